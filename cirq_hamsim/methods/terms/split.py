"""The way in: from any kind of Hamiltonian to its parts."""

from __future__ import annotations

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.sparse_oracle import SparseOracle
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.terms.base import Splitting
from cirq_hamsim.methods.terms.black_box import OracleSplitting
from cirq_hamsim.methods.terms.driven import DrivenSplitting
from cirq_hamsim.methods.terms.matrix import MatrixSplitting
from cirq_hamsim.methods.terms.merged import merged_oracle
from cirq_hamsim.methods.terms.parts import matrix_parts
from cirq_hamsim.methods.terms.paulis import PauliSplitting, pauli_strings


def split(hamiltonian: Hamiltonian, *, start_time: float, time: float) -> Splitting:
    """The parts of H from `start_time` to `start_time + time`. `time` may be zero or negative."""
    if isinstance(hamiltonian, PauliHamiltonian):
        return PauliSplitting(hamiltonian, time)
    if isinstance(hamiltonian, MatrixHamiltonian):
        identity, parts = matrix_parts(hamiltonian.entries)
        if not all(part.is_pauli for part in parts):
            return MatrixSplitting(parts, identity * time)
        strings = pauli_strings([part.pauli for part in parts], hamiltonian.num_qubits)
        coefficients = [part.levels[0] for part in parts]
        return PauliSplitting(
            PauliHamiltonian(hamiltonian.qubits, strings, coefficients, identity), time
        )
    if isinstance(hamiltonian, SparseOracle):
        return OracleSplitting(hamiltonian, start_time, time)
    if not isinstance(hamiltonian, TimeDependent):
        raise HamsimError(f"Cannot split a {type(hamiltonian).__name__} into terms.")
    # An oracle that asks for a table is small, and known parts cost far less than a black box.
    if any(isinstance(h, SparseOracle) and h.circuit != "table" for _, h in hamiltonian.terms):
        oracle, drives = merged_oracle(hamiltonian, start_time, time)
        return OracleSplitting(oracle, start_time, time, drives)
    return DrivenSplitting(hamiltonian, start_time, time)
