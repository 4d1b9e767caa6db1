"""Checks what a user asked for, and makes the task of it."""

from __future__ import annotations

from typing import Any

import attrs
import cirq

from cirq_hamsim.dynamics.observables import as_observables
from cirq_hamsim.dynamics.states import as_initial_state
from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.methods.accuracy.scales import check_scales
from cirq_hamsim.methods.control import controlled
from cirq_hamsim.methods.plan import AskedTask, Task
from cirq_hamsim.methods.question import GUARANTEES, Question


def make_task(
    hamiltonian: Any,
    time: float,
    error: float | None,
    *,
    start_time: float = 0.0,
    control: cirq.Qid | None = None,
    initial_state: Any = None,
    observables: Any = None,
    guarantee: str = "verified",
) -> Task:
    """Checks what a user asked for."""
    time, start_time = check_real("time", time), check_real("start_time", start_time)
    if error is not None:
        error = check_real("error", error)
        if error <= 0:
            raise HamsimError(f"error must be greater than 0, not {error!r}.")
    hamiltonian = as_hamiltonian(hamiltonian)
    if control is not None:
        hamiltonian = controlled(hamiltonian, control)
    task = Task(hamiltonian=hamiltonian, time=time, error=error, start_time=start_time)
    if not isinstance(guarantee, str) or guarantee not in GUARANTEES:
        raise HamsimError(
            f'guarantee must be "proven", "verified" or "estimated", not {guarantee!r}.'
        )
    if initial_state is not None or observables is not None or guarantee != "verified":
        task = _with_question(task, _question(hamiltonian, initial_state, observables, guarantee))
    check_scales(task)
    return task


def _question(hamiltonian: Hamiltonian, state: Any, observables: Any, guarantee: str) -> Question:
    named = as_observables(observables, hamiltonian.qubits, hamiltonian._fermions)
    if observables is not None and not named:
        raise HamsimError("observables is empty. Leave it out to bound the error of the state.")
    start = None if state is None else as_initial_state(state, hamiltonian.qubits)
    if start and not start.is_product and isinstance(state, cirq.AbstractCircuit):
        start = attrs.evolve(start, circuit=state.freeze())
    return Question(state=start, observables=named, guarantee=guarantee)


def _with_question(task: Task, question: Question) -> Task:
    distance = task.error
    if distance is not None and question.unit != 1:
        # A little less, so that a bound is still within the error when it is multiplied back.
        distance *= (1 - 2.0**-48) / question.unit
    fields = attrs.asdict(attrs.evolve(task, error=distance), recurse=False)
    return AskedTask(**fields, question=question, asked_error=task.error)
