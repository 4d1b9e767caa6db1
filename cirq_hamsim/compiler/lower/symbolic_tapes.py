"""Lowers a tape whose events include `SymbolicRotation`s, in two passes around the usual one."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs
import cirq
import numpy as np
import sympy

from cirq_hamsim.compiler.lower.symbolic_blocks import (
    LETTERS,
    Local,
    Rotation,
    Step,
    images,
    synthesise,
)
from cirq_hamsim.compiler.lower.symbolic_turns import euler_exponents, fuse
from cirq_hamsim.compiler.simplify.merging import FIXED_MATRICES
from cirq_hamsim.compiler.tape import (
    ALSO,
    CHANNEL,
    CZ,
    GATE_ROUNDING,
    KEPT,
    NATIVE,
    ONE,
    SWAP,
    TWO,
    Tape,
)
from cirq_hamsim.gates.symbolic_rotations import SymbolicRotation

# The search for one block's gates grows faster than its length.
_MOST_ROTATIONS = 32
# The gates that commute with Z, and in which a block's CZs are native as they stand.
_DIAGONAL = ("cz", "cphase")
_Row: TypeAlias = tuple[int, int, int, int, int]


def has_symbols(tape: Tape) -> bool:
    """Whether a tape needs these passes."""
    return any(type(event) is SymbolicRotation for event in tape.events)


class _Writer:
    """New rows over a tape's tables, which grow."""

    def __init__(self, tape: Tape) -> None:
        self.tape, self.ones, self.twos = tape, list(tape.ones), list(tape.twos)
        self.rows: list[_Row] = []
        self.events, self._places = list(tape.events), dict[int, int]()

    def symbolic(self, row: _Row) -> SymbolicRotation | None:
        event = self.events[row[3]] if row[0] in (CHANNEL, KEPT) else None
        return event if isinstance(event, SymbolicRotation) else None

    def is_unitary(self, row: _Row) -> bool:
        return row[0] <= SWAP or self.symbolic(row) is not None

    def local(self, row: _Row) -> np.ndarray | Rotation:
        if (event := self.symbolic(row)) is None:
            return self.ones[row[3]]
        return Rotation(LETTERS.index(event.letters), event.angle)

    def add(self, gate: Any, first: int, second: int, condition: int) -> None:
        if isinstance(gate, np.ndarray):
            table = self.ones if second < 0 else self.twos
            kind, item = ONE if second < 0 else TWO, len(table)
            table.append(gate)
        else:
            kind = CHANNEL if second < 0 else KEPT
            if (item := self._places.setdefault(id(gate), len(self.events))) == len(self.events):
                self.events.append(gate)
        self.rows.append((kind, first, second, item, condition))

    def finish(self) -> Tape:
        # Each rotation by a symbol meets a few matrices, whose rounding is taken for zero.
        lost = 4 * GATE_ROUNDING * sum(row[0] in (CHANNEL, KEPT) for row in self.rows)
        tape = self.tape.with_tables(np.array(self.rows), self.ones, self.twos, lost)
        return attrs.evolve(tape, events=tuple(self.events))


def without_symbolic_pairs(tape: Tape, gate: str) -> Tape:
    """The same tape with its symbols on single qubits, or in powers of CZ if those are native."""
    writer = _Writer(tape)
    known: dict[tuple[_Row, ...], list[tuple[Any, int, int]] | None] = {}
    for rows in _blocks(writer):
        _, first, second, _, condition = rows[0]
        if second < 0 or not writer.is_unitary(rows[0]):
            writer.rows += rows
            continue
        sides = {first: 0, second: 1, -1: -1}
        key = tuple((kind, sides[a], sides[b], item, 0) for kind, a, b, item, _ in rows)
        if key not in known:
            known[key] = _block_gates(key, writer, gate)
        if (gates := known[key]) is None:
            writer.rows += rows
        for each, *places in gates or ():
            a, b = ((first, second, -1)[side] for side in places)
            if each is cirq.CZ and gate not in _DIAGONAL:
                writer.rows.append((CZ, a, b, 0, condition))
            else:
                writer.add(each, a, b, condition)
    return writer.finish()


def _blocks(writer: _Writer) -> list[list[_Row]]:
    """The rows in an equivalent order, with each run of unitaries on a pair in one list."""
    result: list[list[_Row]] = []
    latest: dict[int, list[_Row] | None] = {}
    waiting: dict[int, list[list[_Row]]] = collections.defaultdict(list)
    for row in map(tuple, writer.tape.rows.tolist()):
        _, a, b, _, condition = row
        is_plain = not condition and writer.is_unitary(row)
        if is_plain and b < 0:
            result.append([row])
            waiting[a].append(result[-1])
            continue
        between = waiting.pop(a, []) + waiting.pop(b, [])
        if is_plain and (block := latest.get(a)) is not None and block is latest.get(b):
            block += [*(single.pop() for single in between), row]
        else:
            result.append([row])
            latest[a] = latest[b] = result[-1] if is_plain else None
    return [rows for rows in result if rows]


