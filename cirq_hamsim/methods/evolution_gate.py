"""exp(-iHt) to a given error, as a gate for users' own circuits."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.dynamics.rotations import apply_sweeps
from cirq_hamsim.errors import HamsimError, NotApplicableError, check_count, check_real
from cirq_hamsim.gates.composite import Composite, count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.methods.bcs.method import BCS
from cirq_hamsim.methods.by_name import single_method
from cirq_hamsim.methods.control import controlled_strings
from cirq_hamsim.methods.evolve import evolve
from cirq_hamsim.methods.fermions.line_plan import LinePlan
from cirq_hamsim.methods.lcu.qsp import QSP
from cirq_hamsim.methods.lcu.taylor import Taylor, TaylorPlan
from cirq_hamsim.methods.plan import Method, Plan, check_size
from cirq_hamsim.methods.trotter.driven_plan import DrivenTrotterPlan
from cirq_hamsim.methods.trotter.method import Trotter
from cirq_hamsim.methods.trotter.pauli_plan import PauliTrotterPlan

_SAME_QUBITS_PREMIUM = 8


@attrs.frozen(eq=False, repr=False, slots=False)
class EvolutionGate(Composite):
    """A circuit for exp(-iHt). Its unitary is that of its decomposition, not the exact one.

    It acts on its controls, then the Hamiltonian's qubits, then `plan.ancillas`, which must start
    in |0>. A product formula on a Pauli sum has no ancillas.

    `gate.controlled()` is exactly this unitary under a control, phase included. `gate**k` plans the
    time kt afresh to the same error, as phase estimation wants, and on the same qubits unless the
    terms of a sparse H, or BCS's controls, need more. `gate**-1` is the exact inverse.

    Attributes:
        hamiltonian, time, error, start_time: As for `evolve`.
        method: "trotter", "taylor", "qsp", "bcs-amplify", or one of them configured.
        controls: How many qubits control the gate. `controlled` sets it.
        inverted: Whether the circuit runs backwards.
    """

    hamiltonian: Hamiltonian = attrs.field(converter=as_hamiltonian)
    time: float
    error: float | None = None
    method: str | Method = "trotter"
    start_time: float = attrs.field(default=0.0, kw_only=True)
    controls: int = attrs.field(default=0, kw_only=True)
    inverted: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_real("time", self.time)
        check_count("controls", self.controls, minimum=0)
        name = self.method if isinstance(self.method, str) else type(self.method).__name__
        is_amplified = isinstance(self.method, BCS) and self.method.correction == "amplify"
        if name.lower() in ("bcs", "qdrift", "auto") and not is_amplified:
            raise NotApplicableError(
                "A gate is one fixed unitary, but BCS measures, qDRIFT draws at random, and "
                '"auto" may choose BCS. Use "trotter", "taylor", "qsp" or "bcs-amplify", or call '
                "evolve()."
            )
        if isinstance(self.plan, LinePlan):
            raise NotApplicableError(
                f"A gate keeps its phase under a control, and {self.plan.method} may not. Use "
                '"trotter", or call evolve().'
            )
        # Reading the plan refuses bad input now, and not in the middle of a simulation.
        if not self._is_rotations and self.controls:
            raise HamsimError("controls is for product formulas on Pauli terms. Use controlled().")

    @property
    def _is_rotations(self) -> bool:
        """Whether the circuit is Pauli rotations alone, which stay so under a control."""
        return isinstance(self.plan, PauliTrotterPlan | DrivenTrotterPlan)

    @functools.cached_property
    def plan(self) -> Plan:
        """The plan behind the gate, before any control or inversion."""
        return _plan(self.hamiltonian, self.time, self.error, self.method, self.start_time)

    def _num_qubits_(self) -> int:
        return self.controls + self.hamiltonian.num_qubits + self.plan.num_ancillas

    def _blocks(self, qubits: Sequence[cirq.Qid]) -> list[tuple[list[cirq.Operation], int]]:
        """The plan's sections on `qubits`, inverted and controlled."""
        own = (*self.plan.system_qubits, *self.plan.ancillas)
        places = dict(zip(own, qubits[self.controls :], strict=True))
        blocks = []
        for block, repetitions in self.plan.sections():
            operations = [_pinned(op.transform_qubits(places)) for op in block.all_operations()]
            if self.inverted:
                operations = [_inverse(operation) for operation in reversed(operations)]
            for control in qubits[: self.controls]:
                operations = [_controlled(operation, control) for operation in operations]
            blocks.append((operations, repetitions))
        return blocks[::-1] if self.inverted else blocks

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        blocks = self._blocks(qubits)
        check_size(sum(len(operations) * repetitions for operations, repetitions in blocks))
        return [operations * repetitions for operations, repetitions in blocks]

    def cost(self) -> Cost:
        if not self.controls:
            return self.plan.cost()
        blocks = self._blocks(cirq.LineQubit.range(self.num_qubits()))
        return sum((count(operations) * times for operations, times in blocks), Cost())

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        qubits = cirq.LineQubit.range(self.num_qubits())
        axis_of: dict[cirq.Qid, int] = dict(zip(qubits, args.axes, strict=True))
        state, spare = args.target_tensor, args.available_buffer
        for operation in cirq.flatten_to_ops(self.build(qubits, ())):
            axes = [axis_of[qubit] for qubit in operation.qubits]
            if isinstance(operation.gate, PauliSweeps):
                view = np.moveaxis(state, axes, range(len(axes)))
                columns = view.reshape(1 << len(axes), -1)
                view[...] = apply_sweeps(operation.gate, columns).reshape(view.shape)
                continue
            result = cirq.apply_unitary(operation, cirq.ApplyUnitaryArgs(state, spare, axes))
            state, spare = result, state if result is spare else spare
        return state

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: Any = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        general = super().controlled(num_controls, control_values, control_qid_shape)
        if not isinstance(general, cirq.ControlledGate):
            return general
        plain = general.control_values.is_trivial and set(general.control_qid_shape) == {2}
        if plain and self._is_rotations:
            return attrs.evolve(self, controls=self.controls + general.num_controls())
        return general

    def __pow__(self, exponent: object) -> cirq.Gate:
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        power = check_real("The exponent", exponent)
        if abs(power) != 1 and self.hamiltonian.is_time_dependent:
            raise HamsimError(
                "A power of the evolution under H(t) is no evolution. Repeat the gate."
            )
        fresh = self._planned_afresh(power)
        # Cirq puts the power of an operation on the operation's own qubits.
        if fresh.num_qubits() == self.num_qubits():
            return fresh
        if not power:
            return cirq.IdentityGate(self.num_qubits())
        if isinstance(method := single_method(fresh.method), BCS):
            return self._on_same_qubits(fresh, method)
        if isinstance(self.plan, TaylorPlan):
            fresh = attrs.evolve(fresh, method=Taylor(order=self.plan.order))
        if fresh.num_qubits() < self.num_qubits() and self.error is not None and abs(power) < 1:
            # The terms of a sparse H depend on the error for each unit of time.
            fresh = attrs.evolve(fresh, error=self.error * abs(power))
        return fresh

    def _on_same_qubits(self, fresh: EvolutionGate, method: BCS) -> EvolutionGate:
        """Shorter segments fit a longer time in the same controls, unless that is far dearer."""
        with contextlib.suppress(HamsimError):
            same = attrs.evolve(fresh, method=attrs.evolve(method, ancillas=self.plan.num_ancillas))
            if same.cost().two_qubit_gates <= _SAME_QUBITS_PREMIUM * fresh.cost().two_qubit_gates:
                return same
        return fresh

    def _planned_afresh(self, power: float) -> EvolutionGate:
        method, longer = self.method, max(1, math.ceil(abs(power)))
        if isinstance(method, Trotter | BCS) and method.steps:
            method = attrs.evolve(method, steps=method.steps * longer)
        changes: dict[str, Any] = {
            "time": self.time * abs(power),
            "inverted": self.inverted != (power < 0),
        }
        try:
            return attrs.evolve(self, method=method, **changes)
        except HamsimError:  # A size that was fixed for the time t need not do for a longer one.
            if isinstance(method, Trotter) and method.steps and self.error is not None:
                method = attrs.evolve(method, steps=None)
            elif isinstance(method, BCS) and self.error is not None:
                method = BCS(method.encoding, correction="amplify", order=method.order)
            elif isinstance(method, QSP) and method.degree:
                method = QSP(degree=method.degree * longer if self.error is None else None)
            else:
                raise
        return attrs.evolve(self, method=method, **changes)

    def validate_args(self, qubits: Sequence[cirq.Qid]) -> None:
        if len(qubits) != self.num_qubits():
            raise HamsimError(
                f"{self} acts on {self.num_qubits()} qubits, of which the last "
                f"{self.plan.num_ancillas} are ancillas, and was given {len(qubits)}. A power of "
                "the gate can need other ancillas than the gate: see (gate**k).plan.ancillas."
            )
        super().validate_args(qubits)

    def label(self) -> str:
        return f"exp({'+' if self.inverted else '-'}iH·{self.time:.4g})"

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        others = self.num_qubits() - self.controls - 1
        return (*"@" * self.controls, self.label(), *(f"#{k + 2}" for k in range(others)))


