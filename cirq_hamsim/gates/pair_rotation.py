"""Commuting Pauli rotations on one pair of qubits, which take one CNOT each."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import cirq

from cirq_hamsim.gates.arithmetic.toffoli import conjugated
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost

# For two letters: gates that take them to X and Z, and the sign of the Y that the third becomes.
_TO_XZ: dict[str, tuple[tuple[cirq.Gate, ...], int]] = {
    "XZ": ((), 1),
    "ZX": ((cirq.H,), -1),
    "YZ": ((cirq.S**-1,), -1),
    "ZY": ((cirq.S**-1, cirq.H), 1),
    "XY": ((cirq.X**0.5,), -1),
    "YX": ((cirq.X**0.5, cirq.H), 1),
}


def _floats(values: Sequence[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


@attrs.frozen(eq=False, repr=False, slots=False)
class PairRotation(Composite):
    """exp(-i Σ angles[k] first[k] ⊗ second[k]), phase included.

    `first` and `second` each have two or three different letters.
    """

    first: str
    second: str
    angles: tuple[float, ...] = attrs.field(converter=_floats)

    def _num_qubits_(self) -> int:
        return 2

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        a, b = qubits
        (on_a, sign_a), (on_b, sign_b) = _TO_XZ[self.first[:2]], _TO_XZ[self.second[:2]]
        # The CNOT takes XX to X(a), ZZ to Z(b), and YY to -X(a) Z(b).
        middle = [cirq.CNOT(a, b), cirq.rx(2 * self.angles[0])(a), cirq.rz(2 * self.angles[1])(b)]
        if len(self.angles) == 2:
            middle.append(cirq.CNOT(a, b))
        else:
            middle += [cirq.CZ(a, b), cirq.rx(-2 * sign_a * sign_b * self.angles[2])(a)]
            # This is the CZ and the CNOT that would follow, as one gate.
            middle += [cirq.S(a) ** -1, cirq.S(b) ** -1, cirq.CNOT(a, b), cirq.S(b)]
        return conjugated([[gate(a) for gate in on_a], [gate(b) for gate in on_b]], middle)

    def cost(self) -> Cost:
        size = len(self.angles)
        return Cost(queries=size, rotations=size, two_qubit_gates=size)

    def label(self) -> str:
        return "+".join(p + q for p, q in zip(self.first, self.second, strict=True))
