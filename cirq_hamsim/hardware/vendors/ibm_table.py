"""The CSV file of calibrations from IBM's web page: a row for each qubit, with its couplers."""

from __future__ import annotations

import re
from collections.abc import Iterator

import attrs
import cirq

from cirq_hamsim._text.lines import content_lines, first_lines, on_line, shown, split_cells
from cirq_hamsim._text.numerals import Numerals
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device_table import AMBIGUOUS_NUMBER_ADVICE
from cirq_hamsim.hardware.vendors.nodes import numbered_qubit
from cirq_hamsim.hardware.vendors.survey import (
    Survey,
    listed,
    nanoseconds,
    pauli_error,
    probability,
)

# The headings have changed over the years. Of those for one role, the first that is there counts.
_HEADINGS = {
    "qubit": ("qubit",),
    "t1_ns": ("t1",),
    "t2_ns": ("t2",),
    "readout_error": ("readout assignment error", "readout error"),
    "readout_error_0": ("prob meas1 prep0",),
    "readout_error_1": ("prob meas0 prep1",),
    "gate_error": (r".*\(sx\) error", ".*u2 error rate", ".*pauli-x error", "id error"),
    "measurement": ("readout length",),
    "one_qubit": ("single-qubit gate (?:length|time)",),
    "errors": ("cz error", "ecr error", "(?:cnot|cx) error(?: rate)?"),
    "lengths": ("gate (?:length|time)",),
    "operational": ("operational",),
}
_UNIT = re.compile(r"(.*?) ?(?:\(([^()]{0,4})\))?")
# 1:0.007, 0_1:0.007 or cx0_1: 0.007. A comma before a space or a name is no decimal mark.
_LINK = re.compile(r"(?:[a-z]{0,4}(\d{1,9})_)?(\d{1,9}) ?: *(.*)", re.IGNORECASE)
_BETWEEN_LINKS = re.compile(r";|,(?= *[a-z]{0,4}[\d_]+ ?:)", re.IGNORECASE)
_BLANK = ("", "undefined", "null", "nan", "n/a", "-")


@attrs.frozen
class Header:
    """Where the header is, how it is split, and the column and unit of each role."""

    position: int
    delimiter: str
    width: int
    columns: dict[str, tuple[int, str]]


def find_header(text: str) -> Header | None:
    """The header, if this is such a table."""
    for position, line in first_lines(text, count=10):
        for delimiter in ",;\t" if re.search("t1", line[:2000], re.IGNORECASE) else "":
            cells = split_cells(line[:2000], delimiter)
            named = [match for cell in cells if (match := _UNIT.fullmatch(cell.lower()))]
            columns: dict[str, tuple[int, str]] = {}
            for role, headings in _HEADINGS.items():
                for heading in headings:
                    for index, match in enumerate(named):
                        if re.fullmatch(heading, match[1]):
                            columns.setdefault(role, (index, match[2] or ""))
            if "t1_ns" in columns and columns.keys() & {"errors", "readout_error"}:
                return Header(position, delimiter, len(cells), columns)
    return None


def read_table(text: str, header: Header, name: str) -> Survey:
    """The figures, and the graph as far as they show it."""
    # Every processor that has this page resets, and conditions gates on measurements.
    survey = Survey(name, "IBM's table of calibrations.", reset=True, feed_forward=True)
    numerals = Numerals()
    numerals.expect_commas = header.delimiter == ";"
    rows = []
    for position, line in list(content_lines(text, header.position))[1:]:
        try:
            cells = split_cells(line, header.delimiter)
            if any(cells):
                row = _Row(header, _padded(cells, header), numerals)
                rows.append((position, row, row.add_qubit(survey)))
        except HamsimError as error:
            raise on_line(error, text, position) from None
    if "errors" not in header.columns and len(rows) > 1:
        raise on_line("No column gives the CZ, ECR or CNOT error.", text, header.position)
    for position, row, qubit in rows:
        try:
            row.add_couplers(survey, qubit)
        except HamsimError as error:
            raise on_line(error, text, position) from None
    numerals.finish(text, AMBIGUOUS_NUMBER_ADVICE)
    if gaps := sorted(set(cirq.LineQubit.range(len(rows))) - survey.qubits.keys()):
        survey.notes.append(f"There is no row for {listed(gaps)}.")
    return survey


