"""One observable's value, found with ever smaller thresholds, and how far it may be off."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.simulation.engines.pauli import kernels
from cirq_hamsim.simulation.engines.pauli.transfers import Transfers, order_for, transfers_of
from cirq_hamsim.simulation.engines.refinement import Ladder, Level, Limits, OutOfMemory, Watch
from cirq_hamsim.simulation.engines.unrolling import (
    Opening,
    Start,
    count,
    is_narrow,
    unrolled,
)
from cirq_hamsim.simulation.engines.vectors import pauli_expectations
from cirq_hamsim.simulation.instructions import Instruction, expand, layers_of, sequence
from cirq_hamsim.simulation.noise.readout import PAULIS
from cirq_hamsim.simulation.runnable import Runnable

_SECONDS_A_WORK = 2e-9
_WORK_A_CALL = 50_000_000
_MAX_TRANSFERS = 500_000  # 2 kB each
_MAX_ENTANGLED_QUBITS = 16
_ROUNDING = 2e-14  # For each transfer, as a share of the observable.
_LEAST_THRESHOLD = 1e-15
# The factors of an estimate were set on a thousand levels of problems with known answers.
# It is at least so many thresholds, for each unit of the observable,
_RESOLUTION = 8.0
# so many times the root of the squared guesses at what was dropped,
_SCATTER = 2.5
# so many times the change since any threshold up to `_SPAN` times as large,
_CHANGE, _SPAN = 1.5, 8.0
# and so many times what the change since any level extrapolates to.
_EXTRAPOLATION = 3.0
# If finer levels still drop this share of what coarse ones did, their changes tell nothing.
_STALLED = 0.9
# Levels that lose all but this share of the operator are given up, once one has taken a second.
_NOTHING_LEFT = 1e-3
# Where the error stays above this share of a local observable, strings of few letters are asked,
# and believed if these two limits on their letters agree to half of it.
_FAR, _FEW_LETTERS = 0.1, (6, 8)
# While a sum has fewer terms than this, each level costs the same, and some are skipped.
_FEW_TERMS = 1000
_DEPHASING = cirq.phase_damp(1)


class Propagator(NamedTuple):
    """A circuit with its initial state, ready for any observable.

    Attributes:
        outputs: The number of the qubit on which each of the system's qubits ends.
        state: An entangled state of the first `len(outputs)` qubits, and then of any partners.
    """

    transfers: Transfers
    outputs: np.ndarray
    state: np.ndarray | None


def check_gate_count(gates: float) -> None:
    """Refuses a circuit whose transfers would not fit."""
    if gates > _MAX_TRANSFERS:
        raise TooLargeError(
            f'engine="pauli" holds the whole circuit, and its {gates:.2g} gates are too many. Use '
            'engine="auto", or ask for a larger error or a shorter time.'
        )


def propagator_of(runnable: Runnable, opening: Opening, start: Start) -> Propagator:
    """Raises `HamsimError` for what Pauli propagation cannot run."""
    if not opening.is_static:
        raise HamsimError(
            'engine="pauli" takes an observable backwards through one fixed circuit, and here '
            'measurements or chance decide what runs. Use engine="mps" or "auto".'
        )
    items = [*start.instructions, *opening.items]
    check_gate_count(max(count(items) / 10, count(items, lambda each: len(each.qubits) > 1) / 2))
    size, factors = len(runnable.system), start.factors
    bloch = np.einsum("qi,pij,qj->qp", factors.conj(), PAULIS, factors).real
    separate, state = np.ones(len(factors), dtype=bool), None
    if start.columns is not None:
        if size > _MAX_ENTANGLED_QUBITS:
            raise TooLargeError(
                f'engine="pauli" takes an entangled vector of at most {_MAX_ENTANGLED_QUBITS} '
                'qubits. Give a circuit that prepares it, or use engine="auto".'
            )
        rank = start.columns.shape[1]
        state = np.pad(start.columns, ((0, 0), (0, (1 << (rank - 1).bit_length()) - rank))).ravel()
        singles = np.kron(np.eye(size, dtype=np.uint8), np.arange(4, dtype=np.uint8)[:, None])
        bloch[:size], separate[:size] = pauli_expectations(state, singles).reshape(-1, 4), False
    instructions = [part for each in unrolled(items) for part in _narrowed(each)]
    transfers = transfers_of(instructions, runnable.qubits, bloch, separate)
    numbers = {qubit: number for number, qubit in enumerate(runnable.qubits)}
    return Propagator(transfers, np.array([numbers[q] for q in runnable.outputs]), state)


def _narrowed(instruction: Instruction) -> list[Instruction]:
    """The same on one or two qubits at a time. A measurement's result is forgotten."""
    gate, qubits = instruction.gate, instruction.qubits
    if isinstance(gate, cirq.MeasurementGate):
        return [Instruction(_DEPHASING, (qubit,)) for qubit in qubits]
    if len(qubits) <= 2:
        return [instruction]
    parts = cirq.decompose_once_with_qubits(gate, qubits, None)
    if parts is None or not {q for part in parts for q in part.qubits} <= set(qubits):
        raise HamsimError(
            f'engine="pauli" takes gates and channels on one or two qubits, and {gate} does not '
            'come apart into those. Compile the circuit first, or use engine="auto".'
        )
    items = expand(sequence(layers_of(cirq.Circuit(parts))), is_narrow)
    return [part for each in unrolled(items) for part in _narrowed(each)]


