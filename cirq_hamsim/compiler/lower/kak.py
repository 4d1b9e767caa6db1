"""The KAK form of many two-qubit unitaries at once, accurate to rounding error.

Any such unitary is exp(i(x XX + y YY + z ZZ)) between two layers of one-qubit gates. In the magic
basis those layers are real rotations, so the spectrum of MᵀM gives x, y and z, and its
eigenvectors give the layers (Kraus and Cirac, quant-ph/0011050).
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from cirq_hamsim._jit import bare_kernel

_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
_UNMAGIC = _MAGIC.conj().T
# The eigenvalues of XX, YY and ZZ on the columns of the magic basis.
_SIGNS = np.array([[1, 1, -1, -1], [-1, 1, -1, 1], [1, -1, -1, 1]], dtype=float)
_ORDERS = np.array(list(itertools.permutations(range(4))))
_PARITIES = np.linalg.det(np.eye(4)[_ORDERS]).round()


class Spectra(NamedTuple):
    """Unitaries M in the magic basis, of determinant 1, with MᵀM = vectors · values · vectorsᵀ."""

    matrices: np.ndarray
    values: np.ndarray
    vectors: np.ndarray

    def take(self, chosen: np.ndarray) -> Spectra:
        """Some of the unitaries."""
        return Spectra(self.matrices[chosen], self.values[chosen], self.vectors[chosen])

    def angles(self) -> np.ndarray:
        """Shape (unitaries, 3): x, y and z, with π/4 ≥ x ≥ y ≥ |z|."""
        phases = np.angle(self.values[:, :3]) / 4
        angles = phases + phases[:, [1, 2, 0]]
        angles -= np.pi / 2 * np.rint(angles / (np.pi / 2))
        handedness = np.where((angles < 0).sum(axis=1) % 2, -1, 1)
        angles = np.sort(np.abs(angles), axis=1)[:, ::-1]
        angles[:, 2] *= handedness
        return angles


def spectra(unitaries: np.ndarray) -> Spectra:
    """Diagonalises an array of shape (unitaries, 4, 4)."""
    matrices = _UNMAGIC @ unitaries @ _MAGIC
    matrices /= np.sqrt(np.sqrt(np.linalg.det(matrices)))[:, None, None]
    squares = matrices.swapaxes(1, 2) @ matrices
    vectors = np.zeros(squares.shape)
    _diagonalise(squares, vectors)
    return Spectra(matrices, squares.diagonal(axis1=1, axis2=2), vectors)


def interaction(angles: np.ndarray) -> np.ndarray:
    """exp(i(x XX + y YY + z ZZ)) for each row (x, y, z)."""
    return (_MAGIC * np.exp(1j * (angles @ _SIGNS))[:, None, :]) @ _UNMAGIC


def align(wanted: Spectra, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The layers that run before and after `given` to make `wanted`, whose angles are the same.

    A layer has shape (unitaries, 2, 2, 2): a matrix for each of the two qubits.
    """
    have = spectra(given)
    # Matching whole spectra, and not canonical angles, is safe on the Weyl chamber's faces.
    candidates = have.values[:, _ORDERS]
    gaps = [np.abs(candidates - sign * wanted.values[:, None]).max(axis=2) for sign in (1, -1)]
    best = np.minimum(*gaps).argmin(axis=1)
    vectors = np.take_along_axis(have.vectors, _ORDERS[best][:, None, :], axis=2)
    vectors[:, :, 0] *= _PARITIES[best][:, None]
    before = vectors @ wanted.vectors.swapaxes(1, 2)
    after = wanted.matrices @ (have.matrices @ before).conj().swapaxes(1, 2)
    layers = factors(_MAGIC @ np.concatenate([before, after]) @ _UNMAGIC)
    return layers[: len(given)], layers[len(given) :]


def factors(products: np.ndarray) -> np.ndarray:
    """The layers whose Kronecker products are given."""
    layers = np.empty((len(products), 2, 2, 2), dtype=np.complex128)
    rearranged = products.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    row, column = np.divmod(np.abs(rearranged).reshape(-1, 16).argmax(axis=1), 4)
    each = np.arange(len(products))
    layers[:, 0] = rearranged[each, :, column].reshape(-1, 2, 2)
    layers[:, 1] = rearranged[each, row].reshape(-1, 2, 2)
    return layers / np.sqrt((np.abs(layers) ** 2).sum(axis=(2, 3), keepdims=True) / 2)


def product(layers: np.ndarray) -> np.ndarray:
    """The inverse of `factors`."""
    return (layers[:, 0, :, None, :, None] * layers[:, 1, None, :, None, :]).reshape(-1, 4, 4)


@bare_kernel
def _diagonalise(squares: np.ndarray, vectors: np.ndarray) -> None:
    """Jacobi's method, on the real and imaginary parts at once, since they commute.

    Unlike an eigensolver on one mixture of the two, it loses nothing to close eigenvalues.
    """
    for k in range(len(squares)):
        for i in range(4):
            vectors[k, i, i] = 1.0
        for _ in range(16):
            settled = True
            for p in range(3):
                for q in range(p + 1, 4):
                    off, gap = 2 * squares[k, p, q], squares[k, p, p] - squares[k, q, q]
                    size = off.real * off.real + off.imag * off.imag
                    if size < 1e-31:
                        continue
                    settled = settled and size < 1e-28
                    overlap = gap.real * off.real + gap.imag * off.imag
                    spread = gap.real * gap.real + gap.imag * gap.imag
                    turn = math.atan2(2 * overlap, spread - size) / 4
                    c, s = math.cos(turn), math.sin(turn)
                    for i in range(4):
                        a, b = squares[k, i, p], squares[k, i, q]
                        squares[k, i, p], squares[k, i, q] = c * a + s * b, c * b - s * a
                        u, v = vectors[k, i, p], vectors[k, i, q]
                        vectors[k, i, p], vectors[k, i, q] = c * u + s * v, c * v - s * u
                    for i in range(4):
                        a, b = squares[k, p, i], squares[k, q, i]
                        squares[k, p, i], squares[k, q, i] = c * a + s * b, c * b - s * a
            if settled:
                break
