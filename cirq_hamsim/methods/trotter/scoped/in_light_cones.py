"""Bounds for local observables, from clusters so wide that what lies beyond is proven small."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.dynamics.light_cones import LightCone
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.measured import Measured
from cirq_hamsim.methods.trotter.scoped.clusters import Cluster, System
from cirq_hamsim.methods.trotter.scoped.judges import Budget, Judge
from cirq_hamsim.methods.trotter.scoped.solvers import Solver
from cirq_hamsim.methods.trotter.scoped.terms import Trial

# The share of the error that the exact evolution's tail may take. It is charged up to four times.
_TAIL_SHARE = 0.01
_MOST_TERMS = 4000
_GROWTH = 1.07


class Cone(NamedTuple):
    """The cluster around a measured string, and the strings whose own clusters are just like it."""

    string: int
    cluster: Cluster
    light: LightCone
    tail: float
    alike: list[int]


class Cones(NamedTuple):
    """The kinds of cone, and all the terms that touch any cone."""

    kinds: list[Cone]
    rows: np.ndarray


class _Region(NamedTuple):
    """A cluster that holds some cones, with the solver for their strings."""

    cluster: Cluster
    cones: list[Cone]
    solver: Solver


def find_cones(system: System, error: float) -> Cones | None:
    """Cones wide enough for the trace distance `error`. None if one fills the system."""
    cones: dict[tuple[bytes, ...], Cone] = {}
    inside, size = np.zeros(len(system.terms.paulis), dtype=bool), 1
    for string in range(len(system.measured)):
        _progress.report("Finding the light cones", string, len(system.measured))
        while True:
            cluster = system.around(system.support(string), size)
            if len(cluster.qubits) == system.num_qubits or len(cluster.rows) > _MOST_TERMS:
                return None
            if (key := system.likeness([string], cluster)) in cones:
                break
            letters = system.letters([string], cluster)[0]
            light = LightCone(PauliStrings.from_codes(cluster.codes), cluster.crossing, letters)
            tail = light.exact_tail(system.terms.sizes[cluster.rows])
            if tail <= 2 * _TAIL_SHARE * error:
                cones[key] = Cone(string, cluster, light, tail, [])
                break
            size = math.ceil(len(cluster.qubits) * _GROWTH)
        cones[key].alike.append(string)
        inside[cluster.rows] = True
    return Cones(list(cones.values()), np.flatnonzero(inside))


def regions(system: System, cones: list[Cone], most: int) -> list[tuple[Cluster, list[Cone]]]:
    """Joins cones that overlap, up to `most` qubits, since one run then serves them all."""
    found: list[tuple[set[int], list[Cone]]] = []
    for cone in sorted(cones, key=lambda each: each.cluster.qubits.tolist()):
        own = set(cone.cluster.qubits.tolist())
        for qubits, members in reversed(found):
            if qubits & own and len(qubits | own) <= max(most, len(qubits), len(own)):
                qubits |= own
                members.append(cone)
                break
        else:
            found.append((own, [cone]))
    return [(system.cluster(qubits), members) for qubits, members in found]


class InLightCones(Judge):
    """Judges each kind of cone once, and adds the tails of the circuit and the exact evolution."""

    def __init__(
        self,
        system: System,
        measured: Measured,
        cones: Cones,
        joined: list[tuple[Cluster, list[Cone]]],
        solver: Callable[[Cluster, PauliStrings], Solver],
        guarantee: str,
    ) -> None:
        self._system, self._measured, self.guarantee = system, measured, guarantee
        self._rows, self._regions = cones.rows, []
        # Dropping terms would make cones differ that were judged as one.
        self.may_drop = guarantee == "verified" and all(len(c.alike) == 1 for c in cones.kinds)
        for cluster, held in joined:
            strings = PauliStrings.from_codes(system.letters([c.string for c in held], cluster))
            self._regions.append(_Region(cluster, held, solver(cluster, strings)))

    def budget(self, trial: Trial, give_up: float = math.inf) -> Budget:
        errors, slacks, tails = np.zeros((3, len(self._measured.paulis)))
        pending = np.ones(len(errors))
        for region in list(self._regions):
            difference = region.solver.compare(trial.within(region.cluster.inner))
            for cone, error in zip(region.cones, difference.errors.tolist(), strict=True):
                errors[cone.alike], slacks[cone.alike] = error, 2 * difference.slack
                # One tail leads from the system to the cone, and another from there to the region.
                tails[cone.alike], pending[cone.alike] = 2 * self._tail(cone, trial), 0
            parts = np.array(
                [
                    self._measured.totals(errors, signed=region.solver.signed),
                    self._measured.totals(slacks),
                    self._measured.totals(tails),
                ]
            ) * (self._measured.totals(pending) == 0)
            worst = parts[:, parts.sum(axis=0).argmax()]
            if worst.sum() > give_up:
                # The next trial will probably fail here too, so it starts here.
                self._regions.sort(key=lambda each: each is not region)
                break
        names = "product formula", "reference", "beyond the light cone"
        return dict(zip(names, worst.tolist(), strict=True))

    def work(self, trial: Trial) -> float:
        return sum(each.solver.work(trial.within(each.cluster.inner)) for each in self._regions)

    def needed(self) -> np.ndarray | None:
        return self._rows

    def _tail(self, cone: Cone, trial: Trial) -> float:
        cluster, local = cone.cluster, trial.within(cone.cluster.rows)
        terms = self._system.terms.part(cluster.rows, PauliStrings.from_codes(cluster.codes))
        return cone.tail + cone.light.circuit_tail(local.rows, terms.gate(local))
