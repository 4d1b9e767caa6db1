"""Spells Pauli sums and matrices in other programs' formats, with every digit."""

from __future__ import annotations

import io

import numpy as np
import scipy.sparse

from cirq_hamsim._files import check_size
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian


def openfermion_text(hamiltonian: PauliHamiltonian) -> str:
    """What `openfermion.QubitOperator` reads. A zero term keeps an idle last qubit."""
    terms = [f"{coefficient!r} [{label}]" for label, coefficient in hamiltonian.indexed_terms()]
    last, paulis = hamiltonian.num_qubits - 1, hamiltonian.paulis
    if last and not ((paulis.x[:, -1] | paulis.z[:, -1]) >> np.uint64(last % 64)).any():
        terms.append(f"0.0 [Z{last}]")
    return " +\n".join(terms) + "\n"


def table_text(hamiltonian: PauliHamiltonian, delimiter: str) -> str:
    """Dense labels, with qubit 0 first, and their coefficients, under a header."""
    check_size(len(hamiltonian.paulis) * hamiltonian.num_qubits)
    rows = list(zip(hamiltonian.paulis.labels(), hamiltonian.coefficients.tolist(), strict=True))
    if hamiltonian.identity or not rows:
        rows.insert(0, ("I" * hamiltonian.num_qubits, float(hamiltonian.identity)))
    return f"label{delimiter}coefficient\n" + "".join(f"{p}{delimiter}{c!r}\n" for p, c in rows)


def matrix_market_text(matrix: scipy.sparse.csr_matrix) -> str:
    """The lower triangle, as real and symmetric where it can be."""
    lower = scipy.sparse.tril(matrix).tocoo()
    real = not lower.data.imag.any()
    lines = [
        f"%%MatrixMarket matrix coordinate {'real symmetric' if real else 'complex hermitian'}",
        f"{matrix.shape[0]} {matrix.shape[1]} {lower.nnz}",
    ]
    for row, column, value in zip(lower.row, lower.col, lower.data.tolist(), strict=True):
        lines.append(
            f"{row + 1} {column + 1} {value.real!r}" + ("" if real else f" {value.imag!r}")
        )
    return "\n".join(lines) + "\n"


def npz_bytes(matrix: scipy.sparse.csr_matrix) -> bytes:
    """What `scipy.sparse.load_npz` reads."""
    buffer = io.BytesIO()
    scipy.sparse.save_npz(buffer, matrix)
    return buffer.getvalue()


def npy_bytes(matrix: scipy.sparse.csr_matrix) -> bytes:
    """What `numpy.load` reads."""
    check_size(matrix.shape[0] ** 2 * matrix.dtype.itemsize + 128)
    buffer = io.BytesIO()
    np.save(buffer, matrix.toarray())
    return buffer.getvalue()
