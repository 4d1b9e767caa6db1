"""Reversible arithmetic. Registers list their most significant bit first."""

from __future__ import annotations

import abc
import functools
import itertools
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.ripple import Ripple, flip
from cirq_hamsim.gates.arithmetic.toffoli import TOFFOLI, conjugated
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost

Register = Sequence[cirq.Qid]


def cut(qubits: Register, *sizes: int) -> list[Register]:
    """Consecutive registers of the given sizes, and then the qubits that are left."""
    edges = [0, *itertools.accumulate(sizes), len(qubits)]
    return [qubits[start:stop] for start, stop in itertools.pairwise(edges)]


def signed(value: int, width: int) -> int:
    """The low `width` bits of `value`, read in two's complement."""
    half = 1 << (width - 1)
    return (value + half) % (2 * half) - half


class Classical(Composite):
    """A gate that permutes the basis states of some registers."""

    @abc.abstractmethod
    def sizes(self) -> tuple[int, ...]:
        """The width of each register."""

    @abc.abstractmethod
    def apply(self, *values: int) -> tuple[int, ...]:
        """What the registers hold afterwards, up to multiples of their range."""

    def image(self, state: int) -> int:
        """The basis state to which `state` goes."""
        sizes, values, result = self.sizes(), [], 0
        for size in reversed(sizes):
            values.append(state & ((1 << size) - 1))
            state >>= size
        for size, value in zip(sizes, self.apply(*reversed(values)), strict=True):
            result = result << size | value & ((1 << size) - 1)
        return result

    def _num_qubits_(self) -> int:
        return sum(self.sizes())

    @functools.cached_property
    def _sources(self) -> np.ndarray:
        return np.argsort([self.image(state) for state in range(1 << self.num_qubits())])

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        tensor[...] = tensor.reshape(len(self._sources), -1)[self._sources].reshape(tensor.shape)
        return args.target_tensor


@attrs.frozen(eq=False, repr=False, slots=False)
class Less(Classical):
    """|a, b, flag> -> |a, b, flag ^ (a < b)>."""

    width: int

    def sizes(self) -> tuple[int, ...]:
        return self.width, self.width, 1

    def apply(self, *values: int) -> tuple[int, ...]:
        a, b, flag = values
        return a, b, flag ^ (a < b)

    @property
    def num_scratch(self) -> int:
        return 1

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        a, b, (flag,) = cut(qubits, self.width, self.width)
        return conjugated([flip(a, -1), Ripple(b, a, scratch[0]).rise()], cirq.CNOT(b[0], flag))

    def cost(self) -> Cost:
        return Cost(toffolis=2 * self.width, two_qubit_gates=10 * self.width + 1, scratch=1)

    def __pow__(self, exponent: object) -> Less:
        return self if exponent in (1, -1) else NotImplemented


@attrs.frozen(eq=False, repr=False, slots=False)
class Add(Classical):
    """|a, b> -> |a, b + sign * a>, modulo 2^width."""

    width: int
    sign: int = 1

    def sizes(self) -> tuple[int, ...]:
        return self.width, self.width

    def apply(self, *values: int) -> tuple[int, ...]:
        a, b = values
        return a, b + self.sign * a

    @property
    def num_scratch(self) -> int:
        return int(self.width > 1)

    def build(self, qubits: Register, scratch: Register) -> Iterator[cirq.OP_TREE]:
        a, b = qubits[: self.width], qubits[self.width :]
        complement = flip(b, -1) if self.sign < 0 else []
        yield complement
        if self.width > 1:
            lower = Ripple(a[1:], b[1:], scratch[0])
            yield lower.rise(), cirq.CNOT(lower.carry_out, b[0]), lower.add()
        yield cirq.CNOT(a[0], b[0]), complement

    def cost(self) -> Cost:
        lower = self.width - 1
        gates = 10 * lower + 1 + (lower > 0)
        return Cost(toffolis=2 * lower, two_qubit_gates=gates, scratch=self.num_scratch)

    def __pow__(self, exponent: object) -> Add:
        if exponent not in (1, -1):
            return NotImplemented
        return self if exponent == 1 else Add(self.width, -self.sign)


@attrs.frozen(eq=False, repr=False, slots=False)
class PhaseIfLess(Composite):
    """|control, a, b> gains a minus sign if the control is 1 and a < b."""

    width: int

    def _num_qubits_(self) -> int:
        return 1 + 2 * self.width

    @property
    def num_scratch(self) -> int:
        return 1

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        (control,), a, b = cut(qubits, 1, self.width)
        return conjugated([flip(a, -1), Ripple(b, a, scratch[0]).rise()], cirq.CZ(control, b[0]))

    def cost(self) -> Cost:
        return Less(self.width).cost()

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        values = np.arange(1 << self.width)
        less = np.less.outer(values, values).reshape((2,) * (2 * self.width))
        tensor[1][less] *= -1
        return args.target_tensor


