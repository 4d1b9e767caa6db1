"""Known answers for each kind of Cirq operation, and for each kind of bad input."""

import pickle
import subprocess
import sys

import attrs
import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.compiler.compiled import DeviceWarning
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from tests.compiler.checks import (
    NATIVE_GATES,
    assert_native,
    assert_same_outcomes,
    assert_same_unitary,
)

a, b, c, d, e = QUBITS = cirq.LineQubit.range(5)
GATES = list(NATIVE_GATES)


def in_line(circuit, gate="cz", size=3, **options):
    """Compiles with qubit i on place i of a line, so that routing cannot be avoided."""
    device = hs.as_device(f"line:{size}")
    layout = {qubit: device.qubits[qubit.x] for qubit in circuit.all_qubits()}
    return hs.compile(circuit, device, gate, initial_layout=layout, **options)


def records(compiled, shots=1):
    assert_native(compiled)
    return cirq.Simulator(seed=1).run(compiled.circuit, repetitions=shots).records


def matrix_gate(size, seed=0):
    return cirq.MatrixGate(cirq.testing.random_unitary(2**size, random_state=seed))


class Borrower(cirq.Gate):
    """A CZ by way of a scratch qubit."""

    def _num_qubits_(self):
        return 3

    def _decompose_with_context_(self, qubits, *, context=None):
        (scratch,) = context.qubit_manager.qalloc(1)
        compute = cirq.CCX(qubits[0], qubits[1], scratch)
        yield compute, cirq.CZ(scratch, qubits[2]), compute
        context.qubit_manager.qfree([scratch])


class Mystery(cirq.Gate):
    def _num_qubits_(self):
        return 2


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize("repeated", [False, True])
def test_a_conditioned_gate_waits_for_its_measurement(gate, repeated):
    circuit = cirq.Circuit(
        [cirq.measure(a, key="m")] * repeated,
        [cirq.X(a), cirq.CZ(a, b), cirq.measure(a, key="m")],
        [cirq.X(c).with_classical_controls("m"), cirq.measure(c, key="out")],
    )
    assert records(in_line(circuit, gate))["out"].item() == 1


def test_a_repeated_key_keeps_its_order():
    circuit = cirq.Circuit(
        cirq.X(a), cirq.CZ(a, b), cirq.measure(a, key="m"), cirq.measure(c, key="m")
    )
    assert records(in_line(circuit))["m"].ravel().tolist() == [1, 0]


def test_a_wide_measurement_needs_no_swaps():
    compiled = in_line(cirq.Circuit(cirq.X(b), cirq.measure(a, b, c, key="m"), cirq.X(a)))
    assert records(compiled)["m"].ravel().tolist() == [0, 1, 0]
    assert compiled.two_qubit_gates == 0


@pytest.mark.parametrize("gate", GATES)
def test_a_loop_restores_the_layout(gate):
    body = cirq.FrozenCircuit(cirq.CNOT(a, c), cirq.H(b), cirq.measure(b, key="raw"))
    loop = cirq.CircuitOperation(
        body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("raw"))
    ).with_measurement_key_mapping({"raw": "stop"})
    compiled = in_line(cirq.Circuit(cirq.X(a), loop, cirq.measure(a, c, key="out")), gate)
    result = records(compiled, shots=20)
    rounds = result["stop"][:, :, 0].argmax(axis=1) + 1
    assert set(rounds % 2) == {0, 1}
    assert result["out"][:, 0].tolist() == [[1, count % 2] for count in rounds]


@pytest.mark.parametrize("gate", GATES)
def test_a_heisenberg_block_takes_three_gates(gate):
    circuit = cirq.Circuit(pair(a, b) ** 0.1 for pair in (cirq.XX, cirq.YY, cirq.ZZ))
    compiled = hs.compile(circuit, "sycamore53", gate)
    assert_same_unitary(circuit, compiled, atol=1e-13)
    assert compiled.two_qubit_gates == 3
    assert compiled.final_layout == compiled.initial_layout


