"""Routing in free order: a beam search for swaps that make each cluster of qubits connected once.

A swap within a cluster that is connected is cheap, because it merges with that cluster's block.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_hamsim._bits import signed, unsigned
from cirq_hamsim._jit import bare_kernel, pasted_kernel
from cirq_hamsim.compiler.synthesise.heaps import keep_smallest, sort_heap
from cirq_hamsim.compiler.synthesise.patch import Patch

SWAP_PRICE, _MERGED_PRICE = 3, 1
_UNIT = 1024
# A cluster that is g swaps from connected is worth jump + 1 - decay^(g - 1) + slope * g.
_JUMP, _DECAY, _SLOPE = 0.8, 0.4, 0.3
_GATE_VALUE = _UNIT // 2
# A cluster's value is _RAN once it could run. That falls by 1 with each swap that merges with its
# block, and is _CLOSED once no more can.
_RAN, _CLOSED = 0, -99
_VALUE, _SPENT, _LEFT, _KEY = range(4)


class Route(NamedTuple):
    """Rows (site, site) of swaps, how many come before each cluster, costs, and the last sites."""

    swaps: np.ndarray
    times: np.ndarray
    gates: int
    work: int
    ends: np.ndarray


class _Problem(NamedTuple):
    """Cluster c is `members[bounds[c]:bounds[c + 1]]`.

    Attributes:
        links: Rows (cluster, other qubit or -1), for qubit q in `starts[q]:starts[q + 1]`.
        includes: Whether each cluster has each qubit.
    """

    members: np.ndarray
    bounds: np.ndarray
    links: np.ndarray
    starts: np.ndarray
    includes: np.ndarray
    values: np.ndarray
    edges: np.ndarray
    distances: np.ndarray
    nearest: np.ndarray


class _Memory(NamedTuple):
    """Two levels of states: each qubit's site, each site's qubit, and each cluster's value."""

    sites: np.ndarray
    qubits: np.ndarray
    worth: np.ndarray
    fields: np.ndarray
    heaps: np.ndarray
    seen: np.ndarray
    history: np.ndarray


def route(
    clusters: Sequence[Sequence[int]],
    patch: Patch,
    *,
    width: int,
) -> Route:
    """Finds the swaps.

    Args:
        clusters: Each has two or more qubits, and no two clusters of two are alike.
        patch: The sites. Qubit q starts on site q.
        width: How many states to keep after each number of swaps.
    """
    problem = _problem(clusters, patch)
    sites, worth = np.arange(patch.size, dtype=np.int32), np.ones(len(clusters), dtype=np.int32)
    times = np.zeros(len(clusters), dtype=np.int64)
    _play(problem, np.zeros((0, 2), dtype=np.int64), 0, sites, worth, times)
    made, gates, work = [np.zeros((0, 2), dtype=np.int64)], 0, 0

    def play(swaps: np.ndarray) -> int:
        made.append(np.ascontiguousarray(swaps))
        return _play(problem, made[-1], sum(map(len, made[:-1])), sites, worth, times)

    while worth.max(initial=0) > 0:
        swaps, stalled, spent = _search_from(problem, sites, worth, width)
        gates, work = gates + play(swaps), work + spent
        if stalled:
            nearest = np.where(worth > 0, worth, np.iinfo(np.int32).max).argmin()
            gates += play(_gather(sites[list(clusters[int(nearest)])].tolist(), patch.distances))
    return Route(np.concatenate(made), times, gates, work, sites)


def _problem(clusters: Sequence[Sequence[int]], patch: Patch) -> _Problem:
    sizes = np.array([len(cluster) for cluster in clusters], dtype=np.int64)
    members = np.array([qubit for cluster in clusters for qubit in cluster], dtype=np.int64)
    bounds, owners = np.append(0, sizes.cumsum()), np.repeat(np.arange(len(sizes)), sizes)
    others = members[bounds[owners]] + members[bounds[owners] + 1] - members
    by_qubit = np.argsort(members, kind="stable")
    links = np.column_stack([owners, np.where(sizes[owners] == 2, others, -1)])[by_qubit]
    gaps = np.arange(patch.size * 8)
    values = (_JUMP + 1 - _DECAY ** (gaps - 1.0) + _SLOPE * gaps) * (gaps > 0)
    includes = np.zeros((len(sizes), patch.size), dtype=np.bool_)
    includes[owners, members] = True
    return _Problem(
        includes=includes,
        members=members,
        bounds=bounds,
        links=links,
        starts=np.searchsorted(members[by_qubit], np.arange(patch.size + 1)),
        values=np.rint(_UNIT * values).astype(np.int64),
        edges=patch.edges,
        distances=patch.distances,
        nearest=np.zeros(patch.size, dtype=np.int64),
    )


