"""The two gates of the recursive measurement: test for faults, and remove one that was found.

Both rest on the geometric law having no memory. Measured from any boundary, the first gap to cross
it and all later gaps are in the prepared state again, unless a control past the boundary faulted.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.ripple import Ripple, flip
from cirq_hamsim.gates.arithmetic.toffoli import (
    CHEAP_TOFFOLI,
    TOFFOLI,
    conjugated,
    conjunction,
    fold,
)
from cirq_hamsim.gates.composite import Composite, count
from cirq_hamsim.gates.compression.gap_registers import GapRegisters
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.fractional_query import control_weight

Qubits = Sequence[cirq.Qid]


@attrs.frozen(eq=False, repr=False, slots=False)
class _AtBoundary(Composite):
    """A gate on gap registers that works with the gaps measured from `boundary`."""

    registers: GapRegisters
    boundary: int

    @property
    def num_scratch(self) -> int:
        return self.registers.count + max(self.registers.width, self.registers.count) + 1

    @property
    def _skipped_bits(self) -> int:
        """How many low bits of the boundary are taken to be 0, and left out of the first sum."""
        return 0

    def _rebase(
        self, registers: list[Qubits], short: Qubits, work: Qubits
    ) -> Iterator[cirq.OP_TREE]:
        """Sets `short[i]` if the i-th one lies before the boundary.

        Every other register, if it is free of faults, ends with its overflow qubit in |1> and its
        other qubits in their prepared state.
        """
        bits = self.registers.width - self._skipped_bits
        origin, first = work[1 : bits + 1], registers[0][: bits + 1]
        # Counting from m - boundary makes crossing the boundary a carry.
        load = flip(origin, ~self.boundary >> self._skipped_bits)
        yield load, self._rebase_one(first, origin, None, short[0], work), load
        for index in range(1, len(registers)):
            yield self._rebase_one(
                registers[index], registers[index - 1][1:], short[index - 1], short[index], work
            )

    def _rebase_one(
        self,
        register: Qubits,
        total: Qubits,
        reached: cirq.Qid | None,
        short: cirq.Qid,
        work: Qubits,
    ) -> Iterator[cirq.OP_TREE]:
        overflow, ripple = register[0], Ripple(total, register[1:], work[0])
        no_carry: list[cirq.Operation] = [cirq.X(ripple.carry_out)]
        inside = ripple.carry_out
        if reached is not None:
            inside = work[1]
            no_carry.append(CHEAP_TOFFOLI(reached, ripple.carry_out, inside))
        # Without a carry the overflow qubit alone says whether the gap crosses, so it stays.
        half = cirq.ry((math.pi - self.registers.turns()[0]) / 2)(overflow)
        turn_unless_inside = [half, cirq.CNOT(inside, overflow)] * 2
        mark = conjugated(cirq.X(overflow), CHEAP_TOFFOLI(inside, overflow, short))
        yield cirq.X(work[0]), ripple.rise()
        yield conjugated(no_carry, [turn_unless_inside, mark])
        yield ripple.add(reached), cirq.X(work[0])

    def _sample_qubits(self) -> tuple[Qubits, Qubits, Qubits]:
        """A register, two flags and work qubits, on which to count the gates of one register."""
        size = self.registers.width + 1
        qubits = cirq.LineQubit.range(size + 2 + self.num_scratch + size)
        return qubits[:size], qubits[size : size + 2], qubits[size + 2 :]

    def _rebase_cost(self) -> Cost:
        register, (reached, short), work = self._sample_qubits()
        total = work[len(work) - self.registers.width :]
        bits = self.registers.width - self._skipped_bits
        first = count(self._rebase_one(register[: bits + 1], total[:bits], None, short, work))
        later = count(self._rebase_one(register, total, reached, short, work))
        return 2 * (first + later * (self.registers.count - 1)) + Cost(scratch=self.num_scratch)

    def _by_register(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        """A copy of the state, with one axis for each register and a last one for the rest."""
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        return tensor.reshape((2 << self.registers.width,) * self.registers.count + (-1,)).copy()

    def _store(self, args: cirq.ApplyUnitaryArgs, state: np.ndarray) -> np.ndarray:
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        tensor[...] = state.reshape(tensor.shape)
        return args.target_tensor

    def __pow__(self, exponent: object) -> _AtBoundary:
        return self if exponent in (1, -1) else NotImplemented


@attrs.frozen(eq=False, repr=False, slots=False)
class FaultTest(_AtBoundary):
    """Flips a flag, the last qubit, if any control at `boundary` or later has faulted."""

    def _num_qubits_(self) -> int:
        return self.registers.num_qubits + 1

    @property
    def num_scratch(self) -> int:
        return super().num_scratch if self.boundary else 1

    @property
    def _skipped_bits(self) -> int:
        return (self.boundary & -self.boundary).bit_length() - 1

    def build(self, qubits: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        registers, flag = self.registers.split(qubits), qubits[-1]
        if not self.boundary:
            # No gap needs measuring afresh, so all qubits are simply compared with their start.
            return _flag_unless([self._to_ones(each, 0) for each in registers], qubits, scratch)
        passes, work = scratch[: len(registers)], scratch[len(registers) :]
        checks = map(self._check, registers, passes, work[1:])
        return _flag_unless([self._rebase(registers, passes, work), checks], [*passes, flag], work)

    def _to_ones(self, register: Qubits, first: int) -> list[cirq.Operation]:
        """Turns a register's qubits from `first` on from their prepared state to |1>."""
        pairs = zip(self.registers.turns()[first:], register[first:], strict=True)
        return [cirq.ry(math.pi - turn)(qubit) for turn, qubit in pairs]

    def _check(self, register: Qubits, passes: cirq.Qid, clean: cirq.Qid) -> cirq.OP_TREE:
        """Toggles `passes` if the register is in its prepared state, which excludes `short`."""
        combine, pair = fold(register, [clean])
        return self._to_ones(register, 1), combine, CHEAP_TOFFOLI(*pair, passes)

    def cost(self) -> Cost:
        register, (passes, _), work = self._sample_qubits()
        size, scratch = self.registers.count, Cost(scratch=self.num_scratch)
        if not self.boundary:
            turns = count(self._to_ones(register, 0)) * size
            return 2 * turns + _flagging_cost(self.registers.num_qubits) + scratch
        checks = count(self._check(register, passes, work[0])) * size
        return self._rebase_cost() + 2 * checks + _flagging_cost(size)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        state, prepared = self._by_register(args), self.registers.prepared_state()
        failing = np.zeros_like(state)
        for gaps, distance in self.registers.histories(self.boundary):
            later = [prepared] * (self.registers.count - len(gaps) - 1)
            clean = functools.reduce(np.kron, later, self.registers.beyond(distance))
            crossing = state[gaps].copy()
            crossing[:distance] = 0
            overlap = clean @ crossing.reshape(len(clean), -1)
            failing[gaps] += crossing - np.outer(clean, overlap).reshape(crossing.shape)
        flipped = failing.reshape(1 << self.registers.num_qubits, 2, -1)[:, ::-1]
        return self._store(args, state - failing + flipped.reshape(state.shape))

    def label(self) -> str:
        return f"Fault≥{self.boundary}?"


