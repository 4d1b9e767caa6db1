"""Nothing is placed or routed on a coupler or qubit whose gate_error is 1."""

import json

import attrs
import cirq
import pytest

import cirq_hamsim as hs
from tests.compiler.checks import assert_same_unitary

a, b, c, d = cirq.LineQubit.range(4)
RING = hs.evolve(hs.ising(4, periodic=True), 0.3, method=hs.Trotter(2, steps=2))


@pytest.fixture
def ring(tmp_path):
    def make(size=4, dead=("cz", "syc"), dead_qubit=None):
        figures = {"t1_ns": 1e5, "tphi_ns": 1e5, "readout_error_0": 0, "readout_error_1": 0}
        qubits = [{"qubit": q, "gate_error": int(q == dead_qubit), **figures} for q in range(size)]
        couplers = [{"qubits": [q, (q + 1) % size], "cz": 0.01, "syc": 0.01} for q in range(size)]
        couplers[0].update(dict.fromkeys(dead, 1))
        path = tmp_path / "ring.json"
        path.write_text(
            json.dumps({"gates": ["cz", "syc"], "qubits": qubits, "couplers": couplers})
        )
        return hs.as_device(path)

    return make


def pairs_of(compiled):
    return {tuple(sorted(op.qubits)) for op in compiled.circuit.all_operations() if op.qubits[1:]}


@pytest.mark.parametrize("layout", [None, [a, b, c, d]])
@pytest.mark.parametrize("source", [RING, cirq.Circuit(cirq.qft(a, b, c, d))])
def test_a_dead_coupler_is_routed_around(ring, source, layout):
    compiled = hs.compile(source, ring(), initial_layout=layout)
    assert pairs_of(compiled) == {(b, c), (c, d), (a, d)}
    assert_same_unitary(compiled.plan.circuit() if compiled.plan else source, compiled)


def test_a_coupler_can_be_dead_for_one_gate(ring):
    device = ring(dead=["cz"])
    assert (a, b) in device.couplers and not device.dead_couplers
    assert (a, b) not in pairs_of(hs.compile(RING, device, "cz"))
    assert (a, b) in pairs_of(hs.compile(RING, device, "syc"))


def test_a_dead_qubit_is_left_out_with_its_couplers(ring):
    device = ring(5, dead=[], dead_qubit=0)
    assert device.dead_couplers == ((a, b), (a, cirq.LineQubit(4)))
    assert a not in hs.compile(RING, device).qubits
    assert a not in hs.compile(cirq.Circuit(cirq.X(a)), attrs.evolve(device, couplers=())).qubits
    with pytest.raises(hs.HamsimError, match="is dead"):
        hs.compile(RING, device, initial_layout=[a])
    with pytest.raises(hs.HamsimError, match="1 of its qubits and 2 of its couplers are dead"):
        hs.compile(RING, ring(dead=[], dead_qubit=0))


def test_a_saved_or_copied_device_keeps_its_dead_couplers(ring, tmp_path):
    hs.save(ring(), tmp_path / "saved.json")
    for device in (ring(), hs.as_device(tmp_path / "saved.json"), attrs.evolve(ring(), name="x")):
        assert (device.couplers, device.dead_couplers) == (((a, d), (b, c), (c, d)), ((a, b),))
    assert len(attrs.evolve(ring(), calibration=ring(dead=[]).calibration).couplers) == 4
