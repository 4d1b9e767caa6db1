"""Makes a problem into one engine's job, and refuses at once what that engine cannot run."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cirq_hamsim.dynamics.observables import Observable
from cirq_hamsim.errors import HamsimError, TooLargeError, import_extra
from cirq_hamsim.simulation.distribution.chunks import AnyJob, Job
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.pauli_sums import PauliSums
from cirq_hamsim.simulation.engines.recording import check_widths
from cirq_hamsim.simulation.engines.unrolling import count
from cirq_hamsim.simulation.instructions import all_instructions
from cirq_hamsim.simulation.noise.readout import Misread, ReadoutErrors
from cirq_hamsim.simulation.problem import Problem
from cirq_hamsim.simulation.results.ensemble import MAX_AMPLITUDES, MAX_DENSE_QUBITS
from cirq_hamsim.simulation.runnable import Runnable

if TYPE_CHECKING:
    from cirq_hamsim.simulation.distribution.expectations import PauliJob
    from cirq_hamsim.simulation.distribution.trajectories import TrajectoryJob

EXTRAS = {"qsim": "qsimcirq", "mps": "quimb"}
# Up to so many qubits, qsim and a chain write out their final states.
MAX_WRITTEN_QUBITS = 16
_SINGLE_PRECISION = "qsim works in single precision. The truncation error estimates its rounding."


class Planned(NamedTuple):
    """A job that still lacks its exact state, and what its result should say.

    Attributes:
        compares: Whether it can measure its states against an exact one.
        is_modelled: Whether it models the steps in which the error arises.
        has_counts: Whether it draws bit strings.
    """

    job: AnyJob
    engine: str
    compares: bool
    notes: tuple[str, ...] = ()
    is_modelled: bool = False
    has_counts: bool = True


def is_installed(engine: str) -> bool:
    """Whether its library is there. That is not imported, which would take seconds."""
    return importlib.util.find_spec(EXTRAS[engine]) is not None


def plan_job(problem: Problem, engine: str) -> Planned:
    """Takes any engine but "auto"."""
    if engine == "pauli":
        return Planned(pauli_job(problem), engine, compares=False, has_counts=False)
    if engine in EXTRAS:
        job = trajectory_job(problem, engine)
        notes = (_SINGLE_PRECISION,) if engine == "qsim" else ()
        return Planned(job, engine, job.writes_states, notes)
    return _exact_job(problem, engine)


def emulator_of(problem: Problem, engine: str) -> Any:
    """The plan's emulator, where the engine runs that."""
    runnable = problem.runnable
    # Making an emulator may already need room for the system.
    sizing.check_memory(runnable, engine, emulated=True)
    plan = runnable.plan
    return plan.emulator() if plan and engine == "fast" and runnable.is_logical else None


def _exact_job(problem: Problem, engine: str) -> Planned:
    runnable, shots, emulator = problem.runnable, problem.shots, emulator_of(problem, engine)
    emulated = emulator is not None
    sizing.check_memory(runnable, engine, emulated=emulated)
    state = problem.state
    if state.ndim > 1 and engine != "density_matrix":
        runnable = runnable.purified(state.shape[1])
        sizing.check_memory(runnable, engine, emulated=emulated)
    noisy = problem.noise is not None
    seconds = sizing.shot_seconds(runnable, engine, noisy=noisy, emulated=emulated)
    by_chance = runnable.adaptive or (problem.is_noisy and engine != "density_matrix")
    sizing.check_time(seconds, shots if problem.local and by_chance else 1, runnable, engine)
    simulated = sizing.simulated_qubits(runnable, emulated=emulated)
    job = Job(
        runnable=runnable,
        state=state,
        exact=None,
        observables=(*problem.observables, *_misread(problem.observables, problem.readout)),
        engine=engine,
        noise=problem.noise,
        noise_scale=problem.noise_scale,
        shots=shots,
        emulated=emulated,
        keeps_states=_keeps_states(problem, simulated),
        chunk_size=sizing.chunk_size(shots, seconds, simulated),
    )
    return Planned(job, engine, True, is_modelled=emulated and emulator.estimates_error)


