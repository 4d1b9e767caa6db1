"""Native code, and the Cirq objects that stand for it."""

from __future__ import annotations

import contextlib
import functools
import gc
import itertools
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler import timing
from cirq_hamsim.compiler.subcircuits import protected
from cirq_hamsim.compiler.tape import (
    ALSO,
    BARRIER,
    CHANNEL,
    CONDITION,
    ITEM,
    KEPT,
    KIND,
    MEASURE,
    NATIVE,
    ONE,
    RESET,
    Piece,
    Tape,
)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Making many objects sets off full garbage collections, which here could free nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def native_gate(name: str) -> cirq.Gate:
    """A native gate as Cirq knows it. For "cphase", the gate whose powers are native."""
    if name == "syc":
        import cirq_google  # It is slow to import, and the other gates do without it.

        return cirq_google.SYC
    return cirq.SQRT_ISWAP if name == "sqrt_iswap" else cirq.CZ


def is_native(gate: cirq.Gate | None, name: str) -> bool:
    """Whether a gate is the two-qubit gate of this name."""
    native = native_gate(name)
    return type(gate) is type(native) and (name == "cphase" or gate == native)


@attrs.frozen(eq=False, slots=False)
class Emitter:
    """Builds Cirq objects for a device's `qubits` and its native `gate`.

    If it `alternates`, two-qubit gates share their moments with nothing else.
    """

    qubits: tuple[cirq.Qid, ...]
    gate: str
    alternates: bool = False

    def times(self, pieces: Sequence[Piece]) -> np.ndarray:
        """The moment of each row of the unrolled pieces. Some moments may stay empty."""
        return timing.moments(pieces, alternates=self.alternates)

    @functools.cached_property
    def two_qubit_gate(self) -> cirq.Gate:
        """The native gate as Cirq knows it."""
        return native_gate(self.gate)

    def moments(self, parts: Sequence[Piece | Loop]) -> Iterator[cirq.Moment]:
        """Unrolls native code into compact moments."""
        for run in runs(parts):
            if isinstance(run, Loop):
                yield from run.circuit
            else:
                yield from self.scheduled(run, self.times(run))

    @_collector_paused()
    def scheduled(self, pieces: Sequence[Piece], times: np.ndarray) -> list[cirq.Moment]:
        """The moments of the unrolled pieces, given that of each row."""
        operations: list[cirq.Operation] = []
        numbers = [np.tile(self._add(tape, operations), count) for tape, count in pieces]
        indices = np.concatenate(numbers)
        times, indices = times[indices >= 0], indices[indices >= 0]
        ordered = indices[np.argsort(times, kind="stable")].tolist()
        made: dict[tuple[int, ...], cirq.Moment] = {}
        result = []
        sizes = np.bincount(times)
        for start, stop in itertools.pairwise([0, *np.cumsum(sizes[sizes > 0]).tolist()]):
            members = tuple(ordered[start:stop])
            moment = made.get(members)
            if moment is None:
                moment = made[members] = cirq.Moment.from_ops(*[operations[i] for i in members])
            result.append(moment)
        return result

    def _add(self, tape: Tape, operations: list[cirq.Operation]) -> np.ndarray:
        """Appends the tape's distinct operations, and returns each row's place or else -1."""
        gates, gate_numbers = phased_xz_gates(tape)
        rows = tape.rows.copy()
        kinds = rows[:, KIND]
        is_one, is_event = kinds == ONE, (kinds == MEASURE) | (kinds == CHANNEL) | (kinds == KEPT)
        items = np.where(is_event, np.arange(len(rows)), 0)
        items[is_one] = gate_numbers[rows[is_one, ITEM]]
        rows[:, ITEM] = items
        kept = np.flatnonzero((kinds != ALSO) & (kinds != BARRIER))
        distinct, copies = _distinct(rows[kept])
        places = np.full(len(rows), -1)
        places[kept] = copies + len(operations)

        qubits, native, on = self.qubits, self.two_qubit_gate, cirq.GateOperation
        for kind, first, second, item, condition in rows[kept[distinct]].tolist():
            operation: cirq.Operation
            if kind == ONE:
                operation = on(gates[item], (qubits[first],))
            elif kind == NATIVE:
                operation = on(native, (qubits[first], qubits[second]))
            elif kind == KEPT:
                operation = on(tape.events[tape.rows[item, ITEM]], (qubits[first], qubits[second]))
            elif kind in (MEASURE, CHANNEL):
                event = tape.events[tape.rows[item, ITEM]]
                targets = rows[item : item + event.num_qubits(), 1].tolist()
                operation = on(event, [qubits[target] for target in targets])
            else:
                operation = cirq.reset(qubits[first])
            if condition:
                operation = operation.with_classical_controls(*tape.conditions[condition - 1])
            if tape.tags and kind in (MEASURE, CHANNEL, KEPT):
                operation = operation.with_tags(*tape.tags.get(int(tape.rows[item, ITEM]), ()))
            operations.append(operation)
        return places


