"""The whole protocol on Cirq's simulator, with every term expanded down to its oracle calls."""

import warnings

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.lookup import TableOracle
from cirq_hamsim.gates.oracles.oracle_call import OracleCall
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from tests.methods.terms.test_matrix_terms import random_sparse
from tests.support import lower, trace_distance

MATRIX = np.array([[0.5, 0, 0, 0.5j], [0, -0.5, 0, 0], [0, 0, 0, 0], [-0.5j, 0, 0, 0]])
TINY = np.array([[0.5, 0.5j], [-0.5j, -0.5]])
START = np.array([0.6, 0, 0.48j, 0.64])


def is_call(operation):
    return isinstance(operation.gate, TableOracle | OracleCall)


def expanded(block):
    """Opens each gate that holds a query. The protocol's own registers keep their shortcuts."""

    def keep(operation):
        gate = operation.gate
        holds_oracle = hasattr(gate, "build") and gate.cost().oracle_calls > 0
        return is_call(operation) or not (holds_oracle or isinstance(gate, SelfInverse))

    return lower(block.all_operations(), keep=keep)[0]


class Dice(np.random.RandomState):
    """Only measurements draw. Cirq would also draw to pick a composite gate's one Kraus matrix."""

    def random(self):
        return 0.5


def run_on_cirq(plan, state, seed, expand):
    """One shot. Returns the system's density matrix, the outcome and the oracle calls made."""
    rng, simulator, calls = (
        np.random.default_rng(seed),
        cirq.Simulator(dtype=np.complex128, seed=seed),
        0,
    )
    held, shot, records = [*plan.system_qubits, *plan.ancillas], plan.shot(rng), None
    state = np.kron(state, cirq.one_hot(shape=2 ** len(plan.ancillas), dtype=complex))
    while True:
        try:
            operations = list(expand(shot.send(records)))
        except StopIteration as stop:
            columns = state.reshape(2 ** len(plan.system_qubits), -1)
            return columns @ columns.conj().T, stop.value, calls
        scratch = sorted({q for op in operations for q in op.qubits} - set(held))
        assert len(scratch) <= min(plan.scratch_qubits, 18 - len(held))
        clean = cirq.one_hot(shape=2 ** len(scratch), dtype=complex)
        carried = cirq.StateVectorSimulationState(
            qubits=held + scratch,
            initial_state=np.kron(state, clean),
            dtype=np.complex128,
            prng=Dice(rng.integers(1 << 30)),
        )
        circuit = cirq.Circuit(map(cirq.Moment, operations))
        final = simulator.simulate(circuit, initial_state=carried, qubit_order=held + scratch)
        state = final.final_state_vector.reshape(len(state), -1)[:, 0]
        assert np.linalg.norm(state) == pytest.approx(1), "scratch was left dirty"
        records = {str(key): np.array(bits) for key, bits in carried.classical_data.records.items()}
        calls += sum(map(is_call, operations))


def flip_oracle():
    return hs.SparseOracle(
        lambda c, i, t: None if i else (1 - c, -0.5), 1, 1, 0.5, real=True, value_bits=0
    )


@pytest.mark.parametrize(
    "make, time, method",
    [
        (lambda: MATRIX, 0.4, hs.BCS("recycled", steps=2)),
        (lambda: TINY, 0.14, hs.BCS("unary", steps=1, max_weight=2)),
        (lambda: TINY, 0.14, hs.BCS("compressed", steps=1, max_weight=2)),
        (flip_oracle, 0.5, hs.BCS("recycled", steps=1)),
    ],
    ids=["recycled", "unary", "compressed", "black box"],
)
def test_faults_are_undone_through_oracle_gates(make, time, method):
    plan = hs.evolve(make(), time, method=method)
    matrix = plan.hamiltonian.matrix().toarray()
    start = cirq.testing.random_superposition(len(matrix), random_state=1)
    shots = (run_on_cirq(plan, start, s, cirq.FrozenCircuit.all_operations) for s in range(50))
    seed, shortcut = next((s, shot) for s, shot in enumerate(shots) if sum(shot[1].walk) == 1)

    state, outcome, calls = run_on_cirq(plan, start, seed, expanded)
    assert calls > 0 and outcome == shortcut[1]
    assert trace_distance(state, shortcut[0]) < 1e-10
    exact = scipy.linalg.expm(-1j * time * matrix) @ start
    assert trace_distance(state, exact) <= plan.error_bound < 0.2 * trace_distance(start, exact)


def test_a_sparse_matrix_runs_after_compilation():
    plan = hs.evolve(MATRIX, 0.3, method=hs.BCS("recycled", steps=2))
    with warnings.catch_warnings(action="ignore"):
        compiled = hs.compile(plan, "sycamore53", "cz")
    result = hs.simulate(compiled, START, shots=4, seed=2, engine="cirq")
    assert result.faults.sum() > 0
    assert (
        trace_distance(result.density_matrix, scipy.linalg.expm(-0.3j * MATRIX) @ START)
        <= plan.error_bound
    )


@pytest.mark.parametrize("error", [1e-3, 1e-12])
def test_a_random_complex_matrix_meets_the_error(error):
    matrix, start = random_sparse(3, 0.2, 5), np.full(8, 8**-0.5)
    plan = hs.evolve(matrix, -0.7, error, hs.BCS("compressed"))
    result = hs.simulate(plan, start, shots=2, seed=0, engine="fast")
    exact = scipy.linalg.expm(0.7j * matrix) @ start
    assert trace_distance(result.density_matrix, exact) <= plan.error_bound <= error


def test_a_driven_qubit_follows_rabis_formula():
    t, (x, z) = sympy.Symbol("t"), map(cirq.unitary, (cirq.X, cirq.Z))
    terms = [(sympy.cos(3 * t), "0.4 [X0]"), (sympy.sin(3 * t), "0.4 [Y0]"), (1, "1.2 [Z0]")]
    plan = hs.evolve(hs.TimeDependent(terms), 1.0, 1e-9)
    result = hs.simulate(plan, 0, shots=2, seed=0, engine="fast")
    exact = (scipy.linalg.expm(-1.5j * z) @ scipy.linalg.expm(-1j * (0.4 * x - 0.3 * z)))[:, 0]
    assert trace_distance(result.density_matrix, exact) <= plan.error_bound <= 1e-9
