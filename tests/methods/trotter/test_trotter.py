import pickle

import numpy as np
import pytest
import scipy.sparse
import sympy

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.composite import count
from cirq_hamsim.methods.terms.split import split
from cirq_hamsim.methods.trotter.bounds import PauliBounds
from cirq_hamsim.methods.trotter.formulas import OPTIMIZED, suzuki
from cirq_hamsim.methods.trotter.parts_plan import PartsTrotterPlan
from tests.methods.references import oracle_of, random_sum, true_error
from tests.support import DATA, needs_data

FORMULAS = [suzuki(1), suzuki(2), suzuki(4), suzuki(6), *OPTIMIZED.values()]
each_formula = pytest.mark.parametrize("formula", FORMULAS, ids=lambda f: f"{f.name}{f.order}")
t = sympy.Symbol("t")


def trotter(formula, **options):
    return hs.Trotter(order=formula.order, formula=formula.name, **options)


def sweeps(plan):
    return next(plan.sections()[0].block.all_operations()).gate


@each_formula
def test_each_formula_has_its_order(formula):
    errors = [
        true_error(hs.evolve(random_sum(1), 1, method=trotter(formula, steps=n))) for n in (3, 6)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(formula.order, abs=0.2)


def test_the_clock_stays_inside_its_step():
    for formula in [*FORMULAS, *map(suzuki, (8, 10, 12))]:
        assert all(0 < moment < 1 + 1e-12 for moment in np.cumsum(formula.weights))


@each_formula
@pytest.mark.parametrize("seed", range(3))
def test_every_series_bounds_the_true_error(formula, seed):
    h, time = random_sum(seed), (-1) ** seed * 0.6
    bound = PauliBounds(h.paulis, h.coefficients * time).listed_sequence(formula, max_work=1e9)
    assert len(bound.polynomials) == 5
    for steps in (1, 3):
        assert true_error(hs.evolve(h, time, method=trotter(formula, steps=steps))) <= bound(steps)


@pytest.mark.parametrize("formula", [suzuki(2), suzuki(4), OPTIMIZED[4]])
def test_the_series_is_tight_on_one_qubit(formula):
    """There the one-norm of a Pauli sum is within √3 of its spectral norm."""
    plan = hs.evolve(
        "1 [X0] + 0.7 [Z0]", 0.05, method=trotter(formula, steps=1, reorder=False, verify=False)
    )
    assert 1 <= plan.error_bound / true_error(plan) < 1.9


def test_strings_past_the_first_word_get_the_same_bounds():
    def bound(a, b, verify):
        h = f"1 [X{a} Y{b}] + 0.5 [Z{a}] + 0.3 [Y{a} Z{b}] + 0.2 [X{b}]"
        return hs.evolve(
            h, 1, method=hs.Trotter(order=4, steps=2, reorder=False, verify=verify)
        ).error_bound

    for verify in (True, False):
        assert bound(5, 130, verify) == pytest.approx(bound(0, 1, verify))


@pytest.mark.parametrize("order", [1, 2, 4, "auto"])
@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_plans_meet_the_error_in_any_order_that_they_allow(order, verify, seed):
    error = 10.0 ** -(2 + seed)
    plan = hs.evolve(random_sum(seed), 1.5, error, hs.Trotter(order=order, verify=verify))
    assert plan.guarantee == ("verified" if verify else "proven")
    assert sweeps(plan).reorder == (plan.free_order() is None)
    moved = plan.in_order(np.random.default_rng(seed).permutation(plan.parameters["terms"]))
    assert moved.free_order() is None and not sweeps(moved).reorder
    for each in (plan, pickle.loads(pickle.dumps(moved))):
        assert true_error(each) <= each.error_bound <= error


@pytest.mark.parametrize("h", [random_sum(4), hs.heisenberg(4, field=[0.3, -1, 0.5, 0.1]), hs.h2()])
def test_verified_steps_are_the_fewest(h):
    plan = hs.evolve(h, 2, 1e-4, hs.Trotter(order=2))
    assert plan.budget["product formula"] == pytest.approx(true_error(plan), rel=1e-4)
    assert plan.error_bound <= 1e-4
    assert true_error(hs.evolve(h, 2, method=hs.Trotter(steps=plan.steps - 1))) > 1e-4


def test_errors_below_rounding_are_proven_instead():
    plan = hs.evolve(random_sum(0), 1, 1e-14, "trotter")
    assert plan.guarantee == "proven" and plan.error_bound <= 1e-14


@pytest.mark.parametrize("verify", [True, False])
def test_negligible_terms_are_dropped_and_charged(verify):
    h = "1 [X0 X1] + 1 [Z0] + 1e-4 [Y0 Y1 Y2] + 2e-5 [Z1 X2] + 0.5 [Y1 Z2]"
    plan = hs.evolve(h, 1, 1e-3, hs.Trotter(verify=verify))
    assert plan.parameters["dropped_terms"] == 2 and len(sweeps(plan).paulis) == 3
    assert true_error(plan) <= plan.error_bound <= 1e-3
    assert verify or plan.budget["dropped terms"] == pytest.approx(1.2e-4)


def test_fixed_steps_get_a_bound_for_the_order_that_is_emitted():
    plan = hs.evolve(random_sum(2), 1, method=hs.Trotter(steps=3))
    moved = plan.in_order(np.roll(np.arange(plan.parameters["terms"]), 2))
    assert moved.steps == 3 and moved.error_bound != pytest.approx(plan.error_bound)
    assert moved.error_bound == pytest.approx(true_error(moved))
    assert (
        hs.evolve(random_sum(2), 1, method=hs.Trotter(steps=3, reorder=False)).free_order() is None
    )
    assert sweeps(hs.evolve(random_sum(2), 1, method=hs.Trotter(steps=3, verify=False))).reorder
    with pytest.raises(hs.HamsimError, match="each of the"):
        plan.in_order([0, 0])
    with pytest.raises(hs.HamsimError, match="With steps=3 the error bound is"):
        hs.evolve(random_sum(2), 1, 1e-9, hs.Trotter(steps=3))


def test_a_large_lattice_gains_from_a_bound_for_its_own_order():
    h = hs.ising(30)
    plan = hs.evolve(h, 3, 1e-4, hs.Trotter(order=4))
    assert plan.guarantee == "proven" and plan.free_order() is not None
    assert PauliBounds(h.paulis, 3 * h.coefficients).any_sequence(suzuki(4))(4 * plan.steps) > 1e-4
    with pytest.raises(TooLargeError, match="verify=True"):
        hs.evolve(h, 3, 1e-4, hs.Trotter(verify=True))


@needs_data
@pytest.mark.parametrize(
    "path", sorted((DATA / "hamlib").glob("*_[246].txt")), ids=lambda p: p.stem
)
def test_small_hamlib_files(path):
    h = hs.load(path)
    plan = hs.evolve(h, 1 / np.abs(h.coefficients).max(), 1e-4, "trotter")
    assert true_error(plan) - 1e-12 <= plan.error_bound <= 1e-4


DRIVES = {
    "smooth": sympy.sin(2 * t),
    "kinked": ([-2, 0.3, 0.7, 3], [0, 1, -1, 2]),
    "absolute": sympy.Abs(t - 0.5),
}


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize(
    ("order", "verify", "error"),
    [(1, None, 2e-2), (2, False, 1e-2), (4, False, 1e-2), ("auto", None, 1e-3)],
)
def test_driven_systems(drive, order, verify, error):
    h = hs.TimeDependent([(DRIVES[drive], "1 [X0] + 0.5 [Y0 Y1] + 1 []"), (1, "1 [Z0] + 1 [X0]")])
    start, time = (1.1, -1) if order == 2 else (0.1, 1)
    plan = hs.evolve(h, time, error, hs.Trotter(order=order, verify=verify), start_time=start)
    assert plan.guarantee == ("proven" if verify is False else "verified")
    assert count(plan.circuit().all_operations()) == plan.cost()
    for each in (plan, pickle.loads(pickle.dumps(plan.in_order([2, 0, 1])))):
        assert true_error(each) <= each.error_bound <= error


@pytest.mark.parametrize("formula", [suzuki(2), suzuki(4), OPTIMIZED[4]])
def test_driven_formulas_keep_their_order(formula):
    h = hs.TimeDependent([(sympy.cos(3 * t), "1 [X0]"), (1, "1 [Z0]")])
    plans = [hs.evolve(h, 1, method=trotter(formula, steps=steps)) for steps in (4, 8)]
    errors = [true_error(plan) for plan in plans]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(formula.order, abs=0.3)
    assert errors[1] <= plans[1].error_bound


def test_a_driven_formula_too_long_to_verify_is_proven():
    h = hs.TimeDependent([(t, "1 [X0]"), (1, "1 [Z0]")])
    plan = hs.evolve(h, 1, 1e-8, hs.Trotter(order=1))
    assert plan.guarantee == "proven" and plan.parameters["steps"] > 10**7


def test_a_fast_weak_drive_is_charged_for_its_derivatives():
    h = hs.TimeDependent([(sympy.cos(40 * t) / 20, "1 [X0]"), (0.01, "1 [Z0]")])
    for steps in (6, 25):
        plan = hs.evolve(h, 1, method=hs.Trotter(steps=steps))
        assert true_error(plan) <= plan.error_bound


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("form", ["matrix", "oracle"])
def test_sparse_parts(order, form):
    matrix = np.array([[0.3, 0.5j, 0, 0], [-0.5j, 0, 0.2, 0], [0, 0.2, 0, 0], [0, 0, 0, -0.4]])
    h = (
        oracle_of(matrix)
        if form == "oracle"
        else hs.as_hamiltonian(scipy.sparse.csr_matrix(matrix))
    )
    task = hs.evolve(h, -0.2, 0.03, "qsp").task
    plan = PartsTrotterPlan.of(task, split(h, start_time=0, time=-0.2), [suzuki(order)], None)
    assert true_error(plan) <= plan.error_bound <= 0.03
    assert count(plan.circuit().all_operations()) == plan.cost()


def test_an_oracle_that_depends_on_time():
    def entry(column, index, t):
        return (1 - column, t) if index == 0 else (column, 1.0 - 2 * column)

    h = hs.SparseOracle(entry, num_qubits=1, sparsity=2, max_entry=1, max_derivative=1)
    plan = hs.evolve(h, 0.3, 0.03, "trotter", start_time=0.5)
    assert true_error(plan) <= plan.error_bound <= 0.03


@pytest.mark.parametrize(
    "options",
    [
        {"order": 3},
        {"order": 0},
        {"order": 2.5},
        {"order": 40},
        {"steps": 0},
        {"order": "auto", "steps": 2},
        {"formula": "best"},
        {"order": 8, "formula": "optimized"},
        {"reorder": "no"},
        {"verify": "yes"},
    ],
)
def test_bad_options(options):
    with pytest.raises(hs.HamsimError, match=next(reversed(options))):
        hs.Trotter(**options)


def test_the_order_may_be_given_by_position():
    method = pickle.loads(pickle.dumps(hs.Trotter(4, steps=3)))
    assert (method.order, method.steps) == (4, 3)
