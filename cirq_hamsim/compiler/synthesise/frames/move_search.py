"""Beam search for a Pauli network: the moves that bring every string to one qubit in turn.

A state is a list of rows, each a string as the moves so far have left it. The first rows may be
those of the Clifford frame, which never leave and are done when all have span 0. The others are
terms, which leave as they run. A state's value is the sum of its rows' values, which grow with
span, and the search keeps the states of least value for each number of native gates spent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_hamsim._bits import count_bits, signed, unsigned
from cirq_hamsim._jit import bare_kernel, pasted_kernel
from cirq_hamsim.compiler.synthesise.frames import gains
from cirq_hamsim.compiler.synthesise.heaps import keep_smallest, sort_heap
from cirq_hamsim.compiler.synthesise.moves import (
    ENTANGLERS,
    FRESH,
    HIGHEST_PRICE,
    KINDS,
    PAIR,
    REPEATED,
    STAY,
    SWAP,
    WITH_ANCILLA,
)
from cirq_hamsim.compiler.synthesise.network import FREE, STRICT
from cirq_hamsim.compiler.synthesise.patch import Spans, span

# The fields of a row. WAITS counts the earlier terms that must run first, or is one of the marks.
X, Z, WAITS = range(3)
URGENT_FRAME, FRAME, URGENT = -3, -2, -1
LONGEST_WAIT = 7  # Rows that wait longer are valued alike.
GRADES = LONGEST_WAIT - URGENT_FRAME + 1

# The fields of a state.
_ROWS, _VALUE, _ANCILLA, _READY, _READY_PAIRS, _DEPTHS, _ACTIVE = range(7)
_MAX_WIDTH = 1 << 11
_MAX_BYTES = 1 << 27
_STATE_WORK = 100
_NO_BAR = 1 << 50
_RING = HIGHEST_PRICE + 1  # Levels that are alive at once.


class Rules(NamedTuple):
    """What stays fixed during a search.

    Attributes:
        values: `values[min(waits, LONGEST_WAIT) - URGENT_FRAME, span]` is the value of a row.
            Where there is an ancilla, a term adds `values[GRADES + ...]` for its span with that.
        anchors: For each row, a mask of sites that count as part of its support.
        prices: See `moves.prices`.
        freedom: FREE, COMMUTING or STRICT.
        depth_weight: The value of one layer of depth on one site.
    """

    values: np.ndarray
    anchors: np.ndarray
    prices: np.ndarray
    freedom: int
    depth_weight: int
    edges: np.ndarray


class _Memory(NamedTuple):
    """The states of the last few levels, by slot, and the candidates for the next few."""

    rows: np.ndarray
    fields: np.ndarray
    last_edges: np.ndarray
    depths: np.ndarray
    gains: np.ndarray
    known: gains.Known
    changes: np.ndarray
    scores: np.ndarray
    bars: np.ndarray
    heaps: np.ndarray
    heap_sizes: np.ndarray
    seen: np.ndarray
    history: np.ndarray


class Limits(NamedTuple):
    """When a search moves on, and when it stops. Work is counted in steps of a few nanoseconds.

    Attributes:
        pace: The work for each level. At least one state is always kept.
        work: The work in all.
        rows: Stop once this few rows are left.
        patience: Stop after this many levels without a new least value.
    """

    pace: int
    work: int
    rows: int
    patience: int


def search(
    rules: Rules, spans: Spans, rows: np.ndarray, ancilla: int, limits: Limits
) -> tuple[np.ndarray, bool, int]:
    """Searches until every row is done, or a limit is reached.

    Args:
        rules: The rules.
        spans: See `Patch.spans`.
        rows: Shape (3, rows).
        ancilla: The site of the ancilla that queries the terms, or -1 for plain rotations.
        limits: See `Limits`.

    Returns:
        Rows (site, site, kind) of the moves to the best state, whether the search lost patience,
        and the work that it did.
    """
    count, sites, edges = rows.shape[1], len(spans.distances), len(rules.edges)
    width = min(1 + limits.pace // (4 * count + 20 * edges + _STATE_WORK), _MAX_WIDTH)
    width = min(width, 1 + _MAX_BYTES // (_RING * (24 * count + 128 * edges)))
    slots, levels = _RING * (width + 1), min(64 + 8 * count, (1 << 22) // width)
    memory = _Memory(
        rows=np.empty((slots, 3, count), dtype=np.int64),
        fields=np.zeros((slots, 7), dtype=np.int64),
        last_edges=np.full((slots, sites), -1, dtype=np.int32),
        depths=np.zeros((slots, sites), dtype=np.int32),
        gains=np.empty((slots, gains.PER_EDGE * edges), dtype=np.int64),
        known=gains.empty_cache(sites, edges),
        changes=np.empty((2, count + 1), dtype=np.int64),
        scores=np.empty(KINDS, dtype=np.int64),
        bars=np.empty(_RING, dtype=np.int64),
        heaps=np.empty((_RING, 3 * width + 6), dtype=np.int64),
        heap_sizes=np.zeros(_RING, dtype=np.int64),
        seen=np.zeros(1 << min(16, (levels * width).bit_length()), dtype=np.int32),
        history=np.empty((levels, width), dtype=np.int32),
    )
    memory.rows[1], memory.fields[1, [_ROWS, _ANCILLA]] = rows, (count, ancilla)
    moves = np.empty((levels, 3), dtype=np.int64)
    length, stalled, work = _search(rules, spans, memory, limits, moves)
    return moves[:length][::-1], stalled, work


@bare_kernel
def _search(
    rules: Rules, spans: Spans, memory: _Memory, limits: Limits, moves: np.ndarray
) -> tuple[int, bool, int]:
    levels, width = memory.history.shape
    best_level, best_rank, best_value = signed(0), signed(0), signed(1 << 62)
    work, stalled, finished = signed(0), False, False
    room = memory.heaps.shape[1]
    # The first state is a copy of the one in slot 1, by a move of price 0.
    memory.heaps[0, 0], memory.heap_sizes[0] = 1 << 16 | STAY, 1
    for level in range(levels):
        heap = memory.heaps[level % _RING]
        candidates = memory.heap_sizes[level % _RING]
        memory.heap_sizes[level % _RING] = 0
        sort_heap(heap, candidates)
        rank, allowed = signed(0), work + limits.pace
        for index in range(candidates):
            price, parent_rank, edge, kind = _unpack(heap[index])
            # Equal scores are nearly always the same moves in another order, or their mirror image.
            if index and heap[index] >> 30 == heap[index - 1] >> 30:
                continue
            parent = parent_rank * _RING + (level - price) % _RING if price else parent_rank
            slot = rank * _RING + level % _RING
            changed, key = _advance(rules, spans, memory, parent, slot, edge, kind, price)
            work += memory.fields[parent, _ROWS] * (2 if len(spans.keys) else 1) + _STATE_WORK
            if memory.seen[key & (len(memory.seen) - 1)] == np.int32(key >> 24):
                continue
            memory.seen[key & (len(memory.seen) - 1)] = np.int32(key >> 24)
            memory.history[level, rank] = heap[index] & ((1 << 30) - 1)
            value = memory.fields[slot, _VALUE]
            finished = value == 0 or memory.fields[slot, _ROWS] <= limits.rows
            if value < best_value or finished:
                best_level, best_rank, best_value = level, rank, value
            if finished:
                break
            work += _update_gains(rules, spans, memory, parent if price else -1, slot, changed)
            work += _offer_moves(rules, memory, slot, level, rank, room)
            rank += 1
            if rank == width or work >= allowed:
                room = min(3 * rank + 6, memory.heaps.shape[1])
                break
        stalled = level - best_level > limits.patience
        if finished or stalled or work > limits.work:
            break
    length = 0
    while best_level:
        price, best_rank, edge, kind = _unpack(signed(memory.history[best_level, best_rank]))
        moves[length, 0], moves[length, 1] = rules.edges[edge, 0], rules.edges[edge, 1]
        moves[length, 2] = kind
        best_level -= price
        length += 1
    return length, stalled and not finished, work


@bare_kernel
def _unpack(candidate: int) -> tuple[int, int, int, int]:
    """The price, parent's rank, edge and kind of a candidate. Its score lies above them."""
    return (candidate >> 28) & 3, (candidate >> 16) & 4095, (candidate >> 5) & 2047, candidate & 31


