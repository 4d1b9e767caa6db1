"""The engines for large systems, against exact ones, free fermions and published values."""

import concurrent.futures
import json
import multiprocessing
import sys
import warnings

import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import MissingExtraError, TooLargeError
from cirq_hamsim.simulation.running import ToleranceWarning
from tests.simulation.engines import references
from tests.support import trace_distance

pytestmark = pytest.mark.filterwarnings(
    "error::cirq_hamsim.simulation.running.ToleranceWarning",
    "ignore::cirq_hamsim.compiler.compiled.DeviceWarning",
)
OBSERVABLES = ["Z2", "X1 X2", "0.5 Y0 Z1 + 0.3 Z0 Z1 Z2 Z3 + 2", "3 []"]
a, b, c = cirq.LineQubit.range(3)


def trotter(h, time=1.0, steps=4):
    return hs.evolve(h, time, method=hs.Trotter(2, steps=steps))


def assert_within_its_errors(result, exact, names=None, **options):
    for name in names or result.observables:
        expected = exact[name] if isinstance(exact, dict) else exact.expectation(name, **options)
        allowed = result.truncation_error(name, **options) + 4 * result.standard_error(
            name, **options
        )
        assert abs(result.expectation(name, **options) - expected) <= allowed + 1e-12, name


@pytest.fixture(scope="module", params=[("willow105", "cz"), ("sycamore53", "syc")], ids=str)
def noisy(request):
    compiled = hs.compile(trotter(hs.heisenberg((2, 3)), 0.5, 2), *request.param)
    options = {"noise": "calibrated", "observables": OBSERVABLES, "initial_state": "01+-10"}
    return compiled, options, hs.simulate(compiled, engine="density_matrix", **options)


@pytest.mark.parametrize(
    ("engine", "shots", "tolerance"),
    [
        ("pauli", 1, 1e-9),
        ("pauli", 1, 1e-2),
        ("mps", 200, 1e-3),
        ("qsim", 300, 1e-3),
        ("auto", 1, 1e-3),
    ],
)
def test_calibrated_noise_agrees_with_the_density_matrix(noisy, engine, shots, tolerance):
    compiled, options, exact = noisy
    result = hs.simulate(
        compiled, shots=shots, seed=1, engine=engine, tolerance=tolerance, **options
    )
    assert_within_its_errors(result, exact)
    assert_within_its_errors(result, exact, readout_error=True)
    assert max(map(result.truncation_error, OBSERVABLES)) <= tolerance
    assert result.exact_expectation("Z2") == exact.exact_expectation("Z2")
    if shots > 1:
        assert abs(result.fidelity - exact.fidelity) < 4 * result.fidelity_standard_error
    assert hs.Result.from_json(result.to_json()).summary() == result.summary()


STATES = {
    "product": cirq.KET_IMAG(a) * cirq.KET_MINUS(b) * cirq.KET_ONE(c),
    "circuit": cirq.Circuit(cirq.H(c), cirq.CNOT(c, a), cirq.H(b), cirq.CCX(a, b, c)),
    "vector": cirq.testing.random_superposition(8, random_state=1),
    "mixed": cirq.testing.random_density_matrix(8, random_state=1),
}


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("engine", ["pauli", "mps", "qsim"])
def test_every_form_of_state_and_observable(engine, state):
    plan = trotter(hs.as_hamiltonian("1 [X0 Y2] + 0.5 [Z0 X1 Y2] + 0.3 [Z1]"))
    compiled = hs.compile(plan, "line:5", initial_layout=cirq.LineQubit.range(0, 5, 2))
    matrix = cirq.testing.random_density_matrix(8, random_state=2)
    options = {"observables": {"matrix": matrix, "string": "Y0 X2", "constant": "2 []"}}
    for program in plan, compiled:
        result = hs.simulate(program, STATES[state], engine=engine, tolerance=1e-4, **options)
        assert_within_its_errors(result, hs.simulate(program, STATES[state], **options))


