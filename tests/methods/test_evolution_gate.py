import pickle

import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_hamsim as hs
from tests.methods.references import distance, exact, random_sum
from tests.support import apply, assert_matches_decomposition

H = random_sum(3, qubits=2, terms=3)
METHODS = [
    hs.Trotter(order=1, steps=2),
    hs.Trotter(order=4, steps=5),
    hs.QSP(degree=2),
    hs.Taylor(order=2),
]


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_unitary_is_that_of_the_decomposition(method):
    gate = hs.EvolutionGate("0.4 [X0] + -0.2 [Z0] + 0.3 []", 1, method=method)
    for each in (gate, gate**-1, *([] if gate.plan.ancillas else [gate.controlled()])):
        assert_matches_decomposition(each)
    unitary = cirq.unitary(gate)
    identity = np.eye(len(unitary))
    np.testing.assert_allclose(cirq.unitary(gate**-1) @ unitary, identity, atol=1e-10)
    np.testing.assert_allclose(
        cirq.unitary(gate.controlled()), scipy.linalg.block_diag(identity, unitary), atol=1e-10
    )


def test_powers_keep_the_error_and_other_controls_work():
    gate = hs.EvolutionGate(H, 0.5, 1e-3)
    for power in (1, 0, 0.5, 64, -3):
        assert distance(cirq.unitary(gate**power), exact(H, 0.5 * power)) <= 1e-3
    unitary = cirq.unitary(gate)
    assert distance(unitary, exact(H, 0.5)) > 1e-7
    np.testing.assert_allclose(cirq.unitary(gate.controlled(2))[12:, 12:], unitary, atol=1e-10)
    np.testing.assert_allclose(
        cirq.unitary(gate.controlled(control_values=[0]))[:4, :4], unitary, atol=1e-10
    )


def test_it_is_a_value():
    gate = hs.EvolutionGate(H, 0.5, 1e-3, hs.Trotter(order=4)).controlled()
    assert pickle.loads(pickle.dumps(gate)) == gate == cirq.read_json(json_text=cirq.to_json(gate))
    assert "exp(-iH·0.5)" in str(cirq.Circuit(gate(*cirq.LineQubit.range(3))))


def test_phase_estimation_finds_an_energy():
    energies, vectors = np.linalg.eigh(H.matrix().toarray())
    gate = hs.EvolutionGate(H, -2 * np.pi * (5 / 16) / energies[0], 1e-3)
    counter = cirq.NamedQubit.range(4, prefix="k")
    circuit = cirq.Circuit(
        cirq.H.on_each(counter),
        [(gate**2**k).on(*H.qubits).controlled_by(q) for k, q in enumerate(reversed(counter))],
        cirq.qft(*counter, inverse=True),
    )
    start = np.kron(np.eye(16)[0], vectors[:, 0])
    final = circuit.final_state_vector(initial_state=start, qubit_order=[*counter, *H.qubits])
    assert np.linalg.norm(final.reshape(16, 4)[5]) > 0.9999


@pytest.mark.parametrize("method", ["bcs", "qdrift", hs.QDrift(), "auto"])
def test_methods_that_are_not_one_unitary_are_refused(method):
    with pytest.raises(hs.HamsimError, match="one fixed unitary"):
        hs.EvolutionGate(H, 1, 1e-2, method)


@pytest.mark.parametrize("value", [False, np.False_, np.int64(0), (False,), {0}], ids=repr)
def test_a_control_value_means_the_same_in_any_spelling(value):
    gate = hs.EvolutionGate(H, 0.5, method=hs.Trotter(order=1, steps=1))
    expected = scipy.linalg.block_diag(cirq.unitary(gate), np.eye(4))
    np.testing.assert_allclose(cirq.unitary(gate.controlled(control_values=[value])), expected)


@pytest.mark.parametrize("power", [2, -3, 0.1, 0])
@pytest.mark.parametrize(
    "method", ["taylor", "qsp", hs.QSP(degree=3), hs.Trotter(order=2, steps=1)], ids=str
)
def test_the_power_of_an_operation_keeps_its_qubits_and_its_error(method, power):
    h = hs.as_hamiltonian("0.4 [X0] + -0.2 [Z0]")
    gate = hs.EvolutionGate(h, 0.8, 1e-2, method)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    operation, step = gate.on(*qubits) ** power, 2 ** len(gate.plan.ancillas)
    columns = [apply([operation], qubits, state) for state in np.eye(2 * step)[::step]]
    assert distance(np.transpose(columns)[::step], exact(h, 0.8 * power)) <= 1e-2


def test_a_gate_on_too_few_qubits_names_its_ancillas():
    with pytest.raises(hs.HamsimError, match="are ancillas, and was given 2"):
        hs.EvolutionGate(H, 0.5, 1e-2, "qsp").on(*H.qubits)
