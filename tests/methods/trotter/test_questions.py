"""Plans for one state or a few observables, judged by their compiled circuits."""

import json
import pickle

import cirq
import numpy as np
import pytest
import scipy.sparse.linalg

import cirq_hamsim as hs
from cirq_hamsim.dynamics.states import as_state
from cirq_hamsim.methods.trotter.scoped import selection
from tests.methods.references import exact, random_sum

UNVERIFIED = hs.Trotter("auto", verify=False)


def spins(size, letter="Z"):
    return [f"1 [{letter}{site}]" for site in range(size)]


def true_error(plan, state, observables=()):
    """Of the native circuit, by Cirq and SciPy."""
    h = plan.hamiltonian
    compiled, start = hs.compile(plan, f"all:{h.num_qubits}", "cz"), as_state(state, h.qubits)
    before, after = (
        [layout[q] for q in h.qubits] for layout in (compiled.initial_layout, compiled.final_layout)
    )
    final = compiled.circuit.final_state_vector(
        initial_state=start, qubit_order=before, dtype=np.complex128
    )
    final = final.reshape((2,) * h.num_qubits).transpose([before.index(q) for q in after]).ravel()
    if h.is_time_dependent:
        true = exact(h, plan.time) @ start
    else:
        true = scipy.sparse.linalg.expm_multiply(-1j * plan.time * h.matrix(), start)
    found = np.linalg.norm(final - np.vdot(true, final) * true)
    if observables:
        operators = [each.operator.matrix() for each in plan.task.question.observables.values()]
        found = max(abs(np.vdot(final, o @ final) - np.vdot(true, o @ true)) for o in operators)
    assert found <= compiled.plan.error_bound + 1e-9 <= plan.error_bound + 2e-9
    return found


def gates(plan):
    return plan.resources().two_qubit_gates


