"""The one-qubit gates that twirl a two-qubit gate, and those that turn it into its inverse."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim.compiler.lower import kak

# Letters are numbered x + 2z, and a pair of them 4p + q, so that XOR multiplies them.
_PAULIS = np.array([cirq.PAULI_BASIS[letter] for letter in "IXZY"], dtype=complex)
PAIRS = np.array(list(itertools.product(_PAULIS, repeat=2)))
# Circuits are drawn in sets of four, which differ by one of these groups on every gate: the first
# that the gate allows. An error that anticommutes with a member cancels within a set, to first
# order. For {II, XI, IY, XY} that is each of ZI, IZ, ZZ, XX and YY, all that an fSim error has.
SET_SIZE = 4
_GROUPS = ([0, 4, 3, 7], [0, 8, 5, 13], [0, 5, 10, 15], [0, 0, 0, 0])
_ROUNDING = 1e-12


class Gauges(NamedTuple):
    """What may stand around one gate. A layer has shape (2, 2, 2): a matrix for each qubit.

    Attributes:
        allowed: The pairs of Paulis that one-qubit gates before the gate can put after it.
        before: For each pair, that layer.
        group: The pairs by which the circuits of a set differ.
        inverse: The layers before and after the gate that make it its own inverse, if any do.
    """

    allowed: np.ndarray
    before: np.ndarray
    group: np.ndarray
    inverse: tuple[np.ndarray, np.ndarray] | None


def gauges_of(gate: cirq.Gate) -> Gauges:
    """Works them out from the matrix: 16 for CZ, 8 for SYC and cphase, and 4 for sqrt-iSWAP."""
    return _gauges(cirq.unitary(gate).astype(complex).tobytes())


@functools.lru_cache(maxsize=1 << 10)
def _gauges(entries: bytes) -> Gauges:
    matrix = np.frombuffer(entries, complex).reshape(4, 4)
    pulled = matrix.conj().T @ kak.product(PAIRS) @ matrix
    before = kak.factors(pulled)
    allowed = np.flatnonzero(_are_same(kak.product(before), pulled))
    group = next(each for each in _GROUPS if set(each).issubset(allowed.tolist()))

    # Every native gate is its own inverse between one-qubit gates, so a fold has the same noise.
    wanted = matrix.conj().T[np.newaxis]
    first, last = kak.align(kak.spectra(wanted), matrix[np.newaxis])
    inverse = None
    if _are_same(matrix[np.newaxis], wanted)[0]:
        inverse = PAIRS[0], PAIRS[0]
    elif _are_same(kak.product(last) @ matrix @ kak.product(first), wanted)[0]:
        inverse = first[0], last[0]
    return Gauges(allowed, before, np.array(group), inverse)


def _are_same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair of matrices, whether they differ only by a phase."""
    phases = np.exp(1j * np.angle((first.conj() * second).sum(axis=(1, 2), keepdims=True)))
    return np.abs(first * phases - second).max(axis=(1, 2)) < _ROUNDING
