"""Exported text, loaded by Qiskit and run on Aer, against Cirq."""

import re

import cirq
import cirq_google
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from tests.simulation.engines.test_engines import random_classical_circuit

qiskit = pytest.importorskip("qiskit")
qiskit_aer = pytest.importorskip("qiskit_aer")
pytest.importorskip("qiskit_qasm3_import")
a, b, c = cirq.LineQubit.range(3)


def unitary_of(text):
    return qiskit.quantum_info.Operator(qiskit.qasm3.loads(text)).reverse_qargs().data


def run_on_aer(text, shots):
    """Each register's bits, of shape (shots, bits)."""
    circuit, backend = qiskit.qasm3.loads(text), qiskit_aer.AerSimulator(max_parallel_threads=1)
    circuit = qiskit.transpile(circuit, basis_gates=[*BASIS, *FLOW], optimization_level=0)
    memory = backend.run(circuit, shots=shots, seed_simulator=1, memory=True).result().get_memory()
    columns = zip(*(line[::-1].split() for line in memory), strict=True)
    return {
        register.name: np.array([list(map(int, bits)) for bits in column])
        for register, column in zip(circuit.cregs, columns, strict=True)
    }


BASIS = ["u", "x", "cx", "cz", "cp", "swap", "ccx", "reset", "measure"]
FLOW = ["if_else", "while_loop"]


def test_gates_keep_their_unitaries():
    wide = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))
    circuit = cirq.Circuit(
        [cirq.H(a) ** 0.5, cirq.X(b), cirq.Y(c), cirq.Z(a) ** 1e-9, cirq.X(b) ** 1e-9],
        [cirq_google.SYC(a, b), cirq.SQRT_ISWAP(c, b), cirq.CZ(a, c) ** 0.3, cirq.CNOT(c, a)],
        [cirq.SWAP(a, b), cirq.CCX(c, a, b), cirq.CCZ(a, b, c), cirq.FSimGate(0.3, 0.4)(a, b)],
    )
    bent = cirq.GridQubit(0, 0), cirq.GridQubit(1, 0), cirq.GridQubit(0, 1)
    awkward = cirq.Circuit(
        cirq.ThreeQubitDiagonalGate([0, 1, 2, 4, 8, 16, 32, 64])(*bent),
        cirq.MatrixGate(cirq.unitary(cirq.XX**1e-9))(*bent[:2]),
        (cirq.H(bent[0]) ** 1e-7).controlled_by(*bent[1:], control_values=[False, True]),
    )
    for program in (circuit, cirq.Circuit(wide(a, b, c)), awkward):
        cirq.testing.assert_allclose_up_to_global_phase(
            unitary_of(hs.to_qasm(program)), program.unitary(), atol=1e-12, rtol=0
        )


def test_a_plan_is_decomposed():
    plan = hs.evolve("1 [X0 Y1 Z2] + 0.5 [Z0] + 1 []", 0.7, method=hs.Trotter(order=2, steps=2))
    cirq.testing.assert_allclose_up_to_global_phase(
        unitary_of(hs.to_qasm(plan)), plan.circuit().unitary(), atol=1e-12, rtol=0
    )


def test_random_dynamic_circuits_give_the_same_records():
    for seed in range(4):
        circuit = random_classical_circuit(np.random.default_rng(seed))
        expected = hs.simulate(circuit, shots=1).records
        found = run_on_aer(hs.to_qasm(circuit), 1)
        assert {f"m_{key}": bits.ravel().tolist() for key, bits in expected.items()} == {
            name: bits[0].tolist() for name, bits in found.items()
        }


@pytest.mark.parametrize("start", [0, 1])
def test_every_line_of_a_conditioned_gate_is_guarded(start):
    circuit = cirq.Circuit(
        [cirq.X(a) ** start, cirq.X(b), cirq.measure(a, key="if; m\n")],
        [(cirq.H(c) ** 0.5).with_classical_controls("if; m\n")] * 2,
        cirq.CCZ(a, b, c).with_classical_controls("if; m\n"),
        cirq.H(c).with_classical_controls("if; m\n"),
    )
    assert (run_on_aer(hs.to_qasm(circuit, measure=True), 50)["result"] == [start, 1, start]).all()


def test_a_loop_runs_until_its_condition_holds():
    body = cirq.FrozenCircuit(cirq.X(c), cirq.H(b), cirq.measure(b, key="m"))
    loop = cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")))
    bits = run_on_aer(hs.to_qasm(cirq.Circuit(loop), measure=True), 3_000)["result"]
    assert bits[:, 0].all()
    assert bits[:, 1].mean() == pytest.approx(2 / 3, abs=0.035)


