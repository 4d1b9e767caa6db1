"""A real combination of Pauli strings."""

from __future__ import annotations

import copy
import itertools
import numbers
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim._display import counted
from cirq_hamsim._values import Value, frozen_array
from cirq_hamsim.errors import HamsimError, TooLargeError, check_real
from cirq_hamsim.hamiltonians.base import (
    SHOWN_TERMS,
    FermionForm,
    Hamiltonian,
    first_few,
    qubit_tuple,
)
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings, indexed_label, row_masks

MAX_MATRIX_ENTRIES = 1 << 26


def _reals(values: object) -> np.ndarray:
    return frozen_array(values, np.float64)


@attrs.frozen(eq=False, repr=False, slots=False)
class PauliHamiltonian(Value, Hamiltonian):
    """H = identity * I + sum of coefficients[j] * paulis[j].

    The strings are distinct, in the order in which the user first listed them. None is the
    identity, and no coefficient is zero.
    """

    qubits: tuple[cirq.Qid, ...] = attrs.field(converter=qubit_tuple)
    paulis: PauliStrings
    coefficients: np.ndarray = attrs.field(converter=_reals)
    identity: float = 0.0

    # The form is no field, so that equality and the stored formats go by the operator alone.
    @property
    def _fermions(self) -> FermionForm | None:
        return vars(self).get("_kept_form")

    def with_fermions(self, form: FermionForm | None) -> PauliHamiltonian:
        """A copy that remembers being mapped from fermions."""
        result = copy.copy(self)
        object.__setattr__(result, "_kept_form", form)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_kept_form": self._fermions}

    # NumPy's numbers then leave their products with it to the methods below.
    __array_ufunc__ = None

    def __mul__(self, factor: float) -> PauliHamiltonian:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scale = check_real("The factor", factor)
        return self._with_terms(
            self.qubits, self.paulis.codes(), scale * self.coefficients, scale * self.identity
        )

    __rmul__ = __mul__

    def __neg__(self) -> PauliHamiltonian:
        return self * -1

    def __add__(self, other: PauliHamiltonian | float) -> PauliHamiltonian:
        if isinstance(other, numbers.Real):
            identity = self.identity + check_real("The constant", other)
            return self._with_terms(self.qubits, self.paulis.codes(), self.coefficients, identity)
        if not isinstance(other, PauliHamiltonian):
            return NotImplemented
        if self._fermions and other._fermions and self._fermions.key != other._fermions.key:
            raise HamsimError(
                "These fermions are mapped to qubits in different ways. Pass the second operator "
                "through the first one's observable()."
            )
        qubits = (
            self.qubits if self.qubits == other.qubits else sorted({*self.qubits, *other.qubits})
        )
        column = {qubit: k for k, qubit in enumerate(qubits)}
        codes = np.zeros((len(self.paulis) + len(other.paulis), len(qubits)), dtype=np.uint8)
        for part, rows in zip((self, other), np.split(codes, [len(self.paulis)]), strict=True):
            rows[:, [column[qubit] for qubit in part.qubits]] = part.paulis.codes()
        _, first, groups = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        sums = np.bincount(groups.ravel(), np.append(self.coefficients, other.coefficients))
        listed = np.argsort(first)
        keeper = other if other._fermions and other.qubits == tuple(qubits) else self
        return keeper._with_terms(
            qubits, codes[first[listed]], sums[listed], self.identity + other.identity
        )

    __radd__ = __add__

    def __sub__(self, other: PauliHamiltonian | float) -> PauliHamiltonian:
        return self + -other

    def _with_terms(
        self, qubits: Sequence[cirq.Qid], codes: np.ndarray, values: np.ndarray, identity: float
    ) -> PauliHamiltonian:
        """Other terms, with the same encoding of any fermions."""
        if not np.isfinite(np.append(values, identity)).all():
            raise HamsimError("A coefficient of the result is not a finite number.")
        paulis = PauliStrings.from_codes(codes[values != 0])
        result = PauliHamiltonian(qubits, paulis, values[values != 0], identity)
        return result.with_fermions(self._fermions and self._fermions.without_operator())

    def indexed_terms(self) -> Iterator[tuple[str, float]]:
        """Labels such as "X0 Z2" with their coefficients. The constant comes first, as ""."""
        if self.identity or not len(self.paulis):
            yield "", float(self.identity)
        for row, coefficient in enumerate(self.coefficients.tolist()):
            yield indexed_label(row_masks(self.paulis.x, self.paulis.z, row)), coefficient

    def _kind(self) -> str:
        return counted(len(self.paulis) + bool(self.identity), "Pauli term")

    def rows(self) -> list[tuple[str, str]]:
        shown = [
            (f"{value: .6g}", textwrap.shorten(label or "I", 70, placeholder=" ..."))
            for label, value in itertools.islice(self.indexed_terms(), SHOWN_TERMS + 1)
        ]
        return [*super().rows(), *first_few(shown)]

    def matrix(self, t: float = 0.0) -> scipy.sparse.csr_matrix:
        size = 1 << self.num_qubits
        entries = size * (1 + len(np.unique(self.paulis.x, axis=0)))
        if entries > MAX_MATRIX_ENTRIES:
            raise TooLargeError(
                f"The matrix on {self.num_qubits} qubits would hold about "
                f"2^{entries.bit_length() - 1} entries. Work with the Pauli terms instead."
            )
        states = np.arange(size)
        bands = {0: np.full(size, self.identity, dtype=complex)}
        for x, z, coefficient in zip(*self.paulis.index_masks(), self.coefficients, strict=True):
            signs = 1.0 - 2.0 * (np.bitwise_count(states & z) & 1)
            bands[x] = bands.get(x, 0) + coefficient * 1j ** (int(x & z).bit_count() % 4) * signs
        rows = np.concatenate([states ^ x for x in bands])
        result = scipy.sparse.csr_matrix(
            (np.concatenate(list(bands.values())), (rows, np.tile(states, len(bands)))),
            shape=(size, size),
        )
        result.eliminate_zeros()
        return result
