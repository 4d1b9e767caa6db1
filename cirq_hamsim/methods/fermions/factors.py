"""A molecule's two-electron integrals as a few factors, each diagonal in orbitals of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.optimize

# Large couplings that cancel between factors would fit well, but need many steps.
_RESTRAINT = 3e-5
_ITERATIONS = 400


class Factors(NamedTuple):
    """(pq|rs) = Σ couplings[l, k, m] U[p, k] U[q, k] U[r, m] U[s, m], with U = orbitals[l]."""

    orbitals: np.ndarray
    couplings: np.ndarray

    @classmethod
    def of(cls, two_body: np.ndarray) -> Factors:
        """The exact double factorisation (Motta and others, arXiv:1808.02625), heaviest first."""
        size = len(two_body)
        weights, vectors = np.linalg.eigh(two_body.reshape(size**2, -1))
        rank = np.argsort(-np.abs(weights), kind="stable")[: size * (size + 1) // 2]
        matrices = vectors.T[rank].reshape(-1, size, size)
        values, orbitals = np.linalg.eigh((matrices + matrices.mT) / 2)
        return cls(orbitals, weights[rank, None, None] * values[:, :, None] * values[:, None])

    def first(self, count: int) -> Factors:
        """The first few."""
        return Factors(self.orbitals[:count], self.couplings[:count])

    def two_body(self) -> np.ndarray:
        """The integrals that they add up to."""
        pairs = _pairs(self.orbitals)
        return _joined(pairs @ self.couplings, pairs).reshape((self.orbitals.shape[1],) * 4)

    def norms(self) -> np.ndarray:
        """For each, a bound on the norm of ½ Σ couplings[k, m] (N_k - 1)(N_m - 1)."""
        return np.abs(self.couplings).sum(axis=(1, 2)) / 2

    def extended(self, two_body: np.ndarray, count: int) -> Factors:
        """With more factors for what is missing, up to `count`, and then all fitted together.

        Fitting frees the couplings from having rank one, so far fewer factors do (Cohn, Motta and
        Parrish, arXiv:2104.08957).
        """
        more = Factors.of(two_body - self.two_body()).first(count - len(self.orbitals))
        return _fitted(Factors(*map(np.concatenate, zip(self, more, strict=True))), two_body)


def _pairs(orbitals: np.ndarray) -> np.ndarray:
    """U[p, k] U[q, k], of shape (factors, pq, k)."""
    count, size, _ = orbitals.shape
    return (orbitals[:, :, None] * orbitals[:, None]).reshape(count, size**2, size)


def _joined(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.tensordot(left, right, axes=([0, 2], [0, 2]))


def _fitted(start: Factors, two_body: np.ndarray) -> Factors:
    """Least squares. The orbitals are those of `start`, times the Cayley transform of a matrix."""
    count, size, _ = start.orbitals.shape
    scale = np.abs(two_body).max() or 1.0
    wanted, identity = two_body.reshape(size**2, -1) / scale, np.eye(size)

    def unpacked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        turns, couplings = values.reshape(2, count, size, size)
        inverse = np.linalg.inv(identity - (turns - turns.mT))
        return inverse, start.orbitals @ (2 * inverse - identity), (couplings + couplings.mT) / 2

    def misfit(values: np.ndarray) -> tuple[float, np.ndarray]:
        inverse, orbitals, couplings = unpacked(values)
        pairs = _pairs(orbitals)
        missed = _joined(pairs @ couplings, pairs) - wanted
        pulled = missed @ pairs
        by_pairs = (pulled @ couplings).reshape(count, size, size, size)
        by_orbitals = 4 * np.einsum("lpqk,lqk->lpk", by_pairs, orbitals)
        by_turns = 2 * inverse.mT @ start.orbitals.mT @ by_orbitals @ inverse.mT
        slopes = by_turns - by_turns.mT, pairs.mT @ pulled + _RESTRAINT * couplings
        return (np.sum(missed**2) + _RESTRAINT * np.sum(couplings**2)) / 2, np.ravel(slopes)

    # A symmetric molecule starts on a saddle, which a small fixed nudge leaves.
    nudge = np.random.default_rng(0).normal(0, 0.01, start.orbitals.shape)
    guess = np.ravel([nudge, start.couplings / scale])
    options = {"maxiter": _ITERATIONS, "ftol": 0, "gtol": 1e-9}
    found = scipy.optimize.minimize(misfit, guess, jac=True, method="L-BFGS-B", options=options)
    _, orbitals, couplings = unpacked(found.x)
    return Factors(orbitals, scale * couplings)
