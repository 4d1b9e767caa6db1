"""Every way of evolving H(t) = f(t) X + Z, against an integrator that is told where f breaks."""

import functools
import itertools
import math

import numpy as np
import pytest
import scipy.integrate
import sympy
from sympy import Abs, Heaviside, Max, Piecewise, Rational, sin

import cirq_hamsim as hs
from cirq_hamsim.hamiltonians.schedules.formula_text import parse_formula
from cirq_hamsim.hamiltonians.schedules.formulas import Formula
from tests.methods.references import X, Z, corner, distance, oracle_of
from tests.support import trace_distance

T = sympy.Symbol("t")
THIRD = Rational(1, 3)
# The expression, the same in plain Python, and its breaks between 0 and 1.
DRIVES = {
    "pulse": (Piecewise((1, T < 0.5), (0, True)), lambda t: t < 0.5, [0.5]),
    "window": (
        Piecewise((2 * T, (T > 0.2) & (T <= THIRD)), (-1, True)),
        lambda t: 2 * t if 0.2 < t <= 1 / 3 else -1,
        [0.2, 1 / 3],
    ),
    "rectified": (Abs(sin(5 * T)), lambda t: abs(math.sin(5 * t)), [math.pi / 5]),
    "square wave": (
        sympy.sign(sin(7 * T)),
        lambda t: np.sign(math.sin(7 * t)),
        [math.pi / 7, 2 * math.pi / 7],
    ),
    "step of a kink": (
        Heaviside(0.25 - Abs(T - 0.4)),
        lambda t: abs(t - 0.4) < 0.25,
        [0.15, 0.4, 0.65],
    ),
    "step that stays at 0": (Heaviside(Max(T - 0.3, 0)), lambda t: 0.5 + (t > 0.3) / 2, [0.3]),
    "sawtooth": (sympy.Mod(T, 0.4), lambda t: t % 0.4, [0.4, 0.8]),
    "stairs": (sympy.ceiling(2 * T**2), lambda t: math.ceil(2 * t * t), [0.5**0.5]),
    "no value at the jump": (
        Piecewise((1, T < THIRD), (-1, T > THIRD)),
        lambda t: 1 if t < 1 / 3 else -1,
        [1 / 3],
    ),
    "one odd instant": (Piecewise((3, sympy.Eq(T, 0.5)), (1, True)), lambda t: 1, [0.5]),
    "double zero": (Abs(T**2 - T + Rational(1, 4)), lambda t: (t - 0.5) ** 2, []),
    "triple zero": (
        sympy.sign(sympy.expand((T - THIRD) ** 3)),
        lambda t: np.sign(t - 1 / 3),
        [1 / 3],
    ),
}
FEW = ["pulse", "square wave", "rectified"]
STATE = np.array([0.6, 0.8j])


def driven(name, x="1 [X0]"):
    return hs.TimeDependent([(DRIVES[name][0], x), (1, "1 [Z0]")])


@functools.cache
def exact(name, start=0.0, time=1.0):
    _, drive, breaks = DRIVES[name]
    inside = [t for t in breaks if min(start, start + time) < t < max(start, start + time)]
    flat = np.eye(2, dtype=complex).ravel()
    for ends in itertools.pairwise(sorted([start, *inside, start + time], reverse=time < 0)):

        def slope(t, y, ends=ends):
            value = drive(np.clip(t, min(ends) + 1e-14, max(ends) - 1e-14))
            return -1j * ((float(value) * X + Z) @ y.reshape(2, 2)).ravel()

        flat = scipy.integrate.solve_ivp(slope, ends, flat, "DOP853", rtol=1e-13, atol=1e-14).y[
            :, -1
        ]
    return flat.reshape(2, 2)


@pytest.mark.parametrize("name", DRIVES)
def test_breaks_are_found_and_integrals_cross_them(name):
    expression, drive, breaks = DRIVES[name]
    found = [each for each in Formula(expression).breaks(1, 0) if each.low > 0]
    assert [float(each.low) for each in found] == pytest.approx(breaks, abs=1e-15)
    area = scipy.integrate.quad(drive, 0, 1, points=breaks)[0]
    assert Formula(expression).integral(0, 1) == pytest.approx(area, abs=1e-14)


@pytest.mark.parametrize("name", DRIVES)
def test_trotter_keeps_its_order(name):
    plan = hs.evolve(driven(name), 1.0, 1e-8, hs.Trotter(6, formula="optimized", verify=False))
    assert distance(corner(plan), exact(name)) <= plan.error_bound <= 1e-8
    assert plan.parameters["steps"] < 1000


@pytest.mark.parametrize("name", FEW)
@pytest.mark.parametrize(("start", "time"), [(0.0, 1.0), (0.95, -0.85)])
def test_verified_steps_are_few_and_the_reference_agrees(name, start, time):
    plan = hs.evolve(driven(name), time, 1e-8, "trotter", start_time=start)
    wanted = exact(name, start, time)
    assert distance(corner(plan), wanted) <= plan.error_bound <= 1e-8
    assert plan.parameters["steps"] < 15
    result = hs.simulate(plan, STATE, shots=1)
    for pauli in (X, Z):
        final = wanted @ STATE
        assert result.exact_expectation(pauli) == pytest.approx(
            final.conj() @ pauli @ final, abs=1e-11
        )


