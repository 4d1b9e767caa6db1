"""Decomposes Cirq operations into rows, doing the work once for each distinct gate."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.read import shannon
from cirq_hamsim.compiler.read.matrices import check_finite, missing_phase, name_of, unitary_of
from cirq_hamsim.compiler.read.pauli_products import as_rotation
from cirq_hamsim.compiler.read.symbolic_gates import symbolic_parts
from cirq_hamsim.compiler.read.wide_controls import under_controls
from cirq_hamsim.compiler.sized_cache import SizedCache
from cirq_hamsim.compiler.subcircuits import as_cirq_condition, protected
from cirq_hamsim.compiler.tape import (
    ALSO,
    CHANNEL,
    CNOT,
    CONDITION,
    CZ,
    FIRST,
    ITEM,
    KEPT,
    KIND,
    MEASURE,
    ONE,
    RESET,
    SECOND,
    SWAP,
    TWO,
    Conditions,
    Tape,
    check_rows,
    concatenate,
)
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.gates.arithmetic.toffoli import TOFFOLI
from cirq_hamsim.gates.cirq_gates import exact_key, untagged, with_whole_values
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.gates.symbolic_rotations import SymbolicRotation

_MAX_MATRIX_QUBITS = 9
# Beyond this many qubits, `wide_controls` is shorter than a Gray code.
_MAX_CONTROLLED_QUBITS = 10

_FIXED_KINDS = {cirq.CZ: CZ, cirq.CNOT: CNOT, cirq.SWAP: SWAP}
_FIXED_TYPES = {type(gate) for gate in _FIXED_KINDS}
# Without a global shift, these are themselves a one-qubit gate under controls.
_WITH_CONTROLS = {cirq.CXPowGate, cirq.CYPowGate, cirq.CZPowGate}
_WITH_CONTROLS |= {cirq.CCXPowGate, cirq.CCYPowGate, cirq.CCZPowGate}
_ONE_ROW, _TWO_ROW = np.array([[[ONE, 0, -1, 0, 0]], [[TWO, 0, 1, 0, 0]]], dtype=np.int32)
_TO_Z = np.array([[[1, 1], [1, -1]], [[1, -1j], [-1j, 1]], [[1, 1j], [1j, 1]]]) / np.sqrt(2)

# Our gates are equal only if their fields are, so a hit gives just what a miss would.
_COMPOSITES: SizedCache[Tape] = SizedCache(2_000_000, lambda tape: len(tape) + 100)

# A template's number, and the numbers of the qubits that it borrows.
_Template = tuple[int, tuple[int, ...]]


class TapeBuilder:
    """Collects operations on numbered qubits. Borrowed qubits get numbers from `first_scratch`."""

    def __init__(self, first_scratch: int) -> None:
        self._first_scratch = first_scratch
        self._known: dict[Hashable, _Template] = {}
        # The quick way to the same. Each gate is held, so that no other gets its id.
        self._by_id: dict[int, tuple[_Template, cirq.Gate]] = {}
        self._templates: list[Tape] = []
        self._conditions: dict[Conditions, int] = {(): 0}
        # For each operation: its template, its condition, and where its qubits start in `_wires`.
        self._calls: list[int] = []
        self._wires: list[int] = []

    def __bool__(self) -> bool:
        return bool(self._calls)

    def add(self, operation: cirq.Operation, wires: Sequence[int], when: Conditions = ()) -> None:
        """Appends `operation`, whose qubits have the numbers `wires`."""
        if type(operation) is not cirq.GateOperation:
            operation, when = unwrap(operation, when)
        gate = operation.gate
        if gate is None:
            self.add_tape(_gateless(operation), wires, when)
            return
        if (seen := self._by_id.get(id(gate))) is None:
            if (entry := self._known.get(key := exact_key(gate))) is None:
                entry = self._known[key] = self._register(flatten_gate(gate), len(wires))
            seen = self._by_id[id(gate)] = entry, gate
        self._call(*seen[0], wires, when)

    def add_tape(self, tape: Tape, wires: Sequence[int], when: Conditions = ()) -> None:
        """Appends a tape whose first qubits are `wires`, and whose others are borrowed."""
        self._call(*self._register(tape, len(wires)), wires, when)

    def finish(self) -> Tape:
        """Everything that was added."""
        if not self._calls:
            return Tape()
        pool = concatenate(self._templates)
        check_finite(pool.ones, pool.twos)
        templates, conditions, offsets = np.array(self._calls).reshape(-1, 3).T
        sizes = np.array([len(template) for template in self._templates])
        lengths = sizes[templates]
        check_rows(lengths.sum())
        shifts = np.repeat(np.cumsum(sizes)[templates] - np.cumsum(lengths), lengths)
        rows = pool.rows[np.arange(len(shifts)) + shifts]
        places = rows[:, FIRST : SECOND + 1] + np.repeat(offsets, lengths)[:, None]
        rows[:, FIRST : SECOND + 1] = np.array(self._wires, dtype=np.int32)[places]
        outer, inner = list(self._conditions), [(), *pool.conditions]
        numbers: dict[Conditions, int] = {(): 0}
        if len(outer) > 1 or len(inner) > 1:
            pairs = np.repeat(conditions, lengths) * len(inner) + rows[:, CONDITION]
            distinct, copies = np.unique(pairs, return_inverse=True)
            joined = [outer[pair // len(inner)] + inner[pair % len(inner)] for pair in distinct]
            renumbered = [numbers.setdefault(each, len(numbers)) for each in joined]
            rows[:, CONDITION] = np.array(renumbered, dtype=np.int32)[copies]
        rounding = float(np.array([tape.rounding for tape in self._templates])[templates].sum())
        return attrs.evolve(pool, rows=rows, conditions=tuple(numbers)[1:], rounding=rounding)

    def _register(self, tape: Tape, size: int) -> _Template:
        self._templates.append(tape)
        borrowed = 0 if tape.rows is _ONE_ROW or tape.rows is _TWO_ROW else width(tape) - size
        start = self._first_scratch
        return len(self._templates) - 1, tuple(range(start, start + borrowed))

    def _call(
        self, template: int, scratch: tuple[int, ...], wires: Sequence[int], when: Conditions
    ) -> None:
        condition = self._conditions.setdefault(when, len(self._conditions)) if when else 0
        self._calls += template, condition, len(self._wires) + 1
        self._wires += -1, *wires, *scratch  # A row's missing second qubit, -1, finds the -1.


def width(tape: Tape) -> int:
    """One more than the tape's highest qubit."""
    return int(tape.rows[:, FIRST : SECOND + 1].max(initial=-1)) + 1


