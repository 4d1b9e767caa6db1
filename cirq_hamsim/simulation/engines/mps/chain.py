"""A matrix product state that keeps account of what it cuts away.

quimb does the factoring. Its classes for whole states take ten times as long as a small gate
itself, and do not tell what they discard, so the tensors are held here as plain arrays.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from cirq_hamsim.errors import import_extra
from cirq_hamsim.simulation.noise.readout import PAULIS

_SWAP = np.eye(4)[[0, 2, 1, 3]]
_ROUNDING = 1e-14  # For each split.
# Eigenvectors of the Gram matrix come sooner than singular vectors, but blur weights below this.
_BLURRED = 1e-14
_SAMPLED_AT_ONCE = 4096
_CUTTING = {"absorb": "lorthog", "cutoff_mode": "rsum2"}

# From the qubits' density matrix to the matrix that acts on them and keeps the norm.
Choice = Callable[[np.ndarray], np.ndarray]


@functools.cache
def splitter() -> Callable[..., tuple[np.ndarray, None, np.ndarray]]:
    """quimb's factoring, with its kernels compiled so that no time limit pays for that."""
    split = import_extra("quimb.tensor.decomp", extra="mps", purpose='engine="mps"').array_split
    for method in "svd", "svd:eig":
        split(np.eye(2, dtype=complex), method=method, max_bond=2, cutoff=1e-10, **_CUTTING)
    split(np.eye(2, dtype=complex), method="qr")
    return split


