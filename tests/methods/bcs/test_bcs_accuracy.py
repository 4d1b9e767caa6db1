import pickle
import warnings

import cirq
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import cirq_hamsim as hs
from cirq_hamsim.methods.bcs import attempt_operators
from cirq_hamsim.methods.bcs.undo import Attempt
from tests.support import DATA, needs_data, trace_distance

T = sympy.Symbol("t")
ENCODINGS = ["recycled", "unary", "compressed"]


def random_sparse():
    rng = np.random.default_rng(4)
    upper = scipy.sparse.random(8, 8, density=0.15, rng=rng, dtype=complex)
    return (upper + upper.conj().T) / 2


def exact_state(h, time, state, start=0.0):
    if not h.is_time_dependent:
        return scipy.linalg.expm(-1j * time * h.matrix().toarray()) @ state
    span = (start, start + time)
    solution = scipy.integrate.solve_ivp(
        lambda t, y: -1j * (h.matrix(t) @ y), span, state, method="DOP853", rtol=1e-13, atol=1e-14
    )
    return solution.y[:, -1]


def measured_error(program, *, shots=4, engine="fast"):
    plan = getattr(program, "plan", program)
    h = plan.hamiltonian
    state = cirq.testing.random_superposition(2**h.num_qubits, random_state=2)
    result = hs.simulate(program, state, shots, seed=1, engine=engine, reference=False)
    exact = exact_state(h, plan.time, state, plan.task.start_time)
    assert not result.aborted.any()
    return trace_distance(result.density_matrix, exact), result


