"""Self-inverse terms and exponentials of 1-sparse parts whose entries are known.

Such a part is S D: a self-inverse swap S, and a real diagonal D that commutes with it. Each of its
terms is S times a diagonal of signs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree, integers
from cirq_hamsim.gates.arithmetic.integers import PhaseIfLess, Register, cut
from cirq_hamsim.gates.arithmetic.lookup import Lookup, TableOracle
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.arithmetic.ripple import flip
from cirq_hamsim.gates.arithmetic.toffoli import conjugated
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.oracles.thresholds import Threshold
from cirq_hamsim.gates.queries.pauli_select import PauliCodes, PauliSelect
from cirq_hamsim.gates.queries.select import Action, Select, apply_rotation

_CACHED_STATES = 1 << 21


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(values)


@attrs.frozen(eq=False, repr=False, slots=False)
class Swaps(Select):
    """The swap S of part j: a Pauli string, or else a pairing of basis states from a table.

    Attributes:
        num_targets: The qubits on which the parts act.
        paulis: The code of each part's string, which is 0 if it has a pairing.
        pairings: From (part, x) to the bits of x ^ partner, and then two flags: whether x gains
            the phase i, and whether it gains -i. None if no part has a pairing.
    """

    num_targets: int
    paulis: tuple[int, ...] = attrs.field(converter=integers)
    pairings: DecisionTree | None = None

    @property
    def width(self) -> int:
        return (len(self.paulis) - 1).bit_length()

    def _num_qubits_(self) -> int:
        return 1 + self.width + self.num_targets

    def action(self, index: int) -> Action:
        code = self.paulis[index] if index < len(self.paulis) else self.paulis[-1]
        rows, entries = PauliCodes(self.num_targets).action(code)
        if self.pairings is None:
            return rows, entries
        words, codes = self.pairings.tabulate(index, self.num_targets)
        word = np.array(words)[codes][rows]
        return rows ^ word >> 2, entries * np.array([1, -1j, 1j, 1])[word & 3]

    @functools.cached_property
    def _oracle(self) -> TableOracle | None:
        """The pairings, without the flags if they are all 0."""
        tree = self.pairings
        if tree is None:
            return None
        if any(word & 3 for word in tree.values):
            return TableOracle(tree, self.num_targets + 2, has_control=True)
        masks = attrs.evolve(tree, values=[word >> 2 for word in tree.values])
        return TableOracle(masks, self.num_targets, has_control=True)

    @property
    def num_scratch(self) -> int:
        return self._oracle.width if self._oracle else 0

    def build(self, qubits: Register, scratch: Register) -> Iterator[cirq.OP_TREE]:
        if any(self.paulis):
            table = Pieces(self.width, range(len(self.paulis)), self.paulis)
            yield PauliSelect(table, self.num_targets).on(*qubits)
        if self._oracle:
            mask, flags = cut(scratch, self.num_targets)
            yield self._oracle.on(*qubits, *mask, *flags)
            yield map(cirq.CNOT, mask, qubits[-self.num_targets :])
            if flags:
                yield cirq.S(flags[0]), cirq.S(flags[1]) ** -1
            # The partner has the same mask and the opposite flags, so its own call clears them.
            yield self._oracle.on(*qubits, *mask, *flags[::-1])


@attrs.frozen(eq=False, repr=False, slots=False)
class TableTerm(Select):
    """U = sign * S * (-1)^flips(x), for one part's swap S."""

    swap: Swaps
    flips: DecisionTree
    sign: int = 1

    @property
    def width(self) -> int:
        return 0

    def _num_qubits_(self) -> int:
        return self.swap.num_qubits()

    def action(self, index: int) -> Action:
        rows, entries = self.swap.action(0)
        flips, codes = self.flips.tabulate(0, self.swap.num_targets)
        return rows, entries * self.sign * (1 - 2 * np.array(flips))[codes]

    @property
    def num_scratch(self) -> int:
        return int(self.flips.root >= 0)

    def build(self, qubits: Register, scratch: Register) -> Iterator[cirq.OP_TREE]:
        if (self.sign < 0) != (not scratch and self.flips(0) == 1):
            yield cirq.Z(qubits[0])
        if scratch:
            call = TableOracle(self.flips, 1, has_control=True).on(*qubits, *scratch)
            yield conjugated([cirq.X(*scratch), cirq.H(*scratch)], call)
        yield self.swap.on(*qubits)