def _keeps_states(problem: Problem, simulated: int) -> bool:
    is_small = len(problem.runnable.system) <= MAX_DENSE_QUBITS
    return is_small or problem.shots << simulated <= MAX_AMPLITUDES


def _misread(observables: Iterable[Observable], errors: ReadoutErrors) -> list[Misread]:
    """The observables with readout error. One that is too large leaves all of them out."""
    misread = [Misread(each.operator, errors) for each in observables] if errors else []
    try:
        for each in misread:
            each.check_size()
    except TooLargeError:
        return []
    return misread


def pauli_job(problem: Problem) -> PauliJob:
    """The job of `engine="pauli"`."""
    # Numba is slow to import.
    from cirq_hamsim.simulation.distribution.expectations import PauliJob
    from cirq_hamsim.simulation.engines.pauli.propagation import check_gate_count, propagator_of

    if not problem.observables:
        raise HamsimError(
            'engine="pauli" finds expectation values and no bit strings. Pass observables=[...], '
            'or use engine="mps" or "auto".'
        )
    check_gate_count(sizing.gate_count(problem.runnable))
    return PauliJob(
        propagator=propagator_of(problem.runnable, problem.opening, problem.start),
        observables=problem.pauli_sums,
        misread=problem.misread_sums,
        limits=problem.limits(len(problem.observables)),
        notes=problem.noise_notes,
    )


def check_trajectories(problem: Problem, engine: str) -> Runnable:
    """Refuses gates and states that qsim or a chain cannot take. Returns what it would run."""
    runnable, start = problem.runnable, problem.start
    if start.columns is not None:
        runnable = runnable.purified(start.columns.shape[1])
    items = [*start.instructions, *problem.bare_opening.items]
    check_widths(all_instructions(items))
    is_one_call = start.columns is None and count(items) <= sizing.MAX_QSIM_GATES / 4
    if engine == "qsim" and (problem.branches or not is_one_call):
        # qsim copies in the state that it is given.
        sizing.check_memory(runnable, engine, emulated=False, copies=2)
    return runnable


def trajectory_job(problem: Problem, engine: str) -> TrajectoryJob:
    """The job of `engine="qsim"` or "mps"."""
    # Numba is slow to import.
    from cirq_hamsim.simulation.distribution.trajectories import TrajectoryJob
    from cirq_hamsim.simulation.engines.mps.engine import layout_of

    if not is_installed(engine):
        import_extra(EXTRAS[engine], extra=engine, purpose=f'engine="{engine}"')
    if engine == "qsim":
        sizing.check_memory(problem.runnable, engine, emulated=False)
    shots, noisy = problem.shots, problem.is_noisy
    seconds = sizing.shot_seconds(problem.runnable, engine, noisy=noisy, emulated=False)
    runs = shots if problem.local and (problem.runnable.adaptive or noisy) else 1
    sizing.check_time(seconds, runs, problem.runnable, engine)
    runnable, start, opening = (
        check_trajectories(problem, engine),
        problem.start,
        problem.bare_opening,
    )
    items, is_one_run = [*start.instructions, *opening.items], not (noisy or problem.branches)
    qubits = sizing.simulated_qubits(runnable, emulated=False)
    named, misread = problem.pauli_sums, problem.misread_sums
    # Written states are those after all measurements, which would take a run for each shot.
    writes = qubits <= (MAX_DENSE_QUBITS if opening.measures and is_one_run else MAX_WRITTEN_QUBITS)
    return TrajectoryJob(
        runnable=runnable,
        start=start,
        layout=layout_of(runnable, items) if engine == "mps" else None,
        sums=PauliSums.of([*named, *(each for each, _ in misread)], len(named), runnable),
        lacking=np.array([0.0] * len(named) + [lacking for _, lacking in misread]),
        readout=problem.readout,
        exact=None,
        noise=problem.noise,
        noise_scale=problem.noise_scale,
        shots=shots,
        chunk_size=sizing.chunk_size(shots, seconds, qubits if writes else 0),
        limits=problem.limits(1 if is_one_run else shots),
        writes_states=writes,
        keeps_states=writes and _keeps_states(problem, qubits),
        qsim_threads=sizing.cores() if problem.local else 1,
    )