@pytest.mark.parametrize("seed", range(8))
def test_a_random_question_meets_its_error(seed):
    rng, h = np.random.default_rng(seed), random_sum(seed, qubits=4, terms=10)
    vector = rng.normal(size=16) + 1j * rng.normal(size=16)
    state = "".join(rng.choice(list("01+-"), 4)) if seed % 2 else vector / np.linalg.norm(vector)
    observables = [None, ["3 [X0 Y1] + 0.2 [Z3]", np.diag(np.arange(16.0))]][seed // 2 % 2]
    time, error = rng.uniform(-3, 3), 10 ** rng.uniform(-6, -2)
    plan = hs.evolve(h, time, error, "trotter", initial_state=state, observables=observables)
    assert plan.guarantee == "verified" and plan.error_bound <= error
    assert true_error(plan, state, observables) > error / 1e3


def test_a_lattice_takes_no_more_than_was_tuned_by_hand():
    h = hs.ising((4, 4), field=2)
    plan = hs.evolve(h, 1.0, 1e-2, "auto", initial_state=0, observables=spins(16))
    assert hs.compile(plan, "willow105", "cz").two_qubit_gates <= 576
    assert true_error(plan, 0, spins(16)) <= 1e-2


def test_an_anneal_is_verified():
    parts = [("1 - t/5", " + ".join(spins(5, "X"))), ("t/5", hs.ising(5, field=0))]
    h = hs.TimeDependent(parts)
    plan = hs.evolve(h, 5.0, 1e-3, "trotter", initial_state="-" * 5)
    assert plan.guarantee == "verified" and 1e-4 < true_error(plan, "-" * 5) <= 1e-3


def test_terms_that_do_not_matter_are_dropped():
    chain = hs.evolve(hs.ising(14), 0.5, 1e-2, "trotter", initial_state=0, observables="1 [Z0]")
    assert chain.parameters["dropped_terms"] >= 20
    assert true_error(chain, 0, ["1 [Z0]"]) <= 1e-2
    molecule = hs.evolve(hs.h2(), 1.0, 1e-3, "trotter", initial_state="0000")
    assert gates(molecule) == 0 and true_error(molecule, 0) < 1e-9


@pytest.mark.parametrize("observables", [None, spins(14)])
@pytest.mark.parametrize("h, time", [(hs.ising(14), 0.3), (hs.heisenberg(14, field=0.5), 0.08)])
def test_chains_and_light_cones_agree_with_the_vector(h, time, observables, monkeypatch):
    question = {"initial_state": "01" * 7, "observables": observables}
    whole = hs.evolve(h, time, 1e-3, "trotter", **question)
    monkeypatch.setattr(selection, "_QUICK_WORK", 0)
    plan = hs.evolve(h, time, 1e-3, "trotter", **question)
    assert plan.guarantee == "verified" and plan.budget["reference"] > 1e-6
    assert ("beyond the light cone" in plan.budget) == bool(observables)
    assert true_error(plan, "01" * 7, observables) <= 1e-3 and gates(plan) <= 1.5 * gates(whole)


@pytest.mark.parametrize("guarantee", ["proven", "verified"])
def test_the_steps_stop_growing_with_the_system(guarantee):
    small, large = (
        hs.evolve(
            hs.ising(size),
            0.5,
            1e-2,
            "trotter",
            initial_state=0,
            observables=spins(size),
            guarantee=guarantee,
        )
        for size in (40, 400)
    )
    assert small.guarantee == large.guarantee == guarantee
    assert gates(large) / 399 == pytest.approx(gates(small) / 39, rel=0.02)


@pytest.mark.parametrize("size, time", [(5, 1.0), (8, 0.1)])
@pytest.mark.parametrize("guarantee", ["proven", "verified"])
def test_observables_alone_hold_for_every_state(size, time, guarantee, monkeypatch):
    monkeypatch.setattr(selection, "_MATRIX_QUBITS", 7)
    h = hs.ising(size, longitudinal_field=0.4)
    plan = hs.evolve(h, time, 1e-3, "trotter", observables="1 [Z0]", guarantee=guarantee)
    z = np.diag(np.repeat([1.0, -1.0], 2 ** (size - 1)))
    rotations = cirq.Circuit(cirq.I.on_each(h.qubits), cirq.decompose_once(*plan.circuit()[0]))
    one, other = (u.conj().T @ z @ u for u in (rotations.unitary(), exact(h, time)))
    assert np.linalg.norm(one - other, 2) <= plan.error_bound <= 1e-3
    assert guarantee != "proven" or plan.guarantee == "proven"


@pytest.mark.parametrize("observables", [None, spins(14)])
def test_an_estimate_holds_and_is_never_shown_as_a_bound(observables, monkeypatch):
    monkeypatch.setattr(selection, "_VECTOR_LADDERS", [(10, 7, 4)])
    h, question = hs.ising((2, 7), field=2), {"initial_state": 0, "observables": observables}
    plan = hs.evolve(h, 1.0, 1e-2, UNVERIFIED, guarantee="estimated", **question)
    assert plan.guarantee == "estimated" and 1e-4 < true_error(plan, 0, observables) <= 1e-2
    assert gates(plan) < 0.7 * gates(hs.evolve(h, 1.0, 1e-2, UNVERIFIED, **question))
    summary = json.loads(json.dumps(plan.summary()))
    assert summary["error_bound"] is None and summary["error_estimate"] <= 1e-2
    table = hs.compare(h, 1.0, 1e-2, methods=[UNVERIFIED], guarantee="estimated", **question)
    assert "bound" not in str(plan) + str(table)
    assert hs.simulate(plan, engine="fast", reference=False).error_bound is None


def test_a_long_plan_names_the_option_that_would_shorten_it():
    h = hs.ising((8, 8), field=2)
    plan = hs.evolve(h, 2.0, 1e-2, "trotter", initial_state=0, observables="1 [Z27]")
    assert plan.guarantee == "proven" and 'guarantee="estimated"' in str(plan)
    assert hs.evolve(hs.ising(4), 1.0, 1e-2, "trotter").advice is None


def test_auto_takes_what_compiles_in_seconds():
    h = hs.hubbard((3, 4))
    plan, rival = (hs.evolve(h, 1.0, 1e-7, name, guarantee="proven") for name in ("auto", "qsp"))
    assert plan.method == "trotter" and 1e5 < gates(rival) < gates(plan)


@pytest.mark.parametrize("method", ["bcs", "qsp", "taylor", "qdrift", hs.Trotter(verify=False)])
@pytest.mark.parametrize("scale", [1e-2, 1e2])
def test_every_method_converts_its_bound_to_the_observable(method, scale):
    h = "1 [X0] + 0.5 [Z0]"
    plan = hs.evolve(h, 1.0, 0.02 * scale, method, observables=f"{scale} [Z0]", guarantee="proven")
    plain = hs.evolve(h, 1.0, 0.01 * (1 - 2.0**-48), method)
    assert plan.parameters == plain.parameters and plan.error_bound <= 0.02 * scale
    assert plan.error_bound == pytest.approx(2 * scale * plain.error_bound)


def test_fixed_steps_learn_their_own_error():
    h, method = hs.heisenberg(6), hs.Trotter(2, steps=5)
    plan = hs.evolve(h, 1.0, method=method, initial_state="010101")
    assert plan.parameters["steps"] == 5 and plan.guarantee == "verified"
    assert true_error(plan, "010101") > 0.5 * plan.error_bound
    with pytest.raises(hs.HamsimError, match="With steps=5"):
        hs.evolve(h, 1.0, 1e-4, method, initial_state="010101")


def test_runs_default_to_the_question_and_claim_nothing_beyond_it():
    h = hs.heisenberg(4)
    plan = hs.evolve(h, 1.0, 1e-3, "trotter", initial_state="01+1")
    compiled = pickle.loads(pickle.dumps(hs.compile(plan, "line:4")))
    for result in hs.simulate(compiled), hs.simulate(compiled, -as_state("01+1", h.qubits)):
        assert result.error <= result.error_bound <= 1e-3
    other = hs.simulate(compiled, "0011")
    assert other.error_bound is None and "No bound holds" in other.notes[-1]
    plan = hs.evolve(h, 1.0, 1e-3, "trotter", initial_state="0101", observables={"z": "1 [Z0]"})
    result = hs.simulate(plan)
    samples = hs.sample(hs.compile(plan, "line:4"), cirq.Simulator(seed=0), shots=4000)
    assert result.error_bound is None and "z" in plan.scope and "0101" in plan.scope
    true = abs(exact(h, 1.0)[:, 0b0101]) ** 2 @ np.repeat([1, -1], 8)
    assert result.expectation("z") == pytest.approx(true, abs=1e-3)
    assert samples.expectation("z") == pytest.approx(true, abs=0.06)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"initial_state": "01"}, "each of 30 qubits"),
        ({"initial_state": 1 << 30}, "basis states of 30 qubits"),
        ({"initial_state": np.ones(4) / 2}, "has shape"),
        ({"initial_state": cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2)))}, "entangling"),
        ({"initial_state": cirq.Circuit(cirq.X(cirq.LineQubit(31)))}, "not in the system"),
        ({"observables": "1 [Z30]"}, r"acts on q\(30\)"),
        ({"observables": np.eye(2)}, "matrix on 1 qubits"),
        ({"observables": []}, "empty"),
        ({"guarantee": "likely"}, "guarantee must be"),
    ],
)
def test_a_question_that_does_not_fit_is_refused(options, message):
    with pytest.raises(hs.HamsimError, match=message):
        hs.evolve(hs.ising(30), 1.0, 1e-2, "trotter", **options)


