"""Decomposes Cirq operations into rows, doing the work once for each distinct gate."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_hamsim.compiler.read import shannon
from cirq_hamsim.compiler.read.pauli_products import as_rotation
from cirq_hamsim.compiler.sized_cache import SizedCache
from cirq_hamsim.compiler.tape import (
    ALSO,
    CHANNEL,
    CNOT,
    CONDITION,
    CZ,
    FIRST,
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
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps

_MAX_MATRIX_QUBITS = 9
# Beyond this many qubits, Cirq's decomposition of a controlled gate is the shorter.
_MAX_CONTROLLED_QUBITS = 10

_FIXED_KINDS = {cirq.CZ: CZ, cirq.CNOT: CNOT, cirq.SWAP: SWAP}
_ONE_ROW, _TWO_ROW = np.array([[[ONE, 0, -1, 0, 0]], [[TWO, 0, 1, 0, 0]]], dtype=np.int32)
_TO_Z = np.array([[[1, 1], [1, -1]], [[1, -1j], [-1j, 1]], [[1, 1j], [1j, 1]]]) / np.sqrt(2)

# Our gates are equal only if their fields are, so a hit gives just what a miss would.
_COMPOSITES: SizedCache[Tape] = SizedCache(2_000_000, lambda tape: len(tape) + 100)


class TapeBuilder:
    """Collects operations on numbered qubits. Borrowed qubits get numbers from `first_scratch`."""

    def __init__(self, first_scratch: int) -> None:
        self._first_scratch = first_scratch
        self._known: dict[cirq.Gate, tuple[int, tuple[int, ...]]] = {}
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
        try:
            entry = self._known.get(gate)
        except TypeError:  # A user's gate need not be hashable.
            self.add_tape(flatten_gate(gate), wires, when)
            return
        if entry is None:
            entry = self._known[gate] = self._register(flatten_gate(gate), len(wires))
        self._call(*entry, wires, when)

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
        return Tape(rows, pool.ones, pool.twos, pool.events, tuple(numbers)[1:])

    def _register(self, tape: Tape, size: int) -> tuple[int, tuple[int, ...]]:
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
    return operation.untagged, when


def check_resolved(value: cirq.Gate | cirq.Operation) -> None:
    """Refuses a gate with symbols in it."""
    if cirq.is_parameterized(value):
        names = ", ".join(sorted(cirq.parameter_names(value)))
        raise HamsimError(
            f"The circuit has unresolved symbols ({names}). Give them values with "
            "cirq.resolve_parameters before compiling."
        )


def check_finite(*arrays: np.ndarray) -> None:
    """Refuses NaN and infinity."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise HamsimError("The circuit has a gate whose angle or matrix is not finite.")


def flatten_gate(gate: cirq.Gate) -> Tape:
    """The rows of a gate on qubits 0, 1, ..., with any that it borrows numbered after those."""
    if isinstance(gate, PauliRotation):
        check_finite(np.array(gate.angle))
        rows = _ladder(gate.letters)
        turn = np.diag(np.exp([-1j * gate.angle, 1j * gate.angle]))
        return Tape(rows, np.concatenate([_TO_Z, [turn]]))
    if isinstance(gate, PauliSweeps):
        period = flatten_period(gate)
        check_rows(len(period) * gate.repetitions)
        return period.with_rows(np.tile(period.rows, (gate.repetitions, 1)))
    if isinstance(gate, Composite):
        return _COMPOSITES.get(gate, lambda: _flatten_composite(gate))
    check_resolved(gate)
    size = gate.num_qubits()
    if isinstance(gate, cirq.MeasurementGate | cirq.WaitGate):
        return _event(gate, MEASURE if isinstance(gate, cirq.MeasurementGate) else CHANNEL)
    if isinstance(gate, cirq.ResetChannel):
        return Tape([(RESET, 0, -1, 0)])
    if size == 0 or isinstance(gate, cirq.IdentityGate):
        return Tape()
    if isinstance(gate, cirq.EigenGate) and gate in _FIXED_KINDS:
        return Tape([(_FIXED_KINDS[gate], 0, 1, 0)])
    if isinstance(gate, cirq.MatrixGate):
        return _from_matrix(gate)
    if size <= 2 and (matrix := cirq.unitary(gate, None)) is not None:
        return Tape(_ONE_ROW, matrix) if size == 1 else Tape(_TWO_ROW, (), matrix)
    if rotation := as_rotation(gate):
        return flatten_gate(rotation)
    if (tape := _from_controls(gate)) is not None:
        return tape

    qubits = cirq.LineQubit.range(size)
    if (operations := _decompose(gate.on(*qubits))) is not None:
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
    terms = [
        (label.replace("I", ""), [q for q, p in enumerate(label) if p != "I"]) for label in labels
    ]
    for sweep, angles in enumerate(gate.angles.tolist()):
        rotations = list(zip(terms, angles, strict=True))
        for (letters, wires), angle in rotations[:: -1 if gate.mirrored and sweep % 2 else 1]:
            builder.add_tape(flatten_gate(PauliRotation(letters, angle)), wires)
    return builder.finish()


