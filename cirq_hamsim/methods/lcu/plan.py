"""What the plans on a block encoding share."""

from __future__ import annotations

import abc
import cmath
import functools
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.methods.lcu.encoding import BlockEncoding
from cirq_hamsim.methods.plan import Plan, Task, fresh_ancillas
from cirq_hamsim.methods.tasks import phase_operations
from cirq_hamsim.program import Emulator, Outcome, Section


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class EncodedPlan(Plan):
    """A polynomial of the encoded H, applied by a unitary circuit whose ancillas are discarded."""

    truncation_name: ClassVar[str]
    task: Task
    encoding: BlockEncoding
    dropped: float = 0.0

    def charged(self, task: Task, dropped: float) -> EncodedPlan:
        """The same circuits as a plan for `task`, with `dropped` added to the budget."""
        return attrs.evolve(self, task=task, dropped=dropped)

    @property
    @abc.abstractmethod
    def num_controls(self) -> int:
        """The ancillas that control the queries."""

    @property
    @abc.abstractmethod
    def truncation(self) -> float:
        """The error that comes from the polynomial."""

    @abc.abstractmethod
    def series_sections(self) -> list[Section]:
        """The circuit, without the identity's phase."""

    @abc.abstractmethod
    def series_cost(self) -> Cost:
        """The cost of `series_sections`."""

    @abc.abstractmethod
    def apply_polynomial(self, state: np.ndarray) -> np.ndarray:
        """What the circuit does to the register where the ancillas read 0 after each segment."""

    @property
    def action(self) -> float:
        """λt, with its sign."""
        return self.encoding.one_norm * self.time

    @functools.cached_property
    def controls(self) -> tuple[cirq.Qid, ...]:
        """The ancillas that `num_controls` counts."""
        size = self.num_controls if self.action else 0
        return fresh_ancillas(self.system_qubits, size, prefix="control")

    @functools.cached_property
    def index(self) -> tuple[cirq.Qid, ...]:
        """The ancillas that pick a term."""
        return fresh_ancillas(self.system_qubits, self.encoding.index_bits, prefix="index")

    @functools.cached_property
    def _plus(self) -> tuple[cirq.Qid, ...]:
        return fresh_ancillas(self.system_qubits, int(self.encoding.doubled), prefix="plus")

    @property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        return (*self.controls, *self.index, *self._plus)

    def query(self, control: cirq.Qid) -> cirq.Operation:
        """Select, under one control."""
        return self.encoding.select.on(control, *self.index, *self._plus, *self.system_qubits)

    @property
    def _budget(self) -> Mapping[str, float]:
        budget = {self.truncation_name: self.truncation if self.action else 0.0}
        if self.encoding.rounding:
            budget["rounding"] = self.encoding.rounding
        if self.dropped:
            budget["dropped terms"] = self.dropped
        return budget

    def cost(self) -> Cost:
        return self.series_cost() if self.action else Cost()

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        turn = [cirq.H(qubit) for qubit in self._plus]
        first = [Section(cirq.FrozenCircuit(turn))] if turn else []
        series = self.series_sections() if self.action else []
        last = cirq.FrozenCircuit(turn, phase_operations(self.encoding.phase))
        return [*first, *series, *([Section(last)] if last or not series else [])]

    def emulator(self) -> Emulator | None:
        return _PolynomialEmulator(self) if self.action else None


@attrs.frozen
class _PolynomialEmulator:
    plan: EncodedPlan
    estimates_error = False

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            "The plan's polynomial of H was applied to the system alone, in place of its gates. "
            "A shot whose ancillas would not have returned to 0 counts as aborted.",
        )

    def run(self, state: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Outcome]:
        encoding = self.plan.encoding
        register = np.concatenate([state, state]) / math.sqrt(2) if encoding.doubled else state
        final = self.plan.apply_polynomial(register) * cmath.exp(-1j * encoding.phase)
        kept = float(np.linalg.norm(final))
        outcome = Outcome(queries=round(self.plan.cost().queries), aborted=rng.random() > kept**2)
        # With the qubit in |+> traced out, the state has twice the columns.
        return (np.column_stack(np.split(final, 2)) if encoding.doubled else final) / kept, outcome
