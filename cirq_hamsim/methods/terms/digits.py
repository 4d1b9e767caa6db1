"""Known 1-sparse parts as few self-inverse terms of unequal weights."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.oracles.table_terms import TableExponential, TableTerm
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.queries.pauli_select import PauliCodes
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli, SelfInverse
from cirq_hamsim.methods.terms.base import Exponentials, Term, WeightedTerms
from cirq_hamsim.methods.terms.offsets import bits_for, check_tolerance
from cirq_hamsim.methods.terms.parts import Part, ScaledPart, swaps_of


class Digits:
    """A part's diagonal D as a sum of weights times ±1, in the shorter of two ways.

    With few levels, each gap between neighbouring levels is one term, and nothing is rounded.
    Otherwise the terms are the first `count` binary digits, each written as ±1.
    """

    def __init__(self, part: Part, count: int) -> None:
        self.part = part
        self._levels = sorted(set(part.levels))
        self._middle = self._levels[0] / 2 + self._levels[-1] / 2
        gaps = [(high - low) / 2 for low, high in itertools.pairwise(self._levels)]
        self.weights = ([abs(self._middle)] if self._middle else []) + gaps
        self.error = 0.0
        self._binary = len(self.weights) > count
        if self._binary:
            self.weights = [math.ldexp(part.norm, -1 - place) for place in range(count)]
            self.error = self.weights[-1]
        self._swap = swaps_of([part])
        self._gates: dict[int, tuple[SelfInverse, tuple[int, ...]]] = {}

    def _word(self, level: float) -> int:
        """One bit for each weight, from the top: 1 for a minus sign."""
        if self._binary:
            size = len(self.weights)
            return min(int(math.ldexp(1 - level / self.part.norm, size - 1)), (1 << size) - 1)
        gaps = len(self._levels) - 1
        above = gaps - bisect.bisect_left(self._levels, level)
        return (self._middle < 0) << gaps | (1 << above) - 1

    @functools.cached_property
    def _words(self) -> dict[float, int]:
        return {level: self._word(level) for level in self._levels}

    def gate(self, index: int, sign: int) -> tuple[SelfInverse, tuple[int, ...]]:
        """One term's U times `sign`, and the qubits on which it acts."""
        if index not in self._gates:
            self._gates[index] = self._make_gate(len(self.weights) - 1 - index)
        gate, targets = self._gates[index]
        assert isinstance(gate, ControlledPauli | TableTerm)
        return gate if sign > 0 else attrs.evolve(gate, sign=-gate.sign), targets

    def _make_gate(self, place: int) -> tuple[SelfInverse, tuple[int, ...]]:
        flips = self.part.table(lambda level: self._words[level] >> place & 1)
        if flips.root < 0 and self.part.pairing is None and self.part.pauli:
            letters, targets = PauliCodes(self.part.num_qubits).support(self.part.pauli)
            return ControlledPauli(letters, 1 - 2 * flips(0)), targets
        return TableTerm(self._swap, flips), tuple(range(self.part.num_qubits))

    def exponential(self, angle: float) -> tuple[cirq.Gate, tuple[int, ...]]:
        """exp(-i angle part), and the qubits on which it acts."""
        if self.part.is_pauli:
            letters, targets = PauliCodes(self.part.num_qubits).support(self.part.pauli)
            return PauliRotation(letters, angle * self.part.levels[0]), targets
        return self._unit_exponential**angle, tuple(range(self.part.num_qubits))

    @functools.cached_property
    def _unit_exponential(self) -> TableExponential:
        return TableExponential(self._swap, self.part.table(self._words.__getitem__), self.weights)


class DigitTerms(WeightedTerms):
    """The `Digits` of each part, times its coefficient."""

    def __init__(self, parts: Sequence[ScaledPart], tolerance: float) -> None:
        check_tolerance(tolerance)
        count = max(1, bits_for(math.fsum(p.norm for p in parts if not p.part.is_pauli), tolerance))
        self.parts = [(Digits(scaled.part, count), scaled) for scaled in parts]
        self.rounding = math.fsum(digits.error * scaled.bound for digits, scaled in self.parts)
        self.weights = [w * scaled.bound for digits, scaled in self.parts for w in digits.weights]
        self.part_sizes = [len(digits.weights) for digits, _ in self.parts]
        self._firsts = [0, *itertools.accumulate(self.part_sizes)]

    def term(self, index: int, t: float) -> Term:
        part = bisect.bisect_right(self._firsts, index) - 1
        (digits, scaled), index = self.parts[part], index - self._firsts[part]
        factor = scaled.factor(t)
        gate, targets = digits.gate(index, -1 if factor < 0 else 1)
        return Term(digits.weights[index] * abs(factor), gate, targets)

    def weights_at(self, t: float) -> np.ndarray:
        weights, owners, drivers = self._by_schedule
        return weights * np.array([abs(scaled.factor(t)) for scaled in drivers])[owners]

    @functools.cached_property
    def _by_schedule(self) -> tuple[np.ndarray, np.ndarray, list[ScaledPart]]:
        """Each term's bare weight and its schedule's number, and a part for each schedule."""
        drivers = {id(scaled.schedule): scaled for _, scaled in self.parts}
        numbers = {key: number for number, key in enumerate(drivers)}
        owners = np.repeat([numbers[id(s.schedule)] for _, s in self.parts], self.part_sizes)
        weights = np.array([weight for digits, _ in self.parts for weight in digits.weights])
        return weights, owners, list(drivers.values())

    @functools.cached_property
    def _costs(self) -> list[Cost]:
        return [
            gate_cost(digits.gate(index, 1)[0])
            for digits, _ in self.parts
            for index in range(len(digits.weights))
        ]

    def term_costs(self) -> Sequence[Cost]:
        return self._costs


class DigitExponentials(Exponentials):
    """Each part's terms commute, so one oracle call serves all their rotations."""

    def __init__(self, terms: DigitTerms) -> None:
        self._parts, self.rounding = terms.parts, terms.rounding

    def gate(self, index: int, angle: float, t: float) -> tuple[cirq.Gate, tuple[int, ...]]:
        digits, scaled = self._parts[index]
        return digits.exponential(angle * scaled.factor(t))

    def cost(self) -> Cost:
        return sum((gate_cost(digits.exponential(1.0)[0]) for digits, _ in self._parts), Cost())
