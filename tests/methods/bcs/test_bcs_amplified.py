import pickle

import attrs
import cirq
import cirq_google
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.composite import count
from cirq_hamsim.methods.bcs import attempt_operators
from tests.methods.bcs.test_bcs_accuracy import exact_state, measured_error, random_sparse
from tests.support import apply, assert_matches_decomposition, lower, trace_distance

T = sympy.Symbol("t")
H = "0.5 [X0] + -0.25 [Y0] + 0.25 [Z0] + 0.3 []"
DRIVEN = hs.TimeDependent([(sympy.cos(3 * T), "0.8 [X0]"), (1, "0.5 [Z0]")])


def amplify(encoding="compressed", **options):
    return hs.BCS(encoding, correction="amplify", **options)


def ring(column, index, t):
    return (column + (1, -1)[index]) % 4, 0.2 + 0.3 * t * (-1) ** (column - index)


def outputs(plan):
    """The circuit's output, ancillas included, for each basis state of the system."""
    qubits = [*plan.ancillas, *plan.system_qubits]
    operations = list(plan.circuit().all_operations())
    starts = np.eye(2 ** len(plan.system_qubits), 2 ** len(qubits))
    return np.array([apply(operations, qubits, start) for start in starts]).T


def product_formula(time, steps, order):
    terms = [(0.5, cirq.X), (-0.25, cirq.Y), (0.25, cirq.Z)]
    step = np.eye(2)
    for weight, pauli in terms + terms[::-1] * (order - 1):
        step = scipy.linalg.expm(-1j * weight * time / steps / order * cirq.unitary(pauli)) @ step
    return np.linalg.matrix_power(step, steps) * np.exp(-0.3j * time)


@pytest.mark.parametrize(
    "encoding, time, steps, order, weight",
    [
        ("unary", 0.69, 2, 1, 1),
        ("unary", -0.69, 1, 2, 3),
        ("unary", 0.69, 2, 1, 5),
        ("unary", 0.3, 3, 1, 2),
        ("compressed", 1.3, 1, 2, 2),
        ("compressed", -2.0, 3, 1, 3),
        ("compressed", 0.6, 4, 1, 2),
    ],
)
def test_the_circuit_is_within_the_truncation_of_its_formula(encoding, time, steps, order, weight):
    method = amplify(encoding, steps=steps, order=order, max_weight=weight)
    plan = hs.evolve(H, time, method=method)
    assert not plan.circuit().has_measurements() and not plan.requirements
    assert plan.success_probability() == 1 and plan.budget["rounding"] == 0

    whole = outputs(plan)
    emulated = np.array([plan.emulator().run(start, None)[0] for start in np.eye(2)]).T
    kept = whole[:2] / np.linalg.norm(whole[:2], axis=0)
    tolerance = 1e-12 if plan.parameters["segments"] == 1 else plan.budget["truncation"] ** 2
    np.testing.assert_allclose(emulated, kept, atol=tolerance)

    whole[:2] -= product_formula(time, steps, order)
    assert plan.budget["truncation"] / 15 < np.linalg.norm(whole, 2) <= plan.budget["truncation"]


def test_without_truncation_it_is_the_formula_itself():
    whole = outputs(hs.evolve(H, 1.2, method=amplify("unary", steps=2, max_weight=4)))
    np.testing.assert_allclose(whole[:2], product_formula(1.2, 2, 1), atol=1e-13)


@pytest.mark.parametrize("error", [1e-3, 1e-12])
@pytest.mark.parametrize(
    "h",
    [
        hs.h2(),
        hs.ising(3, field=0.3),
        random_sparse(),
        DRIVEN,
        hs.SparseOracle(ring, 2, 2, 0.5, real=True, max_derivative=0.3),
    ],
    ids=["h2", "padded", "matrix", "driven", "driven oracle"],
)
def test_the_error_is_within_the_bound(h, error):
    plan = hs.evolve(h, 0.9, error, "bcs-amplify")
    measured, result = measured_error(plan, shots=2)
    assert error / 1e4 < measured <= plan.error_bound <= error
    assert list(result.queries) == [plan.resources().queries] * 2


@pytest.mark.parametrize("order", [1, 2])
def test_the_engines_agree_on_a_drive(order):
    h = hs.TimeDependent([(1 - T, "0.5 [X0]"), (1, "0.5 [Z0]")])
    plan = hs.evolve(h, 0.6, 0.9, amplify(steps=2, max_weight=2, order=order))
    measured, on_cirq = measured_error(plan, shots=1, engine="cirq")
    fast = measured_error(plan, shots=1)[1]
    gap = trace_distance(on_cirq.density_matrix, fast.density_matrix)
    assert measured <= plan.error_bound and gap <= plan.budget["truncation"] ** 2 / 4


def test_the_limit_of_many_steps_matches_the_steps_themselves(monkeypatch):
    h = hs.TimeDependent([(1 - T / 4, "0.5 [X0]"), (1, "0.5 [Z0]")])
    plan = hs.evolve(h, 0.69, method=amplify(steps=256, max_weight=3))
    in_the_limit = plan.emulator()
    monkeypatch.setattr(attempt_operators, "_MAX_STEPS_APPLIED", 256)
    one_by_one = plan.emulator()
    assert in_the_limit.estimates_error and not one_by_one.estimates_error
    first, second = (
        each.run(np.array([0.6, 0.8j]), None)[0] for each in (in_the_limit, one_by_one)
    )
    assert 0 < np.linalg.norm(first - second) < plan.budget["truncation"] / 100


