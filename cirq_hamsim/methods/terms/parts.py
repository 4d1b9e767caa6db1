"""An explicit matrix as a sum of real or imaginary 1-sparse parts."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse

from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.oracles.table_terms import Swaps
from cirq_hamsim.gates.queries.pauli_select import PauliCodes
from cirq_hamsim.gates.queries.select import Action
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule

# The most pairs of parts times basis states for which commutators are worked out.
_MAX_COMMUTATOR_WORK = 1 << 23
# A pairing needs a table of its own, so it must cut λ by at least this factor to be worth trying.
_LEAST_GAIN = 1.25
# Beyond this factor the tables are not compared, which would take long for so many bands.
_SURE_GAIN = 16
_NONE = np.zeros(0, dtype=np.int64)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Part:
    """S D, where S is self-inverse and D is a real diagonal that commutes with it.

    Attributes:
        num_qubits: The register's size.
        pauli: The code of S if it is a Pauli string, and otherwise 0.
        pairing: For each of `states`, its word in `Swaps.pairings`. None for a Pauli string.
        levels: The distinct values of D.
        states: The basis states at which D is not `levels[0]`, and perhaps others.
        codes: For each of `states`, the index of its level.
    """

    num_qubits: int
    pauli: int = 0
    pairing: np.ndarray | None = None
    levels: Sequence[float]
    states: np.ndarray = _NONE
    codes: np.ndarray = _NONE

    @functools.cached_property
    def norm(self) -> float:
        """The spectral norm."""
        return max(map(abs, self.levels))

    @property
    def is_pauli(self) -> bool:
        """Whether it is a multiple of a Pauli string."""
        return self.pairing is None and len(self.levels) == 1

    def table(self, word: Callable[[float], int]) -> DecisionTree:
        """The function from a basis state to `word` of its value."""
        words = [word(level) for level in self.levels]
        if len(set(words)) == 1:
            return DecisionTree.constant(self.num_qubits, words[0])
        return DecisionTree.from_entries(self.num_qubits, self.states, self.codes, words)

    @functools.cached_property
    def pairing_table(self) -> DecisionTree:
        """The pairing, which is 0 throughout for a Pauli string."""
        if self.pairing is None:
            return DecisionTree.constant(self.num_qubits, 0)
        words, codes = np.unique(self.pairing, return_inverse=True)
        return DecisionTree.from_entries(
            self.num_qubits, self.states, codes + 1, [0, *words.tolist()]
        )

    def action(self, value: Callable[[float], float] = float) -> Action:
        """The part's matrix, with each level of D replaced by `value` of it."""
        rows, entries = swaps_of([self]).action(0)
        codes = np.zeros(len(rows), dtype=int)
        codes[self.states] = self.codes
        return rows, entries * np.array([value(level) for level in self.levels])[codes]


class ScaledPart(NamedTuple):
    """A part times a schedule whose size is at most `bound`, or times 1."""

    part: Part
    schedule: Schedule | None = None
    bound: float = 1.0

    @property
    def norm(self) -> float:
        """A bound on the spectral norm."""
        return self.part.norm * self.bound

    def factor(self, t: float) -> float:
        """The coefficient at time `t`."""
        if self.schedule is None:
            return 1.0
        # A float's rounding must not carry it past the proven bound.
        return max(-self.bound, min(self.schedule(t), self.bound))


def swaps_of(parts: Sequence[Part]) -> Swaps:
    """The gate that applies the S of any of these parts."""
    paired = any(part.pairing is not None for part in parts)
    pairings = DecisionTree.stacked([part.pairing_table for part in parts]) if paired else None
    return Swaps(parts[0].num_qubits, [part.pauli for part in parts], pairings)


def _part(
    num_qubits: int,
    states: np.ndarray,
    values: np.ndarray,
    *,
    default: float = 0.0,
    pauli: int = 0,
    pairing: np.ndarray | None = None,
) -> Part:
    levels, codes = np.unique(values, return_inverse=True)
    others = [default] if len(states) < 1 << num_qubits else []
    return Part(
        num_qubits=num_qubits,
        pauli=pauli,
        pairing=pairing,
        levels=[*others, *levels.tolist()],
        states=states,
        codes=codes + len(others),
    )


def matrix_parts(matrix: scipy.sparse.csr_matrix) -> tuple[float, list[Part]]:
    """The identity's coefficient, and the parts that make up the rest of a Hermitian matrix."""
    num_qubits = matrix.shape[0].bit_length() - 1
    diagonal = matrix.diagonal().real
    # Centring the diagonal makes its norm least.
    identity = float(diagonal.min() / 2 + diagonal.max() / 2)
    parts = []
    if diagonal.min() < diagonal.max():
        states = np.flatnonzero(diagonal)
        parts.append(_part(num_qubits, states, diagonal[states] - identity, default=-identity))
    lower = scipy.sparse.tril(matrix, k=-1, format="coo")
    for imaginary, values in enumerate((lower.data.real, lower.data.imag)):
        if (kept := values != 0).any():
            low, high = (index[kept].astype(np.int64) for index in (lower.col, lower.row))
            parts += _Edges(num_qubits, low, high, values[kept], bool(imaginary)).parts()
    return identity, parts


