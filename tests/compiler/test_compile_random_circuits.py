import cirq
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI
from tests.compiler.checks import (
    NATIVE_GATES,
    assert_same_outcomes,
    assert_same_unitary,
    random_device,
)

GATES = list(NATIVE_GATES)


def random_gate(rng, qubits):
    turn = float(rng.normal())
    gates = [
        *(cirq.H, cirq.T, cirq.X, cirq.Z**turn, cirq.Y**turn),
        *(cirq.CZ, cirq.CNOT, cirq.CNOT, cirq.SWAP, cirq.ISWAP**turn, cirq.ZZ**turn),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=int(rng.integers(99)))),
        *(cirq.CCX, CHEAP_TOFFOLI),
    ]
    gate = gates[rng.integers(len(gates))]
    return gate.on(*(qubits[i] for i in rng.permutation(len(qubits))[: gate.num_qubits()]))


def random_dynamic_circuit(rng, qubits, length):
    operations, keys, when, branchings = [], [], [], 0
    for _ in range(length):
        draw, some = rng.random(), [qubits[i] for i in rng.permutation(len(qubits))]
        if draw < 0.25 and branchings < 4:
            keys.append(key := ["a", "a", "b", "wide"][rng.integers(4)])
            size = 2 if key == "wide" else 1
            operations.append(cirq.measure(*some[:size], key=key, invert_mask=(draw < 0.1,)))
            branchings += size
            continue
        if keys and rng.random() < 0.5:
            key = keys[rng.integers(len(keys))]
            when = [[], [key], [key, keys[0]], [sympy.Eq(sympy.Symbol(key), 0)]][rng.integers(4)]
        resets = draw > 0.92 and branchings < 5
        branchings += resets
        operation = cirq.reset(some[0]) if resets else random_gate(rng, qubits)
        operations.append(operation.with_classical_controls(*when))
    return cirq.Circuit(operations)


@pytest.mark.parametrize("seed", range(36))
def test_unitary_circuits_on_random_graphs(seed):
    rng = np.random.default_rng(seed)
    qubits = cirq.LineQubit.range(3 + seed % 5)
    circuit = cirq.Circuit(random_gate(rng, qubits) for _ in range(25))
    device = random_device(len(qubits) + seed % 4, seed)
    compiled = hs.compile(circuit, device, GATES[seed % 3], effort=seed // 3 % 3, seed=seed)
    assert_same_unitary(circuit, compiled)
    assert len(compiled.qubits) == len(circuit.all_qubits())
    assert compiled.depth == len(compiled.circuit)
    pairs = [op for op in compiled.circuit.all_operations() if len(op.qubits) == 2]
    assert compiled.two_qubit_gates == len(pairs)
    assert compiled.two_qubit_depth == len(cirq.Circuit(pairs))
    assert len(cirq.Circuit(compiled.circuit.all_operations())) == compiled.depth


@pytest.mark.parametrize("seed", range(30))
def test_dynamic_circuits_keep_their_outcomes(seed):
    rng = np.random.default_rng(seed)
    circuit = random_dynamic_circuit(rng, cirq.LineQubit.range(4), 14)
    compiled = hs.compile(circuit, random_device(5, seed), GATES[seed % 3], seed=seed)
    assert_same_outcomes(circuit, compiled)


@pytest.mark.parametrize("seed", range(12))
def test_nested_repetitions(seed):
    rng = np.random.default_rng(seed)
    qubits = cirq.LineQubit.range(5)

    def some():
        return [random_gate(rng, qubits) for _ in range(rng.integers(4))]

    inner = cirq.CircuitOperation(cirq.FrozenCircuit(some(), cirq.H(qubits[0])))
    inner = inner.repeat([-3, 2, 7][seed % 3])
    outer = cirq.CircuitOperation(cirq.FrozenCircuit(some(), inner, some())).repeat(1 + seed % 4)
    circuit = cirq.Circuit(some(), outer, some())
    compiled = hs.compile(circuit, random_device(6, seed), GATES[seed // 4], seed=seed)
    assert_same_unitary(circuit, compiled)
    assert compiled.depth == len(compiled.circuit)
