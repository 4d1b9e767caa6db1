"""A circuit as the noise models and engines see it: gates with guards, and loops."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_hamsim.compiler import tape
from cirq_hamsim.compiler.emit import cirq_objects
from cirq_hamsim.compiler.subcircuits import protected
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.composite import Composite, gate_cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps


class Instruction(NamedTuple):
    """A gate that runs if all `conditions` hold, or with `unless`, if they do not."""

    gate: cirq.Gate
    qubits: tuple[cirq.Qid, ...]
    conditions: tuple[cirq.Condition, ...] = ()
    unless: bool = False


class Loop(NamedTuple):
    """A body that runs a fixed number of times, or until a condition holds."""

    body: list[Any]
    repetitions: int = 1
    until: cirq.Condition | None = None


# Instructions that happen at the same time.
Layer = list[Instruction]


class Turn(cirq.Gate):
    """A one-qubit unitary that is known by its matrix alone, given with shape (1, 2, 2)."""

    def __init__(self, operators: np.ndarray) -> None:
        self.operators = operators

    def _num_qubits_(self) -> int:
        return 1

    def _unitary_(self) -> np.ndarray:
        return self.operators[0]


# Most gates of a compiled circuit have one of these types, so they are tested for first.
ONE_QUBIT_TYPES = (Turn, cirq.PhasedXZGate)
_RESET = cirq.ResetChannel()


def native_layers(block: cirq_objects.Block) -> list[Layer | Loop]:
    """The layers of `block.circuit`, found without building it. Each undo brings new blocks."""
    table, qubits = block.tape, block.emitter.qubits
    turns = [Turn(matrix) for matrix in table.ones[:, np.newaxis]]
    conditions = [(), *table.conditions]
    layers: dict[int, Layer] = collections.defaultdict(list)
    measuring = set()
    for moment, row in zip(block.moments.tolist(), table.rows.tolist(), strict=True):
        kind, first, second, item, condition = row
        layer, targets, guard = layers[moment], (qubits[first],), conditions[condition]
        if kind == tape.ONE:
            layer.append(Instruction(turns[item], targets, guard))
        elif kind == tape.NATIVE:
            layer.append(
                Instruction(block.emitter.two_qubit_gate, (*targets, qubits[second]), guard)
            )
        elif kind == tape.KEPT:
            layer.append(Instruction(table.events[item], (*targets, qubits[second]), guard))
        elif kind == tape.RESET:
            layer.append(Instruction(_RESET, targets, guard))
        elif kind == tape.ALSO:
            layer[-1] = layer[-1]._replace(qubits=layer[-1].qubits + targets)
        else:
            layer.append(Instruction(table.events[item], targets, guard))
            measuring.add(moment)
    return [
        part
        for moment, layer in layers.items()
        for part in (_split_by_keys(layer) if moment in measuring else [layer])
    ]


def layers_of(
    circuit: cirq.AbstractCircuit, conditions: tuple[cirq.Condition, ...] = ()
) -> list[Layer | Loop]:
    """Opens subcircuits, which Cirq's noise models would skip, and keeps the timing of moments."""
    result: list[Layer | Loop] = []
    for moment in circuit:
        own: Layer = []
        tracks: list[list[Layer | Loop]] = []
        classical = False
        for operation in moment.operations:
            guard, bare = conditions, operation
            if type(operation) is not cirq.GateOperation:
                guard += _in_order(operation.classical_controls)
                bare = operation.without_classical_controls().untagged
            gate = bare.gate
            if gate is None or isinstance(gate, cirq.PauliMeasurementGate):
                tracks += [_split_by_keys(own), _open(bare, guard)]
                own = []
            elif bare.qubits:
                own.append(Instruction(gate, bare.qubits, guard))
                classical |= isinstance(gate, cirq.MeasurementGate)
        if tracks:
            result += _side_by_side([*tracks, _split_by_keys(own)])
        else:
            result += _split_by_keys(own) if classical else [own]
    return result


@functools.lru_cache(maxsize=256)
def _in_order(conditions: frozenset[cirq.Condition]) -> tuple[cirq.Condition, ...]:
    return tuple(sorted(conditions, key=repr))


def _open(operation: cirq.Operation, guard: tuple[cirq.Condition, ...]) -> list[Layer | Loop]:
    if not isinstance(operation, cirq.CircuitOperation):
        parts = cirq.decompose_once(operation, None)
        if parts is None and cirq.has_unitary(operation):
            parts = [cirq.MatrixGate(cirq.unitary(operation)).on(*operation.qubits)]
        if parts is None:
            raise HamsimError(f"Cannot simulate {operation!r}: it has no gate and no circuit.")
        return layers_of(cirq.Circuit(parts), guard)
    operation = protected(operation)
    if operation.repeat_until is not None:
        body = layers_of(operation.replace(repeat_until=None).mapped_circuit(), guard)
        return [Loop(body, until=operation._mapped_repeat_until)]
    times = int(operation.repetitions)
    if abs(times) <= 1 or (operation.use_repetition_ids and cirq.is_measurement(operation)):
        return layers_of(operation.mapped_circuit(), guard)
    once = operation.replace(repetitions=1 if times > 0 else -1, repetition_ids=None)
    return [Loop(layers_of(once.mapped_circuit(), guard), abs(times))]


