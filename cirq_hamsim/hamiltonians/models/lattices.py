"""Spin and fermion models on chains, rings, grids and graphs."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import attrs
import cirq
import networkx as nx
import numpy as np

from cirq_hamsim.errors import HamsimError, InputWarning, TooLargeError, check_count, check_real
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.fermions.form import to_qubits
from cirq_hamsim.hamiltonians.fermions.mappings import Ladders, group_products
from cirq_hamsim.hamiltonians.graphs import ordered_nodes
from cirq_hamsim.hamiltonians.notes import Notes
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.symbolic_sum import takes_symbols
from cirq_hamsim.hamiltonians.term_collector import TermCollector

Lattice: TypeAlias = int | tuple[int, ...] | nx.Graph
Periodic = bool | tuple[bool, ...]
PerSite = float | Iterable[float] | Mapping[Hashable, float]


@takes_symbols
def ising(
    lattice: Lattice,
    *,
    coupling: float = 1.0,
    field: PerSite = 1.0,
    longitudinal_field: PerSite = 0.0,
    periodic: Periodic = False,
) -> PauliHamiltonian:
    """H = coupling Σ Z_i Z_j + Σ field_i X_i + Σ longitudinal_field_i Z_i.

    Args:
        lattice: The length of a chain, the shape of a grid, or a networkx graph. Sites are
            numbered row by row, or in the order of the sorted nodes. An edge's "weight" multiplies
            its coupling. Nodes that are Cirq qubits become the Hamiltonian's qubits.
        coupling: Negative for a ferromagnet.
        field: One number, one for each site, or a mapping from nodes to numbers.
        longitudinal_field: As `field`.
        periodic: Closes a chain into a ring, and a grid into a torus. It may be one flag
            for each side of the shape, so (True, False) makes a cylinder.
    """
    sites = _Sites.of(lattice, periodic)
    strength = check_real("coupling", coupling)
    terms = TermCollector()
    for first, second, weight in sites.bonds:
        terms.add_factors([(first, "Z"), (second, "Z")], strength * weight)
    _add_field(terms, "X", sites.values("field", field))
    _add_field(terms, "Z", sites.values("longitudinal_field", longitudinal_field))
    return terms.build(sites.qubits())


@takes_symbols
def heisenberg(
    lattice: Lattice,
    *,
    coupling: float | Iterable[float] = 1.0,
    field: PerSite = 0.0,
    periodic: Periodic = False,
    order: str = "edge",
) -> PauliHamiltonian:
    """H = Σ (Jx X_i X_j + Jy Y_i Y_j + Jz Z_i Z_j) + Σ field_i Z_i.

    Args:
        lattice: As for `ising`.
        coupling: One number, or (Jx, Jy, Jz).
        field: As for `ising`.
        periodic: As for `ising`.
        order: "edge" lists the three terms of each bond together. "axis" lists all XX, then all
            YY, then all ZZ. The fields come last.
    """
    if order not in ("edge", "axis"):
        raise HamsimError(f"order must be 'edge' or 'axis', not {order!r}.")
    sites = _Sites.of(lattice, periodic)
    axes = list(zip("XYZ", _numbers("coupling", coupling, 3, "axes"), strict=True))
    if order == "edge":
        listed = [(bond, axis) for bond in sites.bonds for axis in axes]
    else:
        listed = [(bond, axis) for axis in axes for bond in sites.bonds]
    terms = TermCollector()
    for (first, second, weight), (letter, strength) in listed:
        terms.add_factors([(first, letter), (second, letter)], strength * weight)
    _add_field(terms, "Z", sites.values("field", field))
    return terms.build(sites.qubits())


@takes_symbols
def hubbard(
    lattice: Lattice,
    *,
    hopping: float = 1.0,
    interaction: PerSite = 4.0,
    potential: PerSite = 0.0,
    periodic: Periodic = False,
    mapping: str = "jordan_wigner",
) -> PauliHamiltonian:
    """H = -hopping Σ (a†_iσ a_jσ + h.c.) + Σ interaction_i n_i↑ n_i↓ + Σ potential_i n_iσ.

    Site i has the modes 2i (spin up) and 2i + 1 (spin down). `h.state` and `h.observable` find
    them on the qubits, whatever the mapping.

    Args:
        lattice: As for `ising`.
        hopping: The t of the model.
        interaction: The U of the model: one number, or one for each site.
        potential: The energy of a fermion on each site. A chemical potential μ is -μ.
        periodic: As for `ising`.
        mapping: "jordan_wigner", "bravyi_kitaev", "parity", or "auto"
            for the one that is cheapest on a grid of qubits.
    """
    sites = _Sites.of(lattice, periodic)
    strength = check_real("hopping", hopping)
    terms: list[tuple[Ladders, complex]] = []
    for first, second, weight in sites.bonds:
        for spin in (0, 1):
            one, other = 2 * first + spin, 2 * second + spin
            terms.append((((one, 1), (other, 0)), -strength * weight))
            terms.append((((other, 1), (one, 0)), -strength * weight))
    energies = zip(
        sites.values("interaction", interaction), sites.values("potential", potential), strict=True
    )
    for site, (repulsion, energy) in enumerate(energies):
        up, down = (((mode, 1), (mode, 0)) for mode in (2 * site, 2 * site + 1))
        terms += [(up + down, repulsion), (up, energy), (down, energy)]
    return to_qubits(group_products(terms), mapping, Notes())


def _add_field(terms: TermCollector, letter: str, strengths: list[float]) -> None:
    for site, strength in enumerate(strengths):
        if strength:
            terms.add_factors([(site, letter)], strength)


def _numbers(name: str, given: object, count: int, things: str) -> list[float]:
    if isinstance(given, np.ndarray):
        given = given.item() if given.ndim == 0 else given.ravel().tolist()
    if not isinstance(given, Iterable) or isinstance(given, str):
        return [check_real(name, given)] * count
    values = [check_real(f"Each value of {name}", value) for value in given]
    if len(values) != count:
        raise HamsimError(f"{name} has {len(values)} values, but there are {count} {things}.")
    return values


@attrs.frozen
class _Sites:
    """The nodes in the order of their numbers, and the bonds as (site, site, weight)."""

    nodes: list[Hashable]
    bonds: list[tuple[int, int, float]]

    @classmethod
    def of(cls, lattice: Lattice, periodic: Periodic) -> _Sites:
        if isinstance(lattice, nx.Graph):
            if periodic:
                raise HamsimError("periodic applies to chains and grids. Add edges to the graph.")
            return cls._of_graph(lattice)
        sides = [lattice] if isinstance(lattice, numbers.Integral) else lattice
        if not isinstance(sides, tuple | list) or not sides:
            raise HamsimError(
                "A lattice is a number of sites, a shape such as (3, 4), or a networkx graph, "
                f"not {lattice!r}."
            )
        closed = list(periodic) if isinstance(periodic, tuple | list) else [periodic] * len(sides)
        if len(closed) != len(sides) or any(flag not in (True, False, None) for flag in closed):
            raise HamsimError(
                f"periodic is True or False, or one of those for each side, not {periodic!r}."
            )
        return cls._of_grid([check_count("A side of the lattice", s) for s in sides], closed)

    @classmethod
    def _of_graph(cls, graph: nx.Graph) -> _Sites:
        nodes = ordered_nodes(graph)
        site = {node: k for k, node in enumerate(nodes)}
        bonds = []
        for first, second, weight in graph.edges(data="weight", default=1.0):
            if first == second:
                raise HamsimError(f"The graph joins the node {first!r} to itself.")
            name = f"The weight of the edge {first!r}-{second!r}"
            bonds.append((site[first], site[second], check_real(name, weight)))
        if graph.is_directed() and any(graph.has_edge(b, a) for a, b in graph.edges()):
            warnings.warn(
                "The graph has edges in both directions, and each counts as a bond. Use "
                "graph.to_undirected() to count them once.",
                InputWarning,
                stacklevel=5,
            )
        return cls(nodes, bonds)

    @classmethod
    def _of_grid(cls, shape: list[int], closed: list[bool]) -> _Sites:
        if math.prod(shape) > limits.MAX_QUBITS:
            raise TooLargeError(
                f"The lattice has {math.prod(shape):,} sites, and the limit is "
                f"{limits.MAX_QUBITS:,}. Choose a smaller one."
            )
        points = list(np.ndindex(*shape))
        bonds = []
        for site, point in enumerate(points):
            stride = 1
            for position, side, periodic in zip(
                point[::-1], shape[::-1], closed[::-1], strict=True
            ):
                if position + 1 < side:
                    bonds.append((site, site + stride, 1.0))
                elif periodic and side > 2:  # Two sites are joined already.
                    bonds.append((site, site - position * stride, 1.0))
                stride *= side
        return cls([point if len(shape) > 1 else point[0] for point in points], bonds)

    def values(self, name: str, given: PerSite) -> list[float]:
        """One number for each site. A mapping gives 0 to the nodes that it leaves out."""
        if isinstance(given, Mapping):
            for node in given.keys() - set(self.nodes):
                raise HamsimError(f"{name} names {node!r}, which is not a site of the lattice.")
            given = [given.get(node, 0.0) for node in self.nodes]
        return _numbers(name, given, len(self.nodes), "sites")

    def qubits(self) -> list[cirq.Qid]:
        own = [node for node in self.nodes if isinstance(node, cirq.Qid)]
        return own if len(own) == len(self.nodes) else [*cirq.LineQubit.range(len(self.nodes))]
