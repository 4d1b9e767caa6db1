"""Turns whatever a user holds in memory into a Hamiltonian."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import cirq

from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.objects import (
    convert,
)
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.symbolic_sum import SymbolicSum
from cirq_hamsim.hamiltonians.time_dependent import for_users


def as_hamiltonian(
    source: Any,
    *,
    qubits: Iterable[cirq.Qid] | None = None,
    mapping: str = "jordan_wigner",
    reverse: bool = False,
) -> Hamiltonian:
    """Converts an operator of any usual kind.

    Terms keep the order in which they were listed. Duplicates are merged, and nothing is dropped
    for being small.

    Args:
        source: Text, such as "1.0 [X0 X1] + 0.5 [Z0]"; a dict or list of labels and coefficients;
            a `cirq.PauliSum`, a `cirq.PauliString` or a list of them; a Hermitian NumPy or SciPy
            matrix; an operator of OpenFermion, Qiskit or PennyLane; a networkx graph, for the
            quantum walk on it; a `pathlib.Path`; or a `Hamiltonian`, which is returned as it is.
        qubits: The qubits of the result, most significant first. If they include all those of a
            Pauli sum, where index k means `cirq.LineQubit(k)`, they only order and extend them.
            Otherwise they name the indices, or the qubits of a matrix, in turn.
        mapping: For fermions: "jordan_wigner", "bravyi_kitaev", "parity", or "auto"
            for the one that is cheapest on a grid of qubits.
        reverse: Reads dense labels such as "IXZ" with qubit 0 last, as Qiskit prints them.

    Raises:
        HamsimError: If `source` is not understood, not finite or not Hermitian.
    """
    if isinstance(source, SymbolicSum):
        raise HamsimError(
            f"{source!r} has symbols, which only evolve takes, with fixed steps. Give them values "
            "with cirq.resolve_parameters."
        )
    if isinstance(source, Hamiltonian) and mapping != "jordan_wigner":
        warnings.warn(
            "mapping has no effect on a Hamiltonian, which is on qubits already. Give it where "
            "the Hamiltonian is made.",
            InputWarning,
            stacklevel=2,
        )
    reading = Reading(mapping=mapping, reverse=reverse)
    result = convert(source, qubits, reading)
    reading.notes.warn()
    return for_users(result)