def unwrap(operation: cirq.Operation, when: Conditions) -> tuple[cirq.Operation, Conditions]:
    """Strips an operation's tags, and moves its conditions to `when`."""
    if controls := operation.classical_controls:
        # Sorted, because a set's order changes from one process to the next.
        when += _sorted_conditions(controls)
        operation = operation.without_classical_controls()
    return untagged(operation), when


def check_resolved(value: cirq.Gate | cirq.Operation) -> None:
    """Refuses symbols where they cannot stay."""
    if cirq.is_parameterized(value):
        names = ", ".join(sorted(cirq.parameter_names(value)))
        raise HamsimError(
            f"Only the angles of gates may stay unresolved symbols ({names}). Give them values "
            "with cirq.resolve_parameters before compiling."
        )


def flatten_gate(gate: cirq.Gate) -> Tape:
    """The rows of a gate on qubits 0, 1, ..., with any that it borrows numbered after those."""
    if isinstance(gate, PauliRotation):
        check_finite(np.array(gate.angle))
        rows = _ladder(gate.letters)
        turn = np.diag(np.exp([-1j * gate.angle, 1j * gate.angle]))
        return Tape(rows, np.concatenate([_TO_Z, [turn]]))
    if isinstance(gate, SymbolicRotation):
        return _symbolic_rotation(gate)
    if isinstance(gate, PauliSweeps):
        return flatten_period(gate).repeated(gate.repetitions)
    if isinstance(gate, Composite):
        return _COMPOSITES.get(gate, functools.partial(_flatten_composite, gate))
    size = gate.num_qubits()
    if isinstance(gate, cirq.MeasurementGate | cirq.WaitGate):
        return _event(gate, MEASURE if isinstance(gate, cirq.MeasurementGate) else CHANNEL)
    if isinstance(gate, cirq.ResetChannel):
        return Tape([(RESET, 0, -1, 0)])
    if size == 0 or isinstance(gate, cirq.IdentityGate):
        return Tape()
    qubits = cirq.LineQubit.range(size)
    if cirq.is_parameterized(gate):
        return _flatten_all(symbolic_parts(gate, qubits), qubits)
    if type(gate) in _FIXED_TYPES and gate in _FIXED_KINDS:
        return Tape([(_FIXED_KINDS[gate], 0, 1, 0)])
    if isinstance(gate, cirq.MatrixGate):
        return _from_matrix(gate)
    if isinstance(gate, cirq.ControlledGate):
        gate = with_whole_values(gate)
    # A parallel gate's matrix would hide the waits in it.
    is_small = size <= 2 and not isinstance(gate, cirq.ParallelGate)
    if is_small and (matrix := unitary_of(gate)) is not None:
        return Tape(_ONE_ROW, matrix) if size == 1 else Tape(_TWO_ROW, (), matrix)
    if rotation := as_rotation(gate):
        return flatten_gate(rotation)
    if (tape := _from_controls(gate)) is not None:
        return tape

    if (operations := _parts(gate, qubits)) is not None:
        return _flatten_all(operations, qubits)
    if cirq.has_unitary(gate):
        return _from_matrix(gate)
    if cirq.has_kraus(gate):
        return _event(gate, CHANNEL)
    raise _opaque(gate)


