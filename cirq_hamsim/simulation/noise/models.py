"""Noise that follows from figures for each qubit and gate: a calibration, or a few parameters."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import cirq
import cirq_google
import numpy as np

from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.hardware.device import CouplerCalibration
from cirq_hamsim.hardware.loading import BUILT_IN_DEVICES
from cirq_hamsim.simulation.instructions import ONE_QUBIT_TYPES, Instruction, Layer, Loop
from cirq_hamsim.simulation.noise import channels
from cirq_hamsim.simulation.runnable import Runnable

# For a circuit that was not compiled for any device.
DEFAULT_DURATIONS_NS = {
    "one_qubit": 25.0,
    "two_qubit": 32.0,
    "measurement": 600.0,
    "reset": 160.0,
    "feed_forward": 500.0,
}
_NATIVE_GATES = {"syc": cirq_google.SYC, "sqrt_iswap": cirq.SQRT_ISWAP, "cz": cirq.CZ}


def _probability(instance: object, field: Any, value: object) -> None:
    if not 0 <= check_real(field.name, value) <= 1:
        raise HamsimError(f"{field.name} is a probability, and {value!r} is not between 0 and 1.")


def _lifetime(instance: object, field: Any, value: object) -> None:
    if value is not None and check_real(field.name, value) <= 0:
        raise HamsimError(f"{field.name} must be positive, or None for no decay, not {value!r}.")


@attrs.frozen(kw_only=True)
class ParametricNoise:
    """The same noise on every qubit and coupler. Decay comes on top of the other errors.

    Attributes:
        one_qubit_error: The chance of a random Pauli error after a one-qubit gate.
        two_qubit_error: The same after a two-qubit gate.
        readout_error: The chance that a measurement records the wrong bit.
        reset_error: The chance that a reset leaves |1>.
        t1_ns: The relaxation time, or None for no relaxation.
        tphi_ns: The pure dephasing time, or None for no dephasing.
    """

    one_qubit_error: float = attrs.field(default=0.0, validator=_probability)
    two_qubit_error: float = attrs.field(default=0.0, validator=_probability)
    readout_error: float = attrs.field(default=0.0, validator=_probability)
    reset_error: float = attrs.field(default=0.0, validator=_probability)
    t1_ns: float | None = attrs.field(default=None, validator=_lifetime)
    tphi_ns: float | None = attrs.field(default=None, validator=_lifetime)


class Noise(abc.ABC):
    """A noise model that is bound to one runnable.

    Attributes:
        name: What results call it.
        notes: Sentences on what it has assumed so far.
        acted: Whether it has added noise to any block so far, or was told to add none.
    """

    name: str
    notes: dict[str, None]
    acted: bool
    # Whether it must see Cirq's own gates, and not just their matrices.
    needs_circuits = False

    @abc.abstractmethod
    def apply(self, layers: Sequence[Layer | Loop]) -> list[Instruction | Loop]:
        """The instructions of a block, with noise among them."""

    def check_acted(self) -> None:
        """Refuses a model that has left a whole shot without noise."""
        if not self.acted:
            raise HamsimError(
                f"The noise model ({self.name}) added no noise to this circuit. It probably "
                "expects other qubits, gates or tags. Compile the circuit for the model's device."
            )

    def readout_errors(self, qubit: cirq.Qid) -> tuple[float, float]:
        """The chances that a final 0 is read as 1, and a final 1 as 0."""
        return 0.0, 0.0


def check_physical(gate: cirq.Gate) -> None:
    """Refuses a gate that stands for a whole circuit, and would get the noise of a single gate."""
    if isinstance(gate, Composite):
        raise HamsimError(
            f"{gate} stands for a circuit of many gates, each with its own noise. Simulate "
            'compile(circuit, device="sycamore53") instead.'
        )


class _TimedNoise(Noise):
    """Errors after each gate that fires, and decay of all qubits for each layer's longest gate."""

    def __init__(self, runnable: Runnable, scale: float) -> None:
        self.notes, self.acted = {}, True
        self._scale, self._qubits = scale, runnable.qubits
        self._durations: Mapping[str, float] = {
            **DEFAULT_DURATIONS_NS,
            **(runnable.durations_ns or {}),
        }
        self._has_cz = runnable.device is None or "cz" in runnable.device.gates
        self._decides = runnable.plan is not None and "feed_forward" in runnable.plan.requirements
        self._rates = {
            q: tuple(scale / time for time in self.lifetimes(q)) for q in runnable.qubits
        }
        self._errors: dict[tuple[str, tuple[cirq.Qid, ...]], list[cirq.Gate]] = {}

    @abc.abstractmethod
    def lifetimes(self, qubit: cirq.Qid) -> tuple[float, float]:
        """T1 and Tphi."""

    @abc.abstractmethod
    def errors(self, kind: str, qubits: tuple[cirq.Qid, ...]) -> list[cirq.Gate]:
        """What follows a gate or a reset, besides decay."""

    def kind(self, instruction: Instruction) -> str | None:
        """The instruction's entry in the table of durations, or None if it is no physical gate."""
        gate = instruction.gate
        if type(gate) in ONE_QUBIT_TYPES:
            return "one_qubit"
        for name, native in _NATIVE_GATES.items():
            if gate is native:
                return name if name in self._durations else "two_qubit"
        if type(gate) is cirq.CZPowGate and "cphase" in self._durations:
            return "cz" if self._has_cz and gate == cirq.CZ else "cphase"
        check_physical(gate)
        if isinstance(gate, cirq.MeasurementGate):
            return "measurement"
        if isinstance(gate, cirq.ResetChannel):
            return "reset"
        if isinstance(gate, cirq.IdentityGate | cirq.WaitGate) or not cirq.has_unitary(gate):
            return None
        if len(instruction.qubits) > 2:
            raise HamsimError(
                f"{gate} acts on {len(instruction.qubits)} qubits, and noise is defined for gates "
                "on one or two. Compile the circuit first."
            )
        if len(instruction.qubits) == 1:
            return "one_qubit"
        gate = cirq.SQRT_ISWAP if gate == cirq.SQRT_ISWAP_INV else gate
        names = [name for name, native in _NATIVE_GATES.items() if gate == native]
        return names[0] if names and names[0] in self._durations else "two_qubit"

    def chance(self, probability: float) -> float:
        """An error's probability after scaling."""
        if probability * self._scale > 1:
            raise HamsimError(
                f"noise_scale={self._scale:g} turns an error of {probability:.3g} into a "
                "probability above 1."
            )
        return probability * self._scale

    def depolarizing(self, error: float, qubits: int) -> list[cirq.Gate]:
        """The scaled channel, unless it would do nothing."""
        chance = self.chance(error)
        return [channels.depolarizing(chance, qubits)] if chance > 0 else []

    def apply(self, layers: Sequence[Layer | Loop]) -> list[Instruction | Loop]:
        return self._apply(layers, self._decides)

    def _apply(self, layers: Sequence[Layer | Loop], decides: bool) -> list[Instruction | Loop]:
        result: list[Instruction | Loop] = []
        # A qubit's decay is put off until its next gate, which is exact and saves most channels.
        now, decayed_until = 0.0, dict.fromkeys(self._qubits, 0.0)
        measured_at: dict[cirq.MeasurementKey, float] = {}
        latency = self._durations["feed_forward"]

        def decay(qubits: Sequence[cirq.Qid]) -> None:
            for qubit in qubits:
                idle, (damping, dephasing) = now - decayed_until[qubit], self._rates[qubit]
                if idle > 0 and (damping or dephasing):
                    result.append(
                        Instruction(channels.decay(idle * damping, idle * dephasing), (qubit,))
                    )
                decayed_until[qubit] = now

        for layer in layers:
            if isinstance(layer, Loop):
                decay(self._qubits)
                result.append(layer._replace(body=self._apply(layer.body, layer.until is not None)))
                continue
            for instruction in layer:
                for condition in instruction.conditions:
                    for key in condition.keys:
                        now = max(now, measured_at.get(key, -math.inf) + latency)
            duration, measurements = 0.0, []
            for instruction in layer:
                kind = self.kind(instruction)
                decay(instruction.qubits)
                if kind is not None:
                    duration = max(duration, self._durations[kind])
                elif isinstance(instruction.gate, cirq.WaitGate):
                    duration = max(duration, instruction.gate.duration.total_nanos())
                if kind == "measurement":
                    assert isinstance(instruction.gate, cirq.MeasurementGate)
                    errors = tuple(self.readout_errors(qubit) for qubit in instruction.qubits)
                    result.append(
                        instruction._replace(gate=channels.misread(instruction.gate, errors))
                    )
                    measurements.append((instruction.gate.mkey, instruction.qubits))
                    continue
                result.append(instruction)
                if kind is not None:
                    gates = self._errors.get((kind, instruction.qubits))
                    if gates is None:
                        gates = self._errors[kind, instruction.qubits] = self.errors(
                            kind, instruction.qubits
                        )
                    result += [
                        Instruction(gate, instruction.qubits, instruction.conditions)
                        for gate in gates
                    ]
            now += duration
            for key, qubits in measurements:
                measured_at[key] = now
                # The decay of a qubit that is being measured is part of its readout error.
                decayed_until.update(dict.fromkeys(qubits, now))
        if decides and measured_at:
            now = max(now, max(measured_at.values()) + latency)
        decay(self._qubits)
        return result