def _flag_unless(compute: cirq.OP_TREE, qubits: Qubits, clean: Qubits) -> cirq.OP_TREE:
    """Flips the last qubit unless all the others are 1 after `compute`, which is then undone."""
    combine, ones = fold(qubits[:-1], clean)
    toggle = TOFFOLI if len(ones) > 1 else cirq.CNOT
    return conjugated([compute, combine], [toggle(*ones, qubits[-1]), cirq.X(qubits[-1])])


def _flagging_cost(controls: int) -> Cost:
    if controls == 1:
        return Cost(two_qubit_gates=1)
    return CHEAP_TOFFOLI.cost() * (2 * (controls - 2)) + TOFFOLI.cost()


@attrs.frozen(eq=False, repr=False, slots=False)
class FaultRemoval(_AtBoundary):
    """Returns the control at `boundary` to its prepared state, if it is the last faulted one.

    On the first register to cross the boundary, it is the reflection that exchanges the prepared
    state with the state that has this one fault.
    """

    def _num_qubits_(self) -> int:
        return self.registers.num_qubits

    def build(self, qubits: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        registers = self.registers.split(qubits)
        short, work = scratch[: len(registers)], scratch[len(registers) :]
        # Turns the flags 1..1 0..0 into a single 1, at the first register to cross.
        pick = [cirq.CNOT(short[i - 1], short[i]) for i in range(len(short) - 1, 0, -1)]
        return conjugated(
            [self._rebase(registers, short, work), pick, cirq.X(short[0])],
            [self._reflect(*pair, work) for pair in zip(registers, short, strict=True)],
        )

    def _mirror_weights(self) -> tuple[float, float]:
        """The mirror's normal is `a` times the prepared state plus `b` times a gap of zero."""
        beta = math.sqrt(control_weight(self.registers.angle))
        alpha = math.sqrt(1 - beta**2)
        return (alpha - beta) / alpha / math.sqrt(2), 1 / alpha / math.sqrt(2)

    def _reflect(self, register: Qubits, chosen: cirq.Qid, work: Qubits) -> cirq.OP_TREE:
        """Maps the mirror's normal to |1..1>, and flips the sign of that state."""
        turns, (a, b) = self.registers.turns(), self._mirror_weights()
        beta_squared = control_weight(self.registers.angle)
        # The normal differs from the prepared state only in its amplitude of a zero gap. So a
        # qubit needs a special turn only where all those above it are 0.
        excess = 2 * a * b * math.sqrt(beta_squared) + b * b
        special = []
        for index, place in enumerate(range(self.registers.width, -1, -1)):
            zeros = self.registers.log_zeros(1 << place)
            one = a * a * math.exp(zeros) * (-math.expm1(zeros) if index else 1.0)
            zero = excess - a * a * math.expm1(zeros)
            special.append(2 * math.atan2(math.sqrt(one), math.sqrt(zero)))

        ladder, _ = conjunction(register[:-1], work) if len(register) > 1 else ([], None)
        all_zero = [register[0], *work[: len(ladder)]]
        unprepare: list[cirq.OP_TREE] = [cirq.ry(turns[0] - math.pi)(register[0])]
        unprepare += [cirq.X.on_each(register), ladder]
        for index in range(len(register) - 1, 0, -1):
            qubit, half = register[index], (special[index] - turns[index]) / 2
            control = cirq.CNOT(all_zero[index - 1], qubit)
            # Between X gates a rotation changes sign, so these undo the preparation.
            unprepare += [cirq.ry(turns[index] + half)(qubit), control, cirq.ry(-half)(qubit)]
            unprepare += [control, ladder[index - 2 : index - 1] if index > 1 else []]
        unprepare.append(cirq.ry(special[0])(register[0]))
        combine, pair = fold([*register, chosen], work)
        return conjugated([unprepare, combine], cirq.CZ(*pair))

    def cost(self) -> Cost:
        register, (chosen, _), work = self._sample_qubits()
        size = self.registers.count
        picks = Cost(two_qubit_gates=2 * (size - 1))
        return self._rebase_cost() + picks + count(self._reflect(register, chosen, work)) * size

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        state, (a, b) = self._by_register(args), self._mirror_weights()
        for gaps, distance in self.registers.histories(self.boundary):
            normal = a * self.registers.beyond(distance)
            normal[distance] += b
            state[gaps] -= 2 * np.multiply.outer(normal, np.tensordot(normal, state[gaps], 1))
        return self._store(args, state)

    def label(self) -> str:
        return f"Clear {self.boundary}"
