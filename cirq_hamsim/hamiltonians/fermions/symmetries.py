"""Completes the integrals that a file lists, by the symmetries that let it leave the others out.

Any orbitals give (pq|rs) = (rs|pq), and real integrals (pq|rs) = (qp|sr): four-fold symmetry.
Real orbitals also make it equal to its mirror, (qp|rs): eight-fold. Plane waves do not.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.notes import Notes

_ORDERS = [
    *([0, 1, 2, 3], [2, 3, 0, 1], [1, 0, 3, 2], [3, 2, 1, 0]),
    *([1, 0, 2, 3], [0, 1, 3, 2], [2, 3, 1, 0], [3, 2, 0, 1]),
]
_AGREEMENT = 1e-7


@attrs.frozen(eq=False)
class Listed:
    """Integrals in the order of their file.

    Attributes:
        orbitals: Rows p, q, r, s, from 1. A one-electron integral has r = s = 0, and the constant
            has four zeros. Where the spins differ, spin down has the orbitals above `count`.
        values: One for each row.
        count: The number of spatial orbitals.
        blame: Makes the error for a row.
    """

    orbitals: np.ndarray
    values: np.ndarray
    count: int
    blame: Callable[[int, str], HamsimError]

    def completed(self, fold: int) -> tuple[float, np.ndarray, np.ndarray]:
        """What `from_integrals` takes, given a symmetry that is 1-, 4- or 8-fold."""
        order, is_last, clashes = self._repeats(fold)
        if len(clashes):
            at = clashes[order[clashes + 1].argmin()]
            raise self.blame(
                int(order[at + 1]),
                f"The integral is {self.values[order[at + 1]]}, but an earlier line gives "
                f"{self.values[order[at]]} for one that equals it by symmetry.",
            )
        rows, values = self.orbitals[order[is_last]], self.values[order[is_last]]
        spins = 1 + int(rows.max(initial=0) > self.count)
        one_body = np.zeros((spins, *(self.count,) * 2))
        two_body = np.zeros((2 * spins - 1, *(self.count,) * 4))
        down, places = np.divmod(rows - 1, self.count)
        single, double = (rows[:, 0] > 0) & (rows[:, 2] == 0), rows[:, 2] > 0
        for p, q in (places[single, :2].T, places[single, 1::-1].T):
            one_body[down[single, 0], p, q] = values[single]
        for axes in _ORDERS[:fold]:
            first, second = down[:, axes[0]], down[:, axes[2]]
            kept = double & (first <= second)
            block = np.where(first == second, first, 2)[kept]
            two_body[block, *places[kept][:, axes].T] = values[kept]
        return float(values[rows[:, 0] == 0].sum()), one_body, two_body

    def infer_fold(self, notes: Notes) -> int:
        """The symmetry, 4 or 8, for a file that does not declare it."""
        if len(self._repeats(8)[2]) or self._omits_mirrors_as_zero(notes):
            notes.notable.append(
                "The integrals were read with the four-fold symmetry of complex orbitals, such as "
                "plane waves, since they do not show (pq|rs) = (qp|rs). For real orbitals, list "
                "each pair with its larger orbital first."
            )
            return 4
        return 8

    def _omits_mirrors_as_zero(self, notes: Notes) -> bool:
        rows = self.orbitals[(np.abs(self.values) > _AGREEMENT) & (self.orbitals[:, 2] > 0)]
        known = _classes(rows, 4)
        lone = rows[~np.isin(_classes(rows[:, [1, 0, 2, 3]], 4), known)]
        if not len(lone):
            return False
        # A program that knew the mirror to be equal would not spell out the reversed integral.
        if np.isin(_keys(lone[:, [1, 0, 3, 2]]), _keys(lone)).any():
            return True
        # If momentum forbids the mirror, it forbids (pq|rr) too. (pq|qp) is never forbidden.
        moving = np.unique(lone.reshape(-1, 2), axis=0)
        resting = np.concatenate(
            [rows[rows[:, k] == rows[:, k + 1], 2 - k : 4 - k] for k in (0, 2)]
        )
        exchanges = _classes(moving[:, [0, 1, 1, 0]], 4)
        forbidden = ~np.isin(exchanges, _classes(resting[:, [0, 1, 1, 0]], 4))
        if not (np.isin(exchanges, known) & forbidden).all():
            return False
        if (lone != lone[:, ::-1]).any():
            return True
        p, q = lone[0, :2]
        notes.notable.append(
            f"The orbitals were taken to be real, so ({p} {q}|{p} {q}) = ({p} {q}|{q} {p}). "
            "If they are complex, list the first with the value 0."
        )
        return False

    def _repeats(self, fold: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An order with equal integrals together, the last of each, and where they disagree."""
        classes = _classes(self.orbitals, fold)
        single = self.orbitals[:, 2] == 0
        classes[single] = _classes(self.orbitals[single], 8)
        order = np.argsort(classes, kind="stable")
        same, values = np.diff(classes[order]) == 0, self.values[order]
        gaps = np.abs(values[1:] / 2 - values[:-1] / 2)
        differ = gaps > _AGREEMENT / 2 * np.maximum(1, np.abs(values[1:]))
        return order, np.append(~same, True)[: len(order)], np.flatnonzero(same & differ)


def _keys(rows: np.ndarray) -> np.ndarray:
    return rows @ (1 << np.arange(36, -1, -12))


def _classes(rows: np.ndarray, fold: int) -> np.ndarray:
    """A number for each row, which is the same for rows that the symmetry makes equal."""
    classes = _keys(rows)
    for axes in _ORDERS[1:fold]:
        np.minimum(classes, _keys(rows[:, axes]), out=classes)
    return classes
