"""The classical evolutions that judge a plan, against dense matrices."""

import functools

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_hamsim as hs
from cirq_hamsim.dynamics.block_splits import split
from cirq_hamsim.dynamics.chains import Chain, ChainState
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.light_cones import LightCone
from cirq_hamsim.dynamics.power_series import Drive
from cirq_hamsim.dynamics.states import as_initial_state
from cirq_hamsim.dynamics.vectors import VectorEvolution
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.norms import grouped_norm
from cirq_hamsim.methods.request import make_task
from cirq_hamsim.methods.trotter.driven import DrivenTerms
from tests.methods.references import exact, pauli, random_sum, sweeps_matrix

SYSTEMS = {
    "random": (random_sum(1, qubits=4, terms=9), "0+1-"),
    "sector": (hs.heisenberg(6, field=0.3), "010011"),
    "fermions": (hs.hubbard(3), "100110"),
    "molecule": (hs.h2(), "1100"),
}


def values(vector, strings):
    return [np.vdot(vector, pauli(label) @ vector).real for label in strings.labels()]


def some_strings(size, seed=0):
    codes = np.random.default_rng(seed).integers(0, 4, (12, size)).astype(np.uint8)
    return PauliStrings.from_codes(np.vstack([codes, 2 * np.eye(size, dtype=np.uint8)]))


def evolution_of(paulis, drive, state):
    return VectorEvolution.of(paulis, drive, state, work=1e10, size=1 << 20)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("time", [0.7, -9.0])
def test_vectors_follow_the_matrices(name, time):
    h, letters = SYSTEMS[name]
    state, strings = as_initial_state(letters, h.qubits), some_strings(h.num_qubits)
    evolution = evolution_of(h.paulis, Drive(h.coefficients[None], (), 0.0, time), state)
    final, true = evolution.exact(1e-9), exact(h, time) @ state.vector()
    assert final.error <= 2e-9
    assert evolution.expectations(final, strings) == pytest.approx(values(true, strings), abs=4e-9)
    for rows in np.arange(len(h.paulis)), np.random.default_rng(0).permutation(len(h.paulis)):
        angles = np.outer([0.5, 0.5], h.coefficients[rows] * time / 3)
        gate = PauliSweeps(h.paulis[rows], angles, mirrored=True, repetitions=3)
        vector = sweeps_matrix(gate) @ state.vector()
        distance = np.linalg.norm(vector - np.vdot(true, vector) * true)
        found = evolution.distance(final, evolution.run(rows, gate))
        assert found == pytest.approx(distance, abs=1e-8)


def test_a_conserved_number_shrinks_the_vector():
    h = hs.heisenberg(30)
    state = as_initial_state("1" * 2 + "0" * 28, h.qubits)
    evolution = evolution_of(h.paulis, Drive(h.coefficients[None], (), 0.0, 1.0), state)
    assert len(evolution.exact(1e-8).vector) == 30 * 29 // 2


def test_a_drive_with_a_jump_and_a_kink():
    t = sympy.Symbol("t")
    pulse = sympy.Piecewise((1, t < 0.3), (-2, True))
    parts = [(pulse, "1 [X0]"), (abs(t - 1), "1 [Z0 Z1]"), (sympy.cos(3 * t), "1 [Y1]")]
    h = hs.TimeDependent(parts)
    terms, state = DrivenTerms.of(make_task(h, 2.0, 1e-3)), as_initial_state("0+", h.qubits)
    evolution = evolution_of(terms.paulis, Drive(terms.shares, terms.schedules, 0.0, 2.0), state)
    true = exact(h, 1.0, 1.0) @ exact(h, 0.7, 0.3) @ exact(h, 0.3 - 1e-12) @ state.vector()
    final, strings = evolution.exact(1e-7), some_strings(2)
    assert final.error <= 2e-7
    assert evolution.expectations(final, strings) == pytest.approx(values(true, strings), abs=4e-7)


