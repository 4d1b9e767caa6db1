"""A table of integers as a decision tree, and the circuit that walks it.

The walk is the unary iteration of Babbush et al. (arXiv:1805.03662), with two savings. Subtrees
that agree are merged, and a branch applies only its difference from the value already applied.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, conjugated
from cirq_hamsim.gates.cost import Cost

# (wire, low, high, size, cut): go to `high` if the `size` key bits from `wire` read at least `cut`,
# which is odd, and otherwise to `low`. A child is an earlier node's index, or ~index of a value.
Node = tuple[int, int, int, int, int]


class Payload(Protocol):
    """What a table's values do to their targets. The value 0 does nothing."""

    def change(self, control: cirq.Qid | None, old: int, new: int) -> cirq.OP_TREE:
        """Turns the effect of `old` into that of `new`."""

    def weigh(self, old: int, new: int) -> int:
        """The two-qubit gates of that change, under a control."""


def integers(values: Iterable[int]) -> tuple[int, ...]:
    """The converter for a field that holds integers."""
    return tuple(values)


def _nodes(nodes: Iterable[Any]) -> tuple[Node, ...]:
    return tuple(map(tuple, nodes))


@attrs.frozen(eq=False, repr=False, slots=False)
class DecisionTree(Value):
    """A function from keys of `num_bits` bits to integers that are not negative.

    Wire 0 is the key's most significant bit.
    """

    num_bits: int
    root: int
    nodes: tuple[Node, ...] = attrs.field(converter=_nodes)
    values: tuple[int, ...] = attrs.field(converter=integers)

    @classmethod
    def from_entries(
        cls, num_bits: int, keys: np.ndarray, codes: np.ndarray, values: Sequence[int]
    ) -> DecisionTree:
        """Maps the distinct `keys[j]` to `values[codes[j]]`, and every other key to `values[0]`."""
        order = np.argsort(keys, kind="stable")
        used, codes = np.unique(codes[order], return_inverse=True)
        leaves = {values[0]: 0} if len(keys) < 1 << num_bits else {}
        places = [leaves.setdefault(values[code], len(leaves)) for code in used.tolist()]
        keys, refs = keys[order], ~np.array(places, dtype=np.int32)[codes]
        nodes: list[Node] = []
        for wire in reversed(range(num_bits)):
            keys, refs = _join_siblings(keys, refs, wire, nodes)
        return cls(num_bits, int(refs[0]) if len(refs) else ~0, nodes, tuple(leaves))

    @classmethod
    def stacked(cls, trees: Sequence[DecisionTree]) -> DecisionTree:
        """One table whose top key bits choose among `trees`."""
        if len(trees) == 1:
            return trees[0]
        size = (len(trees) - 1).bit_length()
        builder = TreeBuilder(size + trees[0].num_bits)
        return builder.finish(builder.choice(0, size, [builder.graft(tree) for tree in trees]))

    @classmethod
    def constant(cls, num_bits: int, value: int) -> DecisionTree:
        """The table with one value."""
        return cls(num_bits, ~0, (), (value,))

    def __call__(self, key: int) -> int:
        at = self.root
        while at >= 0:
            wire, low, high, size, cut = self.nodes[at]
            field = (key >> (self.num_bits - wire - size)) & ((1 << size) - 1)
            at = high if field >= cut else low
        return self.values[~at]

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash(self._identity)

    def tabulate(self, prefix: int, size: int) -> tuple[list[int], np.ndarray]:
        """The distinct values of the 2^size keys that begin with `prefix`, and which each has."""
        keys = prefix << size | np.arange(1 << size)
        at = np.full(len(keys), self.root)
        while len(waiting := np.flatnonzero(at >= 0)):
            wire, low, high, span, cut = self._columns[:, at[waiting]]
            field = (keys[waiting] >> (self.num_bits - wire - span)) & ((1 << span) - 1)
            at[waiting] = np.where(field >= cut, high, low)
        used, codes = np.unique(~at, return_inverse=True)
        return [self.values[index] for index in used], codes

    @functools.cached_property
    def _columns(self) -> np.ndarray:
        return np.array(self.nodes, dtype=np.int64).T

    @property
    def value_bits(self) -> int:
        """The width of the largest value."""
        return max(self.values).bit_length()

    @functools.cached_property
    def _firsts(self) -> list[int]:
        """The value at each node's least key. Values follow in reverse, so `~index` finds them."""
        firsts = [0] * len(self.nodes) + list(reversed(self.values))
        for index, (_, low, _, _, _) in enumerate(self.nodes):
            firsts[index] = firsts[low]
        return firsts

    def walk(
        self,
        control: cirq.Qid | None,
        keys: Sequence[cirq.Qid],
        scratch: Sequence[cirq.Qid],
        payload: Payload,
    ) -> Iterator[cirq.OP_TREE]:
        """Applies the key's value. It needs `cost(...).scratch` qubits."""
        yield payload.change(control, 0, self._firsts[self.root])
        yield self._branch(self.root, control, keys, scratch, payload)

    def _branch(
        self,
        at: int,
        control: cirq.Qid | None,
        keys: Sequence[cirq.Qid],
        scratch: Sequence[cirq.Qid],
        payload: Payload,
    ) -> list[cirq.OP_TREE]:
        if at < 0:
            return []
        wire, low, high, size, cut = self.nodes[at]
        compare, bit = _at_least(keys[wire : wire + size], cut, scratch)
        flag, *rest = [bit, *scratch[size - 1 :]] if control is None else scratch[size - 1 :]
        old, new = self._firsts[low], self._firsts[high]
        upper = [payload.change(flag, old, new), self._branch(high, flag, keys, rest, payload)]
        lower = self._branch(low, flag, keys, rest, payload)
        flip = cirq.X(bit)
        if control is None:
            body = [upper, [flip, lower, flip] if lower else []]
        else:
            when_set = CHEAP_TOFFOLI(control, bit, flag)
            when_clear = [flip, when_set, flip]
            if not lower:
                body = [when_set, upper, when_set]
            elif high < 0 and old == new:
                body = [when_clear, lower, when_clear]
            else:
                body = [when_set, upper, cirq.CNOT(control, flag), lower, when_clear]
        return [list(conjugated(compare, body)) if compare else body]

    def cost(self, *, controlled: bool, weigh: Callable[[int, int], int]) -> Cost:
        """Counts `walk`, given the payload's `weigh`."""
        firsts = self._firsts
        toffolis, others, depths = ([0] * len(firsts) for _ in range(3))
        for index, (_, low, high, size, _) in enumerate(self.nodes):
            own = int(controlled or index != self.root)
            old, new = firsts[low], firsts[high]
            switch = own and low >= 0 and (high >= 0 or old != new)
            toffolis[index] = 2 * (size - 1 + own) + toffolis[low] + toffolis[high]
            others[index] = switch + weigh(old, new) + others[low] + others[high]
            depths[index] = size - 1 + own + max(depths[low], depths[high])
        root = self.root
        gates = 3 * toffolis[root] + others[root] + (weigh(0, firsts[root]) if controlled else 0)
        return Cost(toffolis=toffolis[root], two_qubit_gates=gates, scratch=depths[root])


