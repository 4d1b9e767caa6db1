"""Self-inverse terms and exponentials of a black box's parts, in six oracle calls each.

The gates act on a side qubit and the system, and their parts sum to X ⊗ H. The colour (i, j) joins
|0, x> to |1, y> where y is the i-th row of column x, and x is the j-th row of column y. Its real
part's swap is an X on the side between the two, and its imaginary part's is a Y.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.integers import (
    PhaseIfLess,
    Register,
    cut,
    swap_if,
    times_constant,
)
from cirq_hamsim.gates.arithmetic.ripple import flip, set_bits
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, conjugated, conjunction
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.oracles.oracle_call import Clock, OracleCall, magnitude_of
from cirq_hamsim.gates.queries.select import Action, Select, apply_rotation
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from cirq_hamsim.hamiltonians.sparse_oracle import SparseOracle

_columns = functools.lru_cache(maxsize=4)(SparseOracle.columns)


class PartValues(NamedTuple):
    """One part's swap, and for each basis state its value's sign bit and magnitude."""

    swap: Action
    negative: np.ndarray
    magnitudes: np.ndarray


class Opened(NamedTuple):
    """The circuits that expose one entry, and the qubits in which they leave it."""

    pair: list[cirq.Operation]
    read: cirq.Operation
    matched: cirq.Qid
    sign: cirq.Qid
    magnitude: Register


@attrs.frozen
class Colouring:
    """The parts of an oracle, numbered (i * sparsity + j) * kinds + imaginary."""

    oracle: SparseOracle
    value_bits: int
    clock: Clock = attrs.field(factory=Clock)

    @property
    def index_bits(self) -> int:
        """The width of i and of j."""
        return (self.oracle.sparsity - 1).bit_length()

    @property
    def kind_bits(self) -> int:
        """1 if there are imaginary parts, and otherwise 0."""
        return int(not self.oracle.real)

    @property
    def num_parts(self) -> int:
        """How many parts there are."""
        return self.oracle.sparsity**2 << self.kind_bits

    def colour(self, part: int) -> tuple[int, int, int]:
        """i, j and whether the part is imaginary."""
        return *divmod(part >> self.kind_bits, self.oracle.sparsity), part & self.kind_bits

    def values(self, part: int, step: int = 0) -> PartValues:
        """Reads a part from the oracle's function, for simulation."""
        i, j, imaginary = self.colour(part)
        rows, values = _columns(self.oracle, self.clock.time(step))
        size = len(rows)
        left = np.flatnonzero((rows[:, i] >= 0) & (rows[rows[:, i], j] == np.arange(size)))
        right = rows[left, i] + size
        partners, phases = np.arange(2 * size), np.ones(2 * size, dtype=complex)
        partners[left], partners[right] = right, left
        phases[left], phases[right] = (1j, -1j) if imaginary else (1, 1)
        parts, magnitudes = np.zeros(2 * size), np.zeros(2 * size, dtype=object)
        parts[left] = parts[right] = values[left, i].imag if imaginary else values[left, i].real
        found = [
            magnitude_of(x, self.oracle.max_entry, self.value_bits) for x in parts[left].tolist()
        ]
        magnitudes[left] = magnitudes[right] = np.array(found, dtype=object)
        return PartValues((partners, phases), parts < 0, magnitudes)

    @property
    def num_scratch(self) -> int:
        """The qubits that `open` fills."""
        return 3 * self.oracle.num_qubits + self.value_bits + 5

    def open(
        self, colour: Register, step: Register, register: Register, scratch: Register
    ) -> Opened:
        """Finds a basis state's partner under `colour`, which holds i, j and the kind.

        After `pair`, the two ends of an entry differ in the side qubit alone. So whatever is done
        to that qubit under `matched` acts between them, once `pair` is undone.
        """
        n, (side, *own) = self.oracle.num_qubits, register
        i, j, kind = cut(colour, self.index_bits, self.index_bits)
        other, back, missing, chain, (sign,), magnitude = cut(scratch, n, n, 2, n + 1, 1)
        position = OracleCall(self.oracle, self.clock)
        lookups = [
            position.on(*own, *i, *step, *other, missing[0]),
            position.on(*other, *j, *step, *back, missing[1]),
        ]
        all_zero, matched = conjunction([*back, *missing], chain)
        pair = [
            *swap_if(side, i, j),
            *lookups,
            *swap_if(side, i, j),
            *map(cirq.CNOT, own, back),
            *flip([*back, *missing], -1),
            *all_zero,
            *swap_if(side, own, other),
        ]
        value = OracleCall(self.oracle, self.clock, self.value_bits)
        return Opened(
            pair, value.on(*own, *i, *kind, *step, sign, *magnitude), matched, sign, magnitude
        )

    def open_part(self, part: int, register: Register, scratch: Register) -> Opened:
        """As `open`, for a known part and time. It takes `colour_bits` more scratch qubits."""
        i, j, imaginary = self.colour(part)
        colour, rest = cut(scratch, self.colour_bits)
        opened = self.open(colour, (), register, rest)
        constants = flip(colour, (i << self.index_bits | j) << self.kind_bits | imaginary)
        return opened._replace(pair=constants + opened.pair)

    @property
    def colour_bits(self) -> int:
        """The width of i, j and the kind together."""
        return 2 * self.index_bits + self.kind_bits


