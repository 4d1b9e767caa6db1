"""A device as a list of couplers, one a line, with an optional header and calibration."""

from __future__ import annotations

import re
from typing import Any

from cirq_hamsim._text.lines import content_lines, on_line, shown, split_cells, whole_line
from cirq_hamsim._text.numerals import FLAGS, Numerals
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hardware.generic import GATES, MAX_COUPLERS
from cirq_hamsim.hardware.table_units import FIGURES, Column

AMBIGUOUS_NUMBER_ADVICE = "Write it without thousands marks, or with four decimals."

_END = re.compile(
    r"(?:q|qubit|node)?[ _]?[ab12]|qubit|other|neighbou?r|source|target|control|from|to|[uvij]",
    FLAGS,
)
_LINE_QUBIT = re.compile(r"(?:q_?)?(\d{1,9})(?:[.,]0)?|q\((\d{1,9})\)", FLAGS)
_GRID_QUBIT = re.compile(r"q?(\d{1,9})_(\d{1,9})|q?\((\d{1,9})[,;] ?(\d{1,9})\)", FLAGS)
# A unit belongs to the cell before it.
_SPACED_CELL = re.compile(
    r"q?\([^()]{0,40}\)|\S+(?: ++(?:[%‰]|[(\[](?![\d ]++[,;])[^ ]*[)\]]))?", FLAGS
)
_LINK = re.compile(r"^(\w++)( ?)<?-++>?\2(\w++);?$(?<=[\d;])")

_Row = tuple[int, str, Any]


def read_device_table(
    text: str, notes: list[str]
) -> tuple[dict[str, Any], dict[tuple[str, int], int]]:
    """The fields of the equivalent JSON, and the position of each qubit's and coupler's row."""
    rows: list[_Row] = []
    numerals = Numerals()
    header: list[Column] | None = None
    delimiter = None
    for position, line in content_lines(text):
        try:
            if len(line) > 2000:
                raise HamsimError("This line is too long for a list of couplers.")
            # networkx ends each edge with its data.
            plain = _LINK.sub(r"\1 \3", line.removesuffix(" {}"))
            if (
                header
                and not rows
                and _is_wordy(header)
                and _header(_cells(plain, _delimiter(plain)))
            ):
                header = delimiter = None  # That was a title, such as "A qubit chain".
            own = delimiter or _delimiter(plain)
            cells = _cells(whole_line(text, position, plain), own)
            if not any(cells):
                continue
            if delimiter is None:
                header = _header(cells)
                if header is None and _is_title(cells):
                    # Two words may head columns that are not two qubits.
                    if len(notes) < 10 and (len(cells) == 2 or re.search(r"[\d%]", line)):
                        notes.append(f"A line was taken as a title: {shown(line)}.")
                    continue
                # A lone count says nothing of how cells are split.
                if header is not None or len(cells) > 1:
                    delimiter, numerals.expect_commas = own, own == ";"
                if header is not None:
                    continue
            rows.append((position, *_row(cells, header, numerals)))
            if len(rows) > 2 * MAX_COUPLERS:
                raise TooLargeError(f"There are more than {MAX_COUPLERS:,} couplers, the limit.")
        except HamsimError as error:
            raise on_line(error, text, position) from None
    numerals.finish(text, AMBIGUOUS_NUMBER_ADVICE)
    fields: dict[str, list[Any]] = {"qubits": [], "couplers": []}
    positions: dict[tuple[str, int], int] = {}
    for position, kind, record in rows if header else rows[_rows_of_counts(rows, text, notes) :]:
        positions[kind, len(fields[kind])] = position
        fields[kind].append(record)
    return fields, positions


