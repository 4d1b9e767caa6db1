import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from tests.methods.references import X, Z, exact, oracle_of
from tests.support import trace_distance

ENGINES = ["cirq", "fast", "density_matrix"]
A, B = cirq.LineQubit.range(2)
H = hs.as_hamiltonian("1 [X0 X1] + 0.5 [Z0] + 0.3 [Y1]")
RHO = cirq.testing.random_density_matrix(4, random_state=1)


def uhlmann(first, second):
    root = scipy.linalg.sqrtm(first)
    return np.trace(scipy.linalg.sqrtm(root @ second @ root)).real ** 2


def evolved(h, time, rho):
    return exact(h, time) @ rho @ exact(h, time).conj().T


@pytest.mark.parametrize("seed", [None, 3])
def test_qiskits_states_agree_with_its_operators(seed):
    info = pytest.importorskip("qiskit.quantum_info")
    state = info.random_statevector(4, seed=seed) if seed else info.Statevector.from_label("01")
    h, seen = (
        info.SparsePauliOp(["ZI", "ZZ"], [0.4, 0.3]),
        info.SparsePauliOp(["IZ", "XI"], [1, 0.5]),
    )
    values, vectors = np.linalg.eigh(h.to_matrix())
    final = state.evolve(vectors @ np.diag(np.exp(-1j * values)) @ vectors.conj().T)
    wanted = final.expectation_value(seen).real
    plan = hs.evolve(h, 1.0, 1e-9, "trotter")

    result = hs.simulate(plan, state, reference=final)
    assert result.expectation(seen) == pytest.approx(wanted, abs=1e-9) and result.error < 1e-9
    scan = hs.sweep(lambda _: plan, [0], initial_state=state)
    assert scan.expectation(seen) == pytest.approx([wanted], abs=1e-9)
    samples = hs.sample(plan, cirq.Simulator(seed=1), state, 4000, observables={"o": seen})
    assert samples.expectation("o") == pytest.approx(wanted, abs=4 * samples.standard_error("o"))


def test_qiskits_density_matrix_agrees_with_its_operators():
    info = pytest.importorskip("qiskit.quantum_info")
    state, seen = info.random_density_matrix(4, seed=2), info.SparsePauliOp(["IZ", "YX"], [1, 0.5])
    result = hs.simulate(hs.evolve(H, 0.0, 1e-3), state, reference=state)
    assert result.expectation(seen) == pytest.approx(state.expectation_value(seen).real)
    assert result.error < 1e-12
    pure = info.DensityMatrix.from_label("01")
    assert hs.sample(cirq.Circuit(cirq.CZ(A, B)), cirq.Simulator(), pure, 5).counts == {"10": 5}
    with pytest.raises(hs.HamsimError, match="StabilizerState"):
        hs.simulate(hs.evolve(H, 0.0, 1e-3), info.StabilizerState(info.Pauli("XI")))


@pytest.mark.parametrize(
    "state",
    [
        cirq.Circuit(cirq.X(B)),
        cirq.FrozenCircuit(cirq.X(A), cirq.SWAP(A, B)),
        cirq.KET_ZERO(A) * cirq.KET_ONE(B),
        cirq.quantum_state(2, qid_shape=(2, 2)),
        np.diag([0, 0, 1, 0]),
    ],
    ids=lambda state: type(state).__name__,
)
def test_simulate_and_sample_read_a_state_in_the_systems_order(state):
    plan = hs.evolve(hs.as_hamiltonian(cirq.Z(A) * cirq.Z(B), qubits=[B, A]), 1.0, 1e-3, "trotter")
    for program in (plan, hs.compile(plan, "line:3")):
        assert hs.simulate(program, state, 3).counts == {"10": 3}
        assert hs.sample(program, cirq.Simulator(), state, 3).counts == {"10": 3}


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (cirq.Circuit(cirq.X(cirq.LineQubit(7))), "not in the system"),
        (cirq.Circuit(cirq.H(A), cirq.measure(A)), "must be unitary"),
        (cirq.Circuit(cirq.X(A) ** sympy.Symbol("s")), "must be unitary"),
        (cirq.KET_ONE(B) * cirq.KET_ONE(cirq.LineQubit(2)), "exactly the system's qubits"),
        (np.eye(4), "its trace is 4"),
        (np.diag([1.5, -0.5, 0, 0]), "eigenvalue -0.5"),
        (np.triu(np.ones((4, 4))) / 4, "not Hermitian"),
        (np.full((4, 4), np.nan), "not Hermitian"),
    ],
    ids=range(8),
)
def test_what_is_no_state_is_refused(state, message):
    plan = hs.evolve(H, 0.1, 1e-2, "trotter")
    with pytest.raises(hs.HamsimError, match=message):
        hs.simulate(plan, state)
    with pytest.raises(hs.HamsimError, match=message):
        hs.sample(plan, cirq.Simulator(), state)


