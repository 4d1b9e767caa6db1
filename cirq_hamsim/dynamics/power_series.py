"""Evolves a state vector by its Taylor series in time, with a bound on the error.

On a slice of time the series is a polynomial p(τ), for τ from 0 to 1. Its distance from the true
state is at most the integral of ‖p' + iHp‖, in which all but the last few terms cancel.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.dynamics.stages import Stage
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule

UNIT_ROUNDING = 2.0**-53
# The terms' total weight times a slice's length. Longer slices need fewer products in all, but
# their series cancel more and so lose digits.
_SLICE_WEIGHT = 14.0
_MAX_DEGREE = 6
_MAX_HALVINGS, _MAX_SLICES = 12, 2000


class Drive(NamedTuple):
    """H(t) = Σ_i schedules[i](t) Σ_j shares[i, j] P_j, from `start` for the given `time`.

    Without schedules it is constant, with one row of shares.
    """

    shares: np.ndarray
    schedules: tuple[Schedule, ...]
    start: float
    time: float

    @property
    def stop(self) -> float:
        """When it ends."""
        return self.start + self.time

    def sizes(self) -> np.ndarray:
        """A bound on each string's coefficient, times the time."""
        bounds = [schedule.bound(self.start, self.stop) for schedule in self.schedules] or [1.0]
        return np.array(bounds) @ np.abs(self.shares) * abs(self.time)

    def edges(self) -> list[float]:
        """The times, as they run, between which H is smooth."""
        breaks = (each for f in self.schedules for each in f.breaks(self.start, self.stop))
        cuts = {float(end) for each in breaks for end in (each.low, each.high)}
        return sorted({self.start, *cuts, self.stop}, reverse=self.time < 0)

    def products(self) -> float:
        """About how many products with H `evolved` takes."""
        return (2 * self.sizes().sum() + 10 * len(self.edges())) * (2 if self.schedules else 1)


def evolved(
    stages: Sequence[tuple[Stage, slice]], drive: Drive, state: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """The final state up to a phase, and a bound on its error of about `tolerance` or less.

    Raises:
        TooLargeError: If rounding, or a schedule that is not smooth, keeps it from `tolerance`.
    """
    edges, weight = drive.edges(), drive.sizes().sum()
    error, slices = weight * _blur(drive), []
    for start, stop in itertools.pairwise(edges):
        count = math.ceil(weight * (stop - start) / drive.time / _SLICE_WEIGHT)
        ends = np.linspace(start, stop, max(count, 1) + 1).tolist()
        slices += [(a, b, 0) for a, b in itertools.pairwise(ends)]
    slices.reverse()
    for _ in range(_MAX_SLICES + len(slices)):
        if not slices:
            return state, error
        start, stop, halvings = slices.pop()
        _progress.report("Evolving the state exactly", (start - drive.start) / drive.time)
        allowed = tolerance * ((stop - start) / drive.time + 1 / len(edges) / 2**halvings / 64)
        polynomial, missed = _polynomial(drive, start, stop, allowed / 3)
        if missed <= allowed / 3:
            final, slice_error = _series(stages, polynomial, state, allowed / 3)
            if slice_error <= allowed:
                state, error = final, error + missed + slice_error
                continue
        if halvings == _MAX_HALVINGS or allowed < 10 * UNIT_ROUNDING * math.sqrt(len(stages)):
            break
        middle = (start + stop) / 2
        slices += [(middle, stop, halvings + 1), (start, middle, halvings + 1)]
    raise TooLargeError(f"The exact state cannot be found to within {tolerance:.1g}.")


def _blur(drive: Drive) -> float:
    """Twice the share of the time in which a slice may follow the wrong side of a break."""
    breaks = [each for f in drive.schedules for each in f.breaks(drive.start, drive.stop)]
    rounding = 2 * math.ulp(max(abs(drive.start), abs(drive.stop)))
    widths = sum(float(each.high - each.low) + rounding for each in breaks)
    return 2 * (widths + rounding) / abs(drive.time)


def _polynomial(
    drive: Drive, start: float, stop: float, allowed: float
) -> tuple[np.ndarray, float]:
    """The slice's length times H, by power of τ and string, and the norm of what that misses."""
    length = stop - start
    if not drive.schedules:
        return length * drive.shares, 0.0
    low, high = sorted((Fraction(start), Fraction(stop)))
    norms = np.abs(drive.shares).sum(axis=1) * abs(length)
    table, missed = np.zeros((_MAX_DEGREE + 1, len(norms))), 0.0
    from_middle = np.polynomial.Polynomial([-length / 2, length])
    for part, (schedule, norm) in enumerate(zip(drive.schedules, norms.tolist(), strict=True)):
        if not norm:
            continue
        branch = schedule.branch(drive.start, drive.stop, (low + high) / 2)
        errors = [norm * rest for rest in branch.remainders(low, high, _MAX_DEGREE)]
        degree = next(
            (k for k, each in enumerate(errors) if each <= allowed / len(norms) / 2), None
        )
        if degree is None:
            return table, math.inf
        coefficients, rounding = branch.taylor(low, high, degree)
        powers = np.polynomial.Polynomial([float(each) for each in coefficients])(from_middle).coef
        table[: len(powers), part] = powers
        missed += errors[degree] + norm * rounding
    degree = np.flatnonzero(table.any(axis=1)).max(initial=0)
    return length * table[: degree + 1] @ drive.shares, missed


def _series(
    stages: Sequence[tuple[Stage, slice]], polynomial: np.ndarray, state: np.ndarray, allowed: float
) -> tuple[np.ndarray, float]:
    """Sums the series of one slice until what is left is below `allowed`, and adds rounding."""
    weights = np.abs(polynomial).sum(axis=1)
    acting = [[(s, row[rows]) for s, rows in stages if row[rows].any()] for row in polynomial]
    recent = collections.deque([state], maxlen=len(polynomial))
    total, norms, energy = state.copy(), [float(np.linalg.norm(state))], 0.0
    for power in itertools.count(1):
        # Taking out the mean energy only turns the phase, and makes the series much shorter.
        term = 1j * energy * recent[0]
        for parts, vector in zip(acting, recent, strict=False):
            for stage, coefficients in parts:
                stage.add_product(coefficients, vector, term)
        if power == 1:
            energy = -np.vdot(state, term).imag
            term += 1j * energy * state
            weights[0] += abs(energy)
        term /= power
        total += term
        recent.appendleft(term)
        norms.append(math.sqrt(np.vdot(term, term).real))
        left = sum(weight * sum(norms[-1 - k :]) for k, weight in enumerate(weights)) / (power + 1)
        rounding = 4 * UNIT_ROUNDING * sum(norms) * (1 + weights.sum()) * math.sqrt(1 + len(stages))
        if left <= allowed or rounding > 3 * allowed:
            return total, left + rounding
    raise AssertionError
