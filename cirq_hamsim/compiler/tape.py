"""The compiler's flat form of a circuit: rows of integers that point into tables."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.errors import TooLargeError

MAX_ROWS = 10_000_000

# The columns of a row. SECOND is -1 on one qubit, and CONDITION is 0 where there is none.
KIND, FIRST, SECOND, ITEM, CONDITION = range(5)

ONE = 0  # The matrix `ones[item]`.
TWO = 1  # The matrix `twos[item]`, with FIRST as the more significant qubit.
CZ = 2
CNOT = 3  # FIRST controls SECOND.
SWAP = 4
NATIVE = 5  # The device's own two-qubit gate. Only lowered tapes hold it.
MEASURE = 6  # `events[item]`, a measurement gate.
RESET = 7
CHANNEL = (
    8  # `events[item]`, any other gate that passes through: noise, a wait, tagged or symbolic.
)
ALSO = 9  # One more qubit of the MEASURE, CHANNEL or BARRIER in the rows just above.
KEPT = 10  # `events[item]`, a two-qubit gate that no merging changes: tagged, symbolic or cphase.
BARRIER = 11  # Nothing passes it on its qubits. It takes no time, and is never emitted.
KINDS = 12

# Angles and matrix entries up to this size cannot be told from rounding error, and count as zero.
NEGLIGIBLE = 2e-14
# What one product of gates, or one gate's conversion to angles, is allowed to lose.
GATE_ROUNDING = 4 * 2.0**-53
# Smaller angles than `NEGLIGIBLE` are kept if they were given as such, and add up to this.
_ADDS_UP = 1e-12

Conditions = tuple[cirq.Condition, ...]


def _rows(values: Any) -> np.ndarray:
    rows = np.asarray(values, dtype=np.int32)
    if rows.ndim == 2 and rows.shape[1] == 5:
        return np.ascontiguousarray(rows)
    padded = np.zeros((len(rows), 5), dtype=np.int32)
    padded[:, :4] = rows.reshape(-1, 4)
    return padded


def _ones(values: Any) -> np.ndarray:
    return np.require(values, np.complex128, ["C", "W"]).reshape(-1, 2, 2)


def _twos(values: Any) -> np.ndarray:
    return np.require(values, np.complex128, ["C", "W"]).reshape(-1, 4, 4)


@attrs.frozen(eq=False)
class Tape:
    """Operations in order, on numbered qubits, up to a global phase.

    Attributes:
        rows: Shape (operations, 5). The last column may be left out.
        ones: One-qubit unitaries.
        twos: Two-qubit unitaries.
        events: Measurement gates and channels.
        conditions: A row with condition c > 0 runs only if all of `conditions[c - 1]` hold.
        tags: The Cirq tags of those events that have any, by their place in `events`.
        rounding: How far one run may be from its source, through rounding and dropped angles.
        negligible: The size up to which its angles count as zero.
    """

    rows: np.ndarray = attrs.field(default=(), converter=_rows)
    ones: np.ndarray = attrs.field(default=(), converter=_ones)
    twos: np.ndarray = attrs.field(default=(), converter=_twos)
    events: tuple[cirq.Gate, ...] = ()
    conditions: tuple[Conditions, ...] = ()
    tags: Mapping[int, tuple[Hashable, ...]] = attrs.field(factory=dict)
    rounding: float = 0.0
    negligible: float = NEGLIGIBLE

    def __len__(self) -> int:
        return len(self.rows)

    def with_rows(self, rows: np.ndarray) -> Tape:
        """Other rows over the same tables."""
        return self.with_tables(rows, self.ones, self.twos)

    def with_tables(self, rows: np.ndarray, ones: Any, twos: Any, lost: float = 0.0) -> Tape:
        """Other rows over other matrices, in whose making `lost` was rounded away."""
        rounding = self.rounding + lost
        return Tape(
            rows, ones, twos, self.events, self.conditions, self.tags, rounding, self.negligible
        )

    def repeated(self, times: int) -> Tape:
        """The rows several times over."""
        check_rows(len(self) * times)
        rows = np.tile(self.rows, (times, 1))
        return self.with_tables(rows, self.ones, self.twos, self.rounding * (times - 1))

    def keeping_small_angles(self, runs: int) -> Tape:
        """Lowers `negligible` below any tiny gates that matter over so many runs of the tape.

        Rounding error then survives too and costs gates, so no other tape is changed.
        """
        if runs * len(self) * 4 * NEGLIGIBLE < _ADDS_UP:
            return self
        tiny = []
        for kind, table in ((ONE, self.ones), (TWO, self.twos)):
            offsets = table - table[:, :1, :1] * np.eye(table.shape[-1])
            sizes = np.abs(offsets).max(axis=(1, 2), initial=0)
            sizes = sizes[self.rows[self.rows[:, KIND] == kind, ITEM]]
            tiny += sizes[(sizes > 0) & (sizes < 4 * NEGLIGIBLE)].tolist()
        if runs * sum(tiny) < _ADDS_UP:
            return self
        # Those that fall below this add up to less than the others' rounding.
        least = max(min(tiny), _ADDS_UP / (runs * len(tiny)))
        return attrs.evolve(self, negligible=least / 8)

    def renamed(self, names: np.ndarray) -> Tape:
        """The same operations, with qubit q called `names[q]`."""
        rows = self.rows.copy()
        rows[:, FIRST : SECOND + 1] = np.append(names, -1)[rows[:, FIRST : SECOND + 1]]
        return self.with_rows(rows)


class Piece(NamedTuple):
    """A tape, and how many times in a row it runs."""

    tape: Tape
    repetitions: int = 1


def last_rows(rows: np.ndarray) -> np.ndarray:
    """Tells which rows are the last on their first qubit."""
    order = np.arange(len(rows))
    last = np.full(rows[:, FIRST : SECOND + 1].max(initial=0) + 2, -1)
    for column in (FIRST, SECOND):
        np.maximum.at(last, rows[:, column], order)
    return last[rows[:, FIRST]] == order


def concatenate(tapes: Sequence[Tape]) -> Tape:
    """One tape that runs the given ones in turn. Equal conditions get the same number."""
    if len(tapes) <= 1:
        return tapes[0] if tapes else Tape()
    lengths = [len(tape.rows) for tape in tapes]
    check_rows(sum(lengths))
    rows = np.concatenate([tape.rows for tape in tapes])
    sizes = np.zeros((len(tapes), KINDS), dtype=np.int32)
    counts = np.array([(len(tape.ones), len(tape.twos), len(tape.events)) for tape in tapes])
    sizes[:, [ONE, TWO, MEASURE, CHANNEL, KEPT]] = counts[:, [0, 1, 2, 2, 2]]
    offsets = np.cumsum(sizes, axis=0) - sizes
    rows[:, ITEM] += offsets[np.repeat(np.arange(len(tapes)), lengths), rows[:, KIND]]
    numbers: dict[Conditions, int] = {}
    for tape, stop in zip(tapes, itertools.accumulate(lengths), strict=True):
        if tape.conditions:
            renumbered = [numbers.setdefault(each, len(numbers) + 1) for each in tape.conditions]
            column = rows[stop - len(tape) : stop, CONDITION]
            column[:] = np.array([0, *renumbered])[column]
    return Tape(
        rows,
        np.concatenate([tape.ones for tape in tapes]),
        np.concatenate([tape.twos for tape in tapes]),
        tuple(event for tape in tapes for event in tape.events),
        tuple(numbers),
        {
            start + item: tags
            for tape, start in zip(tapes, offsets[:, CHANNEL].tolist(), strict=True)
            for item, tags in tape.tags.items()
        },
        sum(tape.rounding for tape in tapes),
        min(tape.negligible for tape in tapes),
    )


def check_rows(count: float) -> None:
    """Refuses a tape that would not fit in memory."""
    if count > MAX_ROWS:
        raise TooLargeError(
            f"Compiling this would take about {count:.2g} gates that do not repeat, and the limit "
            f"is {MAX_ROWS:.0e}. Ask for a larger error or a shorter time, count it with "
            'resources(), or simulate the plan with engine="fast".'
        )
