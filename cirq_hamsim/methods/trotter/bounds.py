"""Proven bounds on the error of a product formula: see docs/proofs/product_formulas.md."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy import commutators
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.trotter.expansion import error_series
from cirq_hamsim.methods.trotter.formulas import Formula, suzuki

_WORTH_REFINING = 0.85


@attrs.frozen
class StepBound:
    """Polynomials that each bound one step's error, in x = `scale` / steps, lowest power first."""

    scale: float
    polynomials: tuple[Sequence[float], ...]

    def __call__(self, steps: float) -> float:
        """The bound on all the steps together."""
        x, best = self.scale / steps, math.inf
        for polynomial in self.polynomials:
            total = 0.0
            for coefficient in reversed(polynomial):
                total = total * x + coefficient
            best = min(best, total * steps)
        return best


def complete_sum(values: Iterable[float], degree: int) -> float:
    """The sum of the products of `degree` values taken in order, with repeats allowed."""
    sums = [1.0] + [0.0] * degree
    for value in values:
        for power in range(1, degree + 1):
            sums[power] += value * sums[power - 1]
    return sums[-1]


def stage_weight(formula: Formula) -> float:
    """What multiplies the sum of nested commutators, times dt^(order + 1), in one step's error."""
    return complete_sum(map(abs, formula.weights), formula.order + 1) / (formula.order + 1)


class PauliBounds:
    """Bounds for product formulas that approximate exp(-i Σ angles[j] P_j)."""

    def __init__(self, paulis: PauliStrings, angles: np.ndarray) -> None:
        self._paulis = paulis
        # With the weights summing to 1, no nested commutator overflows.
        self._scale = float(np.abs(angles).sum())
        self._weights = angles / (self._scale or 1.0)
        self._nested: list[float] = []

    @functools.cached_property
    def _commutator_sum(self) -> float:
        return commutators.commutator_sum(self._paulis, self._weights)

    @property
    def commuting(self) -> bool:
        """Whether one sweep is exact."""
        return not self._paulis.x.any() or self._commutator_sum == 0

    def any_sequence(self, formula: Formula) -> StepBound:
        """A bound that holds however the terms are ordered."""
        if self.commuting:
            constant = 0.0
        elif formula.order == 1:
            constant = self._commutator_sum / 2
        elif formula == suzuki(2):
            constant = commutators.second_order_constant(self._paulis, self._weights)
        else:
            if len(self._nested) <= formula.order:
                self._nested = commutators.nested_sums(self._paulis, self._weights, formula.order)
            constant = stage_weight(formula) * self._nested[formula.order]
        return StepBound(self._scale, ([0.0] * (formula.order + 1) + [constant],))

    def listed_sequence(
        self, formula: Formula, *, max_work: float, error: float | None = None
    ) -> StepBound:
        """A bound for the terms in the order given. It is never above `any_sequence`.

        Given the `error` that is wanted, it stops refining once that saves few steps.
        """
        bound, steps = self.any_sequence(formula), math.inf
        if self.commuting:
            return bound
        for norms in error_series(self._paulis, self._weights, formula, max_work=max_work):
            integral = np.polynomial.polynomial.polyint(norms).tolist()
            bound = StepBound(self._scale, (*bound.polynomials, integral))
            if error is not None:
                before, steps = steps, fewest_steps(bound, error)
                if steps == 1 or steps > _WORTH_REFINING * before:
                    break
        return bound
