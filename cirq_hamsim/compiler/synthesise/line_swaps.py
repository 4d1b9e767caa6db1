"""Few swaps along a line, which make each of some pairs of sites neighbours once."""

from __future__ import annotations

from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_hamsim.compiler.synthesise.clusters import gathering
from cirq_hamsim.compiler.synthesise.patch import Patch

Pair = tuple[int, int]
# The beam search takes a time that grows with the square of this.
_MOST_SEARCHED_SITES = 150
# A qubit that waits for one layer, beside a gate.
_IDLE_PRICE = 0.03


class Event(NamedTuple):
    """Between the places p and p + 1, the `pair` there interacts, or swaps, or both."""

    place: int
    swaps: bool
    pair: Pair | None


def line_events(pairs: list[Pair], size: int, effort: int) -> tuple[list[Event], list[Event]]:
    """The events before any swap, in any order, and then the others in turn."""
    options = [_slides(pairs, size, colour, forwards) for colour in (0, 1) for forwards in (0, 1)]
    found = [swaps for swaps in options if swaps is not None]
    if not found or (size <= _MOST_SEARCHED_SITES and min(map(len, found))):
        line = Patch(size, np.column_stack([np.arange(size - 1), np.arange(1, size)]))
        route = gathering.route(pairs, line, width=(2, 20, 200)[effort])
        found.append(route.swaps.min(axis=1).tolist())
    schedules = (_with_pairs(swaps, pairs, size) for swaps in found)
    return min(schedules, key=lambda each: _price([*each[0], *each[1]], size))


def _price(events: list[Event], size: int) -> float:
    depths = [0] * size
    for place, _, _ in events:
        depths[place] = depths[place + 1] = 1 + max(depths[place : place + 2])
    return len(events) + _IDLE_PRICE * size * max(depths)


def _slides(pairs: list[Pair], size: int, colour: int, forwards: int) -> list[int] | None:
    """One colour slides along the other as far as it must, one way and then back the other way."""
    graph = nx.empty_graph(size)
    graph.add_edges_from(pairs)
    if not nx.is_bipartite(graph):
        return None
    colours, line, swaps = nx.bipartite.color(graph), list(range(size)), []
    waiting = {site: {other for other in graph[site] if abs(other - site) > 1} for site in graph}
    for way in (1, -1) if forwards else (-1, 1):
        while True:
            places, wanted, must_pass = np.argsort(line).tolist(), [], -size
            # A site moves on while it, or one of its colour behind it, has a partner further on.
            for place in range(size)[::way]:
                site, ahead = line[place], place + way
                if colours[site] != colour:
                    continue
                farthest = max((way * places[other] for other in waiting[site]), default=-size)
                is_free = 0 <= ahead < size and colours[line[ahead]] != colour
                if is_free and (farthest > way * ahead or must_pass >= way * ahead):
                    wanted.append(min(place, ahead))
                must_pass = max(must_pass, farthest)
            if not wanted:
                break
            for place in wanted:
                line[place], line[place + 1] = line[place + 1], line[place]
                for near in range(max(place - 1, 0), min(place + 2, size - 1)):
                    waiting[line[near]].discard(line[near + 1])
                    waiting[line[near + 1]].discard(line[near])
            swaps += wanted
    return None if any(waiting.values()) else swaps


def _with_pairs(swaps: list[int], pairs: list[Pair], size: int) -> tuple[list[Event], list[Event]]:
    """A pair interacts as it is swapped, which is free, and otherwise when it first meets."""
    line, crossed = list(range(size)), []
    for place in swaps:
        crossed.append(_pair(line, place))
        line[place], line[place + 1] = line[place + 1], line[place]
    line, merging = list(range(size)), set(pairs) & set(crossed)
    meeting = set(pairs) - merging

    def meetings(places: range) -> list[Event]:
        found = [Event(p, False, pair) for p in places if (pair := _pair(line, p)) in meeting]
        meeting.difference_update(event.pair for event in found)
        return found

    at_once, events = meetings(range(size - 1)), []
    for place, pair in zip(swaps, crossed, strict=True):
        events.append(Event(place, True, pair if pair in merging else None))
        merging.discard(pair)
        line[place], line[place + 1] = line[place + 1], line[place]
        events += meetings(range(max(place - 1, 0), min(place + 2, size - 1)))
    return at_once, events


def _pair(line: list[int], place: int) -> Pair:
    return min(line[place : place + 2]), max(line[place : place + 2])
