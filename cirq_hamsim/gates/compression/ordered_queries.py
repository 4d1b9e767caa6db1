"""Queries at positions held in registers, merged in order with corrections at known positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import cirq

from cirq_hamsim.gates.arithmetic.ripple import flip
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, conjugated
from cirq_hamsim.gates.composite import Composite, gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.self_inverse import SelfInverse

Qubits = Sequence[cirq.Qid]


class Position(NamedTuple):
    """Where one query goes, and whether it takes place. Unused positions come last."""

    used: cirq.Qid
    bits: Qubits

    @property
    def qubits(self) -> Qubits:
        return (self.used, *self.bits)


@attrs.frozen
class OrderedQueries:
    """Builds k + 2c queries for k sorted positions and c exact corrections.

    A correction is H, query, Rx, query, H on a spare qubit, and so takes two slots. Which item
    fills a slot depends on comparisons of positions. Those are nested, so XORing in the change of
    item that each one brings leaves the right item.

    Attributes:
        term: U at each position, as a gate on a control, the position and the system.
        width: The bits of a position.
        backward: Whether the i-th position in time is position m - 1 - i of `term`.
        corrections: Sorted places in time at which exp(-i correction_angle U) is applied.
    """

    term: SelfInverse
    width: int
    backward: bool
    corrections: tuple[int, ...]
    correction_angle: float

    @property
    def num_scratch(self) -> int:
        return self.width + 2 if self.corrections else 0

    def build(
        self, positions: Sequence[Position], system: Qubits, scratch: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        if not self.corrections:
            yield [self._query(position, system) for position in positions]
            return
        spare, slot = self._layout(scratch)
        yield cirq.H(spare)
        for index in range(len(positions) + 2 * len(self.corrections)):
            yield conjugated(self._fill(index, positions, scratch), self._query(slot, system))
            for rank, place in enumerate(self.corrections):
                # The turn is due only in the slot at which this correction begins.
                first = index - 2 * rank
                if first == len(positions):
                    yield cirq.rx(2 * self.correction_angle)(spare)
                for ahead, sign in ((first, 1), (first - 1, -1)):
                    if 0 <= ahead < len(positions):
                        turn = TurnIfLater(self.width, place, sign * self.correction_angle)
                        yield turn(spare, *positions[ahead].qubits)
        yield cirq.H(spare)

    def merging_costs(self, size: int) -> tuple[Cost, Cost]:
        """Apart from the queries: the cost of having any corrections, and that of each one."""
        exchanges = gate_cost(ExchangeIfLater(self.width, 0)) * (4 * size)
        turns = gate_cost(TurnIfLater(self.width, 0, self.correction_angle)) * (2 * size)
        last = gate_cost(cirq.rx(2 * self.correction_angle)) + Cost(two_qubit_gates=4)
        return Cost(two_qubit_gates=2 * size * (self.width + 1)), exchanges + turns + last

    def _layout(self, scratch: Qubits) -> tuple[cirq.Qid, Position]:
        return scratch[0], Position(scratch[1], scratch[2 : self.width + 2])

    def _query(self, position: Position, system: Qubits) -> cirq.OP_TREE:
        mirror = flip(position.bits, -self.backward)
        return mirror, self.term(position.used, *position.bits, *system), mirror

    def _fill(
        self, index: int, positions: Sequence[Position], scratch: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        spare, slot = self._layout(scratch)
        if index < len(positions):
            used, bits = positions[index]
            yield cirq.CNOT(used, slot.used), map(cirq.CNOT, bits, slot.bits)
        for rank, place in enumerate(self.corrections):
            first = index - 2 * rank
            if first - len(positions) in (0, 1):
                yield cirq.CNOT(spare, slot.used), flip(slot.bits, place)
            for ahead in (first, first - 2):
                if 0 <= ahead < len(positions):
                    exchange = ExchangeIfLater(self.width, place)
                    yield exchange(spare, *positions[ahead].qubits, *slot.qubits)


@attrs.frozen(eq=False, repr=False, slots=False)
class _IfLater(Composite):
    """Acts on the spare qubit and a position, if that is unused or exceeds `place`.

    As a gate of its own it borrows its comparator, whose qubits the queries then borrow too. It
    is a step of a select's circuit, and simulators use the shortcut of the whole select.
    """

    width: int
    place: int

    @property
    def num_scratch(self) -> int:
        return self.width + 1

    def _position(self, qubits: Qubits) -> Position:
        return Position(qubits[1], qubits[2 : self.width + 2])


@attrs.frozen(eq=False, repr=False, slots=False)
class ExchangeIfLater(_IfLater):
    """XORs (spare, place) and the position into a slot, the last qubits, up to signs."""

    def _num_qubits_(self) -> int:
        return 2 * self.width + 3

    def build(self, qubits: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        position, slot = self._position(qubits), qubits[self.width + 2 :]
        difference = [cirq.CNOT(qubits[0], position.used), *flip(position.bits, self.place)]
        pairs = zip(position.qubits, slot, strict=True)
        toggles = [CHEAP_TOFFOLI(scratch[-1], source, target) for source, target in pairs]
        return conjugated([_is_later(position, self.place, scratch), difference], toggles)

    def __pow__(self, exponent: object) -> ExchangeIfLater:
        return self if exponent in (1, -1) else NotImplemented


@attrs.frozen(eq=False, repr=False, slots=False)
class TurnIfLater(_IfLater):
    """Applies exp(-i angle X) to the spare qubit."""

    angle: float

    def _num_qubits_(self) -> int:
        return self.width + 2

    def build(self, qubits: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        half, control = cirq.rx(self.angle)(qubits[0]), cirq.CZ(scratch[-1], qubits[0])
        later = _is_later(self._position(qubits), self.place, scratch)
        return conjugated(later, [half, control, half**-1, control])


def _is_later(position: Position, place: int, ladder: Qubits) -> Iterator[cirq.OP_TREE]:
    """Sets the last qubit of `ladder` if the position is unused or exceeds `place`."""
    at_most = position.used
    for level, bit in enumerate(reversed(position.bits)):
        step, target = CHEAP_TOFFOLI(at_most, bit, ladder[level]), ladder[level]
        if place >> level & 1:
            yield cirq.X(at_most), step, cirq.X(at_most), cirq.X(target)
        else:
            yield cirq.X(bit), step, cirq.X(bit)
        at_most = target
    if position.bits:
        yield CHEAP_TOFFOLI(position.used, at_most, ladder[-1])
    else:
        yield cirq.CNOT(position.used, ladder[-1])
    yield cirq.X(ladder[-1])
