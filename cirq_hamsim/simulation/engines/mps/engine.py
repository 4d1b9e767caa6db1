"""Turns blocks into clusters of gates and noise for a chain, in an order that sweeps along it."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.simulation.engines.clusters import Cluster, clusters_of, embedded
from cirq_hamsim.simulation.engines.mps.chain import Chain
from cirq_hamsim.simulation.engines.recording import RecordingEngine, RecordingMachine
from cirq_hamsim.simulation.engines.refinement import Watch
from cirq_hamsim.simulation.engines.runner import split_system
from cirq_hamsim.simulation.engines.unrolling import Start, counted
from cirq_hamsim.simulation.instructions import Instruction, Loop, kraus_of
from cirq_hamsim.simulation.noise.models import Noise
from cirq_hamsim.simulation.runnable import Runnable


class Layout(NamedTuple):
    """An order of the qubits along the chain.

    Attributes:
        ranks: The place of each simulated qubit.
        splits: About how many splits the gates take in that order, with their swaps.
    """

    ranks: list[int]
    splits: float


def layout_of(runnable: Runnable, items: Iterable[Instruction | Loop]) -> Layout:
    """The best of a few orders, by the distance that gates span."""
    qubits = runnable.qubits + runnable.partners
    axes, size = {qubit: axis for axis, qubit in enumerate(qubits)}, len(qubits)
    uses: collections.Counter[tuple[cirq.Qid, ...]] = collections.Counter()
    latest: dict[cirq.Qid, tuple[cirq.Qid, ...]] = {}
    for instruction, times in counted(items):
        pair = tuple(sorted(instruction.qubits))
        if len(pair) == 2 and not latest.get(pair[0]) == latest.get(pair[1]) == pair:
            uses[pair] += times
            latest.update(dict.fromkeys(pair, pair))
    loose = _loose_axes(runnable)
    links = [
        (axes[a], axes[b], n) for (a, b), n in uses.items() if loose.isdisjoint((axes[a], axes[b]))
    ]
    first, second, counts = np.array(links or [(0, 0, 0)], dtype=float).T
    first, second = first.astype(int), second.astype(int)
    graph = scipy.sparse.csr_matrix((counts, (first, second)), shape=(size, size))
    orders = [
        list(range(size)),
        sorted(range(size), key=qubits.__getitem__),
        sorted(range(size), key=lambda axis: getattr(qubits[axis], "col", 0)),
        scipy.sparse.csgraph.reverse_cuthill_mckee(graph + graph.T, True).tolist(),
    ]
    layouts = []
    for ranks in map(np.argsort, orders):
        swaps = 2 * counts @ (np.abs(ranks[first] - ranks[second]) - 1)
        layouts.append(Layout(ranks.tolist(), float(uses.total() + swaps)))
    return min(layouts, key=lambda layout: layout.splits)


def _loose_axes(runnable: Runnable) -> set[int]:
    """A plan's ancillas have no place of their own. A device's qubits all do."""
    return set(range(len(runnable.system), len(runnable.qubits))) if runnable.is_logical else set()


class _Step(NamedTuple):
    """A cluster: channels, each with the unitaries before it, and then one more unitary.

    Attributes:
        channels: The Kraus operators of each, the likeliest first.
        quiet: The whole product, if each channel takes its first operator.
        survivals: Flat matrices, whose products with a density matrix are the chances that none,
            one, two and so on of the channels have done so.
    """

    axes: list[int]
    channels: list[np.ndarray]
    last: np.ndarray
    quiet: np.ndarray
    survivals: np.ndarray

    def choose(self, draws: np.ndarray, density: np.ndarray) -> np.ndarray:
        """One branch, with its true chance, scaled to keep the norm."""
        chances = (self.survivals @ density.ravel()).real
        if (draws * chances[:-1] < chances[1:]).all():
            return self.quiet / math.sqrt(chances[-1])
        product = np.eye(len(density))
        for operators, draw in zip(self.channels, draws, strict=True):
            branches = operators @ product
            weights = ((branches @ density) * branches.conj()).real.sum(axis=(1, 2))
            totals = weights.cumsum()
            branch = int((totals[:-1] <= draw * totals[-1]).sum())
            product = branches[branch] / math.sqrt(weights[branch])
        return self.last @ product


class MpsEngine(RecordingEngine):
    """Samples each cluster's channels on the density matrix of its own qubits."""

    def __init__(self, runnable: Runnable, noise: Noise | None, layout: Layout) -> None:
        super().__init__(runnable, noise)
        self.layout = layout

    def keeps(self, instruction: Instruction) -> bool:
        # Three qubits hold a query with its control.
        return len(instruction.qubits) <= 3 and type(instruction.gate) is not PauliSweeps

    def pack(self, instructions: list[Instruction]) -> list[_Step]:
        steps = [self._step(cluster) for cluster in clusters_of(instructions)]
        # Moving the centre costs time, and each turn loosens the bound. So each pass, alternately
        # rightwards and leftwards, takes every step that can go with it.
        latest: dict[int, tuple[int, int]] = {}
        keys = []
        for step in steps:
            place, turn = min(self.layout.ranks[axis] for axis in step.axes), 0
            for before, where in (latest[axis] for axis in step.axes if axis in latest):
                turn = max(turn, before + (where < place if before % 2 else where > place))
            latest.update(dict.fromkeys(step.axes, (turn, place)))
            keys.append((turn, -place if turn % 2 else place))
        return [steps[index] for index in sorted(range(len(steps)), key=keys.__getitem__)]

    def begin(
        self, start: Start, rng: np.random.Generator, max_bond: int, cutoff: float, watch: Watch
    ) -> MpsMachine:
        """A machine in the state of `start.factors` or `start.columns`, with a `Chain`'s limits."""
        chain, loose = Chain(self.layout.ranks, max_bond, cutoff), _loose_axes(self.runnable)
        given: list[int] = []
        if start.columns is not None:
            given = [
                *range(len(self.runnable.system)),
                *range(len(start.factors), len(self.qubits)),
            ]
            spare = (1 << len(self.runnable.partners)) - start.columns.shape[1]
            chain.load(given, np.pad(start.columns, ((0, 0), (0, spare))))
        for axis, state in enumerate(start.factors):
            if axis not in given:
                chain.add(axis, state, loose=axis in loose)
        return MpsMachine(self.qubits, rng, chain, watch)

    def _step(self, cluster: Cluster) -> _Step:
        count, channels = len(cluster.qubits), []
        eye = product = np.eye(1 << count, dtype=complex)
        for gate, qubits, _, _ in cluster.instructions:
            operators = embedded(kraus_of(gate), tuple(map(cluster.qubits.index, qubits)), count)
            if len(operators) == 1:
                product = operators[0] @ product
            else:
                sizes = (operators.real**2 + operators.imag**2).sum(axis=(1, 2))
                channels.append(operators[np.argsort(-sizes, kind="stable")] @ product)
                product = eye
        quiet = [eye]
        for operators in channels:
            quiet.append(operators[0] @ quiet[-1])
        stack = np.array(quiet)
        survivals = (stack.transpose(0, 2, 1) @ stack.conj()).reshape(len(stack), -1)
        axes = self._axes_of(cluster.qubits)
        return _Step(axes, channels, product, product @ quiet[-1], survivals)


class MpsMachine(RecordingMachine):
    """Takes as many random numbers whatever it cuts, so that a finer run follows the same path."""

    def __init__(
        self, qubits: Sequence[cirq.Qid], rng: np.random.Generator, chain: Chain, watch: Watch
    ) -> None:
        super().__init__(qubits, rng)
        self.chain, self.watch = chain, watch

    def _run(self, packed: list[_Step], repetitions: int) -> None:
        for _ in range(repetitions):
            for step in packed:
                self.watch.check()
                if step.channels:
                    draws, self.drew = self._rng.random(len(step.channels)), True
                    self.chain.apply(step.axes, functools.partial(step.choose, draws))
                else:
                    self.chain.apply(step.axes, step.last)

    def _collapse(self, axes: Sequence[int]) -> Sequence[int]:
        return [self.chain.measure(axis, self._rng.random()) for axis in axes]

    def _expectations(self, codes: np.ndarray) -> np.ndarray:
        return self.chain.expectations(codes)

    def _sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.chain.sample(count, rng)

    def factor(self, axes: Sequence[int]) -> np.ndarray:
        return split_system(self.chain.vector(), axes)
