"""What a Hamiltonian remembers of being fermions, so that states and observables can match it."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim._text.decoding import tidy
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.fermions.ladder_text import read_products
from cirq_hamsim.hamiltonians.fermions.mappings import (
    Encoding,
    Products,
    encode,
    group_products,
    mapping_name,
    mode_count,
    tensor_products,
)
from cirq_hamsim.hamiltonians.fermions.mode_orders import order_for
from cirq_hamsim.hamiltonians.notes import Notes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

_MOST_KEPT_PRODUCTS = 1_000_000


class Integrals(NamedTuple):
    """A molecule whose two spins share their real orbitals. `two_body` holds (pq|rs)."""

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray


@attrs.frozen(kw_only=True, eq=False)
class Fermions:
    """How modes became qubits, and what the operator was before.

    Attributes:
        qubits: Those of the encoding, in its order.
        products: The operator, unless it is large or has `integrals`.
        occupied: The modes of the Hartree-Fock state, if the source gives the electrons.
    """

    encoding: Encoding
    qubits: tuple[cirq.Qid, ...]
    products: Sequence[Products] | None = None
    integrals: Integrals | None = None
    occupied: tuple[int, ...] | None = None

    @property
    def key(self) -> object:
        """Equal for two forms that put each mode they share on the same qubits."""
        places = self.encoding.places
        return self.encoding.mapping, None if places == tuple(sorted(places)) else places

    def on(self, qubits: tuple[cirq.Qid, ...]) -> Fermions:
        """The same on other qubits."""
        return attrs.evolve(self, qubits=qubits)

    def without_operator(self) -> Fermions:
        """The encoding alone, for terms that get other coefficients."""
        return attrs.evolve(self, products=None, integrals=None)

    def bits(self, occupied: Iterable[int], system: Sequence[cirq.Qid]) -> str:
        """The basis state of the system in which just these modes are occupied."""
        is_list = isinstance(occupied, Iterable) and not isinstance(occupied, str)
        modes = list(occupied) if is_list else [None]
        if not all(isinstance(m, numbers.Integral) and not isinstance(m, bool) for m in modes):
            raise HamsimError(f"state takes a list of modes, such as [0, 3], not {occupied!r}.")
        listed = np.array(modes, dtype=object)
        self._check(listed)
        if len(set(modes)) < len(modes):
            raise HamsimError("A mode is listed twice, and it can hold only one fermion.")
        flips = self.encoding.flips[listed.astype(int)].sum(axis=0) % 2
        ones = {qubit for qubit, bit in zip(self.qubits, flips, strict=True) if bit}
        return "".join("01"[qubit in ones] for qubit in system)

    def operator(self, source: Any, system: tuple[cirq.Qid, ...]) -> PauliHamiltonian:
        """A fermion operator, encoded alike on the system's qubits."""
        products = _products(source)
        for each in products:
            self._check(each.modes)
        encoded = encode(products, self.encoding, Notes())
        codes = np.zeros((len(encoded.paulis), len(system)), dtype=np.uint8)
        columns = {qubit: column for column, qubit in enumerate(system)}
        codes[:, [columns[qubit] for qubit in self.qubits]] = encoded.paulis.codes()
        paulis = PauliStrings.from_codes(codes)
        result = PauliHamiltonian(system, paulis, encoded.coefficients, encoded.identity)
        # So that a system with another encoding can encode it afresh.
        return result.with_fermions(attrs.evolve(self.without_operator(), products=products))

    def _check(self, modes: np.ndarray) -> None:
        for mode in modes[(modes < 0) | (modes >= len(self.qubits))][:1]:
            raise HamsimError(
                f"There is no mode {mode}: the modes run from 0 to {len(self.qubits) - 1}."
            )


def to_qubits(
    products: Sequence[Products],
    mapping: str,
    notes: Notes,
    *,
    num_modes: int = 1,
    cutoff: float = 0.0,
    order: Sequence[int] | None = None,
    integrals: Integrals | None = None,
    occupied: tuple[int, ...] | None = None,
) -> PauliHamiltonian:
    """Maps the operator, and keeps its form. `order` is that of the modes for "auto"."""
    mapping, num_modes = mapping_name(mapping), mode_count(products, num_modes)
    notes.assumed.append(f"Fermions were mapped to qubits by the {mapping} mapping.")
    encoding = Encoding(mapping, tuple(range(num_modes)))
    if mapping == "auto":
        order = order or order_for([each.modes for each in products], num_modes)
        encoding = Encoding("jordan_wigner", tuple(np.argsort(order).tolist()))
    result = encode(products, encoding, notes, cutoff=cutoff)
    is_small = integrals is None and sum(len(p.modes) for p in products) <= _MOST_KEPT_PRODUCTS
    form = Fermions(
        encoding=encoding,
        qubits=result.qubits,
        products=products if is_small else None,
        integrals=integrals,
        occupied=occupied,
    )
    return result.with_fermions(form)


def _products(source: Any) -> Sequence[Products]:
    if isinstance(source, str):
        return read_products(tidy(source).strip(), 0, None)
    names = {kind.__name__ for kind in type(source).__mro__}
    if "FermionOperator" in names:
        return group_products((term, complex(value)) for term, value in source.terms.items())
    if "PolynomialTensor" in names:
        return [tensor_products(t, creates) for creates, t in source.n_body_tensors.items()]
    if products := getattr(getattr(source, "_fermions", None), "products", None):
        return products
    raise HamsimError(
        'observable takes a fermion operator, as text such as "1 [0^ 0]" or from OpenFermion, '
        f"not a {type(source).__name__}."
    )
