"""A product formula over Pauli strings whose coefficients depend on time."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.dynamics.rotations import Masks, rotate, sweep_rows
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps, sweeps_cost
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.plan import Plan, Task, check_size
from cirq_hamsim.methods.tasks import check_fixed, permutation, phase_operations
from cirq_hamsim.methods.trotter.driven import DrivenTerms, Timing
from cirq_hamsim.methods.trotter.formulas import OPTIMIZED, Formula, suzuki
from cirq_hamsim.methods.trotter.search import cheap_sequence
from cirq_hamsim.methods.trotter.verification import UNIT_ROUNDING, fewest_verified_steps
from cirq_hamsim.program import FreeOrder, Section

# The reference evolution is a formula whose proven error is this share of the one asked for.
_REFERENCE_SHARE = 0.01
# Limits on it and on each trial, by default and on request: (entries updated, coefficients read).
_BY_DEFAULT, _ON_REQUEST = (4e9, 1e5), (4e11, 2e7)
# A short trial is cheap, and predicts the steps nearly as well as a long one.
_FIRST_TRIAL = 100


class _Choice(NamedTuple):
    timing: Timing
    steps: int
    budget: Mapping[str, float]
    verified: bool = False


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class DrivenTrotterPlan(Plan):
    """Steps of a formula, with angles that differ from sweep to sweep."""

    method = "trotter"
    task: Task
    terms: DrivenTerms
    choice: _Choice
    verify: bool | None
    reorder: bool

    @classmethod
    def of(
        cls,
        task: Task,
        terms: DrivenTerms,
        formulas: tuple[Formula, ...],
        steps: int | None,
        *,
        verify: bool | None,
        reorder: bool,
    ) -> DrivenTrotterPlan:
        """The plan with the given steps, or else the cheapest that meets the task's error."""
        if steps is None:
            assert task.error is not None
            terms = terms[cheap_sequence(terms.paulis)] if reorder else terms
            choice = _choose(terms, formulas, task.error, verify)
        else:
            choice = _with_steps(terms, formulas[0], steps)
            check_fixed(task, math.fsum(choice.budget.values()), f"steps={steps}")
            capped = {name: min(part, 2.0) for name, part in choice.budget.items()}
            choice = choice._replace(budget=capped)
        return cls(task=task, terms=terms, choice=choice, verify=verify, reorder=reorder)

    @property
    def _budget(self) -> Mapping[str, float]:
        return dict(self.choice.budget)

    @property
    def _ceiling(self) -> float | None:
        return None if self.free_order() is None else self.task.error

    @property
    def guarantee(self) -> str:
        return "verified" if self.choice.verified else "proven"

    @property
    def parameters(self) -> Mapping[str, Any]:
        formula = self.choice.timing.formula
        return {
            "order": formula.order,
            "formula": formula.name,
            "steps": self.terms.total_steps(self.choice.timing, self.choice.steps),
            "terms": len(self.terms.paulis),
        }

    def cost(self) -> Cost:
        mirrored = self.choice.timing.formula.mirrored
        return sweeps_cost(self.terms.paulis, _sweeps(self.terms, self.choice), mirrored=mirrored)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        check_size(self.cost().queries)
        timing, steps = self.choice.timing, self.choice.steps
        gate = PauliSweeps(
            self.terms.paulis,
            self.terms.angles(timing, steps),
            mirrored=timing.formula.mirrored,
            reorder=self.reorder and self.free_order() is None,
        )
        phase = phase_operations(float(self.terms.integrals @ self.terms.identities))
        return [Section(cirq.FrozenCircuit(gate.on(*self.system_qubits), phase))]

    def free_order(self) -> FreeOrder | None:
        # Without a useful bound the sequence is settled by `in_order`, which can warn of it.
        is_loose = math.fsum(self._budget.values()) >= 1
        if not (self.reorder and (self.choice.verified or is_loose)):
            return None
        return FreeOrder(self.terms.paulis, self.choice.timing.formula.mirrored)

    def in_order(self, order: Iterable[int]) -> DrivenTrotterPlan:
        terms, choice = self.terms[permutation(order, len(self.terms.paulis))], self.choice
        if choice.verified:
            assert self.task.error is not None
            choice = _choose(terms, (choice.timing.formula,), self.task.error, self.verify)
        return attrs.evolve(self, terms=terms, choice=choice, reorder=False)


def _timings(formula: Formula) -> list[Timing]:
    return [Timing(formula, frozen) for frozen in (False, True) if frozen or formula.mirrored]


def _sweeps(terms: DrivenTerms, choice: _Choice) -> int:
    return terms.total_steps(choice.timing, choice.steps) * len(choice.timing.formula.weights)


