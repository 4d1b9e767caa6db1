"""Recognises a product of Pauli rotations in a circuit, such as a user's own Trotter step."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_hamsim.gates.cirq_gates import untagged
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.gates.symbolic_rotations import SymbolicRotation, SymbolicSweeps, rotation
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# With fewer rotations on two or more qubits, a Pauli network has nothing to gain.
_FEWEST = 8

_POWERS = {
    cirq.XPowGate: "X",
    cirq.YPowGate: "Y",
    cirq.ZPowGate: "Z",
    cirq.XXPowGate: "XX",
    cirq.YYPowGate: "YY",
    cirq.ZZPowGate: "ZZ",
}


def as_rotation(gate: cirq.Gate | None) -> PauliRotation | SymbolicRotation | None:
    """The Pauli rotation that a gate is, up to a phase, if it is plainly one."""
    if isinstance(gate, PauliRotation | SymbolicRotation):
        return gate if gate.letters else None
    if isinstance(gate, cirq.PauliStringPhasorGate):
        letters = "".join("IXYZ"[code] for code in gate.dense_pauli_string.pauli_mask)
        exponent = gate.exponent_neg - gate.exponent_pos
    elif isinstance(gate, cirq.EigenGate):
        letters = next((name for kind, name in _POWERS.items() if isinstance(gate, kind)), "")
        exponent = gate.exponent
    else:
        return None
    if not letters or "I" in letters:
        return None
    return rotation(letters, math.pi * exponent / 2)


def gather_rotations(
    operations: Sequence[cirq.Operation], is_kept: Callable[[cirq.Operation], bool]
) -> Sequence[cirq.Operation]:
    """Makes one `PauliSweeps` of the rotations, in their order, if they are all that entangles.

    One-qubit gates may come before them, and those and measurements after. An operation that
    `is_kept` is not gathered.
    """
    before, after, rotations = [], [], []
    started: dict[cirq.Qid, int] = {}
    finished: set[cirq.Qid] = set()
    for operation in operations:
        qubits, gate = operation.qubits, untagged(operation).gate
        is_free = finished.isdisjoint(qubits)
        if is_free and (turn := as_rotation(gate)) and not is_kept(operation):
            rotations.append((turn, [started.setdefault(q, len(started)) for q in qubits]))
        elif len(qubits) > 1 and not isinstance(gate, cirq.MeasurementGate):
            return operations
        elif is_free and started.keys().isdisjoint(qubits) and cirq.has_unitary(gate):
            before.append(operation)
        else:
            after.append(operation)
            finished.update(qubits)
    if sum(len(wires) > 1 for _, wires in rotations) < _FEWEST:
        return operations
    codes = np.zeros((len(rotations), len(started)), dtype=np.uint8)
    for row, (turn, wires) in zip(codes, rotations, strict=True):
        row[wires] = ["IXZY".index(letter) for letter in turn.letters]
    angles = [[turn.angle for turn, _ in rotations]]
    is_symbolic = any(isinstance(turn, SymbolicRotation) for turn, _ in rotations)
    kind: Any = SymbolicSweeps if is_symbolic else PauliSweeps
    return [*before, kind(PauliStrings.from_codes(codes), angles).on(*started), *after]
