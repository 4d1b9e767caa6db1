"""A product formula over Pauli strings."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.plan import Plan, Task
from cirq_hamsim.methods.tasks import check_fixed, permutation, phase_operations
from cirq_hamsim.methods.trotter.formulas import Formula
from cirq_hamsim.methods.trotter.search import Certificate, Choice, Search, cheap_sequence
from cirq_hamsim.program import FreeOrder, Section


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class PauliTrotterPlan(Plan):
    """`steps` of `formula` over the Pauli terms `kept` of `terms`, in that order.

    Attributes:
        candidates: The formulas to choose from again for another order of the terms. There are
            none if the user fixed the steps.
        reorder: Whether the user lets the terms move.
        any_sequence: Whether the bound holds for every order, so that the gate may say so.
        known: The bound. For fixed steps it is None, and found on first use.
    """

    method = "trotter"
    task: Task
    terms: PauliHamiltonian
    kept: np.ndarray
    formula: Formula
    steps: int
    candidates: tuple[Formula, ...] = ()
    verify: bool | None
    reorder: bool
    any_sequence: bool
    known: Certificate | None = None

    @classmethod
    def for_error(
        cls,
        task: Task,
        terms: PauliHamiltonian,
        candidates: tuple[Formula, ...],
        *,
        verify: bool | None,
        reorder: bool,
    ) -> PauliTrotterPlan:
        """The cheapest plan that was found to meet the task's error."""
        assert task.error is not None
        if reorder:
            rows = cheap_sequence(terms.paulis)
            terms = attrs.evolve(
                terms, paulis=terms.paulis[rows], coefficients=terms.coefficients[rows]
            )
        choice = _search(task, terms, verify).choose(candidates, task.error)
        options: dict[str, Any] = {"candidates": candidates, "verify": verify, "reorder": reorder}
        return cls(task=task, terms=terms, **options, **_fields(choice))

    @classmethod
    def for_steps(
        cls,
        task: Task,
        terms: PauliHamiltonian,
        formula: Formula,
        steps: int,
        *,
        verify: bool | None,
        reorder: bool,
    ) -> PauliTrotterPlan:
        """The plan with every term and the given steps."""
        search, rows = _search(task, terms, verify), np.arange(len(terms.paulis))
        verifiable = search.verifier is not None and not search.bounds(rows).commuting
        plan = cls(
            task=task,
            terms=terms,
            kept=rows,
            formula=formula,
            steps=steps,
            verify=verify,
            reorder=reorder,
            any_sequence=reorder and not verifiable,
        )
        if task.error is not None:
            if plan.any_sequence and plan.distance_bound > task.error:
                plan = attrs.evolve(plan, any_sequence=False)
            check_fixed(task, plan.distance_bound, f"steps={steps}")
        return plan

    @functools.cached_property
    def _certificate(self) -> Certificate:
        return self.known or _search(self.task, self.terms, self.verify).certify(
            self.formula, self.steps, self.kept, any_sequence=self.any_sequence
        )

    @property
    def _budget(self) -> Mapping[str, float]:
        return dict(self._certificate.budget)

    @functools.cached_property
    def _ceiling(self) -> float | None:  # type: ignore[override]
        if self.any_sequence or self.free_order() is None:
            return None
        if self.task.error is not None:
            return self.task.error
        return attrs.evolve(self, any_sequence=True).distance_bound

    @property
    def guarantee(self) -> str:
        return self._certificate.guarantee

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {
            "order": self.formula.order,
            "formula": self.formula.name,
            "steps": self.steps,
            "terms": len(self.kept),
            "dropped_terms": len(self.terms.paulis) - len(self.kept),
        }

    @property
    def _gate_may_reorder(self) -> bool:
        """Without a useful bound the sequence is settled by `in_order`, which can warn of it."""
        return self.reorder and self.any_sequence and math.fsum(self._budget.values()) < 1

    @functools.cached_property
    def _gate(self) -> PauliSweeps | None:
        if not len(self.kept) or not self.time:
            return None
        angles = self.terms.coefficients[self.kept] * (self.time / self.steps)
        return PauliSweeps(
            self.terms.paulis[self.kept],
            np.outer(self.formula.weights, angles),
            mirrored=self.formula.mirrored,
            repetitions=self.steps,
            reorder=self._gate_may_reorder,
        )

    def cost(self) -> Cost:
        return self._gate.cost() if self._gate else Cost()

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        sweeps = [self._gate.on(*self.system_qubits)] if self._gate else []
        phase = phase_operations(self.terms.identity * self.time)
        return [Section(cirq.FrozenCircuit(sweeps, phase))]

    def free_order(self) -> FreeOrder | None:
        if not self.reorder or not self._gate or self._gate.reorder:
            return None
        return FreeOrder(self._gate.paulis, self.formula.mirrored)

    def in_order(self, order: Iterable[int]) -> PauliTrotterPlan:
        """The plan for another order of the terms, which no longer leaves it free.

        Steps that came from an error are chosen again. Fixed steps get a new bound, and if that
        misses an error that was also given, the order stays as it was.
        """
        settled, rows = (
            attrs.evolve(self, reorder=False),
            self.kept[permutation(order, len(self.kept))],
        )
        if np.array_equal(rows, self.kept):
            return settled
        error = self.task.error
        if self.candidates and error is not None:
            alike = [each for each in self.candidates if each.mirrored == self.formula.mirrored]
            alike.sort(key=lambda formula: formula != self.formula)
            search = _search(self.task, self.terms, self.verify)
            choice = search.choose_for(alike or self.candidates, error, rows)
            return attrs.evolve(settled, **_fields(choice))
        moved = attrs.evolve(settled, kept=rows, known=None)
        return moved if error is None or moved.distance_bound <= error else settled


def _search(task: Task, terms: PauliHamiltonian, verify: bool | None) -> Search:
    return Search(terms.paulis, terms.coefficients * task.time, verify=verify)


def _fields(choice: Choice) -> dict[str, Any]:
    return {
        "formula": choice.formula,
        "steps": choice.steps,
        "kept": choice.rows,
        "known": choice.certificate,
        "any_sequence": choice.certificate.any_sequence,
    }
