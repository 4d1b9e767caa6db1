"""Takes statements to native code inside one region of a device."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.coupling import Target
from cirq_hamsim.compiler.emit.cirq_objects import Emitter, Loop, count_rows, runs
from cirq_hamsim.compiler.lower.lowering import lower_pieces
from cirq_hamsim.compiler.read.flattening import width
from cirq_hamsim.compiler.read.reader import Reader
from cirq_hamsim.compiler.read.statements import (
    Queries,
    Repeat,
    Statement,
    Sweeps,
    Until,
    pauli_statements,
)
from cirq_hamsim.compiler.route.router import route
from cirq_hamsim.compiler.synthesise.network import Routed
from cirq_hamsim.compiler.synthesise.on_device import route_queries, route_sweeps
from cirq_hamsim.compiler.tape import ITEM, KIND, MEASURE, Piece, Tape, check_rows, concatenate
from cirq_hamsim.errors import HamsimError

Parts = list[Piece | Loop]


def synthesise(
    statement: Sweeps | Queries,
    target: Target,
    layout: np.ndarray | None,
    restore: bool,
    network: Any,
) -> Routed | None:
    """A Pauli network for the statement, from the `layout` of its own wires, if there is one."""
    if isinstance(statement, Sweeps):
        return route_sweeps(statement.gate, target, layout=layout, restore=restore, network=network)
    routed = route_queries(statement.run, target, layout=layout, restore=restore, network=network)
    if routed is None:
        return None
    pieces = [
        Piece(_with_keys(tape, statement.measurements), times) for tape, times in routed.pieces
    ]
    return attrs.evolve(routed, pieces=tuple(pieces))


@attrs.frozen(eq=False)
class Translator:
    """Everything that fixes how a block is compiled.

    Attributes:
        reader: Numbers the logical qubits. The wires after them are scratch, and hold |0>.
        target: The region.
        home: The device qubit on which each wire starts. It fills the region.
        names: The place among the device's qubits of each of the target's.
        emitter: Builds the Cirq objects.
        network: What the synthesis returned with its choice of order.
    """

    reader: Reader
    target: Target
    home: np.ndarray
    names: np.ndarray
    emitter: Emitter
    network: Any = None

    def route_block(self, block: cirq.AbstractCircuit, *, post_selected: bool = False) -> Parts:
        """Routes a block so that it starts and ends at home."""
        statements = self.reader.read(block, post_selected=post_selected)
        return self.route(statements, self.home, restore=True)[0]

    def route(
        self,
        statements: Sequence[Statement],
        start: np.ndarray,
        *,
        restore: bool,
        ready: tuple[Statement, Routed] | None = None,
        times: int = 1,
    ) -> tuple[Parts, np.ndarray]:
        """Routes statements from the layout `start`, and returns the layout in which they end.

        `ready` is a statement that has been routed already, in the course of choosing the layout.
        `times` is how often the statements will run.
        """
        parts: Parts = []
        layout, origin = start, start[: len(self.reader.numbers)]
        networked = [
            index
            for index, statement in enumerate(statements)
            if any(pauli_statements([statement]))
        ]
        for index, statement in enumerate(statements):
            # The layout was chosen for the Pauli networks, so it is kept until the last of them.
            keep = bool(networked) and index < networked[-1]
            if isinstance(statement, Tape):
                self._check_width(statement)
                goes_home = keep or (restore and index == len(statements) - 1)
                tape = statement.keeping_small_angles(times)
                tape, layout = route(tape, self.target, layout, origin if goes_home else None)
                parts.append(Piece(tape))
            elif isinstance(statement, Until):
                body, _ = self.route(statement.statements, layout, restore=True, ready=ready)
                parts.append(Loop(tuple(body), statement.source, self.emitter))
            elif isinstance(statement, Repeat):
                returns = statement.repetitions > 1
                total = times * statement.repetitions
                body, end = self.route(
                    statement.statements, layout, restore=returns, ready=ready, times=total
                )
                parts += repeat(body, statement.repetitions)
                layout = layout if returns else end
            else:
                places, returns = layout[statement.wires], restore or keep
                if ready and ready[0] is statement and np.array_equal(ready[1].layout, places):
                    routed: Routed | None = ready[1]
                else:
                    routed = synthesise(statement, self.target, places, returns, self.network)
                if routed is None:
                    body, layout = self.route(
                        statement.plainly(), layout, restore=returns, times=times
                    )
                    parts += body
                else:
                    parts += [Piece(t.keeping_small_angles(times * n), n) for t, n in routed.pieces]
                    layout = routed.moved[layout]
        if restore and not np.array_equal(layout[: len(origin)], origin):
            parts.append(Piece(route(Tape(), self.target, layout, origin)[0]))
        # Scratch wires all hold |0>, so it does not matter which of them is where.
        return parts, start if restore else layout

    def lower(self, parts: Sequence[Piece | Loop]) -> Parts:
        """Turns routed parts into native ones, on the device's own numbers."""
        lowered: Parts = []
        for run in runs(parts):
            if isinstance(run, Loop):
                lowered.append(attrs.evolve(run, parts=tuple(self.lower(run.parts))))
            else:
                check_rows(sum(len(tape) * min(times, 2) for tape, times in run))
                pieces = lower_pieces(run, self.target.gate)
                lowered += [Piece(tape.renamed(self.names), times) for tape, times in pieces]
        return lowered

    def _check_width(self, tape: Tape) -> None:
        if (needed := width(tape)) > len(self.home):
            raise HamsimError(
                f"A block needs {needed} qubits with its scratch, but its plan declared only "
                f"{len(self.home)}."
            )


def repeat(parts: Parts, repetitions: int) -> Parts:
    """Repeats routed parts. Only one level stays rolled up: the one that saves more."""
    if repetitions <= 1 or not parts:
        return parts * repetitions
    pieces = [part for part in parts if isinstance(part, Piece)]
    if len(parts) == len(pieces) == 1:
        return [Piece(pieces[0].tape, pieces[0].repetitions * repetitions)]
    outer_unrolled = repetitions * (len(parts) + sum(len(piece.tape) for piece in pieces))
    if len(pieces) < len(parts) or outer_unrolled < count_rows(pieces):
        check_rows(outer_unrolled)
        return parts * repetitions
    check_rows(count_rows(pieces))
    tapes = [tape.repeated(times) for tape, times in pieces if len(tape)]
    return [Piece(concatenate(tapes), repetitions)]


def _with_keys(tape: Tape, measurements: Sequence[cirq.Gate | None]) -> Tape:
    """Gives a routed run of queries its measurement gates, which its rows name by query."""
    rows = tape.rows.copy()
    chosen = np.flatnonzero(rows[:, KIND] == MEASURE)
    events: list[Any] = [measurements[query] for query in rows[chosen, ITEM].tolist()]
    rows[chosen, ITEM] = np.arange(len(chosen))
    return Tape(rows, tape.ones, tape.twos, tuple(events), tape.conditions)
