"""Sums Pauli terms, as they are read, into a Hamiltonian."""

from __future__ import annotations

import array
import cmath
import math
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.pauli_strings import Masks, PauliStrings, indexed_label, row_masks
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

# An imaginary part counts as rounding below these shares of its own term and of the largest one.
_OWN_ROUNDING = 1e-10
_SHARED_ROUNDING = 1e-13

_X_BITS = str.maketrans("IXYZixyz", "01100110")
_Z_BITS = str.maketrans("IXYZixyz", "00110011")
_I_POWERS = (1, 1j, -1, -1j)


def multiply(left: Masks, right: Masks) -> tuple[Masks, complex]:
    """The product of two strings, as a string and a phase."""
    x, z = left[0] ^ right[0], left[1] ^ right[1]
    power = (left[0] & left[1]).bit_count() + (right[0] & right[1]).bit_count()
    power += 2 * (left[1] & right[0]).bit_count() - (x & z).bit_count()
    return (x, z), _I_POWERS[power % 4]


def check_qubit_count(count: int) -> None:
    """Refuses more qubits than the limit."""
    if count > limits.MAX_QUBITS:
        raise TooLargeError(
            f"Qubit {count - 1} is beyond the limit of {limits.MAX_QUBITS:,} qubits. "
            "Number the qubits from 0, without large gaps."
        )