def test_conflicting_and_mixed_questions_are_refused():
    with pytest.raises(hs.HamsimError, match="mixed"):
        hs.evolve(hs.ising(2), 1.0, 1e-2, "trotter", initial_state=np.eye(4) / 4)
    with pytest.raises(hs.HamsimError, match="verify=True"):
        hs.evolve(hs.ising(2), 1.0, 1e-2, hs.Trotter(verify=True), guarantee="proven")


def test_an_estimate_allows_for_a_front_from_beyond_its_clusters(monkeypatch):
    monkeypatch.setattr(selection, "_VECTOR_LADDERS", [(10, 7, 4)])
    h, state = hs.heisenberg(14, coupling=(1, 1, 0)), "11".ljust(14, "0")
    question = {"initial_state": state, "observables": ["1 [Z13]"]}
    plan = hs.evolve(h, 3.5, 1e-2, UNVERIFIED, guarantee="estimated", **question)
    assert plan.guarantee == "estimated" and true_error(plan, *question.values()) <= 1e-2


@pytest.mark.parametrize("observables", [None, spins(2)])
def test_an_error_below_what_can_be_verified_is_proven(observables):
    h = hs.ising(6, field=0.7, longitudinal_field=0.3)
    plan = hs.evolve(h, 1.0, 1e-13, "trotter", initial_state="0+01-1", observables=observables)
    assert plan.guarantee == "proven" and plan.error_bound <= 1e-13


def test_the_scope_goes_with_the_circuit():
    plan = hs.evolve(hs.ising(3), 1.0, 1e-2, "trotter", initial_state="010")
    compiled = hs.compile(plan, "line:3")
    for text in str(compiled), hs.to_qasm(compiled), cirq.to_json(compiled.tagged_circuit()):
        assert "from the initial state 010" in text
    with pytest.warns(UserWarning, match="No bound holds for this initial state"):
        hs.sample(compiled, cirq.Simulator(), "111", shots=1)
    assert "auto" in hs.evolve(hs.ising(3), 1.0, 1e-2, initial_state="010").advice
