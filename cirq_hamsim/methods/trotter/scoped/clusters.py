"""Clusters of qubits around measured strings, of which a uniform system has only a few kinds."""

from __future__ import annotations

import collections
import functools
import heapq
from collections.abc import Iterable, Sequence

import attrs
import numpy as np
import scipy.sparse

from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.hamiltonians.commutation import sparse_codes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.trotter.scoped.terms import Terms


@attrs.frozen(eq=False)
class Cluster:
    """Some qubits, and the terms that touch them. Both are sorted.

    Attributes:
        codes: The terms' letters on those qubits.
        crossing: Marks the terms that act on other qubits too.
    """

    qubits: np.ndarray
    rows: np.ndarray
    codes: np.ndarray
    crossing: np.ndarray

    @property
    def inner(self) -> np.ndarray:
        """The terms that lie wholly inside."""
        return self.rows[~self.crossing]


class System:
    """The terms as a graph on the qubits, with the state and the strings that are measured.

    The state is a product, or None for any state. With `cut_tails`, a long string belongs to a
    cluster that holds the qubits it flips, and loses its Zs outside. A fermion's hop then stays a
    hop, so the cluster is a smaller model of the same kind, though no longer a part of this one.
    """

    def __init__(
        self,
        terms: Terms,
        state: InitialState | None,
        measured: PauliStrings,
        sequences: Sequence[np.ndarray],
        *,
        cut_tails: bool = False,
    ) -> None:
        self.terms, self.state, self.measured = terms, state, measured
        self._codes, self._measured_codes = sparse_codes(terms.paulis), sparse_codes(measured)
        self._supports = self._codes.astype(bool).astype(float)
        if cut_tails:
            has_tail = terms.paulis.x.any(axis=1) & (terms.paulis.weights() > 2)
            in_tail = np.repeat(has_tail, np.diff(self._codes.indptr)) & (self._codes.data == 2)
            self._supports.data[in_tail] = 0
            self._supports.eliminate_zeros()
        self._by_qubit = self._supports.tocsc()
        self._places = np.array([np.argsort(sequence) for sequence in sequences])

    @property
    def num_qubits(self) -> int:
        """The size of the whole system."""
        return self.terms.paulis.num_qubits

    def support(self, string: int) -> list[int]:
        """The qubits of a measured string."""
        start, stop = self._measured_codes.indptr[string : string + 2]
        return self._measured_codes.indices[start:stop].tolist()

    def around(self, seeds: Sequence[int], size: int) -> Cluster:
        """The seeds, and as many of the qubits most strongly linked to them as make up `size`."""
        pulls: dict[int, float] = collections.defaultdict(float, dict.fromkeys(seeds, np.inf))
        heap, taken = [(-np.inf, seed) for seed in seeds], set[int]()
        while heap and len(taken) < max(size, len(seeds)):
            if (qubit := heapq.heappop(heap)[1]) not in taken:
                taken.add(qubit)
                for other, link in self._links[qubit]:
                    if other not in taken:
                        pulls[other] += min(pulls[qubit], 1.0) * link
                        heapq.heappush(heap, (-pulls[other], other))
        return self.cluster(taken)

    def cluster(self, members: Iterable[int]) -> Cluster:
        """The cluster of exactly these qubits."""
        qubits = np.array(sorted(members), dtype=np.int64)
        rows, held = np.unique(self._by_qubit[:, qubits].indices, return_counts=True)
        weights = self._supports.indptr[rows + 1] - self._supports.indptr[rows]
        codes = _dense(self._codes, rows, qubits)
        return Cluster(qubits, rows.astype(np.int64), codes, held < weights)

    def held(self, seeds: Sequence[int], cluster: Cluster) -> float:
        """The share of the seeds' couplings, by their squares, that lies inside a cluster."""
        rows = self.cluster(seeds).rows
        rows = rows[self._supports.indptr[rows + 1] - self._supports.indptr[rows] > 1]
        squares = self.terms.sizes[rows] ** 2
        return (
            float(squares[np.isin(rows, cluster.inner)].sum() / squares.sum())
            if squares.any()
            else 1.0
        )

    def letters(self, strings: Sequence[int], cluster: Cluster) -> np.ndarray:
        """The codes of some measured strings on a cluster that holds them."""
        return _dense(self._measured_codes, np.array(strings, dtype=np.int64), cluster.qubits)

    def inner_terms(self, cluster: Cluster) -> Terms:
        """The cluster as a system of its own."""
        paulis = PauliStrings.from_codes(cluster.codes[~cluster.crossing])
        return self.terms.part(cluster.inner, paulis)

    def likeness(self, strings: Sequence[int], cluster: Cluster) -> tuple[bytes, ...]:
        """Equal for two clusters only if every sequence does the same to the strings in each."""
        parts = [cluster.codes, cluster.crossing, self.terms.shares[:, cluster.rows]]
        parts += [np.argsort(self._places[:, cluster.rows]), self.letters(strings, cluster)]
        parts += [] if self.state is None else [self.state.amplitudes[cluster.qubits]]
        return tuple(part.tobytes() for part in parts)

    @functools.cached_property
    def _links(self) -> list[list[tuple[int, float]]]:
        """Each qubit's neighbours, with the share of the busiest qubit's coupling that each has."""
        links = scipy.sparse.csr_array(self._supports.T * self.terms.sizes @ self._supports)
        links.setdiag(0)
        links.eliminate_zeros()
        links /= links.sum(axis=1).max() or 1
        cuts = links.indptr[1:-1]
        rows = zip(np.split(links.indices, cuts), np.split(links.data, cuts), strict=True)
        return [list(zip(others.tolist(), each.tolist(), strict=True)) for others, each in rows]


def _dense(codes: scipy.sparse.csr_array, rows: np.ndarray, qubits: np.ndarray) -> np.ndarray:
    """The letters of some rows on sorted qubits, in a time that does not grow with the system."""
    taken = codes[rows]
    places = np.minimum(np.searchsorted(qubits, taken.indices), len(qubits) - 1)
    inside = qubits[places] == taken.indices
    owners = np.repeat(np.arange(len(rows)), np.diff(taken.indptr))
    dense = np.zeros((len(rows), len(qubits)), dtype=np.uint8)
    dense[owners[inside], places[inside]] = taken.data[inside]
    return dense
