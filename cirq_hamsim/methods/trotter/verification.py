"""The true error of a product formula, from the matrices of a small system."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from cirq_hamsim import _progress
from cirq_hamsim.dynamics import binary_bases
from cirq_hamsim.dynamics.rotations import Masks, rotate, sweep_rows
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.trotter.formulas import Formula

# Limits on one trial, as powers of two: (multiply-adds in a product of the matrices, entries
# touched by a sweep). The first allows any Hamiltonian of up to 2,000 terms on 10 qubits.
_BY_DEFAULT = (30, 31)
_ON_REQUEST = (36, 37)
# Each block costs some Python, however small it is.
_MAX_BLOCK_BITS = 9
UNIT_ROUNDING = 2.0**-53
_PATIENCE = 6
# Below this error a formula's order predicts its steps well enough to give up on it.
_ASYMPTOTIC = 0.01
_OPTIONAL_WORK = 3e10
# Where trials are slow, steps within this share of the fewest are good enough.
_SLOW_TRIAL, _SLACK = 2e9, 0.01


class Verifier:
    """Compares products of rotations with exp(-i Σ angles[j] P_j), one invariant block at a time.

    The strings only connect basis states that differ by a sum of their X masks. So every matrix
    here is block diagonal, and on each block the strings act as shorter ones with signs.
    """

    def __init__(self, masks: Masks, bits: int, signs: np.ndarray, angles: np.ndarray) -> None:
        self._masks, self._size = masks, 1 << bits
        self._angles = signs * angles
        self._real = not (masks.y & 1).any()
        self._spent = 0

    @classmethod
    def of(
        cls, paulis: PauliStrings, angles: np.ndarray, *, insist: bool = False
    ) -> Verifier | None:
        """A verifier, or None where trials would take more than seconds (minutes if `insist`)."""
        max_product, max_sweep = _ON_REQUEST if insist else _BY_DEFAULT
        found = binary_bases.echelon(paulis.x, max_product // 3)
        if found is None:
            return None
        basis, pivots = found
        bits = len(basis)
        x, z = binary_bases.coordinates(paulis.x, pivots), binary_bases.overlaps(paulis.z, basis)
        between_blocks = paulis.z.copy()
        for word, bit in pivots:
            between_blocks[:, word] &= ~bit
        # Blocks differ only in the strings' signs, so one block of each pattern is enough.
        found = binary_bases.echelon(between_blocks, min(_MAX_BLOCK_BITS, max_product - 3 * bits))
        if found is None or len(paulis) << (2 * bits + len(found[0])) > 1 << max_sweep:
            return None
        signs = np.ones((1, len(paulis)))
        for word, bit in found[1]:
            signs = np.vstack([signs, np.where(between_blocks[:, word] & bit, -signs, signs)])
        y = np.bitwise_count(paulis.x & paulis.z).sum(axis=1, dtype=np.int64)
        return cls(Masks(x, z, y), bits, signs, angles)

    def work(self, formula: Formula, steps: int) -> int:
        """Roughly the entries that one trial updates. A processor does 10^9 to 10^10 a second."""
        rotations = self._angles.shape[1] * len(formula.weights) // (2 if self._real else 1)
        return (
            len(self._angles) * self._size**2 * (rotations + self._size * (steps.bit_length() + 3))
        )

    def can_spare(self, formula: Formula, steps: int) -> bool:
        """Whether there is time left for a trial that could only improve a plan."""
        return self._spent + self.work(formula, steps) <= _OPTIONAL_WORK

    def error(
        self, formula: Formula, steps: int, rows: np.ndarray, *, give_up: float = math.inf
    ) -> float:
        """The spectral distance of the formula, over the terms `rows`, from the whole evolution.

        Once a block exceeds `give_up`, its error is returned and the others are skipped.
        """
        table = sweep_rows(rows, len(formula.weights), mirrored=formula.mirrored)
        fractions = np.array(formula.weights)[:, None] / steps
        # Real strings give symmetric rotations, so a step's second half is its first, transposed.
        halve = self._real and formula.mirrored
        length, worst = table.size // 2 if halve else table.size, 0.0
        for block, (angles, exact) in enumerate(zip(self._angles, self._exact, strict=True)):
            _progress.report(f"Verifying {steps:,} steps", block, len(self._angles))
            turns = (fractions * angles[table]).ravel()[:length]
            step = rotate(self._masks, table.ravel()[:length], turns, np.eye(self._size))
            step = step.T @ step if halve else step
            self._spent += self.work(formula, steps) // len(self._angles)
            worst = max(worst, _norm(np.linalg.matrix_power(step, steps) - exact))
            if worst > give_up:
                break
        return worst

    def fewest_steps(
        self, formula: Formula, rows: np.ndarray, error: float, *, guess: int, most: int
    ) -> tuple[int, float] | None:
        """As `fewest_verified_steps`, for the terms `rows`."""
        return fewest_verified_steps(
            lambda steps, give_up: self.error(formula, steps, rows, give_up=give_up),
            functools.partial(self.allowance, formula),
            order=formula.order,
            error=error,
            guess=guess,
            most=most,
            slack=_SLACK if self.work(formula, guess) > _SLOW_TRIAL else 0.0,
        )

    def dropping_error(self, rows: np.ndarray) -> float:
        """The spectral distance of the exact evolution under the terms `rows` from the whole."""
        return max(
            _norm(self._evolution(angles, rows) - exact)
            for angles, exact in zip(self._angles, self._exact, strict=True)
        )

    def allowance(self, formula: Formula, steps: int) -> float:
        """What rounding may hide: a few units for each rotation, and for each entry of a sum."""
        rotations = len(formula.weights) * self._angles.shape[1]
        turned = np.abs(self._angles[0]).sum() * sum(map(abs, formula.weights))
        units = steps * (rotations + self._size) + (1 + turned) * (4 + self._size)
        return float(4 * UNIT_ROUNDING * units)

    @functools.cached_property
    def _exact(self) -> list[np.ndarray]:
        return [self._evolution(angles, np.arange(len(angles))) for angles in self._angles]

    def _evolution(self, angles: np.ndarray, rows: np.ndarray) -> np.ndarray:
        states = np.arange(self._size)
        signs = 1.0 - 2.0 * (np.bitwise_count(states) & 1)
        matrix = np.zeros((self._size, self._size), dtype=complex)
        for x, z, y, angle in zip(
            *(column[rows] for column in (*self._masks, angles)), strict=True
        ):
            matrix[states ^ x, states] += angle * (1, 1j, -1, -1j)[y % 4] * signs[states & z]
        energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        return (vectors * np.exp(-1j * energies)) @ vectors.conj().T


def fewest_verified_steps(
    measure: Callable[[int, float], float],
    allowance: Callable[[int], float],
    *,
    order: int,
    error: float,
    guess: int,
    most: int,
    slack: float = 0.0,
) -> tuple[int, float] | None:
    """Steps, at most `most`, that meet `error` where one fewer do not, and their true error.

    It extrapolates by the formula's order, and bisects where that is slow to settle.

    Args:
        measure: From steps, and a value beyond which precision does not matter, to their error.
        allowance: What a measurement may miss. It grows linearly with the steps.
        slack: The share of the steps by which the answer may seem too large.
    """
    # Where rounding could hide half the error, a trial shows nothing.
    trusted = (error / 2 - allowance(0)) / max(allowance(1) - allowance(0), UNIT_ROUNDING)
    low, high = 0, int(min(most, trusted)) + 1
    found, trials = None, 0
    while high - low > 1:
        steps, trials = min(max(guess, low + 1), high - 1), trials + 1
        room = error - allowance(steps)
        measured = measure(steps, room if steps == high - 1 else math.inf)
        needed = steps * (measured / room) ** (1 / order)
        guess = math.ceil(needed * (1 + slack / 2))
        if measured <= room:
            high, found = steps, (steps, measured)
            if slack and needed > min(steps * (1 - slack), steps - 1):
                break
        else:
            low = steps
            if not found and measured < _ASYMPTOTIC and needed > 4 * high:
                break
            if measured > 1 or trials > _PATIENCE:
                guess = max(guess, 2 * steps)
        if found and trials > _PATIENCE:
            guess = (low + high) // 2
    return found


def _norm(matrix: np.ndarray) -> float:
    gram = scipy.linalg.blas.zherk(1.0, matrix.T)
    return math.sqrt(max(0.0, np.linalg.eigvalsh(gram, UPLO="U")[-1]))
