"""A list of Pauli strings, packed into bits."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from cirq_hamsim._values import Value, frozen_array

Masks = tuple[int, int]
"""A Pauli string as (x, z): bit q of x is set for X or Y on qubit q, and of z for Z or Y."""

_LETTERS = np.frombuffer(b"IXZY", dtype=np.uint8)  # indexed by x + 2z


def _words(values: Any) -> np.ndarray:
    array = frozen_array(values, np.uint64)
    return array if array.ndim == 2 else array.reshape(0, 1)


@attrs.frozen(eq=False, repr=False, slots=False)
class PauliStrings(Value):
    """Hermitian Pauli strings without signs.

    Attributes:
        num_qubits: The length of each string.
        x: Shape (strings, words). Bit `q % 64` of word `q // 64` is set where qubit q has X or Y.
        z: The same for Z or Y.
    """

    num_qubits: int
    x: np.ndarray = attrs.field(converter=_words)
    z: np.ndarray = attrs.field(converter=_words)

    @classmethod
    def from_codes(cls, codes: np.ndarray) -> PauliStrings:
        """Packs an array of shape (strings, qubits) holding 0, 1, 2, 3 for I, X, Z, Y."""
        count, num_qubits = codes.shape
        padded = np.zeros((count, 64 * max(1, -(-num_qubits // 64))), dtype=np.uint8)
        padded[:, :num_qubits] = codes
        x, z = (np.packbits(padded & bit, axis=1, bitorder="little").view("<u8") for bit in (1, 2))
        return cls(num_qubits, x, z)

    @classmethod
    def from_labels(cls, labels: Iterable[str]) -> PauliStrings:
        """Packs one or more labels of equal length, such as "IXZ", with qubit 0 first."""
        codes = [["IXZY".index(letter) for letter in label] for label in labels]
        return cls.from_codes(np.array(codes, dtype=np.uint8))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | np.ndarray | list[int]) -> PauliStrings:
        return PauliStrings(self.num_qubits, self.x[rows], self.z[rows])

    def codes(self) -> np.ndarray:
        """The inverse of `from_codes`."""
        x, z = (
            np.unpackbits(words.view(np.uint8), axis=1, count=self.num_qubits, bitorder="little")
            for words in (self.x, self.z)
        )
        return x + 2 * z

    def labels(self) -> list[str]:
        """The inverse of `from_labels`."""
        return [row.tobytes().decode() for row in _LETTERS[self.codes()]]

    def weights(self) -> np.ndarray:
        """The number of qubits on which each string acts."""
        return np.bitwise_count(self.x | self.z).sum(axis=1, dtype=np.int64)

    def index_masks(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and z bits as masks on a basis state's index, for up to 62 qubits.

        A string maps |j> to i^|x & z| (-1)^|j & z| |j ^ x>, where |.| counts bits.
        """
        codes = self.codes().astype(np.int64)
        places = 1 << np.arange(self.num_qubits - 1, -1, -1, dtype=np.int64)
        return (codes & 1) @ places, (codes >> 1) @ places


def row_masks(x: np.ndarray, z: np.ndarray, row: int) -> Masks:
    """One row of packed strings."""
    first, second = (int.from_bytes(w[row].astype("<u8").tobytes(), "little") for w in (x, z))
    return first, second


def indexed_label(masks: Masks) -> str:
    """Spells a string as "X0 Z2". The identity is empty."""
    x, z = masks
    factors, rest = [], x | z
    while rest:
        qubit = (rest & -rest).bit_length() - 1
        factors.append(f"{'IXZY'[(x >> qubit & 1) + 2 * (z >> qubit & 1)]}{qubit}")
        rest &= rest - 1
    return " ".join(factors)
