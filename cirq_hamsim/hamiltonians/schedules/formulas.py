"""A coefficient that is given as a formula, bounded by interval arithmetic."""

from __future__ import annotations

import bisect
import contextlib
import functools
import heapq
import itertools
import math
import numbers
import operator
import textwrap
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import sympy

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.schedules.branches import (
    Region,
    TooManyBranchesError,
    UndecidedError,
    regions,
    value_over,
)
from cirq_hamsim.hamiltonians.schedules.coefficients import Branch, Break, Schedule, resolution_of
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
_NO_VALUE = "is infinite or not real"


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
    cuts_left, resolution = (
        _CUTS + 8 * (len(ranges) - 1),
        resolution_of(ranges[0][1], ranges[-1][2]),
    )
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
