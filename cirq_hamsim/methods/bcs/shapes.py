"""The search for a truncated encoding's terms, steps, segments and k.

They trade against one another. A finer rounding leaves more of the error to the formula, and
shorter segments fault less and need a smaller k, but there are more of them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import cirq

from cirq_hamsim.methods.bcs.corrections import Correction
from cirq_hamsim.methods.bcs.formula import FormulaError
from cirq_hamsim.methods.bcs.segments import fewest_segments
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.bcs.unary import Unary
from cirq_hamsim.methods.plan import Task
from cirq_hamsim.methods.terms.base import EqualTerms, Splitting
from cirq_hamsim.methods.terms.mirrored import MirroredTerms
from cirq_hamsim.methods.terms.paulis import PauliSplitting
from cirq_hamsim.methods.terms.timeline import Timeline

# The shares that are tried: for the rounding, and then for the formula of what that leaves.
_ROUNDING_SHARES = (0.85, 0.4)
_FORMULA_SHARES = (0.9, 0.4)
_PADDED_CHOICES = 4
# Rough counts misjudge a table of terms, so the best shape of each width within this factor stays.
_DOUBT, _MOST_COUNTED = 1.3, 3
# Multiples of the fewest segments.
_SEGMENT_FACTORS = tuple(2 ** (quarter / 4) for quarter in range(8))
_FACTORS_TO_FIT = _SEGMENT_FACTORS + tuple(2 ** (half / 2) for half in range(4, 21))
# If what was fixed has used up the error, the rest still gets this share. The plan then says by
# how much it misses.
_LEAST_SHARE = 0.01


class Shape(NamedTuple):
    """An encoding, the parts of its error, and the tolerance for which its terms were made."""

    encoding: Truncated
    errors: dict[str, float]
    tolerance: float

    @property
    def error(self) -> float:
        return math.fsum(self.errors.values())

    @property
    def controls(self) -> int:
        return self.encoding.num_controls(self.encoding.windows[0].width)


class _Rounded(NamedTuple):
    """Terms, the tolerance for which they were made, and what the search charges for them."""

    terms: EqualTerms
    tolerance: float
    charge: float


@attrs.frozen(kw_only=True, eq=False)
class ShapeSearch:
    """Finds the shapes of one task. What the user did not fix is None.

    Attributes:
        formulas: The bounds for the orders that are allowed.
        room: The error that the formula, the rounding and the truncation may add up to.
        spare: What is left of it after the parameters that are fixed.
    """

    task: Task
    splitting: Splitting
    register: tuple[cirq.Qid, ...]
    timeline: Timeline
    correction: Correction
    formulas: Sequence[FormulaError]
    steps: int | None
    max_weight: int | None
    max_controls: int | None
    room: float
    spare: float
    _made: dict[tuple[float, int], EqualTerms] = attrs.field(factory=dict, init=False)

    def best(self, kinds: Sequence[type[Truncated]]) -> list[Shape]:
        """For each kind of encoding, the few shapes that are worth counting exactly."""
        choices = self._choices()
        if self.steps or not self.task.hamiltonian.is_time_dependent:
            return [shape for kind in kinds for shape in self._best(kind, choices)]
        # The terms of H(t) depend on the steps, so those of a single step stand in for them.
        shapes = [self._remade(self._best(kind, choices)[0]) for kind in kinds]
        if any(shape.error > self.room for shape in shapes):
            choices = [choice._replace(charge=choice.tolerance) for choice in choices]
            shapes = [self._remade(self._best(kind, choices)[0]) for kind in kinds]
        return shapes

    def _min_bits(self, scale: float = 1.0) -> int:
        """The offset bits that fixed steps need, if a single query is to fit in a segment."""
        if not self.steps:
            return 0
        action = self.splitting.one_norm * scale * abs(self.task.time)
        queries = fewest_segments(action / self.steps * (1 - 1e-14), self.correction.max_hazard)
        return max(0, queries - 1).bit_length()

    def _terms(self, tolerance: float, steps: int) -> EqualTerms:
        if (tolerance, steps) not in self._made:
            self._made[tolerance, steps] = self.splitting.equal_terms(
                tolerance / abs(self.task.time), steps=steps, min_bits=self._min_bits()
            )
        return self._made[tolerance, steps]

    def _choices(self) -> list[_Rounded]:
        duration, spare = abs(self.task.time), max(self.spare, self.room * _LEAST_SHARE)
        shares = (1.0,) if self.steps and self.max_weight else _ROUNDING_SHARES
        made = [(self._terms(share * spare, self.steps or 1), share * spare) for share in shares]
        most_bits = made[-1][0].offset_bits
        if made[-1][0].rounding:
            padded = self.splitting.padded_terms(
                made[0][1] / duration, bits=range(self._min_bits(), most_bits)
            )
            fitting = (each for each in padded if each.offset_bits >= self._min_bits(each.scale))
            made += [(each, made[0][1]) for each in itertools.islice(fitting, _PADDED_CHOICES)]
        return [_Rounded(terms, tolerance, terms.rounding * duration) for terms, tolerance in made]

    def _best(self, kind: type[Truncated], choices: Sequence[_Rounded]) -> list[Shape]:
        shapes = [
            self._shape(kind, choice, formula, *division)
            for choice, formula in itertools.product(choices, self.formulas)
            for division in dict.fromkeys(self._divisions(choice, formula))
        ]
        if self.max_controls is not None:
            most = max(self.max_controls, min(shape.controls for shape in shapes))
            shapes = [shape for shape in shapes if shape.controls <= most]
        # With no error given and both fixed, there is only the rounding to aim at.
        is_free = self.task.error is None and self.steps and self.max_weight
        fitting = [shape for shape in shapes if is_free or shape.error <= self.room]
        if not fitting and self.task.error is not None:
            return [min(shapes, key=lambda shape: shape.error)]
        # An oracle's own gates may be unknown, so the queries count as well as the gates.
        ranked = sorted(
            ((math.prod(self.correction.rough_cost(s.encoding)), s) for s in fitting or shapes),
            key=lambda pair: pair[0],
        )
        by_bits: dict[int, Shape] = {}
        for price, shape in ranked:
            if price <= _DOUBT * ranked[0][0]:
                by_bits.setdefault(shape.encoding.terms.offset_bits, shape)
        is_table = isinstance(self.splitting, PauliSplitting) and kind is not Unary
        return list(by_bits.values())[: _MOST_COUNTED if is_table else 1]

    def _divisions(self, choice: _Rounded, formula: FormulaError) -> Iterator[tuple[int, float]]:
        """Steps, and a limit on a segment's hazard, with which all segments are equal."""
        limit = self.correction.max_hazard
        if self.steps:
            yield self.steps, limit
            return
        action = self.splitting.one_norm * choice.terms.scale * abs(self.task.time)
        bits = choice.terms.offset_bits + formula.order - 1
        left = max(self.spare - choice.charge, self.room * _LEAST_SHARE)
        factors = _FACTORS_TO_FIT if self.max_controls else _SEGMENT_FACTORS
        factors = (1,) if self.task.error is None else factors
        for share, factor in itertools.product(_FORMULA_SHARES, factors):
            needed = formula.fewest_steps(left * share)
            segments = math.ceil(fewest_segments(action, limit) * factor)
            if needed > segments:
                steps = segments << (-(-needed // segments) - 1).bit_length()
            else:
                spanned = min(bits, (segments // needed).bit_length() - 1)
                steps = -(-segments >> spanned)
                segments = steps << spanned
            yield steps, min(limit, 2 * action / segments)

    def _shape(
        self,
        kind: type[Truncated],
        choice: _Rounded,
        formula: FormulaError,
        steps: int,
        max_hazard: float,
    ) -> Shape:
        """The shape with the least k that fits."""
        encoding = kind(
            task=self.task,
            register=self.register,
            terms=_of_order(choice.terms, formula.order),
            one_norm=self.splitting.one_norm * choice.terms.scale,
            steps=steps,
            timeline=self.timeline,
            max_weight=self.max_weight or 1,
            max_hazard=max_hazard,
        )
        errors = {"product formula": formula(steps), "rounding": choice.charge}
        left = max(self.room - math.fsum(errors.values()), self.room * 1e-3)
        weight = encoding.max_weight
        while (cut := self.correction.truncation(encoding, weight)) > left and not self.max_weight:
            weight += 1
        encoding = attrs.evolve(encoding, max_weight=weight)
        return Shape(encoding, errors | {"truncation": cut}, choice.tolerance)

    def _remade(self, shape: Shape) -> Shape:
        """The shape with terms that are sampled at its own steps."""
        encoding = shape.encoding
        terms = _of_order(
            self._terms(shape.tolerance, encoding.steps), encoding.parameters["order"]
        )
        encoding = attrs.evolve(encoding, terms=terms)
        errors = {
            "rounding": terms.rounding * abs(self.task.time),
            "truncation": self.correction.truncation(encoding, encoding.max_weight),
        }
        return Shape(encoding, shape.errors | errors, shape.tolerance)


def _of_order(terms: EqualTerms, order: int) -> EqualTerms:
    return MirroredTerms(terms) if order == 2 else terms
