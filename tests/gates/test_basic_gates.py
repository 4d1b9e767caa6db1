import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_hamsim
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.gates.queries.fractional_query import (
    ExactRotation,
    FractionalQuery,
    fault_probability,
)
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from tests.support import assert_matches_decomposition

TERM = ControlledPauli("XYZ", -1)
U = -cirq.unitary(cirq.DensePauliString("XYZ"))
GATES = [
    TOFFOLI,
    CHEAP_TOFFOLI,
    TERM,
    FractionalQuery(TERM, -0.1),
    ExactRotation(TERM, 0.3),
    PauliRotation("YXZ", 0.3),
    PauliSweeps(PauliStrings.from_labels(["XI", "YZ"]), [[0.1, 0.2], [0.3, 0.4]], mirrored=True),
]


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_gates_are_consistent_values(gate):
    assert_matches_decomposition(gate)
    cirq.testing.assert_implements_consistent_protocols(
        gate, exponents=(-1,), global_vals={"cirq_hamsim": cirq_hamsim}
    )
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate


@pytest.mark.parametrize("angle", [0.13, -0.05])
def test_query_rotates_or_faults(angle):
    columns = cirq.unitary(FractionalQuery(TERM, angle))[:, :8]
    odds = fault_probability(angle)
    fault = scipy.linalg.expm(1j * np.sign(angle) * np.pi / 4 * U)
    success = scipy.linalg.expm(-1j * angle * U)
    np.testing.assert_allclose(columns[:8], np.sqrt(1 - odds) * success, atol=1e-14)
    np.testing.assert_allclose(columns[8:], -np.sqrt(odds) * fault, atol=1e-14)


def test_rotations_have_the_stated_sign_and_phase():
    expected = scipy.linalg.expm(-0.3j * U)
    np.testing.assert_allclose(cirq.unitary(ExactRotation(TERM, 0.3))[:8, :8], expected, atol=1e-14)
    np.testing.assert_allclose(cirq.unitary(PauliRotation("XYZ", -0.3)), expected, atol=1e-14)