@functools.lru_cache(maxsize=16, typed=True)
def _cached_plan(*arguments: Any) -> Plan:
    *positional, start_time = arguments
    return evolve(*positional, start_time=start_time)


def _plan(*arguments: Any) -> Plan:
    """A gate, its inverse and its controlled forms share one plan, which may be slow to verify."""
    try:
        hash(arguments)
    except TypeError:
        return _cached_plan.__wrapped__(*arguments)
    return _cached_plan(*arguments)


def _pinned(operation: cirq.Operation) -> cirq.Operation:
    """Keeps the compiler from reordering terms, which would change the gate's unitary."""
    if isinstance(operation.gate, PauliSweeps):
        return attrs.evolve(operation.gate, reorder=False).on(*operation.qubits)
    return operation


def _inverse(operation: cirq.Operation) -> cirq.Operation:
    gate = operation.gate
    if not isinstance(gate, PauliSweeps):
        return cirq.inverse(operation)
    # The last of mirrored sweeps runs backwards, so its inverse runs forwards as it is.
    columns = slice(None, None, 1 if gate.mirrored else -1)
    inverse = attrs.evolve(gate, paulis=gate.paulis[columns], angles=-gate.angles[::-1, columns])
    return inverse.on(*operation.qubits)


def _controlled(operation: cirq.Operation, control: cirq.Qid) -> cirq.Operation:
    gate = operation.gate
    if not isinstance(gate, PauliSweeps):
        return operation.controlled_by(control)
    paulis, angles = controlled_strings(gate.paulis, gate.angles)
    return attrs.evolve(gate, paulis=paulis, angles=angles).on(control, *operation.qubits)
