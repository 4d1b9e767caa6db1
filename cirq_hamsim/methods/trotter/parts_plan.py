"""A product formula over the 1-sparse parts of a matrix or an oracle."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import cirq

from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.plan import Plan, Task, check_size, fresh_ancillas
from cirq_hamsim.methods.tasks import check_fixed, phase_operations
from cirq_hamsim.methods.terms.base import Exponentials, Splitting
from cirq_hamsim.methods.terms.split import split
from cirq_hamsim.methods.terms.timeline import Grid, Timeline
from cirq_hamsim.methods.tidying import with_tidying
from cirq_hamsim.methods.trotter.bounds import StepBound, stage_weight
from cirq_hamsim.methods.trotter.formulas import Formula, suzuki
from cirq_hamsim.program import Section

# Rounding the entries takes this share of the error. Each halving costs one more bit.
_ROUNDING_SHARE = 0.05
_LEAST_ROUNDING = 1e-9


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class PartsTrotterPlan(Plan):
    """Steps of a formula that end at the jumps of H(t), and read it once, at their middle."""

    method = "trotter"
    task: Task
    splitting: Splitting
    exponentials: Exponentials
    formula: Formula
    timeline: Timeline
    steps: int
    dropped: float = 0.0

    @classmethod
    def of(
        cls, task: Task, splitting: Splitting, formulas: Sequence[Formula], steps: int | None
    ) -> Plan:
        """The plan with the given steps, or else the cheapest that meets the task's error."""

        def plan(each: Task) -> PartsTrotterPlan:
            parts = splitting
            if each is not task:
                parts = split(each.hamiltonian, start_time=task.start_time, time=task.time)
            return cls._of_parts(each, parts, formulas, steps)

        return with_tidying(task, plan)

    def charged(self, task: Task, dropped: float) -> PartsTrotterPlan:
        """The same circuits as a plan for `task`, with `dropped` added to the budget."""
        return attrs.evolve(self, task=task, dropped=dropped)

    @classmethod
    def _of_parts(
        cls, task: Task, splitting: Splitting, formulas: Sequence[Formula], steps: int | None
    ) -> PartsTrotterPlan:
        formula, error = formulas[0], task.error
        timeline = Timeline.of(splitting.drives, task.start_time, task.time, error, cut="jumps")
        if steps is None:
            assert error is not None
            if not splitting.commutator_norm and not splitting.derivative_norm:
                formulas = [suzuki(1)]
            room = timeline.room((1 - _ROUNDING_SHARE) * error * (1 - 1e-9))
            options = [
                (fewest_steps(_bound(splitting, each, timeline), room), each) for each in formulas
            ]
            steps, formula = min(options, key=lambda pair: pair[0] * len(pair[1].weights))
        elif error is None:
            error = max(_bound(splitting, formula, timeline)(steps), _LEAST_ROUNDING)
        tolerance = _ROUNDING_SHARE * min(error, 1) / (_path(formula, task) or 1)
        exponentials = splitting.exponentials(tolerance)
        plan = cls(
            task=task,
            splitting=splitting,
            exponentials=exponentials,
            formula=formula,
            timeline=timeline,
            steps=max(steps, len(timeline.stretches)),
        )
        check_fixed(task, plan.distance_bound, f"steps={steps}")
        return plan

    @functools.cached_property
    def ancillas(self) -> tuple[cirq.Qid, ...]:  # type: ignore[override]
        return fresh_ancillas(self.system_qubits, int(self.splitting.doubled), prefix="plus")

    @property
    def _budget(self) -> Mapping[str, float]:
        return {
            "product formula": min(
                2.0, _bound(self.splitting, self.formula, self.timeline)(self.steps)
            ),
            "rounding": self.exponentials.rounding * _path(self.formula, self.task),
            **self.timeline.budget,
            **({"dropped terms": self.dropped} if self.dropped else {}),
        }

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {
            "order": self.formula.order,
            "formula": self.formula.name,
            "steps": self.steps,
            "parts": self._parts,
        }

    @property
    def _parts(self) -> int:
        return len(self.splitting.part_norms) if self.time else 0

    def cost(self) -> Cost:
        if not self._parts:
            return Cost()
        sweeps = len(self.formula.weights)
        step = self.exponentials.cost() * sweeps
        # Where a sweep turns round, two exponentials of one part become one.
        for part, turns in ((self._parts - 1, sweeps // 2), (0, (sweeps - 1) // 2)):
            gate, _ = self.exponentials.gate(part, self._grid.length(0), self._grid.middle(0))
            step += gate_cost(gate) * -turns
        return step * self.steps

    @functools.cached_property
    def _grid(self) -> Grid:
        return self.timeline.grid(self.steps)

    def _step(self, number: int) -> cirq.FrozenCircuit:
        length, middle = self._grid.length(number), self._grid.middle(number)
        register = (*self.ancillas, *self.system_qubits)
        stages = [
            (part, weight)
            for sweep, weight in enumerate(self.formula.weights)
            for part in range(self._parts)[:: -1 if sweep % 2 else 1]
        ]
        operations = []
        for part, run in itertools.groupby(stages, key=lambda stage: stage[0]):
            angle = length * math.fsum(weight for _, weight in run)
            gate, targets = self.exponentials.gate(part, angle, middle)
            operations.append(gate.on(*(register[target] for target in targets)))
        return cirq.FrozenCircuit(operations)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        check_size(self._parts * len(self.formula.weights))
        if self.hamiltonian.is_time_dependent:
            check_size(self._parts * len(self.formula.weights) * self.steps)
            steps = [Section(self._step(number)) for number in range(self.steps)]
        else:
            steps = [Section(self._step(0), self.steps)]
        turn = [cirq.H(qubit) for qubit in self.ancillas]
        ends = (
            cirq.FrozenCircuit(turn),
            cirq.FrozenCircuit(turn, phase_operations(self.splitting.phase)),
        )
        return [
            section for section in (Section(ends[0]), *steps, Section(ends[1])) if section.block
        ]


def _path(formula: Formula, task: Task) -> float:
    """For how long each part acts, forwards and backwards."""
    return abs(task.time) * sum(map(abs, formula.weights))


def _bound(splitting: Splitting, formula: Formula, timeline: Timeline) -> Callable[[int], float]:
    """From the sum of the commutators alone: each further one multiplies it by at most 2λ."""
    norm = splitting.one_norm or 1.0
    pairs = splitting.commutator_norm / norm / norm
    polynomial = [0.0] * (formula.order + 2)
    if formula.name == "suzuki" and formula.order <= 2:
        polynomial[-1] = pairs / (2 if formula.order == 1 else 6)
    else:
        polynomial[-1] = stage_weight(formula) * pairs * 2**formula.order
    polynomial[2] += splitting.derivative_norm / norm / norm / 4
    return timeline.bound(StepBound(norm * abs(timeline.time), (polynomial,)))
