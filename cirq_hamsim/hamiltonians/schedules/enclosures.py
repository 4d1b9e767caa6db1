"""Intervals that contain the Taylor coefficients of a SymPy expression, for all times in a range.

Series are added, multiplied and composed in interval arithmetic, so no derivative is ever written
out. Coefficient k of a series over a range contains f^(k)(t) / k! for every t in it.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import sympy
from mpmath import libmp
from mpmath.ctx_iv import MPIntervalContext

from cirq_hamsim.errors import HamsimError

_PRECISION = 160
_iv: Any = MPIntervalContext()
_iv.prec = _PRECISION
_mp: Any = mpmath.MPContext()
_mp.prec = _PRECISION

Interval = Any
# The coefficients that are not zero, by order.
Series = dict[int, Interval]

_ZERO, _ONE, _ANYTHING = _iv.mpf(0), _iv.mpf(1), _iv.mpf(["-inf", "inf"])
# Beyond this the exponential is no float, and its exact ends could fill the memory.
_LARGEST_EXPONENT = 1 << 12


class UndefinedError(ArithmeticError):
    """The expression may be infinite or complex somewhere in the range."""


class GapError(UndefinedError):
    """No condition of a Piecewise holds in the range."""


def interval(low: Fraction | float, high: Fraction | float | None = None) -> Interval:
    """An interval that contains one number, or the range between two."""
    both = [Fraction(end) for end in (low, low if high is None else high)]
    lower = libmp.from_rational(*min(both).as_integer_ratio(), _PRECISION, libmp.round_floor)
    upper = libmp.from_rational(*max(both).as_integer_ratio(), _PRECISION, libmp.round_ceiling)
    return _iv.make_mpf((lower, upper))


def magnitude(x: Interval) -> float:
    """A float that is at least the absolute value of everything in `x`."""
    low, high = (libmp.to_float(end, rnd=libmp.round_up) for end in x._mpi_)
    return math.inf if math.isnan(low) or math.isnan(high) else max(abs(low), abs(high))


def centre_and_radius(x: Interval) -> tuple[Fraction, float]:
    """A number in `x`, and a bound on its distance from the ends. Too wide an `x` has none."""
    size = magnitude(x)
    if size == math.inf:
        raise UndefinedError
    if size < 1e-300:
        return Fraction(0), size
    return Fraction(*libmp.to_rational(x.mid._mpi_[0])), magnitude(x.delta)


def ends(x: Interval) -> tuple[Fraction, Fraction]:
    """The exact ends of a finite interval."""
    if magnitude(x) == math.inf:
        raise UndefinedError
    if magnitude(x) < 1e-300:  # The exact ends could fill the memory.
        return Fraction(-1e-300 if x.a < 0 else 0), Fraction(1e-300 if x.b > 0 else 0)
    low, high = (Fraction(*libmp.to_rational(end)) for end in x._mpi_)
    return low, high


def hull(*parts: Interval) -> Interval:
    """The least interval that contains all the parts."""
    return _iv.mpf([min(part.a for part in parts), max(part.b for part in parts)])


class Tree(NamedTuple):
    """An expression. `kind` is "t", "number", "+", "*", "power", "if", "gap" or a function's name.

    "if" gives its second operand where its first, the switch, is at least 0, and its third
    elsewhere. "gap" has no value. A tree without "if" and "floor" is smooth where it is defined.
    """

    kind: str
    operands: tuple[Tree, ...] = ()
    number: Any = None


def parse(expression: sympy.Basic) -> Tree:
    """Translates an expression, and refuses anything that cannot be bounded."""
    if isinstance(expression, sympy.Symbol):
        return Tree("t")
    if isinstance(expression, sympy.Rational | sympy.Float):
        if expression and not 1e-300 < abs(expression) < 1e300:
            raise HamsimError(f"The number {sympy.N(expression, 3)} is out of range.")
        exact = sympy.Rational(expression)
        return Tree("number", number=Fraction(int(exact.p), int(exact.q)))
    if expression in (sympy.pi, sympy.E):
        return Tree("number", number=str(expression))
    if isinstance(expression, sympy.Piecewise):
        result = Tree("gap")
        for value, condition in reversed(expression.args):
            result = _branch(condition, parse(value), result)
        return result
    name = type(expression).__name__
    if name not in _COMBINATIONS and name not in _FUNCTIONS:
        complex_ = "must be real, and " if expression is sympy.I else ""
        raise HamsimError(
            f"A coefficient {complex_}cannot contain {expression}. It may use + - * / **, pi, E, "
            f"{', '.join(_FUNCTIONS)}, sqrt, Abs, Min, Max, Heaviside, sign, floor, ceiling, "
            "frac, Mod and Piecewise, or be a sampled table."
        )
    operands = tuple(parse(argument) for argument in expression.args)
    return _COMBINATIONS[name](*operands) if name in _COMBINATIONS else Tree(name, operands)


def constant(value: int | Fraction) -> Tree:
    """A constant."""
    return Tree("number", number=Fraction(value))


def minus(first: Tree, second: Tree) -> Tree:
    """A difference."""
    return Tree("+", (first, _negative(second)))


def _negative(x: Tree) -> Tree:
    return Tree("*", (constant(-1), x))


def _branch(condition: Any, true: Tree, false: Tree) -> Tree:
    if condition in (sympy.true, sympy.false):
        return true if condition else false
    if isinstance(condition, sympy.And):
        for clause in condition.args:
            true = _branch(clause, true, false)
        return true
    if isinstance(condition, sympy.Or):
        for clause in condition.args:
            false = _branch(clause, true, false)
        return false
    if isinstance(condition, sympy.Not):
        return _branch(condition.args[0], false, true)
    if isinstance(condition, sympy.ITE | sympy.Xor):
        return _branch(condition.to_nnf(simplify=False), true, false)
    if isinstance(condition, sympy.Eq | sympy.Ne):
        equal, unequal = (true, false) if isinstance(condition, sympy.Eq) else (false, true)
        return _by_sign(minus(*map(parse, condition.args)), unequal, equal, unequal)
    if getattr(condition, "rel_op", None) not in ("<", "<=", ">", ">="):
        raise HamsimError(f"A Piecewise condition must be made of comparisons, not {condition}.")
    greater, lesser = parse(condition.gts), parse(condition.lts)
    if condition.rel_op in ("<", ">"):
        return Tree("if", (minus(lesser, greater), false, true))
    return Tree("if", (minus(greater, lesser), true, false))


def _raised(base: Tree, exponent: Tree) -> Tree:
    if exponent.kind == "number" and isinstance(exponent.number, Fraction):
        return Tree("power", (base,), exponent.number)
    return Tree("exp", (Tree("*", (exponent, Tree("log", (base,)))),))


def _greater(a: Tree, b: Tree) -> Tree:
    return Tree("if", (minus(a, b), a, b))


def _lesser(a: Tree, b: Tree) -> Tree:
    return Tree("if", (minus(a, b), b, a))


def _absolute(x: Tree) -> Tree:
    return Tree("if", (x, x, _negative(x)))


def _by_sign(x: Tree, below: Tree, at_zero: Tree, above: Tree) -> Tree:
    """Three values, since an argument with branches of its own can stay at 0."""
    return Tree("if", (x, Tree("if", (_negative(x), at_zero, above)), below))


def _heaviside(x: Tree, at_zero: Tree) -> Tree:
    return _by_sign(x, constant(0), at_zero, constant(1))


def _sign(x: Tree) -> Tree:
    return _by_sign(x, constant(-1), constant(0), constant(1))


def _ceiling(x: Tree) -> Tree:
    return _negative(_floor(_negative(x)))


def _floor(x: Tree) -> Tree:
    return Tree("floor", (x,))


def _remainder(x: Tree, modulus: Tree) -> Tree:
    quotient = Tree("*", (x, _raised(modulus, constant(-1))))
    return minus(x, Tree("*", (modulus, _floor(quotient))))


_COMBINATIONS: dict[str, Callable[..., Tree]] = {
    "Add": lambda *terms: Tree("+", terms),
    "Mul": lambda *factors: Tree("*", factors),
    "Pow": _raised,
    "Abs": _absolute,
    "Max": lambda *trees: functools.reduce(_greater, trees),
    "Min": lambda *trees: functools.reduce(_lesser, trees),
    "Heaviside": _heaviside,
    "sign": _sign,
    "floor": _floor,
    "ceiling": _ceiling,
    "frac": functools.partial(_remainder, modulus=constant(1)),
    "Mod": _remainder,
}


class Expansion:
    """Series up to `order` over one range of time. Across a branch, only the value is bounded."""

    def __init__(self, time: Interval, order: int):
        self._time, self._order = time, order

    def coefficients(self, tree: Tree) -> list[Interval]:
        """One interval for each order. Raises `UndefinedError` if even the value has none."""
        series = self._series(tree)
        return [series.get(order, _ZERO) for order in range(self._order + 1)]

    def _series(self, tree: Tree) -> Series:
        kind, operands, number = tree
        if kind == "t":
            return {0: self._time, 1: _ONE}
        if kind == "number":
            return {0: _enclosed(number)}
        if kind == "if":
            return self._choice(*operands)
        if kind == "gap":
            raise GapError
        parts = [self._series(operand) for operand in operands]
        if kind == "+":
            return functools.reduce(_sum, parts)
        if kind == "*":
            return functools.reduce(lambda a, b: _product(a, b, self._order), parts)
        value = parts[0][0]
        if kind == "floor":
            return self._rough(interval(*map(math.floor, ends(value))))
        order = self._order if len(parts[0]) > 1 else 0
        outer = _power(value, order, number) if kind == "power" else _FUNCTIONS[kind](value, order)
        return _composed(outer, parts[0], order)

    def _choice(self, switch: Tree, true: Tree, false: Tree) -> Series:
        value = Expansion(self._time, 0)._series(switch)[0]
        if value.a >= 0 or value.b < 0:
            return self._series(true if value.a >= 0 else false)
        values = []
        for branch in (true, false):
            # Two conditions that meet, such as t < 1/3 and t >= 1/3, cannot be seen to.
            with contextlib.suppress(GapError):
                values.append(self._series(branch)[0])
        if not values:
            raise GapError
        return self._rough(hull(*values))

    def _rough(self, value: Interval) -> Series:
        return {0: value} | dict.fromkeys(range(1, self._order + 1), _ANYTHING)


@functools.lru_cache(maxsize=1024)
def _enclosed(number: Fraction | str) -> Interval:
    return +{"pi": _iv.pi, "E": _iv.e}[number] if isinstance(number, str) else interval(number)


def _sum(first: Series, second: Series) -> Series:
    return first | {k: first[k] + c if k in first else c for k, c in second.items()}


def _product(first: Series, second: Series, order: int) -> Series:
    result: Series = {}
    for i, a in first.items():
        for j, b in second.items():
            if i + j <= order:
                result[i + j] = result[i + j] + a * b if i + j in result else a * b
    return result


def _composed(outer: list[Interval], inner: Series, order: int) -> Series:
    """f(g), from the series of g and that of f about the value of g."""
    change = {k: c for k, c in inner.items() if k}
    result, power = {0: outer[0]}, change
    for coefficient in outer[1:]:
        result = _sum(result, {k: coefficient * c for k, c in power.items()})
        power = _product(power, change, order)
    return result


def _power(x: Interval, order: int, exponent: Fraction) -> list[Interval]:
    whole = exponent.denominator == 1
    if (not whole and x.a < 0) or (exponent < 0 and 0 in x) or abs(exponent) > _LARGEST_EXPONENT:
        raise UndefinedError
    result, binomial = [], Fraction(1)
    for k in range(order + 1):
        if not binomial:
            break
        if exponent < k and 0 in x:
            result.append(_ANYTHING)
        else:
            power = x ** (int(exponent - k) if whole else _enclosed(exponent - k))
            result.append(_enclosed(binomial) * power)
        binomial *= (exponent - k) / (k + 1)
    return result


def _cycle(derivatives: list[Interval], order: int) -> list[Interval]:
    """The series of a function whose derivatives repeat."""
    return [derivatives[k % len(derivatives)] * _inverse_factorial(k) for k in range(order + 1)]


@functools.cache
def _inverse_factorial(k: int) -> Interval:
    return _ONE / math.factorial(k)


def _exp(x: Interval) -> Interval:
    limit = _LARGEST_EXPONENT
    low = _ZERO if x.a < -limit else _iv.exp(min(x.a, _iv.mpf(limit)))
    return hull(low, _ANYTHING.b if x.b > limit else _iv.exp(max(x.b, _iv.mpf(-limit))))


def _waves(x: Interval) -> list[Interval]:
    """sin, cos, -sin, -cos."""
    if magnitude(x) > 2.0**100:
        return [_iv.mpf([-1, 1])] * 4
    cosine, sine = (_iv.make_mpf(pair) for pair in libmp.mpi_cos_sin(x._mpi_, _PRECISION))
    return [sine, cosine, -sine, -cosine]


def _hyperbolic(x: Interval) -> list[Interval]:
    """sinh and cosh."""
    up, down = _exp(x), _exp(-x)
    return [(up - down) / 2, (up + down) / 2]


def _log(x: Interval, order: int) -> list[Interval]:
    if x.a <= 0:
        raise UndefinedError
    return [_iv.log(x), *(-((-1 / x) ** k) / k for k in range(1, order + 1))]


def _tangent(value: Interval, sign: int, order: int) -> list[Interval]:
    """The series of the y with y' = 1 + sign * y², from its value."""
    if not math.isfinite(magnitude(value)):
        raise UndefinedError
    result = [value, 1 + sign * value**2]
    for k in range(1, order):
        result.append(sign * sum(result[j] * result[k - j] for j in range(k + 1)) / (k + 1))
    return result[: order + 1]


