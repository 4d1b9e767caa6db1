"""What a method hands to the compiler and the runner, which know nothing else of it."""

from __future__ import annotations

import abc
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import attrs
import cirq
import numpy as np

from cirq_hamsim._display import chance
from cirq_hamsim.errors import check_count
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# Measurement key -> bits, of shape (times measured, qubits), from one block of one shot.
Records = Mapping[str, np.ndarray]


@attrs.frozen(kw_only=True)
class Outcome:
    """What happened in one shot.

    Attributes:
        queries: Controlled self-inverse gates, or term exponentials, that were applied.
        walk: The number of faults in each attempt, in order. Empty for a method without attempts.
        correction_queries: The part of `queries` that went into exact corrections of faults.
        tests: Steps of the recursive measurement.
        aborted: Whether the shot hit a cap, and so counts as wrong.
    """

    queries: int = 0
    walk: tuple[int, ...] = ()
    correction_queries: int = 0
    tests: int = 0
    aborted: bool = False


# One shot: it yields a block, is sent that block's records, and at last returns the outcome.
Shot = Generator[cirq.FrozenCircuit, Records, Outcome]


class Section(NamedTuple):
    """A block, and how many times in a row it runs."""

    block: cirq.FrozenCircuit
    repetitions: int = 1


class FreeOrder(NamedTuple):
    """Pauli strings over the system's qubits, whose order a program leaves to the compiler.

    Attributes:
        paulis: The strings of one sweep.
        mirrored: Whether each sweep is followed by its reverse.
        ancilla: The qubit that controls each string in turn, or None for plain rotations.
    """

    paulis: PauliStrings
    mirrored: bool
    ancilla: cirq.Qid | None = None


class Measured(NamedTuple):
    """A circuit's unitary up to a phase, and how far off the matrix itself may be."""

    matrix: np.ndarray
    uncertainty: float


class Emulator(Protocol):
    """Runs a noiseless shot on the system's state alone, where the circuits are too large."""

    @property
    def notes(self) -> tuple[str, ...]:
        """One sentence for each step that is modelled and not executed."""

    @property
    def estimates_error(self) -> bool:
        """Whether the error of its final states is only an estimate of that of the circuits."""

    def run(self, state: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Outcome]:
        """Returns the final state, and what happened. A state is a vector, or F for ρ = F F†."""


class Program(abc.ABC):
    """Circuits on a system and its ancillas, handed out block by block.

    Ancillas start in |0>. Gates may also borrow clean scratch qubits when they decompose.

    Attributes:
        alternative: Another program for the same task, which the compiler takes instead if it is
            shorter on the device, or if this one does not fit there.
    """

    alternative: Program | None = None

    @property
    @abc.abstractmethod
    def system_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits that evolve, most significant first."""

    @property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        """The other qubits that any block acts on."""
        return ()

    @property
    def scratch_qubits(self) -> int:
        """The most qubits that any block borrows at once when it is fully decomposed."""
        return 0

    @property
    def adaptive(self) -> bool:
        """Whether shots differ in their blocks, which must then all share one layout."""
        return False

    @property
    def requirements(self) -> frozenset[str]:
        """What `shot` needs beyond `sections()`: any of "reset" and "feed_forward"."""
        return frozenset()

    @abc.abstractmethod
    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        """The program as one fixed circuit, with its repeats left rolled up."""

    def shot(self, rng: np.random.Generator) -> Shot:
        """Runs one shot. A block that recurs is the same object, or at least an equal one."""
        for block, repetitions in self.sections():
            for _ in range(repetitions):
                yield block
        return Outcome()

    def finished(
        self, records: cirq.Result | Mapping[str, np.ndarray], *, attempts: int = 1
    ) -> np.ndarray:
        """Tells which shots of the fixed circuit completed the evolution.

        Args:
            records: A sampler's result, or its `records`: key -> (shots, times measured, qubits).
            attempts: The number that the circuit was built with.
        """
        arrays = records.records if isinstance(records, cirq.Result) else records
        return np.ones(max((len(bits) for bits in arrays.values()), default=0), dtype=bool)

    def success_probability(self, attempts: int = 1) -> float:
        """The chance that a shot of the fixed circuit finishes, without noise.

        It is 1 unless that circuit is post-selected. `attempts` is as for `circuit`.
        """
        check_count("attempts", attempts)
        return 1.0

    def free_order(self) -> FreeOrder | None:
        """The strings whose order the compiler may choose and pass to `in_order`, if any."""
        return None

    def in_order(self, order: Iterable[int]) -> Program:
        """The program whose sweeps run `free_order().paulis[order]`, with a bound true of it."""
        raise NotImplementedError(f"{type(self).__name__} leaves no order free.")

    def caveat(self) -> str | None:
        """What must go with its circuit, if that does not stand for the whole evolution."""
        return None

    def resequencing_note(self, order: np.ndarray) -> str | None:
        """What the user should be told if the compiler passes this to `in_order`."""
        return None

    def gate_count(self) -> float:
        """The rotations and two-qubit gates of a mean shot before routing, or 0 if not known."""
        return 0

    def with_rounding(
        self, rounding: float, measure: Callable[[], Measured | None]
    ) -> tuple[Program, str]:
        """The program whose bound allows for so much rounding, and any warning that is due.

        `measure` is slow. It gives what the rounded gates really do, where that can be found.
        """
        return self, ""

    def emulator(self) -> Emulator | None:
        """A way to run noiseless shots without circuits, if the program has one."""
        return None


def remarks(program: Program | None, attempts: int) -> list[str]:
    """What to save with a program's fixed circuit: if it is post-selected, and any caveat."""
    if program is None:
        return []
    found = [caveat] if (caveat := program.caveat()) else []
    if (probability := program.success_probability(attempts)) == 1:
        return found
    odds = chance(probability)
    return [f"This circuit is post-selected, and its success probability is {odds}.", *found]
