"""Describes a Cirq device, and Google's noise properties, in this package's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import cirq
import networkx as nx

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device import (
    Calibration,
    CouplerCalibration,
    Device,
    Pair,
    QubitCalibration,
)
from cirq_hamsim.hardware.generic import from_graph

if TYPE_CHECKING:
    import cirq_google

# Each is a CZ between one-qubit gates.
_LIKE_CZ = {"CNOT": cirq.CNOT, "ZZ**0.5": cirq.ZZ**0.5, "XX**0.5": cirq.XX**0.5}


def _native_gates() -> dict[str, cirq.Gate]:
    import cirq_google

    return {
        "syc": cirq_google.SYC,
        "sqrt_iswap": cirq.SQRT_ISWAP,
        "cz": cirq.CZ,
        "cphase": cirq.CZ**0.37,
    }


def _accepts(device: cirq.Device, operation: cirq.Operation) -> bool:
    try:
        device.validate_operation(operation)
    except Exception:  # Devices refuse in many ways, even by assertion.
        return False
    return True


def _graph_of(device: cirq.Device) -> nx.Graph:
    advice = "Give a networkx graph of them, or a name such as 'grid:3x4'."
    try:
        if (metadata := device.metadata) is not None:
            graph = nx.Graph(metadata.nx_graph)  # IonQ's is a list of pairs.
            graph.add_nodes_from(metadata.qubit_set)
            return graph
    except Exception as cause:  # This is the device's own code.
        raise HamsimError(
            f"The metadata of this {type(device).__name__} does not give its qubits and couplers "
            f"({cause!r:.200}). {advice}"
        ) from cause
    raise HamsimError(
        f"This {type(device).__name__} has no metadata, so its qubits are unknown. {advice}"
    )


def _entanglers(
    device: cirq.Device, pairs: tuple[Pair, ...], notes: list[str]
) -> tuple[tuple[str, ...], tuple[Pair, ...]]:
    """The native gates that the device accepts most widely, and the pairs on which it does."""

    def where(gate: cirq.Gate) -> tuple[Pair, ...]:
        ways = (1, -1)
        return tuple(p for p in pairs if any(_accepts(device, gate(*p[::way])) for way in ways))

    accepted = {name: where(gate) for name, gate in _native_gates().items()}
    if (widest := max(accepted.values(), key=len)) or not pairs:
        gates = tuple(name for name in accepted if accepted[name] == widest)
    else:
        others = {name: where(gate) for name, gate in _LIKE_CZ.items()}
        equivalent, widest = max(others.items(), key=lambda item: len(item[1]))
        gates = ("cz",)
        if not widest:
            raise HamsimError(
                f"This {type(device).__name__} accepts none of SYC, sqrt-iSWAP and CZ, and nothing "
                f"that counts as CZ ({', '.join(_LIKE_CZ)})."
            )
        notes.append(
            f"It accepts {equivalent}, which counts as CZ. Convert each CZ of a compiled circuit "
            "before running it there, as cirq.optimize_for_target_gateset does."
        )
    if len(widest) < len(pairs):
        notes.append(f"{len(pairs) - len(widest)} of its couplers refuse gates, and were left out.")
    return gates, widest


def from_cirq_device(device: cirq.Device, notes: list[str]) -> Device:
    """Takes the graph from the metadata, and finds the abilities by asking the device."""
    generic, metadata = from_graph(_graph_of(device), name=type(device).__name__), device.metadata
    gates, couplers = _entanglers(device, generic.couplers, notes)
    natives = _native_gates()
    durations = dict(generic.durations_ns)
    probes = {
        **natives,
        "one_qubit": cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1),
        "measurement": cirq.MeasurementGate(1, key="m"),
        "reset": cirq.ResetChannel(),
    }
    for family, duration in (getattr(metadata, "gate_durations", None) or {}).items():
        for key, gate in probes.items():
            # Google's descriptions give 0 where a duration is unknown.
            if gate in family and duration.total_nanos() > 0:
                durations[key] = float(duration.total_nanos())
    is_googles = type(device).__module__.startswith("cirq_google")
    if is_googles and durations["measurement"] == 4e6:
        # The Sycamore descriptions slip a unit: their own noise model has 4 µs, and not 4 ms.
        durations["measurement"] = 4e3
    qubit = generic.qubits[0]
    return attrs.evolve(
        generic,
        couplers=couplers,
        gates=generic.gates
        if len(gates) == len(natives) and not hasattr(metadata, "gateset")
        else gates,
        durations_ns=durations,
        source="Google's description of a processor." if is_googles else "",
        reset=_accepts(device, cirq.reset(qubit)),
        feed_forward=_accepts(device, probes["one_qubit"](qubit).with_classical_controls("m")),
    )


def with_google_noise(device: Device, noise: cirq_google.GoogleNoiseProperties) -> Device:
    """Adds the calibration, and takes the durations that Google's noise model uses."""
    types: dict[str, type[cirq.Gate]] = {
        **{key: type(gate) for key, gate in _native_gates().items() if key in device.gates},
        "one_qubit": cirq.PhasedXZGate,
        "measurement": cirq.MeasurementGate,
        "reset": cirq.ResetChannel,
    }
    times = {key: float(noise.gate_times_ns[kind]) for key, kind in types.items()}
    errors = noise.gate_pauli_errors

    def qubit_figures(qubit: cirq.Qid) -> QubitCalibration:
        return QubitCalibration(
            t1_ns=float(noise.t1_ns[qubit]),
            tphi_ns=float(noise.tphi_ns[qubit]),
            gate_error=float(errors[cirq.OpIdentifier(cirq.PhasedXZGate, qubit)]),
            readout_error_0=float(noise.readout_errors[qubit][0]),
            readout_error_1=float(noise.readout_errors[qubit][1]),
            reset_error=float(errors[cirq.OpIdentifier(cirq.ResetChannel, qubit)]),
        )

    couplers: dict[str, dict[Pair, CouplerCalibration]] = {}
    for gate in device.gates:
        for pair in device.couplers + device.dead_couplers:
            operation = cirq.OpIdentifier(types[gate], *pair)
            if operation in errors:
                fsim = noise.fsim_errors.get(operation, cirq.PhasedFSimGate(0))
                angles = (fsim.theta, fsim.zeta, fsim.chi, fsim.gamma, fsim.phi)
                couplers.setdefault(gate, {})[pair] = CouplerCalibration(
                    gate_error=float(errors[operation]), fsim_error=tuple(map(float, angles))
                )
    return attrs.evolve(
        device,
        durations_ns={**device.durations_ns, **times},
        calibration=Calibration(
            qubits={qubit: qubit_figures(qubit) for qubit in device.qubits}, couplers=couplers
        ),
    )
