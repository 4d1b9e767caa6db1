import cirq
import pytest

from cirq_hamsim.gates.compression.fault_search import FaultRemoval, FaultTest
from cirq_hamsim.gates.compression.gap_registers import GapRegisters
from cirq_hamsim.gates.compression.segment_select import CompressedSelect, UnarySelect
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.methods.terms.split import split
from tests.support import assert_matches_decomposition


def select(width):
    h = as_hamiltonian("0.5 [X0] + 0.25 [Z0] + -0.25 [Y0]")
    return split(h, start_time=0.0, time=1.0).equal_terms(1e-9, steps=4).select(0, width)


@pytest.mark.parametrize("gate", [FaultTest, FaultRemoval])
@pytest.mark.parametrize(
    "count, width, boundary",
    [(1, 0, 0), (1, 3, 5), (2, 1, 0), (2, 1, 1), (2, 2, 0), (2, 2, 3), (3, 1, 1), (2, 3, 6)],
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


def test_segment_gates_survive_json():
    for gate in (
        FaultTest(GapRegisters(2, 70, 1e-23), 2**69 + 1),
        CompressedSelect(select(2), 2, 2, 0.03, corrections=(1,)),
    ):
        assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
