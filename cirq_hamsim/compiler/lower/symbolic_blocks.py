"""A block of Cliffords and Pauli rotations on a pair, from the fewest gates that suit any angles.

A rotation costs nothing while the CZs so far have made its string act on one qubit. Up to one-qubit
gates there are only 20 Cliffords on a pair, so a breadth-first search finds the shortest way that
passes each rotation and ends at the block's own Clifford.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np
import sympy

from cirq_hamsim.compiler.lower import kak

LETTERS = "IXYZ"
_PAULIS = np.array([cirq.PAULI_BASIS[letter] for letter in LETTERS], dtype=complex)
# String 4p + q has letter p on the first qubit, and q on the second.
_STRINGS = np.array([np.kron(p, q) for p, q in itertools.product(_PAULIS, repeat=2)])
_ON_ONE_QUBIT = np.array([4, 8, 12, 1, 2, 3])
# TO_Z[p] takes letter p to Z.
TO_Z = np.array([np.eye(2), cirq.unitary(cirq.H), cirq.unitary(cirq.X**0.5), np.eye(2)])
_TURNS = {4 * p + q: np.kron(TO_Z[p], TO_Z[q]) for p, q in itertools.product((3, 1, 2), repeat=2)}
_ENTANGLERS = {key: turn.conj().T @ np.diag([1, 1, 1, -1]) @ turn for key, turn in _TURNS.items()}
_ROUNDING = 1e-14


class Rotation(NamedTuple):
    """exp(-i angle P), for the string of this number."""

    string: int
    angle: sympy.Expr


class Local(NamedTuple):
    """A matrix or a `Rotation` by a letter, on the first qubit (side 0) or the second."""

    side: int
    gate: np.ndarray | Rotation


# What a block becomes: one-qubit gates, and the exponents of CZs.
Step: TypeAlias = Local | sympy.Expr


def images(matrix: np.ndarray) -> np.ndarray | None:
    """What a Clifford makes of each string, as its number times its sign. None for another gate."""
    overlaps = np.einsum("pij,qji->pq", matrix @ _STRINGS @ matrix.conj().T, _STRINGS).real / 4
    whole = np.rint(overlaps)
    return None if np.abs(overlaps - whole).max() > _ROUNDING else (whole @ range(16)).astype(int)


def _after(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sign(first) * second[np.abs(first)]


def _commute(first: int, second: int) -> bool:
    pairs = zip(divmod(first, 4), divmod(second, 4), strict=True)
    return sum(bool(p and q and p != q) for p, q in pairs) % 2 == 0


def _class(frame: np.ndarray) -> bytes:
    """The same for Cliffords that differ by one-qubit gates after them."""
    return (2 * (np.abs(frame) >= 4) + (frame % 4 > 0)).tobytes()


@functools.cache
def _moves() -> dict[int, np.ndarray]:
    return {key: found for key, gate in _ENTANGLERS.items() if (found := images(gate)) is not None}


def synthesise(gates: Sequence[np.ndarray | Rotation], *, any_power: bool) -> Iterator[Step]:
    """The steps for rotations and 4 x 4 Cliffords that run in turn.

    With `any_power`, a rotation on both qubits may run as one power of CZ.
    """
    clifford, frame = np.eye(4, dtype=complex), np.arange(16)
    rotations: list[Rotation] = []
    for gate in gates:
        if isinstance(gate, Rotation):
            # It moves to the start of the block, past the Cliffords so far.
            string = int(np.flatnonzero(np.abs(frame) == gate.string)[0])
            _append(rotations, Rotation(string, int(np.sign(frame[string])) * gate.angle))
        else:
            found = images(gate)
            assert found is not None
            clifford, frame = gate @ clifford, _after(frame, found)
    path = _shortest(tuple(each.string for each in rotations), _class(frame), any_power)

    frame = np.arange(16)
    for is_move, number in path:
        if is_move:
            yield from _between_turns(number, [sympy.S.One])
            clifford, frame = clifford @ _ENTANGLERS[number], _after(frame, _moves()[number])
            continue
        signed = int(frame[rotations[number].string])
        string, angle = abs(signed), rotations[number].angle * (1 if signed > 0 else -1)
        if string in _ON_ONE_QUBIT:
            yield Local(int(string < 4), Rotation(string // 4 or string, angle))
        else:
            sides = [Local(side, Rotation(3, angle)) for side in (0, 1)]
            yield from _between_turns(string, [-4 / math.pi * angle, *sides])
    yield from itertools.starmap(Local, enumerate(kak.factors(clifford[np.newaxis])[0]))


def _append(rotations: list[Rotation], new: Rotation) -> None:
    """Joins a rotation to an earlier one by the same string, if it commutes with those between."""
    for index, (string, angle) in reversed(list(enumerate(rotations))):
        if string == new.string:
            total = angle + new.angle
            rotations[index : index + 1] = [] if total.is_zero else [Rotation(string, total)]
            return
        if not _commute(string, new.string):
            break
    rotations.append(new)


def _between_turns(string: int, steps: list[Step]) -> list[Step]:
    turns = list(enumerate(TO_Z[list(divmod(string, 4))]))
    back = [Local(side, turn.conj().T) for side, turn in turns]
    return [*itertools.starmap(Local, turns), *steps, *back]


@functools.lru_cache(maxsize=1 << 12)
def _shortest(strings: tuple[int, ...], goal: bytes, any_power: bool) -> list[tuple[bool, int]]:
    """In order, (True, an entangler) and (False, the place of a string whose rotation runs)."""
    waits_for = [
        sum(1 << early for early in range(late) if not _commute(strings[early], string))
        for late, string in enumerate(strings)
    ]

    def ready(done: int) -> Iterator[int]:
        return (k for k, mask in enumerate(waits_for) if not done >> k & 1 and not mask & ~done)

    queue: collections.deque[tuple[np.ndarray, int, list[tuple[bool, int]]]]
    queue, seen = collections.deque([(np.arange(16), 0, [])]), set()
    while True:
        frame, done, path = queue.popleft()
        while free := [k for k in ready(done) if abs(frame[strings[k]]) in _ON_ONE_QUBIT]:
            done, path = done | sum(1 << k for k in free), path + [(False, k) for k in free]
        if (state := (_class(frame), done)) in seen:
            continue
        if state == (goal, (1 << len(strings)) - 1):
            return path
        seen.add(state)
        if any_power:
            queue += [(frame, done | 1 << k, [*path, (False, k)]) for k in ready(done)]
        queue += [(_after(frame, m), done, [*path, (True, key)]) for key, m in _moves().items()]
