"""Circuits that do the same as a given one without noise: twirled, folded and decoupled.

Cirq's gauge transformers would do the twirling one circuit at a time, and leave the gates to be
merged. Here all circuits of a batch are drawn and merged together, as arrays.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_hamsim.compiler.emit.cirq_objects import phased_xz_gates
from cirq_hamsim.compiler.tape import Tape
from cirq_hamsim.experiments.mitigation.gauges import PAIRS, SET_SIZE, gauges_of
from cirq_hamsim.experiments.mitigation.layers import Layered

_Pair = tuple[cirq.Gate, tuple[cirq.Qid, ...]]


def variants(
    circuit: Layered, count: int, rng: np.random.Generator, *, scale: float, twirl: bool
) -> list[cirq.Circuit]:
    """`count` circuits whose layers run `scale` times on average. Each set of four is one draw."""
    if scale % 2 == 1:
        return _Batch(count, rng, twirl).run(circuit, scale)
    # Which layers are folded once more is drawn too, and that changes the moments.
    sizes = [min(SET_SIZE, count - start) for start in range(0, count, SET_SIZE)]
    return [each for size in sizes for each in _Batch(size, rng, twirl).run(circuit, scale)]


def decoupled(circuit: cirq.Circuit) -> cirq.Circuit:
    """With Cirq's echoes in the idle moments, as the one-qubit gate that every device has."""

    def native(operation: cirq.Operation) -> cirq.Operation:
        if type(operation) is cirq.SingleQubitPauliStringGateOperation:
            return cirq.PhasedXZGate.from_matrix(cirq.unitary(operation)).on(*operation.qubits)
        return operation

    echoed = cirq.add_dynamical_decoupling(circuit)
    return cirq.Circuit.from_moments(*(cirq.Moment(map(native, moment)) for moment in echoed))


class _Batch:
    """Circuits with the same moments, and different one-qubit gates."""

    def __init__(self, count: int, rng: np.random.Generator, twirl: bool) -> None:
        self._count, self._rng, self._twirl = count, rng, twirl
        # What each qubit still has to do, for each circuit.
        self._pending: dict[cirq.Qid, np.ndarray] = {}
        self._matrices: list[np.ndarray] = []
        # A shared moment, or the qubits of one whose gates are the next of `_matrices`.
        self._moments: list[cirq.Moment | list[cirq.Qid]] = []

    def run(self, circuit: Layered, scale: float) -> list[cirq.Circuit]:
        owed = self._rng.random()
        for layer in circuit.layers:
            self._turn(list(layer.turns), list(layer.turns.values()))
            if layer.is_fixed:
                self._flush(list(self._pending))
                self._moments.append(cirq.Moment(layer.operations))
                continue
            pairs = [(op.gate, op.qubits) for op in layer.operations if op.gate]
            folds, owed = divmod(owed + (scale - 1) / 2, 1)
            self._entangle(pairs)
            for _ in range(int(folds)):
                self._undo(pairs)
                self._entangle(pairs)
        self._turn(list(circuit.turns), list(circuit.turns.values()))
        self._flush(list(self._pending))
        return self._circuits()

    def _turn(
        self, qubits: Sequence[cirq.Qid], matrices: Sequence[np.ndarray] | np.ndarray
    ) -> None:
        for qubit, matrix in zip(qubits, matrices, strict=True):
            self._pending[qubit] = matrix @ self._pending.get(qubit, PAIRS[0, 0])

    def _flush(self, qubits: list[cirq.Qid]) -> None:
        """Every qubit gets a gate, even an identity, so that folding scales their noise too."""
        for qubit in qubits:
            matrix = self._pending.pop(qubit, PAIRS[0, 0])
            self._matrices.append(np.broadcast_to(matrix, (self._count, 2, 2)))
        self._moments += [qubits] if qubits else []

    def _entangle(self, pairs: list[_Pair]) -> None:
        after = []
        for gate, qubits in pairs if self._twirl else ():
            gauges = gauges_of(gate)
            drawn = self._rng.choice(gauges.allowed, (-(-self._count // SET_SIZE), 1))
            # The order within a set is drawn too, or errors would be correlated from gate to gate.
            members = self._rng.permuted(np.tile(gauges.group, (len(drawn), 1)), axis=1)
            chosen = (drawn ^ members).ravel()[: self._count]
            self._turn(qubits, gauges.before[chosen].swapaxes(0, 1))
            after.append((qubits, PAIRS[chosen].swapaxes(0, 1)))
        self._flush([qubit for _, qubits in pairs for qubit in qubits])
        self._moments.append(cirq.Moment(gate.on(*qubits) for gate, qubits in pairs))
        for qubits, matrices in after:
            self._turn(qubits, matrices)

    def _undo(self, pairs: list[_Pair]) -> None:
        inverses, after = [], []
        for gate, qubits in pairs:
            if (layers := gauges_of(gate).inverse) is None:
                gate = cirq.MatrixGate(cirq.unitary(gate).conj().T)
            else:
                self._turn(qubits, layers[0])
                after.append((qubits, layers[1]))
            inverses.append((gate, qubits))
        self._entangle(inverses)
        for qubits, matrices in after:
            self._turn(qubits, matrices)

    def _circuits(self) -> list[cirq.Circuit]:
        gates, numbers = phased_xz_gates(Tape(ones=np.array(self._matrices)))
        circuits = []
        for own in numbers.reshape(-1, self._count).T.tolist():
            turns = map(gates.__getitem__, own)
            moments = [
                each
                if isinstance(each, cirq.Moment)
                else cirq.Moment.from_ops(*(cirq.GateOperation(next(turns), (q,)) for q in each))
                for each in self._moments
            ]
            circuits.append(cirq.Circuit.from_moments(*moments))
        return circuits
