"""Evolves a state vector under Pauli terms, exactly and by sweeps, in the space that it reaches."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.dynamics import power_series
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.power_series import UNIT_ROUNDING, Drive
from cirq_hamsim.dynamics.subspaces import CANCELLED, Coset, Strings, Subspace
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps, Period, folded
from cirq_hamsim.hamiltonians.commutation import free_ends
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings

# A sector needs a list of pairs for each hop, so it must be this much smaller than its coset.
_SECTOR_GAIN = 2
# What one call of a kernel costs, in pairs of amplitudes.
_CALL_WORK = 1500
_MAX_EFFECT_ENTRIES = 1e8


class Final(NamedTuple):
    """A final state up to a phase, and a bound on its distance from what it stands for."""

    vector: np.ndarray
    space: Subspace
    error: float


class VectorEvolution:
    """Make one with `of`."""

    def __init__(
        self, paulis: PauliStrings, drive: Drive, whole: Subspace | None, sector: Subspace | None
    ) -> None:
        space = sector or whole
        assert space is not None
        self._drive, self._strings = drive, space.coset.strings(paulis)
        # The strings of each kind together, as the exact evolution takes them.
        self._grouped = np.argsort(self._strings.kinds(), kind="stable")
        self._whole, self._sector = whole, sector

    @classmethod
    def of(
        cls, paulis: PauliStrings, drive: Drive, state: InitialState, *, work: float, size: int
    ) -> VectorEvolution | None:
        """None if the exact evolution would pass `work`, or need vectors longer than `size`."""
        coset = Coset.of(paulis, state)
        if coset is None:
            return None
        strings = coset.strings(paulis)
        passes = drive.products() * _passes(strings.kinds())
        if passes * _CALL_WORK > work:
            return None
        most, rows = min(size, 2 * work / passes), np.argsort(strings.kinds(), kind="stable")
        whole = Subspace(coset) if 1 << coset.rank <= most else None
        most_in_sector = int(min(most, 1 << coset.rank) / _SECTOR_GAIN)
        states = coset.sector(strings.take(rows), drive.shares[:, rows], most_in_sector)
        sector = None if states is None else Subspace(coset, states)
        return cls(paulis, drive, whole, sector) if whole or sector else None

    @classmethod
    def by_number(
        cls, paulis: PauliStrings, drive: Drive, state: InitialState, *, size: int
    ) -> VectorEvolution | None:
        """Among all the states with as many ones as the start has. H must keep that number."""
        qubits = paulis.num_qubits
        coset = Coset.of(PauliStrings.from_codes(np.eye(qubits, dtype=np.uint8)), state)
        if coset is None or coset.start_size > 8 * size:
            return None
        counts = np.unique(np.bitwise_count(coset.start[0])).tolist()
        if sum(math.comb(qubits, count) for count in counts) > size:
            return None
        bits = [1 << qubit for qubit in range(qubits)]
        states = sorted(sum(ones) for n in counts for ones in itertools.combinations(bits, n))
        return cls(paulis, drive, None, Subspace(coset, np.array(states)))

    def exact(self, tolerance: float) -> Final:
        """The true final state. Raises `TooLargeError` if it cannot be found that precisely."""
        space = self._sector or self._whole
        assert space is not None
        stages = space.stages(self._strings.take(self._grouped))
        drive = self._drive._replace(shares=self._drive.shares[:, self._grouped])
        vector, error = power_series.evolved(stages, drive, space.start(), tolerance)
        return Final(vector, space, error + self._leak(space, drive.sizes().sum()))

    def run(self, rows: np.ndarray, gate: PauliSweeps) -> Final:
        """The state after sweeps over the strings `rows`."""
        space, strings = self._space_for(rows), self._strings.take(rows)
        assert space is not None
        return self._run(space, strings, gate)

    def run_conserving(self, gate: PauliSweeps) -> Final:
        """The state after one sweep over any strings, if this came from `by_number`.

        Its only flips must be XX and YY side by side. What their angles differ by is charged.
        """
        assert self._sector is not None
        strings = self._sector.coset.strings(gate.paulis)
        final = self._run(self._sector, strings, gate)
        first, second = np.flatnonzero(strings.x).reshape(-1, 2).T
        assert (second == first + 1).all() and (
            strings.z[first] ^ strings.z[second] == strings.x[first]
        ).all()
        leak = np.abs(gate.angles[0, first] - gate.angles[0, second]).sum()
        return final._replace(error=final.error + float(leak))

    def _run(self, space: Subspace, strings: Strings, gate: PauliSweeps) -> Final:
        stages, vector, periods = space.stages(strings), space.start(), gate.periods()
        if gate.mirrored and space is self._sector:
            # Only a whole hop keeps the sector, so its strings merge together or not at all.
            ends = free_ends(gate.paulis)
            for free in ends:
                for run in strings.runs():
                    free[run] &= free[run].all() or not strings.x[run.start]
            periods = folded(Period(gate.angles, gate.repetitions), *ends)
        done, sweeps = 0, len(gate.angles) * gate.repetitions
        for angles, repetitions in periods:
            passes = [
                [(s, row[part]) for s, part in stages[:: -1 if back else 1] if row[part].any()]
                for sweep, row in enumerate(angles)
                for back in [gate.mirrored and sweep % 2]
            ]
            for _ in range(repetitions):
                for sweep_passes in passes:
                    _progress.report(f"Trying {sweeps:,} sweeps", done, sweeps)
                    done += 1
                    for stage, own in sweep_passes:
                        stage.rotate(own, vector)
        turned = float(np.abs(gate.angles).sum()) * gate.repetitions
        rounding = 4 * UNIT_ROUNDING * (sweeps * len(stages) + turned)
        return Final(vector, space, rounding + self._leak(space, turned))

    def sweep_work(self, rows: np.ndarray) -> float:
        """The pairs of amplitudes that one sweep visits, or infinity if it cannot be run."""
        if (space := self._space_for(rows)) is None:
            return math.inf
        return (len(self._strings.take(rows).runs()) + 1) * (_CALL_WORK + space.size / 2)

    def distance(self, exact: Final, final: Final) -> float:
        """The trace distance. `exact` must come from `exact`."""
        inside, outside = final.vector, 0.0
        if final.space is not exact.space:
            inside, rest = final.vector[exact.space.states], final.vector.copy()
            rest[exact.space.states] = 0
            outside = np.vdot(rest, rest).real
        # Summing what is left over keeps a tiny distance that 1 - overlap would round away.
        missed = exact.vector * -(np.vdot(exact.vector, inside) / np.vdot(*[exact.vector] * 2))
        missed += inside
        return math.sqrt(np.vdot(missed, missed).real + outside)

    def expectations(self, final: Final, paulis: PauliStrings) -> np.ndarray:
        """The value of each string."""
        strings = final.space.coset.strings(paulis)
        rows = np.flatnonzero(strings.signs)
        rows = rows[np.argsort(strings.kinds()[rows], kind="stable")]
        values = np.zeros(len(paulis))
        for stage, part in final.space.stages(strings.take(rows)):
            values[rows[part]] = stage.expectations(final.vector)
        return values / np.vdot(final.vector, final.vector).real

    def effects(self, exact: Final) -> np.ndarray | None:
        """To first order, about how far each term's hop moves the state. None if that is slow.

        A hop does little if its states are empty, or if their energies differ so much that its
        effect keeps cancelling. A diagonal term does nothing where its sign is certain.
        """
        space, strings = exact.space, self._strings.take(self._grouped)
        if space.size * len(strings.x) > _MAX_EFFECT_ENTRIES:
            return None
        states = np.arange(space.size) if space.states is None else space.states
        drive = self._drive
        means = [f.integral(drive.start, drive.stop) for f in drive.schedules] or [drive.time]
        angles = (np.array(means) @ drive.shares)[self._grouped]
        filled = (np.abs(exact.vector) ** 2 + np.abs(space.start()) ** 2) / 2
        energies, effects = np.zeros(space.size), np.zeros(len(angles))
        for row in np.flatnonzero(strings.x == 0).tolist():
            signs = strings.take(slice(row, row + 1)).entries(np.ones(1), states)
            energies += angles[row] * signs
            effects[row] = abs(angles[row]) * math.sqrt(abs(1 - (filled @ signs) ** 2))
        for run in strings.runs():
            if flip := strings.x[run.start]:
                partners = space.places(states ^ flip)
                gaps = np.abs(energies - energies[partners])
                moved = strings.take(run).entries(angles[run], states) / np.maximum(1, gaps / 2)
                effects[run] = math.sqrt(filled @ moved**2)
        return effects[np.argsort(self._grouped)]

    @functools.cached_property
    def kinds(self) -> np.ndarray:
        """A number that the strings of one hop share. It is 0 for the diagonal ones."""
        return self._strings.kinds()

    def _space_for(self, rows: np.ndarray) -> Subspace | None:
        """The sector, if the sequence has each of its hops whole and in one place."""
        hops = self.kinds[rows]
        runs = np.count_nonzero((hops != 0) & (np.diff(hops, prepend=0) != 0))
        distinct = np.unique(hops[hops != 0])
        is_whole = np.isin(self.kinds, distinct).sum() == np.count_nonzero(hops)
        return self._sector if self._sector and is_whole and runs == len(distinct) else self._whole

    def _leak(self, space: Subspace, turned: float) -> float:
        """What the entries that counted as cancelled could have taken out of the sector."""
        return CANCELLED * turned if space is self._sector else 0.0


def _passes(kinds: np.ndarray) -> float:
    """About how many stages the strings make."""
    return len(np.unique(kinds)) + np.count_nonzero(kinds == 0) / 8
