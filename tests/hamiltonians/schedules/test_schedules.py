import itertools
import math
import pickle
from fractions import Fraction

import cirq
import numpy as np
import pytest
import scipy.integrate
import sympy
from sympy import Heaviside, Max, Min, Piecewise, atan, cos, cosh, erf, exp, log, sin, sqrt, tan

import cirq_hamsim as hs
from cirq_hamsim.hamiltonians.schedules.conversion import as_schedule
from cirq_hamsim.hamiltonians.schedules.formulas import Formula
from cirq_hamsim.hamiltonians.schedules.sampled import Samples

T = sympy.Symbol("t")
X, Z = cirq.unitary(cirq.X), cirq.unitary(cirq.Z)
SMOOTH = [
    sympy.Float(-2.5),
    1 - 3 * T + T**3,
    cos(5 * T + sympy.pi / 3),
    exp(-((T - 0.5) ** 2) / 0.1) * sin(7 * T),
    sympy.tanh(8 * T - 3) + sympy.sinh(T) / cosh(2 * T),
    erf(2 * T - 1) - atan(3 * T) * tan(T),
    log(1 + T) / sqrt(2 - T) + 2**T + (1 + T) ** 0.3,
]
KINKED = [
    (abs(T - 0.3), [0.3]),
    (Max(0, Min(1, 4 * T - 1)), [0.25, 0.5]),
    (Piecewise((T / 0.3, T < 0.3), (1, (T >= 0.3) & (T < 0.6)), (exp(0.6 - T), True)), [0.3, 0.6]),
    (abs(sin(4 * T)), [math.pi / 4]),
    (([-1, 0.2, 0.7, 3], [1, -1, 2, 2]), [0.2, 0.7]),
]


@pytest.mark.parametrize("expression", SMOOTH, ids=str)
def test_bounds_hold_and_are_close(expression):
    for order in range(4):
        derivative = sympy.lambdify(T, expression.diff(T, order))
        largest = np.abs(derivative(np.linspace(0, 1, 2001))).max()
        bound = Formula(expression).bound(1, 0, order)
        assert largest * (1 - 1e-14) <= bound <= 1.5 * largest


@pytest.mark.parametrize("expression", SMOOTH, ids=str)
def test_taylor_polynomials_are_within_their_remainders(expression):
    formula, low, high = Formula(expression), Fraction(1, 4), Fraction(5, 16)
    branch = formula.branch(0, 1, low)
    for degree in (0, 1, 4, 7):
        coefficients, slack = branch.taylor(low, high, degree)
        allowed = branch.remainders(low, high, degree)[degree] + slack + 3e-15
        for t in np.linspace(float(low), float(high), 5):
            value = sum(float(c) * (t - 9 / 32) ** k for k, c in enumerate(coefficients))
            assert abs(value - formula(t)) <= allowed
    assert allowed < 1e-4


@pytest.mark.parametrize("coefficient, kinks", [(e, []) for e in SMOOTH[:4]] + KINKED, ids=str)
def test_integrals_and_kinks(coefficient, kinks):
    schedule = pickle.loads(pickle.dumps(as_schedule(coefficient)))
    assert [float(each.low) for each in schedule.breaks(1, 0)] == pytest.approx(kinks, abs=1e-15)
    pieces = itertools.pairwise([0, *kinks, 1])
    wanted = sum(
        scipy.integrate.fixed_quad(np.vectorize(schedule), a, b, n=40)[0] for a, b in pieces
    )
    assert schedule.integral(1, 0) == pytest.approx(-wanted, abs=1e-14)
    slopes = np.diff([schedule(t) for t in np.linspace(0, 1, 101)]) * 100
    assert np.abs(slopes).max() <= schedule.bound(0, 1, 1) + 1e-12
    assert schedule.bound(0, 1, 2) < 1e3 and not schedule.jumps(0, 1)


def test_a_narrow_spike_is_not_missed():
    assert Formula(exp(-(((T - 0.123456) * 1e7) ** 2))).bound(0, 1) >= 1


def test_a_jump_at_the_end_of_the_range_is_harmless():
    assert Formula(Heaviside(T - 1)).bound(0, 1, 1) == Formula(Heaviside(T - 1)).bound(1, 2, 1) == 0


def test_a_table_is_bounded_over_the_range_alone():
    table = Samples([0, 1, 2, 3], [9, 1, 2, -9])
    assert [table.bound(1, 2, order) for order in range(3)] == [2, 1, 0]