def test_a_sampler_cannot_prepare_a_mixture():
    with pytest.raises(hs.HamsimError, match="is mixed"):
        hs.sample(hs.evolve(H, 0.1, 1e-2, "trotter"), cirq.Simulator(), RHO)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_density_matrix_under_a_rough_formula(engine):
    plan = hs.evolve(H, 1.0, method=hs.Trotter(1, steps=1, reorder=False))
    step, wanted = plan.circuit().unitary(), evolved(H, 1.0, RHO)
    final = step @ RHO @ step.conj().T
    for program in (plan, hs.compile(plan, "line:3")):
        result = hs.simulate(program, RHO, 2000, seed=1, engine=engine, observables=["Z0"])
        for each in (result, hs.Result.from_json(result.to_json())):
            np.testing.assert_allclose(each.density_matrix, final, atol=1e-12)
            assert each.error == pytest.approx(trace_distance(final, wanted), abs=1e-9)
            assert each.fidelity == pytest.approx(uhlmann(wanted, final), abs=1e-9)
            assert each.exact_expectation("X1") == pytest.approx(
                np.trace(np.kron(np.eye(2), X) @ wanted).real
            )
        assert result.counts["00"] / 2000 == pytest.approx(final[0, 0].real, abs=0.04)


@pytest.mark.parametrize(
    ("h", "method", "error", "engine"),
    [
        *[(H, hs.BCS("recycled"), 1e-3, engine) for engine in ENGINES],
        (H, hs.BCS("compressed"), 1e-9, "fast"),
        (H, "qsp", 1e-8, "fast"),
        (oracle_of(H.matrix().toarray()), "taylor", 1e-6, "fast"),
        (oracle_of(np.kron(X, Z)), "bcs", 1e-6, "fast"),
        (hs.TimeDependent([("cos(3*t)", "X0 X1"), (1, "Z0")]), "trotter", 1e-7, "cirq"),
    ],
    ids=range(8),
)
def test_a_density_matrix_meets_the_bound(h, method, error, engine):
    rho = RHO @ np.diag([1, 1, 1, 0]) @ RHO
    rho /= np.trace(rho)
    result = hs.simulate(hs.evolve(h, 0.2, error, method), rho, 4, seed=2, engine=engine)
    distance = trace_distance(result.density_matrix, evolved(h, 0.2, rho))
    assert distance <= error and result.error == pytest.approx(distance, abs=1e-9)
    assert result.fidelity >= 1 - 2 * error


@pytest.mark.parametrize("engine", ENGINES)
def test_a_density_matrix_under_noise(engine):
    circuit, channel = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B)), cirq.amplitude_damp(0.3)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    final = simulator.simulate(circuit.with_noise(channel), initial_state=RHO).final_density_matrix
    wanted = uhlmann(circuit.unitary() @ RHO @ circuit.unitary().conj().T, final)
    shots = 200 if engine == "cirq" else 4000
    result = hs.simulate(circuit, RHO, shots, seed=1, noise=channel, engine=engine)
    assert result.fidelity == pytest.approx(wanted, abs=4 * result.fidelity_standard_error + 1e-9)
    assert result.fidelity_standard_error < 0.5 / shots**0.5 < 1 - wanted
