"""A device's graph and errors, as arrays over numbered qubits."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import attrs
import networkx as nx
import numpy as np
import scipy.sparse.csgraph

from cirq_hamsim.hardware.device import Device

UNREACHABLE = 1 << 20


@attrs.frozen(eq=False, slots=False)
class Coupling:
    """Which qubits are coupled, and how well. Qubit p is `device.qubits[p]`.

    Attributes:
        size: The number of qubits on the device.
        nodes: The qubits that may be used, sorted.
        edges: Shape (couplers, 2), each sorted, among `nodes` only.
        edge_errors: The error of the native gate on each edge, or 0 without calibration.
        qubit_errors: The error of a one-qubit gate on each of the device's qubits.
        readout_errors: The mean error of a measurement on each of them.
        typical_error: The median of the whole device's nonzero edge errors, or 1 if it has none.
    """

    size: int
    nodes: np.ndarray
    edges: np.ndarray
    edge_errors: np.ndarray
    qubit_errors: np.ndarray
    readout_errors: np.ndarray
    typical_error: float = 1.0

    @functools.cached_property
    def distances(self) -> np.ndarray:
        """Shape (size, size): the fewest couplers between two qubits, or `UNREACHABLE`."""
        graph = scipy.sparse.csr_matrix(
            (np.ones(len(self.edges)), tuple(self.edges.T)), shape=(self.size, self.size)
        )
        hops = scipy.sparse.csgraph.shortest_path(graph, directed=False, unweighted=True)
        return np.ascontiguousarray(np.minimum(hops, UNREACHABLE), dtype=np.int32)

    @functools.cached_property
    def degrees(self) -> np.ndarray:
        """The number of neighbours of each qubit."""
        return np.bincount(self.edges.ravel(), minlength=self.size).astype(np.int32)

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """Shape (size, largest degree): each qubit's neighbours in order, padded with -1."""
        arcs = np.concatenate([self.edges, self.edges[:, ::-1]])
        sources, targets = arcs[np.lexsort(arcs.T[::-1])].T
        table = np.full((self.size, max(1, self.degrees.max())), -1, dtype=np.int32)
        table[sources, np.arange(len(arcs)) - np.searchsorted(sources, sources)] = targets
        return table

    @functools.cached_property
    def errors(self) -> np.ndarray:
        """Shape (size, size): `edge_errors` by pair of qubits, and 0 off the edges."""
        table = np.zeros((self.size, self.size))
        table[tuple(self.edges.T)] = self.edge_errors
        return table + table.T

    @functools.cached_property
    def is_bipartite(self) -> bool:
        """Whether it has no ring of odd length."""
        return bool(nx.is_bipartite(self.graph))

    @functools.cached_property
    def graph(self) -> nx.Graph:
        """`nodes` and `edges` as a networkx graph."""
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes.tolist())
        graph.add_edges_from(self.edges.tolist())
        return nx.freeze(graph)

    def restricted(self, nodes: Iterable[int]) -> Coupling:
        """The part on `nodes`, whose qubits keep their numbers."""
        inside = np.zeros(self.size, dtype=bool)
        inside[list(nodes)] = True
        kept = inside[self.edges].all(axis=1)
        return attrs.evolve(
            self,
            nodes=np.flatnonzero(inside).astype(np.int32),
            edges=self.edges[kept],
            edge_errors=self.edge_errors[kept],
        )


@functools.lru_cache(maxsize=16)
def coupling_of(device: Device, gate: str) -> Coupling:
    """The whole of `device`, with the errors of its native `gate`."""
    size = len(device.qubits)
    number = {qubit: index for index, qubit in enumerate(device.qubits)}
    edges = [sorted((number[a], number[b])) for a, b in device.couplers]
    edge_errors, qubit_errors, readout_errors = np.zeros(len(edges)), np.zeros(size), np.zeros(size)
    if calibration := device.calibration:
        # Where this gate was not measured, another gate's errors still tell the bad couplers.
        pairs = calibration.couplers.get(gate) or next(iter(calibration.couplers.values()), {})
        worst = max((each.gate_error for each in pairs.values()), default=0.0)
        edge_errors[:] = [pairs[p].gate_error if p in pairs else worst for p in device.couplers]
        for qubit, figures in calibration.qubits.items():
            if qubit in number:
                qubit_errors[number[qubit]] = figures.gate_error
                readout = figures.readout_error_0 + figures.readout_error_1
                readout_errors[number[qubit]] = readout / 2
    return Coupling(
        size,
        np.arange(size, dtype=np.int32),
        np.array(edges, dtype=np.int32).reshape(-1, 2),
        edge_errors,
        qubit_errors,
        readout_errors,
        float(np.median(edge_errors[edge_errors > 0])) if edge_errors.any() else 1.0,
    )


@attrs.frozen(eq=False)
class Target:
    """Where to compile to, and how hard to try.

    Attributes:
        coupling: The qubits that may be used. They are connected.
        gate: "syc", "sqrt_iswap", "cz" or "cphase".
        effort: 0 is the quickest, 1 the default, and 2 the most thorough.
        seed: Fixes every random choice.
    """

    coupling: Coupling
    gate: str
    effort: int = 1
    seed: int = 0