class _Detail(NamedTuple):
    """The most terms at once, and the sum of the squares of those that were dropped."""

    terms: int
    dropped: float


@attrs.define(eq=False, slots=False)
class PauliLadder(Ladder):
    """A level drops the terms below its threshold, and adds their values in a mean field."""

    _propagator: Propagator
    _operator: PauliHamiltonian
    _limits: Limits

    @functools.cached_property
    def _sizes(self) -> tuple[float, float]:
        """The largest coefficient, and the sum of them all."""
        sizes = np.abs(self._operator.coefficients)
        return float(sizes.max(initial=1e-300)), float(sizes.sum())

    @property
    def _needed(self) -> float:
        """The largest threshold at which an estimate can meet the tolerance."""
        largest, total = self._sizes
        return 0.99 * self._limits.tolerance * largest / (_RESOLUTION * max(total, largest))

    def climb(self, levels: Sequence[Level], watch: Watch) -> Level:
        threshold, growth = self._next_threshold(levels), _growth([e.detail.terms for e in levels])
        if levels and levels[-1].detail.terms * growth > len(self._room[1]):
            raise OutOfMemory
        try:
            terms = self._propagate(threshold, watch)
        except OutOfMemory:
            if levels:
                raise
            # With nothing kept there is still a value, and a bound.
            terms = self._propagate(threshold := math.inf, watch)
        dropped, squares, guessed, scatter = terms.sums
        total, work = self._sizes[1], float(terms.counts[kernels.WORK])
        value = float(np.clip(self._value(terms, watch) + guessed, -total, total))
        if self._propagator.state is not None:
            work += terms.counts[kernels.TERMS] * len(self._propagator.state)
        rounding = _ROUNDING * (1 + len(self._order)) * total
        bound = min(dropped + abs(guessed), abs(value) + total) + rounding
        detail = _Detail(int(terms.counts[kernels.PEAK]), squares)
        estimate = self._estimate(levels, threshold, value, squares, scatter) + rounding
        # A bound that is good enough is worth more than a smaller estimate.
        is_bound = bound <= max(estimate, self._limits.tolerance)
        error, cost = bound if is_bound else estimate, 1e-4 + _SECONDS_A_WORK * work
        found = np.array([value + self._operator.identity]), np.array([error]), np.array([is_bound])
        return Level(threshold, *found, error, cost, detail)

    def _estimate(
        self,
        levels: Sequence[Level],
        threshold: float,
        value: float,
        squares: float,
        scatter: float,
    ) -> float:
        """The largest of several signs of error. Each alone has been seen to miss a large one."""
        if not levels or levels[0].fineness < _SPAN * threshold * 0.99:
            return math.inf
        largest, total = self._sizes
        signs = [_RESOLUTION * threshold * total / largest, _SCATTER * math.sqrt(scatter)]
        coarse = [level for level in levels if level.fineness >= _SPAN * threshold * 0.99][-1]
        if squares > _STALLED * coarse.detail.dropped:
            # An echo would bring all that was dropped back.
            signs.append(squares / largest)
        for level in levels:
            change = abs(level.values[0] - self._operator.identity - value)
            # The change came from dropping less. What is still dropped may bring as much in turn.
            left = min(0.6, squares / level.detail.dropped) if level.detail.dropped else 0.6
            is_recent = level.fineness <= _SPAN * threshold * 1.01
            signs.append(change * max(_EXTRAPOLATION * left / (1 - left), _CHANGE * is_recent))
        return max(signs)

    def _next_threshold(self, levels: Sequence[Level]) -> float:
        if not levels:
            first = self._needed * 2.0 ** math.floor(math.log2(self._sizes[0] / 16 / self._needed))
            return max(first, min(_SPAN * self._needed, self._sizes[0] / 16))
        last = min(levels[-1].fineness, self._sizes[0])
        skips = levels[-1].detail.terms < _FEW_TERMS and last >= 4 * _SPAN * self._needed
        return last / (4 if skips else 2)

    def next_cost(self, levels: Sequence[Level]) -> float:
        if not levels:
            return 1e-4 + 1000 * _SECONDS_A_WORK * len(self._order)
        if not levels[-1].detail.dropped or levels[-1].fineness < _LEAST_THRESHOLD * self._sizes[0]:
            return math.inf
        return levels[-1].cost * _growth([level.cost for level in levels])

    def last_resort(self, level: Level, watch: Watch) -> Level:
        """The value from the strings of few letters alone, if the threshold is far from enough.

        Long strings mostly cancel one another, and keeping only the larger ones can leave a bias.
        """
        total = self._sizes[1]
        if level.error < _FAR * total or self._operator.paulis.weights().max(initial=0) > 2:
            return level
        found = (self._propagate(level.fineness, watch, most) for most in _FEW_LETTERS)
        rough, value = (self._value(each, watch) + each.sums[kernels.GUESSED] for each in found)
        if abs(value - rough) > _FAR / 2 * total:
            return level
        values = np.clip([value], -total, total) + self._operator.identity
        error = level.error + float(abs(values - level.values)[0])
        return level._replace(values=values, errors=np.array([error]), error=error)

    def dead_end(self, levels: Sequence[Level]) -> str | None:
        whole = float((self._operator.coefficients**2).sum())
        if levels[-1].cost < 1 or levels[-1].detail.dropped < (1 - _NOTHING_LEFT) * whole:
            return None
        return (
            "the observable spreads over too many strings to keep any. The value is right if the "
            "circuit scrambles it, and wrong if the circuit undoes itself, as an echo does."
        )

    def forecast(self, levels: Sequence[Level]) -> float:
        if not levels:
            return 8 * self.next_cost(levels)
        halvings = math.log2(min(levels[-1].fineness, self._sizes[0]) / self._needed)
        if not levels[-1].bounded[0]:
            halvings = max(halvings, math.log2(levels[-1].error / self._limits.tolerance))
        # Growth mostly slows as a sum fills its light cone.
        growth = _growth([level.cost for level in levels]) ** 0.8
        return self.next_cost(levels) * sum(growth**n for n in range(max(1, round(halvings))))

    @functools.cached_property
    def _measured(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the qubits on which the observable acts, and its letters there."""
        codes = self._operator.paulis.codes()
        return self._propagator.outputs[codes.any(axis=0)], codes[:, codes.any(axis=0)]

    @functools.cached_property
    def _order(self) -> np.ndarray:
        transfers = self._propagator.transfers
        measured = np.zeros(len(transfers.final_guesses) - 1, dtype=bool)
        measured[self._measured[0]] = True
        return order_for(transfers.pairs, measured)

    @functools.cached_property
    def _room(self) -> tuple[np.ndarray, np.ndarray, kernels.Scratch]:
        words = 1 + len(np.unique(self._propagator.transfers.pairs[self._order])) // 32
        room = min(self._limits.memory // kernels.bytes_a_term(words), 1 << 29)
        room = max(room, 16 * len(self._operator.paulis) + 16)
        return np.empty((words, room), np.int64), np.empty(room), kernels.new_scratch(room, words)

    def _propagate(self, threshold: float, watch: Watch, heaviest: int = 0) -> kernels.Terms:
        (words, weights, scratch), (qubits, letters) = self._room, self._measured
        transfers, size = self._propagator.transfers, len(letters)
        terms = kernels.Terms(
            words=words,
            weights=weights,
            slots=np.full(len(transfers.final_guesses), -1),
            taken=np.arange(32 * len(words)) < len(qubits),
            guesses=np.zeros((32 * len(words), 4)),
            counts=np.array([size, -(-len(qubits) // 32), size, 0, 0]),
            sums=np.zeros(4),
        )
        terms.slots[qubits] = np.arange(len(qubits))
        terms.guesses[: len(qubits)] = transfers.final_guesses[qubits]
        words[:, :size], weights[:size] = 0, self._operator.coefficients
        for slot, column in enumerate(letters.T):
            words[slot >> 5, :size] |= column.astype(np.int64) << 2 * (slot & 31)
        status = kernels.PAUSED
        while status == kernels.PAUSED:
            watch.check()
            work = terms.counts[kernels.WORK] + _WORK_A_CALL
            status = kernels.propagate(
                terms, scratch, *transfers[:3], self._order, threshold, heaviest, work
            )
        if status == kernels.FULL:
            raise OutOfMemory
        return terms

    def _value(self, terms: kernels.Terms, watch: Watch) -> float:
        """Only the qubits of an entangled initial state still have letters."""
        size, state = terms.counts[kernels.TERMS], self._propagator.state
        if state is None:
            return float(terms.weights[:size].sum())
        codes = np.zeros((size, len(self._propagator.outputs)), dtype=np.uint8)
        for qubit, slot in enumerate(terms.slots[: codes.shape[1]].tolist()):
            if slot >= 0:
                codes[:, qubit] = terms.words[slot >> 5, :size] >> 2 * (slot & 31) & 3
        value, stride = 0.0, 1 + _WORK_A_CALL // len(state)
        for first in range(0, size, stride):
            watch.check()
            rows = slice(first, min(size, first + stride))
            value += float(terms.weights[rows] @ pauli_expectations(state, codes[rows]))
        return value


def _growth(sizes: Sequence[float]) -> float:
    """By how much the next size will exceed the last."""
    return min(4.0, max(1.0, sizes[-1] / max(sizes[-2], 1e-300))) if len(sizes) > 1 else 1.0
