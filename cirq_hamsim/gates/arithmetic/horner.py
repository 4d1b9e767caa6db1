"""Piecewise polynomials of the step number, in fixed-point arithmetic."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import attrs
import cirq

from cirq_hamsim._values import Value
from cirq_hamsim.gates.arithmetic.decision_tree import integers
from cirq_hamsim.gates.arithmetic.integers import Add, Register, Scale, cut, scaled, signed, swap_if
from cirq_hamsim.gates.arithmetic.lookup import Lookup
from cirq_hamsim.gates.arithmetic.piecewise import Pieces


def rotated(value: int, width: int, shift: int) -> int:
    """The low `width` bits of `value`, rotated left."""
    value %= 1 << width
    return (value << shift | value >> (width - shift)) % (1 << width)


@attrs.frozen(eq=False, repr=False, slots=False)
class Horner(Value):
    """Evaluates c_0 + u (c_1 + u (c_2 + ...)) with coefficients that a table holds.

    u lies in (-1, 1). Its digits, as for `Scale`, are the step's low `digits` bits, rotated left so
    that those which change within a piece come first.

    Attributes:
        table: Gives `word(shift, coefficients)`. Its key is the number of a curve, followed by the
            step's low `key_bits` bits.
        key_bits: See `table`.
        digits: The number of the step's bits that make u.
        shift_bits: The width of the rotation's amount.
        widths: The width of each coefficient's register, from c_0 on. They never grow.
    """

    table: Pieces
    key_bits: int
    digits: int
    shift_bits: int
    widths: tuple[int, ...] = attrs.field(converter=integers)

    @property
    def curve_bits(self) -> int:
        """The width of a curve's number."""
        return self.table.num_bits - self.key_bits

    @property
    def error(self) -> float:
        """A bound on the result's distance from the polynomial, its coefficients unrounded.

        Each coefficient is off by 1/2, each digit's share by 1, and all the dropped digits by 1.
        """
        return len(self.widths) / 2 + sum(self._count(width) + 1 for width in self.widths[1:])

    def _count(self, width: int) -> int:
        return min(self.digits, width - 1)

    def word(self, shift: int, coefficients: Sequence[int]) -> int:
        """Packs one row of the table."""
        for width, c in itertools.zip_longest(self.widths, coefficients, fillvalue=0):
            shift = shift << width | c % (1 << width)
        return shift

    def __call__(self, curve: int, step: int) -> int:
        """What the circuit computes."""
        word, coefficients = self.table(curve << self.key_bits | step % (1 << self.key_bits)), []
        for width in reversed(self.widths):
            coefficients.append((word, width))
            word >>= width
        digits, total, count = rotated(step, self.digits, word), 0, 0
        for c, width in coefficients:
            total = signed(c + scaled(digits >> (self.digits - count), count, total), width)
            count = self._count(width)
        return total

    @property
    def num_scratch(self) -> int:
        """The qubits that `compute` fills."""
        return self.shift_bits + sum(self.widths) + sum(self.widths[:-1])

    def compute(
        self, curve: Register, step: Register, scratch: Register
    ) -> tuple[list[cirq.Operation], Register]:
        """Operations that leave the result in the register returned, and must later be undone."""
        shift, *totals, rest = cut(scratch, self.shift_bits, *self.widths)
        word = scratch[: len(scratch) - len(rest)]
        key, digits = step[len(step) - self.key_bits :], step[len(step) - self.digits :]
        operations = [Lookup(self.table, len(word)).on(*curve, *key, *word)]
        for place, control in enumerate(reversed(shift)):
            operations += _rotate_if(control, digits, 1 << place)
        products = cut(rest, *self.widths[:-1])
        for k in reversed(range(1, len(totals))):
            width, product = self.widths[k], products[k - 1]
            count, extension, low = self._count(width), product[:-width], product[-width:]
            operations.append(Scale(count, width).on(*digits[:count], *totals[k], *low))
            operations += [cirq.CNOT(low[0], qubit) for qubit in extension]
            operations.append(Add(len(product)).on(*product, *totals[k - 1]))
        return operations, totals[0]


def _rotate_if(control: cirq.Qid, register: Register, shift: int) -> list[cirq.Operation]:
    """A rotation to the left, as three reversals."""
    operations = []
    for part in (register[:shift], register[shift:], register):
        half = len(part) // 2
        operations += swap_if(control, part[:half], part[::-1][:half])
    return operations
