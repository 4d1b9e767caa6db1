"""Fermion operators as OpenFermion prints them, 0.5 [0^ 1], or as XACC does, (0.5, 0) 0^ 1."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterator

from cirq_hamsim._text.lines import on_line, shown
from cirq_hamsim._text.numerals import FLAGS, NUMBER, PAIR, Numerals, whole_number
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.fermions.mappings import Ladders, Products, group_products

_CREATION = re.compile(r"\[[\d\s]*+(?<=\d)\^[\d\s^]*+\]", FLAGS)
_TERM = re.compile(
    rf"(?:([+-])\s*+)??([+-]?{NUMBER})?\s*+\*?\s*+\[([\d\s^]*+)\][ \t]*+(\+)?\s*+", FLAGS
)
_XACC_CREATION = re.compile(rf"{PAIR}[\d \t]*+(?<=\d)\^", FLAGS)
_XACC_TERM = re.compile(rf"(?:([+-])\s*+)?({PAIR})([\d \t^]*+)(?:I[ \t]*+)?(\+)?\s*+", FLAGS)
_LADDER = re.compile(r"(\d++)(\^?)|\^", FLAGS)
_LONGEST_TERM = 1000


def has_ladder_operators(text: str) -> bool:
    """Whether the start of `text` has a creation operator."""
    return any(creation.search(text, 0, 1 << 16) for creation in (_CREATION, _XACC_CREATION))


def read_products(text: str, start: int, decimal: str | None) -> list[Products]:
    """Reads `text`, which has no comments, from `start`."""
    numerals = Numerals(decimal)
    products = group_products(_terms(text, start, numerals))
    numerals.finish(text)
    if not products:
        raise HamsimError("No terms were found. A term looks like 0.5 [0^ 1].")
    return products


def _terms(text: str, position: int, numerals: Numerals) -> Iterator[tuple[Ladders, complex]]:
    joined = True
    xacc = not _CREATION.search(text, 0, 1 << 16) and bool(_XACC_CREATION.search(text, 0, 1 << 16))
    while position < len(text):
        match = (_XACC_TERM if xacc else _TERM).match(text, position)
        try:
            if match is None or not (joined or match[1] or match[2]):
                found = text[position : position + 60].partition("\n")[0]
                example = "(0.5, 0) 0^ 1" if xacc else "0.5 [0^ 1]"
                raise HamsimError(f"Expected a term such as {example}, but found {shown(found)}.")
            if match[4] and match.end() == len(text):
                raise HamsimError("The text ends after a +. Was it cut short?")
            token = match[2] or "1"
            # XACC always writes two parts, so its (0,1) is i and not a tenth.
            value = numerals.number(token.replace(",", ";") if xacc and ";" not in token else token)
            if not cmath.isfinite(value):
                raise HamsimError(f"The coefficient {match[2]} is not a finite number.")
            if len(match[3]) > _LONGEST_TERM:
                raise TooLargeError(f"A term is beyond the limit of {_LONGEST_TERM} characters.")
            ladders = tuple(
                (whole_number(mode, "A mode"), len(dagger))
                for mode, dagger in _LADDER.findall(match[3])
            )
        except HamsimError as error:
            raise on_line(error, text, position) from None
        yield ladders, -value if match[1] == "-" else value
        position, joined = match.end(), bool(match[4])
