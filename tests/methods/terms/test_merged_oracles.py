"""A TimeDependent that holds an oracle: its calls as circuits, and a compiled plan."""

import itertools

import cirq
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.basis_simulation import follow
from cirq_hamsim.gates.arithmetic.integers import cut
from cirq_hamsim.gates.arithmetic.ripple import set_bits
from cirq_hamsim.gates.oracles.oracle_call import Clock, OracleCall
from cirq_hamsim.methods.terms.merged import merged_oracle
from tests.methods.bcs.test_bcs_accuracy import measured_error

T = sympy.Symbol("t")


def flips(column, i, t):
    return (column ^ (1 << i), -1.0) if i < 2 else None


def flips_circuit(wires):
    if wires.row:
        yield map(cirq.CNOT, wires.column, wires.row)
        yield cirq.X(wires.row[-1])
        yield [cirq.CNOT(*wires.index, qubit) for qubit in wires.row[-2:]]
    else:
        yield cirq.X(*wires.sign), cirq.X(wires.magnitude[0])


def square(circuit=flips_circuit, size=2):
    return hs.SparseOracle(flips, size, 2, 1.0, real=True, value_bits=0, circuit=circuit)


MATRIX = np.array([[0.3, 0, 0, 0.2j], [0, 0, 0, 0], [0, 0, -0.1, 0.45], [-0.2j, 0, 0.45, 0]])
SUMS = {
    "paulis": [(sympy.cos(3 * T), square()), (T - 0.4, "0.7 [X1] + -0.3 [Z0 Y1] + 0.2 [Z0]")],
    "matrix": [(([0, 0.3, 1], [1, -1, 0]), MATRIX), (0.4, square())],
}


@pytest.mark.parametrize("steps", [1, 6])
@pytest.mark.parametrize("name", SUMS)
def test_a_call_computes_the_entries_of_the_sum(name, steps):
    h, bits = hs.TimeDependent(SUMS[name]), 5
    oracle, _ = merged_oracle(h, 0.1, 0.6)
    clock = Clock(0.1 + 0.3 / steps, 0.6 / steps, steps)

    def answer(call, *inputs):
        qubits = cirq.LineQubit.range(call.num_qubits())
        registers = cut(qubits, *call.sizes())
        start = [
            q
            for wires, value in zip(registers, inputs, strict=False)
            for q in set_bits(wires, value)
        ]
        ((ones, amplitude),) = follow(call(*qubits), start).items()
        assert amplitude == pytest.approx(1) and ones <= set(qubits)
        values = [sum((q in ones) << k for k, q in enumerate(wires[::-1])) for wires in registers]
        assert tuple(values[:4]) == inputs
        return values[4:8]

    column, step = (2, 0) if steps == 1 else (3, 4)
    wanted, rows = h.matrix(clock.time(step)).toarray()[:, column], []
    for index in range(oracle.sparsity):
        row, missing, _, _ = answer(OracleCall(oracle, clock), column, index, 0, step)
        assert (row, missing) == OracleCall(oracle, clock).answer(column, index, 0, step)[:2]
        rows += [] if missing else [(index, row)]
    assert len({row for _, row in rows}) == len(rows) < oracle.sparsity
    assert set(np.flatnonzero(wanted)) <= {row for _, row in rows}
    for (index, row), imaginary in itertools.product(rows, (0, 1)):
        *_, sign, size = answer(OracleCall(oracle, clock, bits), column, index, imaginary, step)
        part = wanted[row].imag if imaginary else wanted[row].real
        assert abs((-1) ** sign * size - part / oracle.max_entry * 2**bits) < 0.75


@pytest.mark.filterwarnings("ignore:.*feed-forward")
@pytest.mark.parametrize(
    "method",
    [hs.Trotter(1, steps=1), hs.BCS("compressed", steps=2, max_weight=1, correction="amplify")],
)
def test_it_compiles(method):
    plan = hs.evolve(hs.TimeDependent([(T, square())]), 0.4, method=method)
    compiled = hs.compile(plan, "all:200", effort=0)
    assert len(compiled.qubits) <= plan.resources().qubits
    assert 0.5 < compiled.two_qubit_gates / plan.resources().two_qubit_gates <= 1
    assert measured_error(plan, shots=1)[0] <= plan.error_bound


@pytest.mark.filterwarnings("ignore:.*feed-forward")
def test_a_table_oracle_runs_on_a_device():
    h = hs.TimeDependent([(sympy.cos(T), square("table")), (T, "0.5 [Z0]")])
    compiled = hs.compile(hs.evolve(h, 0.2, 2e-2, hs.BCS("recycled")), "willow105")
    assert measured_error(compiled, shots=2, engine="cirq")[0] <= 2e-2


def test_an_opaque_or_wrong_oracle_is_refused():
    opaque = hs.evolve(hs.TimeDependent([(T, square(None))]), 0.1, method=hs.Trotter(1, steps=1))
    with pytest.raises(hs.HamsimError, match="opaque"):
        hs.compile(opaque, "willow105")
    with pytest.raises(hs.HamsimError, match="disagrees"):
        hs.evolve(hs.TimeDependent([(T, square(lambda wires: []))]), 0.1, 0.1).resources()
