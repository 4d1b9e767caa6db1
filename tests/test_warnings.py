"""Requests that would give a plausible number for another problem than the user's."""

import warnings

import cirq
import networkx as nx
import pytest
import sympy

import cirq_hamsim as hs


@pytest.fixture(scope="module")
def for_two_spins():
    question = {"initial_state": "010101", "observables": ["Z2", "Z3"]}
    return hs.compile(hs.evolve(hs.heisenberg(6), 0.5, 1e-2, "trotter", **question), "line:6")


RUNS = {
    "simulate": lambda c, o: hs.simulate(c, observables=o),
    "sweep": lambda c, o: hs.sweep(lambda _: c, [0], observables=o),
    "sample": lambda c, o: hs.sample(c, cirq.Simulator(), shots=5, observables=o),
}


@pytest.mark.parametrize("run", RUNS.values(), ids=list(RUNS))
def test_an_observable_outside_the_question(for_two_spins, run):
    with pytest.warns(UserWarning, match="^Z5, Z2 Z3 may be wholly wrong"):
        run(for_two_spins, ["Z2", "Z5", "Z2 Z3"])
    with warnings.catch_warnings(action="error"):
        run(for_two_spins, ["Z3", "Z2 - 0.5 Z3"])


def test_a_drive_that_is_written_with_symbols():
    t = sympy.Symbol("t")
    h = hs.ising(3, field=sympy.cos(4 * t))
    with pytest.raises(hs.HamsimError, match="TimeDependent"):
        hs.evolve(h, 1.0, 1e-2, "auto")
    with pytest.warns(UserWarning, match="t is in both the time and the coefficients"):
        hs.evolve(h, t, method=hs.Trotter(2, steps=2))


@pytest.mark.parametrize(
    ("law", "cause"), [({"Z0 Z1 Z2 Z3": -1}, "initial state"), ({"Z0": 1}, "not conserve")]
)
def test_a_false_law_for_post_selection(law, cause):
    plan = hs.evolve(hs.heisenberg(4), 0.3, method=hs.Trotter(2, steps=2))
    with pytest.warns(UserWarning, match=cause):
        hs.sample(plan, cirq.Simulator(), "0101", 20, mitigation=hs.Mitigation(post_select=law))


def test_bonds_that_count_twice():
    with pytest.warns(UserWarning, match="both directions"):
        hs.ising(nx.path_graph(3).to_directed())


def test_a_mapping_that_comes_too_late():
    with pytest.warns(UserWarning, match="no effect"):
        hs.as_hamiltonian(hs.hubbard(2), mapping="parity")
