"""Choosing the steps, the term weight, the truncation and the caps from the error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import attrs
import cirq

from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.accuracy.commutators import second_order_constant
from cirq_hamsim.methods.bcs.amplified import AmplifiedPlan
from cirq_hamsim.methods.bcs.caps import choose_caps
from cirq_hamsim.methods.bcs.corrections import UNDO, Correction
from cirq_hamsim.methods.bcs.encoding import Encoding
from cirq_hamsim.methods.bcs.formula import FormulaError
from cirq_hamsim.methods.bcs.plan import BCSPlan
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.segmented_plan import SegmentedPlan
from cirq_hamsim.methods.bcs.segments import MAX_HAZARD, fewest_segments
from cirq_hamsim.methods.bcs.shapes import ShapeSearch
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.plan import Task, fresh_ancillas
from cirq_hamsim.methods.terms.base import Splitting, WeightedTerms
from cirq_hamsim.methods.terms.timeline import Timeline

# The rounding costs only the logarithm of its share of the error, so it gets little.
_RECYCLED_ROUNDING_SHARE = 0.1
_MOST_TRUNCATION_SHARE = 0.3
_LONG_WIDTH = 200
# Caps hold for any smaller hazard, and gain little from one below this.
_LEAST_HAZARD = MAX_HAZARD / 8
# With no error given, what is left to choose aims at this multiple of the error that is fixed.
_AIM = 1.25
_SMALLEST_AIM = 1e-9
# A step that spans segments compiles worse, so this many times the steps is worth avoiding it.
_WHOLE_STEP_PREMIUM = 1.5


@attrs.frozen(slots=False)
class Planner:
    """Makes a plan in each encoding. What the user did not fix is None."""

    task: Task
    splitting: Splitting
    steps: int | None
    max_weight: int | None
    ancillas: int | None
    reorder: bool

    @property
    def action(self) -> float:
        """λ|t|, the sum of all angles."""
        return self.splitting.one_norm * abs(self.task.time)

    @functools.cached_property
    def _register(self) -> tuple[cirq.Qid, ...]:
        system = self.task.hamiltonian.qubits
        return fresh_ancillas(system, int(self.splitting.doubled), prefix="plus") + system

    def _timeline(self, cut: str) -> Timeline:
        task = self.task
        return Timeline.of(self.splitting.drives, task.start_time, task.time, task.error, cut=cut)

    @functools.cached_property
    def _uncut(self) -> Timeline:
        """Queries of one angle need equal steps, so a step that holds a jump is charged for it."""
        return self._timeline("nowhere")

    def _formula(self, order: int) -> FormulaError:
        """The error of steps that hold no jump."""
        h, splitting, duration = self.task.hamiltonian, self.splitting, abs(self.task.time)
        freezing = splitting.derivative_norm / 4 * duration**2
        if order == 1:
            return FormulaError(1, freezing + splitting.commutator_norm / 2 * duration**2)
        if isinstance(h, PauliHamiltonian):
            constant = second_order_constant(h.paulis, h.coefficients)
        else:
            constant = splitting.one_norm * splitting.commutator_norm / 6
        return FormulaError(2, freezing, constant * duration**3)

    def _smooth_formula(self) -> FormulaError | None:
        """Mirrored equal steps, where H(t) has a bound on its second derivative between breaks."""
        splitting, task = self.splitting, self.task
        slope, duration = splitting.derivative_norm, abs(task.time)
        if not slope or not math.isfinite(splitting.curvature_norm):
            return None
        breaks = [
            b
            for f, _ in splitting.drives
            for b in f.breaks(task.start_time, task.start_time + task.time)
        ]
        blurred = math.fsum(float(each.high - each.low) for each in breaks)
        freezing = (splitting.curvature_norm / 24 + splitting.one_norm * slope / 6) * duration**3
        # A break of width w touches at most 2 + w/h steps, which keep the bound of the slope alone.
        broken = slope * duration**2 * len(breaks) / 2
        return FormulaError(
            2, slope * duration * blurred / 4, self._formula(2).quadratic + freezing + broken
        )

    @functools.cached_property
    def _weighted_terms(self) -> Callable[[float], WeightedTerms]:
        """Both orders usually ask for the same terms, which are then priced once."""
        return functools.cache(self.splitting.weighted_terms)

    def _aim(self, fixed_error: float) -> float:
        if self.task.error is not None:
            return min(self.task.error, 1.0)
        return min(max(_AIM * fixed_error, _SMALLEST_AIM), 1.0)

    def _plan(
        self,
        encoding: Encoding,
        aim: float,
        approximations: dict[str, float],
        phase: float,
        hazard: float = MAX_HAZARD,
    ) -> BCSPlan:
        return BCSPlan(
            task=self.task,
            encoding=encoding,
            caps=choose_caps(
                encoding.num_segments, aim * UNDO.caps_share, max(hazard, _LEAST_HAZARD)
            ),
            phase=phase,
            approximations=approximations,
            reorder=self.reorder,
        )

    def idle(self) -> BCSPlan:
        """The plan for an evolution that is only a phase, which needs no correction."""
        encoding = Recycled(
            task=self.task,
            register=self.task.hamiltonian.qubits,
            terms=self.splitting.weighted_terms(1.0),
            sequence=(),
            mirrored=False,
            steps=0,
            timeline=self._uncut,
        )
        return self._plan(encoding, 1.0, {"product formula": 0.0}, self.splitting.phase)

    def recycled(self, order: int) -> BCSPlan:
        timeline = self._timeline("jumps")
        formula = self._formula(order)
        bound = timeline.bound(formula.__call__)
        aim = self._aim(bound(self.steps or 1))
        duration = abs(self.task.time)
        terms = self._weighted_terms(aim * _RECYCLED_ROUNDING_SHARE / duration)
        rounding, steps = terms.rounding * duration, self.steps
        if steps is None:
            room = timeline.room(aim * (1 - UNDO.caps_share) - rounding) * (1 - 1e-12)
            # One more step for each cut keeps every step as short as equal ones would be.
            steps = formula.across(timeline.jumps * duration).fewest_steps(room)
            steps += len(timeline.stretches) - 1
            if steps < fewest_segments(self.action) <= steps * _WHOLE_STEP_PREMIUM:
                steps = fewest_segments(self.action)
        encoding = Recycled(
            task=self.task,
            register=self._register,
            terms=terms,
            sequence=tuple(range(len(terms.weights))),
            mirrored=order == 2,
            steps=max(steps, len(timeline.stretches)),
            timeline=timeline,
        )
        budget = {"product formula": bound(steps), **timeline.budget}
        budget |= {"rounding": rounding} if rounding else {}
        return self._plan(encoding, aim, budget, self.splitting.phase)

    def truncated(
        self, kinds: Sequence[type[Truncated]], orders: Sequence[int], correction: Correction
    ) -> list[SegmentedPlan]:
        """A few plans for each kind of encoding."""
        jumps = self._uncut.jumps * abs(self.task.time)
        formulas = [self._formula(order).across(jumps) for order in orders]
        if 2 in orders and (smooth := self._smooth_formula()):
            formulas.append(smooth.across(jumps))
        fixed = min(formula(self.steps) for formula in formulas) if self.steps else 0.0
        cut = 0.0
        if self.max_weight:
            # The truncation error of full segments, as m grows without limit.
            segments = fewest_segments(self.action, correction.max_hazard)
            angle = math.ldexp(self.action / segments, -_LONG_WIDTH)
            cut = segments * correction.segment_error(_LONG_WIDTH, angle, self.max_weight)
        aim = self._aim(fixed + cut)
        if not self.steps and self.task.error is not None:
            cut = min(cut, aim * _MOST_TRUNCATION_SHARE)  # Shorter segments can bring it down.
        room = self._uncut.room(aim * (1 - correction.caps_share)) * (1 - 1e-12)
        search = ShapeSearch(
            task=self.task,
            splitting=self.splitting,
            register=self._register,
            timeline=self._uncut,
            correction=correction,
            formulas=formulas,
            steps=self.steps,
            max_weight=self.max_weight,
            max_controls=self.ancillas and self.ancillas - 1 - self.splitting.doubled,
            room=room,
            spare=room - fixed - cut,
        )
        plans: list[SegmentedPlan] = []
        for encoding, errors, _ in search.best(kinds):
            phase = self.splitting.phase - encoding.terms.padding * self.task.time
            budget = errors | self._uncut.budget
            if correction is UNDO:
                plans.append(self._plan(encoding, aim, budget, phase, encoding.max_hazard))
            else:
                plans.append(
                    AmplifiedPlan(
                        task=self.task,
                        encoding=encoding,
                        phase=phase,
                        approximations=budget,
                        fixed_ancillas=self.ancillas,
                    )
                )
        return plans
