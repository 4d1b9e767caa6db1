"""A coefficient that is given as a table of times and values."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from cirq_hamsim._values import Value, frozen_array
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.schedules.coefficients import Branch, Break, Schedule, resolution_of


def real_column(values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.ndim == 1 and not np.iscomplexobj(array) and array.dtype.kind not in "US":
            result = frozen_array(array, np.float64)
            if np.isfinite(result).all():
                return result
    except (TypeError, ValueError):
        pass
    raise HamsimError("A table's times and values must each be a list of finite real numbers.")


@attrs.frozen(eq=False, repr=False, slots=False)
class Samples(Value, Schedule, Branch):
    """Values at rising times, joined by straight lines. It is not defined outside them."""

    times: np.ndarray = attrs.field(converter=real_column)
    values: np.ndarray = attrs.field(converter=real_column)

    def __attrs_post_init__(self) -> None:
        if len(self.times) != len(self.values) or len(self.times) < 2:
            raise HamsimError(
                "A table needs as many values as times, and at least two. This one has "
                f"{len(self.times)} times and {len(self.values)} values."
            )
        if len(stalls := np.flatnonzero(np.diff(self.times) <= 0)):
            before, after = self.times[stalls[0] : stalls[0] + 2]
            raise HamsimError(f"A table's times must rise, but {after} follows {before}.")

    def __str__(self) -> str:
        return f"a table of {len(self.times):,} points"

    def _check(self, *times: float) -> None:
        first, last = self.times[0], self.times[-1]
        slack = 4 * resolution_of(first, last)  # start_time + time may round past the end.
        for t in times:
            if not first - slack <= t <= last + slack:
                raise HamsimError(f"The table covers t = {first} to {last}, but not t = {t}.")

    def __call__(self, t: float) -> float:
        self._check(t)
        return float(np.interp(t, self.times, self.values))

    def _inside(self, a: float, b: float) -> slice:
        """The samples strictly inside the range, other than the table's first and last."""
        self._check(a, b)
        start = np.searchsorted(self.times[1:-1], min(a, b), side="right")
        return slice(start + 1, max(start, np.searchsorted(self.times[1:-1], max(a, b))) + 1)

    @functools.cached_property
    def _slopes(self) -> np.ndarray:
        return np.diff(self.values) / np.diff(self.times)

    def bound(self, a: float, b: float, order: int = 0) -> float:
        inside = self._inside(a, b)
        if order == 0:
            return float(np.abs([self(a), self(b), *self.values[inside]]).max())
        if order == 1:
            return float(np.abs(self._slopes[inside.start - 1 : inside.stop]).max())
        return 0.0

    def breaks(self, a: float, b: float) -> list[Break]:
        return [Break(t, t, 0.0) for t in self.times[self._inside(a, b)].tolist()]

    def jumps(self, a: float, b: float) -> list[Break]:
        return []

    def branch(self, a: float, b: float, t: Fraction) -> Branch:
        return self

    def integral(self, a: float, b: float) -> float:
        times = np.array([min(a, b), *self.times[self._inside(a, b)], max(a, b)])
        values = np.interp(times, self.times, self.values)
        area = math.fsum(np.diff(times) * (values[1:] + values[:-1]) / 2)
        return area if a <= b else -area

    @functools.cached_property
    def _knots(self) -> Sequence[float]:
        return self.times[1:-1].tolist()

    def remainders(self, a: Fraction, b: Fraction, degree: int) -> list[float]:
        first, last = (
            bisect.bisect_right(self._knots, min(a, b)),
            bisect.bisect_left(self._knots, max(a, b)),
        )
        slope = np.abs(self._slopes[first : max(first, last) + 1]).max()
        return [float(slope * float(abs(b - a)) / 2), *[math.inf if first < last else 0.0] * degree]

    def taylor(self, a: Fraction, b: Fraction, degree: int) -> tuple[list[Fraction], float]:
        line = bisect.bisect_right(self._knots, (a + b) / 2)
        t0, t1, v0, v1 = map(
            Fraction, (*self.times[line : line + 2], *self.values[line : line + 2])
        )
        slope = (v1 - v0) / (t1 - t0)
        return [v0 + slope * ((a + b) / 2 - t0), slope][: degree + 1], 0.0