def _with_steps(terms: DrivenTerms, formula: Formula, steps: int) -> _Choice:
    """Steps that stop at kinks, unless those are too many or the bound would suffer."""
    options = [
        _Choice(timing, steps, {"product formula": bound(steps), **terms.timeline(timing).budget})
        for timing in _timings(formula)
        if (bound := terms.bound(timing))
    ]
    if len({len(terms.timeline(each.timing).stretches) for each in options}) == 1:
        return options[0]
    return min(options, key=lambda each: (_sweeps(terms, each), math.fsum(each.budget.values())))


def _proven(terms: DrivenTerms, formulas: Iterable[Formula], error: float) -> list[_Choice]:
    """Each formula's cheaper timing."""
    choices = []
    for formula in formulas:
        options = []
        for timing in _timings(formula):
            if bound := terms.bound(timing):
                timeline = terms.timeline(timing)
                if timing.frozen or timeline.blur <= error / 2:
                    steps = fewest_steps(bound, timeline.room(error))
                    budget = {"product formula": bound(steps), **timeline.budget}
                    options.append(_Choice(timing, steps, budget))
        choices.append(min(options, key=functools.partial(_sweeps, terms)))
    return choices


def _choose(
    terms: DrivenTerms, formulas: Sequence[Formula], error: float, verify: bool | None
) -> _Choice:
    price = functools.partial(_sweeps, terms)
    proven = _proven(terms, formulas, error)
    best = min(proven, key=price)
    reference = None if verify is False else _Reference.of(terms, error, insist=bool(verify))
    if reference is None:
        return best
    for timing in (choice.timing for choice in proven):
        most = min(price(best) - 1, reference.max_sweeps) // len(timing.formula.weights)
        found = fewest_verified_steps(
            functools.partial(reference.error, timing),
            functools.partial(reference.allowance, timing),
            order=timing.formula.order,
            error=error,
            guess=min(_FIRST_TRIAL, most if best.verified else most // (4 * timing.formula.order)),
            most=most,
        )
        if found:
            steps, measured = found
            budget = {"product formula": measured, "reference": reference.allowance(timing, steps)}
            best = min(best, _Choice(timing, steps, budget, verified=True), key=price)
    return best


@attrs.frozen(slots=False)
class _Reference:
    """The evolution's matrix, from a formula with so many steps that its proven error is small."""

    terms: DrivenTerms
    choice: _Choice
    max_sweeps: int

    @classmethod
    def of(cls, terms: DrivenTerms, error: float, *, insist: bool) -> _Reference | None:
        max_entries, max_reads = _ON_REQUEST if insist else _BY_DEFAULT
        entries = len(terms.paulis) * 4 ** min(terms.paulis.num_qubits, 64)
        blur = terms.timeline(Timing(suzuki(1), frozen=True)).blur
        if entries <= max_entries and blur <= _REFERENCE_SHARE * error / 2:
            choices = _proven(terms, (OPTIMIZED[6], suzuki(2), suzuki(1)), _REFERENCE_SHARE * error)
            choice = min(choices, key=functools.partial(_sweeps, terms))
            max_sweeps = int(min(max_entries / entries, max_reads / len(terms.schedules)))
            if _sweeps(terms, choice) <= max_sweeps:
                return cls(terms, choice, max_sweeps)
        if insist:
            raise TooLargeError(
                f"Verifying this H(t) on {terms.paulis.num_qubits} qubits would take more than "
                f"{max_entries:.0e} operations. Leave out verify=True to get a proven bound."
            )
        return None

    def error(self, timing: Timing, steps: int, give_up: float) -> float:
        return float(np.linalg.norm(self._matrix(timing, steps) - self._exact, 2))

    def allowance(self, timing: Timing, steps: int) -> float:
        sweeps = _sweeps(self.terms, self.choice) + steps * len(timing.formula.weights)
        rounding = 4 * UNIT_ROUNDING * sweeps * len(self.terms.paulis)
        return math.fsum(self.choice.budget.values()) + rounding

    @functools.cached_property
    def _exact(self) -> np.ndarray:
        return self._matrix(self.choice.timing, self.choice.steps)

    def _matrix(self, timing: Timing, steps: int) -> np.ndarray:
        _progress.report(f"Verifying {steps:,} steps")
        paulis, angles = self.terms.paulis, self.terms.angles(timing, steps)
        table = sweep_rows(np.arange(len(paulis)), len(angles), mirrored=timing.formula.mirrored)
        turns = np.take_along_axis(angles, table, axis=1).ravel()
        return rotate(Masks.of(paulis), table.ravel(), turns, np.eye(1 << paulis.num_qubits))
