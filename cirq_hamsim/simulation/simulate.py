"""Runs a plan, a compiled program or a circuit."""

from __future__ import annotations

import functools
import os
from typing import Any, overload

import cirq

from cirq_hamsim.simulation.points import points_of
from cirq_hamsim.simulation.preparation import prepare
from cirq_hamsim.simulation.results.result import Result
from cirq_hamsim.simulation.running import Progress, Seed, run
from cirq_hamsim.simulation.scans import Sweep


@overload
def simulate(program: Any, *arguments: Any, params: None = None, **options: Any) -> Result: ...
@overload
def simulate(program: Any, *arguments: Any, params: cirq.Sweepable, **options: Any) -> Sweep: ...
def simulate(  # type: ignore[misc]
    program: Any,
    initial_state: Any = None,
    shots: int = 100,
    *,
    seed: Seed = None,
    noise: Any = None,
    noise_scale: float = 1.0,
    engine: str = "cirq",
    tolerance: float = 1e-3,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    observables: Any = None,
    reference: Any = True,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    params: cirq.Sweepable = None,
) -> Result | Sweep:
    """Runs shots of a program, deciding each undo from the measurement records.

    Args:
        program: A plan, the result of `compile`, or a `cirq.Circuit`.
        initial_state: Of the system's qubits: an index, a string or list of bits, a vector, a
            density matrix, or a unitary circuit, which runs without noise. Qubit 0 is the most
            significant, and a Qiskit state's qubit k is qubit k. Ancillas start in |0>. A string
            may hold + and - too. The default is the plan's own state, or else all zeros.
        shots: How many times to run it. A program that leaves nothing to chance runs only once.
        seed: Fixes the result, for any number of workers. By default one is drawn and recorded.
            A NumPy generator is asked for one.
        noise: "calibrated", a `ParametricNoise`, a `cirq.NoiseModel` or a one-qubit channel.
        noise_scale: Multiplies every error probability and decay rate.
        engine: "cirq" for `cirq.Simulator`, "density_matrix" for `cirq.DensityMatrixSimulator`,
            "fast" for this package's own state vectors, or "qsim" for larger ones in single
            precision. For whole chips, "mps" for matrix product states, or "pauli" for expectation
            values by Pauli propagation. "auto" takes the cheapest that can meet the tolerance.
        tolerance: The absolute error that an approximate engine may add to each observable, or
            without observables to the distribution of bit strings.
        time_limit: The seconds of processor time for which it may refine, shared evenly among the
            observables or shots. The default is 300, or 10 for each if that is more.
        memory_limit: The bytes that refining one observable or shot may take. The default is 2e9.
        observables: What to measure in each shot, as a list or by name. Up to 10 qubits, any other
            observable can be asked of the result afterwards. The default is the plan's own.
        reference: The state against which the error is measured, in any of those forms. True finds
            it by exact evolution, and False saves that work.
        executor: A `concurrent.futures` executor, a Dask client, or a Dask scheduler's address.
        checkpoint: A file that keeps finished shots. The same call resumes from it.
        progress: Called with the shots done and the total. Pauli propagation counts observables.
        params: Values for the program's symbols, such as a `cirq.Linspace`. The result is then a
            `Sweep`, with a result for each point.

    Raises:
        HamsimError: If an argument is wrong, the noise would not apply, or the run would not fit.

    Warns:
        UserWarning: If an approximate engine stops short of the tolerance.
    """
    prepare_one = functools.partial(
        prepare,
        shots=shots,
        noise=noise,
        noise_scale=noise_scale,
        engine=engine,
        tolerance=tolerance,
        time_limit=time_limit,
        memory_limit=memory_limit,
        observables=observables,
        reference=reference,
        local=executor is None,
    )
    run_all = functools.partial(
        run, seed=seed, executor=executor, checkpoint=checkpoint, progress=progress
    )
    if params is None:
        return run_all([prepare_one(program, initial_state)])[0]
    points = points_of(params, program, initial_state)
    labels = [point.label for point in points]
    prepared = [prepare_one(at.resolved(program), at.resolved(initial_state)) for at in points]
    return Sweep(labels, run_all(prepared, values=labels))
