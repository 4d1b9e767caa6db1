import cirq
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.oracles.oracle_call import OracleCall
from cirq_hamsim.methods.terms.split import split
from tests.methods.terms import checks
from tests.support import lower


def oracle_of(matrix, **options):
    def entry(column, i, t):
        rows = np.flatnonzero(matrix[:, column])
        return (rows[i], matrix[rows[i], column]) if i < len(rows) else None

    sparsity = int((matrix != 0).sum(axis=0).max())
    size = len(matrix).bit_length() - 1
    return hs.SparseOracle(entry, size, sparsity, np.abs(matrix).max(), **options)


def hypercube_entry(column, i, t):
    return (column ^ 1 << i, -1.0) if i < 4 else None


def hypercube_circuit(wires):
    """A walk along the four lowest directions."""
    if not wires.row:
        yield cirq.X(*wires.sign), cirq.X(wires.magnitude[0])
        return
    yield map(cirq.CNOT, wires.column, wires.row)
    for i in range(4):
        yield cirq.X(wires.row[-1 - i]).controlled_by(*wires.index, control_values=divmod(i, 2))


def hypercube(num_qubits, circuit=hypercube_circuit):
    return hs.SparseOracle(
        hypercube_entry, num_qubits, 4, 1, real=True, value_bits=0, circuit=circuit
    )


PATH = np.array([[0.3, 1, 0, 0], [1, 0, -0.7, 0], [0, -0.7, 0, 0], [0, 0, 0, 0]])
STAR = np.array(
    [[0, 0.6 - 0.8j, 0.2j, -0.4], [0.6 + 0.8j, -1, 0, 0], [-0.2j, 0, 0, 0], [-0.4, 0, 0, 0]]
)
ORACLES = {
    "one entry": lambda: oracle_of(np.array([[0, -1j], [1j, 0]]), circuit="table", value_bits=0),
    "real, two entries": lambda: oracle_of(PATH, circuit="table", real=True),
    "complex, three entries": lambda: oracle_of(STAR, circuit="table"),
}


@pytest.mark.parametrize("tolerance", [3.0, 1e-3, 1e-20])
@pytest.mark.parametrize("name", ORACLES)
def test_equal_terms_meet_the_tolerance(name, tolerance):
    oracle = ORACLES[name]()
    splitting = split(oracle, start_time=0, time=1)
    terms = splitting.equal_terms(tolerance, steps=5)
    assert terms.rounding <= tolerance
    checks.assert_equal_terms_add_up(oracle, splitting, terms, step=3)
    error = splitting.one_norm * terms.mean_operator(0) - checks.target(oracle, splitting, 0)
    assert checks.norm(error) <= terms.rounding + 1e-14


@pytest.mark.parametrize("name", ORACLES)
def test_circuits_apply_the_terms(name):
    oracle = ORACLES[name]()
    splitting = split(oracle, start_time=0, time=1)
    checks.assert_weighted_terms_add_up(oracle, splitting, 1.0)
    checks.assert_weighted_circuits_match(splitting, 2.0, most=3)
    terms = splitting.equal_terms(1.0, steps=4)
    checks.assert_select_applies_operators(terms, 0, terms.offset_bits + 1, samples=25)
    checks.assert_select_applies_operators(terms, 4, 1, samples=2)
    checks.assert_counted(terms.select(0, terms.offset_bits))
    checks.assert_select_cost_is_exact(terms, 2, 0, 40)


def test_users_circuit_runs_and_is_counted():
    terms = split(hypercube(4), start_time=0, time=1).equal_terms(1e-9, steps=1)
    assert (terms.offset_bits, terms.rounding) == (5, 0)
    checks.assert_select_applies_operators(terms, 0, 5, samples=20)
    gate = terms.select(0, 5)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    operations, _ = lower(gate(*qubits))
    assert gate.cost().two_qubit_gates == sum(len(op.qubits) == 2 for op in operations)
    calls = [op for op in cirq.decompose_once(gate(*qubits)) if isinstance(op.gate, OracleCall)]
    assert len(calls) == gate.cost().oracle_calls == 6
    assert "Oracle" in str(cirq.Circuit(calls))


