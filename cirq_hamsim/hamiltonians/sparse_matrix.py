"""A Hamiltonian given by its entries."""

from __future__ import annotations

import attrs
import cirq
import scipy.sparse

from cirq_hamsim.hamiltonians.base import Hamiltonian, qubit_tuple


@attrs.frozen(eq=False, slots=False)
class MatrixHamiltonian(Hamiltonian):
    """An exactly Hermitian complex matrix whose size is a power of two, without stored zeros."""

    qubits: tuple[cirq.Qid, ...] = attrs.field(converter=qubit_tuple)
    entries: scipy.sparse.csr_matrix

    def _kind(self) -> str:
        return f"a matrix with {self.entries.nnz:,} nonzero entries"

    def matrix(self, t: float = 0.0) -> scipy.sparse.csr_matrix:
        return self.entries.copy()
