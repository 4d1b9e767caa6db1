"""Matrix product states under Pauli rotations, with a bound on all that is cut away."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_hamsim import _progress
from cirq_hamsim.dynamics.block_splits import split
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.commutation import sparse_codes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

_MAX_SITE_QUBITS = 3
_ROUNDING = 1e-13  # For each gate.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


class Chain(NamedTuple):
    """Qubits in a row of sites, such that every string lies within two neighbouring sites.

    Attributes:
        qubits: The qubits from left to right.
        width: How many of them a site holds. The last site is filled up with idle ones.
    """

    qubits: np.ndarray
    width: int

    @classmethod
    def of(cls, paulis: PauliStrings) -> Chain | None:
        """None if the strings are not short-ranged along any row that is found."""
        if paulis.weights().max(initial=0) > 2 * _MAX_SITE_QUBITS:
            return None
        supports = sparse_codes(paulis).astype(bool).astype(np.int32)
        links = scipy.sparse.csr_matrix(supports.T @ supports)
        first, second = links.nonzero()
        rows = np.arange(paulis.num_qubits), scipy.sparse.csgraph.reverse_cuthill_mckee(links, True)
        for width in range(1, min(_MAX_SITE_QUBITS, paulis.num_qubits - 1) + 1):
            for row in rows:
                sites = np.argsort(row) // width
                if (sites[first] - sites[second]).max(initial=0) <= 1:
                    return cls(row, width)
        return None

    def letters(self, paulis: PauliStrings) -> np.ndarray:
        """The strings' codes, of shape (strings, sites, width)."""
        codes = np.pad(
            paulis.codes()[:, self.qubits], ((0, 0), (0, -len(self.qubits) % self.width))
        )
        return codes.reshape(len(codes), codes.shape[1] // self.width, self.width)


class ChainState:
    """A state as tensors (left bond, site, right bond), which are isometries towards one of them.

    Attributes:
        error: A bound on its distance from the state that the gates would give in full.
    """

    def __init__(self, chain: Chain, state: InitialState, most_side: int = 512) -> None:
        """`most_side` limits the matrix that a gate splits: a bond's dimension times a site's."""
        self._most_side = most_side
        idle = np.tile([1, 0], (-len(chain.qubits) % chain.width, 1))
        sites = np.vstack([state.amplitudes[chain.qubits], idle]).reshape(-1, chain.width, 2)
        self._tensors = [functools.reduce(np.kron, site).reshape(1, -1, 1) for site in sites]
        self._chain, self._centre, self.error = chain, 0, 0.0

    def apply(self, gate: PauliSweeps, tolerance: float, what: str) -> None:
        """Runs the sweeps, and cuts away about `tolerance`. `what` is shown as progress.

        Raises:
            TooLargeError: As soon as the entanglement grows too fast to last to the end.
        """
        layers = _layers(self._chain, gate)
        # The bonds are largest at the end, so cutting saves most there.
        shares = np.arange(1.0, len(layers) + 1) ** 2
        for done, layer in enumerate(layers):
            _progress.report(what, done, len(layers))
            allowed = (tolerance * shares[done] / shares.sum()) ** 2 / len(layer)
            rightwards = abs(min(layer) - self._centre) <= abs(max(layer) - self._centre)
            # In one pass the cuts are nested projections, so their squares add.
            cut = [
                self._two_sites(bond, layer[bond], allowed, rightwards)
                for bond in sorted(layer, reverse=not rightwards)
            ]
            self.error += math.sqrt(sum(cut)) + _ROUNDING * len(layer)
            side = max(tensor.shape[0] * tensor.shape[1] for tensor in self._tensors)
            if side > self._most_side * min(1.0, 0.25 + (done + 1) / len(layers)):
                raise TooLargeError("The state is too entangled for a matrix product state.")

    def expectations(self, paulis: PauliStrings) -> np.ndarray:
        """The value of each string."""
        letters, values = self._chain.letters(paulis), np.zeros(len(paulis))
        starts = letters.any(axis=2).argmax(axis=1)
        for row in np.argsort(starts, kind="stable").tolist():
            self._move_to(starts[row])
            stop = np.flatnonzero(letters[row].any(axis=1))[-1] + 1
            tensors = self._tensors[self._centre : stop]
            turned = [
                _matrix(codes.tobytes()) @ tensor
                for codes, tensor in zip(letters[row, self._centre : stop], tensors, strict=True)
            ]
            values[row] = _contracted(tensors, turned).real / np.vdot(*[tensors[0]] * 2).real
        return values

    def distance(self, other: ChainState) -> float:
        """The trace distance, rounded up by what the overlap's precision may hide."""
        overlap = abs(_contracted(self._tensors, other._tensors)) ** 2
        for state in (self, other):
            overlap /= np.linalg.norm(state._tensors[state._centre]) ** 2
        return math.sqrt(max(0.0, 1 - overlap) + _ROUNDING * len(self._tensors))

    def _two_sites(self, bond: int, matrix: np.ndarray, allowed: float, rightwards: bool) -> float:
        self._move_to(min(max(self._centre, bond), bond + 1))
        left, right = self._tensors[bond : bond + 2]
        rows, side, columns = len(left), left.shape[1], right.shape[2]
        joined = left.reshape(rows * side, -1) @ right.reshape(len(right), -1)
        joined = (matrix @ joined.reshape(rows, side * side, columns)).reshape(rows * side, -1)
        isometry, rest, cut = split(joined if rightwards else joined.T, allowed)
        left, right = (isometry, rest) if rightwards else (rest.T, isometry.T)
        self._tensors[bond : bond + 2] = (
            left.reshape(rows, side, -1),
            right.reshape(-1, side, columns),
        )
        self._centre = bond + rightwards
        return cut

    def _move_to(self, site: int) -> None:
        while self._centre != site:
            here, tensors = self._centre, self._tensors
            rows, side, columns = tensors[here].shape
            if here < site:
                isometry, rest, _ = split(tensors[here].reshape(-1, columns), None)
                tensors[here] = isometry.reshape(rows, side, -1)
                tensors[here + 1] = np.tensordot(rest, tensors[here + 1], 1)
            else:
                isometry, rest, _ = split(tensors[here].reshape(rows, -1).T, None)
                tensors[here] = isometry.T.reshape(-1, side, columns)
                tensors[here - 1] = np.tensordot(tensors[here - 1], rest.T, 1)
            self._centre += 1 if here < site else -1


def _contracted(bras: list[np.ndarray], kets: list[np.ndarray]) -> complex:
    edge = np.eye(len(bras[0]))
    for bra, ket in zip(bras, kets, strict=True):
        half = (edge @ ket.reshape(len(ket), -1)).reshape(-1, ket.shape[2])
        edge = bra.reshape(-1, bra.shape[2]).conj().T @ half
    return complex(np.trace(edge))


def _layers(chain: Chain, gate: PauliSweeps) -> list[dict[int, np.ndarray]]:
    """The sweeps as layers of matrices on separate bonds, each by the number of its left site."""
    letters = chain.letters(gate.paulis)
    acting = np.count_nonzero(letters, axis=2) > 0
    bonds = np.minimum(acting.argmax(axis=1), letters.shape[1] - 2).tolist()
    # A rotation on one site joins whichever gate came last there, so it has a form for each side.
    places = [
        {b: row[b : b + 2].tobytes() for b in (bond - 1, bond) if b >= 0 and not on[b + 2 :].any()}
        for row, on, bond in zip(letters, acting, bonds, strict=True)
    ]
    layers: dict[int, dict[int, list[tuple[bytes, float]]]] = collections.defaultdict(dict)
    depths = [0] * letters.shape[1]
    for row, angle in _rotations(gate):
        for bond, codes in places[row].items():
            if depths[bond] == depths[bond + 1] and bond in layers[depths[bond]]:
                layers[depths[bond]][bond].append((codes, angle))
                break
        else:
            bond = bonds[row]
            depths[bond] = depths[bond + 1] = 1 + max(depths[bond : bond + 2])
            layers[depths[bond]][bond] = [(places[row][bond], angle)]
    return [
        {bond: _product(tuple(rotations)) for bond, rotations in layers[depth].items()}
        for depth in range(1, max(depths) + 1)
    ]


def _rotations(gate: PauliSweeps) -> Iterable[tuple[int, float]]:
    for angles, repetitions in gate.periods():
        period: list[tuple[int, float]] = []
        for sweep, row in enumerate(angles.tolist()):
            listed = [(string, angle) for string, angle in enumerate(row) if angle]
            period += listed[::-1] if gate.mirrored and sweep % 2 else listed
        for _ in range(repetitions):
            yield from period


@functools.lru_cache(maxsize=1 << 10)
def _product(rotations: tuple[tuple[bytes, float], ...]) -> np.ndarray:
    product = np.eye(1 << len(rotations[0][0]), dtype=complex)
    for codes, angle in rotations:
        product = math.cos(angle) * product - 1j * math.sin(angle) * (_matrix(codes) @ product)
    # What rounding leaves of a cancellation would hide the blocks of every later split.
    return np.where(np.abs(product) < _ROUNDING / len(product) / 2, 0, product)


@functools.lru_cache(maxsize=1 << 10)
def _matrix(codes: bytes) -> np.ndarray:
    return functools.reduce(np.kron, _PAULIS[list(codes)])