def test_controlled_oracle_keeps_its_circuit():
    oracle = hypercube(4).controlled(cirq.NamedQubit("control"))
    wanted = np.kron(np.diag([0, 1]), hypercube(4).matrix().toarray())
    np.testing.assert_array_equal(oracle.matrix().toarray(), wanted)
    terms = split(oracle, start_time=0, time=1).equal_terms(1e-9, steps=1)
    checks.assert_select_applies_operators(terms, 0, terms.offset_bits, samples=20)


@pytest.mark.parametrize(
    "fault, message",
    [
        (lambda w: [cirq.X(q) for q in w.row[:1]], "into wires.row"),
        (lambda w: [cirq.X(q) for q in w.sign], "into wires.sign"),
        (lambda w: cirq.X(w.column[0]), "into wires.column"),
        (lambda w: cirq.Z(w.index[0]), "a phase"),
        (lambda w: cirq.X(cirq.NamedQubit("stray")), "not on its wires"),
        (lambda w: cirq.measure(w.column[0]), "only unitary"),
        (lambda w: None, "Cirq operations"),
    ],
)
def test_wrong_circuit_is_refused(fault, message):
    oracle = hypercube(40, lambda wires: [hypercube_circuit(wires), fault(wires)])
    with pytest.raises(hs.HamsimError, match=message):
        split(oracle, start_time=0, time=1).weighted_terms(1e-3)


def test_opaque_calls_are_counted_and_simulated_but_not_lowered():
    gate = split(oracle_of(PATH), start_time=0, time=1).weighted_terms(0.1).term(0, 0).gate
    assert gate.cost().oracle_calls == 6
    assert cirq.is_unitary(cirq.unitary(gate))
    with pytest.raises(hs.HamsimError, match='circuit="table"'):
        lower(gate(*cirq.LineQubit.range(gate.num_qubits())))


def test_a_query_does_not_grow_with_the_number_of_colours():
    def gates(sparsity):
        def entry(column, i, t):
            return (column ^ 1 << i, 0.5) if i < sparsity else None

        splitting = split(hs.SparseOracle(entry, 40, sparsity, 1), start_time=0, time=1)
        assert splitting.one_norm == 2 * sparsity**2
        terms = splitting.equal_terms(1e-12, steps=1)
        return terms.select_cost(terms.offset_bits, 0, 1)[0].two_qubit_gates

    assert gates(32) < 1.3 * gates(2)
    assert gates(33) < 1.3 * gates(3)


def spinning(column, i, t):
    return (1 - column, np.exp((2j if column else -2j) * t)) if i == 0 else None


T = sympy.Symbol("t")
DRIVEN = {
    "oracle": lambda: hs.SparseOracle(spinning, 1, 1, 1, max_derivative=2),
    "sum": lambda: hs.TimeDependent(
        [(T, oracle_of(PATH)), (1, "0.5 [Y0] + 0.1 []"), (T**2, np.diag([1, 0, 0, 0]))]
    ),
}


@pytest.mark.parametrize("name", DRIVEN)
def test_time_comes_from_the_step(name):
    hamiltonian = DRIVEN[name]()
    splitting = split(hamiltonian, start_time=2, time=-1)
    terms = splitting.equal_terms(1e-6, steps=5)
    checks.assert_equal_terms_add_up(hamiltonian, splitting, terms, step=1, t=1.7)
    slope = (hamiltonian.matrix(2) - hamiltonian.matrix(1.999)).toarray() / 0.001
    assert checks.norm(slope) <= splitting.derivative_norm
    if name == "oracle":
        checks.assert_weighted_terms_add_up(hamiltonian, splitting, 0.01, t=1.3)
