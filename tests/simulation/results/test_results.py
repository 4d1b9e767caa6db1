import json
import math
import pickle

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.simulation.scans import Sweep
from tests.support import trace_distance

a, b = cirq.LineQubit.range(2)
PAIR = "1 [X0 X1] + 0.7 [Z0]"
COIN = cirq.Circuit(cirq.ry(1.0)(a), cirq.measure(a, key="m"), cirq.H(b))


def trotter(h=PAIR, time=1.0, steps=2, **options):
    return hs.evolve(h, time, method=hs.Trotter(order=1, steps=steps), **options)


def test_error_and_fidelity_are_against_the_exact_evolution():
    plan, state = trotter(), cirq.testing.random_superposition(4, random_state=0)
    exact = scipy.linalg.expm(-1j * plan.hamiltonian.matrix().toarray()) @ state
    final = plan.circuit().unitary() @ state
    result = hs.simulate(plan, state)
    assert result.error == pytest.approx(trace_distance(final, exact), abs=1e-13)
    assert 0.01 < result.error <= result.error_bound == plan.error_bound
    assert result.fidelity == pytest.approx(abs(np.vdot(exact, final)) ** 2)
    z0 = np.kron(np.diag([1, -1]), np.eye(2))
    assert result.exact_expectation("1 [Z0]") == pytest.approx(np.vdot(exact, z0 @ exact).real)
    for form in ("1 [Z0]", cirq.Z(a), cirq.Z(a) + 0 * cirq.X(b), z0):
        assert result.expectation(form) == pytest.approx(np.vdot(final, z0 @ final).real)
    assert hs.simulate(plan, reference=False).error is None


@pytest.mark.parametrize("time", [-3.0, 0.0, 400.0])
@pytest.mark.parametrize("qubits", [2, 9])
def test_an_exact_plan_shows_no_error(time, qubits):
    h = f"0.3 [X0 X1] + 0.2 [X1] + 5 [] + 0.1 [X0 X{qubits - 1}]"
    assert hs.simulate(trotter(h, time, steps=1), engine="fast").error < 1e-12


def test_the_reference_for_a_driven_system():
    h = hs.TimeDependent([(sympy.Symbol("t"), "1 [X0]"), (1, "1 [Z0]")])
    result = hs.simulate(hs.evolve(h, 1.0, 0.05), shots=1, engine="fast")
    known = np.array([0.439983 - 0.789508j, -0.145656 - 0.402338j])
    for letter in (cirq.X, cirq.Y, cirq.Z):
        expected = np.vdot(known, cirq.unitary(letter) @ known).real
        assert result.exact_expectation(letter(a)) == pytest.approx(expected, abs=3e-6)


def test_standard_errors_match_the_scatter():
    options = {"shots": 3_200, "engine": "fast", "seed": 1}
    expected = math.sin(1.0) / math.sqrt(3_200)
    given = hs.simulate(COIN, observables={"z": cirq.Z(a)}, **options)
    later = hs.simulate(COIN, **options)
    assert given.standard_error("z") == given.standard_error("1 [Z0]")
    assert given.standard_error("z") == pytest.approx(expected, rel=0.05)
    assert later.standard_error("1 [Z0]") == pytest.approx(expected, rel=0.4)
    assert later.expectation("1 [Z0]") == pytest.approx(given.expectation("z"), abs=1e-12)
    assert later.expectation("1 [Z0]") == pytest.approx(1 - 2 * later.records["m"].mean())
    assert later.standard_error("1 [X1]") < 1e-14
    assert math.isnan(hs.simulate(COIN, shots=1).standard_error("1 [Z0]"))
    true = np.kron(np.diag([np.cos(0.5) ** 2, np.sin(0.5) ** 2]), np.full((2, 2), 0.5))
    assert trace_distance(later.density_matrix, true) < 2 * expected
    assert 0 < later.sampling_error < 2 * expected


