"""What the general compiler calls. Each result is a pure function of the arguments."""

from __future__ import annotations

import weakref
from typing import Any, NamedTuple

import attrs
import numpy as np

from cirq_hamsim.compiler.coupling import Target
from cirq_hamsim.compiler.read.statements import QueryRun
from cirq_hamsim.compiler.synthesise.network import (
    COMMUTING,
    FREE,
    HOME,
    OPEN,
    PERMUTED,
    STRICT,
    Network,
    Routed,
    renamed,
)
from cirq_hamsim.compiler.synthesise.patch import WORD_SITES
from cirq_hamsim.compiler.synthesise.problem import Problem
from cirq_hamsim.compiler.synthesise.query_gates import (
    corrected_queries,
    query_tape,
    with_identities,
)
from cirq_hamsim.compiler.synthesise.strategies import best_network, directly
from cirq_hamsim.compiler.synthesise.sweep_gates import run_sweeps
from cirq_hamsim.compiler.tape import Piece
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.program import FreeOrder

_KNOWN: weakref.WeakKeyDictionary[Target, dict[object, Network | None]] = (
    weakref.WeakKeyDictionary()
)
_LONG, _WIDE = 2000, WORD_SITES  # terms and qubits
_MOST_KNOWN = 1024


class Chosen(NamedTuple):
    """A network that runs `paulis` in the order listed. None of them is the identity."""

    paulis: PauliStrings
    network: Network


def choose_sequence(
    free: FreeOrder, target: Target, *, layout: np.ndarray | None, restore: bool
) -> TermSequence | None:
    """The order with the shortest network, which comes back with each block that is in it."""
    queried = free.ancilla is not None
    acting = free.paulis.weights() > 0
    ending = OPEN if free.mirrored else HOME if restore or queried else PERMUTED
    found = _network(free.paulis[acting], target, layout, FREE, ending, queried)
    if found is None:
        return None
    sequence = np.flatnonzero(acting)[found.sequence()]
    actions = renamed(found.actions, terms=np.argsort(found.sequence()))
    chosen = Chosen(free.paulis[sequence], attrs.evolve(found, actions=actions))
    return TermSequence(np.append(np.flatnonzero(~acting), sequence), found.layout, chosen)


def route_sweeps(
    gate: PauliSweeps,
    target: Target,
    *,
    layout: np.ndarray | None,
    restore: bool,
    network: Chosen | None = None,
) -> Routed | None:
    """A product formula on the device, or None to leave it to the general router."""
    sweeps = len(gate.angles) * gate.repetitions
    if not sweeps:
        return None
    ending = OPEN if gate.mirrored else HOME if restore or sweeps > 1 else PERMUTED
    found = _reuse(network, gate.paulis, layout, ending)
    if found is None:
        freedom = FREE if gate.reorder else COMMUTING
        found = _network(gate.paulis, target, layout, freedom, ending, False)
    return None if found is None else run_sweeps(gate, found, target.coupling.size)


def route_queries(
    run: QueryRun,
    target: Target,
    *,
    layout: np.ndarray | None,
    restore: bool,
    network: Chosen | None = None,
) -> Routed | None:
    """Queries on the device, measured in the order given, or None as for `route_sweeps`.

    A run, its undo and all their corrected variants share one network, which ends where it began.
    """
    corrections = corrected_queries(run)
    if corrections is None or not run.measured[~run.exact].all():
        return None
    strings = run.paulis[~run.exact]
    acting = np.flatnonzero(strings.weights() > 0)
    forth, back = strings[acting], strings[acting[::-1]]
    mirrored = forth == back and len(acting) % 2 == 0
    half = len(acting) // 2 if mirrored else len(acting)
    ending = OPEN if mirrored else HOME
    # Of a list and its reverse only one is synthesised. An undo has the negative angles.
    if network is not None and network.paulis in (forth, back):
        reverse = forth != network.paulis
    else:
        reverse = not mirrored and run.angles[~run.exact].sum() < 0
    listed = (back if reverse else forth)[:half]
    found = _reuse(network, listed, layout, ending)
    found = found or _network(listed, target, layout, STRICT, ending, True)
    if found is None:
        return None
    own = found.opened() if mirrored else found.actions
    parts = [] if reverse else [renamed(own, terms=acting)]
    if reverse or mirrored:
        parts.append(renamed(own[::-1], terms=acting[::-1]))
    actions = np.concatenate(parts)
    backwards = np.arange(len(actions)) >= (0 if reverse else len(own))
    actions, backwards = with_identities(actions, backwards, len(strings), int(found.layout[-1]))
    tape = query_tape(actions, backwards, run, corrections, target.gate)
    return Routed((Piece(tape),), found.layout, np.arange(target.coupling.size))


def _reuse(
    chosen: Chosen | None, paulis: PauliStrings, layout: np.ndarray | None, ending: int
) -> Network | None:
    """The chosen network, if it is for these strings in this layout and ends well enough."""
    if chosen is None or chosen.paulis != paulis:
        return None
    network = chosen.network
    fits = layout is None or np.array_equal(layout, network.layout)
    return network if fits and network.ending >= ending else None


def _network(
    paulis: PauliStrings,
    target: Target,
    layout: np.ndarray | None,
    freedom: int,
    ending: int,
    queried: bool,
) -> Network | None:
    """The best network, which the blocks of one compilation share."""
    if not len(paulis):
        return None
    known = _KNOWN.setdefault(target, {})
    key = paulis, None if layout is None else tuple(layout.tolist()), freedom, ending, queried
    if (found := known.get(key)) is None:
        codes = paulis.codes()
        problem = Problem(
            codes=codes,
            target=target,
            layout=layout,
            freedom=freedom,
            ending=ending,
            queried=queried,
        )
        is_circuit = freedom == COMMUTING and paulis.weights().max() <= 2
        if is_circuit and len(codes) > _LONG and codes.shape[1] > _WIDE:
            # A frame would take minutes here, and a router is made for gates on pairs.
            if (found := directly(problem)) is None:
                return None
        else:
            found = best_network(problem)
        if len(known) >= _MOST_KNOWN:
            known.clear()
        known[key] = found
    return found


@attrs.frozen(eq=False)
class TermSequence:
    """A choice of order for a program's `free_order()`.

    Attributes:
        sequence: What to pass to `in_order`.
        layout: The device qubit of each system qubit, and then of the ancilla if there is one.
        network: Whatever the synthesis wants handed back with each block. It must pickle.
    """

    sequence: np.ndarray
    layout: np.ndarray
    network: Any = None
