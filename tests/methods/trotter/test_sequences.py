"""The sequence of the terms: layers, merged half steps, and what the compiler may change."""

import math
import warnings

import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.composite import count
from cirq_hamsim.gates.pair_rotation import PairRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians import commutation
from cirq_hamsim.hamiltonians.layers import layered_sequences, shallow_sequence, side_by_side
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from tests.methods.references import pauli, sweeps_matrix, true_error
from tests.support import apply, assert_matches_decomposition


def mean_z1(program):
    return hs.simulate(program, observables=["1 [Z1]"], engine="fast").expectation("1 [Z1]")


@pytest.mark.parametrize("size", [10, 11])
def test_a_kicked_ising_circuit_keeps_its_steps(size):
    h = hs.ising(size, coupling=-math.pi / 4, field=0.3)
    plan = hs.evolve(h, 4, method=hs.Trotter(1, steps=4))
    with warnings.catch_warnings(action="error"):
        compiled = hs.compile(plan, f"line:{size}", "cz")
    assert compiled.two_qubit_gates == 4 * (size - 1)
    for program in (plan, compiled, hs.compile(plan.circuit(), f"line:{size}")):
        assert mean_z1(program) == pytest.approx(0.7890, abs=1e-4)


@pytest.mark.parametrize("size", [4, 11])
@pytest.mark.parametrize("driven", [False, True])
def test_long_steps_in_another_sequence_repeat_it_and_warn(size, driven):
    h = hs.heisenberg(size, field=0.3)
    h = hs.TimeDependent([(sympy.Symbol("t"), "1 [X0]"), (1, h)]) if driven else h
    plan = hs.evolve(h, 3, method=hs.Trotter(1, steps=3))
    with pytest.warns(UserWarning, match="reorder=False"):
        compiled = hs.compile(plan, f"line:{size}")
    states = [
        hs.simulate(program, 5, engine="fast", reference=False).density_matrix
        for program in (compiled, compiled.plan)
    ]
    np.testing.assert_allclose(*states, atol=1e-9)
    for method, time in ((hs.Trotter(1, steps=3, reorder=False), 3), (hs.Trotter(1, steps=3), 0.1)):
        with warnings.catch_warnings(action="error"):
            hs.compile(hs.evolve(h, time, method=method), f"line:{size}")


@pytest.mark.parametrize("seed", range(12))
def test_joined_halves_and_pairs_are_the_same_product_and_are_counted(seed):
    rng = np.random.default_rng(seed)
    codes = np.zeros((9, 3), dtype=np.uint8)
    for row, first in zip(codes, np.sort(rng.integers(2, size=9)), strict=True):
        row[first : first + 2] = rng.integers(1, 4), rng.integers(seed % 2, 4)
    mirrored, repetitions = seed % 3 > 0, 1 + seed // 3
    angles = rng.normal(size=(2 + 2 * (seed % 2), 9))
    paulis = PauliStrings.from_codes(codes)
    gate = PauliSweeps(paulis, angles, mirrored=mirrored, repetitions=repetitions)
    qubits = cirq.LineQubit.range(3)
    built = cirq.Circuit(cirq.decompose_once(gate(*qubits)))
    np.testing.assert_allclose(built.unitary(qubits), sweeps_matrix(gate), atol=1e-12)
    assert count(built.all_operations()) == gate.cost()
    assert_matches_decomposition(gate)


@pytest.mark.parametrize("first", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "ZY"])
@pytest.mark.parametrize("second", ["XYZ", "YXZ", "ZXY"])
def test_a_pair_rotation_is_its_rotations(first, second):
    second, angles = second[: len(first)], (0.3, -1.1, 0.7)[: len(first)]
    expected = np.eye(4)
    for p, q, angle in zip(first, second, angles, strict=True):
        expected = (np.cos(angle) * np.eye(4) - 1j * np.sin(angle) * pauli(p + q)) @ expected
    gate = PairRotation(first, second, angles)
    np.testing.assert_allclose(cirq.unitary(gate), expected, atol=1e-14)
    assert_matches_decomposition(gate)


