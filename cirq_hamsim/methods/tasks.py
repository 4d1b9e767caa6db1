"""What the methods share: the forms of a task's Hamiltonian, and the checks on its error."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from typing import TypeVar

import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError, NotApplicableError, TooLargeError
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.methods.plan import Plan, Task
from cirq_hamsim.methods.terms.base import Splitting
from cirq_hamsim.methods.terms.paulis import PauliSplitting
from cirq_hamsim.methods.terms.split import split

_MAX_EXPANSION_ENTRIES = 1 << 18
# Up to here a matrix's Pauli terms beat the arithmetic that its 1-sparse parts need.
_FEW_TERMS = 64

_PlanT = TypeVar("_PlanT", bound=Plan)


def pauli_form(task: Task, method: str) -> PauliHamiltonian:
    """The task's Hamiltonian as a Pauli sum. Otherwise says why `method` does not apply."""
    hamiltonian = task.hamiltonian
    if hamiltonian.is_time_dependent:
        raise NotApplicableError(
            f'{method} needs a Hamiltonian that is constant in time. Use "trotter" or "bcs".'
        )
    if isinstance(hamiltonian, MatrixHamiltonian):
        try:
            hamiltonian = pauli_expansion(hamiltonian, max_entries=_MAX_EXPANSION_ENTRIES)
        except TooLargeError as cause:
            raise NotApplicableError(
                f"{method} needs Pauli terms, and this matrix has too many to list."
            ) from cause
    if not isinstance(hamiltonian, PauliHamiltonian):
        raise NotApplicableError(
            f"{method} needs Pauli terms, and a {type(hamiltonian).__name__} does not list them."
        )
    return hamiltonian


def forms(task: Task) -> list[PauliHamiltonian | Splitting]:
    """The forms of H that are worth planning with: Pauli terms, parts, or both for a matrix."""
    try:
        terms = [pauli_form(task, "")]
    except NotApplicableError:
        terms = []
    if terms and (
        isinstance(task.hamiltonian, PauliHamiltonian) or len(terms[0].paulis) <= _FEW_TERMS
    ):
        return [*terms]
    parts = split(task.hamiltonian, start_time=task.start_time, time=task.time)
    return [parts.hamiltonian] if isinstance(parts, PauliSplitting) else [*terms, parts]


def cheapest(plans: Iterable[_PlanT]) -> _PlanT:
    """The plan with the fewest two-qubit gates. A lone plan is not counted."""
    first, *others = plans
    return min(first, *others, key=lambda plan: plan.cost().two_qubit_gates) if others else first


def required_error(task: Task, method: str, instead: str) -> float:
    """The task's error, which a method needs unless the user fixed its parameters."""
    if task.error is None:
        raise HamsimError(f"{method} needs an error to aim for. Give error=, or fix {instead}.")
    return task.error


def check_fixed(task: Task, bound: float, fixed: str) -> None:
    """Refuses parameters that the user fixed, if they miss an error that was also given."""
    if task.error is not None and bound > task.error:
        raise HamsimError(
            f"With {fixed} the error bound is {bound * task.question.unit:.3g}, above the "
            f"{task.asked_error:.3g} that was asked for. Leave one of the two out."
        )


def permutation(order: Iterable[int], size: int) -> np.ndarray:
    """Checks the argument of `in_order`."""
    rows = np.fromiter(order, dtype=np.int64)
    if not np.array_equal(np.sort(rows), np.arange(size)):
        raise HamsimError(f"order must list each of the {size} terms once.")
    return rows


def phase_operations(phase: float) -> list[cirq.Operation]:
    """The factor exp(-i phase) that the identity's coefficient gives."""
    if math.remainder(phase, math.tau) == 0:
        return []
    return [cirq.global_phase_operation(cmath.exp(-1j * phase))]
