"""Requests whose time or coefficients have symbols."""

from __future__ import annotations

import warnings
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.hamiltonians.symbolic_sum import SymbolicSum, symbolic_sum
from cirq_hamsim.methods.control import controlled
from cirq_hamsim.methods.plan import Method, Task
from cirq_hamsim.methods.request import make_task
from cirq_hamsim.methods.tasks import pauli_form
from cirq_hamsim.methods.trotter.symbolic_plan import SymbolicPlan, fixed_trotter


def symbolic_plan(
    source: Any,
    time: Any,
    error: float | None,
    method: Method,
    *,
    control: cirq.Qid | None,
    **question: Any,
) -> SymbolicPlan | None:
    """Takes the arguments of `evolve`. None if they have no symbols."""

    def build(numbers: Any) -> Hamiltonian:
        hamiltonian = as_hamiltonian(numbers)
        return hamiltonian if control is None else controlled(hamiltonian, control)

    terms = symbolic_sum(build, source)
    time_has_symbols = isinstance(time, sympy.Expr) and time.free_symbols
    if terms is None and not time_has_symbols:
        return None
    if terms and (shared := terms._parameter_names_() & set(cirq.parameter_names(time))):
        warnings.warn(
            f"{min(shared)} is in both the time and the coefficients. The coefficients keep their "
            "value throughout the evolution. For a drive that changes during it, use "
            "TimeDependent.",
            InputWarning,
            stacklevel=3,
        )
    options = fixed_trotter(method, error)
    if terms is None:
        if (hamiltonian := build(source)).is_time_dependent:
            raise HamsimError("The time may be a symbol only if the Hamiltonian is constant.")
        stand_in = Task(hamiltonian=hamiltonian, time=1.0, error=None)
        terms = SymbolicSum.of(pauli_form(stand_in, "A time with symbols"))
    ones = terms.with_numbers(np.ones(len(terms.paulis)))
    task = make_task(ones, 1.0 if time_has_symbols else time, None, **question)
    duration = time if time_has_symbols else sympy.Float(task.time)
    return SymbolicPlan(task=task, terms=terms, duration=duration, options=options)
