"""Scans as a block of coefficients, with the labels along its top or down its side."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from cirq_hamsim._text.lines import content_lines, first_lines, on_line, shown, split_cells
from cirq_hamsim._text.numerals import is_number
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.choice import keyed
from cirq_hamsim.hamiltonians.formats.fields import columns_of, numbers_rows
from cirq_hamsim.hamiltonians.formats.labels import is_identity_word, is_label
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_length
from cirq_hamsim.hamiltonians.formats.text.titles import note_titles

_MAX_OPERATORS = 100_000
_Term = tuple[int, str, str]
"""A position in the text, a label and a coefficient."""


def wide_operators(text: str, reading: Reading) -> Operators | None:
    """An operator for each row or column, if `text`, which has no comments, is such a table."""
    lines = [(at, line) for at, line in first_lines(text, count=8) if line.strip("|:+=-,; \t")]
    for (at, top), (start, below) in itertools.pairwise(lines):
        for delimiter in ";|\t, ":
            header, row = _cells(top, delimiter), _cells(below, delimiter)
            if len(row) > 1 and all(map(is_number, row)) and delimiter != " ":
                row += [""] * (len(header) - len(row))  # Reading it will say that it is short.
            if len(header) < 2 or len(header) != len(row):
                continue
            table = _Wide(text, delimiter, header, start, reading)
            operators = table.by_row(row) or table.by_column(row)
            if operators:
                reading.format = "Pauli table"
                note_titles(text[:at], reading.notes)
                return operators
            if any(map(is_label, row)) and any(map(is_number, row)):
                return None
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return split_cells(line.strip("|"), delimiter)
    except HamsimError:
        return []


class _Wide:
    def __init__(
        self, text: str, delimiter: str, header: list[str], start: int, reading: Reading
    ) -> None:
        self._text, self._delimiter, self._header = text, delimiter, header
        self._start, self._reading = start, reading

    def by_row(self, sample: Sequence[str]) -> Operators | None:
        """The header has the labels, after any columns that make the key."""
        header = self._header
        # A small x or y among labels is a parameter, and three of them are a position.
        named = [k for k, cell in enumerate(header) if is_label(cell) and cell not in "ixyz"]
        # 11 is the identity on two qubits.
        constants = [k for k, c in enumerate(header) if is_identity_word(c) or set(c) == {"1"}]
        columns = sorted(named + [k for k in constants if header[k].lower() != "id"])
        others = [cell for k, cell in enumerate(header) if k not in columns]
        if len(named) < 2 - bool(others) or not named or any(map(is_number, others)):
            return None
        if not all(is_number(sample[k]) or not sample[k] for k in columns) or not any(sample):
            return None
        if any(map(is_label, sample)) or (self._delimiter == " " and len(named) < 2):
            return None
        labels = ["I" if header[k].isdigit() else header[k] for k in columns]

        def read(at: int) -> Hamiltonian:
            _, cells = next(self._rows(at))
            return self._sum((at, p, cells[k]) for p, k in zip(labels, columns, strict=True))

        found: list[tuple[str, Callable[[], Hamiltonian]]] = []
        for at, cells in self._rows(self._start):
            key = "/".join(cells[: columns[0]]) or str(len(found))
            found.append((key, functools.partial(read, at)))
            if len(found) > _MAX_OPERATORS:
                raise TooLargeError(f"There are more than {_MAX_OPERATORS:,} operators, the limit.")
        for k, name in enumerate(header):
            unused = k not in columns and (k > columns[0] or len(found) == 1)
            if unused and not numbers_rows(name):
                self._reading.notes.notable.append(
                    f"The column {shown(name)} is not a Pauli string, and was ignored."
                )
        return keyed(found)

    def by_column(self, sample: Sequence[str]) -> Operators | None:
        """The first column has the labels, and the header has the keys."""
        corner, *keys = self._header
        if len(keys) < 2 or not is_label(sample[0]) or not all(map(is_number, sample[1:])):
            return None
        roles = columns_of(tuple(self._header))
        if roles.label != 0 or is_label(corner) or (roles.coefficient, roles.qubits) != (None,) * 2:
            return None
        # Any other numbers beside a label could be the parts of one coefficient.
        if not all(re.search(r"\d", key) for key in keys):
            return None

        def read(k: int) -> Hamiltonian:
            return self._sum((at, cells[0], cells[k]) for at, cells in self._rows(self._start))

        check_length(self._text)
        return keyed((key, functools.partial(read, k)) for k, key in enumerate(keys, 1))

    def _rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        for position, line in content_lines(self._text, start):
            cells = _cells(line, self._delimiter)
            if not line.strip("|:+=-,; \t"):
                continue
            if len(cells) != len(self._header):
                problem = f"The row has {len(cells)} cells, and the header has {len(self._header)}."
                raise on_line(problem, self._text, position)
            yield position, cells

    def _sum(self, terms: Iterable[_Term]) -> Hamiltonian:
        sink = Sink(self._reading)
        sink.numerals.expect_commas = self._delimiter == ";"
        for position, label, coefficient in terms:
            try:
                sink.add(label, coefficient)
            except HamsimError as error:
                raise on_line(error, self._text, position) from None
        return sink.build(self._text)
