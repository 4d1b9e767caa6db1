"""Packs gates, channels and measurements on one or two qubits into arrays for the kernels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.engines.fast import kernels
from cirq_hamsim.simulation.engines.fast.kernels import ALWAYS, NONE
from cirq_hamsim.simulation.instructions import Instruction, kraus_of

_PROJECTORS = np.array([1, 0, 0, 0, 0, 0, 0, 1], dtype=complex)
# Columns of an element's row: those of the kernels' `elements`, then those of `chances`.
_INTEGERS = 6


class Stretch(NamedTuple):
    """A part of a circuit without loops.

    Attributes:
        arrays: The last arguments of `kernels.run_stretch`.
        slots: The number of classical bits that it uses.
        inputs: Conditions on earlier records, with the slot for each one's value.
        records: For each key, the slots of its measurements: (times measured, qubits).
    """

    arrays: tuple[np.ndarray, ...]
    slots: int
    inputs: tuple[tuple[cirq.Condition, int], ...]
    records: tuple[tuple[str, np.ndarray], ...]


class _Group:
    """Elements on at most two qubits, under at most one guard, to which more may be added."""

    __slots__ = ("guard", "places", "rows")

    def __init__(self, places: tuple[int, ...]) -> None:
        self.places, self.guard = places, NONE
        self.rows: list[tuple[float, ...]] = []

    def admits(self, guard: int) -> bool:
        return guard == NONE or self.guard in (NONE, guard)


def new_work() -> np.ndarray:
    """The kernels' room for 4 x 4 matrices."""
    return _WORK.copy()


_WORK = np.array([np.eye(4)] * 5, dtype=complex)


