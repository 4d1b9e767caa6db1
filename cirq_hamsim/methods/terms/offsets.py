"""The sharing of a step's 2^bits offsets among the parts, in exact arithmetic."""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np

from cirq_hamsim.errors import HamsimError

# Up to here floats can tell which numbers of bits are worth an exact trial.
FLOAT_BITS = 44
# How many roundings are tried for each number of bits, in the search for a better unit.
_TRIAL_ROUNDINGS = 1 << 15


@attrs.frozen(slots=False)
class Offsets:
    """Part j has the offsets from `edges[j]` up to `edges[j + 1]`, which may be none.

    Attributes:
        bits: There are 2^bits offsets.
        edges: One more than there are parts.
        unit: The weight of one offset.
        error: The sum over parts of the difference between its norm and its offsets' weight.
    """

    bits: int
    edges: tuple[int, ...]
    unit: Fraction
    error: float

    def part_at(self, position: int) -> int:
        """The part to which a position belongs."""
        return bisect.bisect_right(self.edges, position % (1 << self.bits)) - 1

    def shares(self) -> list[float]:
        """The fraction of the offsets that each part has."""
        return [(stop - start) / (1 << self.bits) for start, stop in itertools.pairwise(self.edges)]

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """(Part, first offset, end) for the positions from `start` up to `stop`, in one step."""
        offset = start % (1 << self.bits)
        stop += offset - start
        while offset < stop:
            part = self.part_at(offset)
            end = min(stop, self.edges[part + 1])
            yield part, offset, end
            offset = end


def exact_integers(values: Sequence[float]) -> tuple[list[int], int]:
    """The values as whole multiples of 1 / scale, and that scale."""
    ratios = [float(value).as_integer_ratio() for value in values]
    scale = max((denominator for _, denominator in ratios), default=1)
    return [numerator * (scale // denominator) for numerator, denominator in ratios], scale


class Apportionment:
    """Shares offsets in proportion to the parts' norms, by largest remainder.

    Each part is off by less than one offset, and no sharing has a smaller total error.
    """

    def __init__(self, norms: Sequence[float]) -> None:
        self._weights, self._scale = exact_integers(norms)
        self._total = sum(self._weights)
        self.one_norm = Fraction(self._total, self._scale)
        self._found: dict[int, Offsets] = {}

    def offsets(self, bits: int) -> Offsets:
        """The sharing of 2^bits offsets."""
        if not self._total:
            raise HamsimError("A multiple of the identity has no terms to query.")
        if bits not in self._found:
            pairs = [divmod(weight << bits, self._total) for weight in self._weights]
            counts, remainders = (list(column) for column in zip(*pairs, strict=True))
            order = sorted(range(len(counts)), key=remainders.__getitem__, reverse=True)
            spare = (1 << bits) - sum(counts)
            for part in order[:spare]:
                counts[part] += 1
            # The parts that were rounded up gain exactly what the others lose.
            error = 2 * sum(remainders[part] for part in order[spare:]) / (self._scale << bits)
            edges = (0, *itertools.accumulate(counts))
            self._found[bits] = Offsets(bits, edges, self.one_norm / (1 << bits), error)
        return self._found[bits]

    def candidates(self, tolerance: float, min_bits: int) -> Iterator[Offsets]:
        """The sharings whose error is within `tolerance`, from the fewest bits up."""
        check_tolerance(tolerance)
        allowed = tolerance / float(self.one_norm or 1)
        # Past the reach of floats, the typical error is a quarter of an offset for each part.
        hopeful = bits_for(len(self._weights) / 16, allowed) if len(self._weights) > 8 else 0
        for bits in itertools.count(min_bits):
            if bits <= FLOAT_BITS:
                ideal = self._shares * 2.0**bits
                if np.abs(ideal - np.rint(ideal)).sum() / 2.0**bits > allowed + 2.0**-50:
                    continue
            elif bits < hopeful:
                continue
            if (offsets := self.offsets(bits)).error <= tolerance:
                yield offsets

    def padded(self, tolerance: float, widths: range) -> Iterator[Offsets]:
        """As `candidates`, with a unit that suits the norms, and a last part for spare offsets.

        Up to a quarter may be spare. Norms in whole ratios then need no rounding at all.
        """
        sizes, repeats = np.unique(self._shares, return_counts=True)
        trials, best = _TRIAL_ROUNDINGS // len(sizes), 1
        allowed = tolerance / float(self.one_norm) + 2.0**-50
        for bits in range(1, min(widths.stop, FLOAT_BITS + 1) if trials > 8 else 0):
            size = 1 << bits
            # A multiple of the best count so far rounds no worse, and leaves fewer offsets spare.
            counts = np.arange(size, max(size - trials, size - size // 4 - 1), -1)
            counts = np.append(counts, size // best * best)
            ideal = np.outer(counts, sizes)
            errors = np.abs(ideal - np.rint(ideal)) @ repeats / counts
            errors[(np.rint(ideal) @ repeats > size) | (4 * counts < 3 * size)] = np.inf
            if np.isfinite(least := errors.min()):
                best = int(counts[errors <= least + 2.0**-50].max())
                worthwhile = bits in widths and best < size and least <= allowed
                if worthwhile and (offsets := self._in_units(bits, best)).error <= tolerance:
                    yield offsets

    def _in_units(self, bits: int, units: int) -> Offsets:
        """Each norm rounded to a multiple of the `units`-th share of their sum."""
        counts = [int(count) for count in np.rint(units * self._shares)]
        pairs = zip(counts, self._weights, strict=True)
        error = sum(abs(count * self._total - weight * units) for count, weight in pairs)
        edges = (0, *itertools.accumulate(counts), 1 << bits)
        return Offsets(bits, edges, self.one_norm / units, error / (self._scale * units))

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        return np.array([weight / self._total for weight in self._weights])


def check_tolerance(tolerance: float) -> None:
    """Refuses a tolerance that no rounding could meet."""
    if not tolerance > 0:
        raise HamsimError(f"The tolerance for rounding must be positive, not {tolerance!r}.")


def bits_for(size: float | Fraction, tolerance: float | Fraction) -> int:
    """The least b >= 0 with size / 2^b <= tolerance."""
    if size <= tolerance:
        return 0
    return (-(-Fraction(size) // Fraction(tolerance)) - 1).bit_length()


def window_classes(edges: Sequence[int], width: int, first: int, last: int) -> dict[int, int]:
    """Groups the windows of 2^width keys that are numbered `first` up to `last`.

    Windows that lie between the same two edges form one group. A window with an edge inside is a
    group of its own. Returns the size of each group, by its first window.
    """
    low, high = bisect.bisect_right(edges, first << width), bisect.bisect_left(edges, last << width)
    cuts = {first, last}
    for edge in edges[low:high]:
        cuts.update((edge >> width, -(-edge >> width)))
    return {start: stop - start for start, stop in itertools.pairwise(sorted(cuts))}


def periodic_classes(offsets: Offsets, width: int, first: int, last: int) -> dict[int, int]:
    """As `window_classes`, for windows that repeat in each step. Numbers are within one step."""
    if width >= offsets.bits:
        return {0: last - first}
    period = 1 << (offsets.bits - width)
    whole, rest = divmod(last - first, period)
    begin = first % period
    spans = [(0, period, whole), (begin, min(begin + rest, period), 1)]
    spans.append((0, begin + rest - period, 1))
    sizes: dict[int, int] = {}
    for start, stop, times in spans:
        if times and start < stop:
            for window, size in window_classes(offsets.edges, width, start, stop).items():
                sizes[window] = sizes.get(window, 0) + size * times
    return sizes
