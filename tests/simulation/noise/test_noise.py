import math

import cirq
import cirq_google
import numpy as np
import pytest

import cirq_hamsim as hs
from tests.support import trace_distance

pytestmark = pytest.mark.filterwarnings("ignore::cirq_hamsim.compiler.compiled.DeviceWarning")
engines = pytest.mark.parametrize("engine", ["cirq", "fast", "density_matrix"])
a, b, c = cirq.LineQubit.range(3)
CHAIN = "1 [X0 X1] + 0.7 [Z0] + 0.4 [Y1 Y2] + 0.5 [Z2]"
PAIR = "1 [X0 X1] + 0.7 [Z0]"


def googles_model(processor):
    properties = cirq_google.engine.load_device_noise_properties(processor)
    return cirq_google.NoiseModelFromGoogleNoiseProperties(properties)


def assert_rate(bits, expected):
    """Within four standard deviations, and exact where the answer is certain."""
    assert abs(bits.mean() - expected) <= 4 * math.sqrt(expected * (1 - expected) / bits.size)


@pytest.mark.parametrize(
    ("device", "processor", "gate"),
    [
        ("sycamore53", "weber", "syc"),
        ("sycamore23", "rainbow", "syc"),
        ("sycamore23", "rainbow", "sqrt_iswap"),
        ("willow105", "willow_pink", "cz"),
    ],
)
def test_calibrated_noise_is_googles_on_static_circuits(device, processor, gate):
    plan = hs.evolve(CHAIN, time=1.0, method=hs.Trotter(order=1, steps=2))
    compiled = hs.compile(plan.circuit(), device, gate)
    circuit = compiled.circuit
    outputs = [compiled.final_layout[qubit] for qubit in plan.system_qubits]
    order = outputs + sorted(set(compiled.qubits) - set(outputs))
    model = googles_model(processor)
    whole = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(
        circuit.with_noise(model), qubit_order=order
    )
    tensor = whole.final_density_matrix.reshape((2,) * (2 * len(order)))
    expected = cirq.partial_trace(tensor, range(3)).reshape(8, 8)
    for noise in ("calibrated", model):
        result = hs.simulate(compiled, noise=noise, engine="density_matrix")
        assert trace_distance(result.density_matrix, expected) < 1e-7
        assert 0.01 < result.error < 0.7
    sampled = hs.simulate(compiled, shots=4_000, seed=1, noise="calibrated", engine="fast")
    assert np.linalg.norm(sampled.density_matrix - expected) < 1.5 / math.sqrt(4_000)


def test_many_shots_at_once_keep_repeats_layouts_and_the_initial_state():
    h = CHAIN + " + 0.3 [Z0 X2]"
    compiled = hs.compile(hs.evolve(h, 1.0, method=hs.Trotter(order=1, steps=12)), "line:3")
    state = cirq.testing.random_superposition(8, random_state=1)
    noise = hs.ParametricNoise(two_qubit_error=0.002, t1_ns=50_000)
    exact = hs.simulate(compiled, state, noise=noise, engine="density_matrix")
    sampled = hs.simulate(compiled, state, 5_000, seed=1, noise=noise, engine="fast")
    assert np.linalg.norm(sampled.density_matrix - exact.density_matrix) < 1.5 / math.sqrt(5_000)
    assert (sampled.queries == exact.queries[0]).all()


def test_final_readout_follows_the_calibration():
    compiled = hs.compile(cirq.Circuit(cirq.I(a), cirq.I(b)), "sycamore53")
    first, second = (compiled.device.calibration.qubits[compiled.final_layout[q]] for q in (a, b))
    result = hs.simulate(
        compiled, "10", 50_000, seed=1, noise="calibrated", engine="density_matrix"
    )
    bits = np.array([list(map(int, text)) for text, n in result.counts.items() for _ in range(n)])
    assert_rate(bits[:, 0], 1 - first.readout_error_1)
    assert_rate(bits[:, 1], second.readout_error_0)


