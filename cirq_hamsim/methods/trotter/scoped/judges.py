"""What tells the error of a trial for the user's question, and the judge of a whole system."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping

import numpy as np

from cirq_hamsim.methods.accuracy.measured import Measured
from cirq_hamsim.methods.trotter.scoped.solvers import Solver, VectorSolver
from cirq_hamsim.methods.trotter.scoped.terms import Trial

Budget = Mapping[str, float]


class Judge(abc.ABC):
    """Tells how far a trial is from the exact answer.

    Attributes:
        guarantee: How far its word can be trusted.
        takes_any_sequence: Whether it can soon judge a sequence that it was not made for.
        may_drop: Whether its word holds for a trial that lacks some of the `needed` terms.
    """

    guarantee = "verified"
    takes_any_sequence = False
    may_drop = True

    @abc.abstractmethod
    def budget(self, trial: Trial, give_up: float = math.inf) -> Budget:
        """The parts of the error. Once that is known to pass `give_up`, some may be missing."""

    @abc.abstractmethod
    def work(self, trial: Trial) -> float:
        """What that takes, in pairs of amplitudes. It is infinite if the trial cannot be judged."""

    def effects(self) -> np.ndarray | None:
        """About how far leaving out each term would move the state, if that can be told."""
        return None

    def needed(self) -> np.ndarray | None:
        """The terms that can reach what is measured, unless all can."""
        return None


class WholeSystem(Judge):
    """Compares the trial with the exact evolution on all of the qubits."""

    def __init__(self, solver: Solver, measured: Measured) -> None:
        self._solver, self._measured = solver, measured
        self.takes_any_sequence = isinstance(solver, VectorSolver) or not solver.signed

    def budget(self, trial: Trial, give_up: float = math.inf) -> Budget:
        errors, slack, _ = self._solver.compare(trial)
        worst = float(self._measured.totals(errors, signed=self._solver.signed).max())
        return {"product formula": worst, "reference": float(self._measured.unit * slack)}

    def work(self, trial: Trial) -> float:
        return self._solver.work(trial)

    def effects(self) -> np.ndarray | None:
        return self._solver.effects()
