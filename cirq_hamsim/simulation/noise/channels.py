"""The channels from which noise models are made, and their scaling."""

from __future__ import annotations

import functools
import math

import cirq
import numpy as np
import scipy.linalg

from cirq_hamsim.errors import HamsimError


@functools.lru_cache(maxsize=1 << 12)
def depolarizing(error: float, qubits: int) -> cirq.Gate:
    """With probability `error`, one of the non-identity Pauli strings."""
    # Cirq's own gate would rebuild its matrices at every use.
    return cirq.MixedUnitaryChannel(cirq.mixture(cirq.depolarize(error, qubits)))


@functools.lru_cache(maxsize=1 << 12)
def decay(damping: float, dephasing: float) -> cirq.Gate:
    """Relaxation for a time t, where `damping` is t / T1 and `dephasing` is t / Tphi."""
    stays = math.exp(-damping)
    coherent = math.exp(-2 * dephasing)
    operators = [
        [[1, 0], [0, math.sqrt(stays * coherent)]],
        [[0, math.sqrt(-math.expm1(-damping))], [0, 0]],
        [[0, 0], [0, math.sqrt(-stays * math.expm1(-2 * dephasing))]],
    ]
    return cirq.KrausChannel([np.array(operator, dtype=complex) for operator in operators])


@functools.lru_cache(maxsize=1 << 10)
def misread(
    gate: cirq.MeasurementGate, errors: tuple[tuple[float, float], ...]
) -> cirq.MeasurementGate:
    """Gives each qubit the chances that its 0 is recorded as 1, and its 1 as 0."""
    confusion = dict(gate.confusion_map)
    covered = {index for indices in confusion for index in indices}
    matrices = [np.array([[1 - up, up], [down, 1 - down]]) for up, down in errors]
    for indices, own in gate.confusion_map.items():
        confusion[indices] = functools.reduce(np.kron, [matrices[i] for i in indices]) @ own
    for index, error in enumerate(errors):
        if index not in covered and any(error):
            confusion[index,] = matrices[index]
    return cirq.MeasurementGate(len(errors), gate.mkey, gate.invert_mask, confusion_map=confusion)


def scaled(operators: np.ndarray, scale: float) -> cirq.Gate:
    """The channel with these Kraus operators, `scale` times as strong.

    A unitary is raised to the power `scale`. Any other channel E becomes I + scale (E - I), which
    multiplies its probabilities, or E to the power `scale` where that is not a channel.
    """
    size = operators.shape[1]
    if len(operators) == 1:
        phase = np.exp(-1j * np.angle(np.trace(operators[0])))
        return cirq.MatrixGate(scipy.linalg.fractional_matrix_power(phase * operators[0], scale))
    channel, identity = cirq.kraus_to_superoperator(list(operators)), np.eye(size * size)
    for stronger in (
        lambda: identity + scale * (channel - identity),
        lambda: scipy.linalg.fractional_matrix_power(channel, scale),
    ):
        choi = cirq.superoperator_to_choi(stronger())
        if np.allclose(choi, choi.conj().T, atol=1e-10):
            weights, vectors = np.linalg.eigh(choi)
            if weights[0] > -1e-10:
                columns = (vectors * np.sqrt(weights.clip(0))).T[weights > 1e-15][::-1]
                return cirq.KrausChannel([column.reshape(size, size) for column in columns])
    raise HamsimError(
        f"A channel of this noise model is not physical when {scale:g} times as strong. "
        "Use a smaller noise_scale."
    )