@attrs.frozen(eq=False, repr=False, slots=False)
class OracleTerm(Select):
    """U = sign * S * (-1)^(the value's sign bit + the ones of its magnitude under `mask`)."""

    colouring: Colouring
    part: int
    mask: int
    sign: int = 1

    @property
    def width(self) -> int:
        return 0

    def _num_qubits_(self) -> int:
        return 2 + self.colouring.oracle.num_qubits

    def action(self, index: int) -> Action:
        (rows, phases), negative, magnitudes = self.colouring.values(self.part)
        flips = np.array([(size & self.mask).bit_count() for size in magnitudes]) + negative
        return rows, self.sign * phases * (-1) ** flips

    @property
    def num_scratch(self) -> int:
        return 1 + self.colouring.colour_bits + self.colouring.num_scratch

    def build(self, qubits: Register, scratch: Register) -> Iterator[cirq.OP_TREE]:
        (control, side, *_), (active, *rest) = qubits, scratch
        pair, read, matched, sign, magnitude = self.colouring.open_part(self.part, qubits[1:], rest)
        signs = [cirq.CZ(active, bit) for bit in (sign, *set_bits(magnitude, self.mask))]
        turn = [cirq.S(side) ** -1] if self.colouring.colour(self.part)[2] else []
        middle: cirq.OP_TREE = [read, signs, read, conjugated(turn, cirq.CNOT(active, side))]
        yield [cirq.Z(control)] if self.sign < 0 else []
        yield conjugated([pair, CHEAP_TOFFOLI(control, matched, active)], middle)

    def cost(self) -> Cost:
        return _unmasked_cost(self.colouring) + Cost(two_qubit_gates=self.mask.bit_count())


@functools.lru_cache(maxsize=64)
def _unmasked_cost(colouring: Colouring) -> Cost:
    """The parts differ only in one-qubit Clifford gates, so one count serves them all."""
    return SelfInverse.cost(OracleTerm(colouring, 0, 0))


@attrs.frozen(eq=False, repr=False, slots=False)
class OracleExponential(Composite):
    """exp(-i angle part), where the part's largest possible entry is scaled to 1."""

    colouring: Colouring
    part: int
    angle: float

    def _num_qubits_(self) -> int:
        return 1 + self.colouring.oracle.num_qubits

    @property
    def num_scratch(self) -> int:
        return self.colouring.colour_bits + self.colouring.num_scratch

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        side = qubits[0]
        pair, read, matched, sign, magnitude = self.colouring.open_part(self.part, qubits, scratch)
        to_z = cirq.X(side) ** 0.5 if self.colouring.colour(self.part)[2] else cirq.H(side)

        def half(angle: float) -> Iterator[cirq.OP_TREE]:
            yield cirq.rz(angle * (1 - 2.0 ** -len(magnitude)))(side)
            for place, bit in enumerate(magnitude, start=1):
                yield conjugated(cirq.CNOT(side, bit), cirq.rz(-angle / 2**place)(bit))

        # The two halves cancel unless the state is matched.
        turns = [half(self.angle), conjugated(cirq.CNOT(matched, side), half(-self.angle))]
        return conjugated([pair, read, to_z, cirq.CNOT(sign, side)], turns)

    def cost(self) -> Cost:
        rotations = 2 * (self.colouring.value_bits + 2)
        rigid = Composite.cost(attrs.evolve(self, angle=0.0))
        return attrs.evolve(rigid, queries=1, rotations=rigid.rotations + rotations)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        swap, negative, magnitudes = self.colouring.values(self.part)
        sizes = magnitudes.astype(float) / 2**self.colouring.value_bits
        return apply_rotation(args, swap, self.angle * np.where(negative, -sizes, sizes))

    def __pow__(self, exponent: float) -> OracleExponential:
        return attrs.evolve(self, angle=self.angle * exponent)

    def label(self) -> str:
        return "exp(part)"


