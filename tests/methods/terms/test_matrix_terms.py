import pickle

import cirq
import numpy as np
import pytest
import scipy.sparse

import cirq_hamsim as hs
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from cirq_hamsim.methods.terms.parts import matrix_parts
from cirq_hamsim.methods.terms.split import split
from tests.methods.terms import checks
from tests.support import assert_matches_decomposition, lower


def random_sparse(num_qubits, density, seed):
    rng = np.random.default_rng(seed)
    shape = (1 << num_qubits,) * 2
    matrix = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * (rng.random(shape) < density)
    return (matrix + matrix.conj().T) / 2


def random_matching(num_qubits, value):
    order = np.random.default_rng(0).permutation(1 << num_qubits).reshape(2, -1)
    matrix = np.zeros((1 << num_qubits,) * 2, dtype=complex)
    matrix[order[0], order[1]] = value
    return matrix + matrix.conj().T


MATRICES = {
    "tiny": np.array([[1, 0.5], [0.5, -1]]),
    "diagonal": np.diag([0.3, 0, -1.2, 2]),
    "lone entry": np.array([[0, 0, 0, 1j], [0, 0, 0, 0], [0, 0, 0, 0], [-1j, 0, 0, 0]]),
    "dense": random_sparse(2, 1, 0),
    "sparse": random_sparse(4, 0.08, 1),
    "matching": random_matching(4, 0.6 + 0.8j),
    "lopsided": np.diag([1e-9, 0]) + np.array([[0, 1], [1, 0]]),
}


def split_matrix(matrix):
    hamiltonian = hs.as_hamiltonian(matrix)
    return hamiltonian, split(hamiltonian, start_time=0, time=-2)


@pytest.mark.parametrize("name", MATRICES)
def test_parts_add_up_exactly(name):
    hamiltonian, splitting = split_matrix(MATRICES[name])
    terms = splitting.weighted_terms(1e-15)
    total = sum(checks.weighted_parts(splitting, terms, hamiltonian.num_qubits, 0))
    identity = splitting.phase / -2 * np.eye(len(total))
    np.testing.assert_allclose(total + identity, MATRICES[name], atol=1e-14)


@pytest.mark.parametrize("tolerance", [0.5, 1e-3, 1e-12, 1e-25])
@pytest.mark.parametrize("name", MATRICES)
def test_terms_meet_the_tolerance(name, tolerance):
    hamiltonian, splitting = split_matrix(MATRICES[name])
    terms = splitting.equal_terms(tolerance, steps=3)
    assert terms.rounding <= tolerance
    checks.assert_equal_terms_add_up(hamiltonian, splitting, terms, step=2)
    checks.assert_weighted_terms_add_up(hamiltonian, splitting, tolerance)


@pytest.mark.parametrize("name", MATRICES)
def test_circuits_apply_the_terms(name):
    _, splitting = split_matrix(MATRICES[name])
    checks.assert_weighted_circuits_match(splitting, 0.3, most=3)
    for tolerance in (0.4, 1e-20):
        terms = splitting.equal_terms(tolerance, steps=4)
        bits = terms.offset_bits
        for width in {0, max(0, bits - 1), bits, bits + 2}:
            checks.assert_select_applies_operators(terms, 3 << width, width, samples=3)
        checks.assert_counted(terms.select(0, bits))


@pytest.mark.parametrize("name", ["dense", "matching"])
def test_mean_cost_of_select_is_exact(name):
    terms = split_matrix(MATRICES[name])[1].equal_terms(0.6, steps=9, min_bits=3)
    for width in (0, 2, terms.offset_bits + 1):
        checks.assert_select_cost_is_exact(terms, width, 3 << width, 44 << width)


def test_tiny_select_fits_a_state_vector_and_shows_its_oracle():
    terms = split_matrix(MATRICES["tiny"])[1].equal_terms(0.3, steps=1)
    gate = terms.select(0, terms.offset_bits)
    assert gate.num_qubits() + gate.cost().scratch <= 10
    assert_matches_decomposition(gate)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    operations, _ = lower(gate(*qubits), keep=lambda op: str(op.gate) == "Oracle")
    assert sum(str(op.gate) == "Oracle" for op in operations) == gate.cost().oracle_calls == 2
    assert "Oracle" in str(cirq.Circuit(cirq.decompose_once(gate(*qubits))))
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    assert pickle.loads(pickle.dumps(terms)).select(0, terms.offset_bits) == gate


def test_scattered_entries_are_coloured_and_banded_ones_are_not():
    _, parts = matrix_parts(scipy.sparse.csr_matrix(random_matching(6, 1.0)))
    assert [part.pairing is not None for part in parts] == [True]
    _, parts = matrix_parts(hs.as_hamiltonian("1 [X0 X1] + 1 [Y0 Y1] + 1 [X1 X2]").matrix())
    assert [part.pairing is not None for part in parts] == [False, False]


def test_entries_of_one_size_make_one_exact_term():
    terms = split_matrix(random_matching(4, -2.0))[1].weighted_terms(1e-12)
    assert (list(terms.weights), terms.rounding) == ([2.0], 0)


@pytest.mark.parametrize("letter, qubit", [("X", 0), ("Z", 15)])
def test_structure_keeps_a_large_matrix_small(letter, qubit):
    qubits = cirq.LineQubit.range(16)
    matrix = hs.as_hamiltonian(f"1 [{letter}{qubit}]", qubits=qubits).matrix()
    terms = split_matrix(matrix)[1].weighted_terms(1e-9)
    assert len(terms.weights) == 1 and terms.cost().two_qubit_gates < 10
    assert letter == "Z" or terms.term(0, 0) == (1.0, ControlledPauli("X"), (0,))


@pytest.mark.parametrize("scale", [0.0, 2.5])
def test_a_multiple_of_the_identity_is_only_a_phase(scale):
    _, splitting = split_matrix(scale * np.eye(4))
    assert (splitting.one_norm, splitting.commutator_norm, splitting.phase) == (0, 0, -2 * scale)
    assert len(splitting.weighted_terms(1e-3).weights) == 0
