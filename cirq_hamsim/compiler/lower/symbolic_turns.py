"""One-qubit gates with symbols among them, as the fewest PhasedXZ gates with linear exponents."""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_hamsim.compiler.lower.symbolic_blocks import TO_Z, Rotation

_ROUNDING = 1e-14


def euler_exponents(matrix: np.ndarray) -> tuple[float, float, float]:
    """The powers of Z, X and Z that run in turn to give the matrix, up to a phase."""
    (a, b), (c, d) = matrix.tolist()
    root = cmath.sqrt(a * d - b * c)
    stay = cmath.phase(a / root) if abs(a) > _ROUNDING else 0.0
    flip = cmath.phase(1j * c / root) if abs(c) > _ROUNDING else 0.0
    angles = -stay - flip, 2 * math.atan2(abs(c), abs(a)), flip - stay
    first, middle, last = (_snapped(angle / math.pi) for angle in angles)
    return first, middle, last


def _snapped(exponent: float) -> float:
    nearest = round(4 * exponent) / 4
    return nearest if abs(exponent - nearest) < _ROUNDING else exponent


def fuse(gates: Sequence[np.ndarray | Rotation]) -> list[cirq.PhasedXZGate]:
    """Matrices and rotations by a letter, in order. One rotation among Cliffords takes one gate."""
    # The exponents of Z, X, Z, X, ..., Z so far, after which comes the matrix `pending`.
    zs: list[Any] = [0.0]
    xs: list[Any] = []
    pending = np.eye(2)

    def add(first: float, middle: float, last: float) -> None:
        zs[-1] += first
        if middle == 0:
            zs[-1] += last
        elif middle == 1 and xs:
            xs[-1], zs[-1] = xs[-1] + 1, last - zs[-1]
        elif middle == 0.5 and xs and isinstance(xs[-1], float) and xs[-1] == 0.5:
            # X^½ Z^z X^½ is Z^½ X^(1 - z) Z^½.
            xs[-1], zs[-2:] = 1.0 - zs[-1], [zs[-2] + 0.5, last + 0.5]
        else:
            xs.append(middle)
            zs.append(last)

    for gate in gates:
        if not isinstance(gate, Rotation):
            pending = gate @ pending
            continue
        turn, exponent = TO_Z[gate.string], gate.angle * (2 / math.pi)
        first, middle, last = euler_exponents(turn @ pending)
        if middle in (0, 1):  # The rotation passes it.
            zs[-1] += -exponent if middle else exponent
        else:
            add(first, middle, last)
            zs[-1] += exponent
            pending = turn.conj().T
    add(*euler_exponents(pending))
    befores = [zs[0], *[0.0] * len(xs)]
    parts = zip(befores, xs, zs[1:], strict=False) if xs else [(0.0, 0.0, zs[0])]
    return [_gate(*map(_plain, (x, after + before, -before))) for before, x, after in parts]


def _plain(exponent: Any) -> Any:
    return (
        exponent if isinstance(exponent, sympy.Expr) and exponent.free_symbols else float(exponent)
    )


@functools.lru_cache(maxsize=1 << 12)
def _gate(x: Any, z: Any, axis: Any) -> cirq.PhasedXZGate:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
