"""Follows one basis state through a nearly classical circuit, on any number of qubits."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI

_MAX_STATES = 256
_NEGLIGIBLE = 1e-12

# A basis state, as the qubits that are 1.
Ones = frozenset[cirq.Qid]


def follow(operations: cirq.OP_TREE, ones: Iterable[cirq.Qid]) -> dict[Ones, complex]:
    """The final amplitudes. This package's gates run as their circuits, not their shortcuts.

    Raises:
        TooLargeError: If the state spreads over more than a few hundred basis states.
    """
    bits = {qubit: 1 << place for place, qubit in enumerate(ones)}
    state = {sum(bits.values()): 1 + 0j}
    context = cirq.DecompositionContext(cirq.GreedyQubitManager("borrowed", maximize_reuse=True))
    for operation in _small_operations(operations, context):
        masks = [bits.setdefault(qubit, 1 << len(bits)) for qubit in operation.qubits]
        columns = _columns(operation.gate)
        result: dict[int, complex] = {}
        for before, amplitude in state.items():
            column = 0
            for mask in masks:
                column = 2 * column + bool(before & mask)
            for flipped, factor in columns[column]:
                after = before ^ sum(masks[wire] for wire in flipped)
                result[after] = result.get(after, 0) + amplitude * factor
        state = {key: value for key, value in result.items() if abs(value) > _NEGLIGIBLE}
        if len(state) > _MAX_STATES:
            raise TooLargeError(f"The state spreads over more than {_MAX_STATES} basis states.")
    return {
        frozenset(qubit for qubit, mask in bits.items() if key & mask): amplitude
        for key, amplitude in state.items()
    }


def _small_operations(
    operations: cirq.OP_TREE, context: cirq.DecompositionContext
) -> Iterator[cirq.Operation]:
    for operation in cirq.flatten_to_ops(operations):
        gate = operation.gate
        if hasattr(gate, "build"):
            direct = gate is TOFFOLI or gate is CHEAP_TOFFOLI
        else:
            direct = gate is not None and len(operation.qubits) <= 4
        inner = (
            None if direct else cirq.decompose_once(operation, None, flatten=False, context=context)
        )
        if inner is None:
            yield operation
        else:
            yield from _small_operations(inner, context)


@functools.lru_cache(maxsize=256)
def _columns(gate: cirq.Gate) -> list[list[tuple[list[int], complex]]]:
    """For each input, the wires that each output flips, and its amplitude."""
    size = gate.num_qubits()
    if 1 << size > _MAX_STATES:
        raise TooLargeError(f"{gate} acts on {size} qubits, and does not decompose.")
    matrix = cirq.unitary(gate)
    return [
        [
            (
                [w for w in range(size) if (row ^ column) >> (size - 1 - w) & 1],
                complex(entries[row]),
            )
            for row in np.flatnonzero(np.abs(entries) > _NEGLIGIBLE)
        ]
        for column, entries in enumerate(matrix.T)
    ]
