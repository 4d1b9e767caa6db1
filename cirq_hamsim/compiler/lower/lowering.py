"""Turns routed gates into native ones, with repeated pieces kept rolled up."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.lower import cphase, two_qubit
from cirq_hamsim.compiler.lower.symbolic_tapes import (
    has_symbols,
    with_fused_turns,
    without_symbolic_pairs,
)
from cirq_hamsim.compiler.simplify.merging import (
    CROSSES,
    FIXED_MATRICES,
    HADAMARD,
    PASSES,
    STOPS,
    merge,
)
from cirq_hamsim.compiler.tape import (
    CONDITION,
    CZ,
    FIRST,
    ITEM,
    KEPT,
    KIND,
    NATIVE,
    NEGLIGIBLE,
    ONE,
    SECOND,
    SWAP,
    TWO,
    Piece,
    Tape,
    concatenate,
    last_rows,
)
from cirq_hamsim.errors import TooLargeError

_MAX_SYMBOLIC_ROWS = 500_000
_Z_ROTATIONS = {"cz": PASSES, "cphase": PASSES, "syc": CROSSES, "sqrt_iswap": STOPS}


def block_items(rows: np.ndarray) -> np.ndarray:
    """For two-qubit rows, their places in `FIXED_MATRICES` followed by the tape's `twos`.

    A KEPT row has no such place, and gets 0.
    """
    fixed = np.where(rows[:, KIND] == KEPT, 0, rows[:, KIND] - CZ)
    return np.where(rows[:, KIND] == TWO, rows[:, ITEM] + len(FIXED_MATRICES), fixed)


def block_counts(tape: Tape, gate: str) -> np.ndarray:
    """The number of native gates for each two-qubit row."""
    counts = _fixed_blocks(gate)[0]
    if len(tape.twos):
        more = two_qubit.native_counts(tape.twos, gate, tape.negligible)
        counts = np.concatenate([counts, more])
    blocks = tape.rows[tape.rows[:, SECOND] >= 0]
    return np.where(blocks[:, KIND] == KEPT, 1, counts[block_items(blocks)])


def lower(tape: Tape, gate: str) -> Tape:
    """The same operations, with ONE, NATIVE and KEPT as the only unitary kinds."""
    if has_symbols(tape):
        return with_fused_turns(_lower(without_symbolic_pairs(tape, gate), gate), gate)
    return _lower(tape, gate)


def _lower(tape: Tape, gate: str) -> Tape:
    tape = merge(_expand(merge(tape), gate), z_rotation=_Z_ROTATIONS[gate])
    if gate != "cphase":
        return tape
    # A power of CZ is an event, which holds its exponent. It was NATIVE so that Z could pass it.
    rows = tape.rows.copy()
    rows[rows[:, KIND] == NATIVE, KIND] = KEPT
    return tape.with_rows(rows)


def lower_pieces(pieces: Sequence[Piece], gate: str) -> list[Piece]:
    """Lowers pieces that run in turn, and merges gates across their seams."""
    if any(has_symbols(tape) for tape, _ in pieces):
        if (size := sum(len(tape) * times for tape, times in pieces)) > _MAX_SYMBOLIC_ROWS:
            raise TooLargeError(
                f"With symbols, a circuit may have {_MAX_SYMBOLIC_ROWS:,} gates, and this has "
                f"about {size:,}. Take fewer steps, or give the symbols values before compiling."
            )
        return [Piece(lower(concatenate([tape.repeated(times) for tape, times in pieces]), gate))]
    pieces = _turn(map(_collapse, pieces), _halves)
    lowered = [Piece(lower(tape, gate), repetitions) for tape, repetitions in pieces]
    if len(lowered) > 1 or any(repetitions > 1 for _, repetitions in lowered):
        lowered = [Piece(merge(tape), times) for tape, times in _turn(lowered, _last_layer)]
    return [piece for piece in lowered if len(piece.tape)]


def _collapse(piece: Piece) -> Piece:
    """Merges a repeated body. If it acts on separate qubits and pairs, takes its power."""
    if piece.repetitions <= 1:
        return piece
    body = merge(piece.tape)
    rows = body.rows
    pairs = np.unique(np.sort(rows[rows[:, SECOND] >= 0, FIRST : SECOND + 1], axis=1), axis=0)
    if (
        (rows[:, KIND] > SWAP).any()
        or rows[:, CONDITION].any()
        or len(np.unique(pairs)) < pairs.size
    ):
        return Piece(body, piece.repetitions)
    power = Tape()
    for bit in bin(piece.repetitions)[2:]:
        power = merge(concatenate([power, power, body] if bit == "1" else [power, power]))
        # Squaring doubles any departure from unitarity, so it is projected away each time.
        ones, twos = _nearest_unitaries(power.ones), _nearest_unitaries(power.twos)
        power = power.with_tables(power.rows, ones, twos)
    return Piece(attrs.evolve(power, negligible=NEGLIGIBLE))


def _nearest_unitaries(matrices: np.ndarray) -> np.ndarray:
    return 1.5 * matrices - 0.5 * matrices @ matrices.conj().swapaxes(1, 2) @ matrices


def _turn(pieces: Iterable[Piece], tail_of: Callable[[np.ndarray], np.ndarray]) -> list[Piece]:
    """Rewrites each (head tail)^n as head (tail head)^(n-1) tail, and joins what runs once.

    The seam between repetitions is then inside a tape, where merging can see it.
    """
    result: list[Piece] = []
    once: list[Tape] = []
    for tape, repetitions in pieces:
        if repetitions <= 2:
            once += [tape] * repetitions
            continue
        in_tail = tail_of(tape.rows)
        head, tail = tape.rows[~in_tail], tape.rows[in_tail]
        result.append(Piece(concatenate([*once, tape.with_rows(head)])))
        result.append(Piece(tape.with_rows(np.concatenate([tail, head])), repetitions - 1))
        once = [tape.with_rows(tail)]
    return [*result, Piece(concatenate(once))]


def _halves(rows: np.ndarray) -> np.ndarray:
    """Cuts before the middle two-qubit gate, which leaves most room for gates to cancel."""
    blocks = np.flatnonzero(rows[:, SECOND] >= 0)
    return np.arange(len(rows)) >= (blocks[len(blocks) // 2] if len(blocks) else 0)


def _last_layer(rows: np.ndarray) -> np.ndarray:
    """The plain one-qubit gates that nothing follows."""
    return (rows[:, KIND] == ONE) & (rows[:, CONDITION] == 0) & last_rows(rows)


def _synthesise(
    unitaries: np.ndarray, gate: str, negligible: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counts, the layers, and the power to which each native gate is taken."""
    if gate == "cphase":
        return cphase.synthesise(unitaries, negligible)
    powers = np.ones((len(unitaries), two_qubit.MOST_GATES))
    return *two_qubit.synthesise(unitaries, gate, negligible), powers


