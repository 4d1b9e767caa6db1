"""What every move would change a state's value by, from sums over its rows.

For each edge (a, b) and each pair of letters on it, the rows add up two changes of value, packed
in one word. A row on one end gives those of spreading to both ends, and of moving to the other. A
row on both gives those of leaving b, and of leaving a. These depend on its support and not on its
letters, so they are worked out once and kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_hamsim._bits import signed, unsigned
from cirq_hamsim._jit import bare_kernel, inline_kernel
from cirq_hamsim.compiler.synthesise.moves import ENTANGLERS, SWAP
from cirq_hamsim.compiler.synthesise.patch import Spans, span

PER_EDGE = 16
# With so few edges, visiting all of them is faster than a loop whose length keeps changing.
_FEW_EDGES = 13
_SUPPORT, _KIND, _COUNT = range(3)
# Byte k of entry x is bit k of x.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little").view(
    np.int64
)[:, 0]


class Known(NamedTuple):
    """A cache of what rows add, by support, anchor and table of values.

    Attributes:
        places: For each edge that a row touches: its two sites, and where its sums begin.
        changes: The packed changes on that edge.
        words, letters: Two views of a scratch row, with a byte for each site.
    """

    keys: np.ndarray
    anchors: np.ndarray
    places: np.ndarray
    changes: np.ndarray
    words: np.ndarray
    letters: np.ndarray


def empty_cache(sites: int, edges: int) -> Known:
    """Room for the supports that one search meets."""
    size = 1 << min(sites + 3, 12 if edges < 32 else 11)
    words = np.zeros(-(-sites // 8), dtype=np.int64)
    return Known(
        keys=np.full((size, 3), -1, dtype=np.int64),
        anchors=np.empty(size, dtype=np.int64),
        places=np.empty((size, edges, 3), dtype=np.uint16),
        changes=np.empty((size, edges), dtype=np.int64),
        words=words,
        letters=words.view(np.uint8),
    )


@inline_kernel
def add_row(
    sums: np.ndarray,
    known: Known,
    edges: np.ndarray,
    spans: Spans,
    values: np.ndarray,
    kind: int,
    x: int,
    z: int,
    anchor: int,
    sign: int,
) -> int:
    """Adds or removes a row that `values[kind]` values, and returns the work."""
    support, work = x | z, 0
    mixed = unsigned(support + 0x1234567 * anchor + (kind << 40)) * unsigned(0x9E3779B97F4A7C15)
    slot = (mixed >> unsigned(52)) & unsigned(len(known.keys) - 1)
    key = known.keys[slot]
    if key[_SUPPORT] != support or key[_KIND] != kind or known.anchors[slot] != anchor:
        key[_SUPPORT], key[_KIND], known.anchors[slot] = support, kind, anchor
        key[_COUNT] = _work_out(
            known.places[slot], known.changes[slot], edges, spans, values[kind], support, anchor
        )
        work = len(edges) + key[_COUNT] * (8 if len(spans.keys) else 2)
    for word in range(unsigned(len(known.words))):
        shift = 8 * signed(word)
        low, high = _SPREAD[unsigned(x >> shift & 255)], _SPREAD[unsigned(z >> shift & 255)]
        known.words[word] = low + 2 * high
    places, changes, letters = known.places[slot], known.changes[slot], known.letters
    for index in range(unsigned(key[_COUNT])):
        on_edge = unsigned(letters[places[index, 0]] + 4 * letters[places[index, 1]])
        sums[places[index, 2] + on_edge] += sign * changes[index]
    return work + 5 + (key[_COUNT] >> 1)


@bare_kernel
def _work_out(
    places: np.ndarray,
    changes: np.ndarray,
    edges: np.ndarray,
    spans: Spans,
    values: np.ndarray,
    support: int,
    anchor: int,
) -> int:
    now, count = values[span(support | anchor, spans)], 0
    for edge in range(len(edges)):
        a, b = 1 << edges[edge, 0], 1 << edges[edge, 1]
        on_edge = support & (a | b)
        if on_edge or len(edges) <= _FEW_EDGES:
            first = support ^ (a if on_edge == b else b)
            second = support ^ (a if on_edge == a | b else a | b)
            changes[count] = values[span(first | anchor, spans)] - now
            changes[count] += (values[span(second | anchor, spans)] - now) << 32
            places[count, 0], places[count, 1] = edges[edge, 0], edges[edge, 1]
            places[count, 2] = PER_EDGE * edge
            count += 1
    return count


@inline_kernel
def _unpacked(word: int) -> tuple[int, int]:
    first = signed(np.int32(word))
    return first, (word - first) >> 32


@inline_kernel
def _one_end(alone: int, shared: int, is_a: bool) -> tuple[int, int]:
    """What an entangler's letter at one end contributes, without a swap and with one."""
    spreading, moving = _unpacked(alone)
    leaving_b, leaving_a = _unpacked(shared)
    own, other = (leaving_a, leaving_b) if is_a else (leaving_b, leaving_a)
    return own - spreading, other + moving - spreading


@inline_kernel
def changes_on_edge(g: np.ndarray, result: np.ndarray) -> None:
    """Fills in the change for each kind of move up to SWAP, from one edge's sums `g`.

    Rows on one end spread to both, unless they commute with the entangler. Rows on both ends lose
    the one where they commute with it, unless they do so at both.
    """
    spreading, moving = _unpacked(g[1] + g[2] + g[3] + g[4] + g[8] + g[12])
    at_b = (
        _one_end(g[4], g[5] + g[6] + g[7], False),
        _one_end(g[8], g[9] + g[10] + g[11], False),
        _one_end(g[12], g[13] + g[14] + g[15], False),
    )
    for p in range(3):
        plain, swapped = _one_end(g[p + 1], g[p + 5] + g[p + 9] + g[p + 13], True)
        for q in range(3):
            leaving_b, leaving_a = _unpacked(g[p + 4 * q + 5])
            rest = spreading - leaving_b - leaving_a
            result[3 * p + q] = rest + plain + at_b[q][0]
            result[3 * p + q + ENTANGLERS] = rest + swapped + at_b[q][1]
    result[SWAP] = moving
