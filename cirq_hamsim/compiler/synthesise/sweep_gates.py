"""Turns a product formula's sweeps into gates, from one network."""

from __future__ import annotations

import attrs
import numpy as np

from cirq_hamsim.compiler.synthesise.network import Network, Routed, renamed, rotation_tape
from cirq_hamsim.compiler.tape import Piece, concatenate
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps


def run_sweeps(gate: PauliSweeps, network: Network, size: int) -> Routed:
    """The gate on a device of `size` qubits. Several sweeps that are not mirrored must end HOME."""
    # Running the same moves backwards undoes the frame and the permutation for nothing.
    actions = network.opened() if gate.mirrored else network.actions
    # Which halves can merge depends on the sequence that the network runs, not on the listed one.
    sequence = network.sequence()
    actions = renamed(actions, terms=np.argsort(sequence))
    gate = attrs.evolve(gate, paulis=gate.paulis[sequence], angles=gate.angles[:, sequence])
    pieces = []
    for angles, repetitions in gate.periods():
        tapes = [
            rotation_tape(actions, row, backwards=gate.mirrored and sweep % 2 == 1)
            for sweep, row in enumerate(angles)
        ]
        pieces.append(Piece(concatenate(tapes), repetitions))
    moved = np.arange(size) if gate.mirrored else network.moved
    assert moved is not None
    return Routed(tuple(pieces), network.layout, moved)
