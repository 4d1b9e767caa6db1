"""Each strategy by itself on random graphs, and what the choice among them should achieve."""

import itertools

import attrs
import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.approximation import steiner_tree

import cirq_hamsim as hs
from cirq_hamsim.compiler.synthesise import patch, strategies
from cirq_hamsim.compiler.synthesise.clusters import gathering, grouping
from cirq_hamsim.compiler.synthesise.frames.tableau import Tableau
from cirq_hamsim.compiler.synthesise.frames.valuation import Valuation
from cirq_hamsim.compiler.synthesise.network import (
    COMMUTING,
    FREE,
    HOME,
    OPEN,
    PERMUTED,
    native_estimate,
    rotation_tape,
)
from cirq_hamsim.compiler.synthesise.patch import patch_on, span
from cirq_hamsim.compiler.synthesise.problem import Problem
from tests.compiler.synthesise.pauli_support import (
    assert_same_state,
    count_native,
    play,
    random_codes,
    random_state,
    random_target,
    rotate,
    target_on,
)


def problem_for(codes, target, *, layout=None, freedom=FREE, ending=PERMUTED):
    return Problem(codes=codes, target=target, layout=layout, freedom=freedom, ending=ending)


def check(problem, network, rng):
    """Runs the network, and an open one back again, against its rotations one by one."""
    order = network.sequence().tolist()
    assert sorted(order) == list(range(len(problem.codes)))
    assert network.ending >= problem.ending
    size, angles = problem.target.coupling.size, rng.normal(size=(2, len(order)))
    state = random_state(rng, size)
    actual = play(rotation_tape(network.actions, angles[0]), problem.target, state)
    rotations = [(term, angles[0, term]) for term in order if problem.freedom == FREE]
    rotations = rotations or list(enumerate(angles[0]))
    moved = network.moved
    if problem.ending == OPEN:
        tape = rotation_tape(network.actions, angles[1], backwards=True)
        actual, moved = play(tape, problem.target, actual), np.arange(size)
        rotations += [(term, angles[1, term]) for term, _ in rotations[::-1]]
    for term, angle in rotations:
        state = rotate(problem.codes[term], network.layout, angle, state)
    assert_same_state(actual, state, moved)


def random_job(rng, max_weight, **options):
    size = rng.integers(3, 10)
    qubits, letters = rng.integers(3, size + 1), [(1, 2, 3), (2,)][rng.integers(2)]
    codes = random_codes(rng, rng.integers(10, 70), qubits, max_weight, letters)
    layout = rng.permutation(size)[:qubits] if rng.integers(2) else None
    ending = int(rng.choice([OPEN, PERMUTED, HOME]))
    return problem_for(codes, random_target(rng, size), layout=layout, ending=ending, **options)


def pairs_of(graph, letters):
    codes = np.zeros((len(graph.edges), len(letters), len(graph)), dtype=np.uint8)
    for rows, edge in zip(codes, nx.convert_node_labels_to_integers(graph).edges, strict=True):
        rows[:, edge] = np.array(letters)[:, None]
    return codes.reshape(-1, len(graph))


def native_gates(problem):
    network = strategies.best_network(problem)
    angles = np.random.default_rng(0).uniform(0.2, 0.5, len(problem.codes))
    return count_native(rotation_tape(network.actions, angles), problem.target.gate)


@pytest.mark.parametrize("seed", range(30))
def test_a_running_frame_is_exact(seed):
    rng = np.random.default_rng(seed)
    problem = random_job(rng, 9, freedom=[FREE, COMMUTING][seed % 2])
    found = strategies.in_frame(
        problem, problem.place(seed % 4), Valuation(), rng.choice([0, 1e6]), False
    )
    check(problem, found.network, rng)


@pytest.mark.parametrize("seed", range(30))
def test_a_frame_that_is_searched_a_few_sites_at_a_time_is_exact(seed, monkeypatch):
    monkeypatch.setattr(patch, "WORD_SITES", 2 + seed % 5)
    rng = np.random.default_rng(seed)
    problem = random_job(rng, 2 + seed % 7, freedom=[FREE, COMMUTING][seed % 2])
    found = strategies.in_frame(problem, problem.place(0), Valuation(), 1e5, False)
    check(problem, found.network, rng)


@pytest.mark.parametrize("seed", range(10))
def test_a_search_that_keeps_stalling_still_finishes(seed):
    rng = np.random.default_rng(seed)
    problem, clinging = random_job(rng, 9), Valuation(jump=0.01, tail=3.0, frame=30.0)
    check(problem, strategies.in_frame(problem, problem.place(0), clinging, 0, False).network, rng)


@pytest.mark.parametrize("seed", range(10))
def test_forced_moves_alone_make_a_network(seed):
    rng = np.random.default_rng(seed)
    problem = attrs.evolve(random_job(rng, 9), ending=HOME)
    place = problem.place(0)
    tableau = Tableau(place.codes, place.patch, freedom=FREE, ending=HOME, ancilla=-1)
    while tableau.terms:
        tableau.force_term(tableau.frame_rows)
    while tableau.force_qubit():
        pass
    tableau.force_home()
    check(problem, problem.candidate(place, *tableau.finish()).network, rng)


@pytest.mark.parametrize("seed", range(10))
def test_a_frame_can_be_retraced_at_any_time(seed):
    rng = np.random.default_rng(seed)
    problem = attrs.evolve(random_job(rng, 9), ending=HOME)
    place = problem.place(0)
    tableau = Tableau(place.codes, place.patch, freedom=FREE, ending=HOME, ancilla=-1)
    while tableau.terms:
        edges = rng.choice(place.patch.edges, 3)
        tableau.play(np.column_stack([edges, rng.integers(19, size=3)]))
        if tableau.terms:
            tableau.force_term(tableau.frame_rows)
        tableau.retrace()
    check(problem, problem.candidate(place, *tableau.finish()).network, rng)


