"""Controlled evolution, as the plain evolution under |1><1| ⊗ H."""

from __future__ import annotations

import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.errors import HamsimError, NotApplicableError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.sparse_oracle import SparseOracle
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent

_Z = 2  # its code in `PauliStrings`


def controlled(hamiltonian: Hamiltonian, control: cirq.Qid) -> Hamiltonian:
    """|1><1| ⊗ H, with the control as the first qubit."""
    if not isinstance(control, cirq.Qid) or control.dimension != 2:
        raise HamsimError(f"control must be a Cirq qubit, not {control!r}.")
    if control in hamiltonian.qubits:
        raise HamsimError(f"The control {control} is one of the Hamiltonian's own qubits.")
    qubits = (control, *hamiltonian.qubits)
    if isinstance(hamiltonian, PauliHamiltonian):
        return _controlled_sum(hamiltonian, qubits)
    if isinstance(hamiltonian, MatrixHamiltonian):
        empty = scipy.sparse.csr_matrix(hamiltonian.entries.shape, dtype=complex)
        entries = scipy.sparse.block_diag([empty, hamiltonian.entries], format="csr")
        return MatrixHamiltonian(qubits, entries)
    if isinstance(hamiltonian, TimeDependent):
        terms = [(schedule, controlled(part, control)) for schedule, part in hamiltonian.terms]
        return TimeDependent(terms, qubits=qubits)
    if isinstance(hamiltonian, SparseOracle):
        return hamiltonian.controlled(control)
    raise NotApplicableError(f"A {type(hamiltonian).__name__} cannot be controlled.")


def controlled_strings(
    paulis: PauliStrings, weights: np.ndarray
) -> tuple[PauliStrings, np.ndarray]:
    """Each |1><1| ⊗ P as the adjacent pair (I ⊗ P - Z ⊗ P) / 2. Weights are on the last axis."""
    codes = np.zeros((2 * len(paulis), 1 + paulis.num_qubits), dtype=np.uint8)
    codes[:, 1:] = np.repeat(paulis.codes(), 2, axis=0)
    codes[1::2, 0] = _Z
    halves = np.repeat(weights, 2, axis=-1) / 2
    halves[..., 1::2] *= -1
    return PauliStrings.from_codes(codes), halves


def _controlled_sum(hamiltonian: PauliHamiltonian, qubits: tuple[cirq.Qid, ...]) -> Hamiltonian:
    paulis, coefficients = controlled_strings(hamiltonian.paulis, hamiltonian.coefficients)
    if hamiltonian.identity:
        # Under a control, the identity's phase is no longer global.
        on_control = _Z * np.eye(1, len(qubits), dtype=np.uint8)
        paulis = PauliStrings.from_codes(np.vstack([on_control, paulis.codes()]))
        coefficients = np.append(-hamiltonian.identity / 2, coefficients)
    result = PauliHamiltonian(qubits, paulis, coefficients, hamiltonian.identity / 2)
    return result.with_fermions(hamiltonian._fermions)
