"""Reads and checks a device file: JSON, a list of couplers, or a maker's own."""

from __future__ import annotations

import difflib
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import cirq

from cirq_hamsim._files import opened, read_all
from cirq_hamsim._qubit_names import read_qubit
from cirq_hamsim._text.decoding import decode
from cirq_hamsim._text.documents import Address, Document, pairs
from cirq_hamsim._text.lines import on_line, shown, without_comments
from cirq_hamsim._text.numerals import Numerals
from cirq_hamsim.errors import HamsimError, InputWarning, TooLargeError
from cirq_hamsim.hardware.device import (
    FOREVER_NS,
    PERFECT_QUBIT,
    Calibration,
    CouplerCalibration,
    Device,
    Pair,
    QubitCalibration,
)
from cirq_hamsim.hardware.device_file import FORMAT, VERSION
from cirq_hamsim.hardware.device_table import AMBIGUOUS_NUMBER_ADVICE, read_device_table
from cirq_hamsim.hardware.generic import DEFAULT_DURATIONS_NS, GATES, MAX_COUPLERS, check_size
from cirq_hamsim.hardware.vendors import detection

_JSON_START = re.compile(r"^[ \t]*+(?=[\[{])", re.MULTILINE)
# Python's tuples: a pair alone on a line, a pair of pairs, or more than two pairs in a row.
_PAIR = r"\( *+\d++ *+[,;] *+\d++ *+\)"
_TUPLES = re.compile(
    rf"^[ \t]*+(?=\(\(|(?:{_PAIR}[,; ]*+){{3}}|(?:{_PAIR},?[ \t]*+(?:\n\s*+|\Z))++\Z)", re.MULTILINE
)
_FIELDS = (
    *("format", "version", "name", "source", "description", "gates", "durations_ns"),
    *("reset", "feed_forward", "qubits", "couplers"),
)

_Field = tuple[Any, Address]
_Blame = Callable[[Address, HamsimError | str], HamsimError]


def read_device(path: Path) -> Device:
    """Reads the file. A device without a name takes the file's."""
    with opened(path) as stream:
        text, guess = decode(read_all(stream))
        try:
            device, notes = _device_in(detection.unquoted(text), path.stem.removesuffix(".proto"))
        except HamsimError as error:
            hint = " The file is not UTF-8, so saving it as that may help." if guess else ""
            raise type(error)(f"{error}{hint}") from None
    if guess and not repr((device.name, device.source, device.qubits)).isascii():
        notes.append("The text is not UTF-8, so its names were read as Windows-1252.")
    for note in notes:
        warnings.warn(f"{path.name}: {note}", InputWarning, stacklevel=4)
    return device


def _device_in(text: str, name: str) -> detection.Found:
    if found := detection.from_text(text, name):
        return found
    notes: dict[str, None] = {}
    if document := _document(text, notes):
        if found := detection.from_document(document, name):
            return found[0], [*notes, *found[1]]
        reader = _json_reader(document, notes)
    else:
        reader = _table_reader(text)
    return reader.device(name), list(reader.notes)


def _document(text: str, notes: dict[str, None]) -> Document | None:
    start = _JSON_START.search(text, 0, 1 << 16)
    if start is None:
        text = without_comments(text)
        first = re.search(r"^[ \t]*+[(\d]", text, re.MULTILINE)
        start = _TUPLES.match(text, first.start()) if first else None
    if start is None:
        return None
    title = without_comments(text[: start.start()]).strip()
    # A title may stand above the JSON, but no part of the JSON itself.
    if re.search(r'"\s*+:', title):
        raise HamsimError("The JSON does not begin with {.")
    if re.search(r"[\d%]", title):
        notes[f"The text above the data was ignored: {shown(title)}."] = None
    return Document.parse(text, start.end())


def _json_reader(document: Document, notes: dict[str, None]) -> _Reader:
    root, text = document.root, document.text
    if isinstance(root, Mapping):
        return _Reader(root, document.at, text, notes=notes)
    if isinstance(root, list) and [type(item) for item in root] == [int, int]:
        root = [root]
    return _Reader({"couplers": root}, lambda at, e: document.at(at[1:], e), text, notes=notes)


def _table_reader(text: str) -> _Reader:
    text = without_comments(text)
    notes: list[str] = []
    fields, positions = read_device_table(text, notes)
    if not positions:
        raise HamsimError("This is not a device file: it is neither JSON nor a list of couplers.")

    def blame(address: Address, error: HamsimError | str) -> HamsimError:
        if address[:2] in positions:
            return on_line(error, text, positions[address[0], address[1]])
        return error if isinstance(error, HamsimError) else HamsimError(error)

    return _Reader(fields, blame, text, lists_all_qubits=False, notes=dict.fromkeys(notes))


