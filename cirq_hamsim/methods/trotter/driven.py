"""Pauli terms whose coefficients depend on time, and the error of a formula for them.

The clock counts as one more term, outermost in each pair of sweeps, and a commutator with it is a
derivative. So a formula keeps its order wherever the coefficients are smooth.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.accuracy import commutators
from cirq_hamsim.methods.plan import Task
from cirq_hamsim.methods.tasks import pauli_form
from cirq_hamsim.methods.terms.timeline import Timeline
from cirq_hamsim.methods.trotter.bounds import PauliBounds, complete_sum, stage_weight
from cirq_hamsim.methods.trotter.formulas import Formula

_MAX_PIECES = 2000


class Timing(NamedTuple):
    """A formula, and when its steps read the coefficients.

    If `frozen`, each step reads them once, at its middle, and steps end wherever a coefficient
    jumps. Otherwise each pair of sweeps reads them at its own time, and steps end at kinks too.
    """

    formula: Formula
    frozen: bool


@attrs.frozen(eq=False, slots=False)
class DrivenTerms:
    """H(t) = Σ_i schedules[i](t) (identities[i] + Σ_j shares[i, j] paulis[j]), for a time."""

    paulis: PauliStrings
    schedules: tuple[Schedule, ...]
    shares: np.ndarray
    identities: np.ndarray
    start: float
    time: float
    error: float | None
    whole: DrivenTerms | None = None

    @classmethod
    def of(cls, task: Task) -> DrivenTerms:
        """Raises `NotApplicableError` if a matrix has too many Pauli terms."""
        assert isinstance(task.hamiltonian, TimeDependent)
        schedules, operators = zip(*task.hamiltonian.terms, strict=True)
        sums = [pauli_form(attrs.evolve(task, hamiltonian=h), "Trotter") for h in operators]
        x, z = (np.vstack([getattr(h.paulis, name) for h in sums]) for name in "xz")
        _, first, which = np.unique(
            np.hstack([x, z]), axis=0, return_index=True, return_inverse=True
        )
        shares = np.zeros((len(sums), len(first)))
        owners = np.repeat(np.arange(len(sums)), [len(h.paulis) for h in sums])
        shares[owners, which.ravel()] = np.concatenate([h.coefficients for h in sums])
        listed = np.argsort(first)
        paulis = PauliStrings(task.hamiltonian.num_qubits, x, z)[first[listed]]
        identities = np.array([h.identity for h in sums])
        return cls(
            paulis, schedules, shares[:, listed], identities, task.start_time, task.time, task.error
        )

    def __getitem__(self, rows: np.ndarray) -> DrivenTerms:
        return attrs.evolve(self, paulis=self.paulis[rows], shares=self.shares[:, rows])

    def part(self, rows: np.ndarray, paulis: PauliStrings) -> DrivenTerms:
        """Some of the terms as the given strings, with steps that end where those of all do."""
        return attrs.evolve(
            self, paulis=paulis, shares=self.shares[:, rows], whole=self.whole or self
        )

    @functools.cached_property
    def integrals(self) -> np.ndarray:
        """Each schedule's integral."""
        return np.array([f.integral(self.start, self.start + self.time) for f in self.schedules])

    @functools.cached_property
    def static_bounds(self) -> PauliBounds:
        """Bounds for the coefficients frozen at any one time."""
        return PauliBounds(self.paulis, self._sizes(0) * self.time)

    @functools.cached_property
    def _timelines(self) -> dict[bool, Timeline]:
        return {}

    def timeline(self, timing: Timing) -> Timeline:
        """The stretches at whose ends the steps stop."""
        if self.whole is not None:
            return self.whole.timeline(timing)
        if timing.frozen not in self._timelines:
            norms = np.abs(self.shares).sum(axis=1).tolist()
            drives = list(zip(self.schedules, norms, strict=True))
            cut = "jumps" if timing.frozen else "breaks"
            self._timelines[timing.frozen] = Timeline.of(
                drives, self.start, self.time, self.error, cut=cut
            )
        return self._timelines[timing.frozen]

    @functools.cached_property
    def _num_breaks(self) -> int:
        stop = self.start + self.time
        return len({each.low for f in self.schedules for each in f.breaks(self.start, stop)})

    def total_steps(self, timing: Timing, steps: int) -> int:
        """`steps`, or more if some stretch would be left without one."""
        return max(steps, len(self.timeline(timing).stretches))

    def angles(self, timing: Timing, steps: int) -> np.ndarray:
        """Shape (sweeps, terms)."""
        weights = np.array(timing.formula.weights)
        moments = np.array([0.5]) if timing.frozen else np.cumsum(weights)[::2]
        blocks = []
        for _, count, start, length in self.timeline(timing).grid(steps).spans:
            times = start + length / count * (np.arange(count)[:, None] + moments).ravel()
            values = np.array([[f(t) for f in self.schedules] for t in times.tolist()])
            values = np.repeat(values, len(weights) // len(moments), axis=0)
            blocks.append(values * np.tile(weights * (length / count), count)[:, None])
        return np.vstack(blocks) @ self.shares

    def bound(self, timing: Timing) -> Callable[[int], float] | None:
        """The formula's error by the number of steps, for any sequence. None if none is known."""
        if timing.frozen:
            static = self.static_bounds.any_sequence(timing.formula)
            drift = float(self._sizes(1).sum()) * self.time**2 / 4
            return self.timeline(timing).bound(lambda steps: static(steps) + drift / steps)
        constant = stage_weight(timing.formula) * self._nested_sum(timing.formula.order)
        if not constant < math.inf:
            return None
        order = timing.formula.order
        return self.timeline(timing).bound(lambda steps: constant * (1 / steps) ** order)

    def _sizes(self, derivative: int) -> np.ndarray:
        """A bound on one derivative of each string's coefficient, between the breaks."""
        if derivative not in self._known_sizes:
            stop = self.start + self.time
            bounds = [f.bound(self.start, stop, derivative) for f in self.schedules]
            finite = max(bounds) < math.inf
            self._known_sizes[derivative] = (
                np.array(bounds) @ np.abs(self.shares)
                if finite
                else np.full(len(self.paulis), np.inf)
            )
        return self._known_sizes[derivative]

    @functools.cached_property
    def _known_sizes(self) -> dict[int, np.ndarray]:
        return {}

    def _nested_sum(self, order: int) -> float:
        """The sum of nested commutators, the clock included, with the whole time as the unit.

        If the k-th derivative of term j is at most c_j ω^k, each commutator with the clock
        multiplies a nest of n terms by at most nω. Every ω gives a bound, so a few are tried.
        """
        if self._num_breaks > _MAX_PIECES:
            return math.inf
        powers = np.arange(order + 1)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.array([self._sizes(k) for k in range(order + 1)])
            sizes *= np.float64(abs(self.time)) ** (powers + 1)
            totals = sizes.sum(axis=1)
            if not np.isfinite(totals).all():
                return math.inf
            if not totals[0]:
                return 0.0
            natural = max(1e-3, *((totals[1:] / totals[0]) ** (1 / powers[1:, 0])))
            best = math.inf
            for rate in natural * np.array([0.25, 0.5, 1, 2, 4]):
                envelope = (sizes / rate**powers).max(axis=0)
                total = 0.0
                for depth, nests in enumerate(
                    commutators.nested_sums(self.paulis, envelope, order)
                ):
                    rates, left = rate * np.arange(1, depth + 2), order - depth
                    # A nest starts with a term, or with the clock and then a term.
                    total += nests * complete_sum(rates, left)
                    total += nests * rate * complete_sum(rates, left - 1) if left else 0
                best = min(best, float(total))
        return best
