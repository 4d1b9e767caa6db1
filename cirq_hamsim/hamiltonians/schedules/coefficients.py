"""Real coefficients that depend on time, with proven bounds."""

from __future__ import annotations

import abc
import bisect
import contextlib
import functools
import heapq
import itertools
import math
import numbers
import operator
import textwrap
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy

from cirq_hamsim._values import Value, frozen_array
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.schedules.branches import (
    Region,
    TooManyBranchesError,
    UndecidedError,
    regions,
    value_over,
)
from cirq_hamsim.hamiltonians.schedules.enclosures import (
    Expansion,
    GapError,
    Interval,
    Tree,
    UndefinedError,
    centre_and_radius,
    constant,
    hull,
    interval,
    magnitude,
    parse,
)

# A bound stops improving once it is this close to a value that is reached, or after so many cuts.
_TIGHT = 1.002
_CUTS = 100
_MAX_RANGES = 50_000
_INTEGRAL_DEGREE = 14
_CONTINUOUS = 1e-14
_NO_VALUE = "is infinite or not real"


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


def as_schedule(coefficient: Any) -> Schedule:
    """Converts a number, a SymPy expression or a table."""
    if isinstance(coefficient, Schedule):
        return coefficient
    if isinstance(coefficient, numbers.Complex | sympy.Expr):
        return Formula(coefficient)
    if isinstance(coefficient, np.ndarray) and not coefficient.ndim:
        return Formula(coefficient.item())
    if isinstance(coefficient, Mapping):
        order = np.argsort(times := _column(list(coefficient)))
        return Samples(times[order], _column(list(coefficient.values()))[order])
    if isinstance(coefficient, tuple | list | np.ndarray):
        return _table(coefficient)
    raise HamsimError(
        "A coefficient is a number, a SymPy expression or a table (times, values), not "
        f"a {type(coefficient).__name__}. Bounds cannot be derived from anything else."
    )


def _table(rows: Sequence[Any] | np.ndarray) -> Samples:
    """Reads `(times, values)` or a list of points `(time, value)`."""
    lists = [_column(row) for row in rows] if all(map(np.iterable, rows)) else []
    if len(lists) == 2 and (isinstance(rows, tuple) or any(len(row) != 2 for row in lists)):
        return Samples(*lists)
    if not lists or any(len(row) != 2 for row in lists):
        raise HamsimError("A table is (times, values), or a list of points (time, value).")
    if len(lists) == 2:
        (a, b), (c, d) = lists
        if a < b and a < c and b != c:
            raise HamsimError(
                f"The table [[{a:g}, {b:g}], [{c:g}, {d:g}]] could be two points, or times and "
                "values. Give a tuple (times, values), or a dict from times to values."
            )
        if a < b:
            return Samples(*lists)
    return Samples(*np.transpose(lists))


def _expression(value: Any) -> sympy.Expr:
    if isinstance(value, sympy.Expr):
        return value
    if not isinstance(value, numbers.Complex) or value.imag or not math.isfinite(value.real):
        raise HamsimError(f"A coefficient must be real and finite, not {value!r}.")
    number = float(value.real)
    return sympy.Integer(number) if isinstance(value, numbers.Integral) else sympy.Float(number)


