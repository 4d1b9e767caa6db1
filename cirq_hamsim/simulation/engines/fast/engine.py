"""`engine="fast"`: noisy trajectories of dynamic circuits in Numba, in double precision.

Here simulated qubit k is bit k of an index, the reverse of Cirq's order. That puts the ancillas,
which most gates touch, on the high bits, where the kernels use their widest vectors.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_hamsim.gates.pauli_rotation import PauliRotation
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.program import Outcome, Records
from cirq_hamsim.simulation.engines.fast import kernels
from cirq_hamsim.simulation.engines.fast.packing import Stretch, StretchBuilder, new_work
from cirq_hamsim.simulation.engines.fast.simd import MAX_WIDTH
from cirq_hamsim.simulation.engines.runner import (
    Block,
    ExactEngine,
    FinishedShots,
    Machine,
    holds_in,
    native_blocks,
    split_system,
)
from cirq_hamsim.simulation.instructions import Instruction, check_gate
from cirq_hamsim.simulation.noise.models import Noise
from cirq_hamsim.simulation.runnable import Runnable

# A kernel cannot be interrupted, so repeats are cut into calls of about this many updates.
_UPDATES_A_CALL = 1 << 28
_MAX_FIXED_STRETCHES = 256


class _Sweeps(NamedTuple):
    """Pauli rotations, as the last arguments of `kernels.run_sweeps`."""

    arrays: tuple[Any, ...]
    repetitions: int


def _sweeps(
    x: np.ndarray, z: np.ndarray, angles: np.ndarray, mirrored: bool, repetitions: int
) -> _Sweeps:
    phases = np.array([-1j, 1, 1j, -1])[np.bitwise_count(x & z) % 4]
    return _Sweeps((x, z, phases, np.cos(angles), np.sin(angles), bool(mirrored)), repetitions)


class FastEngine(ExactEngine):
    """Fuses each block's gates and noise once, and runs the result without the interpreter."""

    def __init__(self, runnable: Runnable, noise: Noise | None) -> None:
        super().__init__(runnable, noise)
        self._places = {qubit: 1 << axis for qubit, axis in self.axes.items()}

    def blocks(self, rng: np.random.Generator) -> Generator[Block, Records, Outcome]:
        return native_blocks(self.runnable, self.noise, rng)

    def run_many(self, state: np.ndarray, rng: np.random.Generator, count: int) -> FinishedShots:
        # On a few qubits the interpreter would take longer than a shot, and hold up other threads.
        with self._lock:
            fixed = self._fixed_stretches if count > 1 and len(self._places) > 1 else None
        if fixed is None:
            return super().run_many(state, rng, count)
        (stretches, outcome), qubits = fixed, len(self._places)
        states = _aligned_zeros(count << qubits).reshape(count, -1)
        states[:] = self.whole_state(state).reshape((2,) * qubits).T.ravel()
        scratch, records = _scratch(rng), collections.defaultdict(list)
        for stretch, repetitions in stretches:
            bits = np.empty((count, stretch.slots), dtype=np.int8)
            kernels.run_stretch_on_each(states, bits, *scratch, repetitions, stretch.arrays)
            for key, slots in stretch.records:
                records[key].append(bits[:, slots])
        order = split_system(np.arange(1 << qubits).reshape((2,) * qubits).T, self._outputs)
        joined = {key: np.concatenate(parts, axis=1) for key, parts in records.items()}
        return FinishedShots(list(states[:, order]), [outcome] * count, joined)

    @functools.cached_property
    def _fixed_stretches(self) -> tuple[list[tuple[Stretch, int]], Outcome] | None:
        """Every shot's stretches and repetitions, and its outcome, if records steer nothing."""
        if self.runnable.adaptive:
            return None
        stretches: list[tuple[Stretch, int]] = []
        shot = self.blocks(np.random.default_rng(0))
        try:
            block = next(shot)
            while len(stretches) < _MAX_FIXED_STRETCHES:
                prepared = self._prepare(block)
                if prepared.measures and self.runnable.plan is not None:
                    return None
                for piece in prepared.pieces:
                    if not isinstance(piece, Stretch) or piece.inputs:
                        return None
                    repeats = bool(stretches) and stretches[-1][0] is piece and not piece.records
                    stretches.append((piece, stretches.pop()[1] + 1 if repeats else 1))
                block = shot.send({})
        except StopIteration as stop:
            return stretches, stop.value
        return None

    def keeps(self, instruction: Instruction) -> bool:
        if isinstance(instruction.gate, PauliSweeps):
            return not instruction.conditions
        return len(instruction.qubits) <= 2 or _is_wide_rotation(instruction)

    def translate(self, instructions: list[Instruction]) -> list[Any]:
        pieces: list[Any] = []
        for kind, run in itertools.groupby(instructions, _kind):
            if kind == "small":
                pieces += self._stretches(list(run))
            elif kind == "rotation":
                pieces.append(self._rotations(list(run)))
            else:
                pieces += map(self._wide, run)
        return pieces

    def start(self, state: np.ndarray, rng: np.random.Generator) -> Machine:
        return _FastMachine(self.qubits, state.ravel(), rng)

    def _stretches(self, instructions: list[Instruction]) -> list[Stretch]:
        size = max(4, 1 << len(self._places))
        builders = [StretchBuilder(self._places, size)]
        for instruction in instructions:
            while not builders[-1].add(instruction):
                builders.append(StretchBuilder(self._places, size))
        return [stretch for builder in builders if (stretch := builder.build())]

    def _rotations(self, instructions: list[Instruction]) -> _Sweeps:
        x, z = np.zeros((2, len(instructions)), dtype=np.int64)
        angles = np.empty((1, len(instructions)))
        for index, (gate, qubits, _, _) in enumerate(instructions):
            assert isinstance(gate, PauliRotation)
            letters = list(zip(gate.letters, qubits, strict=True))
            x[index] = sum(self._places[qubit] for letter, qubit in letters if letter != "Z")
            z[index] = sum(self._places[qubit] for letter, qubit in letters if letter != "X")
            angles[0, index] = gate.angle
        return _sweeps(x, z, angles, False, 1)

    def _wide(self, instruction: Instruction) -> Instruction | _Sweeps:
        gate = instruction.gate
        if not isinstance(gate, PauliSweeps):
            check_gate(gate)
            return instruction
        codes = gate.paulis.codes().astype(np.int64)
        places = np.array([self._places[qubit] for qubit in instruction.qubits], dtype=np.int64)
        x, z = (codes & 1) @ places, (codes >> 1) @ places
        return _sweeps(x, z, gate.angles, gate.mirrored, gate.repetitions)


