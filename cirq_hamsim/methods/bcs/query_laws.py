"""What each encoding's queries do to the levels of `transfer`, and where they fault."""

from __future__ import annotations

import abc
import functools

import attrs
import numpy as np
import scipy.sparse

from cirq_hamsim.gates.queries.fractional_query import correction_angle
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from cirq_hamsim.methods.bcs import transfer
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.segments import Piece, Segment, hazard
from cirq_hamsim.methods.bcs.transfer import Factor
from cirq_hamsim.methods.bcs.truncated import Truncated


class QueryLaw(abc.ABC):
    """A query is named by its step, its piece and its index there. `sign` is -1 in an undo."""

    encoding: Recycled | Truncated

    @property
    @abc.abstractmethod
    def levels(self) -> int: ...

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The weight of each level as the state enters an attempt, and as it leaves."""
        return np.eye(self.levels)[0], np.ones(self.levels)

    @abc.abstractmethod
    def successes(self, step: int, piece: Piece, indices: range, sign: int) -> list[Factor]:
        """Consecutive queries without a fault, listed forwards."""

    @abc.abstractmethod
    def fault(self, step: int, piece: Piece, index: int, sign: int) -> Factor: ...

    @abc.abstractmethod
    def correction(self, step: int, piece: Piece, index: int, sign: int) -> Factor: ...

    @abc.abstractmethod
    def rate(self, t: float, sign: int) -> Factor:
        """The change that whole steps near `t` bring, per unit of the fraction of time done."""

    @abc.abstractmethod
    def draw_faults(self, segment: Segment, rng: np.random.Generator) -> set[int]:
        """Positions, each of which faults independently with its untruncated probability."""


@attrs.frozen
class RecycledLaw(QueryLaw):
    encoding: Recycled

    @property
    def levels(self) -> int:
        return 1

    def _query(self, step: int, piece: Piece, index: int) -> tuple[float, scipy.sparse.csr_matrix]:
        gate, targets, angle = self.encoding.query(step, piece, index)
        return angle, _on_register(gate, targets, len(self.encoding.register))

    def successes(self, step: int, piece: Piece, indices: range, sign: int) -> list[Factor]:
        queries = (self._query(step, piece, index) for index in indices)
        return [Factor(*transfer.rotation(sign * angle), operator) for angle, operator in queries]

    def fault(self, step: int, piece: Piece, index: int, sign: int) -> Factor:
        angle, operator = self._query(step, piece, index)
        return Factor(*transfer.rotation(-np.copysign(np.pi / 4, sign * angle)), operator)

    def correction(self, step: int, piece: Piece, index: int, sign: int) -> Factor:
        angle, operator = self._query(step, piece, index)
        return Factor(*transfer.rotation(correction_angle(sign * angle)), operator)

    def rate(self, t: float, sign: int) -> Factor:
        terms = (self.encoding.terms.term(index, t) for index in self.encoding.sequence)
        size = len(self.encoding.register)
        total = sum(weight * _on_register(gate, targets, size) for weight, gate, targets in terms)
        return Factor(np.zeros((1, 1)), np.array([[-1j * sign * self.encoding.task.time]]), total)

    def draw_faults(self, segment: Segment, rng: np.random.Generator) -> set[int]:
        piece = segment.piece
        hazards = np.log1p(np.sin(2 * self.encoding.widest_angles(piece)))
        faults = set()
        # A position faults if a Poisson process hits it. Thinning follows the angles in time.
        for _ in range(rng.poisson(segment.steps * hazards.sum())):
            step = _uniform_below(segment.steps, rng)
            index = int(rng.choice(piece.length, p=hazards / hazards.sum()))
            angle = self.encoding.query(segment.step + step, piece, index).angle
            if rng.random() * hazards[index] <= hazard(angle):
                faults.add(step * piece.length + index)
        return faults


@attrs.frozen
class TruncatedLaw(QueryLaw):
    encoding: Truncated

    @property
    def levels(self) -> int:
        return self.encoding.weight(self.encoding.windows[0].width) + 1

    def _position(self, step: int, piece: Piece, index: int) -> int:
        return (step << self.encoding.terms.offset_bits) + piece.first + index

    def successes(self, step: int, piece: Piece, indices: range, sign: int) -> list[Factor]:
        ends = (self._position(step, piece, index) for index in (indices.start, indices.stop))
        angle, weight = sign * self.encoding.angle, self.levels - 1
        return [
            Factor(*transfer.truncated_successes(angle, weight, repeats), operator)
            for repeats, operator in self.encoding.terms.runs(*ends)
        ]

    def fault(self, step: int, piece: Piece, index: int, sign: int) -> Factor:
        operator = self.encoding.terms.operator(self._position(step, piece, index))
        return Factor(
            *transfer.truncated_fault(sign * self.encoding.angle, self.levels - 1), operator
        )

    def correction(self, step: int, piece: Piece, index: int, sign: int) -> Factor:
        operator = self.encoding.terms.operator(self._position(step, piece, index))
        angle = correction_angle(sign * self.encoding.angle)
        return Factor(*transfer.rotation(angle, self.levels), operator)

    def rate(self, t: float, sign: int) -> Factor:
        plain, turned = transfer.truncated_rate(sign * self.encoding.angle, self.levels - 1)
        scale = abs(self.encoding.angle) * self.encoding.positions
        return Factor(scale * plain, scale * turned, self.encoding.terms.mean_operator(t))

    def draw_faults(self, segment: Segment, rng: np.random.Generator) -> set[int]:
        hits = rng.poisson(segment.size * hazard(self.encoding.angle))
        return {_uniform_below(segment.size, rng) for _ in range(hits)}


@attrs.frozen
class AdjointLaw(TruncatedLaw):
    """Under this law, a backward attempt without faults is the adjoint of the forward one.

    It differs from an undo, which would query at the first k ones from the other end.
    """

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return super().ends[::-1]

    def successes(self, step: int, piece: Piece, indices: range, sign: int) -> list[Factor]:
        return [factor.transposed() for factor in super().successes(step, piece, indices, sign)]

    def rate(self, t: float, sign: int) -> Factor:
        return super().rate(t, sign).transposed()


def _uniform_below(bound: int, rng: np.random.Generator) -> int:
    """An integer of any size. The 128 spare bits make the bias of the remainder negligible."""
    return int.from_bytes(rng.bytes(bound.bit_length() // 8 + 17)) % bound


@functools.lru_cache(maxsize=1 << 12)
def _on_register(gate: SelfInverse, targets: tuple[int, ...], size: int) -> scipy.sparse.csr_matrix:
    """The gate's U, with the identity on the register's other qubits."""
    others = [qubit for qubit in range(size) if qubit not in targets]
    padded = scipy.sparse.kron(gate.operator(), scipy.sparse.identity(1 << len(others)), "csr")
    order = np.arange(1 << size).reshape((2,) * size).transpose(np.argsort([*targets, *others]))
    return padded[order.ravel()][:, order.ravel()]
