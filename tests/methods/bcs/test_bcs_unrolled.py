import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_hamsim as hs
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.queries.fractional_query import FractionalQuery
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from tests.support import trace_distance

X, Z = cirq.unitary(cirq.X), cirq.unitary(cirq.Z)
TIME = 0.163  # two queries that succeed together with probability just over 3/4
PLAN = hs.evolve("0.5 [X0] + -0.45 [Z0]", TIME, method=hs.BCS("recycled", steps=1))
FINAL = scipy.linalg.expm(0.45j * TIME * Z) @ scipy.linalg.expm(-0.5j * TIME * X)[:, 0]
SUCCESS = 1 / (1 + np.sin(TIME)) / (1 + np.sin(0.9 * TIME))


def branches(operations, state, records):
    """Every history of a dynamic circuit on the system and the control, with its amplitude."""
    for index, op in enumerate(operations):
        if not all(records[str(condition.key)] for condition in op.classical_controls):
            continue
        op = op.without_classical_controls()
        if cirq.is_measurement(op):
            for bit in (0, 1):
                part = state * np.eye(2)[bit]
                if np.linalg.norm(part) > 1e-12:
                    yield from branches(
                        operations[index + 1 :], part, {**records, op.gate.key: bit}
                    )
            return
        if isinstance(op.gate, cirq.ResetChannel):
            state = np.outer(state.sum(axis=1), [1, 0])
        elif len(op.qubits) == 2:
            state = (unitary(op.gate) @ state.T.ravel()).reshape(2, 2).T
        else:
            state = unitary(op.gate) @ state if op.qubits == PLAN.system_qubits else state[:, ::-1]
    yield state, records


def unitary(gate, known={}):  # noqa: B006
    if gate not in known:
        known[gate] = cirq.unitary(gate)
    return known[gate]


def renamed(circuit):
    keys = cirq.measurement_key_names(circuit)
    there = cirq.with_measurement_key_mapping(circuit, {key: f"x{key}" for key in keys})
    back = cirq.CircuitOperation(there.freeze(), measurement_key_map={f"x{k}": k for k in keys})
    return cirq.Circuit(back)


