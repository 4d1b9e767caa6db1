"""Any constant Hamiltonian as an oracle sees it: a column's entries, each in a slot of its own."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.integers import Register
from cirq_hamsim.gates.arithmetic.ripple import flip, set_bits
from cirq_hamsim.gates.oracles.oracle_call import Clock, OracleCall
from cirq_hamsim.gates.queries.pauli_select import PauliCodes
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_oracle import Entry, SparseOracle
from cirq_hamsim.methods.terms.oracle_check import check_circuit
from cirq_hamsim.methods.terms.paulis import pauli_codes


class Addend(NamedTuple):
    """A circuit that writes a sign and a magnitude, to within one unit of its last bit.

    `imaginary` says to which part of the entry it belongs, or is None if it reads that wire.
    """

    operations: cirq.OP_TREE
    sign: cirq.Qid
    magnitude: Register
    imaginary: int | None


class Columns(abc.ABC):
    """The bounds that an oracle declares, its entries, and circuits for those of one slot."""

    sparsity: int
    max_entry: float
    real: bool
    has_circuit = True
    most_addends = 1

    @abc.abstractmethod
    def entry(self, column: int, slot: int) -> Entry | None: ...

    @abc.abstractmethod
    def position(
        self, slot: int, column: Register, answer: Register, work: Register
    ) -> cirq.OP_TREE:
        """XORs the row, and then whether it is missing, into `answer`. It may fill `work`."""

    @abc.abstractmethod
    def addends(
        self, slot: int, column: Register, imaginary: Register, bits: int, work: Register
    ) -> Iterator[Addend]:
        """What sums to the entry over `max_entry`, with at most `bits` bits after the point."""

    def num_work(self, bits: int) -> int:
        """The work qubits that the two circuits need."""
        return bits + 2


def columns_of(operator: Hamiltonian) -> Columns:
    if isinstance(operator, PauliHamiltonian):
        return _PauliColumns(operator)
    return _OracleColumns(operator if isinstance(operator, SparseOracle) else _as_oracle(operator))


def _as_oracle(operator: Hamiltonian) -> SparseOracle:
    matrix = operator.matrix().tocsc()
    return SparseOracle(
        functools.partial(_matrix_entry, matrix.indptr, matrix.indices, matrix.data),
        operator.num_qubits,
        max(1, int(np.diff(matrix.indptr).max())),
        float(np.abs(matrix.data).max(initial=0)),
        real=not matrix.data.imag.any(),
        circuit="table",
    )


def _matrix_entry(
    pointers: np.ndarray, rows: np.ndarray, values: np.ndarray, column: int, slot: int, t: float
) -> Entry | None:
    place = pointers[column] + slot
    return (int(rows[place]), values[place]) if place < pointers[column + 1] else None


class _OracleColumns(Columns):
    def __init__(self, oracle: SparseOracle) -> None:
        self._oracle, self._index_bits = oracle, (oracle.sparsity - 1).bit_length()
        self.sparsity, self.max_entry, self.real = oracle.sparsity, oracle.max_entry, oracle.real
        self.has_circuit = oracle.circuit is not None

    def entry(self, column: int, slot: int) -> Entry | None:
        return self._oracle.read(column, slot, 0.0)

    def position(
        self, slot: int, column: Register, answer: Register, work: Register
    ) -> cirq.OP_TREE:
        index = work[: self._index_bits]
        return flip(index, slot), OracleCall(self._oracle, Clock()).on(*column, *index, *answer)

    def _value_bits(self, bits: int) -> int:
        return bits if self._oracle.value_bits is None else self._oracle.value_bits

    def num_work(self, bits: int) -> int:
        return self._index_bits + self._value_bits(bits) + 2

    def addends(
        self, slot: int, column: Register, imaginary: Register, bits: int, work: Register
    ) -> Iterator[Addend]:
        check_circuit(self._oracle, Clock(), self._value_bits(bits))
        index, (sign, *size) = (
            work[: self._index_bits],
            work[self._index_bits : self.num_work(bits)],
        )
        call = OracleCall(self._oracle, Clock(), self._value_bits(bits))
        read = call.on(*column, *index, *(() if self.real else imaginary), sign, *size)
        yield Addend([flip(index, slot), read], sign, size[: bits + 1], 0 if self.real else None)


class _PauliColumns(Columns):
    """The strings that flip the same qubits share a slot."""

    def __init__(self, operator: PauliHamiltonian) -> None:
        masks = map(PauliCodes(operator.num_qubits).masks, pauli_codes(operator.paulis))
        bands: dict[int, list[tuple[int, complex]]] = {}
        for (x, z), c in [
            *zip(masks, operator.coefficients, strict=True),
            ((0, 0), operator.identity),
        ]:
            if c:
                bands.setdefault(x, []).append((z, c * 1j ** ((x & z).bit_count() % 4)))
        self._bands, self.sparsity = list(bands.items()), len(bands)
        self.max_entry = max((sum(abs(c) for _, c in band) for band in bands.values()), default=0.0)
        self.real = not any(c.imag for band in bands.values() for _, c in band)
        self.most_addends = max(map(len, bands.values()), default=1)

    def entry(self, column: int, slot: int) -> Entry | None:
        x, band = self._bands[slot]
        return column ^ x, sum(c * (-1) ** (column & z).bit_count() for z, c in band)

    def position(
        self, slot: int, column: Register, answer: Register, work: Register
    ) -> cirq.OP_TREE:
        return list(map(cirq.CNOT, column, answer)), flip(answer[:-1], self._bands[slot][0])

    def addends(
        self, slot: int, column: Register, imaginary: Register, bits: int, work: Register
    ) -> Iterator[Addend]:
        sign, *size = work[: bits + 2]
        for z, c in self._bands[slot][1]:
            value = round(math.ldexp((c.real + c.imag) / self.max_entry, bits))
            parity = [cirq.CNOT(qubit, sign) for qubit in set_bits(column, z)]
            constants = flip([sign], value < 0) + flip(size, abs(value))
            yield Addend([parity, constants], sign, size, int(bool(c.imag)))
