"""Google's device specifications and calibrations, through cirq-google's own parsers."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import cirq

from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.hardware.cirq_devices import from_cirq_device
from cirq_hamsim.hardware.device import CouplerCalibration, Device
from cirq_hamsim.hardware.generic import DEFAULT_DURATIONS_NS
from cirq_hamsim.hardware.vendors.survey import Survey, listed, nanoseconds, probability

if TYPE_CHECKING:
    import cirq_google

SPECIFICATION = re.compile(r"^[ \t]*+valid_(?:qubits|targets|gates|gate_sets) ?[:{]", re.MULTILINE)
CALIBRATION = re.compile(r"^[ \t]*+metrics ?:? ?\{", re.MULTILINE)

_GATES = {"syc": "sycamore", "sqrt_iswap": "sqrt_iswap", "cz": "cz"}
# The names of gates in the deprecated valid_gate_sets, and today.
_OLD_GATES = {"syc": "syc", "fsim_pi_4": "sqrt_iswap", "cz": "cz", "xyz": "phased_xz"}
_OLD_GATES |= {"meas": "meas", "reset": "reset"}
_ONE_QUBIT_METRICS = {
    "single_qubit_rb_pauli_error_per_gate": ("gate_error", "reset_error"),
    "single_qubit_p00_error": ("readout_error_0",),
    "single_qubit_p11_error": ("readout_error_1",),
}
# Google's own stand-in for no dephasing.
_NO_DEPHASING_NS = 1e10


def read_specification(content: str | Any, name: str) -> Device:
    """A DeviceSpecification, from its text or its parsed JSON."""
    import cirq_google
    from cirq_google.api import v2

    message = _parsed(content, v2.device_pb2.DeviceSpecification())
    if not message.valid_gates:
        old = {gate.id: gate for each in message.valid_gate_sets for gate in each.valid_gates}
        for gate in filter(old.__contains__, _OLD_GATES):
            added = message.valid_gates.add(gate_duration_picos=old[gate].gate_duration_picos)
            getattr(added, _OLD_GATES[gate]).SetInParent()
    if not message.valid_gates:
        raise HamsimError("The specification lists no valid_gates. Was it cut short?")
    device = from_cirq_device(_checked(cirq_google.GridDevice.from_proto, message), [])
    return attrs.evolve(device, name=name, source="Google's device specification.")


def read_calibration(content: str | Any, name: str) -> Survey:
    """A MetricsSnapshot, from its text or its parsed JSON."""
    import cirq_google
    from cirq_google.api import v2

    message = _parsed(content, v2.metrics_pb2.MetricsSnapshot())
    return survey_calibration(_checked(cirq_google.Calibration, message), name)


def survey_calibration(calibration: cirq_google.Calibration, name: str) -> Survey:
    """Takes the metrics that Google's own noise model takes, and as it takes them."""
    survey = Survey(name, "Google's calibration.")
    for (qubit,), t1 in _metric(calibration, "single_qubit_idle_t1_micros", 1, _micros).items():
        survey.qubit(qubit)["t1_ns"] = t1
    for metric, names in _ONE_QUBIT_METRICS.items():
        for (qubit,), error in _metric(calibration, metric, 1, probability).items():
            survey.qubit(qubit).update(dict.fromkeys(names, error))
    incoherent = _metric(calibration, "single_qubit_rb_incoherent_error_per_gate", 1, _real)
    for (qubit,), error in incoherent.items():
        if t1 := survey.qubit(qubit).get("t1_ns", 0):
            rate = 3 * error / DEFAULT_DURATIONS_NS["one_qubit"] - 1 / t1
            survey.qubit(qubit)["tphi_ns"] = 1 / max(rate, 1 / _NO_DEPHASING_NS)

    for gate, theirs in _GATES.items():
        prefix = f"two_qubit_parallel_{theirs}_gate_xeb"
        errors = _metric(calibration, f"{prefix}_pauli_error_per_cycle", 2, probability)
        isolated = f"two_qubit_{theirs}_gate_xeb_pauli_error_per_cycle"
        theta, phi = (
            _metric(calibration, f"{prefix}_entangler_{angle}_error_per_cycle", 2, _angle)
            for angle in ("theta", "phi")
        )
        for pair, error in (errors or _metric(calibration, isolated, 2, probability)).items():
            for qubit in pair:
                survey.qubit(qubit)
            angles = theta.get(pair, 0.0), 0.0, 0.0, 0.0, phi.get(pair, 0.0)
            survey.coupler(*pair)[gate] = CouplerCalibration(gate_error=error, fsim_error=angles)
    if not survey.qubits:
        raise HamsimError(
            "The calibration has none of the metrics that are read, such as "
            f"single_qubit_idle_t1_micros. It has {listed(calibration) or 'none'}."
        )
    return survey


def _parsed(content: str | Any, message: Any) -> Any:
    from google.protobuf import json_format, text_format

    # A later version of the format may add fields.
    if isinstance(content, str):
        return _checked(text_format.Parse, content, message, allow_unknown_field=True)
    return _checked(json_format.ParseDict, content, message, ignore_unknown_fields=True)


def _checked(parse: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return parse(*arguments, **options)
    except Exception as cause:  # These parsers report bad input in many ways, even by assertion.
        reason = re.sub(r"^(\d+):\d+ : ", r"Line \1: ", str(cause))[:300] or "It ends too soon."
        raise HamsimError(f"Google's parser refuses this. {reason}") from None


def _metric(
    calibration: cirq_google.Calibration, name: str, size: int, convert: Callable[[Any], float]
) -> dict[tuple[cirq.Qid, ...], float]:
    """The value for each qubit or sorted pair. NaN is a fit that failed, and is left out."""
    found: dict[tuple[cirq.Qid, ...], float] = {}
    for targets, values in calibration.get(name, {}).items():
        qubits = [target for target in targets if isinstance(target, cirq.Qid)]
        try:
            if not len(qubits) == len(targets) == size or len(values) != 1:
                raise HamsimError(f"Expected one value, for {size} qubits such as 3_4.")
            if values[0] == values[0]:
                found[tuple(sorted(qubits))] = convert(values[0])
        except HamsimError as error:
            raise HamsimError(f"{name} of {listed(targets) or 'nothing'}: {error}") from None
    return found


def _micros(value: Any) -> float:
    return nanoseconds(value, "us")


def _real(value: Any) -> float:
    return check_real("The value", value)


def _angle(value: Any) -> float:
    return cirq.PhasedFSimGate(_real(value)).theta