@attrs.frozen(eq=False, slots=False)
class Block:
    """Native rows that run once, sorted by `moments`, which holds the moment of each."""

    tape: Tape
    moments: np.ndarray
    emitter: Emitter

    @classmethod
    def of(cls, tape: Tape, emitter: Emitter) -> Block:
        """Schedules a lowered tape."""
        times = emitter.times([Piece(tape)])
        order, kinds = np.argsort(times, kind="stable"), tape.rows[:, KIND]
        if (kinds == BARRIER).any():
            heads = np.maximum.accumulate(np.where(kinds == ALSO, 0, np.arange(len(kinds))))
            order = order[kinds[heads[order]] != BARRIER]
        return cls(tape.with_rows(tape.rows[order]), times[order], emitter)

    @functools.cached_property
    def circuit(self) -> cirq.FrozenCircuit:
        """The block as a circuit."""
        moments = self.emitter.scheduled([Piece(self.tape)], self.moments)
        return cirq.FrozenCircuit.from_moments(*moments)


@attrs.frozen(eq=False, slots=False)
class Loop:
    """A `repeat_until` loop: the `source` operation, with native `parts` for its body."""

    parts: tuple[Piece | Loop, ...]
    source: cirq.CircuitOperation
    emitter: Emitter

    @functools.cached_property
    def circuit(self) -> cirq.FrozenCircuit:
        """A circuit of the loop alone."""
        body = cirq.FrozenCircuit.from_moments(*self.emitter.moments(self.parts))
        return cirq.FrozenCircuit(protected(self.source.replace(circuit=body)))


@attrs.frozen(eq=False)
class Whole:
    """Native code that is played as one circuit."""

    circuit: cirq.FrozenCircuit


def runs(parts: Sequence[Piece | Loop]) -> Iterator[list[Piece] | Loop]:
    """The loops, and the lists of pieces between them."""
    pieces: list[Piece] = []
    for part in parts:
        if isinstance(part, Piece):
            pieces.append(part)
            continue
        if pieces:
            yield pieces
        yield part
        pieces = []
    if pieces:
        yield pieces


def all_pieces(parts: Sequence[Piece | Loop]) -> Iterator[Piece]:
    """Every piece, with a loop's body taken once."""
    for part in parts:
        yield from all_pieces(part.parts) if isinstance(part, Loop) else [part]


def count_rows(parts: Sequence[Piece | Loop], *kinds: int) -> int:
    """The number of rows once unrolled, or of those of some kinds."""
    return sum(
        times * (int(np.isin(tape.rows[:, KIND], kinds).sum()) if kinds else len(tape))
        for tape, times in all_pieces(parts)
    )


def has_reset(parts: Sequence[Piece | Loop]) -> bool:
    """Whether any qubit is reset. A reset that keeps its tags is an event."""
    events = (tape.events[item] for tape, _ in all_pieces(parts) for item in tape.tags)
    return count_rows(parts, RESET) > 0 or any(isinstance(e, cirq.ResetChannel) for e in events)


def has_feed_forward(parts: Sequence[Piece | Loop]) -> bool:
    """Whether anything waits on a measurement."""
    return any(isinstance(part, Loop) or part.tape.rows[:, CONDITION].any() for part in parts)


def _distinct(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One place of each distinct row, and for every row its number among those."""
    order = np.lexsort(table.T)
    is_new = np.ones(len(table), dtype=bool)
    is_new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    copies = np.empty(len(table), dtype=np.int64)
    copies[order] = np.cumsum(is_new) - 1
    return order[is_new], copies


def phased_xz_gates(tape: Tape) -> tuple[list[cirq.PhasedXZGate], np.ndarray]:
    """The distinct gates that equal the tape's `ones` up to a phase, and each matrix's number."""
    ones, noise = tape.ones, min(1e-15, tape.negligible / 4)
    phases = np.sqrt(ones[:, 0, 0] * ones[:, 1, 1] - ones[:, 0, 1] * ones[:, 1, 0])
    stays, flips = ones[:, 0, 0] / phases, ones[:, 1, 0] / phases
    # The phase of an entry that is mere rounding error is arbitrary, so choose a plain one.
    stay_phase = np.where(np.abs(stays) < noise, 0, np.angle(stays))
    axis = np.where(np.abs(flips) < noise, 0, np.angle(flips) + stay_phase + np.pi / 2)
    turn = 2 * np.arctan2(np.abs(flips), np.abs(stays))
    exponents = np.stack([turn, -2 * stay_phase, axis], axis=1) / np.pi
    quarters = np.rint(4 * exponents) / 4
    exponents = np.where(np.abs(exponents - quarters) < noise, quarters, exponents)
    exponents = exponents - 2 * np.ceil(exponents / 2 - 0.5) + 0.0  # In (-1, 1], and never -0.0.
    distinct, copies = _distinct(exponents)
    return [
        cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)
        for x, z, a in exponents[distinct].tolist()
    ], copies