def group_rows(x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A stable order that brings equal strings together, and where in it each group starts."""
    order = np.lexsort([*x.T, *z.T])
    is_new = np.zeros(len(order), dtype=bool)
    is_new[:1] = True
    for words in (x, z):
        ordered = words[order]
        is_new[1:] |= (ordered[1:] != ordered[:-1]).any(axis=1)
    return order, np.flatnonzero(is_new)


class TermCollector:
    """Keeps terms in their listed order, merges duplicates exactly, and drops only true zeros.

    Attributes:
        num_qubits: One more than the highest qubit mentioned, even by a term that cancels.
        label_length: The length of the dense labels, or 0 if there were none.
        listed: How many terms were added, duplicates included.
        repeated: How many of them `build` found to be duplicates.
    """

    def __init__(self, *, reverse: bool = False) -> None:
        """With `reverse`, dense labels put qubit 0 last."""
        self.num_qubits = 0
        self.label_length = 0
        self.listed = 0
        self.repeated = 0
        self._reverse = reverse
        self._room = limits.MAX_TERMS
        self._values = array.array("d")
        # Each run of terms is packed at the width, in bytes, that the qubits needed at the time.
        self._runs = [(8, bytearray(), bytearray())]

    def reserve(self, num_qubits: int) -> None:
        """Makes the Hamiltonian act on at least this many qubits."""
        if num_qubits <= self.num_qubits:
            return
        check_qubit_count(num_qubits)
        self.num_qubits = num_qubits
        self._room = min(limits.MAX_TERMS, limits.MAX_TERMS_TIMES_QUBITS // num_qubits)
        self._count(0)
        width = 8 * -(-num_qubits // 64)
        if width > self._runs[-1][0]:
            self._runs.append((width, bytearray(), bytearray()))

    def _count(self, terms: int) -> None:
        self.listed += terms
        if self.listed > self._room:
            self.check_room(self.listed)

    def check_room(self, terms: int) -> None:
        """Refuses more terms than the limit for the qubits so far."""
        if terms > self._room:
            raise TooLargeError(
                f"There are more than {self._room:,} terms, the limit on {self.num_qubits:,} "
                "qubits. Merge or drop terms, or give the Hamiltonian as a SparseOracle."
            )

    def add(self, masks: Masks, coefficient: complex) -> None:
        """Adds one term, whose qubits have been reserved."""
        if not cmath.isfinite(coefficient):
            raise _not_finite(masks, coefficient)
        self._count(1)
        width, x, z = self._runs[-1]
        x += masks[0].to_bytes(width, "little")
        z += masks[1].to_bytes(width, "little")
        self._values.append(coefficient.real)
        self._values.append(coefficient.imag)

    def add_packed(self, x: np.ndarray, z: np.ndarray, coefficients: np.ndarray) -> None:
        """Adds rows packed as in `PauliStrings`, as wide as the reserved qubits need."""
        for row in np.flatnonzero(~np.isfinite(coefficients))[:1]:
            raise _not_finite(row_masks(x, z, row), coefficients[row])
        self._count(len(x))
        self._runs[-1][1].extend(x.astype("<u8").tobytes())
        self._runs[-1][2].extend(z.astype("<u8").tobytes())
        self._values.frombytes(coefficients.astype(complex).tobytes())

    def add_factors(self, factors: Iterable[tuple[int, str]], coefficient: complex) -> None:
        """Adds a product of (qubit, letter) factors. Those on one qubit are multiplied in order."""
        masks, phase = self.product_masks(factors)
        self.add(masks, coefficient if phase == 1 else coefficient * phase)

    def product_masks(self, factors: Iterable[tuple[int, str]]) -> tuple[Masks, complex]:
        """The string and phase of a product of (qubit, letter) factors. Reserves its qubits."""
        x = z = 0
        phase: complex = 1
        for qubit, letter in factors:
            if qubit >= self.num_qubits:
                self.reserve(qubit + 1)
            bit = 1 << qubit
            new_x, new_z = bit if letter in "XYxy" else 0, bit if letter in "ZYzy" else 0
            if (x | z) & bit:
                (x, z), turn = multiply((x, z), (new_x, new_z))
                phase *= turn
            else:
                x, z = x | new_x, z | new_z
        return (x, z), phase

    def label_masks(self, label: str) -> Masks:
        """The string of a dense label. Reserves its qubits. A lone I fits any length."""
        if label in ("I", "i"):
            return 0, 0
        if len(label) != self.label_length:
            if self.label_length:
                raise HamsimError(
                    f"The label {label[:80]} has {len(label)} letters, but those before it have "
                    f"{self.label_length}. Pad it with I, or number the qubits, as in X0 Z1."
                )
            self.reserve(len(label))
            self.label_length = len(label)
        bits = label if self._reverse else label[::-1]
        return int(bits.translate(_X_BITS), 2), int(bits.translate(_Z_BITS), 2)

    def build(self, qubits: Sequence[cirq.Qid] | None = None) -> PauliHamiltonian:
        """The sum, on `qubits` or on LineQubits. A constant alone acts on one qubit."""
        if qubits is None:
            qubits = cirq.LineQubit.range(max(1, self.num_qubits))
        self.reserve(len(qubits))
        x, z, values = _merged(*self._rows(), np.frombuffer(self._values, dtype=complex))
        self.repeated = self.listed - len(values)
        _check_real(x, z, values)
        is_identity = ~(x.any(axis=1) | z.any(axis=1))
        identity = float(values.real[is_identity].sum())
        keep = (values.real != 0) & ~is_identity
        x, z = x[keep], z[keep]
        return PauliHamiltonian(
            qubits, PauliStrings(len(qubits), x, z), values.real[keep], identity
        )

    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        x, z = (np.zeros((self.listed, self._runs[-1][0] // 8), dtype=np.uint64) for _ in "xz")
        start = 0
        for width, *halves in self._runs:
            stop, words = start + len(halves[0]) // width, width // 8
            for rows, half in zip((x, z), halves, strict=True):
                rows[start:stop, :words] = np.frombuffer(half, dtype="<u8").reshape(-1, words)
            start = stop
        return x, z


def _not_finite(masks: Masks, value: complex) -> HamsimError:
    return HamsimError(
        f"The coefficient of [{indexed_label(masks)}] is "
        f"{complex(value) if math.isfinite(value.real) else value.real}, "
        "which is not a finite number."
    )


def _merged(
    x: np.ndarray, z: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order, starts = group_rows(x, z)
    if len(starts) == len(order):
        return x, z, values
    sums = values.copy()
    stops = np.append(starts[1:], len(order))
    repeated = stops - starts > 1
    for start, stop in zip(starts[repeated], stops[repeated], strict=True):
        parts = values[order[start:stop]]
        try:
            sums[order[start]] = complex(math.fsum(parts.real), math.fsum(parts.imag))
        except OverflowError:
            raise _not_finite(row_masks(x, z, order[start]), math.inf) from None
    firsts = np.sort(order[starts])
    return x[firsts], z[firsts], sums[firsts]


def _check_real(x: np.ndarray, z: np.ndarray, values: np.ndarray) -> None:
    sizes = np.abs(values.real)
    allowed = _OWN_ROUNDING * sizes + _SHARED_ROUNDING * sizes.max(initial=0.0)
    for row in np.flatnonzero(np.abs(values.imag) > allowed)[:1]:
        raise HamsimError(
            f"The Hamiltonian is not Hermitian: the term [{indexed_label(row_masks(x, z, row))}] "
            f"has the complex coefficient {complex(values[row])}."
        )
