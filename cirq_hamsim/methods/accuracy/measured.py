"""The Pauli strings whose values a question asks for."""

from __future__ import annotations

import attrs
import numpy as np
import scipy.sparse

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.methods.question import Question

_MAX_EXPANSION_ENTRIES = 1 << 14


@attrs.frozen(eq=False)
class Measured:
    """The distinct strings of the observables. With none, the whole state is what matters.

    Attributes:
        weights: Shape (observables, strings), or a lone 1 for the whole state.
        unit: The most that an answer can move, for a trace distance of 1.
    """

    paulis: PauliStrings
    weights: scipy.sparse.csr_array
    unit: float

    @classmethod
    def of(cls, question: Question, num_qubits: int) -> Measured:
        """Gathers the strings. If an observable has too many, the whole state must be right."""
        observables, unit = _pauli_sums(question), question.unit
        if not any(len(each.paulis) for each in observables):
            empty = PauliStrings.from_codes(np.zeros((0, num_qubits), dtype=np.uint8))
            return cls(empty, scipy.sparse.csr_array([[1.0]]), unit)
        words = np.vstack([np.hstack([each.paulis.x, each.paulis.z]) for each in observables])
        _, first, which = np.unique(words, axis=0, return_index=True, return_inverse=True)
        owners = np.repeat(np.arange(len(observables)), [len(each.paulis) for each in observables])
        values = np.concatenate([each.coefficients for each in observables])
        listed = np.argsort(first)
        weights = scipy.sparse.csr_array((values, (owners, np.argsort(listed)[which.ravel()])))
        return cls(PauliStrings(num_qubits, *np.hsplit(words[first[listed]], 2)), weights, unit)

    def totals(self, errors: np.ndarray, *, signed: bool = False) -> np.ndarray:
        """Each observable's error, from those of the strings."""
        return np.abs((self.weights if signed else abs(self.weights)) @ errors)


def _pauli_sums(question: Question) -> list[PauliHamiltonian]:
    sums = []
    for operator in (each.operator for each in question.observables.values()):
        if isinstance(operator, MatrixHamiltonian):
            try:
                operator = pauli_expansion(operator, max_entries=_MAX_EXPANSION_ENTRIES)
            except TooLargeError:
                return []
        if not isinstance(operator, PauliHamiltonian):
            return []
        sums.append(operator)
    return sums