def _join_siblings(
    keys: np.ndarray, refs: np.ndarray, wire: int, nodes: list[Node]
) -> tuple[np.ndarray, np.ndarray]:
    """One level up from sorted keys and their subtrees. It appends the new nodes to `nodes`."""
    parents = keys >> 1
    is_first = np.diff(parents, prepend=-1) != 0
    pairs = np.full((is_first.sum(), 2), ~0, dtype=np.int32)
    pairs[np.cumsum(is_first) - 1, keys & 1] = refs
    refs, differ = pairs[:, 0].copy(), pairs[:, 0] != pairs[:, 1]
    distinct, slots = np.unique(pairs.view(np.int64)[differ, 0], return_inverse=True)
    refs[differ] = len(nodes) + slots
    low, high = distinct.view(np.int32).reshape(-1, 2).T.tolist()
    one = itertools.repeat(1)
    nodes += zip(itertools.repeat(wire), low, high, one, one)
    return parents[is_first], refs


def _at_least(
    bits: Sequence[cirq.Qid], cut: int, scratch: Sequence[cirq.Qid]
) -> tuple[list[cirq.Operation], cirq.Qid]:
    """Compares with an odd constant from the lowest bit up: AND at its ones, OR at its zeros."""
    result, operations = bits[-1], []
    for place in range(1, len(bits)):
        bit, target = bits[-1 - place], scratch[place - 1]
        flips = [] if cut >> place & 1 else [cirq.X(bit), cirq.X(result)]
        operations += [*flips, CHEAP_TOFFOLI(bit, result, target), *flips]
        operations += [cirq.X(target)] if flips else []
        result = target
    return operations, result


class TreeBuilder:
    """Makes the nodes of one tree, sharing equal subtrees and skipping tests that do not matter."""

    def __init__(self, num_bits: int) -> None:
        self.num_bits = num_bits
        self._nodes: dict[Node, int] = {}
        self._values: dict[int, int] = {}

    def leaf(self, value: int) -> int:
        """A subtree that has one value."""
        return ~self._values.setdefault(value, len(self._values))

    def node(self, wire: int, low: int, high: int, size: int = 1, cut: int = 1) -> int:
        """A subtree that chooses between two others."""
        if low == high:
            return low
        return self._nodes.setdefault((wire, low, high, size, cut), len(self._nodes))

    def choice(self, wire: int, size: int, subtrees: Sequence[int]) -> int:
        """Takes `subtrees[j]` where `size` bits from `wire` read j. Larger j never occur."""
        level = list(subtrees)
        for place in reversed(range(wire, wire + size)):
            pairs = [level[index : index + 2] for index in range(0, len(level), 2)]
            level = [self.node(place, pair[0], pair[-1]) for pair in pairs]
        return level[0]

    def graft(self, tree: DecisionTree) -> int:
        """A copy of `tree`, as a subtree on the last bits."""
        refs = [0] * len(tree.nodes) + [self.leaf(value) for value in reversed(tree.values)]
        shift = self.num_bits - tree.num_bits
        for index, (wire, low, high, size, cut) in enumerate(tree.nodes):
            refs[index] = self.node(wire + shift, refs[low], refs[high], size, cut)
        return refs[tree.root]

    def finish(self, root: int) -> DecisionTree:
        """The tree that starts at `root`."""
        return DecisionTree(self.num_bits, root, tuple(self._nodes), tuple(self._values))
