"""Turns a product formula's sweeps into gates, from one network."""

from __future__ import annotations

import numpy as np

from cirq_hamsim.compiler.synthesise.network import Network, Routed, rotation_tape
from cirq_hamsim.compiler.tape import Piece, concatenate
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps


def alternates(gate: PauliSweeps) -> bool:
    """Whether every second sweep may run backwards, which undoes the frame for nothing."""
    return gate.mirrored or gate.reorder


def has_lone_sweep(gate: PauliSweeps) -> bool:
    """Whether some sweep must undo its own frame."""
    return not alternates(gate) or len(gate.angles) * gate.repetitions % 2 == 1


def run_sweeps(gate: PauliSweeps, network: Network, size: int) -> Routed:
    """The gate on a device of `size` qubits. Sweeps that do not alternate need to end HOME."""
    opened = network.opened()

    def in_pairs(angles: np.ndarray, repetitions: int) -> list[Piece]:
        tapes = [rotation_tape(opened, row, backwards=i % 2 == 1) for i, row in enumerate(angles)]
        return [Piece(concatenate(tapes), repetitions)] if tapes and repetitions else []

    if not alternates(gate):
        tapes = [rotation_tape(network.actions, row) for row in gate.angles]
        pieces = [Piece(concatenate(tapes), gate.repetitions)]
    elif len(gate.angles) % 2 == 0:
        pieces = in_pairs(gate.angles, gate.repetitions)
    else:
        pieces = []
        if gate.repetitions > 1:
            pieces += in_pairs(np.tile(gate.angles, (2, 1)), gate.repetitions // 2)
        if gate.repetitions % 2:
            pieces += in_pairs(gate.angles[:-1], 1)
            pieces.append(Piece(rotation_tape(network.actions, gate.angles[-1])))
    if not has_lone_sweep(gate):
        return Routed(tuple(pieces), network.layout, np.arange(size))
    assert network.moved is not None
    return Routed(tuple(pieces), network.layout, network.moved)