@pasted_kernel
def _advance(
    rules: Rules,
    spans: Spans,
    memory: _Memory,
    parent: int,
    slot: int,
    edge: int,
    kind: int,
    price: int,
) -> tuple[int, int]:
    """Fills a slot with the state after a move, and lists the rows that this changed.

    Returns the length of that list, and a hash of the state that ignores one-qubit Cliffords.
    """
    a, b = rules.edges[edge, 0], rules.edges[edge, 1]
    count, ancilla = memory.fields[parent, _ROWS], memory.fields[parent, _ANCILLA]
    old_x, old_z = memory.rows[parent, X], memory.rows[parent, Z]
    old_waits = memory.rows[parent, WAITS]
    new_x, new_z, new_waits = memory.rows[slot, X], memory.rows[slot, Z], memory.rows[slot, WAITS]

    p = kind % ENTANGLERS // 3 + 1 if kind < SWAP else 0
    q = kind % 3 + 1 if kind < SWAP else 0
    swaps = 1 if kind >= ENTANGLERS and kind != STAY else 0
    for row in range(unsigned(count)):
        x, z = old_x[row], old_z[row]
        fires_a = ((x >> a) & (p >> 1)) ^ ((z >> a) & p & 1)
        fires_b = ((x >> b) & (q >> 1)) ^ ((z >> b) & q & 1)
        x ^= (fires_b & p) << a | (fires_a & q) << b
        z ^= (fires_b & (p >> 1)) << a | (fires_a & (q >> 1)) << b
        differ_x, differ_z = ((x >> a) ^ (x >> b)) & swaps, ((z >> a) ^ (z >> b)) & swaps
        new_x[row] = x ^ (differ_x << a | differ_x << b)
        new_z[row] = z ^ (differ_z << a | differ_z << b)
        new_waits[row] = old_waits[row]

    # The site on which a term may run: any for plain rotations, or that which a query touches.
    may_run, with_ancilla = -1, 0
    if ancilla >= 0:
        may_run = 0
        if price and (a == ancilla or b == ancilla):
            ancilla = a + b - ancilla if swaps else ancilla
            may_run = 1 << (a + b - ancilla)
        with_ancilla = 1 << ancilla
    partners, ready_pairs = spans.balls[ancilla, 0] if kind == PAIR else 0, 0
    kept, changed, value, ready, active = unsigned(0), unsigned(0), 0, 0, with_ancilla
    key = unsigned(ancilla + 2)
    one = unsigned(1)
    new_rows, old_rows = memory.changes[0], memory.changes[1]
    for row in range(unsigned(count)):
        x, z, waits, anchor = new_x[row], new_z[row], new_waits[row], rules.anchors[row]
        support = x | z
        reach = span(support | anchor, spans)
        runs = False
        if (reach == 0 or with_ancilla) and URGENT <= waits <= 0:
            runs = _can_run(support, may_run, partners)
            if runs:
                may_run = 0 if with_ancilla else -1
                if rules.freedom != FREE:
                    _release(new_x, new_z, new_waits, signed(row), count, rules.freedom)
            elif reach == 0:
                ready |= support
            elif reach == 1:
                ready_pairs |= support
        # Written whether or not it counts, since a branch here could not be predicted.
        new_rows[changed], old_rows[changed] = -1 if runs else signed(kept), row
        differs = (x ^ old_x[row]) | (z ^ old_z[row]) | (waits ^ old_waits[row]) | runs
        changed += unsigned(differs != 0)
        if not runs:
            new_x[kept], new_z[kept], new_waits[kept] = x, z, waits
            kept += one
            grade = unsigned(min(waits, LONGEST_WAIT) - URGENT_FRAME)
            value += rules.values[grade, reach]
            if with_ancilla and waits >= URGENT:
                value += rules.values[grade + unsigned(GRADES), span(support | with_ancilla, spans)]
            active |= support if reach else 0
            key = key * unsigned(0x2545F4914F6CDD1D) + unsigned(support)

    depth = max(memory.depths[parent, a], memory.depths[parent, b]) + price
    added = 2 * depth - memory.depths[parent, a] - memory.depths[parent, b]
    for site in range(memory.depths.shape[1]):
        memory.depths[slot, site] = memory.depths[parent, site]
        memory.last_edges[slot, site] = memory.last_edges[parent, site]
    if price:
        memory.depths[slot, a] = memory.depths[slot, b] = depth
        memory.last_edges[slot, a] = memory.last_edges[slot, b] = edge
    fields = memory.fields[slot]
    fields[_ROWS], fields[_VALUE], fields[_ANCILLA], fields[_READY] = kept, value, ancilla, ready
    fields[_DEPTHS], fields[_ACTIVE] = memory.fields[parent, _DEPTHS] + added, active
    fields[_READY_PAIRS] = ready_pairs
    key = (key ^ (key >> unsigned(29))) * unsigned(0x9E3779B97F4A7C15)
    return signed(changed), signed(key >> unsigned(8)) | 1 << 24


