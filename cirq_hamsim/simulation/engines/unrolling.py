"""A shot's instructions, read before it runs: to refuse it, to size it, or to cut it down."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.states import as_product, as_state
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.program import Outcome
from cirq_hamsim.simulation.engines.runner import native_blocks, noisy_items
from cirq_hamsim.simulation.instructions import (
    Instruction,
    Loop,
    all_instructions,
    expand,
    layers_of,
    sequence,
)
from cirq_hamsim.simulation.noise.models import Noise
from cirq_hamsim.simulation.runnable import Runnable


class Start(NamedTuple):
    """An initial state, in a form that does not grow as 2^n unless it was given so.

    Attributes:
        factors: Shape (qubits, 2). The state of each simulated qubit, where it has one of its own.
        instructions: What runs on those without noise.
        columns: Or else the system's state, pure or mixed, in place of its factors.
    """

    factors: np.ndarray
    instructions: list[Instruction | Loop]
    columns: np.ndarray | None = None


def start_of(state: object, runnable: Runnable) -> Start:
    """Takes what `simulate` takes."""
    system, factors = runnable.system, np.tile([1, 0j], (len(runnable.qubits), 1))
    product = as_product(state, system)
    if product is None and isinstance(state, cirq.AbstractCircuit):
        placed = state.unfreeze().transform_qubits(dict(zip(system, runnable.qubits, strict=False)))
        return Start(factors, list(expand(sequence(layers_of(placed)), is_narrow)))
    if product is None:
        if (vector := as_state(state, system)).ndim > 1:
            return Start(factors, [], vector)
        if not (product := InitialState.of_vector(vector)).is_product:
            return Start(factors, [], vector[:, np.newaxis])
    factors[: len(system)] = product.amplitudes
    return Start(factors, [])


class Opening(NamedTuple):
    """As much of a shot as is the same for all shots, with its noise.

    Attributes:
        items: With repeats rolled up, and gates taken apart down to two qubits where they can be.
        outcome: The shot's outcome if that is all of it. Otherwise `items` are its first blocks.
    """

    items: list[Instruction | Loop]
    outcome: Outcome | None

    @property
    def measures(self) -> bool:
        """Whether it has a measurement."""
        return any(
            isinstance(each.gate, cirq.MeasurementGate) for each in all_instructions(self.items)
        )

    @property
    def acts_after_measuring(self) -> bool:
        """Whether a gate follows a measurement on the same qubit."""
        return _acts_on_measured(self.items, set())

    @property
    def is_static(self) -> bool:
        """Whether it is whole, and no gate depends on a measurement or on chance."""
        return self.outcome is not None and _is_static(self.items)


def opening_of(runnable: Runnable, noise: Noise | None) -> Opening:
    """Reads a program's blocks until one of them may steer what follows."""
    loops: list[Loop] = []
    known: dict[int, tuple[object, list[Instruction | Loop]]] = {}
    shot, outcome = native_blocks(runnable, noise, np.random.default_rng(0)), None
    last, repeats = None, 0
    try:
        block = next(shot)
        while True:
            if block is last:
                repeats += 1
            else:
                if id(block) not in known:
                    known[id(block)] = block, noisy_items(block, noise, is_narrow)
                loops[-1:] = [loop._replace(repetitions=repeats) for loop in loops[-1:]]
                loops.append(Loop(known[id(block)][1]))
                last, repeats = block, 1
                if runnable.adaptive or (runnable.plan and Opening(loops[-1].body, None).measures):
                    break
            block = shot.send({})
    except StopIteration as stop:
        outcome = None if runnable.adaptive else stop.value
    loops[-1:] = [loop._replace(repetitions=repeats) for loop in loops[-1:]]
    return Opening(list(loops), outcome)


def is_narrow(instruction: Instruction) -> bool:
    """Whether it is a plain gate on one or two qubits."""
    return len(instruction.qubits) <= 2 and type(instruction.gate) is not PauliSweeps


def _acts_on_measured(items: Iterable[Instruction | Loop], measured: set[cirq.Qid]) -> bool:
    for item in items:
        if isinstance(item, Loop):
            if any(_acts_on_measured(item.body, measured) for _ in range(min(2, item.repetitions))):
                return True
        elif isinstance(item.gate, cirq.MeasurementGate):
            measured.update(item.qubits)
        elif measured and not measured.isdisjoint(item.qubits):
            return True
    return False


def _is_static(items: Iterable[Instruction | Loop]) -> bool:
    return all(
        item.until is None and _is_static(item.body)
        if isinstance(item, Loop)
        else not item.conditions
        for item in items
    )


def counted(
    items: Iterable[Instruction | Loop], times: int = 1
) -> Iterator[tuple[Instruction, int]]:
    """Each instruction, and how often it runs. A loop with a condition counts once."""
    for item in items:
        if isinstance(item, Loop):
            yield from counted(item.body, times * item.repetitions)
        else:
            yield item, times


def count(items: Iterable[Instruction | Loop], test: Callable[[Instruction], bool] = bool) -> int:
    """How many instructions run that pass a test."""
    return sum(times for instruction, times in counted(items) if test(instruction))


def unrolled(items: Iterable[Instruction | Loop]) -> list[Instruction]:
    """Static instructions, one after another. See with `count` that they will fit."""
    result: list[Instruction] = []
    for item in items:
        result += unrolled(item.body) * item.repetitions if isinstance(item, Loop) else [item]
    return result


def light_cone(
    instructions: Sequence[Instruction], measured: Iterable[cirq.Qid]
) -> tuple[list[Instruction], set[cirq.Qid]]:
    """The instructions that can affect these qubits at the end, and all the qubits of those."""
    reached, kept = set(measured), []
    for instruction in reversed(instructions):
        if not reached.isdisjoint(instruction.qubits):
            reached.update(instruction.qubits)
            kept.append(instruction)
    return kept[::-1], reached