@attrs.frozen(eq=False, repr=False, slots=False)
class TableSelect(Select):
    """U(step, offset) = ±S, for the part that has the offset. It is -S below the threshold.

    Attributes:
        step_bits: The top bits of the index, which give the time.
        offset_bits: The rest of the index.
        parts: From the offset's low bits to the part's number.
        swaps: Each part's S.
        threshold: Each part's D.
    """

    step_bits: int
    offset_bits: int
    parts: Pieces
    swaps: Swaps
    threshold: Threshold

    @property
    def width(self) -> int:
        return self.step_bits + self.offset_bits

    def _num_qubits_(self) -> int:
        return 1 + self.width + self.swaps.num_targets

    def action(self, index: int) -> Action:
        step, offset = divmod(index, 1 << self.offset_bits)
        part = self.parts(offset % (1 << self.parts.num_bits))
        return next(self.stretches(part, step, offset, offset + 1))[1]

    def stretches(
        self, part: int, step: int, start: int, stop: int
    ) -> Iterator[tuple[int, Action]]:
        """Some offsets of one part, as (how many, their U)."""
        (rows, entries), (words, codes) = self._part(part)
        turns = [value - self.threshold.bias for value in self.threshold.values(words, step)]
        for end in sorted({turn for turn in turns if start < turn < stop} | {stop}):
            signs = np.array([-1 if start < turn else 1 for turn in turns])
            yield end - start, (rows, entries * signs[codes])
            start = end

    @functools.cached_property
    def _part(self) -> Callable[[int], tuple[Action, tuple[list[int], np.ndarray]]]:
        """A part's swap and oracle answers, which are the same in every step."""
        swaps, threshold = self.swaps, self.threshold
        return functools.lru_cache(maxsize=max(1, _CACHED_STATES >> swaps.num_targets))(
            lambda part: (swaps.action(part), threshold.words(part, swaps.num_targets))
        )

    @property
    def _padding(self) -> int:
        return self.threshold.width - self.offset_bits

    @functools.cached_property
    def _number_bits(self) -> int:
        """The qubits for the part's number. Parts of one size are named by the offset itself."""
        size, bits = self.swaps.width, self.parts.num_bits
        even = [(start << size, number << bits) for number, start in enumerate(self.parts.starts)]
        named = self.parts.values == tuple(range(1 << size)) and all(a == b for a, b in even)
        return 0 if named else size

    @property
    def num_scratch(self) -> int:
        return self._number_bits + self._padding + self.threshold.num_scratch

    def build(self, qubits: Register, scratch: Register) -> Iterator[cirq.OP_TREE]:
        (control,), step, offset, targets = cut(qubits, 1, self.step_bits, self.offset_bits)
        number, padding, rest = cut(scratch, self._number_bits, self._padding)
        key = offset[len(offset) - self.parts.num_bits :]
        locate = [Lookup(self.parts, len(number)).on(*key, *number)] if number else []
        part = number or key[: self.swaps.width]
        compute, threshold = self.threshold.compute(part, step, targets, rest)
        bias = flip(padding, self.threshold.bias >> self.offset_bits)
        compare = PhaseIfLess(len(threshold)).on(control, *padding, *offset, *threshold)
        yield locate, conjugated([compute, bias], compare)
        yield self.swaps.on(control, *part, *targets), locate


@attrs.frozen(eq=False, repr=False, slots=False)
class TableExponential(Composite):
    """exp(-i S Σ_k angles[k] (-1)^(bit k of digits(x))), with bits counted from the top."""

    swap: Swaps
    digits: DecisionTree
    angles: tuple[float, ...] = attrs.field(converter=_floats)

    def _num_qubits_(self) -> int:
        return self.swap.num_targets

    @property
    def num_scratch(self) -> int:
        return 1 + len(self.angles)

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        eigenvalue, *bits = scratch
        find = [cirq.H(eigenvalue), self.swap.on(eigenvalue, *qubits), cirq.H(eigenvalue)]
        read = TableOracle(self.digits, len(bits)).on(*qubits, *bits)
        turns = [cirq.rz(2 * angle)(bit) for angle, bit in zip(self.angles, bits, strict=True)]
        return conjugated([read, find, [cirq.CNOT(eigenvalue, bit) for bit in bits]], turns)

    def cost(self) -> Cost:
        return attrs.evolve(super().cost(), queries=1, rotations=len(self.angles))

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        words, codes = self.digits.tabulate(0, self.num_qubits())
        places = list(enumerate(reversed(self.angles)))
        totals = [sum(-a if word >> k & 1 else a for k, a in places) for word in words]
        return apply_rotation(args, self.swap.action(0), np.array(totals)[codes])

    def __pow__(self, exponent: float) -> TableExponential:
        return attrs.evolve(self, angles=[angle * exponent for angle in self.angles])

    def label(self) -> str:
        return "exp(part)"