class UniformNoise(_TimedNoise):
    """`ParametricNoise`, bound to a runnable."""

    def __init__(self, parameters: ParametricNoise, runnable: Runnable, scale: float) -> None:
        self._parameters = parameters
        given = attrs.asdict(parameters, filter=lambda _, value: bool(value))
        self.name = ", ".join(f"{name}={value:g}" for name, value in given.items()) or "none"
        super().__init__(runnable, scale)

    def lifetimes(self, qubit: cirq.Qid) -> tuple[float, float]:
        return self._parameters.t1_ns or math.inf, self._parameters.tphi_ns or math.inf

    def readout_errors(self, qubit: cirq.Qid) -> tuple[float, float]:
        error = self.chance(self._parameters.readout_error)
        return error, error

    def errors(self, kind: str, qubits: tuple[cirq.Qid, ...]) -> list[cirq.Gate]:
        given = self._parameters
        if kind == "reset":
            chance = self.chance(given.reset_error)
            return [cirq.bit_flip(chance)] if chance else []
        error = given.one_qubit_error if len(qubits) == 1 else given.two_qubit_error
        return self.depolarizing(error, len(qubits))


class CalibratedNoise(_TimedNoise):
    """A device's calibration, split into decay, a coherent error and a depolarising remainder."""

    name = "calibrated"

    def __init__(self, runnable: Runnable, scale: float) -> None:
        device = runnable.device
        if device is None:
            raise HamsimError(
                'noise="calibrated" needs to know the device\'s qubits and gates. Pass the result '
                'of compile(circuit, device="sycamore53"), or use ParametricNoise.'
            )
        if device.calibration is None:
            raise HamsimError(
                f"The device {device.name} has no calibration. Use one that has, add a calibration "
                "to your device file, or pass ParametricNoise."
            )
        self._device_name, self._calibration = device.name, device.calibration
        super().__init__(runnable, scale)
        self._gate_times = self._durations
        if device.name in BUILT_IN_DEVICES:
            # Google's model lets qubits decay for the 32 ns of any fSim gate during a 12 ns SYC.
            # Following it keeps the two in agreement on Google's processors.
            self._durations = {**self._durations, "syc": self._durations["sqrt_iswap"]}

    def lifetimes(self, qubit: cirq.Qid) -> tuple[float, float]:
        figures = self._calibration.qubits[qubit]
        return figures.t1_ns, figures.tphi_ns

    def readout_errors(self, qubit: cirq.Qid) -> tuple[float, float]:
        figures = self._calibration.qubits[qubit]
        return self.chance(figures.readout_error_0), self.chance(figures.readout_error_1)

    def errors(self, kind: str, qubits: tuple[cirq.Qid, ...]) -> list[cirq.Gate]:
        from_decay = sum(
            cirq.qis.decoherence_pauli_error(*self.lifetimes(qubit), self._gate_times[kind])
            for qubit in qubits
        )
        if len(qubits) == 1:
            figures = self._calibration.qubits[qubits[0]]
            total = figures.reset_error if kind == "reset" else figures.gate_error
            return self.depolarizing(total - from_decay, 1)
        coupler = self._coupler(kind, qubits)
        overlap = np.trace(cirq.unitary(cirq.PhasedFSimGate(*coupler.fsim_error))) / 4
        result = self.depolarizing(coupler.gate_error - from_decay - (1 - abs(overlap) ** 2), 2)
        if any(coupler.fsim_error) and self._scale:
            # Infidelity goes as the square of an angle.
            angles = np.multiply(coupler.fsim_error, math.sqrt(self._scale))
            result.append(cirq.PhasedFSimGate(*angles))
        return result

    def _coupler(self, kind: str, qubits: tuple[cirq.Qid, ...]) -> CouplerCalibration:
        pair = min(qubits), max(qubits)
        known = {name: t[pair] for name, t in self._calibration.couplers.items() if pair in t}
        if kind in known:
            return known[kind]
        if not known:
            raise HamsimError(
                f"The calibration of {self._device_name} has no two-qubit error for {pair[0]} and "
                f"{pair[1]}. Add one to the device file, or pass ParametricNoise."
            )
        self.notes[
            f"{self._device_name} has no calibration for {kind}. Each such gate was given the "
            f"largest error of the gates calibrated on its coupler ({', '.join(known)})."
        ] = None
        return CouplerCalibration(gate_error=max(c.gate_error for c in known.values()))