@pytest.mark.parametrize("seed", range(30))
def test_routed_clusters_are_exact(seed):
    rng = np.random.default_rng(seed)
    problem = random_job(rng, 2 + seed % 3)
    groups = grouping.cluster(problem.codes, grow_to=rng.choice([0, 5]))
    check(
        problem,
        strategies.by_clusters(problem, problem.place, groups, rng.choice([0, 2e6])).network,
        rng,
    )


@pytest.mark.parametrize("seed", range(10))
def test_any_subgraph_of_the_device_is_embedded(seed):
    rng = np.random.default_rng(seed)
    target = attrs.evolve(random_target(rng, 9), effort=2)
    graph = nx.Graph()
    graph.add_nodes_from(rng.permutation(9).tolist())
    graph.add_edges_from(edge for edge in target.coupling.edges.tolist() if rng.random() < 0.8)
    problem = problem_for(pairs_of(graph, (1, 2)), target, freedom=[FREE, COMMUTING][seed % 2])
    check(problem, strategies.directly(problem), rng)


@pytest.mark.parametrize("seed", range(10))
def test_a_long_list_cut_into_parts_is_exact(seed, monkeypatch):
    monkeypatch.setattr(strategies, "_MOST_TERMS", 8)
    rng = np.random.default_rng(seed)
    problem = random_job(rng, 5, freedom=[FREE, COMMUTING][seed % 2])
    check(problem, strategies.best_network(problem), rng)


def test_gathering_connects_a_cluster_whatever_lies_between():
    rng = np.random.default_rng(0)
    for _ in range(30):
        coupling = random_target(rng, 14).coupling
        sites = set(rng.choice(14, 5, replace=False).tolist())
        for a, b in gathering._gather(sorted(sites), coupling.distances).tolist():
            assert coupling.distances[a, b] == 1
            sites = {b if site == a else a if site == b else site for site in sites}
        assert nx.is_connected(coupling.graph.subgraph(sites))


@pytest.mark.parametrize("size", [9, 30])
def test_spans_agree_with_steiner_trees(size):
    rng = np.random.default_rng(size)
    coupling = target_on(nx.random_labeled_tree(size, seed=1)).coupling
    spans = patch_on(coupling, coupling.nodes).spans()
    for weight in (2, 3, 4, 5) * 10:
        sites = rng.choice(size, weight, replace=False).tolist()
        exact = 2 * len(steiner_tree(coupling.graph, sites)) - weight - 1
        found = span(sum(1 << site for site in sites), spans)
        assert found == exact if size == 9 or weight == 2 else exact <= found <= 2 * exact + weight


def test_a_ring_takes_one_block_a_bond_in_two_layers():
    problem = problem_for(
        pairs_of(nx.cycle_graph(70), (1, 2, 3)), target_on(nx.grid_2d_graph(10, 10), effort=1)
    )
    assert native_gates(problem) == 3 * 70
    pairs = strategies.best_network(problem).actions[::3, :2]
    assert len(set(pairs[:35].ravel())) == len(set(pairs[35:].ravel())) == 70


def test_a_complete_graph_on_a_line_costs_no_more_than_a_swap_network():
    target = target_on(nx.path_graph(8), effort=1)
    assert (
        native_gates(problem_for(pairs_of(nx.complete_graph(8), (1, 2, 3)), target)) <= 3 * 28 + 6
    )


def test_all_parities_of_five_qubits_take_little_more_than_a_gate_each():
    codes = np.array(list(itertools.product((0, 2), repeat=5))[1:], dtype=np.uint8)
    assert native_gates(problem_for(codes, target_on(nx.grid_2d_graph(3, 3), effort=1))) <= 40


def test_a_seed_fixes_the_network_and_effort_shortens_it():
    codes = random_codes(np.random.default_rng(1), 60, 6, 6)
    problems = [
        problem_for(codes, target_on(nx.grid_2d_graph(3, 3), effort=level)) for level in (0, 1, 1)
    ]
    quick, first, second = (strategies.best_network(problem).actions for problem in problems)
    np.testing.assert_array_equal(first, second)
    assert native_estimate(first, "cz") < native_estimate(quick, "cz")


def test_calibration_steers_a_placement_off_bad_couplers():
    target = target_on(nx.grid_2d_graph(4, 4), effort=1)
    good = np.isin(target.coupling.edges, [10, 11, 14, 15]).all(axis=1)
    coupling = attrs.evolve(target.coupling, edge_errors=np.where(good, 0.001, 0.05))
    target = attrs.evolve(target, coupling=coupling)
    for codes in (pairs_of(nx.cycle_graph(4), (2,)), np.full((1, 4), 2, dtype=np.uint8)):
        assert set(strategies.best_network(problem_for(codes, target)).layout) == {10, 11, 14, 15}


def test_a_string_wider_than_a_word_takes_one_ladder_down_and_one_up():
    problem = problem_for(np.ones((1, 150), dtype=np.uint8), target_on(nx.path_graph(150)))
    assert native_gates(attrs.evolve(problem, layout=np.arange(150))) == 2 * 149


def test_gates_do_not_jump_where_a_system_outgrows_a_word():
    target = target_on(nx.grid_2d_graph(9, 9), effort=1)
    per_term = []
    for shape in ((10, 3), (11, 3)):
        paulis = hs.hubbard(shape).paulis
        problem = problem_for(paulis[paulis.weights() > 0].codes(), target, ending=OPEN)
        per_term.append(native_gates(problem) / len(paulis))
    assert per_term[1] < 1.25 * per_term[0]
