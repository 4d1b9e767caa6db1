"""The device description file: its version, and how it is written."""

from __future__ import annotations

import json
from typing import Any

import attrs

from cirq_hamsim._qubit_names import spell_qubit
from cirq_hamsim.hardware.device import Calibration, Device

FORMAT = "cirq_hamsim.device"
VERSION = 1


def device_text(device: Device) -> str:
    """The file's text, with one qubit or coupler a line."""
    calibration = device.calibration or Calibration(qubits={}, couplers={})
    head = {
        "format": FORMAT,
        "version": VERSION,
        "name": device.name,
        **({"source": device.source} if device.source else {}),
        "gates": device.gates,
        "durations_ns": dict(device.durations_ns),
        "reset": device.reset,
        "feed_forward": device.feed_forward,
    }
    lists: dict[str, list[Any]] = {"qubits": [], "couplers": []}
    for qubit in device.qubits:
        figures = calibration.qubits.get(qubit)
        lists["qubits"].append(
            {"qubit": spell_qubit(qubit), **attrs.asdict(figures)}
            if figures
            else spell_qubit(qubit)
        )
    for pair in sorted(device.couplers + device.dead_couplers):
        ends = [spell_qubit(qubit) for qubit in pair]
        gates = {g: attrs.asdict(t[pair]) for g, t in calibration.couplers.items() if pair in t}
        lists["couplers"].append({"qubits": ends, **gates} if gates else ends)
    fields = [f'  "{key}": {json.dumps(value)}' for key, value in head.items()]
    for key, items in lists.items():
        rows = ",\n".join(f"    {json.dumps(item)}" for item in items)
        fields.append(f'  "{key}": [\n{rows}\n  ]')
    return "{\n" + ",\n".join(fields) + "\n}\n"
