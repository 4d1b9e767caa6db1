"""A signed Pauli string, chosen by an index register."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.arithmetic.integers import Register, cut
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.select import Action, Select, basis_states
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli


@attrs.frozen
class PauliCodes:
    """Signed Pauli strings as integers: the bits of z, of x, and then one for a minus sign.

    x and z are masks on a basis state's index. The code 0 is the identity.
    """

    size: int

    def encode(self, x: int, z: int, *, negative: bool = False) -> int:
        """The code of a string."""
        return (z << self.size | x) << 1 | negative

    def masks(self, code: int) -> tuple[int, int]:
        """x and z."""
        return (code >> 1) & ((1 << self.size) - 1), code >> (self.size + 1)

    def support(self, code: int) -> tuple[str, tuple[int, ...]]:
        """The letters other than I, and the qubits that have them."""
        x, z = self.masks(code)
        places = [place for place in reversed(range(self.size)) if (x | z) >> place & 1]
        letters = "".join("IXZY"[(x >> place & 1) + 2 * (z >> place & 1)] for place in places)
        return letters, tuple(self.size - 1 - place for place in places)

    def weigh(self, old: int, new: int) -> int:
        """The two-qubit gates that turn one controlled string into another."""
        bits = (old ^ new) >> 1
        return ((bits | bits >> self.size) & ((1 << self.size) - 1)).bit_count()

    def action(self, code: int) -> Action:
        """The string's matrix."""
        (x, z), states = self.masks(code), basis_states(self.size)
        signs = 1.0 - 2.0 * (np.bitwise_count(states & z) & 1)
        return states ^ x, signs * 1j ** (((x & z).bit_count() + 2 * code) % 4)


@attrs.frozen
class ApplyPauli:
    """The payload that applies the signed string with a given code."""

    register: Register

    def change(self, control: cirq.Qid | None, old: int, new: int) -> cirq.OP_TREE:
        assert control is not None
        codes = PauliCodes(len(self.register))
        (x1, z1), (x2, z2), (x, z) = map(codes.masks, (new, old, new ^ old))
        # new · old = i^turns times the string of new ^ old, since each Y is iXZ.
        turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
        turns = (turns + 2 * (z1 & x2).bit_count() + 2 * (new ^ old)) % 4
        letters, targets = codes.support(new ^ old)
        qubits = [control, *(self.register[target] for target in targets)]
        phase = [cirq.Z(control) ** (turns / 2)] if turns else []
        return [phase, list(cirq.flatten_to_ops(ControlledPauli(letters).build(qubits, ())))]

    def weigh(self, old: int, new: int) -> int:
        return PauliCodes(len(self.register)).weigh(old, new)


@attrs.frozen(eq=False, repr=False, slots=False)
class PauliSelect(Select):
    """U(j) is the signed Pauli string whose code is `table(j)`.

    Attributes:
        table: Codes as in `PauliCodes`.
        num_targets: The length of the strings.
        idle: How many top bits of j come before the table's key, and do not matter.
    """

    table: Pieces
    num_targets: int
    idle: int = 0

    @property
    def width(self) -> int:
        return self.idle + self.table.num_bits

    def _num_qubits_(self) -> int:
        return 1 + self.width + self.num_targets

    def action(self, index: int) -> Action:
        return PauliCodes(self.num_targets).action(self.table(index % (1 << self.table.num_bits)))

    @functools.cached_property
    def _cost(self) -> Cost:
        walk = self.table.cost(controlled=True, weigh=PauliCodes(self.num_targets).weigh)
        return attrs.evolve(walk, queries=1)

    def cost(self) -> Cost:
        return self._cost

    @property
    def num_scratch(self) -> int:
        return self._cost.scratch

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        (control,), _, keys, targets = cut(qubits, 1, self.idle, self.table.num_bits)
        return self.table.walk(control, keys, scratch, ApplyPauli(targets))
