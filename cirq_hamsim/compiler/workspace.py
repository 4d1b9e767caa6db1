"""Where on a device a compilation may work, and the layout from which it starts."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import cirq
import networkx as nx
import numpy as np

from cirq_hamsim.compiler.coupling import Target, coupling_of
from cirq_hamsim.compiler.emit.cirq_objects import Emitter
from cirq_hamsim.compiler.place.circuit_layout import place
from cirq_hamsim.compiler.place.regions import extend
from cirq_hamsim.compiler.read.reader import Reader
from cirq_hamsim.compiler.read.statements import (
    Queries,
    Repeat,
    Statement,
    Sweeps,
    Until,
    pauli_statements,
    plain_statements,
)
from cirq_hamsim.compiler.settings import Settings, check_layout, check_qubits
from cirq_hamsim.compiler.synthesise.network import Routed
from cirq_hamsim.compiler.synthesise.on_device import TermSequence, choose_sequence
from cirq_hamsim.compiler.tape import FIRST, SECOND, Piece, Tape
from cirq_hamsim.compiler.translator import Translator, synthesise
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.program import FreeOrder

# Tables of distances grow as the square of the qubits, so a huge device is cut down to about this.
_AMPLE_QUBITS = 256


@attrs.frozen(eq=False)
class Workspace:
    """A connected part of a device, with its qubits numbered from 0.

    Attributes:
        device: The whole device.
        names: The place in `device.qubits` of each qubit of the part.
        target: The part, as the searches take it.
        reader: Numbers the logical qubits.
        pinned: The qubit of the part for each wire that the user placed.
    """

    device: Device
    names: np.ndarray
    target: Target
    reader: Reader
    pinned: dict[int, int]

    @classmethod
    def of(
        cls,
        settings: Settings,
        logical: Sequence[cirq.Qid],
        layout: Mapping[cirq.Qid, cirq.Qid],
        *,
        system_size: int = 0,
        scratch: int = 0,
    ) -> Workspace:
        """A part with ample room for the logical and scratch qubits, which includes `layout`."""
        device, gate, size = settings.device, settings.gate, len(logical) + scratch
        check_qubits(logical)
        check_layout(layout, logical, device)
        numbers = {qubit: wire for wire, qubit in enumerate(logical)}
        reader = Reader(numbers, system_size, gate, settings.tags_to_ignore)
        part = _working_part(device, gate)
        kept = _connected_part(part, list(layout.values()), max(_AMPLE_QUBITS, 4 * size))
        if len(kept) < len(part.qubits):
            qubits = tuple(qubit for qubit in part.qubits if qubit in kept)
            couplers = tuple(pair for pair in part.couplers if kept.issuperset(pair))
            part = attrs.evolve(part, qubits=qubits, couplers=couplers)
        names = np.flatnonzero([qubit in kept for qubit in device.qubits])
        pinned = {reader.numbers[q]: part.qubits.index(place) for q, place in layout.items()}
        target = Target(coupling_of(part, gate), gate, settings.effort, settings.seed)
        workspace = cls(device, names, target, reader, pinned)
        workspace.check_room(size)
        return workspace

    def check_room(self, size: int) -> None:
        """Refuses more wires than fit."""
        if size <= len(self.names):
            return
        name, total, scratch = (
            self.device.name,
            len(self.device.qubits),
            size - len(self.reader.numbers),
        )
        need = f"This needs {size} qubits" + (f", {scratch} of them scratch" if scratch else "")
        if size > total:
            raise HamsimError(
                f"{need}, and {name} is too small: it has only {total}. "
                f"Choose a larger device, such as line:{size}."
            )
        raise HamsimError(
            f"{need}, and {name} is disconnected: the part in use has only {len(self.names)} of "
            f"its {total} qubits.{_what_is_dead(self.device, self.target.gate)}"
        )

    def sequence_for(self, free: FreeOrder, *, restore: bool) -> TermSequence | None:
        """The best order for a program's strings, with the layout that goes with it."""
        if not self.pinned:
            return choose_sequence(free, self.target, layout=None, restore=restore)
        layout = self._fill(self.pinned, len(self.reader.numbers))
        own = layout[self._wires_of(free)]
        return choose_sequence(free, self._within(layout), layout=own, restore=restore)

    def translator(
        self,
        statements: Sequence[Statement],
        size: int,
        ordered: tuple[FreeOrder, TermSequence] | None,
        *,
        restore: bool,
    ) -> tuple[Translator, tuple[Statement, Routed] | None]:
        """Chooses a layout for `size` wires. Also returns any statement routed on the way."""
        size, ready = max(size, len(self.reader.numbers), 1), None
        self.check_room(size)
        if self.pinned:
            home = self._fill(self.pinned, size)
        elif ordered:
            places = zip(self._wires_of(ordered[0]), ordered[1].layout.tolist(), strict=True)
            home = self._fill(dict(places), size)
        elif ready := self._lead(statements, restore=restore):
            statement, routed = ready
            places = zip(statement.wires, routed.layout.tolist(), strict=True)
            home = self._fill(dict(places), size, touched(routed.pieces))
        else:
            home = place(
                list(_pieces(plain_statements(statements))), size, self.target, restore=restore
            )
        emitter = Emitter(self.device.qubits, self.target.gate, self.device._is_googles)
        network = ordered[1].network if ordered else None
        return Translator(
            self.reader, self._within(home), home, self.names, emitter, network
        ), ready

    def _lead(
        self, statements: Sequence[Statement], *, restore: bool
    ) -> tuple[Sweeps | Queries, Routed] | None:
        """Lets the Pauli network with the most strings choose the layout."""
        networked = list(pauli_statements(statements))
        if not networked:
            return None
        statement = max(networked, key=lambda each: len(each.paulis))
        is_alone = len(networked) == 1 and any(statement is each for each in statements)
        routed = synthesise(statement, self.target, None, restore or not is_alone, None)
        return None if routed is None else (statement, routed)

    def _wires_of(self, free: FreeOrder) -> list[int]:
        ancilla = [] if free.ancilla is None else [self.reader.numbers[free.ancilla]]
        return [*range(self.reader.system_size), *ancilla]

    def _fill(self, places: dict[int, int], size: int, also: Sequence[int] = ()) -> np.ndarray:
        """Completes a layout, on a connected region that includes the qubits `also`."""
        region = extend(list(dict.fromkeys([*places.values(), *also])), size, self.target.coupling)
        spare = iter(region[len(places) :])
        layout = [places[wire] if wire in places else next(spare) for wire in range(len(region))]
        return np.array(layout, dtype=np.int32)

    def _within(self, layout: np.ndarray) -> Target:
        return attrs.evolve(self.target, coupling=self.target.coupling.restricted(layout))