def test_pauli_takes_channels_resets_and_forgotten_measurements():
    circuit = cirq.Circuit(
        cirq.ry(1).on_each(a, b, c),
        cirq.CCZ(a, b, c) ** 0.3,
        cirq.amplitude_damp(0.3)(a),
        cirq.FSimGate(0.4, 0.7)(c, a),
        cirq.measure(a, c),
        cirq.ISWAP(a, b) ** 0.5,
        cirq.reset(c),
        cirq.CNOT(b, c) ** 0.7,
    )
    density = cirq.final_density_matrix(circuit, dtype=np.complex128)
    names = ["Z0", "X0 Y1", "Y2", "X1 Z2"]
    result = hs.simulate(circuit, engine="pauli", observables=names, tolerance=1e-10)
    for name in names:
        matrix = hs.as_hamiltonian(f"{name} + 1e-300 Z2 Z1 Z0").matrix()
        assert result.expectation(name) == pytest.approx(np.trace(matrix @ density).real, abs=1e-10)
        assert result.truncation_is_bound(name)


@pytest.mark.parametrize("gate", ["cz", "syc", "sqrt_iswap"])
def test_pauli_recovers_cliffords_and_so_stays_exact(gate):
    """A random Clifford circuit is hidden between turns that cancel. One term is room enough."""
    rng, qubits = np.random.default_rng(0), cirq.LineQubit.range(70)
    plain = cirq.Circuit(
        [[cirq.H, cirq.S, cirq.X**0.5][rng.integers(3)](q) for q in qubits]
        + [cirq.CZ(*qubits[i : i + 2]) for i in range(layer % 2, 69, 2)]
        for layer in range(12)
    )
    stabiliser = cirq.PauliString(cirq.Z(qubits[35]), cirq.Z(qubits[3])).after(
        plain.all_operations()
    )
    compiled = hs.compile(plain, "line:70", gate)
    result = hs.simulate(
        compiled, engine="pauli", observables=[stabiliser], tolerance=1e-9, memory_limit=1
    )
    assert result.expectation(stabiliser) == pytest.approx(1, abs=1e-9)
    assert result.truncation_is_bound(stabiliser)


@pytest.mark.parametrize("engine", ["pauli", "mps", "auto"])
def test_a_hundred_sites_agree_with_free_fermions(engine):
    exact = references.free_fermions(100, 0.8)
    names = {name: name for name in ["X0", "Z0 Z1", "X50", "Z63 Z64", "X99"]}
    names["energy"], exact["energy"] = hs.ising(100), 99.0
    # Its error is 2e-5 for each term.
    plan = hs.evolve(hs.ising(100), 0.8, method=hs.Trotter(4, steps=6))
    result = hs.simulate(hs.compile(plan, "line:100"), engine=engine, observables=names)
    for name in names:
        allowed = result.truncation_error(name) + (2e-3 if name == "energy" else 5e-5)
        assert abs(result.expectation(name) - exact[name]) <= allowed, name
        assert result.truncation_error(name) <= 1e-3


@pytest.mark.skipif(not references.KICKED_ISING.exists(), reason="needs the published values")
@pytest.mark.parametrize("index", [3, 13])
def test_the_published_kicked_ising_values(index):
    edges, angles, observables = references.published()
    compiled = hs.compile(references.kicked_ising(edges, angles[index], 5), "heavy_hex:127")
    five = {name: each for name, each in observables.items() if each[1] == 5}
    result = hs.simulate(compiled, engine="pauli", observables={n: five[n][0] for n in five})
    assert_within_its_errors(result, {name: five[name][2][index] for name in five})


@pytest.mark.parametrize(("engine", "tolerance"), [("pauli", 3e-2), ("mps", 2e-3)])
def test_estimates_cover_the_true_error_where_much_is_cut(engine, tolerance):
    plan, names = trotter(hs.ising((3, 5), field=1.5), 0.8), ["Z7", "X6", "Z6 Z7", "Y2 Z7"]
    result = hs.simulate(plan, engine=engine, observables=names, tolerance=tolerance)
    exact = hs.simulate(plan, engine="fast", observables=names, reference=False)
    assert_within_its_errors(result, exact)
    assert not all(map(result.truncation_is_bound, names))
    assert max(abs(result.expectation(n) - exact.expectation(n)) for n in names) > 1e-7


@pytest.mark.parametrize("engine", ["pauli", "mps"])
@pytest.mark.parametrize("limit", [{"time_limit": 1e-9}, {"memory_limit": 2e5}], ids=str)
def test_a_limit_stops_it_and_it_says_what_it_reached(engine, limit):
    plan = trotter(hs.ising((3, 4), field=2.0), 2.0, 6)
    with pytest.warns(ToleranceWarning, match=f"Not converged: <Z5>.*{next(iter(limit))}"):
        result = hs.simulate(plan, engine=engine, observables=["Z5"], **limit)
    exact = hs.simulate(plan, engine="fast", observables=["Z5"])
    assert abs(result.expectation("Z5") - exact.expectation("Z5")) > 1e-3
    assert_within_its_errors(result, exact)
    restored = hs.Result.from_json(result.to_json())
    assert not restored.converged and "Not converged" in str(restored)


