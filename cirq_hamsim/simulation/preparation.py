"""Checks the arguments of `simulate`, and turns them into a job and a description of it."""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim._fingerprint import fingerprint
from cirq_hamsim.dynamics.exact import exact_state
from cirq_hamsim.dynamics.observables import as_observables
from cirq_hamsim.dynamics.states import as_columns, as_state, from_columns
from cirq_hamsim.errors import HamsimError, TooLargeError, check_count, check_real
from cirq_hamsim.methods.plan import Plan
from cirq_hamsim.simulation.choice import choose
from cirq_hamsim.simulation.distribution.blas import single_threaded
from cirq_hamsim.simulation.distribution.chunks import (
    EXACT_ENGINES,
    AnyJob,
    bind_noise,
    make_engine,
)
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.instructions import all_instructions, layers_of, sequence
from cirq_hamsim.simulation.jobs import plan_job
from cirq_hamsim.simulation.noise.models import Noise, ParametricNoise
from cirq_hamsim.simulation.noise.readout import ReadoutErrors
from cirq_hamsim.simulation.problem import Problem
from cirq_hamsim.simulation.results.setup import Setup
from cirq_hamsim.simulation.runnable import Runnable, as_runnable
from cirq_hamsim.simulation.scope import scope_of

ENGINES = (*EXACT_ENGINES, "qsim", "mps", "pauli", "auto")
# Above this, the exact evolution would take longer than the engines for large systems do.
_MAX_REFERENCE_QUBITS = 12
MAX_SHOTS = 10**8


class Prepared(NamedTuple):
    """A job, what its result will say of it, and notes to add to that result."""

    job: AnyJob
    setup: Setup
    notes: tuple[str, ...]


def prepare(
    program: Any,
    initial_state: Any = None,
    shots: int = 100,
    *,
    noise: Any = None,
    noise_scale: float = 1.0,
    engine: str = "cirq",
    tolerance: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    observables: Any = None,
    reference: Any = True,
    local: bool = True,
) -> Prepared:
    """Takes the arguments of `simulate`. `local` tells whether this machine runs all shots."""
    runnable = as_runnable(program)
    scope = scope_of(runnable, initial_state, observables)
    initial_state, observables = scope.initial_state, scope.observables
    shots = check_count("shots", shots)
    if shots > MAX_SHOTS:
        raise TooLargeError(
            f"The records of {shots:,} shots would take over {16 * shots / 2**30:,.0f} GiB. Ask "
            f"for at most {MAX_SHOTS:,} in one run."
        )
    if not isinstance(engine, str) or engine not in ENGINES:
        raise HamsimError(f"Unknown engine {engine!r}. Choose from {', '.join(ENGINES)}.")
    noise, scale = _check_noise(noise, noise_scale, runnable)
    timed = runnable if noise is None else runnable.timed()
    runnable = timed or runnable
    bound_noise = bind_noise(noise, runnable, scale)
    plan = runnable.plan
    if engine in EXACT_ENGINES:
        # A matrix observable would be too large as well, and its refusal would say less.
        sizing.check_memory(runnable, engine, emulated=True)
    named, readout = (
        as_observables(observables, runnable.system),
        _readout_errors(bound_noise, runnable),
    )
    problem = Problem(
        runnable=runnable,
        initial_state=initial_state,
        observables=tuple(named.values()),
        noise=noise,
        noise_scale=scale,
        readout=readout,
        shots=shots,
        tolerance=_positive("tolerance", tolerance),
        time_limit=None if time_limit is None else _positive("time_limit", time_limit),
        memory_limit=None if memory_limit is None else _positive("memory_limit", memory_limit),
        local=local,
    )
    with _progress.shown():
        planned = choose(problem) if engine == "auto" else plan_job(problem, engine)
    exact, notes = _reference(reference, problem, any_size=engine in EXACT_ENGINES)
    job: Any = planned.job
    if planned.compares:
        job = attrs.evolve(job, exact=exact)
    elif exact is not None:
        notes += ("No final state was kept, so there is no error or fidelity of the state.",)
    is_exact = planned.engine in EXACT_ENGINES and planned.compares
    if is_exact:
        identity = {"initial state": fingerprint(problem.state + 0.0)}
    else:
        factors, instructions, columns = problem.start
        identity = {
            "initial state": fingerprint(factors + 0.0, instructions, columns),
            "tolerance or limits": fingerprint(problem.tolerance, time_limit, memory_limit),
        }
    keys = {name: observable.key for name, observable in named.items()}
    times = "" if scale == 1 else f", times {scale:g}"
    setup = Setup(
        identity={
            "program": _program_fingerprint(runnable) if runnable.is_stored else "",
            **identity,
            "noise": fingerprint(noise, scale),
            "engine": planned.engine,
            "observables": fingerprint(list(keys.items())),
            "reference": fingerprint(exact is None, None if reference is True else exact),
        },
        qubits=runnable.system,
        engine=planned.engine,
        noise=bound_noise.name + times if bound_noise else None,
        method=plan.method if isinstance(plan, Plan) else None,
        device=runnable.device.name if runnable.device else None,
        time=plan.time if isinstance(plan, Plan) else None,
        error_bound=scope.error_bound,
        observables=keys,
        exact_values=None if exact is None else tuple(o.in_state(exact) for o in named.values()),
        exact_state=exact if planned.compares and (job.keeps_states or job.may_repeat) else None,
        mixed_reference=exact is not None and exact.ndim > 1,
        readout_errors=readout,
        jumps=tuple(each.jump for each in named.values()) if _disturbs(noise, scale) else None,
        error_is_estimate=planned.is_modelled,
        tolerance=None if is_exact else problem.tolerance,
    )
    if timed is None:
        notes += (
            "This dynamic circuit is too long to hold whole, so its repeated parts ran one after "
            "another. In its `circuit` they overlap, and idle qubits would get less noise.",
        )
    if readout:
        where = "in the counts, but not in the state, its error and its fidelity"
        notes += (
            f"Readout error is {where if planned.has_counts else 'left out of the values'}. "
            "An expectation has it with readout_error=True.",
        )
    if not runnable.is_logical and (missing := sorted(getattr(program, "missing", ()))):
        lacks = " and ".join(missing).replace("_", "-")
        notes += (f"{setup.device} has no {lacks}. It was simulated as if it had.",)
    return Prepared(job, setup, planned.notes + notes + scope.notes)


