"""Sequences of Pauli strings in layers, as one would write a lattice model's circuit by hand.

The strings on one set of qubits form a block. Blocks that commute form a layer, and within it
those on separate qubits stand together. The two largest layers go to the ends, where the half
steps of a product formula merge.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_hamsim.hamiltonians.commutation import anticommutation_graph, sparse_codes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

Support = tuple[int, ...]


def layered_sequences(paulis: PauliStrings) -> list[np.ndarray]:
    """Two sequences, with either end layer first. None where the strings overlap too much."""
    graph = anticommutation_graph(paulis)
    if graph is None or not len(paulis):
        return []
    supports = _supports(paulis)
    singles = [term for term, support in enumerate(supports) if len(support) < 2]
    layers = _commuting_layers(_coloured_blocks(by_flips(paulis).tolist(), supports), graph)
    layers.sort(key=len, reverse=True)
    # One-qubit terms would keep an end layer from merging, so they go inside if they can.
    layers = [*layers[:1], *layers[2:], singles, *layers[1:2]]
    return [np.array(list(itertools.chain(*way)), dtype=np.int64) for way in (layers, layers[::-1])]


def shallow_sequence(paulis: PauliStrings) -> np.ndarray:
    """The listed product in few layers. Only strings that commute pass each other."""
    graph = anticommutation_graph(paulis)
    if graph is None or not len(paulis):
        return np.arange(len(paulis))
    layer_of = np.full(len(paulis), -1)
    layers: dict[int, list[int]] = collections.defaultdict(list)
    for term, clashing in enumerate(np.split(graph.indices, graph.indptr[1:-1])):
        layer_of[term] = layer = int(layer_of[clashing].max(initial=-1)) + 1
        layers[layer].append(term)
    supports, sequence = _supports(paulis), []
    for terms in layers.values():
        sequence += [term for term in terms if len(supports[term]) < 2]
        sequence += itertools.chain(*_coloured_blocks(terms, supports))
    return np.array(sequence, dtype=np.int64)


def _supports(paulis: PauliStrings) -> list[Support]:
    codes = sparse_codes(paulis)
    return [tuple(row.tolist()) for row in np.split(codes.indices, codes.indptr[1:-1])]


def _coloured_blocks(terms: list[int], supports: list[Support]) -> list[list[int]]:
    """The terms on two or more qubits in blocks, with those on separate qubits together."""
    blocks: dict[Support, list[int]] = collections.defaultdict(list)
    for term in terms:
        if len(supports[term]) > 1:
            blocks[supports[term]].append(term)
    # Taking a lattice's bonds direction by direction gives the regular colouring.
    listed = sorted(blocks, key=lambda support: (support[-1] - support[0], support))
    return [blocks[listed[index]] for index in side_by_side(listed)]


def by_flips(paulis: PauliStrings) -> np.ndarray:
    """A sequence in which strings stand together if they flip the same qubits and commute.

    Such a group is a hop or an excitation, and keeps conserved quantities that its strings do not.
    """
    is_odd = np.bitwise_count(paulis.x & paulis.z).sum(axis=1, dtype=np.uint64) & np.uint64(1)
    return np.lexsort([is_odd, *paulis.x.T])


def side_by_side(supports: Sequence[Support]) -> list[int]:
    """Sorts sets of qubits by a colouring, in which those of one colour share no qubit.

    The bonds of a bipartite graph get as few colours as the busiest qubit has bonds (König).
    """
    if len(supports) < 3:
        return list(range(len(supports)))
    colours = [0] * len(supports)
    holders: dict[int, dict[int, int]] = collections.defaultdict(dict)

    def lowest_free(qubits: Support) -> int:
        return next(c for c in itertools.count() if all(c not in holders[q] for q in qubits))

    def paint(index: int, colour: int) -> None:
        colours[index] = colour
        for qubit in supports[index]:
            holders[qubit][colour] = index

    def exchange(start: int, one: int, other: int) -> None:
        """Exchanges two colours along the path of bonds that leaves `start` with the first."""
        path, qubit = [], start
        for colour in itertools.cycle((one, other)):
            if (index := holders[qubit].get(colour)) is None:
                break
            if len(supports[index]) != 2:
                return
            path.append(index)
            qubit = sum(supports[index]) - qubit
        for index in path:
            for qubit in supports[index]:
                del holders[qubit][colours[index]]
        for index in path:
            paint(index, one + other - colours[index])

    most = max(collections.Counter(itertools.chain(*supports)).values(), default=0)
    for index, support in enumerate(supports):
        if len(support) == 2 and lowest_free(support) >= most:
            one, other = lowest_free(support[:1]), lowest_free(support[1:])
            if max(one, other) < most:
                exchange(support[1], one, other)
        paint(index, lowest_free(support))
    return sorted(range(len(supports)), key=colours.__getitem__)


def _commuting_layers(blocks: list[list[int]], graph: scipy.sparse.csr_array) -> list[list[int]]:
    """Puts each block in turn into the first layer with which it commutes."""
    layers: list[list[int]] = []
    layer_of = np.full(graph.shape[0], -1)
    neighbours = np.split(graph.indices, graph.indptr[1:-1])
    for block in blocks:
        barred = {layer for term in block for layer in layer_of[neighbours[term]].tolist()}
        layer_of[block] = layer = next(each for each in itertools.count() if each not in barred)
        if layer == len(layers):
            layers.append([])
        layers[layer] += block
    return layers
