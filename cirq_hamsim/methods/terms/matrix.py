"""The terms of an explicit matrix: Lemma 1 of Berry, Cleve and Somma, by table lookup."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import scipy.sparse

from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.oracles.table_terms import TableSelect
from cirq_hamsim.gates.oracles.thresholds import TableThreshold
from cirq_hamsim.gates.queries.select import Select, as_matrix, window
from cirq_hamsim.methods.terms.base import EqualTerms, Exponentials, Splitting
from cirq_hamsim.methods.terms.digits import DigitExponentials, DigitTerms
from cirq_hamsim.methods.terms.offsets import FLOAT_BITS, Apportionment, Offsets, periodic_classes
from cirq_hamsim.methods.terms.parts import Part, ScaledPart, commutator_bound, swaps_of


class PartSplitting(Splitting):
    """What is common to all Hamiltonians whose 1-sparse parts are listed."""

    def __init__(self, parts: Sequence[ScaledPart]) -> None:
        self.parts = parts

    @functools.cached_property
    def part_norms(self) -> Sequence[float]:
        return [scaled.norm for scaled in self.parts]

    @functools.cached_property
    def one_norm(self) -> float:
        return math.fsum(self.part_norms)

    @functools.cached_property
    def commutator_norm(self) -> float:
        return commutator_bound(self.parts)

    @functools.cached_property
    def apportionment(self) -> Apportionment:
        """The ways of sharing the offsets among the parts."""
        return Apportionment(self.part_norms)

    def weighted_terms(self, tolerance: float) -> DigitTerms:
        return DigitTerms(self.parts, tolerance)

    def exponentials(self, tolerance: float) -> Exponentials:
        return DigitExponentials(self.weighted_terms(tolerance))


class MatrixSplitting(PartSplitting):
    """A constant matrix."""

    def __init__(self, parts: Sequence[Part], phase: float) -> None:
        super().__init__([ScaledPart(part) for part in parts])
        self._phase = phase
        self._equal: dict[int, _EqualEntries] = {}

    @property
    def phase(self) -> float:
        return self._phase

    @property
    def derivative_norm(self) -> float:
        return 0.0

    def equal_terms(self, tolerance: float, *, steps: int, min_bits: int = 0) -> EqualTerms:
        candidates = map(self._rounded, self.apportionment.candidates(tolerance, min_bits))
        return next(terms for terms in candidates if terms.rounding <= tolerance)

    def _rounded(self, offsets: Offsets) -> _EqualEntries:
        if offsets.bits not in self._equal:
            self._equal[offsets.bits] = _EqualEntries([p.part for p in self.parts], offsets)
        return self._equal[offsets.bits]


class ThresholdTerms(EqualTerms):
    """Terms that are a part's swap, with a minus sign at the offsets below a threshold."""

    def __init__(self, offsets: Offsets) -> None:
        self.offsets, self.offset_bits = offsets, offsets.bits

    @property
    @abc.abstractmethod
    def whole(self) -> TableSelect:
        """The select of every position, in which the parts have their own numbers."""

    def operator(self, position: int) -> scipy.sparse.csr_matrix:
        return as_matrix(self.whole.action(position % (1 << self.whole.width)))

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, scipy.sparse.csr_matrix]]:
        step = (start >> self.offset_bits) % (1 << self.whole.step_bits)
        for part, first, end in self.offsets.runs(start, stop):
            for count, action in self.whole.stretches(part, step, first, end):
                yield count, as_matrix(action)


class _EqualEntries(ThresholdTerms):
    """Each entry rounded to the nearest mean that its part's offsets can give."""

    def __init__(self, parts: Sequence[Part], offsets: Offsets) -> None:
        super().__init__(offsets)
        self._parts = parts
        self._counts = [stop - start for start, stop in itertools.pairwise(offsets.edges)]
        self._tables: dict[int, DecisionTree] = {}
        self._costs: dict[tuple[int, int], Cost] = {}
        self.rounding = math.fsum(map(self._error, range(len(parts))))

    def _error(self, part: int) -> float:
        """The means are two units apart, and reach to within one unit of the norm."""
        unit, count = float(self.offsets.unit), self._counts[part]
        if self.offset_bits > FLOAT_BITS:
            return unit
        levels = np.array(self._parts[part].levels)
        minuses = np.clip(np.rint((count - levels / unit) / 2), 0, count)
        return float(np.abs(levels - unit * (count - 2 * minuses)).max())

    def _minuses(self, part: int) -> Callable[[float], int]:
        """For a value, how many of the part's offsets take a minus sign."""
        count, (above, below) = self._counts[part], self.offsets.unit.as_integer_ratio()

        def minuses(level: float) -> int:
            top, bottom = level.as_integer_ratio()
            nearest = ((count + 1) * bottom * above - top * below) // (2 * bottom * above)
            return max(0, min(nearest, count))

        return minuses

    def _table(self, part: int) -> DecisionTree:
        if part not in self._tables:
            first, minuses = self.offsets.edges[part], self._minuses(part)
            self._tables[part] = self._parts[part].table(lambda level: first + minuses(level))
        return self._tables[part]

    def _select(self, parts: Sequence[int], start: int, width: int) -> TableSelect:
        """A select that holds only the given parts, and is right on one window."""
        starts = [self.offsets.edges[part] for part in parts]
        table = DecisionTree.stacked([self._table(part) for part in parts])
        return TableSelect(
            0,
            self.offset_bits,
            Pieces.window(starts, range(len(parts)), start, width),
            swaps_of([self._parts[part] for part in parts]),
            TableThreshold(table, max(1, self.offset_bits, table.value_bits)),
        )

    @functools.cached_property
    def whole(self) -> TableSelect:
        return self._select(range(len(self._parts)), 0, self.offset_bits)

    def select(self, start: int, width: int) -> Select:
        if width >= self.offset_bits:
            return window(self.whole, 0, width)
        start %= 1 << self.offset_bits
        parts = [part for part, _, _ in self.offsets.runs(start, start + (1 << width))]
        return window(self._select(parts, start, width), start, width)

    def _window_costs(self, width: int, first: int, last: int) -> Iterable[tuple[Cost, int]]:
        bits = min(width, self.offset_bits)
        for number, times in periodic_classes(self.offsets, width, first, last).items():
            start = number << bits
            part = self.offsets.part_at(start)
            # Inside one part a window's width and place change only the constants it loads.
            plain = self.offsets.edges[part + 1] >= start + (1 << bits)
            key = (self.offsets.edges[part] if plain else ~start, bits)
            if key not in self._costs:
                self._costs[key] = gate_cost(self.select(start, bits))
            yield self._costs[key], times

    def mean_operator(self, t: float) -> scipy.sparse.csr_matrix:
        return self._mean

    @functools.cached_property
    def _mean(self) -> scipy.sparse.csr_matrix:
        def share(part: int) -> scipy.sparse.csr_matrix:
            count, minuses, size = self._counts[part], self._minuses(part), 1 << self.offset_bits
            return as_matrix(self._parts[part].action(lambda v: (count - 2 * minuses(v)) / size))

        return scipy.sparse.csr_matrix(sum(map(share, range(len(self._parts)))))