@attrs.frozen(eq=False, repr=False, slots=False)
class OracleSelect(Select):
    """Every term of every part, with no more gates for more colours.

    Read as a fraction, the offset times sparsity² has the colour as its whole part. The digits
    that follow are the kind, a padding bit, and a level. U is S times the value's sign where the
    level is below the value's magnitude. Elsewhere it is S or -S by the padding bit, and cancels.
    """

    colouring: Colouring
    offset_bits: int

    @property
    def width(self) -> int:
        return self.colouring.clock.bits + self.offset_bits

    def _num_qubits_(self) -> int:
        return 2 + self.width + self.colouring.oracle.num_qubits

    def first_offset(self, part: int, padding: int = 0, level: Any = 0) -> Any:
        """The least offset that is at or past a level. `level` may be an array of integers."""
        bits = self.colouring.value_bits + 1
        place = ((2 * part + padding << bits - 1) + level) << self.offset_bits
        return -(-place // (self.colouring.num_parts << bits))

    def part_at(self, offset: int) -> int:
        """The part to which an offset belongs."""
        return offset * self.colouring.num_parts >> self.offset_bits

    def stretches(self, step: int, start: int, stop: int) -> Iterator[tuple[int, Action]]:
        """Some offsets of one step, as (how many, their U)."""
        while start < stop:
            part, padding = divmod(2 * start * self.colouring.num_parts >> self.offset_bits, 2)
            (rows, phases), negative, magnitudes = self.colouring.values(part, step)
            turns = self.first_offset(part, padding, magnitudes)
            last = min(stop, self.first_offset(part, padding + 1))
            for end in sorted({turn for turn in turns if start < turn < last} | {last}):
                flips = np.where(start < turns, negative, padding)
                yield end - start, (rows, phases * (1 - 2 * flips))
                start = end

    def action(self, index: int) -> Action:
        step, offset = divmod(index, 1 << self.offset_bits)
        return next(self.stretches(step, offset, offset + 1))[1]

    @property
    def _product_bits(self) -> int:
        """The width of the offset times the sparsity, or 0 where that product is just a shift."""
        multiplies = self.colouring.oracle.sparsity.bit_count() > 1
        return (self.offset_bits + self.colouring.index_bits) * multiplies

    @property
    def num_scratch(self) -> int:
        return 3 + 2 * self._product_bits + self.colouring.num_scratch

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        colouring = self.colouring
        (control,), step, digits, register = cut(qubits, 1, colouring.clock.bits, self.offset_bits)
        (active, negate, zero), first, second, rest = cut(scratch, 3, *[self._product_bits] * 2)
        multiply = []
        if first:
            sparsity, size = colouring.oracle.sparsity, colouring.index_bits
            multiply += times_constant(sparsity, digits, first, rest)
            multiply += times_constant(sparsity, first[size:], second, rest)
            digits = [*first[:size], *second]
        colour, (padding,), level, _ = cut(digits, colouring.colour_bits, 1, colouring.value_bits)
        pair, read, matched, sign, magnitude = colouring.open(colour, step, register, rest)
        compare = PhaseIfLess(len(magnitude)).on(negate, zero, *level, *magnitude)
        signs = conjugated(
            [read, cirq.CNOT(padding, sign), CHEAP_TOFFOLI(active, sign, negate)], compare
        )
        side = register[0]
        swap = conjugated(
            _y_to_x(colour[-1], side) if colouring.kind_bits else [], cirq.CNOT(active, side)
        )
        middle = [cirq.CZ(control, padding), signs, swap]
        return conjugated([multiply, pair, CHEAP_TOFFOLI(control, matched, active)], middle)


def _y_to_x(kind: cirq.Qid, side: cirq.Qid) -> list[cirq.Operation]:
    """Turns Y into X if `kind` is 1, by a reflection in X + Y. It leaves X alone otherwise."""
    return [cirq.T(side) ** -1, cirq.CNOT(kind, side), cirq.T(side)]