def _gather(sites: list[int], distances: np.ndarray) -> np.ndarray:
    """Swaps that walk each qubit in turn, nearest first, up to those already gathered."""
    swaps, gaps = [], distances[sites.pop()]
    while sites:
        site = min(sites, key=gaps.item)
        sites.remove(site)
        while gaps[site] > 1:
            nearer = int(((distances[site] == 1) & (gaps < gaps[site])).argmax())
            swaps.append((site, nearer))
            site = nearer
        gaps = np.minimum(gaps, distances[site])
    return np.array(swaps, dtype=np.int64).reshape(-1, 2)


def _search_from(
    problem: _Problem, sites: np.ndarray, worth: np.ndarray, width: int
) -> tuple[np.ndarray, bool, int]:
    levels = min(256 + 4 * len(problem.members), (1 << 20) // width)
    memory = _Memory(
        sites=np.tile(sites, (2 * width, 1)),
        qubits=np.tile(np.argsort(sites).astype(np.int32), (2 * width, 1)),
        worth=np.tile(worth, (2 * width, 1)),
        fields=np.zeros((2 * width, 4), dtype=np.int64),
        heaps=np.empty((2, 3 * width + 2), dtype=np.int64),
        seen=np.zeros(1 << min(18, (levels * width).bit_length()), dtype=np.int32),
        history=np.empty((levels, width), dtype=np.int32),
    )
    memory.fields[0, [_VALUE, _LEFT]] = worth[worth > 0].sum(), (worth > 0).sum()
    swaps = np.empty((levels, 2), dtype=np.int64)
    length, stalled, work = _search(problem, memory, swaps)
    return swaps[:length], stalled, work


@bare_kernel
def _search(problem: _Problem, memory: _Memory, swaps: np.ndarray) -> tuple[int, bool, int]:
    levels, width = memory.history.shape
    best_level, best_rank, best_value, best_spent = 0, 0, memory.fields[0, _VALUE], 1 << 60
    states, work, stalled = 1, 0, False
    for level in range(1, levels):
        heap, size = memory.heaps[0], 0
        for rank in range(states):
            parent = 2 * rank + (level - 1) % 2
            sites, qubits, worth = memory.sites[parent], memory.qubits[parent], memory.worth[parent]
            spent = memory.fields[parent, _SPENT]
            if memory.fields[parent, _LEFT] == 0:
                continue
            for edge in range(len(problem.edges)):
                a, b = problem.edges[edge, 0], problem.edges[edge, 1]
                u, v = signed(qubits[a]), signed(qubits[b])
                change, price, busy, _ = _swap(problem, u, v, sites, worth, False)
                work += 5 + 2 * busy
                if busy and spent + price < best_spent:
                    score = memory.fields[parent, _VALUE] + change
                    entry = (score + (spent + price) * _GATE_VALUE) << 28 | rank << 16 | edge
                    if size < len(heap) or entry < heap[0]:
                        size = keep_smallest(heap, size, len(heap), entry)
        sort_heap(heap, size)
        states = 0
        for index in range(size):
            edge = heap[index] & 0xFFFF
            parent, slot = 2 * (heap[index] >> 16 & 0xFFF) + (level - 1) % 2, 2 * states + level % 2
            sites, qubits, worth = memory.sites[slot], memory.qubits[slot], memory.worth[slot]
            a, b = problem.edges[edge, 0], problem.edges[edge, 1]
            for site in range(len(sites)):
                sites[site], qubits[site] = memory.sites[parent, site], memory.qubits[parent, site]
            for cluster in range(len(worth)):
                worth[cluster] = memory.worth[parent, cluster]
            u, v = signed(qubits[a]), signed(qubits[b])
            change, price, _, ran = _swap(problem, u, v, sites, worth, True)
            qubits[a], qubits[b] = v, u
            work += 50 + (len(worth) >> 4)
            fields = memory.fields[slot]
            fields[_VALUE] = memory.fields[parent, _VALUE] + change
            fields[_SPENT] = memory.fields[parent, _SPENT] + price
            fields[_LEFT] = memory.fields[parent, _LEFT] - ran
            placed = _mix(u, a) ^ _mix(u, b) ^ _mix(v, a) ^ _mix(v, b)
            fields[_KEY] = memory.fields[parent, _KEY] ^ placed
            key = fields[_KEY] ^ _mix(fields[_VALUE], -1)
            if memory.seen[key & (len(memory.seen) - 1)] == np.int32(key >> 24):
                continue
            memory.seen[key & (len(memory.seen) - 1)] = np.int32(key >> 24)
            memory.history[level, states] = heap[index] & ((1 << 28) - 1)
            if fields[_VALUE] < best_value or (fields[_LEFT] == 0 and fields[_SPENT] < best_spent):
                best_level, best_rank, best_value = level, states, fields[_VALUE]
                if fields[_LEFT] == 0:
                    best_spent = fields[_SPENT]
            states += 1
            if states == width:
                break
        if states == 0 or level - best_level > 16:
            stalled = best_value > 0
            break
    for level in range(best_level, 0, -1):
        edge = memory.history[level, best_rank] & 0xFFFF
        swaps[level - 1, 0], swaps[level - 1, 1] = problem.edges[edge, 0], problem.edges[edge, 1]
        best_rank = memory.history[level, best_rank] >> 16
    return best_level, stalled, work


@bare_kernel
def _play(
    problem: _Problem,
    swaps: np.ndarray,
    time: int,
    sites: np.ndarray,
    worth: np.ndarray,
    times: np.ndarray,
) -> int:
    """Makes swaps, notes when each cluster runs, and returns the price."""
    for cluster in range(len(worth)):
        if worth[cluster] > 0:
            worth[cluster] = _cluster_value(problem, cluster, sites)
    total = 0
    for index in range(len(swaps)):
        u = v = signed(0)
        for qubit in range(len(sites)):
            if sites[qubit] == swaps[index, 0]:
                u = qubit
            elif sites[qubit] == swaps[index, 1]:
                v = qubit
        for qubit in (u, v):
            for link in range(problem.starts[qubit], problem.starts[qubit + 1]):
                cluster = problem.links[link, 0]
                if worth[cluster] > 0:
                    times[cluster] = time + index + 1
        host = _host(problem, u, v, sites, worth)
        if host >= 0 and worth[host] == _RAN:
            times[host] = time + index
        total += _swap(problem, u, v, sites, worth, True)[1]
    return total


@pasted_kernel
def _swap(
    problem: _Problem, u: int, v: int, sites: np.ndarray, worth: np.ndarray, commit: bool
) -> tuple[int, int, int, int]:
    """The change in value, the price, the work, and the number of clusters that then run."""
    host = _host(problem, u, v, sites, worth)
    sites[u], sites[v] = sites[v], sites[u]
    change, work, ran = 0, 0, 0
    for side in range(2):
        qubit = unsigned(v if side else u)
        distances = problem.distances[unsigned(sites[qubit])]
        for link in range(
            unsigned(problem.starts[qubit]), unsigned(problem.starts[qubit + unsigned(1)])
        ):
            cluster, other = unsigned(problem.links[link, 0]), problem.links[link, 1]
            if worth[cluster] > 0:
                if other >= 0:
                    value = problem.values[
                        unsigned(distances[unsigned(sites[unsigned(other)])] - 1)
                    ]
                    work += 1
                else:
                    value = _cluster_value(problem, signed(cluster), sites)
                    work += (
                        problem.bounds[cluster + unsigned(1)] - problem.bounds[cluster]
                    ) ** 2 >> 1
                change += value - worth[cluster]
                ran += value == 0
                if commit:
                    worth[cluster] = value
            elif commit and worth[cluster] < _RAN and signed(cluster) != host:
                worth[cluster] = _CLOSED
    if not commit:
        sites[u], sites[v] = sites[v], sites[u]
    elif host >= 0:
        size = problem.bounds[host + 1] - problem.bounds[host]
        worth[host] = _CLOSED if ran or 2 - worth[host] >= size else worth[host] - 1
    return change, SWAP_PRICE if host < 0 else _MERGED_PRICE, work, ran


@pasted_kernel
def _host(problem: _Problem, u: int, v: int, sites: np.ndarray, worth: np.ndarray) -> int:
    """A cluster with whose block the swap of two neighbours can merge, or -1."""
    for link in range(problem.starts[u], problem.starts[u + 1]):
        cluster = problem.links[unsigned(link), 0]
        if problem.includes[unsigned(cluster), unsigned(v)] and _CLOSED < worth[cluster] <= _RAN:
            is_connected = problem.links[link, 1] >= 0 or worth[cluster] < _RAN
            if is_connected or _cluster_value(problem, cluster, sites) == 0:
                return cluster
    return -1


@pasted_kernel
def _cluster_value(problem: _Problem, cluster: int, sites: np.ndarray) -> int:
    """Values a cluster by the gaps in its spanning tree, and beyond two qubits by its spread."""
    start, size = problem.bounds[cluster], problem.bounds[cluster + 1] - problem.bounds[cluster]
    nearest, joined, gaps, spread = problem.nearest, 0, 0, 0
    for member in range(size):
        nearest[member] = 1 << 30
    for _ in range(size - 1):
        distances = problem.distances[sites[problem.members[start + joined]]]
        nearest[joined], closest = 0, 1 << 30
        for member in range(size):
            if nearest[member]:
                distance = distances[sites[problem.members[start + member]]]
                spread += distance
                nearest[member] = min(nearest[member], distance)
                if nearest[member] < closest:
                    joined, closest = member, nearest[member]
        gaps += closest - 1
    value = problem.values[min(gaps, len(problem.values) - 1)]
    return value + spread * _UNIT // (2 * size * size) if gaps and size > 2 else value


@bare_kernel
def _mix(first: int, second: int) -> int:
    mixed = unsigned(first * 65537 + second + 2) * unsigned(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> unsigned(31))) * unsigned(0x2545F4914F6CDD1D)
    return signed(mixed >> unsigned(8))
