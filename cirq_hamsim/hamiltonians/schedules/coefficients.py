"""Real coefficients that depend on time, with proven bounds."""

from __future__ import annotations

import abc
import math
from fractions import Fraction
from typing import NamedTuple

_CONTINUOUS = 1e-14


class Break(NamedTuple):
    """A time at which a schedule may jump or have a kink. It lies between `low` and `high`.

    Attributes:
        spread: How far apart the values in that range, and the limits from both sides, can be.
    """

    low: Fraction | float
    high: Fraction | float
    spread: float


class Branch(abc.ABC):
    """A schedule between two of its breaks, where polynomials can follow it."""

    @abc.abstractmethod
    def remainders(self, a: Fraction, b: Fraction, degree: int) -> list[float]:
        """For each degree up to `degree`, how far `taylor` can be off between `a` and `b`."""

    @abc.abstractmethod
    def taylor(self, a: Fraction, b: Fraction, degree: int) -> tuple[list[Fraction], float]:
        """Coefficients of the powers of t - (a + b) / 2, and what their rounding adds to the error.

        The remainder of this degree must be finite.
        """


class Schedule(abc.ABC):
    """A real function of time, smooth between its breaks. Ranges may be given in either order."""

    @abc.abstractmethod
    def __call__(self, t: float) -> float:
        """The value at time `t`."""

    @abc.abstractmethod
    def bound(self, a: float, b: float, order: int = 0) -> float:
        """A proven bound on the size of the value, or of a derivative between the breaks.

        From order 2 on it may be infinite.
        """

    @abc.abstractmethod
    def breaks(self, a: float, b: float) -> list[Break]:
        """Every place in the range at which it may not be smooth, in rising order."""

    @abc.abstractmethod
    def branch(self, a: float, b: float, t: Fraction) -> Branch:
        """The branch that holds at `t`, in the range. Within a break, one of its values."""

    @abc.abstractmethod
    def integral(self, a: float, b: float) -> float:
        """The integral from `a` to `b`, to the precision of a float."""

    def jumps(self, a: float, b: float) -> list[Break]:
        """The breaks whose two sides differ by more than the rounding of a formula's numbers."""
        least = _CONTINUOUS * self.bound(a, b)
        return [each for each in self.breaks(a, b) if each.spread > least]


def resolution_of(a: float, b: float) -> float:
    """The rounding of a time in this range."""
    return math.ulp(max(abs(a), abs(b)))
