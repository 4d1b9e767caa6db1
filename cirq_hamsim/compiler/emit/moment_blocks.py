"""The very moments of a compiled circuit, as blocks in which the repeats stay rolled up.

A repeated step overlaps with its neighbours, so its own rows are not a set of whole moments. But
the moments soon repeat too, and noise needs them: idle qubits decay for as long as each one lasts.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from cirq_hamsim.compiler import timing
from cirq_hamsim.compiler.emit.cirq_objects import Block, Emitter
from cirq_hamsim.compiler.tape import Piece, concatenate

# Fewer repeats than this are not worth a block of their own.
_LEAST_REPEATS = 3


def moment_blocks(pieces: Sequence[Piece], emitter: Emitter) -> list[tuple[Block, int]]:
    """Blocks and their repetitions. The pieces must have no conditions."""
    tapes = list(dict.fromkeys(piece.tape for piece in pieces))
    whole = concatenate(tapes)
    offsets = dict(zip(tapes, itertools.accumulate(map(len, tapes), initial=0), strict=False))
    columns = [
        (offsets[tape] + np.arange(len(tape)), firsts, strides, np.full(len(tape), count))
        for tape, firsts, strides, count in timing.progressions(
            pieces, alternates=emitter.alternates
        )
    ]
    rows, firsts, strides, counts = map(np.concatenate, zip(*columns, strict=True))
    stops = firsts + strides * counts

    def block(start: int, stop: int) -> Block:
        """The moments from `start` up to `stop`."""
        low, high = (np.clip(-((firsts - t) // strides), 0, counts) for t in (start, stop))
        sizes = high - low
        owners = np.repeat(np.arange(len(rows)), sizes)
        turns = np.arange(len(owners)) - (np.cumsum(sizes) - sizes - low)[owners]
        times = firsts[owners] + turns * strides[owners] - start
        order = np.argsort(times, kind="stable")
        return Block(whole.with_rows(whole.rows[rows[owners[order]]]), times[order], emitter)

    # Between two edges the same rows recur, so the moments repeat.
    edges, blocks, done = np.unique([firsts, stops]), [], 0
    for gap in np.flatnonzero(np.diff(edges) >= _LEAST_REPEATS).tolist():
        start, stop = edges[gap : gap + 2].tolist()
        period = math.lcm(*np.unique(strides[(firsts <= start) & (stop <= stops)]).tolist())
        if (repeats := (stop - start) // period) >= _LEAST_REPEATS:
            blocks += [(block(done, start), 1), (block(start, start + period), repeats)]
            done = start + period * repeats
    blocks.append((block(done, int(stops.max(initial=0))), 1))
    return [(each, repeats) for each, repeats in blocks if len(each.tape)]
