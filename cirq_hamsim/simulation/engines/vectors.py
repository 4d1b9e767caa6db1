"""Reads a state vector of any precision without copying it, since it may fill the memory."""

from __future__ import annotations

import numpy as np

from cirq_hamsim._bits import count_bits, unsigned
from cirq_hamsim._jit import float_kernel, kernel

# The signs within a stretch of this many amplitudes are tabled, so that the loop vectorises.
_STRETCH = 1 << 10


def pauli_expectations(state: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """<P> for each row of letters, which stand for the most significant qubits of the state."""
    places = len(state) >> np.arange(1, codes.shape[1] + 1, dtype=np.int64)
    x, z = (codes & 1).astype(np.int64) @ places, (codes >> 1).astype(np.int64) @ places
    sums = _sums(state, np.append(x, 0), np.append(z, 0))
    return (sums[:-1] * np.array([1, 1j, -1, -1j])[np.bitwise_count(x & z) % 4]).real / sums[
        -1
    ].real


@float_kernel
def _sums(state: np.ndarray, flips: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """The sums over j of conj(state[j ^ x]) state[j] (-1)^|j & z|."""
    sums, size = np.zeros(len(flips), dtype=np.complex128), min(len(state), _STRETCH)
    signs = np.empty(size)
    for row in range(len(flips)):
        x, z, low = flips[row], phases[row], flips[row] & size - 1
        for index in range(size):
            signs[index] = 1 - 2 * (count_bits(index & z) & 1)
        for start in range(0, len(state), size):
            kets, bras = state[start : start + size], state[start ^ x ^ low :]
            real = imaginary = 0.0
            if x == 0:
                for index in range(size):
                    real += signs[index] * (kets[index].real ** 2 + kets[index].imag ** 2)
            else:
                for index in range(size):
                    product = bras[unsigned(index ^ low)].conjugate() * kets[index]
                    real += signs[index] * product.real
                    imaginary += signs[index] * product.imag
            sums[row] += (1 - 2 * (count_bits(start & z) & 1)) * complex(real, imaginary)
    return sums


def sample_bits(state: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Readings of every qubit, of shape (count, qubits)."""
    draws = rng.random(count)
    order, indices = np.argsort(draws), np.empty(count, dtype=np.int64)
    indices[order] = _indices_at(state, draws[order])
    shifts = np.arange(len(state).bit_length() - 1)[::-1]
    return np.stack([(indices >> shift & 1).astype(np.int8) for shift in shifts], axis=1)


@kernel
def _indices_at(state: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Where the running sum of the probabilities passes each of some rising fractions."""
    total = running = 0.0
    for amplitude in state:
        total += amplitude.real**2 + amplitude.imag**2
    indices, done = np.zeros(len(fractions), dtype=np.int64), 0
    for index, amplitude in enumerate(state):
        running += amplitude.real**2 + amplitude.imag**2
        while done < len(fractions) and fractions[done] * total < running:
            indices[done] = index
            done += 1
    return indices
