"""Every engine against answers found another way."""

import collections

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.toffoli import TOFFOLI
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.program import Outcome, Program
from tests.support import apply, trace_distance

engines = pytest.mark.parametrize("engine", ["cirq", "fast", "density_matrix", "mps"])
and_qsim = pytest.mark.parametrize("engine", ["cirq", "fast", "density_matrix", "mps", "qsim"])
a, b, c, d = cirq.LineQubit.range(4)


def random_gate(rng, qubits):
    size = rng.integers(1, min(len(qubits), 3) + 1)
    targets = [qubits[i] for i in rng.choice(len(qubits), size, replace=False)]
    if rng.random() < 0.3:
        return PauliRotation("".join(rng.choice(list("XYZ"), size)), rng.normal()).on(*targets)
    if size == 3 and rng.random() < 0.5:
        return TOFFOLI(*targets)
    unitary = cirq.testing.random_unitary(2**size, random_state=int(rng.integers(1 << 30)))
    return cirq.MatrixGate(unitary).on(*targets)


@engines
@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_unitary_circuits_are_exact(engine, size):
    rng, qubits = np.random.default_rng(size), cirq.LineQubit.range(size)
    operations = [*cirq.H.on_each(qubits), *(random_gate(rng, qubits) for _ in range(40))]
    state = cirq.testing.random_superposition(2**size, random_state=1)
    result = hs.simulate(cirq.Circuit(operations), state, engine=engine, tolerance=1e-10)
    assert trace_distance(result.density_matrix, apply(operations, qubits, state)) < 1e-12


@engines
@pytest.mark.parametrize("mirrored", [False, True])
def test_sweeps_match_their_rotations(engine, mirrored):
    paulis = PauliStrings.from_labels(["XYZ", "ZIZ", "IYI", "YYX", "IIZ"])
    angles = np.random.default_rng(0).normal(size=(2, 5))
    gate = PauliSweeps(paulis, angles, mirrored=mirrored, repetitions=3)
    state = cirq.testing.random_superposition(8, random_state=1)
    result = hs.simulate(cirq.Circuit(gate(c, a, b)), state, engine=engine)
    expected = apply(cirq.decompose(gate(c, a, b)), [a, b, c], state)
    assert trace_distance(result.density_matrix, expected) < 1e-12


@pytest.mark.parametrize("engine", ["cirq", "fast"])
def test_a_million_trotter_steps_run_once_and_stay_precise(engine):
    h = hs.as_hamiltonian("1 [X0 X1] + 0.5 [Z0] + 0.3 [Y1 Z2] + 2 []")
    plan = hs.evolve(h, time=1.0, method=hs.Trotter(order=2, steps=10**6))
    result = hs.simulate(plan, 5, shots=10_000, engine=engine)
    exact = scipy.linalg.expm(-1j * h.matrix().toarray())[:, 5]
    assert trace_distance(result.density_matrix, exact) < 1e-9
    assert result.error < 1e-9
    assert result.standard_error("1 [Z0]") == 0
    assert sum(result.counts.values()) == 10_000


@and_qsim
def test_classical_order_is_kept(engine):
    circuit = cirq.Circuit(
        cirq.X(a),
        cirq.CZ(a, b),
        cirq.measure(a, key="m"),
        cirq.X(c).with_classical_controls("m"),
        cirq.measure(c, key="out"),
    )
    assert hs.simulate(circuit, shots=5, engine=engine).records["out"].all()


def random_condition(rng, measured):
    key = cirq.MeasurementKey(str(rng.choice(sorted(measured))))
    index = int(rng.integers(-measured[key.name], measured[key.name]))
    mask = None if rng.random() < 0.5 else int(rng.integers(1, 4))
    return [
        cirq.KeyCondition(key),
        cirq.KeyCondition(key, index),
        cirq.BitMaskKeyCondition(key, index, int(rng.integers(4)), bool(rng.integers(2)), mask),
        cirq.SympyCondition(sympy.Symbol(key.name) > int(rng.integers(2))),
    ][rng.integers(4)]


