"""Cutting a product formula into segments, each of which succeeds with probability 3/4 or more."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# Queries by angles s succeed together with probability exp(-hazard), where the hazard is the sum
# of ln(1 + sin 2s). That is at most twice the sum of the angles.
MAX_HAZARD = math.log(4 / 3)
_MAX_ANGLE = math.asin(1 / 3) / 2
# More failures than this in one segment are less likely than a float can show.
_MOST_FAILURES = 200


class Piece(NamedTuple):
    """`length` consecutive queries of one step, each with its angle divided by `divisor`."""

    first: int
    length: int
    divisor: int = 1


class Segment(NamedTuple):
    """The same piece of each of `steps` consecutive steps. Only a whole step is ever repeated."""

    step: int
    steps: int
    piece: Piece

    @property
    def size(self) -> int:
        """m, the number of queries."""
        return self.steps * self.piece.length


class Window(NamedTuple):
    """`repeats` consecutive segments of 2^width equal queries each, from position `start`."""

    start: int
    width: int
    repeats: int

    @property
    def stop(self) -> int:
        return self.start + (self.repeats << self.width)

    def segments(self, offset_bits: int) -> Iterator[Segment]:
        length = 1 << min(self.width, offset_bits)
        for start in range(self.start, self.stop, 1 << self.width):
            step, offset = divmod(start, 1 << offset_bits)
            yield Segment(step, (1 << self.width) // length, Piece(offset, length))


def hazard(angle: float) -> float:
    """Minus the logarithm of the probability that a query by `angle` succeeds."""
    return math.log1p(math.sin(2 * abs(angle)))


def padding_amplitude(size: int, angle: float) -> float:
    """The factor that lowers the amplitude with which `size` queries succeed to one half."""
    return math.exp(size * hazard(angle) / 2) / 2


def log_finishing(total_hazard: float, attempts: int) -> float:
    """The logarithm of the chance that a segment is finished within so many attempts.

    Finishing after exactly j failures takes j + 1 successes, in a Catalan number of orders.
    """
    both = math.exp(-total_hazard) * -math.expm1(-total_hazard)
    later, term = 0.0, 1.0
    for failures in range(1, min((attempts - 1) // 2, _MOST_FAILURES) + 1):
        term *= both * (4 * failures - 2) / (failures + 1)
        later += term
    return min(0.0, math.log1p(later) - total_hazard)


def fewest_segments(action: float, max_hazard: float = MAX_HAZARD) -> int:
    """How many segments it takes to hold small queries whose angles sum to `action`."""
    return math.ceil(2 * action / max_hazard)


def cut_step(angles: Sequence[float]) -> list[Piece]:
    """Cuts one step into pieces that fit in a segment. A piece runs `divisor` times in a row."""
    pieces: list[Piece] = []
    room = -1.0
    for index, angle in enumerate(angles):
        if angle > _MAX_ANGLE:
            pieces.append(Piece(index, 1, math.ceil(angle / _MAX_ANGLE)))
            room = -1.0
        elif hazard(angle) <= room:
            pieces[-1] = Piece(pieces[-1].first, pieces[-1].length + 1)
            room -= hazard(angle)
        else:
            pieces.append(Piece(index, 1))
            room = MAX_HAZARD - hazard(angle)
    return pieces


def cut_positions(positions: int, angle: float, max_hazard: float) -> list[Window]:
    """Cuts equal queries into the largest aligned powers of two that fit in a segment."""
    widest = positions.bit_length() - 1
    # The slack keeps a segment that was sized to be exactly full from being halved by rounding.
    while widest and math.ldexp(hazard(angle), widest) > max_hazard * (1 + 1e-14):
        widest -= 1
    windows = [Window(0, widest, positions >> widest)]
    for width in reversed(range(widest)):
        if positions >> width & 1:
            windows.append(Window(windows[-1].stop, width, 1))
    return windows
