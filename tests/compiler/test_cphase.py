"""`gate="cphase"`: CZ to any power."""

import json

import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from tests.compiler.checks import assert_native, assert_same_unitary

a, b = cirq.LineQubit.range(2)


@pytest.mark.parametrize(
    ("gates", "count"),
    [
        ([cirq.ZZ**0.3], 1),
        ([cirq.ZZ**-1e-9], 1),
        ([cirq.XX**-0.7], 1),
        ([cirq.CNOT], 1),
        ([cirq.CZ**0.4, cirq.CZ**-0.4], 0),
        ([cirq.ZZ], 0),
        ([cirq.ISWAP**0.2], 2),
        ([cirq.SWAP], 3),
        ([cirq.XX**0.3, cirq.YY**0.2, cirq.ZZ**0.1], 3),
        ([cirq.XX**0.3, cirq.YY**0.2, cirq.ZZ**-0.1], 3),
        ([cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1))], 3),
    ],
)
def test_a_block_takes_one_gate_for_each_of_its_angles(gates, count):
    source = cirq.Circuit(gate(a, b) for gate in gates)
    compiled = hs.compile(source, "line:2", "cphase")
    assert_same_unitary(source, compiled, atol=1e-13)
    assert compiled.two_qubit_gates == count and compiled.rounding < 1e-13


def test_an_ising_chain_takes_one_gate_for_each_bond_and_layer():
    plan = hs.evolve(hs.ising(6), 1.0, method=hs.Trotter(2, steps=7, reorder=False))
    compiled = hs.compile(plan, "line:6", "cphase")
    assert_same_unitary(plan.circuit(), compiled)
    assert compiled.two_qubit_gates == 5 * (7 + 1)


@pytest.mark.parametrize("engine", ["cirq", "fast"])
@pytest.mark.parametrize("method", ["trotter", "bcs"])
def test_plans_meet_their_bound(method, engine):
    compiled = hs.compile(hs.evolve(hs.h2(), 0.05, 1e-2, method), "line:5", "cphase")
    assert_native(compiled)
    assert hs.simulate(compiled, "1100", 2, seed=1, engine=engine).error <= 1e-2


@pytest.mark.filterwarnings("ignore:ions.json")
def test_a_device_that_has_only_this_gate_gives_it_its_own_error(tmp_path):
    coupler = {"qubits": [0, 1], "cphase": {"gate_error": 0.15}}
    (path := tmp_path / "ions.json").write_text(
        json.dumps({"gates": "cphase", "couplers": [coupler]})
    )
    for gate in (cirq.CZ, cirq.CZ**0.3):
        compiled = hs.compile(cirq.Circuit(gate(a, b)), path)
        result = hs.simulate(compiled, noise="calibrated", engine="density_matrix")
        # 12 of the 15 Pauli errors change |00>.
        np.testing.assert_allclose(result.fidelity, 1 - 0.15 * 12 / 15, atol=1e-9)
        assert not any("no calibration" in note for note in result.notes)


def test_googles_processors_lack_it():
    with pytest.raises(hs.HamsimError, match="willow105 has no cphase gate"):
        hs.compile(cirq.Circuit(cirq.CZ(a, b)), "willow105", "cphase")
