"""Second-order steps, padded terms and short segments, on the circuits and in the engine."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.methods.bcs import caps
from cirq_hamsim.methods.bcs.segments import Piece, Segment
from cirq_hamsim.methods.bcs.undo import Report, Walk
from tests.methods.bcs.steering import steer
from tests.methods.bcs.test_bcs_accuracy import exact_state, measured_error
from tests.support import trace_distance

T = sympy.Symbol("t")
X, Z = cirq.unitary(cirq.X), cirq.unitary(cirq.Z)


def formula(time, steps, order):
    step = np.eye(2)
    for term in [X, Z / 2, Z / 2, X][: 2 * order]:
        step = scipy.linalg.expm(-1j * time / steps / order * term) @ step
    return np.linalg.matrix_power(step, steps)


@pytest.mark.parametrize("order, time", [(1, 0.14), (2, 0.07), (2, -0.14)])
@pytest.mark.parametrize("history", [[], [[1], [3]], [[0, 2]]], ids=str)
def test_padded_and_mirrored_steps_survive_any_faults(order, time, history):
    method = hs.BCS("unary", steps=2 // order, max_weight=8, order=order)
    plan = hs.evolve("1 [X0] + 0.5 [Z0]", time, method=method)
    assert plan.budget["rounding"] == 0 < plan.encoding.terms.padding
    state = steer(plan, np.array([0.6, 0.8j]), history)[0].system_state()
    expected = formula(time, method.steps, order) @ [0.6, 0.8j]
    assert trace_distance(state / np.linalg.norm(state), expected) < 1e-12


def test_the_padding_leaves_no_phase():
    method = hs.BCS("unary", correction="amplify", steps=2, max_weight=8)
    plan = hs.evolve("1 [X0] + 0.5 [Z0]", 0.3, method=method)
    assert plan.encoding.terms.padding
    final = plan.circuit().final_state_vector(qubit_order=[*plan.ancillas, *plan.system_qubits])
    np.testing.assert_allclose(final[:2], formula(0.3, 2, 1)[:, 0], atol=1e-12)


@pytest.mark.parametrize("correction", ["undo", "amplify"])
@pytest.mark.parametrize(
    "drive",
    [sympy.sin(40 * T), sympy.Abs(T - 0.31) * 9, sympy.Piecewise((1, T < 0.33), (-T, True))],
    ids=["fast", "kink", "jump"],
)
def test_mirrored_steps_follow_a_drive(drive, correction):
    h = hs.TimeDependent([(drive, "0.3 [X0]"), (1, "0.2 [Z0]")])
    for steps in (16, 128):
        method = hs.BCS("compressed", correction=correction, steps=steps, order=2)
        plan = hs.evolve(h, 0.5, method=method)
        assert plan.error_bound / 500 < measured_error(plan, shots=2)[0] <= plan.error_bound


def test_h2_fits_willow():
    plan = hs.evolve(hs.h2(), 1, 1e-3, hs.BCS("compressed"))
    assert plan.resources().qubits <= 105 and plan.resources().two_qubit_gates < 475_000


@pytest.mark.parametrize("time", [0.02, 0.1, 0.25, 1, 2])
def test_two_steps_fit_in_twenty_qubits(time):
    method = hs.BCS("compressed", steps=2, max_weight=2)
    assert hs.evolve("1 [X0] + 0.5 [Z0]", time, method=method).resources().qubits <= 20


@pytest.mark.filterwarnings("ignore:.*feed-forward")
def test_cirq_runs_the_compiled_blocks_through_a_fault_and_its_undo():
    plan = hs.evolve("1 [X0] + 0.5 [Z0]", 0.25, method=hs.BCS("compressed", steps=2, max_weight=2))
    compiled = hs.compile(plan, "willow105")
    system = compiled.final_layout[plan.system_qubits[0]]
    qubits = [system, *(qubit for qubit in compiled.qubits if qubit != system)]
    assert len(qubits) <= 20
    for seed in itertools.count():
        simulator = cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)
        shot, state, records = compiled.shot(np.random.default_rng(seed)), 0, None
        try:
            while True:
                block = shot.send(records)
                step = simulator.simulate(block, qubit_order=qubits, initial_state=state)
                state = step.final_state_vector
                records = {key: np.array([bits]) for key, bits in step.measurements.items()}
        except StopIteration as stop:
            if stop.value.correction_queries:
                break
    reduced = state.reshape(2, -1) @ state.reshape(2, -1).conj().T
    assert trace_distance(reduced, formula(0.25, 2, 1)[:, 0]) < 1e-9
    assert trace_distance(reduced, exact_state(plan.hamiltonian, 0.25, [1, 0])) <= plan.error_bound


def test_the_caps_of_short_segments_are_tighter_and_hold():
    rng, hazard = np.random.default_rng(0), 0.1
    chosen = caps.choose_caps(6, 0.1, hazard)
    assert chosen.attempts < caps.choose_caps(6, 0.1).attempts
    aborted = []
    for _ in range(4000):
        walk = Walk([Segment(0, 1, Piece(0, 100))] * 6, chosen)
        for _ in walk:
            walk.record(Report([0] * rng.poisson(hazard), queries=0))
        aborted.append(walk.outcome().aborted)
    assert 0.01 < np.mean(aborted) <= 0.1
