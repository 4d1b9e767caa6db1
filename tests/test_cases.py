"""Faults that users have reported in other libraries, for every method and form of input."""

import math
import tracemalloc

import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import sympy

import cirq_hamsim as hs
from benchmarks.against_cirq import law
from cirq_hamsim.errors import NotApplicableError
from cirq_hamsim.methods.lcu.phases import least_degree
from tests.methods.references import I, X, Y, Z, corner, distance, exact, oracle_of, true_error
from tests.support import trace_distance

ERROR = 1e-3
METHODS = {
    **{name: name for name in ("bcs", "trotter", "qdrift", "taylor", "qsp", "auto")},
    "order 1": hs.Trotter(order=1),
    "order 4": hs.Trotter(order=4),
    "compressed": hs.BCS(encoding="compressed"),
}
FORMS = {
    "text": lambda text: text,
    "dense": lambda text: hs.as_hamiltonian(text).matrix().toarray(),
    "sparse": lambda text: hs.as_hamiltonian(text).matrix(),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
t = sympy.Symbol("t")
a, b = cirq.LineQubit.range(2)


def assert_evolves(plan, expected, error=ERROR):
    """A unitary plan is right with its phase, and any other on a random state."""
    assert plan.error_bound <= error
    if not plan.adaptive and len(plan.ancillas) <= 10:
        assert distance(corner(plan), expected) <= error
        return
    state = cirq.testing.random_superposition(len(expected), random_state=0)
    result = hs.simulate(plan, state, shots=2, seed=0, engine="fast")
    # Only the average of qDRIFT is within the error. One draw is within about its square root.
    allowed = 3 * math.sqrt(plan.error_bound) + 1e-9 if plan.method == "qdrift" else error
    assert trace_distance(result.density_matrix, expected @ state) <= allowed


def mean_y(plan, seed=0):
    result = hs.simulate(plan, np.array([1, 1]) / math.sqrt(2), shots=2, seed=seed, engine="fast")
    return result.expectation(cirq.Y(a))


def one_step(h, time, order):
    return cirq.unitary(
        hs.evolve(h, time, method=hs.Trotter(order=order, steps=1, reorder=False)).circuit()
    )


@every_method
@every_form
def test_identity_term(method, form):
    plan = hs.evolve(form("2 []"), 0.3, ERROR, method)
    np.testing.assert_allclose(plan.circuit().unitary(), np.exp(-0.6j) * I, atol=1e-12)
    assert_evolves(
        hs.evolve(form("1 [Z0] + 2 []"), 0.3, ERROR, method), np.diag(np.exp([-0.9j, -0.3j]))
    )


CONTROLLED = [("1 []", math.pi / 2, np.diag([1, 1, -1j, -1j])), ("1 [Z0]", math.pi, np.kron(Z, I))]


@every_method
@pytest.mark.parametrize("form", ["text", "sparse"])
@pytest.mark.parametrize(("text", "time", "expected"), CONTROLLED, ids=["identity", "Z"])
def test_controlled_evolution(method, form, text, time, expected):
    assert_evolves(hs.evolve(FORMS[form](text), time, ERROR, method, control=b), expected)


@pytest.mark.parametrize(("text", "time", "expected"), CONTROLLED, ids=["identity", "Z"])
@pytest.mark.parametrize("route", ["trotter", "qsp", "gate"])
def test_controlled_evolution_after_lowering(route, text, time, expected):
    if route == "gate":
        program = cirq.Circuit(hs.EvolutionGate(text, time, ERROR).on(b).controlled_by(a))
    else:
        program = hs.evolve(text, time, ERROR, route, control=b)
    state = cirq.testing.random_superposition(4, random_state=0)
    result = hs.simulate(
        hs.compile(program, device="line:5", gate="cz"), state, shots=1, engine="fast"
    )
    assert trace_distance(result.density_matrix, expected @ state) <= ERROR


@pytest.mark.parametrize("method", ["bcs", "trotter"])
def test_controlled_evolution_of_other_kinds(method):
    driven = hs.TimeDependent([(t, "1 [X0] + 1 []"), (1, "1 [Z0]")])
    for h in (driven, oracle_of(Y)):
        expected = scipy.linalg.block_diag(I, exact(h, 0.4))
        assert_evolves(hs.evolve(h, 0.4, 0.02, method, control=b), expected, 0.02)


@every_method
@every_form
def test_factor_two(method, form):
    assert_evolves(hs.evolve(form("1 [X0]"), math.pi / 2, ERROR, method), -1j * X)


@every_method
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "h",
    [
        "1 [Z0]",
        cirq.PauliSum.wrap(cirq.Z(a)),
        Z,
        scipy.sparse.csr_matrix(Z),
        oracle_of(Z),
        hs.TimeDependent([(1, "1 [Z0]")]),
    ],
    ids=["text", "cirq", "dense", "sparse", "oracle", "driven"],
)
def test_sign_and_negative_time(method, sign, h):
    driven = isinstance(h, hs.TimeDependent) and method in ("qdrift", "taylor", "qsp")
    if driven or (isinstance(h, hs.SparseOracle) and method == "qdrift"):
        with pytest.raises(NotApplicableError, match="needs"):
            hs.evolve(h, 1, 0.01, method)
    else:
        assert mean_y(hs.evolve(h, sign * math.pi / 4, 0.01, method)) == pytest.approx(
            sign, abs=0.02
        )


