"""Operators of Cirq, OpenFermion, Qiskit and PennyLane. Only Cirq is ever imported."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_hamsim._qubit_names import as_qubit
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.form import to_qubits
from cirq_hamsim.hamiltonians.fermions.integrals import (
    from_openfermion_integrals,
    with_spatial_integrals,
)
from cirq_hamsim.hamiltonians.fermions.mappings import group_products, tensor_products
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.matrices import from_matrix
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.term_collector import TermCollector

CirqOperator = cirq.PauliSum | cirq.PauliString | cirq.MutablePauliString

_Term = tuple[Iterable[tuple[Any, str]], Any]


def _number(coefficient: Any) -> complex:
    try:
        return complex(coefficient)
    except (TypeError, ValueError, OverflowError):
        raise HamsimError(
            f"The coefficient {str(coefficient)[:60]} is not a number. Give its parameters "
            "values, or use TimeDependent for a coefficient that depends on time."
        ) from None


def _sum(
    terms: Iterable[_Term], qubits: Sequence[cirq.Qid] = (), count: int = 0
) -> PauliHamiltonian:
    collector = TermCollector()
    collector.reserve(count)
    for factors, coefficient in terms:
        collector.add_factors(((int(q), letter) for q, letter in factors), _number(coefficient))
    return collector.build(qubits or None)


def cirq_qubits(operators: Sequence[CirqOperator]) -> list[cirq.Qid]:
    """The sorted qubits of Cirq operators, including those of strings that cancel."""
    return sorted(
        {q for op in operators for q in (op.qubits if isinstance(op, cirq.PauliSum) else op.keys())}
    )


def from_cirq(operators: Sequence[CirqOperator]) -> PauliHamiltonian:
    """The sum of Cirq operators."""
    qubits = cirq_qubits(operators)
    place = {qubit: k for k, qubit in enumerate(qubits)}
    strings = (s for op in operators for s in (op if isinstance(op, cirq.PauliSum) else [op]))
    return _sum(
        (([(place[q], str(p)) for q, p in s.items()], s.coefficient) for s in strings), qubits
    )


def from_other_package(source: Any, reading: Reading) -> Hamiltonian | None:
    """The Hamiltonian, or None if `source` is from none of these packages."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    readers = {"openfermion": _openfermion, "qiskit": _qiskit, "pennylane": _pennylane}
    for package, read in readers.items():
        if names := {name for home, name in kinds if home == package}:
            return read(source, names, reading)
    return None


def _openfermion(source: Any, names: set[str], reading: Reading) -> Hamiltonian | None:
    if names & {"QubitOperator", "IsingOperator"}:
        return _sum(source.terms.items())
    if "MolecularData" in names:
        integrals = source.nuclear_repulsion, source.one_body_integrals, source.two_body_integrals
        counts = getattr(source, "n_electrons", None), getattr(source, "multiplicity", None)
        return from_openfermion_integrals(
            *integrals, *counts, reading.notes, mapping=reading.mapping, cutoff=reading.cutoff
        )
    if "FermionOperator" in names:
        products = group_products((term, _number(c)) for term, c in source.terms.items())
        return to_qubits(products, reading.mapping, reading.notes)
    if "PolynomialTensor" in names:
        products = [tensor_products(t, creates) for creates, t in source.n_body_tensors.items()]
        mapped = to_qubits(products, reading.mapping, reading.notes, num_modes=source.n_qubits)
        return with_spatial_integrals(mapped, source.n_body_tensors)
    raise HamsimError(
        f"OpenFermion's {type(source).__name__} cannot be read. "
        "Convert it to a QubitOperator or a FermionOperator first."
    )


def _qiskit(source: Any, names: set[str], reading: Reading) -> Hamiltonian | None:
    """Qiskit's qubit k becomes LineQubit(k), so its labels and matrices are reversed."""
    if "Pauli" in names:
        label = source.to_label()
        letters = label.lstrip("-i")
        phase = {"": 1, "-": -1, "i": 1j, "-i": -1j}[label.removesuffix(letters)]
        return _sum([(enumerate(letters[::-1]), phase)])
    if "Operator" in names and source.num_qubits:
        return from_matrix(np.asarray(source.reverse_qargs().data), reading.notes)
    if "SparseObservable" in names:
        source = source.as_paulis()
    elif "SparsePauliOp" not in names:
        return None
    listed = source.to_sparse_list()
    return _sum(((zip(q, p, strict=True), c) for p, q, c in listed), count=source.num_qubits)


def _pennylane(source: Any, names: set[str], reading: Reading) -> Hamiltonian | None:
    """Wire k becomes LineQubit(k), and any other wire a qubit with its name."""
    if isinstance(source, np.ndarray):
        return None
    if "PauliWord" in names:
        sentence: Any = {source: 1.0}
    else:
        sentence = source if "PauliSentence" in names else getattr(source, "pauli_rep", None)
    if sentence is None:
        raise HamsimError(
            f"PennyLane's {type(source).__name__} is not a sum of Pauli strings. "
            "Pass its matrix, or the result of pennylane.pauli_decompose."
        )
    wires = list(source.wires)
    if all(isinstance(wire, numbers.Integral) and int(wire) >= 0 for wire in wires):
        count = max(map(int, wires), default=0) + 1
        return _sum(((word.items(), c) for word, c in sentence.items()), count=count)
    wires.sort(key=as_qubit)
    place = {wire: k for k, wire in enumerate(wires)}
    terms = (([(place[w], p) for w, p in word.items()], c) for word, c in sentence.items())
    return _sum(terms, [as_qubit(wire) for wire in wires])
