"""The order of the modes along the Jordan-Wigner line, for `mapping="auto"`.

Modes that never hop into each other, such as the two spins, get separate stretches of the line.
On a lattice, each stretch starts a network of few swaps (Hagge, arXiv:2001.08324): one colour of
the checkerboard slides along the other, and each site passes its neighbours on the way.
"""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np


def spin_blocks(num_modes: int) -> list[int]:
    """All the even modes, and then all the odd ones."""
    return [*range(0, num_modes, 2), *range(1, num_modes, 2)]


def order_for(modes: Sequence[np.ndarray], num_modes: int) -> list[int]:
    """The modes along the line. Each array lists the modes of some products, one in each row."""
    graph = nx.empty_graph(num_modes)
    for table in modes:
        is_odd = (table[:, :, None] == table[:, None]).sum(axis=2) % 2 == 1
        if (is_odd.sum(axis=1) > 4).any() or (is_odd.all(axis=1).any() and table.shape[1] == 4):
            # Pairs scatter, as in a molecule, so no order makes the terms short.
            return spin_blocks(num_modes)
        for row, odd in zip(table.tolist(), is_odd.tolist(), strict=True):
            if len(changed := {mode for mode, flag in zip(row, odd, strict=True) if flag}) == 2:
                graph.add_edge(*changed)
    # Alike parts must get alike orders, so that a site's two spins lie side by side.
    parts = sorted(map(sorted, nx.connected_components(graph)))
    return [part[place] for part in parts for place in _along_line(graph, part)]


def _along_line(whole: nx.Graph, part: list[int]) -> list[int]:
    numbers = {mode: number for number, mode in enumerate(part)}
    graph = nx.empty_graph(len(part))
    graph.add_edges_from(sorted(sorted(map(numbers.__getitem__, e)) for e in whole.edges(part)))
    corner = min(graph, key=graph.degree)
    listed = list(nx.utils.cuthill_mckee_ordering(graph, heuristic=lambda _: corner))
    if len(part) < 3 or not nx.is_bipartite(graph):
        return listed
    colours = nx.bipartite.color(graph)
    sliding = [node for node in listed if colours[node] == colours[corner]]
    still = {node: place for place, node in enumerate(n for n in listed if n not in set(sliding))}
    keys: dict[int, tuple[float, int]] = {node: (place, 0) for node, place in still.items()}
    limit = float(len(still))
    for rank, node in reversed(list(enumerate(sliding))):
        # Only one can wait just past its first neighbour. Any others wait before it.
        first = min(still[other] for other in graph[node])
        is_past = first + 0.5 < limit and rank > 0
        limit = min(limit, first + 0.5 if is_past else first - 0.5)
        keys[node] = limit, rank
    return sorted(graph, key=keys.__getitem__)
