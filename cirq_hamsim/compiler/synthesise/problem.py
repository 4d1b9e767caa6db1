"""A sweep to synthesise, and the places on the device where that might be done."""

from __future__ import annotations

import functools
from typing import NamedTuple

import attrs
import numpy as np

from cirq_hamsim.compiler.coupling import Target
from cirq_hamsim.compiler.place import string_layout
from cirq_hamsim.compiler.place.regions import compact_region, extend
from cirq_hamsim.compiler.synthesise.network import (
    PERMUTED,
    Network,
    native_estimate,
    renamed,
)
from cirq_hamsim.compiler.synthesise.patch import Patch, patch_on

# By effort: the work allowed for any sweep, and for each letter of its strings.
_BUDGETS = ((0, 0), (1.3e6, 1.8e4), (3e7, 3e5))


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Problem:
    """A sweep to synthesise.

    Attributes:
        codes: The strings' letters, of shape (terms, qubits). None of them is the identity.
        layout: The device qubit of each qubit and then of any ancilla, or None to choose them.
        freedom: FREE, COMMUTING or STRICT.
        ending: OPEN, PERMUTED or HOME.
        queried: Whether an ancilla queries the strings.
    """

    codes: np.ndarray
    target: Target
    layout: np.ndarray | None
    freedom: int
    ending: int
    queried: bool = False

    @functools.cached_property
    def supports(self) -> np.ndarray:
        """Which qubits each term involves, any ancilla included."""
        return np.pad(self.codes != 0, ((0, 0), (0, int(self.queried))), constant_values=True)

    @functools.cached_property
    def affinities(self) -> np.ndarray:
        return string_layout.affinities(self.supports)

    @property
    def is_thorough(self) -> bool:
        """Whether unlikely options are worth a trial, as for a network that runs often."""
        return self.target.effort > 1 or self.ending != PERMUTED

    @property
    def budget(self) -> float:
        fixed, per_letter = _BUDGETS[self.target.effort]
        # The search for queries has the ancilla's walk to find too, and its result runs often.
        scale = 5 if self.queried else 1 if self.ending == PERMUTED else 2
        return scale * (fixed + per_letter * int(np.count_nonzero(self.codes)))

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.target.seed, *purpose])

    def place(self, variant: int) -> Place:
        """The placement that the problem was given, or else one of many good ones.

        Even variants fill the most compact region. Odd ones take any connected shape.
        """
        coupling = self.target.coupling
        if self.layout is not None:
            active = self.layout[self.supports.any(axis=0)].tolist()
            return self._place_in(np.sort(extend(active, 0, coupling)), self.layout)
        count, rng = self.supports.shape[1], self.rng(variant)
        weights = self.affinities
        if variant > 1:
            noise = rng.lognormal(sigma=0.3 if count < 16 else 0.1, size=weights.shape)
            weights = weights * (noise + noise.T)
        for room in (min(2 * count, len(coupling.nodes)), count)[1 - variant % 2 :]:
            region = compact_region(coupling, room)
            distances = coupling.distances[np.ix_(region, region)]
            layout = region[string_layout.anneal(weights, distances, rng)]
            if (place := self._place_in(np.sort(layout), layout)).patch.is_connected:
                break
        return place

    def moved(self, place: Place, ends: np.ndarray) -> Place:
        """The same region, with the qubit of site s on `ends[s]`."""
        return self._place_in(place.region, place.region[ends[place.sites]])

    def _place_in(self, region: np.ndarray, layout: np.ndarray) -> Place:
        sites = np.searchsorted(region, layout)
        active = np.flatnonzero(self.codes.any(axis=0))
        codes = np.zeros((len(self.codes), len(region)), dtype=np.uint8)
        codes[:, sites[active]] = self.codes[:, active]
        return Place(region, patch_on(self.target.coupling, region), layout, sites, codes)

    def candidate(self, place: Place, on_sites: np.ndarray, ends: np.ndarray | None) -> Candidate:
        """The network of some actions on a place, after which site s's state is on `ends[s]`."""
        moved = None
        if ends is not None:
            moved = np.arange(self.target.coupling.size)
            moved[place.region] = place.region[ends]
        network = Network(renamed(on_sites, qubits=place.region), place.layout, moved)
        return Candidate(native_estimate(on_sites, self.target.gate), network)


class Place(NamedTuple):
    """Where a problem's qubits start.

    Attributes:
        region: The device qubit of each site, sorted.
        patch: The graph of the sites.
        layout: The device qubit of each of the problem's qubits.
        sites: The site of each of them. That of an idle qubit may be meaningless.
        codes: The strings' letters, by site.
    """

    region: np.ndarray
    patch: Patch
    layout: np.ndarray
    sites: np.ndarray
    codes: np.ndarray


class Candidate(NamedTuple):
    """An estimate of a strategy's native gates, and its network unless it stopped short."""

    gates: float
    network: Network | None
