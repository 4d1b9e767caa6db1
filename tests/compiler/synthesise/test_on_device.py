"""The three entry points, against rotations applied one by one on random devices."""

import pickle

import cirq
import networkx as nx
import numpy as np
import pytest

from cirq_hamsim.compiler.read.statements import QueryRun
from cirq_hamsim.compiler.synthesise import on_device, patch
from cirq_hamsim.compiler.tape import MEASURE
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.gates.queries.fractional_query import fault_probability
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.program import FreeOrder
from tests.compiler.synthesise.pauli_support import (
    act,
    assert_same_state,
    count_native,
    play,
    random_codes,
    random_state,
    random_target,
    rotate,
    target_on,
)


def check_sweeps(gate, target, routed, rng, order_of=None):
    state = actual = random_state(rng, target.coupling.size)
    for tape, repetitions in routed.pieces:
        for _ in range(repetitions):
            actual = play(tape, target, actual)
    codes, listed = gate.paulis.codes(), np.arange(len(gate.paulis))
    for sweep, angles in enumerate(np.tile(gate.angles, (gate.repetitions, 1))):
        order = listed[::-1] if gate.mirrored and sweep % 2 else listed
        for term in order_of(sweep) if order_of else order:
            state = rotate(codes[term], routed.layout, angles[term], state)
    assert_same_state(actual, state, routed.moved)


@pytest.mark.parametrize("seed", range(60))
def test_sweeps_in_a_fixed_order_are_exact(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 8)
    target, qubits = random_target(rng, size), rng.integers(1, size + 1)
    letters = (2,) if seed % 5 == 0 else (1, 2, 3)
    codes = random_codes(rng, rng.integers(1, 20), qubits, rng.choice([2, 3, 8]), letters)
    mirrored, restore = (bool(bit) for bit in rng.integers(2, size=2))
    angles = rng.normal(size=(rng.integers(1, 3) * (1 + mirrored), len(codes)))
    gate = PauliSweeps(
        PauliStrings.from_codes(codes), angles, mirrored=mirrored, repetitions=rng.integers(1, 3)
    )
    layout = rng.permutation(size)[:qubits] if seed % 2 else None
    routed = on_device.route_sweeps(gate, target, layout=layout, restore=restore)
    check_sweeps(gate, target, routed, rng)
    assert layout is None or (routed.layout == layout).all()
    assert not restore or (routed.moved == np.arange(size)).all()


@pytest.mark.parametrize("seed", range(8))
def test_mirrored_free_sweeps_merge_halves_in_the_sequence_that_runs(seed):
    rng = np.random.default_rng(seed)
    target = random_target(rng, 6)
    paulis = PauliStrings.from_codes(random_codes(rng, 9, 4, 2 + seed % 2))
    gate = PauliSweeps(paulis, rng.normal(size=(4, 9)), mirrored=True, repetitions=3, reorder=True)
    routed = on_device.route_sweeps(gate, target, layout=None, restore=False)
    free = FreeOrder(paulis, mirrored=True)
    order = on_device.choose_sequence(free, target, layout=None, restore=False).sequence
    check_sweeps(gate, target, routed, rng, lambda sweep: order[:: -1 if sweep % 2 else 1])


@pytest.mark.parametrize("sweeps", [1, 2, 3])
@pytest.mark.parametrize("repetitions", [1, 2, 5])
def test_free_sweeps_all_run_one_sequence_of_the_terms(sweeps, repetitions):
    rng = np.random.default_rng(sweeps + 10 * repetitions)
    target, paulis = random_target(rng, 6), PauliStrings.from_codes(random_codes(rng, 14, 5, 4))
    gate = PauliSweeps(paulis, rng.normal(size=(sweeps, 14)), repetitions=repetitions, reorder=True)
    routed = on_device.route_sweeps(gate, target, layout=None, restore=False)
    free, restore = FreeOrder(paulis, mirrored=False), sweeps * repetitions > 1
    order = on_device.choose_sequence(free, target, layout=None, restore=restore).sequence
    assert sorted(order) == list(range(14))
    check_sweeps(gate, target, routed, rng, lambda sweep: order)


