import json
import math

import cirq
import cirq_google
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.experiments.state_preparation import prepare_state
from cirq_hamsim.simulation.runnable import as_runnable
from tests.support import trace_distance

pytestmark = pytest.mark.filterwarnings("ignore::cirq_hamsim.compiler.compiled.DeviceWarning")
a, b, c, d = cirq.LineQubit.range(4)
RING = "1 [X0 X2] + 0.7 [Z0 Y3] + 0.4 [Y1 Y2] + 0.5 [X1 X3] + 0.3 [Z0 Z1] + 0.6 [Z2 X3]"
PAIR = "1 [X0 X1] + 0.7 [Z0]"
ENTANGLED = cirq.testing.random_superposition(16, random_state=1)
PRODUCT = cirq.kron(*(cirq.testing.random_superposition(2, random_state=s) for s in range(4)))[0]
BELL = cirq.Circuit(cirq.H(a), cirq.CNOT(a, d), cirq.I(b), cirq.X(c))


@pytest.fixture(scope="module")
def ring():
    return hs.compile(hs.evolve(RING, 0.5, method=hs.Trotter(order=1, steps=1)), "line:4", "syc")


@pytest.mark.parametrize(
    ("given", "vector"),
    [
        ("0110", np.eye(16)[6]),
        (PRODUCT, PRODUCT),
        (ENTANGLED, ENTANGLED),
        (BELL, BELL.final_state_vector(dtype=np.complex128)),
    ],
)
def test_states_are_prepared_natively_in_the_initial_layout(ring, given, vector):
    circuit = prepare_state(given, as_runnable(ring))
    order = [ring.initial_layout[qubit] for qubit in (a, b, c, d)]
    made = circuit.final_state_vector(qubit_order=order, dtype=np.complex128)
    assert trace_distance(made, vector) < 1e-9
    for op in circuit.all_operations():
        coupled = op.gate == cirq_google.SYC and ring.device.graph.has_edge(*op.qubits)
        assert isinstance(op.gate, cirq.PhasedXZGate) or (coupled and given is not PRODUCT)


def test_observables_are_measured_in_the_final_layout(ring):
    assert ring.final_layout != ring.initial_layout
    matrix = hs.as_hamiltonian("1 [Y0] + 0.5 [X1 Z3] + 2 []").matrix()
    named = {"energy": RING, "matrix": matrix}
    samples = hs.sample(ring, cirq.Simulator(seed=1), ENTANGLED, 5_000, observables=named)
    exact = hs.simulate(ring, ENTANGLED)
    assert samples.success_rate == 1
    for name, observable in [*named.items(), ("1 [Z1 Z2]", "1 [Z1 Z2]")]:
        spread = samples.standard_error(name)
        assert 0.008 < spread < 0.04
        assert abs(samples.expectation(name) - exact.expectation(observable)) < 4 * spread
    frequencies = np.array([samples.counts.get(f"{i:04b}", 0) for i in range(16)]) / 5_000
    np.testing.assert_allclose(frequencies, exact.density_matrix.diagonal().real, atol=0.024)
    assert json.loads(samples.to_json())["counts"]["ZZZZ"] == samples.counts
    with pytest.raises(hs.HamsimError, match="YYYY was not measured"):
        samples.expectation("1 [Y0 Y1 Y2 Y3]")


@pytest.mark.parametrize(("attempts", "least", "most"), [(1, 0.68, 0.86), (3, 0.86, 0.97)])
def test_only_finished_shots_are_kept(attempts, least, most):
    plan = hs.evolve("1 [X0]", 0.14, method=hs.BCS("recycled", steps=1))
    compiled = hs.compile(plan, "line:2", attempts=attempts)
    samples = hs.sample(compiled, cirq.Simulator(seed=1), shots=300)
    assert least < samples.success_rate < most
    # A fault that was kept would put half of its weight on |1>.
    assert samples.counts.get("1", 0) / samples.finished < 0.05


@pytest.mark.parametrize(
    ("device", "processor"), [("sycamore53", "weber"), ("willow105", "willow_pink")]
)
def test_post_selected_bcs_runs_on_the_quantum_virtual_machine(device, processor):
    compiled = hs.compile(hs.evolve(PAIR, 0.08, method=hs.BCS("recycled", steps=1)), device)
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        processor, simulator_class=cirq.Simulator, seed=1
    )
    samples = hs.sample(compiled, engine.get_sampler(processor), "10", shots=60)
    for circuit in samples.circuits:
        engine.get_processor(processor).get_device().validate_circuit(circuit)
        measured = [op for op in circuit.all_operations() if cirq.is_measurement(op)]
        assert len(measured) == len(circuit.all_measurement_key_names()) > 2
    assert 0.3 < samples.success_rate < 1
    assert max(samples.counts, key=samples.counts.get) == "10"
    assert "success rate" in str(samples)


def test_no_finished_shot_is_said_plainly():
    plan = hs.evolve("1 [X0]", 6.0, method=hs.BCS("recycled", steps=1))
    samples = hs.sample(plan, cirq.Simulator(seed=1), shots=2, observables=["1 [Z0]"])
    assert (samples.finished, samples.counts) == (0, {})
    assert math.isnan(samples.standard_error("1 [Z0]"))
    with pytest.raises(hs.HamsimError, match="No shot finished"):
        samples.expectation("1 [Z0]")


def test_bad_arguments_are_named(ring):
    with pytest.raises(hs.HamsimError, match=r"cirq\.Sampler"):
        hs.sample(ring, "weber")
    with pytest.raises(hs.HamsimError, match="not in the system"):
        hs.sample(ring, cirq.Simulator(), cirq.Circuit(cirq.X(cirq.LineQubit(9))))


@pytest.mark.parametrize("size", [6, 15])
def test_a_plan_keeps_the_circuit_that_prepares_its_state(size):
    h = hs.ising(size)
    cat = cirq.Circuit(cirq.H(h.qubits[0]), map(cirq.CNOT, h.qubits, h.qubits[1:]))
    plan = hs.evolve(h, 0.05, method=hs.Trotter(1, steps=1), initial_state=cat)
    compiled = hs.compile(plan, f"line:{size}")
    samples = hs.sample(compiled, cirq.Simulator(seed=1), shots=200)
    (circuit,) = samples.circuits
    gates = sum(len(op.qubits) == 2 for op in circuit.all_operations())
    assert gates == compiled.two_qubit_gates + size - 1
    assert min(samples.counts["0" * size], samples.counts["1" * size]) > 70
