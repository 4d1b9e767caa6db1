"""How the beam search values rows, for each kind of sweep.

The figures come from a random search over molecules, lattice models and optimisation problems.
They lie on broad plateaus: a change of a third in any of them moves the gate counts little.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from cirq_hamsim.compiler.synthesise.frames import move_search

_UNIT = 1 << 15
_SPANS = np.arange(256)


class Valuation(NamedTuple):
    """A term that is s entanglers from running is worth jump + 1 - decay^(s-1) + tail log(s).

    Attributes:
        frame: A row of the frame with span s is worth frame * s^frame_power.
        wait: The part of a term's variation that is left for each term that it waits for.
        ancilla: A term whose span with the ancilla is s adds ancilla * (1 - ancilla_decay^(s-1)).
        depth: The worth of a layer of depth on one site, in the search's integer units.
    """

    decay: float = 0.55
    tail: float = 0.07
    jump: float = 3.2
    frame: float = 0.07
    frame_power: float = 0.5
    wait: float = 0.55
    ancilla: float = 0.45
    ancilla_decay: float = 0.42
    depth: int = 16


# Where all terms are far, any pull from the many drowns out that of the nearest few.
SCRAMBLED = Valuation(decay=0.65, tail=0.0, frame=0.0, depth=0)

_ROTATIONS = (
    Valuation(),
    Valuation(decay=0.72, tail=0.09, jump=2.5, frame=0.06, frame_power=0.75),
    Valuation(decay=0.45, tail=0.09, jump=2.0, frame=0.09, frame_power=0.35),
    Valuation(decay=0.65, tail=0.1, jump=4.0, frame=0.12, frame_power=0.5),
)
_ORDERED = Valuation(decay=0.57, tail=1.5, jump=3.0, frame=0.1)


def valuations_for(codes: np.ndarray, *, ordered: bool) -> tuple[Valuation, ...]:
    """Those worth a trial, the best on average first."""
    if ordered:
        return (_ORDERED,)
    terms, qubits = codes.shape
    if qubits > 62:  # Most terms are far at any time, and must be kept from growing.
        return tuple(each._replace(tail=0.25) for each in _ROTATIONS)
    return _ROTATIONS[2:] + _ROTATIONS[:2] if terms > 500 and qubits <= 18 else _ROTATIONS


@functools.lru_cache(maxsize=256)
def row_values(valuation: Valuation, *, queried: bool) -> np.ndarray:
    """See `move_search.Rules`."""
    shares = valuation.wait ** np.arange(1, move_search.LONGEST_WAIT + 1)[:, None]
    in_frame = valuation.frame * _SPANS**valuation.frame_power

    def graded(worth: np.ndarray) -> np.ndarray:
        # A term that waits is worth about as much as a far one, so that releasing it gains.
        waiting = worth[24] + shares * (worth - worth[24])
        urgent = worth + 4 * valuation.jump * _SPANS
        return np.vstack([in_frame + 6 * _SPANS, in_frame, urgent, worth, waiting])

    # A query is one more step, after the term has reached span 0.
    steps = np.maximum(_SPANS - 1 + queried, 0)
    alone = valuation.jump + 1 - valuation.decay**steps + valuation.tail * np.log1p(steps)
    alone[0] -= 0 if queried else 1
    with_ancilla = valuation.ancilla * (1 - valuation.ancilla_decay ** (_SPANS - 1.0))
    table = np.stack([graded(alone), graded(with_ancilla)])
    if not queried:
        table[
            0, move_search.URGENT - move_search.URGENT_FRAME : 1 - move_search.URGENT_FRAME, 0
        ] = 0
    return np.rint(_UNIT * table).astype(np.int64).reshape(-1, len(_SPANS))
