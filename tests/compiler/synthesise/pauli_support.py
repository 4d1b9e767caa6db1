"""Random devices and strings, and a plain simulator for tapes."""

import networkx as nx
import numpy as np

from cirq_hamsim.compiler import tape as tapes
from cirq_hamsim.compiler.coupling import Coupling, Target
from cirq_hamsim.compiler.lower.lowering import block_counts
from cirq_hamsim.compiler.simplify.merging import (
    merge,
)
from cirq_hamsim.compiler.tape import (
    Tape,
)

LETTERS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


def target_on(graph, gate="cz", effort=0, seed=0):
    graph = nx.convert_node_labels_to_integers(graph, ordering="sorted")
    size, edges = len(graph), np.array([sorted(e) for e in graph.edges], np.int32).reshape(-1, 2)
    nodes = np.arange(size, dtype=np.int32)
    coupling = Coupling(size, nodes, edges, np.zeros(len(edges)), np.zeros(size), np.zeros(size))
    return Target(coupling, gate, effort, seed)


def random_target(rng, size):
    """A random tree with a few more couplers, and a random native gate."""
    graph = nx.random_labeled_tree(size, seed=int(rng.integers(1 << 30)))
    graph.add_edges_from(rng.choice(size, 2, replace=False) for _ in range(rng.integers(size)))
    return target_on(graph, str(rng.choice(["cz", "syc", "sqrt_iswap"])))


def random_codes(rng, terms, qubits, max_weight, letters=(1, 2, 3)):
    codes = np.zeros((terms, qubits), dtype=np.uint8)
    for row in codes:
        weight = rng.integers(1, min(max_weight, qubits) + 1)
        row[rng.choice(qubits, weight, replace=False)] = rng.choice(letters, weight)
    return codes


def random_state(rng, size):
    state = rng.normal(size=(2,) * size) + 1j * rng.normal(size=(2,) * size)
    return state / np.linalg.norm(state)


def act(matrix, qubits, state):
    count = len(qubits)
    product = np.tensordot(
        matrix.reshape((2,) * 2 * count), state, (range(count, 2 * count), qubits)
    )
    return np.moveaxis(product, range(count), qubits)


def rotate(letters, layout, angle, state):
    """exp(-i angle P) on a state of the whole device."""
    image = state
    for letter, qubit in zip(letters, layout, strict=False):
        image = act(LETTERS[letter], [qubit], image)
    return np.cos(angle) * state - 1j * np.sin(angle) * image


def play(tape, target, state, outcomes=()):
    """Runs a tape, with the given outcomes of its measurements and without renormalising."""
    outcomes, last = iter(outcomes), 0
    for kind, a, b, item, _ in tape.rows.tolist():
        if kind == tapes.ONE:
            state = act(tape.ones[item], [a], state)
        elif kind == tapes.TWO:
            assert target.coupling.distances[a, b] == 1
            state = act(tape.twos[item], [a, b], state)
        elif kind == tapes.MEASURE:
            last = next(outcomes)
            state = act(np.diag([1 - last, last]), [a], state)
        else:
            assert kind == tapes.RESET
            state = act(LETTERS[last], [a], state)
    return state


def assert_same_state(actual, expected, moved):
    expected = np.moveaxis(expected, range(len(moved)), moved)
    overlap = np.vdot(expected, actual)
    scale = np.linalg.norm(expected)
    np.testing.assert_allclose(actual, expected * overlap / abs(overlap), atol=1e-9 * scale)


def count_native(tape: Tape, gate: str) -> int:
    """The number of native two-qubit gates that `lower` would give."""
    return int(block_counts(merge(tape), gate).sum())
