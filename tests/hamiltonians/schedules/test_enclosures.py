import contextlib

import numpy as np
import pytest
import scipy.integrate
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import cirq_hamsim as hs
from cirq_hamsim.hamiltonians.schedules.enclosures import Expansion, UndefinedError, interval, parse

T = sympy.Symbol("t")
UNARY = [sympy.sin, sympy.exp, sympy.tanh, sympy.atan, sympy.Abs, lambda x: sympy.sqrt(1 + x**2)]
BINARY = [
    sympy.Add,
    sympy.Mul,
    sympy.Max,
    lambda a, b: (2 + sympy.cos(a)) ** b,
    lambda a, b: 2 ** (a**2) - b,
    lambda a, b: sympy.Piecewise((a, sympy.Max(T - 1, 0) > 0), (b, True)),
    lambda a, b: sympy.Piecewise((a, sympy.Min(T - 1, 0) >= 0), (b, True)),
]
expressions = st.recursive(
    st.sampled_from([T, T / 2, sympy.sqrt(2), sympy.Rational(-1, 3)]),
    lambda inner: (
        st.builds(lambda f, x: f(x), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=4,
)


@settings(max_examples=80)
@given(expressions, st.sampled_from([(0.25, 0.75), (0.5, 1.5), (1.25, 1.25)]))
def test_an_enclosure_holds_sympys_own_value(expression, ends):
    with contextlib.suppress(UndefinedError):
        (value,) = Expansion(interval(*ends), 0).coefficients(parse(expression))
        for t in ends:
            exact = float(expression.subs(T, t))
            assert float(value.a) - 1e-9 <= exact <= float(value.b) + 1e-9 * (1 + abs(exact))


@pytest.mark.parametrize(
    "drive, integrand",
    [
        (2 ** (T**2), lambda t: 2 ** (t**2)),
        (sympy.Piecewise((T - 1, sympy.Max(T - 1, 0) > 0), (0, True)), lambda t: max(t - 1, 0)),
        (sympy.Piecewise((T, sympy.Abs(T) < 1), (1, True)), lambda t: min(t, 1)),
    ],
    ids=["a power of a power", "a switch that stays at zero", "a switch with a kink"],
)
def test_awkward_drives_turn_by_their_integral(drive, integrand):
    plan = hs.evolve(hs.TimeDependent([(drive, "1 [X0]")]), 1.5, 1e-6, "trotter")
    angle = scipy.integrate.quad(integrand, 0, 1.5, points=[1])[0]
    expected = [np.cos(angle), -1j * np.sin(angle)]
    np.testing.assert_allclose(plan.circuit().unitary()[:, 0], expected, atol=1e-6)
