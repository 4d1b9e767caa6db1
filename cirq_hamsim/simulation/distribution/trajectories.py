"""Shots on qsim or on a matrix product state, whose final states are read and not written out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from cirq_hamsim.program import Outcome
from cirq_hamsim.simulation.distribution.blas import single_threaded
from cirq_hamsim.simulation.distribution.chunks import bind_noise, final_states
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.mps.chain import splitter
from cirq_hamsim.simulation.engines.mps.engine import Layout, MpsEngine
from cirq_hamsim.simulation.engines.mps.ladder import MpsLadder, Trajectory
from cirq_hamsim.simulation.engines.pauli_sums import PauliSums
from cirq_hamsim.simulation.engines.qsim_engine import QsimEngine
from cirq_hamsim.simulation.engines.recording import RecordingEngine, RecordingMachine
from cirq_hamsim.simulation.engines.refinement import Level, Limits, refine
from cirq_hamsim.simulation.engines.unrolling import Start
from cirq_hamsim.simulation.noise.readout import ReadoutErrors
from cirq_hamsim.simulation.results.tally import Tally, Truncation, as_indices
from cirq_hamsim.simulation.runnable import Runnable


@attrs.frozen(kw_only=True, eq=False)
class TrajectoryJob:
    """Everything that a worker needs. The attributes that `Job` has too mean the same.

    Attributes:
        layout: That of the chain, or None for qsim.
        lacking: For each of the sums, a bound on the terms that were left out of it.
        writes_states: Whether the final states are small, and so give a fidelity and an ensemble.
        qsim_threads: How many qsim may use for one shot.
        found: The levels that are already known, if nothing is left to chance.
    """

    runnable: Runnable
    start: Start
    layout: Layout | None
    sums: PauliSums
    lacking: np.ndarray
    readout: ReadoutErrors
    exact: np.ndarray | None
    noise: Any
    noise_scale: float
    shots: int
    chunk_size: int
    limits: Limits
    writes_states: bool
    keeps_states: bool
    qsim_threads: int
    found: Sequence[Level] = ()

    @property
    def chunks(self) -> int:
        """The number of chunks."""
        return math.ceil(self.shots / self.chunk_size)

    @property
    def size(self) -> int:
        """The number of shots."""
        return self.shots

    @property
    def may_repeat(self) -> bool:
        """Whether the first shot may prove to be free of chance, and so stand for all."""
        return not self.runnable.adaptive and self.noise is None

    def threads(self) -> int:
        """Neither library lets go of the interpreter's lock."""
        return 1

    def worker(self) -> TrajectoryWorker:
        """What runs its chunks."""
        return TrajectoryWorker(self)


class _Shot(NamedTuple):
    machine: RecordingMachine
    outcome: Outcome
    values: np.ndarray
    truncation: Truncation
    notes: tuple[str, ...]


class TrajectoryWorker:
    """Runs chunks of one job, and keeps its prepared blocks between them."""

    def __init__(self, job: TrajectoryJob) -> None:
        self._job, self._noise = job, bind_noise(job.noise, job.runnable, job.noise_scale)
        self._engine: RecordingEngine = (
            QsimEngine(job.runnable, self._noise, job.qsim_threads)
            if job.layout is None
            else MpsEngine(job.runnable, self._noise, job.layout)
        )
        self._first = self._engine.translate_all(job.start.instructions)
        self._outputs = [self._engine.axes[qubit] for qubit in job.runnable.outputs]

    @single_threaded()
    def run(self, seed: int, chunk: int) -> Tally:
        """Runs a chunk. Where nothing is left to chance, the first chunk holds all shots."""
        job = self._job
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chunk,)))
        total = None
        for done in range(min(job.chunk_size, job.shots - chunk * job.chunk_size)):
            shot = self._shot(int(rng.integers(1 << 62)))
            if job.may_repeat and chunk == 0 and total is None and not shot.machine.drew:
                return self._tally(shot, job.shots, rng, repeats=True)
            one = self._tally(shot, 1, rng, repeats=False)
            total = one if total is None else total + one
            # Adding takes longer the more parts there are.
            total = total if done % 64 else total.joined()
            # The next state may need this one's memory.
            del shot
        assert total is not None
        return total.joined()

    def stop(self) -> None:
        """Makes the chunks that other threads are running raise `CancelledError`."""
        self._engine.stopped.set()

    def ladder(self, seed: int) -> MpsLadder:
        """The levels of one shot on a chain."""
        job = self._job
        assert isinstance(self._engine, MpsEngine)
        splitter()
        trajectory = Trajectory(self._engine, job.start, self._first, seed, job.writes_states)
        return MpsLadder(trajectory, job.sums, job.limits)

    def _shot(self, seed: int) -> _Shot:
        job, engine = self._job, self._engine
        if job.layout is not None:
            level, cause = refine(self.ladder(seed), job.limits, engine.stopped, job.found)
            truncation = Truncation(level.errors, level.bounded)
            notes = (cause,) if cause else ()
            return _Shot(
                level.detail.machine, level.detail.outcome, level.values, truncation, notes
            )
        rng = np.random.default_rng(seed)
        assert isinstance(engine, QsimEngine)
        machine = engine.begin(job.start, rng)
        outcome = engine.play(machine, rng, self._first)
        if job.writes_states:
            machine.settle()
        values = np.append(0, job.sums.values(machine.expectations(job.sums.codes)))
        errors = np.append(1, 2 * job.sums.sizes) * sizing.rounding_error(
            machine.gates, len(engine.qubits)
        )
        return _Shot(machine, outcome, values, Truncation(errors, np.zeros(len(errors), bool)), ())

    def _tally(self, shot: _Shot, copies: int, rng: np.random.Generator, *, repeats: bool) -> Tally:
        job, means, ensemble = self._job, shot.values.copy(), None
        if self._noise is not None:
            self._noise.check_acted()
        bits, records = shot.machine.read(copies, rng)
        bits = bits[:, self._outputs]
        if job.readout:
            chances = np.array(job.readout)[np.arange(len(job.readout)), bits]
            bits ^= rng.random(bits.shape) < chances
        if not job.writes_states:
            means[0] = np.nan
        else:
            factors, keeps = [shot.machine.factor(self._outputs)], job.keeps_states or repeats
            final = final_states(factors, [shot.outcome], job.exact, copies if keeps else 0)
            means[0], ensemble = final.infidelities[0], final.ensemble
        errors, bounded = shot.truncation
        return Tally(
            outcomes=((shot.outcome,) * copies,),
            bitstrings=(as_indices(bits),),
            records=(records if job.runnable.plan is None else {},),
            means=means,
            squares=np.zeros(len(means)),
            ensemble=ensemble,
            notes=(*(self._noise.notes if self._noise else ()), *shot.notes),
            repeats=repeats,
            truncation=Truncation(errors + np.append(0, job.lacking), bounded),
        )
