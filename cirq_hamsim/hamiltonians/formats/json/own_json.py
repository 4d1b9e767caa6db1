"""This package's own JSON, which keeps the qubits and can hold a time-dependent Hamiltonian.

    {"format": "cirq_hamsim.hamiltonian", "version": 1, "qubits": [0, 1], BODY}

BODY is "terms", "matrix" or "parts". Each part has a "schedule", and "terms" or a "matrix".
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim._qubit_names import read_qubit, spell_qubit
from cirq_hamsim._text.documents import Address, Document, pairs
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_parts, is_coefficient
from cirq_hamsim.hamiltonians.matrices import check_entries, check_shape, from_matrix
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.relabelling import renamed
from cirq_hamsim.hamiltonians.schedules.formula_text import (
    formula_text,
    mentions_time,
    parse_formula,
)
from cirq_hamsim.hamiltonians.schedules.formulas import Formula
from cirq_hamsim.hamiltonians.schedules.sampled import Samples
from cirq_hamsim.hamiltonians.schedules.scheduled_sum import ScheduledSum
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.term_collector import check_qubit_count

FORMAT = "cirq_hamsim.hamiltonian"
VERSION = 1

_BODIES = ("terms", "matrix", "parts")


def is_native(node: Any) -> bool:
    """Whether `node` names this format, or has parts with schedules."""
    if not isinstance(node, Mapping) or len(node) > 32:
        return False
    fields = {str(key).lower(): value for key, value in node.items()}
    if str(fields.get("format")).lower() == FORMAT:
        return True
    parts = fields["parts"] if isinstance(fields.get("parts"), list) else []
    return any(isinstance(p, Mapping) and "schedule" in map(str.lower, map(str, p)) for p in parts)


@attrs.frozen
class NativeReader:
    """Reads one such object. `read_operator` reads a value that is a sum of terms, in any shape."""

    document: Document
    reading: Reading
    read_operator: Callable[[Any, Address], Hamiltonian]
    node: Any
    address: Address

    def read(self) -> Hamiltonian:
        """The Hamiltonian."""
        allowed = ("format", "version", "qubits", "name", "description", *_BODIES)
        # A later version may have other fields, and should be refused for its version.
        self._check_version()
        fields = self._fields(self.node, self.address, allowed)
        self.reading.format = "cirq_hamsim JSON"
        qubits = self._at(*fields["qubits"], _qubits) if "qubits" in fields else None
        if self._body_name(fields, self.address) != "parts":
            hamiltonian = self._body(fields, self.address)
            return hamiltonian if qubits is None else self._on(hamiltonian, qubits, self.address)

        listed, address = fields["parts"]
        if not isinstance(listed, list) or not listed:
            raise self.document.at(address, "Expected a list of parts.")
        parts: list[tuple[Any, Hamiltonian]] = []
        width, count, matrices = len(qubits or ()), 0, 0
        for index, part in enumerate(listed):
            parts.append(self._part(part, (*address, index)))
            operator = parts[-1][1]
            width = max(width, operator.num_qubits)
            if isinstance(operator, PauliHamiltonian):
                count += len(operator.paulis)
            else:
                matrices += 1
            check_parts(len(listed), width, terms=count, matrices=matrices)
        qubits = qubits or max((operator.qubits for _, operator in parts), key=len)
        terms = [(s, self._on(h, qubits, (*address, k))) for k, (s, h) in enumerate(parts)]
        return self._at(terms, address, ScheduledSum.of)

    def _check_version(self) -> None:
        for key, version in self.node.items():
            if str(key).lower() == "version" and version not in (VERSION, str(VERSION)):
                raise self.document.at(
                    (*self.address, key),
                    f"The file has version {shown(version)}, and only version {VERSION} can be "
                    "read. Upgrade cirq_hamsim.",
                )

    def _at(self, value: Any, address: Address, read: Callable[[Any], Any]) -> Any:
        try:
            return read(value)
        except HamsimError as error:
            raise self.document.at(address, error) from None

    def _on(self, operator: Hamiltonian, qubits: Sequence[cirq.Qid], at: Address) -> Hamiltonian:
        return self._at(operator, at, lambda h: renamed(h, qubits))

    def _fields(
        self, node: Any, address: Address, allowed: Sequence[str]
    ) -> dict[str, tuple[Any, Address]]:
        if not isinstance(node, Mapping):
            raise self.document.at(address, f"Expected an object with {', '.join(allowed)}.")
        fields = {}
        for key, value in pairs(node):
            name = str(key).lower()
            if name not in allowed or name in fields:
                raise self.document.at(
                    (*address, key), f"Expected at most one each of {', '.join(allowed)}."
                )
            fields[name] = (value, (*address, key))
        return fields

    def _body_name(self, fields: Mapping[str, Any], address: Address) -> str:
        names = [name for name in _BODIES if name in fields]
        if len(names) != 1:
            raise self.document.at(address, "Expected exactly one of terms, matrix and parts.")
        return names[0]

    def _body(self, fields: Mapping[str, tuple[Any, Address]], address: Address) -> Hamiltonian:
        name = self._body_name(fields, address)
        node, address = fields[name]
        if name == "matrix" and isinstance(node, Mapping):
            given = self._fields(node, address, ("size", "entries"))
            size, entries = (given.get(key, (None,))[0] for key in ("size", "entries"))
            return self._at(entries, address, lambda listed: self._matrix(size, listed))
        return self.read_operator(node, address)

    def _part(self, node: Any, address: Address) -> tuple[Any, Hamiltonian]:
        fields = self._fields(node, address, ("schedule", "terms", "matrix", "name"))
        if "schedule" not in fields:
            raise self.document.at(address, "The part has no schedule.")
        schedule, where = fields["schedule"]
        if isinstance(schedule, Mapping):
            table = self._fields(schedule, where, ("times", "values"))
            schedule = tuple(table.get(key, (None,))[0] for key in ("times", "values"))
        return self._at(schedule, where, self._schedule), self._body(fields, address)

    def _schedule(self, given: Any) -> Any:
        if isinstance(given, str) and (mentions_time(given) or not is_coefficient(given)):
            return parse_formula(given)
        if not isinstance(given, tuple):
            return self._reals([given])[0]
        if not all(isinstance(column, list) for column in given):
            raise HamsimError("A sampled schedule needs a list of times and a list of values.")
        return Samples(*map(self._reals, given))

    def _reals(self, values: list[Any]) -> list[float]:
        sink = Sink(self.reading)
        numbers = [sink.number(value) for value in values]
        sink.numerals.expect_commas = ";" in self.document.text
        sink.numerals.finish(self.document.text)
        for number in numbers:
            if number.imag or not math.isfinite(number.real):
                raise HamsimError(f"{number} is not a finite real number.")
        return [number.real for number in numbers]

    def _matrix(self, size: Any, entries: Any) -> Hamiltonian:
        if type(size) is not int or not isinstance(entries, list):
            raise HamsimError("A sparse matrix needs a size and a list of entries.")
        check_shape((size, size))
        check_entries(len(entries))
        if not all(isinstance(entry, list) and len(entry) in (3, 4) for entry in entries):
            raise HamsimError(
                "Each entry must be [row, column, real] or [row, column, real, imag]."
            )
        table = np.reshape(self._reals([v for e in entries for v in [*e, 0][:4]]), (-1, 4))
        places = table[:, :2]
        if (places % 1 != 0).any() or (places < 0).any() or (places >= size).any():
            raise HamsimError(f"Rows and columns must be whole numbers from 0 to {size - 1}.")
        matrix = (table[:, 2] + 1j * table[:, 3], tuple(places.T.astype(int)))
        return from_matrix(scipy.sparse.coo_matrix(matrix, (size, size)), self.reading.notes)


def _qubits(given: Any) -> list[cirq.Qid]:
    if not isinstance(given, list) and not (type(given) is int and given > 0):
        raise HamsimError("qubits must be their number, or a list of them.")
    check_qubit_count(len(given) if isinstance(given, list) else given)
    return [read_qubit(name) for name in (given if isinstance(given, list) else range(given))]


def native_text(hamiltonian: Hamiltonian) -> str:
    """The file for a Pauli sum, a matrix, or a time-dependent sum of them."""
    qubits = json.dumps([spell_qubit(qubit) for qubit in hamiltonian.qubits])
    head = f'{{\n  "format": "{FORMAT}",\n  "version": {VERSION},\n  "qubits": {qubits},\n'
    return f"{head}  {_body_text(hamiltonian, '  ')}\n}}\n"


def _rows_text(rows: list[str], indent: str) -> str:
    return "[\n" + ",\n".join(f"{indent}  {row}" for row in rows) + f"\n{indent}]"


def _body_text(hamiltonian: Any, indent: str) -> str:
    if isinstance(hamiltonian, PauliHamiltonian):
        rows = [f'["{label or "I"}", {value!r}]' for label, value in hamiltonian.indexed_terms()]
        return f'"terms": {_rows_text(rows, indent)}'
    if isinstance(hamiltonian, MatrixHamiltonian):
        matrix = hamiltonian.entries.tocoo()
        entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
        rows = [
            json.dumps([r, c, v.real, v.imag] if v.imag else [r, c, v.real]) for r, c, v in entries
        ]
        return f'"matrix": {{"size": {matrix.shape[0]}, "entries": {_rows_text(rows, indent)}}}'
    rows = [
        f'{{"schedule": {json.dumps(_schedule_data(schedule))}, {_body_text(part, indent + "  ")}}}'
        for schedule, part in hamiltonian.terms
    ]
    return f'"parts": {_rows_text(rows, indent)}'


def _schedule_data(schedule: Any) -> Any:
    if isinstance(schedule, Formula):
        return formula_text(schedule.expression)
    if isinstance(schedule, Samples):
        return {"times": schedule.times.tolist(), "values": schedule.values.tolist()}
    raise HamsimError(f"A {type(schedule).__name__} cannot be saved. Use a formula or samples.")
