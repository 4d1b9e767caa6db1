"""Gates that Cirq compares, controls or decomposes loosely, and what must not be moved."""

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.compiler.compiled import DeviceWarning
from tests.compiler.checks import NATIVE_GATES, assert_same_outcomes, assert_same_unitary

a, b, c, d = cirq.LineQubit.range(4)
KEEP = "no_compile"


class ByMatrix(cirq.Gate):
    """All of one size compare equal."""

    def __init__(self, matrix, size=None):
        self.matrix, self.size = np.array(matrix), size or len(matrix).bit_length() - 1

    def _num_qubits_(self):
        return self.size

    def _unitary_(self):
        return self.matrix

    def __eq__(self, other):
        return isinstance(other, ByMatrix) and self.size == other.size

    def __hash__(self):
        return self.size


def assert_compiles_to(operations, matrix, qubits):
    expected = cirq.Circuit(cirq.MatrixGate(matrix).on(*qubits))
    assert_same_unitary(expected, hs.compile(cirq.Circuit(operations), "line:4"), atol=1e-13)


@pytest.mark.parametrize(
    "values",
    [[False, True], [(False,), {np.True_}], cirq.SumOfProducts([(np.int64(0), True)])],
    ids=repr,
)
def test_control_values_in_any_spelling(values):
    y = cirq.unitary(cirq.Y)
    operation = cirq.ControlledOperation([a, b], cirq.Y(c), values)
    assert_compiles_to(operation, scipy.linalg.block_diag(np.eye(2), y, np.eye(4)), [a, b, c])
    operation = cirq.ControlledOperation([a], cirq.Y(c), [False])
    assert_compiles_to(operation, scipy.linalg.block_diag(y, np.eye(2)), [a, c])


def test_a_uniform_superposition():
    compiled = hs.compile(cirq.Circuit(cirq.UniformSuperpositionGate(5, 3)(a, b, c)), "line:3")
    order = [compiled.final_layout[qubit] for qubit in (a, b, c)]
    state = compiled.circuit.final_state_vector(qubit_order=order)
    np.testing.assert_allclose(abs(state) ** 2, [0.2] * 5 + [0] * 3, atol=1e-13)


@pytest.mark.parametrize(
    "gates",
    [
        [
            cirq.PhasedXZGate(x_exponent=1, z_exponent=z, axis_phase_exponent=axis).controlled()
            for z, axis in ((0.5, 0), (0, 0.25))
        ],
        [ByMatrix(cirq.unitary(gate)) for gate in (cirq.CZ, cirq.ISWAP)],
    ],
)
def test_gates_that_compare_equal_are_told_apart(gates):
    first, second = gates
    assert first == second
    assert_compiles_to(
        [first(a, b), second(a, b)], cirq.unitary(second) @ cirq.unitary(first), [a, b]
    )


@pytest.mark.parametrize("convert", [hs.compile, hs.to_qasm])
@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (ByMatrix([[1, 1], [0, 1]]), "not unitary"),
        (ByMatrix(0.5 * np.eye(4)), "not unitary"),
        (ByMatrix(np.ones((8, 8))), "not unitary"),
        (ByMatrix([[1, 1], [0, 1]]).controlled(2), "not unitary"),
        (cirq.MatrixGate(np.diag([1, 2]), unitary_check=False), "not unitary"),
        (ByMatrix(np.eye(4), size=1), "shape"),
    ],
)
def test_a_matrix_that_is_not_unitary_is_refused(convert, gate, message):
    with pytest.raises(hs.HamsimError, match=message):
        convert(cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits()))))


def test_a_matrix_in_single_precision_is_taken():
    exact = cirq.testing.random_unitary(4, random_state=1)
    compiled = hs.compile(cirq.Circuit(ByMatrix(exact.astype(np.complex64))(a, b)))
    assert_same_unitary(cirq.Circuit(cirq.MatrixGate(exact)(a, b)), compiled, atol=1e-6)


