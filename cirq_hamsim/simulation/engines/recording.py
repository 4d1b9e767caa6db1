"""Measurements and conditions, for the libraries that only apply gates and channels."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Generator, Iterable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.program import Outcome, Records
from cirq_hamsim.simulation.engines.runner import Block, Engine, Machine, holds_in, native_blocks
from cirq_hamsim.simulation.instructions import Instruction

# The widest gate that is applied as a matrix.
_MAX_GATE_QUBITS = 6


def check_widths(instructions: Iterable[Instruction]) -> None:
    """Refuses a gate that does not come apart, and is too wide to apply as a matrix."""
    for gate, qubits, _, _ in instructions:
        if len(qubits) > _MAX_GATE_QUBITS and not isinstance(gate, cirq.MeasurementGate):
            raise HamsimError(
                f"{gate} acts on {len(qubits)} qubits at once, and this engine takes at most "
                f'{_MAX_GATE_QUBITS}. Compile the circuit first, or use engine="auto".'
            )


class _Gates(NamedTuple):
    """Gates and channels under one guard, in the engine's own form."""

    packed: Any
    axes: frozenset[int]
    conditions: tuple[cirq.Condition, ...]
    unless: bool


class _Measurement(NamedTuple):
    gate: Any
    axes: list[int]


class RecordingMachine(Machine):
    """Puts a measurement off until something depends on it.

    Those that are left at the end are drawn with the final bit strings. So one run of a circuit
    that measures only at its end serves every shot.

    Attributes:
        drew: Whether its state depends on chance.
    """

    def __init__(self, qubits: Sequence[cirq.Qid], rng: np.random.Generator) -> None:
        self.drew, self._qubits, self._rng = False, qubits, rng
        self._records: dict[str, list[np.ndarray]] = {}
        self._waiting: list[_Measurement] = []

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "stopped"}

    @abc.abstractmethod
    def _run(self, packed: Any, repetitions: int) -> None:
        """Applies what `RecordingEngine.pack` made."""

    @abc.abstractmethod
    def _collapse(self, axes: Sequence[int]) -> Sequence[int]:
        """Measures distinct qubits."""

    @abc.abstractmethod
    def _expectations(self, codes: np.ndarray) -> np.ndarray:
        """<P> for each row of letters, which has one for every qubit."""

    @abc.abstractmethod
    def _sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Readings of every qubit that leave the state alone, of shape (count, qubits)."""

    def apply(self, piece: _Gates | _Measurement, repetitions: int) -> None:
        if isinstance(piece, _Measurement):
            self._waiting += [piece] * repetitions
        elif not piece.conditions or all(map(self.holds, piece.conditions)) != piece.unless:
            if any(not piece.axes.isdisjoint(each.axes) for each in self._waiting):
                self.settle()
            self._run(piece.packed, repetitions)

    def settle(self) -> None:
        """Makes the measurements that were put off."""
        if not self._waiting:
            return
        axes, bits = self._waiting_axes(), np.zeros((1, len(self._qubits)), dtype=np.int8)
        bits[0, axes] = self._collapse(axes)
        for gate, own in self._waiting:
            recorded = _as_recorded(gate, bits[:, own], self._rng)
            self._records.setdefault(gate.key, []).append(recorded)
        self._waiting, self.drew = [], True

    def holds(self, condition: cirq.Condition) -> bool:
        self.settle()
        return holds_in(condition, self._records, self._qubits)

    def take_records(self) -> Records:
        self.settle()
        records, self._records = self._records, {}
        return {key: np.concatenate(parts) for key, parts in records.items()}

    def expectations(self, codes: np.ndarray) -> np.ndarray:
        """<P> for each row of letters, averaged over the measurements that were put off."""
        return self._expectations(codes) * ~(codes[:, self._waiting_axes()] & 1).any(axis=1)

    def read(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Records]:
        """The final bits of every qubit, and all records, for so many shots that end here."""
        bits = self._sample(count, rng)
        records = {
            key: [np.broadcast_to(part, (count, *part.shape)) for part in parts]
            for key, parts in self._records.items()
        }
        for gate, axes in self._waiting:
            recorded = _as_recorded(gate, bits[:, axes], rng)
            records.setdefault(gate.key, []).append(recorded[:, np.newaxis])
        return bits, {key: np.concatenate(parts, axis=1) for key, parts in records.items()}

    def _waiting_axes(self) -> list[int]:
        return sorted({axis for each in self._waiting for axis in each.axes})


def _as_recorded(
    gate: cirq.MeasurementGate, bits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Rows of true bits, after the gate's confusion and then its inversions, as in Cirq."""
    result = bits.copy()
    for indices, matrix in gate.confusion_map.items():
        shifts = np.arange(len(indices))[::-1]
        chances = np.asarray(matrix).cumsum(axis=1)[bits[:, indices] @ (1 << shifts), :-1]
        read = (chances <= rng.random((len(bits), 1))).sum(axis=1, keepdims=True)
        result[:, indices] = read >> shifts & 1
    return result ^ np.array(gate.full_invert_mask(), dtype=np.int8)


class RecordingEngine(Engine):
    """Cuts a block at its measurements, and wherever its guard changes."""

    @abc.abstractmethod
    def pack(self, instructions: list[Instruction]) -> Any:
        """Gates and channels in the engine's own form."""

    def blocks(self, rng: np.random.Generator) -> Generator[Block, Records, Outcome]:
        return native_blocks(self.runnable, self.noise, rng)

    def translate(self, instructions: list[Instruction]) -> list[Any]:
        check_widths(instructions)
        pieces: list[Any] = []
        for guard, group in itertools.groupby(instructions, _guard):
            run = list(group)
            if guard is None:
                pieces += [_Measurement(gate, self._axes_of(on)) for gate, on, *_ in run]
            else:
                axes = frozenset(self.axes[qubit] for each in run for qubit in each.qubits)
                pieces.append(_Gates(self.pack(run), axes, *guard))
        return pieces

    def _axes_of(self, qubits: Sequence[cirq.Qid]) -> list[int]:
        return [self.axes[qubit] for qubit in qubits]


def _guard(instruction: Instruction) -> tuple[tuple[cirq.Condition, ...], bool] | None:
    return None if isinstance(instruction.gate, cirq.MeasurementGate) else instruction[2:]
