"""Commuting Pauli strings that flip the same qubits, applied to a state vector in one pass.

Their sum joins the basis states in pairs. Its entry on a pair depends on a few parities of the
state alone, called the pair's pattern, so it is worked out once for each pattern.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cirq_hamsim._jit import float_kernel, inline_kernel

# The matrix of a stage on a pair is its entry times the identity, X or Y.
DIAGONAL, REAL, IMAGINARY = range(3)


class Stage(NamedTuple):
    """A vector is cut into tiles of equal length, which share one list of pairs.

    Attributes:
        first: The place in its tile of each pair's first state.
        second: That of its second state, in the tile whose number differs by `tile_flip`.
        patterns: The pattern of each pair, to be combined by XOR with its tile's.
        signs: Shape (patterns, strings): what each string's coefficient adds to the entry.
    """

    kind: int
    first: np.ndarray
    second: np.ndarray
    patterns: np.ndarray
    tile_flip: int
    tile_patterns: np.ndarray
    signs: np.ndarray

    def rotate(self, angles: np.ndarray, state: np.ndarray) -> None:
        """Applies exp(-i Σ angles[j] P_j) in place."""
        _rotate(*self, angles, state)

    def add_product(self, coefficients: np.ndarray, state: np.ndarray, total: np.ndarray) -> None:
        """Adds -i Σ coefficients[j] P_j times `state` to `total`."""
        _add_product(*self, coefficients, state, total)

    def expectations(self, state: np.ndarray) -> np.ndarray:
        """<state|P_j|state> for each string."""
        return _pattern_sums(*self, state) @ self.signs


@inline_kernel
def _entries(signs: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    entries = np.zeros(len(signs))
    for pattern in range(len(signs)):
        for string in range(len(coefficients)):
            entries[pattern] += signs[pattern, string] * coefficients[string]
    return entries


@float_kernel
def _rotate(
    kind: int,
    first: np.ndarray,
    second: np.ndarray,
    patterns: np.ndarray,
    tile_flip: int,
    tile_patterns: np.ndarray,
    signs: np.ndarray,
    angles: np.ndarray,
    state: np.ndarray,
) -> None:
    sines, cosines = _entries(signs, angles), np.empty(len(signs))
    for pattern in range(len(signs)):
        cosines[pattern], sines[pattern] = math.cos(sines[pattern]), math.sin(sines[pattern])
    size = len(state) // len(tile_patterns)
    for tile in range(len(tile_patterns)):
        if tile ^ tile_flip < tile:
            continue
        here, there, own = (
            state[tile * size :],
            state[(tile ^ tile_flip) * size :],
            tile_patterns[tile],
        )
        for pair in range(len(first)):
            c, s = cosines[patterns[pair] ^ own], sines[patterns[pair] ^ own]
            a, b = here[first[pair]], there[second[pair]]
            if kind == IMAGINARY:
                here[first[pair]] = complex(c * a.real - s * b.real, c * a.imag - s * b.imag)
                there[second[pair]] = complex(c * b.real + s * a.real, c * b.imag + s * a.imag)
            else:
                here[first[pair]] = complex(c * a.real + s * b.imag, c * a.imag - s * b.real)
                there[second[pair]] = complex(c * b.real + s * a.imag, c * b.imag - s * a.real)


@float_kernel
def _add_product(
    kind: int,
    first: np.ndarray,
    second: np.ndarray,
    patterns: np.ndarray,
    tile_flip: int,
    tile_patterns: np.ndarray,
    signs: np.ndarray,
    coefficients: np.ndarray,
    state: np.ndarray,
    total: np.ndarray,
) -> None:
    entries, size = _entries(signs, coefficients), len(state) // len(tile_patterns)
    for tile in range(len(tile_patterns)):
        if tile ^ tile_flip < tile:
            continue
        near, far, own = tile * size, (tile ^ tile_flip) * size, tile_patterns[tile]
        here, there, to_here, to_there = state[near:], state[far:], total[near:], total[far:]
        for pair in range(len(first)):
            entry, a, b = entries[patterns[pair] ^ own], here[first[pair]], there[second[pair]]
            if kind == IMAGINARY:
                to_here[first[pair]] -= complex(entry * b.real, entry * b.imag)
                to_there[second[pair]] += complex(entry * a.real, entry * a.imag)
            else:
                to_here[first[pair]] += complex(entry * b.imag, -entry * b.real)
                if kind == REAL:
                    to_there[second[pair]] += complex(entry * a.imag, -entry * a.real)


@float_kernel
def _pattern_sums(
    kind: int,
    first: np.ndarray,
    second: np.ndarray,
    patterns: np.ndarray,
    tile_flip: int,
    tile_patterns: np.ndarray,
    signs: np.ndarray,
    state: np.ndarray,
) -> np.ndarray:
    sums, size = np.zeros(len(signs)), len(state) // len(tile_patterns)
    for tile in range(len(tile_patterns)):
        if tile ^ tile_flip < tile:
            continue
        here, there = state[tile * size :], state[(tile ^ tile_flip) * size :]
        for pair in range(len(first)):
            overlap = here[first[pair]].conjugate() * there[second[pair]]
            value = overlap.imag if kind == IMAGINARY else overlap.real
            sums[patterns[pair] ^ tile_patterns[tile]] += value
    return sums if kind == DIAGONAL else 2 * sums
