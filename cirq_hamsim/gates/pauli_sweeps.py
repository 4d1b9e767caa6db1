"""A product formula over Pauli strings, as one gate that the compiler can take whole."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import frozen_array
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pair_rotation import PairRotation
from cirq_hamsim.gates.pauli_rotation import PauliRotation, support
from cirq_hamsim.hamiltonians.commutation import free_ends
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# The kinds of sweep, which differ in the rotations that have merged into their neighbours.
_FIRST, _FORWARDS, _BACKWARDS = range(3)


class Period(NamedTuple):
    """Angles of shape (sweeps, strings), and how many times in a row those sweeps run."""

    angles: np.ndarray
    repetitions: int


def _angles(values: object) -> np.ndarray:
    return frozen_array(values, np.float64)


@attrs.frozen(eq=False, repr=False, slots=False)
class PauliSweeps(Composite):
    """Sweeps of rotations exp(-i angles[s, j] paulis[j]), with the first listed acting first.

    Attributes:
        paulis: The strings, none of them the identity. They need not be distinct.
        angles: Shape (sweeps, strings).
        mirrored: Whether every second sweep runs backwards. The number of sweeps is then even.
        repetitions: How many times the whole list of sweeps runs.
        reorder: Whether the compiler may permute the strings. One permutation serves every sweep.
    """

    paulis: PauliStrings
    angles: np.ndarray = attrs.field(converter=_angles)
    mirrored: bool = attrs.field(default=False, kw_only=True)
    repetitions: int = attrs.field(default=1, kw_only=True)
    reorder: bool = attrs.field(default=False, kw_only=True)

    def _num_qubits_(self) -> int:
        return self.paulis.num_qubits

    def periods(self) -> list[Period]:
        """The same product, with a rotation's two halves joined where the sweeps turn round."""
        if not self.mirrored:
            return [Period(self.angles, self.repetitions)]
        return folded(Period(self.angles, self.repetitions), *free_ends(self.paulis))

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        terms = [support(label, qubits) for label in self.paulis.labels()]
        kinds = _acting(self.paulis, self.mirrored)
        runs = [_runs(self.paulis, np.flatnonzero(acting)) for acting in kinds]
        operations: list[cirq.Operation] = []
        for angles, repetitions in self.periods() if self.repetitions else ():
            period: list[cirq.Operation] = []
            for sweep, row in enumerate(angles.tolist()):
                backwards = self.mirrored and sweep % 2
                is_first = not (operations or sweep)
                kind = _BACKWARDS if backwards else _FIRST if is_first else _FORWARDS
                for run in runs[kind][:: -1 if backwards else 1]:
                    letters, turns = [terms[j][0] for j in run], [row[j] for j in run]
                    period.append(_rotation(letters, turns).on(*terms[run[0]][1]))
            operations += period * repetitions
        return operations

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray | None:
        # Without this, Cirq's simulators would build the whole matrix first.
        qubits = cirq.LineQubit.range(self.num_qubits())
        operations = cirq.flatten_to_ops(self.build(qubits, ()))
        return cirq.apply_unitaries(operations, qubits, args, default=None)

    def cost(self) -> Cost:
        return sweeps_cost(self.paulis, len(self.angles) * self.repetitions, mirrored=self.mirrored)

    def label(self) -> str:
        return f"Sweeps({len(self.angles) * self.repetitions} x {len(self.paulis)} terms)"


def folded(period: Period, leading: np.ndarray, trailing: np.ndarray) -> list[Period]:
    """Mirrored sweeps, with the angles of the strings at either end moved to one side of each turn.

    The `leading` strings must commute with all before them, and the `trailing` with all after.
    """
    angles, leading = np.array(period.angles), leading & ~trailing
    if not len(angles) or not period.repetitions:
        return []
    angles[::2, trailing] += angles[1::2, trailing]
    angles[1::2, trailing] = 0
    angles[1:-1:2, leading] += angles[2::2, leading]
    angles[2::2, leading] = 0
    if period.repetitions == 1:
        return [Period(angles, 1)]
    first, middle, last = angles.copy(), angles.copy(), angles
    first[-1, leading] = middle[-1, leading] = angles[-1, leading] + angles[0, leading]
    middle[0, leading] = last[0, leading] = 0
    periods = Period(first, 1), Period(middle, period.repetitions - 2), Period(last, 1)
    return [each for each in periods if each.repetitions]


def sweeps_cost(paulis: PauliStrings, sweeps: int, *, mirrored: bool) -> Cost:
    """What so many sweeps over the strings cost, whatever their angles."""
    if not sweeps:
        return Cost()
    first, forwards, backwards = _sweep_costs(paulis, mirrored)
    returns = sweeps // 2 if mirrored else 0
    return first + forwards * (sweeps - returns - 1) + backwards * returns


def step_gates(paulis: PauliStrings) -> float:
    """The two-qubit gates that each further sweep and its reverse add to a mirrored formula."""
    return sum(cost.two_qubit_gates for cost in _sweep_costs(paulis, True)[_FORWARDS:])


@functools.lru_cache(maxsize=16)
def _sweep_costs(paulis: PauliStrings, mirrored: bool) -> list[Cost]:
    costs = []
    for acting in _acting(paulis, mirrored):
        strings = paulis[acting]
        # A ladder takes two CNOTs for each further letter, and a run on a pair one for each string.
        in_runs = _joins_previous(strings)
        in_runs[:-1] |= in_runs[1:]
        gates = 2 * int((strings.weights() - 1).sum()) - int(in_runs.sum())
        costs.append(Cost(queries=len(strings), rotations=len(strings), two_qubit_gates=gates))
    return costs


def _acting(paulis: PauliStrings, mirrored: bool) -> list[np.ndarray]:
    """For each kind of sweep, the strings that `folded` leaves in it."""
    every = np.ones(len(paulis), dtype=bool)
    leading, trailing = free_ends(paulis) if mirrored else (~every, ~every)
    return [every, trailing | ~leading, ~trailing]


def _joins_previous(paulis: PauliStrings) -> np.ndarray:
    """Marks the strings that share a `PairRotation` with the one before."""

    def commute_on_a_pair(early: slice, late: slice) -> np.ndarray:
        x, z = paulis.x, paulis.z
        differ = (x[early] ^ x[late]) | (z[early] ^ z[late])
        same = (differ == x[early] | z[early]) & (differ == x[late] | z[late])
        return same.all(axis=1) & (paulis.weights()[late] == 2)

    joins = np.zeros(len(paulis), dtype=bool)
    joins[1:] = commute_on_a_pair(slice(-1), slice(1, None))
    may_be_third = commute_on_a_pair(slice(-2), slice(2, None))
    for place in np.flatnonzero(joins[1:] & joins[:-1]).tolist():
        if joins[place] and (joins[place - 1] or not may_be_third[place - 1]):
            joins[place + 1] = False
    return joins


def _runs(paulis: PauliStrings, rows: np.ndarray) -> list[list[int]]:
    """Cuts some of the strings into the runs that each make one gate."""
    starts = np.flatnonzero(~_joins_previous(paulis[rows]))
    return [run.tolist() for run in np.split(rows, starts)[1:]]


def _rotation(letters: list[str], angles: list[float]) -> cirq.Gate:
    if len(letters) == 1:
        return PauliRotation(letters[0], angles[0])
    first, second = map("".join, zip(*letters, strict=True))
    return PairRotation(first, second, angles)