@pytest.mark.parametrize("noise", ["calibrated", cirq.amplitude_damp(0.004)])
def test_engines_agree_on_a_noisy_adaptive_run(noise):
    compiled = hs.compile(hs.evolve(PAIR, 0.15, method=hs.BCS("recycled", steps=1)), "willow105")
    options = {"noise": noise, "observables": ["1 [Z0]", "1 [Y0 X1]"], "seed": 4}
    slow = hs.simulate(compiled, shots=80, **options)
    fast = hs.simulate(compiled, shots=2_000, engine="fast", **options)
    for name in fast.observables:
        spread = fast.standard_error(name) * math.sqrt(1 + 2_000 / 80)
        assert abs(slow.expectation(name) - fast.expectation(name)) < 4 * spread
    for figure in ("faults", "attempts"):
        many, few = getattr(fast, figure), getattr(slow, figure)
        assert abs(many.mean() - few.mean()) < 4 * many.std() / math.sqrt(80)
    assert fast.faults.any()
    assert fast.fidelity < 0.98


def test_readout_error_misleads_the_undo():
    compiled = hs.compile(hs.evolve(PAIR, 0.2, 1e-3, hs.BCS("recycled")), "line:3")
    noise = hs.ParametricNoise(readout_error=0.01)
    clean = hs.simulate(compiled, shots=50, seed=1, engine="fast")
    misled = hs.simulate(compiled, shots=50, seed=1, engine="fast", noise=noise)
    assert clean.error < 1e-3
    assert misled.error > 0.03


@engines
def test_readout_error_flips_the_record_and_not_the_qubit(engine):
    circuit = cirq.Circuit(cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    noise = hs.ParametricNoise(readout_error=0.3)
    result = hs.simulate(circuit, shots=200, seed=1, noise=noise, engine=engine)
    assert_rate(result.records["m"], 0.3)
    assert result.expectation("1 [Z0]") == pytest.approx(1)
    assert result.expectation("1 [Z1]") == pytest.approx(1 - 2 * result.records["m"].mean())


class FlipsAfterX(cirq.NoiseModel):
    def noisy_operation(self, operation):
        return [operation, cirq.bit_flip(0.1)(b)] if operation == cirq.X(b) else operation


@engines
@pytest.mark.parametrize("noise", [FlipsAfterX(), hs.ParametricNoise(one_qubit_error=0.15)])
@pytest.mark.parametrize("tail", [[], [cirq.I(a), cirq.I(b)]])
def test_a_conditioned_gate_is_noisy_only_when_it_fires(engine, noise, tail):
    circuit = cirq.Circuit(
        cirq.measure(a, key="m"),
        cirq.X(b).with_classical_controls("m"),
        cirq.measure(b, key="b"),
        tail,
    )
    shots = 4_000 if engine == "fast" else 150
    for start, expected in (("10", 0.9), ("00", 0.0)):
        result = hs.simulate(circuit, start, shots, seed=2, noise=noise, engine=engine)
        assert_rate(result.records["b"], expected)


def test_noise_reaches_inside_subcircuits():
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(b)), repetitions=10)
    result = hs.simulate(cirq.Circuit(inner), noise=FlipsAfterX(), engine="density_matrix")
    assert result.expectation("1 [Z1]") == pytest.approx(0.8**10)


def test_idle_qubits_decay_during_measurement_reset_and_feed_forward():
    circuit = cirq.Circuit.from_moments(
        [cirq.measure(a, key="m"), cirq.I(b), cirq.I(c)],
        cirq.X(a).with_classical_controls("m"),
        cirq.reset(a),
        cirq.wait(a, nanos=15),
    )
    noise = hs.ParametricNoise(t1_ns=2_000, tphi_ns=3_000)
    state = np.kron([1, 0], np.kron([0, 1], np.array([1, 1]) / math.sqrt(2)))
    result = hs.simulate(circuit, state, shots=1, noise=noise, engine="density_matrix")
    time = 600 + 500 + 25 + 160 + 15
    assert result.expectation("0.5 [] - 0.5 [Z1]") == pytest.approx(math.exp(-time / 2_000))
    assert result.expectation("1 [X2]") == pytest.approx(math.exp(-time / 4_000 - time / 3_000))


