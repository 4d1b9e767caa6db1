"""Linear algebra over bits, on rows of 64-bit words."""

from __future__ import annotations

import numpy as np

Pivot = tuple[int, np.uint64]


def parity(words: np.ndarray) -> np.ndarray:
    """Whether each row has an odd number of ones."""
    return np.bitwise_count(words).sum(axis=1, dtype=np.int64) & 1


def echelon(rows: np.ndarray, max_rank: int) -> tuple[list[np.ndarray], list[Pivot]] | None:
    """A reduced basis of the rows, with its pivots as (word, bit). None beyond `max_rank`."""
    rows = rows.copy()
    basis: list[np.ndarray] = []
    pivots: list[Pivot] = []
    while rows.any():
        if len(basis) >= max_rank:
            return None
        index, word = divmod(int(np.argmax(rows != 0)), rows.shape[1])
        row = rows[index].copy()
        bit = np.uint64(1 << (int(row[word]).bit_length() - 1))
        rows[(rows[:, word] & bit) != 0] ^= row
        basis = [other ^ row if other[word] & bit else other for other in basis] + [row]
        pivots.append((word, bit))
    return basis, pivots


def coordinates(rows: np.ndarray, pivots: list[Pivot]) -> np.ndarray:
    """Rows in the span of a reduced basis, as integers whose bit k tells if they hold its row k."""
    result = np.zeros(len(rows), dtype=np.int64)
    for place, (word, bit) in enumerate(pivots):
        result |= ((rows[:, word] & bit) != 0).astype(np.int64) << place
    return result


def overlaps(rows: np.ndarray, basis: list[np.ndarray]) -> np.ndarray:
    """For each row, an integer whose bit k is the parity of its overlap with `basis[k]`."""
    result = np.zeros(len(rows), dtype=np.int64)
    for place, row in enumerate(basis):
        result |= parity(rows & row) << place
    return result
