"""OpenQASM 3 export that is right for conditioned gates.

Cirq's own export guards only the first line of a gate that takes several, and reads a wide
measurement's bits in the wrong order. Here every condition becomes nested tests of single bits.
"""

from __future__ import annotations

import cmath
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import cirq_google
import numpy as np

from cirq_hamsim.compiler import tape
from cirq_hamsim.compiler.compiled import Compiled
from cirq_hamsim.compiler.lower.lowering import lower
from cirq_hamsim.compiler.read.flattening import flatten_gate, width
from cirq_hamsim.compiler.read.matrices import check_finite, missing_phase, unitary_of
from cirq_hamsim.compiler.rounding import charge
from cirq_hamsim.compiler.subcircuits import protected
from cirq_hamsim.errors import HamsimError, TooLargeError, check_count
from cirq_hamsim.gates.cirq_gates import untagged
from cirq_hamsim.gates.composite import Composite, gate_cost
from cirq_hamsim.program import Program, remarks

MAX_GATES = 10_000_000
_MAX_TABLE_BITS = 10
_NAMES = {
    cirq.CZ: "cz",
    cirq.CNOT: "cx",
    cirq.SWAP: "swap",
    cirq.CCX: "ccx",
    cirq_google.SYC: "syc",
    cirq.SQRT_ISWAP: "sqrt_iswap",
}
_NAMED_TYPES = {type(gate) for gate in _NAMES}
_DEFINITIONS = {
    "syc": "gate syc a, b { swap a, b; sdg a; sdg b; cp(5 * pi / 6) a, b; }",
    "sqrt_iswap": "gate sqrt_iswap a, b { cx a, b; crx(-pi / 2) b, a; cx a, b; }",
}


class _Test(NamedTuple):
    """A decision tree over classical bits, whose leaves are True and False."""

    bit: str
    if_0: _Test | bool
    if_1: _Test | bool


def to_qasm(
    program: Any,
    *,
    attempts: int | None = None,
    measure: bool = False,
    device_numbers: bool = False,
) -> str:
    """Writes a compiled program, a plan or a circuit as OpenQASM 3, up to one global phase.

    Each measurement key becomes a register with one bit for each measured qubit, in order of time.
    Comments at the top say what each qubit and register stands for.

    Args:
        program: The result of `compile`, a plan, or a `cirq.Circuit`.
        attempts: For a plan, the tries at each segment.
        measure: Whether to end by measuring the system's qubit i into bit i of `result`.
        device_numbers: For a compiled program, whether q[k] is the device's k-th qubit, as
            hardware needs. Otherwise only the qubits in use are numbered, as a simulator prefers.
    """
    if device_numbers and not isinstance(program, Compiled):
        raise HamsimError("device_numbers applies to the result of compile.")
    if attempts is not None and not isinstance(program, Program):
        raise HamsimError("attempts applies to a plan. Give it to compile or plan.circuit instead.")
    comments = []
    operations: Iterable[cirq.Operation]
    if isinstance(program, Compiled):
        operations, qubits = program.circuit.all_operations(), program.qubits
        qubits = program.device.qubits if device_numbers else qubits
        system = program.plan.system_qubits if program.plan else sorted(program.final_layout)
        outputs = [program.final_layout[qubit] for qubit in system]
        comments = [
            f"{_quoted(qubit)} starts on q[{qubits.index(start)}] and ends on "
            f"q[{qubits.index(program.final_layout[qubit])}]"
            for qubit, start in program.initial_layout.items()
        ]
        comments += remarks(program.plan, program.attempts)
    elif isinstance(program, Program):
        tries = 1 if attempts is None else check_count("attempts", attempts)
        operations = [
            cirq.CircuitOperation(block, repetitions=times, use_repetition_ids=False)
            for block, times in program.sections(attempts=tries)
        ]
        comments = remarks(program, tries)
        outputs, qubits = list(program.system_qubits), (*program.system_qubits, *program.ancillas)
    elif isinstance(program, cirq.AbstractCircuit):
        operations, qubits = program.all_operations(), tuple(sorted(program.all_qubits()))
        outputs = list(qubits)
    else:
        raise HamsimError(
            "Expected a plan from evolve, the result of compile, or a cirq.Circuit, "
            f"not {type(program).__name__}."
        )
    operations = list(operations)
    if any(qubit.dimension != 2 for qubit in qubits):
        raise HamsimError("OpenQASM has qubits only, and the circuit has qudits.")
    if (size := _size(operations)) > MAX_GATES:
        raise TooLargeError(
            f"This would be about {size:.2g} gates of OpenQASM, and the limit is {MAX_GATES:.0e}. "
            "Ask for a larger error or a shorter time."
        )
    if isinstance(program, Program):
        charge(program, tape.GATE_ROUNDING * size)
    writer = _Writer(qubits, set(_looped_keys(operations)))
    body = writer.block(operations)
    if measure:
        body.append(f"bit[{len(outputs)}] result;")
        body += [f"result[{i}] = measure {writer.qubit(q)};" for i, q in enumerate(outputs)]
    return "\n".join([*writer.header(comments), *body, ""])


