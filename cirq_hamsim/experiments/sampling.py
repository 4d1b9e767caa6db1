"""Runs a program on hardware, or on anything else that is a `cirq.Sampler`."""

from __future__ import annotations

import warnings
from typing import Any, overload

import cirq
import numpy as np

from cirq_hamsim._display import chance
from cirq_hamsim.compiler.compiled import DeviceWarning
from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.experiments.experiment import Experiment
from cirq_hamsim.experiments.mitigation.options import Mitigation
from cirq_hamsim.experiments.sampler import Sampler
from cirq_hamsim.experiments.samples import Samples, SampleSweep
from cirq_hamsim.methods.trotter.symbolic_plan import SymbolicPlan
from cirq_hamsim.simulation.points import points_of
from cirq_hamsim.simulation.runnable import as_runnable


@overload
def sample(program: Any, *arguments: Any, params: None = None, **options: Any) -> Samples: ...
@overload
def sample(
    program: Any, *arguments: Any, params: cirq.Sweepable, **options: Any
) -> SampleSweep: ...
def sample(  # type: ignore[misc]
    program: Any,
    sampler: cirq.Sampler,
    initial_state: Any = None,
    shots: int = 1000,
    *,
    observables: Any = None,
    mitigation: Mitigation | str | None = None,
    params: cirq.Sweepable = None,
    seed: int | None = None,
) -> Samples | SampleSweep:
    """Prepares a state, runs a program's fixed circuit, measures, and keeps the finished shots.

    Args:
        program: The result of `compile`. For a simulator, a plan or a circuit will do too.
        sampler: Any `cirq.Sampler`.
        initial_state: A pure state in any form that `simulate` takes, such as bits or a circuit.
            It and `observables` default to those that the plan was made for.
        shots: The repetitions for each basis that is measured. Mitigation shares them among its
            circuits, and takes no more.
        observables: What to measure besides bit strings, as a list or by name.
        mitigation: "auto" for what suits the circuit's gates, or a `Mitigation`.
        params: Values for the program's symbols, such as a `cirq.Linspace`. The result then holds
            the samples of each point.
        seed: Fixes the random circuits that mitigation draws. By default they follow from the seed
            of this package's `Sampler`, and are drawn afresh for any other.

    Warns:
        DeviceWarning: Before it runs, if probably no shot will pass post-selection.
    """
    runnable, shots = as_runnable(program, symbols=params is not None), check_count("shots", shots)
    if not isinstance(sampler, cirq.Sampler):
        raise HamsimError(f"sampler must be a cirq.Sampler, not {type(sampler).__name__}.")
    is_auto = isinstance(mitigation, str) and mitigation == "auto"
    if not is_auto and not isinstance(mitigation, Mitigation | None):
        raise HamsimError(f'mitigation must be "auto", a Mitigation or None, not {mitigation!r}.')
    if seed is None and isinstance(sampler, Sampler):
        rng = sampler._rng
    else:
        rng = np.random.default_rng(None if seed is None else check_count("seed", seed, minimum=0))
    success = runnable.success_probability
    if (1 - success) ** shots > 0.5:
        warnings.warn(
            f"Probably none of {shots:,} shots will finish: the circuit is post-selected, and its "
            f"success probability is {chance(success)}. Take more shots, a shorter time or another "
            "method.",
            DeviceWarning,
            stacklevel=2,
        )

    def run(program: Any, state: Any, points: cirq.Sweepable = None) -> list[Samples]:
        own = as_runnable(program, symbols=points is not None)
        experiment = Experiment.of(own, state, observables, shots, mitigation, rng)
        circuits = [trial.circuit for trial in experiment.trials]
        repetitions = [trial.repetitions for trial in experiment.trials]
        results = sampler.run_batch(circuits, [points] * len(circuits), repetitions)
        return [Samples(experiment, each) for each in zip(*results, strict=True)]

    if params is None:
        return run(program, initial_state)[0]
    points = points_of(params, program, initial_state)
    if mitigation is None and not isinstance(initial_state, cirq.AbstractCircuit):
        if isinstance(runnable.plan, SymbolicPlan):
            for point in points:
                runnable.plan.task_at(point.resolver)
        # A device runs a sweep of one circuit far faster than a circuit for each point.
        sweep = params if isinstance(params, cirq.Sweep) else [point.resolver for point in points]
        found = run(program, initial_state, sweep)
    else:
        found = [run(at.resolved(program), at.resolved(initial_state))[0] for at in points]
    return SampleSweep([point.label for point in points], found)
