"""A small rotation by U from one controlled U, and an exact one from two."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import attrs
import cirq

from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.queries.self_inverse import SelfInverse


def control_weight(angle: float) -> float:
    """β², the probability that the control of a query by `angle` is 1."""
    tangent = math.tan(abs(angle))
    return tangent / (1 + tangent)


def fault_probability(angle: float) -> float:
    """The probability that a query by `angle` faults, whatever the state."""
    sine = math.sin(2 * abs(angle))
    return sine / (1 + sine)


def correction_angle(angle: float) -> float:
    """θ such that exp(-iθU) after a successful query by `angle` has the effect of its fault."""
    return -math.copysign(math.pi / 4, angle) - angle


def control_turn(angle: float) -> cirq.Gate:
    """The rotation that takes |0> to α|0> + β|1>. It is the paper's R, but for a sign on |1>."""
    return cirq.ry(2 * math.atan(math.sqrt(math.tan(abs(angle)))))


@attrs.frozen(eq=False, repr=False, slots=False)
class FractionalQuery(Composite):
    """The paper's R, P, controlled U, R, on an ancilla in |0> and the qubits of U.

    If the ancilla then reads 0, exp(-i angle U) was applied. If it reads 1, a fault,
    exp(+i sign(angle) U π/4) was applied instead. The angle lies in [-π/4, π/4].
    """

    term: SelfInverse
    angle: float

    def _num_qubits_(self) -> int:
        return self.term.num_qubits()

    def before(self) -> list[cirq.Gate]:
        """The gates on the ancilla before the controlled U."""
        return [control_turn(self.angle), cirq.S ** (1 if self.angle < 0 else -1)]

    def after(self) -> list[cirq.Gate]:
        """The gates on the ancilla after the controlled U."""
        return [control_turn(self.angle) ** -1]

    def build(
        self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]
    ) -> Iterator[cirq.OP_TREE]:
        yield [gate(qubits[0]) for gate in self.before()]
        yield self.term(*qubits)
        yield [gate(qubits[0]) for gate in self.after()]

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return (f"Query({self.angle:.3g})", *self.term._circuit_diagram_info_(args)[1:])


@attrs.frozen(eq=False, repr=False, slots=False)
class ExactRotation(Composite):
    """exp(-i angle Z ⊗ U), in two queries. On an ancilla in |0> that is exp(-i angle U)."""

    term: SelfInverse
    angle: float

    def _num_qubits_(self) -> int:
        return self.term.num_qubits()

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        ancilla, query = qubits[0], self.term(*qubits)
        return cirq.H(ancilla), query, cirq.rx(2 * self.angle)(ancilla), query, cirq.H(ancilla)

    def __pow__(self, exponent: object) -> ExactRotation:
        return ExactRotation(self.term, -self.angle) if exponent == -1 else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return (f"Exact({self.angle:.3g})", *self.term._circuit_diagram_info_(args)[1:])
