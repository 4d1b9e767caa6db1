"""IBM's two JSON files: a backend's configuration, and its properties, or calibration."""

from __future__ import annotations

import cirq

from cirq_hamsim.errors import check_count
from cirq_hamsim.hardware.generic import check_size
from cirq_hamsim.hardware.vendors.nodes import Node, time_of
from cirq_hamsim.hardware.vendors.survey import Survey, pauli_error, probability

ONE_QUBIT_GATES = ("sx", "u2", "x", "rx", "prx", "r", "u", "u3", "id")
"""The first that was measured stands for every one-qubit gate."""

_LIFETIMES = {"T1": "t1_ns", "T2": "t2_ns"}
_READOUT = {
    "prob_meas1_prep0": "readout_error_0",
    "prob_meas0_prep1": "readout_error_1",
    "readout_error": "readout_error",
}


def read_configuration(root: Node, name: str) -> Survey:
    """The graph and the abilities."""
    survey = Survey(str(root.get("backend_name").value or name), "IBM's backend configuration.")
    count = root["n_qubits"].read(lambda value: check_count("n_qubits", value))
    check_size(count)
    for qubit in cirq.LineQubit.range(count):
        survey.qubit(qubit)
    for pair in root["coupling_map"] if count > 1 else ():
        pair.blamed_for(survey.coupler, *pair.qubits(2))
    gates = root.get("basis_gates").words()
    if survey.couplers and gates:
        root["basis_gates"].blamed_for(survey.entangler, gates)
    instructions = gates + root.get("supported_instructions").words()
    survey.reset = "reset" in instructions
    survey.feed_forward = "if_else" in instructions or root.get("conditional").value is True
    return survey


def read_properties(root: Node, name: str) -> Survey:
    """The figures, and the graph as far as they show it."""
    survey = Survey(str(root.get("backend_name").value or name), "IBM's backend properties.")
    if date := root.get("last_update_date"):
        survey.source = f"IBM's backend properties of {date.value}."
    for index, entries in enumerate(root["qubits"]):
        _add_qubit(survey, cirq.LineQubit(index), _by_name(entries))
    gates: dict[str, list[Node]] = {}
    for gate in root["gates"]:
        gates.setdefault(str(gate["gate"].value), []).append(gate)
    survey.reset = "reset" in gates
    for gate in gates.get("reset", ()):
        survey.add_duration("reset", _gate_figures(gate)[1])
    for gate in next((gates[kind] for kind in ONE_QUBIT_GATES if kind in gates), ()):
        (qubit,), (error, duration) = gate["qubits"].qubits(1), _gate_figures(gate)
        if qubit not in survey.qubits:
            raise gate.fault(f"The qubit {qubit} is not among the device's qubits.")
        if error is not None:
            survey.qubit(qubit).setdefault("gate_error", pauli_error(error, 1))
        survey.add_duration("one_qubit", duration)

    pairs = {kind: each for kind, each in gates.items() if len(each[0]["qubits"].qubits()) == 2}
    if len(survey.qubits) > 1:
        # A processor may have ECR on some couplers and CX on the others.
        chosen = root["gates"].blamed_for(survey.entangler, pairs)
        for kind in pairs.keys() & {chosen, "cz", "ecr", "cx"}:
            for gate in pairs[kind]:
                ends = gate["qubits"].qubits(2)
                gate.blamed_for(survey.add_entangler, *ends, *_gate_figures(gate))
    return survey


def _by_name(entries: Node) -> dict[str, Node]:
    return {str(entry["name"].value): entry for entry in entries if entry.get("value")}


def _is_off(entries: dict[str, Node]) -> bool:
    return "operational" in entries and not entries["operational"]["value"].value


def _add_qubit(survey: Survey, qubit: cirq.Qid, entries: dict[str, Node]) -> None:
    figures = survey.qubit(qubit)
    for name, entry in entries.items():
        if name in _LIFETIMES:
            figures[_LIFETIMES[name]] = time_of(entry)
        elif name in _READOUT:
            figures[_READOUT[name]] = entry["value"].read(probability)
        elif name == "readout_length":
            survey.add_duration("measurement", time_of(entry))
    if _is_off(entries):
        figures["gate_error"] = 1.0


def _gate_figures(gate: Node) -> tuple[float | None, float | None]:
    """The average infidelity and the duration, where they are given."""
    entries = _by_name(gate["parameters"])
    error = entries["gate_error"]["value"].read(probability) if "gate_error" in entries else None
    duration = time_of(entries["gate_length"]) if "gate_length" in entries else None
    return 1.0 if _is_off(entries) else error, duration
