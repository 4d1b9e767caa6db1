import pickle

import cirq
import numpy as np
import pytest
import scipy.linalg
from cirq_google import engine

import cirq_hamsim as hs
from cirq_hamsim.compiler.compiled import DeviceWarning
from cirq_hamsim.program import Outcome, Program, Section
from tests.compiler.checks import (
    NATIVE_GATES,
    assert_native,
    assert_same_unitary,
    ordered,
    padded,
    random_device,
    relabelled,
)
from tests.support import apply, trace_distance

H = hs.as_hamiltonian("0.5 [X0 X1] + 0.3 [Z0] - 0.4 [Y1 Z2] + 0.2 [X0 Y1 Z2] + 0.3 [Y0 Y2]")
GATES = list(NATIVE_GATES)
RECYCLED = hs.BCS(encoding="recycled")


def run_shot(program, qubits, state, seed):
    """Runs a shot on Cirq's simulator. Returns the state, the outcome and the blocks."""
    rng, blocks = np.random.RandomState(seed), []
    shot = program.shot(np.random.default_rng(seed))
    try:
        block = next(shot)
        while True:
            blocks.append(block)
            held = cirq.StateVectorSimulationState(
                qubits=qubits, initial_state=state, dtype=np.complex128, prng=rng
            )
            for operation in block.all_operations():
                cirq.act_on(operation, held)
            state = held.target_tensor.ravel()
            records = held.classical_data.records
            block = shot.send({str(key): np.array(bits) for key, bits in records.items()})
    except StopIteration as stop:
        return state, stop.value, blocks


def error_of(compiled, plan, run):
    """The distance from the exact evolution of the state that `run(qubits, state)` gives."""
    state = cirq.testing.random_superposition(2 ** len(plan.system_qubits), random_state=1)
    final = run(ordered(compiled, compiled.initial_layout), padded(compiled, state))
    rows = relabelled(compiled, final).reshape(len(state), -1)
    exact = scipy.linalg.expm(-1j * plan.time * plan.hamiltonian.matrix().toarray()) @ state
    return trace_distance(rows @ rows.conj().T, exact)


@pytest.mark.parametrize(
    ("device", "processor", "gate"),
    [
        ("sycamore23", "rainbow", "sqrt_iswap"),
        ("sycamore53", "weber", "syc"),
        ("sycamore53", "weber", "cz"),
        ("willow105", "willow_pink", "cz"),
    ],
)
def test_google_accepts_trotter_circuits_that_meet_their_error(device, processor, gate):
    plan = hs.evolve(hs.h2(), 1.0, 1e-3, "trotter")
    compiled = hs.compile(plan, device, gate)
    engine.create_device_from_processor_id(processor).validate_circuit(compiled.circuit)
    operations = list(compiled.circuit.all_operations())
    error = error_of(compiled, plan, lambda qubits, state: apply(operations, qubits, state))
    assert 0 < error <= compiled.plan.error_bound <= 1e-3
    assert not compiled.missing


