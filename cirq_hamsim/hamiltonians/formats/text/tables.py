"""Pauli sums as tables whose cells are split by commas, semicolons, tabs or bars."""

from __future__ import annotations

import re

import attrs

from cirq_hamsim._text.lines import (
    content_lines,
    first_lines,
    on_line,
    shown,
    split_cells,
    whole_line,
)
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.fields import Columns, Spelled, columns_of, unnamed_term
from cirq_hamsim.hamiltonians.formats.labels import is_label
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_length, is_coefficient
from cirq_hamsim.hamiltonians.formats.text.titles import skip_title
from cirq_hamsim.hamiltonians.notes import Notes

_DELIMITERS = ";|\t,"
_BRACKETED = re.compile(r"\(\d[\d.,]*+\)")
_RULE = re.compile(r"[\s|:+=-]*+")


@attrs.frozen
class Table:
    """Where a table's rows begin, how they are split, and its header if it has one."""

    start: int
    delimiter: str
    header: tuple[str, ...] = ()
    header_start: int = 0


def find_table(text: str) -> Table | None:
    """The layout of `text`, which has no comments, if it is a table of terms."""
    lines = [(at, whole_line(text, at, line)) for at, line in first_lines(text)]
    for delimiter in _DELIMITERS:
        rows = [(at, _sample_cells(line, delimiter)) for at, line in lines]
        rows = [(at, cells) for at, cells in rows if any(cells) and not _is_rule(cells)]
        first = next((k for k, (_, cells) in enumerate(rows) if _is_term(cells)), None)
        if first is None:
            continue
        for at, cells in reversed(rows[:first]):
            if _is_header(cells):
                end = text.find("\n", at)
                return Table(end, delimiter, tuple(cells), at)
        # Free text may have tabs too, and is read rightly without being a table.
        if delimiter != "\t" or all(_is_term(cells) for _, cells in rows[first:]):
            # A row with a number where the terms have theirs is a term, however mistyped.
            pattern = list(map(is_coefficient, rows[first][1]))
            alike = (at for at, cells in rows if list(map(is_coefficient, cells)) == pattern)
            return Table(next(alike), delimiter)
    return None


def _sample_cells(line: str, delimiter: str) -> list[str]:
    try:
        return split_cells(line, delimiter)
    except HamsimError:
        return []


def _is_rule(cells: list[str]) -> bool:
    return all(_RULE.fullmatch(cell) for cell in cells) and any(len(cell) > 2 for cell in cells)


def _is_term(cells: list[str]) -> bool:
    return any(is_label(cell.lstrip("+-")) for cell in cells) and any(map(is_coefficient, cells))


def _is_header(cells: list[str]) -> bool:
    if sum(map(bool, cells)) < 2 or any(is_label(c) or is_coefficient(c) for c in cells):
        return False
    return columns_of(tuple(cells)).named


def read_table(text: str, table: Table, reading: Reading) -> Hamiltonian:
    """Reads the table that `find_table` found."""
    sink = Sink(reading)
    sink.numerals.expect_commas = table.delimiter == ";"
    columns = columns_of(table.header) if table.header else None
    start = _skip_to_rows(text, table, reading.notes)
    if columns is not None and None not in (columns.label, columns.coefficient):
        for column in columns.others:
            reading.notes.assumed.append(f"The column {shown(table.header[column])} was ignored.")
    check_length(text)
    bracketed = None
    for position, line in content_lines(text, start):
        try:
            row = whole_line(text, position, line) if table.delimiter == "\t" else line
            cells = split_cells(row, table.delimiter)
            if not any(cells) or (line[0] in "|:+=-" and _is_rule(cells)):
                continue
            if columns is None:
                sink.add(*_plain_row(cells, table.delimiter))
            elif tuple(cells) != table.header:
                sink.add(*_named_row(cells, columns, len(table.header)))
            if "(" in line and bracketed is None and any(map(_BRACKETED.fullmatch, cells)):
                bracketed = position
        except HamsimError as error:
            raise on_line(error, text, position) from None
    if bracketed is not None and not re.compile(r"(?<![eEdD\d])-\d").search(text, start):
        raise on_line(
            "A number in brackets is ambiguous: spreadsheets write negative numbers that way. "
            "Remove the brackets, and write minus signs where they belong.",
            text,
            bracketed,
        )
    return sink.build(text)


def _skip_to_rows(text: str, table: Table, notes: Notes) -> int:
    if not table.header:
        return skip_title(text, notes, stop=table.start)
    for _, line in content_lines(text[: table.header_start]):
        kept = notes.notable if re.search(r"\d", line) else notes.assumed
        kept.append(f"A line above the header was taken as a title: {shown(line)}.")
    return table.start


def _named_row(cells: list[str], columns: Columns, width: int) -> Spelled:
    if any(cells[width:]):
        raise HamsimError(
            f"The row has {len(cells)} cells, and the header has {width}. "
            "A number with a decimal comma needs quotes, or semicolons between the cells."
        )
    return columns.term(cells + [""] * (width - len(cells)))


def _plain_row(cells: list[str], delimiter: str) -> Spelled:
    values = [cell for cell in cells if cell]
    if len(values) == 1:
        if is_label(values[0]):
            raise HamsimError(f"The label {shown(values[0])} has no coefficient.")
        if len(cells) > 1:
            return "", values[0], None
    label, coefficient, qubits = unnamed_term(values)
    if delimiter == "," and isinstance(coefficient, list):
        spelled = ",".join(coefficient)
        if re.fullmatch(r"[+-]?\d+,(?:0*[1-9]\d*|000)(?:[eEdD][+-]?\d+)?", spelled):
            raise HamsimError(
                f"{spelled} is ambiguous: it may be one number with a decimal comma, or two. "
                "Put it in quotes, or use semicolons between the cells."
            )
    return label, coefficient, qubits