@functools.cache
def _fixed_blocks(gate: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    counts, layers, exponents = _synthesise(FIXED_MATRICES, gate, NEGLIGIBLE)
    if gate in ("cz", "cphase"):  # The general method would leave needless one-qubit gates.
        layers[:] = np.eye(2)
        layers[1:, 0, 1] = layers[1, 1, 1] = layers[2, 1:3] = layers[2, 3, 1] = HADAMARD
    return counts, layers, exponents


def _expand(tape: Tape, gate: str) -> Tape:
    """Replaces each two-qubit row by a layer, a native gate, a layer, and so on."""
    is_block = (tape.rows[:, SECOND] >= 0) & (tape.rows[:, KIND] != KEPT)
    if not is_block.any():
        return tape
    counts, layers, exponents = _fixed_blocks(gate)
    items = block_items(tape.rows[is_block])
    lost = 0.0
    if len(tape.twos):
        as_bytes = tape.twos.reshape(-1, 16).view("V256").ravel()
        _, distinct, copies = np.unique(as_bytes, return_index=True, return_inverse=True)
        items = np.concatenate([np.arange(len(counts)), len(counts) + copies])[items]
        wanted = tape.twos[distinct]
        more_counts, more_layers, more_exponents = _synthesise(wanted, gate, tape.negligible)
        residuals = two_qubit.residuals(wanted, more_counts, more_layers, gate, more_exponents)
        lost = float(residuals[items[items >= len(counts)] - len(counts)].sum())
        counts = np.concatenate([counts, more_counts])
        layers = np.concatenate([layers, more_layers])
        exponents = np.concatenate([exponents, more_exponents])
    events = np.zeros(exponents.shape, dtype=np.int64)
    if gate == "cphase":
        powers, events = np.unique(exponents, return_inverse=True)
        events = events.reshape(exponents.shape) + len(tape.events)
        gates = [cirq.CZPowGate(exponent=power) for power in powers.tolist()]
        tape = attrs.evolve(tape, events=(*tape.events, *gates))

    lengths = np.ones(len(tape), dtype=np.int64)
    lengths[is_block] = 3 * counts[items] + 2
    rows = np.repeat(tape.rows, lengths, axis=0)
    starts = (np.cumsum(lengths) - lengths)[is_block]
    for depth in range(counts[items].max() + 1):
        chosen = counts[items] >= depth
        starts, items = starts[chosen], items[chosen]
        if depth:
            rows[starts + 3 * depth - 1, KIND] = NATIVE
            rows[starts + 3 * depth - 1, ITEM] = events[items, depth - 1]
        for side in range(2):
            places = starts + 3 * depth + side
            rows[places, FIRST] = rows[places, FIRST + side]
            rows[places, KIND], rows[places, SECOND] = ONE, -1
            rows[places, ITEM] = len(tape.ones) + 2 * (layers.shape[1] * items + depth) + side
    ones = np.concatenate([tape.ones, layers.reshape(-1, 2, 2)])
    return tape.with_tables(rows, ones, (), lost)