@pytest.mark.parametrize(
    "operation",
    [
        matrix_gate(3)(c, a, b),
        matrix_gate(4)(a, b, c, d),
        matrix_gate(1)(a).controlled_by(b, c, d, control_values=[0, 1, (0, 1)]),
        matrix_gate(2)(a, b).controlled_by(c),
        matrix_gate(3)(a, b, d).controlled_by(c, control_values=[0]),
        cirq.X(a).controlled_by(b, c, control_values=cirq.SumOfProducts([(0, 1), (1, 0)])),
        cirq.CCX(a, b, c).controlled_by(d, e),
        cirq.CCZ(a, b, c) ** 0.3,
        cirq.CCXPowGate(exponent=0.3, global_shift=0.5)(a, b, c).controlled_by(d),
        cirq.CSWAP(b, a, c),
        cirq.rz(1e-10)(a).controlled_by(b, c),
        cirq.ZZ(a, b) ** 1e-10,
        cirq.ControlledGate(cirq.GlobalPhaseGate(1j), num_controls=3)(a, b, c),
        PauliRotation("XYZ", 0.4)(a, b, c).controlled_by(d),
        cirq.PauliStringPhasor(-cirq.X(a) * cirq.Y(c) * cirq.Z(d), exponent_neg=0.3),
        cirq.X(a) * cirq.Y(c) * cirq.Z(d),
        cirq.qft(a, b, c, d),
        cirq.QubitPermutationGate([2, 0, 1])(a, b, c),
        cirq.DiagonalGate(list(range(8)))(a, b, c),
        cirq.CNOT(a, c).with_tags("any"),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(a), cirq.CZ(a, b))).controlled_by(c),
        cirq.CircuitOperation(
            cirq.FrozenCircuit(cirq.CZ(a, b) ** sympy.Symbol("t"), cirq.H(b)),
            param_resolver={"t": 0.3},
            qubit_map={a: d},
            repetitions=-5,
        ),
    ],
    ids=lambda operation: type(operation.gate or operation).__name__,
)
def test_unitary_operations(operation):
    circuit = cirq.Circuit(operation, cirq.global_phase_operation(1j))
    assert_same_unitary(circuit, in_line(circuit, "syc", size=5), atol=1e-12)


def test_a_toffoli_takes_six_gates_and_seven_on_a_line():
    circuit = cirq.Circuit(cirq.CCX(a, b, c))
    assert hs.compile(circuit, nx.complete_graph(3), "cz").two_qubit_gates == 6
    assert hs.compile(circuit, "line:3", "cz").two_qubit_gates == 7


def test_scratch_is_pooled_and_left_clean():
    triples = [(a, b, c), (d, c, a), (b, d, c)]
    compiled = hs.compile(cirq.Circuit([Borrower()(*t), cirq.H(t[2])] for t in triples))
    assert len(compiled.qubits) == 5
    assert_same_unitary(cirq.Circuit([cirq.CCZ(*t), cirq.H(t[2])] for t in triples), compiled)


@pytest.mark.parametrize(
    "operations",
    [
        [cirq.measure_single_paulistring(-cirq.X(a) * cirq.Y(c) * cirq.Z(b), key="p")],
        [cirq.depolarize(0.2, n_qubits=2)(a, c), cirq.CZ(a, c), cirq.amplitude_damp(0.3)(a)],
        [cirq.measure(b, key="m"), cirq.bit_flip(0.2)(c).with_classical_controls("m")],
        [cirq.measure(b, key="m"), cirq.SWAP(a, c).with_classical_controls("m"), cirq.CZ(a, b)],
        [cirq.wait(a, c, nanos=10), cirq.CZ(a, c)],
    ],
)
def test_other_operations(operations):
    circuit = cirq.Circuit(operations)
    reference = cirq.Circuit(
        cirq.decompose(circuit, keep=lambda op: not isinstance(op.gate, cirq.PauliMeasurementGate))
    )
    assert_same_outcomes(reference, in_line(circuit))


@pytest.mark.parametrize("ids", [False, True])
def test_keys_are_scoped_as_cirq_scopes_them(ids):
    inner = cirq.FrozenCircuit(
        cirq.CNOT(a, c).with_classical_controls("m"),
        cirq.measure(c, key="m"),
        cirq.H(c).with_classical_controls("m"),
    )
    repeated = cirq.CircuitOperation(inner).repeat(3, use_repetition_ids=ids)
    circuit = cirq.Circuit(cirq.measure(b, key="m"), repeated)
    assert_same_outcomes(circuit, in_line(circuit))


def test_a_confusion_map_reaches_the_record_and_the_condition():
    lying = cirq.measure(a, key="m", confusion_map={(0,): np.array([[0, 1], [1, 0]])})
    circuit = cirq.Circuit(
        lying, cirq.X(b).with_classical_controls("m"), cirq.measure(a, b, key="s")
    )
    assert records(in_line(circuit))["s"].ravel().tolist() == [0, 1]


def test_gates_under_one_condition_merge_until_it_is_measured_again():
    twice = [cirq.CNOT(b, c).with_classical_controls("m")] * 2
    measure = cirq.measure(a, key="m")
    assert in_line(cirq.Circuit(measure, twice)).two_qubit_gates == 0
    again = cirq.Circuit(measure, twice[0], cirq.X(a), measure, twice[1])
    assert in_line(again).two_qubit_gates == 2


def test_final_measurements_share_the_last_moment():
    measurements = [cirq.measure(q, key=str(q)) for q in (a, b, c, d)]
    compiled = in_line(cirq.Circuit(cirq.CZ(a, d), cirq.CZ(a, c), measurements), size=4)
    assert sum(map(cirq.is_measurement, compiled.circuit[-1])) == 4