def swap_if(control: cirq.Qid, first: Register, second: Register) -> list[cirq.Operation]:
    """Swaps two registers if the control is 1, with no stray sign."""
    operations = []
    for a, b in zip(first, second, strict=True):
        operations += [cirq.CNOT(b, a), TOFFOLI(control, a, b), cirq.CNOT(b, a)]
    return operations


def times_constant(
    factor: int, value: Register, product: Register, zeros: Register
) -> list[cirq.Operation]:
    """Writes `factor * value` into a product register that is in |0>, and just wide enough.

    `zeros` are clean qubits, as many as `product` has more than `value`.
    """
    shifts = [shift for shift in range(factor.bit_length()) if factor >> shift & 1]
    targets = [product[: len(product) - shift] for shift in shifts]
    operations = list(map(cirq.CNOT, value, targets[0][-len(value) :]))
    for target in targets[1:]:
        operations.append(Add(len(target)).on(*zeros[: len(target) - len(value)], *value, *target))
    return operations


def scaled(digits: int, count: int, value: int) -> int:
    """What `Scale` computes: about u * value, where u = (2 digits + 1) / 2^count - 1.

    It is off by less than `count`.
    """
    places = range(1, count + 1)
    return sum((value >> i) * (1 if digits >> (count - i) & 1 else -1) for i in places)


@attrs.frozen(eq=False, repr=False, slots=False)
class Scale(Classical):
    """|digits, a, 0> -> |digits, a, scaled(digits, count, a)>, in two's complement.

    Digit i adds or subtracts a / 2^i, so no adder needs a control. The smallest shares come
    first, and the sum grows by one bit with each.

    Attributes:
        count: The number of digits, from 1 to `width - 1`.
        width: The width of a, and of the product.
        inverse: Whether it runs backwards.
    """

    count: int
    width: int
    inverse: bool = False

    def sizes(self) -> tuple[int, ...]:
        return self.count, self.width, self.width

    def apply(self, *values: int) -> tuple[int, ...]:
        digits, a, total = values
        for i in range(1, self.count + 1) if self.inverse else range(self.count, 0, -1):
            size = self.width - i + 1
            share = scaled(digits >> (self.count - i) & 1, 1, signed(a, self.width) >> (i - 1))
            top = 1 << (size - 1) if i < self.count else 0
            total ^= 0 if self.inverse else (total << 1) & top
            low = (total - share if self.inverse else total + share) % (1 << size)
            total = total >> size << size | low
            total ^= (total << 1) & top if self.inverse else 0
        return digits, a, total

    @property
    def num_scratch(self) -> int:
        return 1

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        digits, a, total = cut(qubits, self.count, self.width)

        def complement(digit: cirq.Qid, prepare: cirq.Operation, bits: Register) -> cirq.OP_TREE:
            return prepare, [cirq.CNOT(digit, bit) for bit in bits], prepare

        # To subtract, add to the complement. It is kept for as long as the digits stay 0.
        steps = [complement(digits[-1], cirq.X(digits[-1]), total[self.count - 1 :])]
        for i in range(self.count, 0, -1):
            digit, bits = digits[i - 1], total[i - 1 :]
            if i < self.count:
                steps.append(complement(digit, cirq.CNOT(digits[i], digit), bits[1:]))
                steps.append(cirq.CNOT(bits[1], bits[0]))
            steps.append(Add(len(bits)).on(*scratch, *a[: self.width - i], *bits))
        steps.append(complement(digits[0], cirq.X(digits[0]), total))
        sign = cirq.CNOT(a[0], scratch[0])
        operations = list(cirq.flatten_to_ops([sign, steps, sign]))
        return [operation**-1 for operation in reversed(operations)] if self.inverse else operations

    def cost(self) -> Cost:
        sizes = range(self.width - self.count + 1, self.width + 1)
        cnots = 2 + (sizes[0] + self.width) + sum(size + 2 for size in sizes[1:])
        total = sum((Add(size).cost() for size in sizes), Cost(two_qubit_gates=cnots))
        return attrs.evolve(total, scratch=total.scratch + 1)

    def __pow__(self, exponent: object) -> Scale:
        if exponent not in (1, -1):
            return NotImplemented
        return self if exponent == 1 else attrs.evolve(self, inverse=not self.inverse)
