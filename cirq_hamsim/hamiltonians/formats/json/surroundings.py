"""Reports the fields beside an operator that look as if they were meant to change it."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from typing import Any

from cirq_hamsim._text.lines import shown
from cirq_hamsim._text.numerals import FLAGS
from cirq_hamsim.hamiltonians.formats.sink import is_coefficient
from cirq_hamsim.hamiltonians.notes import Notes

_CONSTANT = re.compile(
    r"(?:constant|const|offset|shift|identity|e_?core|e_?nuc|(?:energy_?)?(?:offset|shift)"
    r"|core_?energy|nuclear_?repulsion)(?:_?(?:energy|term|coeff\w*))?",
    FLAGS,
)
_FACTOR = re.compile(
    r"(?:(?:global|overall|energy)_?)?(?:scal(?:e|ing)(?:_?factor)?|(?:pre)?factor|multiplier|sign"
    r"|coeff?(?:icient)?|weight|normali[sz]ation|schedule|envelope)",
    FLAGS,
)
_ORDER = re.compile(r"\w*endian\w*|(?:qubit|bit|label|wire)_?order(?:ing)?|reversed?", FLAGS)
_PLACES = re.compile(r"qubits|wires|sites|acts_?on|targets|qubit_?(?:map|ind\w+)|layout", FLAGS)


def note_modifiers(fields: Iterable[tuple[Any, Any]], notes: Notes) -> None:
    """Warns of constants, factors and placements, none of which is applied."""
    for key, value in fields:
        if not isinstance(key, str) or len(key) > 40:
            continue
        name = key.replace(" ", "_").replace("-", "_")
        listed = isinstance(value, list | tuple)
        if _CONSTANT.fullmatch(name) and is_coefficient(value) and value != 0:
            outcome = "added to them"
        elif _FACTOR.fullmatch(name) and is_coefficient(value) and not listed and value != 1:
            outcome = "multiplied into them"
        elif _ORDER.fullmatch(name) and isinstance(value, str | bool | list):
            outcome = "applied. Only the option reverse changes the order of labels"
        elif _PLACES.fullmatch(name) and listed and _moves_qubits(value):
            outcome = "applied. Give the option qubits to place them"
        else:
            continue
        notes.notable.append(f"{shown(key)} lies outside the terms, and was not {outcome}.")


def _moves_qubits(places: Any) -> bool:
    plain = all(isinstance(place, numbers.Integral | str) for place in places)
    return plain and list(places) != list(range(len(places)))
