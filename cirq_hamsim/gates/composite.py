"""The base of this package's gates, and the counting of their cost."""

from __future__ import annotations

import abc
import collections
import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import cirq

from cirq_hamsim._values import Value
from cirq_hamsim.gates.cirq_gates import exact_key, whole_values
from cirq_hamsim.gates.cost import Cost


class Composite(Value, cirq.Gate):
    """A unitary gate that is defined by a circuit, which may borrow clean scratch qubits.

    A subclass that borrows qubits also gives `_apply_unitary_`, so that simulators need none.
    """

    @abc.abstractmethod
    def _num_qubits_(self) -> int: ...

    @abc.abstractmethod
    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        """The circuit, global phase included. It must leave `scratch` in |0>."""

    @property
    def num_scratch(self) -> int:
        """How many scratch qubits `build` takes. The gates that it uses borrow their own."""
        return 0

    def label(self) -> str:
        """The gate's name in a diagram."""
        return type(self).__name__

    def cost(self) -> Cost:
        """Counts the circuit. Override it where `build` is long, or to count a query or call."""
        qubits = cirq.LineQubit.range(self.num_qubits() + self.num_scratch)
        total = count(self.build(qubits[: self.num_qubits()], qubits[self.num_qubits() :]))
        return attrs.evolve(total, scratch=total.scratch + self.num_scratch)

    # Cirq's metaclass stops deriving these two below a chain of abstract classes.
    def num_qubits(self) -> int:
        return self._num_qubits_()

    def _qid_shape_(self) -> tuple[int, ...]:
        return (2,) * self._num_qubits_()

    def _has_unitary_(self) -> bool:
        return True

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], *, context: cirq.DecompositionContext | None = None
    ) -> Iterator[cirq.Operation]:
        manager = context.qubit_manager if context else _FALLBACK_MANAGER
        scratch = manager.qalloc(self.num_scratch) if self.num_scratch else []
        yield from cirq.flatten_to_ops(self.build(qubits, scratch))
        if scratch:
            manager.qfree(scratch)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        return self._decompose_with_context_(qubits)

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        return super().controlled(num_controls, whole_values(control_values), control_qid_shape)

    def _circuit_diagram_info_(self, args: Any) -> tuple[str, ...]:
        return (self.label(), *(f"#{index + 2}" for index in range(self.num_qubits() - 1)))

    def __str__(self) -> str:
        return self.label()


# It never hands out a name twice, so nested gates cannot collide.
_FALLBACK_MANAGER = cirq.ops.SimpleQubitManager(prefix="scratch")


def count(operations: cirq.OP_TREE) -> Cost:
    """The cost of some operations. A conditioned one counts as if it fired."""
    gates: list[Any] = [
        op.without_classical_controls().gate for op in cirq.flatten_to_ops(operations)
    ]
    objects = {id(gate): gate for gate in gates}
    repeats: collections.Counter[_Counted] = collections.Counter()
    for number, times in collections.Counter(map(id, gates)).items():
        repeats[_Counted(exact_key(objects[number]), objects[number])] += times
    return sum((_cost(counted) * times for counted, times in repeats.items()), Cost())


def gate_cost(gate: cirq.Gate) -> Cost:
    """The cost of one gate, ours or Cirq's."""
    return _cost(_Counted(exact_key(gate), gate))


@attrs.frozen(cache_hash=True)
class _Counted:
    key: Hashable
    gate: cirq.Gate = attrs.field(eq=False)


@functools.lru_cache(maxsize=1 << 14)
def _cost(counted: _Counted) -> Cost:
    gate = counted.gate
    if isinstance(gate, Composite):
        return gate.cost()
    size = gate.num_qubits()
    if size == 0 or not cirq.has_unitary(gate) or isinstance(gate, cirq.IdentityGate):
        return Cost()
    if size == 1:
        return Cost(rotations=int(not cirq.has_stabilizer_effect(gate)))
    if isinstance(gate, cirq.CZPowGate):
        return Cost(two_qubit_gates=1)
    inner = count(cirq.decompose_once_with_qubits(gate, cirq.LineQubit.range(size)))
    return attrs.evolve(inner, toffolis=1, rotations=0) if gate in (cirq.CCX, cirq.CCZ) else inner