def test_compiled_bcs_with_undo_gives_the_same_distribution():
    plan = hs.evolve("1 [X0 X1] + 0.7 [Y0]", 0.08, method=hs.BCS("recycled", steps=1))
    compiled = hs.compile(plan, "line:3", "syc", attempts=3)
    found = run_on_aer(hs.to_qasm(compiled, measure=True), 4_000)
    outputs = [compiled.final_layout[qubit] for qubit in plan.system_qubits]
    circuit = compiled.circuit + cirq.Circuit(cirq.measure(*outputs, key="result"))
    expected = hs.simulate(circuit, shots=4_000, seed=1, engine="fast").records
    records = {key: found.get(f"m_{key}", found["result"])[:, np.newaxis] for key in expected}

    def frequencies(records):
        finished = compiled.plan.finished(records, attempts=3)
        return np.bincount(records["result"][:, 0] @ [2, 1] + 4 * finished, minlength=8) / 4_000

    ours, theirs = frequencies(expected), frequencies(records)
    assert ours[:4].sum() > 0.05
    assert (abs(ours - theirs) <= 4 * np.sqrt((ours + theirs) / 4_000)).all()


def test_a_plan_with_undos_gives_the_distribution_of_its_circuit():
    plan = hs.evolve("1 [X0] + 0.5 [Z0]", 0.09, method=hs.BCS("recycled", steps=1))
    circuit = plan.circuit(attempts=7) + cirq.measure(a, key="out")
    expected = hs.simulate(circuit, shots=5_000, seed=1, engine="fast").records["out"].mean()
    found = run_on_aer(hs.to_qasm(plan, attempts=7, measure=True), 5_000)["result"].mean()
    assert [found, expected] == pytest.approx([0.014, 0.014], abs=0.006)


def test_a_condition_keeps_its_index_and_target_in_a_subcircuit():
    first = cirq.KeyCondition(cirq.MeasurementKey("m"), index=0)
    is_zero = cirq.BitMaskKeyCondition("m", target_value=0, equal_target=True)
    body = cirq.FrozenCircuit(
        [cirq.X(a), cirq.measure(a, key="m")] * 2,
        [cirq.X(b).with_classical_controls(first), cirq.X(c).with_classical_controls(is_zero)],
    )
    circuit = cirq.Circuit(cirq.CircuitOperation(body, measurement_key_map={"m": "n"}))
    assert run_on_aer(hs.to_qasm(circuit, measure=True), 1)["result"].tolist() == [[0, 1, 1]]


def test_both_sides_of_the_limit_on_a_formulas_bits():
    def circuit(size):
        qubits = cirq.LineQubit.range(size)
        high = cirq.X(a).with_classical_controls(sympy.Symbol("m") >= 2 ** (size - 1))
        return cirq.Circuit(cirq.X(a), cirq.measure(qubits, key="m"), high)

    assert not run_on_aer(hs.to_qasm(circuit(10), measure=True), 1)["result"].any()
    with pytest.raises(hs.HamsimError, match="reads 11 bits"):
        hs.to_qasm(circuit(11))


def test_what_cannot_be_expressed_is_refused():
    confused = cirq.measure(a, key="m", confusion_map={(0,): np.eye(2)})
    for operation, cause in [
        (cirq.depolarize(0.1)(a), "cannot express"),
        (confused, "confusion map"),
        (cirq.X(a) ** sympy.Symbol("t"), "unresolved"),
        (cirq.X(a).with_classical_controls("m"), "has not happened"),
        (cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a)), repetitions=10**9), "limit"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.to_qasm(cirq.Circuit(operation))


def test_qubits_may_have_the_numbers_of_the_device():
    device = hs.as_device("heavy_hex:27")
    compiled = hs.compile(hs.evolve(hs.heisenberg(6), 0.3, 1e-2, "trotter"), device)
    text = hs.to_qasm(compiled, device_numbers=True)
    pairs = [sorted(map(int, pair)) for pair in re.findall(r"cz q\[(\d+)\], q\[(\d+)\]", text)]
    assert len(pairs) == compiled.two_qubit_gates and "qubit[27] q;" in text
    assert all([a, b] in [[x.x, y.x] for x, y in device.couplers] for a, b in pairs)
