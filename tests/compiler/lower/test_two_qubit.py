import itertools

import cirq
import cirq_google
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from cirq_hamsim.compiler.lower import kak, two_qubit

GATES = {"cz": cirq.CZ, "sqrt_iswap": cirq.SQRT_ISWAP, "syc": cirq_google.SYC}
PAIRS = [np.kron(cirq.unitary(p), cirq.unitary(p)) for p in (cirq.X, cirq.Y, cirq.Z)]


def interaction(x, y, z):
    return scipy.linalg.expm(1j * (x * PAIRS[0] + y * PAIRS[1] + z * PAIRS[2]))


def dressed(unitaries, seed):
    ones = scipy.stats.unitary_group.rvs(2, size=4 * len(unitaries), random_state=seed)
    layers = kak.product(ones.reshape(-1, 2, 2, 2))
    return layers[::2] @ unitaries @ layers[1::2]


def worst_error(unitaries, gate):
    counts, layers = two_qubit.synthesise(unitaries, gate)
    built = kak.product(layers[:, 0])
    for depth in range(1, counts.max() + 1):
        more = counts >= depth
        built[more] = kak.product(layers[more, depth]) @ cirq.unitary(GATES[gate]) @ built[more]
    overlaps = np.einsum("kij,kij->k", built.conj(), unitaries)
    return np.abs(built * (overlaps / np.abs(overlaps))[:, None, None] - unitaries).max()


def test_angles_agree_with_cirq():
    unitaries = scipy.stats.unitary_group.rvs(4, size=50, random_state=1)
    expected = [cirq.kak_decomposition(u).interaction_coefficients for u in unitaries]
    np.testing.assert_allclose(kak.spectra(unitaries).angles(), expected, atol=1e-10)


@pytest.mark.parametrize("gate", GATES)
def test_random_unitaries_are_exact(gate):
    assert worst_error(scipy.stats.unitary_group.rvs(4, size=5000, random_state=2), gate) < 2e-14


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize("nudge", [0, 1e-15, 1e-13, 1e-11, 1e-8, 1e-5, 1e-2])
def test_faces_edges_and_corners_are_exact(gate, nudge):
    rng = np.random.default_rng(3)
    grid = np.array(list(itertools.product(range(7), range(7), range(-6, 7)))) * np.pi / 24
    points = np.concatenate([grid, grid, grid / 2])
    points += nudge * rng.normal(size=points.shape) * rng.integers(2, size=points.shape)
    bare = kak.interaction(points)
    assert worst_error(np.concatenate([bare, dressed(bare, 4)]), gate) < 1e-13


@pytest.mark.parametrize(
    ("unitary", "expected"),
    [
        (np.eye(4), (0, 0, 0)),
        (cirq.unitary(cirq.CNOT), (1, 2, 2)),
        (cirq.unitary(cirq.SQRT_ISWAP_INV), (2, 1, 2)),
        (cirq.unitary(cirq_google.SYC).conj(), (3, 3, 1)),
        (cirq.unitary(cirq.ISWAP), (2, 2, 3)),
        (cirq.unitary(cirq.SWAP), (3, 3, 3)),
        (interaction(0, 0, 1e-12), (2, 2, 2)),
        (interaction(0.3, 0.3, 0), (2, 2, 2)),
        (interaction(*[0.05 * np.pi] * 3), (3, 3, 3)),
        (interaction(0.01, 0.01, 0.01), (3, 3, 4)),
    ],
)
def test_counts(unitary, expected):
    copies = dressed(np.array([unitary] * 50, dtype=complex), 5)
    for gate, count in zip(GATES, expected, strict=True):
        assert set(two_qubit.native_counts(copies, gate)) == {count}


def test_counts_agree_with_cirq_where_cirq_is_optimal():
    unitaries = scipy.stats.unitary_group.rvs(4, size=40, random_state=6)
    a, b = cirq.LineQubit.range(2)
    circuits = [cirq.two_qubit_matrix_to_sqrt_iswap_operations(a, b, u) for u in unitaries]
    expected = [sum(len(op.qubits) == 2 for op in circuit) for circuit in circuits]
    assert two_qubit.native_counts(unitaries, "sqrt_iswap").tolist() == expected


@pytest.mark.parametrize("natives", [2, 3])
def test_no_circuit_of_syc_gates_beats_the_count(natives):
    syc = cirq.unitary(cirq_google.SYC)
    circuits = np.array([syc] * 5000)
    for seed in range(natives - 1):
        circuits = syc @ dressed(circuits, seed)
    assert two_qubit.native_counts(circuits, "syc").max() == natives