@attrs.define
class _Reader:
    root: Any
    blame: _Blame
    text: str
    lists_all_qubits: bool = True
    notes: dict[str, None] = attrs.Factory(dict)
    numerals: Numerals = attrs.Factory(Numerals)

    def device(self, default_name: str) -> Device:
        self._check_format()
        self.numerals.expect_commas = ";" in self.text
        fields = self._fields(self.root, (), _FIELDS)
        if "couplers" not in fields:
            raise HamsimError('A device file needs "couplers", a list of pairs of qubits.')
        gates = self._gates(*fields["gates"]) if "gates" in fields else GATES
        qubits = self._qubits(*fields.get("qubits", ([], ())))
        closed = self.lists_all_qubits and "qubits" in fields
        couplers = self._couplers(*fields["couplers"], gates, qubits, closed=closed)
        check_size(len(qubits))
        given = self._fields(*fields.get("durations_ns", ({}, ())), tuple(DEFAULT_DURATIONS_NS))
        durations = {name: self._number(*field, 0, FOREVER_NS) for name, field in given.items()}
        self.numerals.finish(self.text, AMBIGUOUS_NUMBER_ADVICE)
        return Device(
            name=self._words(*fields.get("name", (default_name, ()))),
            source=self._words(*fields.get("source", ("", ()))),
            qubits=tuple(sorted(qubits)),
            couplers=tuple(sorted(couplers)),
            gates=gates,
            durations_ns={**DEFAULT_DURATIONS_NS, **durations},
            reset=self._flag(*fields.get("reset", (True, ()))),
            feed_forward=self._flag(*fields.get("feed_forward", (True, ()))),
            calibration=self._calibration(qubits, couplers, gates),
        )

    def _check_format(self) -> None:
        """Comes first, since a file of another kind or version has other fields too."""
        fields = {str(key).lower(): value for key, value in self.root.items()}
        if "cirq_type" in fields:
            raise HamsimError("This is Cirq's JSON. Read it with cirq.read_json, and pass that.")
        if str(fields.get("format", FORMAT)).lower() != FORMAT:
            raise HamsimError(f"The format is {shown(fields['format'])}, and not '{FORMAT}'.")
        if fields.get("version", VERSION) not in (VERSION, str(VERSION)):
            raise HamsimError(
                f"The file has version {shown(fields['version'])}, and only version {VERSION} can "
                "be read. Upgrade cirq_hamsim."
            )

    def _fields(self, node: Any, address: Address, allowed: Sequence[str]) -> dict[str, _Field]:
        if not isinstance(node, Mapping):
            raise self.blame(address, f"Expected an object with any of {', '.join(allowed)}.")
        fields = {}
        for key, value in pairs(node):
            name = _plain(key)
            if name in fields:
                raise self.blame((*address, key), f"{shown(key)} is given twice.")
            if name in allowed:
                fields[name] = (value, (*address, key))
            elif name in GATES:
                raise self.blame((*address, key), f"{name} is not among the device's gates.")
            elif near := difflib.get_close_matches(name[:100], allowed, n=1, cutoff=0.7):
                raise self.blame((*address, key), f"{shown(key)} is unknown. Is it {near[0]}?")
            else:
                self.notes[f"The field {shown(key)} was ignored."] = None
        return fields

    def _items(self, node: Any, address: Address) -> list[_Field]:
        if not isinstance(node, list):
            raise self.blame(address, f"Expected a list, but found {shown(node)}.")
        if len(node) > MAX_COUPLERS:
            raise TooLargeError(
                f"A list has {len(node):,} items, and the limit is {MAX_COUPLERS:,}."
            )
        return [(item, (*address, index)) for index, item in enumerate(node)]

    def _words(self, value: Any, address: Address) -> str:
        if not isinstance(value, str):
            raise self.blame(address, f"Expected text, but found {shown(value)}.")
        return value

    def _flag(self, value: Any, address: Address) -> bool:
        spelled = str(value).lower()
        if spelled not in ("true", "yes", "1", "false", "no", "0"):
            raise self.blame(address, f"Expected true or false, but found {shown(value)}.")
        return spelled in ("true", "yes", "1")

    def _number(self, value: Any, address: Address, low: float, high: float) -> float:
        try:
            number = self.numerals.real(value.strip()) if isinstance(value, str) else value
        except HamsimError as error:
            raise self.blame(address, error) from None
        if type(number) not in (int, float) or not low <= number <= high:
            raise self.blame(
                address, f"Expected a number from {low:g} to {high:g}, but found {shown(value)}."
            )
        return float(number)

    def _qubit(self, name: Any, address: Address) -> cirq.Qid:
        try:
            return read_qubit(name)
        except HamsimError as error:
            raise self.blame(address, error) from None

    def _gates(self, node: Any, address: Address) -> tuple[str, ...]:
        items = self._items([node] if isinstance(node, str) else node, address)
        for name, where in items or [("", address)]:
            if _plain(name) not in GATES:
                raise self.blame(where, f"The gates must be among {', '.join(GATES)}.")
        return tuple(dict.fromkeys(_plain(name) for name, _ in items))

    def _qubits(self, node: Any, address: Address) -> dict[cirq.Qid, dict[str, float]]:
        """Each qubit with the figures that the file gives for it."""
        if type(node) is int:
            check_size(node)
            node = list(range(node))
        qubits: dict[cirq.Qid, dict[str, float]] = {}
        for item, where in self._items(node, address):
            record = item if isinstance(item, Mapping) else {"qubit": item}
            fields = self._fields(record, where, ("qubit", *PERFECT_QUBIT))
            qubit = self._qubit(fields.pop("qubit", (None,))[0], where)
            if qubit in qubits:
                raise self.blame(where, f"The qubit {qubit} is listed twice.")
            qubits[qubit] = {name: self._figure(name, *field) for name, field in fields.items()}
        return qubits

    def _figure(self, name: str, value: Any, address: Address) -> float:
        if not name.endswith("_ns"):
            return self._number(value, address, 0, 1)
        return FOREVER_NS if value == math.inf else self._number(value, address, 1e-3, FOREVER_NS)

    def _couplers(
        self,
        node: Any,
        address: Address,
        gates: Sequence[str],
        qubits: dict[cirq.Qid, dict[str, float]],
        *,
        closed: bool,
    ) -> dict[Pair, dict[str, CouplerCalibration]]:
        """Each coupler with the figures of its gates. Adds to `qubits`, unless they are closed."""
        couplers: dict[Pair, dict[str, CouplerCalibration]] = {}
        for item, where in self._items(node, address):
            record = item if isinstance(item, Mapping) else {"qubits": item}
            fields = self._fields(record, where, ("qubits", *gates))
            names = fields.pop("qubits", (None,))[0]
            ends = {self._qubit(name, where) for name in names} if isinstance(names, list) else ()
            if len(ends) != 2 or len(names or ()) != 2:
                raise self.blame(
                    where, f"A coupler joins two different qubits, not {shown(names)}."
                )
            for qubit in sorted(ends):
                if closed and qubit not in qubits:
                    raise self.blame(where, f"The qubit {qubit} is not among the device's qubits.")
                qubits.setdefault(qubit, {})
            figures = {gate: self._gate_figures(*field) for gate, field in fields.items()}
            # Coupling maps list each pair in both directions.
            if couplers.setdefault((min(ends), max(ends)), figures) != figures:
                raise self.blame(where, "The coupler is listed twice, with different figures.")
        return couplers

    def _gate_figures(self, node: Any, address: Address) -> CouplerCalibration:
        record = node if isinstance(node, Mapping) else {"gate_error": node}
        fields = self._fields(record, address, ("gate_error", "fsim_error"))
        angles = self._items(*fields.get("fsim_error", ([0.0] * 5, address)))
        if len(angles) != 5:
            raise self.blame(address, "fsim_error needs theta, zeta, chi, gamma and phi.")
        return CouplerCalibration(
            gate_error=self._number(*fields.get("gate_error", (None, address)), 0, 1),
            fsim_error=tuple(self._number(*angle, -math.tau, math.tau) for angle in angles),
        )

    def _calibration(
        self,
        qubits: Mapping[cirq.Qid, Mapping[str, float]],
        couplers: Mapping[Pair, Mapping[str, CouplerCalibration]],
        gates: Sequence[str],
    ) -> Calibration | None:
        figures = _given_for_all(qubits, tuple(PERFECT_QUBIT), "qubit")
        measured = _given_for_all(couplers, gates, "coupler")
        if not figures and not measured:
            return None
        if absent := [n for n in PERFECT_QUBIT if n not in figures and n != "reset_error"]:
            self.notes[f"No qubit has {', '.join(absent)}, so these are taken as perfect."] = None
        return Calibration(
            qubits={q: QubitCalibration(**PERFECT_QUBIT | dict(qubits[q])) for q in sorted(qubits)},
            couplers={g: {pair: couplers[pair][g] for pair in sorted(couplers)} for g in measured},
        )


def _plain(name: Any) -> str:
    return str(name).strip().lower().replace("-", "_").replace(" ", "_")


def _given_for_all(
    records: Mapping[Any, Mapping[str, Any]], names: Sequence[str], kind: str
) -> list[str]:
    """The names that the records have. A gap would make one part look perfect, and is refused."""
    given = [name for name in names if any(name in record for record in records.values())]
    for name in given:
        for owner, record in records.items():
            if name not in record:
                spelled = "-".join(map(str, owner)) if isinstance(owner, tuple) else owner
                raise HamsimError(f"The {kind} {spelled} lacks {name}, which others have.")
    return given
