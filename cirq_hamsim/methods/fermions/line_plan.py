"""A plan that is one list of rotations, between neighbours on a line of qubits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.fermions.matchgates import Rotation
from cirq_hamsim.methods.plan import Plan, Task
from cirq_hamsim.methods.tasks import phase_operations
from cirq_hamsim.program import Section


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class LinePlan(Plan):
    """Unless a subclass knows its `phase`, it is right up to a global one."""

    task: Task
    gate: PauliSweeps
    parts: Mapping[str, float]
    kind: str
    chosen: Mapping[str, Any]

    @property
    def _budget(self) -> Mapping[str, float]:
        return self.parts

    @property
    def guarantee(self) -> str:
        return self.kind

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.chosen

    @property
    def phase(self) -> float:
        """The φ of the factor exp(-iφ) that the gate lacks."""
        return 0.0

    def cost(self) -> Cost:
        return self.gate.cost()

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        sweeps = [self.gate.on(*self.system_qubits)] if len(self.gate.paulis) else []
        return [Section(cirq.FrozenCircuit(sweeps, phase_operations(self.phase)))]


def as_gate(
    rotations: Sequence[Rotation], line: np.ndarray, frames: np.ndarray | None = None
) -> PauliSweeps:
    """Place k is the qubit `line[k]`, on which the code c of a letter becomes `frames[k, c]`."""
    kinds: dict[tuple[int, str], int] = {}
    rows = [kinds.setdefault(each[:2], len(kinds)) for each in rotations]
    codes = np.zeros((len(kinds), len(line)), dtype=np.uint8)
    for row, (first, letters) in enumerate(kinds):
        for place, code in enumerate(map("IXZY".index, letters), first):
            codes[row, line[place]] = code if frames is None else frames[place, code]
    paulis = PauliStrings.from_codes(codes)[np.array(rows, dtype=np.int64)]
    return PauliSweeps(paulis, [[each.angle for each in rotations]])