def test_commuting_gates_cancel():
    rng = np.random.default_rng(0)
    singles = [cirq.X, cirq.Y, cirq.T, cirq.Z**0.3]
    pairs = [rng.permutation(4)[:2] for _ in range(60)]
    circuit = cirq.Circuit(
        [cirq.CZ(QUBITS[i], QUBITS[j]), singles[rng.integers(4)](QUBITS[i])] for i, j in pairs
    )
    compiled = hs.compile(circuit, nx.complete_graph(4), "cz")
    assert_same_unitary(circuit, compiled)
    assert compiled.two_qubit_gates <= 6


@pytest.mark.parametrize("gate", GATES)
def test_tiny_angles_add_up_over_repetitions(gate):
    body = cirq.FrozenCircuit(cirq.XX(a, b) ** 1e-11, cirq.Y(a) ** 3e-11)
    compiled = hs.compile(cirq.Circuit(cirq.CircuitOperation(body).repeat(10**4)), gate=gate)
    x, y, i = cirq.unitary(cirq.X), cirq.unitary(cirq.Y), np.eye(2)
    exact = scipy.linalg.expm(-0.5e-7j * np.pi * (np.kron(x, x) + 3 * np.kron(y, i)))
    assert_same_unitary(cirq.Circuit(cirq.MatrixGate(exact)(a, b)), compiled, atol=1e-10)


def test_huge_repetitions_are_counted_and_not_unrolled():
    body = cirq.FrozenCircuit(cirq.CNOT(a, b), cirq.H(b), cirq.CNOT(b, c), cirq.H(b))

    def repeated(count):
        return in_line(cirq.Circuit(cirq.CircuitOperation(body).repeat(count)))

    modest, huge = repeated(1000), repeated(10**12)
    assert modest.depth == len(modest.circuit)
    assert huge.two_qubit_gates == huge.two_qubit_depth == 2 * 10**12
    with pytest.raises(TooLargeError, match="Unrolled"):
        _ = huge.circuit


def test_a_users_trotter_step_keeps_its_unitary_and_gets_a_network():
    h = hs.h2()
    step = [
        cirq.PauliStringPhasor(cirq.DensePauliString(label).on(*h.qubits), exponent_neg=weight)
        for label, weight in zip(h.paulis.labels(), h.coefficients, strict=True)
    ]
    circuit = cirq.Circuit(cirq.H(a), step, cirq.H(b))
    compiled = hs.compile(circuit, gate="cz")
    assert_same_unitary(circuit, compiled)
    assert compiled.two_qubit_gates < 2 * (h.paulis.weights() - 1).sum()


def test_placement_avoids_a_bad_coupler():
    device = hs.as_device("sycamore23")
    circuit = cirq.Circuit(cirq.CZ(a, b), cirq.CZ(b, c))
    used = {op.qubits for op in hs.compile(circuit, device).circuit.all_operations()}
    pairs = dict(device.calibration.couplers["syc"])
    spoiled = [pair for pair in pairs if pair in used or pair[::-1] in used]
    pairs.update({pair: attrs.evolve(pairs[pair], gate_error=0.5) for pair in spoiled})
    calibration = attrs.evolve(device.calibration, couplers={"syc": pairs})
    moved = hs.compile(circuit, attrs.evolve(device, calibration=calibration))
    assert len(spoiled) == 2
    assert not any(tuple(sorted(op.qubits)) in spoiled for op in moved.circuit.all_operations())


def test_a_grid_circuit_is_embedded_without_swaps():
    edges = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4)).edges
    circuit = cirq.Circuit(cirq.CZ(*(cirq.LineQubit(7 * i % 16) for i in edge)) for edge in edges)
    assert hs.compile(circuit, "willow105").two_qubit_gates == len(edges)


@pytest.mark.parametrize("device", ["grid:40x40", nx.disjoint_union(*map(nx.path_graph, (2, 4)))])
def test_part_of_a_huge_or_disconnected_device_serves(device):
    circuit = cirq.Circuit(cirq.CCX(a, b, c), cirq.H(d), cirq.CZ(a, d))
    compiled = hs.compile(circuit, device)
    assert_same_unitary(circuit, compiled)
    last = compiled.device.qubits[-1]
    pinned = hs.compile(circuit, device, initial_layout={b: last})
    assert pinned.initial_layout[b] == last
    assert_same_unitary(circuit, pinned)


def test_a_scattered_layout_is_joined_through_other_qubits():
    circuit = cirq.Circuit(cirq.H(a), cirq.CNOT(a, e))
    assert_same_unitary(circuit, in_line(circuit, size=5))


