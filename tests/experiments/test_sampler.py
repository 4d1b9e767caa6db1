"""`hs.Sampler`: native circuits run as they stand."""

import cirq
import cirq_google
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs

a, b, c = cirq.LineQubit.range(3)
p, q = cirq.GridQubit(4, 4), cirq.GridQubit(4, 5)


def frequencies(result, key="m"):
    bits = result.measurements[key]
    return np.bincount(bits @ (1 << np.arange(bits.shape[1])[::-1]), minlength=4) / len(bits)


@pytest.mark.parametrize("engine", ["fast", "density_matrix"])
def test_calibrated_noise_is_that_of_googles_model(engine):
    turn = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.1, axis_phase_exponent=0.2)
    circuit = cirq.Circuit([turn.on_each(p, q), cirq.CZ(p, q)] * 60, cirq.measure(p, q, key="m"))
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(
        cirq_google.engine.load_device_noise_properties("willow_pink")
    )
    noisy = circuit.with_noise(model).all_operations()
    unread = cirq.Circuit(op for op in noisy if not cirq.is_measurement(op))
    expected = cirq.DensityMatrixSimulator().simulate(unread).final_density_matrix.diagonal().real
    assert np.abs(expected - np.abs(circuit[:-1].final_state_vector()) ** 2).max() > 0.05
    result = hs.Sampler("willow105", seed=1, engine=engine).run(circuit, repetitions=20_000)
    np.testing.assert_allclose(frequencies(result), expected, atol=0.014)


def test_folded_gates_each_get_their_noise():
    sampler = hs.Sampler("line:2", noise=hs.ParametricNoise(two_qubit_error=0.03), seed=1)
    for count in (1, 9):
        source = cirq.Circuit([cirq.CZ(a, b).with_tags("no_compile")] * count)
        circuit = hs.compile(source, "line:2").circuit + cirq.measure(a, b, key="m")
        expected = 0.25 + 0.75 * (1 - 0.03 * 16 / 15) ** count
        found = frequencies(sampler.run(circuit, repetitions=20_000))[0]
        assert found == pytest.approx(expected, abs=0.01)


def test_sweeps_keys_masks_and_seeds():
    circuit = cirq.Circuit.from_moments(
        cirq.X(c) ** sympy.Symbol("t"),
        [cirq.measure(c, a, key="m", invert_mask=(False, True)), cirq.measure(b, key="n")],
    )
    runs = [
        hs.Sampler("line:3", seed=seed).run_sweep(circuit, cirq.Linspace("t", 0, 1, 3), 400)
        for seed in (0, 0, 1)
    ]
    assert runs[0] == runs[1] != runs[2]
    none, half, whole = runs[0]
    assert none.histogram(key="m") == {1: 400} and whole.histogram(key="m") == {3: 400}
    assert half.params["t"] == 0.5 and not half.measurements["n"].any()
    # The shots come in no order.
    assert 70 < half.measurements["m"][:200, 0].sum() < 130
    assert hs.Sampler("line:3").run(circuit, {"t": 1}, 0).records["m"].shape == (0, 1, 2)


def test_feed_forward_and_repeated_keys():
    circuit = cirq.Circuit(
        [cirq.H(a), cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m")],
        cirq.measure(b, key="m"),
    )
    records = hs.Sampler("line:2", seed=1).run(circuit, repetitions=100).records["m"]
    assert (records[:, 0] == records[:, 1]).all() and 30 < records[:, 0].sum() < 70


def test_cirqs_own_experiments_find_the_calibration():
    found = cirq.estimate_single_qubit_readout_errors(
        hs.Sampler("sycamore53", seed=1), qubits=[p], repetitions=20_000
    )
    expected = hs.as_device("sycamore53").calibration.qubits[p].readout_error_1
    assert found.one_state_errors[p] == pytest.approx(expected, abs=0.007)


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (cirq.X(a), "no working qubit"),
        (cirq.CNOT(p, q), "not native"),
        (cirq.CZ(p, q) ** 0.5, "not native"),
        (cirq.CircuitOperation(cirq.FrozenCircuit(cirq.SWAP(p, q)), 2), "not native"),
        (cirq.CZ(p, cirq.GridQubit(5, 5)), "no working coupler"),
        (cirq.X(p) ** sympy.Symbol("t"), "unresolved"),
    ],
)
def test_what_the_device_would_not_run_is_refused(operation, cause):
    with pytest.raises(hs.HamsimError, match=cause):
        hs.Sampler("willow105").run(cirq.Circuit(operation, cirq.measure(p)))


def test_a_circuit_too_large_for_a_state_vector():
    pytest.importorskip("quimb")
    line = cirq.LineQubit.range(40)
    compiled = hs.compile(cirq.Circuit(cirq.H(a), map(cirq.CNOT, line, line[1:])), "line:40")
    assert set(hs.sample(compiled, hs.Sampler("line:40", seed=1), 0, 30).counts) == {
        "0" * 40,
        "1" * 40,
    }
