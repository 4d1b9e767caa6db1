"""Any evolution of free fermions, as gates between neighbours on a line.

Qubit j has the Majorana operators γ(2j) = Z...ZX and γ(2j + 1) = Z...ZY. A quadratic Hamiltonian
only rotates them, U†γ(a)U = Σ R[a, b] γ(b), and R fixes U up to a phase. R is brought to the
identity by the pattern of Clements and others (arXiv:1603.08788), on blocks of two operators.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg


class Turn(NamedTuple):
    """exp(-angle γ(p)γ(q) / 2) for p < q, which turns the plane of the two by `angle`."""

    p: int
    q: int
    angle: float

    def apply(self, rows: np.ndarray) -> None:
        """Multiplies a matrix by its R from the left, in place."""
        cosine, sine, first, second = (
            math.cos(self.angle),
            math.sin(self.angle),
            *rows[[self.p, self.q]],
        )
        rows[self.p], rows[self.q] = cosine * first - sine * second, sine * first + cosine * second


class Rotation(NamedTuple):
    """exp(-i angle P), where P has these letters from the qubit `first` on."""

    first: int
    letters: str
    angle: float


def plane_of(first: int, letters: str) -> tuple[int, int, int]:
    """(p, q, sign) such that the string is -i sign γ(p)γ(q). It is Z, or a hop."""
    if letters == "Z":
        return 2 * first, 2 * first + 1, 1
    last = 2 * (first + len(letters) - 1) + (letters[-1] == "Y")
    return (2 * first + 1, last, 1) if letters[0] == "X" else (2 * first, last, -1)


def rotations_of(turns: Iterable[Turn]) -> Iterator[Rotation]:
    """The same product, up to a phase. A turn that spans more than two qubits must be by π."""
    for turn in turns:
        first, letters, angle = turn.p // 2, _letters(turn), turn.angle
        if angle == math.pi:
            yield from (Rotation(first + k, each, math.pi / 2) for k, each in enumerate(letters))
        else:
            yield Rotation(first, letters, plane_of(first, letters)[2] * angle / 2)


def _letters(turn: Turn) -> str:
    between = turn.q // 2 - turn.p // 2 - 1
    return "Z" if between < 0 else "YX"[turn.p % 2] + "Z" * between + "XY"[turn.q % 2]


def decompose(matrix: np.ndarray, negligible: float) -> list[Turn]:
    """Turns whose product, with the first acting first, is about the given rotation.

    Blocks up to `negligible` get no gate. So at short times, when fermions have not gone far, there
    are far fewer than the n(n - 1)/2 that always do.
    """
    rest, size = np.array(matrix), len(matrix) // 2
    before: list[Turn] = []
    after: list[Turn] = []
    for diagonal in range(size - 1):
        for along in range(diagonal + 1):
            # Diagonals are cleared from the right and from the left in turn, to keep the depth low.
            column = along if diagonal % 2 else diagonal - along
            row = size - 1 - diagonal + column
            if np.abs(rest[2 * row : 2 * row + 2, 2 * column : 2 * column + 2]).max() <= negligible:
                continue
            if diagonal % 2:
                after += _clear(rest, row - 1, column, keep_first=True)
            else:
                before += _clear(rest.T, column, row, keep_first=False)
    blocks = [rest[2 * j : 2 * j + 2, 2 * j : 2 * j + 2] for j in range(size)]
    mirrors = [2 * j + 1 for j, block in enumerate(blocks) if np.linalg.det(block) < 0]
    for p, q in zip(mirrors[::2], mirrors[1::2], strict=False):
        after.append(Turn(p, q, math.pi))
        after[-1].apply(rest)
    phases = [Turn(2 * j, 2 * j + 1, math.atan2(b[1, 0], b[0, 0])) for j, b in enumerate(blocks)]
    undone = [t if t.angle == math.pi else t._replace(angle=-t.angle) for t in reversed(after)]
    return [*before, *phases, *undone]


def _clear(rows: np.ndarray, site: int, column: int, *, keep_first: bool) -> list[Turn]:
    """Mixes the rows of two neighbouring sites, so that one of them is 0 in a column of blocks.

    The columns span a plane. Its bivector is a pair of unit vectors, since SO(4) is two SO(3)s,
    and the turns take both to their poles: two Zs by the azimuths, then XX and YY by the rest.
    """
    a, b, c, d = range(2 * site, 2 * site + 4)
    basis = np.linalg.qr(rows[a : d + 1, 2 * column : 2 * column + 2], mode="complete")[0]
    first, second = basis.T[:2] if keep_first else basis.T[2:]
    w = np.outer(first, second) - np.outer(second, first)
    w = w if w[0, 1] + w[2, 3] >= 0 else -w
    plus = complex(w[0, 2] - w[1, 3], w[0, 3] + w[1, 2])
    minus = complex(w[0, 2] + w[1, 3], w[0, 3] - w[1, 2])
    total, gap = math.atan2(abs(plus), w[0, 1] + w[2, 3]), math.atan2(abs(minus), w[0, 1] - w[2, 3])
    turns = [
        Turn(a, b, (cmath.phase(minus) - cmath.phase(plus)) / 2),
        Turn(c, d, -(cmath.phase(minus) + cmath.phase(plus)) / 2),
        Turn(b, c, -(total + gap) / 2),
        Turn(a, d, (gap - total) / 2),
    ]
    for turn in turns:
        turn.apply(rows)
    return turns


def distance(turns: Iterable[Turn], matrix: np.ndarray) -> float:
    """A bound on the spectral distance, up to a phase, of the turns from the matrix's evolution.

    The two differ by a rotation, whose angles θ show twice each in the singular values of the
    difference, as 2 sin(θ/2). The unitary of that rotation has the phases Σ ±θ/2.
    """
    product = np.eye(len(matrix))
    for turn in turns:
        turn.apply(product)
    halves = np.linalg.svd(product - matrix, compute_uv=False) / 2
    return float(np.arcsin(np.minimum(halves, 1)).sum() / 2)


def phase_of(turns: Sequence[Turn], generator: np.ndarray) -> float:
    """The angle by which the turns' rotations lag behind the evolution whose R is exp(generator).

    R fixes a product of turns up to its sign. That is read from <r|turns|e> / <r|e> for an
    eigenstate e, turn by turn with Wick's theorem. The state r is near e but generic, so that no
    overlap on the way vanishes by symmetry.
    """
    size, rng = len(generator), np.random.default_rng(0)
    noise = rng.normal(size=(2, size, size)) / size
    splitting, tilt = noise - noise.transpose(0, 2, 1)
    # The splitting parts the modes of zero energy into pairs.
    rates, modes = np.linalg.eigh(1j * (generator + 1e-4 * splitting))
    lowering, raising = np.split(modes, 2, axis=1)
    energy = -rates[size // 2 :].sum() / 2
    basis = np.hstack([scipy.linalg.expm(0.2 * tilt) @ raising, lowering])
    pairs = 2 * basis[:, : size // 2] @ np.linalg.inv(basis)[: size // 2]  # <r|γ(a)γ(b)|e> / <r|e>
    overlap, quarters = cmath.exp(1j * energy), 0
    for turn in turns:
        p, q, angle = turn
        ratio = math.cos(angle / 2) - math.sin(angle / 2) * pairs[p, q]
        columns = pairs[:, [p, q]]
        pairs += (columns * [1, -1]) @ (columns.T[::-1] * (math.sin(angle / 2) / ratio))
        overlap *= ratio / abs(ratio)
        if angle == math.pi:  # It is -i sign P, and each of its rotations is -i times a letter.
            letters = _letters(turn)
            quarters += plane_of(p // 2, letters)[2] - len(letters)
    return math.pi * ((overlap.real < 0) + quarters % 4 / 2)
