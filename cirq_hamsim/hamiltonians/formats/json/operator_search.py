"""Finds every operator in a JSON or YAML document, however deep among other data it lies."""

from __future__ import annotations

import functools
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from cirq_hamsim._text.decoding import tidy
from cirq_hamsim._text.documents import Address, Document, check_nesting, pairs
from cirq_hamsim._text.lines import shown
from cirq_hamsim._text.numerals import FLAGS
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.choice import keyed, names_hamiltonian
from cirq_hamsim.hamiltonians.formats.json import term_shapes
from cirq_hamsim.hamiltonians.formats.json.broombridge import is_broombridge, read_broombridge
from cirq_hamsim.hamiltonians.formats.json.cirq_json import is_cirq_operator, read_cirq_operator
from cirq_hamsim.hamiltonians.formats.json.own_json import NativeReader, is_native
from cirq_hamsim.hamiltonians.formats.json.pytket_json import is_pytket_operator, numbered_records
from cirq_hamsim.hamiltonians.formats.json.surroundings import note_modifiers
from cirq_hamsim.hamiltonians.formats.labels import FACTOR, is_label_cell
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, is_coefficient
from cirq_hamsim.hamiltonians.formats.text.matrix_text import is_square_with_units, with_unit
from cirq_hamsim.hamiltonians.formats.text.operator_text import read_operator_text
from cirq_hamsim.hamiltonians.formats.text.pauli_text import is_term_line
from cirq_hamsim.hamiltonians.matrices import check_entries, from_matrix

_BRACKETED_TERM = re.compile(r"[\d)]\s*+\[(?:[IXYZ]\d|\d++\^)", FLAGS)
_ANY_TERM = re.compile(
    rf"\d.*(?<![a-z])(?:{FACTOR}|[ixyz]++\b|\[\])|^\W*+(?:{FACTOR}|[ixyz]++\W++\d)", FLAGS
)
_TERMS_KEY = re.compile(r"(?:pauli[ _]?)?(?:terms|sum)|paulis|operator", FLAGS)

_Read = Callable[[], Hamiltonian]
_Found = Iterator[tuple[Address, _Read]]


def find_operators(document: Document, reading: Reading) -> Operators:
    """The operators by key, which is their address with / between its steps."""
    finder = _Finder(document, reading)
    found = list(finder.search(document.root, (), ()))
    likely = [(address, read) for address, read in found if address not in finder.doubtful]
    return keyed(("/".join(map(str, address)), read) for address, read in likely or found)


class _Finder:
    def __init__(self, document: Document, reading: Reading) -> None:
        self._document, self._reading = document, reading
        self.doubtful: set[Address] = set()

    def search(self, node: Any, address: Address, holders: tuple[Any, ...]) -> _Found:
        """`holders` are the values that `node` lies in, from the outermost."""
        check_nesting(len(address))
        named = not address or names_hamiltonian(address[-1])
        readers = self._readers(node, address, holders, named=named)
        claimed: Any = ()
        for key, read in readers.items():
            noted = functools.partial(self._noting_surroundings, read, holders)
            yield (*address, key) if key else address, noted
        if readers:
            if not isinstance(node, Mapping) or is_native(node) or is_cirq_operator(node):
                return
            # Parallel lists may stand beside further operators.
            if is_broombridge(node) or not (claimed := term_shapes.parallel_lists(node)):
                return
        count = 0
        if not isinstance(node, str):
            for step, child in pairs(node) if isinstance(node, Mapping) else enumerate(node):
                if isinstance(child, Mapping | list | tuple | str) and step not in claimed:
                    for found in self.search(child, (*address, step), (*holders, node)):
                        count += 1
                        yield found
        if named and address and not readers and not count and not isinstance(node, str):
            self._reading.notes.notable.append(f"{shown(address[-1])} holds no operator.")

    def _readers(
        self, node: Any, address: Address, holders: tuple[Any, ...], *, named: bool
    ) -> dict[str, _Read]:
        """Empty if `node` is no operator, and several if a field of its terms tells them apart."""
        located = functools.partial(functools.partial, self._located, address)
        if is_native(node):
            return {"": NativeReader(self._document, self._reading, self._part, node, address).read}
        if is_cirq_operator(node):
            return {"": located(read_cirq_operator, node)}
        if is_broombridge(node):
            return {"": located(read_broombridge, node)}
        if (text := _operator_text(node, named, address)) is not None:
            return {"": located(_read_text, text)}
        may_be_matrix = named or str(address[-1]).lower() == "matrix"
        if may_be_matrix and _is_matrix(node) and len(node) < 4 and is_square_with_units(node):
            return {"": located(_read_matrix, node)}
        qubits = None
        if is_pytket_operator(node):
            node, qubits = self._located(address, lambda terms, _: numbered_records(terms), node)
        shape = term_shapes.shape_of(node)
        if shape is None and named and term_shapes.is_record(node):
            shape = term_shapes.one_record
        if shape is None:
            return {"": located(_read_matrix, node)} if may_be_matrix and _is_matrix(node) else {}
        # {"x": 0.1, "y": 0.2} is more likely a position than an operator.
        if not named and isinstance(node, Mapping) and node.keys() <= set("ixyz"):
            self.doubtful.add(address)
        scan = term_shapes.scan_in(shape, node)

        def read(chosen: Sequence[int] | None = None) -> Hamiltonian:
            sink = Sink(self._reading)
            sink.numerals.expect_commas = ";" in self._document.text
            term_shapes.add_terms(sink, shape, node, self._document, address, chosen)
            self._reading.notes.extend(scan.notes)
            if qubits is None:
                self._declared_qubits(sink, [node, *holders[-1:]])
            if isinstance(node, Mapping) and term_shapes.parallel_lists(node):
                note_modifiers(node.items(), self._reading.notes)
            return sink.build(self._document.text, qubits)

        return {key: functools.partial(read, rows) for key, rows in scan.rows.items()} or {"": read}

    def _noting_surroundings(self, read: _Read, holders: tuple[Any, ...]) -> Hamiltonian:
        hamiltonian = read()
        for holder in holders:
            if isinstance(holder, Mapping):
                note_modifiers(holder.items(), self._reading.notes)
        for key, count in _qubit_counts(holders[-1:]):
            if count != hamiltonian.num_qubits:
                self._note_count(key, count, hamiltonian.num_qubits)
        return hamiltonian

    def _part(self, node: Any, address: Address) -> Hamiltonian:
        """Reads a value that has to be an operator."""
        check_nesting(len(address))
        if isinstance(node, str):
            return self._located(address, _read_text, node)
        readers = self._readers(node, address, (), named=True)
        if len(readers) != 1:
            raise self._document.at(address, f"{shown(node)} is not one operator.")
        return readers[""]()

    def _located(self, address: Address, read: Callable[[Any, Reading], Any], node: Any) -> Any:
        try:
            return read(node, self._reading)
        except HamsimError as error:
            raise self._document.at(address, error) from None

    def _declared_qubits(self, sink: Sink, holders: Sequence[Any]) -> None:
        for key, count in _qubit_counts(holders):
            if not sink.terms.label_length:
                sink.terms.reserve(count)
            if count != sink.terms.num_qubits:
                self._note_count(key, count, sink.terms.num_qubits)

    def _note_count(self, key: str, declared: int, found: int) -> None:
        self._reading.notes.notable.append(
            f"{shown(key)} is {shown(declared)}, but the terms act on {found}."
        )


