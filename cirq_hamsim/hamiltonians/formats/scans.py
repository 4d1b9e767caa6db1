"""Accounts for the columns beside the terms: they tell operators apart, or are reported."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from cirq_hamsim._text.lines import shown
from cirq_hamsim.hamiltonians.formats.fields import is_remark, numbers_rows
from cirq_hamsim.hamiltonians.notes import Notes

SAMPLE = 64
"""How many rows `may_split` should be shown."""


@attrs.frozen
class Scan:
    """The rows of each operator.

    Attributes:
        rows: By key. Empty if all the rows make one operator.
        notes: What to say of the columns, once an operator is read.
    """

    rows: Mapping[str, Sequence[int]] = attrs.Factory(dict)
    notes: Notes = attrs.Factory(Notes)


def may_split(labels: Sequence[Any], columns: Mapping[Any, Sequence[Any]]) -> bool:
    """Whether the first rows give any reason to look at all of them."""
    repeats = len(set(map(str, labels))) < len(labels)
    return any(
        len(set(map(str, values))) < len(values) or (repeats and not numbers_rows(name))
        for name, values in columns.items()
        if not is_remark(name)
    )


def scan_of(labels: Sequence[Any], columns: Mapping[Any, Sequence[Any]]) -> Scan:
    """Splits the rows by the columns under whose values the same labels come again.

    Args:
        labels: That of each row, with its qubits if it has any.
        columns: The values of each column that is no part of a term.
    """
    terms = list(map(str, labels))
    spelled = {name: list(map(str, values)) for name, values in columns.items()}
    counts = {name: len(set(values)) for name, values in spelled.items()}
    keys, distinct = [""] * len(terms), len(set(terms))
    splitting = []
    # The coarsest first, or a column of error bars would make an operator of each row.
    for name in sorted(columns, key=counts.__getitem__):
        if is_remark(name) or (numbers_rows(name) and counts[name] == len(terms)):
            continue
        if counts[name] < 2 or distinct == len(terms) or _holds_places(columns[name]):
            continue
        finer = [f"{key}/{value}" for key, value in zip(keys, spelled[name], strict=True)]
        count = len(set(zip(finer, terms, strict=True)))
        # Parts of one operator may share a few terms, such as the constant.
        if 4 * (count - distinct) >= count:
            keys, distinct = finer, count
            splitting.append(name)

    rows: dict[str, list[int]] = {}
    scan = Scan(rows)
    for row in range(len(terms) if splitting else 0):
        key = "/".join(spelled[name][row] or "blank" for name in columns if name in splitting)
        rows.setdefault(key, []).append(row)
    # Beside a lone letter, an index is as likely to be its qubit.
    lone_letters = all(len(term) == 1 for term in terms)
    for name, values in columns.items():
        if name in splitting:
            scan.notes.assumed.append(f"The column {shown(name)} tells the operators apart.")
        elif is_remark(name):
            scan.notes.assumed.append(f"The column {shown(name)} was ignored.")
        elif not numbers_rows(name) or (name and lone_letters) or _holds_places(values):
            scan.notes.notable.append(
                f"The field {shown(name)} of the terms is not understood, and was ignored."
            )
    return scan


def _holds_places(values: Sequence[Any]) -> bool:
    """Whether a column looks like lists of qubits."""
    return any(
        isinstance(value, list | tuple) or re.search(r"\d(?:[,;] | )\d", str(value)[:100])
        for value in values[:SAMPLE]
    )