def _block_gates(
    rows: tuple[_Row, ...], writer: _Writer, gate: str
) -> list[tuple[Any, int, int]] | None:
    """Each gate with the sides that it acts on. None leaves the block to the usual lowering."""
    parts = [part for row in rows for part in _on_the_pair(row, writer)]
    rotations = [part for part in parts if isinstance(part, Rotation)]
    is_clifford = [isinstance(part, Rotation) or images(part) is not None for part in parts]
    has_symbol = any(each.angle.free_symbols for each in rotations)
    if not has_symbol and not any(map(writer.symbolic, rows)):
        # Cliffords are still better done here: Cliffords beside a symbol fit into its gate.
        if rotations or not all(is_clifford) or gate not in _DIAGONAL:
            return None
    elif not has_symbol:
        return [(_product(parts), 0, 1)]
    gates: list[tuple[Any, int, int]] = []
    for is_searched, group in itertools.groupby(zip(is_clifford, parts, strict=True), _first):
        run = [part for _, part in group]
        if not is_searched:
            gates += [(matrix, 0, 1) for matrix in run]
            continue
        counts = np.cumsum([isinstance(part, Rotation) for part in run]) // _MOST_ROTATIONS
        for _, piece in itertools.groupby(zip(counts, run, strict=True), _first):
            steps = synthesise([part for _, part in piece], any_power=gate == "cphase")
            gates += map(_as_gate, steps)
    return gates


def _first(pair: tuple[Any, Any]) -> Any:
    return pair[0]


def _product(parts: list[np.ndarray | Rotation]) -> np.ndarray:
    total = np.eye(4, dtype=complex)
    for part in parts:
        if isinstance(part, Rotation):
            string = cirq.unitary(cirq.DensePauliString(divmod(part.string, 4)))
            part = math.cos(part.angle) * np.eye(4) - 1j * math.sin(part.angle) * string
        total = part @ total
    return total


def _on_the_pair(row: _Row, writer: _Writer) -> Iterator[np.ndarray | Rotation]:
    """A row as 4 x 4 matrices and rotations. Only a two-qubit matrix may be no Clifford."""
    kind, first, second, item, _ = row
    if (event := writer.symbolic(row)) is not None:
        letters = zip(event.letters, (first, second), strict=False)
        yield Rotation(sum(LETTERS.index(p) * (4, 1)[side] for p, side in letters), event.angle)
    elif second >= 0:
        matrix = writer.twos[item] if kind == TWO else FIXED_MATRICES[kind - CZ]
        yield matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])] if first else matrix
    else:
        for letter, exponent in zip("ZXZ", euler_exponents(writer.ones[item]), strict=True):
            string = LETTERS.index(letter) * (4, 1)[first]
            turn = Rotation(string, sympy.Float(math.pi * exponent / 2))
            yield turn if exponent % 0.5 else _product([turn])


def _as_gate(step: Step) -> tuple[Any, int, int]:
    if not isinstance(step, Local):
        return (
            cirq.CZ if step == 1 else cirq.CZ ** (step if step.free_symbols else float(step)),
            0,
            1,
        )
    side, gate = step
    if isinstance(gate, Rotation):
        return SymbolicRotation(LETTERS[gate.string], gate.angle), side, -1
    return gate, side, -1


def with_fused_turns(tape: Tape, gate: str) -> Tape:
    """A lowered tape, with each run of one-qubit gates that has symbols as PhasedXZ gates."""
    writer = _Writer(tape)
    runs: dict[int, list[np.ndarray | Rotation]] = collections.defaultdict(list)

    def end_run(qubit: int, condition: int = 0, *, z_passes: bool = False) -> None:
        run = runs.pop(qubit, [])
        gates = fuse(run) if run else []
        for index, each in enumerate(gates, start=1):
            is_diagonal = isinstance(each.x_exponent, float) and not each.x_exponent % 2
            if is_diagonal and z_passes and index == len(gates):
                runs[qubit] = [Rotation(3, sympy.sympify(each.z_exponent) * (math.pi / 2))]
            elif cirq.is_parameterized(each):
                writer.add(each, qubit, -1, condition)
            elif not is_diagonal or each.z_exponent % 2:
                writer.add(cirq.unitary(each), qubit, -1, condition)

    rows = list(map(tuple, tape.rows.tolist()))
    for index, row in enumerate(rows):
        kind, a, b, item, condition = row
        if b < 0 and writer.is_unitary(row):
            if condition:
                end_run(a)
            runs[a].append(writer.local(row))
            if condition:
                end_run(a, condition)
            continue
        is_tagged = kind == KEPT and item in tape.tags
        z_passes = gate in _DIAGONAL and kind in (NATIVE, KEPT) and not is_tagged
        # The further qubits of an operation follow it directly, so their runs end before it.
        more = itertools.takewhile(lambda k: rows[k][0] == ALSO, range(index + 1, len(rows)))
        for qubit in (a, b, *(rows[k][1] for k in more)):
            end_run(qubit, z_passes=z_passes)
        writer.rows.append(row)
    for qubit in list(runs):
        end_run(qubit)
    # No row is left that points to a rotation, and their symbols must not seem to be there.
    writer.events = [cirq.I if isinstance(e, SymbolicRotation) else e for e in writer.events]
    return writer.finish()
