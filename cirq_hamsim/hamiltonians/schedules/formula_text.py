"""Formulas in the time t, parsed into SymPy objects by a grammar of their own and never run.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} atom [("**" | "^") signed]
    atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")" | piecewise

    piecewise = "piecewise" "(" piece {"," piece} ")"
    piece     = "(" sum "," either ")"
    either    = both {"|" both}
    both      = test {"&" test}
    test      = "true" | "(" either ")" | sum comparison sum {comparison sum}

Whatever is constant is worked out in floats as it is read. SymPy, which would work out 9**9**9
exactly, is only ever given bounded numbers.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from typing import Any, NoReturn

import sympy
from sympy.printing.str import StrPrinter

from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits

TIME = sympy.Symbol("t")

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|[a-z_]\w*|\*\*|[<>=!]=|\S", re.ASCII)
_MENTION = re.compile(r"(?<![A-Za-z_])[tT](?!\w)")
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_SAME_NAMES = ("sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "atan", "erf")
_FUNCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    **{name: (getattr(math, name), getattr(sympy, name)) for name in _SAME_NAMES},
    "ln": (math.log, sympy.log),
    "abs": (abs, sympy.Abs),
    "min": (min, sympy.Min),
    "max": (max, sympy.Max),
    "sign": (lambda x: (x > 0) - (x < 0), sympy.sign),
    "heaviside": (lambda x, at_zero=0.5: x > 0 if x else at_zero, sympy.Heaviside),
    "floor": (math.floor, sympy.floor),
    "ceiling": (math.ceil, sympy.ceiling),
    "ceil": (math.ceil, sympy.ceiling),
    "frac": (lambda x: x % 1, lambda x: x - sympy.floor(x)),
    # SymPy's own Mod would look for common factors, which can take any time.
    "mod": (operator.mod, lambda x, m: x - m * sympy.floor(x / m) if m != 0 else sympy.nan),
}
# The least and the most arguments, where that is not one.
_ARGUMENTS = {"min": (2, math.inf), "max": (2, math.inf), "heaviside": (1, 2), "mod": (2, 2)}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def mentions_time(text: str) -> bool:
    """Whether t occurs in `text` as a word of its own."""
    return _MENTION.search(text) is not None


def parse_formula(text: str) -> sympy.Expr:
    """Reads a formula such as "0.5 * sin(2 * pi * t)"."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise TooLargeError(
            f"A formula has {len(text):,} characters, and the limit is "
            f"{limits.MAX_FORMULA_LENGTH:,}. Give it as a table of times and values."
        )
    return _Parser(text).whole()


def formula_text(expression: sympy.Expr) -> str:
    """Spells an expression in one symbol so that `parse_formula` reads it."""
    text = _Printer().doprint(expression)
    try:
        parse_formula(text)
    except HamsimError as cause:
        raise HamsimError(f"This schedule cannot be saved. {cause}") from None
    return text


class _Printer(StrPrinter):
    def _print_Float(self, expr: sympy.Float) -> str:
        return repr(float(expr))

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return "t"

    _print_Dummy = _print_Symbol

    def _print_Relational(self, expr: Any) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_Not(self, expr: Any) -> str:
        return f"({self._print(expr.to_nnf(simplify=False))})"

    _print_ITE = _print_Xor = _print_Not


