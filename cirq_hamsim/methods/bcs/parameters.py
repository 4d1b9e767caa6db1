"""Choosing the steps, the term weight, the truncation and the caps from the error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import attrs
import cirq

from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.accuracy.commutators import second_order_constant
from cirq_hamsim.methods.bcs.caps import choose_caps
from cirq_hamsim.methods.bcs.encoding import Encoding
from cirq_hamsim.methods.bcs.plan import BCSPlan
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.segments import MAX_ACTION, fewest_segments
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.bcs.truncation import truncation_error
from cirq_hamsim.methods.plan import Task, fresh_ancillas
from cirq_hamsim.methods.terms.base import Splitting, WeightedTerms
from cirq_hamsim.methods.terms.timeline import Timeline

# Shares of the error. The caps and the rounding cost only its logarithm, so they get little.
_CAPS_SHARE = 0.02
_RECYCLED_ROUNDING_SHARE = 0.1
_TRUNCATION_SHARE = 0.6
# With no error given, what is left to choose aims at this multiple of the error that is fixed.
_AIM = 1.25
_SMALLEST_AIM = 1e-9
# A step that spans segments compiles worse, so this many times the steps is worth avoiding it.
_WHOLE_STEP_PREMIUM = 1.5


@attrs.frozen(slots=False)
class Planner:
    """Makes a plan in each encoding. `steps` and `max_weight` are None unless they are fixed."""

    task: Task
    splitting: Splitting
    steps: int | None
    max_weight: int | None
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

    @functools.cached_property
    def _smooth_error(self) -> float:
        """The error of a single step over the whole time. With r steps it is r times smaller."""
        rate = self.splitting.commutator_norm / 2 + self.splitting.derivative_norm / 4
        return rate * self.task.time**2

    @property
    def _first_order_error(self) -> float:
        """As `_smooth_error`, for equal steps that run across the jumps."""
        return self._smooth_error + self._uncut.jumps * abs(self.task.time)

    @functools.cached_property
    def _second_order_error(self) -> float:
        """As `_smooth_error`, for a mirrored step. With r steps it is r² times smaller."""
        h = self.task.hamiltonian
        if isinstance(h, PauliHamiltonian):
            constant = second_order_constant(h.paulis, h.coefficients)
        else:
            constant = self.splitting.one_norm * self.splitting.commutator_norm / 6
        return constant * abs(self.task.time) ** 3

    @functools.cached_property
    def _weighted_terms(self) -> Callable[[float], WeightedTerms]:
        """Both orders usually ask for the same terms, which are then priced once."""
        return functools.cache(self.splitting.weighted_terms)

    def _aim(self, fixed_error: float) -> float:
        if self.task.error is not None:
            return min(self.task.error, 1.0)
        return min(max(_AIM * fixed_error, _SMALLEST_AIM), 1.0)

    def _plan(self, encoding: Encoding, aim: float, approximations: dict[str, float]) -> BCSPlan:
        return BCSPlan(
            task=self.task,
            encoding=encoding,
            caps=choose_caps(encoding.num_segments, aim * _CAPS_SHARE),
            phase=self.splitting.phase,
            approximations=approximations,
            reorder=self.reorder,
        )

    def idle(self) -> BCSPlan:
        """The plan for an evolution that is only a phase."""
        encoding = Recycled(
            task=self.task,
            register=self.task.hamiltonian.qubits,
            terms=self.splitting.weighted_terms(1.0),
            sequence=(),
            mirrored=False,
            steps=0,
            timeline=self._uncut,
        )
        return self._plan(encoding, 1.0, {"product formula": 0.0})

    def recycled(self, order: int) -> BCSPlan:
        timeline = self._timeline("jumps")
        one_step = self._smooth_error if order == 1 else self._second_order_error
        bound = timeline.bound(lambda steps: one_step / steps**order)
        aim = self._aim(bound(self.steps or 1))
        duration = abs(self.task.time)
        terms = self._weighted_terms(aim * _RECYCLED_ROUNDING_SHARE / duration)
        rounding, steps = terms.rounding * duration, self.steps
        if steps is None:
            room = timeline.room(aim * (1 - _CAPS_SHARE) - rounding) * (1 - 1e-12)
            worst = one_step + timeline.jumps * duration
            # One more step for each cut keeps every step as short as equal ones would be.
            steps = max(1, math.ceil((worst / room) ** (1 / order))) + len(timeline.stretches) - 1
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
        return self._plan(encoding, aim, budget | ({"rounding": rounding} if rounding else {}))

    def truncated(self, kind: type[Truncated]) -> BCSPlan:
        segments = fewest_segments(self.action)

        def long_truncation(weight: int) -> float:
            """The truncation error as m grows without limit, at two attempts for each segment."""
            return (
                2 * segments * truncation_error(1 << 200, self.action / segments / 2**200, weight)
            )

        fixed = self._first_order_error / self.steps if self.steps else 0.0
        aim = self._aim(fixed + (long_truncation(self.max_weight) if self.max_weight else 0.0))
        room = self._uncut.room(aim * (1 - _CAPS_SHARE)) * (1 - 1e-12)
        # If what was fixed has used up the error, the rest still gets a share, and the plan then
        # says by how much it misses.
        least = room * _CAPS_SHARE
        free, weight = max(room - fixed, least), self.max_weight or 1
        while not self.max_weight and long_truncation(weight) > free * _TRUNCATION_SHARE:
            weight += 1
        spare = max(free - long_truncation(weight), least * (1 - _TRUNCATION_SHARE))

        if self.steps:
            encoding = self._equal(kind, self.steps, weight, spare)
        else:
            encoding = self._equal(kind, self._whole_steps(spare / 2), weight, spare / 2)
            # The rounding is often far below its share, and fewer steps may then do.
            fewer = self._whole_steps(spare - self._errors(encoding)["rounding"])
            if fewer < encoding.steps:
                leaner = self._equal(kind, fewer, weight, spare / 2)
                encoding = leaner if sum(self._errors(leaner).values()) <= room else encoding
        if not self.max_weight:
            encoding = self._lightest(encoding, room)
        return self._plan(encoding, aim, self._errors(encoding) | self._uncut.budget)

    def _whole_steps(self, error: float) -> int:
        """Enough steps for `error`, and a power of two in each segment."""
        segments = fewest_segments(self.action)
        each = max(1, math.ceil(self._first_order_error / error / segments))
        return segments << (each - 1).bit_length()

    def _equal(self, kind: type[Truncated], steps: int, weight: int, rounding: float) -> Truncated:
        fewest_positions = max(1, math.ceil(self.action / steps / MAX_ACTION * (1 - 1e-14)))
        terms = self.splitting.equal_terms(
            rounding / abs(self.task.time),
            steps=steps,
            min_bits=(fewest_positions - 1).bit_length(),
        )
        return kind(
            task=self.task,
            register=self._register,
            terms=terms,
            one_norm=self.splitting.one_norm,
            steps=steps,
            timeline=self._uncut,
            max_weight=weight,
        )

    def _errors(self, encoding: Truncated) -> dict[str, float]:
        return {
            "product formula": self._first_order_error / encoding.steps,
            "rounding": encoding.terms.rounding * abs(self.task.time),
            "truncation": encoding.truncation_error(),
        }

    def _lightest(self, encoding: Truncated, room: float) -> Truncated:
        """The least k that fits, now that m is known."""
        errors = self._errors(encoding)
        spare = max(room - errors["product formula"] - errors["rounding"], room * 1e-3)
        weight = 1
        while (lighter := attrs.evolve(encoding, max_weight=weight)).truncation_error() > spare:
            weight += 1
        return lighter
