"""Terms of one weight as second-order steps: a sweep for half the time, and then its reverse."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import scipy.sparse

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.select import MirroredSelect, Select
from cirq_hamsim.methods.terms.base import EqualTerms


class MirroredTerms(EqualTerms):
    """One more offset bit, the highest, says whether the sweep runs backwards."""

    def __init__(self, sweeps: EqualTerms) -> None:
        self._sweeps, self._bits = sweeps, sweeps.offset_bits
        self.rounding, self.offset_bits = sweeps.rounding, sweeps.offset_bits + 1
        self.scale, self.padding = sweeps.scale, sweeps.padding

    def _in_sweeps(self, position: int) -> int:
        """The position of the same term in steps of a single sweep."""
        step, offset = divmod(position, 2 << self._bits)
        return (step << self._bits) + min(offset, (2 << self._bits) - 1 - offset)

    def select(self, start: int, width: int) -> Select:
        if width > self._bits:
            return MirroredSelect(self._sweeps.select(start >> 1, width - 1), self._bits)
        select = self._sweeps.select(self._in_sweeps(start) >> width << width, width)
        is_reversed = width and start >> self._bits & 1
        return MirroredSelect(select, width, reverse_only=True) if is_reversed else select

    def rough_select_gates(self, width: int) -> float:
        return self._sweeps.rough_select_gates(width)

    def _window_costs(self, width: int, first: int, last: int) -> Iterable[tuple[Cost, int]]:
        if width > self._bits:
            mirror = Cost(two_qubit_gates=2 * self._bits)
            for cost, times in self._sweeps._window_costs(width - 1, first, last):
                yield cost + mirror, times
            return
        each = 1 << (self._bits - width)

        def before(window: int) -> tuple[int, int]:
            """How many of the earlier windows run forwards, and how many backwards."""
            steps, rest = divmod(window, 2 * each)
            return steps * each + min(rest, each), steps * each + max(0, rest - each)

        (start, low), (stop, high) = before(first), before(last)
        # Whole reversed sweeps hold the same windows as forward ones. Parts of one are reflected.
        head, tail = min(high, -(-low // each) * each), max(low, high // each * each)
        spans = [(start, stop), (head, tail)]
        for begin, end in ((low, head), (max(head, tail), high)):
            turn = 2 * (begin // each * each) + each
            spans.append((turn - end, turn - begin))
        for begin, end in spans:
            if begin < end:
                yield from self._sweeps._window_costs(width, begin, end)

    def operator(self, position: int) -> scipy.sparse.csr_matrix:
        return self._sweeps.operator(self._in_sweeps(position))

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, scipy.sparse.csr_matrix]]:
        turn = (start >> self._bits | 1) << self._bits
        if start < turn:
            first = self._in_sweeps(start)
            yield from self._sweeps.runs(first, first + min(stop, turn) - start)
        if stop > turn:
            first = self._in_sweeps(stop - 1)
            yield from reversed(list(self._sweeps.runs(first, first + stop - max(start, turn))))

    def mean_operator(self, t: float) -> scipy.sparse.csr_matrix:
        return self._sweeps.mean_operator(t)