def _disturbs(noise: Any, scale: float) -> bool:
    """Whether the noise may act on the state, and not only on its readings."""
    if isinstance(noise, ParametricNoise):
        return bool(scale) and attrs.evolve(noise, readout_error=0.0) != ParametricNoise()
    return bool(scale) and noise is not None


def _check_noise(noise: Any, scale: float, runnable: Runnable) -> tuple[Any, float]:
    scale = check_real("noise_scale", scale)
    if scale < 0:
        raise HamsimError(f"noise_scale must not be negative, and it is {scale:g}.")
    if noise is None or noise is cirq.NO_NOISE:
        if scale != 1:
            raise HamsimError('noise_scale needs noise to scale. Pass noise="calibrated" too.')
        return None, scale
    if isinstance(noise, cirq.Gate) and noise.num_qubits() == 1:
        noise = cirq.ConstantQubitNoiseModel(noise)
    named = isinstance(noise, str) and noise == "calibrated"
    if not named and not isinstance(noise, ParametricNoise | cirq.NoiseModel):
        raise HamsimError(
            'noise must be "calibrated", a model such as ParametricNoise(two_qubit_error=0.003), '
            f"a cirq.NoiseModel or a one-qubit channel, not {noise!r}."
        )
    if runnable.is_logical:
        raise HamsimError(
            "Noise acts on a device's gates, and a plan has none yet. Simulate "
            'compile(plan, device="sycamore53") instead.'
        )
    return noise, scale


def _readout_errors(noise: Noise | None, runnable: Runnable) -> ReadoutErrors:
    """Those of the qubits on which the system ends, or nothing if all are 0."""
    errors = tuple(map(noise.readout_errors, runnable.outputs)) if noise else ()
    return tuple((float(up), float(down)) for up, down in errors) if np.any(errors) else ()


def _positive(name: str, value: object) -> float:
    if (number := check_real(name, value)) <= 0:
        raise HamsimError(f"{name} must be positive, and it is {number:g}.")
    return number


@single_threaded()
def _reference(
    reference: Any, problem: Problem, *, any_size: bool
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    runnable, noisy = problem.runnable, problem.noise is not None
    if reference is False or reference is None:
        return None, ()
    if reference is not True:
        sizing.check_reference(runnable)
        return as_state(reference, runnable.system, name="reference"), ()
    is_plan = isinstance(runnable.plan, Plan)
    if (
        not any_size
        and len(runnable.system if is_plan else runnable.qubits) > _MAX_REFERENCE_QUBITS
    ):
        note = f"This engine finds the exact evolution only up to {_MAX_REFERENCE_QUBITS} qubits."
        return None, (note,) if is_plan else ()
    state = problem.state
    if isinstance(runnable.plan, Plan):
        try:
            task = runnable.plan.task
            return exact_state(task.hamiltonian, state, task.time, task.start_time), ()
        except TooLargeError as cause:
            return None, (f"The error was not measured. {str(cause).split('. ')[0].rstrip('.')}.",)
    if noisy and runnable.plan is None and not any(map(_is_random, _first_blocks(runnable, None))):
        engine = make_engine("cirq", runnable.purified(as_columns(state).shape[1]), None)
        factor = engine.run(state, np.random.default_rng(0)).factor
        note = "The error and the fidelity are measured against the same circuit without noise."
        return from_columns(factor), (note,)
    return None, ()


def _is_random(block: cirq.FrozenCircuit) -> bool:
    return not all(
        cirq.has_unitary(instruction.gate)
        for instruction in all_instructions(sequence(layers_of(block)))
    )


def _first_blocks(runnable: Runnable, limit: int | None) -> list[cirq.FrozenCircuit]:
    """The distinct blocks that a shot starts with. Only a plan reads what it is sent."""
    blocks: dict[int, cirq.FrozenCircuit] = {}
    shot = runnable.shot(np.random.default_rng(0))
    try:
        block = next(shot)
        blocks[id(block)] = block
        while len(blocks) != limit:
            block = shot.send({})
            blocks[id(block)] = block
    except StopIteration:
        pass
    return list(blocks.values())


def _program_fingerprint(runnable: Runnable) -> str:
    plan: Any = runnable.plan
    if isinstance(plan, Plan):
        # Its other fields may hold caches, which fill as it runs.
        plan = plan.method, plan.task, plan.parameters, plan.budget, plan.free_order()
    if runnable.is_logical:
        return fingerprint(plan)
    # The first block stands for the choices that the compiler made for a plan.
    blocks = _first_blocks(runnable, None if runnable.plan is None else 1)
    return fingerprint(plan, runnable.device, runnable.qubits, runnable.outputs, blocks)
