import pickle
import random

import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from cirq_hamsim.methods.terms.split import split
from tests.methods.terms import checks

T = sympy.Symbol("t")
MATRIX = np.array([[0.3, 1j, 0, 0.2], [-1j, 0, -0.7, 0], [0, -0.7, 0, 0], [0.2, 0, 0, -1]])
TABLE = ([0, 0.3, 0.31, 0.8, 1], [0, 1, -2, 0.5, 0.5])
SYSTEMS = {
    "ramp": [(T, "1 [X0]"), (1, "1 [Z0]")],
    "drive": [(sympy.cos(5 * T), "0.4 [X0]"), (1, "-0.5 [Z0]")],
    "table": [(TABLE, "1 [X0 Y1] + -0.2 [Z1] + 3 []")],
    "matrix": [(sympy.exp(-T) * sympy.sin(3 * T), MATRIX), (1 - T**2, "0.3 [Y0]")],
    "kinked": [(abs(T - 0.3), MATRIX), (sympy.Min(1, 3 * T), "1 [Z0]")],
    "steep": [(sympy.tanh(1e4 * (T - 0.4)), "1 [X0]")],
}


def split_system(name, start_time=0.0, time=1.0):
    hamiltonian = hs.TimeDependent(SYSTEMS[name])
    return hamiltonian, split(hamiltonian, start_time=start_time, time=time)


@pytest.mark.parametrize(
    "tolerance, steps, start, time",
    [
        (0.5, 1, 0, 1),
        (1e-2, 7, 1, -1),
        (1e-5, 1000, 0.25, 0.5),
        (1e-11, 3 * 10**19, 0, 1),
        (0.1, 2, 0.7, 0),
    ],
)
@pytest.mark.parametrize("name", SYSTEMS)
def test_each_step_has_the_hamiltonian_of_its_middle(name, tolerance, steps, start, time):
    hamiltonian, splitting = split_system(name, start, time)
    terms, rng = splitting.equal_terms(tolerance, steps=steps), random.Random(0)
    assert terms.rounding <= tolerance
    near_ramp = [int(steps * share) for share in (0.3, 0.305, 0.4, 0.4001)]
    for step in {0, steps - 1, *near_ramp, *(rng.randrange(steps) for _ in range(3))}:
        t = start + time * ((2 * step + 1) / (2 * steps))
        checks.assert_equal_terms_add_up(hamiltonian, splitting, terms, step, t)


@pytest.mark.parametrize("name", SYSTEMS)
def test_circuits_compute_the_time(name):
    hamiltonian, splitting = split_system(name)
    checks.assert_weighted_terms_add_up(hamiltonian, splitting, 0.05, t=0.37)
    terms = splitting.equal_terms(0.02, steps=60_000)
    bits = terms.offset_bits
    for start, width, samples in (
        (0, bits + 16, 3),
        (93 << (bits + 8), bits + 8, 2),
        (77_777, 0, 1),
    ):
        checks.assert_select_applies_operators(terms, start, width, samples)
    checks.assert_counted(terms.select(0, bits + 16))


@pytest.mark.parametrize("name", ["drive", "table", "kinked"])
def test_mean_cost_of_select_is_exact(name):
    terms = split_system(name)[1].equal_terms(1e-4, steps=300)
    bits = terms.offset_bits
    for width, count in ((0, 5), (bits - 1, 9), (bits + 4, 18), (bits + 12, 1)):
        checks.assert_select_cost_is_exact(terms, width, 0, count << width)


def query_gates(coefficient, steps):
    splitting = split(hs.TimeDependent([(coefficient, "1 [X0]")]), start_time=0, time=1)
    terms = splitting.equal_terms(1e-6, steps=steps)
    return terms.select_cost(terms.offset_bits + steps.bit_length(), 0, 1)[0].two_qubit_gates


@pytest.mark.parametrize("coefficient", [T, TABLE, sympy.cos(5 * T)])
def test_gates_hardly_grow_with_the_number_of_steps(coefficient):
    assert query_gates(coefficient, 10**24) < 2 * query_gates(coefficient, 10**8)


@pytest.mark.parametrize(
    "ramp", [lambda w: ([0, 0.4, 0.4 + w, 1], [0, 0, 1, 1]), lambda w: sympy.tanh((T - 0.4) / w)]
)
def test_gates_hardly_grow_with_the_derivative(ramp):
    assert query_gates(ramp(1e-9), 10**18) < 4 * query_gates(ramp(1e-3), 10**18)


def test_phase_derivative_and_breaks():
    _, splitting = split_system("table", 1, -1)
    assert splitting.phase == pytest.approx(-3 * np.trapezoid(TABLE[1], TABLE[0]), abs=1e-15)
    assert splitting.derivative_norm == pytest.approx(1.2 * 300)
    drives = pickle.loads(pickle.dumps(splitting)).drives
    assert sorted(b.low for f, _ in drives for b in f.breaks(0, 1)) == [0.3, 0.31, 0.8]


def test_too_many_oscillations_are_refused():
    with pytest.raises(hs.HamsimError, match="shorter stretches"):
        query_gates(sympy.cos(1e7 * T), 10**18)


def test_only_a_phase():
    splitting = split(hs.TimeDependent([(T, 2 * np.eye(2)), (0, "1 [X0]")]), start_time=1, time=1)
    assert (splitting.phase, splitting.one_norm, splitting.derivative_norm) == (3, 0, 0)
