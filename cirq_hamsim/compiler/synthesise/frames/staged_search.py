"""Synthesis in a running Clifford frame: drives the beam search until every term has run."""

from __future__ import annotations

import numpy as np

from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.synthesise.frames import move_search
from cirq_hamsim.compiler.synthesise.frames.tableau import Tableau
from cirq_hamsim.compiler.synthesise.frames.valuation import (
    SCRAMBLED,
    Valuation,
    row_values,
)
from cirq_hamsim.compiler.synthesise.frames.windows import window_on
from cirq_hamsim.compiler.synthesise.network import FREE, HOME, OPEN, STRICT
from cirq_hamsim.compiler.synthesise.patch import Patch

_PATIENCE = 12
_STAGE_WORK = 40_000  # What Python adds to each call of the search.
_LAST_STAGE = 48  # So few terms are left to one call.
_MOST_ORDERED = 128
# On more than a few sites, a wide beam on the nearest terms beats a narrow one on all of them.
_FEW_SITES, _MOST_FREE = 10, 330
_STRADDLING = 3  # A term that cannot run in the window is valued as one that waits for this many.
_SMALL_FRAME = 36  # Rows. A larger frame is undone in a call of its own.


class FrameSearch:
    """One sweep's synthesis, which can be paused.

    Attributes:
        work: The work done so far.
    """

    def __init__(
        self,
        codes: np.ndarray,
        patch: Patch,
        valuation: Valuation,
        *,
        gate: str,
        freedom: int,
        ending: int,
        ancilla: int = -1,
        sources: np.ndarray | None = None,
    ) -> None:
        self.tableau = Tableau(
            codes, patch, freedom=freedom, ending=ending, ancilla=ancilla, sources=sources
        )
        self.work = 0
        self._valuation, self._ending = valuation, ending
        self._prices = moves.prices(gate, diagonal=not (codes & 1).any(), mirrored=ending == OPEN)
        self._jump, self._stalls = valuation.jump, 0
        self._terms, self._gates = self.tableau.terms, 0
        self._may_scramble = freedom == FREE and not patch.is_tabulated
        self._first_spans = np.zeros(len(codes), dtype=np.int64)
        if not patch.fits_word and self._terms:
            spans = self.tableau.row_spans()[self.tableau.frame_rows :]
            self._first_spans[self.tableau.numbers] = spans
            self._may_scramble &= _is_scrambled(spans, spans[:0])
        self._retraced, self._fresh_terms = 0, self._terms
        self._least = (self._terms + 1, 0)

    def run(self, budget: float, *, limit: float = 1 << 60) -> bool:
        """Spreads about `budget` over the gates to come, or more if one state a level needs it.

        Returns True when all is done, and False if the work reached `limit` first.
        """
        tableau = self.tableau
        while (spans := tableau.row_spans()).any() or tableau.terms:
            if self.work >= limit:
                return False
            if self._is_worth_retracing(spans):
                tableau.retrace()
                self._gates = self._retraced = 2 * self._gates - self._retraced
                self._fresh_terms = tableau.terms
                continue
            terms, gates = tableau.terms, self._gates
            pace = max(budget - self.work, 0.05 * budget) / self._gates_to_come(spans)
            stalled = self._run_stage(spans, int(pace), int(limit) - self.work)
            # A stall is a local minimum: every way on makes many rows worse. Running a term then
            # becomes worth more, the nearest row becomes urgent, and at last it is forced.
            self._stalls = 1 + self._stalls * (tableau.terms == terms) if stalled else 0
            self._jump = min(max(self._jump * (1.5 if stalled else 0.8), self._valuation.jump), 30)
            if terms and self._stalls > 1:
                tableau.force_term(self._nearest_term(tableau.row_spans()))
            elif self._stalls > 1:
                self._force_frame(stuck=self._gates == gates)
        return True

    def _is_worth_retracing(self, spans: np.ndarray) -> bool:
        """Whether the terms that are left have grown by more than it costs to start afresh.

        On many qubits they can otherwise grow until each covers the whole patch.
        """
        tableau = self.tableau
        if tableau.patch.fits_word or not tableau.can_retrace or tableau.terms == self._fresh_terms:
            return False
        growth = spans[tableau.frame_rows :].sum() - self._first_spans[tableau.numbers].sum()
        price = self._prices[moves.FRESH, moves.entangler(1, 2)]
        return tableau.terms > 0 and 1.5 * price * growth > self._gates - self._retraced

    def _force_frame(self, *, stuck: bool) -> None:
        """Forces one qubit if the search is stuck, and all that is left if that keeps happening."""
        tableau = self.tableau
        if self._stalls <= 4 * tableau.patch.size and (not stuck or tableau.force_qubit()):
            return
        while tableau.force_qubit():
            pass
        if self._ending == HOME:
            tableau.force_home()

    def projected_gates(self) -> float:
        """A guess at the native gates of the whole sweep."""
        return self._gates + self._gates_to_come(self.tableau.row_spans())

    def _gates_to_come(self, spans: np.ndarray) -> float:
        tableau, price = self.tableau, self._prices[moves.FRESH, moves.entangler(1, 2)]
        size, terms, done = tableau.patch.size, tableau.terms, self._terms - tableau.terms
        usual = price * min(0.5 + 0.1 * size, 3) + (tableau.ancilla >= 0)
        # The easy terms go first, so the rate so far is too low for the rest.
        rate = (1.4 * self._gates + 10 * usual) / (done + 10)
        rate = max(rate, 0.25 * price * spans[tableau.frame_rows :].sum() / max(terms, 1))
        undoing = max(spans[: tableau.frame_rows].sum() / 4, tableau.frame_rows / 2 * (terms > 0))
        return max(rate * terms + price * undoing, 8)

    def _nearest_term(self, spans: np.ndarray) -> int:
        frame = self.tableau.frame_rows
        return frame + (int(spans[frame:].argmin()) if self.tableau.freedom == FREE else 0)

    def _run_stage(self, spans: np.ndarray, pace: int, work: int) -> bool:
        """Searches on some of the terms until a share of them has run. True if it stalled."""
        tableau = self.tableau
        frame, terms = tableau.frame_rows, tableau.terms
        marks = np.full(len(spans), move_search.FRAME)
        if terms:
            focus = self._nearest_term(spans)
            window = window_on(tableau, slice(focus, focus + 1))
        else:
            focus, urgent = _next_to_undo(spans.reshape(-1, 3))
            window = window_on(tableau, slice(focus, focus + 3))
            marks[urgent.ravel() & bool(self._stalls)] = move_search.URGENT_FRAME
        seen = (window.masks[0] | window.masks[1]) != 0
        listed = frame + self._listed_terms(spans[frame:], seen[frame:], window.patch, pace)
        runnable, waits = _waits(window.masks[:, listed], window.whole[listed], tableau.freedom)
        marks[listed] = np.where(runnable, waits, _STRADDLING)
        if terms and not window.whole[focus]:
            marks[focus] = move_search.URGENT_FRAME  # It can only shrink, towards its rest.
        elif terms and self._stalls:
            marks[focus] = move_search.URGENT

        valuation, tracked = self._valuation._replace(jump=self._jump), np.flatnonzero(seen[:frame])
        if not terms:
            valuation = Valuation()
        elif not runnable.any():
            tracked = tracked[:0]
        elif self._may_scramble and _is_scrambled(spans[listed], spans[:frame]):
            valuation = SCRAMBLED._replace(jump=self._jump)
            tracked = tracked[:0]  # The frame has no say there.
        staying = np.concatenate([tracked, listed[~runnable & seen[listed]]])
        chosen = np.concatenate([staying, listed[runnable]])
        stop_at = -1
        if runnable.any() and not tableau.patch.fits_word:
            stop_at = len(chosen) - 1 - runnable.sum() // 7  # The window must keep up.
        elif runnable.any() and terms > _LAST_STAGE:
            stop_at = len(staying) + int(
                runnable.sum() * (0.88 if len(listed) == _MOST_FREE < terms else 2 / 3)
            )
        elif runnable.any() and frame > _SMALL_FRAME:
            stop_at = len(staying)
        rules = move_search.Rules(
            values=row_values(valuation, queried=tableau.ancilla >= 0),
            anchors=window.anchors[chosen],
            prices=self._prices,
            freedom=tableau.freedom,
            depth_weight=valuation.depth,
            edges=window.patch.edges,
        )
        rows = np.vstack([window.masks[:, chosen], marks[chosen]])
        limits = move_search.Limits(pace, work, int(stop_at), _PATIENCE)
        path, stalled, spent = move_search.search(rules, window.spans, rows, window.ancilla, limits)
        self.work += spent + _STAGE_WORK
        self._gates += int(np.maximum(self._prices[moves.FRESH, path[:, 2]], 1).sum())
        path[:, :2] = window.sites[path[:, :2]]
        tableau.play(path)
        if tableau.patch.fits_word or tableau.terms < terms:
            return stalled
        return not self._came_nearer()

    def _came_nearer(self) -> bool:
        """Whether the next goal is nearer than ever. A window alone cannot tell."""
        spans, terms = self.tableau.row_spans(), self.tableau.terms
        distance = terms, spans[self._nearest_term(spans)] if terms else spans.sum()
        nearer, self._least = distance < self._least, min(distance, self._least)
        return nearer

    def _listed_terms(
        self, spans: np.ndarray, seen: np.ndarray, patch: Patch, pace: int
    ) -> np.ndarray:
        """The terms for the next search: the first, or in free order the nearest that it sees."""
        if self.tableau.freedom != FREE:
            return np.arange(min(len(spans), _MOST_ORDERED))
        nearest = np.flatnonzero(seen)
        if len(nearest) <= _LAST_STAGE:
            return nearest
        nearest = nearest[np.argsort(spans[nearest], kind="stable")]
        size = 2048 if patch.size <= _FEW_SITES else _MOST_FREE
        if not patch.is_tabulated:
            # There a row's work grows as the square of its weight, and must fit in the pace.
            size = int(np.clip(pace / (1 + spans[nearest[:size]].mean()) ** 2, 48, 1024))
        return np.sort(nearest[:size])


