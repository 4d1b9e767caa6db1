"""Tells the kind of an object in memory, and converts it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import cirq
import networkx as nx
import scipy.sparse

from cirq_hamsim._files import as_path
from cirq_hamsim._text.decoding import tidy
from cirq_hamsim._text.documents import Document
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats import library_objects
from cirq_hamsim.hamiltonians.formats.detection import read_chosen, read_file, text_operators
from cirq_hamsim.hamiltonians.formats.json.operator_search import find_operators
from cirq_hamsim.hamiltonians.formats.json.term_shapes import shape_of
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.graphs import quantum_walk
from cirq_hamsim.hamiltonians.matrices import from_matrix
from cirq_hamsim.hamiltonians.relabelling import has_named_qubits, on_qubits

_FILE_NAME = re.compile(r"[^\n\[\]*]{1,300}\.[A-Za-z][A-Za-z0-9]{1,7}")


def convert(source: Any, qubits: Iterable[cirq.Qid] | None, reading: Reading) -> Hamiltonian:
    """As `as_hamiltonian`, but leaves its warnings in the notes of `reading`."""
    if isinstance(source, os.PathLike):
        result, named = read_file(source, None, reading), False
        name = as_path(source).name
        reading.notes.notable = [f"{name}: {note}" for note in reading.notes.notable]
    elif isinstance(source, Hamiltonian):
        result, named = source, has_named_qubits(source)
    elif operators := _cirq_operators(source):
        result = library_objects.from_cirq(operators)
        named = bool(library_objects.cirq_qubits(operators))
    else:
        result, named = _unnamed(source, reading), False
    return result if qubits is None else on_qubits(result, qubits, named=named)


def _cirq_operators(source: Any) -> list[library_objects.CirqOperator]:
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not any(isinstance(item, library_objects.CirqOperator | cirq.Operation) for item in items):
        return []
    try:
        return [
            i if isinstance(i, library_objects.CirqOperator) else cirq.PauliString(i) for i in items
        ]
    except (TypeError, ValueError):
        raise HamsimError("Only Pauli strings and their sums make a Hamiltonian in Cirq.") from None


def _unnamed(source: Any, reading: Reading) -> Hamiltonian:
    if isinstance(source, str):
        if _FILE_NAME.fullmatch(source) and not re.search(r"qml\.|\d\.[eEdD]\d", source):
            raise HamsimError(f"{source!r} looks like a file's name. Read a file with load.")
        return read_chosen(text_operators(tidy(source), reading), None, reading)
    if isinstance(source, cirq.BaseDensePauliString):
        line = cirq.LineQubit.range(len(source))
        return library_objects.from_cirq([source.on(*line), *(0 * cirq.Z(qubit) for qubit in line)])
    if isinstance(source, nx.Graph):
        return quantum_walk(source, reading.notes)
    if (converted := library_objects.from_other_package(source, reading)) is not None:
        return converted
    listed = isinstance(source, list | tuple)
    if isinstance(source, Mapping) or (listed and (shape_of(source) or _has_text(source))):
        return read_chosen(find_operators(Document(source), reading), None, reading)
    if listed or scipy.sparse.issparse(source) or hasattr(source, "__array__"):
        return from_matrix(source, reading.notes)
    raise HamsimError(
        f"Cannot make a Hamiltonian from a {type(source).__name__}. Give operator text, "
        "a cirq.PauliSum, a matrix, a graph, or an operator of OpenFermion, Qiskit or PennyLane."
    )


def _has_text(items: Iterable[Any]) -> bool:
    return any(isinstance(item, str) for item in items)