class Chain:
    """Tensors (left bond, qubit, right bond), which are isometries towards one of them.

    A qubit that is known to be unentangled may be *loose*: it is kept outside the chain, and joins
    it beside its next partner. So an ancilla that is measured after each use never has to travel.

    Attributes:
        discarded: The sum of the weights that were cut away.
        cost: A model of the seconds that it has taken.
        widest: The largest bond so far.
    """

    def __init__(self, ranks: Sequence[int], max_bond: int, cutoff: float) -> None:
        """`ranks` has each qubit's place in the best order. A cut may take the weight `cutoff`."""
        self._ranks, self._max_bond, self._cutoff = ranks, max_bond, cutoff
        self._order: list[int] = []
        self._tensors: list[np.ndarray] = []
        self._loose: dict[int, np.ndarray] = {}
        self._centre, self.discarded, self.cost, self.widest = 0, 0.0, 0.0, 1
        # The weight cut in the pass under way, its way and last bond, and the error before it.
        self._pass_weight, self._pass_end, self._distance = 0.0, (0, 0), 0.0

    @property
    def distance(self) -> float:
        """A bound on the trace distance from the state that no cuts would have given."""
        return min(1.0, self._distance + math.sqrt(self._pass_weight))

    def load(self, qubits: Sequence[int], vector: np.ndarray) -> None:
        """Starts the chain as a state vector of some qubits."""
        self._order = sorted(qubits, key=self._ranks.__getitem__)
        tensor = vector.reshape((2,) * len(qubits)).transpose([*map(qubits.index, self._order)])
        self._tensors = [tensor] * len(qubits)
        self._split(0, len(qubits), tensor.reshape(1, -1, 1), rightwards=True)

    def add(self, qubit: int, state: np.ndarray, *, loose: bool) -> None:
        """Gives a new qubit a state of its own."""
        self._loose[qubit] = state.reshape(1, 2, 1)
        if not loose:
            self._attach(qubit)

    def apply(self, qubits: Sequence[int], action: np.ndarray | Choice) -> None:
        """Applies a unitary, or the matrix that a function chooses."""
        if len(qubits) == 1:
            self._apply_to_one(qubits[0], action)
            return
        swaps = self._gather(qubits)
        places = [self._order.index(qubit) for qubit in qubits]
        start = min(places)
        rightwards = bool(swaps) or self._centre <= start
        self._apply_at(start, [place - start for place in places], action, rightwards)
        for place in reversed(swaps):
            self._swap(place, rightwards=True)

    def measure(self, qubit: int, draw: float) -> int:
        """Measures a qubit, which is then loose. `draw` is uniform between 0 and 1."""
        tensor = self._loose.get(qubit)
        if tensor is None:
            self._move_to(self._order.index(qubit))
            tensor = self._tensors[self._centre]
        zero, one = (tensor.real**2 + tensor.imag**2).sum(axis=(0, 2))
        bit = int(draw * (zero + one) >= zero)
        if qubit not in self._loose:
            place, rest = self._centre, tensor[:, bit] / math.sqrt(one if bit else zero)
            del self._order[place], self._tensors[place]
            self._centre = max(0, place - 1)
            if place:
                self._tensors[place - 1] = _times(self._tensors[place - 1], rest)
            elif self._tensors:
                self._tensors[0] = _times(rest, self._tensors[0])
        self._loose[qubit] = np.eye(2, dtype=complex)[bit].reshape(1, 2, 1)
        self._end_pass()
        return bit

    def expectations(self, codes: np.ndarray) -> np.ndarray:
        """<P> for each row of letters, which has one for every qubit."""
        self._attach_all()
        letters, values = codes[:, self._order], np.ones(len(codes))
        starts = (letters != 0).argmax(axis=1)
        stops = letters.shape[1] - (letters[:, ::-1] != 0).argmax(axis=1)
        rows = np.flatnonzero(letters.any(axis=1))
        for row in rows[np.argsort(starts[rows], kind="stable")].tolist():
            self._move_to(int(starts[row]))
            edge = None
            for place in range(starts[row], stops[row]):
                bra = self._tensors[place]
                ket = bra if edge is None else _times(edge, bra)
                ket = PAULIS[letters[row, place]] @ ket if letters[row, place] else ket
                if place + 1 < stops[row]:
                    edge = bra.reshape(-1, bra.shape[2]).conj().T @ ket.reshape(-1, bra.shape[2])
                self.cost += 1e-5 + 1e-9 * bra.size * len(bra)
            values[row] = np.vdot(bra, ket).real
        return values

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Readings of every qubit, of shape (count, qubits)."""
        self._attach_all()
        self._move_to(0)
        bits = np.empty((count, len(self._order)), dtype=np.int8)
        for first in range(0, count, _SAMPLED_AT_ONCE):
            batch = bits[first : first + _SAMPLED_AT_ONCE]
            edges, shots = np.ones((len(batch), 1)), np.arange(len(batch))
            for qubit, tensor in zip(self._order, self._tensors, strict=True):
                both = _times(edges, tensor)
                weights = (both.real**2 + both.imag**2).sum(axis=2)
                batch[:, qubit] = rng.random(len(batch)) * weights.sum(axis=1) >= weights[:, 0]
                read = batch[:, qubit]
                edges = both[shots, read] / np.sqrt(weights[shots, read])[:, np.newaxis]
        return bits

    def vector(self) -> np.ndarray:
        """All amplitudes, with qubit 0 the most significant."""
        self._attach_all()
        whole = functools.reduce(_times, self._tensors)
        return whole.reshape((2,) * len(self._order)).transpose(np.argsort(self._order)).ravel()

    def _apply_to_one(self, qubit: int, action: np.ndarray | Choice) -> None:
        if qubit in self._loose:
            self._loose[qubit] = self._acted(action, self._loose[qubit])
            return
        place = self._order.index(qubit)
        if callable(action):
            self._move_to(place)
        self._tensors[place] = self._acted(action, self._tensors[place])

    def _acted(self, action: np.ndarray | Choice, tensor: np.ndarray) -> np.ndarray:
        if not callable(action):
            return action @ tensor
        self._end_pass()
        rows = tensor.transpose(1, 0, 2).reshape(tensor.shape[1], -1)
        return action(rows @ rows.conj().T) @ tensor

    def _gather(self, qubits: Sequence[int]) -> list[int]:
        """Makes the qubits neighbours, and returns the places of the swaps that this took."""
        present = [qubit for qubit in qubits if qubit not in self._loose]
        for qubit in qubits:
            if qubit in self._loose:
                lower = [other for other in present if self._ranks[other] < self._ranks[qubit]]
                if lower:
                    self._attach(qubit, max(map(self._order.index, lower)) + 1)
                else:
                    self._attach(qubit, min(map(self._order.index, present), default=None))
                present.append(qubit)
        places, swaps = sorted(map(self._order.index, qubits)), []
        for number, place in enumerate(places):
            for left in range(place - 1, places[0] + number - 1, -1):
                self._swap(left, rightwards=False)
                swaps.append(left)
        return swaps

    def _attach(self, qubit: int, place: int | None = None) -> None:
        """Puts a loose qubit into the chain, by default where its rank suggests."""
        if place is None:
            place = sum(self._ranks[other] < self._ranks[qubit] for other in self._order)
        bond = len(self._tensors[place]) if place < len(self._tensors) else 1
        self._centre += bool(self._tensors) and place <= self._centre
        self._order.insert(place, qubit)
        self._tensors.insert(place, np.eye(bond)[:, np.newaxis] * self._loose.pop(qubit))
        self._end_pass()

    def _attach_all(self) -> None:
        for qubit in list(self._loose):
            self._attach(qubit)

    def _swap(self, place: int, *, rightwards: bool) -> None:
        self._apply_at(place, [0, 1], _SWAP, rightwards)
        self._order[place : place + 2] = self._order[place + 1], self._order[place]

    def _apply_at(
        self, start: int, places: list[int], action: np.ndarray | Choice, rightwards: bool
    ) -> None:
        """Acts on neighbours. `places` says where each of the action's qubits is among them."""
        size = len(places)
        self._move_to(min(max(self._centre, start), start + size - 1))
        joined = functools.reduce(_times, self._tensors[start : start + size])
        shape = len(joined), 1 << size, joined.shape[-1]
        if places == sorted(places):
            joined = self._acted(action, joined.reshape(shape))
        else:
            axes = [0, *(place + 1 for place in places), size + 1]
            acted = self._acted(action, joined.transpose(axes).reshape(shape))
            joined = acted.reshape(joined.shape).transpose(np.argsort(axes)).reshape(shape)
        self._split(start, size, joined, rightwards)

    def _split(self, start: int, size: int, joined: np.ndarray, rightwards: bool) -> None:
        """Turns one tensor into those of so many qubits, and leaves the centre at one end."""
        for done in range(size - 1):
            left, _, right = joined.shape
            if rightwards:
                isometry, rest = self._cut(joined.reshape(2 * left, -1), 1, start + done)
                self._tensors[start + done] = isometry.reshape(left, 2, -1)
                joined = rest.reshape(len(rest), -1, right)
            else:
                place = start + size - 1 - done
                isometry, rest = self._cut(joined.reshape(-1, 2 * right).T, -1, place)
                self._tensors[place] = isometry.T.reshape(-1, 2, right)
                joined = rest.T.reshape(left, -1, len(rest))
        self._centre = start + size - 1 if rightwards else start
        self._tensors[self._centre] = joined

    def _cut(self, matrix: np.ndarray, way: int, place: int) -> tuple[np.ndarray, np.ndarray]:
        """An isometry and the normalised rest. The cut passes the qubit at `place` on its `way`."""
        matrix = np.ascontiguousarray(matrix)
        isometry, _, _ = splitter()(
            matrix,
            method="svd:eig"
            if self._cutoff > _BLURRED and len(matrix) <= matrix.shape[1]
            else "svd",
            max_bond=self._max_bond,
            cutoff=self._cutoff,
            **_CUTTING,
        )
        rest = isometry.conj().T @ matrix
        kept = np.vdot(rest, rest).real
        # The weight is measured on what is kept, so it holds however well the basis was found.
        lost = matrix - isometry @ rest
        weight = np.vdot(lost, lost).real / kept
        # The cuts of one pass along the chain are nested projections, so their weights add.
        if way != self._pass_end[0] or way * place <= way * self._pass_end[1]:
            self._end_pass()
        self._pass_weight, self._pass_end = self._pass_weight + weight, (way, place)
        self._distance += _ROUNDING
        self.discarded += weight
        self.cost += 1e-4 + 2e-9 * matrix.size * min(matrix.shape)
        self.widest = max(self.widest, len(rest))
        return isometry, rest / math.sqrt(kept)

    def _end_pass(self) -> None:
        self._distance += math.sqrt(self._pass_weight)
        self._pass_weight = 0.0

    def _move_to(self, place: int) -> None:
        tensors, split = self._tensors, splitter()
        while (here := self._centre) != place:
            left, _, right = tensors[here].shape
            matrix = (
                tensors[here].reshape(-1, right)
                if here < place
                else tensors[here].reshape(left, -1).T
            )
            isometry, _, rest = split(np.ascontiguousarray(matrix), method="qr")
            if here < place:
                tensors[here] = isometry.reshape(left, 2, -1)
                tensors[here + 1] = _times(rest, tensors[here + 1])
            else:
                tensors[here] = isometry.T.reshape(-1, 2, right)
                tensors[here - 1] = _times(tensors[here - 1], rest.T)
            self._centre += 1 if here < place else -1
            self.cost += 2e-5 + 1e-9 * matrix.size * min(matrix.shape)


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Joins the last axis of one to the first of the other."""
    product = left.reshape(-1, left.shape[-1]) @ right.reshape(len(right), -1)
    return product.reshape(left.shape[:-1] + right.shape[1:])
