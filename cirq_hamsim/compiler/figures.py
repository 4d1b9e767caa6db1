"""What native code would be like on its device: how long it lasts, and how much goes wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim.compiler import timing
from cirq_hamsim.compiler.coupling import coupling_of
from cirq_hamsim.compiler.emit.cirq_objects import (
    Block,
    Emitter,
    Loop,
    all_pieces,
    count_rows,
    has_feed_forward,
    runs,
)
from cirq_hamsim.compiler.emit.moment_blocks import moment_blocks
from cirq_hamsim.compiler.tape import (
    ALSO,
    BARRIER,
    CHANNEL,
    FIRST,
    ITEM,
    KIND,
    MAX_ROWS,
    MEASURE,
    ONE,
    RESET,
    SECOND,
    Piece,
    Tape,
    concatenate,
)
from cirq_hamsim.hardware.device import Device

# About the longest circuit that Google's processors take, by Cirq's docs/google/devices.md.
GOOGLES_LONGEST_NS = 40_000
# What a row is to a device. A channel of noise is nothing.
_NOTHING, _ONE_QUBIT, _TWO_QUBIT, _MEASUREMENT, _RESET, _WAIT = range(6)


class Length(NamedTuple):
    """A circuit's moments, and their time if each lasts as long as its longest operation."""

    moments: int
    nanoseconds: float


def length_of(parts: Sequence[Piece | Loop], emitter: Emitter, device: Device) -> Length:
    """Found without unrolling. A loop's body counts once, and a symbolic wait as none."""
    moments, nanoseconds = 0, 0.0
    for block, repetitions in _blocks(parts, emitter):
        acts = block.tape.rows[:, KIND] != BARRIER
        acts &= block.tape.rows[:, KIND] != ALSO
        times, places = np.unique(block.moments[acts], return_inverse=True)
        longest = np.zeros(len(times))
        np.maximum.at(longest, places, _durations(block.tape, emitter.gate, device)[acts])
        moments += repetitions * len(times)
        nanoseconds += repetitions * float(longest.sum())
    return Length(moments, nanoseconds)


def rough_fidelity(
    parts: Sequence[Piece | Loop], gate: str, device: Device, qubits: Sequence[cirq.Qid], ns: float
) -> float | None:
    """The chance that no gate, measurement or idle qubit errs in a circuit that lasts `ns`."""
    if device.calibration is None:
        return None
    known, coupling = device.calibration.qubits, coupling_of(device, gate)
    resets = np.array([known[q].reset_error if q in known else 0.0 for q in device.qubits])
    tables = {
        _ONE_QUBIT: coupling.qubit_errors,
        _MEASUREMENT: coupling.readout_errors,
        _RESET: resets,
    }
    logarithm, busy = 0.0, np.zeros(len(device.qubits))
    for tape, times in all_pieces(parts):
        roles, (first, second) = _roles(tape), tape.rows[:, FIRST : SECOND + 1].T
        errors = np.where(roles == _TWO_QUBIT, coupling.errors[first, second], 0.0)
        for role, table in tables.items():
            errors[roles == role] = table[first[roles == role]]
        logarithm += times * float(np.log1p(-errors.clip(max=1 - 1e-16)).sum())
        # The error of a gate includes the decay during it.
        lasting = times * np.where(roles == _WAIT, 0.0, _durations(tape, gate, device))
        np.add.at(busy, first, lasting)
        np.add.at(busy, second[second >= 0], lasting[second >= 0])
    for qubit in filter(known.__contains__, qubits):
        idle = max(0.0, ns - busy[device.qubits.index(qubit)])
        logarithm -= idle / 2 * (1 / known[qubit].t1_ns + 1 / known[qubit].tphi_ns)
    return math.exp(logarithm)


def passed_limits(parts: Sequence[Piece | Loop], device: Device, ns: float) -> Iterator[str]:
    """A sentence for each limit of Google's manual that the circuit passes."""
    if ns > GOOGLES_LONGEST_NS:
        yield (
            f"This circuit lasts {ns / 1e3:,.1f} µs, and Google's manual allows about "
            f"{GOOGLES_LONGEST_NS / 1e3:.0f} µs: the real {device.name} may refuse it. Ask for a "
            "larger error or a shorter time."
        )
    if _measures_early(parts):
        yield (
            "This circuit measures before its end, and Google's manual supports measurement only "
            f"in the final moment: the real {device.name} may refuse it, though its virtual "
            "machine does not."
        )


def _measures_early(parts: Sequence[Piece | Loop]) -> bool:
    if not count_rows(parts, MEASURE):
        return False
    last = parts[-1]
    if isinstance(last, Loop) or last.repetitions > 1 or count_rows(parts[:-1], MEASURE):
        return True
    measures = last.tape.rows[:, KIND] == MEASURE
    return not timing.final_measurements(last.tape)[measures].all()


def _blocks(parts: Sequence[Piece | Loop], emitter: Emitter) -> Iterator[tuple[Block, int]]:
    for run in runs(parts):
        if isinstance(run, Loop):
            yield from _blocks(run.parts, emitter)
        elif not has_feed_forward(run):
            yield from moment_blocks(run, emitter)
        elif count_rows(run) <= MAX_ROWS:
            whole = concatenate([tape.repeated(times) for tape, times in run])
            yield Block(whole, emitter.times(run), emitter), 1
        else:  # There is no such circuit to hold, so its repeats count one after another.
            yield from ((Block.of(tape, emitter), times) for tape, times in run)


def _role(event: cirq.Gate) -> int:
    if isinstance(event, cirq.PhasedXZGate):
        return _ONE_QUBIT
    if isinstance(event, cirq.ResetChannel):
        return _RESET
    return _WAIT if isinstance(event, cirq.WaitGate) else _NOTHING


def _heads(tape: Tape) -> np.ndarray:
    """The rows, with each further qubit of an operation replaced by its first."""
    is_more = tape.rows[:, KIND] == ALSO
    return tape.rows[np.maximum.accumulate(np.where(is_more, 0, np.arange(len(tape))))]


def _roles(tape: Tape) -> np.ndarray:
    rows = _heads(tape)
    kinds = rows[:, KIND]
    roles = np.select(
        [kinds == ONE, rows[:, SECOND] >= 0, kinds == MEASURE, kinds == RESET],
        [_ONE_QUBIT, _TWO_QUBIT, _MEASUREMENT, _RESET],
    )
    roles[kinds == CHANNEL] = [_role(tape.events[item]) for item in rows[kinds == CHANNEL, ITEM]]
    return roles


def _durations(tape: Tape, gate: str, device: Device) -> np.ndarray:
    names, roles = ("one_qubit", gate, "measurement", "reset"), _roles(tape)
    durations = np.array([0.0, *(device.durations_ns[name] for name in names), 0.0])[roles]
    waits = [tape.events[item] for item in _heads(tape)[roles == _WAIT, ITEM]]
    durations[roles == _WAIT] = [
        0.0 if cirq.is_parameterized(wait) else wait.duration.total_nanos()  # type: ignore[attr-defined]
        for wait in waits
    ]
    return durations
