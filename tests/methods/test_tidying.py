import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.methods.terms.split import split
from cirq_hamsim.methods.trotter.formulas import suzuki
from cirq_hamsim.methods.trotter.parts_plan import PartsTrotterPlan
from tests.methods.references import exact, random_sum, true_error
from tests.support import trace_distance

ISING = hs.ising(4).matrix().toarray()
METHODS = ["bcs", "taylor", "qsp"]


def noisy(matrix, size, *, imaginary=False, sparse=False):
    real, imag = np.random.default_rng(0).normal(size=(2, *matrix.shape)) * size
    noise = (real + 1j * imag * imaginary) * (matrix != 0 if sparse else 1)
    return matrix + (noise + noise.conj().T) / 2


def gates(h, method, error=1e-3):
    return hs.evolve(h, 1.0, error, method).resources().two_qubit_gates


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "matrix",
    [noisy(ISING, 1e-16), noisy(ISING, 1e-13, imaginary=True), noisy(ISING, 1e-8, sparse=True)],
    ids=["dense", "complex", "on the entries"],
)
def test_noise_in_a_matrix_costs_nothing(method, matrix):
    plan = hs.evolve(matrix, 1.0, 1e-3, method)
    assert plan.resources().two_qubit_gates <= 1.01 * gates(ISING, method)
    assert 0 < plan.budget["dropped terms"] < plan.error_bound <= 1e-3
    np.testing.assert_array_equal(plan.hamiltonian.matrix().toarray(), matrix)


@pytest.mark.parametrize("method", METHODS)
def test_tiny_pauli_terms_cost_nothing(method):
    clean = "1 [Z0 Z1] + 0.5 [X0] + 0.3 [X2]"
    dusty = f"1e-12 [Y0 X1 Z2] + {clean} + 2e-12 [X0 Y1 Y2]"
    assert gates(dusty, method) == gates(clean, method)
    assert hs.evolve(dusty, -2.0, 1e-3, method).budget["dropped terms"] == pytest.approx(6e-12)
    assert "dropped terms" not in hs.evolve(dusty, 1.0, 1e-12, method).budget


def test_the_rounding_of_a_pauli_expansion_costs_nothing():
    h = random_sum(3, qubits=4, terms=12)
    assert gates(h.matrix(), "qsp") <= 1.05 * gates(h, "qsp")


def test_noise_in_a_driven_matrix_costs_nothing():
    clean, dusty = (hs.TimeDependent([("3*t", m)]) for m in (ISING, noisy(ISING, 1e-15)))
    assert gates(dusty, "bcs") <= 1.01 * gates(clean, "bcs")


@pytest.mark.parametrize("method", [*METHODS, hs.BCS("recycled", steps=1)], ids=str)
def test_what_is_dropped_is_covered_by_the_charge(method):
    # The noise commutes with the rest, so the charge is all but reached.
    matrix = np.diag([1, -1, -1, 1]) + 3e-7 * np.diag([1, 1, -1, -1]) + 0j
    h, state = hs.as_hamiltonian(matrix), np.ones(4) / 2
    plan = hs.evolve(h, 1.0, 1e-5, method)
    assert 3e-7 * (1 - 1e-6) <= plan.budget["dropped terms"] <= 1e-6
    result = hs.simulate(plan, state, 3, seed=1, engine="fast")
    distance = trace_distance(result.density_matrix, exact(h, 1.0) @ state)
    assert (
        result.error == pytest.approx(distance, abs=1e-12) and distance <= plan.error_bound <= 1e-5
    )


def test_a_compiled_plan_orders_the_terms_that_are_left():
    h = hs.as_hamiltonian("1e-12 [Y0 Y1] + 1 [X0 X2] + 0.5 [Z0] + 0.7 [Z1 Z2]")
    compiled = hs.compile(hs.evolve(h, 0.1, 1e-2, hs.BCS("recycled")), "line:4")
    assert "dropped terms" in compiled.plan.budget
    assert hs.simulate(compiled, shots=3, seed=1).error <= compiled.plan.error_bound


def test_trotter_on_parts():
    def plan(matrix):
        task = hs.evolve(matrix, 0.3, 1e-2, "qsp").task
        parts = split(task.hamiltonian, start_time=0, time=0.3)
        return PartsTrotterPlan.of(task, parts, [suzuki(2)], None)

    clean = hs.ising(3).matrix().toarray()
    tidied = plan(noisy(clean, 1e-9))
    assert tidied.cost() == plan(clean).cost() and tidied.budget["dropped terms"] > 3e-10
    assert true_error(tidied) <= tidied.error_bound <= 1e-2


def test_fixed_parameters_that_leave_no_room_keep_the_noise():
    h, method = "1 [X0] + 1e-7 [Z0]", hs.QSP(degree=7)
    bound = hs.evolve(h, 1.0, method=method).error_bound
    assert "dropped terms" not in hs.evolve(h, 1.0, bound, method).budget
