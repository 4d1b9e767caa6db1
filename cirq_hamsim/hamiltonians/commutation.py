"""Which strings of a list commute, and what that allows a product of their rotations."""

from __future__ import annotations

import functools

import numpy as np
import scipy.sparse

from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# The graph is found only if this few pairs of letters share a qubit, which takes under a second.
_MAX_MEETINGS = 2e7
_MOST_DENSE = 256
_BYTES_AT_ONCE = 1 << 24


def sparse_codes(paulis: PauliStrings) -> scipy.sparse.csr_array:
    """`paulis.codes()` without its zeros, made a few strings at a time."""
    size = max(1, _BYTES_AT_ONCE // max(1, paulis.num_qubits))
    if len(paulis) <= size:
        return scipy.sparse.csr_array(paulis.codes())
    starts = range(0, len(paulis), size)
    return scipy.sparse.vstack([sparse_codes(paulis[start : start + size]) for start in starts])


@functools.lru_cache(maxsize=16)
def anticommutation_graph(paulis: PauliStrings) -> scipy.sparse.csr_array | None:
    """A 1 for each pair of strings that anticommute. None where the strings overlap too much."""
    if len(paulis) <= _MOST_DENSE:
        return scipy.sparse.csr_array(anticommutation_matrix(paulis).astype(np.int32))
    if float(paulis.weights().sum()) ** 2 > _MAX_MEETINGS * paulis.num_qubits:
        return None
    codes = sparse_codes(paulis)
    if (np.bincount(codes.indices).astype(float) ** 2).sum() > _MAX_MEETINGS:
        return None
    x, z = codes.astype(np.int32), codes.astype(np.int32)
    x.data, z.data = x.data & 1, z.data >> 1
    clashes = x @ z.T
    graph = scipy.sparse.csr_array(clashes + clashes.T)
    graph.data &= 1
    graph.eliminate_zeros()
    return graph


def free_ends(paulis: PauliStrings) -> tuple[np.ndarray, np.ndarray]:
    """Marks strings that commute with all before them, and those that do with all after them."""
    places = np.arange(len(paulis))
    graph = anticommutation_graph(paulis)
    if graph is None:
        return places == 0, places == len(paulis) - 1
    first, second = graph.nonzero()
    return ~np.isin(places, first[second < first]), ~np.isin(places, first[second > first])


def keeps_product(paulis: PauliStrings, sequence: np.ndarray) -> bool:
    """Whether listing the strings in `sequence` is known to move only those that commute."""
    graph, places = anticommutation_graph(paulis), np.argsort(sequence)
    if graph is None:
        return bool((np.diff(places) > 0).all())
    first, second = graph.nonzero()
    return bool(((first < second) == (places[first] < places[second])).all())


def anticommutation_matrix(paulis: PauliStrings) -> np.ndarray:
    """Whether each pair of strings anticommutes."""
    clashes = np.zeros((len(paulis), len(paulis)), dtype=np.uint64)
    for x, z in zip(paulis.x.T, paulis.z.T, strict=True):
        clashes ^= (x[:, None] & z) ^ (z[:, None] & x)
    return (np.bitwise_count(clashes) & 1).astype(bool)
