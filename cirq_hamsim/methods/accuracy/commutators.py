"""Sums of commutators of weighted Pauli strings, which hold for every order of the terms.

Two strings commute or anticommute, and in the second case the commutator of aP and bQ has norm
2|ab|. So each sum is a weighted count of small subgraphs of the anticommutation graph.
docs/proofs/product_formulas.md has the proofs.
"""

from __future__ import annotations

import math

import numpy as np

from cirq_hamsim._jit import float_kernel
from cirq_hamsim.hamiltonians.commutation import anticommutation_matrix, sparse_codes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# Beyond this many pairs of 64-bit words, the graph gives way to a bound that is linear in size.
_MAX_PAIR_WORDS = 1 << 30
# Triangles only lower the bound, so it is sound to count those among the heaviest terms alone.
_TRIANGLE_TERMS = 768


def commutator_sum(paulis: PauliStrings, coefficients: np.ndarray) -> float:
    """The sum over pairs j < k of ‖[H_j, H_k]‖. One sweep for dt errs by at most this × dt²/2."""
    weights = np.abs(coefficients)
    return float(weights @ anticommuting_weights(paulis, weights))


def second_order_constant(paulis: PauliStrings, coefficients: np.ndarray) -> float:
    """C such that a sweep for dt/2 and its mirror image together err by at most C |dt|³."""
    weights = np.abs(coefficients)
    neighbours = anticommuting_weights(paulis, weights)
    # This charges 2abc/3 to each path a-b-c, and ab(a + b)/3 to each edge.
    constant = float(weights @ neighbours**2) / 3
    if not constant:
        return 0.0
    heaviest = np.argsort(-weights, kind="stable")[:_TRIANGLE_TERMS]
    heavy = weights[heaviest]
    edges = anticommutation_matrix(paulis[heaviest]) * heavy
    # A triangle was charged as three paths, but its nested commutators vanish.
    triangles = float(np.einsum("ij,ji->", edges @ edges, edges)) / 6
    # An edge needs only ab(a/3 + b/6), where a is the heavier.
    overcharge = float(heavy @ (edges * np.minimum.outer(heavy, heavy)).sum(axis=1)) / 12
    return constant - 2 * triangles - overcharge


def nested_sums(paulis: PauliStrings, coefficients: np.ndarray, depth: int) -> list[float]:
    """For p = 0 to `depth`, a bound on the sum of ‖[H_p, ..., [H_1, H_0]]‖ over all choices.

    A commutator survives only if each term anticommutes with an earlier one, so the choices are
    covered by increasing trees in the graph. Those rooted at b have the exponential generating
    function y_b, where y_b' = y_b Σ_a |c_a| y_a over the neighbours a of b.
    """
    weights = np.abs(coefficients)
    series, neighbours, sums = [np.ones(len(weights))], [], [float(weights.sum())]
    for level in range(1, depth + 1):
        neighbours.append(anticommuting_weights(paulis, weights * series[-1]))
        series.append(np.einsum("kb,kb->b", series, neighbours[::-1]) / level)
        trees = 2**level * math.factorial(level) * float(weights @ series[-1])
        sums.append(min(trees, 2 * sums[0] * sums[-1]))
    return sums


def anticommuting_weights(paulis: PauliStrings, weights: np.ndarray) -> np.ndarray:
    """For each string, the total weight of those that anticommute with it, or a bound on that."""
    if len(paulis) ** 2 * paulis.x.shape[1] > _MAX_PAIR_WORDS:
        return _clashing_weights(paulis, weights)
    x, z = (np.array(words.T, order="C") for words in (paulis.x, paulis.z))
    return _neighbour_sums(x, z, np.array(weights, dtype=np.float64))


def _clashing_weights(paulis: PauliStrings, weights: np.ndarray) -> np.ndarray:
    """A bound in linear time: strings that anticommute have different letters on some qubit."""
    letters = sparse_codes(paulis).tocoo()
    totals = np.zeros((paulis.num_qubits, 4))
    np.add.at(totals, (letters.col, letters.data), weights[letters.row])
    others = totals[:, [0, 2, 3, 1]] + totals[:, [0, 3, 1, 2]]
    clashing = np.bincount(letters.row, others[letters.col, letters.data], minlength=len(paulis))
    return np.minimum(clashing, weights.sum())


@float_kernel
def _neighbour_sums(x: np.ndarray, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    words, count = x.shape
    sums = np.zeros(count)
    clashes = np.zeros(count, dtype=np.uint64)
    for j in range(count):
        for word in range(words):
            own_x, own_z = x[word, j], z[word, j]
            if own_x | own_z:
                for k in range(j):
                    clashes[k] ^= (own_x & z[word, k]) ^ (own_z & x[word, k])
        total, own = 0.0, weights[j]
        for k in range(j):
            bits = clashes[k]
            clashes[k] = 0
            for level in range(6):
                bits ^= bits >> np.uint64(32 >> level)
            odd = (bits & np.uint64(1)) != 0
            total += weights[k] if odd else 0.0
            sums[k] += own if odd else 0.0
        sums[j] += total
    return sums
