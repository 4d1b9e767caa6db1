"""Reads a Cirq circuit as a list of statements, each of which is routed in its own way."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.read.flattening import (
    TapeBuilder,
    check_resolved,
    unwrap,
)
from cirq_hamsim.compiler.read.kept import kept_tape, tags_of
from cirq_hamsim.compiler.read.matrices import check_finite
from cirq_hamsim.compiler.read.pauli_products import gather_rotations
from cirq_hamsim.compiler.read.statements import (
    Queries,
    QueryRun,
    Repeat,
    Statement,
    Sweeps,
    Until,
)
from cirq_hamsim.compiler.read.waits import stretches
from cirq_hamsim.compiler.subcircuits import protected, with_final_keys, with_tags_of
from cirq_hamsim.compiler.tape import ALSO, BARRIER, Conditions, Tape, check_rows
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.cirq_gates import exact_key
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.gates.queries.fractional_query import ExactRotation, FractionalQuery
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

_CODES = bytes.maketrans(b"XZY", bytes([1, 2, 3]))


@attrs.frozen(eq=False)
class Reader:
    """Turns operations into statements.

    Attributes:
        numbers: The number of each logical qubit. Scratch qubits come after them.
        system_size: How many of them are a program's system, or 0 for a plain circuit.
        gate: The native gate, to which kept operations are lowered at once.
        tags_to_ignore: The tags that keep an operation apart from all others.
    """

    numbers: Mapping[cirq.Qid, int]
    system_size: int
    gate: str
    tags_to_ignore: frozenset[Hashable]

    def is_kept(self, operation: cirq.Operation) -> bool:
        """Whether a tag protects the operation."""
        is_plain = type(operation) is cirq.GateOperation
        return not is_plain and not self.tags_to_ignore.isdisjoint(tags_of(operation))

    def read(self, block: cirq.AbstractCircuit, *, post_selected: bool = False) -> list[Statement]:
        """Reads a circuit. If it is `post_selected`, only a query's outcome 0 need be right."""
        reading = _Reading(self, post_selected)
        if self.system_size and len(self.numbers) == self.system_size + 1:
            reading.clean.add(self.system_size)
        reading.add_circuit(block, (), gather=True)
        return reading.finish()


