"""The exponential of one Pauli string."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import attrs
import cirq

from cirq_hamsim.gates.arithmetic.toffoli import conjugated
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost

_TO_Z = {"X": cirq.H, "Y": cirq.X**0.5}


@attrs.frozen(eq=False, repr=False, slots=False)
class PauliRotation(Composite):
    """exp(-i angle P), phase included. `letters` has one of X, Y and Z for each qubit."""

    letters: str
    angle: float

    def _num_qubits_(self) -> int:
        return len(self.letters)

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        turns = [_TO_Z[p](q) for p, q in zip(self.letters, qubits, strict=True) if p != "Z"]
        ladder = [cirq.CNOT(a, b) for a, b in itertools.pairwise(qubits)]
        return conjugated([turns, ladder], cirq.rz(2 * self.angle)(qubits[-1]))

    def cost(self) -> Cost:
        return Cost(queries=1, rotations=1, two_qubit_gates=2 * (len(self.letters) - 1))

    def __pow__(self, exponent: float) -> PauliRotation:
        return PauliRotation(self.letters, self.angle * exponent)

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return (f"{self.letters[0]}({self.angle:.3g})", *self.letters[1:])


def support(label: str, qubits: Sequence[cirq.Qid]) -> tuple[str, list[cirq.Qid]]:
    """Drops the identities from a dense label, and their qubits with them."""
    acted_on = [qubit for letter, qubit in zip(label, qubits, strict=True) if letter != "I"]
    return label.replace("I", ""), acted_on
