"""Chooses SWAPs for a fixed sequence of two-qubit gates, by a beam search over layouts.

A SWAP on the pair that a gate has just acted on joins that gate's block, and so costs less than a
SWAP alone, often nothing. The search weighs both kinds in native gates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_hamsim._jit import bare_kernel, inline_kernel

SWAP_COST = 3.0

# A later gate counts for _LOOKAHEAD * _DECAY**layers of the cost of bringing its qubits together.
_LOOKAHEAD, _DECAY, _HORIZON, _WINDOW = 0.6, 0.8, 20, 96
_WEIGHTS = _LOOKAHEAD * _DECAY ** np.arange(_HORIZON + 1.0)
_CHUNK = 2048

# The rows of a state: where each wire is, which wire each site holds, and when each last moved.
_SITE, _WIRE, _MOVED = range(3)
# The columns of the table of scores, and of that of links.
_COST, _OUTLOOK = range(2)
_HASH, _RECORD, _FROM, _TO, _TIME = range(5)
# The status of a wire: its next gate, its last one so far, the layer of its final one, its home.
_NEXT, _LAST, _FINAL, _HOME = range(4)


class Gates(NamedTuple):
    """Two-qubit gates in order.

    Attributes:
        pairs: Their wires.
        layers: Their times, which never decrease.
        costs: For each, its native gates, and how many more it takes with a SWAP.
    """

    pairs: np.ndarray
    layers: np.ndarray
    costs: np.ndarray

    def reversed(self) -> Gates:
        """The same gates backwards."""
        return Gates(self.pairs[::-1].copy(), -self.layers[::-1], self.costs[::-1].copy())

    def first(self, count: int) -> Gates:
        """The first few gates."""
        return Gates(self.pairs[:count], self.layers[:count], self.costs[:count])


class Sites(NamedTuple):
    """A connected graph: neighbours padded with -1, distances, and edge weights near 1."""

    neighbours: np.ndarray
    distances: np.ndarray
    weights: np.ndarray


class Route(NamedTuple):
    """The result of a search.

    Attributes:
        cost: Native gates, weighted by their edges, with an estimate for the way home.
        swaps: Rows of (time, site, site, wire, wire), where time 2g is just before gate g and
            2g + 1 just after it. Each wire leaves the site listed in the same place.
        layout: The site on which each wire ends.
    """

    cost: float
    swaps: np.ndarray
    layout: np.ndarray


class _Problem(NamedTuple):
    """The fields of `Gates` and `Sites`, and what follows from them.

    Attributes:
        following: For each gate, the next on each of its wires.
        gaps: The cost of bringing two sites together.
        weights: What a gate counts for, by the layers that it lies ahead.
    """

    pairs: np.ndarray
    layers: np.ndarray
    costs: np.ndarray
    following: np.ndarray
    neighbours: np.ndarray
    distances: np.ndarray
    edge_weights: np.ndarray
    gaps: np.ndarray
    weights: np.ndarray
    hashes: np.ndarray


class _Memory(NamedTuple):
    """Two buffers of states with their scores and links, and a record of each SWAP."""

    status: np.ndarray
    states: np.ndarray
    scores: np.ndarray
    links: np.ndarray
    records: np.ndarray


class _View(NamedTuple):
    """The gate whose turn it is, the end of those that the search looks at, and its layer."""

    gate: int
    end: int
    layer: int


def search(
    gates: Gates, sites: Sites, layout: np.ndarray, width: int, home: np.ndarray | None = None
) -> Route:
    """Routes `gates` from `layout`, and aims to end near `home`, where -1 means anywhere."""
    size, count = len(layout), len(gates.pairs)
    wires = gates.pairs.ravel()
    order = np.argsort(wires, kind="stable")
    same = wires[order[1:]] == wires[order[:-1]]
    following = np.full(2 * count, count)
    following[order[:-1][same]] = order[1:][same] // 2
    status = np.array([[count, -1, gates.layers[0], -1]] * size)
    np.minimum.at(status[:, _NEXT], wires, np.arange(2 * count) // 2)
    np.maximum.at(status[:, _FINAL], wires, np.repeat(gates.layers, 2))
    if home is not None:
        status[:, _HOME] = home
    gaps = SWAP_COST * (sites.distances - 1.0) + (sites.distances == 1) * (sites.weights - 1)

    states = np.zeros((2, width, 3, size), dtype=np.int32)
    states[0, 0, _SITE], states[0, 0, _WIRE] = layout, np.argsort(layout)
    scores, links = np.zeros((2, width, 2)), np.zeros((2, width, 5), dtype=np.int64)
    chunk = min(_CHUNK, count + 1)
    records = np.empty((chunk * width * (int(sites.distances.max()) + 1), 6), dtype=np.int32)
    swaps = np.empty((len(records) // width, 5), dtype=np.int32)
    problem = _Problem(*gates, following.reshape(-1, 2), *sites, gaps, _WEIGHTS, _hashes(size))
    memory = _Memory(status, states, scores, links, records)
    found = []
    for start in range(0, count + 1, chunk):
        stop = min(start + chunk, count + 1)
        made = _search(problem, memory, start, stop, swaps)
        found.append(swaps[:made][::-1].copy())
    cost = float(scores[0, 0].sum())
    return Route(cost, np.concatenate(found), states[0, 0, _SITE].copy())


def _hashes(size: int) -> np.ndarray:
    """A layout's hash is the sum over wires of hashes[0, wire] * hashes[1, site]."""
    return np.random.default_rng(0).integers(1 << 27, size=(2, size)) | 1


