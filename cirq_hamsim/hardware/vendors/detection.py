"""Tells whose description a file or an object is, and hands it to that maker's reader."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping

from cirq_hamsim._text.documents import Document
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.vendors import braket, google, ibm_json, ibm_table, qiskit_objects
from cirq_hamsim.hardware.vendors.nodes import Node
from cirq_hamsim.hardware.vendors.survey import Survey

Found = tuple[Device, list[str]]
"""A device, and what its owner should be warned of."""

_HEAD = 1 << 16


def unquoted(text: str) -> str:
    """Braket's JSON is often saved by `json.dump`, as one string that holds it."""
    if not text[:_HEAD].lstrip().startswith('"{'):
        return text
    try:
        return str(json.loads(text))
    except ValueError as cause:
        raise HamsimError(f"The string that holds the JSON is broken: {cause}.") from None


def from_text(text: str, name: str) -> Found | None:
    """The device, if `text` is in one of the makers' formats that are not JSON."""
    if google.SPECIFICATION.search(text, 0, _HEAD):
        return google.read_specification(text, name), []
    if google.CALIBRATION.search(text, 0, _HEAD):
        return _found(google.read_calibration(text, name))
    header = ibm_table.find_header(text)
    return _found(ibm_table.read_table(text, header, name)) if header else None


def from_document(document: Document, name: str) -> Found | None:
    """The device, if `document` is one of the makers' JSON."""
    fields = document.root
    if not isinstance(fields, Mapping) or "couplers" in fields:
        return None
    root = Node(document, fields)
    if fields.keys() & {"braketSchemaHeader", "paradigm"}:
        return _found(braket.read_capabilities(root, name))
    if fields.keys() & {"n_qubits", "coupling_map"}:
        return _found(ibm_json.read_configuration(root, name))
    if fields.keys() & {"backend_name", "last_update_date"}:
        return _found(ibm_json.read_properties(root, name))
    if fields.keys() & {"validQubits", "valid_qubits"}:
        return google.read_specification(fields, name), []
    if "metrics" in fields:
        # Cirq's JSON wraps the snapshot, which has a field of the same name.
        inner = fields["metrics"] if isinstance(fields["metrics"], Mapping) else fields
        return _found(google.read_calibration(inner, name))
    return None


def from_object(spec: object) -> Found | None:
    """The device, if `spec` is Qiskit's, or Google's calibration."""
    cirq_google = sys.modules.get("cirq_google")
    if cirq_google and isinstance(spec, cirq_google.Calibration):
        return _found(google.survey_calibration(spec, "calibration"))
    if not qiskit_objects.is_qiskit(spec):
        return None
    if document := qiskit_objects.as_document(spec):
        return from_document(document, "backend")
    return _found(qiskit_objects.survey_target(spec))


def _found(survey: Survey) -> Found:
    return survey.device(), survey.notes