@pytest.mark.parametrize("gate", NATIVE_GATES)
def test_tagged_gates_stay_as_they_are(gate):
    native = NATIVE_GATES[gate](a, b)
    turn = cirq.PhasedXZGate(x_exponent=0, z_exponent=2.5, axis_phase_exponent=0.1)(a)
    kept = [op.with_tags(KEEP, 7) for op in (turn, native, native, turn, turn)]
    source = cirq.Circuit(native, kept, cirq.measure(a, key="m").with_tags(KEEP))
    compiled = hs.compile(source, "line:2", gate, initial_layout=[a, b])
    operations = list(compiled.circuit.all_operations())
    assert [op for op in operations if op.tags] == list(source.all_operations())[1:]
    assert next(op for op in operations if op.tags).gate is turn.gate
    assert compiled.two_qubit_gates == compiled.two_qubit_depth == 3
    assert_same_outcomes(source, compiled)


def test_the_tags_to_ignore_can_be_chosen():
    def gates(tag, **options):
        source = cirq.Circuit(cirq.CZ(a, b), [cirq.CZ(a, b).with_tags(tag)] * 2)
        return hs.compile(source, "line:2", **options).two_qubit_gates

    assert (gates(KEEP), gates(KEEP, tags_to_ignore=[]), gates("mine")) == (3, 1, 1)
    assert gates("mine", tags_to_ignore=["mine"]) == gates("mine", tags_to_ignore="mine") == 3
    with pytest.raises(hs.HamsimError, match="tags_to_ignore"):
        gates(KEEP, tags_to_ignore=3)


FOLD = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CNOT(a, b), cirq.CNOT(a, b)))
MEASURE = cirq.measure(c, key="m")


@pytest.mark.parametrize(
    ("operations", "untagged", "tagged"),
    [
        ([cirq.CZ(a, b), cirq.Z(a).with_tags(KEEP), cirq.CZ(a, b)], 2, 0),
        ([cirq.CZ(a, b), cirq.I(a).with_tags(KEEP), cirq.CZ(a, b)], 2, 0),
        ([cirq.CZ(a, b), cirq.CZ(b, c).with_tags(KEEP), cirq.CZ(a, b), cirq.CZ(b, c)], 3, 1),
        ([cirq.CZ(a, b), cirq.SWAP(a, b).with_tags(KEEP)], 1, 3),
        ([cirq.CZ(a, b), cirq.CZ(b, c), cirq.CZ(a, c).with_tags(KEEP)], 3, 1),
        ([(cirq.ZZ(a, b) ** 0.1).with_tags(KEEP)] * 9, 0, 18),
        ([FOLD.repeat(5).with_tags(KEEP)], 0, 10),
        ([cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(a, b).with_tags(KEEP)), -6)], 0, 6),
        ([MEASURE, [cirq.CZ(a, b).with_classical_controls("m").with_tags(KEEP)] * 2], 0, 2),
    ],
)
def test_nothing_merges_with_a_tagged_gate_or_passes_it(operations, untagged, tagged):
    source = cirq.Circuit(operations)
    compiled = hs.compile(source, "line:3", initial_layout={q: q for q in source.all_qubits()})
    tags = [op.tags for op in compiled.circuit.all_operations() if len(op.qubits) == 2]
    assert (tags.count(()), tags.count((KEEP,))) == (untagged, tagged)
    assert_same_outcomes(source, compiled)


@pytest.mark.parametrize("engine", ["cirq", "fast"])
def test_tagged_gates_are_simulated_with_their_noise(engine):
    echo = [cirq.X(a).with_tags(KEEP), cirq.CNOT(a, b).with_tags(KEEP)]
    compiled = hs.compile(cirq.Circuit(echo), "line:2")
    assert hs.simulate(compiled, engine=engine).expectation("1 [Z1]") == pytest.approx(-1)
    noise = hs.ParametricNoise(two_qubit_error=0.3)
    noisy = hs.simulate(compiled, noise=noise, engine=engine, shots=400, seed=1)
    assert noisy.expectation("1 [Z1]") == pytest.approx(-(1 - 0.3 * 16 / 15), abs=0.15)


