"""Estimates of a large system's error, from how the error grows over clusters of three sizes."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.measured import Measured
from cirq_hamsim.methods.trotter.scoped.clusters import Cluster, System
from cirq_hamsim.methods.trotter.scoped.judges import Budget, Judge
from cirq_hamsim.methods.trotter.scoped.solvers import Solver
from cirq_hamsim.methods.trotter.scoped.terms import Trial

# Makes the solver of a cluster and its strings, within so much work. It may raise `TooLargeError`.
MakeSolver = Callable[[Cluster, PauliStrings, float], Solver]

# The margins were set on the random problems of benchmarks/questions.py.
_MARGIN, _STATE_MARGIN = 1.1, 1.25
_TREND = 1.5
# Clusters whose exact values differ by this much say nothing of the value's own error.
_UNSETTLED = 0.25
# A cluster is quiet if some other's state errs by more than this many times its own.
_QUIET = 2.0
# A cluster that lacks more of its centre's coupling is no model of the system.
_LEAST_HELD = 0.7
_MOST_LARGER_WORK = 20


class _Kind(NamedTuple):
    """The qubits that a cluster grows from, the strings measured on it, and what it stands for."""

    seeds: list[int]
    strings: list[int]
    members: list[int]


class _Ladder(NamedTuple):
    """Nested clusters from the largest down, and the strings or qubits that they stand for."""

    clusters: list[Cluster]
    solvers: list[Solver]
    members: list[int]
    held: float


class _FromClusters(Judge):
    guarantee, may_drop = "estimated", False

    def __init__(
        self, system: System, solver: MakeSolver, sizes: Sequence[Sequence[int]], work: float
    ) -> None:
        """Takes the first of the `sizes` for which the exact evolutions fit in `work`."""
        self._system = system
        for ladder_sizes in sizes:
            try:
                self._ladders = self._build(solver, ladder_sizes, work)
            except TooLargeError:
                continue
            return
        raise TooLargeError("No clusters that stand for this system are small enough to evolve.")

    @abc.abstractmethod
    def _kinds(self, size: int) -> list[_Kind]:
        """The clusters of this size that differ."""

    def _build(self, solver: MakeSolver, sizes: Sequence[int], work: float) -> list[_Ladder]:
        system, ladders, kinds = self._system, [], self._kinds(sizes[0])
        for done, (seeds, strings, members) in enumerate(kinds):
            _progress.report("Evolving clusters", done, len(kinds))
            clusters = [system.around(seeds, size) for size in sizes]
            if len(seeds) > sizes[-1] or (held := system.held(seeds, clusters[0])) < _LEAST_HELD:
                raise TooLargeError("The clusters are too small.")
            # The smallest clusters must do however many there are.
            share = work / min(len(kinds), _MOST_LARGER_WORK if sizes[0] <= 12 else math.inf)
            solvers = [
                solver(each, PauliStrings.from_codes(system.letters(strings, each)), share)
                for each in clusters
            ]
            ladders.append(_Ladder(clusters, solvers, members, held))
        return ladders

    def work(self, trial: Trial) -> float:
        first = self._ladders[0]
        return len(self._ladders) * first.solvers[0].work(trial.within(first.clusters[0].inner))


class EstimatedValues(_FromClusters):
    """The largest error on any cluster, and more as far as the clusters disagree."""

    def __init__(
        self,
        system: System,
        measured: Measured,
        solver: MakeSolver,
        sizes: Sequence[Sequence[int]],
        work: float,
    ) -> None:
        self._measured = measured
        super().__init__(system, solver, sizes, work)
        middle, self._elsewhere = len(self._ladders[0].clusters[1].qubits), []
        for seeds, _, _ in _covering(system, middle):
            cluster = system.around(seeds, middle)
            nothing = PauliStrings.from_codes(system.letters([], cluster))
            if system.state is not None:
                self._elsewhere.append((cluster, solver(cluster, nothing, work)))

    def _kinds(self, size: int) -> list[_Kind]:
        system = self._system
        kinds: dict[tuple[bytes, ...], _Kind] = {}
        for string in range(len(system.measured)):
            seeds = system.support(string)
            key = system.likeness([string], system.around(seeds, size))
            kinds.setdefault(key, _Kind(seeds, [string], [])).members.append(string)
        return list(kinds.values())

    def budget(self, trial: Trial, give_up: float = math.inf) -> Budget:
        found, margins = np.zeros((2, len(self._measured.paulis)))
        others = (solver.compare(trial.within(each.inner)) for each, solver in self._elsewhere)
        largest = max((each.distance for each in others), default=0.0)
        for ladder in list(self._ladders):
            differences = [
                solver.compare(trial.within(cluster.inner))
                for cluster, solver in zip(ladder.clusters, ladder.solvers, strict=True)
            ]
            errors = np.array([each.errors[0] for each in differences])
            values = [solver.values[0] for solver in ladder.solvers if len(solver.values)] or [0]
            unsettled = min(1.0, np.ptp(values) / _UNSETTLED)
            total = np.abs(errors).max() + _TREND * np.ptp(errors)
            total += 2 * (unsettled * differences[0].distance + differences[0].slack)
            # A quiet cluster, such as one ahead of a front, cannot see what will reach it.
            total += 2 * max(0.0, largest - _QUIET * differences[1].distance)
            found[ladder.members] = abs(errors[0])
            margins[ladder.members] = _MARGIN * total / ladder.held**2 - abs(errors[0])
            parts = np.array([self._measured.totals(found), self._measured.totals(margins)])
            worst = parts[:, parts.sum(axis=0).argmax()]
            if worst.sum() > give_up:
                # The next trial will probably fail here too, so it starts here.
                self._ladders.sort(key=lambda each: each is not ladder)
                break
        return dict(zip(("product formula", "margin"), worst.tolist(), strict=True))


class EstimatedState(_FromClusters):
    """The squared distance of the final states grows in proportion to the system."""

    def __init__(
        self,
        system: System,
        unit: float,
        solver: MakeSolver,
        sizes: Sequence[Sequence[int]],
        work: float,
    ) -> None:
        self._unit = unit
        super().__init__(system, solver, sizes, work)

    def _kinds(self, size: int) -> list[_Kind]:
        return _covering(self._system, size)

    def budget(self, trial: Trial, give_up: float = math.inf) -> Budget:
        densities = np.zeros(self._system.num_qubits)
        for ladder in self._ladders:
            differences = [
                solver.compare(trial.within(cluster.inner))
                for cluster, solver in zip(ladder.clusters, ladder.solvers, strict=True)
            ]
            squares = np.array([(each.distance + each.slack) ** 2 for each in differences])
            sizes = np.array([len(cluster.qubits) for cluster in ladder.clusters])
            # Edges lack neighbours, so what the last qubits added is nearer to the bulk's rate.
            added = (squares[0] - squares[-1]) / max(1, sizes[0] - sizes[-1])
            density = max(added, *(squares / sizes)) / ladder.held**4
            densities[ladder.members] = np.maximum(densities[ladder.members], density)
        distance = self._unit * math.sqrt(densities.sum())
        return {"product formula": distance, "margin": (_STATE_MARGIN - 1) * distance}


def _covering(system: System, size: int) -> list[_Kind]:
    """The kinds of cluster that together cover the system, each with the qubits that it holds."""
    covered = np.zeros(system.num_qubits, dtype=bool)
    kinds: dict[tuple[bytes, ...], _Kind] = {}
    for seed in range(system.num_qubits):
        if not covered[seed]:
            # Every term must lie well inside some cluster, so each covers only its middle.
            covered[system.around([seed], size // 2).qubits] = True
            cluster = system.around([seed], size)
            kind = kinds.setdefault(system.likeness([], cluster), _Kind([seed], [], []))
            kind.members.extend(cluster.qubits.tolist())
    return list(kinds.values())
