"""The terms of a constant Pauli sum, whose strings are self-inverse already."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.queries.pauli_select import PauliCodes, PauliSelect
from cirq_hamsim.gates.queries.select import as_matrix
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.accuracy.commutators import commutator_sum
from cirq_hamsim.methods.terms.base import (
    EqualTerms,
    Exponentials,
    Splitting,
    Term,
    WeightedTerms,
)
from cirq_hamsim.methods.terms.offsets import Apportionment, Offsets, periodic_classes


def pauli_codes(paulis: PauliStrings) -> list[int]:
    """Each string's code, as in `PauliCodes`."""
    letters = paulis.codes()
    bits = np.hstack([letters >> 1, letters & 1, np.zeros((len(letters), 1), dtype=np.uint8)])
    padding = -bits.shape[1] % 8
    return [int.from_bytes(row.tobytes()) >> padding for row in np.packbits(bits, axis=1)]


def pauli_strings(codes: Sequence[int], num_qubits: int) -> PauliStrings:
    """The inverse of `pauli_codes`."""
    digits = "".join(f"{code >> 1:0{2 * num_qubits}b}" for code in codes).encode()
    bits = np.frombuffer(digits, dtype=np.uint8).reshape(len(codes), 2, num_qubits) & 1
    return PauliStrings.from_codes(2 * bits[:, 0] + bits[:, 1])


class PauliSplitting(Splitting):
    """Each string is one part and one term."""

    def __init__(self, hamiltonian: PauliHamiltonian, time: float) -> None:
        self.hamiltonian = hamiltonian
        self._time = time

    @property
    def phase(self) -> float:
        return self.hamiltonian.identity * self._time

    @functools.cached_property
    def part_norms(self) -> Sequence[float]:
        return np.abs(self.hamiltonian.coefficients).tolist()

    @functools.cached_property
    def one_norm(self) -> float:
        return math.fsum(self.part_norms)

    @functools.cached_property
    def commutator_norm(self) -> float:
        if len(self.part_norms) < 2:
            return 0.0
        return commutator_sum(self.hamiltonian.paulis, self.hamiltonian.coefficients)

    @property
    def derivative_norm(self) -> float:
        return 0.0

    @functools.cached_property
    def codes(self) -> list[int]:
        """The code of each string, with the sign of its coefficient."""
        negative = (self.hamiltonian.coefficients < 0).tolist()
        codes = pauli_codes(self.hamiltonian.paulis)
        return [code | sign for code, sign in zip(codes, negative, strict=True)]

    @functools.cached_property
    def _apportionment(self) -> Apportionment:
        return Apportionment(self.part_norms)

    def weighted_terms(self, tolerance: float) -> PauliTerms:
        return PauliTerms(self)

    def exponentials(self, tolerance: float) -> Exponentials:
        return _PauliExponentials(PauliTerms(self))

    def equal_terms(self, tolerance: float, *, steps: int, min_bits: int = 0) -> EqualTerms:
        return _EqualPaulis(self, next(self._apportionment.candidates(tolerance, min_bits)))

    def padded_terms(self, tolerance: float, *, bits: range) -> Iterator[EqualTerms]:
        return (_EqualPaulis(self, each) for each in self._apportionment.padded(tolerance, bits))


class PauliTerms(WeightedTerms):
    """The strings as they are listed, without rounding."""

    def __init__(self, splitting: PauliSplitting) -> None:
        self._splitting = splitting
        self.rounding = 0.0
        self.weights = splitting.part_norms
        self.part_sizes = [1] * len(self.weights)

    def term(self, index: int, t: float) -> Term:
        code = self._splitting.codes[index]
        letters, targets = PauliCodes(self._splitting.hamiltonian.num_qubits).support(code)
        return Term(self.weights[index], ControlledPauli(letters, -1 if code & 1 else 1), targets)

    def term_costs(self) -> Sequence[Cost]:
        sizes = self._splitting.hamiltonian.paulis.weights().tolist()
        costs = {size: Cost(queries=1, two_qubit_gates=size) for size in set(sizes)}
        return [costs[size] for size in sizes]


