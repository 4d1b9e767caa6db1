"""The terms of a sum of known parts with coefficients that depend on time."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import attrs
import numpy as np
import scipy.sparse

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.arithmetic.lookup import Lookup
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.oracles.table_terms import TableSelect
from cirq_hamsim.gates.oracles.thresholds import CurveThreshold, ProductThreshold
from cirq_hamsim.gates.queries.pauli_select import PauliSelect
from cirq_hamsim.gates.queries.select import Select, as_matrix, window
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.accuracy.commutators import commutator_sum
from cirq_hamsim.methods.terms.base import EqualTerms
from cirq_hamsim.methods.terms.curves import Curve, CurveTable, Piece, Steps, approximate
from cirq_hamsim.methods.terms.matrix import PartSplitting, ThresholdTerms
from cirq_hamsim.methods.terms.offsets import (
    Offsets,
    bits_for,
    check_tolerance,
    periodic_classes,
    window_classes,
)
from cirq_hamsim.methods.terms.parts import (
    Part,
    ScaledPart,
    commutator_bound,
    matrix_parts,
    swaps_of,
)
from cirq_hamsim.methods.terms.paulis import pauli_codes, pauli_strings
from cirq_hamsim.methods.terms.timeline import Drive


def _parts_of(operator: Hamiltonian) -> tuple[float, list[Part]]:
    """The identity's coefficient, and the parts."""
    if not isinstance(operator, PauliHamiltonian):
        return matrix_parts(operator.matrix())
    pairs = zip(pauli_codes(operator.paulis), operator.coefficients.tolist(), strict=True)
    size = operator.num_qubits
    return operator.identity, [Part(num_qubits=size, pauli=code, levels=[c]) for code, c in pairs]


class DrivenSplitting(PartSplitting):
    """Each part of each term, times that term's schedule.

    Attributes:
        groups: The parts of each schedule that has any.
    """

    def __init__(self, hamiltonian: TimeDependent, start_time: float, time: float) -> None:
        self.start_time, self.time = start_time, time
        self._interval = start_time, start_time + time
        self._identities: list[tuple[float, Schedule]] = []
        self.groups: dict[Schedule, list[ScaledPart]] = {}
        listed: list[ScaledPart] = []
        for schedule, operator in hamiltonian.terms:
            if bound := schedule.bound(*self._interval):
                identity, parts = _parts_of(operator)
                scaled = [ScaledPart(part, schedule, bound) for part in parts]
                listed += scaled
                self._identities += [(identity, schedule)] if identity else []
                if scaled:
                    self.groups.setdefault(schedule, []).extend(scaled)
        super().__init__(listed)
        self._fits: dict[tuple[float, int], _Fit] = {}

    @functools.cached_property
    def phase(self) -> float:
        return math.fsum(c * schedule.integral(*self._interval) for c, schedule in self._identities)

    @functools.cached_property
    def commutator_norm(self) -> float:
        if len(self.parts) < 2 or not all(scaled.part.is_pauli for scaled in self.parts):
            return commutator_bound(self.parts)
        codes = [scaled.part.pauli for scaled in self.parts]
        return commutator_sum(
            pauli_strings(codes, self.parts[0].part.num_qubits), np.array(self.part_norms)
        )

    @functools.cached_property
    def derivative_norm(self) -> float:
        return math.fsum(f.bound(*self._interval, order=1) * norm for f, norm in self.drives)

    @functools.cached_property
    def curvature_norm(self) -> float:
        return math.fsum(f.bound(*self._interval, order=2) * norm for f, norm in self.drives)

    @property
    def drives(self) -> Sequence[Drive]:
        return [(f, math.fsum(p.part.norm for p in parts)) for f, parts in self.groups.items()]

    def equal_terms(self, tolerance: float, *, steps: int, min_bits: int = 0) -> EqualTerms:
        check_tolerance(tolerance)
        # Half goes to the offsets, at up to two units a part. The schedules share the rest.
        bits = max(min_bits, bits_for(2 * len(self.parts) * self.one_norm, tolerance / 2))
        offsets = self.apportionment.offsets(bits)
        precision = math.ldexp(1, -max(3, bits_for(4 * self.one_norm, tolerance)))
        if (precision, steps) not in self._fits:
            self._fits[precision, steps] = _Fit(self, precision, steps)
        terms = _DrivenTerms(self, offsets, self._fits[precision, steps])
        if terms.rounding > tolerance:
            raise HamsimError(f"The coefficients cannot be evaluated to within {tolerance:.2g}.")
        return terms


