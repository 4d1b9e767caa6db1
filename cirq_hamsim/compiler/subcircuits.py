"""Keeps conditions and tags whole while Cirq maps and scopes the keys of a subcircuit.

When Cirq 1.7 replaces a condition's key, even by itself, it forgets the index, the mask and the
target. It also renames a formula's keys one after another, which merges two that trade names.
The subclasses here do neither. They have Cirq's names so that they are saved as Cirq's classes.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import attrs
import cirq
import sympy


class KeyCondition(cirq.KeyCondition):
    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> KeyCondition:
        return dataclasses.replace(self, key=replacement) if self.key == current else self


class BitMaskKeyCondition(cirq.BitMaskKeyCondition):
    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> BitMaskKeyCondition:
        return attrs.evolve(self, key=replacement) if self.key == current else self


class SympyCondition(cirq.SympyCondition):
    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> SympyCondition:
        return self._renamed({current: replacement})

    def _with_measurement_key_mapping_(self, key_map: Mapping[str, str]) -> SympyCondition:
        return self._renamed({k: cirq.with_measurement_key_mapping(k, key_map) for k in self.keys})

    def _renamed(self, keys: Mapping[cirq.MeasurementKey, cirq.MeasurementKey]) -> SympyCondition:
        names = {str(old): sympy.Symbol(str(new)) for old, new in keys.items()}
        symbols = self.expr.atoms(sympy.Symbol)
        return SympyCondition(self.expr.xreplace({s: names.get(s.name, s) for s in symbols}))


def protected(operation: cirq.CircuitOperation) -> cirq.CircuitOperation:
    """The same subcircuit, whose conditions at any depth come through `mapped_circuit` whole."""
    result = _protected(operation)
    assert isinstance(result, cirq.CircuitOperation)
    return result


def with_final_keys(loop: cirq.CircuitOperation) -> cirq.CircuitOperation:
    """The same `repeat_until` loop, with every map and scope applied to its body and condition."""
    body = loop.replace(repeat_until=None).mapped_circuit().freeze()
    return cirq.CircuitOperation(body, repeat_until=loop._mapped_repeat_until)


def with_tags_of(outer: cirq.Operation, circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """The circuit, with the tags of the operation that held it on each of its own."""
    if not (tags := outer.tags + outer.untagged.without_classical_controls().tags):
        return circuit
    return cirq.Circuit.from_moments(
        *(cirq.Moment(op.with_tags(*tags) for op in m) for m in circuit)
    )


def as_cirq_condition(condition: cirq.Condition) -> cirq.Condition:
    """Takes a condition's protection off."""
    if type(condition) is KeyCondition:
        return cirq.KeyCondition(condition.key, condition.index)
    if type(condition) is BitMaskKeyCondition:
        return cirq.BitMaskKeyCondition(**attrs.asdict(condition, recurse=False))
    return cirq.SympyCondition(condition.expr) if type(condition) is SympyCondition else condition


def _protected_condition(condition: cirq.Condition) -> cirq.Condition:
    if type(condition) is cirq.KeyCondition and condition.index != -1:
        return KeyCondition(condition.key, condition.index)
    if type(condition) is cirq.BitMaskKeyCondition:
        return BitMaskKeyCondition(**attrs.asdict(condition, recurse=False))
    return SympyCondition(condition.expr) if type(condition) is cirq.SympyCondition else condition


def _forwards(operation: cirq.CircuitOperation) -> cirq.CircuitOperation:
    """Inverts the body of a subcircuit that runs backwards, where Cirq would drop its tags."""
    count = operation.repetitions
    if not isinstance(count, int) or count >= 0:
        return operation
    moments = [
        cirq.Moment(cirq.inverse(op).with_tags(*op.tags) for op in moment)
        for moment in operation.circuit[::-1]
    ]
    return operation.replace(circuit=cirq.FrozenCircuit.from_moments(*moments), repetitions=-count)


def _protected(operation: cirq.Operation) -> cirq.Operation:
    """Returns the very same object where there is nothing to protect."""
    if type(operation) is cirq.GateOperation:
        return operation
    if isinstance(operation, cirq.CircuitOperation):
        operation = _forwards(operation)
        until = operation.repeat_until and _protected_condition(operation.repeat_until)
        moments = [[_protected(op) for op in moment] for moment in operation.circuit]
        pairs = zip(cirq.flatten_to_ops(moments), operation.circuit.all_operations(), strict=True)
        if until is operation.repeat_until and all(new is old for new, old in pairs):
            return operation
        circuit = cirq.FrozenCircuit.from_moments(*map(cirq.Moment, moments))
        return operation.replace(circuit=circuit, repeat_until=until)
    if isinstance(operation, cirq.TaggedOperation):
        inner = _protected(operation.sub_operation)
        return operation if inner is operation.sub_operation else inner.with_tags(*operation.tags)
    if not isinstance(operation, cirq.ClassicallyControlledOperation):
        return operation
    bare = operation.without_classical_controls()
    inner, conditions = _protected(bare), map(_protected_condition, operation.classical_controls)
    guarded = cirq.ClassicallyControlledOperation(inner, list(conditions))
    return operation if inner is bare and guarded == operation else guarded
