"""The laws of the walk of attempts and undos, and the caps that follow from them.

One attempt's faults are stochastically smaller than Poisson(hazard), where the hazard is at most
MAX_HAZARD. docs/proofs/bcs.md derives each formula from that.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.special

from cirq_hamsim.methods.bcs.segments import MAX_HAZARD

_MOST_SEGMENTS_SUMMED = 10**6


class Averages(NamedTuple):
    """What finishing one segment takes on average.

    Attributes:
        attempts: All attempts, undos included.
        corrected_attempts: Those that hold at least one correction.
        faults: Faults in all of them.
        corrections: Exact corrections in all of them.
    """

    attempts: float
    corrected_attempts: float
    faults: float
    corrections: float

    @classmethod
    def of(cls, *, hazard: float, faults_per_attempt: float) -> Averages:
        success = math.exp(-hazard)
        attempts = 1 / (2 * success - 1)
        faults = attempts * faults_per_attempt
        # A fault is corrected in every attempt of the walk that undoes it.
        return cls(attempts, max(0.0, attempts - 1 / success), faults, faults * attempts)


class Caps(NamedTuple):
    """Limits on one shot, and a bound on the probability of passing any of them."""

    attempts: int
    faults: int
    corrections: int
    risk: float


@functools.lru_cache(maxsize=64)
def choose_caps(segments: int, risk: float, hazard: float = MAX_HAZARD) -> Caps:
    """The caps for which a shot aborts with probability at most `risk`."""
    if not segments:
        return Caps(0, 0, 0, 0.0)
    attempts = cap_attempts(segments, risk / 3, hazard)
    faults = cap_faults(attempts, risk / 3, hazard)
    return Caps(attempts, faults, cap_corrections(segments, risk / 3, hazard), risk)


def first_passage(segments: int, setbacks: np.ndarray, hazard: float = MAX_HAZARD) -> np.ndarray:
    """The probability that the walk ends after exactly `segments + 2 * setbacks` attempts."""
    attempts, forward = segments + 2 * setbacks, segments + setbacks
    paths = scipy.special.gammaln(attempts) - scipy.special.gammaln(forward + 1)
    paths -= scipy.special.gammaln(setbacks + 1)
    return segments * np.exp(paths + setbacks * math.log(-math.expm1(-hazard)) - forward * hazard)


def cap_attempts(segments: int, risk: float, hazard: float = MAX_HAZARD) -> int:
    """The least number of attempts that is exceeded with probability at most `risk`."""
    if segments > _MOST_SEGMENTS_SUMMED:
        return _hoeffding_cap(segments, risk, hazard)
    remote = risk * 1e-6
    setbacks = np.arange((_hoeffding_cap(segments, remote, hazard) - segments) // 2 + 2)
    beyond = np.cumsum(first_passage(segments, setbacks, hazard)[::-1])[::-1][1:] + remote
    return segments + 2 * int(np.argmax(beyond <= risk))


def _hoeffding_cap(segments: int, risk: float, hazard: float) -> int:
    """After N attempts, a walk of drift d is short of T with a chance below exp(-(dN - T)²/2N)."""
    half_log, drift = -math.log(risk) / 2, 2 * math.exp(-hazard) - 1
    return math.ceil(((math.sqrt(half_log) + math.sqrt(half_log + drift * segments)) / drift) ** 2)


def cap_faults(attempts: int, risk: float, hazard: float = MAX_HAZARD) -> int:
    """A number of faults that so many attempts exceed with probability at most `risk`."""
    # Bernstein's inequality for a Poisson variable.
    mean, log_risk = attempts * hazard, -math.log(risk)
    return math.ceil(mean + log_risk / 3 + math.sqrt(log_risk**2 / 9 + 2 * mean * log_risk))


def cap_corrections(segments: int, risk: float, hazard: float) -> int:
    """A total number of corrections that is exceeded with probability at most `risk`."""
    most_open = 0
    while segments * _chance_of_more_open(most_open, hazard) > risk / 2:
        most_open += 1 + most_open // 8
    odds = _poisson(most_open, hazard)[1:]

    # Chernoff's bound on the remaining walks, at the best of a range of rates.
    rates = np.geomspace(1e-12, 2.0, 400)
    moments = np.zeros((2 * most_open + 1, len(rates)))
    with np.errstate(all="ignore"):
        for held in range(most_open, -1, -1):
            gain = np.exp(rates * held)
            rest = 1 - gain * (odds @ moments[held + 1 : held + 1 + most_open])
            moments[held] = np.where(rest > 0, gain * math.exp(-hazard) / rest, np.nan)
        # The allowance covers rounding in a logarithm near 0, which many segments would amplify.
        caps = (segments * (np.log(moments[0]) + 1e-14) - math.log(risk / 2)) / rates
    return max(0, math.ceil(np.nanmin(caps)))


def _poisson(most: int, hazard: float) -> np.ndarray:
    faults = np.arange(most + 1)
    return np.exp(faults * math.log(hazard) - hazard - scipy.special.gammaln(faults + 1))


def _chance_of_more_open(most_open: int, hazard: float) -> float:
    """The probability that some attempt at one segment holds more than `most_open` corrections."""
    odds = _poisson(most_open, hazard)[1:]
    too_many = float(scipy.special.gammainc(most_open + 1, hazard))
    chances = np.ones(2 * most_open + 1)
    for held in range(most_open, -1, -1):
        escape = too_many + odds @ chances[held + 1 : held + 1 + most_open]
        chances[held] = escape / (escape + math.exp(-hazard))
    return float(chances[0])