def flatten_period(gate: PauliSweeps) -> Tape:
    """One repetition of the sweeps, as a ladder of CNOTs for each string."""
    check_rows(4 * len(gate.angles) * gate.paulis.weights().sum())
    builder = TapeBuilder(gate.num_qubits())
    labels = gate.paulis.labels()
    kind = SymbolicRotation if gate.angles.dtype == object else PauliRotation
    terms = [
        (label.replace("I", ""), [q for q, p in enumerate(label) if p != "I"]) for label in labels
    ]
    for sweep, angles in enumerate(gate.angles.tolist()):
        rotations = list(zip(terms, angles, strict=True))
        for (letters, wires), angle in rotations[:: -1 if gate.mirrored and sweep % 2 else 1]:
            builder.add_tape(flatten_gate(kind(letters, angle)), wires)
    return builder.finish()


@functools.lru_cache(maxsize=1 << 12)
def _sorted_conditions(conditions: frozenset[cirq.Condition]) -> Conditions:
    return tuple(sorted(map(as_cirq_condition, conditions), key=repr))


@functools.lru_cache(maxsize=1 << 12)
def _ladder(letters: str) -> np.ndarray:
    """The rows of a Pauli rotation, over the table `_TO_Z` followed by the Z rotation."""
    turned = [(qubit, letter == "Y") for qubit, letter in enumerate(letters) if letter != "Z"]
    steps = [(CNOT, a, b, 0) for a, b in itertools.pairwise(range(len(letters)))]
    rows = [(ONE, qubit, -1, int(is_y)) for qubit, is_y in turned] + steps
    rows += [(ONE, len(letters) - 1, -1, 3), *reversed(steps)]
    return Tape(rows + [(ONE, qubit, -1, 2 * is_y) for qubit, is_y in turned]).rows


def _symbolic_rotation(gate: SymbolicRotation) -> Tape:
    if len(gate.letters) <= 2:
        row = (KEPT, 0, 1, 0) if len(gate.letters) == 2 else (CHANNEL, 0, -1, 0)
        return Tape([row], events=(gate,))
    rows = _ladder(gate.letters).copy()
    middle = (rows[:, KIND] == ONE) & (rows[:, ITEM] == len(_TO_Z))
    rows[middle, KIND], rows[middle, ITEM] = CHANNEL, 0
    return Tape(rows, _TO_Z, events=(SymbolicRotation("Z", gate.angle),))


def _event(gate: cirq.Gate, kind: int) -> Tape:
    rows = [(ALSO if qubit else kind, qubit, -1, 0) for qubit in range(gate.num_qubits())]
    return Tape(rows, events=(gate,))


def _from_matrix(gate: cirq.Gate | cirq.Operation) -> Tape:
    return shannon.unitary_tape(_small_matrix(gate))


def _small_matrix(gate: cirq.Gate | cirq.Operation) -> np.ndarray:
    size = cirq.num_qubits(gate)
    if size > _MAX_MATRIX_QUBITS:
        raise TooLargeError(
            f"A gate given only by its matrix on {size} qubits takes about {4**size / 2:.1g} "
            f"two-qubit gates, and the limit is {_MAX_MATRIX_QUBITS} qubits. "
            "Give it a decomposition."
        )
    if (matrix := unitary_of(gate)) is None:
        raise _opaque(gate)
    check_finite(matrix)
    return matrix


