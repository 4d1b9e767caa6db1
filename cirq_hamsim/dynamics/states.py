"""States of the system, as users give them.

A pure state is held as a vector. A mixed one is a matrix F with two or more columns, and ρ = F F†.
"""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.dynamics.initial_states import LETTERS, InitialState
from cirq_hamsim.errors import HamsimError, TooLargeError

# How far a norm, a trace or a symmetry may be off. Loose enough for Cirq's single precision.
_TOLERANCE = 1e-4
# A density matrix's eigenvalues below this are rounding.
_LEAST_WEIGHT = 1e-14
_MOST_ENTANGLED_QUBITS = 26


def basis_index(state: Any, qubits: int, *, name: str = "initial_state") -> int | None:
    """The index of a basis state given as a number or as bits. None for anything else."""
    if isinstance(state, str):
        if len(state) != qubits or set(state) - set(LETTERS):
            raise HamsimError(
                f"{name} must have one 0 or 1 for each of {qubits} qubits, or + or - in its "
                f"place: {state!r}."
            )
        return None if set(state) - {"0", "1"} else int(state, 2)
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


def as_product(
    state: Any, system: Sequence[cirq.Qid], *, name: str = "initial_state"
) -> InitialState | None:
    """A state that is written qubit by qubit, at any size. None for anything else."""
    if isinstance(state, InitialState):
        _check_count(state.num_qubits, system, name)
        return state if state.is_product else None
    if (index := basis_index(state, len(system), name=name)) is not None:
        state = format(index, f"0{len(system)}b")
    if isinstance(state, str):
        return InitialState([LETTERS[letter] for letter in state])
    if isinstance(state, cirq.ProductState):
        order = _product_order(state, system, name)
        _check_count(len(order), system, name)
        return InitialState.of_factors(np.array([state[q].state_vector() for q in order]))
    if isinstance(state, cirq.AbstractCircuit):
        check_circuit(state, system, name=name)
        if all(len(operation.qubits) <= 1 for operation in state.all_operations()):
            factors = dict.fromkeys(system, np.array([1, 0j]))
            for operation in state.all_operations():
                for qubit in operation.qubits:
                    factors[qubit] = cirq.unitary(operation) @ factors[qubit]
            return InitialState.of_factors(np.array(list(factors.values())))
    return None


def as_initial_state(state: Any, system: Sequence[cirq.Qid]) -> InitialState:
    """Takes what `as_state` takes, if it is pure. A product may have any size."""
    if (product := as_product(state, system)) is not None:
        return product
    if isinstance(state, cirq.AbstractCircuit) and len(system) > _MOST_ENTANGLED_QUBITS:
        raise TooLargeError(
            f"initial_state is an entangling circuit on {len(system)} qubits, and a plan can use "
            f"one on at most {_MOST_ENTANGLED_QUBITS}. Leave it out, to plan for every state."
        )
    vector = as_state(state, system)
    if vector.ndim > 1:
        raise HamsimError(
            "initial_state is mixed, and a plan is made for a pure state or for all states. Leave "
            "it out here, and give it to simulate()."
        )
    return InitialState.of_vector(vector)


def _check_count(qubits: int, system: Sequence[cirq.Qid], name: str) -> None:
    if qubits != len(system):
        raise HamsimError(f"{name} has {qubits} qubits, and the system has {len(system)}.")