def test_a_tagged_reset_is_still_a_reset():
    with pytest.warns(DeviceWarning, match="lacks reset"):
        compiled = hs.compile(cirq.Circuit(cirq.reset(a).with_tags(KEEP)))
    assert [op.tags for op in compiled.circuit.all_operations()] == [(KEEP,)]


def wait(*qubits):
    return cirq.wait(*qubits, nanos=1000)


def held(*moments, times=1):
    return cirq.CircuitOperation(cirq.FrozenCircuit.from_moments(*moments), times)


@pytest.mark.parametrize(
    ("moments", "nanoseconds"),
    [
        ([cirq.X(a), [wait(a), wait(b)]], 1025),
        ([cirq.X(a), [wait(a), wait(b).with_tags(KEEP)]], 1025),
        ([cirq.X(a), wait(a), wait(b)], 2025),
        ([cirq.X(a), [wait(b), wait(c)], wait(b, c)], 2025),
        ([wait(b), cirq.X(a)], 25),
        ([cirq.X(a), [held(wait(a)), held(wait(b))]], 1025),
        ([cirq.X(a), held([wait(a), wait(b)], times=3)], 3025),
        ([cirq.X(a), cirq.ParallelGate(wait(a).gate, 2)(a, b)], 1025),
        ([cirq.X(a), [wait(a), cirq.measure(b, key="m")]], 1025),
    ],
)
def test_waits_last_as_long_as_in_the_source(moments, nanoseconds):
    compiled = hs.compile(cirq.Circuit.from_moments(*moments), "line:3")
    result = hs.simulate(
        compiled, noise=hs.ParametricNoise(t1_ns=1000), engine="density_matrix", shots=1
    )
    assert (1 - result.expectation("1 [Z0]")) / 2 == pytest.approx(np.exp(-nanoseconds / 1000))
    assert compiled.depth == len(compiled.circuit)


def records_everywhere(circuit, key):
    compiled = hs.compile(circuit, "line:3")
    return [
        cirq.Simulator().run(compiled.circuit).records[key].ravel().tolist(),
        *(hs.simulate(each, shots=1).records[key].ravel().tolist() for each in (circuit, compiled)),
    ]


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize(
    "condition",
    [
        cirq.KeyCondition(cirq.MeasurementKey("m"), index=0),
        cirq.BitMaskKeyCondition("m", target_value=0, equal_target=True),
        sympy.Symbol("n") > sympy.Symbol("m"),
    ],
    ids=str,
)
def test_a_condition_keeps_its_meaning_in_a_subcircuit(condition, loops):
    body = cirq.FrozenCircuit.from_moments(
        *(cirq.X(a), cirq.measure(a, key="m"), cirq.measure(a, key="n")),
        *(cirq.X(a), cirq.measure(a, key="m")),
        *(cirq.X(b).with_classical_controls(condition), cirq.measure(b, key="out")),
    )
    until = cirq.BitMaskKeyCondition("n", target_value=2) if loops else None
    inner = cirq.CircuitOperation(body, repeat_until=until)
    swapped = {"m": "n", "n": "m"}
    outer = cirq.CircuitOperation(cirq.FrozenCircuit(inner), measurement_key_map=swapped)
    assert records_everywhere(cirq.Circuit(outer), "out") == [[1]] * 3


def test_a_tagged_loop_in_a_scope_still_ends():
    body = cirq.FrozenCircuit(cirq.X(a), cirq.measure(a, key="m"))
    loop = cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")))
    twice = cirq.CircuitOperation(cirq.FrozenCircuit(loop), 2, use_repetition_ids=True)
    compiled = hs.compile(cirq.Circuit(twice.with_tags(KEEP)), "line:1")
    records = cirq.Simulator().run(compiled.circuit).records
    assert {key: bits.ravel().tolist() for key, bits in records.items()} == {
        "0:m": [1],
        "1:m": [0, 1],
    }
