"""Looks for a placement in which every pair of qubits that interacts is coupled."""

from __future__ import annotations

import networkx as nx
import numpy as np
import scipy.sparse.csgraph

from cirq_hamsim.compiler.coupling import Coupling


def embed(
    linked: np.ndarray, coupling: Coupling, rng: np.random.Generator, *, tries: int
) -> np.ndarray | None:
    """The connected embedding with the lowest error among those that some short searches find.

    Args:
        linked: The symmetric matrix that says which pairs of qubits interact.
        coupling: The device.
        rng: The source of each search's choices.
        tries: The number of searches.
    """
    degrees = linked.sum(axis=1)
    offered = np.sort(coupling.degrees[coupling.nodes])[::-1][: len(degrees)]
    if (np.sort(degrees)[::-1] > offered).any():
        return None
    if coupling.is_bipartite and not nx.is_bipartite(nx.from_numpy_array(linked)):
        return None
    hops = scipy.sparse.csgraph.shortest_path(linked, unweighted=True)
    found: list[np.ndarray] = []
    for attempt in range(tries):
        if len(found) > tries // 8:
            break
        layout = _search(linked, hops, coupling, rng, care=0.5**attempt)
        if layout is not None:
            found.append(layout)
    return min(found, key=lambda at: coupling.errors[np.ix_(at, at)][linked].sum(), default=None)


def _search(
    linked: np.ndarray, hops: np.ndarray, coupling: Coupling, rng: np.random.Generator, care: float
) -> np.ndarray | None:
    """Depth-first, most constrained qubit first, into the tightest spot first."""
    count = len(linked)
    order = _placing_order(linked, rng)
    hops = np.minimum(hops, coupling.size)[np.ix_(order, order)]
    degrees = linked.sum(axis=1)[order]
    distances, adjacent = coupling.distances, coupling.distances == 1
    errors = coupling.errors / (coupling.errors.max() or 1)
    free = np.zeros(coupling.size, dtype=bool)
    free[coupling.nodes] = True
    exits = coupling.degrees.astype(np.int64)
    placed = np.zeros(count, dtype=np.int64)
    # A qubit needs a free neighbour for each of its partners that are placed after it.
    needs = np.triu(hops == 1).sum(axis=1)
    noise = rng.random(coupling.size)
    quality = errors.sum(axis=1) / np.maximum(coupling.degrees, 1)

    def options(depth: int) -> list[int]:
        earlier = placed[:depth]
        allowed = free & (exits >= needs[depth]) & (coupling.degrees >= degrees[depth])
        allowed &= (distances[earlier] <= hops[depth, :depth, None]).all(axis=0)
        if depth:
            allowed &= adjacent[earlier].any(axis=0)
        sites = np.flatnonzero(allowed)
        # With room to spare, good couplers matter more than a tight packing.
        tightness = exits[sites] * (depth > 0 or 2 * count > len(coupling.nodes))
        score = tightness * count / len(coupling.nodes) + 0.3 * noise[sites] + care * quality[sites]
        return sites[np.argsort(-score, kind="stable")].tolist()

    stack = [options(0)]
    for _ in range(20 + 4 * count):
        while not stack[-1]:
            stack.pop()
            if not stack:
                return None
            site = placed[len(stack) - 1]
            free[site] = True
            exits += adjacent[site]
        site = placed[len(stack) - 1] = stack[-1].pop()
        if len(stack) == count:
            return placed[np.argsort(order)]
        free[site] = False
        exits -= adjacent[site]
        stack.append(options(len(stack)))
    return None


def _placing_order(linked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Next comes the qubit with the most partners placed, and of those the most recently met."""
    degrees = linked.sum(axis=1)
    ties = np.where(degrees > 0, 0.1 / (1 + degrees), -0.1) + 1e-6 * rng.random(len(linked))
    partners, order = np.zeros(len(linked)), []
    for step in range(len(linked)):
        qubit = int((partners + ties).argmax())
        order.append(qubit)
        partners += linked[qubit]
        ties[linked[qubit]] = 0.5 * step / len(linked) + 1e-6 * rng.random(degrees[qubit])
        partners[qubit] = -np.inf
    return np.array(order)