def _subcircuit(operation: cirq.Operation) -> cirq.CircuitOperation | None:
    bare = operation.without_classical_controls().untagged
    return bare if isinstance(bare, cirq.CircuitOperation) else None


def _size(operations: Iterable[cirq.Operation]) -> float:
    total = 0.0
    for operation in operations:
        if inner := _subcircuit(operation):
            total += abs(float(inner.repetitions)) * _size(inner.circuit.all_operations())
        elif isinstance(gate := untagged(operation).gate, Composite):
            cost = gate_cost(gate)
            total += 2 * cost.two_qubit_gates + cost.rotations
        else:
            total += 1
    return total


def _looped_keys(operations: Iterable[cirq.Operation]) -> Iterator[str]:
    """The keys that are measured an unknown number of times. They keep their last record only."""
    for inner in filter(None, map(_subcircuit, operations)):
        if inner.repeat_until is not None:
            yield from cirq.measurement_key_names(inner)
        elif any(map(_subcircuit, inner.circuit.all_operations())):
            yield from _looped_keys(inner.mapped_circuit().all_operations())


def _quoted(thing: object) -> str:
    """Text that cannot end the comment that holds it."""
    return json.dumps(str(thing))


class _Writer:
    def __init__(self, qubits: Sequence[cirq.Qid], looped: set[str]) -> None:
        self._qubits = {qubit: f"q[{index}]" for index, qubit in enumerate(qubits)}
        self._looped = looped
        self._registers: dict[str, str] = {}
        self._records: dict[str, list[list[str]]] = {}
        self._used: set[str] = set()
        prefix = "scratch" + "_" * max((len(str(qubit)) for qubit in qubits), default=0)
        self._context = cirq.DecompositionContext(
            cirq.GreedyQubitManager(prefix, size=1, maximize_reuse=True)
        )
        self._given = len(qubits)

    def qubit(self, qubit: cirq.Qid) -> str:
        return self._qubits.setdefault(qubit, f"q[{len(self._qubits)}]")

    def header(self, comments: list[str]) -> list[str]:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
        lines += [text for name, text in _DEFINITIONS.items() if name in self._used]
        for index, (qubit, name) in enumerate(self._qubits.items()):
            lines.append(f"// {name} is {_quoted(qubit) if index < self._given else 'scratch'}")
        lines += [f"// {comment}" for comment in comments]
        lines += [f"qubit[{len(self._qubits)}] q;"] if self._qubits else []
        for key, name in self._registers.items():
            lines.append(f"bit[{sum(map(len, self._records[key]))}] {name}; // {_quoted(key)}")
        return lines

    def block(self, operations: Iterable[cirq.Operation]) -> list[str]:
        lines: list[str] = []
        for conditions, run in itertools.groupby(operations, lambda op: op.classical_controls):
            tests = [self._test(condition) for condition in sorted(conditions, key=repr)]
            body = [line for op in run for line in self._plain(op.without_classical_controls())]
            for test in reversed(tests):
                body = _guarded(test, body)
            lines += body
        return lines

    def _plain(self, operation: cirq.Operation) -> list[str]:
        operation = untagged(operation)
        gate = operation.gate
        if isinstance(operation, cirq.CircuitOperation):
            return self._subcircuit(protected(operation))
        if cirq.is_parameterized(operation):
            raise HamsimError(f"{operation} has unresolved symbols. Use cirq.resolve_parameters.")
        targets = ", ".join(map(self.qubit, operation.qubits))
        if not targets or isinstance(gate, cirq.IdentityGate):
            return []
        if isinstance(gate, cirq.MeasurementGate):
            return self._measurement(gate, operation.qubits)
        if isinstance(gate, cirq.ResetChannel):
            return [f"reset {targets};"]
        if isinstance(gate, cirq.WaitGate):
            return [f"delay[{float(gate.duration.total_nanos())!r}ns] {targets};"]
        if gate and type(gate) in _NAMED_TYPES and (name := _NAMES.get(gate)):
            self._used.add(name)
            return [f"{name} {targets};"]
        if type(gate) is cirq.CZPowGate:
            check_finite(np.array(float(gate.exponent)))
            return [f"cp({math.pi * float(gate.exponent)!r}) {targets};"]
        unitary = cirq.has_unitary(operation)
        if gate and unitary and _needs_synthesis(gate):
            return self._synthesised(gate, operation.qubits)
        parts: Any = cirq.decompose_once(operation, None, flatten=False, context=self._context)
        if parts is None and unitary:
            return self._synthesised(
                gate or cirq.MatrixGate(cirq.unitary(operation)), operation.qubits
            )
        if parts is None:
            raise HamsimError(
                f"OpenQASM cannot express {operation}. Export the circuit without it."
            )
        # Parts are written one by one, while the scratch qubits around them are still borrowed.
        return [line for part in cirq.flatten_to_ops(parts) for line in self.block([part])]

    def _synthesised(self, gate: cirq.Gate, qubits: Sequence[cirq.Qid]) -> list[str]:
        """The gate as the compiler builds it."""
        if len(qubits) == 1 and (matrix := unitary_of(gate)) is not None:
            return [f"{_u_gate(matrix)} {self.qubit(qubits[0])};"]
        rows = flatten_gate(gate)
        check_finite(rows.ones, rows.twos)
        rows, manager = lower(rows, "cz"), self._context.qubit_manager
        scratch = manager.qalloc(max(0, width(rows) - len(qubits)))
        names, lines = [self.qubit(qubit) for qubit in (*qubits, *scratch)], []
        manager.qfree(scratch)
        for kind, first, second, item, _ in rows.rows.tolist():
            if kind == tape.ONE:
                lines.append(f"{_u_gate(rows.ones[item])} {names[first]};")
            elif kind == tape.NATIVE:
                lines.append(f"cz {names[first]}, {names[second]};")
        return lines

    def _subcircuit(self, operation: cirq.CircuitOperation) -> list[str]:
        if operation.repeat_until is None:
            return self.block(operation.mapped_circuit().all_operations())
        body = self.block(operation.replace(repeat_until=None).mapped_circuit().all_operations())
        assert operation._mapped_repeat_until is not None
        test = self._test(operation._mapped_repeat_until)
        if isinstance(test, _Test) and {test.if_0, test.if_1} == {False, True}:
            return [*body, *_braced(f"while ({'!' if test.if_1 else ''}{test.bit})", body)]
        return _braced("while (true)", body + _guarded(test, ["break;"]))

    def _measurement(self, gate: cirq.MeasurementGate, qubits: Sequence[cirq.Qid]) -> list[str]:
        if gate.confusion_map:
            raise HamsimError(f"OpenQASM cannot express the confusion map of {gate.key!r}.")
        records = self._records.setdefault(gate.key, [])
        if not records:
            name = "m_" + re.sub(r"\W", "_", gate.key, flags=re.ASCII)
            while name in self._registers.values():
                name += "_"
            self._registers[gate.key] = name
        elif len(records[0]) != len(qubits):
            raise HamsimError(f"The key {gate.key!r} is used for different numbers of qubits.")
        if not records or gate.key not in self._looped:
            start, name = len(records) * len(qubits), self._registers[gate.key]
            records.append([f"{name}[{start + index}]" for index in range(len(qubits))])
        lines = []
        for bit, qubit, invert in zip(records[-1], qubits, gate.full_invert_mask(), strict=True):
            flip = [f"x {self.qubit(qubit)};"] if invert else []
            lines += [*flip, f"{bit} = measure {self.qubit(qubit)};", *flip]
        return lines

    def _test(self, condition: cirq.Condition) -> _Test | bool:
        index, records = getattr(condition, "index", -1), {}
        for key in condition.keys:
            known = self._records.get(str(key), [])
            if str(key) in self._looped and index != -1:
                raise HamsimError(
                    f"OpenQASM keeps only the last record of {key}, which is in a loop."
                )
            if not -len(known) <= index < len(known):
                raise HamsimError(
                    f"The condition {condition} reads a measurement that has not happened."
                )
            records[key] = known[index]
        if isinstance(condition, cirq.KeyCondition):
            return _equals(records[condition.key], 0, None, equal=False)
        if isinstance(condition, cirq.BitMaskKeyCondition):
            target, mask = condition.target_value, condition.bitmask
            return _equals(records[condition.key], target, mask, equal=condition.equal_target)
        return _tabulate(condition, records)


