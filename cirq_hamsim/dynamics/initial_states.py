"""The initial state of a plan, in a form that does not grow as 2^n if it is a product."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import frozen_array

# The states that a letter stands for, in a string such as "01+-".
LETTERS = dict(
    zip("01+-", np.vstack([np.eye(2), np.array([[1, 1], [1, -1]]) / 2**0.5]), strict=True)
)
_ROUNDING = 1e-14
_LETTERS_SHOWN = 24


def _complex(values: object) -> np.ndarray:
    return frozen_array(values, np.complex128)


@attrs.frozen(eq=False, slots=False)
class InitialState:
    """A pure state.

    Attributes:
        amplitudes: Of shape (qubits, 2) for a product, and else the vector.
        circuit: How the user prepares it, if it is entangled and was given so.
    """

    amplitudes: np.ndarray = attrs.field(converter=_complex)
    circuit: cirq.FrozenCircuit | None = None

    @classmethod
    def of_vector(cls, vector: np.ndarray) -> InitialState:
        """As a product, if it is one but for rounding."""
        peak, qubits = int(np.abs(vector).argmax()), len(vector).bit_length() - 1
        bits = 1 << np.arange(qubits)[::-1]
        factors = vector[np.column_stack([peak & ~bits, peak | bits])] / vector[peak]
        product = cls.of_factors(factors)
        is_product = _distance(product.vector(), vector) < _ROUNDING * qubits
        return product if is_product else cls(vector)

    @classmethod
    def of_factors(cls, factors: np.ndarray) -> InitialState:
        """A product, without the rounding that would hide that a qubit is 0 or 1."""
        factors = np.where(np.abs(factors) < _ROUNDING / 10, 0, factors)
        return cls(factors / np.linalg.norm(factors, axis=1, keepdims=True))

    @property
    def is_product(self) -> bool:
        """Whether each qubit has a state of its own."""
        return self.amplitudes.ndim == 2

    @property
    def num_qubits(self) -> int:
        """How many qubits it is a state of."""
        return len(self.amplitudes) if self.is_product else len(self.amplitudes).bit_length() - 1

    def vector(self) -> np.ndarray:
        """All 2^n amplitudes."""
        return functools.reduce(np.kron, self.amplitudes) if self.is_product else self.amplitudes

    def on(self, qubits: Sequence[int] | np.ndarray) -> InitialState:
        """Some of the qubits of a product."""
        assert self.is_product
        return InitialState(self.amplitudes[qubits])

    def is_same(self, other: InitialState) -> bool:
        """Whether the two differ only by a phase and by rounding."""
        if self.is_product and other.is_product:
            return all(d < 1e-12 for d in map(_distance, self.amplitudes, other.amplitudes))
        return _distance(self.vector(), other.vector()) < 1e-12

    def __str__(self) -> str:
        if not self.is_product:
            return "given as an entangled vector"
        letters = [
            next((name for name, each in LETTERS.items() if _distance(own, each) < 1e-12), "?")
            for own in self.amplitudes
        ]
        if "?" in letters:
            return "given as a product of rotated qubits"
        return "".join(letters[:_LETTERS_SHOWN]) + "..." * (len(letters) > _LETTERS_SHOWN)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """The trace distance, in a form that keeps a tiny one."""
    return float(np.linalg.norm(second - np.vdot(first, second) * first))