@pytest.mark.parametrize(
    "coefficient, message",
    [
        (1 / (T - 0.3), "infinite or not real near t = 0.3"),
        (tan(2 * T), "infinite or not real near t = 0.785"),
        (sqrt(T - 2), "not real"),
        (exp(exp(exp(9 * T))), "infinite"),
        (Piecewise((1, T < 0.5)), "not real"),
        (sqrt(T), "unbounded derivative near t = 0"),
        (sqrt(Max(T - 0.5, 0)), "unbounded derivative near t = 0.5"),
        (1 / abs(T - 0.3), "infinite or not real near t = 0.3"),
        (Heaviside(log(T - 0.5)), "not real"),
        (sympy.sign(sin(T) ** 2 + cos(T) ** 2 - 1), "neither holds nor fails"),
        (sympy.floor(1e9 * T), "changes too often"),
        (exp(sympy.I * T), "must be real"),
        (1j, "real and finite"),
        (math.nan, "real and finite"),
        (sympy.gamma(T), "cannot contain gamma"),
        (T * sympy.Symbol("omega"), "symbols omega, t"),
        (sympy.Symbol("s"), "symbols s, t"),
        (math.cos, "a number, a SymPy expression or a table"),
        (None, "a number, a SymPy expression or a table"),
        (([0, 0.5], [1, 2]), "covers t = 0.0 to 0.5, but not t = 1"),
        (([0, 1, 1], [1, 2, 3]), "must rise"),
        (([0, 1], [1, 2, 3]), "as many values as times"),
        (([0, 1], [1, 1j]), "finite real numbers"),
    ],
    ids=str,
)
def test_what_cannot_be_bounded_is_refused(coefficient, message):
    with pytest.raises(hs.HamsimError, match=message):
        hs.evolve(hs.TimeDependent([(coefficient, "1 [X0]"), (T, "1 [Z0]")]), 1.0, 1e-3)


def test_terms_share_one_register():
    h = hs.TimeDependent([(T, X), (([0, 1], [1, 3]), cirq.Z(cirq.LineQubit(1))), (2, "1 []")])
    wanted = 0.5 * np.kron(X, np.eye(2)) + 2 * np.kron(np.eye(2), Z) + 2 * np.eye(4)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(h)).matrix(0.5).toarray(), wanted)
    a, b = cirq.NamedQubit("a"), cirq.NamedQubit("b")
    named = hs.TimeDependent([(T, cirq.X(a)), (1, cirq.Z(b))], qubits=[b, a])
    np.testing.assert_allclose(named.matrix(0).toarray(), np.kron(Z, np.eye(2)))


@pytest.mark.parametrize("terms", [[], None, [T], [(T, "1 [X0]", 1)], "1 [X0]"])
def test_terms_must_be_pairs(terms):
    with pytest.raises(hs.HamsimError, match="pairs"):
        hs.TimeDependent(terms)


def test_terms_must_be_constant():
    with pytest.raises(hs.HamsimError, match="must be constant"):
        hs.TimeDependent([(T, hs.TimeDependent([(T, X)]))])


@pytest.mark.parametrize(
    "coefficient",
    [
        "1 - t / 2",
        ([0, 2], [1, 0]),
        [[0, 1, 2], [1, 0.5, 0]],
        [(0, 1), (1, 0.5), (2, 0)],
        [(0, 1), (1, 0.5)],
        np.array([[0, 1], [1, 0.5], [2, 0]]),
        {2: 0, 0: 1},
        np.array(0.75),
    ],
)
def test_the_usual_spellings_of_a_coefficient(coefficient):
    h = hs.TimeDependent([(coefficient, "1.0 [Z0]")])
    np.testing.assert_allclose(h.matrix(0.5).toarray(), np.diag([0.75, -0.75]))


def test_two_points_are_not_taken_for_times_and_values():
    assert hs.TimeDependent([([(0, 0), (2, 1)], "1.0 [Z0]")]).matrix(0.5)[0, 0] == 0.25
    with pytest.raises(hs.HamsimError, match="could be two points"):
        hs.TimeDependent([([(0, 1), (2, 0)], "1.0 [Z0]")])


@pytest.mark.parametrize("operator", ["1.0 [Z0]", np.eye(2)])
def test_a_pair_in_the_wrong_order_is_named(operator):
    with pytest.raises(hs.HamsimError, match="coefficient comes first"):
        hs.TimeDependent([(operator, sympy.Symbol("t"))])
