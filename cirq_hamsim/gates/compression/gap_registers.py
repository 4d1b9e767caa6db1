"""The compressed form of a segment's control qubits.

A segment has m = 2^width controls, each α|0> + β|1>. The number of zeros before each 1 is then
geometric, and the bits of a geometric number are independent. So k registers, each a product
state, describe the first k ones exactly. A register is an overflow qubit, which says that its gap
is m or more, followed by `width` qubits that hold the gap modulo m.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value


@attrs.frozen(eq=False, repr=False, slots=False)
class GapRegisters(Value):
    """`count` registers for 2^`width` queries by `angle`, which is positive."""

    count: int
    width: int
    angle: float

    @property
    def num_qubits(self) -> int:
        return self.count * (self.width + 1)

    def split(self, qubits: Sequence[cirq.Qid]) -> list[Sequence[cirq.Qid]]:
        """The qubits of each register."""
        size = self.width + 1
        return [qubits[first : first + size] for first in range(0, self.num_qubits, size)]

    def log_zeros(self, run: int) -> float:
        """The logarithm of α^(2 run), the probability of `run` zeros in a row."""
        return -run * math.log1p(math.tan(self.angle))

    def turns(self) -> list[float]:
        """The Y rotation that prepares each qubit of a register."""
        overflow = self.log_zeros(1 << self.width)
        return [2 * math.atan2(math.exp(overflow / 2), math.sqrt(-math.expm1(overflow)))] + [
            2 * math.atan(math.exp(self.log_zeros(1 << place) / 2))
            for place in reversed(range(self.width))
        ]

    def prepare(self, qubits: Sequence[cirq.Qid], *, sign: int = 1) -> list[cirq.Operation]:
        """Prepares every register from |0>, or with a `sign` of -1 returns it there."""
        gates = [cirq.ry(sign * turn) for turn in self.turns()]
        return [
            gate(qubit)
            for register in self.split(qubits)
            for gate, qubit in zip(gates, register, strict=True)
        ]

    def prepared_state(self) -> np.ndarray:
        """The amplitudes of one prepared register."""
        factors = [np.array([math.cos(turn / 2), math.sin(turn / 2)]) for turn in self.turns()]
        return functools.reduce(np.kron, factors)

    def positions(self) -> np.ndarray:
        """For each basis state, where each 1 lies. At m or more it lies outside the segment."""
        shifts = (self.width + 1) * np.arange(self.count - 1, -1, -1)
        gaps = np.arange(1 << self.num_qubits)[:, None] >> shifts & ((2 << self.width) - 1)
        return np.cumsum(gaps + 1, axis=1) - 1

    def histories(self, boundary: int) -> Iterator[tuple[tuple[int, ...], int]]:
        """Each way in which fewer than `count` ones can lie before `boundary`.

        Yields their gaps, and the distance from the last of them to the boundary.
        """
        pending: list[tuple[tuple[int, ...], int]] = [((), boundary)]
        while pending:
            gaps, distance = pending.pop()
            yield gaps, distance
            if len(gaps) + 1 < self.count:
                pending += [((*gaps, gap), distance - gap - 1) for gap in range(distance)]

    def beyond(self, distance: int) -> np.ndarray:
        """The state of a prepared register, given that its gap is at least `distance`."""
        state = self.prepared_state()
        state[:distance] = 0
        return state / np.linalg.norm(state)
