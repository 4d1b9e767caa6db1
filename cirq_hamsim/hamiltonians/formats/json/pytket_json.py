"""pytket's `QubitPauliOperator.to_list()`, whose qubits are a register's name and indices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cirq

from cirq_hamsim._text.documents import RepeatedKeys
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.term_collector import check_qubit_count

_Qubit = tuple[str, tuple[int, ...]]


def is_pytket_operator(node: Any) -> bool:
    """Whether `node` is such a list."""
    items = node[:16] if isinstance(node, list) else []
    strings = [item.get("string") for item in items if isinstance(item, Mapping)]
    return any(isinstance(string, list) and string and _factor(string[0]) for string in strings)


def numbered_records(node: list[Any]) -> tuple[list[Any], list[cirq.Qid] | None]:
    """The same terms on numbered qubits, and their names unless they are one plain register."""
    strings = []
    for index, item in enumerate(node):
        plain = isinstance(item, Mapping) and not isinstance(item, RepeatedKeys)
        string = item.get("string") if plain else None
        factors = list(map(_factor, string)) if isinstance(string, list) else [None]
        if None in factors:
            raise HamsimError(f"Term {index} has no string of pytket's Paulis: {shown(item)}.")
        strings.append(list(filter(None, factors)))
    qubits = sorted({qubit for factors in strings for qubit, _ in factors})
    check_qubit_count(len(qubits))
    names: list[cirq.Qid] | None = None
    if all(name == qubits[0][0] and len(indices) == 1 for name, indices in qubits):
        place = {qubit: qubit[1][0] for qubit in qubits}
    else:
        place = {qubit: k for k, qubit in enumerate(qubits)}
        names = [cirq.NamedQubit(f"{name}{list(indices)}") for name, indices in qubits]
    records = [
        {**item, "string": [(place[qubit], letter) for qubit, letter in factors]}
        for item, factors in zip(node, strings, strict=True)
    ]
    return records, names


def _factor(node: Any) -> tuple[_Qubit, str] | None:
    match node:
        case [[str(name), [*indices]], str(letter)] if all(type(k) is int for k in indices):
            return (name, tuple(indices)), letter
    return None
