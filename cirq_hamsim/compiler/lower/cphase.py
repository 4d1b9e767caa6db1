"""Any two-qubit unitary from powers of CZ: one for each of its three angles that is not zero."""

from __future__ import annotations

import numpy as np

from cirq_hamsim.compiler.lower import kak

_X, _H = np.array([[0, 1], [1, 0]]), np.array([[1, 1], [1, -1]]) / np.sqrt(2)
# Each takes Z to the letter of one angle: X, Y and Z.
_BASES = np.array([_H, np.diag([1, 1j]) @ _H, np.eye(2)])


def counts_of(angles: np.ndarray, negligible: float) -> np.ndarray:
    """The number of gates for each row of canonical angles."""
    return (np.abs(angles) > negligible).sum(axis=1)


def matrices(exponents: np.ndarray) -> np.ndarray:
    """CZ to each of the powers."""
    result = np.tile(np.eye(4, dtype=complex), (len(exponents), 1, 1))
    result[:, 3, 3] = np.exp(1j * np.pi * exponents)
    return result


def synthesise(
    unitaries: np.ndarray, negligible: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counts and layers, as `two_qubit.synthesise` gives them, and the gates' exponents."""
    spectra = kak.spectra(unitaries)
    angles = spectra.angles()
    counts, sizes = counts_of(angles, negligible), np.abs(angles)
    exponents = np.where(sizes >= np.pi / 4 - negligible, 1.0, 4 * sizes / np.pi)
    layers = np.tile(np.eye(2, dtype=complex), (len(angles), 4, 2, 1, 1))
    built = np.tile(np.eye(4, dtype=complex), (len(angles), 1, 1))
    for depth in range(3):
        chosen = counts > depth
        if depth:
            # exp(i a ZZ) is CZ^(4a/π), and then a phase of -2a on each qubit.
            turn = np.tile(_BASES[depth].conj().T @ _BASES[depth - 1], (chosen.sum(), 2, 1, 1))
            turn[..., 1] *= np.exp(-2j * sizes[chosen, depth - 1, None, None])
            negated = angles[chosen, depth] < 0
            turn[negated, 0] = _X @ turn[negated, 0]
            layers[chosen, depth] = turn
        gates = matrices(exponents[chosen, depth])
        built[chosen] = gates @ kak.product(layers[chosen, depth]) @ built[chosen]
    before, after = kak.align(spectra, built)
    layers[:, 0], each = before, np.arange(len(angles))
    layers[each, counts] = after @ layers[each, counts]

    # The general method would leave needless one-qubit gates around a diagonal block.
    plain = (counts == 1) & (np.abs(unitaries * (1 - np.eye(4))).max(axis=(1, 2)) <= negligible / 4)
    phases = unitaries[plain].diagonal(axis1=1, axis2=2) / unitaries[plain, :1, 0]
    powers = np.angle(phases[:, 3] / (phases[:, 1] * phases[:, 2])) / np.pi
    exponents[plain, 0] = np.where(exponents[plain, 0] == 1, 1.0, powers)
    layers[plain] = np.eye(2)
    layers[plain, 1, :, 1, 1] = phases[:, [2, 1]]
    return counts, layers, exponents
