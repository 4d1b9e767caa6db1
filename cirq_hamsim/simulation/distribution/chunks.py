"""One simulation, cut into chunks of shots that can run anywhere and in any order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import attrs
import cirq
import numpy as np

from cirq_hamsim.dynamics.observables import Observable
from cirq_hamsim.program import Emulator, Outcome
from cirq_hamsim.simulation.distribution.blas import single_threaded
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.cirq_engine import DensityMatrixEngine, StateVectorEngine
from cirq_hamsim.simulation.engines.runner import ExactEngine, FinishedShots
from cirq_hamsim.simulation.noise.cirq_noise import CirqNoise
from cirq_hamsim.simulation.noise.models import (
    CalibratedNoise,
    Noise,
    ParametricNoise,
    UniformNoise,
)
from cirq_hamsim.simulation.results.ensemble import Batch, Ensemble
from cirq_hamsim.simulation.results.tally import Tally
from cirq_hamsim.simulation.runnable import Runnable

# These hold the whole state in double precision, and `make_engine` makes them.
EXACT_ENGINES = ("cirq", "fast", "density_matrix")


class AnyWorker(Protocol):
    """What runs the chunks of one job. Threads may share it."""

    def run(self, seed: int, chunk: int) -> Tally:
        """Runs a chunk."""

    def stop(self) -> None:
        """Makes the chunks that other threads are running raise `CancelledError`."""


class AnyJob(Protocol):
    """What the executors need of a job. It can be pickled."""

    @property
    def size(self) -> int:
        """How many shots it has, or observables if it has no shots."""

    @property
    def chunk_size(self) -> int:
        """How many of those a chunk has."""

    @property
    def chunks(self) -> int:
        """The number of chunks."""

    @property
    def may_repeat(self) -> bool:
        """Whether the first shot may prove to be free of chance, and so stand for all."""

    def threads(self) -> int:
        """How many chunks this process should run at once."""

    def worker(self) -> AnyWorker:
        """What runs its chunks."""


@attrs.frozen(kw_only=True, eq=False)
class Job:
    """Everything that a worker needs. Each chunk has its own random stream.

    Attributes:
        state: The system's initial state, pure or mixed.
        exact: Its exact final state, if known.
        emulated: Whether the plan's emulator runs in place of its circuits.
        keeps_states: Whether the final states of all shots are small enough to keep.
        chunk_size: Shots in a chunk. It depends on the problem and never on the workers.
    """

    runnable: Runnable
    state: np.ndarray
    exact: np.ndarray | None
    observables: tuple[Observable, ...]
    engine: str
    noise: str | ParametricNoise | cirq.NoiseModel | None
    noise_scale: float
    shots: int
    emulated: bool
    keeps_states: bool
    chunk_size: int

    @property
    def chunks(self) -> int:
        """The number of chunks."""
        return math.ceil(self.shots / self.chunk_size)

    @property
    def may_repeat(self) -> bool:
        """Whether the first shot may prove to be free of chance, and so stand for all."""
        return not self.runnable.adaptive and (
            self.noise is None or self.engine == "density_matrix"
        )

    @property
    def size(self) -> int:
        """The number of shots."""
        return self.shots

    def threads(self) -> int:
        """Only the fast engine's kernels let go of the interpreter's lock."""
        if self.engine != "fast" or self.emulated:
            return 1
        qubits = sizing.simulated_qubits(self.runnable, emulated=False)
        room = sizing.memory() // sizing.shot_bytes(qubits, self.engine)
        return max(1, min(sizing.cores(), room))

    def worker(self) -> Worker:
        """What runs its chunks."""
        return Worker(self)


def bind_noise(noise: object, runnable: Runnable, scale: float) -> Noise | None:
    """The noise model for one runnable. Raises `HamsimError` where it does not apply."""
    if isinstance(noise, ParametricNoise):
        return UniformNoise(noise, runnable, scale)
    if isinstance(noise, cirq.NoiseModel):
        return CirqNoise(noise, runnable, scale)
    return None if noise is None else CalibratedNoise(runnable, scale)


def make_engine(name: str, runnable: Runnable, noise: Noise | None) -> ExactEngine:
    """One of `EXACT_ENGINES`."""
    if name == "fast":
        # Numba is slow to import.
        from cirq_hamsim.simulation.engines.fast.engine import FastEngine

        return FastEngine(runnable, noise)
    return (StateVectorEngine if name == "cirq" else DensityMatrixEngine)(runnable, noise)


class Worker:
    """Runs chunks of one job, and keeps its prepared blocks between them."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._noise = bind_noise(job.noise, job.runnable, job.noise_scale)
        self._engine = make_engine(job.engine, job.runnable, self._noise)
        self._emulator: Emulator | None = None
        if job.emulated and job.runnable.plan is not None:
            self._emulator = job.runnable.plan.emulator()

    @single_threaded()
    def run(self, seed: int, chunk: int) -> Tally:
        """Runs a chunk. Where nothing is left to chance, the first chunk holds all shots."""
        job = self._job
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chunk,)))
        size = min(job.chunk_size, job.shots - chunk * job.chunk_size)
        if job.may_repeat and chunk == 0:
            untouched = rng.bit_generator.state
            first = self._shots(rng, 1)
            drew = rng.bit_generator.state != untouched
            if not (drew if job.emulated else self._engine.saw_chance):
                return self._tally(first, job.shots, rng, repeats=True)
            if size == 1:
                return self._tally(first, 1, rng, repeats=False)
        return self._tally(self._shots(rng, size), 1, rng, repeats=False)

    def stop(self) -> None:
        """Makes the chunks that other threads are running raise `CancelledError`."""
        self._engine.stopped.set()

    def _shots(self, rng: np.random.Generator, count: int) -> FinishedShots:
        state = self._job.state
        if self._emulator is None:
            return self._engine.run_many(state, rng, count)
        runs = [self._emulator.run(state.copy(), rng) for _ in range(count)]
        factors = [final.reshape(len(state), -1) for final, _ in runs]
        return FinishedShots(factors, [outcome for _, outcome in runs], {})

    def _tally(
        self, finished: FinishedShots, copies: int, rng: np.random.Generator, *, repeats: bool
    ) -> Tally:
        job, noise = self._job, self._noise
        if noise is not None:
            noise.check_acted()
        kept = copies if job.keeps_states or repeats else 0
        columns, owners, infidelities, ensemble = final_states(*finished[:2], job.exact, kept)
        rows = [np.bincount(owners, each.in_columns(columns)) for each in job.observables]
        values = np.array([infidelities, *rows])
        means = values.mean(axis=1)
        # Equal outcomes share one object, so that each further shot costs a pointer.
        shared: dict[Outcome, Outcome] = {}
        return Tally(
            outcomes=(tuple(shared.setdefault(one, one) for one in finished.outcomes) * copies,),
            bitstrings=(self._read_out(columns, owners, copies, rng),),
            records=(finished.records,),
            means=means,
            squares=((values - means[:, np.newaxis]) ** 2).sum(axis=1),
            ensemble=ensemble,
            notes=(
                *(noise.notes if noise else ()),
                *(self._emulator.notes if self._emulator else ()),
            ),
            repeats=repeats,
        )

    def _read_out(
        self, columns: np.ndarray, owners: np.ndarray, copies: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Measures the system at the end of each shot."""
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        totals = np.add.reduceat(_weights(columns), starts, axis=1).cumsum(axis=0)
        draws = rng.random((len(starts), copies)) * totals[-1][:, np.newaxis]
        if copies == 1:
            indices = (totals <= draws.T).sum(axis=0)
        else:
            indices = np.searchsorted(totals[:, 0], draws[0], side="right")
        indices = indices.astype(np.int64)
        if self._noise is not None:
            for place, qubit in enumerate(reversed(self._job.runnable.outputs)):
                chances = np.array(self._noise.readout_errors(qubit))[indices >> place & 1]
                indices ^= (rng.random(len(indices)) < chances).astype(np.int64) << place
        return indices


class FinalStates(NamedTuple):
    """The normalised columns of some shots, the shot of each, and what a tally keeps of them."""

    columns: np.ndarray
    owners: np.ndarray
    infidelities: np.ndarray
    ensemble: Ensemble | None


def final_states(
    factors: list[np.ndarray], outcomes: Sequence[Outcome], exact: np.ndarray | None, copies: int
) -> FinalStates:
    """The ensemble holds so many copies of each shot, and is None for 0."""
    columns, owners = _columns(factors)
    aborted = np.array([outcome.aborted for outcome in outcomes])
    infidelities, ensemble = np.zeros(len(aborted)), None
    if exact is not None and exact.ndim == 1:
        overlaps = np.einsum("i,ij->j", exact.conj(), columns)
        # Summing what is left over keeps a tiny infidelity that 1 - overlap would round away.
        missed = _weights(columns - np.outer(exact, overlaps)).sum(axis=0)
        infidelities = np.where(aborted, 1.0, np.bincount(owners, missed))
    if copies:
        scaled, lost = columns * math.sqrt(copies), copies * int(aborted.sum())
        wrong = Batch.of(lost, [scaled[:, aborted[owners]]]) if lost else None
        ensemble = Ensemble((Batch.of(copies * len(aborted), [scaled]),), wrong)
    return FinalStates(columns, owners, infidelities, ensemble)


def _weights(columns: np.ndarray) -> np.ndarray:
    return columns.real**2 + columns.imag**2


def _columns(factors: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Normalises the factors and puts them side by side. Returns the shot of each column too."""
    columns = np.concatenate(factors, axis=1)
    owners = np.repeat(np.arange(len(factors)), [factor.shape[1] for factor in factors])
    weights = _weights(columns).sum(axis=0)
    totals = np.bincount(owners, weights)[owners]
    # Clean ancillas leave most columns with nothing but rounding.
    kept = weights > 1e-26 * totals
    return columns[:, kept] / np.sqrt(totals[kept]), owners[kept]
