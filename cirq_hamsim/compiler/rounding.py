"""What double precision adds to a compiled circuit's error, and who is told."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from cirq_hamsim.compiler.emit.cirq_objects import Loop, all_pieces
from cirq_hamsim.compiler.tape import GATE_ROUNDING, KIND, NATIVE, ONE, Piece
from cirq_hamsim.program import Measured, Program

# A program whose blocks are compiled on demand is charged for each of its gates before routing.
_FOR_A_LOGICAL_GATE = 16 * GATE_ROUNDING
# A plain circuit has no error to meet, so its owner hears only of this much.
_NOTICEABLE = 1e-6


class RoundingWarning(UserWarning):
    """Rounding takes a circuit further from its source than was asked for."""


def rounding_of(parts: Sequence[Piece | Loop]) -> float:
    """The allowance for native code, with the body of a `repeat_until` loop taken once."""
    return float(
        sum(
            times * (tape.rounding + GATE_ROUNDING * _gates(tape.rows[:, KIND]))
            for tape, times in all_pieces(parts)
        )
    )


def _gates(kinds: np.ndarray) -> int:
    return int(np.count_nonzero((kinds == ONE) | (kinds == NATIVE)))


def rounding_before_routing(program: Program) -> float:
    """The allowance for a mean shot of a program that has not been compiled whole."""
    return _FOR_A_LOGICAL_GATE * program.gate_count()


def charge(
    program: Program | None, rounding: float, measure: Callable[[], Measured | None] = lambda: None
) -> Program | None:
    """The program with `rounding` in its bound. Warns, or refuses, where that is too much."""
    if program is None:
        doubt = f"Over so many gates, rounding may change the circuit by {rounding:.2g}."
        doubt = doubt if rounding > _NOTICEABLE else ""
    else:
        program, doubt = program.with_rounding(rounding, measure)
    if doubt:
        warnings.warn(doubt, RoundingWarning, stacklevel=3)
    return program
