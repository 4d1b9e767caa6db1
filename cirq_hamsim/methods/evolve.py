"""The entry point: from a Hamiltonian, a time and an error to a plan."""

from __future__ import annotations

from typing import Any

import cirq
import sympy

from cirq_hamsim import _progress
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.methods.comparison import as_method
from cirq_hamsim.methods.plan import Method, Plan
from cirq_hamsim.methods.request import make_task
from cirq_hamsim.methods.symbols import symbolic_plan


def evolve(
    hamiltonian: Any,
    time: float | sympy.Expr,
    error: float | None = None,
    method: str | Method = "bcs",
    *,
    start_time: float = 0.0,
    control: cirq.Qid | None = None,
    initial_state: Any = None,
    observables: Any = None,
    guarantee: str = "verified",
) -> Plan:
    """Plans the evolution exp(-iHt), or its time-ordered form. No circuit is built yet.

    Args:
        hamiltonian: Anything that `as_hamiltonian` takes.
        time: For how long to evolve. It may be zero or negative. For Trotter with fixed steps, it
            and the coefficients of a Pauli sum may have SymPy symbols.
        error: A bound on half the diamond distance from the exact evolution. For "trotter" and
            "taylor" it also bounds the spectral norm of the difference, phase included. It may be
            left out where `method` fixes its own steps.
        method: "bcs", "bcs-amplify", "trotter", "qdrift", "taylor", "qsp", "auto" for the one with
            the fewest two-qubit gates, or a configured method such as `Trotter(order=4)`.
        start_time: When the evolution starts. It matters only if H depends on time.
        control: A further qubit. The evolution then happens where it is 1, with the right
            relative phase. It becomes the first of the plan's system qubits.
        initial_state: A pure state in any form that `simulate` takes. The error is then the trace
            distance of the final state from this one, which needs far fewer steps.
        observables: Operators, as a list or by name. The error is then that of each one's
            expectation value.
        guarantee: The weakest kind that is accepted: "proven" by analysis, "verified" by a
            computation with every approximation bounded, or "estimated", which is no bound.

    Raises:
        HamsimError: If the input is bad, or the method does not apply. The message says why.
    """
    chosen = as_method(method)
    options: dict[str, Any] = {"start_time": start_time, "control": control}
    options |= {"initial_state": initial_state, "observables": observables, "guarantee": guarantee}
    try:
        task = make_task(hamiltonian, time, error, **options)
    except HamsimError:
        # Looking for symbols takes as long as reading, so only what has failed is searched.
        if (plan := symbolic_plan(hamiltonian, time, error, chosen, **options)) is None:
            raise
        return plan
    with _progress.shown():
        return chosen.plan(task)
