"""Synthesis cluster by cluster: swaps bring a cluster's qubits together, and its terms run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_hamsim.compiler.synthesise.clusters.gathering import Route
from cirq_hamsim.compiler.synthesise.network import (
    LETTERS,
    TERM,
    local_actions,
    renamed,
    swap_actions,
)
from cirq_hamsim.hamiltonians.layers import side_by_side


class Clusters(NamedTuple):
    """Sets of two or more qubits, the terms on each, and the terms on one qubit."""

    qubits: list[tuple[int, ...]]
    terms: list[np.ndarray]
    singles: np.ndarray


def cluster(codes: np.ndarray, *, grow_to: int = 0) -> Clusters:
    """Groups terms under the widest supports, grown where a qubit more takes in many more terms."""
    by_support: dict[int, list[int]] = defaultdict(list)
    for term, packed in enumerate(np.packbits(codes != 0, axis=1, bitorder="little")):
        by_support[int.from_bytes(packed.tobytes(), "little")].append(term)
    singles = [t for s in list(by_support) if s.bit_count() == 1 for t in by_support.pop(s)]
    touching = defaultdict(list)
    for support in by_support:
        for qubit in _bits(support):
            touching[qubit].append(support)

    def take(mask: int, qubit: int) -> list[int]:
        inside = [s for s in touching[qubit] if s & ~mask == 0]
        return [term for support in inside for term in by_support.pop(support, ())]

    qubits, terms = [], []
    for mask in sorted(by_support, key=int.bit_count, reverse=True):
        if mask not in by_support:
            continue
        if mask.bit_count() == 2:
            taken = by_support.pop(mask)
        else:
            taken = [term for qubit in _bits(mask) for term in take(mask, qubit)]
        while 2 < mask.bit_count() < grow_to:
            gains: dict[int, int] = defaultdict(int)
            for support in {s for qubit in _bits(mask) for s in touching[qubit]}:
                if (support & ~mask).bit_count() == 1:
                    gains[support & ~mask] += len(by_support.get(support, ()))
            added = max(gains, key=lambda bit: (gains[bit], -bit), default=0)
            if gains[added] * mask.bit_count() < len(taken):
                break
            mask |= added
            taken += take(mask, added.bit_length() - 1)
        qubits.append(tuple(_bits(mask)))
        terms.append(np.array(sorted(taken)))
    return Clusters(qubits, terms, np.array(singles, dtype=np.int64))


def _bits(mask: int) -> list[int]:
    bits = []
    while mask:
        bits.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return bits


def assemble(
    codes: np.ndarray,
    clusters: Clusters,
    route: Route,
    run_cluster: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The actions of a sweep on sites, and where each site's state ends.

    Args:
        codes: The strings. Qubit q starts on site q.
        clusters: Their clusters.
        route: The swaps, and when each cluster runs.
        run_cluster: Given the letters of a cluster's terms on some sites, and those sites, returns
            actions that leave the sites as they were.
    """
    sites, qubits = np.arange(codes.shape[1]), np.arange(codes.shape[1])
    due = defaultdict(list)
    for index, time in enumerate(route.times.tolist()):
        due[time].append(index)
    swaps = swap_actions(route.swaps)
    parts = [local_actions(codes, clusters.singles, sites)]
    for time in range(len(swaps) + 1):
        coming = sorted(qubits[route.swaps[time]].tolist()) if time < len(swaps) else []
        ready = [due[time][k] for k in side_by_side([clusters.qubits[i] for i in due[time]])]
        # The block that the next swap merges with must come just before it.
        for index in sorted(ready, key=lambda index: list(clusters.qubits[index]) == coming):
            members, terms = np.array(clusters.qubits[index]), clusters.terms[index]
            if len(members) == 2:
                block = np.empty((len(terms), 6), dtype=np.int64)
                block[:] = *sites[members], -1, 0, 0, 1
                block[:, TERM] = terms
                block[:, LETTERS] = codes[terms[:, None], members] @ (4, 1)
            else:
                members = members[np.argsort(sites[members])]
                block = run_cluster(codes[terms[:, None], members], sites[members])
                block = renamed(block, qubits=sites[members], terms=terms)
            parts.append(block)
        if coming:
            parts.append(swaps[time : time + 1])
            sites[coming] = sites[coming[::-1]]
            qubits[sites[coming]] = coming
    return np.concatenate(parts), sites
