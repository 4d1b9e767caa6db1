"""The polynomial for exp(-i τ cos θ), and the rotations that make a walk apply it.

The rotations are the inverse nonlinear Fourier transform of the polynomial. Peeling them off one
at a time is stable if its complement has no zeros in the disc, which the Weiss algorithm ensures
(Alexis, Lin, Mnatsakanyan, Thiele and Wang, arXiv:2407.05634; Ni, Sarkar, Ying and Lin,
arXiv:2505.12615).
"""

from __future__ import annotations

import math

import numpy as np
import scipy.special

from cirq_hamsim.methods.accuracy.step_count import fewest_steps

# Beyond this τ, Kapteyn's inequality stands in for the Bessel functions, at a cost of under 0.1%.
_LARGEST_SUMMED = 1e5
_OVERSAMPLING = 32
# How far the polynomial must stay below 1 for its complement to be found. Most platforms have
# a long double that is wider than a double, and the others need more room.
LEAST_MARGIN = max(2e-14, 4096 * float(np.finfo(np.longdouble).eps))


def bessel_tail(action: float, degree: int) -> float:
    """A bound on 2 Σ |J_k(τ)| over k > degree. It is infinite for a degree below |τ| - 1."""
    action, first = abs(action), degree + 1
    if first <= action:
        return math.inf
    if not action:
        return 0.0
    summed = 0.0
    if action <= _LARGEST_SUMMED and first <= 2 * _LARGEST_SUMMED:
        orders = np.arange(first, first + 16 + int(8 * action ** (1 / 3)))
        summed, first = float(scipy.special.jv(orders, action).sum()), int(orders[-1]) + 1
    # Kapteyn: J_k(k sech α) <= exp(-k (α - tanh α)), and that falls by exp(-α) or more with each k.
    alpha = math.acosh(first / action)
    if not alpha:
        return math.inf
    rate = alpha - math.tanh(alpha) if alpha > 1e-3 else alpha**3 / 3 * (1 - alpha**2)
    return 2 * (summed + math.exp(-first * rate) / -math.expm1(-alpha))


def least_degree(action: float, tail: float) -> int:
    """The least degree, from 1 up, whose whole tail is within `tail`."""
    return fewest_steps(lambda degree: bessel_tail(action, degree), tail)


def evolution_polynomial(action: float, degree: int, scale: float) -> np.ndarray:
    """The coefficients of z^-degree to z^degree in `scale` exp(-i τ (z + 1/z) / 2)."""
    # A transform of the function itself is more accurate than Bessel functions of high order.
    size = _grid(degree + 16)
    values = np.exp(-1j * action * np.cos(np.arange(size) * (math.tau / size)))
    half = scale * np.fft.fft(values)[: degree + 1] / size
    coefficients = np.concatenate([half[:0:-1], half])
    largest = np.abs(np.fft.fft(coefficients, size)).max()
    return coefficients * min(1.0, (1 - LEAST_MARGIN) / largest)


def rotation_tangents(polynomial: np.ndarray) -> np.ndarray:
    """F_0, F_1, ... such that Q_0 D Q_1 D ... has the polynomial as its top right entry.

    D is diag(z, 1), and Q_k is [[1, F_k], [-conj(F_k), 1]] made unitary. The polynomial's
    modulus must be below 1 on the unit circle.
    """
    top, bottom = polynomial, _complement(polynomial)
    tangents = np.empty(len(polynomial), dtype=complex)
    for index in range(len(polynomial)):
        tangents[index] = tangent = top[0] / bottom[0]
        cosine = 1 / math.hypot(1, abs(tangent))
        sine = tangent * cosine
        top, bottom = (
            cosine * top[1:] - sine * bottom[1:],
            cosine * bottom[:-1] + sine.conjugate() * top[:-1],
        )
    return tangents


def _complement(polynomial: np.ndarray) -> np.ndarray:
    """The polynomial a, without zeros in the disc, for which |a|² + |b|² = 1 on the circle."""
    size = _grid(len(polynomial))
    # 1 - |b|² is as small as the error, so in double precision it would keep few digits.
    values = np.fft.fft(polynomial.astype(np.clongdouble), size)
    cepstrum = np.fft.ifft(np.log((1 - values.real**2 - values.imag**2).astype(float)))
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    return np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[: len(polynomial)]


def _grid(length: int) -> int:
    return 1 << (_OVERSAMPLING * max(length, 64)).bit_length()