@pytest.mark.parametrize("tolerance", [1e-9, 0.05])
@pytest.mark.parametrize("h", [hs.heisenberg(7, field=0.4), hs.ising((4, 2)), hs.hubbard(4)])
def test_a_chain_stays_within_what_it_reports(h, tolerance):
    state = as_initial_state(("01+0" * 2)[: h.num_qubits], h.qubits)
    gate = PauliSweeps(h.paulis, np.outer([0.1, 0.1], h.coefficients), mirrored=True, repetitions=3)
    chain, strings = ChainState(Chain.of(h.paulis), state), some_strings(h.num_qubits)
    chain.apply(gate, tolerance, "")
    missed = chain.expectations(strings) - values(sweeps_matrix(gate) @ state.vector(), strings)
    assert np.abs(missed).max() <= 2 * chain.error <= 2.1 * tolerance
    assert tolerance < 1e-3 or np.abs(missed).max() > 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_a_split_finds_hidden_blocks(seed):
    rng = np.random.default_rng(seed)
    blocks = [rng.normal(size=shape) * (rng.random(shape) < 0.6) for shape in [(5, 3), (2, 6)]]
    matrix = rng.permutation(rng.permutation(scipy.linalg.block_diag(*blocks)).T) * (1 + 1j)
    for allowed in None, 0.5:
        isometry, rest, cut = split(matrix, allowed)
        assert isometry.conj().T @ isometry == pytest.approx(np.eye(len(rest)))
        assert np.linalg.norm(isometry @ rest - matrix) ** 2 == pytest.approx(cut, abs=1e-12)
        assert cut <= (allowed or 0) and not rest.all()


@pytest.mark.parametrize("model", [hs.heisenberg, functools.partial(hs.ising, field=3)])
def test_a_light_cone_bounds_what_lies_beyond(model):
    h, time, inside = model(7), 0.15, 4
    codes = h.paulis.codes()
    touching = np.flatnonzero(codes[:, :inside].any(axis=1))
    crossing = codes[touching, inside:].any(axis=1)
    cut = PauliStrings.from_codes(codes[touching, :inside])
    cone = LightCone(cut, crossing, np.array([2, 0, 0, 0], dtype=np.uint8))

    def moved(first, second):
        one, other = (u.conj().T @ pauli("ZIIIIII") @ u for u in (first, second))
        return np.linalg.norm(one - other, 2)

    def sweeps(paulis, rows):
        angles = np.outer([0.7, -0.2, -0.2, 0.7], h.coefficients[rows] * time / 2)
        return PauliSweeps(paulis, angles, mirrored=True, repetitions=2)

    inner, every = touching[~crossing], np.arange(len(codes))
    alone = type(h)(h.qubits, h.paulis[inner], h.coefficients[inner])
    tail = cone.exact_tail(np.abs(h.coefficients[touching]) * time)
    assert tail / 100 < moved(exact(h, time), exact(alone, time)) <= tail < 0.5
    circuits = [sweeps_matrix(sweeps(h.paulis[rows], rows)) for rows in (every, inner)]
    assert moved(*circuits) <= cone.circuit_tail(np.arange(len(cut)), sweeps(cut, touching)) < 2


@pytest.mark.parametrize("seed", range(5))
def test_grouped_norms_lie_between_the_true_norm_and_the_weights(seed):
    h = random_sum(seed, qubits=4, terms=40)
    true = np.linalg.norm(h.matrix().toarray() - h.identity * np.eye(16), 2)
    found = grouped_norm(h.paulis.x, h.paulis.z, h.coefficients)
    assert true <= found < 0.7 * np.abs(h.coefficients).sum()


def test_products_are_recognised_in_every_form():
    a, b, c = qubits = cirq.LineQubit.range(3)
    forms = [
        cirq.KET_ONE(a) * cirq.KET_PLUS(b) * cirq.KET_MINUS(c),
        cirq.Circuit(cirq.X(a), cirq.H(b), cirq.X(c), cirq.H(c)),
        1j * np.kron([0, 1], [1, -1, 1, -1]) / 2,
    ]
    for form in forms:
        assert str(as_initial_state(form, qubits)) == "1+-"
    assert not InitialState.of_vector(np.array([1, 0, 0, 1e-9])).is_product
