"""A gate's matrix, checked, and whether its decomposition agrees with it."""

from __future__ import annotations

import cirq
import numpy as np
import scipy.linalg

from cirq_hamsim.compiler.sized_cache import SizedCache
from cirq_hamsim.compiler.tape import NEGLIGIBLE
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.cirq_gates import exact_key
from cirq_hamsim.gates.composite import Composite

# A matrix in single precision, or typed with five digits, is off by less than this.
_ROUGHLY = 1e-4
_MAX_COMPARED_QUBITS = 7
_SURELY_UNITARY = {cirq.PhasedXZGate, cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate}
_SURELY_UNITARY |= {cirq.Rx, cirq.Ry, cirq.Rz, cirq.CZPowGate, cirq.ZZPowGate}

_PHASES: SizedCache[complex] = SizedCache(1024, lambda _: 1)


def check_finite(*arrays: np.ndarray) -> None:
    """Refuses NaN and infinity."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise HamsimError("The circuit has a gate whose angle or matrix is not finite.")


def name_of(value: cirq.Gate | cirq.Operation) -> str:
    """What a message calls a gate."""
    return (type(value).__name__ if type(value).__repr__ is object.__repr__ else repr(value))[:200]


def unitary_of(value: cirq.Gate | cirq.Operation) -> np.ndarray | None:
    """The matrix, if there is one. Cirq takes any gate's word that it is unitary."""
    matrix = cirq.unitary(value, None)
    if matrix is None or type(value) in _SURELY_UNITARY:
        return matrix
    matrix, size = np.asarray(matrix, dtype=complex), 2 ** cirq.num_qubits(value)
    if matrix.shape != (size, size):
        raise HamsimError(
            f"Cannot compile {name_of(value)}: its matrix has the shape {matrix.shape}, and its "
            f"qubits call for {(size, size)}."
        )
    check_finite(matrix)
    gap = np.abs(matrix.conj().T @ matrix - np.eye(size)).max()
    if gap > _ROUGHLY:
        raise HamsimError(
            f"Cannot compile {name_of(value)}: its matrix is not unitary. An entry of U†U is "
            f"{gap:.2g} from the identity's."
        )
    return scipy.linalg.polar(matrix)[0] if gap > NEGLIGIBLE / 2 else matrix


def missing_phase(gate: cirq.Gate) -> complex:
    """The factor by which a gate's matrix differs from its decomposition's, or 0 if there is none.

    Some of Cirq's decompositions drop a phase, and others round small angles away. One is taken on
    trust if it is ours, if it is the gate's only definition, or if the gate is too wide to check.
    """
    if isinstance(gate, Composite) or gate.num_qubits() > _MAX_COMPARED_QUBITS:
        return 1
    if not hasattr(gate, "_unitary_") and not hasattr(gate, "_apply_unitary_"):
        return 1
    return _PHASES.get(exact_key(gate), lambda: _compare(gate))


def _compare(gate: cirq.Gate) -> complex:
    qubits = cirq.LineQubit.range(gate.num_qubits())
    parts = cirq.decompose_once_with_qubits(gate, qubits, None)
    if parts is None or any(set(part.qubits).difference(qubits) for part in parts):
        return 1
    if (matrix := unitary_of(gate)) is None or not all(map(cirq.has_unitary, parts)):
        return 1
    built = cirq.Circuit(parts).unitary(qubit_order=qubits)
    phase = complex(np.exp(1j * np.angle(np.vdot(built, matrix))))
    # A user's matrix may well be rougher than the circuit that it describes.
    is_cirq = type(gate).__module__.split(".")[0] in ("cirq", "cirq_google")
    tolerance = NEGLIGIBLE * (1 + len(parts) / 50) if is_cirq else _ROUGHLY / 100
    if np.abs(phase * built - matrix).max() > tolerance:
        return 0
    return 1 if abs(phase - 1) <= NEGLIGIBLE / 10 else phase
