"""Double precision is charged to the bound, or the error that it cannot deliver is refused."""

import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_hamsim as hs
from cirq_hamsim.compiler.emit.cirq_objects import Block
from cirq_hamsim.compiler.rounding import RoundingWarning
from tests.compiler.checks import NATIVE_GATES
from tests.methods.references import exact, pauli

H = hs.as_hamiltonian("1 [X0 X1] + 0.5 [Z0] + 1e-9 [Z1 Z2] + 0.3 [X2]")
a, b, c = cirq.LineQubit.range(3)


def error_of(compiled, expected):
    """The spectral distance up to a phase, from Cirq's matrix of each repeated block."""
    start = list(compiled.initial_layout.values())
    total = np.eye(len(expected))
    for tape, times in compiled._code.parts:
        block = Block.of(tape, compiled._code.emitter).circuit.unitary(qubit_order=start)
        total = np.linalg.matrix_power(block, times) @ total
    axes = [start.index(place) for place in compiled.final_layout.values()]
    total = total.reshape((2,) * len(start) + (-1,)).transpose(*axes, -1).reshape(total.shape)
    return np.linalg.norm(total * np.exp(1j * np.angle(np.vdot(total, expected))) - expected, 2)


@pytest.mark.parametrize("convert", [lambda plan: hs.compile(plan, "line:3"), hs.to_qasm])
def test_an_error_that_double_precision_cannot_deliver_is_refused(convert):
    with pytest.raises(hs.HamsimError, match="Double precision cannot deliver"):
        convert(hs.evolve(H, 1, 1e-12, hs.Trotter(2)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gate", NATIVE_GATES)
@pytest.mark.parametrize(("error", "method"), [(1e-9, hs.Trotter(2)), (1e-12, "trotter")])
def test_a_small_circuit_is_measured_and_meets_a_tiny_error(error, method, gate):
    compiled = hs.compile(hs.evolve(H, 1, error, method), "line:3", gate)
    assert error_of(compiled, exact(H, 1)) <= compiled.plan.error_bound <= error


@pytest.mark.filterwarnings("error")
def test_the_largest_circuit_that_is_measured():
    h = hs.ising(6)
    compiled = hs.compile(hs.evolve(h, 0.5, 1e-9, hs.Trotter(2, verify=False)), "line:6")
    assert error_of(compiled, exact(h, 0.5)) <= compiled.plan.error_bound <= 1e-9


def test_a_circuit_too_large_to_measure_is_charged_with_a_warning():
    h = hs.ising(7)
    with pytest.warns(RoundingWarning, match="not the 1e-09 asked for"):
        compiled = hs.compile(hs.evolve(h, 0.5, 1e-9, hs.Trotter(2, verify=False)), "line:7")
    assert compiled.plan.budget["double precision"] == compiled.rounding
    assert error_of(compiled, exact(h, 0.5)) <= compiled.plan.error_bound


def test_a_protocol_that_is_compiled_on_demand_is_charged_too():
    with pytest.raises(hs.HamsimError, match="Double precision cannot deliver"):
        hs.compile(hs.evolve(H, 1, 1e-12, hs.BCS("recycled")), "line:4")


@pytest.mark.parametrize("gate", NATIVE_GATES)
@pytest.mark.parametrize("h", [H, hs.heisenberg(3), hs.h2()], ids=["weak", "heisenberg", "h2"])
def test_the_bound_of_very_many_steps_is_mostly_rounding_and_holds(h, gate):
    plan = hs.evolve(h, 1, method=hs.Trotter(2, steps=10**6, verify=False))
    compiled = hs.compile(plan, f"line:{h.num_qubits}", gate)
    assert plan.error_bound < error_of(compiled, exact(h, 1)) <= compiled.plan.error_bound < 1e-7


@pytest.mark.parametrize("labels", [["ZII"], ["XXI"], ["XXI", "IXX"]], ids=str)
def test_tiny_angles_that_add_up_are_kept(labels):
    gates = {"ZII": cirq.Z(a), "XXI": cirq.XX(a, b), "IXX": cirq.XX(b, c)}
    body = cirq.FrozenCircuit([gates[label] ** 6e-15 for label in labels], cirq.I.on_each(a, b, c))
    compiled = hs.compile(cirq.Circuit(cirq.CircuitOperation(body, 10**7)), "line:3")
    expected = scipy.linalg.expm(-3e-8j * np.pi * sum(map(pauli, labels)))
    assert error_of(compiled, expected) <= min(compiled.rounding, 2e-8)


def test_an_angle_that_is_dropped_is_charged():
    body = cirq.FrozenCircuit(cirq.CZ(a, b) ** (1 + 1e-14), cirq.CZ(b, c))
    compiled = hs.compile(cirq.Circuit(cirq.CircuitOperation(body, 10**6)), "line:3")
    expected = cirq.Circuit(cirq.CZ(a, b) ** 1e-8, cirq.I(c)).unitary()
    assert 1e-8 < error_of(compiled, expected) <= compiled.rounding < 1e-7


def test_an_ordinary_plan_keeps_its_bound():
    plan = hs.evolve(H, 1, 1e-3, hs.Trotter(2, reorder=False))
    compiled = hs.compile(plan, "line:3")
    assert compiled.plan is plan and 0 < compiled.rounding < 1e-12