def _padded(cells: list[str], header: Header) -> list[str]:
    # Blank cells at the end of a row go with its white space if tabs separate them.
    if any(cells[header.width :]) or (len(cells) < header.width and header.delimiter != "\t"):
        last = 1 + max(index for index, _ in header.columns.values())
        if not last <= len(cells) <= header.width:
            raise HamsimError(f"The row has {len(cells)} cells, and the header has {header.width}.")
    return cells + [""] * header.width


@attrs.frozen
class _Row:
    header: Header
    cells: list[str]
    numerals: Numerals

    def add_qubit(self, survey: Survey) -> cirq.Qid:
        # Older tables have Q1 for qubit 1, or nothing for qubit 0.
        number = self._cell("qubit").lstrip("Qq") or len(survey.qubits)
        if (qubit := numbered_qubit(number)) in survey.qubits:
            raise HamsimError(f"The qubit {qubit} is listed twice.")
        figures = survey.qubit(qubit)
        for role in filter(self._cell, ("t1_ns", "t2_ns")):
            figures[role] = self._time(role, self._cell(role))
        for role in filter(self._cell, ("readout_error", "readout_error_0", "readout_error_1")):
            figures[role] = self._error(role, self._cell(role))
        if cell := self._cell("gate_error"):
            figures["gate_error"] = pauli_error(self._error("gate_error", cell), 1)
        for role in filter(self._cell, ("measurement", "one_qubit")):
            survey.add_duration(role, self._time(role, self._cell(role)))
        operational = self._cell("operational").lower()
        if operational in ("no", "false", "0"):
            figures["gate_error"] = 1.0
        elif operational not in ("yes", "true", "1", ""):
            raise HamsimError(f"Operational is yes or no, not {shown(operational)}.")
        return qubit

    def add_couplers(self, survey: Survey, qubit: cirq.Qid) -> None:
        errors, lengths = dict(self._links("errors", qubit)), dict(self._links("lengths", qubit))
        for pair in errors | lengths:
            error = self._error("errors", errors[pair]) if errors.get(pair) else None
            length = self._time("lengths", lengths[pair]) if lengths.get(pair) else None
            survey.add_entangler(*pair, error, length)

    def _cell(self, role: str) -> str:
        cell = self.cells[self.header.columns[role][0]] if role in self.header.columns else ""
        return "" if cell.lower() in _BLANK else cell

    def _time(self, role: str, cell: str) -> float:
        return nanoseconds(self.numerals.real(cell), self.header.columns[role][1])

    def _error(self, role: str, cell: str) -> float:
        unit = "%" if cell.endswith("%") else self.header.columns[role][1]
        if unit not in ("", "%"):
            raise HamsimError(f"An error cannot have the unit {shown(unit)}.")
        return probability(self.numerals.real(cell.rstrip("% ")) / (100 if unit else 1))

    def _links(self, role: str, qubit: cirq.Qid) -> Iterator[tuple[tuple[cirq.Qid, cirq.Qid], str]]:
        for entry in filter(None, map(str.strip, _BETWEEN_LINKS.split(self._cell(role)[:100_000]))):
            if not (link := _LINK.fullmatch(entry)):
                raise HamsimError(
                    f"Expected a qubit and a figure, as in 1:0.007, not {shown(entry)}."
                )
            first = numbered_qubit(link[1]) if link[1] else qubit
            yield (first, numbered_qubit(link[2])), "" if link[3].lower() in _BLANK else link[3]
