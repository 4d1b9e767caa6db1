"""The recycled protocol with its recursive undo, as one dynamic circuit.

Within a segment the attempts alternate forwards and backwards, whatever happens. So a fixed list
of them serves, with each gate conditioned on earlier records. An attempt is *open* from when it
faults until it has been undone, and every attempt corrects the faults of all open ones.

Conditions only ever ask that some single bits are 1. Cirq turns any other condition on a key into
that one when it puts it in a subcircuit or renames the key. Where a disjunction is needed, the
control qubit computes it and is measured.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import cirq
import numpy as np

from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.queries.fractional_query import (
    ExactRotation,
    FractionalQuery,
    correction_angle,
)
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from cirq_hamsim.methods.bcs.encoding import FAULT_KEY, in_sequence
from cirq_hamsim.methods.bcs.recycled import Query, Recycled
from cirq_hamsim.methods.bcs.segments import Segment
from cirq_hamsim.methods.plan import check_size
from cirq_hamsim.program import Section

Conjunction = tuple[cirq.Condition, ...]


def unroll(encoding: Recycled, attempts: int) -> list[Section]:
    """A block for each attempt at each segment."""
    attempts = _useful(attempts)
    size = encoding.num_segments * encoding.parameters["segment_size"]
    check_size(size * attempts * (attempts + 7) // 2)
    return [
        Section(block)
        for number, segment in enumerate(encoding.segments())
        for block in _segment_blocks(encoding, segment, number, attempts)
    ]


def finished(encoding: Recycled, records: Mapping[str, np.ndarray], attempts: int) -> np.ndarray:
    """Replays each segment's walk from the records, and tells whether all of them ended."""
    every_segment = np.array(True)
    for number, segment in enumerate(encoding.segments()):
        depth = np.array(1)
        for attempt in range(1, _useful(attempts) + 1):
            bits = [records[_key(number, attempt, position)] for position in range(segment.size)]
            failed = np.any(bits, axis=(0, 2, 3))
            depth = np.where(depth > 0, depth + np.where(failed, 1, -1), 0)
        every_segment = every_segment & (depth == 0)
    return every_segment


def _useful(attempts: int) -> int:
    """A segment can only end on a forward attempt, so a last undo would be wasted."""
    return attempts - 1 + attempts % 2


def _key(segment: int, attempt: int, position: int) -> str:
    return f"{FAULT_KEY}_{segment}_{attempt}_{position}"


def _faulted(segment: int, attempt: int, position: int) -> cirq.Condition:
    return cirq.KeyCondition(cirq.MeasurementKey(_key(segment, attempt, position)))


def _segment_blocks(
    encoding: Recycled, segment: Segment, number: int, attempts: int
) -> Iterable[cirq.FrozenCircuit]:
    control, piece = encoding.ancillas[0], segment.piece
    queries = [
        encoding.query(segment.step + step, piece, index)
        for step in range(segment.steps)
        for index in range(piece.length)
    ]
    # Entry 0 stands for the segment itself, which is open until it is done.
    is_open: list[Conjunction] = [()]
    for attempt in range(1, attempts + 1):
        direction = 1 if attempt % 2 else -1
        operations: list[cirq.Operation] = []
        for position in range(len(queries))[::direction]:
            query = queries[position]
            angle = direction * query.angle
            fractional = encoding.on_register(FractionalQuery(query.gate, angle), query)
            operations.append(fractional.with_classical_controls(*is_open[0]))
            operations.append(cirq.measure(control, key=_key(number, attempt, position)))
            operations.append(cirq.reset(control))
            exact = _exact(encoding, query, correction_angle(angle))
            for earlier in range(1, attempt):
                fault = _faulted(number, earlier, position)
                operations.append(exact.with_classical_controls(*is_open[earlier], fault))
        if attempt < attempts:
            faults = [(*is_open[0], _faulted(number, attempt, p)) for p in range(len(queries))]
            is_open = _advance(is_open, faults, f"{number}_{attempt}", control, operations)
        yield in_sequence(operations)


def _exact(encoding: Recycled, query: Query, angle: float) -> cirq.Operation:
    if isinstance(query.gate, ControlledPauli) and query.gate.letters:
        rotation = PauliRotation(query.gate.letters, angle * query.gate.sign)
        return rotation.on(*(encoding.register[target] for target in query.targets))
    return encoding.on_register(ExactRotation(query.gate, angle), query)


def _advance(
    is_open: list[Conjunction],
    faults: list[Conjunction],
    name: str,
    control: cirq.Qid,
    operations: list[cirq.Operation],
) -> list[Conjunction]:
    """Which attempts are open after the next one. Appends what it takes to find out."""

    def any_of(key: str, cases: Iterable[Conjunction]) -> Conjunction:
        operations.append(cirq.X(control))
        operations.extend(cirq.reset(control).with_classical_controls(*case) for case in cases)
        operations.extend([cirq.X(control), cirq.measure(control, key=key), cirq.reset(control)])
        return (cirq.KeyCondition(cirq.MeasurementKey(key)),)

    attempt, failed = len(is_open), any_of(f"failed_{name}", faults)
    after = []
    for earlier, was_open in enumerate(is_open):
        # A success closes the latest open attempt, which ran the other way.
        if (attempt - earlier) % 2 == 0:
            after.append(was_open)
        elif earlier == attempt - 1:
            after.append(was_open + failed)
        else:
            reasons = [failed, *is_open[earlier + 1 :: 2]]
            after.append(any_of(f"open_{name}_{earlier}", [was_open + r for r in reasons]))
    return [*after, failed]
