"""The fast engine's inner loops.

A stretch is a list of groups. A group is a run of elements (gates, channels and one-qubit
measurements) on one pair of qubits, and costs one pass over the state.

Each element's first Kraus operator K has a probability of at least safe = σ_min(K)², whatever the
state. So with probability ∏ safe a group takes all its first operators, whose product is known in
advance, and the state need not be looked at or normalised. Only otherwise is the pair's density
matrix found, and the elements sampled from it one by one. The trajectory's law is exact.
"""

from __future__ import annotations

import math

import numpy as np

from cirq_hamsim._jit import bare_kernel, inline_kernel
from cirq_hamsim.simulation.engines.fast.simd import (
    MAX_WIDTH,
    correlate_1,
    correlate_2,
    correlate_4,
    multiply_1,
    multiply_2,
    multiply_4,
)

# Columns of `groups`. LOW and HIGH are the qubits' place values in an index, with LOW < HIGH.
LOW, HIGH, START, STOP, GUARD = range(5)
# Columns of `elements`. FIRST and SECOND are place values, and SECOND is 0 on one qubit.
FIRST, SECOND, OFFSET, COUNT, WHEN, SLOT = range(6)
# Columns of `chances`. A measurement records 1 with the chance ONE_IF_0 or ONE_IF_1.
SAFE, ONE_IF_0, ONE_IF_1 = range(3)
# WHEN is the value of the group's guard under which an element runs, or this.
ALWAYS = 2
NONE = -1
# In place of a group's chance of being safe, where none of its elements runs.
_EMPTY = 2.0


@inline_kernel
def _uniform(stream: np.ndarray) -> float:
    """SplitMix64 (Steele, Lea and Flood, 2014). NumPy's generators are slow to pass to a kernel."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@bare_kernel
def _apply(state: np.ndarray, matrix: np.ndarray, low: int, high: int) -> None:
    # Adding with the gate's bits set carries past them, and so skips them.
    skipped, base = low | high, 0
    if low >= 4:
        while base < len(state):
            multiply_4(state, matrix, base, low, high)
            base = ((base | skipped | 3) + 1) & ~skipped
    elif low == 2:
        while base < len(state):
            multiply_2(state, matrix, base, low, high)
            base = ((base | skipped | 1) + 1) & ~skipped
    else:
        while base < len(state):
            multiply_1(state, matrix, base, low, high)
            base = ((base | skipped) + 1) & ~skipped


@bare_kernel
def _reduce(state: np.ndarray, low: int, high: int, sums: np.ndarray, density: np.ndarray) -> None:
    """Finds the pair's density matrix, whose trace is the state's squared norm."""
    sums.fill(0.0)
    skipped, base = low | high, 0
    if low >= 4:
        while base < len(state):
            correlate_4(state, sums, base, low, high)
            base = ((base | skipped | 3) + 1) & ~skipped
    elif low == 2:
        while base < len(state):
            correlate_2(state, sums, base, low, high)
            base = ((base | skipped | 1) + 1) & ~skipped
    else:
        while base < len(state):
            correlate_1(state, sums, base, low, high)
            base = ((base | skipped) + 1) & ~skipped
    for row in range(4):
        for column in range(row + 1):
            real, imaginary = 0.0, 0.0
            for lane in range(0, 2 * MAX_WIDTH, 2):
                real += sums[column, row, lane] + sums[column, row, lane + 1]
                imaginary += sums[row, column, lane + 1] - sums[row, column, lane]
            density[row, column] = complex(real, imaginary if row != column else 0.0)
            density[column, row] = density[row, column].conjugate()


@bare_kernel
def _times(
    bank: np.ndarray, offset: int, first: int, second: int, matrix: np.ndarray, out: np.ndarray
) -> None:
    """out = (an operator from the bank) matrix. `first` and `second` are bits of a row's index."""
    if second == 0:
        for row in range(4):
            at = offset + (2 if row & first else 0)
            for column in range(4):
                out[row, column] = (
                    bank[at] * matrix[row & ~first, column]
                    + bank[at + 1] * matrix[row | first, column]
                )
    else:
        for row in range(4):
            at = offset + (8 if row & first else 0) + (4 if row & second else 0)
            for column in range(4):
                out[row, column] = (
                    bank[at] * matrix[0, column]
                    + bank[at + 1] * matrix[second, column]
                    + bank[at + 2] * matrix[first, column]
                    + bank[at + 3] * matrix[3, column]
                )


@inline_kernel
def _row_bit(place: int, low: int) -> int:
    return 0 if place == 0 else 1 if place == low else 2


@bare_kernel
def _copy(runnable: np.ndarray, scale: float, out: np.ndarray) -> None:
    for row in range(4):
        for column in range(4):
            value = runnable[row, column]
            out[row, column] = complex(scale * value.real, scale * value.imag)


@bare_kernel
def _weight(matrix: np.ndarray, density: np.ndarray) -> float:
    """The trace of matrix density matrix†."""
    total = 0.0
    for row in range(4):
        for column in range(4):
            entry = 0j
            for inner in range(4):
                entry += matrix[row, inner] * density[inner, column]
            total += entry.real * matrix[row, column].real + entry.imag * matrix[row, column].imag
    return total


