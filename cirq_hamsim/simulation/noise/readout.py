"""Observables as a device reads them: each qubit turned to the right basis, and then misread.

With chances e0 and e1 of misreading 0 and 1, a value z = ±1 is read as (1 - e0 - e1) z + e1 - e0 on
average. So each Pauli factor P on that qubit becomes (1 - e0 - e1) P + (e1 - e0) I.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from cirq_hamsim.dynamics.observables import Observable
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

# For each of the system's qubits, the chances that a 0 is read as 1, and a 1 as 0.
ReadoutErrors = tuple[tuple[float, float], ...]

# Up to here the matrix is small however it fills in. Beyond, it may grow to so many entries.
_SMALL_QUBITS, _MAX_ENTRIES = 10, 1 << 24
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


@attrs.frozen(eq=False, slots=False)
class Misread(Observable):
    """The operator whose expectation is that of `operator` with readout error."""

    errors: ReadoutErrors

    @functools.cached_property
    def _matrix(self) -> scipy.sparse.csr_matrix | None:
        operator = self.operator
        if isinstance(operator, PauliHamiltonian) and operator.num_qubits > _SMALL_QUBITS:
            return None
        matrix = operator.matrix()
        for place, (up, down) in enumerate(reversed(self.errors)):
            if 3 * matrix.nnz > _MAX_ENTRIES:
                raise TooLargeError(
                    "With readout error this matrix has too many entries. Give it as Pauli terms."
                )
            matrix = _misread_bit(matrix, 1 << place, 1 - up - down, down - up)
        return matrix

    def check_size(self) -> None:
        """Raises `TooLargeError` now, where `times` would."""
        _ = self._matrix

    def times(self, columns: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return self._matrix @ columns
        operator = self.operator
        assert isinstance(operator, PauliHamiltonian)
        result = operator.identity * columns
        for letters, weight in zip(operator.paulis.codes(), operator.coefficients, strict=True):
            term = columns
            for qubit in np.flatnonzero(letters).tolist():
                up, down = self.errors[qubit]
                factor = (1 - up - down) * PAULIS[letters[qubit]] + (down - up) * PAULIS[0]
                term = factor @ term.reshape(1 << qubit, 2, -1)
            result += weight * term.reshape(columns.shape)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {"operator": self.operator, "errors": self.errors}


def _misread_bit(
    matrix: scipy.sparse.csr_matrix, bit: int, gain: float, offset: float
) -> scipy.sparse.csr_matrix:
    """Keeps the qubit's I, and turns each of its X, Y and Z into `gain` of it and `offset` of I."""
    entries = matrix.tocoo()
    rows, columns = entries.row, entries.col
    # An entry |r><c| holds P[c, r] / 2 of each P.
    shares = ((1 - gain) * PAULIS[0] + offset * PAULIS[1:].sum(axis=0)) / 2
    values = entries.data * shares[(columns & bit) // bit, (rows & bit) // bit]
    places = np.r_[rows & ~bit, rows | bit], np.r_[columns & ~bit, columns | bit]
    return gain * matrix + scipy.sparse.csr_matrix((np.tile(values, 2), places), matrix.shape)


def misread_terms(
    operator: PauliHamiltonian, errors: ReadoutErrors, allowance: float
) -> tuple[PauliHamiltonian, float]:
    """`Misread` as Pauli terms, and a bound on what they leave out.

    A string of weight w gives 2^w, so the smallest go: about `allowance` of them, and more where
    they would still be too many.
    """
    codes, weights, left_out = operator.paulis.codes(), operator.coefficients.copy(), 0.0
    qubits, room = np.flatnonzero(codes.any(axis=0)), 2000 + 8 * len(codes)
    for qubit in qubits:
        (up, down), rows = errors[qubit], np.flatnonzero(codes[:, qubit])
        shorter, shares = codes[rows], weights[rows] * (down - up)
        shorter[:, qubit] = 0
        weights[rows] *= 1 - up - down
        codes, weights = np.vstack([codes, shorter]), np.append(weights, shares)
        rising = np.argsort(np.abs(weights), kind="stable")
        totals = np.append(0, np.abs(weights[rising]).cumsum())
        gone = max(int((totals[1:] <= allowance / len(qubits)).sum()), len(weights) - room)
        codes, weights = codes[rising[gone:]], weights[rising[gone:]]
        left_out += totals[gone]
    codes, owners = np.unique(codes, axis=0, return_inverse=True)
    weights = np.bincount(owners.ravel(), weights, len(codes))
    is_string = codes.any(axis=1)
    identity, kept = operator.identity + weights[~is_string].sum(), is_string & (weights != 0)
    paulis = PauliStrings.from_codes(codes[kept])
    return PauliHamiltonian(operator.qubits, paulis, weights[kept], float(identity)), left_out
