"""Applies any `cirq.NoiseModel` to a dynamic circuit.

Cirq's models skip conditioned gates and subcircuits, and some mix up measurements that share a
key. So the model is only ever shown plain gates and measurements with keys of their own.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

import cirq
from cirq.devices.noise_properties import NoiseModelFromNoiseProperties

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.instructions import (
    Instruction,
    Layer,
    Loop,
    kraus_of,
    layers_of,
    sequence,
)
from cirq_hamsim.simulation.noise import channels
from cirq_hamsim.simulation.noise.models import Noise, check_physical
from cirq_hamsim.simulation.runnable import Runnable


class CirqNoise(Noise):
    """A `cirq.NoiseModel`, bound to a runnable."""

    needs_circuits = True

    def __init__(self, model: cirq.NoiseModel, runnable: Runnable, scale: float) -> None:
        self.name = type(model).__name__
        if isinstance(model, cirq.ConstantQubitNoiseModel):
            self.name = f"{model.qubit_noise_gate} on every qubit in every moment"
        self.notes, self.acted = {}, False
        self._model, self._scale, self._qubits = model, scale, sorted(runnable.qubits)
        self._properties = None
        if isinstance(model, NoiseModelFromNoiseProperties):
            properties = model._json_dict_()["noise_properties"]
            if isinstance(properties, cirq.devices.SuperconductingQubitsNoiseProperties):
                self._properties = properties
        if self._properties and (unknown := set(self._qubits) - set(self._properties.qubits)):
            raise HamsimError(
                f"The noise model knows nothing of {min(unknown)!r}. Compile the circuit for the "
                "model's device first."
            )
        self._checked: set[tuple[type, tuple[cirq.Qid, ...]]] = set()

    def readout_errors(self, qubit: cirq.Qid) -> tuple[float, float]:
        if self._properties is None or qubit not in self._properties.readout_errors:
            return 0.0, 0.0
        up, down = self._properties.readout_errors[qubit]
        return min(1.0, up * self._scale), min(1.0, down * self._scale)

    def apply(self, layers: Sequence[Layer | Loop]) -> list[Instruction | Loop]:
        result: list[Instruction | Loop] = []
        # A stretch without conditions is shown whole, for models that look beyond one moment.
        plain: list[Layer] = []
        for layer in layers:
            if isinstance(layer, Loop):
                result += [*self._noisy(plain), layer._replace(body=self.apply(layer.body))]
            elif any(instruction.conditions for instruction in layer):
                result += self._noisy(plain) + self._conditioned(layer)
            else:
                plain.append(layer)
                continue
            plain = []
        return result + self._noisy(plain)

    def _conditioned(self, layer: Layer) -> list[Instruction | Loop]:
        """The model's noise for the layer with its conditioned gates, or else without them."""
        guards = {qubit: s.conditions for s in layer if s.conditions for qubit in s.qubits}
        first = next(iter(guards.values()))
        before: list[Instruction | Loop] = []
        after: list[Instruction | Loop] = []
        measurements: list[Instruction | Loop] = []
        for unless, shown in ((False, layer), (True, [s for s in layer if not s.conditions])):
            late: set[cirq.Qid] = set()
            for instruction in self._noisy([shown]):
                assert isinstance(instruction, Instruction)
                if isinstance(instruction.gate, cirq.MeasurementGate):
                    late.update(instruction.qubits)
                    measurements += [] if unless else [instruction]
                    continue
                guard = next(
                    (guards[qubit] for qubit in instruction.qubits if qubit in guards), first
                )
                if late.isdisjoint(instruction.qubits):
                    before.append(Instruction(instruction.gate, instruction.qubits, guard, unless))
                else:
                    late.update(instruction.qubits)
                    after.append(Instruction(instruction.gate, instruction.qubits, guard, unless))
        return before + measurements + after

    def _noisy(self, layers: list[Layer]) -> list[Instruction | Loop]:
        if not layers:
            return []
        keys: dict[str, cirq.MeasurementKey] = {}
        moments = [
            cirq.Moment(self._shown(instruction, keys) for instruction in layer) for layer in layers
        ]
        real = collections.Counter(
            (id(op.gate), op.qubits)
            for op in itertools.chain.from_iterable(moments)
            if not isinstance(op.gate, cirq.MeasurementGate)
        )
        result: list[Instruction | Loop] = []
        for instruction in self._ask_model(moments):
            if isinstance(instruction, Loop):
                result.append(instruction)
            elif isinstance(instruction.gate, cirq.MeasurementGate):
                self.acted |= bool(instruction.gate.confusion_map)
                key = keys.get(instruction.gate.key, instruction.gate.mkey)
                result.append(instruction._replace(gate=instruction.gate.with_key(key)))
            elif real[id(instruction.gate), instruction.qubits] > 0:
                real[id(instruction.gate), instruction.qubits] -= 1
                result.append(instruction)
            else:
                self.acted = True
                result.append(instruction if self._scale == 1 else self._scaled(instruction))
        if self._scale != 1 and (+real or _has_confusion(result)):
            raise HamsimError(
                "noise_scale cannot scale a noise model that replaces gates or measurements. "
                "Scale the model's own parameters instead."
            )
        return result

    def _scaled(self, instruction: Instruction) -> Instruction:
        # A coherent error's infidelity goes as the square of its angle.
        operators = kraus_of(instruction.gate)
        scale = self._scale**0.5 if len(operators) == 1 else self._scale
        return instruction._replace(gate=channels.scaled(operators, scale))

    def _ask_model(self, moments: list[cirq.Moment]) -> list[Instruction | Loop]:
        result: list[Instruction | Loop] = []
        for tree in self._model.noisy_moments(moments, self._qubits):
            for part in cirq.flatten_to_ops_or_moments(tree):
                # Some models fill moments from sets, whose order differs between processes.
                ops = (
                    sorted(part, key=lambda op: op.qubits)
                    if isinstance(part, cirq.Moment)
                    else part
                )
                result += sequence(layers_of(cirq.FrozenCircuit(cirq.Moment(ops))))
        return result

    def _shown(
        self, instruction: Instruction, keys: dict[str, cirq.MeasurementKey]
    ) -> cirq.Operation:
        gate = instruction.gate
        if isinstance(gate, cirq.MeasurementGate):
            name = gate.mkey.name
            while name in keys:
                name = f"{gate.mkey.name}_{len(keys)}" if name == gate.mkey.name else f"{name}_"
            keys[name] = gate.mkey
            return gate.with_key(name).on(*instruction.qubits)
        check_physical(gate)
        operation = cirq.GateOperation(gate, instruction.qubits)
        if self._properties is not None and (type(gate), instruction.qubits) not in self._checked:
            self._check_calibrated(operation, self._properties)
            self._checked.add((type(gate), instruction.qubits))
        return operation

    @staticmethod
    def _check_calibrated(
        operation: cirq.GateOperation, properties: cirq.devices.SuperconductingQubitsNoiseProperties
    ) -> None:
        free = cirq.ZPowGate | cirq.IdentityGate | cirq.WaitGate
        if isinstance(operation.gate, free) or not cirq.has_unitary(operation):
            return
        if not any(operation in entry for entry in properties.gate_pauli_errors):
            raise HamsimError(
                f"The noise model has no error for {operation}, which would run as a perfect gate. "
                'Compile to a gate that the model covers, or use noise="calibrated".'
            )


def _has_confusion(instructions: list[Instruction | Loop]) -> bool:
    return any(
        isinstance(instruction, Instruction) and getattr(instruction.gate, "confusion_map", None)
        for instruction in instructions
    )
