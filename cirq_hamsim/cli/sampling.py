"""The command that runs an experiment, with mitigation, on a stand-in for the device."""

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
    Source,
    option,
    read_noise,
    read_state,
)
from cirq_hamsim.cli.planning import circuit_rows
from cirq_hamsim.errors import HamsimError, check_count

_experiment = functools.partial(option, panel="Experiment")
_PARTS = ("readout", "twirl", "decouple", "extrapolate", "post-select")


@dataclasses.dataclass(frozen=True)
class Experiment:
    """How to take the shots."""

    state: Annotated[
        str | None,
        _experiment("The state to run from, without planning for it. By default --initial-state."),
    ] = None
    shots: Annotated[int, _experiment("How many for each basis.")] = 10_000
    mitigation: Annotated[
        str | None, _experiment(f"auto, or any of {', '.join(_PARTS)}, joined by commas.")
    ] = None
    noise: Annotated[
        str | None,
        _experiment(
            '"calibrated", or the error of a two-qubit gate. By default the device\'s own.'
        ),
    ] = None
    noise_scale: Annotated[float, _experiment("Multiplies the noise.")] = 1.0
    engine: Annotated[str | None, _experiment("Any engine of run that gives shots.")] = None
    seed: Annotated[int | None, _experiment("Fixes the result.")] = None

    def chosen_mitigation(self) -> Any:
        if self.mitigation in (None, "auto"):
            return self.mitigation
        parts = [part.strip().replace("_", "-") for part in str(self.mitigation).split(",")]
        if unknown := [part for part in parts if part not in _PARTS]:
            raise HamsimError(
                f"--mitigation is auto, or of {', '.join(_PARTS)}: not {unknown[0]!r}."
            )
        return hs.Mitigation(**{part.replace("-", "_"): True for part in parts})

    def sampler(self, device: "hs.Device") -> "hs.Sampler":
        noise = "default" if self.noise is None else read_noise(self.noise)
        return hs.Sampler(
            device, noise=noise, seed=self.seed, noise_scale=self.noise_scale, engine=self.engine
        )


def sample(
    source: Source,
    evolution: Evolution,
    choice: Choice,
    hardware: Hardware,
    experiment: Experiment,
    points: Annotated[
        int | None, option("A time series from one compilation. It needs --steps.")
    ] = None,
    destination: Annotated[
        Path | None, option("Save the samples as JSON.", "--output", "-o", metavar="FILE")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the compiled circuit as an experiment would, with the device's noise and mitigation."""
    import cirq

    sources = source.file, hardware.device, hardware.calibration
    output.check_destinations(destination, plot=None, sources=sources)
    hamiltonian, mitigation = source.load(), experiment.chosen_mitigation()
    observables, state = {text: text for text in evolution.observable or ()}, experiment.state
    if evolution.initial_state is None and evolution.guarantee is None:
        evolution = dataclasses.replace(evolution, observable=None)
    params = None
    if points is not None:
        params = cirq.Linspace("t", 0, evolution.time, check_count("--points", points, minimum=2))
        observables = observables or {"Z0": "Z0"}
    compiled = hardware.compile(choice.plan(hamiltonian, evolution, "t" if params else None))
    found: Any = hs.sample(
        compiled,
        experiment.sampler(compiled.device),
        None if state is None else read_state(state, hamiltonian.num_qubits),
        experiment.shots,
        observables=observables,
        mitigation=mitigation,
        params=params,
    )
    if as_json:
        results = [
            each.summary() | {"counts": each.counts} for each in (found if params else [found])
        ]
        times = list(found.values) if params else [evolution.time]
        output.print_json(
            "sample", {"circuit": compiled.summary(), "times": times, "results": results}
        )
    else:
        output.print_table(circuit_rows(compiled), title="Circuit")
        if params:
            output.print_series(found.rows())
        else:
            output.print_table(found.rows(), title="Samples")
    if destination:
        write_atomically(destination, found.to_json())