@every_method
@every_form
def test_zero_time(method, form):
    plan = hs.evolve(form("1 [Z0] + 1 [X0] + 3 []"), 0, ERROR, method)
    np.testing.assert_allclose(plan.circuit().unitary(), I, atol=1e-12)


@every_method
def test_qubit_order(method):
    h = cirq.X(a) * cirq.Z(b)
    assert_evolves(hs.evolve(h, math.pi / 2, ERROR, method), -1j * np.kron(X, Z))
    swapped = hs.as_hamiltonian(h, qubits=[b, a])
    assert_evolves(hs.evolve(swapped, math.pi / 2, ERROR, method), -1j * np.kron(Z, X))


@every_method
def test_complex_coefficients(method):
    for bad in ((0.2 + 0.7j) * cirq.Z(a), math.nan * cirq.Z(a), "(0.2+0.7j) [Z0]"):
        with pytest.raises(ValueError, match="Z"):
            hs.evolve(bad, 1, ERROR, method)
    assert_evolves(
        hs.evolve((1 + 1e-17j) * cirq.Z(a), 1, ERROR, method), np.diag(np.exp([-1j, 1j]))
    )


@every_method
@every_form
def test_tiny_and_duplicate_terms(method, form):
    assert_evolves(hs.evolve(form("1e-9 [X0]"), math.pi / 2 * 1e9, ERROR, method), -1j * X)
    assert_evolves(hs.evolve(form("1 [X0] + 1 [X0]"), math.pi / 4, ERROR, method), -1j * X)
    assert_evolves(hs.evolve(form("1 [X0] + -1 [X0]"), 1, ERROR, method), I)


@every_method
@pytest.mark.parametrize("form", ["text", "dense"])
def test_zero_or_equal_coefficients(method, form):
    form = FORMS[form]
    assert_evolves(hs.evolve(form("1 [Z0] + 0 [X0]"), 1, ERROR, method), np.diag(np.exp([-1j, 1j])))
    assert_evolves(hs.evolve(form("0 [Z0]"), 1, ERROR, method), I)
    plan = hs.evolve(form("5 [Z0 Z1] + 5 [Z0 Z2]"), 0.2, ERROR, method)
    assert_evolves(plan, exact(plan.hamiltonian, 0.2))
    if plan.method in ("trotter", "qdrift"):
        assert plan.error_bound == 0 and true_error(plan) < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_qdrift_keeps_signs(seed):
    assert mean_y(hs.evolve("-1 [Z0]", math.pi / 4, ERROR, "qdrift"), seed) == pytest.approx(-1)
    # A second term makes it draw, where a lone term is applied exactly.
    plan = hs.evolve("-1 [Z0] + 1e-9 [X0]", math.pi / 4, ERROR, "qdrift")
    assert plan.adaptive and mean_y(plan, seed) == pytest.approx(-1)


@pytest.mark.parametrize(("order", "error"), [(1, 0.799214), (2, 0.313666)])
def test_the_matrix_is_the_circuit(order, error):
    target = scipy.linalg.expm(-1j * (X + Z))
    gate = hs.EvolutionGate("1 [X0] + 1 [Z0]", 1, method=hs.Trotter(order=order, steps=1))
    for unitary in (one_step("1 [X0] + 1 [Z0]", 1, order), cirq.unitary(gate)):
        assert distance(unitary, target) == pytest.approx(error, abs=1e-6)


def test_order_of_terms():
    expected = scipy.linalg.expm(-0.7j * Z) @ scipy.linalg.expm(-0.7j * X)
    np.testing.assert_allclose(one_step("1 [X0] + 1 [Z0]", 0.7, 1), expected, atol=1e-12)
    h = "1 [X0 Y1] + 0.5 [Z0] + 0.3 [Y0 Z1] + 0.2 [Y1]"
    np.testing.assert_allclose(one_step(h, -0.7, 2) @ one_step(h, 0.7, 2), np.eye(4), atol=1e-12)


@every_method
@every_form
def test_converged_state(method, form):
    first, second = 0.155944 - 0.698456j, -0.698456j
    expected = np.array([[first, second], [second, first.conjugate()]])
    assert_evolves(hs.evolve(form("1 [X0] + 1 [Z0]"), 1, 5e-3, method), expected, 5e-3)


def test_steps_for_an_error():
    for time, steps in ((1, 17), (10, 348)):
        plan = hs.evolve("1 [X0] + 1 [Z0]", time, ERROR, hs.Trotter(reorder=False))
        assert plan.parameters["steps"] == steps and true_error(plan) <= ERROR
        assert (
            hs.evolve("1 [X0] + 1 [Z0]", time, ERROR, hs.Trotter(verify=False)).parameters["steps"]
            >= steps
        )
    assert hs.evolve("1 [Z0] + 1 [Z0 Z1]", 5, ERROR, hs.Trotter()).parameters["steps"] == 1


