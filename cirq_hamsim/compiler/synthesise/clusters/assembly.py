"""Lays a route's swaps and its clusters' blocks in a row, and synthesises like blocks once."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import attrs
import numpy as np

from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.synthesise.clusters.gathering import Route
from cirq_hamsim.compiler.synthesise.clusters.grouping import Clusters
from cirq_hamsim.compiler.synthesise.frames.staged_search import FrameSearch
from cirq_hamsim.compiler.synthesise.frames.valuation import Valuation
from cirq_hamsim.compiler.synthesise.network import (
    FREE,
    HOME,
    local_actions,
    native_estimate,
    renamed,
)
from cirq_hamsim.compiler.synthesise.patch import Patch
from cirq_hamsim.hamiltonians.layers import side_by_side

_SAMPLES = 3


@attrs.define
class _Block:
    """A cluster of three or more qubits where it runs, and the swaps that have merged with it.

    Attributes:
        sources: For each of its sites, that from which the state comes which ends there.
    """

    letters: np.ndarray
    terms: np.ndarray
    sites: np.ndarray
    sources: dict[int, int]


class _Task(NamedTuple):
    """What a frame search is given, in a form that like blocks share."""

    patch: Patch
    letters: bytes
    sources: tuple[int, ...]


class Assembly:
    """A sweep on a patch's sites, on which qubit q starts on site q."""

    def __init__(
        self, codes: np.ndarray, clusters: Clusters, route: Route, patch: Patch, gate: str
    ) -> None:
        self._gate = gate
        self._parts = _in_order(codes, clusters, route)
        self._blocks: dict[_Task, list[int]] = defaultdict(list)
        for index, part in enumerate(self._parts):
            if isinstance(part, _Block):
                self._blocks[_standardise(part, patch)].append(index)
        self._weights = {
            task: len(indices) * len(task.letters) // task.patch.size
            for task, indices in self._blocks.items()
        }

    def actions(self, work: float) -> np.ndarray:
        """Shares `work` among the kinds of block, by the terms in all of their kind."""
        parts, total = list(self._parts), sum(self._weights.values())
        for task, indices in self._blocks.items():
            found = self._synthesised(task, work * self._weights[task] / total)
            for index in indices:
                block = parts[index]
                assert isinstance(block, _Block)
                parts[index] = renamed(found, qubits=block.sites, terms=block.terms)
        return np.concatenate([part for part in parts if not isinstance(part, _Block)])

    def estimate(self, work: float) -> float:
        """About the native gates that `actions` would give, from a sample of the blocks."""
        plain = np.concatenate([part for part in self._parts if not isinstance(part, _Block)])
        gates, total = native_estimate(plain, self._gate), sum(self._weights.values())
        tasks = sorted(self._weights, key=lambda task: (task.patch.size, len(task.letters)))
        ends = np.cumsum([self._weights[task] for task in tasks])
        for share in (np.arange(_SAMPLES) + 0.5) / _SAMPLES if tasks else ():
            task = tasks[np.searchsorted(ends, share * total)]
            found = self._synthesised(task, work * self._weights[task] / total)
            per_term = native_estimate(found, self._gate) * task.patch.size / len(task.letters)
            gates += per_term * total / _SAMPLES
        return gates

    @property
    def is_small(self) -> bool:
        """Whether `estimate` would save nothing."""
        return len(self._blocks) <= _SAMPLES

    def _synthesised(self, task: _Task, work: float) -> np.ndarray:
        letters = np.frombuffer(task.letters, dtype=np.uint8).reshape(-1, task.patch.size)
        sources = np.array(task.sources) if task.sources != tuple(sorted(task.sources)) else None
        search = FrameSearch(
            letters,
            task.patch,
            Valuation(),
            gate=self._gate,
            freedom=FREE,
            ending=HOME,
            sources=sources,
        )
        search.run(work)
        return search.tableau.finish()[0]


def _in_order(codes: np.ndarray, clusters: Clusters, route: Route) -> list[np.ndarray | _Block]:
    sites, qubits = list(range(codes.shape[1])), list(range(codes.shape[1]))
    due = defaultdict(list)
    for index, time in enumerate(route.times.tolist()):
        due[time].append(index)
    parts: list[np.ndarray | _Block] = [local_actions(codes, clusters.singles, np.array(sites))]
    rows: list[tuple[int, ...]] = []
    latest: dict[int, _Block | None] = {}
    swaps: list[list[int]] = [*route.swaps.tolist(), []]
    for time, swap in enumerate(swaps):
        coming, ready = {qubits[site] for site in swap}, due[time]
        if len(ready) > 1:
            ready = [ready[k] for k in side_by_side([clusters.qubits[i] for i in ready])]
            # The block that the next swap merges with must come just before it.
            ready.sort(key=lambda index: coming.issubset(clusters.qubits[index]))
        for index in ready:
            members, terms, block = clusters.qubits[index], clusters.terms[index], None
            on_sites = [sites[qubit] for qubit in members]
            if len(members) == 2:
                for term in terms.tolist():
                    letters = 4 * codes.item(term, members[0]) + codes.item(term, members[1])
                    rows.append((*on_sites, -1, term, letters, 1))
            else:
                sources = {site: site for site in on_sites}
                block = _Block(codes[terms[:, None], members], terms, np.array(on_sites), sources)
                parts += [np.array(rows, dtype=np.int64).reshape(-1, 6), block]
                rows = []
            latest |= dict.fromkeys(on_sites, block)
        if swap:
            a, b = swap
            if (host := latest.get(a)) and host is latest.get(b):
                host.sources[a], host.sources[b] = host.sources[b], host.sources[a]
            else:
                rows.append((a, b, moves.SWAP, -1, -1, -1))
                latest[a] = latest[b] = None
            qubits[a], qubits[b] = qubits[b], qubits[a]
            sites[qubits[a]], sites[qubits[b]] = a, b
    return [*parts, np.array(rows, dtype=np.int64).reshape(-1, 6)]


def _standardise(block: _Block, patch: Patch) -> _Task:
    """Sorts a block's sites and terms by what they are like, and not by where they happen to be."""
    degrees = (patch.distances[block.sites[:, None], block.sites] == 1).sum(axis=1)
    moved = [block.sources[site] != site for site in block.sites.tolist()]
    order = np.lexsort((moved, block.letters.sum(axis=0), degrees))
    letters, block.sites = block.letters[:, order], block.sites[order]
    rows = np.lexsort(letters.T)
    block.terms, sites = block.terms[rows], block.sites.tolist()
    sources = tuple(sites.index(block.sources[site]) for site in sites)
    return _Task(patch.part(block.sites), letters[rows].tobytes(), sources)
