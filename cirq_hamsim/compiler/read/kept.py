"""Operations that a tag protects: each is lowered alone, to rows that no later stage changes."""

from __future__ import annotations

from collections.abc import Hashable

import cirq
import numpy as np

from cirq_hamsim.compiler.emit.cirq_objects import is_native, native_gate, phased_xz_gates
from cirq_hamsim.compiler.lower.lowering import lower
from cirq_hamsim.compiler.read.flattening import TapeBuilder
from cirq_hamsim.compiler.tape import (
    ALSO,
    CHANNEL,
    FIRST,
    KEPT,
    NATIVE,
    ONE,
    RESET,
    SECOND,
    Tape,
)

_IDLE = cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0)


def tags_of(operation: cirq.Operation) -> tuple[Hashable, ...]:
    """An operation's tags, with those under its conditions and controls."""
    bare = operation.untagged
    if isinstance(bare, cirq.ClassicallyControlledOperation):
        return operation.tags + tags_of(bare.without_classical_controls())
    if isinstance(bare, cirq.ControlledOperation):
        return operation.tags + tags_of(bare.sub_operation)
    return operation.tags


def kept_tape(operation: cirq.Operation, tags: tuple[Hashable, ...], gate: str) -> Tape:
    """A bare operation on qubits 0, 1, ..., in the native `gate`, with `tags` on every part."""
    size, own, native = len(operation.qubits), operation.gate, native_gate(gate)
    builder = TapeBuilder(size)
    builder.add(operation, range(size))
    plain = builder.finish()
    if type(own) is cirq.PhasedXZGate:
        return Tape([(CHANNEL, 0, -1, 0)], events=(own,), tags={0: tags})
    if own is not None and is_native(own, gate):
        return Tape([(KEPT, 0, 1, 0)], events=(own,), tags={0: tags})

    tape = lower(plain, gate)
    turns, numbers = phased_xz_gates(tape)
    # Even where it comes to nothing, it stays as a gate that others do not pass.
    untouched = np.setdiff1d(np.arange(size), tape.rows[:, FIRST : SECOND + 1]).tolist()
    rows = [[CHANNEL, qubit, -1, 0, 0] for qubit in untouched]
    events: list[cirq.Gate] = [_IDLE]
    event: cirq.Gate
    for kind, first, second, item, condition in tape.rows.tolist():
        if kind == ONE:
            kind, event = CHANNEL, turns[numbers[item]]
        elif kind == NATIVE:
            kind, event = KEPT, native
        elif kind == RESET:
            kind, event = CHANNEL, cirq.ResetChannel()
        else:
            event = events[-1] if kind == ALSO else tape.events[item]
        rows.append([kind, first, second, len(events), condition])
        events.append(event)
    return Tape(
        rows,
        events=tuple(events),
        conditions=tape.conditions,
        tags=dict.fromkeys(range(len(events)), tags),
        rounding=tape.rounding,
    )
