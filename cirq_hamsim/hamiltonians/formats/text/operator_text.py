"""Tells apart the kinds of text that hold one operator, and reads them."""

from __future__ import annotations

import re

from cirq_hamsim._text.lines import without_comments
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.text.fcidump import FCIDUMP_START, read_fcidump
from cirq_hamsim.hamiltonians.formats.text.fermion_text import (
    has_ladder_operators,
    read_fermion_text,
)
from cirq_hamsim.hamiltonians.formats.text.matrix_text import (
    MATRIX_MARKET_START,
    is_grid,
    read_grid,
    read_matrix_market,
)
from cirq_hamsim.hamiltonians.formats.text.pauli_text import read_pauli_text
from cirq_hamsim.hamiltonians.formats.text.tables import find_table, read_table
from cirq_hamsim.hamiltonians.formats.text.titles import skip_title

_HEAD = 1 << 16
_OTHER_ALGEBRA = re.compile(r"^\s?(Boson|Quad|Majorana)Operator\b", re.IGNORECASE | re.MULTILINE)
_FOREIGN = {
    "<": "HTML or XML",
    "version https://git-lfs": "a Git LFS pointer, and not the data that it stands for",
    "%PDF": "a PDF",
    "OPENQASM": "a circuit",
}


def read_operator_text(text: str, reading: Reading) -> Hamiltonian:
    """Reads any text but JSON."""
    for mark, kind in _FOREIGN.items():
        if text[:1000].lstrip().startswith(mark):
            raise HamsimError(f"This is not a Hamiltonian. It looks like {kind}.")
    if banner := MATRIX_MARKET_START.search(text, 0, _HEAD):
        reading.format = "Matrix Market"
        return read_matrix_market(text, banner, reading)
    if header := FCIDUMP_START.search(text, 0, _HEAD):
        reading.format = "FCIDUMP"
        return read_fcidump(text, header.start(), reading)

    text = without_comments(text)
    if other := _OTHER_ALGEBRA.search(text, 0, _HEAD):
        raise HamsimError(f"A {other[0].strip()} cannot be read. Map it to qubits first.")
    if table := find_table(text):
        reading.format = "Pauli table"
        return read_table(text, table, reading)
    start = skip_title(text, reading.notes)
    if has_ladder_operators(text):
        reading.format = "Fermion operator text"
        return read_fermion_text(text, start, reading)
    if is_grid(text, start):
        reading.format = "Matrix as text"
        return read_grid(text, start, reading)
    reading.format = "Pauli text"
    return read_pauli_text(text, start, reading)
