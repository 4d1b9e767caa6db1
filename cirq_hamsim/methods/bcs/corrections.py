"""The two ways of dealing with faults, as far as the choice of parameters goes."""

from __future__ import annotations

import abc
import math
from typing import ClassVar

from cirq_hamsim.methods.bcs.segments import MAX_HAZARD, Window, hazard
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.bcs.truncation import amplified_error, truncation_error


class Correction(abc.ABC):
    """What a truncated segment costs, and how far it errs, once its faults are dealt with.

    Attributes:
        max_hazard: Minus the logarithm of the least chance of no fault that it can work with.
        caps_share: The share of the error that goes to the chance of aborting.
    """

    name: ClassVar[str]
    max_hazard: ClassVar[float]
    caps_share: ClassVar[float]

    @abc.abstractmethod
    def segment_error(self, width: int, angle: float, max_weight: int) -> float:
        """The error that the truncation adds to one finished segment."""

    @abc.abstractmethod
    def _effort(self, encoding: Truncated, window: Window) -> tuple[float, float, float]:
        """The selects, faults and corrections that one segment takes on average."""

    def truncation(self, encoding: Truncated, max_weight: int) -> float:
        """The error that the truncation adds to all segments."""
        return math.fsum(
            window.repeats * self.segment_error(window.width, encoding.angle, max_weight)
            for window in encoding.windows
        )

    def rough_cost(self, encoding: Truncated) -> tuple[float, float]:
        """The queries and about how many gates, for ranking shapes without counting circuits."""
        queries = gates = 0.0
        for window in encoding.windows:
            selects, faults, corrections = self._effort(encoding, window)
            weight, (locate, search) = (
                encoding.weight(window.width),
                encoding.rough_gates(window.width),
            )
            queries += window.repeats * (selects * weight + 2 * corrections)
            merging = 48 * (window.width + 1) * corrections
            gates += window.repeats * weight * (selects * locate + faults * search + merging)
        return queries, gates + queries * encoding.terms.rough_select_gates(
            encoding.windows[0].width
        )


class Undo(Correction):
    """Measures the controls, and undoes the attempts that fault."""

    name, max_hazard, caps_share = "undo", MAX_HAZARD, 0.02

    def segment_error(self, width: int, angle: float, max_weight: int) -> float:
        attempts = 1 / (2 * math.exp(-math.ldexp(hazard(angle), width)) - 1)
        return attempts * truncation_error(1 << width, angle, max_weight)

    def _effort(self, encoding: Truncated, window: Window) -> tuple[float, float, float]:
        attempts, _, faults, corrections = encoding.averages(window)
        return attempts, faults, corrections


class Amplify(Correction):
    """Amplifies the branch without faults, whose chance must be at least 1/4."""

    name, max_hazard, caps_share = "amplify", math.log(4) * (1 - 1e-12), 0.0

    def segment_error(self, width: int, angle: float, max_weight: int) -> float:
        return amplified_error(1 << width, angle, max_weight)

    def _effort(self, encoding: Truncated, window: Window) -> tuple[float, float, float]:
        return 3, 0, 0


UNDO, AMPLIFY = Undo(), Amplify()
CORRECTIONS = {correction.name: correction for correction in (UNDO, AMPLIFY)}