def _is_wide_rotation(instruction: Instruction) -> bool:
    return (
        len(instruction.qubits) > 2
        and isinstance(instruction.gate, PauliRotation)
        and not instruction.conditions
    )


def _kind(instruction: Instruction) -> str:
    if len(instruction.qubits) <= 2:
        return "wide" if type(instruction.gate) is PauliSweeps else "small"
    if isinstance(instruction.gate, cirq.MeasurementGate):
        return "small"
    return "rotation" if _is_wide_rotation(instruction) else "wide"


def _aligned_zeros(size: int) -> np.ndarray:
    """Amplitudes whose vectors do not straddle cache lines."""
    room = np.zeros(size + MAX_WIDTH, dtype=complex)
    skip = -room.__array_interface__["data"][0] // room.itemsize % MAX_WIDTH
    return room[skip : skip + size]


def _scratch(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The kernels' random stream, and their room to work."""
    return rng.bit_generator.random_raw(1), new_work(), np.empty((4, 4, 2 * MAX_WIDTH))


class _FastMachine(Machine):
    def __init__(
        self, qubits: tuple[cirq.Qid, ...], state: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._qubits, self._rng = qubits, rng
        # Every group acts on two qubits, so a lone qubit gets an idle partner.
        self._state = _aligned_zeros(max(4, len(state)))
        # A view of the same amplitudes with Cirq's order of axes.
        self._tensor = self._state[: len(state)].reshape((2,) * len(qubits)).T
        self._tensor[...] = state.reshape(self._tensor.shape)
        self._scratch = _scratch(rng)
        self._records: dict[str, list[np.ndarray]] = {}

    def apply(self, piece: Stretch | _Sweeps | Instruction, repetitions: int) -> None:
        if isinstance(piece, Stretch):
            # Each round of a stretch that measures has records of its own.
            stride = 1 if piece.records else self._stride(len(piece.arrays[0]))
            for done in range(0, repetitions, stride):
                self.check_stopped()
                self._run_stretch(piece, min(stride, repetitions - done))
        elif isinstance(piece, _Sweeps):
            total, stride = repetitions * piece.repetitions, self._stride(piece.arrays[3].size)
            for done in range(0, total, stride):
                self.check_stopped()
                kernels.run_sweeps(self._state, min(stride, total - done), *piece.arrays)
        else:
            for _ in range(repetitions):
                self._run_in_cirq(piece)

    def _stride(self, passes: int) -> int:
        return 1 + _UPDATES_A_CALL // (1 + passes * len(self._state))

    def _run_stretch(self, stretch: Stretch, repetitions: int) -> None:
        bits = np.empty(stretch.slots, dtype=np.int8)
        for condition, slot in stretch.inputs:
            bits[slot] = self.holds(condition)
        kernels.run_stretch(self._state, bits, *self._scratch, repetitions, *stretch.arrays)
        for key, slots in stretch.records:
            self._records.setdefault(key, []).append(bits[slots])

    def _run_in_cirq(self, instruction: Instruction) -> None:
        """A wide gate with a shortcut of its own, or a wide channel."""
        if (
            instruction.conditions
            and all(map(self.holds, instruction.conditions)) == instruction.unless
        ):
            return
        state = cirq.StateVectorSimulationState(
            qubits=self._qubits,
            initial_state=self._tensor / np.sqrt((abs(self._state) ** 2).sum()),
            dtype=np.complex128,
            prng=np.random.RandomState(self._rng.bit_generator),
        )
        cirq.act_on(instruction.gate, state, instruction.qubits)
        self._tensor[...] = state.target_tensor

    def holds(self, condition: cirq.Condition) -> bool:
        return holds_in(condition, self._records, self._qubits)

    def take_records(self) -> Records:
        records, self._records = self._records, {}
        return {
            key: parts[0] if len(parts) == 1 else np.concatenate(parts)
            for key, parts in records.items()
        }

    def factor(self, axes: Sequence[int]) -> np.ndarray:
        return split_system(self._tensor, axes)