def _symbolic(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return sympy.Integer(int(value)) if value in (-1, 0, 1) else sympy.Float(value)


class _Parser:
    """Each value is a Python float, or a SymPy expression that depends on t."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = ["", *reversed(_TOKEN.findall(text.lower()))]
        self._depth = 0
        self._power = 1.0
        self._in_condition = False

    def whole(self) -> sympy.Expr:
        value = self._sum()
        self._expect("")
        return _symbolic(value)

    def _fail(self, problem: str) -> NoReturn:
        raise HamsimError(f"The formula {shown(self._text)} {problem}.")

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            self._unexpected(repr(wanted) if wanted else "an operator such as *")

    def _unexpected(self, wanted: str) -> NoReturn:
        found = f"has {shown(self._tokens[-1])}" if self._tokens[-1] else "ends"
        self._fail(f"{found} where {wanted} should be")

    def _apply(
        self, plain: Callable[..., Any], symbolic: Callable[..., Any], *arguments: Any
    ) -> Any:
        try:
            if all(isinstance(argument, float) for argument in arguments):
                value = plain(*arguments)
            else:
                value = symbolic(*map(_symbolic, arguments))
                if value.has(TIME):
                    numbers = [float(atom) for atom in value.atoms() if atom.is_number]
                    if all(map(math.isfinite, numbers)):
                        return value
            if math.isfinite(value := float(value)):
                return value
        except (ArithmeticError, TypeError, ValueError):
            pass
        self._fail("has a part that is not a finite real number")

    def _sum(self) -> Any:
        value = self._product()
        while sign := self._take("+", "-"):
            value = self._apply(_OPERATORS[sign], _OPERATORS[sign], value, self._product())
        return value

    def _product(self) -> Any:
        value = self._signed()
        while sign := self._take("*", "/"):
            value = self._apply(_OPERATORS[sign], _OPERATORS[sign], value, self._signed())
        return value

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > limits.MAX_FORMULA_NESTING:
            self._fail(f"is nested beyond the limit of {limits.MAX_FORMULA_NESTING}")

    def _signed(self) -> Any:
        self._descend()
        negative = False
        while sign := self._take("+", "-"):
            negative ^= sign == "-"
        outer, self._power = self._power, 1.0
        value = self._atom()
        if self._take("**", "^"):
            value = self._raised(value, self._signed())
        self._power = max(outer, self._power)
        self._depth -= 1
        return -value if negative else value

    def _raised(self, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, float) and not isinstance(base, float):
            # Powers of powers multiply, so they are limited together.
            self._power *= max(1.0, abs(exponent))
            if self._power > limits.MAX_FORMULA_POWER:
                self._fail(f"raises t to a power beyond the limit of {limits.MAX_FORMULA_POWER}")
            if (2 * exponent).is_integer():
                exponent = sympy.Rational(int(2 * exponent), 2)
        return self._apply(math.pow, operator.pow, base, exponent)

    def _atom(self) -> Any:
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        if self._take("t"):
            return TIME
        if name := self._take(*_CONSTANTS):
            return _CONSTANTS[name]
        if name := self._take(*_FUNCTIONS):
            arguments = self._arguments(self._sum)
            least, most = _ARGUMENTS.get(name, (1, 1))
            if not least <= len(arguments) <= most:
                self._fail(f"gives {name} the wrong number of arguments")
            return self._apply(*_FUNCTIONS[name], *arguments)
        if self._take("piecewise"):
            if self._in_condition:  # SymPy would multiply the branches out.
                self._fail("has a Piecewise inside a condition")
            pieces = self._arguments(self._piece)
            return self._apply(sympy.Piecewise, sympy.Piecewise, *pieces)
        if re.match(r"\.?[0-9]", self._tokens[-1]):
            return self._apply(float, float, float(self._tokens.pop().replace("d", "e")))
        self._unexpected(f"a number, t, pi or one of {', '.join(_FUNCTIONS)}")

    def _arguments(self, read: Callable[[], Any]) -> list[Any]:
        self._expect("(")
        arguments = [read()]
        while self._take(","):
            arguments.append(read())
        self._expect(")")
        return arguments

    def _piece(self) -> tuple[Any, Any]:
        self._expect("(")
        value = _symbolic(self._sum())
        self._expect(",")
        self._in_condition = True
        condition = self._either()
        self._in_condition = False
        self._expect(")")
        return value, condition

    def _either(self) -> Any:
        clauses = [self._both()]
        while self._take("|", "or"):
            clauses.append(self._both())
        return sympy.Or(*clauses)

    def _both(self) -> Any:
        clauses = [self._test()]
        while self._take("&", "and"):
            clauses.append(self._test())
        return sympy.And(*clauses)

    def _test(self) -> Any:
        if self._take("true"):
            return sympy.true
        if self._opens_condition():
            self._descend()
            self._expect("(")
            condition = self._either()
            self._expect(")")
            self._depth -= 1
            return condition
        left, clauses = _symbolic(self._sum()), []
        while comparison := self._take(*_COMPARISONS):
            right = _symbolic(self._sum())
            timed = left.has(TIME) or right.has(TIME)
            clauses.append(sympy.Rel(left, right, comparison, evaluate=not timed))
            left = right
        return sympy.And(*clauses) if clauses else self._unexpected("< or >")

    def _opens_condition(self) -> bool:
        """Whether a bracket comes next, and holds a comparison, which no sum here can."""
        depth = 0
        for token in reversed(self._tokens):
            depth += (token == "(") - (token == ")")
            if depth <= 0 or token in _COMPARISONS:
                return depth > 0
        return False
