"""The commands that plan an evolution and count or compile it."""

from pathlib import Path
from typing import Annotated

import cirq_hamsim as hs
from cirq_hamsim._files import write_atomically
from cirq_hamsim.cli import output
from cirq_hamsim.cli.options import (
    DEFAULT_ERROR,
    Choice,
    Evolution,
    Hardware,
    Json,
    Plot,
    Source,
    option,
)
from cirq_hamsim.errors import HamsimError


def estimate(
    source: Source, evolution: Evolution, choice: Choice, plot: Plot = None, as_json: Json = False
) -> None:
    """Count qubits, queries and gates, without building a circuit."""
    output.check_destinations(plot=plot, sources=[source.file])
    plan = choice.plan(source.load(), evolution)
    if as_json:
        output.print_json("estimate", plan.summary())
    else:
        output.print_table(plan.rows())
    if plot:
        scalable = choice.steps is None and choice.max_weight is None
        with output.picture(plot, (5.5 + 5.5 * scalable, 3.8)) as canvas:
            axes = canvas.subplots(1, 1 + scalable, squeeze=False)[0]
            hs.plots.budget(plan, ax=axes[0])
            if scalable:
                hs.plots.cost(
                    plan.hamiltonian,
                    plan.time,
                    methods={choice.method: choice.configured()},
                    start_time=evolution.start_time,
                    ax=axes[1],
                )


def compare(source: Source, evolution: Evolution, plot: Plot = None, as_json: Json = False) -> None:
    """Show what each method would cost."""
    output.check_destinations(plot=plot, sources=[source.file])
    error = DEFAULT_ERROR if evolution.error is None else evolution.error
    hamiltonian = source.load()
    with output.progress_bar("planning", "method") as progress:
        keywords = evolution.keywords(hamiltonian.num_qubits)
        table = hs.compare(hamiltonian, evolution.time, error, progress=progress, **keywords)
    if as_json:
        output.print_json("compare", table.summary())
    else:
        print(table)
    if plot:
        with output.picture(plot, (11, 3.2)) as canvas:
            hs.plots.comparison(table, axes=list(canvas.subplots(1, 4, sharey=True)))


def compile_to_file(
    source: Source,
    evolution: Evolution,
    choice: Choice,
    hardware: Hardware,
    destination: Annotated[
        Path | None,
        option(
            "Where to write the circuit: Cirq JSON, or OpenQASM 3 if the name ends in .qasm. "
            "Without it, only the figures are printed.",
            "--output",
            "-o",
            metavar="FILE",
        ),
    ] = None,
    attempts: Annotated[int, option("For bcs: tries at each segment. 1 post-selects.")] = 1,
    time_symbol: Annotated[
        str | None, option("With --steps: leave the time as this symbol.", metavar="NAME")
    ] = None,
    measure: Annotated[bool, option("For .qasm: end by measuring.", "--measure")] = False,
    device_numbers: Annotated[
        bool, option("For .qasm: number the qubits as the device does.", "--device-numbers")
    ] = False,
    seed: Annotated[int, option("Fixes the compiler's random choices.")] = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Compile to a device's native gates, and save the circuit."""
    import cirq

    sources = source.file, hardware.device, hardware.calibration
    output.check_destinations(destination, plot=plot, sources=sources)
    is_qasm = destination is not None and destination.suffix.lower() == ".qasm"
    if (measure or device_numbers) and not is_qasm:
        raise HamsimError("--measure and --device-numbers need an --output that ends in .qasm.")
    if time_symbol and is_qasm:
        raise HamsimError("OpenQASM needs values. Save a circuit with --time-symbol as .json.")
    plan = choice.plan(source.load(), evolution, time_symbol)
    with output.progress_bar("compiling", "step") as progress:
        compiled = hardware.compile(plan, seed=seed, attempts=attempts, progress=progress)
    if destination and is_qasm:
        text = hs.to_qasm(compiled, measure=measure, device_numbers=device_numbers)
        write_atomically(destination, text)
    elif destination:
        write_atomically(destination, cirq.to_json(compiled.tagged_circuit(), indent=None) or "")
    if plot:
        with output.picture(plot, (6.4, 5.4)) as canvas:
            hs.plots.layout(compiled, ax=canvas.subplots())

    plan = emitted_plan(compiled)
    if as_json:
        output.print_json("compile", {"plan": plan.summary(), "circuit": compiled.summary()})
    else:
        output.print_table(plan.rows(), title="Plan, before routing")
        output.print_table(circuit_rows(compiled), title="Circuit")


def circuit_rows(compiled: "hs.Compiled") -> list[tuple[str, str]]:
    """Its table, with those of its notes that were not already given as warnings."""
    return [*compiled.rows(), *(("note", note) for note in compiled.notes[len(compiled._notes) :])]


def emitted_plan(compiled: "hs.Compiled") -> "hs.Plan":
    """The plan whose bound holds for the order of terms that the compiler chose."""
    assert isinstance(compiled.plan, hs.Plan)
    return compiled.plan
