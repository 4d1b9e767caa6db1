"""The benchmark's checks accept compiled circuits, large ones too, and catch corrupted ones."""

import math

import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from benchmarks.pauli_checks import Claim, by_simulation, by_tracking
from cirq_hamsim.compiler.coupling import Target, coupling_of
from cirq_hamsim.compiler.synthesise.on_device import choose_sequence
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.gates.queries.fractional_query import fault_probability
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.program import FreeOrder
from tests.compiler.synthesise.pauli_support import random_codes


def claim_of(compiled, logical, codes, angles, success=None):
    layouts = compiled.initial_layout, compiled.final_layout
    return Claim(codes, angles, *([layout[q] for q in logical] for layout in layouts), success)


def compiled_sweep(codes, device, gate):
    paulis, device = PauliStrings.from_codes(codes), hs.as_device(device)
    angles = np.random.default_rng(0).uniform(-0.4, 0.4, len(codes))
    qubits = cirq.LineQubit.range(paulis.num_qubits)
    circuit = cirq.Circuit(PauliSweeps(paulis, angles[None], reorder=True).on(*qubits))
    compiled = hs.compile(circuit, device, gate, effort=0)
    target = Target(coupling_of(device, gate), gate, effort=0)
    order = choose_sequence(FreeOrder(paulis, False), target, layout=None, restore=False).sequence
    return compiled.circuit, claim_of(compiled, qubits, codes[order], angles[order])


def compiled_segment():
    hamiltonian = hs.h2()
    plan = hs.evolve(hamiltonian, 0.05, method=hs.BCS("recycled", steps=1, order=1))
    compiled = hs.compile(plan, "grid:3x3", "syc", effort=0)
    queries = [op for op in compiled.plan.circuit().all_operations() if hasattr(op.gate, "term")]
    codes = np.zeros((len(queries), 4), dtype=np.uint8)
    for row, op in zip(codes, queries, strict=True):
        row[[q.x for q in op.qubits[1:]]] = ["IXZY".index(p) for p in op.gate.term.letters]
    angles = np.array([op.gate.angle * op.gate.term.sign for op in queries])
    success = math.prod(1 - fault_probability(angle) for angle in angles)
    logical = [*plan.system_qubits, *plan.ancillas]
    return compiled.circuit, claim_of(compiled, logical, codes, angles, success)


@pytest.mark.parametrize("kind", ["cz", "syc", "segment"])
@pytest.mark.parametrize("check", [by_simulation, by_tracking])
def test_checks_accept_our_circuits_and_catch_any_change(check, kind):
    rng = np.random.default_rng(3)
    if kind == "segment":
        circuit, claim = compiled_segment()
    else:
        circuit, claim = compiled_sweep(random_codes(rng, 25, 6, 5), "grid:3x3", kind)
    assert check(circuit, claim) < 1e-8

    operations = list(circuit.all_operations())
    pairs = [index for index, op in enumerate(operations) if len(op.qubits) == 2]
    for index in rng.choice(pairs, 6).tolist():
        before, after = operations[:index], operations[index + 1 :]
        nudges = cirq.rx(0.002).on_each(operations[index].qubits)
        assert check(cirq.Circuit(before, after), claim) > 1e-4
        assert check(cirq.Circuit(before, nudges, operations[index], after), claim) > 1e-4
    flipped = claim.angles * np.where(np.arange(len(claim.angles)) == 5, -1, 1)
    assert check(circuit, claim._replace(angles=flipped)) > 1e-4
    assert check(circuit, claim._replace(codes=claim.codes[1:], angles=claim.angles[1:])) > 1e-4
    assert check(circuit, claim._replace(end=claim.end[1::-1] + claim.end[2:])) > 1e-4


@pytest.mark.parametrize(
    ("qubits", "max_weight", "device"),
    [(22, 22, "grid:5x5"), (40, 2, "sycamore53"), (80, 4, "willow105")],
)
def test_circuits_too_large_to_simulate_are_right(qubits, max_weight, device):
    codes = random_codes(np.random.default_rng(qubits), 100, qubits, max_weight)
    assert by_tracking(*compiled_sweep(codes, device, "cz")) < 1e-7
