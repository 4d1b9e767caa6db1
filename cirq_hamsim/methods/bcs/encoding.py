"""What the three ways of holding a segment's controls have in common."""

from __future__ import annotations

import abc
import functools
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import cirq

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.methods.bcs.caps import Caps
from cirq_hamsim.methods.bcs.segments import Segment
from cirq_hamsim.methods.bcs.undo import Attempt, Report
from cirq_hamsim.methods.terms.timeline import Grid, Timeline
from cirq_hamsim.program import Records, Section

# Every key that records faults starts with this, and reads 0 on success.
FAULT_KEY = "fault"
BLOCK_CACHE_SIZE = 1024

AttemptRun = Generator[cirq.FrozenCircuit, Records, Report]


class Encoding(abc.ABC):
    """A product formula of fractional queries, cut into segments, and the circuits that run it.

    Attributes:
        register: The qubits on which the terms act.
        steps: The steps of the product formula.
        timeline: The stretches of time among which they are shared.
    """

    name: ClassVar[str]
    register: tuple[cirq.Qid, ...]
    steps: int
    timeline: Timeline

    @functools.cached_property
    def grid(self) -> Grid:
        """When each step runs."""
        return self.timeline.grid(self.steps)

    @property
    @abc.abstractmethod
    def num_segments(self) -> int: ...

    @abc.abstractmethod
    def segments(self) -> Iterator[Segment]: ...

    @property
    @abc.abstractmethod
    def num_ancillas(self) -> int: ...

    @property
    @abc.abstractmethod
    def ancillas(self) -> tuple[cirq.Qid, ...]: ...

    @property
    @abc.abstractmethod
    def parameters(self) -> Mapping[str, Any]: ...

    @abc.abstractmethod
    def run(self, attempt: Attempt, fault_allowance: int) -> AttemptRun:
        """Hands out one attempt's blocks. It may stop looking once the allowance is passed."""

    @abc.abstractmethod
    def report(self, attempt: Attempt, faults: list[int]) -> Report:
        """What an attempt with these faults has cost."""

    @abc.abstractmethod
    def post_selected(self, segment: Segment) -> list[Section]:
        """One forward attempt without resets. It has succeeded if every record is 0."""

    @property
    @abc.abstractmethod
    def hazards(self) -> Sequence[tuple[float, float]]:
        """Minus the logarithm of an attempt's chance of success, and how many segments have it."""

    @abc.abstractmethod
    def expected_attempts(self) -> float: ...

    @abc.abstractmethod
    def cost(self) -> Cost:
        """The expected cost of a shot, if the caps are never hit."""

    @abc.abstractmethod
    def capped_cost(self, caps: Caps) -> Cost:
        """A bound on the cost of any shot."""


def in_sequence(*operations: cirq.OP_TREE) -> cirq.FrozenCircuit:
    """A circuit with one operation in each moment, so that their order is explicit."""
    return cirq.FrozenCircuit.from_moments(*cirq.flatten_to_ops(operations))
