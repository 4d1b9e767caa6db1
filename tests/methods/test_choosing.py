import json
import math

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.errors import NotApplicableError
from tests.methods.references import X, oracle_of
from tests.support import trace_distance

DRIVEN = hs.TimeDependent([(sympy.Symbol("t"), "1 [X0 X1]"), (1, "1 [Z0]")])


def test_auto_takes_the_fewest_two_qubit_gates():
    names = ("bcs", "trotter", "qdrift", "taylor", "qsp")
    winners = set()
    for time, error in ((1, 1e-4), (100, 1e-14)):
        gates = {
            name: hs.evolve(hs.h2(), time, error, name).resources().two_qubit_gates
            for name in names
        }
        plan = hs.evolve(hs.h2(), time, error, "auto")
        assert plan.resources().two_qubit_gates == min(gates.values())
        winners.add(plan.method)
    assert winners == {"trotter", "qsp"}


def test_the_table_gives_figures_and_reasons():
    calls = []
    comparison = hs.compare(DRIVEN, 1, 1e-2, progress=lambda *done: calls.append(done))
    assert list(comparison.plans) == ["trotter", "bcs", "bcs-amplify"] and calls[-1] == (7, 7)
    summary = json.loads(json.dumps(comparison.summary()))
    assert summary["best"] == "trotter"
    assert summary["methods"][0]["two_qubit_gates"] == comparison.best.resources().two_qubit_gates
    for text in (str(comparison), comparison._repr_html_()):
        assert "qsp does not apply: QSP needs a Hamiltonian that is constant in time" in text
    with pytest.raises(NotApplicableError, match="constant in time"):
        _ = hs.compare(DRIVEN, 1, 1e-2, methods="qsp").best
    assert "does not list them" in str(hs.compare(oracle_of(X), 1, 1e-2, methods=["qdrift"]))


def test_configured_methods_are_named_and_text_is_escaped():
    class Refuser(hs.QSP):
        def plan(self, task):
            raise NotApplicableError("<script>\x1b[2J")

    comparison = hs.compare(hs.h2(), 1, 1e-3, methods=[hs.Trotter(order=4), Refuser()])
    assert list(comparison.plans) == ["Trotter(order=4)"]
    assert "<script>" not in comparison._repr_html_() and "\x1b" not in str(comparison)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": math.nan}, "time must be"),
        ({"time": "1"}, "time must be"),
        ({"start_time": math.inf}, "start_time must be"),
        ({"error": -1}, "error must be"),
        ({"error": math.nan}, "error must be"),
        ({"method": "magic"}, "Unknown method 'magic'"),
        ({"method": hs.Trotter}, "Call it"),
        ({"control": 3}, "must be a Cirq qubit"),
        ({"control": cirq.LineQubit(0)}, "own qubits"),
        ({"time": 1e300}, "too large"),
        ({"time": 1e-170}, "too small"),
        *(
            ({"error": None, "method": name}, "error")
            for name in ("trotter", "qdrift", "taylor", "qsp", "auto")
        ),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(hs.HamsimError, match=message):
        hs.evolve("1 [X0] + 1 [Z0]", **{"time": 1, "error": 0.1, "method": "trotter", **arguments})


@pytest.mark.parametrize("method", ["trotter", "qdrift", "taylor", "qsp"])
@pytest.mark.parametrize(("time", "error"), [(1, 5), (1e-40, 1e-3), (1e9, 1e-3), (1, 1e-30)])
def test_extreme_requests_get_a_plan(method, time, error):
    plan = hs.evolve("1 [X0 X1] + 1 [Z0]", time, error, method)
    assert plan.error_bound <= error and np.isfinite(plan.resources().two_qubit_gates)
    assert json.loads(json.dumps(plan.summary()))["method"] == method
    assert method in str(plan) and method in plan._repr_html_()


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_extreme_units_are_refused(scale):
    driven = hs.TimeDependent([(scale * sympy.Symbol("t"), "1 [X0]")])
    for h in (f"{scale} [X0]", scale * X, oracle_of(scale * X), driven):
        with pytest.raises(hs.HamsimError, match="Choose units"):
            hs.evolve(h, 1, 1e-3)


def test_a_distant_origin_is_refused_where_it_blurs_the_time():
    h = hs.TimeDependent([(sympy.cos(sympy.Symbol("t")), "1 [Z0]")])
    assert hs.evolve(h, 0.1, 1e-3, "trotter", start_time=1e9).error_bound <= 1e-3
    with pytest.raises(hs.HamsimError, match="Shift the origin"):
        hs.evolve(h, 0.1, 1e-9, "trotter", start_time=1e9)


def test_auto_is_settled_on_the_device():
    plan = hs.evolve(hs.h2(), 2.0, 1e-12, "auto")
    assert plan.method == "qsp"
    each = [hs.compile(hs.evolve(hs.h2(), 2.0, 1e-12, m), "line:16") for m in ("trotter", "qsp")]
    compiled = hs.compile(plan, "line:16")
    assert compiled.two_qubit_gates == min(c.two_qubit_gates for c in each)
    assert compiled.plan.method == "trotter" and compiled.plan.error_bound <= 1e-12


def test_auto_gives_way_where_its_ancillas_do_not_fit():
    plan = hs.evolve(hs.h2(), 2.0, 1e-12, "auto")
    assert plan.method == "qsp"
    assert hs.compile(plan, "line:4").plan.method == "trotter"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "error, method",
    [(None, hs.Trotter(order=1, steps=2)), (None, hs.Trotter(steps=1)), (0.03, "auto")],
)
def test_a_plans_bound_holds_for_what_the_compiler_makes_of_it(seed, error, method):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("XYZ"), 3)) for _ in range(8)]
    h = hs.as_hamiltonian("\n".join(f"{label} {rng.uniform(-0.3, 0.3)}" for label in labels))
    plan = hs.evolve(h, 1.0, error, method)
    compiled = hs.compile(plan, "line:3")
    exact = scipy.linalg.expm(-1j * h.matrix().toarray())
    for index in range(8):
        state = hs.simulate(compiled, index, reference=False).density_matrix
        distance = trace_distance(state, exact[:, index])
        assert distance <= compiled.plan.error_bound <= plan.error_bound * (1 + 1e-15)
    assert plan.error_bound <= (error or 2)