@pytest.mark.parametrize(
    ("h", "time", "device"),
    [(hs.heisenberg(50), 5, "line:50"), (hs.ising((4, 4)), 1, "grid:4x4")],
    ids=["chain", "grid"],
)
def test_a_lattice_is_counted_as_it_compiles(h, time, device):
    plan = hs.evolve(h, time, 1e-3, hs.Trotter(4, formula="optimized"))
    compiled = hs.compile(plan, device, "cz")
    assert compiled.two_qubit_gates <= 91_803
    assert 1 <= plan.resources().two_qubit_gates / compiled.two_qubit_gates < 1.03


def test_a_layered_plan_meets_its_error():
    plan = hs.evolve(hs.heisenberg(7, field=0.4), 1, 1e-3, "trotter")
    assert plan.terms.paulis != plan.hamiltonian.paulis
    assert true_error(plan) <= plan.error_bound <= 1e-3


def test_the_half_steps_of_a_grid_merge():
    plan = hs.evolve(hs.ising((4, 4)), 3, method=hs.Trotter(2, steps=10))
    with pytest.warns(UserWarning, match="reorder=False"):
        compiled = hs.compile(plan, "grid:4x4", "cz")
    assert (compiled.two_qubit_gates, compiled.two_qubit_depth) == (480, 80)
    state = cirq.testing.random_superposition(2**16, random_state=1)
    start, end = (
        [at[q] for q in plan.system_qubits]
        for at in (compiled.initial_layout, compiled.final_layout)
    )
    assert start == end
    got = apply(compiled.circuit.all_operations(), start, state)
    wanted = hs.simulate(compiled.plan, state, engine="fast", reference=got / np.linalg.norm(got))
    assert wanted.fidelity == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_bonds_are_coloured_with_the_fewest_colours(seed):
    graph = nx.bipartite.random_graph(9, 9, 0.4, seed=seed)
    bonds = [tuple(map(int, bond)) for bond in np.random.default_rng(seed).permutation(graph.edges)]
    depths = dict.fromkeys(graph, 0)
    for a, b in (bonds[index] for index in side_by_side(bonds)):
        depths[a] = depths[b] = 1 + max(depths[a], depths[b])
    assert max(depths.values()) == max(degree for _, degree in graph.degree)


@pytest.mark.parametrize("terms", [256, 257])
def test_the_graph_of_anticommuting_strings(terms):
    codes = np.random.default_rng(terms).integers(4, size=(terms, 5), dtype=np.uint8)
    paulis = PauliStrings.from_codes(codes)
    clashes = (codes[:, None] != codes) & (codes[:, None] != 0) & (codes != 0)
    graph = commutation.anticommutation_graph(paulis)
    np.testing.assert_array_equal(graph.toarray(), clashes.sum(axis=2) % 2)
    assert all(sorted(each) == list(range(terms)) for each in layered_sequences(paulis))


def test_auto_never_takes_one_random_draw():
    plan = hs.evolve(hs.h2(), 0.3, 1e-2, "auto")
    assert true_error(plan) <= plan.error_bound <= 1e-2
    table = hs.compare(hs.h2(), 0.3, 1e-2)
    assert table.best.method == table.summary()["best"] != "qdrift"
    drawn = table.plans["qdrift"]
    assert "average over shots" in str(drawn) and "average over shots" in str(table)
    with pytest.warns(UserWarning, match="one random draw"):
        drawn.circuit()


@pytest.mark.parametrize("seed", range(10))
def test_a_shallow_sequence_is_the_listed_product(seed):
    rng = np.random.default_rng(seed)
    codes = np.zeros((30, 5), dtype=np.uint8)
    for row in codes:
        row[rng.choice(5, rng.integers(1, 3), replace=False)] = rng.choice([1, 2, 2, 2, 3])
    paulis, angles = PauliStrings.from_codes(codes), rng.normal(size=30)
    matrices = [cirq.unitary(cirq.DensePauliString(label)) for label in paulis.labels()]
    turns = [scipy.linalg.expm(1j * a * m) for a, m in zip(angles, matrices, strict=True)]
    sequence = shallow_sequence(paulis).tolist()
    assert sequence != sorted(sequence) == list(range(30))
    found = np.linalg.multi_dot([turns[term] for term in sequence])
    np.testing.assert_allclose(found, np.linalg.multi_dot(turns), atol=1e-12)
