"""A network: the moves and the runs of terms that make one sweep, whatever its angles."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.tape import CHANNEL, KEPT, ONE, TWO, Piece, Tape
from cirq_hamsim.gates.symbolic_rotations import SymbolicRotation

# The fields of an action, with -1 for none. One with a KIND is that move on FIRST and SECOND. One
# with a TERM runs it where it has become SIGN times the letters LETTERS = 4p + q on those qubits.
# A query has both: its string is then on FIRST alone, and the ancilla on SECOND. A move of the
# ancilla without a query has LETTERS 0. A query of two qubits goes on in a second action, a STAY
# with letters but no TERM. With no SECOND, KIND is one of `moves.UNDOINGS`.
FIRST, SECOND, KIND, TERM, LETTERS, SIGN = range(6)

# Which terms may pass each other: any, those that commute, or none.
FREE, COMMUTING, STRICT = range(3)
# How a sweep ends: in any Clifford frame, with the qubits permuted, or with all in place.
OPEN, PERMUTED, HOME = range(3)


@attrs.frozen(eq=False)
class Network:
    """One sweep on a device's qubits.

    Attributes:
        actions: Shape (actions, 6).
        layout: The device qubit on which each of the strings' qubits starts, then the ancilla's.
        moved: The state that starts on p ends on `moved[p]`. None if the sweep ends OPEN.
    """

    actions: np.ndarray
    layout: np.ndarray
    moved: np.ndarray | None

    @property
    def ending(self) -> int:
        """OPEN, PERMUTED or HOME."""
        if self.moved is None:
            return OPEN
        return HOME if (np.diff(self.moved) > 0).all() else PERMUTED

    def sequence(self) -> np.ndarray:
        """The terms, in the order in which they run."""
        return self.actions[self.actions[:, TERM] >= 0, TERM]

    def opened(self) -> np.ndarray:
        """The actions up to the last term's."""
        return self.actions[: np.flatnonzero(self.actions[:, LETTERS] > 0).max(initial=-1) + 1]


def renamed(
    actions: np.ndarray, *, qubits: np.ndarray | None = None, terms: np.ndarray | None = None
) -> np.ndarray:
    """The same actions, with site s called `qubits[s]` and term t called `terms[t]`."""
    actions = actions.copy()
    if qubits is not None:
        actions[:, :KIND] = np.append(qubits, -1)[actions[:, :KIND]]
    if terms is not None:
        actions[:, TERM] = np.append(terms, -1)[actions[:, TERM]]
    return actions


def swap_actions(pairs: Iterable[tuple[int, int]] | np.ndarray) -> np.ndarray:
    """A swap of each pair."""
    return np.array([(a, b, moves.SWAP, -1, -1, -1) for a, b in pairs], np.int64).reshape(-1, 6)


def local_actions(codes: np.ndarray, terms: np.ndarray, layout: np.ndarray) -> np.ndarray:
    """Runs terms of weight one or two, in the order given, where `layout` puts their qubits."""
    letters = codes[terms].astype(np.int64)
    first = (letters != 0).argmax(axis=1)
    last = codes.shape[1] - 1 - (letters[:, ::-1] != 0).argmax(axis=1)
    each, pair = np.arange(len(terms)), first != last
    actions = np.full((len(terms), 6), -1, dtype=np.int64)
    actions[:, FIRST], actions[pair, SECOND] = layout[first], layout[last[pair]]
    actions[:, TERM], actions[:, SIGN] = terms, 1
    actions[:, LETTERS] = 4 * letters[each, first] + pair * letters[each, last]
    return actions


def rotation_tape(actions: np.ndarray, angles: np.ndarray, *, backwards: bool = False) -> Tape:
    """The sweep of exp(-i angles[t] P_t), or the reverse sweep that ends in its starting frame."""
    if backwards:
        actions = actions[::-1]
    if angles.dtype == object:
        return _symbolic_tape(actions, angles, backwards)
    single, runs = actions[:, SECOND] < 0, actions[:, TERM] >= 0
    turns = actions[:, SIGN] * angles[actions[:, TERM]]
    ones = exponentials(moves.PAULIS[actions[runs & single, LETTERS] // 4], turns[runs & single])
    twos = exponentials(moves.PAULI_PAIRS[actions[runs & ~single, LETTERS]], turns[runs & ~single])
    fixed_ones, fixed_twos = fixed_matrices(backwards=backwards)
    items = actions[:, KIND].copy()
    items[runs & single] = len(fixed_ones) + np.arange(len(ones))
    items[runs & ~single] = len(fixed_twos) + np.arange(len(twos))
    rows = np.column_stack([np.where(single, ONE, TWO), actions[:, :KIND], items])
    return Tape(rows, np.concatenate([fixed_ones, ones]), np.concatenate([fixed_twos, twos]))


def _symbolic_tape(actions: np.ndarray, angles: np.ndarray, backwards: bool) -> Tape:
    rows: list[tuple[int, ...]] = []
    events: list[SymbolicRotation] = []
    for first, second, kind, term, letters, sign in actions.tolist():
        if term < 0:
            rows.append((ONE if second < 0 else TWO, first, second, kind))
        elif angles[term] != 0:
            string = "IXZY"[letters // 4] + "IXZY"[letters % 4] * (second >= 0)
            places = [
                q for q, letter in zip((first, second), string, strict=False) if letter != "I"
            ]
            rows.append(
                (KEPT, *places, len(events)) if places[1:] else (CHANNEL, *places, -1, len(events))
            )
            events.append(SymbolicRotation(string.replace("I", ""), sign * angles[term]))
    return Tape(rows, *fixed_matrices(backwards=backwards), events=tuple(events))


def fixed_matrices(*, backwards: bool) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of each KIND of action on one qubit and on two, or its inverse."""
    if backwards:
        return moves.UNDOINGS.conj().mT, moves.MATRICES.conj().mT
    return moves.UNDOINGS, moves.MATRICES


def exponentials(paulis: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """exp(-i angle P) for each self-inverse matrix P."""
    angles = angles[:, None, None]
    return np.cos(angles) * np.eye(paulis.shape[-1]) - 1j * np.sin(angles) * paulis


def native_estimate(actions: np.ndarray, gate: str) -> int:
    """About how many native gates some actions come to, once those on a pair are merged."""
    prices = moves.prices(gate).tolist()
    blocks: list[list[int]] = []
    latest: dict[int, list[int]] = {}
    queries = 0
    for a, b, kind, letters in actions[actions[:, SECOND] >= 0][:, [0, 1, KIND, LETTERS]].tolist():
        if kind >= 0 and letters >= 0:
            queries += prices[moves.WITH_ANCILLA][kind]
            latest[a], latest[b] = [], []
            continue
        block = latest.get(a)
        if block is None or block is not latest.get(b):
            latest[a] = latest[b] = block = [0, 0]
            blocks.append(block)
        if kind < 0:
            block[1] += 1
        else:
            block[0] += prices[moves.REPEATED if block[0] else moves.FRESH][kind]
    least = 1 if gate == "cphase" else 2
    return queries + sum(min(3, moved + (turns and max(least, turns))) for moved, turns in blocks)


@attrs.frozen(eq=False)
class Routed:
    """Gates on a device's qubits, with every two-qubit gate on a coupler.

    Attributes:
        pieces: What runs, in order.
        layout: The device qubit on which each of the operation's qubits starts.
        moved: Over all of the device's qubits: the state that starts on p ends on `moved[p]`.
    """

    pieces: tuple[Piece, ...]
    layout: np.ndarray
    moved: np.ndarray