class _PauliExponentials(Exponentials):
    def __init__(self, terms: PauliTerms) -> None:
        self._terms = terms
        self.rounding = 0.0

    def gate(self, index: int, angle: float, t: float) -> tuple[cirq.Gate, tuple[int, ...]]:
        weight, gate, targets = self._terms.term(index, t)
        assert isinstance(gate, ControlledPauli)
        return PauliRotation(gate.letters, angle * weight * gate.sign), targets

    def cost(self) -> Cost:
        terms = self._terms.cost()
        ladders = 2 * (terms.two_qubit_gates - terms.queries)
        return attrs.evolve(terms, rotations=terms.queries, two_qubit_gates=ladders)


class _EqualPaulis(EqualTerms):
    """Each string repeated over its share of the offsets."""

    def __init__(self, splitting: PauliSplitting, offsets: Offsets) -> None:
        self._splitting, self._offsets = splitting, offsets
        self._codes = PauliCodes(splitting.hamiltonian.num_qubits)
        self._tables: dict[tuple[int, int], Pieces] = {}
        self._costs: dict[tuple[int, int], Cost] = {}
        self.rounding, self.offset_bits = offsets.error, offsets.bits
        self._strings = splitting.codes
        if len(offsets.edges) > len(self._strings) + 1:
            self._strings = [*self._strings, 0]
            self.scale = float(offsets.unit * (1 << offsets.bits)) / splitting.one_norm
            self.padding = float(offsets.unit * (offsets.edges[-1] - offsets.edges[-2]))

    def select(self, start: int, width: int) -> PauliSelect:
        bits = min(width, self.offset_bits)
        key = start % (1 << self.offset_bits), bits
        table = self._tables.get(key) or self._table(*key)
        if bits == self.offset_bits:
            self._tables[key] = table
        return PauliSelect(table, self._codes.size, width - bits)

    def rough_select_gates(self, width: int) -> float:
        bits = min(width, self.offset_bits)
        strings = math.ldexp(len(self._strings), bits - self.offset_bits)
        compared = max(0, bits - math.log2(max(strings, 1)))
        return 5 + min(strings, 3) * 7 * compared + strings * (30 + compared)

    def _table(self, start: int, width: int) -> Pieces:
        return Pieces.window(self._offsets.edges, self._strings, start, width)

    def _window_costs(self, width: int, first: int, last: int) -> Iterable[tuple[Cost, int]]:
        bits, offsets = min(width, self.offset_bits), self._offsets
        plain: dict[int, int] = {}
        for window, times in periodic_classes(offsets, width, first, last).items():
            part = offsets.part_at(window << bits)
            if offsets.edges[part + 1] >= (window + 1) << bits:
                gates = self._codes.weigh(0, self._strings[part])
                plain[gates] = plain.get(gates, 0) + times
                continue
            if (window, bits) not in self._costs:
                self._costs[window, bits] = self.select(window << bits, bits).cost()
            yield self._costs[window, bits], times
        for gates, times in plain.items():
            yield Cost(queries=1, two_qubit_gates=gates), times

    def _matrix(self, part: int) -> scipy.sparse.csr_matrix:
        return as_matrix(self._codes.action(self._strings[part]))

    def operator(self, position: int) -> scipy.sparse.csr_matrix:
        return self._matrix(self._offsets.part_at(position))

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, scipy.sparse.csr_matrix]]:
        for part, first, end in self._offsets.runs(start, stop):
            yield end - first, self._matrix(part)

    def mean_operator(self, t: float) -> scipy.sparse.csr_matrix:
        return self._mean

    @functools.cached_property
    def _mean(self) -> scipy.sparse.csr_matrix:
        hamiltonian = self._splitting.hamiltonian
        shares, spare = np.split(self._offsets.shares(), [len(hamiltonian.coefficients)])
        signed = np.sign(hamiltonian.coefficients) * shares
        return attrs.evolve(hamiltonian, coefficients=signed, identity=spare.sum()).matrix()
