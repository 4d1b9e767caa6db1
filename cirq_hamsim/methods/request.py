"""Checks what a user asked for, and makes the task of it."""

from __future__ import annotations

from typing import Any

import cirq

from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.methods.accuracy.scales import check_scales
from cirq_hamsim.methods.control import controlled
from cirq_hamsim.methods.plan import Task


def make_task(
    hamiltonian: Any,
    time: float,
    error: float | None,
    *,
    start_time: float = 0.0,
    control: cirq.Qid | None = None,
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
    check_scales(task)
    return task