@pytest.mark.parametrize("seed", range(9))
def test_a_fixed_order_is_kept_on_random_graphs(seed):
    method = hs.Trotter(order=[1, 2, 4][seed // 3], steps=1 + seed % 5, reorder=False)
    plan = hs.evolve([H, hs.heisenberg(4, periodic=True)][seed % 2], 0.9, method=method)
    compiled = hs.compile(plan, random_device(6, seed), GATES[seed % 3], seed=seed)
    assert_same_unitary(plan.circuit(), compiled)
    assert compiled.depth == len(compiled.circuit)


def test_a_plan_starts_where_it_is_told_to():
    plan, places = hs.evolve(H, 1.0, 1e-2, "trotter"), cirq.LineQubit.range(0, 6, 2)
    compiled = hs.compile(plan, "line:6", initial_layout=places)
    assert list(compiled.initial_layout.values()) == places
    error = error_of(compiled, plan, lambda *start: run_shot(compiled, *start, 0)[0])
    assert error <= compiled.plan.error_bound


@pytest.mark.parametrize("seed", range(3))
def test_attempts_and_undos_join_up(seed):
    plan = hs.evolve(H, 0.6, 1e-2, RECYCLED)
    compiled = hs.compile(plan, random_device(6, seed), GATES[seed])
    assert len(compiled.qubits) == 4
    outcomes = []

    def run(qubits, state):
        state, outcome, blocks = run_shot(compiled, qubits, state, seed)
        outcomes.append(outcome)
        for block in set(blocks):
            assert_native(compiled, block)
        return state

    assert error_of(compiled, plan, run) <= compiled.plan.error_bound
    assert sum(outcomes[0].walk) > 0


def test_blocks_do_not_depend_on_what_was_compiled_before():
    compiled = hs.compile(hs.evolve(H, 0.4, 1e-2, RECYCLED), "grid:3x3", "syc")
    fresh = pickle.loads(pickle.dumps(compiled))
    start = compiled.qubits, padded(compiled, np.ones(1))
    run_shot(compiled, *start, 0)
    first, again, elsewhere = (run_shot(each, *start, 1)[2] for each in (compiled, compiled, fresh))
    assert all(a is b for a, b in zip(first, again, strict=True))
    assert list(map(repr, first)) == list(map(repr, elsewhere))


@pytest.mark.parametrize("attempts", [1, 3])
def test_finished_shots_of_the_fixed_circuit_are_right(attempts):
    plan = hs.evolve(H, 0.15, 1e-2, RECYCLED)
    compiled = hs.compile(plan, "line:4", "syc", attempts=attempts)
    assert_native(compiled)
    finished = []

    def run(qubits, state):
        held = cirq.StateVectorSimulationState(
            qubits=qubits, initial_state=state, dtype=np.complex128, prng=rng
        )
        for operation in compiled.circuit.all_operations():
            cirq.act_on(operation, held)
        records = {str(key): np.array([bits]) for key, bits in held.classical_data.records.items()}
        finished.append(compiled.plan.finished(records, attempts=attempts).item())
        return held.target_tensor.ravel()

    rng = np.random.RandomState(0)
    errors = np.array([error_of(compiled, plan, run) for _ in range(8)])
    assert errors[finished].max() <= compiled.plan.error_bound


def test_a_post_selected_circuit_suits_the_real_device_and_the_protocol_does_not():
    with pytest.warns(DeviceWarning, match="full adaptive protocol"):
        compiled = hs.compile(hs.evolve(hs.h2(), 0.2, 1e-2, RECYCLED))
    assert compiled.missing == {"reset", "feed_forward"}
    engine.create_device_from_processor_id("weber").validate_circuit(compiled.circuit)


def test_a_compressed_segment_keeps_its_unitary_part():
    plan = hs.evolve("0.5 [X0] + 0.5 [Z0]", 0.1, method=hs.BCS("compressed", steps=2, max_weight=2))
    block = plan.sections()[0].block
    circuit = cirq.Circuit(op for op in block.all_operations() if cirq.has_unitary(op))
    compiled = hs.compile(circuit, "grid:5x5", "syc")
    assert compiled.two_qubit_gates > 100
    assert_same_unitary(circuit, compiled)


class Counting(Program):
    """Measures one key in blocks that the compiler joins, and reports what each block read."""

    system_qubits = tuple(cirq.LineQubit.range(2))

    def sections(self, *, attempts=1):
        a, b = self.system_qubits
        flip = cirq.FrozenCircuit(cirq.X(a), cirq.measure(a, key="m"))
        copy = cirq.FrozenCircuit(
            cirq.CNOT(a, b), cirq.measure(b, key="m"), cirq.measure(a, key="m")
        )
        return [Section(flip, 5), Section(copy)]

    def shot(self, rng):
        sums = []
        for block, repetitions in self.sections():
            for _ in range(repetitions):
                sums.append(int((yield block)["m"].sum()))
        return Outcome(walk=tuple(sums))


def test_a_static_program_gets_each_block_its_own_records():
    calls = []
    compiled = hs.compile(Counting(), "line:2", progress=lambda *call: calls.append(call))
    assert run_shot(compiled, compiled.qubits, 0, 0)[1].walk == (1, 0, 1, 0, 1, 2)
    assert calls == sorted(calls) and calls[-1][0] == calls[-1][1]


def test_an_opaque_oracle_is_refused_by_name():
    oracle = hs.SparseOracle(lambda column, i, t: (column ^ 1, 1.0), 2, 1, 1.0)
    with pytest.raises(hs.HamsimError, match="opaque"):
        hs.compile(hs.evolve(oracle, 0.1, 0.1, RECYCLED), "grid:10x10")


@pytest.mark.parametrize("as_plan", [True, False])
def test_commuting_bonds_run_side_by_side_in_a_kept_order(as_plan):
    device = hs.as_device("heavy_hex:27")
    kicks = [0.3 * cirq.X(qubit) for qubit in device.qubits]
    bonds = [-np.pi / 4 * cirq.Z(a) * cirq.Z(b) for a, b in device.couplers]
    program = hs.evolve(kicks + bonds, 4, method=hs.Trotter(1, steps=4, reorder=False))
    if not as_plan:
        bonds = [cirq.ZZ(*pair) ** -0.5 for pair in device.couplers]
        program = cirq.Circuit([cirq.rx(0.6).on_each(device.qubits), bonds] * 4)
    assert hs.compile(program, device).two_qubit_depth == 4 * 3