@bare_kernel
def _search(problem: _Problem, memory: _Memory, start: int, stop: int, swaps: np.ndarray) -> int:
    """Routes the gates from `start` to `stop`, of which number `len(pairs)` is the end itself.

    It starts from, and leaves, a single state in the first place of the first buffer. It writes
    that state's SWAPs to `swaps`, last first, and returns their number.
    """
    total, layers = len(problem.pairs), problem.layers
    # A literal would make Numba compile each helper once more, for that very value.
    now = made = 0 * total
    alive = made + 1
    memory.links[0, 0, _RECORD] = -1
    for gate in range(start, stop):
        layer = layers[gate] if gate < total else layers[total - 1] + 1
        end = gate
        while end < total and end < gate + _WINDOW and layers[end] <= layer + _HORIZON:
            end += 1
        view = _View(gate, end, layer)
        _look_ahead(problem, memory, view, now, alive)
        # The first round offers a SWAP inside the last gate. The others bring this gate together.
        moving = max(gate - 1, 0)
        while moving < gate or (gate < total and _is_apart(problem, memory, gate, now, alive)):
            alive = _offer_swaps(problem, memory, view, moving, now, alive)
            made = _make_swaps(memory, gate, now, alive, made)
            now, moving = 1 - now, gate
        if gate < total:
            _run_gate(problem, memory, gate, now, alive)
    return _keep_best(memory, now, swaps)


@bare_kernel
def _look_ahead(problem: _Problem, memory: _Memory, view: _View, now: int, alive: int) -> None:
    """Works out each state's outlook: the weighted cost of the gates in view, and of going home."""
    pairs, status = problem.pairs, memory.status
    for state in range(alive):
        sites, outlook = memory.states[now, state, _SITE], 0.0
        for later in range(view.gate, view.end):
            gap = problem.gaps[sites[pairs[later, 0]], sites[pairs[later, 1]]]
            outlook += _gate_weight(problem, view, later) * gap
        for wire in range(len(sites)):
            if status[wire, _HOME] >= 0 and status[wire, _FINAL] < view.layer + _HORIZON:
                away = problem.distances[sites[wire], status[wire, _HOME]]
                outlook += _home_weight(problem, view, status[wire, _FINAL]) * away
        memory.scores[now, state, _OUTLOOK] = outlook


@inline_kernel
def _gate_weight(problem: _Problem, view: _View, later: int) -> float:
    return problem.weights[problem.layers[later] - view.layer] if later > view.gate else 1.0


@inline_kernel
def _home_weight(problem: _Problem, view: _View, final_layer: int) -> float:
    return SWAP_COST * problem.weights[max(0, final_layer + 1 - view.layer)]


@bare_kernel
def _is_apart(problem: _Problem, memory: _Memory, gate: int, now: int, alive: int) -> bool:
    """Whether some state still has the gate's wires on sites that are not coupled."""
    for state in range(alive):
        sites = memory.states[now, state, _SITE]
        if problem.distances[sites[problem.pairs[gate, 0]], sites[problem.pairs[gate, 1]]] > 1:
            return True
    return False


@bare_kernel
def _offer_swaps(
    problem: _Problem, memory: _Memory, view: _View, moving: int, now: int, alive: int
) -> int:
    """Scores the SWAPs that move a wire of the gate `moving`, and returns how many it kept."""
    status, hashes, distances = memory.status, problem.hashes, problem.distances
    kept, degree = 0 * alive, problem.neighbours.shape[1]
    for state in range(alive):
        own = memory.states[now, state]
        one, other = own[_SITE, problem.pairs[moving, 0]], own[_SITE, problem.pairs[moving, 1]]
        apart = distances[one, other]
        for option in range(2 if moving < view.gate else 2 * degree if apart > 1 else 1):
            p, goal = (other, one) if option & 1 else (one, other)
            q = problem.neighbours[p, option >> 1] if apart > 1 else goal if option else p
            if q < 0 or (apart > 1 and distances[q, goal] >= apart):
                continue
            cost, outlook = memory.scores[now, state, _COST], memory.scores[now, state, _OUTLOOK]
            a, b, time = own[_WIRE, p], own[_WIRE, q], 2 * view.gate
            if p != q:
                last, price = status[a, _LAST], SWAP_COST
                if last == status[b, _LAST] and last >= max(own[_MOVED, a], own[_MOVED, b]):
                    price, time = problem.costs[last, 1], 2 * last + 1
                cost += price * problem.edge_weights[p, q]
                for wire, source, sink in ((a, p, q), (b, q, p)):
                    outlook = _after_move(problem, status, view, own, wire, source, sink, outlook)
            shift = (hashes[0, a] - hashes[0, b]) * (hashes[1, q] - hashes[1, p])
            link = memory.links[now, state, _HASH] + shift, state, p, q, time
            kept = _rank(memory.scores[1 - now], memory.links[1 - now], kept, cost, outlook, link)
    return kept


