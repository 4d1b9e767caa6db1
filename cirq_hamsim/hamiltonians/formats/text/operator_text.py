"""Tells apart the kinds of text that are not nested data."""

from __future__ import annotations

import functools
import re

from cirq_hamsim._text.lines import has_inner_comment, without_comments
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.form import to_qubits
from cirq_hamsim.hamiltonians.fermions.ladder_text import has_ladder_operators, read_products
from cirq_hamsim.hamiltonians.formats.choice import choose
from cirq_hamsim.hamiltonians.formats.constants import with_plain_exponents
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.sink import check_length
from cirq_hamsim.hamiltonians.formats.text.fcidump import FCIDUMP_START, read_fcidump
from cirq_hamsim.hamiltonians.formats.text.matrix_text import (
    MATRIX_MARKET_START,
    is_grid,
    read_grid,
    read_matrix_market,
)
from cirq_hamsim.hamiltonians.formats.text.pauli_text import read_pauli_text
from cirq_hamsim.hamiltonians.formats.text.quest import is_quest, read_quest
from cirq_hamsim.hamiltonians.formats.text.tables import find_table, table_operators
from cirq_hamsim.hamiltonians.formats.text.titles import skip_title
from cirq_hamsim.hamiltonians.formats.text.wide_tables import wide_operators
from cirq_hamsim.hamiltonians.notes import Notes

_HEAD = 1 << 16
_OTHER_ALGEBRA = re.compile(r"^\s?(Boson|Quad|Majorana)Operator\b", re.IGNORECASE | re.MULTILINE)
_FOREIGN = {
    "<": "HTML or XML",
    "version https://git-lfs": "a Git LFS pointer, and not the data that it stands for",
    "%PDF": "a PDF",
    "OPENQASM": "a circuit",
}


def read_operator_text(text: str, reading: Reading) -> Hamiltonian:
    """Reads a text that stands for one operator inside another file."""
    operators = plain_text_operators(text, reading)
    return operators[choose(list(operators), None, reading.notes)]()


def plain_text_operators(text: str, reading: Reading) -> Operators:
    """The operators of any text but JSON and YAML."""
    for mark, kind in _FOREIGN.items():
        if text[:1000].lstrip().startswith(mark):
            raise HamsimError(f"This is not a Hamiltonian. It looks like {kind}.")
    if banner := MATRIX_MARKET_START.search(text, 0, _HEAD):
        reading.format = "Matrix Market"
        return {"": functools.partial(read_matrix_market, text, banner, reading)}
    if header := FCIDUMP_START.search(text, 0, _HEAD):
        reading.format = "FCIDUMP"
        return {"": functools.partial(read_fcidump, text, header.start(), reading)}

    reading.has_sections = has_inner_comment(text)
    text = with_plain_exponents(without_comments(text))
    if other := _OTHER_ALGEBRA.search(text, 0, _HEAD):
        raise HamsimError(f"A {other[0].strip()} cannot be read. Map it to qubits first.")
    titles = Notes()
    start = skip_title(text, titles)
    if operators := wide_operators(text, reading):
        return operators
    # A matrix with a lone i in it would pass for a table with the identity in it.
    grid, table = is_grid(text, start), find_table(text)
    if table and (table.header or not grid):
        reading.format = "Pauli table"
        return table_operators(text, table, reading)
    reading.notes.extend(titles)
    if has_ladder_operators(text):
        reading.format, read = "Fermion operator text", _read_fermion_text
    elif is_quest(text, start):
        reading.format, read = "QuEST", read_quest
    elif grid:
        reading.format, read = "Matrix as text", read_grid
    else:
        reading.format, read = "Pauli text", read_pauli_text
    return {"": functools.partial(read, text, start, reading)}


def _read_fermion_text(text: str, start: int, reading: Reading) -> Hamiltonian:
    check_length(text)
    return to_qubits(read_products(text, start, reading.decimal), reading.mapping, reading.notes)