def _split_by_keys(layer: Layer) -> list[Layer | Loop]:
    """Ends a layer wherever order matters: at a key that is written and also read or rewritten."""
    result: list[Layer | Loop] = []
    current: Layer = []
    written: set[cirq.MeasurementKey] = set()
    read: set[cirq.MeasurementKey] = set()
    for instruction in layer:
        reads = {key for condition in instruction.conditions for key in condition.keys}
        writes = (
            {instruction.gate.mkey} if isinstance(instruction.gate, cirq.MeasurementGate) else set()
        )
        if (reads | writes) & written or writes & read:
            result.append(current)
            current, written, read = [], set(), set()
        current.append(instruction)
        written |= writes
        read |= reads
    return [*result, current] if current else result


def _side_by_side(tracks: list[list[Layer | Loop]]) -> list[Layer | Loop]:
    """Runs the subcircuits of one moment together, unless loops or records force an order."""
    in_turn = [item for track in tracks for item in track]
    if any(
        isinstance(item, Loop) or any(isinstance(s.gate, cirq.MeasurementGate) for s in item)
        for item in in_turn
    ):
        return in_turn
    return [
        [instruction for layer in layers if isinstance(layer, list) for instruction in layer]
        for layers in itertools.zip_longest(*tracks)
    ]


def sequence(items: Iterable[Layer | Loop]) -> list[Instruction | Loop]:
    """Forgets the timing."""
    result: list[Instruction | Loop] = []
    for item in items:
        result += [item._replace(body=sequence(item.body))] if isinstance(item, Loop) else item
    return result


def all_instructions(items: Iterable[Instruction | Loop]) -> Iterator[Instruction]:
    """Each instruction once, those in loops included."""
    for item in items:
        if isinstance(item, Loop):
            yield from all_instructions(item.body)
        else:
            yield item


def expand(
    items: Iterable[Instruction | Loop], keep: Callable[[Instruction], bool]
) -> Iterator[Instruction | Loop]:
    """Decomposes unitary gates until `keep` accepts them, they are small, or they have a shortcut.

    No scratch qubit is ever borrowed: a gate that would need one brings a shortcut instead.
    """
    for item in items:
        if isinstance(item, Loop):
            yield item._replace(body=list(expand(item.body, keep)))
        elif keep(item):
            yield item
        elif isinstance(item.gate, PauliSweeps) and item.gate.repetitions != 1:
            once = PauliSweeps(item.gate.paulis, item.gate.angles, mirrored=item.gate.mirrored)
            yield Loop(list(expand([item._replace(gate=once)], keep)), item.gate.repetitions)
        elif (parts := _parts(item)) is None:
            yield item
        else:
            yield from expand(parts, keep)


def _parts(instruction: Instruction) -> list[Instruction | Loop] | None:
    gate = instruction.gate
    if isinstance(gate, cirq.MeasurementGate):
        return None
    if isinstance(gate, Composite):
        # The shortcut of the sweeps only runs their rotations in turn.
        if hasattr(gate, "_apply_unitary_") and not isinstance(gate, PauliSweeps):
            cost = gate_cost(gate)
            if (
                cost.scratch
                or cost.oracle_calls
                or cost.two_qubit_gates > 2 * len(instruction.qubits)
            ):
                return None
    elif hasattr(gate, "_apply_unitary_") or hasattr(gate, "_unitary_") or hasattr(gate, "_kraus_"):
        return None
    operations = cirq.decompose_once_with_qubits(gate, instruction.qubits, None)
    if operations is None:
        return None
    if not set(instruction.qubits).issuperset(q for op in operations for q in op.qubits):
        return None
    parts: list[Instruction | Loop] = []
    for op in operations:
        if type(op) is cirq.GateOperation and op.qubits:
            parts.append(
                Instruction(op.gate, op.qubits, instruction.conditions, instruction.unless)
            )
        elif op.qubits:
            parts += sequence(layers_of(cirq.FrozenCircuit(op), instruction.conditions))
    return parts


_MAX_KNOWN = 1 << 13
_KNOWN: dict[object, tuple[cirq.Gate, np.ndarray]] = {}


def kraus_of(gate: cirq.Gate) -> np.ndarray:
    """The Kraus operators of a small gate, stacked. A unitary gate has one."""
    if type(gate) is Turn:
        return gate.operators
    # Cirq calls gates equal that differ in phase and rounding, which would spoil repeatability.
    key = gate if isinstance(gate, Composite) else id(gate)
    known = _KNOWN.get(key)
    if known is None:
        if len(_KNOWN) >= _MAX_KNOWN:
            _KNOWN.clear()
        known = _KNOWN[key] = gate, _find_kraus(gate)
    return known[1]


def _find_kraus(gate: cirq.Gate) -> np.ndarray:
    if type(gate) is cirq.PhasedXZGate and not gate._is_parameterized_():
        return np.asarray(gate._unitary_(), dtype=complex)[np.newaxis]
    check_gate(gate)
    unitary = cirq.unitary(gate, None) if cirq.has_unitary(gate) else None
    operators = cirq.kraus(gate, None) if unitary is None else [unitary]
    if operators is None:
        raise HamsimError(f"Cannot simulate {gate!r}: it is neither a unitary nor a channel.")
    return np.array(operators, dtype=complex)


def check_gate(gate: cirq.Gate) -> None:
    """Refuses a gate, other than a measurement, that no engine can run."""
    if cirq.is_parameterized(gate):
        names = ", ".join(sorted(cirq.parameter_names(gate)))
        raise HamsimError(f"{gate} has unresolved symbols ({names}). Use cirq.resolve_parameters.")
    if not isinstance(gate, Composite) and cirq.is_measurement(gate):
        raise HamsimError(f"Cannot simulate {gate!r}: only measurements may have a key.")
