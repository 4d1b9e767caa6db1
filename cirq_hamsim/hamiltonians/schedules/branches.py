"""Cuts an expression wherever it changes branch, by interval arithmetic, so no cut is missed."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from cirq_hamsim.hamiltonians.schedules.enclosures import (
    Expansion,
    Interval,
    Tree,
    UndefinedError,
    constant,
    ends,
    interval,
    magnitude,
    minus,
)

_MAX_RANGES = 50_000
# So many undecided ranges in a row are no isolated zero.
_MAX_UNDECIDED = 64
# A simple zero is narrowed to this share of a float's resolution.
_NEWTON_GAIN = Fraction(1, 1 << 96)
_TAYLOR_ORDER = 4


class Region(NamedTuple):
    """A range of time with a smooth tree, or a sliver, perhaps one point, that has None."""

    low: Fraction
    high: Fraction
    tree: Tree | None


class TooManyBranchesError(ArithmeticError):
    """The expression changes branch too often to follow."""


class UndecidedError(ArithmeticError):
    """A switch is undefined, or too close to 0 to tell, from the time given as the argument."""


def regions(tree: Tree, a: float, b: float) -> list[Region]:
    """Smooth regions and the slivers between them, which together cover `a` < t < `b`."""
    found: list[Region] = []
    for region in _Search(math.ulp(max(abs(a), abs(b)))).regions(tree, Fraction(a), Fraction(b)):
        if region.tree is not None and region.low == region.high:
            continue
        if found and found[-1].tree == region.tree:
            region = region._replace(low=found.pop().low)
        found.append(region)
    # What happens at the very ends does not matter.
    return [region for region in found if region.low < b and region.high > a]


def value_over(tree: Tree, low: Fraction | float, high: Fraction | float) -> Interval:
    """An interval that holds the value at all times in a range."""
    return Expansion(interval(low, high), 0).coefficients(tree)[0]


# A range, and whether a switch is at least 0 inside it. None where that is not known.
_Signed = tuple[Fraction, Fraction, bool | None]


class _Search:
    def __init__(self, resolution: float) -> None:
        self._resolution, self._ranges_left = Fraction(resolution), _MAX_RANGES

    def regions(self, tree: Tree, a: Fraction, b: Fraction) -> Iterator[Region]:
        waiting = [Region(a, b, tree)]
        while waiting:
            low, high, current = region = waiting.pop()
            fork = None if current is None or low == high else _first_fork(current)
            if current is None or fork is None:
                yield region
            elif fork.kind == "floor":
                steps = _staircase(fork.operands[0], low, high)
                waiting.append(Region(low, high, _replaced(current, fork, steps)))
            else:
                switch, true, false = fork.operands
                trees = {
                    holds: _replaced(current, fork, true if holds else false)
                    for holds in (True, False)
                }
                signs = reversed(self._signs(switch, low, high))
                waiting += [Region(p, q, None if s is None else trees[s]) for p, q, s in signs]

    def _signs(self, switch: Tree, a: Fraction, b: Fraction) -> list[_Signed]:
        """Bisects until a smooth switch has one sign, or is monotonic, on each range."""
        if switch.kind == "+" and switch == minus(switch.operands[0], switch.operands[0]):
            return [(a, b, True)]
        found: list[_Signed] = []
        waiting, undecided = [(a, b)], 0
        while waiting:
            self._ranges_left -= 1
            if self._ranges_left < 0:
                raise TooManyBranchesError
            low, high = waiting.pop()
            settled = None
            with contextlib.suppress(UndefinedError):
                settled = self._settle(switch, low, high)
            if settled is None and high - low > self._resolution:
                waiting += [((low + high) / 2, high), (low, (low + high) / 2)]
                continue
            undecided = 0 if settled else undecided + 1
            if undecided > _MAX_UNDECIDED:
                raise UndecidedError(float(low))
            for first, last, sign in settled or [(low, high, None)]:
                if found and found[-1][2] == sign:
                    found[-1] = found[-1][0], last, sign
                elif first < last or sign is None:
                    found.append((first, last, sign))
        return found

    def _settle(self, switch: Tree, low: Fraction, high: Fraction) -> list[_Signed] | None:
        value, slope = Expansion(interval(low, high), 1).coefficients(switch)
        if value.a < 0 <= value.b:
            if 0 not in slope and magnitude(slope) < math.inf:
                return self._around_zero(switch, low, high, rising=bool(slope.a > 0))
            value = _taylor_form(switch, low, high)
        return [(low, high, bool(value.a >= 0))] if value.a >= 0 or value.b < 0 else None

    def _around_zero(
        self, switch: Tree, a: Fraction, b: Fraction, *, rising: bool
    ) -> list[_Signed]:
        """Interval Newton steps, which never lose the zero of a monotonic switch."""
        low, high = a, b
        while high - low > self._resolution * _NEWTON_GAIN:
            middle, width = (low + high) / 2, high - low
            _, slope = Expansion(interval(low, high), 1).coefficients(switch)
            first, last = ends(interval(middle) - value_over(switch, middle, middle) / slope)
            if last < low or first > high:
                return [(a, b, rising == (last < low))]
            low, high = max(low, first), min(high, last)
            if high - low > width * Fraction(3, 4):
                break
        for guess in (Fraction(0), Fraction(float(low))):
            if low <= guess <= high and not magnitude(value_over(switch, guess, guess)):
                low = high = guess
        return [(a, low, not rising), (low, high, None), (high, b, rising)]


def _taylor_form(tree: Tree, low: Fraction, high: Fraction) -> Interval:
    """An enclosure that stays tight where terms cancel, as they do in t² - 2t + 1 near 1."""
    middle, radius = (low + high) / 2, (high - low) / 2
    series = Expansion(interval(middle), _TAYLOR_ORDER - 1).coefficients(tree)
    series.append(Expansion(interval(low, high), _TAYLOR_ORDER).coefficients(tree)[-1])
    if any(magnitude(coefficient) == math.inf for coefficient in series):
        raise UndefinedError
    return sum(c * interval(-radius, radius) ** k for k, c in enumerate(series))


def _first_fork(tree: Tree) -> Tree | None:
    """An "if" or a "floor" that is certainly evaluated, and whose own argument is smooth."""
    forks = tree.kind in ("if", "floor")
    for operand in tree.operands[:1] if forks else tree.operands:
        if inner := _first_fork(operand):
            return inner
    return tree if forks else None


def _replaced(tree: Tree, old: Tree, new: Tree) -> Tree:
    if tree == old:
        return new
    return tree._replace(operands=tuple(_replaced(each, old, new) for each in tree.operands))


def _staircase(x: Tree, a: Fraction, b: Fraction) -> Tree:
    """floor(x) within a range, as a bisection of the whole numbers that it may take."""
    try:
        lowest, highest = map(math.floor, ends(value_over(x, a, b)))
    except UndefinedError:
        raise UndecidedError(float(a)) from None
    if highest - lowest > _MAX_RANGES // 10:
        raise TooManyBranchesError

    def between(first: int, last: int) -> Tree:
        if first == last:
            return constant(first)
        middle = (first + last + 1) // 2
        halves = between(middle, last), between(first, middle - 1)
        return Tree("if", (minus(x, constant(middle)), *halves))

    return between(lowest, highest)
