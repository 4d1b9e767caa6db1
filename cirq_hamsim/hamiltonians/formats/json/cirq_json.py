"""Pauli operators in Cirq's JSON.

`cirq.read_json` would build any object that a file names, SymPy powers included, so the few types
that make an operator are read here instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cirq

from cirq_hamsim._qubit_names import read_qubit
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink

_OURS = "cirq_hamsim.paulihamiltonian"
_SINGLE = "singlequbitpaulistringgateoperation"
_OPERATORS = ("paulisum", "paulistring", "densepaulistring", _SINGLE, _OURS)
_QUBIT_FIELDS = {"linequbit": ("x",), "gridqubit": ("row", "col"), "namedqubit": ("name",)}

_Term = tuple[list[tuple[cirq.Qid, str]], Any]


def _kind(node: Any) -> str:
    return str(node.get("cirq_type", "")).lower() if isinstance(node, dict) else ""


def is_cirq_operator(node: Any) -> bool:
    """Whether `node` is one Pauli operator, or a list of Pauli strings."""
    if isinstance(node, list):
        return any(_kind(item) in ("paulistring", _SINGLE) for item in node[:16])
    return _kind(node) in _OPERATORS


def read_cirq_operator(node: Any, reading: Reading) -> Hamiltonian:
    """The operator, on its sorted qubits."""
    try:
        terms = [
            term for item in (node if isinstance(node, list) else [node]) for term in _terms(item)
        ]
        own = [_qubit(qubit) for qubit in node["qubits"]] if _kind(node) == _OURS else None
    except HamsimError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as cause:
        raise HamsimError(f"This Cirq operator is incomplete or damaged ({cause!r:.80}).") from None
    qubits = own or sorted({qubit for factors, _ in terms for qubit, _ in factors})
    place = {qubit: k for k, qubit in enumerate(qubits)}
    if len(place) != len(qubits):
        raise HamsimError("A qubit is listed twice.")
    sink = Sink(reading)
    sink.add("", 0.0)  # An empty sum is the zero operator.
    for factors, coefficient in terms:
        sink.add([(place[qubit], letter) for qubit, letter in factors], coefficient)
    reading.format = "Cirq JSON"
    return sink.build(qubits=qubits or None)


def _terms(node: Any) -> Iterator[_Term]:
    kind = _kind(node)
    if kind == "paulisum":
        for factors, coefficient in node["items"]:
            yield [(_qubit(qubit), _letter(pauli)) for qubit, pauli in factors], coefficient
    elif kind == "paulistring":
        factors = node["qubit_pauli_map"]
        yield [(_qubit(qubit), _letter(pauli)) for qubit, pauli in factors], node["coefficient"]
    elif kind == _SINGLE:
        yield [(_qubit(node["qubit"]), _letter(node["pauli"]))], 1.0
    elif kind == "densepaulistring":
        letters = [dict(enumerate("IXYZ"))[code] for code in node["pauli_mask"]]
        yield [(cirq.LineQubit(k), letter) for k, letter in enumerate(letters)], node["coefficient"]
    elif kind == _OURS:
        qubits, strings = [_qubit(qubit) for qubit in node["qubits"]], node["paulis"]
        for x, z, coefficient in zip(strings["x"], strings["z"], node["coefficients"], strict=True):
            codes = (_bit(x, k) + 2 * _bit(z, k) for k in range(len(qubits)))
            yield [(q, "IXZY"[c]) for q, c in zip(qubits, codes, strict=True) if c], coefficient
        yield [], node["identity"]
    else:
        raise HamsimError(f"{shown(node)} is not a Pauli string.")


def _bit(words: list[int], index: int) -> int:
    return words[index // 64] >> index % 64 & 1


def _qubit(node: Any) -> cirq.Qid:
    if _kind(node) not in _QUBIT_FIELDS:
        raise HamsimError(f"{shown(node)} is not a line, grid or named qubit.")
    parts = [node[field] for field in _QUBIT_FIELDS[_kind(node)]]
    return read_qubit(parts[0] if _kind(node) == "linequbit" else parts)


def _letter(node: Any) -> str:
    is_pauli = _kind(node) in ("_paulix", "_pauliy", "_pauliz")
    if not is_pauli or node.get("exponent", 1) != 1 or node.get("global_shift", 0) != 0:
        raise HamsimError(f"{shown(node)} is not one of the Pauli gates.")
    return _kind(node)[-1]
