import json
import math
import warnings

import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.methods.bcs import recycled
from tests.support import apply

H = hs.as_hamiltonian("1 [X0] + 0.5 [Z0]")
DRIVEN = hs.TimeDependent([("cos(9*t) * Heaviside(0.25 - t)", "1 [X0]"), ("2*t", "1 [Z0]")])


def chance_of_all_zeros(plan):
    """Projects the fixed circuit's state at each measurement."""
    qubits = [*plan.ancillas, *plan.system_qubits]
    state = cirq.one_hot(shape=2 ** len(qubits), dtype=complex)
    for op in plan.circuit().all_operations():
        if cirq.is_measurement(op):
            state[2 ** len(plan.system_qubits) :] = 0
        else:
            state = apply([op], qubits, state)
    return np.linalg.norm(state) ** 2


@pytest.mark.parametrize(
    ("h", "time", "method"),
    [
        (H, 0.7, hs.BCS("recycled", steps=1)),
        (H, -0.7, hs.BCS("recycled", steps=23, order=2)),
        (DRIVEN, 0.6, hs.BCS("recycled", steps=2)),
        (DRIVEN, 0.6, hs.BCS("recycled", steps=41)),
        ("1 [X0] + 1 [Z0]", 0.2, hs.BCS("unary", steps=3, max_weight=2)),
        ("1 [X0] + 1 [Z0]", 0.2, hs.BCS("unary", steps=6, max_weight=3)),
        ("1 [X0] + 1 [Z0]", 0.2, hs.BCS("compressed", steps=3, max_weight=2)),
    ],
    ids=range(7),
)
def test_it_is_the_chance_of_the_circuit(h, time, method):
    plan = hs.evolve(h, time, method=method)
    slack = plan.budget.get("truncation", 0)
    assert plan.success_probability() == pytest.approx(chance_of_all_zeros(plan), abs=slack + 1e-12)
    assert slack < 0.02 and plan.success_probability() < 0.6


@pytest.mark.parametrize("h", [H, DRIVEN], ids=["constant", "driven"])
@pytest.mark.parametrize("attempts", [3, 4, 5])
def test_more_attempts(h, attempts):
    plan = hs.evolve(h, 0.3, method=hs.BCS("recycled", steps=3))
    result = hs.simulate(plan.circuit(attempts=attempts), shots=3000, seed=1, engine="fast")
    wanted = plan.success_probability(attempts=attempts)
    spread = math.sqrt(wanted * (1 - wanted) / 3000)
    assert plan.finished(result.records, attempts=attempts).mean() == pytest.approx(
        wanted, abs=4 * spread
    )


def test_a_sample_of_many_steps_stands_for_all(monkeypatch):
    whole = hs.evolve(DRIVEN, 0.6, method=hs.BCS("recycled", steps=4000)).success_probability(3)
    monkeypatch.setattr(recycled, "_SAMPLED_STEPS", 200)
    sampled = hs.evolve(DRIVEN, 0.6, method=hs.BCS("recycled", steps=4000)).success_probability(3)
    assert sampled == pytest.approx(whole, rel=1e-3)


def test_plans_that_always_finish_and_bad_attempts():
    for method in ("trotter", "qdrift", "taylor", "qsp"):
        assert hs.evolve(H, 1, 1e-2, method).success_probability(attempts=3) == 1
    assert hs.evolve(DRIVEN, 0, 1e-2).success_probability() == 1
    assert hs.evolve(H, 1, 1e-2).success_probability(10**9) == pytest.approx(1)
    with pytest.raises(hs.HamsimError, match="attempts must be"):
        hs.evolve(H, 1, 1e-2).success_probability(0)
    with pytest.raises(hs.HamsimError, match="no fixed circuit"):
        hs.evolve(H, 1, 1e-2, hs.BCS("compressed")).success_probability(3)


def test_it_is_shown_wherever_the_circuit_goes():
    plan = hs.evolve(H, 0.2, method=hs.BCS("recycled", steps=2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compiled = hs.compile(plan, "line:2")
        samples = hs.sample(compiled, cirq.Simulator(seed=1), shots=20)
    wanted = chance_of_all_zeros(plan)
    saved = cirq.to_json(compiled.tagged_circuit())
    for shown in (plan, compiled, samples, saved, hs.to_qasm(compiled), hs.to_qasm(plan)):
        assert f"{wanted:.3g}" in str(shown)
    for facts in (plan.summary(), compiled.summary(), json.loads(samples.to_json())):
        assert facts["success_probability"] == pytest.approx(wanted)


def test_a_hopeless_circuit_is_warned_of():
    plan = hs.evolve(hs.ising(4), 2, 1e-2)
    assert plan.success_probability() == pytest.approx(math.exp(-2 * 7 * 2), rel=0.5)
    with pytest.warns(UserWarning) as caught:
        hs.compile(plan, "willow105")
    assert any("Practically no shot" in str(each.message) for each in caught)
    plan = hs.evolve(H, 3, method=hs.BCS("recycled", steps=3))
    with pytest.warns(UserWarning, match="Probably none of 2 shots"):
        hs.sample(plan, cirq.Simulator(seed=1), shots=2)