@attrs.frozen(slots=False)
class Formula(Schedule):
    """A SymPy expression in at most one symbol, the time."""

    expression: sympy.Expr = attrs.field(converter=_expression)

    def __attrs_post_init__(self) -> None:
        if len(names := sorted({str(symbol) for symbol in self.expression.free_symbols})) > 1:
            raise HamsimError(
                f"The coefficient {self.expression} has the symbols {', '.join(names)}. Only the "
                "time may be left: substitute the others."
            )
        _ = self._tree

    def __str__(self) -> str:
        return textwrap.shorten(
            sympy.sstr(self.expression, full_prec=False), 50, placeholder=" ..."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.expression,)

    @functools.cached_property
    def _tree(self) -> Tree:
        return parse(self.expression)

    @functools.cached_property
    def _function(self) -> Callable[[float], Any]:
        # `parse` has vetted every node, and no name of the user's reaches the generated code.
        time = sympy.Dummy("t", real=True)
        digits = {x: sympy.Float(x, 20) for x in self.expression.atoms(sympy.Float)}
        plain = self.expression.xreplace(dict.fromkeys(self.expression.free_symbols, time) | digits)
        return sympy.lambdify(time, plain, modules="math", docstring_limit=0)

    def __call__(self, t: float) -> float:
        try:
            value = float(self._function(float(t)))
        except (ArithmeticError, TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise HamsimError(f"The coefficient {self.expression} has no real value at t = {t}.")
        return value

    def bound(self, a: float, b: float, order: int = 0) -> float:
        a, b = min(a, b), max(a, b)
        if a == b and order:
            return 0.0
        found = _regions(self, a, b)
        ranges = [(r.tree, *_as_floats(r.low, r.high)) for r in found if r.tree is not None]
        result, worst = _supremum(tuple(ranges) or ((self._tree, a, b),), order)
        if order < 2 and result == math.inf:
            raise self._unbounded("has an unbounded derivative" if order else _NO_VALUE, worst)
        return max([result, *(magnitude(x) for _, x in _slivers(self, a, b) if not order)])

    def _unbounded(self, problem: str, t: float) -> HamsimError:
        return HamsimError(
            f"The coefficient {self.expression} {problem} near t = {t:.6g}, as far as "
            "interval arithmetic can tell. Avoid that time, or give a sampled table."
        )

    def breaks(self, a: float, b: float) -> list[Break]:
        slivers = _slivers(self, min(a, b), max(a, b))
        return [Break(region.low, region.high, magnitude(x.delta)) for region, x in slivers]

    def branch(self, a: float, b: float, t: Fraction) -> Branch:
        a, b = min(a, b), max(a, b)
        found = _regions(self, a, b)
        index = max(0, bisect.bisect_right(found, t, key=lambda region: region.low) - 1)
        if found and (tree := found[index].tree) is not None:
            return _Smooth(tree)
        values = self._sliver_values(found, index) if found else value_over(self._tree, a, b)
        return _Smooth(constant(centre_and_radius(values)[0]))

    def _sliver_values(self, found: Sequence[Region], index: int) -> Interval:
        """The values within a sliver, and the limits from both sides."""
        low, high, _ = found[index]
        values = []
        try:
            for neighbour, t in ((index - 1, low), (index + 1, high)):
                if 0 <= neighbour < len(found) and (tree := found[neighbour].tree) is not None:
                    values.append(value_over(tree, t, t))
            # One instant without a value, as between t < 1 and t > 1, changes no evolution.
            with contextlib.suppress(GapError):
                values.append(value_over(self._tree, low, high))
            if values and magnitude(hull(*values)) < math.inf:
                return hull(*values)
        except UndefinedError:
            pass
        raise self._unbounded(_NO_VALUE, float(low))

    def integral(self, a: float, b: float) -> float:
        if a == b:
            return 0.0
        allowed, total = self.bound(a, b) * 2.0**-56, Fraction(0)
        ranges = [
            (low, high, self.branch(a, b, (low + high) / 2))
            for low, high, _ in _regions(self, min(a, b), max(a, b))
        ]
        for _ in range(_MAX_RANGES):
            if not ranges:
                return float(total if a < b else -total)
            low, high, branch = ranges.pop()
            radius, errors = (high - low) / 2, branch.remainders(low, high, _INTEGRAL_DEGREE)
            degree = next((k for k, error in enumerate(errors) if error <= allowed), None)
            if degree is None and radius * 2**64 > abs(b - a):
                ranges += [(low, low + radius, branch), (low + radius, high, branch)]
                continue
            even = list(enumerate(branch.taylor(low, high, degree or 0)[0]))[::2]
            total += sum(2 * c * radius ** (k + 1) / (k + 1) for k, c in even)
        raise too_intricate(self)


@attrs.frozen
class _Smooth(Branch):
    """A formula's tree with every switch settled."""

    tree: Tree

    def remainders(self, a: Fraction, b: Fraction, degree: int) -> list[float]:
        try:
            series = Expansion(interval(a, b), degree + 1).coefficients(self.tree)
        except UndefinedError:
            return [math.inf] * (degree + 1)
        radius = interval(abs(b - a) / 2)
        powers = itertools.accumulate([radius] * (degree + 1), operator.mul)
        errors = [magnitude(c * power) for c, power in zip(series[1:], powers, strict=True)]
        return [min(errors[0], magnitude(series[0].delta)), *errors[1:]]

    def taylor(self, a: Fraction, b: Fraction, degree: int) -> tuple[list[Fraction], float]:
        series = Expansion(interval((a + b) / 2), degree).coefficients(self.tree)
        centres, radii = zip(*map(centre_and_radius, series), strict=True)
        radius = float(abs(b - a) / 2)
        return list(centres), functools.reduce(lambda total, r: total * radius + r, radii[::-1])


def too_intricate(schedule: Schedule) -> TooLargeError:
    """The error for a schedule that needs too many pieces."""
    name = schedule.expression if isinstance(schedule, Formula) else "table"
    return TooLargeError(
        f"The coefficient {name} changes too often over this time: it needs tens of thousands of "
        "pieces. Evolve over shorter stretches, each with its start_time."
    )


def _size(tree: Tree, a: float, b: float, order: int) -> float:
    try:
        coefficient = Expansion(interval(a, b), order).coefficients(tree)[order]
    except UndefinedError:
        return math.inf
    return magnitude(coefficient * math.factorial(order))


@functools.lru_cache(maxsize=4096)
def _supremum(ranges: tuple[tuple[Tree, float, float], ...], order: int) -> tuple[float, float]:
    """Bisects the range with the largest bound. Returns that bound, and where it is."""
    heap = sorted(
        (-_size(tree, a, b, order), b - a, a, b, k) for k, (tree, a, b) in enumerate(ranges)
    )
    at_ends = (_size(tree, t, t, order) for tree, a, b in ranges for t in (a, b))
    reached = max(size for size in (0, *at_ends) if size < 1e308)
    cuts_left, resolution = _CUTS + 8 * (len(ranges) - 1), _resolution(ranges[0][1], ranges[-1][2])
    for _ in range(_MAX_RANGES):
        size, _, low, high, k = heap[0]
        tree, middle = ranges[k][0], low + (high - low) / 2
        if -size <= reached * _TIGHT or not cuts_left or high - low <= resolution:
            break
        cuts_left -= size > -math.inf
        heapq.heappop(heap)
        for start, stop in ((low, middle), (middle, high)):
            heapq.heappush(heap, (-_size(tree, start, stop, order), stop - start, start, stop, k))
        if (value := _size(tree, middle, middle, order)) < math.inf:
            reached = max(reached, value)
    return -heap[0][0], heap[0][2]


def _resolution(a: float, b: float) -> float:
    return math.ulp(max(abs(a), abs(b)))


def _as_floats(low: Fraction, high: Fraction) -> tuple[float, float]:
    """The least range between floats that holds the given one."""
    first, last = float(low), float(high)
    return (
        first if first <= low else math.nextafter(first, -math.inf),
        last if last >= high else math.nextafter(last, math.inf),
    )


@functools.lru_cache(maxsize=4096)
def _regions(formula: Formula, a: float, b: float) -> Sequence[Region]:
    try:
        return regions(formula._tree, a, b) if a < b else ()
    except TooManyBranchesError:
        raise too_intricate(formula) from None
    except UndecidedError as cause:
        problem = f"{_NO_VALUE}, or has a condition that neither holds nor fails,"
        raise formula._unbounded(problem, *cause.args) from None


@functools.lru_cache(maxsize=4096)
def _slivers(formula: Formula, a: float, b: float) -> Sequence[tuple[Region, Interval]]:
    """Each sliver, with the values that the formula has in it and next to it."""
    found = _regions(formula, a, b)
    return [(r, formula._sliver_values(found, k)) for k, r in enumerate(found) if r.tree is None]


def _column(values: Any) -> np.ndarray:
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

    times: np.ndarray = attrs.field(converter=_column)
    values: np.ndarray = attrs.field(converter=_column)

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
        slack = 4 * _resolution(first, last)  # start_time + time may round past the end.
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