def _is_scrambled(terms: np.ndarray, frame: np.ndarray) -> bool:
    """Whether few terms are near, and the frame, if it is tracked, has spread over the patch."""
    return bool(np.quantile(terms, 0.1) >= 6 and (not len(frame) or np.median(frame) >= 6))


def _next_to_undo(spans: np.ndarray) -> tuple[int, np.ndarray]:
    """The first row of the qubit nearest to done. Marks its next row, and the qubits done."""
    totals = spans.sum(axis=1)
    qubit = int(np.where(totals > 0, totals, totals.max() + 1).argmin())
    marked = np.repeat(totals[:, None] == 0, 3, axis=1)
    marked[qubit, np.argsort(spans[qubit], kind="stable")[: 1 + (spans[qubit] == 0).sum()]] = True
    return 3 * qubit, marked


def _waits(masks: np.ndarray, whole: np.ndarray, freedom: int) -> tuple[np.ndarray, np.ndarray]:
    """Which terms can run within their window, and how many earlier ones each must wait for."""
    if freedom == FREE:
        return whole, np.zeros(len(whole), dtype=np.int64)
    if freedom == STRICT:
        return np.logical_and.accumulate(whole), np.arange(len(whole))
    x, z = masks
    blocks = np.tril(np.bitwise_count((x[:, None] & z) ^ (z[:, None] & x)) & 1).astype(bool)
    runnable = whole.copy()
    for row in range(0 if whole.all() else len(whole)):
        runnable &= runnable[row] | ~blocks[:, row]
    return runnable, blocks.sum(axis=1)
