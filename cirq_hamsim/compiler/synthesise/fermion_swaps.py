"""Hops between fermion modes, by a network of fermionic swaps along the Jordan-Wigner line.

Swapping two neighbours on the line with a CZ shortens or lengthens the hops' strings of Z, and
leaves them hops. It costs two CZ, and the hop of those two modes merges with it for nothing. Where
the two spins fill separate halves of the line, they run the same network on the rails of a ladder.
"""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_hamsim.compiler.place.embedding import embed
from cirq_hamsim.compiler.place.rails import lay_rails
from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.synthesise.line_swaps import Event, Pair, line_events
from cirq_hamsim.compiler.synthesise.network import FREE, OPEN, Network, native_estimate
from cirq_hamsim.compiler.synthesise.problem import Candidate, Problem

_Z = 2
_FERMIONIC_SWAP = moves.ENTANGLERS + moves.entangler(_Z, _Z)
# Networks grow as the square of the modes if these are all linked, as do the other strategies'.
_MOST_SITES = 2000


class Hops(NamedTuple):
    """Terms that each involve one or two modes. Mode m is site m % `sites` of rail m // `sites`.

    Attributes:
        ends: Shape (terms, 2): each term's first and last mode.
    """

    ends: np.ndarray
    rails: int
    sites: int

    @classmethod
    def of(cls, codes: np.ndarray) -> Hops | None:
        """None unless each term is one or two Zs, or a hop: X or Y at each end of a run of Z."""
        size, acting, flipping = codes.shape[1], codes != 0, codes & 1 == 1
        ends = np.column_stack([acting.argmax(axis=1), size - 1 - acting[:, ::-1].argmax(axis=1)])
        weights, flips = acting.sum(axis=1), flipping.sum(axis=1)
        is_hop = (flips == 2) & (weights == 1 + np.diff(ends)[:, 0])
        is_hop &= np.take_along_axis(flipping, ends, axis=1).all(axis=1)
        if not is_hop.any() or not (is_hop | (flips == 0) & (weights <= 2)).all():
            return None
        halves = 2 * ends // size
        across = halves[:, 0] != halves[:, 1]
        rails = 2 if size % 2 == 0 and across.any() and not (across & is_hop).any() else 1
        return cls(ends, rails, size // rails) if size <= _MOST_SITES else None


def by_fermion_swaps(problem: Problem, hops: Hops) -> Candidate | None:
    """None if the line, or the ladder, does not fit, or if swaps would upset a fixed sequence."""
    terms: dict[Pair, list[int]] = collections.defaultdict(list)
    for term, (a, b) in enumerate(np.sort(hops.ends % hops.sites).tolist()):
        terms[a, b].append(term)
    pairs = [pair for pair in terms if pair[0] != pair[1]]
    if problem.freedom != FREE and any(b - a > 1 for a, b in pairs):
        return None
    at_once, events = line_events(pairs, hops.sites, problem.target.effort)
    if (places := _places(problem, hops, [*at_once, *events])) is None:
        return None
    builder = _Builder(problem, hops, places)
    if problem.freedom != FREE:
        for _, run in itertools.groupby(range(len(hops.ends)), lambda t: hops.ends[t].tolist()):
            builder.run(list(run))
        return builder.candidate(problem, 0)
    # The terms within a site go outside, where half steps merge. So does the later colour of bonds
    # if no swap follows, and it should have the bends.
    for site in range(hops.sites):
        builder.run(terms.get((site, site), []))
    bends = (problem.target.coupling.distances[places[:, :-1], places[:, 1:]] > 1).any(axis=0)
    weights = np.zeros(2)
    for event in at_once:
        weights[event.place % 2] += 1 + 6 * bends[event.place]
    for event in [*sorted(at_once, key=lambda e: (weights[e.place % 2], e.place % 2)), *events]:
        builder.step(event, terms[event.pair] if event.pair else [])
    if problem.ending != OPEN:
        for event in reversed([each for each in events if each.swaps]):
            builder.step(event, [])
    return builder.candidate(problem, sum(bool(each.pair) and each.swaps for each in events))


def _places(problem: Problem, hops: Hops, events: list[Event]) -> np.ndarray | None:
    coupling, effort = problem.target.coupling, problem.target.effort
    if hops.rails == 1:
        line = np.eye(hops.sites, k=1, dtype=bool)
        if (layout := embed(line | line.T, coupling, problem.rng(), tries=8)) is not None:
            return layout[None]
    uses = np.bincount([event.place for event in events], minlength=hops.sites - 1)
    return lay_rails(coupling, hops.rails, uses, problem.rng(), effort=effort)


class _Builder:
    """Lists actions, and follows each term's letters and sign through the fermionic swaps."""

    def __init__(self, problem: Problem, hops: Hops, places: np.ndarray) -> None:
        self.actions: list[tuple[int, ...]] = []
        self._hops, self._qubits = hops, places.ravel().tolist()
        self._graph = problem.target.coupling.graph.subgraph(self._qubits)
        self._letters = np.ascontiguousarray(problem.codes.T)
        self._signs = np.ones(len(problem.codes), dtype=np.int64)

    def step(self, event: Event, terms: list[int]) -> None:
        """Runs some terms, and then the event's swap on each rail."""
        work = self._by_modes(terms)
        firsts = range(event.place, len(self._qubits), self._hops.sites) if event.swaps else ()
        swapped = [(first, first + 1) for first in firsts]
        for modes in [*(each for each in work if each not in swapped), *swapped]:
            self._on(modes, work.get(modes, []), swaps=modes in swapped)

    def run(self, terms: list[int]) -> None:
        """Runs terms that are on one or two modes by now."""
        self.step(Event(0, False, None), terms)

    def candidate(self, problem: Problem, merged: int) -> Candidate:
        """The network so far, in which so many hops of each rail have joined a swap."""
        actions = np.array(self.actions, dtype=np.int64)
        moved = None if problem.ending == OPEN else np.arange(problem.target.coupling.size)
        gates = native_estimate(actions, problem.target.gate) - self._hops.rails * merged
        return Candidate(gates, Network(actions, np.array(self._qubits), moved))

    def _by_modes(self, terms: list[int]) -> dict[tuple[int, ...], list[int]]:
        found = collections.defaultdict(list)
        for term in terms:
            found[tuple(np.flatnonzero(self._letters[:, term]).tolist())].append(term)
        return dict(sorted(found.items(), key=lambda item: -len(item[0])))

    def _on(self, modes: tuple[int, ...], terms: list[int], *, swaps: bool) -> None:
        if len(modes) == 1:
            self.actions += [
                self._term(term, modes, (self._qubits[modes[0]], -1)) for term in terms
            ]
            return
        # Where the two are not coupled, they meet half way and then go back.
        path = nx.shortest_path(self._graph, *(self._qubits[mode] for mode in modes))
        middle = (len(path) - 2) // 2
        links = [*range(middle), *range(len(path) - 2, middle, -1)]
        there = [(path[k], path[k + 1], moves.SWAP, -1, -1, -1) for k in links]
        pair = path[middle], path[middle + 1]
        self.actions += there + [self._term(term, modes, pair) for term in terms]
        if swaps:
            self.actions.append((*pair, _FERMIONIC_SWAP, -1, -1, -1))
            first, second = self._letters[list(modes)]
            images = moves.IMAGES[_FERMIONIC_SWAP, 4 * first + second]
            self._letters[list(modes)] = images >> 2 & 3, images & 3
            self._signs[images >= 16] *= -1
        self.actions += there[::-1]

    def _term(self, term: int, modes: tuple[int, ...], qubits: tuple[int, int]) -> tuple[int, ...]:
        first, second = (*self._letters[list(modes), term].tolist(), 0)[:2]
        return (*qubits, -1, term, 4 * first + second, int(self._signs[term]))
