"""Turns fractional queries into gates, from a network in which the ancilla walks to each string."""

from __future__ import annotations

import numpy as np

from cirq_hamsim.compiler.lower.two_qubit import NATIVE_MATRICES
from cirq_hamsim.compiler.read.statements import QueryRun
from cirq_hamsim.compiler.synthesise import moves
from cirq_hamsim.compiler.synthesise.network import (
    FIRST,
    KIND,
    LETTERS,
    SECOND,
    SIGN,
    TERM,
    exponentials,
    fixed_matrices,
)
from cirq_hamsim.compiler.tape import MEASURE, ONE, RESET, TWO, Conditions, Tape

# SYC is a swap and a controlled phase of 5π/6, which can tell states apart by this much at most.
_SYC_STRENGTH = np.sin(5 * np.pi / 12)
# Rows: the +1 and -1 eigenvectors of each letter, conjugated.
_TO_Z = np.array([np.linalg.eigh(-pauli)[1].conj().T for pauli in moves.PAULIS])


# For each fractional query, the total angle of its exact rotations under each set of conditions.
Corrections = list[dict[Conditions, float]]


def corrected_queries(run: QueryRun) -> Corrections | None:
    """For each fractional query, the exact rotations next to it on its string.

    None if the run is not of the kind that `query_tape` takes: on a clean ancilla throughout, and
    with every exact rotation beside such a query.
    """
    fractional = np.flatnonzero(~run.exact)
    if not len(fractional) or not run.clean.all() or (run.measured | run.reset)[run.exact].any():
        return None
    strings = np.hstack([run.paulis.x, run.paulis.z])
    corrections: Corrections = [{} for _ in fractional]
    for exact in np.flatnonzero(run.exact).tolist():
        after = int(np.searchsorted(fractional, exact))
        beside = [i for i in (after - 1, after) if 0 <= i < len(fractional)]
        alike = [i for i in beside if (strings[fractional[i]] == strings[exact]).all()]
        if not alike:
            return None
        turns, when = corrections[alike[0]], run.when[exact] if run.when else ()
        turns[when] = turns.get(when, 0.0) + run.signs[exact] * run.angles[exact]
    return corrections


def with_identities(
    actions: np.ndarray, backwards: np.ndarray, count: int, ancilla: int
) -> tuple[np.ndarray, np.ndarray]:
    """Inserts in their turn the queries, of `count`, that have no action: those of the identity."""
    running = np.flatnonzero(actions[:, TERM] >= 0)
    missing = np.setdiff1d(np.arange(count), actions[running, TERM])
    # After a query the ancilla is on FIRST if the query swapped it, unless that ran backwards.
    arrived = (actions[running, KIND] == moves.SWAP) & ~backwards[running]
    sites = np.append(ancilla, np.where(arrived, actions[running, FIRST], actions[running, SECOND]))
    earlier = np.searchsorted(actions[running, TERM], missing)
    added = np.tile([0, -1, -1, 0, 0, 1], (len(missing), 1))
    added[:, FIRST], added[:, TERM] = sites[earlier], missing
    goes_on = np.append((actions[:, TERM] < 0) & (actions[:, LETTERS] > 0) & ~backwards, False)
    positions = np.append(0, running + 1 + goes_on[running + 1])[earlier]
    return np.insert(actions, positions, added, axis=0), np.insert(backwards, positions, False)


