"""The strings still to run and the Clifford frame, with their signs, as moves are made."""

from __future__ import annotations

import functools

import numpy as np

from cirq_hamsim._bits import signed, unsigned
from cirq_hamsim._jit import bare_kernel
from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.synthesise.network import (
    COMMUTING,
    FIRST,
    HOME,
    KIND,
    LETTERS,
    OPEN,
    SECOND,
    SIGN,
    STRICT,
    TERM,
)
from cirq_hamsim.compiler.synthesise.patch import Patch, Spans, span, wide_span

# The fields of a row. Where its weight is 1, the sum of its sites tells which that is.
_NEGATED, _TERM, _WEIGHT, _SITE_SUM, _HOME = range(5)


class Tableau:
    """Records a network move by move. Whatever moves it is given, its actions are right.

    Attributes:
        letters: Shape (sites, rows). The first `frame_rows` rows are the images of each site's
            X, Z and Y, and the others are the terms.
        ancilla: The site of the ancilla that queries the terms, or -1.
        can_retrace: Whether making the moves backwards undoes the frame.
    """

    def __init__(
        self,
        codes: np.ndarray,
        patch: Patch,
        *,
        freedom: int,
        ending: int,
        ancilla: int,
        sources: np.ndarray | None = None,
    ):
        """With `sources`, HOME means that the state on `sources[s]` ends on s."""
        self.patch, self.freedom, self.ancilla = patch, freedom, ancilla
        self.frame_rows = frame = 0 if ending == OPEN else 3 * patch.size
        sites, letters = np.divmod(np.arange(frame), 3)
        self.letters = np.zeros((patch.size, frame + len(codes)), dtype=np.uint8)
        self.letters[sites if sources is None else sources[sites], np.arange(frame)] = letters + 1
        self.letters[:, frame:] = codes.T
        supports = self.letters != 0
        self._fields = np.zeros((5, supports.shape[1]), dtype=np.int64)
        self._fields[_TERM], self._fields[_HOME] = np.arange(-frame, len(codes)), -1
        self._fields[_WEIGHT] = supports.sum(axis=0)
        self._fields[_SITE_SUM] = np.arange(patch.size) @ supports
        if ending == HOME:
            self._fields[_HOME, :frame] = sites
        self._actions: list[np.ndarray] = []
        self._origin = 0
        self.can_retrace = ancilla < 0 and sources is None
        self.play(np.zeros((0, 3), dtype=np.int64))

    @property
    def terms(self) -> int:
        """How many terms have yet to run."""
        return self.letters.shape[1] - self.frame_rows

    @property
    def homes(self) -> np.ndarray:
        """For each row, the site on which it must end, or -1."""
        return self._fields[_HOME]

    @property
    def numbers(self) -> np.ndarray:
        """The numbers of the terms that have yet to run."""
        return self._fields[_TERM, self.frame_rows :]

    @functools.cached_property
    def spans(self) -> Spans:
        """See `Patch.spans`."""
        return self.patch.spans()

    def masks(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's masks of X and of Z, and that of its home, with bit k for `sites[k]`."""
        result = np.zeros((3, self.letters.shape[1]), dtype=np.int64)
        _masks(self.letters, self.homes, sites, result)
        return result[:2], result[2]

    def row_spans(self) -> np.ndarray:
        """The span of each row, with its home."""
        result = np.empty(self.letters.shape[1], dtype=np.int64)
        if self.patch.fits_word:
            masks, homes = self.masks(np.arange(self.patch.size))
            _spans_of(masks[0] | masks[1] | homes, self.spans, result)
        else:
            scratch = np.empty((2, self.patch.size), dtype=np.int64)
            _wide_spans(self.letters, self.homes, self.patch.distances, scratch, result)
        return result

    def play(self, path: np.ndarray) -> None:
        """Makes the moves (site, site, kind), and runs each term as soon as it can run."""
        actions = np.full((len(path) + self.terms, 6), -1, dtype=np.int64)
        length, self.ancilla = _play(
            np.ascontiguousarray(path),
            self.letters,
            self._fields,
            self.freedom,
            self.ancilla,
            self.patch.distances,
            moves.IMAGES,
            actions,
        )
        self._actions.append(actions[:length].copy())
        left = self._fields[_WEIGHT] > 0
        self.letters, self._fields = self.letters.compress(left, 1), self._fields.compress(left, 1)

    def actions(self) -> np.ndarray:
        """The actions so far."""
        return np.concatenate(self._actions)

    def finish(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The actions, and where each site's state ends if the frame was tracked and undone."""
        actions = self.actions()
        if not self.frame_rows:
            return actions, None
        end = 1 + np.flatnonzero(actions[:, TERM] >= 0).max(initial=-1)
        back = _reversed_moves(actions[self._origin : end])
        if (
            self.can_retrace
            and self._origin <= end
            and _entanglers(back) < _entanglers(actions[end:])
        ):
            return np.concatenate([actions[:end], back]), np.arange(self.patch.size)
        moved = self._fields[_SITE_SUM, ::3]
        # What is left of the frame is a one-qubit Clifford on each site, which is undone last.
        images = self.letters.max(axis=0) + 4 * self._fields[_NEGATED]
        last = np.full((len(moved), 6), -1, dtype=np.int64)
        last[:, FIRST], last[:, KIND] = moved, 8 * images[::3] + images[1::3]
        return np.concatenate([actions, last]), moved

    def retrace(self) -> None:
        """Undoes the frame by making the moves backwards, as far as the last time."""
        self.play(_reversed_moves(self.actions()[self._origin :])[:, :TERM])
        self._origin = sum(map(len, self._actions))

    def force_home(self) -> None:
        """Swaps each qubit back to its site, once the frame is undone."""
        pairs = self.patch.swaps_home(self._fields[_SITE_SUM, ::3].copy())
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
        weights = self._fields[_WEIGHT].reshape(-1, 3)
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
        return int(self.letters[site, row])

    def _sites(self, row: int) -> list[int]:
        return np.flatnonzero(self.letters[:, row]).tolist()

    def _swap_towards(self, site: int, goal: int) -> None:
        distances = self.patch.distances
        nearer = (distances[site] == 1) & (distances[goal] < distances[goal, site])
        self.play(np.array([[site, nearer.argmax(), moves.SWAP]]))

    def _shrink(self, row: int, *, spared: int) -> None:
        """Merges the two closest sites of a row, or brings them closer."""
        sites = [site for site in self._sites(row) if site != spared]
        gaps = self.patch.distances[np.ix_(sites, sites)] + self.patch.size * np.tri(len(sites))
        a, b = (sites[index] for index in divmod(int(gaps.argmin()), len(sites)))
        if self.patch.distances[a, b] > 1:
            self._swap_towards(a, b)
        else:
            kind = moves.entangler(self._letter(row, a), 1 + (self._letter(row, b) == 1))
            self.play(np.array([[a, b, kind]]))


def _reversed_moves(actions: np.ndarray) -> np.ndarray:
    """Each move undoes itself, a swap with its sites exchanged."""
    back = actions[actions[:, KIND] >= 0][::-1]
    swaps = back[:, KIND] >= moves.ENTANGLERS
    back[swaps, :KIND] = back[swaps, SECOND::-1]
    return back


def _entanglers(actions: np.ndarray) -> int:
    return int((actions[:, KIND] // moves.ENTANGLERS + 1).sum())


@bare_kernel
def _masks(letters: np.ndarray, homes: np.ndarray, sites: np.ndarray, result: np.ndarray) -> None:
    for bit in range(len(sites)):
        site = sites[bit]
        on_site, xs, zs, anchors = letters[site], result[0], result[1], result[2]
        for row in range(len(homes)):
            xs[row] |= signed(on_site[row] & 1) << bit
            zs[row] |= signed(on_site[row] >> 1) << bit
            anchors[row] |= signed(homes[row] == site) << bit


@bare_kernel
def _spans_of(supports: np.ndarray, spans: Spans, result: np.ndarray) -> None:
    for row in range(len(result)):
        result[row] = span(supports[row], spans)


@bare_kernel
def _wide_spans(
    letters: np.ndarray,
    homes: np.ndarray,
    distances: np.ndarray,
    scratch: np.ndarray,
    result: np.ndarray,
) -> None:
    for row in range(len(result)):
        weight = 0
        for site in range(len(letters)):
            if letters[site, row] or site == homes[row]:
                scratch[0, weight] = site
                weight += 1
        result[row] = wide_span(scratch[0, :weight], distances, scratch[1])


@bare_kernel
def _play(
    path: np.ndarray,
    letters: np.ndarray,
    fields: np.ndarray,
    freedom: int,
    ancilla: int,
    distances: np.ndarray,
    images: np.ndarray,
    actions: np.ndarray,
) -> tuple[int, int]:
    """Returns the number of actions written, and the ancilla's site. A term that runs is erased."""
    negated, terms = fields[_NEGATED], fields[_TERM]
    weights, site_sums = fields[_WEIGHT], fields[_SITE_SUM]
    length = 0
    for index in range(-1, len(path)):
        a, b, kind, widest, queried = 0, 0, moves.STAY, 1, -1
        if index >= 0:
            a, b, kind = path[index, 0], path[index, 1], path[index, 2]
            if a == ancilla:
                a, b = b, a
            if kind == moves.PAIR:
                kind, widest = moves.SWAP, 2
            actions[length, FIRST], actions[length, SECOND], actions[length, KIND] = a, b, kind
            length += 1
            if b == ancilla:
                actions[length - 1, LETTERS] = (
                    0  # It tells a move of the clean ancilla from a swap.
                )
                ancilla, queried = (a, b) if kind == moves.SWAP else (b, a)
            on_a, on_b, image = letters[a], letters[b], images[kind]
            for row in range(len(terms)):
                p, q = on_a[row], on_b[row]
                if p | q:
                    after = image[unsigned(4 * p + q)]
                    on_a[row], on_b[row] = after >> 2 & 3, after & 3
                    more_a = signed(after & 12 != 0) - signed(p != 0)
                    more_b = signed(after & 3 != 0) - signed(q != 0)
                    negated[row] ^= after >> 4
                    weights[row] += more_a + more_b
                    site_sums[row] += more_a * a + more_b * b
        for row in range(len(terms) if ancilla < 0 or queried >= 0 else 0):
            if terms[row] < 0 or weights[row] == 0:
                continue
            first = site_sums[row] if ancilla < 0 else queried
            second = site_sums[row] - first
            runs = weights[row] == widest and letters[first, row] != 0
            if runs and widest == 2:
                runs = distances[ancilla, second] <= 1
            if runs and freedom == COMMUTING:
                runs = not _is_blocked(letters[first], terms, row)
            if not runs:
                if freedom == STRICT:
                    break
                continue
            if ancilla < 0:
                actions[length, FIRST] = first
                length += 1
            actions[length - 1, TERM], actions[length - 1, SIGN] = terms[row], 1 - 2 * negated[row]
            actions[length - 1, LETTERS] = 4 * letters[first, row]
            letters[first, row] = weights[row] = 0
            if widest == 2:
                actions[length, FIRST], actions[length, SECOND] = second, ancilla
                actions[length, KIND], actions[length, LETTERS] = (
                    moves.STAY,
                    4 * letters[second, row],
                )
                letters[second, row] = 0
                length += 1
            if ancilla >= 0:
                break
    return length, ancilla


@bare_kernel
def _is_blocked(on_site: np.ndarray, terms: np.ndarray, row: int) -> bool:
    """Whether an earlier term anticommutes with `row`, which lies on this site alone."""
    for earlier in range(row):
        if terms[earlier] >= 0 and 0 != on_site[earlier] != on_site[row]:
            return True
    return False
