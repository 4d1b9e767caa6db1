"""The final states of many shots, summed in a bounded number of batches."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from cirq_hamsim.dynamics.states import as_columns

MAX_DENSE_QUBITS = 10
# Above that size, states are kept only while they hold this many amplitudes in all.
MAX_AMPLITUDES = 1 << 22


def batch_limit(dimension: int) -> int:
    """How many batches to keep. More give a steadier standard error, and take more memory."""
    return max(8, min(32, (1 << 20) // dimension**2)) if dimension <= 1 << MAX_DENSE_QUBITS else 32


@attrs.frozen(eq=False)
class Batch:
    """The sum of the density matrices of some shots.

    Attributes:
        shots: How many.
        data: The sum itself if square. Otherwise a tall matrix F, and the sum is F F†.
    """

    shots: int
    data: np.ndarray

    @classmethod
    def of(cls, shots: int, factors: Sequence[np.ndarray]) -> Batch:
        """Sums F F† over the factors."""
        joined = np.concatenate(factors, axis=1)
        return cls(shots, joined if joined.shape[1] < len(joined) else joined @ joined.conj().T)

    @property
    def is_dense(self) -> bool:
        """Whether `data` is the sum itself."""
        return self.data.shape[0] == self.data.shape[1]

    def dense(self) -> np.ndarray:
        """The sum."""
        return self.data if self.is_dense else self.data @ self.data.conj().T

    def between(self, columns: np.ndarray) -> np.ndarray:
        """The sum, with `columns` on its right and their adjoint on its left."""
        left = columns.conj().T @ self.data
        return left @ (columns if self.is_dense else left.conj().T)

    def diagonal(self) -> np.ndarray:
        """The sum's diagonal."""
        return self.data.diagonal().real if self.is_dense else (abs(self.data) ** 2).sum(axis=1)

    def __add__(self, other: Batch) -> Batch:
        if self.is_dense or other.is_dense:
            return Batch(self.shots + other.shots, self.dense() + other.dense())
        return Batch.of(self.shots + other.shots, [self.data, other.data])


@attrs.frozen(eq=False)
class Ensemble:
    """All shots in `batches`, and the aborted ones once more in `aborted`."""

    batches: tuple[Batch, ...]
    aborted: Batch | None = None

    @property
    def shots(self) -> int:
        """The number of shots."""
        return sum(batch.shots for batch in self.batches)

    @property
    def dimension(self) -> int:
        """The size of the system's state."""
        return len(self.batches[0].data)

    @property
    def fits(self) -> bool:
        """Whether it is small enough to keep."""
        amplitudes = sum(batch.data.size for batch in self.batches)
        return self.dimension <= 1 << MAX_DENSE_QUBITS or amplitudes <= MAX_AMPLITUDES

    def __add__(self, other: Ensemble) -> Ensemble:
        batches = list(self.batches)
        for batch in other.batches:
            if len(batches) < batch_limit(self.dimension):
                batches.append(batch)
            else:
                smallest = min(range(len(batches)), key=lambda index: batches[index].shots)
                batches[smallest] += batch
        first, second = self.aborted, other.aborted
        return Ensemble(tuple(batches), first + second if first and second else first or second)

    def density_matrix(self) -> np.ndarray:
        """The average over all shots."""
        return _combine([(1 / self.shots, batch) for batch in self.batches])

    def distance_from(self, state: np.ndarray) -> float:
        """The trace distance from a state, with an aborted shot as far away as can be."""
        terms = [(1 / self.shots, batch) for batch in self.batches]
        terms.append((-1.0, Batch.of(1, [as_columns(state)])))
        if self.aborted is None:
            return _trace_norm(terms) / 2
        lost = self.aborted.shots / self.shots
        return (_trace_norm([*terms, (-1 / self.shots, self.aborted)]) + lost) / 2

    def fidelity_with(self, state: np.ndarray) -> tuple[float, float]:
        """Uhlmann's fidelity with a mixed state, and a jackknife's standard error of it.

        An aborted shot counts as orthogonal to every state.
        """
        seen = [batch.between(state) for batch in self.batches]
        lost = self.aborted.between(state) / self.shots if self.aborted else 0
        total, count = np.sum(seen, axis=0), len(seen)

        def fidelity(matrix: np.ndarray, shots: int) -> float:
            weights = np.linalg.eigvalsh(matrix / shots - lost)
            return min(1.0, float(np.sqrt(weights.clip(0)).sum()) ** 2)

        if count == 1:
            return fidelity(total, self.shots), float("nan")
        pairs = zip(seen, self.batches, strict=True)
        without = [fidelity(total - one, self.shots - batch.shots) for one, batch in pairs]
        return fidelity(total, self.shots), float(np.std(without) * (count - 1) ** 0.5)

    def scatter(self) -> float:
        """An estimate of the trace distance between this average and that of endless shots."""
        halves = self.batches[::2], self.batches[1::2]
        first, second = (sum(batch.shots for batch in half) for half in halves)
        if not second:
            return float("nan")
        terms = [(1 / first, b) for b in halves[0]] + [(-1 / second, b) for b in halves[1]]
        return _trace_norm(terms) / 2 * (first * second) ** 0.5 / self.shots


def _combine(terms: list[tuple[float, Batch]]) -> np.ndarray:
    total = np.zeros((len(terms[0][1].data),) * 2, dtype=complex)
    for weight, batch in terms:
        total += weight * batch.dense()
    return total


def _trace_norm(terms: list[tuple[float, Batch]]) -> float:
    """The trace norm of a weighted sum of batches."""
    widths = [batch.data.shape[1] for _, batch in terms]
    if sum(widths) >= len(terms[0][1].data):
        matrix = _combine(terms)
    else:
        # In a basis of the columns' span the matrix is small, however many qubits there are.
        columns = np.concatenate([batch.data for _, batch in terms], axis=1)
        factor = np.asarray(np.linalg.qr(columns, mode="r"))
        matrix = (factor * np.repeat([weight for weight, _ in terms], widths)) @ factor.conj().T
    return float(abs(np.linalg.eigvalsh(matrix)).sum())
