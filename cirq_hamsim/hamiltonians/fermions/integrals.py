"""The electronic Hamiltonian of a molecule, from integrals over its spatial orbitals."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.fermions.form import Fermions, Integrals, to_qubits
from cirq_hamsim.hamiltonians.fermions.mappings import Products, tensor_products
from cirq_hamsim.hamiltonians.fermions.mode_orders import spin_blocks
from cirq_hamsim.hamiltonians.notes import Notes
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

# Quantum-chemistry programs leave noise of about this size where symmetry makes an integral zero.
DEFAULT_CUTOFF = 1e-8


def check_orbitals(count: int) -> None:
    """Refuses a molecule whose integrals would not fit."""
    if count < 1:
        raise HamsimError("A molecule needs at least one orbital.")
    if count > limits.MAX_ORBITALS:
        raise TooLargeError(
            f"The molecule has {count:,} orbitals, and the limit is {limits.MAX_ORBITALS}. "
            "Choose a smaller active space."
        )


def from_integrals(
    constant: float,
    one_body: np.ndarray,
    two_body: np.ndarray,
    notes: Notes,
    *,
    mapping: str,
    cutoff: float,
    electrons: int | None = None,
    unpaired: int | None = None,
) -> PauliHamiltonian:
    """H = constant + Σ h[p,q] a†(p,σ) a(q,σ) + ½ Σ (pq|rs) a†(p,σ) a†(r,τ) a(s,τ) a(q,σ).

    `two_body` holds (pq|rs), in chemists' order. Orbital p has modes 2p (up) and 2p + 1 (down).
    Where the spins differ, `one_body` is a stack of up and down, and `two_body` a stack of up-up,
    down-down and up-down. `unpaired` is the number of electrons with spin up less that with down.
    """
    hopping = one_body if one_body.ndim == 3 else one_body[None]
    meeting = two_body if two_body.ndim == 5 else two_body[None]
    spins, count = hopping.shape[:2]
    check_orbitals(count)
    if hopping.shape[2] != count or meeting.shape != (2 * spins - 1, *(count,) * 4):
        raise HamsimError(
            f"Integrals of shapes {one_body.shape} and {two_body.shape} do not belong together."
        )
    if 32 * (nonzero := max(map(np.count_nonzero, meeting))) > limits.MAX_LADDER_PRODUCTS:
        raise TooLargeError(
            f"The molecule has {nonzero:,} two-electron integrals, and the "
            f"limit is {limits.MAX_LADDER_PRODUCTS // 32:,}. Choose a smaller active space."
        )
    # Exchanging electrons of one kind gives the same operator, so each pair is summed once.
    meets = [_meetings(block / 2 + block.transpose(2, 3, 0, 1) / 2) for block in meeting[:spins]]
    products = [tensor_products(np.array(constant), ())]
    for spin in (0, 1):
        p, r, s, q = meets[spin % spins].modes.T
        products.append(_with_spins(tensor_products(hopping[spin % spins], (1, 0)), spin))
        products.append(_with_spins(meets[spin % spins], spin, (p < r) & (s != q)))
    unlike = meets[0] if spins == 1 else _meetings(meeting[2])
    products.append(_with_spins(unlike, np.array([0, 1, 1, 0])))
    if electrons is not None:
        notes.assumed.append(
            f"The molecule has {electrons} electrons, but the operator spans every number."
        )
    notes.assumed.append("Orbital p has the modes 2p (spin up) and 2p + 1 (spin down).")
    is_plain = spins == 1 and np.result_type(constant, one_body, two_body).kind != "c"
    return to_qubits(
        products,
        mapping,
        notes,
        num_modes=2 * count,
        cutoff=cutoff,
        order=spin_blocks(2 * count),
        integrals=Integrals(float(constant), hopping[0], meeting[0]) if is_plain else None,
        occupied=None if electrons is None else _lowest_modes(count, electrons, unpaired),
    )


def with_spatial_integrals(
    mapped: PauliHamiltonian, tensors: Mapping[tuple[int, ...], Any]
) -> PauliHamiltonian:
    """Adds the integrals, if OpenFermion's tensors are just those that it makes for a molecule."""
    form = mapped._fermions
    if tensors.keys() != {(), (1, 0), (1, 1, 0, 0)} or not isinstance(form, Fermions):
        return mapped
    constant, one, two = (np.asarray(tensors[key]) for key in ((), (1, 0), (1, 1, 0, 0)))
    if len(one) % 2 or any(each.imag.any() for each in (constant, one, two)):
        return mapped
    hopping, meeting, same = one[::2, ::2].real, two[::2, ::2, ::2, ::2].real, np.eye(2)
    spins = np.einsum("ad,bc->abcd", same, same)
    if (one != np.kron(hopping, same)).any() or (two != np.kron(meeting, spins)).any():
        return mapped
    found = Integrals(float(constant.real), hopping, 2 * meeting.transpose(0, 3, 1, 2))
    return mapped.with_fermions(attrs.evolve(form, integrals=found))


def _lowest_modes(orbitals: int, electrons: int, unpaired: int | None) -> tuple[int, ...] | None:
    """None if the numbers do not fit together."""
    up, odd = divmod(electrons + (electrons % 2 if unpaired is None else unpaired), 2)
    if odd or not (0 <= up <= orbitals and 0 <= electrons - up <= orbitals):
        return None
    return (*range(0, 2 * up, 2), *range(1, 2 * (electrons - up), 2))


def _meetings(two_body: np.ndarray) -> Products:
    return tensor_products(two_body.transpose(0, 2, 3, 1), (1, 1, 0, 0))


def from_openfermion_integrals(
    constant: Any,
    one_body: Any,
    two_body: Any,
    electrons: Any,
    multiplicity: Any,
    notes: Notes,
    *,
    mapping: str,
    cutoff: float,
) -> PauliHamiltonian:
    """As `from_integrals`, for those of a MolecularData, whose two_body[p, q, r, s] is (ps|qr)."""
    arrays = [np.asarray(values) for values in (constant, one_body, two_body)]
    if [a.ndim for a in arrays] != [0, 2, 4] or any(a.dtype.kind not in "fc" for a in arrays):
        raise HamsimError(
            "The MolecularData has no integrals. Run a Hartree-Fock calculation on it first."
        )
    chemists = arrays[2].transpose(0, 3, 1, 2)
    is_counted = all(isinstance(each, numbers.Integral) for each in (electrons, multiplicity))
    return from_integrals(
        arrays[0].item(),
        arrays[1],
        chemists,
        notes,
        mapping=mapping,
        cutoff=cutoff,
        electrons=int(electrons) if is_counted else None,
        unpaired=int(multiplicity) - 1 if is_counted else None,
    )


def _with_spins(
    products: Products, spins: int | np.ndarray, rows: np.ndarray | slice = slice(None)
) -> Products:
    modes = (2 * products.modes[rows] + spins).astype(np.int16)
    return Products(modes, products.creates[rows], products.coefficients[rows])
