"""From a question to its plan: tries each judge that can be had, until one finds the steps."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cirq_hamsim.hamiltonians.commutation import sparse_codes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.measured import Measured
from cirq_hamsim.methods.plan import Task
from cirq_hamsim.methods.tasks import check_fixed
from cirq_hamsim.methods.trotter.formulas import Formula
from cirq_hamsim.methods.trotter.scoped.judges import Judge
from cirq_hamsim.methods.trotter.scoped.plan import ScopedTrotterPlan
from cirq_hamsim.methods.trotter.scoped.search import Search, sequences_of
from cirq_hamsim.methods.trotter.scoped.selection import Selection
from cirq_hamsim.methods.trotter.scoped.terms import Terms, Trial
from cirq_hamsim.methods.trotter.search import cheap_sequence

# With fixed steps and no error, the reference is made about this precise.
_REFERENCE_ERROR = 1e-2
_INSISTED_PATIENCE = 100.0


def scoped_plans(
    task: Task,
    terms: Terms,
    formulas: tuple[Formula, ...],
    steps: int | None,
    *,
    verify: bool | None,
    reorder: bool,
) -> Iterator[ScopedTrotterPlan]:
    """Plans that meet the task's error if it has one, from the most promising judge on."""
    question, paulis = task.question, terms.paulis
    sequences = [np.arange(len(paulis))]
    if reorder:
        sequences = sequences_of(paulis) if steps is None else [cheap_sequence(paulis)]
    measured = Measured.of(question, paulis.num_qubits)
    distance = task.error or _REFERENCE_ERROR
    error = math.inf if task.error is None else task.error * question.unit * (1 - 1e-12)
    selection = Selection(terms, question.state, measured, min(distance, 0.1), sequences, verify)
    for judge in selection.judges(may_estimate=question.guarantee == "estimated"):
        effects = None if steps else _effects(terms, judge, measured, error)
        search = Search(terms, judge, error, effects, _INSISTED_PATIENCE if verify else 1.0)
        if steps is None:
            choice = search.choose(formulas, sequences)
        elif choice := search.measured(Trial(formulas[0], steps, sequences[0])):
            check_fixed(task, math.fsum(choice.budget.values()) / question.unit, f"steps={steps}")
        if choice is not None:
            yield ScopedTrotterPlan(
                task=task,
                terms=terms,
                choice=choice,
                kind=judge.guarantee,
                search=search if reorder and judge.takes_any_sequence else None,
                candidates=() if steps else formulas,
            )
        elif judge.guarantee == "verified" and judge.takes_any_sequence:
            return  # The whole system was at hand, so no other judge can see more sharply.


def _effects(terms: Terms, judge: Judge, measured: Measured, error: float) -> np.ndarray | None:
    """A guess at how far leaving out each term would move the answer, to rank them by."""
    if not judge.may_drop:
        return None
    found = judge.effects()
    effects = measured.unit * (terms.sizes if found is None else found)
    if len(measured.paulis):
        hops = _hops(terms.paulis, measured.paulis)
        far = error * np.maximum(hops, 1.0) ** -4
        effects = np.where(hops > 0, np.minimum(effects, far), effects)
    return effects


def _hops(paulis: PauliStrings, measured: PauliStrings) -> np.ndarray:
    """How many terms lie between each term and the nearest measured qubit."""
    supports = sparse_codes(paulis).astype(bool).astype(np.float32)
    reached, hops = sparse_codes(measured).sum(axis=0) > 0, np.full(len(paulis), np.inf)
    for count in range(200):
        new = (supports @ reached > 0) & (hops > count)
        if not new.any():
            break
        hops[new], reached = count, supports.T @ new > 0
    return hops