class _Fit:
    """Polynomials that follow each schedule to within `precision` times its bound."""

    def __init__(self, splitting: DrivenSplitting, precision: float, count: int) -> None:
        self.precision, self.bits = precision, bits_for(1, precision)
        self.steps = Steps(Fraction(splitting.start_time), Fraction(splitting.time) / count, count)
        self.pieces: dict[Schedule | None, list[Piece]] = {}
        self.error = 0.0
        for schedule, parts in splitting.groups.items():
            tolerance = precision * parts[0].bound
            self.pieces[schedule], error = approximate(
                schedule, self.steps, tolerance, self.bits + 8
            )
            self.error += error * math.fsum(scaled.part.norm for scaled in parts)

    @property
    def guard_bits(self) -> int:
        """Enough that the errors of `Horner` stay below one unit, but in extreme cases."""
        degree = max(len(p.coefficients) for pieces in self.pieces.values() for p in pieces) - 1
        return ((degree + 1) * (min(self.steps.bits, self.bits + 24) + 2)).bit_length()


class _DrivenTerms(ThresholdTerms):
    """The threshold is the part's middle offset, less its value at the step in units of two."""

    def __init__(self, splitting: DrivenSplitting, offsets: Offsets, fit: _Fit) -> None:
        super().__init__(offsets)
        self._splitting, self._parts, self._fit = splitting, splitting.parts, fit
        self._costs: dict[tuple[int, int], Cost] = {}
        # The bias keeps the register from wrapping round where a threshold passes the last offset.
        self._width, self._bias = offsets.bits + 2, 1 << offsets.bits
        build = self._own_curves if self._has_few_strings() else self._shared_curves
        guard_bits = fit.guard_bits + 1
        while (built := build(guard_bits)) is None:
            guard_bits += 2
        self._table, self._threshold, arithmetic = built
        self.rounding = len(self._parts) * float(offsets.unit) + arithmetic + fit.error

    def _has_few_strings(self) -> bool:
        """Whether a curve for each part costs less than one more multiplication."""
        if not all(scaled.part.is_pauli for scaled in self._parts):
            return False
        sizes = {f: sum(len(p.coefficients) for p in ps) for f, ps in self._fit.pieces.items()}
        extra = sum(sizes[scaled.schedule] - 2 for scaled in self._parts) - sum(sizes.values())
        return extra <= 12 * (self._width + self._fit.guard_bits)

    def _middle(self, part: int, guard_bits: int) -> int:
        """The part's middle, with the bias, and a half so that dropping the guard bits rounds."""
        first, end = self.offsets.edges[part : part + 2]
        return (2 * self._bias + first + end + 1) << (guard_bits - 1)

    def _drift(self, error: float, guard_bits: int) -> float:
        """What an error in the last bits of every threshold adds to `rounding`."""
        return len(self._parts) * 2 * float(self.offsets.unit) * error / 2**guard_bits

    def _own_curves(self, guard_bits: int) -> _Built | None:
        gain = -(1 << guard_bits) / (2 * self.offsets.unit)
        curves = [
            Curve(
                self._fit.pieces[f],
                gain * Fraction(part.levels[0]),
                Fraction(self._middle(k, guard_bits)),
            )
            for k, (part, f, _) in enumerate(self._parts)
        ]
        table = CurveTable(curves, self._width + guard_bits)
        if table.layout.error > 1 << (guard_bits - 1):
            return None
        threshold = CurveThreshold(table.layout, guard_bits, self._width, self._bias)
        return table, threshold, self._drift(table.layout.error, guard_bits)

    def _shared_curves(self, guard_bits: int) -> _Built | None:
        groups, point = self._splitting.groups, self._fit.bits + guard_bits
        curves = [
            Curve(self._fit.pieces[f], 2**point / Fraction(p[0].bound)) for f, p in groups.items()
        ]
        # Two more bits hold a schedule over its bound with room to spare, so u is half of that.
        table, size = CurveTable(curves, point + 2), self._width + guard_bits
        if table.layout.error + 0.5 > 1 << guard_bits or size + 1 > 1 << (guard_bits - 1):
            return None
        numbers: dict[Schedule | None, int] = {schedule: k for k, schedule in enumerate(groups)}

        def words(index: int) -> DecisionTree:
            part, schedule, bound = self._parts[index]
            gain = -(1 << guard_bits) * Fraction(bound) / self.offsets.unit
            top = (numbers[schedule] << size | self._middle(index, guard_bits)) << size
            return part.table(lambda level: top | round(gain * Fraction(level)) % (1 << size))

        lookup = DecisionTree.stacked([words(index) for index in range(len(self._parts))])
        is_oracle = any(len(scaled.part.levels) > 1 for scaled in self._parts)
        threshold = ProductThreshold(
            table.layout, point + 2, lookup, is_oracle, guard_bits, self._width, self._bias
        )
        value_error = self._splitting.one_norm * (table.layout.error + 0.5) / 2**point
        return table, threshold, value_error + self._drift(threshold.count + 1.5, guard_bits)

    @functools.cached_property
    def whole(self) -> TableSelect:
        step_bits, parts = self._fit.steps.bits, range(len(self._parts))
        return TableSelect(
            step_bits,
            self.offset_bits,
            Pieces.window(self.offsets.edges, parts, 0, self.offset_bits),
            swaps_of([scaled.part for scaled in self._parts]),
            attrs.evolve(self._threshold, curves=self._table.window(0, step_bits)),
        )

    def _step_window(self, start: int, width: int) -> tuple[int, int]:
        """The first step of a window of positions, and how many of the step's bits change in it."""
        bits = min(max(0, width - self.offset_bits), self.whole.step_bits)
        return (start >> self.offset_bits) % (1 << self.whole.step_bits) >> bits << bits, bits

    @functools.cached_property
    def _all_paulis(self) -> bool:
        return all(scaled.part.is_pauli for scaled in self._parts)

    def select(self, start: int, width: int) -> Select:
        step, bits = self._step_window(start, width)
        if width == 0 and self._all_paulis:
            # Nothing is left to compute on the quantum computer.
            index, offset = self.offsets.part_at(start), start % (1 << self.offset_bits)
            part = self._parts[index].part
            (turn,) = self.whole.threshold.values(
                [self._threshold.word(index, part.num_qubits)], step
            )
            code = part.pauli | (offset + self._bias < turn)
            return PauliSelect(Pieces(0, [0], [code]), part.num_qubits)
        threshold = attrs.evolve(self._threshold, curves=self._table.window(step, bits))
        return window(attrs.evolve(self.whole, threshold=threshold), start, width)

    def _window_costs(self, width: int, first: int, last: int) -> Iterable[tuple[Cost, int]]:
        if width == 0 and self._all_paulis:
            for offset, times in periodic_classes(self.offsets, 0, first, last).items():
                yield self.select(offset, 0).cost(), times
            return
        # Windows differ only in the table of coefficients, so the rest is counted once.
        bare = self._table.layout
        whole = attrs.evolve(self.whole, threshold=attrs.evolve(self._threshold, curves=bare))
        fixed = gate_cost(window(whole, 0, width))
        held = whole.num_scratch + max(0, whole.width - width)
        edges = [step << self.offset_bits for step in self._table.edges]
        for number, times in window_classes(edges, width, first, last).items():
            table = self._table_cost(number << width, width)
            yield fixed + table * 2 + Cost(scratch=held + table.scratch), times

    def _table_cost(self, start: int, width: int) -> Cost:
        key = self._step_window(start, width)
        if key not in self._costs:
            self._costs[key] = Lookup(self._table.window(*key).table, 0).cost()
        return self._costs[key]

    @functools.cached_property
    def _matrices(self) -> dict[Schedule, scipy.sparse.csr_matrix]:
        return {
            schedule: sum(as_matrix(p.part.action()) for p in parts) / self._splitting.one_norm
            for schedule, parts in self._splitting.groups.items()
        }

    def mean_operator(self, t: float) -> scipy.sparse.csr_matrix:
        first, *others = (schedule(t) * matrix for schedule, matrix in self._matrices.items())
        return sum(others, first)


_Built = tuple[CurveTable, CurveThreshold | ProductThreshold, float]