class _Reading:
    """One pass over some operations."""

    def __init__(self, reader: Reader, post_selected: bool = False) -> None:
        self.reader, self.post_selected = reader, post_selected
        self.statements: list[Statement] = []
        self.clean: set[int] = set()  # The qubits that are known to be |0>.
        self.gates = TapeBuilder(len(reader.numbers))
        self.queries: _OpenRun | None = None
        self.kept: dict[Hashable, Tape] = {}

    def add_circuit(self, circuit: cirq.AbstractCircuit, when: Conditions, *, gather: bool) -> None:
        for index, operations in enumerate(stretches(circuit)):
            if index:
                wires = range(len(self.reader.numbers))
                rows = [(ALSO if wire else BARRIER, wire, -1, 0) for wire in wires]
                self._add_tape(Tape(rows), wires, ())
            self.add_all(
                gather_rotations(operations, self.reader.is_kept) if gather else operations, when
            )

    def add_all(self, operations: Iterable[cirq.Operation], outer: Conditions) -> None:
        numbers = self.reader.numbers
        for operation in operations:
            when, given = outer, operation
            if type(operation) is not cirq.GateOperation:
                operation, when = unwrap(operation, when)
                if isinstance(operation, cirq.CircuitOperation):
                    self._add_subcircuit(protected(operation), given, when)
                    continue
            try:
                wires = [numbers[qubit] for qubit in operation.qubits]
            except KeyError as stray:
                raise HamsimError(
                    f"A block acts on {stray}, which its plan does not list."
                ) from None
            if type(given) is not cirq.GateOperation and self.reader.is_kept(given):
                self._add_kept(operation, tags_of(given), wires, when)
                continue
            if self.queries and self.queries.take(operation, wires, when):
                continue
            if self.queries:
                self._close()
            if _is_pauli_query(operation.gate) and (not when or wires[0] in self.clean):
                self._close()
                self.queries = _OpenRun(wires[0], wires[0] in self.clean, self.post_selected)
                self.queries.take(operation, wires, when)
            elif when or not isinstance(operation.gate, Composite):
                self._add_plain(operation, wires, when)
            else:
                self._add_composite(operation, operation.gate, wires)

    def finish(self) -> list[Statement]:
        self._close()
        return self.statements

    def _add_plain(self, operation: cirq.Operation, wires: list[int], when: Conditions) -> None:
        self.gates.add(operation, wires, when)
        if self.clean:
            self.clean.difference_update(wires)
        if not when and type(operation.gate) is cirq.ResetChannel:
            self.clean.update(wires)

    def _add_kept(
        self, bare: cirq.Operation, tags: tuple[Hashable, ...], wires: list[int], when: Conditions
    ) -> None:
        key = bare.gate and (exact_key(bare.gate), tags)
        if key is None or key not in self.kept:
            self.kept[key] = kept_tape(bare, tags, self.reader.gate)
        self._add_tape(self.kept[key], wires, when)
        self.clean.difference_update(wires)

    def _add_tape(self, tape: Tape, wires: Sequence[int], when: Conditions) -> None:
        if self.queries:
            self._close()
        self.gates.add_tape(tape, wires, when)

    def _add_composite(self, operation: cirq.Operation, gate: Composite, wires: list[int]) -> None:
        if isinstance(gate, PauliSweeps):
            if gate.angles.dtype != object:
                check_finite(gate.angles)
            if gate.angles.size and gate.repetitions:
                self._add_statement(Sweeps(gate, wires))
        elif not isinstance(gate, PauliRotation) and _has_structure(gate):
            self.add_all(cirq.flatten_to_ops(gate.build(operation.qubits, ())), ())
        else:
            self._add_plain(operation, wires, ())

    def _add_subcircuit(
        self, operation: cirq.CircuitOperation, given: cirq.Operation, when: Conditions
    ) -> None:
        """Opens a subcircuit. `given` is the same with its tags, which its operations inherit."""
        if not isinstance(operation.repetitions, int | np.integer):
            check_resolved(operation)
        count = abs(int(operation.repetitions))
        if operation.repeat_until:
            loop = with_final_keys(operation)
            self._add_statement(Until(self._read_body(loop.base_operation(), given, when), loop))
        elif count <= 1 or (operation.use_repetition_ids and cirq.is_measurement(operation)):
            check_rows(count * len(operation.circuit))
            self.add_circuit(with_tags_of(given, operation.mapped_circuit()), when, gather=False)
        else:
            sign = int(operation.repetitions) // count
            once = operation.replace(
                repetitions=sign, repetition_ids=None, use_repetition_ids=False
            )
            self._add_statement(Repeat(self._read_body(once, given, when), count))

    def _read_body(
        self, operation: cirq.CircuitOperation, given: cirq.Operation, when: Conditions
    ) -> list[Statement]:
        body = _Reading(self.reader)
        body.add_circuit(with_tags_of(given, operation.mapped_circuit()), when, gather=not when)
        return body.finish()

    def _add_statement(self, statement: Statement) -> None:
        self._close()
        self.statements.append(statement)
        self.clean.clear()

    def _close(self) -> None:
        if self.queries:
            statement = self.queries.finish(self.reader.system_size)
            self.statements.append(statement)
            self.clean.difference_update(statement.wires)
            if self.queries.is_clean:
                self.clean.add(self.queries.ancilla)
            self.queries = None
        elif self.gates:
            self.statements += [tape] if len(tape := self.gates.finish()) else []
            self.gates = TapeBuilder(len(self.reader.numbers))


