"""The preparation and the reflection that turn a select gate into a block encoding."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import frozen_array
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, conjugated, fold
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost


def multiplexed_ry(
    angles: Sequence[float] | np.ndarray, controls: Sequence[cirq.Qid], target: cirq.Qid
) -> Iterator[cirq.Operation]:
    """Ry(angles[j]) where the controls read j, in one CNOT for each j (arXiv:quant-ph/0407010)."""
    spectrum = np.reshape(angles, (2,) * len(controls))
    # On axes of length 2, the Fourier transform is the Walsh-Hadamard transform.
    spectrum = np.ravel(np.fft.fftn(spectrum).real if controls else spectrum) / spectrum.size
    gray = [index ^ (index >> 1) for index in range(len(spectrum))]
    for code, following in zip(gray, [*gray[1:], 0], strict=True):
        yield cirq.ry(float(spectrum[code])).on(target)
        if controls:
            yield cirq.CNOT(controls[-(code ^ following).bit_length()], target)


def _weights(values: object) -> np.ndarray:
    return frozen_array(values, np.float64)


@attrs.frozen(eq=False, repr=False, slots=False)
class PrepareWeights(Composite):
    """Takes |0> to the sum of sqrt(weights[j] / their total) |j>, or back if `inverted`."""

    weights: np.ndarray = attrs.field(converter=_weights)
    inverted: bool = False

    def _num_qubits_(self) -> int:
        return (len(self.weights) - 1).bit_length()

    @functools.cached_property
    def _levels(self) -> list[np.ndarray]:
        """Each qubit's angle, by the value of the qubits before it."""
        totals = np.zeros(1 << self.num_qubits())
        totals[: len(self.weights)] = self.weights
        levels = []
        while len(totals) > 1:
            levels.append(2 * np.arctan2(np.sqrt(totals[1::2]), np.sqrt(totals[::2])))
            totals = totals[::2] + totals[1::2]
        return levels[::-1]

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        operations = [
            operation
            for level, angles in enumerate(self._levels)
            for operation in multiplexed_ry(angles, qubits[:level], qubits[level])
        ]
        return cirq.inverse(operations) if self.inverted else operations

    def cost(self) -> Cost:
        size = 1 << self.num_qubits()
        return Cost(rotations=size - 1, two_qubit_gates=size - 2)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        view = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        state = np.array(view, order="C")
        for angles in self._levels[::-1] if self.inverted else self._levels:
            half = angles[:, None] / (-2 if self.inverted else 2)
            cos, sin, pairs = np.cos(half), np.sin(half), state.reshape(len(angles), 2, -1)
            zero, one = pairs[:, 0], pairs[:, 1]
            pairs[:, 0], pairs[:, 1] = cos * zero - sin * one, sin * zero + cos * one
        view[...] = state
        return args.target_tensor

    def __pow__(self, exponent: object) -> PrepareWeights:
        if exponent not in (1, -1):
            return NotImplemented
        return self if exponent == 1 else PrepareWeights(self.weights, not self.inverted)

    def label(self) -> str:
        return "Unprepare" if self.inverted else "Prepare"


@attrs.frozen(eq=False, repr=False, slots=False)
class FlipSign(Composite):
    """I - 2|pattern><pattern|, where `pattern` has a 0 or a 1 for each qubit."""

    pattern: str

    def _num_qubits_(self) -> int:
        return len(self.pattern)

    @property
    def num_scratch(self) -> int:
        return int(len(self.pattern) > 2)

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        flips = [cirq.X(q) for q, bit in zip(qubits, self.pattern, strict=True) if bit == "0"]
        if len(qubits) == 1:
            return flips, cirq.Z(qubits[0]), flips
        compute, pair = fold(qubits, scratch)
        return flips, conjugated(compute, cirq.CZ(*pair)), flips

    def cost(self) -> Cost:
        return self.cost_on(len(self.pattern))

    @staticmethod
    def cost_on(size: int) -> Cost:
        """The cost for any pattern on so many qubits, even too many to write it down."""
        ands = CHEAP_TOFFOLI.cost() * (2 * max(0, size - 2))
        return ands + Cost(two_qubit_gates=int(size > 1), scratch=int(size > 2))

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        args.target_tensor[args.subspace_index(big_endian_bits_int=int(self.pattern, 2))] *= -1
        return args.target_tensor

    def __pow__(self, exponent: object) -> FlipSign:
        return self if exponent in (1, -1) else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return tuple("@" if bit == "1" else "(0)" for bit in self.pattern)
