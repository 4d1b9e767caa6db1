"""Networks of fermionic swaps, against the rotations that they stand for."""

import cirq
import networkx as nx
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.compiler.synthesise import strategies
from cirq_hamsim.compiler.synthesise.line_swaps import line_events


def spinless(graph, rng):
    hops = [
        f"{c} [{a}^ {b}] + {c.conjugate()} [{b}^ {a}]"
        for a, b in graph.edges
        for c in [complex(*rng.normal(size=2))]
    ]
    return " + ".join([*hops, *(f"0.7 [{a}^ {a} {b}^ {b}]" for a, b in graph.edges)])


@pytest.mark.filterwarnings("ignore:The terms were compiled in another order")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 9, 10])
def test_the_network_is_the_formula(seed, monkeypatch):
    rng, mapping = np.random.default_rng(seed), ["auto", "auto", "jordan_wigner"][seed % 3]
    if seed % 4:
        h = hs.hubbard(nx.gnm_random_graph(5, 6, seed=seed), mapping=mapping, potential=0.3)
    else:
        h = hs.as_hamiltonian(spinless(nx.gnm_random_graph(8, 11, seed=seed), rng), mapping=mapping)
    options, used = strategies._options, []
    monkeypatch.setattr(strategies, "_options", lambda p: used.append(p) or options(p)[:1])
    plan = hs.evolve(h, 0.3, method=hs.Trotter(1 + seed % 2, steps=2, verify=False))
    device, gate = ["grid:3x4", "line:10", "sycamore23"][seed // 4], ["cz", "sqrt_iswap"][seed % 2]
    compiled = hs.compile(plan, device, gate)
    assert strategies.Hops.of(used[0].codes)
    start = cirq.testing.random_superposition(2**h.num_qubits, random_state=seed)
    logical = compiled.plan.circuit().final_state_vector(initial_state=start, dtype=np.complex128)
    assert hs.simulate(compiled, start, 1, reference=logical, engine="fast").error < 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_every_pair_meets_once(seed):
    graph = (
        nx.bipartite.gnmk_random_graph(6, 7, 14, seed)
        if seed % 2
        else nx.gnm_random_graph(13, 16, seed)
    )
    names = np.random.default_rng(seed).permutation(13).tolist()
    pairs = sorted(tuple(sorted((names[a], names[b]))) for a, b in graph.edges)
    (at_once, events), line, met = line_events(pairs, 13, 1), list(range(13)), []
    for place, swaps, pair in [*at_once, *events]:
        assert pair in (None, tuple(sorted(line[place : place + 2])))
        met += [pair] if pair else []
        line[place : place + 2] = line[place : place + 2][:: -1 if swaps else 1]
    assert sorted(met) == pairs


@pytest.mark.parametrize(
    "shape, method, gate, most",
    [
        (8, hs.Trotter(1, steps=10), "sqrt_iswap", 440),
        (20, hs.Trotter(2, steps=10), "cz", 1800),
        ((6, 6), hs.Trotter(2, steps=3), "cz", 4400),
    ],
)
def test_hubbard_is_as_short_as_by_hand(shape, method, gate, most):
    plan = hs.evolve(hs.hubbard(shape, mapping="auto"), 0.01, method=method)
    compiled = hs.compile(plan, "willow105" if gate == "cz" else "sycamore53", gate)
    assert compiled.two_qubit_gates <= most and compiled.two_qubit_depth <= 400


def test_a_fixed_sequence_runs_on_a_bent_ladder():
    h = hs.hubbard(5, mapping="auto")
    plan = hs.evolve(h, 0.3, method=hs.Trotter(2, steps=2, reorder=False, verify=False))
    compiled, state = hs.compile(plan, "grid:4x3", "cz"), h.state([0, 3, 4, 9])
    logical = plan.circuit().final_state_vector(initial_state=int(state, 2), dtype=np.complex128)
    assert hs.simulate(compiled, state, 1, reference=logical, engine="fast").error < 1e-6
    assert compiled.two_qubit_gates <= plan.resources().two_qubit_gates + 4 * 12
