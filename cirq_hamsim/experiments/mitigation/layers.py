"""A circuit as layers of two-qubit gates, with the one-qubit gates between them merged."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.read.matrices import unitary_of


class Layer(NamedTuple):
    """One-qubit matrices by qubit, and then a moment.

    The moment has plain two-qubit gates, unless it `is_fixed`: a measurement, a wait, or anything
    conditioned, tagged or wide, which stays as it is.
    """

    turns: dict[cirq.Qid, np.ndarray]
    operations: list[cirq.Operation]
    is_fixed: bool = False


@attrs.frozen(eq=False)
class Layered:
    """The layers, and the one-qubit matrices that follow the last."""

    layers: list[Layer]
    turns: dict[cirq.Qid, np.ndarray]

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit) -> Layered:
        """Puts each two-qubit gate in its earliest layer. Nothing passes a fixed one."""
        layers: list[Layer] = []
        turns: dict[cirq.Qid, np.ndarray] = {}
        free: dict[cirq.Qid, int] = {}
        floor = 0
        for moment in circuit:
            fixed = []
            for operation in moment:
                qubits = operation.qubits
                if not qubits or type(operation.gate) is cirq.IdentityGate:
                    continue
                if not _is_plain(operation):
                    fixed.append(operation)
                elif len(qubits) == 1:
                    turns[qubits[0]] = unitary_of(operation) @ turns.get(qubits[0], np.eye(2))
                else:
                    place = max(floor, *(free.get(qubit, 0) for qubit in qubits))
                    layers += [Layer({}, [])] * (place == len(layers))
                    layers[place].operations.append(operation)
                    layers[place].turns.update((q, turns.pop(q)) for q in qubits if q in turns)
                    free.update(dict.fromkeys(qubits, place + 1))
            if fixed:
                layers.append(Layer(turns, fixed, is_fixed=True))
                turns, floor = {}, len(layers)
        return cls(layers, turns)

    def then(self, turns: dict[cirq.Qid, np.ndarray]) -> Layered:
        """The same, with more one-qubit gates at the end."""
        more = {qubit: turn @ self.turns.get(qubit, np.eye(2)) for qubit, turn in turns.items()}
        return Layered(self.layers, self.turns | more)

    @property
    def pairs(self) -> list[cirq.Operation]:
        """The two-qubit gates that can be twirled and folded."""
        return [op for layer in self.layers if not layer.is_fixed for op in layer.operations]

    @property
    def fixed(self) -> list[cirq.Operation]:
        """The operations that cannot."""
        return [op for layer in self.layers if layer.is_fixed for op in layer.operations]


def _is_plain(operation: cirq.Operation) -> bool:
    return (
        isinstance(operation, cirq.GateOperation)
        and len(operation.qubits) <= 2
        and not isinstance(operation.gate, cirq.WaitGate)
        and cirq.has_unitary(operation)
    )
