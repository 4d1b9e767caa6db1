"""The basis states that an evolution can reach from its initial state.

Strings only flip qubits, so the state stays in a coset of the span of their flips. That takes
care of every symmetry that is a product of Zs. Where the strings of a hop cancel on some states,
as they do if a particle number is conserved, a much smaller sector of the coset is enough.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from cirq_hamsim.dynamics import binary_bases
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.stages import DIAGONAL, IMAGINARY, REAL, Stage
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

_MAX_RANK = 62
_TILE_BITS = 10
_PATTERN_BITS = 8
# An entry this small beside its own parts is what rounding leaves of an exact cancellation.
CANCELLED = 1e-13


class Strings(NamedTuple):
    """Strings that map the coset's state a to signs · i^odd · (-1)^|a & z| times its a ^ x."""

    x: np.ndarray
    z: np.ndarray
    signs: np.ndarray
    odd: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Strings:
        """Some of them."""
        return Strings(*(column[rows] for column in self))

    def kinds(self) -> np.ndarray:
        """A number that is the same for strings that can share a stage."""
        return self.x << 1 | self.odd

    def runs(self) -> list[slice]:
        """Cuts the list wherever the kind changes."""
        cuts = np.flatnonzero(np.diff(self.kinds(), prepend=-1)).tolist()
        return [slice(*ends) for ends in itertools.pairwise([*cuts, len(self.x)])]

    def entries(self, weights: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Σ_j weights[..., j] times string j's sign on each state, which is on the last axis."""
        parities = np.bitwise_count(self.z[:, None] & states) & 1
        return (weights * self.signs) @ (1.0 - 2.0 * parities)


class Coset:
    """Numbers the basis states that some strings can reach from an initial state.

    Attributes:
        rank: The numbers run from 0 to 2^rank - 1.
    """

    def __init__(
        self, state: InitialState, basis: list[np.ndarray], pivots: list[binary_bases.Pivot]
    ) -> None:
        # A qubit that is early in the system gets a high bit, as in a state vector.
        ranked = sorted(range(len(basis)), key=pivots.__getitem__, reverse=True)
        self._basis, self._pivots = [basis[k] for k in ranked], [pivots[k] for k in ranked]
        self._state, self.rank = state, len(basis)
        origin = _words(_likeliest(state)[None])[0]
        for row, (word, bit) in zip(basis, pivots, strict=True):
            origin = origin ^ row if origin[word] & bit else origin
        self._origin = origin

    @classmethod
    def of(cls, paulis: PauliStrings, state: InitialState) -> Coset | None:
        """None if the numbers would not fit in a word."""
        flips = np.vstack([paulis.x, _words(_undecided(state))])
        found = binary_bases.echelon(flips, _MAX_RANK - 1)
        return None if found is None else cls(state, *found)

    def strings(self, paulis: PauliStrings) -> Strings:
        """How the strings act on the numbers. One that leaves the coset gets the sign 0."""
        x, outside = binary_bases.coordinates(paulis.x, self._pivots), paulis.x.copy()
        for place, row in enumerate(self._basis):
            outside[x >> place & 1 == 1] ^= row
        ys = np.bitwise_count(paulis.x & paulis.z).sum(axis=1, dtype=np.int64)
        negated = (ys >> 1 & 1) ^ binary_bases.parity(paulis.z & self._origin)
        signs = np.where(outside.any(axis=1), 0.0, 1.0 - 2.0 * negated)
        return Strings(x, binary_bases.overlaps(paulis.z, self._basis), signs, ys & 1)

    @property
    def start_size(self) -> int:
        """How many amplitudes `start` may list."""
        return 1 << len(_undecided(self._state))

    @functools.cached_property
    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the initial state's basis states, and their amplitudes."""
        state, undecided = self._state, _undecided(self._state)
        numbers = binary_bases.coordinates(
            _words(_likeliest(state)[None] & ~undecided.any(0)), self._pivots
        )
        for step in binary_bases.coordinates(_words(undecided), self._pivots)[::-1]:
            numbers = np.concatenate([numbers, numbers ^ step])
        amplitudes = state.amplitudes
        if state.is_product:
            amplitudes = functools.reduce(
                np.kron, amplitudes[undecided.any(0)], np.ones(1, complex)
            )
        return numbers[amplitudes != 0], amplitudes[amplitudes != 0]

    def sector(self, strings: Strings, weights: np.ndarray, most: int) -> np.ndarray | None:
        """The states that any Σ_j weights[i, j] P_j connects to the start. None past `most`.

        Strings of one kind must stand together.
        """
        hops = [run for run in strings.runs() if strings.x[run.start]]
        if all(run.stop - run.start == 1 for run in hops) or self.start_size > 4 * most:
            return None
        shells = [np.zeros(0, dtype=np.int64), np.sort(self.start[0])]
        while len(shell := shells[-1]):
            if sum(map(len, shells)) > most:
                return None
            reached = []
            for run in hops:
                noise = CANCELLED * np.abs(weights[:, run]).sum(axis=1, keepdims=True)
                moves = np.abs(strings.take(run).entries(weights[:, run], shell)) > noise
                reached.append(shell[moves.any(axis=0)] ^ strings.x[run.start])
            # Every hop can be undone, so what it reaches is new or in the last two shells.
            found = _distinct(np.concatenate(reached))
            for known in shells[-2:]:
                found = found[_places(known, found) < 0]
            shells.append(found)
        return np.sort(np.concatenate(shells))


class Subspace:
    """State vectors over a coset, or over the sorted `states` of a sector of it."""

    def __init__(self, coset: Coset, states: np.ndarray | None = None) -> None:
        self.coset, self.states = coset, states
        self.size = 1 << coset.rank if states is None else len(states)
        self._tile_bits = min(coset.rank, _TILE_BITS) if states is None else coset.rank
        self._pairs: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._stages: dict[bytes, list[tuple[Stage, slice]]] = {}

    def start(self) -> np.ndarray:
        """The initial state."""
        numbers, amplitudes = self.coset.start
        vector = np.zeros(self.size, dtype=complex)
        vector[self.places(numbers)] = amplitudes
        return vector

    def places(self, numbers: np.ndarray) -> np.ndarray:
        """Where the coset's states stand in a vector, or -1."""
        return numbers if self.states is None else _places(self.states, numbers)

    def stages(self, strings: Strings) -> list[tuple[Stage, slice]]:
        """The strings in turn, each stage with the part of the list that it applies.

        In a sector, what a string would take out of it is left out. That is exact for a run of
        strings whose sum keeps the sector, and for expectation values.
        """
        stages = []
        for run in strings.runs():
            part = strings.take(run)
            key = b"".join(column.tobytes() for column in part)
            if key not in self._stages:
                self._stages[key] = self._stages_of_run(part)
            stages += [
                (stage, slice(run.start + rows.start, run.start + rows.stop))
                for stage, rows in self._stages[key]
            ]
        return stages

    def pairs(self, flip: int) -> tuple[np.ndarray, np.ndarray]:
        """The places, in their tiles, of the states that differ by `flip`."""
        if flip not in self._pairs:
            low = flip & ((1 << self._tile_bits) - 1)
            first = np.arange(len(self._tile))
            if low == flip:
                first = first[self._tile <= self._tile ^ flip]
            second = _places(self._tile, self._tile[first] ^ low)
            first, second = first[second >= 0], second[second >= 0]
            self._pairs[flip] = first.astype(np.uint32), second.astype(np.uint32)
        return self._pairs[flip]

    @functools.cached_property
    def _tile(self) -> np.ndarray:
        return np.arange(1 << self._tile_bits) if self.states is None else self.states

    def _stages_of_run(self, strings: Strings) -> list[tuple[Stage, slice]]:
        flip = int(strings.x[0])
        kind = IMAGINARY if strings.odd[0] else REAL if flip else DIAGONAL
        first, second = self.pairs(flip)
        tiles = np.arange(1 << (self.coset.rank - self._tile_bits)) << self._tile_bits
        stages = []
        for rows, basis, combinations in _pattern_bases(strings.z.tolist()):
            odd = np.bitwise_count(np.arange(1 << len(basis))[:, None] & np.array(combinations)) & 1
            stage = Stage(
                kind=kind,
                first=first,
                second=second,
                patterns=_patterns(self._tile[first], basis),
                tile_flip=flip >> self._tile_bits,
                tile_patterns=_patterns(tiles, basis),
                signs=(1.0 - 2.0 * odd) * strings.signs[rows],
            )
            stages.append((stage, rows))
        return stages


def _pattern_bases(masks: list[int]) -> list[tuple[slice, list[int], list[int]]]:
    """Cuts the masks into parts with a short basis. Each mask is a combination of its basis."""
    parts, start = [], 0
    while start < len(masks):
        basis: list[int] = []
        combinations = []
        for mask in itertools.islice(masks, start, None):
            combination = 0
            for place, row in enumerate(basis):
                if mask ^ row < mask:
                    mask, combination = mask ^ row, combination | 1 << place
            if mask and len(basis) == _PATTERN_BITS:
                break
            combinations.append(combination | bool(mask) << len(basis))
            basis += [mask] if mask else []
        parts.append((slice(start, start + len(combinations)), basis, combinations))
        start += len(combinations)
    return parts


def _patterns(states: np.ndarray, basis: list[int]) -> np.ndarray:
    patterns = np.zeros(len(states), dtype=np.uint8)
    for place, mask in enumerate(basis):
        patterns |= (np.bitwise_count(states & mask) & 1) << place
    return patterns


def _places(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted number stands among the sorted known ones, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[places] == wanted, places, -1)


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """As `np.unique`, whose hashing is many times slower on long arrays."""
    numbers = np.sort(numbers)
    return numbers[np.diff(numbers, prepend=-1) > 0]


def _words(bits: np.ndarray) -> np.ndarray:
    return PauliStrings.from_codes(bits.astype(np.uint8)).x


def _undecided(state: InitialState) -> np.ndarray:
    """A row for each qubit that may be 0 or 1 at the start, with only that qubit marked."""
    count = state.num_qubits
    qubits = np.flatnonzero(state.amplitudes.all(axis=1)) if state.is_product else np.arange(count)
    return qubits[:, None] == np.arange(count)


def _likeliest(state: InitialState) -> np.ndarray:
    """The bits of a basis state that the state holds, if it is a product."""
    if state.is_product:
        return state.amplitudes[:, 0] == 0
    return np.zeros(state.num_qubits, dtype=bool)
