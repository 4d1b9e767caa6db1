"""Connected sets of device qubits."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import networkx as nx
import numpy as np

from cirq_hamsim.compiler.coupling import UNREACHABLE, Coupling


@functools.lru_cache(maxsize=64)
def compact_region(coupling: Coupling, size: int) -> np.ndarray:
    """A connected set of qubits with short distances, and among such sets one with low errors."""
    nodes = coupling.nodes
    distances = coupling.distances[np.ix_(nodes, nodes)].astype(float)
    adjacent = distances == 1
    errors = coupling.errors[np.ix_(nodes, nodes)]
    pull = distances - adjacent + 0.2 * errors / (errors.max() or 1) + 0.01 * distances**2
    # One region grows from each of the most central qubits, all at once.
    seeds = np.argsort(distances.sum(axis=1), kind="stable")[:128]
    inside = np.eye(len(nodes), dtype=bool)[seeds]
    pulls, border, totals = pull[seeds], adjacent[seeds], np.zeros(len(seeds))
    each = np.arange(len(seeds))
    for _ in range(size - 1):
        added = np.where(border & ~inside, pulls, np.inf).argmin(axis=1)
        totals += pulls[each, added]
        inside[each, added] = True
        pulls += pull[added]
        border |= adjacent[added]
    return nodes[inside[totals.argmin()]]


def extend(chosen: Sequence[int], size: int, coupling: Coupling) -> list[int]:
    """Appends qubits to `chosen` until it is connected and has at least `size`."""
    chosen, distances = list(chosen), coupling.distances
    while len(parts := list(nx.connected_components(coupling.graph.subgraph(chosen)))) > 1:
        inside = sorted(min(parts, key=min))
        outside = sorted(set(chosen).difference(inside))
        a, b = np.unravel_index(
            distances[np.ix_(inside, outside)].argmin(), (len(inside), len(outside))
        )
        chosen += nx.shortest_path(coupling.graph, inside[a], outside[b])[1:-1]
    while len(chosen) < size:
        away = distances[chosen]
        pull = away.sum(axis=0) + coupling.errors[chosen].max(axis=0) / coupling.typical_error
        chosen.append(int(np.where(away.min(axis=0) == 1, pull, UNREACHABLE**2).argmin()))
    return chosen