def _tan(x: Interval, order: int) -> list[Interval]:
    sine, cosine, _, _ = _waves(x)
    return _tangent(sine / cosine, 1, order)


def _rising(function: Callable[[Any], Any], x: Interval) -> Interval:
    """An increasing function of size below 2, from its values at the ends."""
    values = [_iv.mpf(function(_mp.make_mpf(end))) for end in x._mpi_]
    return hull(*values) * _iv.mpf([1 - _mp.eps * 2**20, 1 + _mp.eps * 2**20])


def _integral(value: Interval, slope: Series, order: int) -> list[Interval]:
    return [value, *(slope.get(k, _ZERO) / (k + 1) for k in range(order))]


def _atan(x: Interval, order: int) -> list[Interval]:
    inner = {0: 1 + x**2, 1: 2 * x, 2: _ONE}
    slope = _composed(_power(inner[0], order, Fraction(-1)), inner, order)
    return _integral(_rising(_mp.atan, x), slope, order)


def _erf(x: Interval, order: int) -> list[Interval]:
    height = 2 / _iv.sqrt(_iv.pi) * _exp(-(x**2))
    slope = _composed(_cycle([height], order), {1: -2 * x, 2: -_ONE}, order)
    return _integral(_rising(_mp.erf, x), slope, order)


_FUNCTIONS: dict[str, Callable[[Interval, int], list[Interval]]] = {
    "sin": lambda x, order: _cycle(_waves(x), order),
    "cos": lambda x, order: _cycle((_waves(x) * 2)[1:5], order),
    "tan": _tan,
    "exp": lambda x, order: _cycle([_exp(x)], order),
    "log": _log,
    "sinh": lambda x, order: _cycle(_hyperbolic(x), order),
    "cosh": lambda x, order: _cycle(_hyperbolic(x)[::-1], order),
    "tanh": lambda x, order: _tangent(_rising(_mp.tanh, x), -1, order),
    "atan": _atan,
    "erf": _erf,
}
