"""Merges neighbouring gates, and drops those that cancel."""

from __future__ import annotations

import math

import numpy as np

from cirq_hamsim._jit import bare_kernel
from cirq_hamsim.compiler.tape import (
    CHANNEL,
    CONDITION,
    CZ,
    FIRST,
    GATE_ROUNDING,
    ITEM,
    KIND,
    MEASURE,
    NATIVE,
    ONE,
    SECOND,
    SWAP,
    TWO,
    Tape,
)

# The matrices of CZ, CNOT and SWAP, in the order of their kinds.
FIXED_MATRICES = np.array(
    [np.diag([1, 1, 1, -1]), np.eye(4)[[0, 1, 3, 2]], np.eye(4)[[0, 2, 1, 3]]], dtype=np.complex128
)

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)

# What a Z rotation does at a native gate: it stops, passes, or passes onto the other qubit.
STOPS, PASSES, CROSSES = range(3)

_GONE = -1


def merge(tape: Tape, *, z_rotation: int = STOPS) -> Tape:
    """Makes one gate of each run on a qubit or on a pair, where the conditions are the same.

    A run on a pair that comes to one-qubit gates is replaced by them, so that the runs on either
    side of it can merge in turn. A lone CZ, CNOT or SWAP keeps its kind.
    """
    if not len(tape):
        return tape
    pairs = int(np.count_nonzero(tape.rows[:, SECOND] >= 0))
    room = len(tape) + 2 * pairs
    rows = np.empty((room, 5), dtype=np.int32)
    ones = np.empty((room, 2, 2), dtype=np.complex128)
    twos = np.empty((pairs + 1, 4, 4), dtype=np.complex128)
    count, lost = _merge(
        tape.rows,
        tape.ones,
        np.concatenate([FIXED_MATRICES, tape.twos]),
        z_rotation,
        tape.negligible,
        rows,
        ones,
        twos,
        np.empty((room, 2), dtype=np.int64),
        np.full(tape.rows[:, FIRST : SECOND + 1].max() + 1, -1, dtype=np.int64),
        np.empty((2, 2, 2), dtype=np.complex128),
    )
    rows = rows[:count][rows[:count, KIND] != _GONE]
    tables = []
    for kind, table in ((ONE, ones), (TWO, twos)):
        chosen = np.flatnonzero(rows[:, KIND] == kind)
        tables.append(table[rows[chosen, ITEM]])
        rows[chosen, ITEM] = np.arange(len(chosen))
    return tape.with_tables(rows, tables[0], tables[1], lost)


@bare_kernel
def _merge(
    source: np.ndarray,
    source_ones: np.ndarray,
    source_twos: np.ndarray,
    z_rotation: int,
    negligible: float,
    rows: np.ndarray,
    ones: np.ndarray,
    twos: np.ndarray,
    below: np.ndarray,
    top: np.ndarray,
    layer: np.ndarray,
) -> tuple[int, float]:
    """Keeps a stack of rows on each qubit: `top` is its last row, and `below` the links.

    A conditioned gate merges only with rows from `barrier` on, since a measurement may have
    changed what the condition reads. Returns the number of rows, and what was rounded away.
    """
    # With one integer type for each argument, Numba compiles each helper only once.
    count = blocks = barrier = 0 * len(top)
    spare, lost = len(twos) - 1, 0.0
    for index in range(len(source)):
        kind, condition = source[index, KIND], source[index, CONDITION]
        item = source[index, ITEM] + 0
        a, b = source[index, FIRST], source[index, SECOND]
        floor = barrier if condition else 0
        if kind == ONE:
            before = count
            count = _push(source_ones, item, a, condition, floor, rows, ones, below, top, count)
            lost += GATE_ROUNDING / 2 if count == before else 0.0
            continue

        # The one-qubit gates that could join this row, and the rows under them.
        last_a, last_b = top[a], top[max(b, 0)]
        open_a = last_a >= floor and rows[last_a, KIND] == ONE
        open_a = open_a and rows[last_a, CONDITION] == condition
        open_b = b >= 0 and last_b >= floor and rows[last_b, KIND] == ONE
        open_b = open_b and rows[last_b, CONDITION] == condition
        block = below[last_a, 0] if open_a else last_a
        joins = TWO <= kind <= SWAP and block >= floor
        joins = joins and block == (below[last_b, 0] if open_b else last_b)
        joins = joins and TWO <= rows[block, KIND] <= SWAP and rows[block, CONDITION] == condition
        if not joins:
            passes = kind == NATIVE and z_rotation != STOPS
            open_a = passes and open_a and _tilt(ones, last_a) <= negligible / 2
            open_b = passes and open_b and _tilt(ones, last_b) <= negligible / 2
            lost += _straighten(ones, last_a) if open_a else 0.0
            lost += _straighten(ones, last_b) if open_b else 0.0
        if open_a:
            rows[last_a, KIND], top[a] = _GONE, below[last_a, 0]
        if open_b:
            rows[last_b, KIND], top[b] = _GONE, below[last_b, 0]

        if not joins:
            for column in range(5):
                rows[count, column] = source[index, column]
            if kind == TWO:
                _copy(source_twos, item + 3, False, twos, blocks)
                rows[count, ITEM] = blocks
                blocks += 1
            below[count, 0], top[a] = top[a], count
            if b >= 0:
                below[count, 1], top[b] = top[b], count
            count += 1
            if kind in (MEASURE, CHANNEL):
                barrier = count
            if z_rotation == CROSSES:
                a, b = b, a
            if open_a:
                count = _push(ones, last_a, a, condition, floor, rows, ones, below, top, count)
            if open_b:
                count = _push(ones, last_b, b, condition, floor, rows, ones, below, top, count)
            continue

        if rows[block, KIND] != TWO:
            _copy(source_twos, rows[block, KIND] - CZ, False, twos, blocks)
            rows[block, KIND], rows[block, ITEM] = TWO, blocks
            blocks += 1
        slot, flipped = rows[block, ITEM], rows[block, FIRST] != a
        if open_a:
            _apply_one(ones, last_a, 2 - flipped, twos, slot)
        if open_b:
            _apply_one(ones, last_b, 1 + flipped, twos, slot)
        _copy(source_twos, item + 3 if kind == TWO else kind - CZ, flipped, twos, spare)
        for j in range(4):
            w, x, y, z = twos[slot, 0, j], twos[slot, 1, j], twos[slot, 2, j], twos[slot, 3, j]
            for i in range(4):
                upper = twos[spare, i, 0] * w + twos[spare, i, 1] * x
                twos[slot, i, j] = upper + twos[spare, i, 2] * y + twos[spare, i, 3] * z
        lost += GATE_ROUNDING
        gap = _factor(twos, slot, layer, negligible)
        if gap >= 0:
            lost += gap
            rows[block, KIND] = _GONE
            for side in range(2):
                qubit = rows[block, FIRST + side]
                top[qubit] = below[block, side]
                count = _push(layer, side, qubit, condition, floor, rows, ones, below, top, count)

    for row in range(count):
        if rows[row, KIND] == ONE and _tilt(ones, row) <= negligible / 2:
            gap = math.sqrt(_square(ones[row, 0, 0] - ones[row, 1, 1]))
            if gap <= negligible:
                rows[row, KIND] = _GONE
                lost += gap / 2 + _tilt(ones, row)
    return count, lost


