"""Applies long lists of Pauli rotations to state vectors and to matrices."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from cirq_hamsim._jit import float_kernel
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# Columns go through all the rotations in tiles that stay in the processor's cache.
_TILE = 32
_LARGEST_SQUARED = 1024
_CANCELLED = 2.0**-51


class Masks(NamedTuple):
    """Strings that map |j> to i^y (-1)^|j & z| |j ^ x>, where |.| counts bits."""

    x: np.ndarray
    z: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, paulis: PauliStrings) -> Masks:
        """The masks on a basis state's index, with qubit 0 the most significant."""
        x, z = paulis.index_masks()
        return cls(x, z, np.bitwise_count(x & z).astype(np.int64))


def rotate(masks: Masks, rows: np.ndarray, angles: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Applies exp(-i angles[k] P[rows[k]]), k = 0 first, to a vector or to each column."""
    columns = states.reshape(len(states), -1)
    x, z, y = (mask[rows] for mask in masks)
    angles = np.where(y & 2, -angles, angles)
    # Neighbours with the same flips and parity commute, and act as one rotation on each pair.
    starts = np.append(np.flatnonzero(np.diff(x << 1 | y & 1, prepend=-1)), len(x))
    signs = 1.0 - 2.0 * (np.bitwise_count(np.arange(len(states))) & 1)
    result = np.empty(columns.shape, dtype=complex)
    for start in range(0, columns.shape[1], _TILE):
        tile = columns[:, start : start + _TILE]
        real, imag = (np.array(part, dtype=float, order="C") for part in (tile.real, tile.imag))
        _rotate(x, z, y, angles, starts, signs, real, imag)
        result[:, start : start + _TILE] = real + 1j * imag
    return result.reshape(states.shape)


def apply_sweeps(gate: PauliSweeps, states: np.ndarray) -> np.ndarray:
    """Applies the gate to each column. Many repetitions on few qubits go by squaring."""
    table = sweep_rows(np.arange(len(gate.paulis)), len(gate.angles), mirrored=gate.mirrored)
    turns = np.take_along_axis(gate.angles, table, axis=1).ravel()
    once = functools.partial(rotate, Masks.of(gate.paulis), table.ravel(), turns)
    size, width = states.shape
    if size <= _LARGEST_SQUARED and gate.repetitions * width > size:
        return np.linalg.matrix_power(once(np.eye(size)), gate.repetitions) @ states
    for _ in range(gate.repetitions):
        states = once(states)
    return states


def sweep_rows(rows: np.ndarray, sweeps: int, *, mirrored: bool) -> np.ndarray:
    """Shape (sweeps, len(rows)): the order in which each sweep runs through `rows`."""
    table = np.tile(rows, (sweeps, 1))
    if mirrored:
        table[1::2] = rows[::-1]
    return table


@float_kernel
def _rotate(
    x: np.ndarray,
    z: np.ndarray,
    y: np.ndarray,
    angles: np.ndarray,
    starts: np.ndarray,
    signs: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
) -> None:
    size, width = real.shape
    for run in range(len(starts) - 1):
        k, stop = starts[run], starts[run + 1]
        first = angles[k]
        cosine, sine, known = math.cos(first), math.sin(first), first
        for a in range(size):
            b = a ^ x[k]
            if b < a:
                continue
            angle = first * signs[a & z[k]]
            for other in range(k + 1, stop):
                angle += angles[other] * signs[a & z[other]]
            # The strings of a hop cancel on most pairs, to within the rounding that is allowed.
            if abs(angle) <= _CANCELLED * abs(first):
                continue
            if abs(angle) != abs(known):
                cosine, sine, known = math.cos(angle), math.sin(angle), angle
            to_b = sine if angle == known else -sine
            to_a = -to_b if y[k] & 1 else to_b
            real_a, imag_a, real_b, imag_b = real[a], imag[a], real[b], imag[b]
            if a == b:
                for c in range(width):
                    p, q = real_a[c], imag_a[c]
                    real_a[c], imag_a[c] = cosine * p + to_a * q, cosine * q - to_a * p
            elif y[k] & 1:
                for c in range(width):
                    p, q, r, s = real_a[c], imag_a[c], real_b[c], imag_b[c]
                    real_a[c], imag_a[c] = cosine * p + to_a * r, cosine * q + to_a * s
                    real_b[c], imag_b[c] = cosine * r + to_b * p, cosine * s + to_b * q
            else:
                for c in range(width):
                    p, q, r, s = real_a[c], imag_a[c], real_b[c], imag_b[c]
                    real_a[c], imag_a[c] = cosine * p + to_a * s, cosine * q - to_a * r
                    real_b[c], imag_b[c] = cosine * r + to_b * q, cosine * s - to_b * p
