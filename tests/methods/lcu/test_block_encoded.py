import pickle

import cirq
import numpy as np
import pytest
import scipy.special

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.composite import count
from cirq_hamsim.gates.queries.block_encoding import FlipSign, PrepareWeights
from cirq_hamsim.methods.lcu import phases
from tests.methods.references import corner, distance, exact, oracle_of, random_sum, run
from tests.support import (
    DATA,
    apply,
    assert_matches_decomposition,
    lower,
    needs_data,
    trace_distance,
)

both = pytest.mark.parametrize("method", ["taylor", "qsp"])


@pytest.mark.parametrize(
    "gate",
    [PrepareWeights([1, 2]), PrepareWeights([3, 0, 1, 2, 5]), PrepareWeights([3, 1, 2]) ** -1]
    + [FlipSign(pattern) for pattern in ("0", "10", "110", "0100", "01101", "10010110")],
    ids=str,
)
def test_gates_match_their_decompositions(gate):
    assert_matches_decomposition(gate)
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate


def test_preparation_gives_the_roots_of_the_weights():
    state = cirq.unitary(PrepareWeights([3, 0, 1, 2, 4]))[:, 0]
    np.testing.assert_allclose(state, np.sqrt([0.3, 0, 0.1, 0.2, 0.4, 0, 0, 0]), atol=1e-12)


@both
@pytest.mark.parametrize(("seed", "time", "error"), [(0, 1, 1e-2), (1, -0.7, 1e-4), (2, 0.3, 1e-9)])
def test_random_sums_meet_the_error_with_the_ancillas_discarded(method, seed, time, error):
    h = random_sum(seed, qubits=2, terms=4)
    plan = pickle.loads(pickle.dumps(hs.evolve(h, time, error, method)))
    output, target = run(plan, np.eye(4)), exact(h, time)
    assert distance(output[:, 0], target) <= plan.error_bound <= error
    choi = output.transpose(0, 2, 1).reshape(16, -1) / 2
    assert trace_distance(choi @ choi.conj().T, target.ravel() / 2) <= plan.error_bound
    if method == "taylor":
        output[:, 0] -= target
        assert np.linalg.norm(output.reshape(-1, 4), 2) <= plan.error_bound


@both
def test_elementary_gates_agree_with_the_shortcuts_and_the_counts(method):
    plan = hs.evolve("0.3 [X0 Y1] + -0.2 [Z0] + 0.1 [Y1]", 0.5, 0.05, method)
    operations, scratch = lower(plan.circuit().all_operations())
    resources = plan.resources()
    assert resources.two_qubit_gates == sum(len(op.qubits) == 2 for op in operations)
    assert resources.queries == count(plan.circuit().all_operations()).queries
    qubits = [*plan.system_qubits, *plan.ancillas, *scratch]
    assert resources.qubits == len(qubits)
    built = apply(operations, qubits, np.eye(1, 2 ** len(qubits))).reshape(-1, 2 ** len(scratch))
    np.testing.assert_allclose(built[:, 0], run(plan, [1, 0, 0, 0]).ravel(), atol=1e-10)


@pytest.mark.parametrize("method", [hs.Taylor(order=2), hs.QSP(degree=2)])
def test_the_emulator_applies_the_circuits_own_polynomial(method):
    plan = hs.evolve("0.4 [X0] + 0.25 [Z0] + 1 []", 1, method=method)
    column = corner(plan)[:, 0]
    state, outcome = plan.emulator().run(np.array([1, 0j]), np.random.default_rng(0))
    np.testing.assert_allclose(state * np.linalg.norm(column), column, atol=1e-12)
    assert np.linalg.norm(state - exact(plan.hamiltonian, 1)[:, 0]) > 1e-3
    assert outcome.queries == plan.resources().queries


@both
def test_a_black_box(method):
    h = oracle_of(np.array([[0, 0.6j], [-0.6j, 0]]))
    plan = hs.evolve(h, 0.3, 0.1, method)
    assert distance(corner(plan), exact(h, 0.3)) <= plan.error_bound <= 0.1
    assert plan.resources().oracle_calls > 0
    result = hs.simulate(hs.evolve(h, 2, 1e-6, method), shots=2, seed=0, engine="fast")
    assert result.error <= 1e-6


@needs_data
@both
@pytest.mark.parametrize(
    "path", sorted((DATA / "hamlib").glob("*_[246].txt")), ids=lambda p: p.stem
)
def test_small_hamlib_files(method, path):
    h = hs.load(path)
    time, error = 0.6 / np.abs(h.coefficients).sum(), 1e-2
    state = cirq.testing.random_superposition(2**h.num_qubits, random_state=0)
    plan = hs.evolve(h, time, error, method)
    output = run(plan, state)[:, 0, 0]
    assert np.linalg.norm(output - exact(h, time) @ state) <= plan.error_bound <= error


@pytest.mark.parametrize(
    ("action", "tail"), [(0.5, 1e-12), (-20, 1e-2), (1000, 1e-4), (2000, 1e-11)]
)
def test_rotations_stay_accurate(action, tail):
    degree = phases.least_degree(action, tail)
    polynomial = phases.evolution_polynomial(
        action, degree, 1 / (1 + 1.5 * phases.bessel_tail(action, degree))
    )
    z = np.exp(1j * np.linspace(0, np.pi, 41))
    top, bottom = np.zeros_like(z), np.ones_like(z)
    for tangent in phases.rotation_tangents(polynomial)[::-1]:
        top, bottom = (
            np.array([[1, tangent], [-tangent.conjugate(), 1]])
            @ [top * z, bottom]
            / np.hypot(1, abs(tangent))
        )
    assert np.abs(top / z**degree - np.exp(-1j * action * z.real)).max() <= 2.5 * tail


@pytest.mark.parametrize("action", [0.01, 7.5, 150, 3e5])
def test_the_tail_is_bounded(action):
    degree = phases.least_degree(action, 1e-6)
    assert 2 * np.abs(scipy.special.jv(degree + 1 + np.arange(3000), action)).sum() <= 1e-6


@both
def test_huge_plans_are_counted_but_not_built(method):
    plan = hs.evolve(hs.ising(40), 1e7, 1e-12, method)
    assert 1e9 < plan.resources().queries < 1e11
    with pytest.raises(TooLargeError, match="resources"):
        plan.circuit()


def test_bad_options():
    for bad in (lambda: hs.Taylor(order=1), lambda: hs.QSP(degree=0), lambda: hs.Taylor(order=999)):
        with pytest.raises(hs.HamsimError):
            bad()
    with pytest.raises(hs.HamsimError, match="at least λ"):
        hs.evolve("1 [Z0]", 10, method=hs.QSP(degree=3))
    with pytest.raises(hs.HamsimError, match="With degree=3"):
        hs.evolve("1 [Z0]", 1, 1e-9, hs.QSP(degree=3))
    with pytest.raises(hs.HamsimError, match="Floating point"):
        hs.evolve("1 [Z0]", 1, 1e-20, "qsp").circuit()
