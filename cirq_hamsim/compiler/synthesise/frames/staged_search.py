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
from cirq_hamsim.compiler.synthesise.network import FREE, HOME, OPEN, STRICT
from cirq_hamsim.compiler.synthesise.patch import Patch

_PATIENCE = 12
_STAGE_WORK = 40_000  # What Python adds to each call of the search.
_LAST_STAGE = 48  # So few terms are left to one call.
_ORDERED_WINDOW = 128
_SMALL_FRAME = 18  # Rows. A larger frame is undone in a call of its own.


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
    ) -> None:
        self.tableau = Tableau(codes, patch, freedom=freedom, ending=ending, ancilla=ancilla)
        self.work = 0
        self._valuation, self._ending = valuation, ending
        self._prices = moves.prices(gate, diagonal=not (codes & 1).any(), mirrored=ending == OPEN)
        self._jump, self._stalls = valuation.jump, 0
        self._terms, self._gates = self.tableau.terms, 0

    def run(self, budget: float, *, limit: float = 1 << 60) -> bool:
        """Spreads about `budget` over the gates to come, or more if one state a level needs it.

        Returns True when all is done, and False if the work reached `limit` first.
        """
        tableau = self.tableau
        while (spans := tableau.row_spans()).any() or tableau.terms:
            if self.work >= limit:
                return False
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
        """Searches on a window of the terms until a third of it has run. True if it stalled."""
        tableau, patch = self.tableau, self.tableau.patch
        frame, terms = tableau.frame_rows, tableau.terms
        chosen = np.concatenate([np.arange(frame), frame + self._window(spans[frame:], pace)])
        rows, spans = tableau.rows[:3, chosen], spans[chosen]
        rows[move_search.WAITS, :frame] = move_search.FRAME
        rows[move_search.WAITS, frame:] = _waits(rows[:, frame:], tableau.freedom)
        if self._stalls and terms:
            rows[move_search.WAITS, self._nearest_term(spans)] = move_search.URGENT
        elif self._stalls:
            rows[move_search.WAITS, _next_to_undo(spans.reshape(-1, 3)).ravel()] = (
                move_search.URGENT_FRAME
            )

        valuation = self._valuation._replace(jump=self._jump)
        if not terms:
            valuation = Valuation()
        elif tableau.freedom == FREE and not patch.is_tabulated and _is_scrambled(spans, frame):
            valuation = SCRAMBLED._replace(jump=self._jump)
            rows, chosen, frame = rows[:, frame:], chosen[frame:], 0  # It has no say there.
        stop_at = frame if terms and tableau.frame_rows > _SMALL_FRAME else -1
        if terms > _LAST_STAGE:
            stop_at = frame + (len(chosen) - frame) * 2 // 3
        rules = move_search.Rules(
            values=row_values(valuation, queried=tableau.ancilla >= 0),
            anchors=tableau.anchors[chosen],
            prices=self._prices,
            freedom=tableau.freedom,
            depth_weight=valuation.depth,
            edges=patch.edges,
            starts=patch.starts,
            arcs=patch.arcs,
        )
        limits = move_search.Limits(pace, work, stop_at, _PATIENCE)
        path, stalled, spent = move_search.search(
            rules, tableau.spans, rows, tableau.ancilla, limits
        )
        self.work += spent + _STAGE_WORK
        self._gates += int(np.maximum(self._prices[moves.FRESH, path[:, 2]], 1).sum())
        tableau.play(path)
        return stalled

    def _window(self, spans: np.ndarray, pace: int) -> np.ndarray:
        """The terms that the next search sees: the first, or in free order the nearest."""
        patch = self.tableau.patch
        if self.tableau.freedom != FREE or len(spans) <= _LAST_STAGE:
            return np.arange(min(len(spans), _ORDERED_WINDOW))
        nearest = np.argsort(spans, kind="stable")
        size = 2048 if patch.size < 16 else 600
        if not patch.is_tabulated:
            # There a row's work grows as the square of its weight, and must fit in the pace.
            size = int(np.clip(pace / (1 + spans[nearest[:size]].mean()) ** 2, 48, 1024))
        return np.sort(nearest[:size])


def _is_scrambled(spans: np.ndarray, frame: int) -> bool:
    """Whether few terms are near, and the frame, if it is tracked, has spread over the patch."""
    return np.quantile(spans[frame:], 0.1) >= 6 and (not frame or np.median(spans[:frame]) >= 6)


def _next_to_undo(spans: np.ndarray) -> np.ndarray:
    """Marks the rows of the qubits that are done, and the next row of the one nearest to done."""
    totals = spans.sum(axis=1)
    qubit = np.where(totals > 0, totals, totals.max() + 1).argmin()
    marked = np.repeat(totals[:, None] == 0, 3, axis=1)
    marked[qubit, np.argsort(spans[qubit], kind="stable")[: 1 + (spans[qubit] == 0).sum()]] = True
    return marked


def _waits(rows: np.ndarray, freedom: int) -> np.ndarray:
    """How many of the earlier rows each must wait for."""
    if freedom == FREE:
        return np.zeros(rows.shape[1], dtype=np.int64)
    if freedom == STRICT:
        return np.arange(rows.shape[1])
    x, z = rows[move_search.X], rows[move_search.Z]
    return np.tril(np.bitwise_count((x[:, None] & z) ^ (z[:, None] & x)) & 1).sum(axis=1)
