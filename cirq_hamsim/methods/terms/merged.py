"""A time-dependent sum that holds a black box, as one time-dependent black box."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np

from cirq_hamsim.gates.queries.pauli_select import PauliCodes
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule
from cirq_hamsim.hamiltonians.sparse_oracle import Entry, SparseOracle
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.terms.paulis import pauli_codes
from cirq_hamsim.methods.terms.timeline import Drive


class _Columns:
    """Any constant Hamiltonian, one column at a time, with the bounds that an oracle declares."""

    def __init__(self, operator: Hamiltonian) -> None:
        self._operator = operator
        if isinstance(operator, SparseOracle):
            self.sparsity, self.max_entry = operator.sparsity, operator.max_entry
            self.real = operator.real
        elif isinstance(operator, PauliHamiltonian):
            masks = map(PauliCodes(operator.num_qubits).masks, pauli_codes(operator.paulis))
            self._bands: dict[int, list[tuple[int, complex]]] = {}
            for (x, z), c in [
                *zip(masks, operator.coefficients, strict=True),
                ((0, 0), operator.identity),
            ]:
                if c:
                    self._bands.setdefault(x, []).append((z, c * 1j ** ((x & z).bit_count() % 4)))
            bands = self._bands.values()
            self.sparsity = len(bands)
            self.max_entry = max((sum(abs(c) for _, c in band) for band in bands), default=0.0)
            self.real = not any(c.imag for band in bands for _, c in band)
        else:
            self._matrix = operator.matrix().tocsc()
            self.sparsity = int(np.diff(self._matrix.indptr).max())
            self.max_entry = float(np.abs(self._matrix.data).max(initial=0))
            self.real = not self._matrix.data.imag.any()

    def __call__(self, column: int) -> Iterable[Entry]:
        if isinstance(self._operator, SparseOracle):
            return filter(None, (self._operator.read(column, i, 0.0) for i in range(self.sparsity)))
        if isinstance(self._operator, PauliHamiltonian):
            return [
                (column ^ x, sum(c * (-1) ** (column & z).bit_count() for z, c in band))
                for x, band in self._bands.items()
            ]
        span = slice(*self._matrix.indptr[column : column + 2])
        return zip(self._matrix.indices[span].tolist(), self._matrix.data[span], strict=True)


_Terms = tuple[tuple[Schedule, _Columns], ...]


def merged_oracle(
    hamiltonian: TimeDependent, start: float, stop: float
) -> tuple[SparseOracle, list[Drive]]:
    """One oracle for the whole sum, with bounds that hold from `start` to `stop`, and its drives.

    The bound on its derivative holds between the drives' jumps.
    """
    terms = tuple((schedule, _Columns(operator)) for schedule, operator in hamiltonian.terms)
    size, slope = (
        math.fsum(f.bound(start, stop, order) * columns.max_entry for f, columns in terms)
        for order in (0, 1)
    )
    oracle = SparseOracle(
        functools.partial(_entry, terms),
        hamiltonian.num_qubits,
        sum(columns.sparsity for _, columns in terms),
        size,
        max_derivative=slope,
        real=all(columns.real for _, columns in terms),
        qubits=hamiltonian.qubits,
    )
    return oracle, [(f, columns.sparsity * columns.max_entry) for f, columns in terms]


def _entry(terms: _Terms, column: int, index: int, t: float) -> Entry | None:
    entries = _column(terms, column, t)
    return entries[index] if index < len(entries) else None


@functools.lru_cache(maxsize=4)
def _column(terms: _Terms, column: int, t: float) -> list[Entry]:
    sums: dict[int, complex] = {}
    for schedule, columns in terms:
        factor = schedule(t)
        for row, value in columns(column):
            sums[row] = sums.get(row, 0) + factor * value
    return list(sums.items())
