"""The runner that every engine shares: it feeds blocks to a state, and records to the program."""

from __future__ import annotations

import abc
import concurrent.futures
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_hamsim.compiler.compiled import Compiled
from cirq_hamsim.compiler.emit import cirq_objects
from cirq_hamsim.dynamics.states import as_columns
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.program import Outcome, Records
from cirq_hamsim.simulation.instructions import (
    ONE_QUBIT_TYPES,
    Instruction,
    Loop,
    all_instructions,
    expand,
    layers_of,
    native_layers,
    sequence,
)
from cirq_hamsim.simulation.noise.models import Noise
from cirq_hamsim.simulation.results.tally import stack_records
from cirq_hamsim.simulation.runnable import Runnable

# Prepared blocks are kept up to this many instructions, so that memory does not grow with shots.
MAX_CACHED_INSTRUCTIONS = 200_000
MAX_LOOP_ROUNDS = 1_000_000

Block = cirq.FrozenCircuit | cirq_objects.Block | cirq_objects.Loop | cirq_objects.Whole


class FinishedShot(NamedTuple):
    """One shot. The system's density matrix is `factor @ factor.conj().T`."""

    factor: np.ndarray
    outcome: Outcome
    records: Records


class FinishedShots(NamedTuple):
    """Several shots. Their records have a first axis for the shot."""

    factors: list[np.ndarray]
    outcomes: list[Outcome]
    records: Records

    @classmethod
    def of(cls, shots: Sequence[FinishedShot]) -> FinishedShots:
        """Gathers single shots."""
        factors, outcomes, records = zip(*shots, strict=True)
        return cls(list(factors), list(outcomes), stack_records(records))


class Machine(abc.ABC):
    """The quantum state and the records of a shot in progress."""

    stopped: threading.Event

    def check_stopped(self) -> None:
        """Abandons the shot if its run was interrupted, which only the main thread is told."""
        if self.stopped.is_set():
            raise concurrent.futures.CancelledError

    @abc.abstractmethod
    def apply(self, piece: Any, repetitions: int) -> None:
        """Runs something that `Engine.translate` made."""

    @abc.abstractmethod
    def holds(self, condition: cirq.Condition) -> bool:
        """Tests a condition on the records so far."""

    @abc.abstractmethod
    def take_records(self) -> Records:
        """Returns the records so far, and forgets them."""

    @abc.abstractmethod
    def factor(self, axes: Sequence[int]) -> np.ndarray:
        """A matrix F such that F F† is proportional to the state of the qubits on `axes`."""


class _Prepared(NamedTuple):
    block: Block
    pieces: list[Any]
    measures: bool
    size: int


