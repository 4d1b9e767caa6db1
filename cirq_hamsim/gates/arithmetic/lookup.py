"""Table lookups, and the oracle of an explicit matrix."""

from __future__ import annotations

import functools
from typing import Self

import attrs
import cirq

from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.arithmetic.integers import Classical, Register, cut
from cirq_hamsim.gates.arithmetic.piecewise import Pieces, Xor
from cirq_hamsim.gates.cost import Cost


@attrs.frozen(eq=False, repr=False, slots=False)
class Lookup(Classical):
    """|key, y> -> |key, y ^ table(key)>, after a control qubit if `has_control`."""

    table: DecisionTree | Pieces
    width: int
    has_control: bool = False

    def sizes(self) -> tuple[int, ...]:
        return int(self.has_control), self.table.num_bits, self.width

    def apply(self, *values: int) -> tuple[int, ...]:
        control, key, y = values
        return control, key, y ^ (self.table(key) if control == self.has_control else 0)

    @functools.cached_property
    def _cost(self) -> Cost:
        return self.table.cost(controlled=self.has_control, weigh=Xor.weigh)

    def cost(self) -> Cost:
        return self._cost

    @property
    def num_scratch(self) -> int:
        return self._cost.scratch

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        control, key, output, _ = cut(qubits, *self.sizes())
        return self.table.walk(control[0] if control else None, key, scratch, Xor(output))

    def __pow__(self, exponent: object) -> Self:
        return self if exponent in (1, -1) else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        control, key, output = self.sizes()
        return (*["@"] * control, *["in"] * key, *[self.label()] * output)


@attrs.frozen(eq=False, repr=False, slots=False)
class TableOracle(Lookup):
    """A lookup of an explicit matrix's entries, which counts as a call to its oracle."""

    def cost(self) -> Cost:
        return attrs.evolve(self._cost, oracle_calls=1)

    def label(self) -> str:
        return "Oracle"