@pytest.mark.parametrize("tolerance", [0.3, 1e-6])
def test_a_chain_bounds_the_error_of_its_state(tolerance):
    plan = trotter(hs.heisenberg(12), 1.2, 6)
    result = hs.simulate(plan, "01" * 6, engine="mps", tolerance=tolerance, reference=False)
    exact = hs.simulate(plan, "01" * 6, engine="fast", reference=False)
    vectors = [each._tally.ensemble.batches[0].data[:, 0] / 10 for each in (result, exact)]
    distance = np.linalg.norm(vectors[0] - np.vdot(*vectors[::-1]) * vectors[1])
    assert result.truncation_is_bound() and distance <= result.truncation_error() <= tolerance
    assert tolerance < 0.1 or distance > result.truncation_error() / 10


@pytest.mark.parametrize("size", [5, 17])
def test_qsim_says_that_it_rounds(size):
    plan = trotter(hs.heisenberg(size), 3.0, 3000 if size == 5 else 10)
    options = {
        "initial_state": ("0+1" * 6)[:size],
        "observables": ["Z2", "X0 Y3"],
        "reference": False,
    }
    result = hs.simulate(plan, engine="qsim", tolerance=0.1, **options)
    exact = hs.simulate(plan, engine="fast", **options)
    assert_within_its_errors(result, exact)
    assert "single precision" in str(result) and not result.truncation_is_bound("Z2")
    if size == 5:
        assert (
            trace_distance(result.density_matrix, exact.density_matrix) <= result.truncation_error()
        )
        with pytest.warns(ToleranceWarning):
            hs.simulate(plan, engine="qsim", tolerance=1e-9, **options)


@pytest.mark.parametrize(
    ("engine", "size"), [("mps", 10), ("mps", 53), ("mps", 54), ("mps", 90), ("qsim", 11)]
)
def test_bit_strings_and_records_of_a_cat_state(engine, size):
    qubits = cirq.LineQubit.range(size)
    circuit = cirq.Circuit(
        cirq.ry(1.0)(qubits[0]),
        [cirq.CNOT(*qubits[i : i + 2]) for i in range(size - 1)],
        cirq.X(qubits[1]),
        cirq.measure(qubits[-1], qubits[1], key="m", invert_mask=(True,)),
    )
    shots, parity = 2000 if size > 10 else 200, cirq.PauliString(cirq.X.on_each(qubits))
    result = hs.simulate(circuit, shots=shots, seed=1, engine=engine, observables=[parity])
    result = hs.Result.from_json(result.to_json())
    ones, chance = "10" + "1" * (size - 2), np.sin(0.5) ** 2
    assert set(result.counts) == {"01" + "0" * (size - 2), ones}
    assert abs(result.counts[ones] / shots - chance) < 4 * (chance / shots) ** 0.5
    assert (result.records["m"] == 0).all(axis=(1, 2)).sum() == result.counts[ones]
    assert (result.records["m"][..., 0] == result.records["m"][..., 1]).all()
    assert abs(result.expectation(parity)) < 1e-6


def test_a_long_chain_has_readout_errors_in_its_counts_and_its_records():
    qubits = cirq.LineQubit.range(60)
    circuit = cirq.Circuit(cirq.X.on_each(qubits), cirq.measure(*qubits, key="m"))
    noise = hs.ParametricNoise(readout_error=0.1)
    result = hs.simulate(
        circuit, shots=60, seed=1, noise=noise, engine="mps", observables=["Z3 Z59"]
    )
    zeros = sum(bits.count("0") * times for bits, times in result.counts.items())
    assert zeros / 3600 == pytest.approx(0.1, abs=0.02)
    assert result.records["m"].mean() == pytest.approx(0.9, abs=0.02)
    assert result.expectation("Z3 Z59", readout_error=True) == pytest.approx(0.64)


