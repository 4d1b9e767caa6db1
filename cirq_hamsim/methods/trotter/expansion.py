"""The error of one step in one order of the terms, as a power series of Pauli sums.

A step S(τ) obeys S' = -i G(τ) S, and errs by at most the integral of ‖G(τ) - H‖. The kernel
carries G through the rotations as strings with polynomial coefficients. It cuts them at some
degree and charges every cut to a remainder, so commutators that cancel cost nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cirq_hamsim._bits import count_bits, signed
from cirq_hamsim._jit import inline_kernel, kernel
from cirq_hamsim.dynamics.rotations import sweep_rows
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.norms import grouped_norm
from cirq_hamsim.methods.trotter.formulas import Formula

_MAX_BYTES = 1 << 27
# Work counts tests for commutation. These are the prices of touching a string, and of finding one.
_TOUCH_WORK, _LOOK_UP_WORK = 8, 32
# Degrees past the formula's order shrink the remainder, which soon stops mattering.
_EXTRA_DEGREES = 3


def error_series(
    paulis: PauliStrings, coefficients: np.ndarray, formula: Formula, *, max_work: float
) -> Iterator[np.ndarray]:
    """Yields ever longer arrays n with ‖G(τ) - H‖ <= Σ n[k] |τ|^k, while `max_work` lasts."""
    words, max_work = paulis.x.shape[1], float(max_work)
    table = sweep_rows(np.arange(len(paulis)), len(formula.weights), mirrored=formula.mirrored)
    rates = (np.array(formula.weights)[:, None] * coefficients[table]).ravel()
    strings = np.hstack([paulis.x, paulis.z])
    # The work and the strings of later degrees are foreseen from how they last grew.
    spent, count, growth = table.size * len(paulis) * words / 2, len(paulis), 1.0
    norms = [0.0] * formula.order  # These vanish but for rounding, as the order says.
    for degrees in range(1, formula.order + _EXTRA_DEGREES + 1):
        capacity = min(64 * count, _MAX_BYTES // (8 * (2 * words + 2 * degrees + 6)))
        still_to_grow = growth ** (1 + max(0, formula.order - degrees) / 2)
        if spent * still_to_grow > max_work or count * math.sqrt(growth) > capacity:
            return
        found = _expand(strings, table.ravel(), rates, degrees, capacity, max_work)
        keys, series, remainder, held, spent = found
        if held < 0:
            return
        if degrees > formula.order:
            x, z = np.hsplit(keys[:, :held].T, 2)
            norms.append(grouped_norm(x, z, series[:held, -1]))
        if degrees >= formula.order:
            yield np.array([*norms, remainder])
        growth, count, max_work = max(1.0, held / count), held, max_work - spent


@inline_kernel
def _ones(bits: Any) -> int:
    return signed(count_bits(bits))


@kernel
def _entry(key: np.ndarray, keys: np.ndarray, slots: np.ndarray, count: int) -> int:
    """Where `key` stands in `keys`. A new one is put at `count`."""
    mixed = np.uint64(0)
    for word in key:
        mixed = (mixed ^ word) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    slot = np.int64(mixed >> np.uint64(8)) & (len(slots) - 1)
    while slots[slot]:
        entry, same = slots[slot] - 1, True
        for word in range(len(key)):
            same &= keys[word, entry] == key[word]
        if same:
            return entry
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = count + 1
    for word in range(len(key)):
        keys[word, count] = key[word]
    return count


@kernel
def _expand(
    strings: np.ndarray,
    rows: np.ndarray,
    rates: np.ndarray,
    degrees: int,
    capacity: int,
    max_work: float,
) -> tuple[np.ndarray, np.ndarray, float, int, float]:
    """Returns the strings, their polynomials, the remainder, how many are held, and the work."""
    words = strings.shape[1] // 2
    keys = np.zeros((2 * words, capacity), dtype=np.uint64)
    series, saved = np.zeros((capacity, degrees)), np.zeros((capacity, degrees))
    clashes = np.zeros(capacity, dtype=np.uint64)
    sources = np.zeros(capacity, dtype=np.int64)
    size = 2
    while size < 2 * capacity:
        size *= 2
    slots = np.zeros(size, dtype=np.int64)
    key = np.zeros(2 * words, dtype=np.uint64)
    remainder, powers = 0.0, np.zeros(degrees + 1)
    # A literal 0 would make Numba compile `_entry` a second time.
    count: Any = np.int64(0)
    work = 0.0
    for index in range(len(rows)):
        string = strings[rows[index]]
        powers[0] = 1.0
        for k in range(1, degrees + 1):
            powers[k] = powers[k - 1] * 2 * rates[index] / k
        for word in range(words):
            x, z = string[word], string[words + word]
            if x | z:
                for entry in range(count):
                    clashes[entry] ^= (x & keys[words + word, entry]) ^ (z & keys[word, entry])
        # The rotation about Q takes an anticommuting P to cos(2aτ) P + sin(2aτ) (-iQP).
        moving = 0
        for entry in range(count):
            odd = _ones(clashes[entry]) & 1
            clashes[entry] = 0
            if not odd:
                continue
            feeds, work = False, work + _TOUCH_WORK
            for k in range(degrees):
                saved[moving, k] = series[entry, k]
                remainder += abs(series[entry, k] * powers[degrees - k])
                feeds |= k < degrees - 1 and series[entry, k] != 0
            if feeds:
                for k in range(degrees):
                    for power in range(2, degrees - k, 2):
                        sign = 1 - (power & 2)
                        series[entry, k + power] += saved[moving, k] * powers[power] * sign
                sources[moving] = entry
                moving += 1
        work += count * words + moving * _LOOK_UP_WORK
        if work > max_work or count + moving >= capacity:
            return keys, series, remainder, -1, work
        for source in range(moving):
            quarter_turns = 3
            for word in range(words):
                x, z = keys[word, sources[source]], keys[words + word, sources[source]]
                key[word], key[words + word] = x ^ string[word], z ^ string[words + word]
                quarter_turns += _ones(string[word] & string[words + word]) + _ones(x & z)
                quarter_turns += 2 * _ones(string[words + word] & x)
                quarter_turns -= _ones(key[word] & key[words + word])
            entry = _entry(key, keys, slots, count)
            count += entry == count
            for k in range(degrees):
                for power in range(1, degrees - k, 2):
                    sign = 1 - ((quarter_turns ^ power) & 2)
                    series[entry, k + power] += saved[source, k] * powers[power] * sign
        entry = _entry(string, keys, slots, count)
        count += entry == count
        series[entry, 0] += rates[index]
    return keys, series, remainder, count, work