WRAPPINGS = {
    "subcircuit": lambda circuit: cirq.Circuit(cirq.CircuitOperation(circuit.freeze())),
    "mapped keys": renamed,
    "json": lambda circuit: cirq.read_json(json_text=cirq.to_json(circuit)),
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_cirq_changes_no_condition_when_it_wraps_the_circuit(wrapping):
    circuit = PLAN.circuit(attempts=5)
    opened = cirq.unroll_circuit_op(WRAPPINGS[wrapping](circuit), tags_to_check=None)
    assert list(opened.all_operations()) == list(circuit.all_operations())


def test_records_with_the_earlier_names_of_keys_are_read():
    faults = {f"fault_0_{n}_{p}": np.zeros((2, 1, 1), int) for n in (1, 2, 3) for p in (0, 1)}
    faults["fault_0_1_0"][:] = faults["fault_0_3_1"][1] = 1
    others = dict.fromkeys(["passed_0_1", "passed_0_2", "closed_0_2_1"], np.ones((2, 1, 1), int))
    assert PLAN.finished(faults | others, attempts=3).tolist() == [True, False]


@pytest.mark.parametrize("attempts, paths", [(3, [1, 1]), (4, [1, 1]), (7, [1, 1, 2, 5])])
def test_every_finished_history_of_the_unrolled_circuit_is_right(attempts, paths):
    operations = list(PLAN.circuit(attempts=attempts).all_operations())
    histories = list(branches(operations, np.diag([1 + 0j, 0]), {}))
    records = {key: np.array([[[bits[key]]] for _, bits in histories]) for key in histories[0][1]}
    finished = PLAN.finished(records, attempts=attempts)

    chance = 0
    for (state, _), done in zip(histories, finished, strict=True):
        if done:
            chance += np.linalg.norm(state) ** 2
            assert trace_distance(state[:, 0] / np.linalg.norm(state), FINAL) < 1e-12
    catalan = sum(n * SUCCESS ** (i + 1) * (1 - SUCCESS) ** i for i, n in enumerate(paths))
    assert chance == pytest.approx(catalan, abs=1e-12)


@pytest.mark.parametrize("attempts", [1, 5])
def test_plain_cirq_runs_the_circuit(attempts):
    plan = hs.evolve("0.5 [X0] + -0.45 [Z0]", 2 * TIME, method=hs.BCS("recycled", steps=2))
    step = scipy.linalg.expm(0.45j * TIME * Z) @ scipy.linalg.expm(-0.5j * TIME * X)
    back = cirq.MatrixGate((step @ step).conj().T).on(*plan.system_qubits)
    circuit = plan.circuit(attempts=attempts) + back + cirq.measure(*plan.system_qubits, key="out")
    result = cirq.Simulator(seed=1).run(circuit, repetitions=60)

    done = plan.finished(result, attempts=attempts)
    assert (0.3 < done.mean() < 0.8) if attempts == 1 else done.mean() > 0.75
    assert not result.records["out"][done].any()
    with pytest.raises(hs.HamsimError, match="not records of this plan"):
        plan.finished(result, attempts=6 - attempts)


@pytest.mark.parametrize("encoding", ["recycled", "unary", "compressed"])
def test_post_selection_needs_no_reset_or_feed_forward_and_keeps_the_phase(encoding):
    options = {} if encoding == "recycled" else {"max_weight": 2}
    h = hs.as_hamiltonian("0.5 [X0] + -0.5 [Z0] + 2 []")
    plan = hs.evolve(h, 0.28, method=hs.BCS(encoding, steps=2, **options))
    qubits = [*plan.ancillas, *plan.system_qubits]
    kept = np.eye(2 ** len(qubits))[:, :2]
    for op in plan.circuit().all_operations():
        if cirq.is_measurement(op):
            kept = kept.reshape((2,) * len(qubits) + (2,))
            for qubit in op.qubits:
                np.moveaxis(kept, qubits.index(qubit), 0)[1] = 0
            kept = kept.reshape(-1, 2)
        else:
            kept = cirq.Circuit(op).unitary(qubit_order=qubits) @ kept
    step = scipy.linalg.expm(0.07j * Z) @ scipy.linalg.expm(-0.07j * X)
    expected = np.exp(-0.56j) * step @ step / (1 + np.sin(0.14)) ** 2
    np.testing.assert_allclose(kept[:2], expected, atol=1e-12)


def test_only_the_recycled_encoding_unrolls():
    plan = hs.evolve("1 [X0] + 1 [Z0]", 0.1, 0.1, hs.BCS("compressed"))
    with pytest.raises(hs.HamsimError, match="recycled"):
        plan.circuit(attempts=3)


@pytest.mark.filterwarnings("ignore:.*feed-forward")
@pytest.mark.parametrize("gate, order", [("cz", 2), ("syc", 1)])
def test_conditioned_queries_compile_to_the_same_protocol(gate, order):
    h = "0.5 [X0 Y1 Z2] + -0.4 [Z0 Z2] + 0.3 [Y1 X2] + 0.3 [X1] + 0.2 [Z0 Z1]"
    plan = hs.evolve(h, 0.08, method=hs.BCS("recycled", steps=1, order=order))
    once, compiled = (hs.compile(plan, "grid:2x2", gate, attempts=n) for n in (1, 5))
    assert compiled.two_qubit_gates < 11 * once.two_qubit_gates
    state = cirq.testing.random_superposition(8, random_state=3)
    expected = hs.simulate(compiled.plan, state, seed=0, engine="fast").density_matrix

    qubits = [compiled.initial_layout[qubit] for qubit in (*plan.system_qubits, *plan.ancillas)]
    faults = []
    for seed in range(16):
        simulator = cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)
        result = simulator.simulate(
            compiled.circuit, qubit_order=qubits, initial_state=np.kron(state, [1, 0])
        )
        records = {key: bits[None, None] for key, bits in result.measurements.items()}
        if compiled.plan.finished(records, attempts=5)[0]:
            faults.append(sum(bits.any() for key, bits in records.items() if "fault" in key))
            assert trace_distance(result.final_state_vector[::2], expected) < 1e-7
    assert max(faults) > 0


def test_a_condition_on_a_query_of_the_same_run_waits_for_it():
    system, control = cirq.LineQubit.range(2)
    query = FractionalQuery(ControlledPauli("X"), np.pi / 4).on(control, system)
    undo = PauliRotation("X", np.pi / 2).on(system).with_classical_controls("m")
    readout = cirq.measure(control, key="m"), cirq.reset(control)
    circuit = cirq.Circuit(cirq.reset(control), query, readout, undo)
    compiled = hs.compile(circuit, "line:2", "cz")
    qubits = [compiled.final_layout[qubit] for qubit in (system, control)]
    for seed in range(6):
        final = cirq.Simulator(seed=seed).simulate(compiled.circuit, qubit_order=qubits)
        assert trace_distance(final.final_state_vector[::2], np.array([1, -1j]) / 2**0.5) < 1e-6
