"""Chooses the device qubits for a list of Pauli strings."""

from __future__ import annotations

import numpy as np

from cirq_hamsim._jit import float_kernel


def affinities(codes: np.ndarray) -> np.ndarray:
    """How much each pair of qubits gains by being close: each string adds a tree's worth."""
    supports = (codes != 0).astype(float)
    weights = (supports.T / np.maximum(supports.sum(axis=1), 1)) @ supports
    np.fill_diagonal(weights, 0)
    return weights


def anneal(weights: np.ndarray, distances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sites for the qubits that make the sum of weight times distance small."""
    count, size = len(weights), len(distances)
    steps = 200 * count * min(size, 40)
    padded = np.zeros((size, size), dtype=np.float32)
    # A slight pull between all qubits keeps those that never meet together too.
    padded[:count, :count] = weights / max(weights.sum() / count, 1e-9) + 0.02 / count
    np.fill_diagonal(padded, 0)
    sites = rng.permutation(size)
    pairs = np.column_stack([rng.integers(count, size=steps), rng.integers(size, size=steps)])
    allowances = rng.exponential(size=steps) * np.geomspace(0.8, 0.02, steps)
    _anneal(padded, distances[np.ix_(sites, sites)].astype(np.float32), sites, pairs, allowances)
    return sites[:count]


@float_kernel
def _anneal(
    weights: np.ndarray,
    gaps: np.ndarray,
    sites: np.ndarray,
    pairs: np.ndarray,
    allowances: np.ndarray,
) -> None:
    for step in range(len(pairs)):
        a, b = pairs[step, 0], pairs[step, 1]
        change = np.float32(2) * weights[a, b] * gaps[a, b]
        for other in range(len(sites)):
            change += (weights[a, other] - weights[b, other]) * (gaps[b, other] - gaps[a, other])
        if change < allowances[step]:
            sites[a], sites[b] = sites[b], sites[a]
            for other in range(len(sites)):
                gaps[a, other], gaps[b, other] = gaps[b, other], gaps[a, other]
            for other in range(len(sites)):
                gaps[other, a], gaps[other, b] = gaps[other, b], gaps[other, a]
