"""An observable's value and standard error, from the readings of all circuits."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.experiments.mitigation import extrapolation
from cirq_hamsim.experiments.mitigation.readout import Readout
from cirq_hamsim.experiments.mitigation.symmetries import Conserved
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

_Z = 2
# A departure of more standard errors than this is not put down to chance.
_SURE = 4.0


class Readings(NamedTuple):
    """The shots of one basis at one scale: their bits, and which random draw each came from."""

    bits: np.ndarray
    draws: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Readings]) -> Readings:
        """The shots of several circuits."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def mean(self, values: np.ndarray) -> tuple[float, float]:
        """The mean of a value for each shot, and the variance of that mean."""
        if len(values) < 2:
            return float(values.mean()) if len(values) else math.nan, math.nan
        mean, draws = float(values.mean()), np.count_nonzero(np.bincount(self.draws))
        variance = values.var(ddof=1) / len(values)
        if draws > 1:
            # The scatter between draws includes that of the shots, which is known far better.
            between = (np.bincount(self.draws, values - mean) ** 2).sum() / len(values) ** 2
            variance = max(variance, between * draws / (draws - 1))
        return mean, float(variance)


class Estimate(NamedTuple):
    """A value, and why it cannot be trusted if that is so."""

    value: float
    standard_error: float
    doubt: str | None = None


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Estimator:
    """Applies whichever corrections it is given.

    Attributes:
        bases: Shape (bases, qubits), with the letters coded as in `PauliStrings`.
        scales: Of the noise. More than one are extrapolated.
        readings: For each basis, and for each scale.
    """

    bases: np.ndarray
    scales: np.ndarray
    readings: Sequence[Sequence[Readings]]
    readout: Readout
    conserved: Sequence[Conserved] = ()

    def uncorrected(self) -> Estimator:
        """Plain averages at the noise's own scale."""
        return Estimator(
            bases=self.bases,
            scales=self.scales[:1],
            readings=[each[:1] for each in self.readings],
            readout=Readout.perfect(self.bases.shape[1]),
        )

    @functools.cached_property
    def selected(self) -> list[tuple[list[Readings], Readout]]:
        """For each basis, the shots that obey the laws that it shows, and their correction."""
        result = []
        for basis, readings in zip(self.bases, self.readings, strict=True):
            kept, checked = list(readings), np.zeros(len(basis), dtype=bool)
            for law in self.conserved:
                if (basis[law.qubits] == _Z).all():
                    marks = (law.holds(each.bits) for each in kept)
                    kept = [Readings(b[m], d[m]) for (b, d), m in zip(kept, marks, strict=True)]
                    checked |= law.qubits
            # A misread bit breaks the law, so on its qubits those shots are gone already.
            result.append((kept, self.readout.without(checked)))
        return result

    def _string(self, basis: int, qubits: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """At each scale, the string's factors in each shot, and then its means and variances."""
        readings, readout = self.selected[basis]
        factors = [readout.corrected(each.bits, qubits) for each in readings]
        figures = [r.mean(f.prod(axis=1)) for r, f in zip(readings, factors, strict=True)]
        return factors, np.array(figures).T

    @functools.cached_property
    def _decay(self) -> extrapolation.Decay:
        """That of every qubit and neighbouring pair, so that it depends on no one observable."""
        figures = []
        for basis, (_, readout) in enumerate(self.selected):
            qubits = np.flatnonzero(readout.contrast > 0.5).tolist()
            strings = [*zip(qubits), *itertools.pairwise(qubits)]
            figures += [self._string(basis, np.array(string))[1] for string in strings]
        known = [each for each in figures if np.isfinite(each).all()]
        return extrapolation.Decay.of(
            *np.reshape(known, (-1, 2, len(self.scales))).transpose(1, 2, 0)
        )

    def estimate(self, operator: PauliHamiltonian) -> Estimate:
        """It is NaN if a basis that the operator needs has no shots left."""
        totals: dict[tuple[int, int], np.ndarray] = {}
        slopes, fits = np.zeros(self.readout.variances.shape), []
        for letters, coefficient in zip(
            operator.paulis.codes(), operator.coefficients, strict=True
        ):
            basis, qubits = self._basis_for(letters), np.flatnonzero(letters)
            factors, (means, variances) = self._string(basis, qubits)
            if np.isnan(means).any():
                return Estimate(math.nan, math.nan)
            weights = np.ones(1)
            if len(self.scales) > 1:
                shots = np.array([len(each) for each in factors])
                fits.append(extrapolation.Fit.of(self.scales, shots, means, variances, self._decay))
                weights = fits[-1].weights
            for scale, (weight, each) in enumerate(
                zip(coefficient * weights, factors, strict=True)
            ):
                # Terms of one basis are summed shot by shot, so that their covariance counts.
                totals[basis, scale] = totals.get((basis, scale), 0) + weight * each.prod(axis=1)
                slopes += weight * self.selected[basis][1].slopes(each, qubits)
        parts = [self.selected[b][0][scale].mean(values) for (b, scale), values in totals.items()]
        value, variance = np.reshape(parts, (-1, 2)).sum(axis=0)
        error = math.sqrt(variance + (slopes**2 * self.readout.variances).sum())
        doubt = extrapolation.doubt(fits, operator.coefficients, self._decay) if fits else None
        if abs(value) > np.abs(operator.coefficients).sum() * (1 + 1e-9) + _SURE * error:
            doubt = "it lies outside the observable's range"
        return Estimate(float(operator.identity + value), error, doubt)

    def _basis_for(self, letters: np.ndarray) -> int:
        covering = np.flatnonzero(((self.bases == letters) | (letters == 0)).all(axis=1))
        if not len(covering):
            label = "".join("IXZY"[letter] for letter in letters)
            raise HamsimError(f"{label} was not measured. Pass it to sample in observables.")
        return int(covering[0])
