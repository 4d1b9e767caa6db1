"""The reference engines: Cirq's state-vector and density-matrix simulators, in double precision.

Cirq spends far longer on dispatching a small gate than on applying it, so neighbouring unitaries
are multiplied together first. Measurements, resets, channels and conditions are Cirq's own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.program import Records
from cirq_hamsim.simulation.engines.runner import ExactEngine, Machine, resolve, split_system
from cirq_hamsim.simulation.instructions import Instruction, check_gate, kraus_of

FUSED_QUBITS = 5


class _Product(cirq.Gate):
    """The product of some unitary gates."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix

    def _num_qubits_(self) -> int:
        return len(self.matrix).bit_length() - 1

    def _has_unitary_(self) -> bool:
        return True

    def _is_parameterized_(self) -> bool:
        return False

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return _multiply(self.matrix, args.target_tensor, args.axes, args.available_buffer)


def _multiply(
    matrix: np.ndarray, tensor: np.ndarray, axes: Sequence[int], out: np.ndarray
) -> np.ndarray:
    order = [*axes, *(axis for axis in range(tensor.ndim) if axis not in axes)]
    moved = tensor.transpose(order)
    out.transpose(order)[...] = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return out


@attrs.frozen
class _Guard(cirq.Condition):
    """A conjunction of conditions, or its negation, which Cirq cannot otherwise express."""

    conditions: tuple[cirq.Condition, ...]
    unless: bool

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return tuple(key for condition in self.conditions for key in condition.keys)

    def replace_key(self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey) -> _Guard:
        return _Guard(
            tuple(c.replace_key(current, replacement) for c in self.conditions), self.unless
        )

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        return all(resolve(c, classical_data) for c in self.conditions) != self.unless

    @property
    def qasm(self) -> str:
        raise ValueError("This condition is for simulation only.")


class _Run(NamedTuple):
    """Unitary instructions under one guard, on few qubits, that are waiting to be multiplied."""

    qubits: list[cirq.Qid]
    instructions: list[Instruction]

    def product(self) -> Instruction:
        first, size = self.instructions[0], 1 << len(self.qubits)
        axes = {qubit: axis for axis, qubit in enumerate(self.qubits)}
        tensor = np.eye(size, dtype=complex).reshape((2,) * len(axes) + (size,))
        for instruction in self.instructions:
            matrix, targets = (
                kraus_of(instruction.gate)[0],
                [axes[qubit] for qubit in instruction.qubits],
            )
            if len(targets) == 1:
                stacked = tensor.reshape(1 << targets[0], 2, -1)
                tensor = (matrix @ stacked).reshape(tensor.shape)
            else:
                tensor = _multiply(matrix, tensor, targets, tensor)
        return first._replace(gate=_Product(tensor.reshape(size, size)), qubits=tuple(self.qubits))


def _is_small_unitary(instruction: Instruction) -> bool:
    if isinstance(instruction.gate, cirq.MeasurementGate) or len(instruction.qubits) > FUSED_QUBITS:
        return False
    return len(kraus_of(instruction.gate)) == 1


def _fuse(instructions: list[Instruction]) -> Iterator[Instruction]:
    open_runs: dict[cirq.Qid, _Run] = {}

    def runs_on(qubits: Sequence[cirq.Qid]) -> list[_Run]:
        return list({id(run): run for q in qubits if (run := open_runs.get(q))}.values())

    def close(runs: list[_Run]) -> Iterator[Instruction]:
        for run in runs:
            for qubit in run.qubits:
                del open_runs[qubit]
            yield run.product()

    for instruction in instructions:
        touched = runs_on(instruction.qubits)
        if not _is_small_unitary(instruction):
            yield from close(touched)
            if isinstance(instruction.gate, cirq.MeasurementGate):
                # A waiting condition must read the record from before this measurement.
                yield from close(
                    [r for r in runs_on(list(open_runs)) if r.instructions[0].conditions]
                )
            elif len(instruction.qubits) > FUSED_QUBITS:
                check_gate(instruction.gate)
            yield instruction
            continue
        qubits, joined = list(instruction.qubits), []
        for run in touched:
            wider = run.qubits + [qubit for qubit in qubits if qubit not in run.qubits]
            if len(wider) <= FUSED_QUBITS and run.instructions[0][2:] == instruction[2:]:
                qubits = wider
                joined.append(run)
            else:
                yield from close([run])
        merged = joined[0] if joined else _Run([], [])
        merged.qubits[:] = qubits
        merged.instructions.extend(
            [*(earlier for run in joined[1:] for earlier in run.instructions), instruction]
        )
        open_runs.update(dict.fromkeys(qubits, merged))
    yield from close(runs_on(list(open_runs)))


