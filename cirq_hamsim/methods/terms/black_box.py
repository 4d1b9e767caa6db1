"""The terms of a Hamiltonian that is known only through its oracle."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.oracles.oracle_call import Clock
from cirq_hamsim.gates.oracles.oracle_terms import (
    Colouring,
    OracleExponential,
    OracleSelect,
    OracleTerm,
)
from cirq_hamsim.gates.queries.select import Select, as_matrix, window
from cirq_hamsim.hamiltonians.sparse_oracle import SparseOracle
from cirq_hamsim.methods.terms.base import EqualTerms, Exponentials, Splitting, Term, WeightedTerms
from cirq_hamsim.methods.terms.offsets import bits_for, check_tolerance
from cirq_hamsim.methods.terms.oracle_check import check_circuit
from cirq_hamsim.methods.terms.timeline import Drive

# Where in the interval the oracle is checked. Close pairs show its derivative.
_CHECKED_TIMES = (0, 1e-4, 0.382, 0.3821, 0.7071, 0.7072, 1)
# Up to this size, making a sparse matrix takes longer than using it, so those of a step are kept.
_MAX_KEPT_QUBITS = 6


class OracleSplitting(Splitting):
    """X ⊗ H in sparsity² colours, each with a real and perhaps an imaginary part."""

    def __init__(
        self, oracle: SparseOracle, start_time: float, time: float, drives: Sequence[Drive] = ()
    ) -> None:
        self._drives = drives
        self._oracle, self._start_time, self._time = oracle, start_time, time
        if oracle.is_time_dependent:
            for times in self._checked_times():
                oracle.check(times)
        else:
            oracle.check([0.0, start_time + 0.382 * time, start_time + time])
        self._num_parts = Colouring(oracle, 0).num_parts if oracle.max_entry else 0

    def _checked_times(self) -> list[list[float]]:
        """Times in the interval, in groups that have no jump within or right next to them."""
        start, stop = self._start_time, self._start_time + self._time
        jumps = [float(jump.low) for f, _ in self._drives for jump in f.jumps(start, stop)]
        jumps += [start, stop] if self._drives and self._time else []
        times = [start + share * self._time for share in _CHECKED_TIMES]
        clear = [t for t in times if all(abs(t - at) > 1e-9 * abs(self._time) for at in jumps)]
        groups = itertools.groupby(clear, key=lambda t: sum(at < t for at in jumps))
        return [list(group) for _, group in groups]

    @property
    def drives(self) -> Sequence[Drive]:
        return self._drives

    @property
    def doubled(self) -> bool:
        return True

    @property
    def phase(self) -> float:
        return 0.0

    @functools.cached_property
    def part_norms(self) -> Sequence[float]:
        return [self._oracle.max_entry] * self._num_parts

    @property
    def one_norm(self) -> float:
        return self._oracle.max_entry * self._num_parts

    @property
    def commutator_norm(self) -> float:
        return self.one_norm * (self.one_norm - self._oracle.max_entry)

    @property
    def derivative_norm(self) -> float:
        return self._oracle.sparsity * (self._oracle.max_derivative or 0.0)

    def _colouring(self, tolerance: float, steps: int = 1) -> tuple[Colouring, float]:
        """The parts with values just precise enough, and the rounding of those values."""
        check_tolerance(tolerance)
        oracle, clock = self._oracle, Clock()
        if oracle.is_time_dependent:
            interval = self._time / steps
            clock = Clock(self._start_time + interval / 2, interval, steps)
        exact = oracle.value_bits is not None
        bits = (
            bits_for(self.one_norm, tolerance) if oracle.value_bits is None else oracle.value_bits
        )
        if oracle.max_entry and not self._drives:  # A sum's circuit checks those of its terms.
            check_circuit(oracle, clock, bits)
        return Colouring(oracle, bits, clock), 0.0 if exact else math.ldexp(self.one_norm, -bits)

    def weighted_terms(self, tolerance: float) -> WeightedTerms:
        return _OracleDigits(*self._colouring(tolerance), self._num_parts)

    def exponentials(self, tolerance: float) -> Exponentials:
        return _OracleExponentials(*self._colouring(tolerance), self._num_parts)

    def equal_terms(self, tolerance: float, *, steps: int, min_bits: int = 0) -> EqualTerms:
        divides = self._oracle.sparsity.bit_count() == 1
        colouring, rounding = self._colouring(tolerance if divides else tolerance / 2, steps)
        bits = max(min_bits, colouring.colour_bits + 1 + colouring.value_bits)
        if not divides:
            # Each part's three counts of offsets are then off by less than one each.
            spread = 3 * self._num_parts * self.one_norm
            bits = max(bits, bits_for(spread, tolerance - rounding))
            rounding += math.ldexp(spread, -bits)
        return _EqualOracleTerms(OracleSelect(colouring, bits), rounding)


def _frozen(colouring: Colouring, t: float) -> Colouring:
    """The parts at one known time."""
    return (
        attrs.evolve(colouring, clock=Clock(t)) if colouring.oracle.is_time_dependent else colouring
    )


def _register(colouring: Colouring) -> tuple[int, ...]:
    return tuple(range(colouring.oracle.num_qubits + 1))


class _OracleDigits(WeightedTerms):
    """A value is half its sign, plus its sign times each binary digit of its size, as ±1.

    The size 2^b is taken as b ones and one more unit, so its top bit flips every digit.
    """

    def __init__(self, colouring: Colouring, rounding: float, num_parts: int) -> None:
        self._colouring, self._num_parts, self.rounding = colouring, num_parts, rounding
        bits, largest = colouring.value_bits, colouring.oracle.max_entry
        places = list(reversed(range(bits)))
        self._masks = [0, *(1 << bits | 1 << place for place in places), 1 << bits]
        shares = [math.ldexp(largest, place - bits - 1) for place in (bits, *places, 0)]
        self.weights = shares * num_parts
        self.part_sizes = [len(shares)] * num_parts

    def _gate(self, index: int, t: float) -> OracleTerm:
        part, digit = divmod(index, len(self._masks))
        return OracleTerm(_frozen(self._colouring, t), part, self._masks[digit], -1 if digit else 1)

    def term(self, index: int, t: float) -> Term:
        return Term(self.weights[index], self._gate(index, t), _register(self._colouring))

    def term_costs(self) -> Sequence[Cost]:
        t = self._colouring.clock.start
        return [self._gate(digit, t).cost() for digit in range(len(self._masks))] * self._num_parts


class _OracleExponentials(Exponentials):
    def __init__(self, colouring: Colouring, rounding: float, num_parts: int) -> None:
        self._colouring, self._num_parts, self.rounding = colouring, num_parts, rounding

    def gate(self, index: int, angle: float, t: float) -> tuple[cirq.Gate, tuple[int, ...]]:
        colouring = _frozen(self._colouring, t)
        return OracleExponential(colouring, index, angle * colouring.oracle.max_entry), _register(
            colouring
        )

    def cost(self) -> Cost:
        return gate_cost(self.gate(0, 1.0, self._colouring.clock.start)[0]) * self._num_parts


class _EqualOracleTerms(EqualTerms):
    def __init__(self, whole: OracleSelect, rounding: float) -> None:
        self._whole, self.rounding, self.offset_bits = whole, rounding, whole.offset_bits
        self._kept: dict[tuple[int, int], list[tuple[int, scipy.sparse.csr_matrix]]] = {}

    def select(self, start: int, width: int) -> Select:
        return window(self._whole, start, width)

    def _window_costs(self, width: int, first: int, last: int) -> Iterable[tuple[Cost, int]]:
        return [(gate_cost(self.select(0, width)), last - first)]

    def operator(self, position: int) -> scipy.sparse.csr_matrix:
        return as_matrix(self._whole.action(position % (1 << self._whole.width)))

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, scipy.sparse.csr_matrix]]:
        step, offset = divmod(start % (1 << self._whole.width), 1 << self.offset_bits)
        whole, stop = self._whole, offset + stop - start
        if whole.colouring.oracle.num_qubits > _MAX_KEPT_QUBITS:
            for count, action in whole.stretches(step, offset, stop):
                yield count, as_matrix(action)
            return
        while offset < stop:
            for end, matrix in self._part_runs(step, whole.part_at(offset)):
                if offset < (end := min(end, stop)):
                    yield end - offset, matrix
                    offset = end

    def _part_runs(self, step: int, part: int) -> list[tuple[int, scipy.sparse.csr_matrix]]:
        """One part's runs of equal terms, as (the offset at which it ends, its U)."""
        if (runs := self._kept.get((step, part))) is None:
            whole, runs = self._whole, []
            end = whole.first_offset(part)
            for count, action in whole.stretches(step, end, whole.first_offset(part + 1)):
                end += count
                runs.append((end, as_matrix(action)))
            if len(self._kept) >= 4 * whole.colouring.num_parts:
                self._kept.clear()
            self._kept[step, part] = runs
        return runs

    def mean_operator(self, t: float) -> scipy.sparse.csr_matrix:
        colouring = self._whole.colouring
        if not colouring.oracle.is_time_dependent:
            return self._mean
        rows, values = colouring.oracle.columns(t)
        size, sparsity = rows.shape
        # A row of H is the conjugate of its column. A missing entry puts a zero in column 0.
        entries = values.conj().ravel() / (colouring.oracle.max_entry * colouring.num_parts)
        columns = np.maximum(rows, 0).ravel()
        pointers = sparsity * np.arange(2 * size + 1)
        return scipy.sparse.csr_matrix(
            (np.tile(entries, 2), np.concatenate([columns + size, columns]), pointers),
            shape=(2 * size, 2 * size),
        )

    @functools.cached_property
    def _mean(self) -> scipy.sparse.csr_matrix:
        whole = self._whole

        def share(part: int) -> scipy.sparse.csr_matrix:
            (rows, phases), negative, magnitudes = whole.colouring.values(part)
            first, middle, end = (whole.first_offset(part, padding) for padding in range(3))
            minuses = whole.first_offset(part, 0, magnitudes) - first
            pluses = whole.first_offset(part, 1, magnitudes) - middle
            totals = (2 * middle - first - end) + 2 * np.where(negative, -minuses, pluses)
            return as_matrix((rows, phases * (totals / (1 << self.offset_bits)).astype(float)))

        return scipy.sparse.csr_matrix(sum(map(share, range(whole.colouring.num_parts))))