def random_classical_circuit(rng):
    """Its records leave nothing to chance, so that any change of order shows."""
    qubits, measured = cirq.LineQubit.range(5), collections.Counter()
    operations = [cirq.X(q) for q in qubits[::2]]
    for _ in range(40):
        x, y, z = (qubits[i] for i in rng.permutation(5)[:3])
        if rng.random() < 0.25:
            key = str(rng.choice(["p", "q", "wide"]))
            targets = (x, y) if key == "wide" else (x,)
            operations.append(cirq.measure(*targets, key=key, invert_mask=(rng.random() < 0.3,)))
            measured[key] += 1
            continue
        operation = [cirq.X(x), cirq.CNOT(x, y), cirq.CCX(x, y, z), cirq.reset(x)][rng.integers(4)]
        conditions = [random_condition(rng, measured) for _ in range(rng.integers(3)) if measured]
        operations.append(operation.with_classical_controls(*conditions))
    return cirq.Circuit(operations, cirq.measure(*qubits, key="end"))


@pytest.mark.parametrize("engine", ["cirq", "fast", "mps", "qsim"])
def test_random_dynamic_circuits_give_cirqs_records(engine):
    for seed in range(20):
        circuit = random_classical_circuit(np.random.default_rng(seed))
        state = cirq.StateVectorSimulationState(qubits=sorted(circuit.all_qubits()))
        for operation in circuit.all_operations():
            cirq.act_on(operation, state)
        expected = {str(k): np.array([v]).tolist() for k, v in state.classical_data.records.items()}
        records = hs.simulate(circuit, shots=1, engine=engine).records
        assert {key: bits.tolist() for key, bits in records.items()} == expected


@pytest.mark.filterwarnings("ignore::cirq_hamsim.compiler.compiled.DeviceWarning")
def test_compiled_dynamic_circuits_keep_their_records_and_their_state():
    for seed in range(6):
        circuit = random_classical_circuit(np.random.default_rng(seed))
        expected = hs.simulate(circuit, shots=1)
        found = hs.simulate(hs.compile(circuit, "line:5"), shots=64, engine="fast")
        assert found.counts == dict.fromkeys(expected.counts, 64)
        for key, bits in expected.records.items():
            assert (found.records[key] == bits).all()


@and_qsim
def test_a_loop_runs_until_its_condition_holds(engine):
    body = cirq.FrozenCircuit(cirq.CNOT(a, c), cirq.H(b), cirq.measure(b, key="m"))
    loop = cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")))
    circuit = cirq.Circuit(cirq.X(a), loop, cirq.measure(c, key="c"))
    records = hs.simulate(circuit, shots=60, seed=1, engine=engine).records
    rounds = (records["m"][:, :, 0] >= 0).sum(axis=1)
    assert rounds.max() > 2
    assert (records["m"][np.arange(60), rounds - 1] == 1).all()
    assert (records["c"].ravel() == rounds % 2).all()


@and_qsim
def test_repeated_subcircuits_keep_every_record(engine):
    body = cirq.FrozenCircuit(cirq.X(a), cirq.measure(a, key="m"))
    turn = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(b) ** 0.2), repetitions=-5)
    circuit = cirq.Circuit(cirq.CircuitOperation(body, repetitions=3), turn)
    result = hs.simulate(circuit, shots=2, engine=engine)
    assert result.records["m"].tolist() == [[[1], [0], [1]]] * 2
    assert result.counts == {"11": 2}


def random_channel(rng, size):
    """A random channel that is near the identity, so that both of the kernel's paths are taken."""
    dimension = 2**size
    noise = rng.normal(size=(3 * dimension, dimension, 2)) @ [1, 1j]
    isometry = np.linalg.qr(np.eye(3 * dimension, dimension) + 0.1 * noise)[0]
    return cirq.KrausChannel(list(isometry.reshape(3, dimension, dimension)))