def touched(pieces: Iterable[Piece]) -> list[int]:
    """The qubits that the pieces act on, sorted."""
    columns = [tape.rows[:, FIRST : SECOND + 1].ravel() for tape, _ in pieces]
    return np.flatnonzero(np.bincount(np.concatenate([[-1], *columns]) + 1)[1:]).tolist()


@functools.lru_cache(maxsize=16)
def _working_part(device: Device, gate: str) -> Device:
    """The device without its dead qubits, and with the couplers on which `gate` is dead as such."""
    if device.calibration is None:
        return device
    dead = set(device.dead_qubits)
    qubits = tuple(qubit for qubit in device.qubits if qubit not in dead)
    if not qubits:
        raise HamsimError(f"Every qubit of {device.name} is dead: each has a gate_error of 1.")
    return attrs.evolve(device, qubits=qubits, gates=(gate,))


def _what_is_dead(device: Device, gate: str) -> str:
    couplers = len(device.couplers + device.dead_couplers) - len(
        _working_part(device, gate).couplers
    )
    if not couplers and not device.dead_qubits:
        return ""
    qubits = f"{len(device.dead_qubits)} of its qubits and " if device.dead_qubits else ""
    return f" For {gate}, {qubits}{couplers} of its couplers are dead."


def _connected_part(device: Device, pinned: Sequence[cirq.Qid], most: int) -> set[cirq.Qid]:
    """About `most` connected qubits around `pinned`, or from the largest component."""
    graph = device.graph
    if not pinned:
        core = max(nx.connected_components(graph), key=len)
        if len(core) <= most:
            return core
        pinned = [min(core)]
    parents = {child: parent for parent, child in nx.bfs_edges(graph, pinned[0])}
    core = {pinned[0]}
    for qubit in pinned:
        if qubit not in parents and qubit not in core:
            raise HamsimError(
                f"{device.name} is disconnected: no path joins {pinned[0]} and {qubit}, which "
                f"initial_layout uses.{_what_is_dead(device, device.gates[0])}"
            )
        while qubit not in core:
            core.add(qubit)
            qubit = parents[qubit]
    for layer in itertools.takewhile(lambda _: len(core) < most, nx.bfs_layers(graph, list(core))):
        core.update(layer)
    return core


def _pieces(statements: Sequence[Statement], repetitions: int = 1) -> Iterator[Piece]:
    for statement in statements:
        if isinstance(statement, Tape):
            yield Piece(statement, repetitions)
        elif isinstance(statement, Repeat | Until):
            times = statement.repetitions if isinstance(statement, Repeat) else 2
            yield from _pieces(statement.statements, repetitions * times)
