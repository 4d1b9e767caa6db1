"""Amazon Braket's device capabilities, which are `device.properties.json()` in its SDK."""

from __future__ import annotations

import itertools

import cirq

from cirq_hamsim.errors import check_count
from cirq_hamsim.hardware.generic import check_size
from cirq_hamsim.hardware.vendors.nodes import Node, numbered_qubit, time_of
from cirq_hamsim.hardware.vendors.survey import Survey, nanoseconds, pauli_error, probability

# Rigetti gives exactly this fidelity to what it could not calibrate.
_PLACEHOLDER = 0.5
# The first that is there counts. Gates run side by side in a circuit.
_BENCHMARKS = ("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", "RANDOMIZED_BENCHMARKING")
# These two are errors, although their field is called fidelity.
_MISREADINGS = {
    "READOUT_ERROR_0_TO_1": "readout_error_0",
    "READOUT_ERROR_1_TO_0": "readout_error_1",
}


def read_capabilities(root: Node, name: str) -> Survey:
    """The graph, the abilities, and the figures that Braket has standardised."""
    paradigm = root["paradigm"]
    survey = Survey(name, "Amazon Braket's device capabilities.")
    _add_graph(survey, paradigm)
    gates = paradigm["nativeGateSet"].words()
    survey.reset = "reset" in gates
    standard, provider = root.get("standardized"), root.get("provider")
    entangler = "cz"
    if survey.couplers:
        measured = {
            str(entry["gateName"].value).lower()
            for _, pair in standard.get("twoQubitProperties").items()
            for entry in pair["twoQubitGateFidelity"]
        }
        usable = [gate for gate in gates if gate.lower() in measured] or gates
        entangler = paradigm["nativeGateSet"].blamed_for(survey.entangler, usable).lower()

    if standard.get("twoQubitGateFidelity"):
        _add_averages(survey, standard)
    elif provider.get("timing") and provider.get("fidelity"):
        _add_ionq_averages(survey, provider)
    elif provider and not standard:
        survey.notes.append("There is no standardized section, so the calibration was not read.")
    for number, figures in standard.get("oneQubitProperties").items():
        _add_qubit(survey, figures.blamed_for(numbered_qubit, number), figures)
    for numbers, figures in standard.get("twoQubitProperties").items():
        first, _, second = numbers.partition("-")
        ends = [figures.blamed_for(numbered_qubit, number) for number in (first, second)]
        for entry in figures["twoQubitGateFidelity"]:
            if str(entry["gateName"].value).lower() == entangler:
                fidelity = entry["fidelity"].read(probability)
                error = 1.0 if fidelity == _PLACEHOLDER else 1 - fidelity
                entry.blamed_for(survey.add_entangler, *ends, error)
    return survey


def _add_graph(survey: Survey, paradigm: Node) -> None:
    count = paradigm["qubitCount"].read(lambda value: check_count("qubitCount", value))
    check_size(count)
    connectivity = paradigm["connectivity"]
    if connectivity.get("fullyConnected").value is True:
        for qubit in cirq.LineQubit.range(count):
            survey.qubit(qubit)
        for pair in itertools.combinations(survey.qubits, 2):
            survey.coupler(*pair)
        return
    for number, neighbours in connectivity["connectivityGraph"].items():
        survey.qubit(qubit := neighbours.blamed_for(numbered_qubit, number))
        for neighbour in neighbours.qubits():
            survey.qubit(neighbour)
            neighbours.blamed_for(survey.coupler, qubit, neighbour)
    if len(survey.qubits) != count:
        survey.notes.append(
            f"qubitCount is {count}, but the graph has {len(survey.qubits)} qubits."
        )


def _lifetimes(node: Node) -> dict[str, float]:
    return {f"{name.lower()}_ns": time_of(node[name]) for name in ("T1", "T2") if node.get(name)}


def _add_qubit(survey: Survey, qubit: cirq.Qid, node: Node) -> None:
    # A qubit without a coupler is left out of the graph.
    figures = survey.qubit(qubit)
    figures |= _lifetimes(node)
    given = {
        str(entry.get("fidelityType").get("name").value): entry["fidelity"].read(probability)
        for entry in node.get("oneQubitFidelity")
    }
    # A qubit with the placeholder may still have couplers that work, so it is not dead.
    if measured := [given[n] for n in _BENCHMARKS if given.get(n, _PLACEHOLDER) != _PLACEHOLDER]:
        figures["gate_error"] = pauli_error(1 - measured[0], 1)
    if "READOUT" in given:
        figures["readout_error"] = 1 - given["READOUT"]
    figures |= {ours: given[name] for name, ours in _MISREADINGS.items() if name in given}


def _add_averages(survey: Survey, standard: Node) -> None:
    """Trapped ions have one figure of each kind for the whole processor."""
    kinds = ("singleQubit", "twoQubitGate", "readout")
    entries = [next(iter(standard.get(f"{kind}Fidelity")), None) for kind in kinds]
    errors = (1 - entry["fidelity"].read(probability) if entry else None for entry in entries)
    _add_everywhere(survey, _lifetimes(standard), *errors)
    names = {"singleQubitGate": "one_qubit", "twoQubitGate": "cz", "readout": "measurement"}
    for name, kind in (names | {"activeReset": "reset"}).items():
        if duration := standard.get(f"{name}Duration"):
            survey.add_duration(kind, time_of(duration))


def _add_ionq_averages(survey: Survey, provider: Node) -> None:
    """The same, from before Braket standardised it."""
    means = [provider["fidelity"].get(kind).get("mean") for kind in ("1Q", "2Q", "spam")]
    times = {name: time.read(nanoseconds, "s") for name, time in provider["timing"].items() if time}
    lifetimes = {f"{name.lower()}_ns": times[name] for name in ("T1", "T2") if name in times}
    _add_everywhere(survey, lifetimes, *(1 - m.read(probability) if m else None for m in means))
    kinds = {"1Q": "one_qubit", "2Q": "cz", "readout": "measurement", "reset": "reset"}
    for name, kind in kinds.items():
        survey.add_duration(kind, times.get(name))


def _add_everywhere(survey: Survey, lifetimes: dict[str, float], *errors: float | None) -> None:
    one_qubit, two_qubit, readout = errors
    for figures in survey.qubits.values():
        figures |= lifetimes
        if one_qubit is not None:
            figures["gate_error"] = pauli_error(one_qubit, 1)
        if readout is not None:
            figures["readout_error"] = readout
    for pair in list(survey.couplers):
        survey.add_entangler(*pair, two_qubit)