def test_large_systems_give_observables_counts_and_fidelity():
    plan = trotter(hs.ising(16), time=0.1, steps=2)
    result = hs.simulate(plan, engine="fast")
    assert result.error == pytest.approx(math.sqrt(1 - result.fidelity))
    assert result.expectation("1 [Z15]") == pytest.approx(
        result.exact_expectation("1 [Z15]"), abs=2 * result.error
    )
    with pytest.raises(hs.HamsimError, match="64 GiB"):
        _ = result.density_matrix

    qubits = cirq.LineQubit.range(16)
    circuit = cirq.Circuit(cirq.X.on_each(qubits))
    # Too many bands for a stored matrix, and all but the first average to zero.
    wide = cirq.Z(a) + sum(cirq.Y(p) * cirq.X(q) for p in qubits[:9] for q in qubits if p < q)
    noise = hs.ParametricNoise(one_qubit_error=0.03)
    noisy = hs.simulate(
        circuit, shots=80, seed=1, noise=noise, engine="fast", observables=cirq.Z(a)
    )
    assert noisy.fidelity == pytest.approx(noisy.counts["1" * 16] / 80)
    assert noisy.expectation(cirq.Z(a)) < -0.8
    assert noisy.error is None
    assert hs.simulate(circuit, engine="fast").expectation(wide) == pytest.approx(-1)
    with pytest.raises(hs.HamsimError, match="observables="):
        noisy.expectation(cirq.Z(b))