class StretchBuilder:
    """Takes instructions in turn. `places` has each qubit's place value, which is below `size`."""

    def __init__(self, places: Mapping[cirq.Qid, int], size: int) -> None:
        self._places, self._size = places, size
        self._open: dict[int, _Group] = {}
        self._measuring: list[_Group] = []
        self._groups: list[tuple[int, ...]] = []
        self._rows: list[tuple[float, ...]] = []
        self._bank, self._banked = [_PROJECTORS], len(_PROJECTORS)
        self._gates: dict[int, tuple[int, int, float]] = {}
        self._guards: dict[tuple[int, ...], int] = {}
        self._guard_words = 0
        self._guard_of: dict[int, int] = {}
        self._slots = 0
        self._inputs: dict[cirq.Condition, int] = {}
        self._records: dict[cirq.MeasurementKey, list[range]] = {}

    def add(self, instruction: Instruction) -> bool:
        """Appends an instruction, unless only a new stretch can evaluate its condition."""
        gate, qubits, conditions, unless = instruction
        known = self._gates.get(id(gate))
        if known is None and isinstance(gate, cirq.MeasurementGate):
            self._measure(gate, qubits)
            return True
        guard, when = NONE, ALWAYS
        if conditions:
            found = self._guard_of.get(id(conditions))
            if found is None and (found := self._guard(conditions)) is None:
                return False
            guard, when = found, int(not unless)
            # A guard is read before its group runs, so the measurements must come first.
            while self._measuring:
                self._close(self._measuring.pop())
        offset, count, safe = known or self._deposit(gate)
        first = self._places[qubits[0]]
        second = self._places[qubits[1]] if len(qubits) == 2 else 0
        group = self._pair(first, second, guard) if second else self._single(first, guard)
        group.rows.append((first, second, offset, count, when, NONE, safe, 0.0, 0.0))
        return True

    def build(self) -> Stretch | None:
        """The stretch, or None if it would be empty."""
        singles = [group for group in self._open.values() if len(group.places) == 1]
        for one, other in zip(singles[::2], singles[1::2], strict=False):
            self._pair(one.places[0], other.places[0], one.guard)
        for group in list(self._open.values()):
            self._close(group)
        if not self._rows:
            return None
        groups, rows = np.array(self._groups, dtype=np.int64), np.array(self._rows)
        elements, chances = rows[:, :_INTEGERS].astype(np.int64), rows[:, _INTEGERS:].copy()
        products, safe = np.empty((len(groups), 2, 4, 4), dtype=complex), np.empty((len(groups), 2))
        arrays = groups, elements, chances, np.concatenate(self._bank), products, safe
        kernels.fuse(*arrays, new_work())
        guards = np.array([word for guard in self._guards for word in guard], dtype=np.int64)
        records = tuple((str(key), np.array(slots)) for key, slots in self._records.items())
        return Stretch((*arrays, guards), self._slots, tuple(self._inputs.items()), records)

    def _deposit(self, gate: cirq.Gate) -> tuple[int, int, float]:
        operators, safe = kraus_of(gate), 1.0
        if len(operators) > 1:
            operators, safe = _likeliest_first(operators)
        entry = self._gates[id(gate)] = self._banked, len(operators), safe
        self._bank.append(operators.ravel())
        self._banked += operators.size
        return entry

    def _measure(self, gate: cirq.MeasurementGate, qubits: tuple[cirq.Qid, ...]) -> None:
        if any(len(indices) > 1 for indices in gate.confusion_map):
            raise HamsimError(
                f"The measurement {gate.key!r} has a confusion map over several qubits, which "
                'engine="fast" does not support. Use engine="cirq".'
            )
        slots = range(self._slots, self._slots + len(qubits))
        self._records.setdefault(gate.mkey, []).append(slots)
        self._slots += len(slots)
        self._guard_of.clear()
        for index, (qubit, invert) in enumerate(zip(qubits, gate.full_invert_mask(), strict=True)):
            confusion = gate.confusion_map.get((index,), ((1.0, 0.0), (0.0, 1.0)))
            ones = (row[0 if invert else 1] for row in confusion)
            group = self._single(self._places[qubit], NONE)
            group.rows.append((self._places[qubit], 0, 0, 2, ALWAYS, slots[index], 0.0, *ones))
            self._measuring.append(group)

    def _single(self, place: int, guard: int) -> _Group:
        group = self._open.get(place)
        if group is not None and not group.admits(guard):
            self._close(group)
            group = None
        if group is None:
            group = self._open[place] = _Group((place,))
        if guard != NONE:
            group.guard = guard
        return group

    def _pair(self, first: int, second: int, guard: int) -> _Group:
        group = self._open.get(first)
        if group is not None and group is self._open.get(second) and group.admits(guard):
            group.guard = max(group.guard, guard)
            return group
        group = _Group((first, second))
        for place in group.places:
            old = self._open.get(place)
            if old is None:
                continue
            if len(old.places) == 2 or not old.admits(guard):
                self._close(old)
            else:
                group.rows += old.rows
                guard = max(guard, old.guard)
                if old in self._measuring:
                    self._measuring.append(group)
        group.guard = guard
        self._open[first] = self._open[second] = group
        return group

    def _close(self, group: _Group) -> None:
        places = group.places
        if self._open.get(places[0]) is not group:
            return
        for place in places:
            del self._open[place]
        if len(places) == 1:
            top = self._size // 2
            places += (top if places[0] != top else top // 2,)
        start = len(self._rows)
        self._rows += group.rows
        self._groups.append((min(places), max(places), start, len(self._rows), group.guard))

    def _guard(self, conditions: tuple[cirq.Condition, ...]) -> int | None:
        """The guard's offset in the array that `kernels._holds` reads."""
        words = [len(conditions)]
        for condition in conditions:
            clause = self._clause(condition)
            if clause is None:
                return None
            negated, pairs = clause
            words += [negated, len(pairs), *(word for pair in pairs for word in pair)]
        offset = self._guards.setdefault(tuple(words), self._guard_words)
        if offset == self._guard_words:
            self._guard_words += len(words)
        self._guard_of[id(conditions)] = offset
        return offset

    def _clause(self, condition: cirq.Condition) -> tuple[bool, list[tuple[int, int]]] | None:
        """The condition as: these slots hold these bits, or if negated, they do not."""
        if not any(key in self._records for key in condition.keys):
            if condition not in self._inputs:
                self._inputs[condition] = self._slots
                self._slots += 1
            return False, [(self._inputs[condition], 1)]
        if isinstance(condition, cirq.BitMaskKeyCondition):
            mask, target = condition.bitmask, condition.target_value
            negated = not condition.equal_target
        elif isinstance(condition, cirq.KeyCondition):
            mask, target, negated = None, 0, True
        else:
            return None
        if not -len(self._records[condition.key]) <= condition.index < 0:
            return None
        slots = self._records[condition.key][condition.index][::-1]
        mask = ((1 << len(slots)) - 1) & (-1 if mask is None else mask)
        if target & ~mask:
            return not negated, []
        return negated, [(s, target >> bit & 1) for bit, s in enumerate(slots) if mask >> bit & 1]


def _likeliest_first(operators: np.ndarray) -> tuple[np.ndarray, float]:
    """Puts first the operator whose least probability is greatest, and returns that too."""
    known = _ORDERED.get(id(operators))
    if known is None:
        if len(_ORDERED) > 1 << 12:
            _ORDERED.clear()
        least = np.linalg.svd(operators, compute_uv=False)[:, -1] ** 2
        ordered = operators[np.argsort(-least, kind="stable")]
        known = _ORDERED[id(operators)] = operators, ordered, min(1.0, float(least.max()))
    return known[1], known[2]


_ORDERED: dict[int, tuple[np.ndarray, np.ndarray, float]] = {}