@pytest.mark.parametrize("device", [None, "line:41"])
def test_recycled_bcs_undoes_its_faults_on_forty_sites(device):
    exact = references.free_fermions(40, 0.05)
    plan = hs.evolve(hs.ising(40), 0.05, 1e-3, hs.BCS("recycled"))
    program = hs.compile(plan, device) if device else plan
    result = hs.simulate(program, shots=1, seed=1, engine="mps", observables=list(exact))
    assert result.faults.sum() > 5 and not result.aborted.any()
    for name, value in exact.items():
        assert abs(result.expectation(name) - value) <= result.truncation_error(name) + 1e-4


def test_auto_cuts_to_the_light_cone_and_says_so():
    compiled = hs.compile(trotter(hs.ising(40), 1.0, 1), "willow105")
    options = {"initial_state": "0+1-" * 10, "observables": ["Z0", "X0 Y1"], "tolerance": 1e-8}
    for noise in None, "calibrated":
        result = hs.simulate(compiled, noise=noise, engine="auto", **options)
        exact = hs.simulate(compiled, noise=noise, engine="pauli", **options)
        assert result.engine == ("density_matrix" if noise else "fast")
        assert f'chose "{result.engine}", on the' in result.notes[0]
        assert_within_its_errors(exact, result)
        assert_within_its_errors(exact, result, readout_error=True)
        assert hs.Result.from_json(result.to_json()).summary() == result.summary()
        for use in (lambda r: r.counts, lambda r: r.expectation("Z9"), hs.Result.truncation_error):
            with pytest.raises(hs.HamsimError, match="observables"):
                use(result)


@pytest.mark.parametrize(
    ("h", "options", "expected"),
    [
        (hs.ising(4), {}, "fast"),
        (hs.heisenberg((4, 5)), {}, "qsim"),
        (hs.ising(60), {}, "mps"),
        (hs.ising((7, 7)), {"observables": ["Z24"], "tolerance": 1e-2}, "pauli"),
    ],
)
def test_auto_takes_the_engine_that_suits(h, options, expected):
    assert hs.simulate(trotter(h), engine="auto", **options).engine == expected


def test_auto_works_without_the_extras_and_the_others_name_theirs(monkeypatch):
    for module in "quimb", "qsimcirq":
        monkeypatch.setitem(sys.modules, module, None)
    plan = trotter(hs.ising(40))
    assert hs.simulate(plan, engine="auto", observables=["X20"]).engine == "pauli"
    for engine, extra in [("mps", "mps"), ("qsim", "qsim"), ("auto", "mps")]:
        with pytest.raises(MissingExtraError, match=rf"cirq_hamsim\[{extra}\]"):
            hs.simulate(plan, engine=engine)


