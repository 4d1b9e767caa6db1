"""The command that simulates an evolution."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any

import cirq_hamsim as hs
from cirq_hamsim._files import write_atomically
from cirq_hamsim.cli import output
from cirq_hamsim.cli.options import (
    Choice,
    Evolution,
    Hardware,
    Json,
    Plot,
    Source,
    option,
    read_noise,
    read_state,
)
from cirq_hamsim.cli.planning import circuit_rows, emitted_plan
from cirq_hamsim.errors import HamsimError, check_count

_simulation = functools.partial(option, panel="Simulation")


@dataclasses.dataclass(frozen=True)
class Simulation:
    """How to run the shots."""

    state: Annotated[
        str | None,
        _simulation("The state to run from, without planning for it. By default --initial-state."),
    ] = None
    shots: Annotated[int, _simulation("How many runs.")] = 10
    seed: Annotated[int | None, _simulation("Fixes the result.")] = None
    engine: Annotated[str, _simulation("cirq, fast, density_matrix, qsim, mps, pauli or auto.")] = (
        "cirq"
    )
    tolerance: Annotated[float, _simulation("The error that the engine itself may add.")] = 1e-3
    time_limit: Annotated[
        float | None, _simulation("How long it may refine each result.", metavar="SECONDS")
    ] = None
    memory_limit: Annotated[
        float | None, _simulation("What one refinement may take.", metavar="BYTES")
    ] = None
    each_qubit: Annotated[
        str | None, _simulation("Measure this Pauli on every qubit.", metavar="X|Y|Z")
    ] = None
    noise: Annotated[
        str | None, _simulation('"calibrated", or the error of a two-qubit gate, such as 0.005.')
    ] = None
    noise_scale: Annotated[float, _simulation("Multiplies the noise.")] = 1.0
    scheduler: Annotated[str | None, _simulation("A Dask scheduler.", metavar="ADDRESS")] = None
    checkpoint: Annotated[
        Path | None, _simulation("Keep finished shots here, and resume from it.", metavar="FILE")
    ] = None

    def arguments(self, evolution: Evolution, num_qubits: int) -> dict[str, Any]:
        """The keyword arguments of `simulate`."""
        shared = ("shots", "seed", "engine", "noise_scale", "checkpoint")
        if self.each_qubit not in (None, "X", "Y", "Z"):
            raise HamsimError(f"--each-qubit is X, Y or Z, not {self.each_qubit!r}.")
        letters = [f"{self.each_qubit}{index}" for index in range(num_qubits) if self.each_qubit]
        limits = ("tolerance", "time_limit", "memory_limit")
        return {name: getattr(self, name) for name in shared + limits} | {
            "initial_state": None if self.state is None else read_state(self.state, num_qubits),
            "noise": read_noise(self.noise),
            "observables": {text: text for text in [*(evolution.observable or ()), *letters]},
            "executor": self.scheduler,
        }


def run(
    source: Source,
    evolution: Evolution,
    choice: Choice,
    hardware: Hardware,
    simulation: Simulation,
    points: Annotated[int | None, option("Make a time series, of this many times.")] = None,
    destination: Annotated[
        Path | None, option("Save the whole result as JSON.", "--output", "-o", metavar="FILE")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Simulate the evolution, and compare it with the exact one.

    With --device, --gate or --noise, it is compiled first.
    """
    sources = source.file, hardware.device, hardware.calibration
    output.check_destinations(destination, simulation.checkpoint, plot=plot, sources=sources)
    hamiltonian = source.load()
    arguments = simulation.arguments(evolution, hamiltonian.num_qubits)
    if evolution.initial_state is None and evolution.guarantee is None:
        # Alone, --observable only says what to measure, and the error is still the state's.
        evolution = dataclasses.replace(evolution, observable=None)
    elif evolution.observable:
        # What --each-qubit adds must be right too.
        evolution = dataclasses.replace(evolution, observable=list(arguments["observables"]))
    on_device = any(
        given is not None
        for given in (hardware.device, hardware.calibration, hardware.gate, simulation.noise)
    )

    def program(time: float) -> "hs.Plan | hs.Compiled":
        plan = choice.plan(hamiltonian, dataclasses.replace(evolution, time=time))
        return hardware.compile(plan) if on_device else plan

    if points is None:
        _run_once(
            program(evolution.time), arguments, destination, plot, as_json, simulation.each_qubit
        )
        return

    last = check_count("--points", points, minimum=2) - 1
    arguments["observables"] = arguments["observables"] or {"Z0": "Z0"}
    with output.progress_bar("simulating", _unit(arguments)) as progress:
        times = [evolution.time * index / last + 0.0 for index in range(points)]
        series = hs.sweep(program, times, progress=progress, **arguments)
    if as_json:
        output.print_json("series", {"results": [result.summary() for result in series]})
    else:
        output.print_series(series.rows())
        if series.notes:
            output.print_table([("note", note) for note in series.notes])
    if destination:
        write_atomically(destination, series.to_json())
    if plot:
        with output.picture(plot) as canvas:
            hs.plots.observables(series, ax=canvas.subplots())


def _unit(arguments: dict[str, Any]) -> str:
    return {"pauli": "observable", "auto": "part"}.get(arguments["engine"], "shot")


def _run_once(
    program: "hs.Plan | hs.Compiled",
    arguments: dict[str, Any],
    destination: Path | None,
    plot: Path | None,
    as_json: bool,
    letter: str | None,
) -> None:
    compiled = None if isinstance(program, hs.Plan) else program
    plan = program if isinstance(program, hs.Plan) else emitted_plan(program)
    with output.progress_bar("simulating", _unit(arguments)) as progress:
        result = hs.simulate(program, progress=progress, **arguments)
    try:
        counts = result.counts
    except HamsimError:  # Only the observables were simulated.
        counts = None
    if as_json:
        output.print_json(
            "run",
            {
                "plan": plan.summary(),
                "circuit": compiled.summary() if compiled else None,
                "result": result.summary() | {"counts": counts},
            },
        )
    else:
        output.print_table(plan.rows(), title="Plan, before routing")
        if compiled:
            output.print_table(circuit_rows(compiled), title="Circuit")
        output.print_table(result.rows(), title="Result")
    if destination:
        write_atomically(destination, result.to_json())
    if plot:
        with output.picture(plot) as canvas:
            ax = canvas.subplots()
            if letter and compiled:
                hs.plots.chip(result, compiled, letter=letter, ax=ax)
            elif counts is None:
                hs.plots.observables(hs.Sweep([plan.time], [result]), ax=ax)
            elif any(outcome.walk for outcome in result.outcomes):
                hs.plots.walk(result, ax=ax)
            else:
                hs.plots.counts(result, ax=ax)