def _qubit_counts(holders: Sequence[Any]) -> Iterator[tuple[str, int]]:
    for holder in holders:
        for key, value in holder.items() if isinstance(holder, Mapping) else ():
            whole = type(value) not in (float, bool) and isinstance(value, numbers.Integral)
            if whole and isinstance(key, str) and term_shapes.QUBIT_COUNT.fullmatch(key):
                yield key, int(value)


def _operator_text(node: Any, named: bool, address: Address) -> str | None:
    """The text of a string, or of a list of lines, that spells terms."""
    if isinstance(node, str):
        head = node[:300]
        named = named or ("\n" in head and _TERMS_KEY.fullmatch(str(address[-1])) is not None)
        return node if _BRACKETED_TERM.search(head) or (named and _ANY_TERM.search(head)) else None
    if not isinstance(node, list | tuple):
        return None
    sample = [item[:300] for item in node[:16] if isinstance(item, str)]
    whole_terms = any(is_term_line(line) and not is_label_cell(line) for line in sample)
    if whole_terms and (named or _TERMS_KEY.fullmatch(str(address[-1]))):
        # A constant may be a bare number. Anything else is then refused, and not passed over.
        return "\n".join(f"{item} I" if type(item) in (int, float) else str(item) for item in node)
    if not any(_ANY_TERM.search(line) and re.search(r"\d[\s*)]|\d\.", line) for line in sample):
        return None
    if not all(isinstance(item, str) for item in node):
        return None
    lines = "\n".join(node)
    return lines if named or _BRACKETED_TERM.search(lines) or " * " in lines else None


def _read_text(text: str, reading: Reading) -> Hamiltonian:
    outer = reading.format
    try:
        return read_operator_text(tidy(text), reading)
    except HamsimError as error:
        raise type(error)(re.sub(r"^Line (\d+):", r"In line \1 of the text:", str(error))) from None
    finally:
        reading.format = outer


def _is_matrix(node: Any) -> bool:
    rows = node if isinstance(node, list | tuple) else []
    if not rows or not all(isinstance(row, list | tuple) and row for row in rows):
        return False
    return all(is_coefficient(with_unit(value)) for value in rows[0][:16])


def _read_matrix(rows: Any, reading: Reading) -> Hamiltonian:
    check_entries(sum(map(len, rows)))
    sink = Sink(reading)
    matrix = [[sink.number(with_unit(value)) for value in row] for row in rows]
    sink.numerals.finish("")
    return from_matrix(matrix, reading.notes)
