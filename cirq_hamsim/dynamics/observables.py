"""Observables on the system's qubits."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim._fingerprint import fingerprint
from cirq_hamsim.dynamics.states import as_columns
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import FermionForm, Hamiltonian
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

_MAX_STORED_ENTRIES = 1 << 22


@attrs.frozen(eq=False, slots=False)
class Observable:
    """A Hermitian operator on all of the system's qubits, in their order."""

    operator: Hamiltonian

    @functools.cached_property
    def key(self) -> str:
        """The same for equal operators that were written in the same form."""
        operator = self.operator
        if isinstance(operator, PauliHamiltonian):
            terms = sorted(
                zip(operator.paulis.labels(), operator.coefficients.tolist(), strict=True)
            )
            return fingerprint(terms, float(operator.identity))
        return fingerprint(operator.matrix())

    @functools.cached_property
    def spread(self) -> float:
        """A bound on the largest eigenvalue minus the smallest."""
        if isinstance(self.operator, PauliHamiltonian):
            return 2 * float(np.abs(self.operator.coefficients).sum())
        # By Gershgorin's discs.
        matrix = self.operator.matrix()
        centres = matrix.diagonal().real
        radii = np.asarray(abs(matrix).sum(axis=1)).ravel() - np.abs(centres)
        return float((centres + radii).max() - (centres - radii).min())

    @property
    def jump(self) -> float:
        """About how far one error in a circuit can move it: the range of its largest term."""
        if isinstance(self.operator, PauliHamiltonian):
            return 2 * float(np.abs(self.operator.coefficients).max(initial=0))
        return self.spread

    @functools.cached_property
    def _matrix(self) -> scipy.sparse.csr_matrix | None:
        operator = self.operator
        if isinstance(operator, PauliHamiltonian):
            bands = 1 + len(np.unique(operator.paulis.x, axis=0))
            if bands << operator.num_qubits > _MAX_STORED_ENTRIES:
                return None
        return operator.matrix()

    def times(self, columns: np.ndarray) -> np.ndarray:
        """The operator times a matrix."""
        if self._matrix is not None:
            return self._matrix @ columns
        operator = self.operator
        assert isinstance(operator, PauliHamiltonian)
        states, result = np.arange(len(columns)), operator.identity * columns
        for x, z, weight in zip(*operator.paulis.index_masks(), operator.coefficients, strict=True):
            signs = 1.0 - 2.0 * (np.bitwise_count((states ^ x) & z) & 1)
            phase = 1j ** (int(x & z).bit_count() % 4)
            result += (weight * phase * signs)[:, np.newaxis] * columns[states ^ x]
        return result

    def in_columns(self, columns: np.ndarray) -> np.ndarray:
        """<v|O|v> for each column v."""
        return np.einsum("ij,ij->j", columns.conj(), self.times(columns)).real

    def in_state(self, state: np.ndarray) -> float:
        """The expectation in a pure or a mixed state."""
        return float(self.in_columns(as_columns(state)).sum())

    def __getstate__(self) -> dict[str, Any]:
        return {"operator": self.operator}


def as_observable(
    source: Any, system: tuple[cirq.Qid, ...], fermions: FermionForm | None = None
) -> Observable:
    """Takes anything that `as_hamiltonian` takes.

    A matrix must span the whole system. Where the system has no line qubits, qubit i of Pauli text
    is the system's i-th. A fermion operator is encoded as the system's `fermions` are.
    """
    try:
        operator = as_hamiltonian(source)
    except HamsimError as cause:
        raise type(cause)(
            f"An observable is an operator, in any form that a Hamiltonian may have, such as "
            f'"Z0 Z1". {cause}'
        ) from cause
    if fermions and operator._fermions and not operator.is_time_dependent:
        is_alike = operator._fermions.key == fermions.key and operator.qubits == system
        if not is_alike and getattr(operator._fermions, "products", None):
            operator = fermions.operator(operator, system)
    if operator.is_time_dependent:
        raise HamsimError("An observable cannot depend on time. Pass its matrix at one time.")
    if not isinstance(operator, PauliHamiltonian):
        if operator.num_qubits != len(system):
            raise HamsimError(
                f"The observable is a matrix on {operator.num_qubits} qubits, and the system has "
                f"{len(system)}."
            )
        return Observable(operator)
    columns = {qubit: column for column, qubit in enumerate(system)}
    if not any(isinstance(qubit, cirq.LineQubit) for qubit in system):
        columns |= {cirq.LineQubit(column): column for column in range(len(system))}
    given = operator.paulis.codes()
    codes = np.zeros((len(given), len(system)), dtype=np.uint8)
    for qubit, letters in zip(operator.qubits, given.T, strict=True):
        if not letters.any():
            continue
        if qubit not in columns:
            raise HamsimError(
                f"The observable acts on {qubit}, and the system's qubits are {_listed(system)}."
            )
        codes[:, columns[qubit]] = letters
    paulis = PauliStrings.from_codes(codes)
    return Observable(PauliHamiltonian(system, paulis, operator.coefficients, operator.identity))


def as_observables(
    sources: Any, system: tuple[cirq.Qid, ...], fermions: FermionForm | None = None
) -> dict[str, Observable]:
    """Takes a mapping from names to observables, a list of observables, or just one."""
    if sources is None:
        return {}
    if isinstance(sources, Mapping):
        return {
            str(name): as_observable(source, system, fermions) for name, source in sources.items()
        }
    named: dict[str, Observable] = {}
    for index, source in enumerate(sources if isinstance(sources, list | tuple) else [sources]):
        readable = isinstance(source, str | cirq.PauliString | cirq.PauliSum)
        name = str(source).strip() if readable else ""
        if not 0 < len(name) <= 60 or "\n" in name or name in named:
            name = f"observable {index}"
        named[name] = as_observable(source, system, fermions)
    return named


def _listed(system: tuple[cirq.Qid, ...]) -> str:
    names = [str(qubit) for qubit in system]
    return ", ".join(names if len(names) <= 8 else [*names[:3], "...", names[-1]])
