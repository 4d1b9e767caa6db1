"""Checks of compiled circuits against Cirq's own simulation of their source."""

import collections

import cirq
import cirq_google
import networkx as nx
import numpy as np

from tests.support import apply

NATIVE_GATES = {"cz": cirq.CZ, "sqrt_iswap": cirq.SQRT_ISWAP, "syc": cirq_google.SYC}


def random_device(size, seed):
    """A random tree with a few more edges."""
    rng = np.random.default_rng(seed)
    graph = nx.Graph((node, int(rng.integers(node))) for node in range(1, size))
    graph.add_edges_from(rng.choice(size, 2, replace=False).tolist() for _ in range(seed % 3))
    return graph


def assert_native(compiled, circuit=None):
    for op in (compiled.circuit if circuit is None else circuit).all_operations():
        op = op.without_classical_controls()
        assert set(op.qubits) <= set(compiled.qubits)
        if isinstance(op, cirq.CircuitOperation):
            assert op.repeat_until
            assert_native(compiled, op.circuit)
        elif isinstance(op.gate, cirq.WaitGate):
            continue
        elif cirq.has_unitary(op) and len(op.qubits) == 1:
            assert isinstance(op.gate, cirq.PhasedXZGate)
        elif cirq.has_unitary(op):
            if compiled.gate == "cphase":
                assert type(op.gate) is cirq.CZPowGate
            else:
                assert op.gate == NATIVE_GATES[compiled.gate]
            assert compiled.device.graph.has_edge(*op.qubits)


def ordered(compiled, layout):
    """The device qubits, with those of the layout first."""
    return [*layout.values(), *(q for q in compiled.qubits if q not in layout.values())]


def relabelled(compiled, state):
    """A state of `ordered(initial layout)` as one of `ordered(final layout)`."""
    start = ordered(compiled, compiled.initial_layout)
    axes = [start.index(q) for q in ordered(compiled, compiled.final_layout)]
    return state.reshape((2,) * len(start)).transpose(axes).ravel()


def padded(compiled, state):
    return np.kron(state, np.eye(2 ** len(compiled.qubits) // len(state))[0])


def assert_same_state(got, expected, atol):
    overlap = np.vdot(expected, got)
    np.testing.assert_allclose(got, expected * overlap / abs(overlap), atol=atol, rtol=0)


def assert_same_unitary(circuit, compiled, atol=1e-11):
    assert_native(compiled)
    logical = list(compiled.initial_layout)
    state = cirq.testing.random_superposition(2 ** len(logical), random_state=0)
    start = ordered(compiled, compiled.initial_layout)
    got = apply(compiled.circuit.all_operations(), start, padded(compiled, state))
    expected = apply(circuit.all_operations(), logical, state)
    assert_same_state(relabelled(compiled, got), padded(compiled, expected), atol)


def branches(circuit, qubits, state):
    """Every list of records that can occur, with the unnormalised density matrix that it leaves."""
    live = [({}, state)]
    for op in cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None).all_operations():
        live = [branch for each in live for branch in _step(op, qubits, *each)]
    result = collections.defaultdict(list)
    for records, vector in live:
        result[frozenset(records.items())].append(vector)
    return result


def _step(op, qubits, records, state):
    data = cirq.ClassicalDataDictionaryStore()
    for key, rounds in records.items() if op.classical_controls else ():
        for bits in rounds:
            data.record_measurement(key, bits, qubits[: len(bits)])
    if not all(condition.resolve(data) for condition in op.classical_controls):
        return [(records, state)]
    op = op.without_classical_controls().untagged
    size, axes = len(op.qubits), [qubits.index(q) for q in op.qubits]
    found = []
    for index, kraus in enumerate(cirq.kraus(op)):
        tensor = cirq.targeted_left_multiply(
            kraus.reshape((2,) * 2 * size).astype(complex), state.reshape((2,) * len(qubits)), axes
        )
        after = records
        if isinstance(op.gate, cirq.MeasurementGate):
            bits = np.array(cirq.big_endian_int_to_bits(index, bit_count=size))
            bits = tuple((bits ^ op.gate.full_invert_mask()).tolist())
            after = {**records, op.gate.mkey: (*records.get(op.gate.mkey, ()), bits)}
        if np.linalg.norm(tensor) > 1e-9:
            found.append((after, tensor.ravel()))
    return found


def assert_same_outcomes(circuit, compiled):
    """Each list of records has the same probability, and leaves the same state."""
    assert_native(compiled)
    logical = list(compiled.initial_layout)
    state = cirq.testing.random_superposition(2 ** len(logical), random_state=0)
    expected = branches(circuit, logical, state)
    start = ordered(compiled, compiled.initial_layout)
    got = branches(compiled.circuit, start, padded(compiled, state))
    assert got.keys() == expected.keys()
    for records, vectors in got.items():
        ours = np.array([relabelled(compiled, vector) for vector in vectors])
        theirs = np.array([padded(compiled, vector) for vector in expected[records]])
        np.testing.assert_allclose(ours.T @ ours.conj(), theirs.T @ theirs.conj(), atol=1e-11)