class Engine(abc.ABC):
    """Runs shots of one runnable under one noise model. Threads may share it.

    Attributes:
        saw_chance: Whether any block so far had an instruction with a random outcome.
        stopped: Set it to abandon the shots that are under way.
    """

    # Whether channels are sampled, and not averaged.
    samples_channels = True

    def __init__(self, runnable: Runnable, noise: Noise | None) -> None:
        self.runnable, self.noise = runnable, noise
        self.qubits = runnable.qubits + runnable.partners
        self.axes = {qubit: axis for axis, qubit in enumerate(self.qubits)}
        self.saw_chance, self.stopped = False, threading.Event()
        self._outputs = [self.axes[qubit] for qubit in runnable.outputs]
        self._cache: dict[object, _Prepared] = {}
        self._cached_instructions = 0
        # Programs and compilers keep caches of their own, which need not be safe for threads.
        self._lock = threading.Lock()

    @abc.abstractmethod
    def keeps(self, instruction: Instruction) -> bool:
        """Whether `translate` takes this instruction as it is."""

    @abc.abstractmethod
    def translate(self, instructions: list[Instruction]) -> list[Any]:
        """Turns instructions into pieces for `Machine.apply`."""

    def blocks(self, rng: np.random.Generator) -> Generator[Block, Records, Outcome]:
        """The runnable's shot."""
        return self.runnable.shot(rng)

    def whole_state(self, state: np.ndarray) -> np.ndarray:
        """The columns of the system's state, with ancillas in |0>. Partners number the columns."""
        columns, spare = as_columns(state), len(self.runnable.qubits) - len(self.runnable.system)
        width = max(columns.shape[1], 1 << len(self.runnable.partners))
        whole = np.zeros((len(state) << spare, width), dtype=complex)
        whole[:: 1 << spare, : columns.shape[1]] = columns
        return whole

    def play(
        self, machine: Machine, rng: np.random.Generator, first: Sequence[Any] = ()
    ) -> Outcome:
        """Runs one shot on a machine, after some pieces from `translate_all`."""
        machine.stopped = self.stopped
        _execute(machine, list(first), 1)
        # A user's circuit may come in several blocks, whose conditions read each other's records.
        keeps_records = self.runnable.plan is None
        shot = self.blocks(rng)
        records: Any = None
        # Repeats of a block that measures nothing are saved up and run in one call.
        waiting, repeats = None, 0
        while True:
            with self._lock:
                try:
                    block = shot.send(records)
                except StopIteration as stop:
                    outcome = stop.value
                    break
                prepared = waiting if waiting and waiting.block is block else self._prepare(block)
            records = {}
            if waiting and waiting is not prepared:
                _execute(machine, waiting.pieces, repeats)
                waiting, repeats = None, 0
            if prepared.measures:
                _execute(machine, prepared.pieces, 1)
                records = {} if keeps_records else machine.take_records()
            else:
                waiting, repeats = prepared, repeats + 1
        if waiting:
            _execute(machine, waiting.pieces, repeats)
        return outcome

    def _prepare(self, block: Block) -> _Prepared:
        key = _cache_key(block) if self.runnable.is_logical else id(block)
        prepared = self._cache.pop(key, None)
        if prepared is None:
            items = noisy_items(block, self.noise, self.keeps)
            instructions = list(all_instructions(items))
            gates = list(
                {id(instruction.gate): instruction.gate for instruction in instructions}.values()
            )
            measures = bool(_measured_keys(gates))
            prepared = _Prepared(block, self.translate_all(items), measures, len(instructions) + 1)
            self.saw_chance = (
                self.saw_chance or measures or (self.samples_channels and not _all_unitary(gates))
            )
            self._cached_instructions += prepared.size
            while self._cached_instructions > MAX_CACHED_INSTRUCTIONS and len(self._cache) > 4:
                self._cached_instructions -= self._cache.pop(next(iter(self._cache))).size
        self._cache[key] = prepared
        return prepared

    def translate_all(self, items: list[Instruction | Loop]) -> list[Any]:
        """As `translate`, and keeps loops."""
        pieces: list[Any] = []
        instructions: list[Instruction] = []
        for item in items:
            if isinstance(item, Loop):
                pieces += [
                    *self.translate(instructions),
                    item._replace(body=self.translate_all(item.body)),
                ]
                instructions = []
            else:
                instructions.append(item)
        return pieces + self.translate(instructions)


class ExactEngine(Engine):
    """An engine that starts from a state in full, and hands each final state back."""

    @abc.abstractmethod
    def start(self, state: np.ndarray, rng: np.random.Generator) -> Machine:
        """A machine in a state from `whole_state`, which it may overwrite."""

    def run_many(self, state: np.ndarray, rng: np.random.Generator, count: int) -> FinishedShots:
        """Runs several shots from one state of the system."""
        return FinishedShots.of([self.run(state, rng) for _ in range(count)])

    def run(self, state: np.ndarray, rng: np.random.Generator) -> FinishedShot:
        """Runs one shot from a state of the system."""
        machine = self.start(self.whole_state(state), rng)
        outcome = self.play(machine, rng)
        return FinishedShot(machine.factor(self._outputs), outcome, machine.take_records())


