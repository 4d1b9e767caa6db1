"""A product formula whose error holds for one question."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.methods.plan import Plan, Task
from cirq_hamsim.methods.tasks import permutation, phase_operations
from cirq_hamsim.methods.trotter.formulas import Formula
from cirq_hamsim.methods.trotter.scoped.search import Choice, Search
from cirq_hamsim.methods.trotter.scoped.terms import Terms
from cirq_hamsim.program import FreeOrder, Section


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class ScopedTrotterPlan(Plan):
    """The trial of `choice`, with the error that a judge of the given `kind` found.

    Attributes:
        search: What can judge another sequence of the terms, if the compiler may choose one.
        candidates: The formulas to choose from again then. There are none for fixed steps.
    """

    method = "trotter"
    task: Task
    terms: Terms
    choice: Choice
    kind: str
    search: Search | None
    candidates: tuple[Formula, ...]

    def __getstate__(self) -> dict[str, Any]:
        # Workers only run the plan, and the search holds whole state vectors.
        return attrs.asdict(self, recurse=False) | {"search": None, "_is_free": self._is_free}

    @functools.cached_property
    def _is_free(self) -> bool:
        return self.search is not None and len(self.choice.trial.rows) > 1

    @property
    def _budget(self) -> Mapping[str, float]:
        unit = self.task.question.unit
        return {name: min(part / unit, 1.0) for name, part in self.choice.budget.items()}

    @property
    def _ceiling(self) -> float | None:
        return self.task.error if self._is_free else None

    @property
    def guarantee(self) -> str:
        return self.kind

    @property
    def parameters(self) -> Mapping[str, Any]:
        trial = self.choice.trial
        return {
            "order": trial.formula.order,
            "formula": trial.formula.name,
            "steps": self.terms.steps(trial),
            "terms": len(trial.rows),
            "dropped_terms": len(self.terms.paulis) - len(trial.rows),
        }

    def cost(self) -> Cost:
        return self.terms.cost(self.choice.trial)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        trial = self.choice.trial
        sweeps = [self.terms.gate(trial).on(*self.system_qubits)] if len(trial.rows) else []
        return [Section(cirq.FrozenCircuit(sweeps, phase_operations(self.terms.phase)))]

    def free_order(self) -> FreeOrder | None:
        if self.search is None or not self._is_free:
            return None
        trial = self.choice.trial
        return FreeOrder(self.terms.paulis[trial.rows], trial.formula.mirrored)

    def resequencing_note(self, order: np.ndarray) -> str | None:
        return None

    def in_order(self, order: Iterable[int]) -> ScopedTrotterPlan:
        """The plan for another sequence, or for this one if that cannot be shown to do as well."""
        trial, settled = self.choice.trial, attrs.evolve(self, search=None)
        rows = trial.rows[permutation(order, len(trial.rows))]
        if self.search is None or np.array_equal(rows, trial.rows):
            return settled
        if self.candidates:
            alike = [each for each in self.candidates if each.mirrored == trial.formula.mirrored]
            alike.sort(key=lambda formula: formula != trial.formula)
            choice = self.search.choose(alike, [rows], instead_of=trial)
        else:
            choice = self.search.judged(trial._replace(rows=rows))
            if choice and math.fsum(choice.budget.values()) > self.error_bound:
                choice = None
        return settled if choice is None else attrs.evolve(settled, choice=choice)
