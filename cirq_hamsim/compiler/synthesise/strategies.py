"""The ways to make a network, and the choice among them within a budget of counted work."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import attrs
import numpy as np

from cirq_hamsim.compiler.place.embedding import embed
from cirq_hamsim.compiler.synthesise.clusters import gathering, grouping
from cirq_hamsim.compiler.synthesise.clusters.assembly import Assembly
from cirq_hamsim.compiler.synthesise.fermion_swaps import Hops, by_fermion_swaps
from cirq_hamsim.compiler.synthesise.frames.staged_search import FrameSearch
from cirq_hamsim.compiler.synthesise.frames.valuation import Valuation, valuations_for
from cirq_hamsim.compiler.synthesise.network import (
    COMMUTING,
    FREE,
    HOME,
    OPEN,
    STRICT,
    TERM,
    Network,
    local_actions,
    native_estimate,
    renamed,
    swap_actions,
)
from cirq_hamsim.compiler.synthesise.problem import Candidate, Place, Problem
from cirq_hamsim.gates.pauli_sweeps import step_gates, sweeps_cost
from cirq_hamsim.hamiltonians.commutation import free_ends, keeps_product
from cirq_hamsim.hamiltonians.layers import layered_sequences, shallow_sequence
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

_LARGEST_CLUSTER = 10
_MOST_TERMS = 1 << 15  # Every move is applied to every term left, so longer lists are cut up.
_MOST_MERGED = 2000  # Beyond this many terms, those at the ends are too few to matter.
_FRAME_CAN_WIN = 25  # Qubits. On more, undoing one frame costs more than clusters' swaps do.
_NARROW = 2
_CHAIN = 5  # Routes for each annealed placement. The others start where the last one ended.


# An option spends about the work that it is given. In a trial it may stop short with an estimate.
Option = Callable[[float, bool], Candidate]


def best_network(problem: Problem) -> Network:
    """The shortest network found."""
    if (
        problem.freedom == COMMUTING
        and ((problem.codes == 0) | (problem.codes == problem.codes.max(axis=0))).all()
    ):
        problem = attrs.evolve(problem, freedom=FREE)
    if (network := directly(problem)) is not None:
        return network
    if len(problem.codes) > _MOST_TERMS:
        return _in_parts(problem)
    options = _options(problem)
    share = 0.35 if problem.is_thorough else 0.2  # Of the budget, for comparing the options.
    if len(options) == 1:
        found = [options[0](problem.budget, False)]
    else:
        found = [option(share * problem.budget / len(options), True) for option in options]
        winner = min(range(len(found)), key=lambda index: _sweep_gates(problem, found[index]))
        if problem.target.effort or found[winner].network is None:
            found.append(options[winner]((1 - share) * problem.budget, False))
    finished = [(_sweep_gates(problem, each), each.network) for each in found if each.network]
    return min(finished, key=lambda each: each[0])[1]


def _sweep_gates(problem: Problem, candidate: Candidate) -> float:
    """Its gates, less half of those of the terms that merge where mirrored sweeps turn round."""
    if problem.ending != OPEN or candidate.network is None or len(problem.codes) > _MOST_MERGED:
        return candidate.gates
    actions, gate = candidate.network.actions, problem.target.gate
    ends = free_ends(PauliStrings.from_codes(problem.codes[candidate.network.sequence()]))
    merging = np.flatnonzero(actions[:, TERM] >= 0)[ends[0] | ends[1]]
    saved = native_estimate(actions, gate) - native_estimate(np.delete(actions, merging, 0), gate)
    return candidate.gates - saved / 2


def _in_parts(problem: Problem) -> Network:
    """Joins the networks of consecutive parts of the terms, each but the last ending HOME."""
    parts = np.array_split(np.arange(len(problem.codes)), -(-len(problem.codes) // _MOST_TERMS))
    layout, found = problem.place(0).layout, []
    # The parts must not stray from the qubits that the whole was placed on.
    coupling = problem.target.coupling
    target = attrs.evolve(
        problem.target,
        coupling=coupling if problem.layout is not None else coupling.restricted(layout),
    )
    for terms in parts:
        ending = problem.ending if terms is parts[-1] else HOME
        part = attrs.evolve(
            problem, codes=problem.codes[terms], target=target, layout=layout, ending=ending
        )
        network = best_network(part)
        found.append(attrs.evolve(network, actions=renamed(network.actions, terms=terms)))
    return attrs.evolve(found[-1], actions=np.concatenate([each.actions for each in found]))


def _options(problem: Problem) -> list[Option]:
    place, terms = functools.cache(problem.place), len(problem.codes)
    options: list[Option] = []
    hops = None if problem.queried or problem.layout is not None else Hops.of(problem.codes)
    if hops and (found := by_fermion_swaps(problem, hops)):
        options.append(lambda work, trial: found)
    if problem.freedom == FREE and not problem.queried:
        options += [functools.partial(by_clusters, problem, place, g) for g in _groupings(problem)]
    if options and not problem.is_thorough and problem.codes.shape[1] > _FRAME_CAN_WIN:
        return options
    few = 4 if problem.is_thorough else 2
    variants = (1, few if terms <= 200 else 1, 8 if terms <= 400 else 3)[problem.target.effort]
    suited = valuations_for(problem.codes, ordered=problem.freedom != FREE)
    for variant, valuation in zip(range(variants), itertools.cycle(suited), strict=False):
        options.append(functools.partial(in_frame, problem, place(variant), valuation))
    return options


def _groupings(problem: Problem) -> list[grouping.Clusters]:
    """The ways to cluster the terms that are worth a trial."""
    if problem.supports.sum(axis=1).max() > _LARGEST_CLUSTER:
        return []
    found: list[grouping.Clusters] = []
    for grow_to in (0, 8) if problem.is_thorough else (0,):
        groups = grouping.cluster(problem.codes, grow_to=grow_to)
        sizes = np.array([len(qubits) for qubits in groups.qubits])
        # Each cluster pays to make and undo its own frame, so many large ones cannot win.
        if len(sizes) < 2 or ((sizes - 2) ** 2).sum() > len(problem.codes):
            continue
        if not found or groups.qubits != found[0].qubits:
            found.append(groups)
    return found


def directly(problem: Problem) -> Network | None:
    """Runs two-local terms where they stand, if every pair is coupled or can be placed so."""
    if problem.queried or problem.supports.sum(axis=1).max() > 2:
        return None
    coupling, layout, linked = problem.target.coupling, problem.layout, problem.affinities > 0
    if layout is None:
        layout = embed(linked, coupling, problem.rng(), tries=(8, 24, 200)[problem.target.effort])
    if layout is None or (coupling.distances[np.ix_(layout, layout)][linked] > 1).any():
        return None
    sequence = np.arange(len(problem.codes))
    if problem.freedom != STRICT:
        sequence = _shortest_sequence(problem)
    return Network(local_actions(problem.codes, sequence, layout), layout, np.arange(coupling.size))


def _shortest_sequence(problem: Problem) -> np.ndarray:
    """Of the listed sequence and those in layers, that with the fewest gates and least depth."""
    paulis = PauliStrings.from_codes(problem.codes)
    pairs = [tuple(row.nonzero()[0].tolist()) for row in problem.codes]

    def rank(sequence: np.ndarray) -> tuple[float, ...]:
        blocks = 0
        depths: list[tuple[int, tuple[int, ...]]] = [(0, ())] * paulis.num_qubits
        for pair in (pairs[term] for term in sequence.tolist() if len(pairs[term]) == 2):
            first, second = depths[pair[0]], depths[pair[1]]
            if first != second or first[1] != pair:
                depths[pair[0]] = depths[pair[1]] = 1 + max(first, second)[0], pair
                blocks += 1
        gates: tuple[float, ...] = (blocks,)
        if problem.ending == OPEN:
            first_step = sweeps_cost(paulis[sequence], 2, mirrored=True)
            gates = step_gates(paulis[sequence]), first_step.two_qubit_gates
        # Where all else is equal, the circuit stays the very product that was listed.
        return *gates, max(depths)[0], not keeps_product(paulis, sequence)

    others = layered_sequences(paulis) if problem.freedom == FREE else [shallow_sequence(paulis)]
    return min([np.arange(len(paulis)), *others], key=rank)


def in_frame(
    problem: Problem, place: Place, valuation: Valuation, work: float, trial: bool
) -> Candidate:
    """Synthesises the whole sweep in one running Clifford frame."""
    search = FrameSearch(
        place.codes,
        place.patch,
        valuation,
        gate=problem.target.gate,
        freedom=problem.freedom,
        ending=problem.ending,
        ancilla=int(place.sites[-1]) if problem.queried else -1,
    )
    # A trial may overrun a little, since a finished network is worth more than an estimate.
    limit = 1.5 * work + 3e3 * len(problem.codes) + 5e5 if trial else 1 << 60
    if not search.run(work, limit=limit):
        return Candidate(search.projected_gates(), None)
    return problem.candidate(place, *search.tableau.finish())


def by_clusters(
    problem: Problem,
    places: Callable[[int], Place],
    groups: grouping.Clusters,
    work: float,
    trial: bool = False,
) -> Candidate:
    """Routes clusters together by swaps, and synthesises each in a frame of its own."""
    framed = sum(len(t) for q, t in zip(groups.qubits, groups.terms, strict=True) if len(q) > 2)
    route, place, work = _best_route(problem, places, groups, work, framed)
    on_sites = [tuple(sorted(place.sites[list(qubits)].tolist())) for qubits in groups.qubits]
    assembly = Assembly(
        place.codes, groups._replace(qubits=on_sites), route, place.patch, problem.target.gate
    )
    ends, home = route.ends, swap_actions([])
    if problem.ending == HOME:
        ends, home = np.sort(ends), swap_actions(place.patch.swaps_home(ends.astype(np.int64)))
    if trial and not assembly.is_small:
        return Candidate(assembly.estimate(work) + gathering.SWAP_PRICE * len(home), None)
    return problem.candidate(place, np.concatenate([assembly.actions(work), home]), ends)


def _best_route(
    problem: Problem,
    places: Callable[[int], Place],
    groups: grouping.Clusters,
    work: float,
    framed: int,
) -> tuple[gathering.Route, Place, float]:
    """Routes narrowly from several placements, and then widely from the best.

    The work is shared with the `framed` terms in proportion to gates, and their part is returned.
    """

    def routed(place: Place, width: int = _NARROW) -> tuple[gathering.Route, Place]:
        sites = place.sites.tolist()
        on_sites = [[sites[qubit] for qubit in qubits] for qubits in groups.qubits]
        return gathering.route(on_sites, place.patch, width=width), place

    routes = [routed(places(0))]
    if (first := routes[0][0]).gates:
        share = work * first.gates / (first.gates + framed)
        work -= share
        share *= 1 if problem.is_thorough else 0.6  # A route gains less from work than a frame.
        each_route = first.work + 4e4 + (300 * len(problem.affinities) ** 2 + 2e5) / _CHAIN
        others = min(int(0.6 * share / each_route), 30) if problem.layout is None else 0
        for index in range(1, 1 + others):
            route, place = routes[-1]
            variant, link = divmod(index, _CHAIN)
            routes.append(routed(problem.moved(place, route.ends) if link else places(variant)))
        width = min(int((share - others * each_route) / (first.work / _NARROW)), 1000)
        if width > _NARROW + 1:
            routes.append(routed(min(routes, key=lambda each: each[0].gates)[1], width))
    return *min(routes, key=lambda each: each[0].gates), work
