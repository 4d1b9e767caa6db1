"""From a Pauli string's values at several scales of the noise to its value without any.

Twirled noise damps each value about exponentially. So the values are divided by that decay, and a
straight line through what is left gives the value at 0. A wrong rate then matters only in second
order, and the result is a weighted sum of the values, whose standard error follows from theirs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A value well above this sets its own rate of decay. A smaller one takes that of all the others.
_STRONG = 0.2
# No correction multiplies a value by more than this, and one beyond `_MOST_TRUSTED` is in doubt.
_MOST_GAIN, _MOST_TRUSTED = 5.0, 2.0
_MOST_BEND, _MOST_MISFIT = 0.05, 4.0


class Decay(NamedTuple):
    """The common decay of many values from the first scale to the second.

    Attributes:
        ratio: What is left of them.
        is_seen: Whether they stand out of their own scatter, and so tell it.
    """

    ratio: float
    is_seen: bool

    @classmethod
    def of(cls, means: np.ndarray, variances: np.ndarray) -> Decay:
        """Takes arrays of shape (scales, strings)."""
        signal = float((means[0] ** 2 - variances[0]).sum())
        if not signal > 5 * np.sqrt(2 * (variances[0] ** 2).sum()):
            return cls(1.0, False)
        return cls(float(means[0] @ means[1]) / signal, True)


class Fit(NamedTuple):
    """The extrapolation of one string.

    Attributes:
        weights: Those of its means at each scale.
        gain: By how much its value would be larger if the noise were one scale less.
        bend: What the straight line adds to the pure exponential, less what chance explains.
        misfit: The distance of the means from the fit, in standard errors. It is 0 for two scales.
    """

    weights: np.ndarray
    gain: float
    bend: float
    misfit: float

    @classmethod
    def of(
        cls,
        scales: np.ndarray,
        shots: np.ndarray,
        means: np.ndarray,
        variances: np.ndarray,
        common: Decay,
    ) -> Fit:
        """Fits by least squares."""
        ratio = (means[0] * means[1] + _STRONG**2 * common.ratio) / (means[0] ** 2 + _STRONG**2)
        step = scales[1] - scales[0]
        gain = float(np.clip(ratio, _MOST_GAIN**-step, 1) ** (-1 / step))
        model = gain ** -scales[:, np.newaxis] * scales[:, np.newaxis] ** (0, 1)
        solver = np.linalg.pinv(model * np.sqrt(shots)[:, np.newaxis]) * np.sqrt(shots)
        line = solver[0] - gain * np.eye(len(scales))[0]
        bend = max(0.0, abs(line @ means) - 2 * np.sqrt(line**2 @ variances))
        misses = (means - model @ solver @ means) ** 2 / np.maximum(variances, 1 / shots**2)
        return cls(solver[0], gain, float(bend), float(np.sqrt(misses.sum())))


def doubt(fits: list[Fit], coefficients: np.ndarray, common: Decay) -> str | None:
    """Why the extrapolation of a sum of strings cannot be trusted, if that is so."""
    shares = np.abs(coefficients) / np.abs(coefficients).sum()
    gain, bend, misfit = shares @ [(fit.gain, fit.bend, fit.misfit) for fit in fits]
    if not common.is_seen:
        return "no value stands out of the scatter, so the noise may have erased them all"
    if gain > _MOST_TRUSTED:
        return "the noise takes more than half of the signal, which is too far to extrapolate"
    if bend > _MOST_BEND or misfit > _MOST_MISFIT:
        return "the values do not decay with the noise as the fit assumes"
    return None