@bare_kernel
def _can_run(support: int, sites: int, partners: int) -> bool:
    """Whether a term lies on one of `sites` alone, or on one and a partner if there are any."""
    if partners:
        return (
            count_bits(support) == 2 and support & sites != 0 and support & ~sites & partners != 0
        )
    return support & (support - 1) == 0 and support & sites != 0


@bare_kernel
def _release(
    x: np.ndarray, z: np.ndarray, waits: np.ndarray, row: int, count: int, freedom: int
) -> None:
    """Tells the later rows that were waiting for `row`, which is about to run."""
    for later in range(row + 1, count):
        waits[later] -= freedom == STRICT or (x[row] & z[later]) != (z[row] & x[later])


@pasted_kernel
def _update_gains(
    rules: Rules, spans: Spans, memory: _Memory, parent: int, slot: int, changed: int
) -> int:
    """Sums the gains of a state's rows, from its parent's sums where that is less work."""
    sums, count = memory.gains[slot], memory.fields[slot, _ROWS]
    ancilla = memory.fields[slot, _ANCILLA]
    afresh = parent < 0 or 2 * changed > count or ancilla != memory.fields[parent, _ANCILLA]
    if afresh:
        for index in range(len(sums)):
            sums[index] = 0
    else:
        inherited = memory.gains[parent]
        for index in range(len(sums)):
            sums[index] = inherited[index]
    work = len(sums) >> 3
    known, edges, values, anchors = memory.known, rules.edges, rules.values, rules.anchors
    for job in range(1 if afresh else 2):
        rows, sign, listed = memory.rows[parent if job else slot], 1 - 2 * job, memory.changes[job]
        xs, zs, all_waits = rows[X], rows[Z], rows[WAITS]
        for index in range(unsigned(count if afresh else changed)):
            if not afresh and listed[index] < 0:
                continue
            row = index if afresh else unsigned(listed[index])
            x, z, waits, anchor = xs[row], zs[row], all_waits[row], anchors[row]
            grade = min(waits, LONGEST_WAIT) - URGENT_FRAME
            for view in range(1 + (ancilla >= 0 and waits >= URGENT)):
                z |= 1 << ancilla if view else 0
                kind = grade + GRADES * view
                work += gains.add_row(sums, known, edges, spans, values, kind, x, z, anchor, sign)
    return work