class _OpenRun:
    """A run of queries that is still being read."""

    def __init__(self, ancilla: int, is_clean: bool, post_selected: bool) -> None:
        self.ancilla, self.is_clean, self.post_selected = ancilla, is_clean, post_selected
        self.operations: list[tuple[cirq.Operation, list[int], Conditions]] = []
        self.gates: list[FractionalQuery | ExactRotation] = []
        self.targets: list[list[int]] = []
        self.measurements: list[cirq.Gate | None] = []
        self.reset: list[bool] = []
        self.clean: list[bool] = []
        self.when: list[Conditions] = []
        # Gates move within a run, so none of them may wait for one of its own measurements.
        self.written: set[cirq.MeasurementKey] = set()
        self.awaited: set[cirq.MeasurementKey] = set()

    def take(self, operation: cirq.Operation, wires: list[int], when: Conditions) -> bool:
        """Adds an operation if it continues the run."""
        gate, targets = operation.gate, wires[1:]
        keys = {key for condition in when for key in condition.keys}
        if when and type(gate) is PauliRotation and self._is_correction(gate, wires):
            gate, targets = ExactRotation(ControlledPauli(gate.letters), gate.angle), wires
        elif not wires or wires[0] != self.ancilla:
            return False
        if when and not (_is_pauli_query(gate) and self.is_clean and keys.isdisjoint(self.written)):
            return False
        if type(gate) is cirq.ResetChannel:
            self.reset[-1] = self.is_clean = True
        elif type(gate) is cirq.MeasurementGate:
            if len(wires) > 1 or self.reset[-1] or self.measurements[-1] is not None:
                return False
            if gate.mkey in self.awaited:
                return False
            self.written.add(gate.mkey)
            self.measurements[-1] = gate
            self.is_clean = self.post_selected and not gate.invert_mask and not gate.confusion_map
        elif isinstance(gate, FractionalQuery | ExactRotation) and _is_pauli_query(gate):
            self.gates.append(gate)
            self.targets.append(targets)
            self.when.append(when)
            self.awaited |= keys
            self.measurements.append(None)
            self.reset.append(False)
            self.clean.append(self.is_clean)
            self.is_clean = self.is_clean and type(gate) is ExactRotation
        else:
            return False
        self.operations.append((operation, wires, when))
        return True

    def _is_correction(self, gate: PauliRotation, wires: list[int]) -> bool:
        """Whether a rotation is about the string that was queried last."""
        last: Any = self.gates[-1].term
        is_alike = (last.letters, self.targets[-1]) == (gate.letters, wires)
        return is_alike and not cirq.is_parameterized(gate)

    def finish(self, system_size: int) -> Queries:
        """The statement. In a program its strings span the whole system, as the free order's do."""
        targets = [wire for wires in self.targets for wire in wires]
        spanned = range(system_size if self.ancilla >= system_size else 0)
        wires = sorted({*spanned, *targets})
        terms: Sequence[ControlledPauli] = [gate.term for gate in self.gates]  # type: ignore[misc]
        codes = np.zeros((len(terms), len(wires)), dtype=np.uint8)
        queries = np.repeat(np.arange(len(terms)), [len(each) for each in self.targets])
        letters = "".join(term.letters for term in terms).encode().translate(_CODES)
        codes[queries, np.searchsorted(wires, targets)] = np.frombuffer(letters, dtype=np.uint8)
        run = QueryRun(
            paulis=PauliStrings.from_codes(codes),
            signs=np.array([term.sign for term in terms]),
            angles=np.array([gate.angle for gate in self.gates], dtype=float),
            exact=np.array([type(gate) is ExactRotation for gate in self.gates]),
            measured=np.array([gate is not None for gate in self.measurements]),
            reset=np.array(self.reset),
            clean=np.array(self.clean),
            when=tuple(self.when) if any(self.when) else (),
        )
        check_finite(run.angles)
        return Queries(run, [*wires, self.ancilla], self.measurements, self.operations)


def _is_pauli_query(gate: cirq.Gate | None) -> bool:
    return isinstance(gate, FractionalQuery | ExactRotation) and type(gate.term) is ControlledPauli


@functools.lru_cache(maxsize=256)
def _has_structure(gate: Composite) -> bool:
    """Whether a gate wraps sweeps or a subcircuit, which flattening would unroll."""
    if gate.num_scratch:
        return False
    operations = cirq.flatten_to_ops(gate.build(cirq.LineQubit.range(gate.num_qubits()), ()))
    return any(
        isinstance(op.gate, PauliSweeps) or isinstance(op.untagged, cirq.CircuitOperation)
        for op in operations
    )