def _moment(instruction: Instruction) -> cirq.Moment:
    operation: cirq.Operation = cirq.GateOperation(instruction.gate, instruction.qubits)
    if instruction.conditions:
        guard = _Guard(instruction.conditions, instruction.unless)
        operation = cirq.ClassicallyControlledOperation(operation, [guard])
    return cirq.Moment.from_ops(operation)


class StateVectorEngine(ExactEngine):
    """`engine="cirq"`: one trajectory a shot on `cirq.Simulator`."""

    def keeps(self, instruction: Instruction) -> bool:
        if isinstance(instruction.gate, Composite):
            # Wider ones are cheaper gate by gate, unless they have a shortcut.
            return len(instruction.qubits) <= 2 and not isinstance(instruction.gate, PauliSweeps)
        return len(instruction.qubits) <= 2

    def translate(self, instructions: list[Instruction]) -> list[Any]:
        return (
            [cirq.FrozenCircuit.from_moments(*map(_moment, _fuse(instructions)))]
            if instructions
            else []
        )

    def start(self, state: np.ndarray, rng: np.random.Generator) -> Machine:
        return _StateVectorMachine(self.qubits, state.ravel(), rng)


class DensityMatrixEngine(StateVectorEngine):
    """`engine="density_matrix"`: channels are averaged, and only measurements are sampled."""

    samples_channels = False

    def start(self, state: np.ndarray, rng: np.random.Generator) -> Machine:
        return _DensityMatrixMachine(self.qubits, state @ state.conj().T, rng)


class _StateVectorMachine(Machine):
    simulator_type: Any = cirq.Simulator
    state_type: Any = cirq.StateVectorSimulationState

    def __init__(
        self, qubits: tuple[cirq.Qid, ...], state: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._qubits = qubits
        self._prng = np.random.RandomState(rng.bit_generator)
        self._simulator = self.simulator_type(
            dtype=np.complex128, seed=self._prng, split_untangled_states=False
        )
        self._load(state)

    def _load(self, tensor: np.ndarray) -> None:
        self._state = self.state_type(
            qubits=self._qubits, initial_state=tensor, dtype=np.complex128, prng=self._prng
        )

    def apply(self, piece: cirq.FrozenCircuit, repetitions: int) -> None:
        first = piece.moments[0].operations[0]
        if repetitions > 1 and len(piece) == 1 and isinstance(first.gate, _Product):
            power = _Product(np.linalg.matrix_power(first.gate.matrix, repetitions))
            piece, repetitions = cirq.FrozenCircuit(power.on(*first.qubits)), 1
        for _ in range(repetitions):
            self.check_stopped()
            for _ in self._simulator.simulate_moment_steps(
                piece, qubit_order=self._qubits, initial_state=self._state
            ):
                pass

    def holds(self, condition: cirq.Condition) -> bool:
        return resolve(condition, self._state.classical_data)

    def take_records(self) -> Records:
        stored = self._state.classical_data.records
        if stored:
            self._load(self._normalised())
        return {str(key): np.array(bits, dtype=np.int8) for key, bits in stored.items()}

    def _normalised(self) -> np.ndarray:
        return self._state.target_tensor / np.linalg.norm(self._state.target_tensor)

    def factor(self, axes: Sequence[int]) -> np.ndarray:
        return split_system(self._state.target_tensor, axes)


class _DensityMatrixMachine(_StateVectorMachine):
    simulator_type = cirq.DensityMatrixSimulator
    state_type = cirq.DensityMatrixSimulationState

    def _normalised(self) -> np.ndarray:
        matrix = self._state.target_tensor.reshape(1 << len(self._qubits), -1)
        return matrix / np.trace(matrix).real

    def factor(self, axes: Sequence[int]) -> np.ndarray:
        reduced = cirq.partial_trace(self._state.target_tensor, list(axes))
        weights, vectors = np.linalg.eigh(reduced.reshape(1 << len(axes), -1))
        return vectors[:, weights > 0] * np.sqrt(weights[weights > 0])
