"""Finds the label and the coefficient among the cells of a row, or the fields of a record."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import attrs

from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.formats.sink import is_coefficient, is_pauli_string

Spelled = tuple[Any, Any, Any]
"""A term's label, its coefficient, and the qubits of the label's letters or None."""

# The words of each role, from the surest to the least sure. A plural counts too.
_ROLES = {
    "imaginary": ("imag", "imaginary", "im"),
    "coefficient": (
        *("real", "re", "coefficient", "coeff", "coef", "schedule", "weight", "value"),
        *("amplitude", "strength", "c"),
    ),
    "label": ("pauli", "paulistring", "label", "string", "word", "operator", "op", "term", "basis"),
}
_QUBITS = re.compile(
    r"(?:(?:acts? on|on|target) )?(?:qubit|wire|site|target|support)s?(?: ind(?:ex|ices)| ids)?"
    r"|indices|act(?:s|ing) on|qargs"
)
_REMARKS = re.compile(r"(?:note|comment|remark|description)s?")
_SCALED = re.compile(r"[%‰]|[x×*/] ?\d|\d(?:[eE]|\^|\*\*)[-+]?\d|10[-⁻]")
_ROW_NUMBERS = re.compile(
    r"|index|idx|id|no|nr|row|n|unnamed|(?:num|n|number of) .*|.* (?:id|index)"
)
_NOT_TO_IGNORE = ("sign", "phase")


def _words(name: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)[:200])
    return re.findall(r"[a-z]+", spaced.lower())


def numbers_rows(name: Any) -> bool:
    """Whether a column's name says that it only counts."""
    return _ROW_NUMBERS.fullmatch(" ".join(_words(name))) is not None


def is_remark(name: Any) -> bool:
    """Whether a column's name says that it is for people to read."""
    return _REMARKS.fullmatch(" ".join(_words(name))) is not None


@attrs.frozen
class Columns:
    """Which of a list of names plays each role. A role that no name claims is None.

    Attributes:
        others: The remaining columns, apart from those that only number the rows.
    """

    label: int | None
    coefficient: int | None
    imaginary: int | None
    qubits: int | None
    others: tuple[int, ...]
    problem: str = ""

    @property
    def named(self) -> bool:
        """Whether the names say anything of a term."""
        return self.label is not None or self.coefficient is not None

    def term(self, values: Sequence[Any]) -> Spelled:
        """The term in one row. What the names leave open is told from the values."""
        label, number = self._places(values)
        coefficient = values[number]
        if self.imaginary is not None and values[self.imaginary] not in ("", None):
            coefficient = (coefficient, values[self.imaginary])
        return values[label], coefficient, None if self.qubits is None else values[self.qubits]

    def spare(self, values: Sequence[Any]) -> list[int]:
        """The columns that `term` leaves unread in such a row."""
        used = (*self._places(values), self.imaginary, self.qubits)
        return [k for k in range(len(values)) if k not in used]

    def _places(self, values: Sequence[Any]) -> tuple[int, int]:
        if self.problem:
            raise HamsimError(self.problem)
        label, number = self.label, self.coefficient
        if label is None:
            label = _only([k for k in self.others if is_named_string(values[k])], "Pauli string")
        if number is None:
            number = _only([k for k in self.others if is_coefficient(values[k])], "coefficient")
        return label, number


def is_named_string(value: Any) -> bool:
    """Whether `value` is a Pauli string and not merely empty."""
    return is_pauli_string(value) and len(value) > 0


def _only(found: list[int], what: str) -> int:
    if len(found) != 1:
        raise HamsimError(
            f"{'More than one field could be' if found else 'No field holds'} the {what}. "
            "Name the fields label and coefficient."
        )
    return found[0]


@functools.lru_cache(maxsize=256)
def columns_of(names: tuple[Any, ...]) -> Columns:
    """Reads a table's header, or the keys of a record."""
    words = {k: _words(name) for k, name in enumerate(names)}
    free = {k: w for k, w in words.items() if not numbers_rows(names[k])}
    qubits = next((k for k, w in words.items() if _QUBITS.fullmatch(" ".join(w))), None)
    free.pop(-1 if qubits is None else qubits, None)
    roles: dict[str, int | None] = dict.fromkeys(_ROLES)
    problem = ""
    for role, cues in _ROLES.items():
        for cue in cues:
            found = [k for k, w in free.items() if cue in w or f"{cue}s" in w]
            if len(found) > 1:
                problem = (
                    f"Both {shown(names[found[0]])} and {shown(names[found[1]])} could be the "
                    f"{role}. Remove or rename one."
                )
            if found:
                roles[role] = found[0]
                del free[found[0]]
                break
    for k, w in free.items():
        if any(word in _NOT_TO_IGNORE for word in w):
            problem = (
                f"The field {shown(names[k])} is not understood. Fold it into the coefficient."
            )
    name = "" if roles["coefficient"] is None else names[roles["coefficient"]]
    if _SCALED.search(str(name)):
        problem = f"The scale in {shown(name)} is not understood. Fold it into the coefficient."
    return Columns(qubits=qubits, others=tuple(free), problem=problem, **roles)


def unnamed_term(values: Sequence[Any]) -> Spelled:
    """A label and a coefficient in either order. The coefficient may take two values."""
    if len(values) == 3 and isinstance(values[0], str) and isinstance(values[1], list | tuple):
        return values[0], values[2], values[1]
    if len(values) in (2, 3):
        if is_pauli_string(values[0]) and all(map(is_coefficient, values[1:])):
            return values[0], values[1] if len(values) == 2 else values[1:], None
        if is_pauli_string(values[-1]) and all(map(is_coefficient, values[:-1])):
            return values[-1], values[0] if len(values) == 2 else values[:-1], None
    if len(values) == 2:
        # One of the two is wrong, and reading it will say which and why.
        swapped = is_coefficient(values[0]) or is_named_string(values[1])
        return (values[1], values[0], None) if swapped else (values[0], values[1], None)
    raise HamsimError(
        f"Expected a Pauli string and a coefficient, but found {shown(list(values[:10]))}. "
        "Any further columns need a header that names the label and the coefficient."
    )
