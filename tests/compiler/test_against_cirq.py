"""A slice of benchmarks/against_cirq.py, and that it draws everything and can fail."""

import inspect

import cirq
import cirq_google
import pytest

import cirq_hamsim as hs
from benchmarks import against_cirq, cirq_circuits


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_random_circuits_do_what_cirq_says(first):
    for seed, outcome in against_cirq.compare(range(first, first + 100)):
        assert not isinstance(outcome, Exception), (seed, outcome)
        assert outcome <= against_cirq.TOLERANCE, seed


def test_every_public_gate_is_drawn():
    drawers = map(cirq_circuits.Drawer, range(100))
    gates = [make() for each in drawers for make in (*each.unitary_gates(), *each.channels())]
    drawn = {kind for gate in (*gates, *cirq_circuits.OPAQUE) for kind in type(gate).__mro__}
    public = {
        kind
        for module in (cirq, cirq_google, cirq_google.experimental)
        for kind in vars(module).values()
        if inspect.isclass(kind) and issubclass(kind, cirq.Gate)
    }
    assert public - drawn == {cirq.MeasurementGate, cirq.PauliMeasurementGate}  # drawn with keys


@pytest.mark.parametrize("gate", cirq_circuits.OPAQUE, ids=lambda gate: type(gate).__name__)
def test_a_gate_without_a_definition_is_refused(gate):
    with pytest.raises(hs.HamsimError, match="no decomposition"):
        hs.compile(cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits()))))


def test_the_comparison_sees_a_tiny_angle_and_a_wrong_record():
    a, b = cirq.LineQubit.range(2)
    source = cirq.Circuit(cirq.CZ(a, b), cirq.measure(a, key="m"))
    assert against_cirq.check(0, source, source) < against_cirq.TOLERANCE
    assert against_cirq.check(0, source, source + cirq.Z(b) ** 1e-9) > against_cirq.TOLERANCE
    inverted = source[:1] + cirq.measure(a, key="m", invert_mask=(True,))
    assert against_cirq.check(0, source, inverted) > 0.01