@functools.lru_cache(maxsize=1 << 12)
def _sorted_conditions(conditions: frozenset[cirq.Condition]) -> Conditions:
    return tuple(sorted(conditions, key=repr))


@functools.lru_cache(maxsize=1 << 12)
def _ladder(letters: str) -> np.ndarray:
    """The rows of a Pauli rotation, over the table `_TO_Z` followed by the Z rotation."""
    turned = [(qubit, letter == "Y") for qubit, letter in enumerate(letters) if letter != "Z"]
    steps = [(CNOT, a, b, 0) for a, b in itertools.pairwise(range(len(letters)))]
    rows = [(ONE, qubit, -1, int(is_y)) for qubit, is_y in turned] + steps
    rows += [(ONE, len(letters) - 1, -1, 3), *reversed(steps)]
    return Tape(rows + [(ONE, qubit, -1, 2 * is_y) for qubit, is_y in turned]).rows


def _event(gate: cirq.Gate, kind: int) -> Tape:
    rows = [(ALSO if qubit else kind, qubit, -1, 0) for qubit in range(gate.num_qubits())]
    return Tape(rows, events=(gate,))


def _from_matrix(gate: cirq.Gate) -> Tape:
    size = gate.num_qubits()
    if size > _MAX_MATRIX_QUBITS:
        raise TooLargeError(
            f"A gate given only by its matrix on {size} qubits takes about {4**size / 2:.1g} "
            f"two-qubit gates, and the limit is {_MAX_MATRIX_QUBITS} qubits. "
            "Give it a decomposition."
        )
    check_finite(matrix := cirq.unitary(gate))
    return shannon.unitary_tape(matrix)


def _from_controls(gate: cirq.Gate) -> Tape | None:
    """Short circuits for Toffolis and for other small gates under controls."""
    if gate == cirq.CCX:
        return flatten_gate(TOFFOLI)
    if gate == cirq.CSWAP:
        a, b, c = qubits = cirq.LineQubit.range(3)
        return _flatten_all([cirq.CNOT(c, b), TOFFOLI(a, b, c), cirq.CNOT(c, b)], qubits)
    if gate.num_qubits() > _MAX_CONTROLLED_QUBITS:
        return None
    fires = np.ones((), dtype=bool)
    while isinstance(gate, cirq.ControlledGate):
        chosen = np.zeros(gate.control_qid_shape, dtype=bool)
        for values in gate.control_values.expand():
            chosen[values] = True
        fires, gate = np.multiply.outer(fires, chosen), gate.sub_gate
    if isinstance(gate, cirq.CXPowGate | cirq.CZPowGate | cirq.CCXPowGate | cirq.CCZPowGate):
        matrix = cirq.unitary(gate)
        if matrix[0, 0] == 1:  # These are themselves a one-qubit gate under controls.
            chosen = np.arange(len(matrix) // 2) == len(matrix) // 2 - 1
            check_finite(matrix)
            return shannon.controlled_tape(matrix[-2:, -2:], np.outer(fires, chosen).ravel())
    is_small = gate.num_qubits() <= 2 and not isinstance(gate, Composite)
    if fires.ndim and (is_small or isinstance(gate, cirq.MatrixGate)) and cirq.has_unitary(gate):
        check_finite(cirq.unitary(gate))
        if gate.num_qubits() == 0:
            phases = np.where(fires.ravel(), cirq.unitary(gate)[0, 0], 1)
            return shannon.unitary_tape(np.diag(phases))
        return shannon.controlled_tape(cirq.unitary(gate), fires.ravel())
    return None


def _flatten_composite(gate: Composite) -> Tape:
    size = gate.num_qubits()
    qubits = cirq.LineQubit.range(size + gate.num_scratch)
    return _flatten_all(cirq.flatten_to_ops(gate.build(qubits[:size], qubits[size:])), qubits)


def _gateless(operation: cirq.Operation) -> Tape:
    check_resolved(operation)
    if isinstance(operation, cirq.CircuitOperation) and operation.repeat_until:
        raise HamsimError("A repeat_until loop inside a gate cannot be compiled. Move it outside.")
    if (operations := _decompose(operation)) is not None:
        return _flatten_all(operations, operation.qubits)
    if cirq.has_unitary(operation):
        return _from_matrix(cirq.MatrixGate(cirq.unitary(operation)))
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
    name = type(value).__name__ if type(value).__repr__ is object.__repr__ else repr(value)
    return HamsimError(
        f"Cannot compile {name[:200]}: it has no decomposition, no unitary and no Kraus form."
    )
