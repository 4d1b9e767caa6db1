"""Each qubit's readout errors, as measured, and the values of Pauli strings without them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_hamsim.errors import HamsimError

_LEAST_CONTRAST = 0.2


class Readout(NamedTuple):
    """A qubit whose Z is z reads `contrast * z + offset` on average.

    Attributes:
        variances: Shape (2, qubits): of the measured mean readings of |0> and of |1>.
    """

    contrast: np.ndarray
    offset: np.ndarray
    variances: np.ndarray

    @classmethod
    def perfect(cls, qubits: int) -> Readout:
        """Corrects nothing."""
        return cls(np.ones(qubits), np.zeros(qubits), np.zeros((2, qubits)))

    @classmethod
    def measured(cls, zeros: np.ndarray, ones: np.ndarray) -> Readout:
        """From the readings of all zeros, and of all ones."""
        up, down = (1 - 2 * bits.mean(axis=0) for bits in (zeros, ones))
        # Half a count each way keeps the variance above 0 where no error was seen.
        chances = [(bits.sum(axis=0) + 0.5) / (len(bits) + 1) for bits in (zeros, ones)]
        variances = [
            4 * p * (1 - p) / len(bits) for p, bits in zip(chances, (zeros, ones), strict=True)
        ]
        return cls((up - down) / 2, (up + down) / 2, np.array(variances))

    def without(self, qubits: np.ndarray) -> Readout:
        """Leaves the marked qubits uncorrected."""
        return Readout(
            np.where(qubits, 1, self.contrast), self.offset * ~qubits, self.variances * ~qubits
        )

    def corrected(self, bits: np.ndarray, qubits: np.ndarray) -> np.ndarray:
        """For each shot and each of these qubits, a number whose mean is that of its true Z."""
        if (self.contrast[qubits] < _LEAST_CONTRAST).any():
            raise HamsimError(
                f"The readings of the system's qubit {qubits[self.contrast[qubits].argmin()]} "
                "hardly tell 0 from 1, so they cannot be corrected. Use raw=True, or other qubits."
            )
        return (1 - 2 * bits[:, qubits] - self.offset[qubits]) / self.contrast[qubits]

    def slopes(self, values: np.ndarray, qubits: np.ndarray) -> np.ndarray:
        """How the mean product of `corrected` values moves with the means behind `variances`."""
        slopes, whole = np.zeros(self.variances.shape), values.prod(axis=1).mean()
        for place, qubit in enumerate(qubits.tolist()):
            if self.variances[:, qubit].any():
                others = np.delete(values, place, axis=1).prod(axis=1).mean()
                slopes[:, qubit] = np.array([-others - whole, whole - others]) / (
                    2 * self.contrast[qubit]
                )
        return slopes
