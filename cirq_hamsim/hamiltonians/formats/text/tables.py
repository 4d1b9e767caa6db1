"""Pauli sums as tables whose cells are split by commas, semicolons, tabs or bars."""

from __future__ import annotations

import functools
import itertools
import re
import sys
from collections.abc import Iterator, Sequence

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
from cirq_hamsim.hamiltonians.formats.choice import keyed
from cirq_hamsim.hamiltonians.formats.fields import Spelled, columns_of, unnamed_term
from cirq_hamsim.hamiltonians.formats.labels import is_label
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.scans import SAMPLE, Scan, may_split, scan_of
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_length, is_coefficient
from cirq_hamsim.hamiltonians.formats.text.titles import note_titles, skip_title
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


def table_operators(text: str, table: Table, reading: Reading) -> Operators:
    """The operator of the table that `find_table` found, or those that a column tells apart."""
    check_length(text)
    scan = _scan(text, table) if table.header else Scan()
    read = functools.partial(_read, text, table, scan.notes, reading)
    if not scan.rows:
        return {"": functools.partial(read, None)}
    return {key: functools.partial(read, rows) for key, rows in scan.rows.items()}


def _rows(text: str, table: Table, start: int) -> Iterator[tuple[int, list[str]]]:
    """The cells of each term. Under a header, there is one for each column."""
    header, delimiter = list(table.header), table.delimiter
    for position, line in content_lines(text, start):
        try:
            row = whole_line(text, position, line) if delimiter == "\t" else line
            cells = split_cells(row, delimiter)
            if not any(cells) or (line[0] in "|:+=-" and _is_rule(cells)) or cells == header:
                continue
            if header and len(cells) != len(header):
                cells = _fitted(cells, len(header))
        except HamsimError as error:
            raise on_line(error, text, position) from None
        yield position, cells


def _fitted(cells: list[str], width: int) -> list[str]:
    if any(cells[width:]):
        raise HamsimError(
            f"The row has {len(cells)} cells, and the header has {width}. "
            "A number with a decimal comma needs quotes, or semicolons between the cells."
        )
    return (cells + [""] * width)[:width]


def _scan(text: str, table: Table) -> Scan:
    columns = columns_of(table.header)
    for limit in (SAMPLE, None):
        labels: list[str] = []
        spare: dict[int, list[str]] = {}
        for position, cells in itertools.islice(_rows(text, table, table.start), limit):
            try:
                label, _, qubits = columns.term(cells)
                spare = spare if labels else {k: [] for k in columns.spare(cells)}
            except HamsimError as error:
                raise on_line(error, text, position) from None
            labels.append(label if qubits is None else f"{label} {qubits}")
            for k, values in spare.items():
                values.append(sys.intern(cells[k]))
        # The edges of a Markdown table make empty columns.
        named = keyed((table.header[k], v) for k, v in spare.items() if table.header[k] or any(v))
        if not may_split(labels, named):
            break
    return scan_of(labels, named)


def _read(
    text: str, table: Table, notes: Notes, reading: Reading, chosen: Sequence[int] | None
) -> Hamiltonian:
    sink = Sink(reading)
    sink.numerals.expect_commas = table.delimiter == ";"
    columns = columns_of(table.header) if table.header else None
    start = table.start if table.header else skip_title(text, reading.notes, stop=table.start)
    if table.header:
        note_titles(text[: table.header_start], reading.notes)
        reading.has_sections |= text.find(text[table.header_start : start], start) >= 0
    reading.notes.extend(notes)
    rows = _rows(text, table, start)
    if chosen is not None:
        wanted = set(chosen)
        rows = (row for index, row in enumerate(rows) if index in wanted)
    bracketed, has_brackets = None, "(" in text
    for position, cells in rows:
        try:
            sink.add(*(columns.term(cells) if columns else _plain_row(cells, table.delimiter)))
        except HamsimError as error:
            raise on_line(error, text, position) from None
        if has_brackets and bracketed is None and any(map(_BRACKETED.fullmatch, cells)):
            bracketed = position
    if bracketed is not None and not re.compile(r"(?<![eEdD\d])-\d").search(text, start):
        raise on_line(
            "A number in brackets is ambiguous: spreadsheets write negative numbers that way. "
            "Remove the brackets, and write minus signs where they belong.",
            text,
            bracketed,
        )
    return sink.build(text)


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
