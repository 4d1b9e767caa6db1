import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI
from tests.support import lower


@pytest.mark.filterwarnings("ignore:A qDRIFT circuit")
@pytest.mark.parametrize("method", ["trotter", "qdrift", "taylor", "qsp", "bcs-amplify"])
def test_the_model_prices_the_gates_of_the_circuit(method):
    plan = hs.evolve("0.7 [X0 Y1] + 0.4 [Z0] + -0.23 [Z1]", 0.5, 1e-2, method)
    operations, _ = lower(plan.circuit(), keep=lambda op: op.gate in (CHEAP_TOFFOLI, TOFFOLI))
    toffolis = sum(len(op.qubits) == 3 for op in operations)
    rotations = sum(len(op.qubits) == 1 and not cirq.has_stabilizer_effect(op) for op in operations)
    resources = plan.resources()
    assert resources.synthesis_error == pytest.approx(1e-3)
    each = np.ceil(1.149 * np.log2(rotations / 1e-3) + 9.2)
    # A rotation whose angle happens to be 0 is still counted.
    assert resources.t_gates == pytest.approx(4 * toffolis + each * rotations, rel=0.1)
    assert resources.toffolis == toffolis and "T gates (model)" in str(plan)


def test_the_cap_covers_the_undo():
    resources = hs.evolve(hs.h2(), 1, 1e-3, hs.BCS("compressed")).resources()
    assert 4 * resources.toffolis < resources.t_gates < resources.capped.t_gates


def test_a_plan_without_error_or_gates_has_a_figure_too():
    exact = hs.evolve("1 [Z0]", 1, method=hs.Trotter(1, steps=1)).resources()
    assert exact.t_gates > 20 and exact.synthesis_error == pytest.approx(1e-10)
    assert hs.evolve("1 [Z0]", 0, 1e-3).resources().t_gates == 0
