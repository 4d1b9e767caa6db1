"""Several observables as sums over one list of strings, so that a state is asked for each once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.simulation.runnable import Runnable


class PauliSums(NamedTuple):
    """The observables that were asked for, and then any with readout error.

    Attributes:
        codes: The letters of each string, on every simulated qubit.
        weights: Shape (sums, strings).
        constants: The multiple of the identity in each sum.
        named: How many of the sums were asked for.
    """

    codes: np.ndarray
    weights: scipy.sparse.csr_array
    constants: np.ndarray
    named: int

    @classmethod
    def of(cls, operators: Sequence[PauliHamiltonian], named: int, runnable: Runnable) -> PauliSums:
        """Puts operators on the system where its qubits end."""
        qubits, lengths = runnable.qubits + runnable.partners, [len(o.paulis) for o in operators]
        listed = np.zeros((sum(lengths), len(qubits)), dtype=np.uint8)
        if operators:
            places = [qubits.index(qubit) for qubit in runnable.outputs]
            listed[:, places] = np.vstack([each.paulis.codes() for each in operators])
        codes, columns = np.unique(listed, axis=0, return_inverse=True)
        entries = np.concatenate([np.zeros(0), *(each.coefficients for each in operators)])
        weights = scipy.sparse.csr_array(
            (entries, columns.ravel(), np.cumsum([0, *lengths])), (len(operators), len(codes))
        )
        return cls(codes, weights, np.array([each.identity for each in operators]), named)

    @property
    def sizes(self) -> np.ndarray:
        """A bound on how far each sum can be from its constant."""
        return abs(self.weights).sum(axis=1)

    def values(self, strings: np.ndarray) -> np.ndarray:
        """Those of the sums, from those of the strings."""
        return self.weights @ strings + self.constants
