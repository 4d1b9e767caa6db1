"""A piecewise-constant table on keys of any width, and its cheapest circuit."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Iterator, Sequence

import attrs
import cirq

from cirq_hamsim._values import Value
from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree, Payload, TreeBuilder, integers
from cirq_hamsim.gates.arithmetic.integers import Less, Register, cut
from cirq_hamsim.gates.arithmetic.ripple import set_bits
from cirq_hamsim.gates.cost import Cost

# A shared comparator costs as much as three comparisons with constants.
_FEW_STARTS = 4


@attrs.frozen
class Xor:
    """The payload that XORs a value into a register."""

    register: Register

    def change(self, control: cirq.Qid | None, old: int, new: int) -> cirq.OP_TREE:
        targets = set_bits(self.register, old ^ new)
        return [cirq.X(q) if control is None else cirq.CNOT(control, q) for q in targets]

    @staticmethod
    def weigh(old: int, new: int) -> int:
        """The two-qubit gates of a controlled change."""
        return (old ^ new).bit_count()


@attrs.frozen(eq=False, repr=False, slots=False)
class Pieces(Value):
    """The value is `values[j]` from the key `starts[j]` up to the next start. The first start is 0.

    A walk reads the key's top bits until at most one start is left inside the block that they
    pick. Then either each block compares the key with its own start, or one comparator serves all
    blocks, with the start looked up beforehand. The second way wins beyond a few starts.
    """

    num_bits: int
    starts: tuple[int, ...] = attrs.field(converter=integers)
    values: tuple[int, ...] = attrs.field(converter=integers)

    @classmethod
    def window(cls, starts: Sequence[int], values: Sequence[int], start: int, width: int) -> Pieces:
        """The 2^width keys from `start` of a longer table, which may have empty pieces."""
        first = bisect.bisect_right(starts, start) - 1
        last = bisect.bisect_left(starts, start + (1 << width), first)
        kept = {max(starts[index] - start, 0): values[index] for index in range(first, last)}
        return cls(width, tuple(kept), tuple(kept.values()))

    def __call__(self, key: int) -> int:
        return self.values[bisect.bisect_right(self.starts, key) - 1]

    def cost(self, *, controlled: bool, weigh: Callable[[int, int], int]) -> Cost:
        """Counts `walk`, as `DecisionTree.cost` does."""
        return self._choose(controlled, weigh)[0]

    def walk(
        self,
        control: cirq.Qid | None,
        keys: Register,
        scratch: Register,
        payload: Payload,
    ) -> Iterator[cirq.OP_TREE]:
        """Applies the key's value. It needs `cost(...).scratch` qubits."""
        if not self._choose(control is not None, payload.weigh)[1]:
            yield self._direct.walk(control, keys, scratch, payload)
            return
        lookup, tree, wires = self._shared
        start, (before,), rest = cut(scratch, len(wires), 1)
        fetch = list(cirq.flatten_to_ops(lookup.walk(None, keys, rest, Xor(start))))
        operands = [*keys[wires.start : wires.stop], *start, before]
        compare = list(cirq.flatten_to_ops(Less(len(wires)).build(operands, rest)))
        yield fetch, compare, cirq.X(before)
        yield tree.walk(control, [*keys, before], rest, payload)
        yield cirq.X(before), compare, fetch

    def _choose(self, controlled: bool, weigh: Callable[[int, int], int]) -> tuple[Cost, bool]:
        """The cheaper cost, and whether it shares a comparator."""
        direct = self._direct.cost(controlled=controlled, weigh=weigh)
        if sum(size > 1 for _, _, _, size, _ in self._direct.nodes) < _FEW_STARTS:
            return direct, False
        lookup, tree, wires = self._shared
        fetch = lookup.cost(controlled=False, weigh=Xor.weigh)
        shared = (fetch + Less(len(wires)).cost()) * 2
        shared += tree.cost(controlled=controlled, weigh=weigh)
        if direct.two_qubit_gates <= shared.two_qubit_gates:
            return direct, False
        return attrs.evolve(shared, scratch=shared.scratch + len(wires) + 1), True

    def _descend(self, block: Callable[[int, int, int], int], join: Callable[..., int]) -> int:
        """Halves the keys until a block has at most one start inside, and folds the results.

        `block` gets the block's first free wire, and its first and last piece.
        """
        starts, num_bits = self.starts, self.num_bits

        def fold(wire: int, base: int, first: int, last: int) -> int:
            if last - first <= 1:
                return block(wire, first, last)
            middle = base + (1 << (num_bits - wire - 1))
            upper = bisect.bisect_right(starts, middle, first, last + 1) - 1
            low = fold(wire + 1, base, first, upper - (starts[upper] == middle))
            return join(wire, low, fold(wire + 1, middle, upper, last))

        return fold(0, 0, 0, len(starts) - 1)

    def _comparison(self, wire: int, piece: int) -> tuple[int, int]:
        """How many wires from `wire` tell whether a key has reached a piece, and what they read."""
        start = self.starts[piece]
        zeros = (start & -start).bit_length() - 1
        size = self.num_bits - wire - zeros
        return size, (start >> zeros) & ((1 << size) - 1)

    @functools.cached_property
    def _direct(self) -> DecisionTree:
        builder = TreeBuilder(self.num_bits)

        def block(wire: int, first: int, last: int) -> int:
            low, high = builder.leaf(self.values[first]), builder.leaf(self.values[last])
            return (
                low if low == high else builder.node(wire, low, high, *self._comparison(wire, last))
            )

        return builder.finish(self._descend(block, builder.node))

    @functools.cached_property
    def _shared(self) -> tuple[DecisionTree, DecisionTree, range]:
        """The tree of starts, that of values with the comparator's answer as a last key bit, and
        the wires to compare."""
        wide = [(wire, wire + size) for wire, _, _, size, _ in self._direct.nodes if size > 1]
        wires = range(min(first for first, _ in wide), max(end for _, end in wide))
        values, starts = TreeBuilder(self.num_bits + 1), TreeBuilder(self.num_bits)
        unused = 1 << 62  # A block that ignores the comparator takes its neighbour's start.

        def compares(wire: int, first: int, last: int) -> bool:
            differ = self.values[first] != self.values[last]
            return differ and self._comparison(wire, last)[0] > 1

        def value_block(wire: int, first: int, last: int) -> int:
            low, high = values.leaf(self.values[first]), values.leaf(self.values[last])
            return values.node(self.num_bits if compares(wire, first, last) else wire, low, high)

        def start_block(wire: int, first: int, last: int) -> int:
            if not compares(wire, first, last):
                return unused
            return starts.leaf(
                (self.starts[last] >> (self.num_bits - wires.stop)) % 2 ** len(wires)
            )

        def start_join(wire: int, low: int, high: int) -> int:
            return min(low, high) if unused in (low, high) else starts.node(wire, low, high)

        return (
            starts.finish(self._descend(start_block, start_join)),
            values.finish(self._descend(value_block, values.node)),
            wires,
        )
