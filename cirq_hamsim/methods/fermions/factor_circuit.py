"""Second-order steps over a molecule's factors, as gates between neighbours on a line.

Each spin fills half of the line. Givens rotations take both to a factor's orbitals, and a network
of fermionic swaps then lets every pair of modes meet. The one-body term only turns the orbitals, so
it joins those rotations for nothing, and acts between all the sweeps.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_hamsim.hamiltonians.fermions.form import Integrals
from cirq_hamsim.methods.fermions import matchgates
from cirq_hamsim.methods.fermions.factors import Factors
from cirq_hamsim.methods.fermions.matchgates import Rotation

# Smaller entries of an orbital rotation are rounding.
_NOISE = 2.0**-50


class Fragments(NamedTuple):
    """H, as a one-body term and for each factor ½ Σ couplings[k, m] (N_k - mean_k)(N_m - mean_m).

    Attributes:
        means: Shape (factors, orbitals): the electrons that each orbital is expected to hold.
    """

    one_body: np.ndarray
    factors: Factors
    means: np.ndarray

    @classmethod
    def of(cls, integrals: Integrals, factors: Factors, filling: np.ndarray) -> Fragments:
        """Around the given electrons in each orbital, which leaves the factors little to do.

        What the factors miss of the integrals still acts through its mean field.
        """
        kept = factors.two_body()
        missed = integrals.two_body - kept
        means = filling @ factors.orbitals**2
        fields = np.einsum("lkm,lm->lk", factors.couplings, means)
        one_body = integrals.one_body - np.einsum("prrq->pq", kept) / 2
        one_body += np.einsum("lpk,lk,lqk->pq", factors.orbitals, fields, factors.orbitals)
        one_body += np.einsum("pqrr,r->pq", missed, filling)
        return cls(one_body - np.einsum("prrq,r->pq", missed, filling) / 2, factors, means)

    def gates(self, steps: int) -> int:
        """About the two-qubit gates of `rotations`."""
        size, blocks = len(self.one_body), 2 * steps * len(self.means)
        return 2 * size * (size - 1) * (blocks + 1) + 3 * size * (2 * size - 1) * blocks

    def rotations(self, places: Sequence[int], time: float, steps: int) -> list[Rotation]:
        """The whole evolution, for mode m at `places[m]` on the line."""
        size, length = len(self.one_body), time / steps / 2
        energies, vectors = np.linalg.eigh(self.one_body)
        half = (vectors * np.exp(-0.5j * length * energies)) @ vectors.T
        listed = np.argsort(places).tolist()
        line = _Line(2 * size)
        line.sort([mode % 2 * size + mode // 2 for mode in listed])
        pending = np.eye(size, dtype=complex)
        for sweep in range(2 * steps):
            pending = half @ pending
            for factor in range(len(self.means))[:: -1 if sweep % 2 else 1]:
                orbitals, couplings = (each[factor] for each in self.factors)
                line.turn_orbitals(orbitals.T @ pending)
                line.interact(length * couplings, 1 - self.means[factor])
                pending = orbitals[:, ::-1]
            pending = half @ pending
        line.turn_orbitals(pending)
        # An even number of networks has left the spins where they were.
        line.sort([*places[::2], *places[1::2]])
        return line.rotations


class _Line:
    """Collects rotations."""

    def __init__(self, size: int) -> None:
        self.rotations: list[Rotation] = []
        self._size = size

    def sort(self, goals: Sequence[int]) -> None:
        """Takes the mode at each place to its goal."""
        goals, phases = list(goals), np.zeros(self._size)
        for place in self._bricks():
            if goals[place] > goals[place + 1]:
                goals[place], goals[place + 1] = goals[place + 1], goals[place]
                self._swap(place, phases)
        self._turn(phases)

    def turn_orbitals(self, unitary: np.ndarray) -> None:
        """Takes each spin's amplitudes a to `unitary` @ a."""
        matrix = np.kron(unitary.real, np.eye(2)) + np.kron(unitary.imag, [[0, -1], [1, 0]])
        found = list(matchgates.rotations_of(matchgates.decompose(matrix, _NOISE)))
        self.rotations += found + [each._replace(first=each.first + len(unitary)) for each in found]

    def interact(self, couplings: np.ndarray, holes: np.ndarray) -> None:
        """Applies a factor, in which N - mean is `holes` - (Z + Z)/2. The line ends reversed."""
        orbitals, phases = [*range(len(holes))] * 2, np.tile(couplings @ holes / -2, 2)
        for place in self._bricks():
            first, second = orbitals[place : place + 2]
            orbitals[place : place + 2] = second, first
            self._swap(place, phases)
            self.rotations.append(Rotation(place, "ZZ", couplings[first, second] / 4))
        self._turn(phases)

    def _bricks(self) -> itertools.chain[int]:
        return itertools.chain(*(range(k % 2, self._size - 1, 2) for k in range(self._size)))

    def _swap(self, place: int, phases: np.ndarray) -> None:
        """A fermionic swap is an iSWAP and two Zs, which are put off along with the others."""
        self.rotations += [Rotation(place, letters, -math.pi / 4) for letters in ("XX", "YY")]
        phases[place : place + 2] = phases[place : place + 2][::-1] - math.pi / 4

    def _turn(self, phases: np.ndarray) -> None:
        self.rotations += [Rotation(k, "Z", each) for k, each in enumerate(phases.tolist()) if each]