@pasted_kernel
def _offer_moves(rules: Rules, memory: _Memory, slot: int, level: int, rank: int, room: int) -> int:
    """Scores every move from a state, and keeps the best as candidates for later levels."""
    fields, depths, changes, bars = (
        memory.fields[slot],
        memory.depths[slot],
        memory.scores,
        memory.bars,
    )
    ancilla, work = fields[_ANCILLA], 0
    # A score must be under the bar for its price, and none is under that for 0.
    bars[0] = -_NO_BAR
    for price in range(1, _RING):
        ring = (level + price) % _RING
        bars[price] = (
            _NO_BAR if memory.heap_sizes[ring] < room else 1 + (memory.heaps[ring, 0] >> 30)
        )
    for edge in range(len(rules.edges)):
        a, b = rules.edges[edge, 0], rules.edges[edge, 1]
        if not fields[_ACTIVE] & (1 << a | 1 << b):
            continue
        work += 18
        gains.changes_on_edge(memory.gains[slot, gains.PER_EDGE * edge :], changes)
        prices, kinds = rules.prices[FRESH], SWAP + 1
        if a == ancilla or b == ancilla:
            prices, kinds = rules.prices[WITH_ANCILLA], KINDS
            _add_queries(rules.values, fields, a + b - ancilla, changes)
        elif memory.last_edges[slot, a] == edge and memory.last_edges[slot, b] == edge:
            prices = rules.prices[REPEATED]
        depth = fields[_DEPTHS] + abs(depths[a] - depths[b]) - 2 * level
        base = fields[_VALUE] + depth * rules.depth_weight
        for kind in range(unsigned(kinds)):
            price, score = prices[kind], base + changes[kind]
            if score >= bars[unsigned(price)]:
                continue
            entry = score << 30 | price << 28 | rank << 16 | edge << 5 | signed(kind)
            ring = (level + price) % _RING
            heap, size = memory.heaps[ring], memory.heap_sizes[ring]
            if size < room or entry < heap[0]:
                work += 8
                size = memory.heap_sizes[ring] = keep_smallest(heap, size, room, entry)
                if size >= room:
                    bars[price] = 1 + (heap[0] >> 30)
    return work


@bare_kernel
def _add_queries(values: np.ndarray, fields: np.ndarray, site: int, changes: np.ndarray) -> None:
    """Completes the changes of the moves between the ancilla and `site`, which may run a term."""
    alone, with_ancilla = values[-URGENT_FRAME], values[GRADES - URGENT_FRAME]
    changes[STAY] = changes[PAIR] = 2 * _NO_BAR
    if fields[_READY_PAIRS] >> site & 1:
        changes[PAIR] = changes[SWAP] - alone[3] - with_ancilla[2]
    if fields[_READY] >> site & 1:
        changes[STAY] = -alone[0] - with_ancilla[1]
        changes[SWAP] += changes[STAY]
