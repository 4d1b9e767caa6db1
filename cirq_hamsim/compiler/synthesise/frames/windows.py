"""The part of a tableau that one search sees: as many sites as fit in a word."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_hamsim.compiler.synthesise.frames.tableau import Tableau
from cirq_hamsim.compiler.synthesise.patch import Patch, Spans


class Window(NamedTuple):
    """Some connected sites, and each of the tableau's rows on them.

    Attributes:
        sites: The tableau's site for each of the window's.
        masks: Those of X and of Z, of shape (2, rows).
        anchors: The mask of the sites that a row must reach: its home, and where it leaves.
        whole: Whether a row has nothing outside.
        ancilla: The ancilla's site in the window, or -1.
    """

    sites: np.ndarray
    patch: Patch
    spans: Spans
    masks: np.ndarray
    anchors: np.ndarray
    whole: np.ndarray
    ancilla: int


def window_on(tableau: Tableau, focus: slice) -> Window:
    """All the sites if they fit, and otherwise those around the rows in `focus`."""
    patch, homes = tableau.patch, tableau.homes
    if patch.fits_word:
        whole = np.ones(len(homes), dtype=bool)
        sites = np.arange(patch.size)
        return Window(sites, patch, tableau.spans, *tableau.masks(sites), whole, tableau.ancilla)
    reach = tableau.letters != 0
    reach[homes[homes >= 0], np.flatnonzero(homes >= 0)] = True
    sites = patch.sites_around(np.flatnonzero(reach[:, focus].any(axis=1)), tableau.ancilla)
    masks, anchors = tableau.masks(sites)
    reach[sites] = False
    whole = ~reach.any(axis=0)
    leaving = np.flatnonzero(~whole & masks.any(axis=0))
    exits = 1 << patch.distances[:, sites].argmin(axis=1)
    anchors[leaving] |= np.bitwise_or.reduce(reach[:, leaving] * exits[:, None], axis=0)
    ancilla = int(np.searchsorted(sites, tableau.ancilla)) if tableau.ancilla >= 0 else -1
    part = patch.part(sites)
    return Window(sites, part, part.spans(), masks, anchors, whole, ancilla)