def test_results_add_and_unlike_ones_do_not():
    def run(program=COIN, state=0, **options):
        return hs.simulate(
            program, state, **{"engine": "fast", "observables": ["1 [Z0]"], **options}
        )

    first, second = run(shots=100, seed=1), run(COIN.copy(), shots=300, seed=2)
    total = sum([first, hs.Result.from_json(second.to_json())])
    values = 1 - 2.0 * np.concatenate([first.records["m"], second.records["m"]])
    assert total.shots == 400
    assert total.expectation("1 [Z0]") == pytest.approx(values.mean())
    assert total.standard_error("1 [Z0]") == pytest.approx(values.std(ddof=1) / 20)
    np.testing.assert_allclose(
        total.density_matrix, (first.density_matrix + 3 * second.density_matrix) / 4, atol=1e-14
    )
    for other, cause in [
        (run(seed=1), "not independent"),
        (run(state=1), "initial state"),
        (run(COIN + cirq.X(b)), "program"),
        (run(noise=cirq.depolarize(0.1)), "noise"),
        (run(observables=None), "observables"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            first + other
    with pytest.raises(hs.HamsimError, match="program"):
        run(trotter()) + run(trotter("1 [Y0 X1] + 0.7 [Z0]"))
    assert (run(trotter()) + run(trotter())).shots == 200


def test_json_and_pickle_keep_everything():
    plan = hs.evolve(PAIR, 0.3, 0.05, hs.BCS("recycled"))
    result = hs.simulate(plan, shots=40, seed=1, engine="fast", observables={"e": PAIR})
    text = result.to_json()
    for copy in (hs.Result.from_json(text), pickle.loads(pickle.dumps(result))):
        assert copy.to_json() == text
        assert copy.outcomes == result.outcomes
        assert copy.standard_error("1 [Y0 X1]") == result.standard_error("1 [Y0 X1]")
    later = json.dumps({**json.loads(text), "version": 99})
    for bad, cause in [(later, "Upgrade"), ("[]", "format"), (text[:-9], "Cannot read")]:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.Result.from_json(bad)


def test_display_escapes_the_users_text():
    result = hs.simulate(trotter(), observables={"<b>\x1b[2J": "1 [Z0]"})
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    assert "\x1b" not in str(result)
    assert "error bound" in str(result)


def test_named_qubits_take_observables_by_name_or_position():
    x, y = cirq.NamedQubit("x"), cirq.NamedQubit("y")
    result = hs.simulate(cirq.Circuit(cirq.I(x), cirq.X(y)))
    assert result.expectation(cirq.Z(y)) == result.expectation("1 [Z1]") == pytest.approx(-1)
    assert result.expectation("2 []") == pytest.approx(2)


def test_a_time_series():
    times = np.linspace(0, 2, 5)
    series = hs.sweep(lambda t: hs.evolve("1 [X0]", t, 1e-3, "trotter"), times, initial_state=1)
    np.testing.assert_allclose(series.expectation("1 [Z0]"), -np.cos(2 * times), atol=1e-12)
    np.testing.assert_allclose(series.exact_expectation("1 [Y0]"), np.sin(2 * times), atol=1e-12)
    copy = Sweep.from_json(series.to_json())
    assert copy.values == series.values
    assert str(copy) == str(series)


def test_a_sweep_of_settings_has_independent_streams():
    def settings(scale):
        return {"program": COIN, "noise_scale": scale}

    scan = hs.sweep(settings, [0, 0, 2], noise=cirq.bit_flip(0.1), shots=200, engine="fast", seed=1)
    assert (scan[0].records["m"] != scan[1].records["m"]).any()
    assert scan[2].records["m"].mean() > scan[0].records["m"].mean()
    with pytest.raises(hs.HamsimError, match="cannot set 'colour'"):
        hs.sweep(settings, [1], colour=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"initial_state": 4}, "from 0 to 3"),
        ({"initial_state": -1}, "from 0 to 3"),
        ({"initial_state": "012"}, "one 0 or 1"),
        ({"initial_state": [1, 1, 0, 0]}, "norm 1"),
        ({"initial_state": [math.nan, 0, 0, 0]}, "norm 1"),
        ({"initial_state": [0.6, 0.8]}, "4 amplitudes"),
        ({"initial_state": object()}, "initial_state must be"),
        ({"shots": 0}, "shots"),
        ({"shots": 10**12}, "records of"),
        ({"seed": -1}, "seed"),
        ({"engine": "aer"}, "Unknown engine"),
        ({"observables": ["1 [Z5]"]}, "acts on"),
        ({"observables": [np.eye(2)]}, "matrix on 1 qubits"),
        ({"executor": 4}, "executor must be"),
        ({"checkpoint": 4}, "path of a file"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(hs.HamsimError, match=cause):
        hs.simulate(trotter(), **options)


def test_an_emulated_plan_may_have_thousands_of_ancillas():
    plan = hs.evolve(PAIR, 0.2, 1e-12, hs.BCS("compressed", max_weight=50))
    assert len(plan.ancillas) > 1_100
    first, second = (hs.simulate(plan, shots=1, seed=seed, engine="fast") for seed in (1, 2))
    assert (first + second).error < 1e-12
    with pytest.raises(hs.HamsimError, match='engine="fast"'):
        hs.simulate(plan)


def test_an_endless_run_is_refused_at_once():
    with pytest.raises(hs.HamsimError, match="days"):
        hs.simulate(trotter(steps=10**13))
    with pytest.raises(hs.HamsimError, match="Expected a plan"):
        hs.simulate(PAIR)


def test_standard_errors_allow_for_errors_that_no_shot_had():
    compiled = hs.compile(hs.evolve(hs.ising(3), 0.5, method=hs.Trotter(2, steps=2)), "line:3")
    options = {"noise": hs.ParametricNoise(two_qubit_error=1e-3), "observables": ["Z0"]}
    whole = hs.simulate(compiled, engine="density_matrix", **options)
    assert whole.standard_error("Z0") == 0
    for seed in range(10):
        result = hs.simulate(compiled, engine="fast", seed=seed, **options)
        result = hs.Result.from_json(result.to_json())
        assert abs(result.fidelity - whole.fidelity) < 3 * result.fidelity_standard_error
        for name in "Z0", "X1":
            miss = abs(result.expectation(name) - whole.expectation(name))
            assert miss < 3 * result.standard_error(name) < 0.15