@pytest.mark.parametrize(
    "h, method",
    [
        (hs.h2(), amplify()),
        (hs.ising(3), amplify(steps=3, max_weight=2, order=2)),
        (H, amplify("unary", steps=3, max_weight=2)),
        (DRIVEN, amplify(max_weight=2)),
    ],
)
def test_the_resources_are_those_of_the_circuit(h, method):
    plan = hs.evolve(h, 0.5, 0.2 if method.steps is None else None, method)
    operations = list(plan.circuit().all_operations())
    assert attrs.asdict(plan.cost()) == pytest.approx(attrs.asdict(count(operations)))
    lowered, scratch = lower(operations)
    resources = plan.resources()
    assert resources.two_qubit_gates == sum(len(op.qubits) == 2 for op in lowered)
    assert resources.qubits == len(plan.circuit().all_qubits()) + len(scratch)


def test_google_accepts_a_small_circuit_and_it_gives_the_right_state():
    plan = hs.evolve("1 [X0] + 0.5 [Z0]", 0.3, method=amplify(steps=1, max_weight=2))
    compiled = hs.compile(plan, "willow105")
    circuit, final = compiled.circuit, compiled.final_layout[plan.system_qubits[0]]
    device = cirq_google.engine.create_device_from_processor_id("willow_pink")
    device.validate_circuit(circuit + cirq.Moment(cirq.measure(final)))
    assert not circuit.has_measurements() and not compiled.notes

    order = [final, *sorted(circuit.all_qubits() - {final})]
    state = circuit.final_state_vector(qubit_order=order).reshape(2, -1)
    exact = exact_state(plan.hamiltonian, 0.3, np.array([1, 0]))
    assert trace_distance(state @ state.conj().T, exact) <= plan.error_bound < 0.1


def test_a_control_keeps_the_relative_phase():
    control = cirq.NamedQubit("c")
    plan = hs.evolve(H, 2.0, 1e-9, amplify(), control=control)
    turn = scipy.linalg.expm(-2j * hs.as_hamiltonian(H).matrix().toarray())
    start = np.array([1, 0, 1, 0]) / np.sqrt(2)
    result = hs.simulate(plan, start, engine="fast")
    assert trace_distance(result.density_matrix, cirq.block_diag(np.eye(2), turn) @ start) <= 1e-9


def test_as_a_gate():
    gate = hs.EvolutionGate(H, 0.25, method=amplify(steps=1, max_weight=2))
    assert_matches_decomposition(gate)
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    qubits = cirq.LineQubit.range(gate.num_qubits() + 1)
    start = np.kron([1, 0, 1, 0], np.eye(2 ** (len(qubits) - 2))[0])
    controlled = gate.controlled().on(*qubits)
    for operations in ([controlled], cirq.decompose_once(controlled)):
        final = apply(operations, qubits, start).reshape(4, -1)[:, 0]
        expected = [1, 0, *product_formula(0.25, 1, 1)[:, 0]]
        assert np.linalg.norm(final - expected) <= gate.plan.budget["truncation"] < 0.01
    back = apply([gate(*qubits[1:]), gate(*qubits[1:]) ** -1], qubits, start)
    np.testing.assert_allclose(back, start, atol=1e-12)


def test_a_controlled_gate_compiles():
    gate = hs.EvolutionGate("1 [Z0] + 1 [X0] + 2 []", 0.2, method=amplify(steps=1, max_weight=1))
    control, *qubits = cirq.LineQubit.range(gate.num_qubits() + 1)
    circuit = cirq.Circuit(cirq.H(control), gate.on(*qubits).controlled_by(control))
    final = circuit.final_state_vector()
    compiled = hs.compile(circuit, "willow105")
    order = [compiled.final_layout[qubit] for qubit in (control, *qubits)]
    order += sorted(compiled.circuit.all_qubits() - set(order))
    on_device = compiled.circuit.final_state_vector(qubit_order=order).reshape(len(final), -1)
    assert abs(np.vdot(on_device[:, 0], final)) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("power", [2, 0.25, -3])
def test_a_power_of_the_gate_keeps_its_qubits_and_its_error(power):
    gate = hs.EvolutionGate(hs.h2(), 1.0, 1e-6, "bcs-amplify")
    powered = (gate.on(*cirq.LineQubit.range(gate.num_qubits())) ** power).gate
    assert (powered.time, powered.inverted) == (abs(power), power < 0)
    assert measured_error(powered.plan, shots=1)[0] <= powered.plan.error_bound <= 1e-6


def test_fewer_ancillas_take_shorter_segments():
    free, small = (hs.evolve(hs.h2(), 1, 1e-3, amplify(ancillas=n)) for n in (None, 70))
    assert len(small.ancillas) == 70 < len(free.ancillas) and small.resources().qubits <= 105
    assert small.parameters["segments"] > free.parameters["segments"]
    assert measured_error(small, shots=1)[0] <= small.error_bound <= 1e-3
    assert pickle.loads(pickle.dumps(small)).circuit() == small.circuit()


def test_auto_takes_it_for_a_driven_oracle():
    oracle = hs.SparseOracle(ring, 2, 2, 0.5, real=True, max_derivative=0.3)
    assert hs.evolve(oracle, 1, 1e-6, "auto").parameters["correction"] == "amplify"
