"""What a BCS plan holds, however it deals with faults."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import attrs
import cirq

from cirq_hamsim.methods.bcs.encoding import Encoding
from cirq_hamsim.methods.plan import Plan, Task
from cirq_hamsim.methods.tasks import phase_operations


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class SegmentedPlan(Plan):
    """A product formula of fractional queries, cut into segments.

    Attributes:
        phase: The evolution gains exp(-i phase) from the identity in H.
        approximations: The parts of the budget other than any caps.
    """

    method = "bcs"
    task: Task
    encoding: Encoding
    phase: float
    approximations: Mapping[str, float]

    def charged(self, task: Task, dropped: float) -> Self:
        """The same circuits as a plan for `task`, with `dropped` added to the budget."""
        charge = {"dropped terms": dropped} if dropped else {}
        return attrs.evolve(self, task=task, approximations={**self.approximations, **charge})

    @property
    def _plus_qubits(self) -> tuple[cirq.Qid, ...]:
        return self.encoding.register[: len(self.encoding.register) - len(self.system_qubits)]

    def _bookends(self, phase: float) -> tuple[list[cirq.FrozenCircuit], list[cirq.FrozenCircuit]]:
        """The blocks before and after the segments."""
        plus = [cirq.FrozenCircuit(cirq.H(qubit)) for qubit in self._plus_qubits]
        return plus, [*plus, *map(cirq.FrozenCircuit, phase_operations(phase))]