def _needs_synthesis(gate: cirq.Gate) -> bool:
    """Whether a unitary gate is elementary, or Cirq's decomposition of it may be inexact."""
    if isinstance(gate, cirq.ControlledGate):
        return not isinstance(gate.sub_gate, Composite)
    if isinstance(gate, Composite | cirq.ParallelGate):
        return False
    # Cirq's gates on three qubits decompose by where the qubits are, and not always correctly.
    return (
        gate.num_qubits() in (1, 3) or isinstance(gate, cirq.MatrixGate) or not missing_phase(gate)
    )


def _equals(bits: list[str], target: int, mask: int | None, *, equal: bool) -> _Test | bool:
    """Whether the masked bits, with the first the most significant, are `target` or are not."""
    mask = ((1 << len(bits)) - 1) & (-1 if mask is None else mask)
    if target & ~mask:
        return not equal
    test: _Test | bool = equal
    for place, bit in enumerate(reversed(bits)):
        if mask >> place & 1:
            test = (
                _Test(bit, not equal, test) if target >> place & 1 else _Test(bit, test, not equal)
            )
    return test


def _tabulate(
    condition: cirq.Condition, records: dict[cirq.MeasurementKey, list[str]]
) -> _Test | bool:
    """Asks Cirq for the condition's value on every input."""
    bits = [bit for record in records.values() for bit in record]
    if len(bits) > _MAX_TABLE_BITS:
        raise HamsimError(
            f"The condition {condition} reads {len(bits)} bits, and the limit is "
            f"{_MAX_TABLE_BITS}. Write it with cirq.BitMaskKeyCondition."
        )

    def decide(values: list[int]) -> _Test | bool:
        if len(values) < len(bits):
            if_0, if_1 = decide([*values, 0]), decide([*values, 1])
            return if_0 if if_0 == if_1 else _Test(bits[len(values)], if_0, if_1)
        store, remaining = cirq.ClassicalDataDictionaryStore(), iter(values)
        for key, record in records.items():
            measured = [next(remaining) for _ in record]
            store.record_measurement(key, measured, cirq.LineQubit.range(len(record)))
        return bool(condition.resolve(store))

    return decide([])


def _guarded(test: _Test | bool, body: list[str]) -> list[str]:
    if not isinstance(test, _Test):
        return body if test else []
    if_0, if_1 = _guarded(test.if_0, body), _guarded(test.if_1, body)
    if if_1:
        return _braced(f"if ({test.bit})", if_1) + (_braced("else", if_0) if if_0 else [])
    return _braced(f"if (!{test.bit})", if_0) if if_0 else []


def _braced(head: str, body: list[str]) -> list[str]:
    return [f"{head} {{", *(f"  {line}" for line in body), "}"]


def _u_gate(matrix: np.ndarray) -> str:
    """OpenQASM's U(θ, φ, λ), whose angles stay precise for tiny rotations."""
    check_finite(matrix)
    (a, b), (c, d) = matrix.tolist()
    root = cmath.sqrt(a * d - b * c)
    total, difference = cmath.phase(d / root), cmath.phase(c / root)
    return f"U({2 * math.atan2(abs(c), abs(d))!r}, {total + difference!r}, {total - difference!r})"
