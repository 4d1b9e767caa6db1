"""Whichever way a plan leaves the package, it meets the bound that is shown for it."""

import functools

import cirq
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from benchmarks.against_cirq import law
from tests.methods.references import exact
from tests.support import trace_distance

WIDE = hs.as_hamiltonian("0.6 [X0 Y2] + -0.5 [Z0 Z1] + 0.4 [Y1 X2] + 0.3 [X0] + 1 []")
PAIR = hs.as_hamiltonian("0.7 [X0 Y1] + -0.5 [Z0] + 1 []")
T = sympy.Symbol("t")
DRIVEN = hs.TimeDependent([(sympy.cos(2 * T), "0.6 [X0 Y2] + 0.3 [X1]"), (T, "1 [Z0 Z1]")])
pytestmark = pytest.mark.filterwarnings("ignore:A qDRIFT circuit is one random draw")
# The Hamiltonian, time, error, methods whose circuits are averaged, and attempts.
CASES = {
    "order 1": (WIDE, 0.4, 1e-2, [hs.Trotter(1)], 1),
    "order 2": (WIDE, 0.8, 2e-3, [hs.Trotter(2)], 1),
    "order 4": (WIDE, 0.8, 1e-4, [hs.Trotter(4)], 1),
    "driven 1": (DRIVEN, 0.4, 2e-2, [hs.Trotter(1)], 1),
    "driven 2": (DRIVEN, 0.6, 5e-3, [hs.Trotter(2)], 1),
    "driven 4": (DRIVEN, 0.6, 1e-3, [hs.Trotter(4)], 1),
    "qdrift": (PAIR, 0.4, 5e-2, [hs.QDrift(seed=seed) for seed in range(8)], 1),
    "taylor": (PAIR, 0.2, 2e-2, [hs.Taylor()], 1),
    "qsp": (PAIR, 0.4, 1e-2, [hs.QSP()], 1),
    "bcs": (PAIR, 0.1, 1e-2, [hs.BCS("recycled")], 1),
    "bcs with undo": (PAIR, 0.1, 1e-2, [hs.BCS("recycled", order=1)], 3),
}


@functools.cache
def programs(case, compiles):
    h, time, error, methods, attempts = CASES[case]
    plans = [hs.evolve(h, time, error, method) for method in methods]
    gate = ["cz", "syc", "sqrt_iswap"][list(CASES).index(case) % 3]
    return [hs.compile(p, "line:9", gate, attempts=attempts) for p in plans] if compiles else plans


def plan_of(program):
    return program.plan if isinstance(program, hs.Compiled) else program


def start_of(program):
    return cirq.testing.random_superposition(
        2 ** len(plan_of(program).system_qubits), random_state=3
    )


def ends_of(program):
    """Where the system starts, and where it ends."""
    system = plan_of(program).system_qubits
    if not isinstance(program, hs.Compiled):
        return system, system
    return ([at[q] for q in system] for at in (program.initial_layout, program.final_layout))


def is_finished(program, records, attempts):
    arrays = {key: np.array([bits]) for key, bits in records.items()}
    return plan_of(program).finished(arrays, attempts=attempts).all()


def final_state(program, circuit, attempts, state=None):
    """The system's density matrix over the finished histories, worked out exactly."""
    state, total = start_of(program) if state is None else state, 0
    for history, vectors in law(circuit, state, *ends_of(program), circuit.all_qubits()).items():
        records = {str(key): [bits for k, bits in history if k == key] for key, _ in history}
        if is_finished(program, records, attempts):
            rows = np.reshape(vectors, (len(vectors), len(state), -1))
            total = total + np.einsum("bia,bja->ij", rows, rows.conj())
    return total / np.trace(total)


def circuit_of(program, attempts):
    is_compiled = isinstance(program, hs.Compiled)
    return program.tagged_circuit() if is_compiled else program.circuit(attempts=attempts)


def as_a_circuit(program, attempts):
    return final_state(program, circuit_of(program, attempts), attempts)


def through_json(program, attempts):
    text = cirq.to_json(circuit_of(program, attempts), indent=None)
    return final_state(program, cirq.read_json(json_text=text), attempts)


def on_aer(program, attempts):
    qiskit, aer = pytest.importorskip("qiskit"), pytest.importorskip("qiskit_aer")
    pytest.importorskip("qiskit_qasm3_import")
    is_compiled = isinstance(program, hs.Compiled)
    loaded = qiskit.qasm3.loads(hs.to_qasm(program, attempts=None if is_compiled else attempts))
    qubits = program.qubits if is_compiled else program.system_qubits
    start, end = ([qubits.index(qubit) for qubit in side][::-1] for side in ends_of(program))
    circuit = loaded.copy_empty_like()
    circuit.initialize(start_of(program), start)
    circuit.compose(loaded.decompose(["syc", "sqrt_iswap"]), inplace=True)
    basis = ["u", "x", "cx", "cz", "cp", "swap", "ccx", "reset", "measure", "if_else"]
    circuit = qiskit.transpile(circuit, basis_gates=basis, optimization_level=0)
    circuit.barrier()  # Or Aer may save the state before the last measurement.
    circuit.save_density_matrix(end, conditional=True)
    shots, backend = 200 if circuit.cregs else 1, aer.AerSimulator(max_parallel_threads=1)
    data = backend.run(circuit, shots=shots, seed_simulator=1).result().data()
    total = 0
    for memory, state in data["density_matrix"].items():
        bits = iter(f"{int(memory or '0', 16):0{circuit.num_clbits}b}"[::-1])
        records = {r.name[2:]: [[int(next(bits))] for _ in r] for r in circuit.cregs}
        if is_finished(program, records, attempts):
            total = total + np.asarray(state) * data.get("counts", {}).get(memory, 1)
    return total / np.trace(total)


def assert_within_bound(case, compiles, states):
    h, time, error, *_ = CASES[case]
    some = programs(case, compiles)
    start, bound = start_of(some[0]), max(plan_of(program).error_bound for program in some)
    expected = exact(h, time) @ start
    assert trace_distance(np.mean(states, axis=0), expected) <= bound <= error
    assert trace_distance(start, expected) > 3 * bound  # So doing nothing would not pass.


@pytest.mark.parametrize("compiles", [False, True], ids=["plan", "compiled"])
@pytest.mark.parametrize("way", [as_a_circuit, through_json, on_aer])
@pytest.mark.parametrize("case", CASES)
def test_the_state_is_within_the_bound(case, way, compiles):
    states = [way(program, CASES[case][-1]) for program in programs(case, compiles)]
    assert_within_bound(case, compiles, states)


@pytest.mark.parametrize("case", CASES)
def test_what_is_sampled_is_within_the_bound(case):
    states, attempts = [], CASES[case][-1]
    for compiled in programs(case, True):
        start, shots = start_of(compiled), 30 if compiled.circuit.has_measurements() else 2000
        samples = hs.sample(compiled, cirq.Simulator(seed=1), start, shots)
        sent = samples.circuits[0][:-1]
        states.append(state := final_state(compiled, sent, attempts, np.eye(len(start))[0]))
        seen = np.zeros(len(start))
        seen[[int(bits, 2) for bits in samples.counts]] = list(samples.counts.values())
        expected = samples.finished * state.diagonal().real
        assert (abs(seen - expected) <= 4 * np.sqrt(expected) + 1).all()
    assert_within_bound(case, True, states)
