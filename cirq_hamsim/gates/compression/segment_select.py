"""The queries of a segment, at the first k controls that are 1 (the paper's Fig. 1)."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.ripple import Ripple, flip, set_bits
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, conjugated, conjunction
from cirq_hamsim.gates.composite import Composite, count, gate_cost
from cirq_hamsim.gates.compression.gap_registers import GapRegisters
from cirq_hamsim.gates.compression.ordered_queries import OrderedQueries, Position
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.fractional_query import correction_angle
from cirq_hamsim.gates.queries.self_inverse import SelfInverse

Qubits = Sequence[cirq.Qid]


def _places(places: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(places))


class Overheads(NamedTuple):
    """What a select costs apart from its queries."""

    always: Cost
    with_corrections: Cost
    each_correction: Cost


@attrs.frozen(eq=False, repr=False, slots=False)
class SegmentSelect(Composite):
    """Applies -i sign(angle) U at each of the first `max_weight` controls that are 1, in order.

    It acts on the controls, in a subclass's encoding, and then on the system.

    Attributes:
        term: U at each position, as a gate on a control, `width` position qubits and the system.
        width: The segment has 2^width positions.
        max_weight: k, the number of queries.
        angle: The angle of one query, with the sign that it has in this attempt.
        backward: Whether the positions of `term` run from last to first.
        corrections: Sorted places in time that also get exp(+i sign(angle) (π/4 + |angle|) U),
            for two more queries each.
    """

    term: SelfInverse
    width: int
    max_weight: int
    angle: float
    backward: bool = attrs.field(default=False, kw_only=True)
    corrections: tuple[int, ...] = attrs.field(default=(), converter=_places, kw_only=True)

    @property
    @abc.abstractmethod
    def num_controls(self) -> int:
        """The qubits that encode the controls."""

    @abc.abstractmethod
    def _scratch_sizes(self) -> tuple[int, int]:
        """The scratch that holds the positions, and the scratch used only while finding them."""

    @abc.abstractmethod
    def _locate(
        self, controls: Qubits, held: Qubits, work: Qubits
    ) -> tuple[cirq.OP_TREE, list[Position]]:
        """The circuit that finds the positions, and where it leaves them."""

    @abc.abstractmethod
    def _locate_cost(self) -> Cost: ...

    @abc.abstractmethod
    def _queried(self) -> Iterator[np.ndarray]:
        """For each place in time, which basis states of the controls query there."""

    def _num_qubits_(self) -> int:
        return self.num_controls + self.term.num_qubits() - 1 - self.width

    def _queries(self) -> OrderedQueries:
        turn = correction_angle(self.angle)
        return OrderedQueries(self.term, self.width, self.backward, self.corrections, turn)

    @property
    def num_scratch(self) -> int:
        held, work = self._scratch_sizes()
        return held + max(work, self._queries().num_scratch)

    def build(self, qubits: Qubits, scratch: Qubits, *, inverse: bool = False) -> cirq.OP_TREE:
        held = self._scratch_sizes()[0]
        locate, positions = self._locate(
            qubits[: self.num_controls], scratch[:held], scratch[held:]
        )
        phase = cirq.S ** (1 if (self.angle < 0) != inverse else -1)
        positions = positions[::-1] if inverse else positions
        queries = self._queries().build(positions, qubits[self.num_controls :], scratch[held:])
        return conjugated(locate, [[phase(position.used) for position in positions], queries])

    def overheads(self) -> Overheads:
        return Overheads(2 * self._locate_cost(), *self._queries().merging_costs(self.max_weight))

    def cost(self) -> Cost:
        overheads, size = self.overheads(), len(self.corrections)
        total = overheads.always + gate_cost(self.term) * (self.max_weight + 2 * size)
        total += overheads.with_corrections * bool(size) + overheads.each_correction * size
        return attrs.evolve(total, scratch=total.scratch + self.num_scratch)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return self.apply(args, inverse=False)

    def apply(self, args: cirq.ApplyUnitaryArgs, *, inverse: bool) -> np.ndarray:
        """The shortcut for simulators. Only a select without corrections has an `inverse`."""
        operators = self.term.operator().tocsr()
        size = operators.shape[0] >> self.width
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        state = tensor.reshape(1 << self.num_controls, size, -1).swapaxes(0, 1).copy()
        turn = correction_angle(self.angle)
        for place, queried in list(enumerate(self._queried()))[:: -1 if inverse else 1]:
            first = size * ((1 << self.width) - 1 - place if self.backward else place)
            operator = operators[first : first + size, first : first + size]
            chosen = state[:, queried]
            applied = (operator @ chosen.reshape(size, -1)).reshape(chosen.shape)
            state[:, queried] = (1j if (self.angle < 0) != inverse else -1j) * applied
            for _ in range(self.corrections.count(place)):
                applied = (operator @ state.reshape(size, -1)).reshape(state.shape)
                state = math.cos(turn) * state - 1j * math.sin(turn) * applied
        tensor[...] = state.swapaxes(0, 1).reshape(tensor.shape)
        return args.target_tensor

    def __pow__(self, exponent: object) -> cirq.Gate:
        return InverseSelect(self) if exponent == -1 and not self.corrections else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        queries = self.max_weight + 2 * len(self.corrections)
        system = [f"U x {queries}"] * (self.num_qubits() - self.num_controls)
        return ("Select", *["@"] * (self.num_controls - 1), *system)


@attrs.frozen(eq=False, repr=False, slots=False)
class InverseSelect(Composite):
    """The same queries as `select`, from last to first and with their phases conjugated."""

    select: SegmentSelect

    def _num_qubits_(self) -> int:
        return self.select.num_qubits()

    @property
    def num_scratch(self) -> int:
        return self.select.num_scratch

    def build(self, qubits: Qubits, scratch: Qubits) -> cirq.OP_TREE:
        return self.select.build(qubits, scratch, inverse=True)

    def cost(self) -> Cost:
        return gate_cost(self.select)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return self.select.apply(args, inverse=True)

    def __pow__(self, exponent: object) -> cirq.Gate:
        return self.select if exponent == -1 else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return ("Unselect", *self.select._circuit_diagram_info_(args)[1:])


@attrs.frozen(eq=False, repr=False, slots=False)
class CompressedSelect(SegmentSelect):
    """`SegmentSelect` on gap registers, in a number of gates that is linear in their size."""

    @property
    def registers(self) -> GapRegisters:
        return GapRegisters(self.max_weight, self.width, abs(self.angle))

    @property
    def num_controls(self) -> int:
        return self.registers.num_qubits

    def _scratch_sizes(self) -> tuple[int, int]:
        return self.max_weight - 1, 2 if self.max_weight > 1 else 0

    def _locate(
        self, controls: Qubits, held: Qubits, work: Qubits
    ) -> tuple[cirq.OP_TREE, list[Position]]:
        registers = self.registers.split(controls)
        operations: list[cirq.OP_TREE] = [cirq.X(register[0]) for register in registers]
        positions = [Position(registers[0][0], registers[0][1:])]
        for register, used in zip(registers[1:], held, strict=True):
            operations.append(_step_past(positions[-1], register, used, work))
            positions.append(Position(used, register[1:]))
        return operations, positions

    def _locate_cost(self) -> Cost:
        first, second = GapRegisters(2, self.width, 0.0).split(
            cirq.LineQubit.range(2 * self.width + 2)
        )
        used, *work = cirq.NamedQubit.range(3, prefix="work")
        step = count(_step_past(Position(first[0], first[1:]), second, used, work))
        return step * (self.max_weight - 1)

    def _queried(self) -> Iterator[np.ndarray]:
        positions = self.registers.positions()
        return ((positions == place).any(axis=1) for place in range(1 << self.width))


def _step_past(last: Position, gap: Qubits, used: cirq.Qid, work: Qubits) -> Iterator[cirq.OP_TREE]:
    """Turns a gap, whose overflow qubit is negated, into the position after `last`."""
    ripple = Ripple(last.bits, gap[1:], work[0])
    inside = [cirq.X(ripple.carry_out), CHEAP_TOFFOLI(last.used, ripple.carry_out, work[1])]
    yield cirq.X(work[0]), ripple.rise()
    yield conjugated(inside, CHEAP_TOFFOLI(work[1], gap[0], used))
    yield ripple.add(), cirq.X(work[0])


@attrs.frozen(eq=False, repr=False, slots=False)
class UnarySelect(SegmentSelect):
    """`SegmentSelect` with one qubit for each control."""

    @property
    def num_controls(self) -> int:
        return 1 << self.width

    def _scratch_sizes(self) -> tuple[int, int]:
        return self.max_weight * (self.width + 1), self.width + 1

    def _locate(
        self, controls: Qubits, held: Qubits, work: Qubits
    ) -> tuple[cirq.OP_TREE, list[Position]]:
        registers = GapRegisters(self.max_weight, self.width, 0.0).split(held)
        positions = [Position(register[0], register[1:]) for register in registers]
        operations = [
            _take_if_first(control, place, position, work)
            for position in positions
            for place, control in enumerate(controls)
        ]
        return operations, positions

    def _locate_cost(self) -> Cost:
        control, used, *rest = cirq.LineQubit.range(2 * self.width + 3)
        position = Position(used, rest[: self.width])
        each = count(_take_if_first(control, 0, position, rest[self.width :]))
        # Writing a place takes a CNOT for each of its ones, and half of all bits are ones.
        writes = Cost(two_qubit_gates=self.width * self.num_controls // 2)
        return (each * self.num_controls + writes) * self.max_weight

    def _queried(self) -> Iterator[np.ndarray]:
        states = np.arange(1 << self.num_controls)
        for shift in reversed(range(self.num_controls)):
            yield (states >> shift & 1 == 1) & (
                np.bitwise_count(states >> shift) <= self.max_weight
            )


def _take_if_first(
    control: cirq.Qid, place: int, position: Position, work: Qubits
) -> Iterator[cirq.OP_TREE]:
    """Moves a control that is 1 into `position`, if that is still unused."""
    taken = work[0]
    yield conjugated(cirq.X(position.used), CHEAP_TOFFOLI(control, position.used, taken))
    targets = [control, position.used, *set_bits(position.bits, place)]
    yield [cirq.CNOT(taken, target) for target in targets]
    combine, matches = conjunction([position.used, *position.bits], work[1:])
    yield conjugated([flip(position.bits, ~place), combine], cirq.CNOT(matches, taken))