@pytest.mark.parametrize(
    ("engine", "shots"), [("fast", 20_000), ("cirq", 150), ("mps", 400), ("qsim", 1000)]
)
def test_trajectories_average_to_the_channel(engine, shots):
    rng, qubits, operations = np.random.default_rng(5), [a, b, c, d], []
    for size in [1, 2, 1, 2, 2, 1, 2, 1]:
        targets = [qubits[i] for i in rng.permutation(4)[:size]]
        unitary = cirq.testing.random_unitary(2**size, random_state=len(operations))
        operations += [cirq.MatrixGate(unitary).on(*targets), random_channel(rng, size)(*targets)]
    operations[8:8] = [cirq.amplitude_damp(0.3).on_each(qubits), cirq.reset(b)]
    circuit = cirq.Circuit(cirq.H.on_each(qubits), operations)
    expected = (
        cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit).final_density_matrix
    )
    result = hs.simulate(circuit, shots=shots, seed=1, engine=engine)
    # A pure state lies within a Frobenius distance of 1 of its average, in the mean square.
    assert np.linalg.norm(result.density_matrix - expected) < 1.5 / np.sqrt(shots)


def test_a_long_run_of_measurements_on_one_qubit_stays_fair():
    circuit = cirq.Circuit([cirq.H(a), cirq.measure(a, key="m")] * 3_000)
    bits = hs.simulate(circuit, shots=2, seed=0, engine="fast").records["m"]
    assert abs(bits[:, -1_000:].mean() - 0.5) < 0.05


class Retry(Program):
    """Tosses its ancilla until it reads 0, three times at most, and flips the system each time."""

    system_qubits, ancillas, adaptive = (b,), (a,), True

    def sections(self, *, attempts=1):
        raise NotImplementedError

    def shot(self, rng):
        walk = []
        while len(walk) < 3 and (not walk or walk[-1]):
            records = yield cirq.FrozenCircuit(cirq.X(b), cirq.H(a), cirq.measure(a, key="k"))
            assert records["k"].shape == (1, 1)
            walk.append(int(records["k"][0, 0]))
        return Outcome(walk=tuple(walk), queries=len(walk), aborted=bool(walk[-1]))


@and_qsim
def test_records_steer_a_program_and_aborted_shots_count_as_wrong(engine):
    result = hs.simulate(Retry(), shots=100, seed=3, engine=engine, reference=1)
    flipped = result.attempts % 2 == 1
    assert result.aborted.any()
    assert (result.faults == result.attempts - 1 + result.aborted).all()
    assert result.counts["1"] == flipped.sum()
    assert result.expectation("1 [Z1]") == pytest.approx(1 - 2 * flipped.mean())
    assert result.fidelity == pytest.approx((flipped & ~result.aborted).mean())
    assert result.error == pytest.approx(1 - result.fidelity)


class Entangles(Program):
    system_qubits, ancillas = (b,), (a,)

    def sections(self, *, attempts=1):
        return [(cirq.FrozenCircuit(cirq.ry(1.0)(b), cirq.CNOT(b, a)), 1)]


@engines
def test_an_entangled_ancilla_is_traced_out(engine):
    expected = np.diag([np.cos(0.5) ** 2, np.sin(0.5) ** 2])
    result = hs.simulate(Entangles(), engine=engine)
    np.testing.assert_allclose(result.density_matrix, expected, atol=1e-14)


@pytest.mark.parametrize("engine", ["cirq", "fast", "density_matrix", "qsim"])
def test_circuits_that_cannot_run_are_refused(engine):
    for circuit, cause in [
        (cirq.Circuit(cirq.X(a).with_classical_controls("m")), "has not happened"),
        (cirq.Circuit(cirq.X(a) ** sympy.Symbol("t")), "unresolved symbols"),
        (cirq.Circuit(), "no qubits"),
        (cirq.Circuit(cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3))), "qudits"),
        (cirq.Circuit(cirq.testing.SingleQubitGate()(a)), "neither a unitary nor a channel"),
        (cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(45))), '45 qubits would take.*"auto"'),
        (cirq.Circuit(cirq.measure(a, key="m"), cirq.measure(a, b, key="m")), "numbers of qubits"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.simulate(circuit, engine=engine)