def test_changing_the_circuit_leaves_the_result_alone():
    compiled = hs.compile(cirq.Circuit(cirq.H(a)))
    compiled.circuit.append(cirq.measure(*compiled.qubits))
    assert not compiled.circuit.has_measurements()


def test_empty_circuits():
    nothing = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(a, b), cirq.CZ(a, b))).repeat(9)
    assert hs.compile(cirq.Circuit(nothing)).depth == 0
    assert len(hs.compile(cirq.Circuit()).circuit) == 0
    idle = hs.compile(cirq.Circuit(cirq.I(a), cirq.I(b)))
    assert (idle.depth, idle.two_qubit_gates, len(idle.qubits)) == (0, 0, 2)


def test_what_the_device_lacks_is_reported():
    circuit = cirq.Circuit(
        cirq.measure(a, key="m"), cirq.reset(a), cirq.X(b).with_classical_controls("m")
    )
    with pytest.warns(DeviceWarning, match="sycamore53 lacks reset and feed-forward"):
        assert hs.compile(circuit).missing == {"reset", "feed_forward"}
    with pytest.warns(DeviceWarning):
        assert "willow105 lacks feed-forward" in str(hs.compile(circuit, "willow105"))
    assert not hs.compile(circuit, "line:2").missing


def test_layouts_survive_json_and_pickling():
    compiled = in_line(cirq.Circuit(cirq.CCX(a, b, c), cirq.CZ(a, c)), "syc")
    read = cirq.read_json(json_text=cirq.to_json(compiled.tagged_circuit()))
    assert read.moments == compiled.circuit.moments
    assert hs.Compiled.read_layouts(read) == (compiled.initial_layout, compiled.final_layout)
    assert pickle.loads(pickle.dumps(compiled)).circuit == compiled.circuit
    with pytest.raises(hs.HamsimError, match="no layouts"):
        hs.Compiled.read_layouts(compiled.circuit)
    newer = compiled.circuit.with_tags(read.tags[0].replace('"version": 1', '"version": 2'))
    with pytest.raises(hs.HamsimError, match="Upgrade"):
        hs.Compiled.read_layouts(newer)


def test_a_seed_fixes_the_output_across_processes():
    script = (
        "import cirq, cirq_hamsim as hs;"
        "q = cirq.NamedQubit.range(6, prefix='q');"
        "source = cirq.Circuit(cirq.qft(*q), cirq.CCX(*q[::2]));"
        "text = cirq.to_json(hs.compile(source, 'grid:4x4', seed=3).circuit)"
    )
    exec(script, here := {})
    command = [sys.executable, "-c", f"{script}; print(text)"]
    assert subprocess.check_output(command, text=True).strip() == here["text"]


TWO_LINES = nx.disjoint_union(nx.path_graph(2), nx.path_graph(2))
TOFFOLI_CIRCUIT = cirq.Circuit(cirq.CCX(a, b, c))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (cirq.Circuit(cirq.XPowGate(dimension=3)(cirq.LineQid(0, 3))), {}, "3 levels"),
        (cirq.Circuit(Mystery()(a, b)), {}, "Cannot compile Mystery"),
        (cirq.Circuit(cirq.rx(float("nan"))(a)), {}, "not finite"),
        (cirq.Circuit(PauliRotation("XYZ", float("inf"))(a, b, c)), {}, "not finite"),
        (cirq.Circuit(Borrower()(a, b, c)), {"device": "line:3"}, "4 qubits, 1 of them scratch"),
        ("1 [X0]", {}, "plan from evolve"),
        (TOFFOLI_CIRCUIT, {"gate": "cnot"}, "Unknown gate 'cnot'"),
        (TOFFOLI_CIRCUIT, {"device": "willow105", "gate": "syc"}, "willow105 has no syc"),
        (TOFFOLI_CIRCUIT, {"device": "line:2"}, "too small"),
        (TOFFOLI_CIRCUIT, {"device": TWO_LINES}, "disconnected"),
        (TOFFOLI_CIRCUIT, {"device": TWO_LINES, "initial_layout": [a, b, c]}, "no path joins"),
        (TOFFOLI_CIRCUIT, {"initial_layout": {a: b}}, "does not have"),
        (TOFFOLI_CIRCUIT, {"device": "line:3", "initial_layout": [a, a]}, "two qubits on"),
        (TOFFOLI_CIRCUIT, {"initial_layout": {0: 1}}, "Cirq qubits"),
        (TOFFOLI_CIRCUIT, {"effort": 3}, "effort"),
        (TOFFOLI_CIRCUIT, {"seed": -1}, "seed"),
        (TOFFOLI_CIRCUIT, {"attempts": 3}, "applies to plans"),
    ],
)
def test_bad_input_names_its_cause(source, options, message):
    with pytest.raises(hs.HamsimError, match=message):
        hs.compile(source, **options)