def query_tape(
    actions: np.ndarray, backwards: np.ndarray, run: QueryRun, corrections: Corrections, gate: str
) -> Tape:
    """The gates of a run.

    Of a conditioned query, only the turns of the ancilla get the condition. Without them it stays
    in |0>, so the gates between them do nothing but move it.

    Args:
        actions: Their terms number the run's fractional queries. A query of the identity is an
            action on the ancilla alone.
        backwards: For each action, whether to make the inverse move.
        run: The queries.
        corrections: From `corrected_queries`.
        gate: The native gate.
    """
    single, queries = actions[:, SECOND] < 0, actions[:, TERM] >= 0
    # A query of two qubits has a main action, and a partner that follows it when it runs forwards.
    partner = (actions[:, LETTERS] > 0) & ~queries
    main = np.arange(len(actions)) + partner * np.where(backwards, 1, -1)
    other = np.arange(len(actions))
    other[main[partner]] = np.flatnonzero(partner)
    leading = other != np.arange(len(actions))
    opens = np.where(backwards, ~leading, ~partner)
    closes = np.where(backwards, ~partner, ~leading)

    places = np.flatnonzero(~run.exact)[actions[main, TERM]]
    angles = np.where(queries | partner, run.angles[places], 0.0)
    signs = np.where(queries, actions[:, SIGN] * run.signs[places], 1)
    letters = np.where(queries | partner, actions[:, LETTERS] // 4, 2)
    before, after = _ancilla_turns(angles)
    numbers: dict[Conditions, int] = {(): 0}
    guards = np.zeros(len(actions), dtype=np.int64)
    if run.when:
        guards = np.array([numbers.setdefault(when, len(numbers)) for when in run.when])[places]
        guards[~(queries | partner)] = 0
    guarded_before, guarded_after = opens & (guards > 0), closes & (guards > 0)
    ancilla_turns = [before[guarded_before], after[guarded_after]]
    before[~opens | guarded_before], after[~closes | guarded_after] = np.eye(2), np.eye(2)

    # Undoing a swap with the ancilla is the same move from the other side.
    swapped = (actions[:, KIND] == moves.SWAP) & (actions[:, LETTERS] >= 0) & ~single
    sites = np.where((swapped & backwards)[:, None], actions[:, SECOND::-1], actions[:, :KIND])
    paired, alone = (queries | partner | swapped) & ~single, queries & single
    flips = np.ones((len(actions), 2, 2))
    flips[:, :, 1] = signs[:, None] * (1, -1)
    # In the letter's eigenbasis an action is one gate on the ancilla for each state of the qubit.
    branches = after[:, None] @ (flips[..., None] * before[:, None])
    if gate == "syc":
        weak = swapped & opens & (np.abs(2 * before[:, 0, 0] * before[:, 1, 0]) <= _SYC_STRENGTH)
        weak &= ~guarded_before
        branches[weak] = _syc_branches(branches[weak, :, :, 0], before[weak, :, 0])
    bases = _TO_Z[letters[paired]]
    twos = np.einsum("kui,kuj,kuab->kiajb", bases.conj(), bases, branches[paired]).reshape(-1, 4, 4)
    twos[swapped[paired]] = moves.SWAP_MATRIX @ twos[swapped[paired]]

    # A correction goes where the string is in place: before a query, or after one run backwards.
    fixes = [
        (action, turn, numbers.setdefault(when, len(numbers)))
        for action in np.flatnonzero(queries & ~single).tolist()
        for when, turn in corrections[actions[action, TERM]].items()
    ]
    fixed, turns, fix_guards = np.array(fixes).reshape(-1, 3).T
    fixed = fixed.astype(np.int64)
    turns, on_two = turns * actions[fixed, SIGN], leading[fixed]
    both = 4 * letters[fixed[on_two]] + letters[other[fixed[on_two]]]
    forth, back = fixed_matrices(backwards=False), fixed_matrices(backwards=True)
    on_one = exponentials(moves.PAULIS[letters[fixed[~on_two]]], turns[~on_two])
    ones = [forth[0], back[0], branches[alone, 0], on_one, *ancilla_turns]
    tables = [forth[1], back[1], twos, exponentials(moves.PAULI_PAIRS[both], turns[on_two])]
    items = actions[:, KIND] + backwards * np.where(single, len(forth[0]), len(forth[1]))
    corrected = np.zeros(len(fixed), dtype=np.int64)
    for table, run_here, fixed_here in ((ones, alone, ~on_two), (tables, paired, on_two)):
        starts = np.cumsum([len(part) for part in table])
        items[run_here], corrected[fixed_here] = np.arange(*starts[1:3]), np.arange(*starts[2:4])

    # Each action has five places: the turn before, itself, the turn after, measure and reset.
    rows = np.zeros((len(actions), 5, 5), dtype=np.int64)
    rows[:, :, :3] = [[kind, -1, -1] for kind in (ONE, ONE, ONE, MEASURE, RESET)]
    rows[:, 0, 1] = np.where(single, sites[:, 0], sites[:, 1])
    rows[:, 1, :4] = np.column_stack([np.where(single, ONE, TWO), sites, items])
    rows[:, 2:, 1] = np.where(swapped | single, sites[:, 0], sites[:, 1])[:, None]
    starts = np.cumsum([len(part) for part in ones])
    rows[guarded_before, 0, 3], rows[guarded_after, 2, 3] = (
        np.arange(*starts[3:5]),
        np.arange(*starts[4:]),
    )
    rows[:, 0, 4], rows[:, 2, 4], rows[:, 3, 3] = guards, guards, places
    ends, idle = (queries | partner) & closes, ~single & ~paired & (actions[:, KIND] == moves.STAY)
    wanted = np.column_stack(
        [
            guarded_before,
            ~idle,
            guarded_after,
            ends & run.measured[places],
            ends & run.reset[places],
        ]
    )
    second = np.where(on_two, actions[other[fixed], FIRST], -1)
    fix_rows = np.column_stack(
        [np.where(on_two, TWO, ONE), actions[fixed, FIRST], second, corrected, fix_guards]
    )
    firsts = np.append(0, np.cumsum(wanted.sum(axis=1)))
    rows = np.insert(rows[wanted], firsts[fixed + backwards[fixed]], fix_rows, axis=0)
    return Tape(rows, np.concatenate(ones), np.concatenate(tables), conditions=tuple(numbers)[1:])


def _ancilla_turns(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of `FractionalQuery.before` and `after`."""
    halves = np.arctan(np.sqrt(np.tan(np.abs(angles))))
    turns = exponentials(moves.PAULIS[3], halves)
    phases = np.column_stack([np.ones(len(angles)), np.where(angles < 0, 1j, -1j)])
    return phases[:, :, None] * turns, turns.mT


def _syc_branches(wanted: np.ndarray, prepared: np.ndarray) -> np.ndarray:
    """For each state u of the qubit, a gate that takes |0> to `wanted[:, u]` through SYC's phase.

    Two pairs of states are related by a unitary exactly when their overlaps agree. The wanted
    overlap is 1 - 2β², and preparing the ancilla a little further from |0> gives it its size.
    """
    phases = np.diag(moves.SWAP_MATRIX @ NATIVE_MATRICES["syc"]).reshape(2, 2)
    sines = np.abs(2 * prepared[:, 0] * prepared[:, 1]) / _SYC_STRENGTH
    turns = exponentials(moves.PAULIS[3], np.arcsin(sines) / 2)
    branches = phases[None, :, :, None] * turns[:, None]
    overlaps = (branches[:, 0, :, 0].conj() * branches[:, 1, :, 0]).sum(axis=1)
    branches[:, 1] *= np.exp(-1j * np.angle(overlaps))[:, None, None]
    return (_frame(wanted) @ _frame(branches[..., 0]).conj().mT)[:, None] @ branches


def _frame(pairs: np.ndarray) -> np.ndarray:
    """Unitaries whose columns lie along the sum and the difference of states of real overlap."""
    sums = pairs.sum(axis=1)
    sums /= np.linalg.norm(sums, axis=1, keepdims=True)
    across = sums[:, ::-1].conj() * (-1, 1)
    differences = (across.conj() * (pairs[:, 0] - pairs[:, 1])).sum(axis=1)
    return np.stack([sums, across * np.exp(1j * np.angle(differences))[:, None]], axis=2)
