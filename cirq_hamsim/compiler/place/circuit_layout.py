"""Chooses the device qubits for ordinary gates."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from cirq_hamsim._jit import float_kernel
from cirq_hamsim.compiler.coupling import Coupling, Target
from cirq_hamsim.compiler.place.embedding import embed
from cirq_hamsim.compiler.route import swap_search
from cirq_hamsim.compiler.route.router import Problem, beam_width, sites_of
from cirq_hamsim.compiler.simplify.cancelling import simplify
from cirq_hamsim.compiler.tape import FIRST, KIND, MEASURE, ONE, SECOND, Piece, Tape

# By effort: layouts to try, passes to and fro on each, the beam's width, and the gates it sees.
_TRIALS = ((1, 1, 1, 500), (6, 2, 4, 1500), (24, 3, 12, 4000))


def place(pieces: Sequence[Piece], size: int, target: Target, *, restore: bool) -> np.ndarray:
    """A layout of `size` wires on connected qubits, from which the pieces should be cheap.

    With `restore`, the pieces will have to end in the layout in which they start.
    """
    coupling, rng = target.coupling, np.random.default_rng(target.seed)
    sites = sites_of(coupling)
    pieces = [Piece(simplify(tape), repetitions) for tape, repetitions in pieces] or [Piece(Tape())]
    traffic, site_costs = _demands(pieces, size, coupling)
    gaps = swap_search.SWAP_COST * (sites.distances - 1.0) + np.where(
        sites.distances == 1, sites.weights, 1
    )
    np.fill_diagonal(gaps, 0)

    trials, passes, width, sample = _TRIALS[target.effort]
    exact = embed(traffic > 0, coupling, rng, tries=4 * trials) if traffic.any() else None
    if exact is not None:
        return exact

    heaviest = max(
        pieces, key=lambda piece: int((piece.tape.rows[:, SECOND] >= 0).sum()) * piece[1]
    )
    restore = restore or heaviest.repetitions > 1
    gates = Problem.of(heaviest.tape, size, target.gate).gates
    is_whole, gates = len(gates.pairs) <= sample, gates.first(sample)
    returns = restore and is_whole

    def search(
        layout: np.ndarray, gates: swap_search.Gates, width: int, returns: bool
    ) -> swap_search.Route:
        region = regions.setdefault(frozenset(layout.tolist()), coupling.restricted(layout))
        places = np.searchsorted(region.nodes, layout)
        found = swap_search.search(
            gates, sites_of(region), places, width, places if returns else None
        )
        return found._replace(layout=region.nodes[found.layout])

    regions: dict[frozenset[int], Coupling] = {}
    candidates = []
    for _ in range(trials):
        layout = coupling.nodes[_gather(_anneal(traffic, gaps, site_costs, rng), traffic, sites)]
        if not len(gates.pairs):
            return layout
        # Where the gates end when they run backwards is a good place for them to start.
        for done in range(passes + 1):
            found = search(layout, gates, width, returns)
            candidates.append((found.cost, layout))
            if done < passes:
                layout = search(found.layout, gates.reversed(), width, False).layout
    candidates.sort(key=lambda candidate: candidate[0])
    if not is_whole or not target.effort:
        return candidates[0][1]
    # The narrow beam only roughly foretells the wide one, so the best few meet that too.
    width = beam_width(len(gates.pairs), target.effort)
    finalists = [layout for _, layout in candidates[: trials // 2]]
    return min(finalists, key=lambda layout: search(layout, gates, width, returns).cost)


def _demands(
    pieces: Sequence[Piece], size: int, coupling: Coupling
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the gates that each pair of wires has, and each wire's cost on each site."""
    traffic, uses = np.zeros((size, size)), np.zeros((size, 2))
    most = max(piece.repetitions for piece in pieces)
    for tape, repetitions in pieces:
        rows, weight = tape.rows, max(repetitions / most, 1e-9)
        blocks = rows[rows[:, SECOND] >= 0]
        np.add.at(traffic, (blocks[:, FIRST], blocks[:, SECOND]), weight)
        for column, chosen in enumerate((rows[:, KIND] == ONE, rows[:, KIND] >= MEASURE)):
            uses[:, column] += weight * np.bincount(rows[chosen, FIRST], minlength=size)
    uses[:, 1] += 1 / most  # Whoever runs the circuit will read each qubit at the end.
    errors = np.stack([coupling.qubit_errors, coupling.readout_errors])[:, coupling.nodes]
    scale = size / max(traffic.sum(), 1e-9) if traffic.any() else 1.0
    return scale * (traffic + traffic.T), scale * 0.15 * uses @ errors / coupling.typical_error


def _gather(places: np.ndarray, traffic: np.ndarray, sites: swap_search.Sites) -> np.ndarray:
    """Moves stray wires next to the largest connected group."""
    touching = nx.from_numpy_array(sites.distances[np.ix_(places, places)] == 1)
    group = sorted(max(nx.connected_components(touching), key=len))
    strays, places = sorted(set(range(len(places))).difference(group)), places.copy()
    while strays:
        wire = strays.pop(int(traffic[np.ix_(strays, group)].sum(axis=1).argmax()))
        away = sites.distances[places[group]]
        pull = (traffic[wire, group] + 1e-3) @ away
        places[wire] = np.where(away.min(axis=0) == 1, pull, np.inf).argmin()
        group.append(wire)
    return places


def _anneal(
    traffic: np.ndarray, gaps: np.ndarray, site_costs: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    size, room = site_costs.shape
    steps = 1000 + 600 * size
    places = rng.permutation(room)
    moves = np.stack([rng.integers(size, size=steps), rng.integers(room, size=steps)], axis=1)
    allowances = rng.exponential(size=steps) * np.geomspace(4, 0.05, steps)
    # A slight pull between all wires keeps those that never meet together too.
    _run_annealing(traffic + 0.02 / size, gaps, site_costs, moves, allowances, places)
    return places[:size]


@float_kernel
def _run_annealing(
    traffic: np.ndarray,
    gaps: np.ndarray,
    site_costs: np.ndarray,
    moves: np.ndarray,
    allowances: np.ndarray,
    places: np.ndarray,
) -> None:
    """Exchanges entries of `places`, of which those beyond the wires are the vacant sites."""
    size = len(traffic)
    for step in range(len(moves)):
        a, b = moves[step, 0], moves[step, 1]
        p, q = places[a], places[b]
        change = site_costs[a, q] - site_costs[a, p]
        if b < size:
            change += site_costs[b, p] - site_costs[b, q]
        for wire in range(size):
            if wire != a and wire != b:
                pull = traffic[a, wire] - (traffic[b, wire] if b < size else 0.0)
                change += pull * (gaps[q, places[wire]] - gaps[p, places[wire]])
        if change < allowances[step]:
            places[a], places[b] = q, p
