"""`engine="auto"`: the cheapest engine that can meet the tolerance.

The cost of a state vector or a density matrix is known in advance. That of Pauli propagation or a
chain is not, so their first levels are tried, and the winner keeps what it found. All costs are
models of seconds and never clock readings, so the same call always makes the same choice.
"""

from __future__ import annotations

import contextlib
import math
from typing import Any

import attrs

from cirq_hamsim import _progress
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.program import Outcome
from cirq_hamsim.simulation import jobs
from cirq_hamsim.simulation.distribution.blas import single_threaded
from cirq_hamsim.simulation.distribution.cones import ConeJob
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.refinement import Ladder, Level, OutOfMemory, Watch
from cirq_hamsim.simulation.jobs import Planned
from cirq_hamsim.simulation.problem import Problem

# Below this cost, looking for a cheaper engine would take longer than running.
_TRIFLING = 0.01
# Trials may take this share of what the best forecast says, and at most so many seconds.
_TRIAL_SHARE, _TRIAL_SECONDS = 0.15, 3.0
# By so much `shot_seconds` falls short for the older engines. Checkpoints depend on it as it is.
_UNDERSTATED = 3.0
# A forecast must beat a known cost by this factor.
_CAUTION = 2.0
# Beyond so many gates, a shot is not even read.
_MOST_GATES = 10**8


@attrs.define
class _Trial:
    """An engine whose cost shows only as it runs. Its ladder is one of `copies` like it."""

    planned: Planned
    ladder: Ladder
    copies: int
    tolerance: float
    penalty: float = 0.0
    levels: list[Level] = attrs.field(factory=list)
    is_stuck: bool = False

    @property
    def is_done(self) -> bool:
        return bool(self.levels) and self.levels[-1].error <= self.tolerance

    @property
    def spent(self) -> float:
        return sum(level.cost for level in self.levels)

    @property
    def forecast(self) -> float:
        """The cost of all that remains."""
        if self.is_stuck:
            return math.inf
        rest = 0.0 if self.is_done else self.ladder.forecast(self.levels)
        return self.penalty + rest + (self.copies - 1) * (self.spent + rest)

    @property
    def next_total(self) -> float:
        """What it will have spent after one more level. Infinite if it takes no more."""
        is_over = self.is_done or self.is_stuck
        return math.inf if is_over else self.spent + self.ladder.next_cost(self.levels)

    def climb(self) -> None:
        try:
            self.levels.append(self.ladder.climb(self.levels, Watch()))
        except OutOfMemory:
            self.is_stuck = True
        self.is_stuck |= not self.is_done and math.isinf(self.ladder.next_cost(self.levels))


@single_threaded()
def choose(problem: Problem) -> Planned:
    """The job, with a note that says which engine it is, and why."""
    engine, cost = _best_exact(problem, reads_shot=False)
    if cost < _TRIFLING or sizing.gate_count(problem.runnable) > _MOST_GATES:
        return _explained(jobs.plan_job(problem, engine or "mps"), problem, problem)
    cut = problem.cut() or problem
    engine, cost = _best_exact(cut, reads_shot=True)
    trials = [] if cost < _TRIFLING else _trials(problem, cut)
    if (best := _race(trials, cost)) is not None:
        return _explained(_with_levels(best, problem), problem, cut)
    # If no engine can run, the refusal of the one for any size says what is missing.
    return _explained(jobs.plan_job(cut, engine or "mps"), problem, cut)


def _needs_shots(problem: Problem) -> bool:
    return not problem.bare_opening.is_static or problem.bare_opening.measures


def _sampling_penalty(problem: Problem) -> float:
    """Makes trajectories the last resort where noise could be averaged exactly.

    Their standard error is usually far above the tolerance.
    """
    wants_averages = problem.observables and problem.is_noisy and not problem.runnable.adaptive
    return problem.limits(1).seconds if wants_averages else 0.0


def _best_exact(problem: Problem, *, reads_shot: bool) -> tuple[str | None, float]:
    """The cheapest engine that holds a whole state, and its cost. None if none can run."""
    runnable, costs = problem.runnable, {}
    branches = runnable.adaptive or (reads_shot and problem.branches)
    operators = [each.operator for each in problem.observables]
    terms = sum(len(each.paulis) if isinstance(each, PauliHamiltonian) else 1 for each in operators)
    for engine in ("fast", "qsim", *["density_matrix"] * problem.is_noisy):
        try:
            emulated = jobs.emulator_of(problem, engine) is not None
            sizing.check_memory(runnable, engine, emulated=emulated)
        except TooLargeError:
            continue
        if engine == "qsim" and not (reads_shot and _qsim_serves(problem)):
            continue
        qubits = sizing.simulated_qubits(runnable, emulated=emulated)
        noisy = problem.noise is not None
        cost = sizing.shot_seconds(runnable, engine, noisy=noisy, emulated=emulated)
        cost *= 1 if engine == "qsim" else _UNDERSTATED
        cost += sizing.reading_seconds(qubits, terms, engine)
        samples_noise = problem.is_noisy and engine != "density_matrix"
        remeasures = reads_shot and engine != "qsim" and problem.bare_opening.measures
        cost *= problem.shots if branches or samples_noise or remeasures else 1
        costs[engine] = cost + (_sampling_penalty(problem) if samples_noise or branches else 0)
    return min(costs.items(), key=lambda item: item[1], default=(None, math.inf))


