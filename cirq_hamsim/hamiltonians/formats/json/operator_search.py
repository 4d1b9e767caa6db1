"""Finds every operator in a JSON document, however deep among other data it lies."""

from __future__ import annotations

import functools
import itertools
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from cirq_hamsim._text.decoding import tidy
from cirq_hamsim._text.documents import Address, Document, check_nesting, pairs
from cirq_hamsim._text.lines import first_lines, shown, without_comments
from cirq_hamsim._text.numerals import FLAGS
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.choice import names_hamiltonian
from cirq_hamsim.hamiltonians.formats.json import term_shapes
from cirq_hamsim.hamiltonians.formats.json.cirq_json import is_cirq_operator, read_cirq_operator
from cirq_hamsim.hamiltonians.formats.json.own_json import NativeReader, is_native
from cirq_hamsim.hamiltonians.formats.labels import FACTOR
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, is_coefficient
from cirq_hamsim.hamiltonians.formats.text.operator_text import read_operator_text
from cirq_hamsim.hamiltonians.formats.text.titles import skip_title
from cirq_hamsim.hamiltonians.matrices import check_entries, from_matrix
from cirq_hamsim.hamiltonians.notes import Notes

_OPENING = re.compile(
    r"""\{|/\*|SparsePauliOp\(|\[\s*+(?:[\[{"'“‘]|\]\s*+\Z|[-+.\d][^\s\]]*+\s*+(?<=,)|\([^\]]{0,200},)"""
    r"""|\((?:[^\n"']{0,80},\s*+)?["']""",
    FLAGS,
)
_BRACKETED_TERM = re.compile(r"[\d)]\s*+\[(?:[IXYZ]\d|\d++\^)", FLAGS)
_ANY_TERM = re.compile(
    rf"\d.*(?<![a-z])(?:{FACTOR}|[ixyz]++\b|\[\])|^\W*+(?:{FACTOR}|[ixyz]++\W++\d)", FLAGS
)
_CONSTANT = re.compile(
    r"(?:constant|const|offset|shift|identity|e_?core|e_?nuc|(?:energy_?)?(?:offset|shift)"
    r"|core_?energy|nuclear_?repulsion)(?:_?(?:energy|term|coeff\w*))?",
    FLAGS,
)

_Found = Iterator[tuple[Address, Callable[[], Hamiltonian]]]


def json_start(text: str, reading: Reading) -> int | None:
    """Where the JSON begins, after any title, or None if the text is of another kind."""
    head, notes, titles = without_comments(text[: 1 << 16]), reading.notes, Notes()
    first = first_lines(head, count=1)
    if first and first[0][1].startswith("SparsePauliOp("):
        if not reading.reverse:
            notes.notable.append("This is Qiskit's printed form. It needs the reverse order.")
        start = first[0][0]
    else:
        start = skip_title(head, titles)
    if not _OPENING.match(head, start):
        return None
    notes.assumed += titles.assumed
    notes.notable += titles.notable
    # Comments were cut from the ends of lines only, so the line and column are as in `text`.
    column, position = start - head.rfind("\n", 0, start) - 1, 0
    for _ in range(head.count("\n", 0, start)):
        position = text.index("\n", position) + 1
    return position + column


def find_operators(document: Document, reading: Reading) -> Operators:
    """The operators by key, which is their address with / between its steps."""
    finder = _Finder(document, reading)
    found = list(finder.search(document.root, (), None))
    likely = [(address, read) for address, read in found if address not in finder.doubtful]
    operators: dict[str, Callable[[], Hamiltonian]] = {}
    repeats: dict[str, int] = {}
    for address, read in likely or found:
        key = "/".join(map(str, address))
        repeats[key] = repeats.get(key, 0) + 1
        operators[key if repeats[key] == 1 else f"{key}/{repeats[key]}"] = read
    return operators


