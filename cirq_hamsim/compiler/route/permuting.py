"""SWAPs that take qubits to given places, after Miltzow and others (arXiv:1602.05150)."""

from __future__ import annotations

import random

import numpy as np
import scipy.optimize

from cirq_hamsim.compiler.route.swap_search import Sites


def swaps_home(
    layout: np.ndarray, home: np.ndarray, sites: Sites, trials: int
) -> list[tuple[int, int]]:
    """Pairs of sites whose exchange takes each wire from `layout` to `home` (-1 is anywhere)."""
    anywhere = home < 0
    if (layout == home)[~anywhere].all():
        return []
    vacant = np.setdiff1d(np.arange(len(layout)), home)
    goals = np.empty(len(layout), dtype=np.int64)
    goals[layout] = home
    # Squares favour many short journeys, which happen anyway as the other wires push past.
    lengths = sites.distances[np.ix_(layout[anywhere], vacant)] ** 2
    goals[layout[anywhere]] = vacant[scipy.optimize.linear_sum_assignment(lengths)[1]]
    neighbours = [[site for site in row if site >= 0] for row in sites.neighbours.tolist()]
    distances = sites.distances.tolist()
    tries = (_sort(goals.tolist(), neighbours, distances, seed) for seed in range(trials))
    return min(tries, key=len)


def _sort(
    goals: list[int], neighbours: list[list[int]], distances: list[list[int]], seed: int
) -> list[tuple[int, int]]:
    """Follows the way that each wire wants to go, until the path closes or meets a settled wire."""
    choose = random.Random(seed).choice
    swaps = []
    while unsettled := [site for site, goal in enumerate(goals) if site != goal]:
        path = [choose(unsettled)]
        while True:
            here = path[-1]
            to_goal = distances[goals[here]]
            ways = [site for site in neighbours[here] if to_goal[site] < to_goal[here]]
            mutual = [s for s in ways if distances[goals[s]][here] < distances[goals[s]][s]]
            closing = [site for site in ways if site in path]
            onward = [site for site in ways if goals[site] != site]
            if mutual or not onward:
                path = [here, choose(mutual or ways)]
                break
            if closing:
                path = path[max(map(path.index, closing)) :]
                break
            path.append(choose(onward))
        for index in reversed(range(len(path) - 1)):
            a, b = path[index], path[index + 1]
            goals[a], goals[b] = goals[b], goals[a]
            swaps.append((a, b))
    return swaps