@pytest.mark.parametrize("seed", range(20))
def test_a_chosen_order_comes_back_with_its_network(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    target, mirrored = random_target(rng, 7), seed % 2 == 0
    paulis = PauliStrings.from_codes(random_codes(rng, 25, 6, rng.choice([2, 3, 6])))
    chosen = on_device.choose_sequence(
        FreeOrder(paulis, mirrored), target, layout=None, restore=True
    )
    gate = PauliSweeps(paulis[chosen.sequence], rng.normal(size=(2, 25)), mirrored=mirrored)
    monkeypatch.setattr(on_device, "best_network", None)
    network = pickle.loads(pickle.dumps(chosen.network))
    routed = on_device.route_sweeps(
        gate, target, layout=chosen.layout, restore=True, network=network
    )
    check_sweeps(gate, target, routed, rng)


def query_run(codes, angles, exact=None, signs=None):
    count = len(codes)
    exact = np.zeros(count, dtype=bool) if exact is None else exact
    signs = np.ones(count, dtype=int) if signs is None else signs
    clean = np.ones(count, dtype=bool)
    return QueryRun(PauliStrings.from_codes(codes), signs, angles, exact, ~exact, ~exact, clean)


def check_queries(run, target, routed, rng):
    """One random history of faults leaves the right state, with the right probability."""
    ((tape, _),) = routed.pieces
    assert tape.rows[tape.rows[:, 0] == MEASURE, 3].tolist() == np.flatnonzero(~run.exact).tolist()
    state = act(np.diag([1, 0]), [routed.layout[-1]], random_state(rng, target.coupling.size))
    faults = (rng.random(len(run.angles)) < 0.3) & ~run.exact
    actual = play(tape, target, state, faults[~run.exact].astype(int))
    for letters, sign, angle, exact, fault in zip(
        run.paulis.codes(), run.signs, run.angles, run.exact, faults, strict=True
    ):
        turn = -np.sign(angle) * np.pi / 4 if fault else angle
        odds = 1 if exact else fault_probability(angle) if fault else 1 - fault_probability(angle)
        state = np.sqrt(odds) * rotate(letters, routed.layout, sign * turn, state)
    assert_same_state(actual, state, routed.moved)


@pytest.mark.parametrize("seed", range(65))
def test_queries_their_undos_and_their_corrections_are_exact(seed, monkeypatch):
    if seed >= 45:
        monkeypatch.setattr(patch, "WORD_SITES", 2 + seed % 3)
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 8)
    target, qubits = random_target(rng, size), rng.integers(1, size)
    codes = random_codes(rng, rng.integers(2, 14), qubits, 5)
    codes[rng.integers(len(codes))] *= seed % 4 > 0
    layout, network, mirrored = rng.permutation(size)[: qubits + 1], None, seed % 2 == 0
    if seed % 3:
        free = FreeOrder(PauliStrings.from_codes(codes), mirrored, cirq.NamedQubit("ancilla"))
        chosen = on_device.choose_sequence(free, target, layout=None, restore=True)
        codes, layout, network = codes[chosen.sequence], chosen.layout, chosen.network
    codes = np.concatenate([codes, codes[::-1]]) if mirrored else codes
    for listed in (codes, codes[::-1]):
        copies = 1 + rng.choice(3, len(listed), p=[0.8, 0.15, 0.05])
        exact = np.concatenate([np.arange(count) > 0 for count in copies])
        angles = rng.uniform(-np.pi / 4, np.pi / 4, len(exact)) * rng.choice([1, 1e-4], len(exact))
        run = query_run(
            listed.repeat(copies, axis=0), angles, exact, rng.choice([1, -1], len(exact))
        )
        routed = on_device.route_queries(run, target, layout=layout, restore=True, network=network)
        check_queries(run, target, routed, rng)


@pytest.mark.parametrize("angle", [0.5, -0.01, 1e-12])
def test_a_query_takes_one_syc(angle):
    target = target_on(nx.path_graph(2), "syc")
    run = query_run(np.array([[1], [3], [3], [1]], dtype=np.uint8), np.full(4, angle))
    routed = on_device.route_queries(run, target, layout=None, restore=True)
    check_queries(run, target, routed, np.random.default_rng(0))
    assert count_native(routed.pieces[0].tape, "syc") == 4


def test_a_query_on_a_coupled_pair_takes_three_syc():
    target = target_on(nx.path_graph(3), "syc", effort=1)
    run = query_run(np.array([[2, 2], [1, 0]], dtype=np.uint8), np.full(2, 0.1))
    routed = on_device.route_queries(run, target, layout=np.array([1, 2, 0]), restore=True)
    check_queries(run, target, routed, np.random.default_rng(0))
    assert count_native(routed.pieces[0].tape, "syc") <= 3 + 1


def test_queries_on_an_ancilla_that_may_be_dirty_are_left_to_the_router():
    run = query_run(np.array([[1, 2]], dtype=np.uint8), np.array([0.1]))
    run.clean[0] = False
    assert (
        on_device.route_queries(run, target_on(nx.path_graph(3)), layout=None, restore=True) is None
    )
