"""Any two-qubit unitary from the fewest native gates, in closed form.

CZ is a ZZ rotation by c = π/4 between one-qubit gates, and SYC is a SWAP and a ZZ rotation by
c = 5π/24. One construction therefore serves both: see docs/proofs/native_gates.md. Formulas for
sqrt-iSWAP are those of Huang and others (arXiv:2105.06074), rearranged so that nothing cancels.
"""

from __future__ import annotations

import itertools

import numpy as np

from cirq_hamsim.compiler.lower import cphase, kak
from cirq_hamsim.compiler.tape import NEGLIGIBLE

MOST_GATES = 4

SWAP_MATRIX = np.eye(4, dtype=np.complex128)[[0, 2, 1, 3]]
NATIVE_MATRICES = {
    "cz": np.diag([1, 1, 1, -1 + 0j]),
    "sqrt_iswap": kak.interaction(np.array([[np.pi / 8, np.pi / 8, 0]]))[0],
    "syc": SWAP_MATRIX @ np.diag([1, -1j, -1j, np.exp(-1j * np.pi / 6)]),
}
_NATIVE_ANGLES = {
    "cz": np.array([np.pi / 4, 0, 0]),
    "sqrt_iswap": np.array([np.pi / 8, np.pi / 8, 0]),
    "syc": np.array([np.pi / 4, np.pi / 4, np.pi / 24]),
}
_STRENGTHS = {"cz": np.pi / 4, "syc": 5 * np.pi / 24}
_BATCH = 4096

# Every way to reorder three angles and negate two of them, which one-qubit gates can do.
_SYMMETRIES = np.array(
    [
        np.roll(np.eye(3), shift, axis=1) * (first, second, first * second)
        for shift, first, second in itertools.product(range(3), (1, -1), (1, -1))
    ]
)


def native_counts(unitaries: np.ndarray, gate: str, negligible: float = NEGLIGIBLE) -> np.ndarray:
    """The fewest native gates for each of an array of 4 x 4 unitaries."""
    return _counts(kak.spectra(unitaries).angles(), gate, negligible)


def synthesise(
    unitaries: np.ndarray, gate: str, negligible: float = NEGLIGIBLE
) -> tuple[np.ndarray, np.ndarray]:
    """Writes each unitary, up to a phase, as layers of one-qubit gates with a native gate between.

    Returns:
        The number of native gates for each unitary, and its layers in the order in which they
        run, of shape (unitaries, MOST_GATES + 1, 2, 2, 2). Those beyond the count are unset.
    """
    counts = np.empty(len(unitaries), dtype=np.int64)
    layers = np.empty((len(unitaries), MOST_GATES + 1, 2, 2, 2), dtype=np.complex128)
    for start in range(0, len(unitaries), _BATCH):
        batch = slice(start, start + _BATCH)
        spectra = kak.spectra(unitaries[batch])
        angles = spectra.angles()
        counts[batch] = _counts(angles, gate, negligible)
        for count in np.unique(counts[batch]).tolist():
            chosen = np.flatnonzero(counts[batch] == count)
            found = _BY_COUNT[count](spectra.take(chosen), angles[chosen], gate)
            layers[start + chosen, : count + 1] = np.stack(found, axis=1)
    return counts, layers


def residuals(
    unitaries: np.ndarray,
    counts: np.ndarray,
    layers: np.ndarray,
    gate: str,
    exponents: np.ndarray,
) -> np.ndarray:
    """The distance of what was synthesised from each unitary, in the Frobenius norm."""
    built = kak.product(layers[:, 0])
    for depth in range(1, counts.max(initial=0) + 1):
        chosen = counts >= depth
        is_fixed = gate in NATIVE_MATRICES
        native = (
            NATIVE_MATRICES[gate] if is_fixed else cphase.matrices(exponents[chosen, depth - 1])
        )
        built[chosen] = kak.product(layers[chosen, depth]) @ native @ built[chosen]
    overlaps = (built.conj() * unitaries).sum(axis=(1, 2), keepdims=True)
    return np.linalg.norm(built * (overlaps / np.abs(overlaps)) - unitaries, axis=(1, 2))


def _counts(angles: np.ndarray, gate: str, negligible: float) -> np.ndarray:
    if gate == "cphase":
        return cphase.counts_of(angles, negligible)
    x, y, z = np.abs(angles).T
    counts = np.full(len(angles), 3)
    if gate == "sqrt_iswap":
        counts[y + z <= x + negligible] = 2
    else:
        if gate == "syc":
            counts[(x < np.pi / 24 - negligible) | (x + y + z < np.pi / 8 - negligible)] = 4
        counts[(z <= negligible) & (x + y <= 2 * _STRENGTHS[gate] + negligible)] = 2
    counts[np.abs(np.abs(angles) - _NATIVE_ANGLES[gate]).max(axis=1) <= negligible] = 1
    counts[x <= negligible] = 0
    return counts


def _from_none(wanted: kak.Spectra, angles: np.ndarray, gate: str) -> list[np.ndarray]:
    before, after = kak.align(wanted, kak.interaction(np.zeros_like(angles)))
    return [after @ before]


