"""Splits a matrix into an isometry and the rest, one diagonal block at a time.

A conserved quantity leaves exact zeros between the blocks, and splitting each alone keeps those
zeros. So no symmetry needs to be known.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from cirq_hamsim._jit import kernel


def split(matrix: np.ndarray, allowed: float | None) -> tuple[np.ndarray, np.ndarray, float]:
    """An isometry, the rest, and the weight that their product lacks, up to `allowed`."""
    matrix = np.ascontiguousarray(matrix)
    row_blocks, column_blocks, count = _blocks(matrix)
    parts = []
    for number in range(count):
        rows, columns = (np.flatnonzero(each == number) for each in (row_blocks, column_blocks))
        block = matrix.take(rows, 0).take(columns, 1)
        basis = _basis(block, by_weight=allowed is not None)
        parts.append((rows, columns, basis, blas.zgemm(1.0, basis, block, trans_a=2)))
    # The weights are measured on what is kept, so they hold however well the basis was found.
    weights = np.concatenate([np.einsum("ij,ij->i", p[3], p[3].conj()).real for p in parts])
    lightest = np.argsort(weights)
    kept = np.ones(len(weights), dtype=bool)
    kept[lightest[np.cumsum(weights[lightest]) <= (allowed or 0)]] = False
    isometry = np.zeros((len(matrix), kept.sum()), dtype=complex)
    remainder = np.zeros((kept.sum(), matrix.shape[1]), dtype=complex)
    seen = filled = 0
    for rows, columns, basis, rest in parts:
        chosen = np.flatnonzero(kept[seen : seen + len(rest)])
        places = slice(filled, filled + len(chosen))
        isometry[rows, places], remainder[places, columns] = basis[:, chosen], rest[chosen]
        seen, filled = seen + len(rest), filled + len(chosen)
    return isometry, remainder, float(weights[~kept].sum())


def _basis(block: np.ndarray, *, by_weight: bool) -> np.ndarray:
    """Orthonormal columns that span the block's. LAPACK is called directly, as blocks are small."""
    if by_weight:
        _, vectors, failed = lapack.zheevd(blas.zherk(1.0, block), overwrite_a=True)
        if not failed:
            return vectors
    packed, scales, *_ = lapack.zgeqrf(block)
    return lapack.zungqr(packed[:, : len(scales)], scales)[0]


@kernel
def _blocks(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The number of each row's block and each column's, or -1 if it is empty, and their count."""
    rows, columns = matrix.shape
    row_blocks, column_blocks = np.full(rows, -1), np.full(columns, -1)
    count = 0
    for row in range(rows):
        own = -1
        for column in range(columns):
            if matrix[row, column] == 0:
                continue
            other = column_blocks[column]
            if own < 0:
                own, count = (count, count + 1) if other < 0 else (other, count)
            if other < 0:
                column_blocks[column] = own
            elif other != own:
                # The two are one block. The last number fills the gap that is left.
                own, gone, count = min(own, other), max(own, other), count - 1
                for numbers in (row_blocks, column_blocks):
                    for place in range(len(numbers)):
                        if numbers[place] == gone:
                            numbers[place] = own
                        elif numbers[place] == count:
                            numbers[place] = gone
        row_blocks[row] = own
    return row_blocks, column_blocks, count