def _rows_of_counts(rows: list[_Row], text: str, notes: list[str]) -> int:
    """How many of the first rows give the numbers of qubits and couplers, as in graph files."""
    cells = [record.get("qubits", [record.get("qubit")]) for _, _, record in rows]
    taken = 2 if [len(row) for row in cells[:2]] == [1, 1] else 1
    counts, rest = [n for row in cells[:taken] for n in row], cells[taken:]
    if not rest or any(len(row) != 2 for row in rest):
        return 0
    named = [qubit for row in rest for qubit in row]
    if any(type(number) is not int for number in counts + named):
        return 0
    if len(counts) == 2 and (counts[1] != len(rest) or counts[0] < max(named)):
        return 0
    spelled = " ".join(map(str, counts))
    is_pair = len(cells[0]) == 2
    if is_pair and counts[0] > counts[1] and len(rest) > 1 and all(a > b for a, b in rest):
        notes.append(
            f"The first row, {spelled}, was read as a coupler. If it is counts, remove it."
        )
        return 0
    if counts[0] == max(named) + (min(named) == 0) or (counts == [len(rest)]):
        notes.append(
            f"The first row, {spelled}, was read as counts. If it names qubits, put the header "
            "a b above it."
        )
        return taken
    if counts[0] > max(named) and (len(rest) > 1 or not is_pair):
        notes.append(
            f"The first row, {spelled}, was read as naming qubits. If it is counts, remove it, "
            "and list each qubit without a coupler on a row of its own."
        )
    return 0


def _delimiter(line: str) -> str:
    outside = re.sub(r'\([^()]*+\)|"[^"]*+"', "", line)
    marks = (";", "\t", ",") if not re.search(r"\d \S*\d,\d", outside) else (";", "\t")
    return next((mark for mark in marks if mark in outside), " ")


def _cells(line: str, delimiter: str) -> list[str]:
    return _SPACED_CELL.findall(line) if delimiter == " " else split_cells(line, delimiter)


def _header(cells: list[str]) -> list[Column] | None:
    """The columns, of which the two that hold qubits have no name."""
    names = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in cells]
    ends = [k for k, name in enumerate(names) if _END.fullmatch(name) and not name.isdigit()]
    if len(ends) != 2 or all(map(_LINE_QUBIT.fullmatch, filter(None, cells))):
        return None  # q1,q2 is a coupler.
    columns = [Column("") if k in ends else Column.headed(cell) for k, cell in enumerate(cells)]
    names = [column.name for column in columns]
    for name in names:
        if name not in ("", "unnamed") and names.count(name) > 1:
            raise HamsimError(f"The header has {shown(name)} twice.")
    return columns


def _is_wordy(header: list[Column]) -> bool:
    """Whether a header has words beside its two qubits, and no figure among them."""
    return len(header) > 2 and not any(c.name in FIGURES or c.name in GATES for c in header)


def _is_title(cells: list[str]) -> bool:
    words = [word for cell in cells for word in re.findall(r"q?\([^()]*+\)|\S+", cell)]
    numbered = sum(_numbered_qubit(word) is not None for word in words)
    opens_with_qubit = bool(words) and _numbered_qubit(words[0]) is not None
    return len(words) - numbered >= (2 if opens_with_qubit else 1 + numbered)


def _numbered_qubit(cell: str) -> int | list[int] | None:
    match = _LINE_QUBIT.fullmatch(cell) or _GRID_QUBIT.fullmatch(cell)
    numbers = [int(part) for part in match.groups() if part] if match else []
    return numbers[0] if len(numbers) == 1 else numbers or None


def _row(cells: list[str], header: list[Column] | None, numerals: Numerals) -> tuple[str, Any]:
    columns = header or [Column("")] * 2
    if any(cells[len(columns) :]):
        raise HamsimError("Cells beyond the two qubits need a header, such as a,b,gate_error.")
    ends: list[Any] = []
    figures: dict[str, Any] = {}
    for column, cell in zip(columns, cells, strict=False):
        if cell and column.name:
            figures[column.name] = column.value(cell, numerals)
        elif cell:
            qubit = _numbered_qubit(cell)
            if qubit is None and (header is None or not cell[0].isalpha()):
                raise HamsimError(
                    f"{shown(cell)} is not a qubit such as 3 or 3_4. "
                    "Names need a header, such as a,b."
                )
            ends.append(cell if qubit is None else qubit)
    if len(ends) == 1:
        return "qubits", {**figures, "qubit": ends[0]}
    measured = {name: figures.pop(name) for name in FIGURES if name in figures}
    return "couplers", {
        **dict.fromkeys(GATES if measured else (), measured),
        **figures,
        "qubits": ends,
    }
