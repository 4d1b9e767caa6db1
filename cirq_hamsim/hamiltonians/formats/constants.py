"""Coefficients that are spelled out, such as pi/4, sqrt(2) or 1.5 × 10⁻³."""

from __future__ import annotations

import re

from cirq_hamsim._text.lines import on_line, shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.schedules.formula_text import mentions_time, parse_formula

_DIGITS = r"(?:\d++\.?\d*+|\.\d++)(?:[ed][+-]?\d++)?"
_MODULE = r"(?:(?:np|numpy|math)\.)"
_FUNCTION = rf"{_MODULE}?(?:sqrt|exp|ln|log|abs|erf|atan|(?:sin|cos|tan)h?)"
_BRACKET = r"\((?:[^()\n]|\((?:[^()\n]|\([^()\n]{0,200}+\)){0,200}+\)){0,200}+\)"
_NAMED = rf"(?:{_MODULE}?pi(?![a-z_(])|π|{_FUNCTION}{_BRACKET}|√(?:{_DIGITS}|{_BRACKET}))"
_POWER = rf"(?: ?(?:\^|\*\*) ?[+-]?(?:{_DIGITS}|{_NAMED}|{_BRACKET}))"
CONSTANT = re.compile(
    rf"(?:{_DIGITS} ?)?{_NAMED}{_POWER}{{0,4}}|(?:{_DIGITS}|{_BRACKET}){_POWER}{{1,4}}", re.I
)
"""One factor that is more than a number."""

_WHOLE = re.compile(rf"(?:{CONSTANT.pattern}|{_DIGITS}|[-+*/() ])++", re.I)

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_EXPONENT = r"(?:\^|\*\*)(?:[+-]?\d++|[({][+-]?\d++[)}])|[⁺⁻]?[⁰¹²³⁴-⁹]++|[+-]\d++"
_ANY_POWER = re.compile(r"10(?:[\^⁰¹²³⁴-⁹⁺⁻]|\*\*|[+-]\d)")
_SCIENTIFIC = re.compile(
    rf"(?<![\w.)/^])(?<!/ )(?<!\*\*)(\d++(?:[.,]\d*+)?|\.\d++) ?([xX×·⋅*]|\\times) ?"
    rf"10({_EXPONENT})(?![.^]|\*\*)"
)


def is_constant(text: str) -> bool:
    """Whether `text` is arithmetic with a constant, a function or a power in it."""
    return len(text) <= 200 and bool(_WHOLE.fullmatch(text) and CONSTANT.search(text))


def constant_value(text: str) -> float:
    """Works out what `is_constant` accepts, by the grammar of formulas."""
    formula = re.sub(_MODULE, "", text.lower())
    formula = re.sub(rf"√({_DIGITS})", r"√(\1)", formula).replace("√", "sqrt")
    # 1/2pi is left to be refused, since people read it both ways.
    formula = re.sub(rf"(?<![/\w.])({_DIGITS}) ?(?=pi|π|{_FUNCTION})", r"\1*", formula)
    if mentions_time(formula):
        raise HamsimError(f"{shown(text)} depends on t. Put it before its Pauli string.")
    return float(parse_formula(formula))


def with_plain_exponents(text: str) -> str:
    """Rewrites 1.5x10^-3 as 1.5e-3, also where copying has flattened it to 1.5x10-3."""

    def plain(match: re.Match[str]) -> str:
        mantissa, times, exponent = match.groups()
        after = text[match.end() : match.end() + 40]
        if times in "xX" and exponent[0] in "+-":
            if re.match(r"[*\[(]?[IXYZixyz(\[]", after) and (times == "X" or after.islower()):
                return match[0]  # A sum without spaces, in which X10 is followed by a term.
            if times == "X" or re.match(r" *+[ixyz]\d", after):
                raise on_line(
                    f"{shown(match[0])} is ambiguous: it may be a number, or a term on qubit 10. "
                    f"Write {mantissa}e{exponent}, or put spaces around the sign.",
                    text,
                    match.start(),
                )
        return f"{mantissa}e{exponent.translate(_SUPERSCRIPTS).strip('^*(){}')}"

    return _SCIENTIFIC.sub(plain, text) if _ANY_POWER.search(text) else text
