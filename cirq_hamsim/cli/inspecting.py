"""The commands that describe a Hamiltonian or a device."""

from pathlib import Path
from typing import Annotated, Any

import typer

import cirq_hamsim as hs
from cirq_hamsim._display import figure
from cirq_hamsim.cli import output
from cirq_hamsim.cli.options import Json, Plot, Source, option
from cirq_hamsim.errors import HamsimError


def info(
    source: Source,
    list_keys: Annotated[bool, option("List the file's operators, for --key.", "--list")] = False,
    as_json: Json = False,
) -> None:
    """Describe a Hamiltonian file: format, qubits, terms, norms, and what was assumed."""
    from cirq_hamsim.hamiltonians import loading

    if list_keys:
        keys = loading.list_operators(source.file, encoding=source.text_encoding)
        if as_json:
            output.print_json("keys", {"keys": keys})
        elif keys:
            output.print_table([[key] for key in keys], header=["key"])
        else:
            print("This file holds one operator, and needs no key.")
        return

    figures = loading.read(source.file, **source.reading_options()).describe()
    if as_json:
        output.print_json("info", figures)
        return
    notes = [("note", note) for note in figures.pop("notes")]
    if figures.pop("sparsity_is_bound") and figures["sparsity"] is not None:
        figures["sparsity"] = f"at most {figure(figures['sparsity'])}"
    known = {name: value for name, value in figures.items() if value is not None}
    output.print_table([(name.replace("_", " "), figure(v)) for name, v in known.items()] + notes)


def devices(
    name: Annotated[str | None, typer.Argument(help="One device. By default all built-in.")] = None,
    calibration: Annotated[
        Path | None, option("A file of the device's measured errors.", metavar="FILE")
    ] = None,
    destination: Annotated[
        Path | None, option("Save the device as a file to edit.", "--output", "-o", metavar="FILE")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """List the built-in devices, or describe one."""
    from cirq_hamsim.hardware.loading import BUILT_IN_DEVICES

    if name is None and (plot or destination or calibration):
        raise HamsimError("Name the device to save, draw or calibrate, as in: devices sycamore53.")
    output.check_destinations(destination, plot=plot, sources=[calibration])
    specs = BUILT_IN_DEVICES if name is None else [name]
    chosen = [hs.as_device(spec, calibration=calibration) for spec in specs]
    if destination:
        hs.save(chosen[0], destination)
    if plot:
        with output.picture(plot, (6.4, 5.4)) as canvas:
            hs.plots.layout(chosen[0], ax=canvas.subplots())

    described = [_describe(device) for device in chosen]
    if as_json:
        output.print_json("devices", {"devices": described})
        return
    columns = [column for column in described[0] if column != "durations_ns"]
    output.print_table(
        [[_cell(device[column]) for column in columns] for device in described],
        header=[column.replace("_", "-") for column in columns],
    )
    if name is None:
        print("--device also takes line:N, grid:RxC, heavy_hex:N, all:N, or a device file.")


def _describe(device: "hs.Device") -> dict[str, Any]:
    return {
        "name": device.name,
        "qubits": len(device.qubits),
        "couplers": len(device.couplers),
        "dead_couplers": len(device.dead_couplers),
        "gates": list(device.gates),
        "reset": device.reset,
        "feed_forward": device.feed_forward,
        "calibrated": device.calibration is not None,
        "durations_ns": dict(device.durations_ns),
    }


def _cell(value: Any) -> str:
    return ", ".join(value) if isinstance(value, list) else figure(value)