def test_what_an_engine_cannot_run_is_refused_before_any_work():
    steered = cirq.Circuit(cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    wide = cirq.Circuit(cirq.X(a), cirq.MatrixGate(np.eye(128))(*cirq.LineQubit.range(7)))
    endless = hs.evolve(hs.ising(30), 1.0, method=hs.Trotter(2, steps=10**9))
    z, large = {"observables": ["Z0"]}, trotter(hs.ising(50))
    for program, engine, options, cause in [
        (steered, "pauli", z, 'decide what runs. Use engine="mps"'),
        (hs.evolve(hs.ising(2), 0.1, 0.1), "pauli", z, "decide what runs"),
        (large, "pauli", {}, "Pass observables"),
        (wide, "pauli", z, "does not come apart"),
        (wide, "mps", {}, "acts on 7 qubits"),
        (wide, "qsim", {}, "acts on 7 qubits"),
        *((large, engine, {}, '50 qubits.*"auto"') for engine in ("cirq", "fast", "qsim")),
        *((endless, engine, z, '"auto"') for engine in ("pauli", "mps")),
        (large, "mps", {"reference": 0}, "reference state on 50 qubits"),
        *((large, "mps", {name: 0}, name) for name in ("tolerance", "time_limit", "memory_limit")),
        (large, "pauli", {"noise": "calibrated", **z}, "a plan has none"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.simulate(program, engine=engine, progress=pytest.fail, **options)
    with pytest.raises(TooLargeError, match="days"):
        hs.simulate(endless, engine="auto", **z)


@pytest.mark.parametrize("engine", ["pauli", "mps", "qsim"])
def test_processes_and_checkpoints_change_nothing(engine, tmp_path, processes):
    def series(**more):
        return hs.sweep(
            lambda time: hs.compile(trotter(hs.ising(11), time, 2), "willow105"),
            [0.3, 0.6],
            **{"shots": 4, "seed": 1, "noise": "calibrated", "observables": OBSERVABLES, **more},
            engine=engine,
            reference=False,
        )

    def interrupt(done, total):
        assert total == 8
        if done >= 2:
            raise KeyboardInterrupt

    whole, path, seen = series(), tmp_path / "run.json", []
    assert series(executor=processes).to_json() == whole.to_json()
    with pytest.raises(KeyboardInterrupt):
        series(checkpoint=path, progress=interrupt, executor=processes)
    part = hs.Sweep.from_json(path.read_text())
    assert json.loads(part.to_json()) and str(part)
    with pytest.raises(hs.HamsimError, match="other arguments"):
        series(checkpoint=path, tolerance=1e-2)
    resumed = series(checkpoint=path, progress=lambda done, total: seen.append(done))
    assert seen[0] >= 2 and resumed.to_json() == whole.to_json()
    assert (whole.truncation_error("Z2") <= 1e-3).all()


@pytest.mark.parametrize("observables", [None, ["X20"]])
def test_what_auto_found_while_choosing_reaches_another_process(observables, processes):
    options = {"engine": "auto", "observables": observables, "seed": 1}
    plan = trotter(hs.ising((2, 16)), 0.3, 2)
    there, here = hs.simulate(plan, executor=processes, **options), hs.simulate(plan, **options)
    assert there.to_json() == here.to_json()
    named = hs.simulate(plan, **options | {"engine": here.engine})
    assert here.summary()["observables"] == named.summary()["observables"]


def test_auto_samples_noise_only_where_nothing_can_average_it():
    compiled = hs.compile(trotter(hs.heisenberg((3, 4)), 3.0, 8), "willow105")
    options = {"noise": hs.ParametricNoise(two_qubit_error=1e-4), "observables": ["Z5"], "shots": 5}
    result = hs.simulate(compiled, "01" * 6, engine="auto", time_limit=0.2, **options)
    assert result.shots == 5 and "does not cover the standard error" in result.notes[0]


@pytest.fixture(scope="module")
def processes():
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_a_whole_chip_with_decay_and_no_coupling_in_the_way():
    """In all zeros ZZ rotations do nothing, so each <Z> follows from its own qubit's gates."""
    device = hs.as_device("willow105")
    qubits, angles = device.qubits, np.linspace(0.1, 3.0, 105)
    bonds = [(cirq.ZZ**0.3)(*pair) for pair in device.couplers]
    circuit = cirq.Circuit(bonds)
    circuit.append(cirq.Moment(cirq.rx(angle)(q) for q, angle in zip(qubits, angles, strict=True)))
    noise, names = cirq.amplitude_damp(0.1), [cirq.Z(q) for q in qubits]
    result = hs.simulate(circuit, noise=noise, engine="pauli", observables=names, tolerance=1e-6)
    found = [result.expectation(name) for name in names]
    np.testing.assert_allclose(found, 0.1 + 0.9 * np.cos(angles), atol=1e-6)


@pytest.mark.parametrize("layers", [4, 10, 16])
def test_an_echo_is_never_reported_as_converged_to_zero(layers):
    line = cirq.LineQubit.range(30)
    rng = np.random.RandomState(layers)
    there = cirq.Circuit(
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=rng)).on(*line[k : k + 2])
        for layer in range(layers)
        for k in range(layer % 2, 29, 2)
    )
    options = {"observables": ["Z14"], "tolerance": 0.02, "memory_limit": 5e6}
    with warnings.catch_warnings(action="ignore"):
        result = hs.simulate(there + cirq.inverse(there), engine="pauli", **options)
    assert abs(result.expectation("Z14") - 1) <= result.truncation_error("Z14") + 1e-3
    assert result.converged == (layers == 4)


def test_short_strings_give_a_value_where_the_threshold_cannot():
    # Z62 after 20 kicks by 3π/16 is 0.68, by Begušić, Gray and Chan (arXiv:2308.05077).
    eagle = hs.as_device("heavy_hex:127")
    bonds = [cirq.ZZ(*pair) ** -0.5 for pair in eagle.couplers]
    circuit = cirq.Circuit([cirq.rx(3 * np.pi / 16).on_each(eagle.qubits), bonds] * 20)
    options = {"observables": ["Z62"], "tolerance": 0.05, "memory_limit": 4e6}
    with pytest.warns(UserWarning, match="Not converged"):
        result = hs.simulate(circuit, engine="pauli", **options)
    assert abs(result.expectation("Z62") - 0.68) < 0.05 < result.truncation_error("Z62")
