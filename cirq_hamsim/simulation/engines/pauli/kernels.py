"""Takes a sum of Pauli strings through transfer matrices, and drops the terms that become small.

A string has two bits for each qubit that is in use, at that qubit's *slot*. Qubits get a slot when
the sum reaches them and give it up when it leaves, so strings stay short on a large chip.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_hamsim._bits import count_bits, lowest_bit, signed
from cirq_hamsim._jit import bare_kernel, float_kernel, inline_kernel, kernel

# The entries of `Terms.counts`, and of `Terms.sums`.
TERMS, WORDS, PEAK, WORK, NEXT = range(5)
DROPPED, DROPPED_SQUARES, GUESSED, GUESSED_SQUARES = range(4)
DONE, PAUSED, FULL = range(3)

_LOW_BITS = 0x5555555555555555
_MIXER = -0x61C8864680B583EB
# The guess at a string's expectation is a product, which is abandoned below this.
_NEGLIGIBLE = 1e-3
# Terms with I on both qubits are many, and never change. They are searched for relatives only
# where other terms turn into them with more than this weight, as they do in a qubit's first state.
_WORTH_MERGING = 0.05


class Terms(NamedTuple):
    """A sum of strings on its way through a circuit. A string may occur more than once.

    Attributes:
        words: Shape (words, room). Word w of a string has slots 32 w to 32 w + 31.
        weights: The coefficients.
        slots: That of each qubit, or -1.
        taken: Marks the slots in use.
        guesses: For each slot, the rough expectations of its four letters at this point.
        counts: The terms and words in use, the most terms so far, the work done, and the
            place in the order that comes next.
        sums: Over the dropped terms: their sizes, their guessed values, and the squares of both.
    """

    words: np.ndarray
    weights: np.ndarray
    slots: np.ndarray
    taken: np.ndarray
    guesses: np.ndarray
    counts: np.ndarray
    sums: np.ndarray


class Scratch(NamedTuple):
    """Room to sort the terms that one transfer changes into groups, which differ only on its pair.

    Attributes:
        places: Where each changed term was.
        members: For each, its letters on the pair, and above those the one before it in its group.
        values: Its coefficient.
        groups: For each group, its last member, and then the rest of its string.
        table: A hash table of the groups.
    """

    places: np.ndarray
    members: np.ndarray
    values: np.ndarray
    groups: np.ndarray
    table: np.ndarray


def bytes_a_term(words: int) -> int:
    """What `Terms` and `Scratch` take for each term that they have room for."""
    return 16 * words + 52


def new_scratch(room: int, words: int) -> Scratch:
    """Pages that are never used take no memory."""
    return Scratch(
        places=np.empty(room + 1, dtype=np.int32),
        members=np.empty(room, dtype=np.int64),
        values=np.empty(room),
        groups=np.empty((room + 1) * (words + 1), dtype=np.int64),
        table=np.empty(4 * room + 16, dtype=np.int32),
    )


@kernel
def propagate(
    terms: Terms,
    scratch: Scratch,
    pairs: np.ndarray,
    matrices: np.ndarray,
    guesses: np.ndarray,
    order: np.ndarray,
    threshold: float,
    heaviest: int,
    work: int,
) -> int:
    """Goes on until it is DONE, has done so much work in all (PAUSED), or lacks room (FULL).

    Unless `heaviest` is 0, it also drops new strings with more letters than that.
    """
    counts, slots = terms.counts, terms.slots
    families, widths = np.empty(16, dtype=np.int64), np.empty(16, dtype=np.int64)
    outputs, packed = np.empty((16, 16), dtype=np.int64), np.empty((16, 16))
    guessed, total = np.empty((16, 16)), np.empty(16)
    while counts[NEXT] < len(order):
        if counts[WORK] >= work:
            return PAUSED
        index = order[counts[NEXT]]
        counts[NEXT] += 1
        first, second = pairs[index]
        if slots[first] < 0 and slots[second] < 0:
            continue
        for side in range(2):
            slot = _take_slot(terms, pairs[index, side])
            for letter in range(4):
                terms.guesses[slot, letter] = guesses[index, side, letter]
        _find_families(matrices[index], guesses[index], families, widths, outputs, packed, guessed)
        plan = families, widths, outputs, packed, guessed, total
        present = _transfer(terms, scratch, slots[first], slots[second], plan, threshold, heaviest)
        if present < 0:
            return FULL
        for qubit, letters in ((first, present >> 2), (second, present & 3)):
            if not letters:
                terms.taken[slots[qubit]] = False
                slots[qubit] = -1
    return DONE


@inline_kernel
def _take_slot(terms: Terms, qubit: int) -> int:
    if terms.slots[qubit] < 0:
        slot = 0
        while terms.taken[slot]:
            slot += 1
        terms.slots[qubit], terms.taken[slot] = slot, True
        if slot >> 5 == terms.counts[WORDS]:
            terms.counts[WORDS] += 1
            for term in range(terms.counts[TERMS]):
                terms.words[slot >> 5, term] = 0
    return terms.slots[qubit]


@bare_kernel
def _find_families(
    matrix: np.ndarray,
    guesses: np.ndarray,
    families: np.ndarray,
    widths: np.ndarray,
    outputs: np.ndarray,
    packed: np.ndarray,
    guessed: np.ndarray,
) -> None:
    """Sorts the pairs of letters into families, such that two families never give the same pair.

    A family f gives the `widths[f]` pairs `outputs[f]`, whose rough expectations are `guessed[f]`.
    The pair p gives them with the weights `packed[p]`. A width of 0 marks a pair that is a family
    by itself and gives one pair, so that it needs no search for relatives.
    """
    # Until the end, `widths` holds each family's outputs as a mask.
    least, families[0] = 1, -1
    for pair in range(1, 16):
        least = 0 if abs(matrix[pair, 0]) > _WORTH_MERGING else least
    for pair in range(least, 16):
        mask = 0
        for output in range(16):
            mask |= (matrix[pair, output] != 0) << output
        families[pair] = pair
        for earlier in range(least, pair):
            if families[earlier] == earlier and widths[earlier] & mask:
                mask |= widths[earlier]
                for member in range(least, pair):
                    families[member] = pair if families[member] == earlier else families[member]
        widths[pair] = mask
    for family in range(least, 16):
        mask, width, size = widths[family], 0, 0
        for output in range(16):
            if mask >> output & 1:
                outputs[family, width] = output
                guessed[family, width] = guesses[0, output >> 2] * guesses[1, output & 3]
                width += 1
        for pair in range(least, 16):
            if families[pair] == family:
                size += 1
                for place in range(width):
                    packed[pair, place] = matrix[pair, outputs[family, place]]
        widths[family] = 0 if size == width == 1 else width if width else -1


@float_kernel
def _transfer(
    terms: Terms,
    scratch: Scratch,
    first: int,
    second: int,
    plan: tuple[np.ndarray, ...],
    threshold: float,
    heaviest: int,
) -> int:
    """Returns the bits of all the pairs of letters that it leaves, or -1 if there is no room."""
    families, widths, outputs, packed, guessed, total = plan
    words, weights, counts, guesses = terms.words, terms.weights, terms.counts, terms.guesses
    places, members, values, groups, table = scratch
    count, width = counts[TERMS], counts[WORDS]
    word_a, word_b, shift_a, shift_b = first >> 5, second >> 5, 2 * (first & 31), 2 * (second & 31)
    row_a, row_b, mask_a, mask_b = words[word_a], words[word_b], 3 << shift_a, 3 << shift_b

    active, everything = 0, families[0] >= 0
    for term in range(count):
        places[active] = term
        active += everything | ((row_a[term] & mask_a | row_b[term] & mask_b) != 0)
    counts[WORK] += count + 24 * active + 1000

    present, changed = 0, 0
    for entry in range(active):
        term = places[entry]
        pair = (row_a[term] >> shift_a & 3) << 2 | row_b[term] >> shift_b & 3
        if widths[families[pair]] == 0:
            output = outputs[pair, 0]
            row_a[term] ^= ((pair ^ output) >> 2) << shift_a
            row_b[term] ^= ((pair ^ output) & 3) << shift_b
            weights[term] *= packed[pair, 0]
            present |= output
        else:
            places[changed], members[changed], values[changed] = term, pair, weights[term]
            changed += 1

    bits = 4
    while 1 << bits < 2 * changed:
        bits += 1
    last = (1 << bits) - 1
    for cell in range(last + 1):
        table[cell] = -1
    found, stride = 0, width + 1
    for entry in range(changed):
        term, family, start = places[entry], families[members[entry]], found * stride + 1
        # The family takes the place of the pair, so that it is a part of what is compared.
        for word in range(width):
            groups[start + word] = words[word, term]
        groups[start + word_a] ^= ((members[entry] ^ family) >> 2) << shift_a
        groups[start + word_b] ^= ((members[entry] ^ family) & 3) << shift_b
        mixed = 0
        for word in range(width):
            mixed = (mixed ^ mixed >> 29 & 0x7FFFFFFFF ^ groups[start + word]) * _MIXER
        cell = (mixed ^ mixed >> 32 & 0xFFFFFFFF) * _MIXER >> 64 - bits & last
        group = signed(table[cell])
        while group >= 0:
            differ = 0
            for word in range(width):
                differ |= groups[start + word] ^ groups[group * stride + 1 + word]
            if not differ:
                break
            cell = cell + 1 & last
            group = table[cell]
        if group < 0:
            table[cell] = group = found
            groups[start - 1] = -1
            found += 1
        members[entry] |= groups[group * stride] << 4
        groups[group * stride] = entry

    written, room = 0, len(weights)
    dropped = dropped_squares = guess_total = guess_squares = 0.0
    for group in range(found):
        start = group * stride + 1
        entry = groups[start - 1]
        family = families[members[entry] & 15]
        size = widths[family]
        for place in range(size):
            total[place] = 0.0
        while entry >= 0:
            pair, value = members[entry] & 15, values[entry]
            for place in range(size):
                total[place] += value * packed[pair, place]
            entry = members[entry] >> 4
        groups[start + word_a] &= ~mask_a
        groups[start + word_b] &= ~mask_b
        if heaviest:
            spare = heaviest
            for word in range(width):
                spare -= count_bits((groups[start + word] | groups[start + word] >> 1) & _LOW_BITS)
            for place in range(size):
                output = outputs[family, place]
                if (output > 3) + (output & 3 > 0) > spare:
                    dropped += abs(total[place])
                    total[place] = 0.0
        kept = 0
        guess = 0.0
        for place in range(size):
            large = abs(total[place]) >= threshold
            small = 0.0 if large else total[place]
            kept |= large << place
            dropped += abs(small)
            dropped_squares += small * small
            guess += small * guessed[family, place]
        if guess:
            guess *= _guess(groups, start, width, guesses)
            guess_total += guess
            guess_squares += guess * guess
        while kept:
            place = lowest_bit(kept)
            kept &= kept - 1
            if written < changed:
                term = places[written]
            elif count < room:
                term = count
                count += 1
            else:
                return -1
            written += 1
            output = outputs[family, place]
            for word in range(width):
                words[word, term] = groups[start + word]
            row_a[term] |= (output >> 2) << shift_a
            row_b[term] |= (output & 3) << shift_b
            weights[term] = total[place]
            present |= output

    # The last terms fill the places that are left over.
    for entry in range(changed - 1, written - 1, -1):
        count -= 1
        weights[places[entry]] = weights[count]
        for word in range(width):
            words[word, places[entry]] = words[word, count]
    counts[TERMS], counts[PEAK] = count, max(counts[PEAK], count)
    terms.sums[DROPPED] += dropped
    terms.sums[DROPPED_SQUARES] += dropped_squares
    terms.sums[GUESSED] += guess_total
    terms.sums[GUESSED_SQUARES] += guess_squares
    return present


@inline_kernel
def _guess(words: np.ndarray, start: int, width: int, guesses: np.ndarray) -> float:
    product = 1.0
    for word in range(width):
        bits = words[start + word]
        used = (bits | bits >> 1) & _LOW_BITS
        while used:
            shift = lowest_bit(used)
            used &= used - 1
            product *= guesses[32 * word + (shift >> 1), bits >> shift & 3]
            if abs(product) < _NEGLIGIBLE:
                return 0.0
    return product
