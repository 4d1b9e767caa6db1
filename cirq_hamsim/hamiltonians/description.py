"""The figures by which a user recognises a Hamiltonian and judges its cost."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np
import scipy.sparse

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.term_collector import group_rows

# Figures that would take more steps than this are left out, or replaced by a bound.
_QUICK = 1 << 22
_DENSE_QUBITS = 8
# An entry this small beside the largest is what rounding leaves of terms that cancel.
_CANCELLED = 1e-14


def describe(hamiltonian: Hamiltonian) -> dict[str, Any]:
    """Figures ready for JSON. One that does not apply, or would take long, is None.

    Returns:
        qubits: Their number.
        time_dependent: Whether it is.
        terms: The number of Pauli strings, the identity included. For H(t), of its parts.
        identity: The identity's coefficient.
        one_norm: The sum of the sizes of the Pauli coefficients, the identity's included.
        max_entry: The size of the largest entry of the matrix.
        norm_bound: An upper bound on the spectral norm, which up to 8 qubits is the norm itself.
        sparsity: The most entries in a column.
        sparsity_is_bound: Whether `sparsity` is only an upper bound.
    """
    figures: dict[str, Any] = {
        "qubits": hamiltonian.num_qubits,
        "time_dependent": hamiltonian.is_time_dependent,
        **dict.fromkeys(("terms", "identity", "one_norm", "max_entry", "norm_bound", "sparsity")),
        "sparsity_is_bound": True,
    }
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(hamiltonian, PauliHamiltonian):
            figures |= _pauli_figures(hamiltonian)
            if figures["terms"] << hamiltonian.num_qubits <= _QUICK and hamiltonian.num_qubits < 22:
                figures |= _matrix_figures(hamiltonian.matrix(), _CANCELLED, figures["one_norm"])
        elif isinstance(hamiltonian, MatrixHamiltonian):
            with contextlib.suppress(TooLargeError):
                figures |= _pauli_figures(pauli_expansion(hamiltonian, max_entries=_QUICK))
            figures |= _matrix_figures(hamiltonian.entries, 0.0, figures["one_norm"] or math.inf)
        elif parts := getattr(hamiltonian, "terms", None):
            described = [describe(part) for _, part in parts]
            for name in ("terms", "sparsity"):
                counts = [part[name] for part in described]
                figures[name] = None if None in counts else sum(counts)
            if figures["sparsity"]:
                figures["sparsity"] = min(figures["sparsity"], 1 << hamiltonian.num_qubits)
        else:
            figures |= {
                name: getattr(hamiltonian, name, None) for name in ("sparsity", "max_entry")
            }
    return figures


def _pauli_figures(hamiltonian: PauliHamiltonian) -> dict[str, Any]:
    x = hamiltonian.paulis.x
    one_norm = float(np.abs(hamiltonian.coefficients).sum() + abs(hamiltonian.identity))
    own_diagonal = bool(hamiltonian.identity) and bool(x.any(axis=1).all())
    return {
        "terms": len(x) + bool(hamiltonian.identity),
        "identity": float(hamiltonian.identity),
        "one_norm": one_norm,
        "norm_bound": one_norm,
        "sparsity": len(group_rows(x, x[:, :0])[1]) + own_diagonal,
    }


def _matrix_figures(
    matrix: scipy.sparse.csr_matrix, cancelled: float, one_norm: float
) -> dict[str, Any]:
    sizes = abs(matrix)
    largest = float(sizes.max())
    norm = min(one_norm, float(sizes.sum(axis=1).max()))
    if matrix.shape[0] <= 1 << _DENSE_QUBITS and math.isfinite(norm):
        norm = float(np.abs(np.linalg.eigvalsh(matrix.toarray())).max())
    return {
        "max_entry": largest,
        "norm_bound": norm,
        "sparsity": int(np.diff((sizes > cancelled * largest).indptr).max()),
        "sparsity_is_bound": False,
    }
