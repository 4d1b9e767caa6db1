"""A connected part of a device, numbered from 0, and what a Pauli string costs on it.

The span of a string is the number of entanglers that bring it to one qubit along a tree of
couplers: one for each further qubit of the string, and two for each other qubit of the tree.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from cirq_hamsim._bits import count_bits, lowest_bit, unsigned
from cirq_hamsim._jit import bare_kernel
from cirq_hamsim.compiler.coupling import Coupling
from cirq_hamsim.compiler.route.permuting import swaps_home
from cirq_hamsim.compiler.route.router import sites_of

WORD_SITES = 62  # In a search, a string's support is one signed word.
_MAX_TABULATED = 18
_CACHE_BITS = 15


class Spans(NamedTuple):
    """The span of every support if `keys` is empty, and otherwise a cache of recent ones."""

    values: np.ndarray
    keys: np.ndarray
    distances: np.ndarray
    balls: np.ndarray  # Masks of the sites within 1, 2 and 3 couplers of each site.


class Patch:
    """A connected graph on the sites 0, 1, ... Make one with `patch_on`.

    Attributes:
        edges: Shape (couplers, 2).
    """

    def __init__(self, size: int, edges: np.ndarray) -> None:
        self.size, self.edges, self.is_tabulated = size, edges, size <= _MAX_TABULATED
        sources, targets = edges.ravel(), edges[:, ::-1].ravel()
        self.distances = size * (1 - np.eye(size, dtype=np.int64))
        self.distances[sources, targets] = 1
        for via in self.distances:
            np.minimum(self.distances, via[:, None] + via, out=self.distances)

    @property
    def fits_word(self) -> bool:
        """Whether one search can see all of it."""
        return self.size <= WORD_SITES

    @property
    def is_connected(self) -> bool:
        """Whether it is. Only a placement that is being tried out can fail to be."""
        return bool(self.distances.max() < self.size)

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return _exact_spans((self.distances == 1) @ (1 << np.arange(self.size)))

    @functools.cached_property
    def _balls(self) -> np.ndarray:
        bits = 1 << np.arange(self.size)
        return np.column_stack([(self.distances <= radius) @ bits for radius in (1, 2, 3)])

    def swaps_home(self, ends: np.ndarray) -> list[tuple[int, int]]:
        """Swaps that take the state on `ends[s]` back to s."""
        sites = np.arange(self.size)
        coupling = Coupling(
            self.size, sites, self.edges, np.zeros(len(self.edges)), 0.0 * sites, 0.0 * sites
        )
        return swaps_home(ends, sites, sites_of(coupling), trials=4)

    def sites_around(self, wanted: np.ndarray, start: int) -> np.ndarray:
        """A word's worth of connected sites, sorted: a tree through `wanted`, and its surroundings.

        The tree grows from `start`, or from an end if that is -1, and stops when the word is full.
        """
        if start < 0:
            start = wanted[self.distances[np.ix_(wanted, wanted)].sum(axis=1).argmax()]
        tree, gaps = [start], self.distances[start]
        while len(tree) < WORD_SITES and len(wanted := wanted[gaps[wanted] > 0]):
            goal = wanted[gaps[wanted].argmin()]
            tree.append(int(np.where(gaps == 1, self.distances[goal], self.size).argmin()))
            gaps = np.minimum(gaps, self.distances[tree[-1]])
        return np.sort(np.argsort(gaps, kind="stable")[:WORD_SITES])

    def part(self, sites: np.ndarray) -> Patch:
        """The patch whose site s is `sites[s]`."""
        return _patch(len(sites), (self.distances[sites[:, None], sites] == 1).tobytes())

    def spans(self) -> Spans:
        """What `span` looks supports up in, if they fit a word. Each search needs its own."""
        balls = self._balls
        if self.is_tabulated:
            return Spans(self._table, balls[0, :0], self.distances, balls)
        values = np.zeros(1 << _CACHE_BITS, dtype=np.uint8)
        return Spans(values, np.zeros(len(values), dtype=np.int64), self.distances, balls)


def patch_on(coupling: Coupling, qubits: np.ndarray) -> Patch:
    """The patch whose site s is the device qubit `qubits[s]`."""
    adjacent = coupling.distances[qubits[:, None], qubits] == 1
    return _patch(len(qubits), adjacent.tobytes())


@functools.lru_cache(maxsize=256)
def _patch(size: int, adjacent: bytes) -> Patch:
    edges = np.argwhere(np.triu(np.frombuffer(adjacent, dtype=bool).reshape(size, size)))
    return Patch(size, np.ascontiguousarray(edges, dtype=np.int64))


def _exact_spans(adjacent: np.ndarray) -> np.ndarray:
    """Finds every Steiner tree at once, as the smallest connected superset of each support."""
    size = len(adjacent)
    weights = np.bitwise_count(np.arange(1 << size, dtype=np.uint32))
    connected = np.zeros(1 << size, dtype=np.bool_)
    _grow_connected_sets(adjacent, connected)
    trees = np.where(connected, weights, np.uint8(size))
    for site in range(size):
        halves = trees.reshape(-1, 2, 1 << site)
        np.minimum(halves[:, 0], halves[:, 1], out=halves[:, 0])
    spans = 2 * trees - weights - 1
    spans[0] = 0
    return spans


@bare_kernel
def _grow_connected_sets(adjacent: np.ndarray, connected: np.ndarray) -> None:
    for site in range(len(adjacent)):
        connected[1 << site] = True
    for sites in range(1, len(connected)):
        if connected[sites]:
            for site in range(len(adjacent)):
                if adjacent[site] & sites:
                    connected[sites | (1 << site)] = True


@bare_kernel
def _spanning_tree(support: int, distances: np.ndarray, balls: np.ndarray) -> int:
    """An upper bound on the span, from Prim's tree over the string's own qubits."""
    total, within_one, within_two, within_three = 0, 0, 0, 0
    outside, joining = support, support & -support
    while joining != outside:
        outside ^= joining
        while joining:
            site = unsigned(lowest_bit(joining))
            joining &= joining - 1
            within_one |= balls[site, 0]
            within_two |= balls[site, 1]
            within_three |= balls[site, 2]
        joining = outside & within_one
        if joining:
            total += count_bits(joining)
            continue
        gap, joining = 2, outside & within_two
        if not joining:
            gap, joining = 3, outside & within_three
        if not joining:
            gap, joining = _closest(support ^ outside, outside, distances)
        joining &= -joining
        total += 2 * gap - 1
    return total


@bare_kernel
def _closest(inside: int, outside: int, distances: np.ndarray) -> tuple[int, int]:
    """The least distance between two sets of sites, and the mask of a site outside that has it."""
    gap, closest = 1 << 30, 0
    while inside:
        rest = outside
        while rest:
            distance = distances[lowest_bit(inside), lowest_bit(rest)]
            if distance < gap:
                gap, closest = distance, rest & -rest
            rest &= rest - 1
        inside &= inside - 1
    return gap, closest


@bare_kernel
def span(support: int, spans: Spans) -> int:
    """The span of a support, given as a mask of sites."""
    if len(spans.keys) == 0:
        return unsigned(spans.values[unsigned(support)])
    slot = (unsigned(support) * unsigned(0x9E3779B97F4A7C15)) >> unsigned(64 - _CACHE_BITS)
    if spans.keys[slot] != support:
        spans.keys[slot] = support
        spans.values[slot] = _spanning_tree(support, spans.distances, spans.balls)
    return unsigned(spans.values[slot])


@bare_kernel
def wide_span(sites: np.ndarray, distances: np.ndarray, gaps: np.ndarray) -> int:
    """As `span`, for a list of any number of sites, which it reorders. `gaps` is scratch."""
    total = 0
    for index in range(len(sites)):
        gaps[index] = 1 << 30
    for joined in range(len(sites) - 1):
        closest = joined + 1
        for index in range(joined + 1, len(sites)):
            gaps[index] = min(gaps[index], distances[sites[joined], sites[index]])
            if gaps[index] < gaps[closest]:
                closest = index
        total += 2 * gaps[closest] - 1
        sites[joined + 1], sites[closest] = sites[closest], sites[joined + 1]
        gaps[closest] = gaps[joined + 1]
    return total
