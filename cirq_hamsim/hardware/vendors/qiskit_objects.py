"""Qiskit's Target, backends and CouplingMap. Qiskit is not imported."""

from __future__ import annotations

import itertools
from typing import Any

import cirq

from cirq_hamsim._text.documents import Document
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.generic import check_size
from cirq_hamsim.hardware.vendors.ibm_json import ONE_QUBIT_GATES
from cirq_hamsim.hardware.vendors.survey import Survey, nanoseconds, pauli_error, probability

_LIFETIMES = {"t1": "t1_ns", "t2": "t2_ns"}


def is_qiskit(spec: object) -> bool:
    """Whether `spec` is an object of Qiskit's, or of a class derived from one."""
    return any(str(kind.__module__).startswith("qiskit") for kind in type(spec).__mro__)


def as_document(spec: Any) -> Document | None:
    """A backend's `properties()` or `configuration()`, as the JSON that they stand for."""
    return Document(spec.to_dict()) if hasattr(spec, "backend_name") else None


def survey_target(spec: Any) -> Survey:
    """A Target, a backend that has one, or a CouplingMap."""
    name = getattr(spec, "name", None)
    survey = Survey(name if isinstance(name, str) else type(spec).__name__, "Qiskit's description.")
    target = getattr(spec, "target", spec)
    if hasattr(target, "get_edges"):
        _add_qubits(survey, target.size())
        for pair in target.get_edges():
            survey.coupler(*map(cirq.LineQubit, pair))
        survey.reset = survey.feed_forward = True
        return survey
    if not hasattr(target, "operation_names"):
        raise HamsimError(f"A {type(spec).__name__} is no device. Give a Target or a backend.")

    qubits, names = _add_qubits(survey, target.num_qubits or 0), set(target.operation_names)
    survey.reset, survey.feed_forward = "reset" in names, "if_else" in names
    for qubit, properties in zip(qubits, target.qubit_properties or (), strict=False):
        for theirs, ours in _LIFETIMES.items():
            if lifetime := getattr(properties, theirs, None):
                survey.qubit(qubit)[ours] = nanoseconds(lifetime, "s")
    one_qubit = next((name for name in ONE_QUBIT_GATES if name in names), "")
    for gate, kind in ((one_qubit, "one_qubit"), ("measure", "measurement"), ("reset", "reset")):
        for (qubit,), error, duration in _instructions(target, gate, qubits, 1):
            survey.add_duration(kind, duration)
            if error is not None and kind == "measurement":
                survey.qubit(qubit)["readout_error"] = probability(error)
            elif error is not None and kind == "one_qubit":
                survey.qubit(qubit)["gate_error"] = pauli_error(error, 1)
    if len(qubits) > 1:
        for gate in names & {survey.entangler(names), "cz", "ecr", "cx"}:
            for (first, second), error, duration in _instructions(target, gate, qubits, 2):
                survey.add_entangler(first, second, error, duration)
    return survey


def _add_qubits(survey: Survey, count: int) -> list[cirq.Qid]:
    check_size(count)
    survey.qubits = {qubit: {} for qubit in cirq.LineQubit.range(count)}
    return list(survey.qubits)


def _instructions(target: Any, gate: str, qubits: list[cirq.Qid], size: int) -> Any:
    """The qubits, average infidelity and duration of a gate, wherever it can act."""
    for indices, properties in target[gate].items() if gate in target else ():
        error, seconds = getattr(properties, "error", None), getattr(properties, "duration", None)
        duration = nanoseconds(seconds, "s") if seconds else None
        # A gate that is listed for no qubits in particular acts on any.
        everywhere = itertools.combinations(range(len(qubits)), size)
        for places in everywhere if indices is None else [indices]:
            yield [qubits[place] for place in places], error, duration
