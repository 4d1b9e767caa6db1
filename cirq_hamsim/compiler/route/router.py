"""Moves ordinary gates onto a device's couplers.

Rows keep an order that respects every qubit and every measurement key, so that no classical
dependency can be lost.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np

from cirq_hamsim.compiler import timing
from cirq_hamsim.compiler.coupling import Coupling, Target
from cirq_hamsim.compiler.lower.lowering import block_counts, block_items
from cirq_hamsim.compiler.lower.two_qubit import SWAP_MATRIX, native_counts
from cirq_hamsim.compiler.route import swap_search
from cirq_hamsim.compiler.route.permuting import swaps_home
from cirq_hamsim.compiler.simplify.cancelling import simplify
from cirq_hamsim.compiler.simplify.merging import FIXED_MATRICES, merge
from cirq_hamsim.compiler.tape import CONDITION, FIRST, ITEM, KEPT, KIND, SECOND, SWAP, Tape

# By effort: the beam's usual width, and the number of gates beyond which it narrows.
_WIDTHS = ((2, 20_000), (24, 20_000), (128, 50_000))
_HOMING_TRIALS = (1, 4, 24)


@attrs.frozen(eq=False)
class Problem:
    """A merged tape, sorted into layers, in which plain SWAPs have become a renaming.

    Attributes:
        tape: The rows.
        gates: The two-qubit rows, as the search takes them.
        carriers: The wire of `tape` that ends with the state of each of the original's wires.
    """

    tape: Tape
    gates: swap_search.Gates
    carriers: np.ndarray

    @classmethod
    def of(cls, tape: Tape, size: int, gate: str) -> Problem:
        """Prepares a merged tape on `size` wires."""
        carriers = np.arange(size)
        is_swap = (tape.rows[:, KIND] == SWAP) & (tape.rows[:, CONDITION] == 0)
        if is_swap.any():
            moves: list[tuple[int, int, int]] = []
            for row in np.flatnonzero(is_swap).tolist():
                a, b = tape.rows[row, FIRST : SECOND + 1].tolist()
                carriers[[a, b]] = carriers[[b, a]]
                moves += (row, a, carriers[a]), (row, b, carriers[b])
            rows = _follow(tape.rows, np.arange(size), *np.array(moves).T)
            tape = merge(tape.with_rows(rows[~is_swap]))

        layers = timing.start_times(tape, timing.TWO_QUBIT_ROWS)
        order = np.argsort(layers, kind="stable")
        tape = tape.with_rows(tape.rows[order])
        is_block = tape.rows[:, SECOND] >= 0
        blocks = tape.rows[is_block]
        counts = block_counts(tape, gate)
        swapped = native_counts(SWAP_MATRIX @ np.concatenate([FIXED_MATRICES, tape.twos]), gate)
        is_closed = (blocks[:, CONDITION] > 0) | (blocks[:, KIND] == KEPT)  # No SWAP can join it.
        extra = np.where(is_closed, swap_search.SWAP_COST, swapped[block_items(blocks)] - counts)
        # A rotation by a symbol is the one KEPT row without tags. It costs as a ZZ rotation does.
        is_symbolic = (blocks[:, KIND] == KEPT) & ~np.isin(blocks[:, ITEM], list(tape.tags))
        counts[is_symbolic], extra[is_symbolic & (blocks[:, CONDITION] == 0)] = 2, 1
        pairs = np.ascontiguousarray(blocks[:, FIRST : SECOND + 1])
        costs = np.stack([counts, extra], axis=1)
        return cls(tape, swap_search.Gates(pairs, layers[order][is_block], costs), carriers)


@functools.lru_cache(maxsize=64)
def sites_of(coupling: Coupling) -> swap_search.Sites:
    """The usable qubits, numbered from 0 in the order of `coupling.nodes`."""
    nodes = coupling.nodes
    numbers = np.full(coupling.size + 1, -1, dtype=np.int32)
    numbers[nodes] = np.arange(len(nodes))
    among = np.ix_(nodes, nodes)
    weights = np.ones((len(nodes), len(nodes)))
    if coupling.edge_errors.any():
        # Calibrations drift, so only a part of the difference between couplers is believed.
        weights += 0.3 * (coupling.errors[among] / coupling.typical_error - 1)
    return swap_search.Sites(
        numbers[coupling.neighbours[nodes]], coupling.distances[among], weights
    )


def beam_width(gates: int, effort: int) -> int:
    """The width with which so many gates are routed."""
    width, many = _WIDTHS[effort]
    return max(2, min(width, width * many // gates))


def route(
    tape: Tape, target: Target, layout: np.ndarray, home: np.ndarray | None
) -> tuple[Tape, np.ndarray]:
    """Routes a tape from `layout`, which fills the target's qubits.

    Args:
        tape: Gates on wires.
        target: Where they are to run.
        layout: The device qubit of each wire.
        home: If given, where the first `len(home)` wires must end. The others must then be |0>.

    Returns:
        The tape on device qubits, and the layout in which it ends.
    """
    nodes, sites = target.coupling.nodes, sites_of(target.coupling)
    places = np.searchsorted(nodes, layout)
    goals = np.full(len(nodes), -1)
    if home is not None:
        goals[: len(home)] = np.searchsorted(nodes, home)
    tape = simplify(tape)
    final = timing.final_measurements(tape)
    measurements, rows = tape.rows[final], tape.rows[~final]

    first, second = places[rows[rows[:, SECOND] >= 0, FIRST : SECOND + 1]].T
    if (sites.distances[first, second] == 1).all():
        routed = tape.with_rows(rows).renamed(places)
    else:
        problem = Problem.of(tape.with_rows(rows), len(nodes), target.gate)
        routed, places = _insert_swaps(problem, sites, places, goals, target.effort)

    swaps = swaps_home(places, goals, sites, _HOMING_TRIALS[target.effort])
    wires = np.argsort(places)
    for a, b in swaps:
        wires[[a, b]] = wires[[b, a]]
    places = np.argsort(wires)
    tail = Tape([(SWAP, a, b, 0) for a, b in swaps]), Tape(measurements).renamed(places)
    rows = np.concatenate([part.rows for part in (routed, *tail)])
    return routed.with_rows(rows).renamed(nodes), nodes[places]


def _insert_swaps(
    problem: Problem, sites: swap_search.Sites, places: np.ndarray, goals: np.ndarray, effort: int
) -> tuple[Tape, np.ndarray]:
    tape, gates, carriers = problem.tape, problem.gates, problem.carriers
    if not len(gates.pairs):
        return tape.renamed(places), places[carriers]
    width = beam_width(len(gates.pairs), effort)
    found = swap_search.search(gates, sites, places, width, goals[np.argsort(carriers)])
    times, p, q, a, b = found.swaps[np.argsort(found.swaps[:, 0], kind="stable")].T
    before = np.flatnonzero(tape.rows[:, SECOND] >= 0)[times >> 1] + (times & 1)
    moves = np.repeat(before, 2), np.stack([a, b], axis=1).ravel(), np.stack([q, p], axis=1).ravel()
    swaps = Tape(np.stack([np.full_like(p, SWAP), p, q, np.zeros_like(p)], axis=1)).rows
    rows = np.insert(_follow(tape.rows, places, *moves), before, swaps, axis=0)
    return tape.with_rows(rows), found.layout[carriers]


def _follow(
    rows: np.ndarray, names: np.ndarray, starts: np.ndarray, wires: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """Renames wires: w is `names[w]` at first, and `wires[i]` is `changes[i]` from `starts[i]`."""
    span = len(rows) + 1
    keys = np.concatenate(
        [np.arange(-1, len(names)) * span, wires.astype(np.int64) * span + starts]
    )
    order = np.argsort(keys, kind="stable")
    values = np.concatenate([[-1], names, changes])[order]
    asked = rows[:, FIRST : SECOND + 1].astype(np.int64) * span + np.arange(len(rows))[:, None]
    rows = rows.copy()
    rows[:, FIRST : SECOND + 1] = values[np.searchsorted(keys[order], asked, side="right") - 1]
    return rows
