"""Ideal devices of any shape: every native gate, reset and feed-forward, and no calibration."""

from __future__ import annotations

import itertools
import math

import networkx as nx

from cirq_hamsim._qubit_names import as_qubit
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.heavy_hex import heavy_hex_graph

MAX_DEVICE_QUBITS = 10_000
MAX_COUPLERS = 200_000
GATES = ("cz", "sqrt_iswap", "syc", "cphase")

# Round figures for superconducting qubits, used wherever a device does not give its own.
DEFAULT_DURATIONS_NS = {
    "syc": 12.0,
    "sqrt_iswap": 32.0,
    "cz": 32.0,
    "cphase": 32.0,
    "one_qubit": 25.0,
    "measurement": 600.0,
    "reset": 160.0,
    "feed_forward": 500.0,
}


def check_size(num_qubits: int) -> None:
    """Refuses a device without qubits, or with too many."""
    if num_qubits < 1:
        raise HamsimError("A device needs at least one qubit.")
    if num_qubits > MAX_DEVICE_QUBITS:
        raise TooLargeError(
            f"The device has {num_qubits:,} qubits, and the limit is {MAX_DEVICE_QUBITS:,}. "
            "Describe only the part of it that you need."
        )


def line(length: int) -> Device:
    """LineQubits in a row."""
    check_size(length)
    return from_graph(nx.path_graph(length), name=f"line:{length}")


def grid(rows: int, columns: int) -> Device:
    """GridQubits in a rectangle."""
    check_size(rows * columns)
    return from_graph(nx.grid_2d_graph(rows, columns), name=f"grid:{rows}x{columns}")


def heavy_hex(size: int) -> Device:
    """LineQubits on a lattice of heavy hexagons."""
    check_size(size)
    return from_graph(heavy_hex_graph(size), name=f"heavy_hex:{size}")


def all_to_all(size: int) -> Device:
    """LineQubits with a coupler between every two."""
    check_size(size)
    if (couplers := math.comb(size, 2)) > MAX_COUPLERS:
        raise TooLargeError(
            f"all:{size} has {couplers:,} couplers, and the limit is {MAX_COUPLERS:,}. "
            "Ask for only the qubits that you need."
        )
    return from_graph(nx.complete_graph(size), name=f"all:{size}")


def from_graph(graph: nx.Graph, *, name: str) -> Device:
    """Takes each edge as a coupler, whatever its direction. Loops are ignored."""
    check_size(len(graph))
    qubits = {node: as_qubit(node) for node in graph}
    for first, second in itertools.pairwise(sorted(qubits.values())):
        if first == second:
            raise HamsimError(f"Two nodes of the graph both stand for the qubit {first!r}.")
    pairs = ((qubits[a], qubits[b]) for a, b in graph.edges() if a != b)
    return Device(
        name=name,
        qubits=tuple(sorted(qubits.values())),
        couplers=tuple(sorted({(min(pair), max(pair)) for pair in pairs})),
        gates=GATES,
        durations_ns=dict(DEFAULT_DURATIONS_NS),
        reset=True,
        feed_forward=True,
    )
