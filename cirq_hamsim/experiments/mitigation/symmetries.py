"""Quantities that the evolution conserves, and that a reading in the Z basis shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

_ROUNDING = 1e-8


class Conserved(NamedTuple):
    """The sum of `weights` times strings of Z, on the qubits that `masks` mark, is `value`."""

    masks: np.ndarray
    weights: np.ndarray
    value: float

    @classmethod
    def of(cls, operator: PauliHamiltonian, value: float) -> Conserved:
        """From a user's operator."""
        codes = operator.paulis.codes()
        if (codes & 1).any():
            raise HamsimError("An operator in post_select may have only Zs, so that bits show it.")
        return cls(codes > 0, operator.coefficients, value - operator.identity)

    @property
    def qubits(self) -> np.ndarray:
        """Marks those that it reads."""
        return self.masks.sum(axis=0) > 0

    def values(self, bits: np.ndarray) -> np.ndarray:
        """What each row of bits gives it."""
        return (1 - 2 * (bits.astype(float) @ self.masks.T % 2)) @ self.weights

    def holds(self, bits: np.ndarray) -> np.ndarray:
        """Marks the rows of bits that obey it."""
        return np.abs(self.values(bits) - self.value) <= _ROUNDING * np.abs(self.weights).sum()

    def contradiction(self, parts: list[PauliHamiltonian], state: InitialState) -> str | None:
        """A plain reason why the evolution cannot obey it, if there is one."""
        start, _ = _support(state)
        if not self.holds(start):
            return "the initial state does not have that value"
        flips = np.vstack([part.paulis.codes() & 1 for part in parts]).astype(int)
        if len(self.masks) == 1 and (flips @ self.masks[0] % 2).any():
            return "the Hamiltonian does not conserve it"
        return None


def conserved_by(parts: list[PauliHamiltonian], state: InitialState) -> list[Conserved]:
    """The parities and the weighted counts of 1s that commute with each part, and `state` fixes."""
    start, changes = _support(state)
    size = len(start)
    flips = np.vstack([*(part.paulis.codes() & 1 for part in parts), changes != 0]).astype(bool)
    found: list[tuple[Any, Any]] = [(mask[np.newaxis], np.ones(1)) for mask in _parities(flips)]
    for weights in _charges(parts, changes):
        used = np.abs(weights) > _ROUNDING
        found.append((np.eye(size, dtype=bool)[used], weights[used]))
    unset = [Conserved(masks, weights, 0.0) for masks, weights in found]
    return [each._replace(value=float(each.values(start))) for each in unset]


def _support(state: InitialState) -> tuple[np.ndarray, np.ndarray]:
    """One bit string of the state, and differences that span those to its others."""
    present = np.abs(state.amplitudes) > _ROUNDING
    if state.is_product:
        return (~present[:, 0]).astype(int), np.eye(len(present), dtype=int)[present.all(axis=1)]
    bits = np.flatnonzero(present)[:, np.newaxis] >> np.arange(state.num_qubits)[::-1] & 1
    return bits[0], bits - bits[0]


def _parities(flips: np.ndarray) -> Iterator[np.ndarray]:
    """A basis of the sets of qubits that share an even number with each row."""
    masks = np.eye(flips.shape[1], dtype=bool)
    for row in np.unique(flips, axis=0):
        odd = np.flatnonzero((masks & row).sum(axis=1) % 2)
        if len(odd):
            masks[odd[1:]] ^= masks[odd[0]]
            masks = np.delete(masks, odd[0], axis=0)
    yield from masks


def _charges(parts: list[PauliHamiltonian], changes: np.ndarray) -> np.ndarray:
    """A sparse basis of the weights w for which Σ w_q Z_q commutes with each part."""
    size = changes.shape[1]
    gram = (changes.T @ changes).astype(float)
    for part in parts:
        # The commutator with Z_q turns an X on q into a Y, and a Y into -X.
        codes = part.paulis.codes()
        terms, qubits = np.nonzero(codes & 1)
        if len(terms):
            turned = codes[terms]
            turned[np.arange(len(terms)), qubits] ^= 2
            rows = np.unique(turned, axis=0, return_inverse=True)[1].ravel()
            weights = part.coefficients[terms] * np.where(codes[terms, qubits] == 1, 1, -1)
            matrix = scipy.sparse.csr_matrix((weights, (rows, qubits)), (rows.max() + 1, size))
            gram += (matrix.T @ matrix).toarray() / np.abs(weights).max() ** 2
    values, vectors = np.linalg.eigh(gram)
    basis = vectors[:, values < 1e-14 * max(1, values[-1])].T
    if not len(basis):
        return basis
    pivots = scipy.linalg.qr(basis, pivoting=True)[-1][: len(basis)]
    return np.linalg.solve(basis[:, pivots], basis).round(9)
