"""Heavy-hexagon lattices: rows of qubits, joined by a bridging qubit at every fourth column."""

from __future__ import annotations

import itertools

import networkx as nx

Site = tuple[int, int]


def heavy_hex_graph(size: int) -> nx.Graph:
    """IBM's lattice of this size with IBM's numbering, or else the middle of a larger one."""
    if size == 27:
        sites = _falcon()
    elif size == 133:
        sites = _rows(7, 15, bridges=(0, 2), dangling=True)
    elif size == 156:
        sites = _rows(8, 16, bridges=(3, 1))
    else:
        whole = next(s for s in map(_square, itertools.count(3, 2)) if len(s) >= size)
        nearest = nx.bfs_tree(_joined(whole), whole[len(whole) // 2])
        sites = sorted(itertools.islice(nearest, size))
    return nx.convert_node_labels_to_integers(_joined(sites))


def _rows(count: int, width: int, *, bridges: Site, dangling: bool = False) -> list[Site]:
    """Odd rows of the result hold the bridges, which start at each of two columns in turn."""
    return [
        (row, column)
        for row in range(2 * count - 1 + dangling)
        for column in (range(bridges[row // 2 % 2], width, 4) if row % 2 else range(width))
    ]


def _square(rows: int) -> list[Site]:
    """Hummingbird, Eagle, Osprey and Condor have 5, 7, 13 and 21 rows, less two corners."""
    corners = {(0, 2 * rows), (2 * rows - 2, 0)}
    return [site for site in _rows(rows, 2 * rows + 1, bridges=(0, 2)) if site not in corners]


def _falcon() -> list[Site]:
    """Two rows, numbered column by column."""
    columns = {0: (3, 7), 1: range(10), 2: (1, 5, 9), 3: range(1, 11), 4: (3, 7)}
    sites = [(row, column) for row, present in columns.items() for column in present]
    return sorted(sites, key=lambda site: site[::-1])


def _joined(sites: list[Site]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(sites)
    steps = (((r, c), other) for r, c in sites for other in ((r, c + 1), (r + 1, c)))
    graph.add_edges_from([step for step in steps if step[1] in graph])
    return graph
