"""States of the system, as users give them."""

from __future__ import annotations

import numbers
from typing import Any

import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError


def basis_index(state: Any, qubits: int, *, name: str = "initial_state") -> int | None:
    """The index of a basis state given as a number or as bits. None for anything else."""
    if isinstance(state, str):
        if len(state) != qubits or set(state) - {"0", "1"}:
            raise HamsimError(
                f"{name} must have one 0 or 1 for each of {qubits} qubits: {state!r}."
            )
        return int(state, 2)
    # As in Cirq. A vector has more amplitudes than there are qubits, so none is taken for bits.
    listed = isinstance(state, list | tuple) or (isinstance(state, np.ndarray) and state.ndim == 1)
    if listed and len(state) == qubits and all(map(_is_bit, state)):
        return cirq.big_endian_bits_to_int(state)
    if isinstance(state, bool) or not isinstance(state, numbers.Integral):
        return None
    if not 0 <= int(state) < 1 << qubits:
        raise HamsimError(
            f"{name} is {state}, and the basis states of {qubits} qubits run from 0 to "
            f"{(1 << qubits) - 1}."
        )
    return int(state)


def _is_bit(value: Any) -> bool:
    return isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)


def _in_our_order(state: Any) -> Any:
    """The amplitudes or entries of another library's state, with qubit 0 most significant."""
    if isinstance(state, cirq.ProductState):
        return state.state_vector()
    if any(kind.__module__.startswith("qiskit") for kind in type(state).__mro__):
        # Its qubit k is our qubit k, as for its operators, but is the k-th least significant.
        return state.reverse_qargs().data if hasattr(state, "reverse_qargs") else None
    return state


def as_state(state: Any, qubits: int, *, name: str = "initial_state") -> np.ndarray:
    """Takes an index, a string or list of bits with qubit 0 first, or a vector of norm 1."""
    index = basis_index(state, qubits, name=name)
    if index is not None:
        return cirq.one_hot(index=index, shape=1 << qubits, dtype=complex)
    try:
        vector = np.array(_in_our_order(state)).astype(complex)
    except (TypeError, ValueError) as cause:
        raise HamsimError(f"{name} must be an index, a string of bits or a vector.") from cause
    if vector.shape not in ((1 << qubits,), (1 << qubits, 1), (2,) * qubits):
        raise HamsimError(
            f"{name} must be an index, a string of bits, or a vector of {1 << qubits} amplitudes "
            f"for the system's {qubits} qubits. It has shape {vector.shape}."
        )
    norm = np.linalg.norm(vector)
    # Loose enough for Cirq's default single precision.
    if not abs(norm - 1) < 1e-4:
        raise HamsimError(f"{name} must have norm 1, and its norm is {norm:.6g}.")
    return vector.reshape(-1) / norm