class _Finder:
    def __init__(self, document: Document, reading: Reading) -> None:
        self._document, self._reading = document, reading
        self.doubtful: set[Address] = set()

    def search(self, node: Any, address: Address, parent: Any) -> _Found:
        check_nesting(len(address))
        named = not address or names_hamiltonian(address[-1])
        read = self._reader(node, address, parent, named=named)
        claimed: Any = ()
        if read is not None:
            yield address, read
            if not isinstance(node, Mapping) or is_native(node) or is_cirq_operator(node):
                return
            # Parallel lists may stand beside further operators.
            if not (claimed := term_shapes.parallel_lists(node)):
                return
        count = 0
        if not isinstance(node, str):
            for step, child in pairs(node) if isinstance(node, Mapping) else enumerate(node):
                if isinstance(child, Mapping | list | tuple | str) and step not in claimed:
                    for found in self.search(child, (*address, step), node):
                        count += 1
                        yield found
        if named and address and read is None and not count and not isinstance(node, str):
            self._reading.notes.notable.append(f"{shown(address[-1])} holds no operator.")

    def _reader(
        self, node: Any, address: Address, parent: Any, *, named: bool
    ) -> Callable[[], Hamiltonian] | None:
        if is_native(node):
            return NativeReader(self._document, self._reading, self._part, node, address).read
        if is_cirq_operator(node):
            return functools.partial(self._located, address, read_cirq_operator, node)
        if (text := _operator_text(node, named)) is not None:
            return functools.partial(self._located, address, _read_text, text)
        shape = term_shapes.shape_of(node)
        if shape is None and named and term_shapes.is_record(node):
            shape = term_shapes.one_record
        if shape is not None:
            # {"x": 0.1, "y": 0.2} is more likely a position than an operator.
            if not named and isinstance(node, Mapping) and node.keys() <= set("ixyz"):
                self.doubtful.add(address)
            return functools.partial(self._pauli_sum, shape, node, address, parent)
        if (named or str(address[-1]).lower() == "matrix") and _is_matrix(node):
            return functools.partial(self._located, address, _read_matrix, node)
        return None

    def _part(self, node: Any, address: Address) -> Hamiltonian:
        """Reads a value that has to be an operator."""
        check_nesting(len(address))
        if isinstance(node, str):
            return self._located(address, _read_text, node)
        read = self._reader(node, address, None, named=True)
        if read is None:
            raise self._document.at(address, f"{shown(node)} is not an operator.")
        return read()

    def _located(
        self, address: Address, read: Callable[[Any, Reading], Hamiltonian], node: Any
    ) -> Hamiltonian:
        try:
            return read(node, self._reading)
        except HamsimError as error:
            raise self._document.at(address, error) from None

    def _pauli_sum(
        self, shape: term_shapes.Shape, node: Any, address: Address, parent: Any
    ) -> Hamiltonian:
        sink = Sink(self._reading)
        sink.numerals.expect_commas = ";" in self._document.text
        term_shapes.add_terms(sink, shape, node, self._document, address)
        holds_terms = isinstance(node, Mapping) and not term_shapes.parallel_lists(node)
        for holder in (node, parent):
            for key, value in holder.items() if isinstance(holder, Mapping) else ():
                if not isinstance(key, str) or isinstance(value, bool):
                    continue
                if isinstance(value, numbers.Integral) and term_shapes.QUBIT_COUNT.fullmatch(key):
                    self._declared_qubits(sink, key, int(value))
                outside = holder is parent or not holds_terms
                if outside and _CONSTANT.fullmatch(key) and is_coefficient(value) and value != 0:
                    self._reading.notes.notable.append(
                        f"{shown(key)} lies outside the terms, and was not added to them."
                    )
        return sink.build(self._document.text)

    def _declared_qubits(self, sink: Sink, key: str, count: int) -> None:
        if not sink.terms.label_length:
            sink.terms.reserve(count)
        if count != sink.terms.num_qubits:
            self._reading.notes.notable.append(
                f"{shown(key)} is {shown(count)}, but the terms act on {sink.terms.num_qubits}."
            )


def _operator_text(node: Any, named: bool) -> str | None:
    """The text of a string, or of a list of lines, that spells terms."""
    if isinstance(node, list | tuple) and node and all(isinstance(item, str) for item in node):
        if not any(
            _ANY_TERM.search(item[:300]) and re.search(r"\d[\s*)]|\d\.", item) for item in node[:16]
        ):
            return None
        lines = "\n".join(node)
        return lines if named or _BRACKETED_TERM.search(lines) or " * " in lines else None
    if not isinstance(node, str):
        return None
    head = node[:300]
    return node if _BRACKETED_TERM.search(head) or (named and _ANY_TERM.search(head)) else None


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
    return all(map(is_coefficient, itertools.islice(rows[0], 16)))


def _read_matrix(rows: Any, reading: Reading) -> Hamiltonian:
    check_entries(sum(map(len, rows)))
    sink = Sink(reading)
    matrix = [[sink.number(value) for value in row] for row in rows]
    sink.numerals.finish("")
    return from_matrix(matrix, reading.notes)
