"""The time of an evolution, cut where a coefficient jumps, and shared out among steps."""

from __future__ import annotations

import bisect
import functools
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.schedules.coefficients import Break, Schedule

# A schedule, and a bound on the norm of the operator that it multiplies.
Drive = tuple[Schedule, float]

# A stretch this much shorter than the times is their rounding, as between 0.1 + 0.2 and 0.3. It
# gets no step if that costs at most the given share of the error, or of a default one.
_ROUNDING, _SHARE, _DEFAULT_ERROR = 2.0**-48, 1e-3, 1e-9


class Span(NamedTuple):
    """`steps` equal steps, numbered from `first`, that run from `start` for the time `length`."""

    first: int
    steps: int
    start: float
    length: float


@attrs.frozen(slots=False)
class Grid:
    """The steps of an evolution, in the order in which they run."""

    spans: tuple[Span, ...]

    @property
    def steps(self) -> int:
        """How many there are."""
        return self.spans[-1].first + self.spans[-1].steps

    @functools.cached_property
    def longest(self) -> float:
        """The length of the longest step, without its sign."""
        return max(abs(span.length) / span.steps for span in self.spans)

    def span_of(self, step: int) -> Span:
        """The span that holds a step."""
        return self.spans[bisect.bisect_right(self.spans, step, key=lambda span: span.first) - 1]

    def middle(self, step: int) -> float:
        """The time half way through a step."""
        first, steps, start, length = self.span_of(step)
        return start + length * ((step - first + 0.5) / steps)

    def length(self, step: int) -> float:
        """The length of a step, with the sign of the time."""
        span = self.span_of(step)
        return span.length / span.steps


@attrs.frozen(kw_only=True, slots=False)
class Timeline:
    """Stretches of time, in each of which the steps are equal: see docs/proofs/terms.md.

    Attributes:
        time: The length of the whole evolution, with its sign.
        stretches: The start and the length of each, in the order in which they run.
        jumps: The size of the jumps at which it is not cut. Times the longest step, it bounds
            what they add to the error of reading H in the middle of each step.
        blur: A bound on the error from not knowing exactly where the breaks are.
    """

    time: float
    stretches: tuple[tuple[float, float], ...]
    jumps: float = 0.0
    blur: float = 0.0

    @classmethod
    def of(
        cls, drives: Sequence[Drive], start: float, time: float, error: float | None, *, cut: str
    ) -> Timeline:
        """`cut` is "breaks" for every jump and kink, "jumps" for those alone, or "nowhere"."""
        low, high = sorted((start, start + time))
        cuts: list[Break] = []
        jumps = blur = norm = 0.0
        for schedule, size in drives:
            if not size:
                continue
            norm += size * schedule.bound(low, high)
            breaks = schedule.breaks(low, high)
            chosen = breaks if cut == "breaks" else schedule.jumps(low, high) * (cut == "jumps")
            cuts += chosen
            for first, last, spread in {each for each in breaks if each.spread} - set(chosen):
                inside = low < first and last < high
                jumps += size * spread * inside
                blur += size * spread * float(last - first) * (1 if inside else 2)
        kept = []
        if cuts:
            spare = _SHARE * (error or _DEFAULT_ERROR) / (len(cuts) + 1) / (norm or 1)
            kept = _between(cuts, low, high, min(_ROUNDING * max(-low, high), spare))
            skipped = Fraction(high) - Fraction(low) - sum(last - first for first, last in kept)
            # With no stretch left, one step runs, and may be wrong by as much again.
            blur += norm * float(skipped) * (1 if kept else 2)
        ordered = kept if time > 0 else [pair[::-1] for pair in reversed(kept)]
        stretches = tuple((float(begin), float(end - begin)) for begin, end in ordered)
        return cls(time=time, stretches=stretches or ((start, time),), jumps=jumps, blur=blur)

    @property
    def budget(self) -> dict[str, float]:
        """`blur` as a part of a plan's budget, unless it is 0."""
        return {"cuts": self.blur} if self.blur else {}

    def room(self, error: float) -> float:
        """What is left of an error after `blur`."""
        if self.blur > error / 2:
            raise HamsimError(
                f"The times at which the coefficients jump are known only well enough for an error "
                f"of {2 * self.blur:.1g}. Ask for a larger error, or compare t with plain numbers."
            )
        return error - self.blur

    def grid(self, steps: int) -> Grid:
        """That many steps, but at least one in each stretch. The longest is as short as can be."""
        lengths = [abs(length) for _, length in self.stretches]
        counts = [max(1, steps)]
        if len(lengths) > 1:
            spare, whole = max(0, steps - len(lengths)), sum(self._weights)
            counts = [max(1, -(-spare * weight // whole)) for weight in self._weights]
            heap = [(-length / counts[k], k) for k, length in enumerate(lengths)]
            heapq.heapify(heap)
            for _ in range(steps - sum(counts)):
                k = heap[0][1]
                counts[k] += 1
                heapq.heapreplace(heap, (-lengths[k] / counts[k], k))
        rows = zip(itertools.accumulate(counts, initial=0), counts, self.stretches, strict=False)
        return Grid(tuple(Span(first, count, *stretch) for first, count, stretch in rows))

    @functools.cached_property
    def _weights(self) -> list[int]:
        """The lengths as whole numbers, since the steps can be too many for a float."""
        return [math.ceil(math.ldexp(length / self.time, 128)) for _, length in self.stretches]

    def bound(self, equal: Callable[[float], float]) -> Callable[[int], float]:
        """The error by the number of steps, without `blur`.

        `equal(r)` must be r times a bound on one step of length `time` / r that holds no break.
        """

        def total(steps: int) -> float:
            grid = self.grid(steps)
            shares = [span.length / self.time if self.time else 1.0 for span in grid.spans]
            parts = (x * equal(span.steps / x) for x, span in zip(shares, grid.spans, strict=True))
            return math.fsum(parts) + self.jumps * grid.longest

        return total


def _between(
    cuts: list[Break], low: float, high: float, shortest: float
) -> list[tuple[Fraction, Fraction]]:
    """The ranges that the cuts leave, but for the very short ones."""
    kept, reached = [], Fraction(low)
    for first, last, _ in [*sorted(cuts), Break(high, high, 0.0)]:
        if Fraction(first) - reached > shortest:
            kept.append((reached, Fraction(first)))
        reached = max(reached, Fraction(last))
    return kept
