"""Real coefficients that depend on time, with proven bounds."""

from __future__ import annotations

import abc
import bisect
import functools
import heapq
import itertools
import math
import numbers
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import sympy

from cirq_hamsim._values import Value, frozen_array
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.schedules.enclosures import (
    Expansion,
    Tree,
    UndefinedError,
    centre_and_radius,
    interval,
    magnitude,
    parse,
)

# A bound stops improving once it is this close to a value that is reached, or after so many cuts.
_TIGHT = 1.002
_CUTS = 100
_MAX_RANGES = 50_000
_INTEGRAL_DEGREE = 14


class Schedule(abc.ABC):
    """A real, continuous function of time. Ranges may be given in either order."""

    @abc.abstractmethod
    def __call__(self, t: float) -> float:
        """The value at time `t`."""

    @abc.abstractmethod
    def bound(self, a: float, b: float, order: int = 0) -> float:
        """A proven bound on the size of a derivative. From order 2 on it may be infinite."""

    @abc.abstractmethod
    def kinks(self, a: float, b: float) -> list[float]:
        """The times strictly inside the range at which it may not be smooth, in order."""

    @abc.abstractmethod
    def integral(self, a: float, b: float) -> float:
        """The integral from `a` to `b`, to the precision of a float."""

    @abc.abstractmethod
    def remainders(self, a: Fraction, b: Fraction, degree: int) -> list[float]:
        """For each degree up to `degree`, how far `taylor` can be off between `a` and `b`."""

    @abc.abstractmethod
    def taylor(self, a: Fraction, b: Fraction, degree: int) -> tuple[list[Fraction], float]:
        """Coefficients of the powers of t - (a + b) / 2, and what their rounding adds to the error.

        The remainder of this degree must be finite.
        """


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
        result, worst = _supremum(self._tree, min(a, b), max(a, b), order)
        if order < 2 and result == math.inf:
            problem = "has an unbounded derivative" if order else "is infinite or not real"
            raise HamsimError(
                f"The coefficient {self.expression} {problem} near t = {worst:.6g}, as far as "
                "interval arithmetic can tell. Avoid that time, or give a sampled table."
            )
        return math.inf if self.kinks(a, b) and order > 1 else result

    def kinks(self, a: float, b: float) -> list[float]:
        return list(_kinks(self, min(a, b), max(a, b)))

    def integral(self, a: float, b: float) -> float:
        if a == b:
            return 0.0
        allowed = self.bound(a, b) * 2.0**-56
        edges = [Fraction(t) for t in (min(a, b), *self.kinks(a, b), max(a, b))]
        ranges, total = list(itertools.pairwise(edges)), Fraction(0)
        for _ in range(_MAX_RANGES):
            if not ranges:
                return float(total if a < b else -total)
            low, high = ranges.pop()
            radius, errors = (high - low) / 2, self.remainders(low, high, _INTEGRAL_DEGREE)
            degree = next((k for k, error in enumerate(errors) if error <= allowed), None)
            if degree is None and radius * 2**64 > edges[-1] - edges[0]:
                ranges += [(low, low + radius), (low + radius, high)]
                continue
            even = list(enumerate(self.taylor(low, high, degree or 0)[0]))[::2]
            total += sum(2 * c * radius ** (k + 1) / (k + 1) for k, c in even)
        raise too_intricate(self)

    def remainders(self, a: Fraction, b: Fraction, degree: int) -> list[float]:
        try:
            series = Expansion(interval(a, b), degree + 1).coefficients(self._tree)
        except UndefinedError:
            return [math.inf] * (degree + 1)
        radius = interval(abs(b - a) / 2)
        powers = itertools.accumulate([radius] * (degree + 1), operator.mul)
        errors = [magnitude(c * power) for c, power in zip(series[1:], powers, strict=True)]
        return [min(errors[0], magnitude(series[0].delta)), *errors[1:]]

    def taylor(self, a: Fraction, b: Fraction, degree: int) -> tuple[list[Fraction], float]:
        around = Expansion(interval(a, b), 0)
        if next(self._tree.switches(), None):
            around.coefficients(self._tree)
        series = Expansion(interval((a + b) / 2), degree, around.branches).coefficients(self._tree)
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
def _supremum(tree: Tree, a: float, b: float, order: int) -> tuple[float, float]:
    """Bisects the range with the largest bound. Returns that bound, and where it is."""
    heap = [(-_size(tree, a, b, order), b - a, a, b)]
    reached = max(size for size in (0, *(_size(tree, t, t, order) for t in (a, b))) if size < 1e308)
    cuts = 0
    for _ in range(_MAX_RANGES):
        size, _, low, high = heap[0]
        middle = low + (high - low) / 2
        if -size <= reached * _TIGHT or cuts == _CUTS or high - low <= _resolution(a, b):
            break
        cuts += size > -math.inf
        heapq.heappop(heap)
        for start, stop in ((low, middle), (middle, high)):
            heapq.heappush(heap, (-_size(tree, start, stop, order), stop - start, start, stop))
        if (value := _size(tree, middle, middle, order)) < math.inf:
            reached = max(reached, value)
    return -heap[0][0], heap[0][2]


def _resolution(a: float, b: float) -> float:
    return math.ulp(max(abs(a), abs(b)))


@functools.lru_cache(maxsize=4096)
def _kinks(formula: Formula, a: float, b: float) -> tuple[float, ...]:
    """Brackets each zero of each switch, and refuses a jump at any of them."""
    brackets: list[list[float]] = []
    zeros = (_zeros(formula, switch, a, b) for switch in set(formula._tree.switches()))
    for low, high in sorted(itertools.chain.from_iterable(zeros)):
        if brackets and low <= brackets[-1][1]:
            brackets[-1][1] = max(high, brackets[-1][1])
        else:
            brackets.append([low, high])
    inside = [(low, high) for low, high in brackets if a < low and high < b]
    for low, high in inside:
        low, high = low - _resolution(a, b), high + _resolution(a, b)
        try:
            value, slope = Expansion(interval(low, high), 1).coefficients(formula._tree)
        except UndefinedError:
            continue  # `bound` reports it.
        slack = 8 * magnitude(slope) * (high - low) + 1e-14 * _supremum(formula._tree, a, b, 0)[0]
        if magnitude(value.delta) > slack:
            raise HamsimError(
                f"The coefficient {formula.expression} jumps at t = {low:.6g}. Evolve up to that "
                "time, and then onwards with start_time, or replace the jump by a steep ramp."
            )
    return tuple(low + (high - low) / 2 for low, high in inside)


def _zeros(formula: Formula, switch: Tree, a: float, b: float) -> list[tuple[float, float]]:
    found: list[tuple[float, float]] = []
    ranges = [(a, b)]
    for _ in range(_MAX_RANGES):
        if not ranges:
            return found
        low, high = ranges.pop()
        try:
            (value,) = Expansion(interval(low, high), 0).coefficients(switch)
            if 0 not in value or magnitude(value) == 0:
                continue
        except UndefinedError:
            pass
        middle = low + (high - low) / 2
        if high - low <= _resolution(a, b):
            found.append((low, high))
        else:
            ranges += [(low, middle), (middle, high)]
    raise too_intricate(formula)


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
class Samples(Value, Schedule):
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
        return math.inf if inside.start < inside.stop else 0.0

    def kinks(self, a: float, b: float) -> list[float]:
        return self.times[self._inside(a, b)].tolist()

    def integral(self, a: float, b: float) -> float:
        times = np.array([min(a, b), *self.kinks(a, b), max(a, b)])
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