@pytest.mark.parametrize("name", FEW)
@pytest.mark.parametrize("order", [1, 2, 4])
def test_fixed_steps_are_shared_among_the_stretches(name, order):
    plans = [hs.evolve(driven(name), 1.0, method=hs.Trotter(order, steps=n)) for n in (100, 200)]
    errors = [distance(corner(plan), exact(name)) for plan in plans]
    assert [plan.parameters["steps"] for plan in plans] == [100, 200]
    assert all(error <= plan.error_bound for error, plan in zip(errors, plans, strict=True))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.4)


def test_each_stretch_gets_a_step_unless_it_is_only_rounding():
    assert hs.evolve(driven("window"), 1, method=hs.Trotter(steps=1)).parameters["steps"] == 3
    h = hs.TimeDependent([(Heaviside(T - 0.3) + 1, X), (1, Z)])
    plan = hs.evolve(h, 0.2, method=hs.Trotter(steps=1), start_time=0.1)
    assert plan.parameters["steps"] == 1
    assert plan.budget["cuts"] >= 2 * (0.1 + 0.2 - 0.3)


@pytest.mark.parametrize("name", ["pulse", "square wave"])
def test_trotter_on_an_oracle(name):
    plan = hs.evolve(driven(name, oracle_of(X)), -0.3, 0.2, "trotter", start_time=0.6)
    result = hs.simulate(plan, STATE, shots=1, reference=exact(name, 0.6, -0.3) @ STATE)
    assert result.error <= plan.error_bound <= 0.2


@pytest.mark.parametrize("name", FEW)
@pytest.mark.parametrize(
    ("encoding", "error", "start", "time"),
    [("recycled", 1e-2, 0.4, 0.3), ("recycled", 1e-7, 0.7, -0.3), ("compressed", 1e-9, 0.7, -0.3)],
)
def test_bcs(name, encoding, error, start, time):
    plan = hs.evolve(driven(name), time, error, hs.BCS(encoding), start_time=start)
    result = hs.simulate(plan, STATE, shots=2, seed=1, engine="fast")
    wanted = exact(name, start, time) @ STATE
    assert trace_distance(result.density_matrix, wanted) <= plan.error_bound <= error


def test_bcs_needs_one_step_on_each_side_of_a_lone_pulse():
    plan = hs.evolve(hs.TimeDependent([(Heaviside(0.03 - T), X)]), 0.1, 1e-12, hs.BCS("recycled"))
    assert plan.parameters["steps"] == 2
    result = hs.simulate(plan, shots=5, seed=1)
    assert result.expectation(Z) == pytest.approx(math.cos(0.06), abs=1e-12)


def test_equal_steps_are_charged_for_the_jump_that_they_cross():
    h = hs.TimeDependent([(Heaviside(T - 0.026), X)])
    plan = hs.evolve(h, 0.1, method=hs.BCS("unary", steps=2, max_weight=8))
    result = hs.simulate(plan, shots=3, seed=1, engine="fast")
    assert 0.02 < result.error <= plan.error_bound < 0.07


@pytest.mark.parametrize("name", ["square wave", "rectified"])
def test_cuts_are_known_well_enough_for_the_least_error(name):
    plan = hs.evolve(driven(name), 0.7, 1e-40, hs.BCS("compressed"))
    assert 0 < plan.budget["cuts"] < plan.error_bound <= 1e-40


def test_a_cut_that_is_known_too_roughly_is_refused():
    with pytest.raises(hs.HamsimError, match="known only well enough"):
        hs.evolve(driven("triple zero"), 1.0, 1e-20, "trotter")


@pytest.mark.parametrize("name", DRIVES)
def test_saving_and_loading(name, tmp_path):
    hs.save(driven(name), tmp_path / "h.json")
    loaded = hs.load(tmp_path / "h.json")
    for t in np.linspace(0.013, 0.99, 23):
        assert loaded.matrix(t)[0, 1] == pytest.approx(float(DRIVES[name][1](t)), abs=1e-14)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("piecewise((1, 0.2 < t <= 0.5), (0, true))", [0, 1, 0]),
        ("Piecewise((2, t < 0.2 or (t + 1) * 2 > 3), (t, True))", [2, 0.4, 2]),
        ("Piecewise((1, ((t > 0.2) & (sin(9*t) < 0)) | (1 > 2)), (0, True))", [0, 1, 0]),
        ("heaviside(t - 0.4, 1) + sign(-2) + Heaviside(0)", [-0.5, 0.5, 0.5]),
        ("floor(5*t) + mod(t, 0.25) + frac(2*t) - ceil(0.5)", [-0.7, 1.95, 3.65]),
    ],
)
def test_formula_text(text, values):
    assert [Formula(parse_formula(text))(t) for t in (0.1, 0.4, 0.8)] == pytest.approx(values)


def test_a_pulse_in_pauli_text():
    h = hs.as_hamiltonian("Piecewise((1, t < 0.5), (0, True)) [X0] +\n1 [Z0]")
    assert distance(corner(hs.evolve(h, 1.0, 1e-6, "trotter")), exact("pulse")) <= 1e-6


@pytest.mark.parametrize(("error", "estimated"), [(1e-2, False), (1e-8, True)])
def test_an_error_from_the_limit_of_many_steps_is_called_an_estimate(error, estimated):
    plan = hs.evolve(driven("rectified"), 0.1, error, hs.BCS("recycled"))
    result = hs.Result.from_json(hs.simulate(plan, shots=1, seed=1, engine="fast").to_json())
    assert result.summary()["error_is_estimate"] == estimated
    assert ("estimated error" in str(result), "measured error" in str(result)) == (
        estimated,
        not estimated,
    )
