"""Cancels pairs of CZs and CNOTs that have only commuting gates between them."""

from __future__ import annotations

import numpy as np

from cirq_hamsim.compiler.simplify.merging import HADAMARD, merge
from cirq_hamsim.compiler.tape import (
    CNOT,
    CONDITION,
    CZ,
    FIRST,
    ITEM,
    KIND,
    NATIVE,
    ONE,
    SECOND,
    Tape,
)

_PAULI_Z = np.diag([1, -1])


def simplify(tape: Tape) -> Tape:
    """`merge`, after cancelling what commutation allows."""
    kinds = tape.rows[:, KIND]
    is_controlled = ((kinds == CZ) | (kinds == CNOT)) & (tape.rows[:, CONDITION] == 0)
    if is_controlled.sum() < 3:
        return merge(tape)
    # Marked as NATIVE, the CZs stay apart while the one-qubit gates between them merge.
    rows = tape.rows.copy()
    rows[is_controlled, KIND] = NATIVE
    turned = np.flatnonzero(is_controlled & (kinds == CNOT))
    hadamards = _one_qubit_rows(np.tile(rows[turned, SECOND], 2), len(tape.ones))
    rows = np.insert(rows, np.concatenate([turned, turned + 1]), hadamards, axis=0)
    tape = merge(_with_one(tape, rows, HADAMARD))
    while True:
        shorter = _cancel_once(tape)
        saved, tape = len(tape) - len(shorter), shorter
        if saved <= len(tape) // 500:
            break
    rows = tape.rows.copy()
    rows[rows[:, KIND] == NATIVE, KIND] = CZ
    return merge(tape.with_rows(rows))


def _cancel_once(tape: Tape) -> Tape:
    """Cuts each wire into stretches in which its bit is only kept or flipped.

    Two CZs in the same stretches of both wires cancel, but for a Z opposite each flip between.
    """
    rows = tape.rows
    sizes = np.abs(tape.ones[:, 0]) <= tape.negligible / 2
    is_one = (rows[:, KIND] == ONE) & (rows[:, CONDITION] == 0)
    flips, passes = np.zeros(len(rows), dtype=bool), rows[:, KIND] == NATIVE
    gates = np.flatnonzero(passes)
    flips[is_one], passes[is_one] = sizes[rows[is_one, ITEM], 0], sizes.any(1)[rows[is_one, ITEM]]

    wires = rows[:, FIRST : SECOND + 1].ravel()
    order = np.argsort(wires, kind="stable")
    stretches, parities = np.empty((2, len(wires)), dtype=np.int64)
    stretches[order] = np.cumsum(~passes[order >> 1]) + wires[order]
    parities[order] = np.cumsum(flips[order >> 1])

    ends = np.sort(stretches.reshape(-1, 2)[gates], axis=1)
    keys = ends[:, 0] * (ends.max(initial=0) + 1) + ends[:, 1]
    by_key = np.argsort(keys, kind="stable")
    keys, gates = keys[by_key], gates[by_key]
    is_even = (np.arange(len(keys)) - np.searchsorted(keys, keys)) % 2 == 0
    pairs = np.flatnonzero(is_even[:-1] & (keys[:-1] == keys[1:]))
    if not len(pairs):
        return tape
    early, late = gates[pairs], gates[pairs + 1]

    rows, kept = rows.copy(), np.ones(len(rows), dtype=bool)
    crossed = rows[early, FIRST] != rows[late, FIRST]
    for side, places in enumerate((early, late)):
        kept[places] = (parities[2 * early + side] - parities[2 * late + (side ^ crossed)]) % 2
        # A Z passes through its stretch at the price of a global phase, so either place will do.
        rows[places] = _one_qubit_rows(tape.rows[early, SECOND - side], len(tape.ones))
    # A gate that was passed may be only nearly diagonal, or nearly a flip.
    tilts = np.zeros(len(rows))
    tilts[is_one] = np.abs(tape.ones[:, 0]).min(axis=1)[tape.rows[is_one, ITEM]]
    sums = np.empty(len(wires))
    sums[order] = np.cumsum(np.where(passes, tilts, 0)[order >> 1])
    ends = sums.reshape(-1, 2).sum(axis=1)
    return merge(_with_one(tape, rows[kept], _PAULI_Z, 2 * float((ends[late] - ends[early]).sum())))


def _one_qubit_rows(qubits: np.ndarray, item: int) -> np.ndarray:
    rows = np.tile(np.array([ONE, 0, -1, item, 0], dtype=np.int32), (len(qubits), 1))
    rows[:, FIRST] = qubits
    return rows


def _with_one(tape: Tape, rows: np.ndarray, matrix: np.ndarray, lost: float = 0.0) -> Tape:
    return tape.with_tables(rows, np.concatenate([tape.ones, [matrix]]), tape.twos, lost)
