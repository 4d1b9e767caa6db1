"""How far an observable can be moved by the terms that cross the edge of a cluster of qubits.

These are Lieb-Robinson bounds, which hold for every state. docs/proofs/questions.md has the proof.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_hamsim._jit import bare_kernel
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps, Period, folded
from cirq_hamsim.hamiltonians.commutation import anticommutation_matrix, free_ends
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

_MAX_HOPS = 2000


class _Spread(NamedTuple):
    """Nodes, each with a bound on half the norm of some commutators with the observable.

    Attributes:
        nodes: For each string, the node that bounds its own commutator.
        reach: Row j marks the nodes that grow when string j acts. It is empty if j crosses.
        start: The nodes' values before anything has acted.
    """

    nodes: np.ndarray
    reach: scipy.sparse.csr_array
    start: np.ndarray


class LightCone:
    """One Pauli string, measured after evolving under the strings that touch a cluster.

    Args:
        paulis: Those strings, cut down to the cluster.
        crossing: Marks the ones that were cut.
        measured: The codes of the measured string.
    """

    def __init__(self, paulis: PauliStrings, crossing: np.ndarray, measured: np.ndarray) -> None:
        self._crossing, codes = crossing, paulis.codes()
        clashes = anticommutation_matrix(PauliStrings.from_codes(np.vstack([codes, measured])))
        # Following each string sees what commutes. Following each set of qubits is blind to the
        # fields within it, however strong. Both are bounds, so the smaller holds.
        supports, nodes = np.unique(codes != 0, axis=0, return_inverse=True)
        shared = (codes != 0).astype(np.float32) @ supports.T
        overlaps = (shared > 0) & (shared < paulis.weights()[:, None])
        self._spreads = [
            _Spread(each, scipy.sparse.csr_array(reach & ~crossing[:, None]), start.astype(float))
            for each, reach, start in (
                (np.arange(len(codes)), clashes[:-1, :-1], clashes[-1, :-1]),
                (nodes.ravel(), overlaps, supports[:, measured != 0].any(axis=1)),
            )
        ]

    def exact_tail(self, sizes: np.ndarray) -> float:
        """For the exact evolution. `sizes[j]` bounds string j's coefficient, times the time."""
        return min(self._sum_over_walks(spread, 2 * sizes) for spread in self._spreads)

    def circuit_tail(self, rows: np.ndarray, gate: PauliSweeps) -> float:
        """For sweeps over the strings `rows`."""
        periods = [Period(gate.angles, gate.repetitions)]
        if gate.mirrored:
            # Halves that merge may partly cancel. A cut string may not commute as it seems to.
            ends = (free & ~self._crossing[rows] for free in free_ends(gate.paulis))
            periods = folded(periods[0], *ends)
        tails = []
        for nodes, reach, start in self._spreads:
            graph = nodes, reach.indptr.astype(np.int64), reach.indices.astype(np.int64)
            values, tail = start.copy(), 0.0
            for angles, repetitions in reversed(periods):
                sweeps = np.abs(angles), gate.mirrored, repetitions
                tail += _follow(*graph, self._crossing, rows, *sweeps, values)
            tails.append(tail)
        return min(tails)

    def _sum_over_walks(self, spread: _Spread, rates: np.ndarray) -> float:
        growth = scipy.sparse.csr_array(spread.reach.T * rates)
        fastest, leaving = growth.sum(axis=1).max(initial=0), rates * self._crossing
        values, total = spread.start[spread.nodes], 0.0
        for hops in range(1, _MAX_HOPS):
            total += float(leaving @ values)
            # From here on each term of the series is under half the last, so this covers the rest.
            rest = float(leaving.sum() * values.max(initial=0))
            if hops > 2 * fastest and rest <= 1e-3 * total + 1e-30:
                return total + rest
            if total > 2 or rest > 1e200:
                break
            values = (growth @ values)[spread.nodes] / (hops + 1)
        return math.inf


@bare_kernel
def _follow(
    nodes: np.ndarray,
    starts: np.ndarray,
    reached: np.ndarray,
    crossing: np.ndarray,
    rows: np.ndarray,
    angles: np.ndarray,
    mirrored: bool,
    repetitions: int,
    values: np.ndarray,
) -> float:
    """Takes the observable through the rotations, from the last to the first."""
    tail = 0.0
    for _ in range(repetitions):
        for sweep in range(len(angles) - 1, -1, -1):
            for turn in range(len(rows)):
                place = turn if mirrored and sweep % 2 else len(rows) - 1 - turn
                string = rows[place]
                change = 2 * angles[sweep, place] * values[nodes[string]]
                tail += change if crossing[string] else 0.0
                for link in range(starts[string], starts[string + 1]):
                    values[reached[link]] = min(1.0, values[reached[link]] + change)
    return tail
