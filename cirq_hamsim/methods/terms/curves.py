"""A schedule at the middles of the steps, as a piecewise polynomial of the step's number."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs

from cirq_hamsim.gates.arithmetic.horner import Horner, rotated
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.hamiltonians.schedules.coefficients import Branch, Schedule
from cirq_hamsim.hamiltonians.schedules.formulas import too_intricate

_MAX_DEGREE = 12
_MAX_PIECES = 1 << 15
# Enough halvings that no degree which needs them is ever chosen.
_HOPELESS = 60


@attrs.frozen
class Steps:
    """`count` equal steps from `start`. `length` may be zero or negative."""

    start: Fraction
    length: Fraction
    count: int

    @property
    def bits(self) -> int:
        """The width of a step's number."""
        return (self.count - 1).bit_length()

    def time(self, step: int | Fraction) -> Fraction:
        """The middle of a step."""
        return self.start + self.length * (2 * step + 1) / 2


class Piece(NamedTuple):
    """From the step `first` to `last`, a polynomial of the step minus the mean of the two."""

    first: int
    last: int
    coefficients: Sequence[Fraction]

    @property
    def free_bits(self) -> int:
        """The low bits of the step that change within it."""
        return (self.first ^ self.last).bit_length()

    def halves(self) -> tuple[Piece, Piece]:
        """Its steps, parted by the highest bit that changes."""
        middle = self.last >> (self.free_bits - 1) << (self.free_bits - 1)
        return Piece(self.first, middle - 1, ()), Piece(middle, self.last, ())


def approximate(
    schedule: Schedule, steps: Steps, tolerance: float, bits: int
) -> tuple[list[Piece], float]:
    """Taylor pieces of the degree that needs the fewest gates on `bits` bits, and their error."""
    allowed = tolerance * 0.99
    coarse = _coarse_pieces(schedule, steps, allowed)

    def halvings(piece: Piece, errors: list[float], degree: int) -> tuple[int, int]:
        """How often a piece must be halved, and the degree, up to `degree`, that needs least."""
        needs = [
            math.ceil(math.log2(error / allowed) / (k + 1)) if allowed < error < 1e200 else
            0 if error <= allowed else _HOPELESS
            for k, error in enumerate(errors[: degree + 1])
        ]  # fmt: skip
        return min((min(need, piece.free_bits), k) for k, need in enumerate(needs))

    def gates(degree: int) -> float:
        # Roughly: the multiplications, and the table of coefficients.
        count = sum(1 << halvings(piece, errors, degree)[0] for piece, _, errors in coarse)
        return 5 * bits**2 * degree + count * (14 + (degree + 1) * bits / 2)

    top = min(range(_MAX_DEGREE + 1), key=gates)
    pieces, worst = [], 0.0
    for whole, branch, errors in coarse:
        degree, waiting = halvings(whole, errors, top)[1], [whole]
        while waiting:
            piece = waiting.pop()
            span = piece.last - piece.first
            # A remainder's bound holds on any part of its range, and shrinks with that part.
            shrink = (span / (whole.last - whole.first)) ** (degree + 1) if span else 0
            error = errors[degree] * shrink if span else 0.0
            if not error <= allowed or (degree == 0 and piece != whole and span):
                error = branch.remainders(steps.time(piece.first), steps.time(piece.last), degree)[
                    degree
                ]
            if not error <= allowed:
                waiting += reversed(piece.halves())
                continue
            ends = steps.time(piece.first), steps.time(piece.last)
            coefficients, slack = branch.taylor(*ends, degree if span else 0)
            scaled = [c * steps.length**k for k, c in enumerate(coefficients)]
            pieces.append(piece._replace(coefficients=scaled))
            worst = max(worst, error + slack)
    return pieces, worst


