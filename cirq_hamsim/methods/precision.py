"""When the rounding of a circuit's gates matters to the error that was asked for."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.program import Measured

# Rounding below this share of an error does not show in the digits that are given of it.
SHOWS = 1e-4
# Where no error was asked for, less than this is left out without working out the bound.
LEAST_CHARGED = 1e-12
# The allowance for rounding is generous, but seldom by this factor.
_HOPELESS = 100


def measured_error(
    hamiltonian: Hamiltonian, time: float, measure: Callable[[], Measured | None]
) -> float:
    """A bound on a circuit's distance from the evolution, up to a phase, or else infinity."""
    if hamiltonian.is_time_dependent or (found := measure()) is None:
        return math.inf
    energies, vectors = np.linalg.eigh(hamiltonian.matrix().toarray())
    exact = vectors * np.exp(-1j * time * energies) @ vectors.conj().T
    phase = np.exp(1j * np.angle(np.vdot(found.matrix, exact)))
    own_rounding = 2.0**-51 * len(exact) * (1 + np.abs(time * energies).max())
    return float(np.linalg.norm(phase * found.matrix - exact, 2) + found.uncertainty + own_rounding)


def excess_warning(error: float, rounding: float, bound: float) -> str:
    """What to say of a bound that rounding has lifted above the error. Refuses a hopeless one."""
    advice = "Ask for a larger error, or use fewer gates, as a higher order would."
    if rounding > _HOPELESS * error:
        raise HamsimError(
            f"Double precision cannot deliver the error {error:g} in this circuit: the rounding "
            f"of its operations may add up to {rounding:.2g}. {advice}"
        )
    return (
        f"In double precision the rounding of this circuit's gates may add {rounding:.2g}, so its "
        f"bound is {bound:.5g} and not the {error:g} asked for. {advice}"
    )
