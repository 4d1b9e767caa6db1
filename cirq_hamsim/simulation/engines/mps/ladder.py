"""One trajectory, run with ever larger bonds, and how far its values may be off."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from cirq_hamsim.program import Outcome
from cirq_hamsim.simulation.engines.mps.engine import MpsEngine, MpsMachine
from cirq_hamsim.simulation.engines.pauli_sums import PauliSums
from cirq_hamsim.simulation.engines.refinement import Ladder, Level, Limits, OutOfMemory, Watch
from cirq_hamsim.simulation.engines.unrolling import Start

_FIRST_BOND = 16
_LEAST_CUTOFF = 1e-30


@attrs.define
class Detail:
    """What a level leaves.

    Attributes:
        machine: Its final state, which only the last level keeps.
        strings: The values of the observables' strings.
        letters: Those of X, Z and Y on each of their qubits.
        discarded: The weight that it cut away.
        widest: Its largest bond.
    """

    machine: MpsMachine | None
    outcome: Outcome
    strings: np.ndarray
    letters: np.ndarray
    discarded: float
    widest: int


class Trajectory(NamedTuple):
    """What fixes a shot. `first` has the pieces of `start.instructions`."""

    engine: MpsEngine
    start: Start
    first: list[Any]
    seed: int
    settles: bool


@attrs.define(eq=False, slots=False)
class MpsLadder(Ladder):
    """A level's first error is the state's trace distance. The others are those of the sums."""

    _trajectory: Trajectory
    _sums: PauliSums
    _limits: Limits

    def climb(self, levels: Sequence[Level], watch: Watch) -> Level:
        engine, start, first, seed, settles = self._trajectory
        bond, sums = self._next_bond(levels), self._sums
        if levels and 32 * bond**2 * (len(engine.qubits) + 30) > self._limits.memory:
            raise OutOfMemory
        rng = np.random.default_rng(seed)
        machine = engine.begin(start, rng, bond, self._cutoff(len(levels)), watch)
        outcome = engine.play(machine, rng, first)
        if settles:
            machine.settle()
        machine.watch, chain = Watch(), machine.chain
        # The state's error is often small enough to vouch for every value.
        bounds = np.append(1, 2 * sums.sizes) * chain.distance
        is_enough = self._worst(bounds) <= self._limits.tolerance
        codes = sums.codes if is_enough else np.vstack([sums.codes, self._letters])
        strings, letters = np.split(machine.expectations(codes), [len(sums.codes)])
        detail = Detail(machine, outcome, strings, letters, chain.discarded, chain.widest)
        errors = bounds
        if levels and len(sums.codes) and not is_enough:
            estimates = np.append(1, self._estimates(levels[-1].detail, detail))
            errors = np.where(
                bounds <= self._limits.tolerance, bounds, np.minimum(bounds, estimates)
            )
        for level in levels:
            level.detail.machine = None
        # Over random shots the bound holds for the mean, and the shots are only a sample of that.
        bounded = (errors == bounds) & (not machine.drew and not engine.runnable.adaptive)
        values = np.append(0, sums.values(strings))
        return Level(bond, values, errors, bounded, self._worst(errors), 1e-3 + chain.cost, detail)

    def _worst(self, errors: np.ndarray) -> float:
        """The tolerance is for the observables, or without any for the bit strings."""
        return float(errors[1 : 1 + self._sums.named].max() if self._sums.named else errors[0])

    def _estimates(self, coarse: Detail, fine: Detail) -> np.ndarray:
        """Extrapolates the change, as if errors went with the root of the weight cut away."""
        sizes = abs(self._sums.weights)
        changes = sizes @ np.abs(fine.strings - coarse.strings)
        # One value may agree by luck. The letters on its qubits are unlikely to do so too.
        moved = np.abs(fine.letters - coarse.letters).reshape(-1, 3).max(axis=1)
        nearby = (self._sums.codes[:, self._sums.codes.any(axis=0)] != 0) * moved
        changes = np.maximum(changes, (sizes * nearby.max(axis=1, initial=0)).max(axis=1).toarray())
        left = min(0.99, max(0.25, math.sqrt(fine.discarded / max(coarse.discarded, 1e-300))))
        # Values that symmetry or a far cut keeps still would otherwise claim no error at all.
        return np.maximum(2 * changes * left / (1 - left), self._floor(fine))

    def _floor(self, fine: Detail) -> np.ndarray:
        share = fine.discarded / len(self._trajectory.engine.qubits)
        return 4 * share * self._sums.sizes

    @functools.cached_property
    def _letters(self) -> np.ndarray:
        used = np.eye(self._sums.codes.shape[1], dtype=np.uint8)[self._sums.codes.any(axis=0)]
        return np.kron(used, np.arange(1, 4, dtype=np.uint8)[:, np.newaxis])

    def _next_bond(self, levels: Sequence[Level]) -> int:
        if not levels:
            return _FIRST_BOND
        # Small bonds cost little more than the interpreter does, so they double.
        bond = int(levels[-1].fineness)
        return bond if levels[-1].detail.widest < bond else 2 * bond if bond < 32 else bond * 3 // 2

    def _cutoff(self, level: int) -> float:
        """The weight that one cut may take. At first it lets a thousand cuts meet the tolerance."""
        scale = 2 * self._sums.sizes[: self._sums.named].max(initial=0.5)
        return max(_LEAST_CUTOFF, (1e-3 * self._limits.tolerance / scale) ** 2 / 16.0**level)

    def next_cost(self, levels: Sequence[Level]) -> float:
        if not levels:
            return 1e-3 + 1.5e-4 * self._trajectory.engine.layout.splits
        last = levels[-1]
        if self._cutoff(len(levels) - 1) == _LEAST_CUTOFF and last.detail.widest < last.fineness:
            return math.inf
        return last.cost * (self._next_bond(levels) / last.fineness) ** 2

    def forecast(self, levels: Sequence[Level]) -> float:
        if not levels:
            return self.next_cost(levels)
        # A level gains about a factor 100 in the weight on a chain, and far less on a lattice.
        weights = [max(level.detail.discarded, 1e-300) for level in levels]
        error = levels[-1].error if len(levels) > 1 else min(1.0, math.sqrt(weights[-1]))
        gain = weights[-2] / weights[-1] if len(levels) > 1 else min(100.0, 2 + 1 / weights[-1])
        more = math.log(max(1.0, error / self._limits.tolerance)) / math.log(max(gain, 1.1) ** 0.75)
        return self.next_cost(levels) * 3 ** min(20.0, max(0.0, more - 1))
