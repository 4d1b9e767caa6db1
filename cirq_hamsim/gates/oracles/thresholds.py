"""For each part and basis state, the offset at which a term's sign turns from - to +.

A part with n offsets from `first` and a threshold T has the mean (n - 2 (T - first)) / n.
"""

from __future__ import annotations

import abc

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value
from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.arithmetic.horner import Horner
from cirq_hamsim.gates.arithmetic.integers import Add, Register, Scale, cut, scaled, signed
from cirq_hamsim.gates.arithmetic.lookup import Lookup, TableOracle

Computation = tuple[list[cirq.Operation], Register]


class Threshold(Value, abc.ABC):
    """Computes `bias` plus the threshold into a register of `width` qubits."""

    table: DecisionTree
    width: int
    bias: int = 0

    def word(self, part: int, num_targets: int) -> int:
        """The oracle's answer for a part's first basis state."""
        return self.table(part << num_targets)

    def words(self, part: int, num_targets: int) -> tuple[list[int], np.ndarray]:
        """What the oracle can answer in one part, and which of those each basis state gets."""
        return self.table.tabulate(part, num_targets)

    @abc.abstractmethod
    def values(self, words: list[int], step: int) -> list[int]:
        """What the register holds after each of one part's answers."""

    @property
    @abc.abstractmethod
    def num_scratch(self) -> int:
        """The qubits that `compute` fills."""

    @abc.abstractmethod
    def compute(
        self, part: Register, step: Register, targets: Register, scratch: Register
    ) -> Computation:
        """Operations that leave the result in the register returned, and must later be undone."""


@attrs.frozen(eq=False, repr=False, slots=False)
class TableThreshold(Threshold):
    """For a constant matrix: one oracle call, with the key (part, basis state)."""

    table: DecisionTree
    width: int

    def values(self, words: list[int], step: int) -> list[int]:
        return words

    @property
    def num_scratch(self) -> int:
        return self.width

    def compute(
        self, part: Register, step: Register, targets: Register, scratch: Register
    ) -> Computation:
        return [TableOracle(self.table, self.width).on(*part, *targets, *scratch)], scratch


@attrs.frozen(eq=False, repr=False, slots=False)
class CurveThreshold(Threshold):
    """For a few Pauli strings: each part has its own curve, whose top bits are the result."""

    curves: Horner
    guard_bits: int
    width: int
    bias: int

    def word(self, part: int, num_targets: int) -> int:
        return part

    def words(self, part: int, num_targets: int) -> tuple[list[int], np.ndarray]:
        return [part], np.zeros(1 << num_targets, dtype=int)

    def values(self, words: list[int], step: int) -> list[int]:
        return [(self.curves(part, step) >> self.guard_bits) % (1 << self.width) for part in words]

    @property
    def num_scratch(self) -> int:
        return self.curves.num_scratch

    def compute(
        self, part: Register, step: Register, targets: Register, scratch: Register
    ) -> Computation:
        operations, result = self.curves.compute(part, step, scratch)
        return operations, result[-self.guard_bits - self.width :][: self.width]


@attrs.frozen(eq=False, repr=False, slots=False)
class ProductThreshold(Threshold):
    """The top bits of middle + u * amplitude, where u is a schedule's value over its range.

    Attributes:
        curves: The schedules. The low `value_bits` bits of one are u, in two's complement.
        value_bits: See `curves`.
        table: From (part, basis state) to the curve's number, the middle and the amplitude.
        is_oracle: Whether the table depends on the basis state.
        guard_bits: How many low bits of the sum are dropped.
        width: How many bits of the sum are kept. The middle and the amplitude are as wide as it.
        bias: See `Threshold`.
    """

    curves: Horner
    value_bits: int
    table: DecisionTree
    is_oracle: bool
    guard_bits: int
    width: int
    bias: int

    @property
    def _sum_bits(self) -> int:
        return self.width + self.guard_bits

    @property
    def count(self) -> int:
        """How many of u's digits are used."""
        return min(self.value_bits, self._sum_bits - 1)

    def values(self, words: list[int], step: int) -> list[int]:
        size, half = self._sum_bits, 1 << (self.value_bits - 1)
        value = self.curves(words[0] >> (2 * size), step)
        digits = (value + half) % (2 * half) >> (self.value_bits - self.count)
        sums = [(word >> size) + scaled(digits, self.count, signed(word, size)) for word in words]
        return [total % (1 << size) >> self.guard_bits for total in sums]

    @property
    def num_scratch(self) -> int:
        return self.curves.curve_bits + 3 * self._sum_bits + self.curves.num_scratch

    def compute(
        self, part: Register, step: Register, targets: Register, scratch: Register
    ) -> Computation:
        size = self._sum_bits
        curve, total, amplitude, product, rest = cut(scratch, self.curves.curve_bits, *[size] * 3)
        word = [*curve, *total, *amplitude]
        lookup = (TableOracle if self.is_oracle else Lookup)(self.table, len(word))
        evaluate, value = self.curves.compute(curve, step, rest)
        digits = value[-self.value_bits :][: self.count]
        return [
            lookup.on(*part, *targets, *word),
            *evaluate,
            cirq.X(digits[0]),
            Scale(self.count, size).on(*digits, *amplitude, *product),
            Add(size).on(*product, *total),
        ], total[: self.width]
