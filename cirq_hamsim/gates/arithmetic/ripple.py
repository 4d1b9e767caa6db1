"""Ripple-carry addition (Cuccaro, Draper, Kutin, Moulton, quant-ph/0410184), held open.

Registers list their most significant qubit first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import cirq

from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI


@attrs.frozen
class Ripple:
    """The sum `addend + target + carry_in`, in two halves between which the carry can be read.

    Run `rise`, use `carry_out` as a control, then run `add`.
    """

    addend: Sequence[cirq.Qid]
    target: Sequence[cirq.Qid]
    carry_in: cirq.Qid

    @property
    def carry_out(self) -> cirq.Qid:
        """The qubit that holds the carry after `rise`."""
        return self.addend[0] if self.addend else self.carry_in

    def _columns(self) -> list[tuple[cirq.Qid, cirq.Qid, cirq.Qid]]:
        carries = [*self.addend, self.carry_in][1:]
        return list(zip(carries, self.target, self.addend, strict=True))

    def rise(self) -> Iterator[cirq.OP_TREE]:
        """Computes the carries in place."""
        for carry, target, addend in reversed(self._columns()):
            yield cirq.CNOT(addend, target), cirq.CNOT(addend, carry)
            yield CHEAP_TOFFOLI(carry, target, addend)

    def add(self, control: cirq.Qid | None = None) -> Iterator[cirq.OP_TREE]:
        """Undoes `rise`, but leaves the sum in `target` (if `control` is 1)."""
        for carry, target, addend in self._columns():
            yield CHEAP_TOFFOLI(carry, target, addend)
            if control is None:
                yield cirq.CNOT(addend, carry), cirq.CNOT(carry, target)
            else:
                yield cirq.CNOT(addend, target), TOFFOLI(control, carry, target)
                yield cirq.CNOT(addend, carry)


def set_bits(register: Sequence[cirq.Qid], value: int) -> list[cirq.Qid]:
    """The qubits of `register` at which `value` has a 1. A negative value has infinitely many."""
    return [qubit for place, qubit in enumerate(reversed(register)) if value >> place & 1]


def flip(register: Sequence[cirq.Qid], value: int) -> list[cirq.Operation]:
    """XORs a constant into a register."""
    return [cirq.X(qubit) for qubit in set_bits(register, value)]