@pytest.mark.parametrize("error", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("encoding", ["recycled", "compressed"])
@pytest.mark.parametrize("make", [hs.h2, random_sparse])
def test_the_error_is_within_the_bound(make, encoding, error):
    plan = hs.evolve(make(), 0.7, error, hs.BCS(encoding))
    measured, result = measured_error(plan)
    assert result.faults.sum() > 0
    assert error / 1000 < measured <= plan.error_bound <= error


@pytest.mark.parametrize("error", [1e-2, 1e-6, 1e-9])
@pytest.mark.parametrize("encoding", ["recycled", "compressed"])
@pytest.mark.parametrize("drive", [sympy.cos(3 * T), ([0, 0.4, 2], [0.2, -1, 0.5])], ids=str)
def test_a_driven_system_is_within_the_bound(drive, encoding, error):
    h = hs.TimeDependent([(drive, "0.8 [X0]"), (1, "0.5 [Z0]")])
    plan = hs.evolve(h, 0.6, error, hs.BCS(encoding), start_time=0.1)
    measured, result = measured_error(plan, shots=3)
    assert error / 1000 < measured <= plan.error_bound <= error
    many = plan.parameters["steps"] > 128 * plan.parameters["segments"]
    assert any("limit" in note for note in result.notes) == many and (many or error > 1e-9)


# A time or a norm below 1e-50 is refused.
_SIZES = st.floats(-1, 1).map(lambda size: round(size, 40))


@settings(max_examples=15)
@given(
    terms=st.dictionaries(
        st.sampled_from(["X0", "Y1", "Z0 Z1", "X0 Y1", "Z1", "Y0 X1", ""]),
        _SIZES,
        min_size=1,
    ),
    time=_SIZES,
    error=st.sampled_from([0.3, 1e-2, 1e-5]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_random_hamiltonians_are_within_the_bound(terms, time, error, encoding):
    h = " + ".join(f"{value!r} [{factors}]" for factors, value in terms.items())
    plan = hs.evolve(h, time, error, hs.BCS(encoding))
    state = cirq.testing.random_superposition(2**plan.hamiltonian.num_qubits, random_state=2)
    result = hs.simulate(plan, state, 8, seed=5, engine="fast", reference=False)
    measured = trace_distance(result.density_matrix, exact_state(plan.hamiltonian, time, state))
    assert plan.error_bound <= error
    assert measured <= plan.error_bound + result.aborted.mean() + 1e-13


@pytest.mark.parametrize("encoding", ["recycled", "compressed"])
def test_the_limit_of_many_steps_matches_the_steps_themselves(encoding, monkeypatch):
    options = {"max_weight": 6} if encoding == "compressed" else {}
    h = hs.TimeDependent([(1 - T / 4, "0.5 [X0]"), (1, "0.5 [Z0]")])
    plan = hs.evolve(h, 0.14, method=hs.BCS(encoding, steps=256, **options))
    segment = next(plan.encoding.segments())
    attempt, faults = Attempt(segment, True, (5, segment.size // 2 + 1)), [segment.size // 3]
    state = cirq.testing.random_superposition(2, random_state=1)
    in_the_limit = plan.emulator()
    monkeypatch.setattr(attempt_operators, "_MAX_STEPS_APPLIED", 256)
    one_by_one = plan.emulator()
    assert len(in_the_limit.notes) == len(one_by_one.notes) + 1
    states = [each.apply(attempt, faults, state) for each in (in_the_limit, one_by_one)]
    allowed = plan.budget["product formula"] / 100 + plan.budget.get("rounding", 0)
    assert 0 < trace_distance(*states) < allowed


def test_large_systems_need_no_dense_step(monkeypatch):
    plan = hs.evolve(hs.h2(), 0.2, 1e-4, hs.BCS("compressed"))
    dense = measured_error(plan, shots=2)[1].density_matrix
    monkeypatch.setattr(attempt_operators, "MAX_DENSE", 0)
    assert trace_distance(measured_error(plan, shots=2)[1].density_matrix, dense) < 1e-13


@pytest.mark.parametrize(
    "h, time, method",
    [
        ("0.5 [X0 X1] + 0.3 [Z0] + -0.2 [Y1]", 0.5, hs.BCS("recycled", steps=5)),
        ("0.5 [X0] + -0.5 [Z0]", 0.28, hs.BCS("unary", steps=2, max_weight=2)),
        ("0.5 [X0] + -0.5 [Z0]", 0.28, hs.BCS("compressed", steps=2, max_weight=2)),
        (np.array([[0.5, 0.25j], [-0.25j, 0]]), 0.3, hs.BCS("recycled", steps=2)),
    ],
    ids=["recycled", "unary", "compressed", "matrix"],
)
def test_cirq_runs_the_compiled_protocol_as_the_fast_engine_does(h, time, method):
    plan = hs.evolve(h, time, method=in_listed_sequence(method))
    with warnings.catch_warnings(action="ignore"):
        compiled = hs.compile(plan, "sycamore53", "cz")
    measured, on_cirq = measured_error(compiled, shots=5, engine="cirq")
    _, fast = measured_error(plan)
    assert on_cirq.faults.sum() > 0
    assert measured <= plan.error_bound
    # Nothing is truncated here, so every history ends in the same state.
    assert trace_distance(on_cirq.density_matrix, fast.density_matrix) < 1e-9


def in_listed_sequence(method):
    return hs.BCS(method.encoding, steps=method.steps, max_weight=method.max_weight, reorder=False)


@pytest.mark.parametrize("encoding", ["recycled", "compressed"])
def test_a_black_box_is_simulated_from_its_entries(encoding):
    def ring(column, index, t):
        return (column + 2 * index - 1) % 4, (0.25j, -0.25j)[index]

    plan = hs.evolve(hs.SparseOracle(ring, 2, 2, 0.25), 0.5, 1e-4, hs.BCS(encoding))
    assert measured_error(plan)[0] <= plan.error_bound <= 1e-4
    assert plan.resources().oracle_calls > plan.resources().queries


@needs_data
def test_a_public_molecule_is_within_the_bound_on_a_device():
    plan = hs.evolve(hs.load(DATA / "hamlib" / "chem_LiH_parity_4.txt"), 0.4, 1e-2)
    with pytest.warns(UserWarning, match="feed-forward|reset"):
        compiled = hs.compile(plan, "sycamore53", "syc")
    assert measured_error(compiled, shots=2, engine="cirq")[0] <= compiled.plan.error_bound <= 1e-2


@pytest.mark.parametrize("error", [1e-2, 1e-14])
def test_auto_takes_the_fewest_two_qubit_gates(error):
    costs = {
        encoding: hs.evolve(hs.h2(), 1, error, hs.BCS(encoding)).resources().two_qubit_gates
        for encoding in ENCODINGS
    }
    chosen = hs.evolve(hs.h2(), 1, error).parameters["encoding"]
    assert chosen == min(costs, key=costs.get) == ("recycled" if error > 1e-3 else "compressed")


def test_precision_is_cheap_when_compressed():
    loose, tight = (hs.evolve(hs.h2(), 1, e, hs.BCS("compressed")) for e in (1e-3, 1e-12))
    assert tight.parameters["segment_size"] > 2**53
    assert 1 < tight.resources().queries / loose.resources().queries < 3
    assert 1 < tight.resources().two_qubit_gates / loose.resources().two_qubit_gates < 100


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_plan_that_has_run_still_pickles(encoding):
    plan = hs.evolve("0.5 [X0] + 0.5 [Z0]", 0.2, 0.1, hs.BCS(encoding))
    circuit = plan.circuit()
    assert pickle.loads(pickle.dumps(plan)).circuit() == circuit


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: hs.BCS("binary"), "Unknown encoding"),
        (lambda: hs.BCS(steps=0), "steps"),
        (lambda: hs.BCS(max_weight=1.5), "max_weight"),
        (lambda: hs.BCS("recycled", max_weight=2), "no max_weight"),
        (lambda: hs.BCS("recycled", correction="amplify"), "all of a segment's controls"),
        (lambda: hs.BCS(correction="retry"), "Unknown correction"),
        (lambda: hs.BCS(ancillas=20), "amplify"),
        (
            lambda: hs.evolve(hs.h2(), 1, 1e-6, hs.BCS(correction="amplify", ancillas=4)),
            "more than",
        ),
        (lambda: hs.evolve("1 [X0]", 1), "Give an error"),
        (lambda: hs.evolve("1 [X0] + 1 [Z0]", 1, 1e-3, hs.BCS(steps=2)), "can promise"),
        (lambda: hs.evolve("1 [X0] + 1 [Z0]", 1, 1e-9, hs.BCS(max_weight=2)), "can promise"),
        (lambda: hs.evolve("1 [X0] + 1 [Z0]", 1e20, 1e-3), "Check the units"),
        (lambda: hs.evolve(hs.h2(), 1, 1e-12, hs.BCS("recycled")).circuit(), "operations"),
        (lambda: hs.evolve(hs.h2(), 1, 1e-6, hs.BCS("unary")).circuit(), "control qubits"),
    ],
)
def test_bad_requests_are_refused_with_their_cause(make, message):
    with pytest.raises(hs.HamsimError, match=message):
        make()
