"""The electronic Hamiltonian of a molecule, from integrals over its spatial orbitals."""

from __future__ import annotations

from typing import Any

import numpy as np

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.fermions.mappings import Products, tensor_products, to_qubits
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
) -> PauliHamiltonian:
    """H = constant + Σ h[p,q] a†(p,σ) a(q,σ) + ½ Σ (pq|rs) a†(p,σ) a†(r,τ) a(s,τ) a(q,σ).

    `two_body` holds (pq|rs), in chemists' order. Orbital p has modes 2p (up) and 2p + 1 (down).
    """
    count = len(one_body)
    check_orbitals(count)
    if one_body.shape != (count,) * 2 or two_body.shape != (count,) * 4:
        raise HamsimError(
            f"Integrals of shapes {one_body.shape} and {two_body.shape} do not belong together."
        )
    if 32 * np.count_nonzero(two_body) > limits.MAX_LADDER_PRODUCTS:
        raise TooLargeError(
            f"The molecule has {np.count_nonzero(two_body):,} two-electron integrals, and the "
            f"limit is {limits.MAX_LADDER_PRODUCTS // 32:,}. Choose a smaller active space."
        )
    # Exchanging the electrons gives the same operator, so each pair is summed once.
    pairs = (two_body / 2 + two_body.transpose(2, 3, 0, 1) / 2).transpose(0, 2, 3, 1)
    hops, meets = tensor_products(one_body, (1, 0)), tensor_products(pairs, (1, 1, 0, 0))
    p, r, s, q = meets.modes.T
    alike = (p < r) & (s != q)
    products = [tensor_products(np.array(constant), ())]
    for spin in (0, 1):
        products.append(_with_spins(hops, spin))
        products.append(_with_spins(meets, spin, alike))
    products.append(_with_spins(meets, np.array([0, 1, 1, 0])))
    notes.assumed.append("Orbital p has the modes 2p (spin up) and 2p + 1 (spin down).")
    return to_qubits(products, mapping, notes, num_modes=2 * count, cutoff=cutoff)


def from_openfermion_integrals(
    constant: Any, one_body: Any, two_body: Any, notes: Notes, *, mapping: str, cutoff: float
) -> PauliHamiltonian:
    """As `from_integrals`, for those of a MolecularData, whose two_body[p, q, r, s] is (ps|qr)."""
    arrays = [np.asarray(values) for values in (constant, one_body, two_body)]
    if [a.ndim for a in arrays] != [0, 2, 4] or any(a.dtype.kind not in "fc" for a in arrays):
        raise HamsimError(
            "The MolecularData has no integrals. Run a Hartree-Fock calculation on it first."
        )
    chemists = arrays[2].transpose(0, 3, 1, 2)
    return from_integrals(
        arrays[0].item(), arrays[1], chemists, notes, mapping=mapping, cutoff=cutoff
    )


def _with_spins(
    products: Products, spins: int | np.ndarray, rows: np.ndarray | slice = slice(None)
) -> Products:
    modes = (2 * products.modes[rows] + spins).astype(np.int16)
    return Products(modes, products.creates[rows], products.coefficients[rows])
