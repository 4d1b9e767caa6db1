"""The strings still to run and the Clifford frame, with their signs, as moves are made."""

from __future__ import annotations

import itertools

import numpy as np

from cirq_hamsim._jit import bare_kernel
from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.synthesise.frames.move_search import can_run
from cirq_hamsim.compiler.synthesise.kernel_helpers import lowest_bit, unsigned
from cirq_hamsim.compiler.synthesise.network import (
    FIRST,
    FREE,
    HOME,
    KIND,
    LETTERS,
    OPEN,
    SECOND,
    SIGN,
    STRICT,
    TERM,
)
from cirq_hamsim.compiler.synthesise.patch import Patch, Spans, span

_X, _Z, _NEGATED, _TERM = range(4)


class Tableau:
    """Records a network move by move. Whatever moves it is given, its actions are right.

    Attributes:
        rows: Masks of X and of Z, the sign bit and the term's number, each as one row of the
            array. The first `frame_rows` entries are the images of each site's X, Z and Y.
        anchors: For each entry, the mask of the site on which it must end, if any.
        ancilla: The site of the ancilla that queries the terms, or -1.
    """

    def __init__(self, codes: np.ndarray, patch: Patch, *, freedom: int, ending: int, ancilla: int):
        self.patch, self.freedom, self.ancilla = patch, freedom, ancilla
        self.spans = patch.spans()
        bits = 1 << np.arange(patch.size)
        self.frame_rows = 0 if ending == OPEN else 3 * patch.size
        frame = np.kron(np.eye(patch.size, dtype=np.uint8), [[1], [2], [3]])[: self.frame_rows]
        letters = np.concatenate([frame, codes])
        self.rows = np.zeros((4, len(letters)), dtype=np.int64)
        self.rows[_X], self.rows[_Z] = (letters & 1) @ bits, (letters >> 1) @ bits
        self.rows[_TERM] = np.arange(len(letters)) - self.frame_rows
        self.anchors = np.zeros(len(letters), dtype=np.int64)
        if ending == HOME:
            self.anchors[: self.frame_rows] = np.repeat(bits, 3)
        self._actions: list[np.ndarray] = []
        self.play(np.zeros((0, 3), dtype=np.int64))

    @property
    def terms(self) -> int:
        """How many terms have yet to run."""
        return self.rows.shape[1] - self.frame_rows

    def row_spans(self) -> np.ndarray:
        """The span of each entry of `rows`."""
        result = np.empty(self.rows.shape[1], dtype=np.int64)
        _row_spans(self.rows, self.anchors, self.spans, result)
        return result

    def play(self, path: np.ndarray) -> None:
        """Makes the moves (site, site, kind), and runs each term as soon as it can run."""
        actions = np.full((len(path) + self.terms, 6), -1, dtype=np.int64)
        path = np.ascontiguousarray(path)
        length, left, self.ancilla = _play(
            path,
            self.rows,
            self.frame_rows,
            self.freedom,
            self.ancilla,
            self.spans.balls,
            moves.IMAGES,
            actions,
        )
        self._actions.append(actions[:length].copy())
        self.rows = np.ascontiguousarray(self.rows[:, :left])

    def actions(self) -> np.ndarray:
        """The actions so far."""
        return np.concatenate(self._actions)

    def finish(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The actions, and where each site's state ends if the frame was tracked and undone."""
        actions = self.actions()
        if not self.frame_rows:
            return actions, None
        x, z, negated = self.rows[:_TERM].reshape(3, -1, 3)
        moved = np.bitwise_count((x | z)[:, 0] - 1).astype(np.int64)
        # What is left of the frame is a one-qubit Clifford on each site, which is undone last.
        images = (x != 0) + 2 * (z != 0) + 4 * negated
        last = np.full((len(moved), 6), -1, dtype=np.int64)
        last[:, FIRST], last[:, KIND] = moved, 8 * images[:, 0] + images[:, 1]
        return np.concatenate([actions, last]), moved

    def force_home(self) -> None:
        """Swaps each qubit back to its site, once the frame is undone."""
        ends = np.bitwise_count((self.rows[_X] | self.rows[_Z])[::3] - 1).astype(np.int64)
        pairs = self.patch.swaps_home(ends)
        self.play(np.array([(a, b, moves.SWAP) for a, b in pairs], dtype=np.int64).reshape(-1, 3))

    def force_term(self, row: int) -> None:
        """Makes plain moves towards running a term that waits for none, until some term runs."""
        terms = self.terms
        while self.terms == terms:
            sites = self._sites(row)
            if len(sites) > 1:
                self._shrink(row, spared=-1)
            else:
                self._swap_towards(self.ancilla, sites[0])

    def force_qubit(self) -> bool:
        """Undoes the frame on one more qubit, wherever that leaves it. False if none is left.

        Only swaps touch the qubits that are already done, so these stay done.
        """
        weights = np.bitwise_count(self.rows[_X] | self.rows[_Z]).reshape(-1, 3)
        unfinished = np.flatnonzero(weights.max(axis=1) > 1)
        if not len(unfinished):
            return False
        spans = self.row_spans().reshape(-1, 3)
        qubit = unfinished[spans[unfinished].sum(axis=1).argmin()]
        first, second = 3 * qubit + np.argsort(spans[qubit], kind="stable")[:2]
        while len(self._sites(first)) > 1:
            self._shrink(first, spared=-1)
        while len(sites := self._sites(second)) > 1:
            (root,) = self._sites(first)
            other = sum(sites) - root
            if len(sites) > 2:
                self._shrink(second, spared=root)
            elif self.patch.distances[root, other] > 1:
                self._swap_towards(root, other)
            else:
                kind = moves.entangler(self._letter(first, root), self._letter(second, other))
                self.play(np.array([[root, other, kind]]))
        return True

    def _letter(self, row: int, site: int) -> int:
        return int(self.rows[_X, row] >> site & 1) + 2 * int(self.rows[_Z, row] >> site & 1)

    def _sites(self, row: int) -> list[int]:
        support = int(self.rows[_X, row] | self.rows[_Z, row])
        return [site for site in range(self.patch.size) if support >> site & 1]

    def _swap_towards(self, site: int, goal: int) -> None:
        distances = self.patch.distances
        nearer = (distances[site] == 1) & (distances[goal] < distances[goal, site])
        self.play(np.array([[site, nearer.argmax(), moves.SWAP]]))

    def _shrink(self, row: int, *, spared: int) -> None:
        """Merges the two closest sites of a row, or brings them closer."""
        sites = [site for site in self._sites(row) if site != spared]
        a, b = min(itertools.combinations(sites, 2), key=self.patch.distances.item)
        if self.patch.distances[a, b] > 1:
            self._swap_towards(a, b)
        else:
            kind = moves.entangler(self._letter(row, a), 1 + (self._letter(row, b) == 1))
            self.play(np.array([[a, b, kind]]))


@bare_kernel
def _row_spans(rows: np.ndarray, anchors: np.ndarray, spans: Spans, result: np.ndarray) -> None:
    for row in range(len(result)):
        result[row] = span(rows[_X, row] | rows[_Z, row] | anchors[row], spans)


@bare_kernel
def _play(
    path: np.ndarray,
    rows: np.ndarray,
    frame_rows: int,
    freedom: int,
    ancilla: int,
    balls: np.ndarray,
    images: np.ndarray,
    actions: np.ndarray,
) -> tuple[int, int, int]:
    """Returns the number of actions written, the number of rows left, and the ancilla's site."""
    length, count = 0, rows.shape[1]
    xs, zs, negated, terms = rows[_X], rows[_Z], rows[_NEGATED], rows[_TERM]
    for index in range(-1, len(path)):
        a, b, kind, partners = 0, 0, moves.STAY, 0
        if index >= 0:
            a, b, kind = path[index, 0], path[index, 1], path[index, 2]
            if a == ancilla:
                a, b = b, a
            if kind == moves.PAIR:
                kind, partners = moves.SWAP, balls[a, 0]
            actions[length, FIRST], actions[length, SECOND], actions[length, KIND] = a, b, kind
            length += 1
        may_run = -1 if ancilla < 0 else 0
        if index >= 0 and b == ancilla:
            actions[length - 1, LETTERS] = 0  # It tells a move of the clean ancilla from a swap.
            if kind == moves.SWAP:
                ancilla = a
            may_run = 1 << (a + b - ancilla)
        kept = 0
        for row in range(count):
            x, z, minus = xs[row], zs[row], negated[row]
            before = 4 * (x >> a & 1) + 8 * (z >> a & 1) + (x >> b & 1) + 2 * (z >> b & 1)
            flips = images[kind, unsigned(before)] ^ before
            x ^= (flips >> 2 & 1) << a | (flips & 1) << b
            z ^= (flips >> 3 & 1) << a | (flips >> 1 & 1) << b
            minus ^= flips >> 4
            support = x | z
            runs = row >= frame_rows and can_run(support, may_run, partners)
            if runs and freedom != FREE:
                for earlier in range(frame_rows, kept):
                    if freedom == STRICT or x & zs[earlier] != z & xs[earlier]:
                        runs = False
                        break
            if not runs:
                xs[kept], zs[kept], negated[kept], terms[kept] = x, z, minus, terms[row]
                kept += 1
                continue
            first, second = support & may_run, support & ~may_run
            if ancilla < 0:
                actions[length, FIRST] = lowest_bit(first)
                length += 1
            else:
                may_run = 0
            actions[length - 1, TERM], actions[length - 1, SIGN] = terms[row], 1 - 2 * minus
            actions[length - 1, LETTERS] = 4 * (x & first != 0) + 8 * (z & first != 0)
            if second:
                actions[length, FIRST], actions[length, SECOND] = lowest_bit(second), ancilla
                actions[length, KIND] = moves.STAY
                actions[length, LETTERS] = 4 * (x & second != 0) + 8 * (z & second != 0)
                length += 1
        count = kept
    return length, count, ancilla