def _from_one(wanted: kak.Spectra, angles: np.ndarray, gate: str) -> list[np.ndarray]:
    return list(kak.align(wanted, np.broadcast_to(NATIVE_MATRICES[gate], (len(angles), 4, 4))))


def _from_two(wanted: kak.Spectra, angles: np.ndarray, gate: str) -> list[np.ndarray]:
    if gate == "sqrt_iswap":
        middle = _between_sqrt_iswaps(angles)
    else:
        x, y, _ = angles.T
        middle = _between_zz(_STRENGTHS[gate], _STRENGTHS[gate], x, y)
    native = NATIVE_MATRICES[gate]
    before, after = kak.align(wanted, native @ kak.product(middle) @ native)
    return [before, middle, after]


def _from_three(wanted: kak.Spectra, angles: np.ndarray, gate: str) -> list[np.ndarray]:
    """Two native gates make an interaction, and a third completes it."""
    native = NATIVE_MATRICES[gate]
    if gate == "sqrt_iswap":
        options = np.einsum("sij,kj->ksi", _SYMMETRIES, angles) - _NATIVE_ANGLES[gate]
        sizes = np.abs(options - np.pi / 2 * np.rint(options / (np.pi / 2)))
        best = (2 * sizes.max(axis=2) - sizes.sum(axis=2)).argmax(axis=1)
        start = kak.interaction(options[np.arange(len(angles)), best])
        link = _x_turns(np.zeros((len(angles), 2)))
    else:
        if gate == "syc":  # Three of them leave a SWAP over, so aim at the unitary times a SWAP.
            angles = kak.spectra(SWAP_MATRIX @ kak.interaction(angles)).angles()
        x, y, z = angles.T
        strength = _STRENGTHS[gate]
        reach = np.maximum(np.abs(x + z - strength), np.abs(x - z - strength))
        start = kak.interaction(np.stack([y, np.zeros_like(y), reach], axis=1))
        link = _between_zz(reach, strength, x, z)
    before, after = kak.align(wanted, native @ kak.product(link) @ start)
    first, second, third = _pair(start, gate)
    return [first @ before, second, link @ third, after]


def _from_four(wanted: kak.Spectra, angles: np.ndarray, gate: str) -> list[np.ndarray]:
    before, after = kak.align(wanted, kak.interaction(angles))
    early = _pair(kak.interaction(angles * (1, 1, 0)), gate)
    late = _pair(kak.interaction(angles * (0, 0, 1)), gate)
    return [early[0] @ before, early[1], late[0] @ early[2], late[1], after @ late[2]]


_BY_COUNT = (_from_none, _from_one, _from_two, _from_three, _from_four)


def _pair(unitaries: np.ndarray, gate: str) -> list[np.ndarray]:
    spectra = kak.spectra(unitaries)
    return _from_two(spectra, spectra.angles(), gate)


def _between_zz(
    first: float | np.ndarray, second: float, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The X rotations that turn ZZ rotations by `first` and `second` into the angles (x, y, 0)."""
    total, gap = first + second, first - second
    sides = np.stack([x - y, x + y])
    sines = np.sin(total + sides) * np.sin(total - sides)
    cosines = np.sin(sides + gap) * np.sin(sides - gap)
    plus, minus = np.arctan2(np.sqrt(np.maximum(sines, 0)), np.sqrt(np.maximum(cosines, 0)))
    return _x_turns(np.stack([plus + minus, plus - minus], axis=1) / 2)


def _between_sqrt_iswaps(angles: np.ndarray) -> np.ndarray:
    y, z = angles[:, 1], np.abs(angles[:, 2])
    x = angles[:, 0]
    z = np.minimum(z, x - y)  # Rounding may have left the point just outside x ≥ y + |z|.
    root = np.sqrt(np.sin(x + y - z) * np.sin(x - y + z) * np.sin(x + y + z) * np.sin(x - y - z))
    centre = np.sin(x - y) * np.sin(x + y) + np.sin(z) ** 2
    # Of each pair of roots, the larger is a sum, and the smaller follows from their product.
    large_sine, large_cosine = centre + root, 1 - centre + root
    cos_x, cos_y, cos_z = np.maximum(np.cos([2 * x, 2 * y, 2 * z]), 0)
    both = np.sin(x) * np.sin(z)
    small_sine = (2 * both * np.cos(y)) ** 2 / np.maximum(large_sine, 1e-300)
    small_cosine = (cos_x * cos_z + 2 * np.sin(y) ** 2 * (1 - 2 * both**2)) / large_cosine
    turns = np.arctan2(np.sqrt([small_sine, large_sine]), np.sqrt([large_cosine, small_cosine]))
    lean = np.copysign(2 * np.cos(x) * np.cos(z) * np.sin(y), angles[:, 2])
    phases = np.exp(1j * np.arctan2(np.sqrt(cos_x * cos_y * cos_z), lean))
    layer = _x_turns(turns.T)
    layer[:, 0, 0, 0] *= phases
    layer[:, 0, 1, 1] /= phases
    return layer


def _x_turns(angles: np.ndarray) -> np.ndarray:
    """The layers exp(i a X) ⊗ exp(i b X), for rows (a, b)."""
    angles = angles[:, :, None, None]
    return np.cos(angles) * np.eye(2) + 1j * np.sin(angles) * np.eye(2)[::-1]