def native_blocks(
    runnable: Runnable, noise: Noise | None, rng: np.random.Generator
) -> Generator[Block, Records, Outcome]:
    """A shot in the compiler's own blocks where it has them, which saves building circuits."""
    if isinstance(runnable.origin, Compiled) and not (noise and noise.needs_circuits):
        return runnable.origin.native_shot(rng)
    return runnable.shot(rng)


def noisy_items(
    block: Block, noise: Noise | None, keeps: Callable[[Instruction], bool]
) -> list[Instruction | Loop]:
    """A block with its noise, taken apart until `keeps` accepts its gates."""
    if isinstance(block, cirq_objects.Block):
        layers = native_layers(block)
    else:
        layers = layers_of(block if isinstance(block, cirq.FrozenCircuit) else block.circuit)
    return list(expand(sequence(layers) if noise is None else noise.apply(layers), keeps))


def _measured_keys(gates: list[cirq.Gate]) -> set[str]:
    widths: dict[str, int] = {}
    for gate in gates:
        if isinstance(gate, cirq.MeasurementGate):
            width = gate.num_qubits()
            if widths.setdefault(gate.key, width) != width:
                raise HamsimError(f"The key {gate.key!r} is used for different numbers of qubits.")
    return set(widths)


def _all_unitary(gates: list[cirq.Gate]) -> bool:
    return all(type(gate) in ONE_QUBIT_TYPES or cirq.has_unitary(gate) for gate in gates)


def _cache_key(block: Block) -> object:
    """A plan may rebuild a block that it has handed out before, so equal blocks share a key."""
    try:
        hash(block)
    except TypeError:
        return id(block)
    return block


def _execute(machine: Machine, pieces: list[Any], repetitions: int) -> None:
    machine.check_stopped()
    if len(pieces) == 1 and not isinstance(pieces[0], Loop):
        machine.apply(pieces[0], repetitions)
        return
    for _ in range(repetitions if pieces else 0):
        for piece in pieces:
            if not isinstance(piece, Loop):
                machine.check_stopped()
                machine.apply(piece, 1)
            elif piece.until is None:
                _execute(machine, piece.body, piece.repetitions)
            else:
                _repeat_until(machine, piece.body, piece.until)


def _repeat_until(machine: Machine, body: list[Any], condition: cirq.Condition) -> None:
    for _ in range(MAX_LOOP_ROUNDS):
        _execute(machine, body, 1)
        if machine.holds(condition):
            return
    raise HamsimError(f"A loop ran {MAX_LOOP_ROUNDS:,} times and {condition} never held.")


def resolve(condition: cirq.Condition, records: cirq.ClassicalDataStoreReader) -> bool:
    """Tests a condition, with a clear error if what it reads was never measured."""
    try:
        return bool(condition.resolve(records))
    except (ValueError, KeyError, IndexError) as cause:
        raise HamsimError(
            f"The condition {condition} reads a measurement that has not happened."
        ) from cause


def holds_in(
    condition: cirq.Condition, records: Mapping[str, list[np.ndarray]], qubits: Sequence[cirq.Qid]
) -> bool:
    """As `resolve`, on records that come in parts of shape (times measured, qubits)."""
    store = cirq.ClassicalDataDictionaryStore()
    latest = isinstance(condition, cirq.SympyCondition) or getattr(condition, "index", 0) == -1
    for key in dict.fromkeys(condition.keys):
        parts = records.get(str(key), [])
        for part in [part[-1:] for part in parts[-1:]] if latest else parts:
            for bits in part.tolist():
                store.record_measurement(key, bits, qubits[: len(bits)])
    return resolve(condition, store)


def split_system(state: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """A state vector as a matrix, with the qubits on `axes` in rows and the rest in columns."""
    count = state.size.bit_length() - 1
    order = [*axes, *(axis for axis in range(count) if axis not in axes)]
    return state.reshape((2,) * count).transpose(order).reshape(1 << len(axes), -1)