def test_reset_error_and_its_scale():
    circuit, noise = cirq.Circuit(cirq.reset(a)), hs.ParametricNoise(reset_error=0.1)
    for scale in (0, 1, 2.5):
        result = hs.simulate(circuit, 1, noise=noise, noise_scale=scale, engine="density_matrix")
        assert result.density_matrix[1, 1] == pytest.approx(0.1 * scale)


@pytest.mark.parametrize("noise", ["calibrated", cirq.depolarize(1e-3), cirq.amplitude_damp(1e-3)])
def test_infidelity_follows_the_scale(noise):
    compiled = hs.compile(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)), "willow105")
    losses = [
        1 - hs.simulate(compiled, noise=noise, noise_scale=s, engine="density_matrix").fidelity
        for s in (0, 0.5, 1, 3)
    ]
    assert losses[2] > 1e-3
    np.testing.assert_allclose(losses, losses[2] * np.array([0, 0.5, 1, 3]), rtol=0.03, atol=1e-12)


@pytest.mark.parametrize("engine", ["cirq", "fast"])
def test_googles_model_keeps_repeated_keys(engine):
    x, y = cirq.GridQubit(4, 4), cirq.GridQubit(4, 5)
    circuit = cirq.Circuit.from_moments(
        cirq.measure(x, key="m"), cirq.measure(y, key="m", invert_mask=(True,))
    )
    noise = googles_model("willow_pink")
    result = hs.simulate(circuit, "11", 60, seed=1, noise=noise, engine=engine)
    first, second = result.records["m"].mean(axis=(0, 2))
    assert first > 0.85
    assert second < 0.15


def test_an_uncalibrated_gate_is_not_free():
    compiled = hs.compile(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)), "sycamore53", "cz")
    result = hs.simulate(compiled, noise="calibrated", engine="density_matrix")
    pair = tuple(sorted(compiled.qubits))
    assert 1 - result.fidelity > 0.7 * compiled.device.calibration.couplers["syc"][pair].gate_error
    assert any("no calibration for cz" in note for note in result.notes)
    with pytest.raises(hs.HamsimError, match="no error for CZ"):
        hs.simulate(compiled, noise=googles_model("weber"))


def test_nothing_is_silently_noiseless():
    plan = hs.evolve(PAIR, 1.0, 0.1, "trotter")
    bell, weber = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)), googles_model("weber")
    on_grid = bell.transform_qubits({a: cirq.GridQubit(4, 4), b: cirq.GridQubit(4, 5)})
    for program, noise, cause in [
        (plan, "calibrated", "a plan has none yet"),
        (plan, cirq.depolarize(0.1), "a plan has none yet"),
        (plan.circuit(), cirq.depolarize(0.1), "stands for a circuit"),
        (plan.circuit(), hs.ParametricNoise(two_qubit_error=0.1), "stands for a circuit"),
        (bell, "calibrated", "result of compile"),
        (bell, weber, "knows nothing of"),
        (on_grid, weber, "no error for H"),
        (bell, FlipsAfterX(), "added no noise"),
        (hs.compile(plan, "line:2"), "calibrated", "has no calibration"),
        (cirq.Circuit(cirq.CCX(a, b, c)), hs.ParametricNoise(two_qubit_error=0.1), "Compile"),
        (cirq.Circuit(cirq.CCX(a, b, c), cirq.X(b)), cirq.depolarize(0.1, 2), "noise must be"),
        (bell, "loud", "noise must be"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.simulate(program, noise=noise)


def test_bad_parameters_are_refused():
    circuit, noise = cirq.Circuit(cirq.H(a)), hs.ParametricNoise(one_qubit_error=0.3)
    for call, cause in [
        (lambda: hs.ParametricNoise(readout_error=1.5), "readout_error is a probability"),
        (lambda: hs.ParametricNoise(two_qubit_error=math.nan), "finite"),
        (lambda: hs.ParametricNoise(t1_ns=0), "t1_ns must be positive"),
        (lambda: hs.simulate(circuit, noise=noise, noise_scale=4), "probability above 1"),
        (lambda: hs.simulate(circuit, noise=noise, noise_scale=-1), "not be negative"),
        (lambda: hs.simulate(circuit, noise_scale=2), "needs noise"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            call()
