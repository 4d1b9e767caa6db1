import cirq
import numpy as np
import pytest

from cirq_hamsim.gates.compression.fault_search import FaultRemoval, FaultTest
from cirq_hamsim.gates.compression.gap_registers import GapRegisters
from cirq_hamsim.gates.compression.segment_select import CompressedSelect, UnarySelect
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.methods.terms.mirrored import MirroredTerms
from cirq_hamsim.methods.terms.split import split
from tests.support import apply, assert_matches_decomposition


def select(width):
    h = as_hamiltonian("0.5 [X0] + 0.25 [Z0] + -0.25 [Y0]")
    return split(h, start_time=0.0, time=1.0).equal_terms(1e-9, steps=4).select(0, width)


@pytest.mark.parametrize("gate", [FaultTest, FaultRemoval])
@pytest.mark.parametrize(
    "count, width, boundary",
    [
        (1, 0, 0),
        (1, 3, 5),
        (2, 1, 0),
        (2, 1, 1),
        (2, 2, 0),
        (2, 2, 3),
        (3, 1, 1),
        (2, 3, 6),
        (1, 3, 4),
        (3, 2, 2),
        (1, 4, 0),
    ],
)
def test_search_gates_match_their_circuits(gate, count, width, boundary):
    assert_matches_decomposition(gate(GapRegisters(count, width, 0.07), boundary))


@pytest.mark.parametrize(
    "gate, width, weight, corrections",
    [
        (CompressedSelect, 0, 1, (0,)),
        (CompressedSelect, 2, 3, ()),
        (CompressedSelect, 2, 1, (0, 2, 2)),
        (CompressedSelect, 2, 2, (1, 3)),
        (CompressedSelect, 1, 2, (0, 1)),
        (UnarySelect, 0, 1, ()),
        (UnarySelect, 2, 2, ()),
        (UnarySelect, 2, 1, (2,)),
        (UnarySelect, 1, 2, (0, 1)),
    ],
)
def test_selects_match_their_circuits(gate, width, weight, corrections):
    backward = len(corrections) % 2 == 1
    angle = -0.03 if backward else 0.03
    assert_matches_decomposition(
        gate(select(width), width, weight, angle, backward=backward, corrections=corrections)
    )


@pytest.mark.parametrize("kind", [CompressedSelect, UnarySelect])
def test_a_select_has_an_exact_inverse(kind):
    gate = kind(select(2), 2, 2, 0.03)
    assert_matches_decomposition(gate**-1)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    state = cirq.testing.random_superposition(2 ** len(qubits), random_state=1)
    back = apply([gate(*qubits), gate(*qubits) ** -1], qubits, state)
    np.testing.assert_allclose(back, state, atol=1e-12)


@pytest.mark.parametrize("start, width", [(0, 4), (8, 3), (0, 2), (4, 2), (14, 1), (5, 0)])
def test_mirrored_terms_run_each_sweep_there_and_back(start, width):
    h = as_hamiltonian("0.5 [X0] + 0.25 [Z0] + -0.25 [Y0]")
    terms = MirroredTerms(split(h, start_time=0.0, time=1.0).equal_terms(1e-9, steps=4))
    x, y, z = (cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z))
    expected = ([x, x, z, -y, -y, z, x, x] * 2)[start : start + 2**width]
    gate = terms.select(start, width)
    np.testing.assert_allclose(gate.operator().toarray(), cirq.block_diag(*expected))
    assert_matches_decomposition(gate)
    runs = terms.runs(start, start + min(8, 2**width))
    np.testing.assert_allclose([u.toarray() for n, u in runs for _ in range(n)], expected[:8])


@pytest.mark.parametrize("first, last", [(0, 16), (1, 3), (5, 7), (3, 13), (6, 23), (7, 8)])
def test_mirrored_windows_are_priced_as_they_are_built(first, last):
    h = as_hamiltonian("0.4375 [X0 X1 X2] + 0.3125 [Z0] + 0.25 [Y1 Y2]")
    terms = MirroredTerms(split(h, start_time=0.0, time=1.0).equal_terms(1e-9, steps=4))
    gates = [terms.select(4 * window, 2).cost().two_qubit_gates for window in range(first, last)]
    mean, most = terms.select_cost(2, 4 * first, 4 * last)
    assert (mean.two_qubit_gates, most.two_qubit_gates) == pytest.approx(
        (np.mean(gates), max(gates))
    )


def test_segment_gates_survive_json():
    for gate in (
        FaultTest(GapRegisters(2, 70, 1e-23), 2**69 + 1),
        CompressedSelect(select(2), 2, 2, 0.03, corrections=(1,)),
        UnarySelect(select(2), 2, 2, 0.03) ** -1,
    ):
        assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
