"""Writes a gate with symbols as Pauli rotations, whose angles have them, and ordinary gates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_hamsim.compiler.read.matrices import name_of
from cirq_hamsim.compiler.read.pauli_products import as_rotation
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.cirq_gates import with_whole_values
from cirq_hamsim.gates.pauli_rotation import support
from cirq_hamsim.gates.symbolic_rotations import SymbolicRotation

# A rotation under controls has a term for each subset of them.
_MAX_EXPANDED_QUBITS = 7
_NOTHING = 1e-14


def symbolic_parts(gate: cirq.Gate, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """The gate up to a phase, as simpler operations."""
    if isinstance(gate, cirq.ControlledGate):
        gate = with_whole_values(gate)
    if (turn := as_rotation(gate)) is not None:
        return [turn.on(*qubits)]
    inner = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate
    if _has_one_angle(inner) and len(qubits) <= _MAX_EXPANDED_QUBITS:
        parts = list(_rotations(gate, qubits))
    elif (found := cirq.decompose_once_with_qubits(gate, qubits, None)) is not None:
        parts = found
    else:
        raise _refusal(gate, "it has no decomposition while it has symbols")
    if len(qubits) <= _MAX_EXPANDED_QUBITS and not _agree(gate, parts, qubits):
        raise _refusal(gate, "its decomposition is not the gate for all values of its symbols")
    return parts


def _has_one_angle(gate: cirq.Gate) -> bool:
    return isinstance(gate, cirq.EigenGate) and not cirq.is_parameterized(gate._with_exponent(1))


def _rotations(gate: cirq.Gate, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """A power of a gate, perhaps under controls, from the Pauli terms of its logarithm."""
    inner, fires = gate, np.ones(1)
    if isinstance(gate, cirq.ControlledGate):
        inner, fires = gate.sub_gate, np.zeros(gate.control_qid_shape)
        for bits in gate.control_values.expand():
            fires[bits] = 1
    assert isinstance(inner, cirq.EigenGate)
    parts = inner._eigen_components()
    generator = np.sum([(turns + inner.global_shift) * part for turns, part in parts], axis=0)
    own, change = qubits[-inner.num_qubits() :], []
    strings = [cirq.DensePauliString(label) for label in _terms(generator)]
    if not all(cirq.commutes(first, second) for first in strings for second in strings):
        values, vectors = np.linalg.eigh(generator)
        generator, change = np.diag(values), [cirq.MatrixGate(vectors).on(*own)]
    yield from (operation**-1 for operation in change)
    controls = _terms(np.diag(fires.ravel())) if fires.size > 1 else {"": 1.0}
    for outer, share in controls.items():
        for label, weight in _terms(generator).items():
            letters, targets = support(outer + label, qubits)
            if letters:
                angle = -math.pi * share * weight * inner.exponent
                yield SymbolicRotation(letters, angle).on(*targets)
    yield from change


def _terms(matrix: np.ndarray) -> dict[str, float]:
    size = len(matrix).bit_length() - 1
    basis = {"I": np.eye(2), "Z": np.diag([1, -1])}
    is_diagonal = not (matrix - np.diag(matrix.diagonal())).any()
    strings = cirq.kron_bases(basis if is_diagonal else cirq.PAULI_BASIS, repeat=size)
    weights = {label: np.vdot(each, matrix).real / len(matrix) for label, each in strings.items()}
    return {label: float(weight) for label, weight in weights.items() if abs(weight) > _NOTHING}


def _agree(gate: cirq.Gate, parts: list[cirq.Operation], qubits: Sequence[cirq.Qid]) -> bool:
    """Tries some values, since a few of Cirq's decompositions drop phases that controls reveal."""
    circuit, names = cirq.Circuit(parts), sorted(cirq.parameter_names(gate))
    if not circuit.all_qubits().issubset(qubits):
        return True
    for values in np.random.default_rng(0).uniform([[0.1], [1.1]], [[0.9], [7.0]], (2, len(names))):
        resolver = dict(zip(names, values.tolist(), strict=True))
        try:
            matrix = cirq.unitary(cirq.resolve_parameters(gate, resolver), None)
        except ValueError:  # These are not values that it takes.
            continue
        if matrix is not None:
            built = cirq.resolve_parameters(circuit, resolver).unitary(qubit_order=qubits)
            if not cirq.allclose_up_to_global_phase(built, matrix, atol=1e-9):
                return False
    return True


def _refusal(gate: cirq.Gate, cause: str) -> HamsimError:
    names = ", ".join(sorted(cirq.parameter_names(gate)))
    return HamsimError(
        f"Cannot compile {name_of(gate)} with unresolved symbols ({names}): {cause}. Give them "
        "values with cirq.resolve_parameters first."
    )
