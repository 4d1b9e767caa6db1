"""The hydrogen molecule, from integrals that are computed here.

The basis is STO-3G (Hehre, Stewart and Pople, J. Chem. Phys. 51, 2657 (1969)). The integrals over
Gaussians are those of Szabo and Ostlund, Modern Quantum Chemistry, appendix A.
"""

from __future__ import annotations

import numpy as np
import scipy.special

from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.hamiltonians.fermions.integrals import from_integrals
from cirq_hamsim.hamiltonians.notes import Notes
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

_BOHR_IN_ANGSTROM = 0.529177210903
_EXPONENTS = np.array([3.42525091, 0.62391373, 0.16885540])
_CONTRACTION = np.array([0.15432897, 0.53532814, 0.44463454])

# Closer than this, the two atomic orbitals are too alike to subtract accurately.
_SHORTEST, _LONGEST = 0.05, 1000.0
# Integrals that symmetry forbids come out as rounding errors far below this.
_ROUNDING = 1e-11


def h2(bond_length: float = 0.7414, *, mapping: str = "jordan_wigner") -> PauliHamiltonian:
    """The hydrogen molecule in the STO-3G basis: four qubits, in hartrees.

    Modes 0 and 1 are the bonding orbital with spin up and down, and modes 2 and 3 the antibonding
    one, so that under Jordan-Wigner the Hartree-Fock state is |1100>. The repulsion of the nuclei
    is included.

    Args:
        bond_length: In ångströms. The default is the measured one.
        mapping: "jordan_wigner", "bravyi_kitaev", "parity", or "auto"
            for the one that is cheapest on a grid of qubits.
    """
    if not _SHORTEST <= check_real("bond_length", bond_length) <= _LONGEST:
        raise HamsimError(
            f"bond_length must be from {_SHORTEST} to {_LONGEST:g} ångströms, not {bond_length}."
        )
    distance = bond_length / _BOHR_IN_ANGSTROM
    overlap, core, repulsion = _primitive_integrals(distance)

    # Symmetry alone fixes the two molecular orbitals: the sum and difference of the atomic ones.
    atom = _CONTRACTION * (2 * _EXPONENTS / np.pi) ** 0.75
    orbitals = np.array([[*atom, *atom], [*atom, *-atom]])
    orbitals /= np.sqrt(np.einsum("pa,ab,pb->p", orbitals, overlap, orbitals))[:, None]
    one_body = orbitals @ core @ orbitals.T
    two_body = np.einsum("abcd,pa,qb,rc,sd->pqrs", repulsion, *[orbitals] * 4, optimize=True)
    return from_integrals(
        1 / distance, one_body, two_body, Notes(), mapping=mapping, cutoff=_ROUNDING, electrons=2
    )


def _primitive_integrals(distance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Overlap, core Hamiltonian and (ab|cd) of the six unnormalised Gaussians on the bond axis."""
    exponent, centre = np.tile(_EXPONENTS, 2), np.repeat([0.0, distance], 3)
    # The product of two Gaussians is one, with this exponent, centre and height.
    total = np.add.outer(exponent, exponent)
    middle = np.add.outer(exponent * centre, exponent * centre) / total
    reduced = np.outer(exponent, exponent) / total
    spread = reduced * np.subtract.outer(centre, centre) ** 2
    overlap = (np.pi / total) ** 1.5 * np.exp(-spread)

    kinetic = reduced * (3 - 2 * spread) * overlap
    attraction = sum(_potential(total, middle - nucleus) for nucleus in (0.0, distance)) * overlap
    joint = np.multiply.outer(total, total) / np.add.outer(total, total)
    between = _potential(joint, np.subtract.outer(middle, middle))
    return overlap, kinetic - attraction, between * np.multiply.outer(overlap, overlap)


def _potential(exponent: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The Coulomb potential of a unit Gaussian charge, at a distance from its centre."""
    distance = np.maximum(np.abs(offset), 1e-30)
    return scipy.special.erf(np.sqrt(exponent) * distance) / distance
