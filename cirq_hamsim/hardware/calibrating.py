"""Gives a device the calibration of another description of it."""

from __future__ import annotations

import attrs

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device import PERFECT_QUBIT, Calibration, Device, QubitCalibration
from cirq_hamsim.hardware.generic import DEFAULT_DURATIONS_NS
from cirq_hamsim.hardware.vendors.survey import DEAD, listed

_DEAD_QUBIT = QubitCalibration(**PERFECT_QUBIT | {"gate_error": 1.0})


def calibrated(device: Device, measured: Device, notes: list[str]) -> Device:
    """`device` with the figures of `measured`. A part that was not measured is dead."""
    figures = measured.calibration
    if figures is None:
        hint = " Are the two the wrong way round?" if device.calibration else ""
        raise HamsimError(f"The calibration, {measured.name}, has no errors or lifetimes.{hint}")
    gates = [gate for gate in device.gates if gate in figures.couplers]
    if figures.couplers and not gates:
        raise HamsimError(
            f"The calibration is of {listed(figures.couplers)}, but {device.name} has "
            f"{listed(device.gates)}."
        )
    pairs = sorted(device.couplers + device.dead_couplers)
    ours = [*device.qubits, *(pairs if gates else ())]
    theirs = [*measured.qubits, *(measured.couplers + measured.dead_couplers if gates else ())]
    _compare(ours, theirs, device.name, notes)
    given = {k: v for k, v in measured.durations_ns.items() if v != DEFAULT_DURATIONS_NS.get(k)}
    return attrs.evolve(
        device,
        source=f"{device.source} {measured.source}".strip(),
        durations_ns={**device.durations_ns, **given},
        calibration=Calibration(
            qubits={qubit: figures.qubits.get(qubit, _DEAD_QUBIT) for qubit in device.qubits},
            couplers={g: {p: figures.couplers[g].get(p, DEAD) for p in pairs} for g in gates},
        ),
    )


def _compare(ours: list[object], theirs: list[object], name: str, notes: list[str]) -> None:
    """Refuses what must be another processor's. A part of one may use the figures of the whole."""
    shared = set(ours) & set(theirs)
    missing = [part for part in ours if part not in shared]
    extra = [part for part in theirs if part not in shared]
    if 4 * len(missing) > len(ours) or (missing and 4 * len(extra) > len(theirs)):
        has = f" It has {listed(extra)} instead." if extra else ""
        raise HamsimError(
            f"The calibration is of another device: it lacks {listed(missing)} of {name}.{has}"
        )
    if missing:
        notes.append(f"What the calibration lacks was taken as dead: {listed(missing)}.")
    if extra:
        notes.append(f"The calibration has parts that {name} lacks: {listed(extra)}.")
