"""Exact circuits for unitary matrices and controlled gates on a few qubits.

Cirq's own decompositions of these round away angles below 1e-8, which matter here. The method is
the quantum Shannon decomposition (Shende, Bullock and Markov, quant-ph/0406176).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from cirq_hamsim.compiler.tape import CNOT, ONE, TWO, Tape

# A kind of row, its qubits, and its matrix if it has one.
_Gate = tuple[int, int, int, np.ndarray | None]

_Y_TO_Z = np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)


def unitary_tape(matrix: np.ndarray) -> Tape:
    """A circuit for a unitary whose most significant qubit is 0."""
    return _tape(_unitary(matrix, range(len(matrix).bit_length() - 1)))


def controlled_tape(matrix: np.ndarray, fires: np.ndarray) -> Tape:
    """A circuit that applies `matrix` for the basis states of the controls on which it `fires`."""
    controls, size = len(fires).bit_length() - 1, (len(fires) * len(matrix)).bit_length() - 1
    form, basis = scipy.linalg.schur(matrix, output="complex")
    phases = np.outer(fires, np.angle(form.diagonal())).ravel()
    targets = range(controls, size)
    gates = [*_unitary(basis.conj().T, targets), *_diagonal(phases, range(size))]
    return _tape(iter([*gates, *_unitary(basis, targets)]))


def _tape(gates: Iterator[_Gate]) -> Tape:
    rows = []
    tables: dict[int, list[np.ndarray]] = {ONE: [], TWO: [], CNOT: []}
    for kind, first, second, matrix in gates:
        rows.append((kind, first, second, len(tables[kind])))
        if matrix is not None:
            tables[kind].append(matrix)
    return Tape(rows, tables[ONE], tables[TWO])


def _unitary(matrix: np.ndarray, qubits: Sequence[int]) -> Iterator[_Gate]:
    if len(qubits) == 1:
        yield ONE, qubits[0], -1, matrix
    elif len(qubits) == 2:
        yield TWO, qubits[0], qubits[1], matrix
    elif np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        yield from _diagonal(np.angle(matrix.diagonal()), qubits)
    else:
        half = len(matrix) // 2
        late, angles, early = scipy.linalg.cossin(matrix, p=half, q=half, separate=True)
        yield from _multiplexed(early[0], early[1], qubits)
        yield ONE, qubits[0], -1, _Y_TO_Z
        yield from _z_rotations(-angles, qubits[0], qubits[1:])
        yield ONE, qubits[0], -1, _Y_TO_Z.conj()
        yield from _multiplexed(late[0], late[1], qubits)


def _multiplexed(zero: np.ndarray, one: np.ndarray, qubits: Sequence[int]) -> Iterator[_Gate]:
    """Applies `zero` or `one` to the other qubits, as the first qubit says."""
    form, basis = scipy.linalg.schur(zero @ one.conj().T, output="complex")
    angles = np.angle(form.diagonal()) / 2
    yield from _unitary(np.exp(1j * angles)[:, None] * (basis.conj().T @ one), qubits[1:])
    yield from _z_rotations(angles, qubits[0], qubits[1:])
    yield from _unitary(basis, qubits[1:])


def _diagonal(phases: np.ndarray, qubits: Sequence[int]) -> Iterator[_Gate]:
    for last in reversed(range(len(qubits))):
        zero, one = phases.reshape(-1, 2).T
        yield from _z_rotations((zero - one) / 2, qubits[last], qubits[:last])
        phases = (zero + one) / 2


def _z_rotations(angles: np.ndarray, target: int, controls: Sequence[int]) -> Iterator[_Gate]:
    """exp(i angles[s] Z) on `target`, where s is the state of the controls, by a Gray code."""
    weights = scipy.linalg.hadamard(len(angles)) @ angles / len(angles)
    codes = [index ^ (index >> 1) for index in range(len(angles))]
    held = 0
    for code in [*(code for code in codes if abs(weights[code]) > 1e-16), None]:
        change, held = held ^ (code or 0), code or 0
        for bit, control in enumerate(reversed(controls)):
            if change >> bit & 1:
                yield CNOT, control, target, None
        if code is not None:
            yield ONE, target, -1, np.diag(np.exp([1j * weights[code], -1j * weights[code]]))
