"""Queries at positions held in registers, merged in order with corrections at known positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import cirq

from cirq_hamsim.gates.arithmetic.ripple import flip
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, conjugated
from cirq_hamsim.gates.composite import count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.self_inverse import SelfInverse

Qubits = Sequence[cirq.Qid]


class Position(NamedTuple):
    """Where one query goes, and whether it takes place. Unused positions come last."""

    used: cirq.Qid
    bits: Qubits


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
        return 2 * self.width + 3 if self.corrections else 0

    def build(
        self, positions: Sequence[Position], system: Qubits, scratch: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        if not self.corrections:
            yield [self._query(position, system) for position in positions]
            return
        spare, slot, ladder = self._layout(scratch)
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
                        yield self._turn_if_later(positions[ahead], place, sign, spare, ladder)
        yield cirq.H(spare)

    def merging_costs(self, size: int) -> tuple[Cost, Cost]:
        """Apart from the queries: the cost of having any corrections, and that of each one."""
        qubits = cirq.LineQubit.range(3 * self.width + 4)
        position, scratch = (
            Position(qubits[0], qubits[1 : self.width + 1]),
            qubits[self.width + 1 :],
        )
        spare, _, ladder = self._layout(scratch)
        exchanges = count(self._exchange_if_later(position, 0, scratch)) * (4 * size)
        turns = count(self._turn_if_later(position, 0, 1, spare, ladder)) * (2 * size)
        last = count(cirq.rx(2 * self.correction_angle)(spare)) + Cost(two_qubit_gates=4)
        return Cost(two_qubit_gates=2 * size * (self.width + 1)), exchanges + turns + last

    def _layout(self, scratch: Qubits) -> tuple[cirq.Qid, Position, Qubits]:
        end = self.width + 2
        return scratch[0], Position(scratch[1], scratch[2:end]), scratch[end : end + self.width + 1]

    def _query(self, position: Position, system: Qubits) -> cirq.OP_TREE:
        mirror = flip(position.bits, -self.backward)
        return mirror, self.term(position.used, *position.bits, *system), mirror

    def _fill(
        self, index: int, positions: Sequence[Position], scratch: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        spare, slot, _ = self._layout(scratch)
        if index < len(positions):
            used, bits = positions[index]
            yield cirq.CNOT(used, slot.used), map(cirq.CNOT, bits, slot.bits)
        for rank, place in enumerate(self.corrections):
            first = index - 2 * rank
            if first - len(positions) in (0, 1):
                yield cirq.CNOT(spare, slot.used), flip(slot.bits, place)
            for ahead in (first, first - 2):
                if 0 <= ahead < len(positions):
                    yield self._exchange_if_later(positions[ahead], place, scratch)

    def _exchange_if_later(self, position: Position, place: int, scratch: Qubits) -> cirq.OP_TREE:
        spare, slot, ladder = self._layout(scratch)
        difference = [cirq.CNOT(spare, position.used), *flip(position.bits, place)]
        pairs = zip([position.used, *position.bits], [slot.used, *slot.bits], strict=True)
        toggles = [CHEAP_TOFFOLI(ladder[-1], source, target) for source, target in pairs]
        return conjugated([_is_later(position, place, ladder), difference], toggles)

    def _turn_if_later(
        self, position: Position, place: int, sign: int, spare: cirq.Qid, ladder: Qubits
    ) -> cirq.OP_TREE:
        half, control = cirq.rx(sign * self.correction_angle)(spare), cirq.CZ(ladder[-1], spare)
        return conjugated(_is_later(position, place, ladder), [half, control, half**-1, control])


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