@attrs.frozen(eq=False)
class _Edges:
    """The entries H[high, low] below the diagonal, either all real or all imaginary."""

    num_qubits: int
    low: np.ndarray
    high: np.ndarray
    values: np.ndarray
    imaginary: bool

    def parts(self) -> list[Part]:
        """Groups the entries in whichever way has the least λ times gates for each query."""
        _, bands = np.unique(self.low ^ self.high, return_inverse=True)
        weight = self._one_norm(bands)
        sizes = np.tile(np.abs(self.values), 2)
        if weight > _LEAST_GAIN * np.bincount(self._states(), sizes).max():
            colours = self._colours()
            coloured = self._one_norm(colours)
            if weight > _SURE_GAIN * coloured or (
                coloured * self._gates(colours, paired=True) < weight * self._gates(bands)
            ):
                return [self._paired(edges) for edges in _groups(colours)]
        return [self._banded(edges) for edges in _groups(bands)]

    def _states(self, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.concatenate([self.low[edges], self.high[edges]])

    def _one_norm(self, groups: np.ndarray) -> float:
        norms = np.zeros(groups.max() + 1)
        np.maximum.at(norms, groups, np.abs(self.values))
        return float(norms.sum())

    def _colours(self) -> np.ndarray:
        """Colours edges greedily, the heaviest first, so that the late colours weigh little."""
        order = np.argsort(-np.abs(self.values), kind="stable")
        taken: dict[int, int] = {}
        colours = []
        for low, high in zip(self.low[order].tolist(), self.high[order].tolist(), strict=True):
            at_low, at_high = taken.get(low, 0), taken.get(high, 0)
            free = ~(at_low | at_high) & ((at_low | at_high) + 1)
            taken[low], taken[high] = at_low | free, at_high | free
            colours.append(free.bit_length() - 1)
        return np.array(colours)[np.argsort(order)]

    def _gates(self, groups: np.ndarray, *, paired: bool = False) -> float:
        """An estimate of a query's two-qubit gates, for values of some twenty bits."""
        keys = np.tile(groups, 2) << self.num_qubits | self._states()
        size = self.num_qubits + int(groups.max()).bit_length()

        def lookup(column: np.ndarray, change: float) -> float:
            distinct, codes = np.unique(np.tile(column, 2), return_inverse=True)
            tree = DecisionTree.from_entries(size, keys, codes + 1, range(len(distinct) + 1))
            cost = tree.cost(controlled=True, weigh=lambda old, new: round(change) * (old != new))
            return 2 * cost.two_qubit_gates

        pairing = lookup(self.low ^ self.high, self.num_qubits / 2) if paired else 0
        return 200 + 100 * (groups.max() + 1) + lookup(self.values, 10) + pairing

    def _banded(self, edges: np.ndarray) -> Part:
        """Entries with one row ^ column. S flips those bits, by a Y on the first if imaginary."""
        mask = int(self.low[edges[0]] ^ self.high[edges[0]])
        pauli = PauliCodes(self.num_qubits).encode(mask, self.imaginary << mask.bit_length() - 1)
        return _part(
            self.num_qubits, self._states(edges), np.tile(self.values[edges], 2), pauli=pauli
        )

    def _paired(self, edges: np.ndarray) -> Part:
        masks = self.low[edges] ^ self.high[edges]
        if (masks == masks[0]).all():
            return self._banded(edges)
        words = np.concatenate([masks << 2 | 2 * self.imaginary, masks << 2 | self.imaginary])
        values = np.tile(self.values[edges], 2)
        return _part(self.num_qubits, self._states(edges), values, pairing=words)


def _groups(labels: np.ndarray) -> Iterable[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def all_pairs_bound(norms: Sequence[float]) -> float:
    """The sum over pairs of twice the product of their norms, which bounds any commutators."""
    return 2 * math.fsum(
        a * b for a, b in zip(norms[1:], itertools.accumulate(norms), strict=False)
    )


def commutator_bound(parts: Sequence[ScaledPart]) -> float:
    """A bound on the sum over pairs of parts of the norm of their commutator."""
    if len(parts) < 2 or len(parts) ** 2 << max(9, parts[0].part.num_qubits) > _MAX_COMMUTATOR_WORK:
        return all_pairs_bound([scaled.norm for scaled in parts])
    total = 0.0
    actions = [(*scaled.part.action(), scaled.bound) for scaled in parts]
    for (to_a, a, scale_a), (to_b, b, scale_b) in itertools.combinations(actions, 2):
        ab, ba = a[to_b] * b, b[to_a] * a
        # The commutator is anti-Hermitian, so its largest column sum bounds its norm.
        sums = np.where(to_a[to_b] == to_b[to_a], np.abs(ab - ba), np.abs(ab) + np.abs(ba))
        total += scale_a * scale_b * float(sums.max())
    return total