@inline_kernel
def _after_move(
    problem: _Problem,
    status: np.ndarray,
    view: _View,
    state: np.ndarray,
    wire: int,
    source: int,
    sink: int,
    outlook: float,
) -> float:
    """A state's outlook once `wire` has moved from one site to the next."""
    later = status[wire, _NEXT]
    while later < view.end:
        side = 0 if problem.pairs[later, 0] == wire else 1
        site = state[_SITE, problem.pairs[later, 1 - side]]
        if site != sink:
            change = problem.gaps[sink, site] - problem.gaps[source, site]
            outlook += _gate_weight(problem, view, later) * change
        later = problem.following[later, side]
    home = status[wire, _HOME]
    if home >= 0 and status[wire, _FINAL] < view.layer + _HORIZON:
        farther = problem.distances[sink, home] - problem.distances[source, home]
        outlook += _home_weight(problem, view, status[wire, _FINAL]) * farther
    return outlook


@inline_kernel
def _rank(
    scores: np.ndarray,
    links: np.ndarray,
    kept: int,
    cost: float,
    outlook: float,
    link: tuple[int, int, int, int, int],
) -> int:
    """Keeps the best few candidates, sorted, with one for each layout. Returns their number."""
    width, score = len(scores), cost + outlook
    place = width if kept == width and score >= scores[-1, _COST] + scores[-1, _OUTLOOK] else 0
    enters = place == 0
    while place < kept and links[place, _HASH] != link[0]:
        place += 1
    if place == kept < width:
        kept += 1
    else:
        place = min(place, width - 1)
        enters = enters and score < scores[place, _COST] + scores[place, _OUTLOOK]
    if enters:
        while place and score < scores[place - 1, _COST] + scores[place - 1, _OUTLOOK]:
            for column in range(2):
                scores[place, column] = scores[place - 1, column]
            for column in range(5):
                links[place, column] = links[place - 1, column]
            place -= 1
        scores[place, _COST], scores[place, _OUTLOOK] = cost, outlook
        links[place, _HASH], links[place, _RECORD] = link[0], link[1]
        links[place, _FROM], links[place, _TO], links[place, _TIME] = link[2], link[3], link[4]
    return kept


@bare_kernel
def _make_swaps(memory: _Memory, gate: int, now: int, kept: int, made: int) -> int:
    """Turns the candidates into states, and returns the new number of records."""
    links, records = memory.links[1 - now], memory.records
    for state in range(kept):
        parent = links[state, _RECORD]
        old, new = memory.states[now, parent], memory.states[1 - now, state]
        _copy_state(old, new)
        links[state, _RECORD] = memory.links[now, parent, _RECORD]
        p, q = links[state, _FROM], links[state, _TO]
        if p != q:
            a, b = old[_WIRE, p], old[_WIRE, q]
            new[_SITE, a], new[_SITE, b], new[_WIRE, p], new[_WIRE, q] = q, p, b, a
            new[_MOVED, a] = new[_MOVED, b] = gate
            records[made, 0], records[made, 1], records[made, 2] = links[state, _TIME], p, q
            records[made, 3], records[made, 4], records[made, 5] = a, b, links[state, _RECORD]
            links[state, _RECORD] = made
            made += 1
    return made


@inline_kernel
def _copy_state(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(3):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@bare_kernel
def _run_gate(problem: _Problem, memory: _Memory, gate: int, now: int, alive: int) -> None:
    """Charges a gate to every state, and moves its wires on to their next gates."""
    pair = problem.pairs[gate]
    for state in range(alive):
        sites = memory.states[now, state, _SITE]
        weight = problem.edge_weights[sites[pair[0]], sites[pair[1]]]
        memory.scores[now, state, _COST] += problem.costs[gate, 0] * weight
    for side in range(2):
        memory.status[pair[side], _NEXT] = problem.following[gate, side]
        memory.status[pair[side], _LAST] = gate


@bare_kernel
def _keep_best(memory: _Memory, now: int, swaps: np.ndarray) -> int:
    """Moves the best state to the first place, and writes out its SWAPs."""
    _copy_state(memory.states[now, 0], memory.states[0, 0])
    for column in range(2):
        memory.scores[0, 0, column] = memory.scores[now, 0, column]
    record, count = memory.links[now, 0, _RECORD], 0
    while record >= 0:
        for column in range(5):
            swaps[count, column] = memory.records[record, column]
        record, count = memory.records[record, 5], count + 1
    return count
