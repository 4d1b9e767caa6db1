"""One view of the three things that can be simulated: plans, compiled programs and circuits."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.compiled import Compiled
from cirq_hamsim.compiler.emit.durations_tag import read_durations
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.methods.plan import fresh_ancillas
from cirq_hamsim.program import Outcome, Program, Records


@attrs.frozen(kw_only=True, eq=False)
class Runnable:
    """What hands out the circuits of a shot.

    Attributes:
        origin: What the user passed.
        plan: The program behind it, or None for a user's own circuit.
        device: What it was compiled for, if it was.
        system: The logical qubits that results speak of, most significant first.
        qubits: All simulated qubits. The system starts on the first of them, in order.
        outputs: Where each of the system's qubits ends.
        partners: Qubits that nothing acts on. A state vector of them and the system stands for
            a mixed initial state.
        is_stored: Whether its results may be saved or added, and so need its slow fingerprint.
    """

    origin: Program | Compiled | cirq.FrozenCircuit
    plan: Program | None
    device: Device | None
    system: tuple[cirq.Qid, ...]
    qubits: tuple[cirq.Qid, ...]
    outputs: tuple[cirq.Qid, ...]
    partners: tuple[cirq.Qid, ...] = ()
    is_stored: bool = True

    def purified(self, rank: int) -> Runnable:
        """The same, with enough partners for an initial state of this rank."""
        count = (rank - 1).bit_length()
        return attrs.evolve(self, partners=fresh_ancillas(self.qubits, count, prefix="partner"))

    def timed(self) -> Runnable | None:
        """The same, in the moments of its circuit, as noise needs. None if that would not fit."""
        if not isinstance(self.origin, Compiled):
            return self
        origin = self.origin._in_moments()
        return None if origin is None else attrs.evolve(self, origin=origin)

    @property
    def durations_ns(self) -> Mapping[str, float] | None:
        """Those of the device that it was compiled for, if that is known."""
        if self.device is None and isinstance(self.origin, cirq.FrozenCircuit):
            return read_durations(self.origin)
        return self.device.durations_ns if self.device else None

    @property
    def is_logical(self) -> bool:
        """Whether this is a plan that has not been compiled."""
        return self.origin is self.plan

    @property
    def adaptive(self) -> bool:
        """Whether shots differ in their circuits."""
        return self.plan is not None and self.plan.adaptive

    @property
    def attempts(self) -> int:
        """The tries at each segment that its fixed circuit makes."""
        return self.origin.attempts if isinstance(self.origin, Compiled) else 1

    @property
    def success_probability(self) -> float:
        """The chance that a shot of that circuit finishes, without noise."""
        return self.plan.success_probability(self.attempts) if self.plan else 1.0

    def shot(self, rng: np.random.Generator) -> Generator[cirq.FrozenCircuit, Records, Outcome]:
        """Yields each block, is sent its records, and returns the outcome."""
        if isinstance(self.origin, cirq.FrozenCircuit):
            yield self.origin
            return Outcome()
        return (yield from self.origin.shot(rng))


def as_runnable(program: Any, *, symbols: bool = False) -> Runnable:
    """Takes a plan, the result of `compile`, or a Cirq circuit. It may have `symbols`."""
    if isinstance(program, Runnable):
        return program
    plan, device, origin = None, None, program
    if isinstance(program, cirq.AbstractCircuit):
        origin = program.freeze()
        system = inputs = outputs = others = tuple(sorted(origin.all_qubits()))
    elif isinstance(program, Program):
        plan = program
        system = inputs = outputs = program.system_qubits
        others = program.ancillas
    elif isinstance(program, Compiled):
        plan, device = program.plan, program.device
        system = tuple(sorted(program.initial_layout)) if plan is None else plan.system_qubits
        inputs = tuple(program.initial_layout[qubit] for qubit in system)
        outputs = tuple(program.final_layout[qubit] for qubit in system)
        others = program.qubits
    else:
        raise HamsimError(
            "Expected a plan from evolve, the result of compile, or a cirq.Circuit, "
            f"not {type(program).__name__}."
        )
    if not symbols and cirq.is_parameterized(origin):
        names = ", ".join(sorted(cirq.parameter_names(origin)))
        raise HamsimError(
            f"The circuit has unresolved symbols ({names}). Give their values as params, such as "
            "a cirq.Linspace, or use cirq.resolve_parameters."
        )
    qubits = tuple(dict.fromkeys((*inputs, *others)))
    if not system:
        raise HamsimError("The circuit acts on no qubits, so there is nothing to run.")
    if any(qubit.dimension != 2 for qubit in qubits):
        raise HamsimError("Only qubits are supported, and the circuit has qudits.")
    return Runnable(
        origin=origin, plan=plan, device=device, system=system, qubits=qubits, outputs=outputs
    )