def as_state(state: Any, system: Sequence[cirq.Qid], *, name: str = "initial_state") -> np.ndarray:
    """Takes an index, bits with qubit 0 first, a vector, a density matrix or a unitary circuit."""
    qubits, size = len(system), 1 << len(system)
    index = basis_index(state, qubits, name=name)
    if index is not None:
        return cirq.one_hot(index=index, shape=size, dtype=complex)
    if isinstance(state, str | InitialState):
        state = as_product(state, system, name=name) or state
    if isinstance(state, InitialState):
        return state.vector().copy()
    if isinstance(state, cirq.AbstractCircuit):
        check_circuit(state, system, name=name)
        return state.final_state_vector(qubit_order=system, dtype=np.complex128)
    if isinstance(state, cirq.ProductState):
        state = state.state_vector(cirq.QubitOrder.explicit(_product_order(state, system, name)))
    try:
        array = np.array(_in_our_order(state)).astype(complex)
    except (TypeError, ValueError):
        array = np.array(0)
    if array.shape in ((size, size), (2,) * (2 * qubits)):
        return _from_density_matrix(array.reshape(size, size), name)
    if array.shape not in ((size,), (size, 1), (2,) * qubits):
        found = f"has shape {array.shape}" if array.ndim else f"is a {type(state).__name__}"
        raise HamsimError(
            f"{name} must be an index, a string of bits, a cirq.Circuit, a density matrix or a "
            f"vector of {size} amplitudes for the system's {qubits} qubits. It {found}."
        )
    norm = np.linalg.norm(array)
    if not abs(norm - 1) < _TOLERANCE:
        raise HamsimError(f"{name} must have norm 1, and its norm is {norm:.6g}.")
    return array.reshape(-1) / norm


def as_columns(state: np.ndarray) -> np.ndarray:
    """The F of a pure or a mixed state."""
    return state.reshape(len(state), -1)


def from_columns(columns: np.ndarray) -> np.ndarray:
    """The normalised state F F†, in as few columns as it needs."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return _mixture(vectors, sizes**2 / (sizes**2).sum())


def check_circuit(
    circuit: cirq.AbstractCircuit, system: Sequence[cirq.Qid], *, name: str = "initial_state"
) -> None:
    """Refuses a circuit that does not prepare one state of the system."""
    if strangers := circuit.all_qubits() - set(system):
        raise HamsimError(f"{name} acts on {min(strangers)}, which is not in the system.")
    # Cirq's own test of a whole circuit overlooks measurements at its end.
    if not all(map(cirq.has_unitary, circuit.all_operations())):
        raise HamsimError(
            f"A circuit given as {name} must be unitary, without measurements, noise or symbols."
        )


def _product_order(
    state: cirq.ProductState, system: Sequence[cirq.Qid], name: str
) -> Sequence[cirq.Qid]:
    """The system's order for its own qubits. Wholly other qubits stand for them in sorted order."""
    own, wanted = set(state.qubits), set(system)
    if own != wanted and own & wanted:
        raise HamsimError(
            f"{name} must give a state for exactly the system's qubits, and the two differ in "
            f"{min(own ^ wanted)}."
        )
    return system if own == wanted else sorted(own)


def _in_our_order(state: Any) -> Any:
    """The amplitudes or entries of a library's state, with qubit 0 most significant."""
    if any(kind.__module__.startswith("qiskit") for kind in type(state).__mro__):
        # Its qubit k is our qubit k, as for its operators, but is the k-th least significant.
        return state.reverse_qargs().data if hasattr(state, "reverse_qargs") else None
    if scipy.sparse.issparse(state):
        return state.toarray()
    return state.data if isinstance(state, cirq.QuantumState) else state


def _from_density_matrix(matrix: np.ndarray, name: str) -> np.ndarray:
    prefix = f"{name} is a square matrix, so it must be a density matrix, but"
    if not abs(matrix - matrix.conj().T).max() < _TOLERANCE:
        raise HamsimError(f"{prefix} it is not Hermitian.")
    if not abs((trace := np.trace(matrix).real) - 1) < _TOLERANCE:
        raise HamsimError(f"{prefix} its trace is {trace:.6g}.")
    weights, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    if weights[weights < 0].sum() < -_TOLERANCE:
        raise HamsimError(f"{prefix} it has the eigenvalue {weights[0]:.3g}.")
    return _mixture(vectors, weights)


def _mixture(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    kept = weights > _LEAST_WEIGHT
    columns = vectors[:, kept] * np.sqrt(weights[kept] / weights[kept].sum())
    return columns if columns.shape[1] > 1 else columns[:, 0]