@bare_kernel
def _push(
    table: np.ndarray,
    item: int,
    qubit: int,
    condition: int,
    floor: int,
    rows: np.ndarray,
    ones: np.ndarray,
    below: np.ndarray,
    top: np.ndarray,
    count: int,
) -> int:
    """Adds the one-qubit gate `table[item]`, and returns the new number of rows."""
    row = top[qubit]
    if row < floor or rows[row, KIND] != ONE or rows[row, CONDITION] != condition:
        below[count, 0], top[qubit], row = row, count, count
        rows[row, KIND], rows[row, FIRST], rows[row, SECOND] = ONE, qubit, -1
        rows[row, ITEM], rows[row, CONDITION] = row, condition
        ones[row, 0, 0], ones[row, 0, 1], ones[row, 1, 0], ones[row, 1, 1] = 1, 0, 0, 1
        count += 1
    for j in range(2):
        x, y = ones[row, 0, j], ones[row, 1, j]
        for i in range(2):
            ones[row, i, j] = table[item, i, 0] * x + table[item, i, 1] * y
    return count


@bare_kernel
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@bare_kernel
def _tilt(ones: np.ndarray, row: int) -> float:
    """How far a one-qubit gate is from diagonal."""
    return math.sqrt(_square(ones[row, 0, 1]))


@bare_kernel
def _straighten(ones: np.ndarray, row: int) -> float:
    """Makes a gate that is nearly diagonal quite so, and returns the change."""
    tilt = _tilt(ones, row)
    ones[row, 0, 1] = ones[row, 1, 0] = 0
    return tilt


@bare_kernel
def _copy(table: np.ndarray, item: int, flipped: bool, twos: np.ndarray, slot: int) -> None:
    """Copies a two-qubit matrix, with its qubits exchanged if `flipped`."""
    for i in range(4):
        for j in range(4):
            row = 3 - i if flipped and 0 < i < 3 else i
            column = 3 - j if flipped and 0 < j < 3 else j
            twos[slot, i, j] = table[item, row, column]


@bare_kernel
def _apply_one(ones: np.ndarray, row: int, bit: int, twos: np.ndarray, slot: int) -> None:
    for low in (0, 3 - bit):
        for j in range(4):
            x, y = twos[slot, low, j], twos[slot, low + bit, j]
            twos[slot, low, j] = ones[row, 0, 0] * x + ones[row, 0, 1] * y
            twos[slot, low + bit, j] = ones[row, 1, 0] * x + ones[row, 1, 1] * y


@bare_kernel
def _factor(twos: np.ndarray, slot: int, layer: np.ndarray, negligible: float) -> float:
    """If a block is nearly a product of one-qubit gates, writes them to `layer`.

    Returns how nearly, or -1 if it is no such product.
    """
    column = 0
    for j in range(1, 4):
        if _square(twos[slot, 0, j]) > _square(twos[slot, 0, column]):
            column = j
    for i in range(2):
        for j in range(2):
            layer[0, i, j] = twos[slot, 2 * i, 2 * j + (column & 1)]
            layer[1, i, j] = twos[slot, i, (column & 2) + j]
    pivot, total = twos[slot, 0, column], 0.0
    for i in range(4):
        for j in range(4):
            gap = layer[0, i >> 1, j >> 1] * layer[1, i & 1, j & 1] - pivot * twos[slot, i, j]
            if _square(gap) > _square(pivot) * negligible**2:
                return -1.0
            total += _square(gap)
    for side in range(2):
        scale = 1 / math.sqrt(_square(layer[side, 0, 0]) + _square(layer[side, 0, 1]))
        for i in range(4):
            layer[side, i >> 1, i & 1] *= scale
    return math.sqrt(total / _square(pivot))