@every_method
@pytest.mark.parametrize("error", [0, -1e-3])
def test_error_must_be_positive(method, error):
    with pytest.raises(ValueError, match="error must be greater than 0"):
        hs.evolve("1 [X0]", 1, error, method)


def test_higher_orders():
    coarse, fine = (
        true_error(hs.evolve("1 [X0] + 1 [Z0]", 1, method=hs.Trotter(order=4, steps=n)))
        for n in (8, 16)
    )
    assert coarse / fine == pytest.approx(16, rel=0.05)
    with pytest.raises(ValueError, match="order"):
        hs.Trotter(order=3)


@pytest.mark.parametrize("method", ["qsp", "taylor", "trotter"])
def test_series_is_not_cut_at_a_bessel_zero(method):
    assert least_degree(150, 5e-4) == 168
    plan = hs.evolve("1 [Z0]", 150, 5e-4, method)
    if method == "taylor":
        assert hs.simulate(plan, [0.6, 0.8], shots=1, seed=0, engine="fast").error <= 5e-4
    else:
        assert_evolves(plan, np.diag(np.exp([-150j, 150j])), 5e-4)


@pytest.mark.parametrize("method", ["bcs", "trotter", "auto", "order 1", "order 4", "compressed"])
@pytest.mark.parametrize("ramp", [t, ([0, 2], [0, 2])], ids=["formula", "table"])
def test_time_dependence(method, ramp):
    method, error = METHODS[method], 5e-3
    h = hs.TimeDependent([(ramp, "1 [Z0]")])
    for start, angle in ((0, 0.5), (1, 1.5)):
        plan = hs.evolve(h, 1, error, method, start_time=start)
        assert_evolves(plan, scipy.linalg.expm(-1j * angle * Z), error)
    first, second = 0.439983 - 0.789508j, -0.145656 - 0.402338j
    expected = np.array([[first, -second.conjugate()], [second, first.conjugate()]])
    h = hs.TimeDependent([(ramp, "1 [X0]"), (1, "1 [Z0]")])
    assert_evolves(hs.evolve(h, 1, error, method), expected, error)


@pytest.mark.parametrize("method", ["bcs", "trotter", "qdrift", "taylor", "qsp"])
def test_sparse_input_stays_sparse(method):
    matrix = scipy.sparse.kron(X, scipy.sparse.identity(2**15), format="csr")
    tracemalloc.start()
    try:
        plan = hs.evolve(matrix, math.pi / 2, ERROR, method)
        assert tracemalloc.get_traced_memory()[1] < 2**28
    finally:
        tracemalloc.stop()
    result = hs.simulate(plan, 0, shots=1, seed=0, engine="fast", reference=False)
    assert result.counts == {"1" + "0" * 15: 1}
    with pytest.raises(ValueError, match="Hermitian"):
        hs.evolve(scipy.sparse.csr_matrix([[0, 1], [0, 0]]), 1, ERROR, method)


@pytest.mark.parametrize("coefficient", [sympy.Symbol("J"), sympy.cos(sympy.Symbol("omega"))])
def test_a_symbol_that_is_not_named_as_a_time_gets_one_warning(coefficient):
    with pytest.warns(UserWarning, match="(J|omega) is taken for the time") as caught:
        h = hs.TimeDependent([(coefficient, "1 [Z0]"), (1, "1 [X0]")])
        hs.evolve(h, 0.1, 1e-2, "trotter", control=b)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["t", "time", "tau"])
def test_a_symbol_that_is_named_as_a_time_gets_none(name):
    h = hs.TimeDependent([(sympy.Symbol(name), "1 [Z0]")])
    assert_evolves(hs.evolve(h, 1, ERROR, "trotter"), scipy.linalg.expm(-0.5j * Z))


@pytest.mark.parametrize("compiles", [False, True])
def test_undos_work_inside_a_subcircuit(compiles):
    """Cirq's mapping of keys loses a condition's index, which the undos once relied on."""
    plan = hs.evolve("1 [X0] + 0.5 [Z0]", 0.09, method=hs.BCS("recycled", steps=1))
    circuit = cirq.Circuit(cirq.CircuitOperation(plan.circuit(attempts=3).freeze()))
    qubits = start = end = sorted(circuit.all_qubits())
    if compiles:
        compiled = hs.compile(circuit, "line:2")
        start, end = (
            [at[q] for q in qubits] for at in (compiled.initial_layout, compiled.final_layout)
        )
        circuit = compiled.circuit
    expected = (scipy.linalg.expm(-0.045j * Z) @ scipy.linalg.expm(-0.09j * X))[:, 0]
    finished = 0.0
    for history, (state,) in law(circuit, np.eye(4)[0] + 0j, start, end).items():
        records = {str(key): np.array([[x for k, x in history if k == key]]) for key, _ in history}
        if plan.finished(records, attempts=3).all():
            finished += (weight := np.linalg.norm(state) ** 2)
            assert np.linalg.norm(expected.conj() @ state.reshape(2, 2)) ** 2 > (1 - 1e-9) * weight
    assert finished == pytest.approx(plan.success_probability(attempts=3)) and 0.9 < finished < 0.94
