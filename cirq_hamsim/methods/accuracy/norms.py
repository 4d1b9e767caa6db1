"""Bounds on the spectral norm of a sum of Pauli strings, which beat the sum of its weights."""

from __future__ import annotations

import math

import numpy as np

from cirq_hamsim._jit import kernel

# Strings are grouped only within batches of this size, which keeps the work linear.
_BATCH = 1500
_MOST_GROUPED = 100_000


def grouped_norm(x: np.ndarray, z: np.ndarray, coefficients: np.ndarray) -> float:
    """For strings with the given bit masks, of shape (strings, words).

    Strings that all anticommute square to a multiple of the identity, so the norm of their sum
    is the root of their squared weights.
    """
    weights = np.abs(coefficients)
    heaviest = np.argsort(-weights, kind="stable")[: min(_MOST_GROUPED, np.count_nonzero(weights))]
    rest = math.fsum(np.delete(weights, heaviest))
    # Only strings that overlap can anticommute, so neighbours go into one batch.
    rows = heaviest[np.lexsort((x | z)[heaviest].T)]
    for batch in np.array_split(rows, len(rows) // _BATCH + 1):
        batch = batch[np.argsort(-weights[batch], kind="stable")]
        rest += _sum_over_groups(x[batch], z[batch], weights[batch])
    return rest


@kernel
def _sum_over_groups(x: np.ndarray, z: np.ndarray, weights: np.ndarray) -> float:
    """Starts each group with the heaviest string left, and adds all that fit, heaviest first."""
    left, fitting = np.arange(len(weights)), np.empty(len(weights), dtype=np.int64)
    taken, count, total = np.zeros(len(weights), dtype=np.bool_), len(weights), 0.0
    while count:
        fitting[:count], fits, squares = left[:count], count, 0.0
        while fits:
            member, kept = fitting[0], 0
            taken[member], squares = True, squares + weights[member] ** 2
            for other in fitting[1:fits]:
                bits = np.uint64(0)
                for word in range(x.shape[1]):
                    bits ^= (x[member, word] & z[other, word]) ^ (z[member, word] & x[other, word])
                for level in range(6):
                    bits ^= bits >> np.uint64(32 >> level)
                fitting[kept] = other
                kept += 1 if bits & np.uint64(1) else 0
            fits = kept
        total, kept = total + math.sqrt(squares), 0
        for other in left[:count]:
            left[kept] = other
            kept += not taken[other]
        count = kept
    return total