def _qsim_serves(problem: Problem) -> bool:
    """Whether it is installed, takes these gates, and is precise enough."""
    sizes = [each.spread for each in problem.observables] or [1.0]
    qubits = len(problem.runnable.qubits)
    gates = 3 * sizing.gate_count(problem.runnable)
    if (
        not jobs.is_installed("qsim")
        or max(sizes) * sizing.rounding_error(gates, qubits) > problem.tolerance
    ):
        return False
    try:
        jobs.check_trajectories(problem, "qsim")
    except HamsimError:
        return False
    return True


def _trials(problem: Problem, cut: Problem) -> list[_Trial]:
    trials = []
    if problem.observables and not _needs_shots(problem):
        with contextlib.suppress(HamsimError):
            planned = jobs.plan_job(problem, "pauli")
            job: Any = planned.job
            trials.append(
                _Trial(planned, job.ladder(_typical(problem)), job.chunks, problem.tolerance)
            )
    if jobs.is_installed("mps"):
        with contextlib.suppress(HamsimError):
            trials.append(_chain_trial(cut))
    return trials


def _typical(problem: Problem) -> int:
    """The observable whose cost stands for all: of those with the most terms, the middle one."""
    lengths = [len(each.paulis) for each in problem.pauli_sums]
    longest = [index for index, length in enumerate(lengths) if length == max(lengths)]
    return longest[len(longest) // 2]


def _chain_trial(problem: Problem) -> _Trial:
    planned = jobs.plan_job(problem, "mps")
    job: Any = planned.job
    copies = problem.shots if problem.is_noisy or problem.branches else 1
    return _Trial(
        planned, job.worker().ladder(0), copies, problem.tolerance, _sampling_penalty(problem)
    )


def _race(trials: list[_Trial], exact: float) -> _Trial | None:
    """The trial that looks cheapest, unless an engine that costs `exact` does."""
    while trials:
        best = min(trials, key=lambda trial: trial.forecast)
        # Early forecasts are poor, so whatever is cheap to learn is learnt first.
        allowance = min(_TRIAL_SECONDS, _TRIAL_SHARE * min(exact, best.spent + best.forecast))
        chosen = min(trials, key=lambda trial: trial.next_total + trial.penalty - best.penalty)
        if chosen.next_total + chosen.penalty - best.penalty > allowance or (
            len(trials) == 1 and math.isinf(exact)
        ):
            doubt = 0 if best.is_done else (_CAUTION - 1) * (best.forecast - best.penalty)
            if best.forecast + doubt > exact:
                return None
            if best.next_total > _TRIAL_SECONDS or (len(trials) == 1 and math.isinf(exact)):
                return best
            chosen = best
        _progress.tick("choosing an engine")
        chosen.climb()
    return None


def _with_levels(trial: _Trial, problem: Problem) -> Planned:
    job: Any = trial.planned.job
    if trial.planned.engine == "pauli":
        job = attrs.evolve(job, found={_typical(problem): trial.levels})
    elif trial.copies == 1 and trial.levels and not trial.levels[-1].detail.machine.drew:
        job = attrs.evolve(job, found=trial.levels)
    return trial.planned._replace(job=job)


def _explained(planned: Planned, problem: Problem, cut: Problem) -> Planned:
    note = f'engine="auto" chose "{planned.engine}"'
    if cut is not problem and planned.engine != "pauli":
        outcome = problem.bare_opening.outcome or Outcome()
        planned = planned._replace(
            job=ConeJob(planned.job, outcome, problem.noise_notes), compares=False, has_counts=False
        )
        note += (
            f", on the {len(cut.runnable.qubits)} of {len(problem.runnable.qubits)} qubits in the "
            "observables' light cone"
        )
    if _sampling_penalty(cut) and planned.engine not in ("pauli", "density_matrix"):
        note += ". It samples the noise, and the tolerance does not cover the standard error"
    return planned._replace(notes=(f"{note}.", *planned.notes))
