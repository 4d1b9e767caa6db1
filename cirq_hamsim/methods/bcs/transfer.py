"""Runs of fractional queries as linear maps on a few copies of the system's state.

A truncated attempt is a sum over which controls are 1. Only the number of ones so far matters to
what follows, so k + 1 *levels* of the state carry the whole sum: level w holds the paths with w
ones. At level k nothing more is applied. An untruncated attempt needs a single level.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_hamsim.gates.queries.fractional_query import control_weight

LinearMap = Callable[[np.ndarray], np.ndarray]


class Factor(NamedTuple):
    """The map I + plain ⊗ I + turned ⊗ U, on states of shape (dimension, levels).

    Leaving out the identity keeps angles far below the precision of a double.
    """

    plain: np.ndarray
    turned: np.ndarray
    operator: scipy.sparse.csr_matrix

    def change(self, levels: np.ndarray) -> np.ndarray:
        """What the map adds. Further axes between the first and the last are carried along."""
        applied = (self.operator @ levels.reshape(len(levels), -1)).reshape(levels.shape)
        return levels @ self.plain.T + applied @ self.turned.T

    def apply(self, levels: np.ndarray) -> np.ndarray:
        return levels + self.change(levels)

    def transposed(self) -> Factor:
        """The map with the levels, but not U, transposed."""
        return Factor(self.plain.T, self.turned.T, self.operator)


def rotation(angle: float, levels: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """exp(-i angle U) on every level."""
    return -2 * math.sin(angle / 2) ** 2 * np.eye(levels), -1j * math.sin(angle) * np.eye(levels)


@functools.lru_cache(maxsize=1 << 14)
def truncated_successes(
    angle: float, max_weight: int, repeats: int
) -> tuple[np.ndarray, np.ndarray]:
    """`repeats` queries with the same U, none of which faults."""
    change = _power(control_weight(angle) * np.add(*truncated_rate(angle, max_weight)), repeats)
    # U² = I, so U survives where the level has risen by an odd number.
    odd = np.add.outer(range(max_weight + 1), range(max_weight + 1)) % 2 == 1
    return np.where(odd, 0, change), np.where(odd, change, 0)


def truncated_fault(angle: float, max_weight: int) -> tuple[np.ndarray, np.ndarray]:
    """One query that faults, up to scale. A control after the k-th one cannot fault."""
    leave, arrive = truncated_rate(angle, max_weight)
    return -leave - np.eye(max_weight + 1), -arrive


def truncated_rate(angle: float, max_weight: int) -> tuple[np.ndarray, np.ndarray]:
    """The change that one successful query brings, divided by β²."""
    leave = np.diag([-1.0] * max_weight + [0.0])
    return leave, (1j if angle < 0 else -1j) * np.eye(max_weight + 1, k=-1)


def joint_change(factors: Sequence[Factor], levels: np.ndarray) -> np.ndarray:
    """What several maps add, when the first listed acts first."""
    change = np.zeros(levels.shape, dtype=complex)
    for factor in factors:
        change += factor.change(levels + change)
    return change


def tabulated(linear_map: LinearMap, dimension: int, levels: int) -> LinearMap:
    """The same map, by a dense matrix."""
    size = dimension * levels
    columns = linear_map(np.eye(size).reshape(dimension, levels, size).swapaxes(1, 2))
    matrix = columns.swapaxes(1, 2).reshape(size, size)
    return lambda state: (matrix @ state.ravel()).reshape(state.shape)


def logarithm(change: LinearMap, levels: np.ndarray) -> np.ndarray:
    """Applies ln(I + change), for a change of norm below 0.012."""
    total, term = np.zeros_like(levels), -levels
    for order in range(1, 9):
        term = -change(term)
        total += term / order
    return total


def _power(change: np.ndarray, exponent: int) -> np.ndarray:
    """(I + change)^exponent - I."""
    result = np.zeros_like(change)
    while exponent:
        if exponent & 1:
            result = result + change + change @ result
        change, exponent = 2 * change + change @ change, exponent >> 1
    return result