def _from_controls(gate: cirq.Gate) -> Tape | None:
    """Short circuits for Toffolis and for other small gates under controls."""
    if type(gate) is cirq.CCXPowGate and gate == cirq.CCX:
        return flatten_gate(TOFFOLI)
    if type(gate) is cirq.CSwapGate:
        a, b, c = qubits = cirq.LineQubit.range(3)
        return _flatten_all([cirq.CNOT(c, b), TOFFOLI(a, b, c), cirq.CNOT(c, b)], qubits)
    values: cirq.ops.AbstractControlValues = cirq.ProductOfSums(())
    qubits = cirq.LineQubit.range(gate.num_qubits())
    if isinstance(gate, cirq.ControlledGate):
        values, gate = gate.control_values, gate.sub_gate
    if type(gate) in _WITH_CONTROLS and (matrix := _small_matrix(gate))[0, 0] == 1:
        values, matrix = (
            values & cirq.ProductOfSums([1] * (gate.num_qubits() - 1)),
            matrix[-2:, -2:],
        )
    elif len(qubits) > gate.num_qubits() and _is_taken_whole(gate):
        matrix = _small_matrix(gate)
    else:
        return None
    if len(qubits) > _MAX_CONTROLLED_QUBITS:
        return _flatten_all(cirq.flatten_to_ops(under_controls(matrix, values, qubits)), qubits)
    fires = np.zeros((2,) * cirq.num_qubits(values), dtype=bool)
    for bits in values.expand():
        fires[bits] = True
    if len(matrix) == 1:
        return shannon.unitary_tape(np.diag(np.where(fires.ravel(), matrix[0, 0], 1)))
    return shannon.controlled_tape(matrix, fires.ravel())


def _is_taken_whole(gate: cirq.Gate) -> bool:
    """Whether a gate under controls is built from its matrix, and not from its parts."""
    if isinstance(gate, Composite) or not cirq.has_unitary(gate):
        return False
    if gate.num_qubits() <= 2 or isinstance(gate, cirq.MatrixGate) or not missing_phase(gate):
        return True
    return _decompose(gate.on(*cirq.LineQubit.range(gate.num_qubits()))) is None


def _parts(gate: cirq.Gate, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation] | None:
    """The gate's decomposition, unless it has none that agrees with its matrix."""
    if not isinstance(gate, cirq.ControlledGate):
        return _decompose(gate.on(*qubits)) if missing_phase(gate) else None
    own = gate.sub_gate.controlled(gate.num_controls(), gate.control_values, gate.control_qid_shape)
    if own != gate:  # The gate knows a better way to be controlled.
        return [own.on(*qubits)]
    if isinstance(gate.sub_gate, Composite):
        return _decompose(gate.on(*qubits))
    controls, targets = qubits[: gate.num_controls()], qubits[gate.num_controls() :]
    if (parts := _parts(gate.sub_gate, targets)) is None or not cirq.has_unitary(gate):
        return None
    if (phase := missing_phase(gate.sub_gate)) != 1:
        parts.append(cirq.global_phase_operation(phase))
    return [cirq.ControlledOperation(controls, part, gate.control_values) for part in parts]


def _flatten_composite(gate: Composite) -> Tape:
    size = gate.num_qubits()
    qubits = cirq.LineQubit.range(size + gate.num_scratch)
    return _flatten_all(cirq.flatten_to_ops(gate.build(qubits[:size], qubits[size:])), qubits)


def _gateless(operation: cirq.Operation) -> Tape:
    check_resolved(operation)
    if isinstance(operation, cirq.CircuitOperation) and operation.repeat_until:
        raise HamsimError("A repeat_until loop inside a gate cannot be compiled. Move it outside.")
    if isinstance(operation, cirq.CircuitOperation):
        operation = protected(operation)
    if (operations := _decompose(operation)) is not None:
        return _flatten_all(operations, operation.qubits)
    if cirq.has_unitary(operation):
        return _from_matrix(operation)
    raise _opaque(operation)


def _decompose(operation: cirq.Operation) -> list[cirq.Operation] | None:
    # The prefix keeps borrowed qubits apart from those of an operation that is being decomposed.
    taken = max((len(str(qubit)) for qubit in operation.qubits), default=0)
    manager = cirq.GreedyQubitManager("_" * taken + "borrowed", maximize_reuse=True)
    return cirq.decompose_once(operation, None, context=cirq.DecompositionContext(manager))


def _flatten_all(tree: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]) -> Tape:
    """Flattens a decomposition. Any qubit beyond `qubits` was borrowed."""
    numbers = {qubit: index for index, qubit in enumerate(qubits)}
    operations = [(op, [numbers.setdefault(q, len(numbers)) for q in op.qubits]) for op in tree]
    builder = TapeBuilder(len(numbers))
    for operation, wires in operations:
        builder.add(operation, wires)
    return builder.finish()


def _opaque(value: cirq.Gate | cirq.Operation) -> HamsimError:
    return HamsimError(
        f"Cannot compile {name_of(value)}: it has no decomposition, no unitary and no Kraus form."
    )
