"""Cuts a circuit at its waits, during which all qubits decay, so that nothing moves past one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import cirq

from cirq_hamsim.compiler.subcircuits import protected, with_tags_of


def stretches(circuit: cirq.AbstractCircuit) -> list[list[cirq.Operation]]:
    """The operations, in lists of which each must end before the next begins."""
    result: list[list[cirq.Operation]] = [[]]
    for moment in circuit:
        for operations in _side_by_side(moment.operations):
            if not any(map(_is_wait, operations)):
                result[-1] += operations
                continue
            # These may take many native gates and SWAPs, which would hold some of the waits up.
            result[-1] += filter(_entangles, operations)
            result += [list(itertools.filterfalse(_entangles, operations)), []]
    return result


def _bare(operation: cirq.Operation) -> cirq.Operation:
    return operation.without_classical_controls().untagged


def _is_wait(operation: cirq.Operation) -> bool:
    if type(operation) is not cirq.GateOperation:
        operation = _bare(operation)
    gate = operation.gate if isinstance(operation, cirq.GateOperation) else None
    return cirq.WaitGate in type(getattr(gate, "sub_gate", gate)).__mro__


def _entangles(operation: cirq.Operation) -> bool:
    return len(operation.qubits) > 1 and not _is_wait(operation) and cirq.has_unitary(operation)


def _holds_wait(operation: cirq.Operation) -> bool:
    if isinstance(bare := _bare(operation), cirq.CircuitOperation):
        return any(map(_holds_wait, bare.circuit.all_operations()))
    return _is_wait(bare)


def _opens(operation: cirq.Operation) -> bool:
    """Whether this is a subcircuit that runs once, and has no records to keep in order."""
    if type(operation) is cirq.GateOperation:
        return False
    bare = _bare(operation)
    is_once = isinstance(bare, cirq.CircuitOperation) and bare.repetitions in (1, -1)
    return is_once and not cirq.is_measurement(bare)


def _side_by_side(moment: Sequence[cirq.Operation]) -> Iterator[Sequence[cirq.Operation]]:
    """The moment itself, or if it has subcircuits and waits, their moments run together."""
    if len(moment) < 2 or not any(map(_opens, moment)) or not any(map(_holds_wait, moment)):
        yield moment
        return
    for layers in itertools.zip_longest(*map(_track, moment), fillvalue=()):
        yield from _side_by_side([operation for layer in layers for operation in layer])


def _track(operation: cirq.Operation) -> list[Sequence[cirq.Operation]]:
    bare, conditions = _bare(operation), list(operation.classical_controls)
    if not isinstance(bare, cirq.CircuitOperation) or not _opens(operation):
        return [[operation]]
    return [
        [cirq.ClassicallyControlledOperation(op, conditions) if conditions else op for op in moment]
        for moment in with_tags_of(operation, protected(bare).mapped_circuit())
    ]
