"""Finds the device that a user means."""

from __future__ import annotations

import functools
import os
import re
import warnings
from pathlib import Path
from typing import Protocol, TypeAlias

import cirq
import networkx as nx

from cirq_hamsim._files import as_path
from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.hardware import generic
from cirq_hamsim.hardware.calibrating import calibrated
from cirq_hamsim.hardware.cirq_devices import from_cirq_device
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.device_reading import read_device
from cirq_hamsim.hardware.vendors.detection import from_object


class _QiskitDevice(Protocol):
    """A Target or a backend."""

    @property
    def operation_names(self) -> object: ...


DeviceLike: TypeAlias = Device | str | os.PathLike[str] | cirq.Device | nx.Graph | _QiskitDevice

BUILT_IN_DEVICES = ("sycamore23", "sycamore53", "willow105")

_SHAPES = {"line": generic.line, "heavy_hex": generic.heavy_hex, "all": generic.all_to_all}
_SHAPE = re.compile(rf"({'|'.join(_SHAPES)})\s*:\s*(\d{{1,18}})")
_GRID = re.compile(r"grid\s*:\s*(\d{1,18})\s*[x×]\s*(\d{1,18})")


def as_device(spec: DeviceLike, *, calibration: object = None) -> Device:
    """Returns the device that `spec` describes.

    Args:
        spec: "sycamore23", "sycamore53" or "willow105"; "line:N", "grid:RxC", "heavy_hex:N" or
            "all:N"; the path of a device file, ours or one from Google, IBM or Braket; a
            `cirq.Device`; Qiskit's `Target` or backend; a networkx graph; or a `Device`.
        calibration: Where to take the errors and lifetimes from instead: any of those that has
            them, a `cirq_google.Calibration`, or an IBM backend's `properties()`.
    """
    notes: list[str] = []
    device = _described(spec, notes)
    if calibration is not None:
        if isinstance(calibration, str | os.PathLike) and calibration not in BUILT_IN_DEVICES:
            measured = read_device(as_path(calibration))
        else:
            measured = _described(calibration, notes)
        device = calibrated(device, measured, notes)
    for note in notes:
        warnings.warn(f"{device.name}: {note}", InputWarning, stacklevel=2)
    return device


def _described(spec: object, notes: list[str]) -> Device:
    if isinstance(spec, Device):
        return spec
    if isinstance(spec, cirq.Device):
        return from_cirq_device(spec, notes)
    if isinstance(spec, nx.Graph):
        return generic.from_graph(spec, name=str(spec.name) or "graph")
    if isinstance(spec, str) and (device := _named(spec.strip().lower())):
        return device
    if isinstance(spec, str | os.PathLike) and os.path.exists(as_path(spec)):
        return read_device(as_path(spec))
    if found := from_object(spec):
        notes += found[1]
        return found[0]
    given = os.fspath(spec) if isinstance(spec, os.PathLike) else spec
    raise HamsimError(
        f"Unknown device {given!r:.200}. Give one of {', '.join(BUILT_IN_DEVICES)}, "
        "a shape such as line:8, grid:3x4, heavy_hex:127 or all:20, or the path of a device file."
    )


@functools.lru_cache(maxsize=32)
def _named(name: str) -> Device | None:
    if name in BUILT_IN_DEVICES:
        return read_device(_device_folder() / f"{name}.json")
    if match := _SHAPE.fullmatch(name.replace("heavy-", "heavy_")):
        return _SHAPES[match[1]](int(match[2]))
    if match := _GRID.fullmatch(name):
        return generic.grid(int(match[1]), int(match[2]))
    return None


def _device_folder() -> Path:
    # A wheel has the folder inside the package, and a checkout has it beside the package.
    package = Path(__file__).resolve().parents[1]
    return package / "devices" if (package / "devices").is_dir() else package.parent / "devices"