def _coarse_pieces(
    schedule: Schedule, steps: Steps, allowed: float
) -> list[tuple[Piece, Branch, list[float]]]:
    """The largest pieces that some degree can follow, in order, with each degree's remainder."""
    cuts = {0, steps.count}
    start, stop = float(steps.start), float(steps.start + steps.length * steps.count)
    for low, high, _ in schedule.breaks(start, stop):
        cuts |= {math.ceil((Fraction(t) - steps.time(0)) / steps.length) for t in {low, high}}
    edges = sorted(cut for cut in cuts if 0 <= cut <= steps.count)
    waiting = [
        (
            Piece(first, end - 1, ()),
            schedule.branch(start, stop, steps.time(Fraction(first + end - 1, 2))),
        )
        for first, end in itertools.pairwise(edges)
    ][::-1]
    # If even short pieces fail all along the range, there is no need to find each of them.
    short, firsts = steps.count // _MAX_PIECES, (k * steps.count // 9 for k in range(9))
    probes = ((steps.time(first), steps.time(first + short)) for first in firsts)
    if (
        short
        and len(edges) == 2
        and all(min(waiting[0][1].remainders(*probe, _MAX_DEGREE)) > allowed for probe in probes)
    ):
        raise too_intricate(schedule)
    found: list[tuple[Piece, Branch, list[float]]] = []
    while waiting:
        piece, branch = waiting.pop()
        errors = branch.remainders(steps.time(piece.first), steps.time(piece.last), _MAX_DEGREE)
        if min(errors) <= allowed or piece.first == piece.last:
            found.append((piece, branch, errors))
        else:
            waiting += [(half, branch) for half in reversed(piece.halves())]
        if len(found) > _MAX_PIECES + len(edges):
            raise too_intricate(schedule)
    return found


class Curve(NamedTuple):
    """`offset + factor * polynomial`, in units of the result's last bit."""

    pieces: Sequence[Piece]
    factor: Fraction
    offset: Fraction = Fraction(0)


class CurveTable:
    """Several curves in fixed point, with one layout of registers for any window of steps.

    Args:
        curves: The curves, in the order of their numbers.
        result_bits: The least width of the result.
    """

    def __init__(self, curves: Sequence[Curve], result_bits: int) -> None:
        pieces = [piece for curve in curves for piece in curve.pieces]
        self._digits = max((p.free_bits for p in pieces if len(p.coefficients) > 1), default=0)
        shift_bits = max((self._shift(piece) for piece in pieces), default=0).bit_length()
        rows = [[self._row(curve, piece) for piece in curve.pieces] for curve in curves]
        columns = itertools.zip_longest(*(row for curve in rows for row in curve), fillvalue=0)
        sizes = [max(map(abs, column)) for column in columns]
        while len(sizes) > 1 and not sizes[-1]:
            sizes.pop()
        widths: list[int] = []
        total = 0
        for size in reversed(sizes):
            total += size + total.bit_length() + 2  # The shares' errors may add to the product.
            widths.insert(0, total.bit_length() + 1)
        widths[0] = max(widths[0], result_bits)
        empty = Pieces((len(curves) - 1).bit_length(), [0], [0])
        self.layout = Horner(empty, 0, self._digits, shift_bits, widths)
        self._starts = [[piece.first for piece in curve.pieces] for curve in curves]
        self._words = [
            [
                self.layout.word(self._shift(p), row[: len(widths)])
                for p, row in zip(c.pieces, r, strict=True)
            ]
            for c, r in zip(curves, rows, strict=True)
        ]
        self.edges = sorted({start for starts in self._starts for start in starts})

    def _shift(self, piece: Piece) -> int:
        """A short line only needs a wider slope, but higher powers need a variable of their own."""
        return self._digits - piece.free_bits if len(piece.coefficients) > 2 else 0

    def _row(self, curve: Curve, piece: Piece) -> list[int]:
        """The coefficients for the variable u of `Horner`, which is linear in the step."""
        shift, digits = self._shift(piece), self._digits
        # The piece's own variable is slope * (u + origin / scale).
        slope, scale = Fraction(1 << digits, 2 << shift), 1 << digits
        origin = ((piece.first - piece.last) << shift) + scale - 1
        origin -= 2 * rotated(piece.first, digits, shift)
        terms = [c * curve.factor * slope**k for k, c in enumerate(piece.coefficients)]
        terms[0] += curve.offset
        # Whole numbers over one denominator are far quicker than fractions.
        common = math.lcm(*(term.denominator for term in terms))
        row: list[int] = []
        for term in reversed(terms):
            row = [a * origin + b * scale for a, b in zip([*row, 0], [0, *row], strict=True)]
            row[0] += term.numerator * (common // term.denominator) << digits * (len(row) - 1)
        common <<= digits * (len(row) - 1)
        return [(2 * c + common) // (2 * common) for c in row]

    def window(self, start: int, width: int) -> Horner:
        """The arithmetic for the 2^width steps from `start`, with only their pieces."""
        starts: list[int] = []
        words: list[int] = []
        for number, (firsts, row) in enumerate(zip(self._starts, self._words, strict=True)):
            inside = Pieces.window(firsts, row, start, width)
            starts += [number << width | first for first in inside.starts]
            words += inside.values
        table = Pieces(self.layout.curve_bits + width, starts, words)
        return attrs.evolve(self.layout, table=table, key_bits=width)
