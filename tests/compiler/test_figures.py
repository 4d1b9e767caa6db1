"""Circuits as Google's devices want them, and what `Compiled` says of them."""

import cirq
import cirq_google
import pytest

import cirq_hamsim as hs
from tests.compiler.checks import assert_same_outcomes

a, b, c = cirq.LineQubit.range(3)
WILLOW = cirq_google.engine.create_device_from_processor_id("willow_pink")
DYNAMIC = cirq.Circuit(
    cirq.CircuitOperation(
        cirq.FrozenCircuit(
            [cirq.H(a), cirq.CNOT(a, b), cirq.measure(a, key="m"), cirq.reset(a), cirq.T(c)],
            cirq.CNOT(b, c).with_classical_controls("m"),
        ),
        repetitions=4,
        use_repetition_ids=False,
    ),
    cirq.wait(a, b, nanos=700),
)


def trotter(h, steps):
    return hs.evolve(h, 1.0, method=hs.Trotter(2, steps=steps, verify=False))


def nanoseconds(operation, compiled):
    gate, durations = operation.without_classical_controls().gate, compiled.device.durations_ns
    if isinstance(gate, cirq.WaitGate):
        return gate.duration.total_nanos()
    names = {cirq.MeasurementGate: "measurement", cirq.ResetChannel: "reset"}
    return durations[names.get(type(gate), ["one_qubit", compiled.gate][gate.num_qubits() - 1])]


@pytest.mark.filterwarnings("ignore:.* lacks", "ignore:The terms were")
@pytest.mark.parametrize(
    "device", ["willow105", "sycamore23", WILLOW, "line:6"], ids=lambda d: str(d)[:10].strip()
)
@pytest.mark.parametrize(
    "source",
    [
        trotter(hs.heisenberg(5), 3),
        trotter(hs.h2(), 40),
        trotter("1 [X0 X1] + 1 [Z1 Z2] + 1 [Y0] + 1 [X3 X4] + 1 [Z3] + 1 [X5]", 300),
        DYNAMIC,
    ],
    ids=["short", "long", "separate", "dynamic"],
)
def test_moments_depth_and_duration(source, device):
    compiled = hs.compile(source, device, effort=0)
    circuit = compiled.circuit
    assert compiled.depth == len(circuit) and all(circuit)
    longest = [max(nanoseconds(op, compiled) for op in moment) for moment in circuit]
    assert compiled.duration_ns == pytest.approx(sum(longest))
    if device != "line:6":
        for moment in circuit:
            gates = [op.without_classical_controls().gate for op in moment]
            assert len({gate in (cirq.CZ, cirq_google.SYC) for gate in gates}) == 1


@pytest.mark.filterwarnings("ignore:.* lacks")
def test_alternating_moments_keep_the_classical_order():
    assert_same_outcomes(DYNAMIC, hs.compile(DYNAMIC, "willow105"))


def test_noise_sees_the_alternating_moments_without_unrolling():
    compiled = hs.compile(trotter(hs.ising(3), 12), "willow105")
    noise = hs.ParametricNoise(t1_ns=2e4, tphi_ns=2e4)
    rolled, unrolled = (
        hs.simulate(each, noise=noise, engine="density_matrix").density_matrix
        for each in (compiled, compiled.circuit)
    )
    assert (rolled @ rolled).trace() == pytest.approx((unrolled @ unrolled).trace(), abs=1e-9)


def test_the_estimated_fidelity_is_near_the_simulated_one():
    source = cirq.testing.random_circuit(5, 60, 0.9, random_state=1)
    compiled = hs.compile(source, "willow105")
    simulated = hs.simulate(
        compiled, shots=2000, seed=1, noise="calibrated", engine="fast"
    ).fidelity
    assert 0.2 < simulated < 0.8
    assert compiled.estimated_fidelity == pytest.approx(simulated, rel=0.15)
    assert "estimated fidelity" in str(compiled)
    assert hs.compile(source, "line:5").estimated_fidelity is None


@pytest.mark.parametrize(
    ("operations", "expected"),
    [
        ([cirq.wait(a, nanos=39_000), cirq.measure(a, b)], []),
        ([cirq.wait(a, nanos=41_000)], ["41.0 µs"]),
        ([cirq.measure(a), cirq.H(a)], ["final moment"]),
        ([cirq.measure(a), cirq.wait(a, nanos=41_000)], ["about 40 µs", "final moment"]),
    ],
)
def test_a_note_for_each_limit_of_googles(operations, expected):
    notes = hs.compile(cirq.Circuit(operations), "willow105").notes
    assert all(text in note for text, note in zip(expected, notes, strict=True))
    assert not hs.compile(cirq.Circuit(operations), "grid:2x2").notes