@bare_kernel
def fuse(
    groups: np.ndarray,
    elements: np.ndarray,
    chances: np.ndarray,
    bank: np.ndarray,
    products: np.ndarray,
    safe: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fills in each group's product and chance of being safe, for both values of its guard.

    `work` holds 4 x 4 matrices, of which the first is the identity.
    """
    for group in range(len(groups)):
        low = groups[group, LOW]
        for fires in range(1 if groups[group, GUARD] == NONE else 0, 2):
            product, chance = products[group, fires], _EMPTY
            _copy(work[0], 1.0, product)
            for index in range(groups[group, START], groups[group, STOP]):
                if elements[index, WHEN] != 1 - fires:
                    first = _row_bit(elements[index, FIRST], low)
                    second = _row_bit(elements[index, SECOND], low)
                    _times(bank, elements[index, OFFSET], first, second, product, work[1])
                    _copy(work[1], 1.0, product)
                    chance = min(chance, 1.0) * chances[index, SAFE]
            safe[group, fires] = chance


@bare_kernel
def _holds(guards: np.ndarray, at: int, bits: np.ndarray) -> int:
    """A guard is a count of clauses. Each is (negated, count), and that many (slot, bit) pairs."""
    clauses = guards[at]
    at += 1
    for _ in range(clauses):
        negated, count, equal = guards[at], guards[at + 1], 1
        for pair in range(at + 2, at + 2 + 2 * count, 2):
            if bits[guards[pair]] != guards[pair + 1]:
                equal = 0
        if equal == negated:
            return 0
        at += 2 + 2 * count
    return 1


@bare_kernel
def run_stretch(
    state: np.ndarray,
    bits: np.ndarray,
    stream: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
    repetitions: int,
    groups: np.ndarray,
    elements: np.ndarray,
    chances: np.ndarray,
    bank: np.ndarray,
    products: np.ndarray,
    safe: np.ndarray,
    guards: np.ndarray,
) -> None:
    """Runs one trajectory, and writes measurements to `bits`. The state is left unnormalised."""
    identity, product, trial, density = work[0], work[1], work[2], work[3]
    for _ in range(repetitions):
        guard, held = NONE, 1
        for group in range(len(groups)):
            low, high, fires = groups[group, LOW], groups[group, HIGH], 1
            if groups[group, GUARD] != NONE:
                if groups[group, GUARD] != guard:
                    guard = groups[group, GUARD]
                    held = _holds(guards, guard, bits)
                fires = held
            if safe[group, fires] == _EMPTY:
                continue
            draw = _uniform(stream)
            if draw < safe[group, fires]:
                _apply(state, products[group, fires], low, high)
                continue

            _reduce(state, low, high, sums, density)
            _copy(identity, 1.0, product)
            # `draw` tells which element is the first that is not safe. Later ones draw anew.
            all_safe, searching = 1.0, True
            for index in range(groups[group, START], groups[group, STOP]):
                if elements[index, WHEN] == 1 - fires:
                    continue
                first = _row_bit(elements[index, FIRST], low)
                second = _row_bit(elements[index, SECOND], low)
                offset, least, pick = elements[index, OFFSET], chances[index, SAFE], 0.0
                all_safe *= least
                if not searching:
                    pick = _uniform(stream)
                elif draw >= all_safe:
                    pick, searching = least + (1 - least) * _uniform(stream), False
                if pick < least:
                    _times(bank, offset, first, second, product, trial)
                    _copy(trial, 1.0, product)
                    continue
                # Rounding may leave a little of `pick` over. The likeliest operator takes it.
                pick *= _weight(product, density)
                size, chosen, weight = 16 if second else 4, 0, 0.0
                for candidate in range(elements[index, COUNT]):
                    _times(bank, offset + candidate * size, first, second, product, trial)
                    own = _weight(trial, density)
                    pick -= own
                    if pick < 0 or own > weight:
                        chosen, weight = candidate, own
                        _copy(trial, 1.0, work[4])
                    if pick < 0:
                        break
                _copy(work[4], 1 / math.sqrt(weight), product)
                if elements[index, SLOT] != NONE:
                    bits[elements[index, SLOT]] = (
                        _uniform(stream) < chances[index, ONE_IF_0 + chosen]
                    )
            _apply(state, product, low, high)


@bare_kernel
def run_stretch_on_each(
    states: np.ndarray,
    bits: np.ndarray,
    stream: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
    repetitions: int,
    arrays: tuple[np.ndarray, ...],
) -> None:
    """As `run_stretch`, with a row of `states` and of `bits` for each shot."""
    for shot in range(len(states)):
        run_stretch(states[shot], bits[shot], stream, work, sums, repetitions, *arrays)


@inline_kernel
def _sign(bits: int) -> float:
    """-1 to the number of ones."""
    bits ^= bits >> 32
    bits ^= bits >> 16
    bits ^= bits >> 8
    bits ^= bits >> 4
    return 1.0 - 2.0 * ((0x6996 >> (bits & 15)) & 1)


@bare_kernel
def run_sweeps(
    state: np.ndarray,
    repetitions: int,
    flips: np.ndarray,
    signs: np.ndarray,
    phases: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    mirrored: bool,
) -> None:
    """Applies cos + sin A for each string and sweep, with A|j> = phase (-1)^|j & z| |j ^ x>."""
    for _ in range(repetitions):
        for sweep in range(len(sines)):
            for turn in range(len(flips)):
                string = len(flips) - 1 - turn if mirrored and sweep % 2 else turn
                x, z, cosine = flips[string], signs[string], cosines[sweep, string]
                forth = phases[string] * sines[sweep, string]
                if x == 0:
                    for j in range(len(state)):
                        state[j] *= complex(cosine, forth.imag * _sign(j & z))
                    continue
                back, skipped, j = forth * _sign(x & z), x & -x, 0
                while j < len(state):
                    mine, theirs, sign = state[j], state[j ^ x], _sign(j & z)
                    gained, given = back * theirs, forth * mine
                    state[j] = complex(
                        cosine * mine.real + sign * gained.real,
                        cosine * mine.imag + sign * gained.imag,
                    )
                    state[j ^ x] = complex(
                        cosine * theirs.real + sign * given.real,
                        cosine * theirs.imag + sign * given.imag,
                    )
                    j = ((j | skipped) + 1) & ~skipped
