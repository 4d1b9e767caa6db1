import json

import networkx as nx
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError
from tests.support import DATA, needs_data


def numbered(device):
    return {(a.x, b.x) for a, b in device.couplers}


@pytest.mark.parametrize("size", [*range(1, 30), 64, 65, 66, 127, 133, 156, 200, 433, 1121])
def test_heavy_hex_of_any_size_is_connected_and_has_rings_of_twelve(size):
    graph = hs.as_device(f"heavy_hex:{size}").graph
    assert sorted(qubit.x for qubit in graph) == list(range(size))
    assert nx.is_connected(graph)
    assert all(min(graph.degree[a], graph.degree[b]) <= 2 for a, b in graph.edges)
    assert max(degree for _, degree in graph.degree) <= 3
    assert nx.girth(graph) == 12 or (size < 30 and nx.is_tree(graph))


@pytest.mark.parametrize(("size", "couplers"), [(27, 28), (65, 72), (133, 150), (433, 504)])
def test_heavy_hex_has_the_couplers_of_ibms_processors(size, couplers):
    assert len(hs.as_device(f"heavy_hex:{size}").couplers) == couplers


@needs_data
def test_heavy_hex_has_ibms_numbering():
    for size, name in ((27, "hanoi"), (127, "sherbrooke")):
        listed = json.loads((DATA / f"devices/ibm_{name}_configuration.json").read_text())
        pairs = {tuple(sorted(pair)) for pair in listed["coupling_map"]}
        assert numbered(hs.as_device(f"heavy_hex:{size}")) == pairs


def test_all_to_all_needs_no_swaps():
    device = hs.as_device("all:5")
    assert numbered(device) == {(a, b) for b in range(5) for a in range(b)}
    plan = hs.evolve(hs.ising(nx.complete_graph(5)), 1.0, method=hs.Trotter(1, steps=1))
    assert (
        sum(len(op.qubits) == 2 for op in hs.compile(plan, device).circuit.all_operations()) <= 20
    )


def test_shapes_that_are_too_large_or_empty_are_refused():
    with pytest.raises(TooLargeError, match="200,028 couplers"):
        hs.as_device("all:633")
    with pytest.raises(hs.HamsimError, match="at least one qubit"):
        hs.as_device("heavy_hex:0")
