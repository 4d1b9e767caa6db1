"""Gives each row the earliest moment that its qubits and its measurement keys allow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq
import numpy as np
import scipy.sparse.csgraph

from cirq_hamsim._jit import bare_kernel
from cirq_hamsim.compiler.tape import (
    ALSO,
    BARRIER,
    CHANNEL,
    CONDITION,
    FIRST,
    ITEM,
    KEPT,
    KIND,
    KINDS,
    MEASURE,
    NATIVE,
    SECOND,
    TWO,
    Piece,
    Tape,
    last_rows,
)
from cirq_hamsim.gates.symbolic_rotations import SymbolicRotation

# How long each kind of row lasts, for the two kinds of depth.
EVERY_ROW = np.array([kind != BARRIER for kind in range(KINDS)], dtype=np.int64)
TWO_QUBIT_ROWS = np.isin(range(KINDS), [*range(TWO, NATIVE + 1), KEPT]).astype(np.int64)

# A repeated body settles into a cycle of start times. This many rounds are whole cycles.
_CYCLE = 120
_KEYLESS = cirq.CZPowGate, cirq.PhasedXZGate, SymbolicRotation


def start_times(tape: Tape, durations: np.ndarray) -> np.ndarray:
    """When each row starts."""
    return _Clock([tape], durations).run(tape, 1, keep=True)


def moments(pieces: Sequence[Piece], *, alternates: bool) -> np.ndarray:
    """The moment of each row of the unrolled pieces. Final measurements share the last ones.

    If it `alternates`, two-qubit gates get the odd moments, and all else the even ones.
    """
    clock = _Clock([piece.tape for piece in pieces], EVERY_ROW, alternates)
    times = [clock.run(*piece, keep=True) for piece in pieces[:-1]]
    tape, repetitions = pieces[-1]
    times += [clock.run(tape, repetitions - 1, keep=True), clock.finish(tape)]
    return np.concatenate(times)


def depth(pieces: Sequence[Piece], durations: np.ndarray) -> int:
    """The time at which the pieces end, found without unrolling them."""
    clock = _Clock([piece.tape for piece in pieces], durations)
    skipped = 0
    for index, (tape, repetitions) in enumerate(pieces):
        is_last = index == len(pieces) - 1
        cycles = max(0, (repetitions - is_last) // _CYCLE - 2)
        clock.run(tape, repetitions - is_last - _CYCLE * (cycles + bool(cycles)))
        if cycles:
            before = clock.end()
            clock.run(tape, _CYCLE)
            skipped += cycles * (clock.end() - before)
        if is_last:
            clock.finish(tape)
    return clock.end() + skipped


def progressions(
    pieces: Sequence[Piece], *, alternates: bool
) -> Iterator[tuple[Tape, np.ndarray, np.ndarray, int]]:
    """`moments` without unrolling, for pieces that have no conditions.

    Yields a tape, a moment and a stride for each of its rows, and how often the rows recur.
    """
    clock = _Clock([piece.tape for piece in pieces], EVERY_ROW, alternates)
    for index, (tape, repetitions) in enumerate(pieces):
        is_last, once = index == len(pieces) - 1, np.ones(len(tape), dtype=np.int64)
        left = repetitions - is_last
        rounds: list[np.ndarray] = []
        groups = clock.groups(tape) if left > 2 else None
        seen: dict[bytes, tuple[int, np.ndarray]] = {}
        while left:
            if groups is not None:
                # What only differs by a shift of each connected group goes on in the same way.
                state = clock.state()
                earliest = np.full(len(state), state.max())
                np.minimum.at(earliest, groups, state)
                earliest -= earliest % (1 + alternates)
                start, before = seen.setdefault(
                    (state - earliest[groups]).tobytes(), (len(rounds), state)
                )
                if start < len(rounds):
                    cycles, left = divmod(left, len(rounds) - start)
                    strides = (state - before)[tape.rows[:, FIRST]]
                    yield from ((tape, times, strides, cycles + 1) for times in rounds[start:])
                    clock.advance((state - before) * cycles)
                    rounds, groups = rounds[:start], None
                    continue
            rounds.append(clock.run(tape, 1))
            left -= 1
        rounds += [clock.finish(tape)] if is_last else []
        yield from ((tape, times, once, 1) for times in rounds)


def final_measurements(tape: Tape) -> np.ndarray:
    """Tells which rows belong to measurements on which nothing else in the tape waits."""
    rows = tape.rows
    final = np.zeros(len(rows), dtype=bool)
    if not tape.events:
        return final
    is_last = last_rows(rows)
    candidates = np.flatnonzero(is_last & (rows[:, KIND] == MEASURE))
    if not len(candidates):
        return final
    classical = np.isin(rows[:, KIND], (MEASURE, CHANNEL)) | (rows[:, CONDITION] > 0)
    classical[: candidates[0]] = False
    awaited: set[cirq.MeasurementKey] = set()
    for start in np.flatnonzero(classical)[::-1].tolist():
        kind, _, _, item, condition = rows[start].tolist()
        keys = _keys_of(tape.events[item]) if kind in (MEASURE, CHANNEL) else set()
        span = slice(start, start + tape.events[item].num_qubits()) if kind == MEASURE else None
        if span and is_last[span].all() and awaited.isdisjoint(keys):
            final[span] = True
            continue
        awaited |= keys
        if condition:
            awaited.update(key for each in tape.conditions[condition - 1] for key in each.keys)
    return final


def _keys_of(event: cirq.Gate) -> set[cirq.MeasurementKey]:
    if isinstance(event, cirq.MeasurementGate):
        return {event.mkey}
    if isinstance(event, _KEYLESS):  # Cirq takes long to say so.
        return set()
    return set(cirq.measurement_key_objs(event))


class _Clock:
    """Tracks when each qubit is free, and when each key was last written and last read."""

    def __init__(
        self, tapes: Sequence[Tape], durations: np.ndarray, alternates: bool = False
    ) -> None:
        numbers: dict[cirq.MeasurementKey, int] = {}
        self._tables = {}
        for tape in tapes:
            groups = [_keys_of(event) for event in tape.events]
            groups += [{key for each in group for key in each.keys} for group in tape.conditions]
            keys = [numbers.setdefault(key, len(numbers)) for group in groups for key in group]
            self._tables[tape] = np.array(keys, np.int64), np.cumsum([0, *map(len, groups)])
        size = max(tape.rows[:, FIRST : SECOND + 1].max(initial=0) for tape in tapes) + 1
        self._durations, self._alternates = durations, alternates
        self._free = np.zeros(size, dtype=np.int64)
        self._keys = np.zeros((len(numbers), 2), dtype=np.int64)

    def end(self) -> int:
        return int(self._free.max())

    def state(self) -> np.ndarray:
        """When each qubit is free, and then when each key was last used."""
        return np.concatenate([self._free, self._keys[:, 1]])

    def advance(self, gain: np.ndarray) -> None:
        """Adds to `state`."""
        self._free += gain[: len(self._free)]
        self._keys += gain[len(self._free) :, np.newaxis]

    def groups(self, tape: Tape) -> np.ndarray:
        """A label for each entry of `state`, the same for those that the tape ties together."""
        rows, (keys, starts) = tape.rows, self._tables[tape]
        also = np.flatnonzero(rows[:, KIND] == ALSO)
        ties = rows[rows[:, SECOND] >= 0, FIRST : SECOND + 1].tolist()
        ties += zip(rows[also, FIRST], rows[also - 1, FIRST], strict=True)
        for first, item in rows[np.isin(rows[:, KIND], (MEASURE, CHANNEL))][:, [FIRST, ITEM]]:
            ties += [
                (first, len(self._free) + key) for key in keys[starts[item] : starts[item + 1]]
            ]
        size, ends = len(self.state()), np.array(ties, dtype=np.int64).reshape(-1, 2).T
        graph = scipy.sparse.coo_matrix((np.ones(len(ties)), tuple(ends)), shape=(size, size))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    def run(
        self, tape: Tape, repetitions: int, *, keep: bool = False, rows: np.ndarray | None = None
    ) -> np.ndarray:
        rows = tape.rows if rows is None else rows
        times = np.empty(len(rows) * (repetitions if keep else 1), dtype=np.int64)
        keys, starts = self._tables[tape]
        state = self._durations, self._alternates, self._free, self._keys
        _schedule(rows, repetitions, len(tape.events), keys, starts, *state, times)
        return times

    def finish(self, tape: Tape) -> np.ndarray:
        """Runs a tape once. Measurement is slow, so the final ones wait to start together."""
        final = final_measurements(tape)
        times = np.empty(len(tape), dtype=np.int64)
        times[~final] = self.run(tape, 1, rows=tape.rows[~final])
        self._free[:] = self.end()
        times[final] = self.run(tape, 1, rows=tape.rows[final])
        return times


@bare_kernel
def _schedule(
    rows: np.ndarray,
    repetitions: int,
    events: int,
    keys: np.ndarray,
    starts: np.ndarray,
    durations: np.ndarray,
    alternates: bool,
    free: np.ndarray,
    key_times: np.ndarray,
    times: np.ndarray,
) -> None:
    """`keys[starts[g]:starts[g + 1]]` are the keys of event g, or of condition g - events + 1."""
    for repetition in range(repetitions):
        offset = repetition * len(rows) if len(times) > len(rows) else 0
        for index in range(len(rows)):
            kind, second = rows[index, KIND], rows[index, SECOND]
            if kind == ALSO:
                continue
            stop = index + 1
            while stop < len(rows) and rows[stop, KIND] == ALSO:
                stop += 1
            reads = reads_stop = writes = writes_stop = 0
            if rows[index, CONDITION]:
                group = events + rows[index, CONDITION]
                reads, reads_stop = starts[group - 1], starts[group]
            if kind in (MEASURE, CHANNEL):
                writes, writes_stop = starts[rows[index, ITEM]], starts[rows[index, ITEM] + 1]

            time = free[second] if second >= 0 else 0
            for row in range(index, stop):
                time = max(time, free[rows[row, FIRST]])
            for place in range(reads, reads_stop):
                time = max(time, key_times[keys[place], 0])
            for place in range(writes, writes_stop):
                time = max(time, key_times[keys[place], 1])
            if alternates and durations[kind]:
                time += (time + (second >= 0)) & 1

            end = time + durations[kind]
            if second >= 0:
                free[second] = end
            for row in range(index, stop):
                free[rows[row, FIRST]], times[offset + row] = end, time
            for place in range(reads, reads_stop):
                key_times[keys[place], 1] = max(end, key_times[keys[place], 1])
            for place in range(writes, writes_stop):
                key_times[keys[place], 0] = key_times[keys[place], 1] = end
