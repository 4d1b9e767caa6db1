"""Pauli terms, constant or driven, on the whole system or on a cluster of its qubits."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from cirq_hamsim.dynamics.power_series import Drive
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps, sweeps_cost
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.trotter.bounds import PauliBounds
from cirq_hamsim.methods.trotter.driven import DrivenTerms, Timing
from cirq_hamsim.methods.trotter.formulas import Formula

# For the series that bounds one formula: about a second.
_SERIES_WORK = 3e8


class Trial(NamedTuple):
    """`steps` of `formula` over the terms `rows`, in that sequence."""

    formula: Formula
    steps: int
    rows: np.ndarray

    def within(self, rows: np.ndarray) -> Trial:
        """Its terms that are among the sorted `rows`, each by its place there."""
        return self._replace(rows=np.searchsorted(rows, self.rows[np.isin(self.rows, rows)]))


@attrs.frozen(eq=False, slots=False)
class Terms:
    """H = Σ_j shares[0, j] paulis[j], or if it is `driven`, with a row of shares for each schedule.

    Attributes:
        phase: The integral of the identity's coefficient.
    """

    paulis: PauliStrings
    shares: np.ndarray
    time: float
    phase: float
    driven: DrivenTerms | None = None

    @classmethod
    def of(cls, terms: PauliHamiltonian | DrivenTerms, time: float) -> Terms:
        """The terms of the whole system."""
        if isinstance(terms, PauliHamiltonian):
            return cls(terms.paulis, terms.coefficients[None], time, terms.identity * time)
        phase = float(terms.integrals @ terms.identities)
        return cls(terms.paulis, terms.shares, time, phase, terms)

    def part(self, rows: np.ndarray, paulis: PauliStrings) -> Terms:
        """Some of the terms, as the given strings."""
        driven = self.driven and self.driven.part(rows, paulis)
        return Terms(paulis, self.shares[:, rows], self.time, 0.0, driven)

    @functools.cached_property
    def drive(self) -> Drive:
        """The coefficients, as the exact evolution takes them."""
        if self.driven is None:
            return Drive(self.shares, (), 0.0, self.time)
        return Drive(self.shares, self.driven.schedules, self.driven.start, self.time)

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        """A bound on each coefficient, times the time."""
        return self.drive.sizes()

    def steps(self, trial: Trial) -> int:
        """The steps that a trial takes, which may be more if H(t) has breaks."""
        if self.driven is None:
            return trial.steps
        return self.driven.total_steps(_timing(trial.formula), trial.steps)

    def sweeps(self, trial: Trial) -> int:
        """The same in sweeps."""
        return self.steps(trial) * len(trial.formula.weights)

    def cost(self, trial: Trial) -> Cost:
        """That of `gate`, without making it."""
        paulis, mirrored = self.paulis[trial.rows], trial.formula.mirrored
        return sweeps_cost(paulis, self.sweeps(trial), mirrored=mirrored)

    def gate(self, trial: Trial) -> PauliSweeps:
        """The trial's circuit."""
        formula, steps, rows = trial
        if self.driven is None:
            angles = np.outer(formula.weights, self.shares[0, rows] * (self.time / steps))
        else:
            angles, steps = self.driven.angles(_timing(formula), steps)[:, rows], 1
        return PauliSweeps(self.paulis[rows], angles, mirrored=formula.mirrored, repetitions=steps)

    def bound(
        self, formula: Formula, rows: np.ndarray, *, refine_to: float, effort: float = 1.0
    ) -> Callable[[int], float]:
        """A proven bound on the spectral distance, by the steps. It is tuned for `refine_to`."""
        found: Callable[[int], float] | None
        dropped = float(np.delete(self.sizes, rows).sum())
        if self.driven is None:
            bounds = PauliBounds(self.paulis[rows], self.shares[0, rows] * self.time)
            found = bounds.listed_sequence(formula, max_work=effort * _SERIES_WORK, error=refine_to)
        else:
            found = self.driven.part(rows, self.paulis[rows]).bound(_timing(formula))
            dropped += self.driven.timeline(_timing(formula)).blur
        return lambda steps: found(steps) + dropped if found else math.inf


def _timing(formula: Formula) -> Timing:
    return Timing(formula, frozen=not formula.mirrored)
