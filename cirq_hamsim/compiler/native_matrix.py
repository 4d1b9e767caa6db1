"""The matrix of a small compiled circuit, in more precision than its own angles have."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_hamsim.compiler.emit.cirq_objects import Emitter, Loop, phased_xz_gates
from cirq_hamsim.compiler.tape import CONDITION, KIND, NATIVE, ONE, Piece

# Its own rounding, as a share of the circuit's. Some machines' long double is only a double.
PRECISION = float(np.finfo(np.longdouble).eps / np.finfo(np.float64).eps)

_MAX_QUBITS = 6
_MAX_ROWS = 20_000
_PI = 4 * np.arctan(np.longdouble(1))
_ROOT = np.sqrt(np.longdouble(0.5))
_NATIVE_MATRICES = {
    "cz": np.diag([1, 1, 1, -1]),
    "sqrt_iswap": np.diag([1, _ROOT, _ROOT, 1]) + np.diag([0, 1j * _ROOT, 1j * _ROOT, 0])[::-1],
    "syc": np.diag([1, -1j, -1j, np.exp(-1j * _PI / 6)])[[0, 2, 1, 3]],
}


def native_matrix(
    parts: Sequence[Piece | Loop],
    emitter: Emitter,
    start: Mapping[cirq.Qid, cirq.Qid],
    end: Mapping[cirq.Qid, cirq.Qid],
) -> np.ndarray | None:
    """The code's unitary on the logical qubits, unless it is too large or has no such thing."""
    size, pieces = len(start), [part for part in parts if isinstance(part, Piece)]
    if size > _MAX_QUBITS or sum(len(tape) for tape, _ in pieces) > _MAX_ROWS:
        return None
    axes = {emitter.qubits.index(place): axis for axis, place in enumerate(start.values())}
    if len(pieces) < len(parts) or set(start.values()) != set(end.values()):
        return None
    identity: np.ndarray = np.eye(2**size, dtype=np.clongdouble)
    total = identity
    for tape, times in pieces:
        if not np.isin(tape.rows[:, KIND], (ONE, NATIVE)).all() or tape.rows[:, CONDITION].any():
            return None
        gates, numbers = phased_xz_gates(tape)
        turns, body = list(map(_turn, gates)), identity.reshape((2,) * size + (-1,))
        for kind, first, second, item, _ in tape.rows.tolist():
            places = [axes.get(first, -1)] + [axes.get(second, -1)] * (kind == NATIVE)
            if -1 in places:  # It is a scratch qubit.
                return None
            matrix = turns[numbers[item]] if kind == ONE else _NATIVE_MATRICES[emitter.gate]
            moved = np.moveaxis(body, places, range(len(places)))
            moved = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
            body = np.moveaxis(moved, range(len(places)), places)
        total = np.linalg.matrix_power(body.reshape(identity.shape), times) @ total
    order = [axes[emitter.qubits.index(end[qubit])] for qubit in start]
    total = total.reshape((2,) * size + (-1,)).transpose(*order, size)
    return total.reshape(identity.shape).astype(complex)


def _turn(gate: cirq.PhasedXZGate) -> np.ndarray:
    exponents = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
    x, z, axis = _PI * np.array(exponents, dtype=np.longdouble)
    stays, flips = np.cos(x / 2), -1j * np.sin(x / 2)
    phases = np.exp(1j * np.array([[0, -axis], [z + axis, z]]))
    return np.array([[stays, flips], [flips, stays]]) * phases
