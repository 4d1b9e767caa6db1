"""`engine="qsim"`: state vectors in single precision, in Google's qsim.

Gates go to qsim's own circuit objects, since its Cirq layer would translate them anew in each shot.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_hamsim.errors import import_extra
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.recording import RecordingEngine, RecordingMachine
from cirq_hamsim.simulation.engines.runner import split_system
from cirq_hamsim.simulation.engines.unrolling import Start, is_narrow
from cirq_hamsim.simulation.engines.vectors import pauli_expectations, sample_bits
from cirq_hamsim.simulation.instructions import Instruction, kraus_of
from cirq_hamsim.simulation.noise.models import Noise
from cirq_hamsim.simulation.runnable import Runnable

_KEPT_CIRCUITS = 16
# Threads and wide fused gates pay only from this many qubits.
_MANY_QUBITS = 16


class _Step(NamedTuple):
    """A gate's matrix, or a channel's operators, as qsim takes them."""

    targets: list[int]
    matrix: list[float] | None
    channel: list[tuple[float, np.ndarray, bool]] | None


class QsimEngine(RecordingEngine):
    """Samples channels inside qsim, and makes measurements between its calls."""

    def __init__(self, runnable: Runnable, noise: Noise | None, threads: int = 1) -> None:
        super().__init__(runnable, noise)
        qsimcirq = import_extra("qsimcirq", extra="qsim", purpose='engine="qsim"')
        is_large = len(self.qubits) >= _MANY_QUBITS
        options = qsimcirq.QSimOptions(4 if is_large else 2, threads if is_large else 1)
        self._qsim, self._options = qsimcirq.qsim, options.as_dict()
        self._circuits: dict[tuple[int, ...], tuple[Any, ...]] = {}
        self._turns: dict[bytes, list[_Step]] = {}

    def keeps(self, instruction: Instruction) -> bool:
        return is_narrow(instruction)

    def pack(self, instructions: list[Instruction]) -> list[_Step]:
        forms: dict[int, tuple[Any, Any]] = {}
        steps = []
        for gate, qubits, _, _ in instructions:
            if id(gate) not in forms:
                forms[id(gate)] = _form(kraus_of(gate))
            steps.append(_Step(self._targets(self._axes_of(qubits)), *forms[id(gate)]))
        return steps

    def begin(self, start: Start, rng: np.random.Generator) -> QsimMachine:
        """A machine in the state of `start.factors` or `start.columns`."""
        if start.columns is not None:
            vector = self.whole_state(start.columns).astype(np.complex64).ravel()
            return QsimMachine(self, vector, rng)
        if (key := start.factors.tobytes()) not in self._turns:
            self._turns[key] = [
                _Step(self._targets([axis]), *_form(np.array([[[a, -b.conj()], [b, a.conj()]]])))
                for axis, (a, b) in enumerate(start.factors)
            ]
        machine = QsimMachine(self, None, rng)
        machine._run(self._turns[key], 1)
        return machine

    def evolve(
        self, state: np.ndarray | None, runs: list[list[_Step]], rng: np.random.Generator
    ) -> tuple[np.ndarray, bool]:
        """The state after some steps, and whether any was random. None stands for all zeros."""
        with self._lock:
            key = tuple(map(id, runs))
            # The entry holds the runs, so that their ids stay theirs.
            entry = self._circuits.pop(key, None) or (*self._circuit(runs), runs)
            self._circuits[key] = entry
            if len(self._circuits) > _KEPT_CIRCUITS:
                del self._circuits[next(iter(self._circuits))]
        circuit, is_noisy, _ = entry
        qsim, seed = self._qsim, int(rng.integers(1 << 31))
        call = qsim.qtrajectory_simulate_fullstate if is_noisy else qsim.qsim_simulate_fullstate
        final = call(
            self._options | {"c": circuit, "s": seed},
            0 if state is None else state.view(np.float32),
        )
        return final.view(np.complex64), is_noisy

    def _circuit(self, runs: list[list[_Step]]) -> tuple[Any, bool]:
        qsim, steps = self._qsim, [step for run in runs for step in run]
        is_noisy = any(step.channel for step in steps)
        circuit = qsim.NoisyCircuit() if is_noisy else qsim.Circuit()
        circuit.num_qubits = len(self.qubits)
        add_gate = qsim.add_matrix_gate_channel if is_noisy else qsim.add_matrix_gate
        for time, (targets, matrix, channel) in enumerate(steps):
            if channel:
                qsim.add_channel(time, targets, channel, circuit)
            else:
                add_gate(time, targets, matrix, circuit)
        return circuit, is_noisy

    def _targets(self, axes: Sequence[int]) -> list[int]:
        # qsim's qubit 0 is the least significant.
        return [len(self.qubits) - 1 - axis for axis in axes]


def _form(operators: np.ndarray) -> tuple[Any, Any]:
    if len(operators) == 1:
        return np.ascontiguousarray(operators[0], dtype=complex).view(float).ravel().tolist(), None
    channel = []
    for operator, sizes in zip(operators, np.linalg.svd(operators, compute_uv=False), strict=True):
        if sizes[0] > 0:
            # A multiple of a unitary has a fixed chance, and qsim need not look at the state.
            is_fixed = bool(sizes[0] - sizes[-1] < 1e-12 * sizes[0])
            entries = (operator / (sizes[0] if is_fixed else 1)).astype(np.complex64).ravel()
            channel.append((float(sizes[-1] ** 2), entries.view(np.float32), is_fixed))
    return None, channel


class QsimMachine(RecordingMachine):
    """Saves gates up until the state is needed.

    Attributes:
        gates: How many gates and channels it has been given.
    """

    def __init__(
        self, engine: QsimEngine, state: np.ndarray | None, rng: np.random.Generator
    ) -> None:
        super().__init__(engine.qubits, rng)
        self._engine, self._state = engine, state
        self._runs: list[list[_Step]] = []
        self.gates = self._flushed = 0

    def _run(self, packed: list[_Step], repetitions: int) -> None:
        for _ in range(repetitions):
            if self.gates - self._flushed > sizing.MAX_QSIM_GATES:
                self._vector()
            self._runs.append(packed)
            self.gates += len(packed)

    def _vector(self) -> np.ndarray:
        if self._runs or self._state is None:
            self.check_stopped()
            runs, self._runs, self._flushed = self._runs, [], self.gates
            self._state, drew = self._engine.evolve(self._state, runs, self._rng)
            self.drew |= drew
        return self._state

    def _collapse(self, axes: Sequence[int]) -> Sequence[int]:
        state = self._vector()
        bits = sample_bits(state, 1, self._rng)[0, list(axes)].tolist()
        for axis, bit in zip(axes, bits, strict=True):
            state.reshape(1 << axis, 2, -1)[:, 1 - bit] = 0
        state /= np.linalg.norm(state)
        return bits

    def _expectations(self, codes: np.ndarray) -> np.ndarray:
        return pauli_expectations(self._vector(), codes)

    def _sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return sample_bits(self._vector(), count, rng)

    def factor(self, axes: Sequence[int]) -> np.ndarray:
        return split_system(self._vector().astype(complex), axes)
