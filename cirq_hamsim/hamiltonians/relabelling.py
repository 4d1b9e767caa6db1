"""Puts a Hamiltonian on the qubits that a user asks for."""

from __future__ import annotations

from collections.abc import Iterable

import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.term_collector import TermCollector


def on_qubits(hamiltonian: Hamiltonian, qubits: Iterable[cirq.Qid], *, named: bool) -> Hamiltonian:
    """Reorders, widens or renames the qubits of a Hamiltonian.

    A Pauli sum whose own qubits are all among `qubits` keeps each factor on its qubit. Otherwise
    its k-th qubit becomes `qubits[k]`, unless the user had `named` them, which is an error.
    """
    wanted = _checked(qubits)
    if wanted == hamiltonian.qubits:
        return hamiltonian
    if not isinstance(hamiltonian, PauliHamiltonian):
        return renamed(hamiltonian, wanted)
    place = {qubit: k for k, qubit in enumerate(wanted)}
    missing = [qubit for qubit in hamiltonian.qubits if qubit not in place]
    if missing and named:
        raise HamsimError(f"The Hamiltonian acts on {missing[0]!r}, which is not among the qubits.")
    if missing:
        return renamed(hamiltonian, wanted)
    codes = np.zeros((len(hamiltonian.paulis), len(wanted)), dtype=np.uint8)
    codes[:, [place[qubit] for qubit in hamiltonian.qubits]] = hamiltonian.paulis.codes()
    paulis = PauliStrings.from_codes(codes)
    moved = PauliHamiltonian(wanted, paulis, hamiltonian.coefficients, hamiltonian.identity)
    return moved.with_fermions(hamiltonian._fermions)


def has_named_qubits(hamiltonian: Hamiltonian) -> bool:
    """Numbered qubits are what a Hamiltonian has when nobody has named them."""
    return hamiltonian.qubits != tuple(cirq.LineQubit.range(hamiltonian.num_qubits))


def renamed(hamiltonian: Hamiltonian, qubits: Iterable[cirq.Qid]) -> Hamiltonian:
    """Makes the k-th qubit `qubits[k]`. A Pauli sum may be given more, which stay idle."""
    wanted = _checked(qubits)
    if wanted == hamiltonian.qubits:
        return hamiltonian
    if isinstance(hamiltonian, PauliHamiltonian) and len(wanted) >= hamiltonian.num_qubits:
        terms = TermCollector()
        terms.reserve(hamiltonian.num_qubits)
        terms.add_packed(hamiltonian.paulis.x, hamiltonian.paulis.z, hamiltonian.coefficients)
        terms.add((0, 0), hamiltonian.identity)
        names, form = dict(zip(hamiltonian.qubits, wanted, strict=False)), hamiltonian._fermions
        form = form and form.on(tuple(names[qubit] for qubit in form.qubits))
        return terms.build(wanted).with_fermions(form)
    if len(wanted) != hamiltonian.num_qubits:
        raise HamsimError(
            f"The Hamiltonian acts on {hamiltonian.num_qubits} qubits, "
            f"but {len(wanted)} were given."
        )
    if isinstance(hamiltonian, MatrixHamiltonian):
        return MatrixHamiltonian(wanted, hamiltonian.entries)
    raise HamsimError("A SparseOracle or a TimeDependent takes its qubits when it is made.")


def _checked(qubits: Iterable[cirq.Qid]) -> tuple[cirq.Qid, ...]:
    given = tuple(qubits) if isinstance(qubits, Iterable) else (None,)
    wanted = tuple(q for q in given if isinstance(q, cirq.Qid) and q.dimension == 2)
    if len(wanted) != len(given):
        raise HamsimError("qubits must be a list of Cirq qubits, such as cirq.LineQubit.range(3).")
    if len(set(wanted)) != len(wanted):
        raise HamsimError("qubits lists a qubit twice.")
    return wanted
