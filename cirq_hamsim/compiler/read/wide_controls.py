"""Exact circuits for a matrix under so many controls that a Gray code would be too long.

Cirq's own construction drops any part of it that is within 1e-5 of the identity. Here only its
multiply controlled X is used, which is exact (Barenco and others, quant-ph/9503016).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np
import scipy.linalg

# Up to here the Gray code of `shannon` is the shorter way to finish.
_FEW_QUBITS = 8


def under_controls(
    matrix: np.ndarray, values: cirq.ops.AbstractControlValues, qubits: Sequence[cirq.Qid]
) -> Iterator[cirq.OP_TREE]:
    """Applies `matrix` to the last of the qubits where the others have one of the `values`."""
    count = cirq.num_qubits(values)
    controls, targets = qubits[:count], qubits[count:]
    cases = list(values) if isinstance(values, cirq.ProductOfSums) else None
    if cases is not None:  # A control that takes either value is no control.
        controls = [qubit for qubit, case in zip(controls, cases, strict=True) if len(case) == 1]
        values = cirq.SumOfProducts([[case[0] for case in cases if len(case) == 1]])
    form, basis = scipy.linalg.schur(matrix, output="complex")
    yield [cirq.MatrixGate(basis.conj().T).on(*targets)] if targets else []
    for bits in values.expand():
        flips = _flips(controls, bits)
        yield flips, _diagonal(np.angle(form.diagonal()), controls, targets, ()), flips
    yield [cirq.MatrixGate(basis).on(*targets)] if targets else []


def _flips(qubits: Sequence[cirq.Qid], bits: Sequence[int]) -> list[cirq.Operation]:
    return [cirq.X(qubit) for qubit, bit in zip(qubits, bits, strict=True) if not bit]


def _diagonal(
    phases: np.ndarray,
    controls: Sequence[cirq.Qid],
    targets: Sequence[cirq.Qid],
    spare: Sequence[cirq.Qid],
) -> Iterator[cirq.OP_TREE]:
    """The phases on the targets, where every control is 1. `spare` qubits are in any state."""
    if not phases.any() or not (controls or targets):
        return
    if not targets:
        yield _diagonal(np.append(0, phases), controls[:-1], controls[-1:], spare)
    elif len(controls) + len(targets) <= _FEW_QUBITS:
        everywhere = np.append(np.zeros(len(phases) * (2 ** len(controls) - 1)), phases)
        yield cirq.MatrixGate(np.diag(np.exp(1j * everywhere))).on(*controls, *targets)
    else:
        *others, last = targets
        zero, one = phases.reshape(-1, 2).T
        states = itertools.product((0, 1), repeat=len(others))
        for bits, angle in zip(states, (one - zero).tolist(), strict=True):
            if angle:
                flips = _flips(others, bits)
                yield flips, _z_rotation(angle, [*controls, *others], last, spare), flips
        yield _diagonal((zero + one) / 2, controls, others, [*spare, last])


def _z_rotation(
    angle: float, controls: Sequence[cirq.Qid], target: cirq.Qid, spare: Sequence[cirq.Qid]
) -> Iterator[cirq.OP_TREE]:
    """Two half turns under the last control, which cancel unless the others flip one of them."""
    *others, last = controls
    flip = cirq.decompose_multi_controlled_x(others, target, [last, *spare])
    for half in (angle / 2, -angle / 2):
        yield cirq.ControlledGate(cirq.rz(half)).on(last, target), flip
