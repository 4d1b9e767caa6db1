"""The exact evolution, against which a result's error is measured."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.linalg

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent

_MAX_DIAGONALISED = 256
# Matrix entries times the norm times the time. This much takes about a minute.
_MAX_WORK = 3e9
# Above about twice this norm SciPy turns to a randomised estimate, and results would not repeat.
_SLICE_NORM = 25.0


class Stretch(NamedTuple):
    """A range of time, as it runs, inside which H is smooth."""

    start: float
    stop: float

    def inside(self, t: float) -> float:
        """`t`, kept off the ends, where a coefficient may have the value from beyond a jump."""
        low, high = sorted(self)
        margin = min(4 * math.ulp(max(-low, high)), (high - low) / 2)
        return min(max(t, low + margin), high - margin)


def smooth_stretches(hamiltonian: Hamiltonian, start: float, stop: float) -> list[Stretch]:
    """Cuts a range at every jump and kink that is known."""
    terms = hamiltonian.terms if isinstance(hamiltonian, TimeDependent) else ()
    cuts = {float(each.low) for schedule, _ in terms for each in schedule.breaks(start, stop)}
    times = sorted({start, *cuts, stop}, reverse=stop < start)
    return list(itertools.starmap(Stretch, itertools.pairwise(times)))


def exact_state(
    hamiltonian: Hamiltonian, state: np.ndarray, time: float, start: float = 0.0
) -> np.ndarray:
    """Evolves a pure or mixed state without circuits. Raises `TooLargeError` if that is slow."""
    if time == 0:
        return state
    if hamiltonian.is_time_dependent:
        final = _integrate(hamiltonian, state, time, start)
    else:
        matrix = hamiltonian.matrix(start)
        # The trace only turns the phase, but a large one would cost time and precision.
        shift = matrix.diagonal().real.mean()
        matrix = matrix - shift * scipy.sparse.identity(len(state), format="csr")
        final = np.exp(-1j * shift * time) * _exponentiate(matrix * time, state)
    return final / np.linalg.norm(final)


def _exponentiate(matrix: scipy.sparse.csr_matrix, state: np.ndarray) -> np.ndarray:
    norm = abs(matrix).sum(axis=0).max()
    if len(state) <= _MAX_DIAGONALISED and norm > _SLICE_NORM:
        energies, vectors = np.linalg.eigh(matrix.toarray())
        return (vectors * np.exp(-1j * energies)) @ (vectors.conj().T @ state)
    _check_work(matrix, norm, state)
    slices = max(1, math.ceil(norm / _SLICE_NORM))
    generator = matrix * (-1j / slices)
    for _ in range(slices):
        state = scipy.sparse.linalg.expm_multiply(generator, state, traceA=0.0)
    return state


def _integrate(
    hamiltonian: Hamiltonian, state: np.ndarray, time: float, start: float
) -> np.ndarray:
    # A narrow pulse could fall between the solver's steps, so it stops at each break.
    stretches = smooth_stretches(hamiltonian, start, start + time)
    action = 0.0
    for stretch in stretches:
        samples = np.linspace(stretch.start, stretch.stop, 5 if len(stretches) < 5 else 2)
        matrices = [hamiltonian.matrix(stretch.inside(t)) for t in samples]
        norm = max(abs(matrix).sum(axis=0).max() for matrix in matrices)
        action += norm * abs(stretch.stop - stretch.start)
        _check_work(matrices[0], 100 * action, state)
    for stretch in stretches:
        state = _solve(hamiltonian, state, stretch, abs(time) / 32)
    return state


def _solve(
    hamiltonian: Hamiltonian, state: np.ndarray, stretch: Stretch, max_step: float
) -> np.ndarray:
    def slope(t: float, flat: np.ndarray) -> np.ndarray:
        return -1j * (hamiltonian.matrix(stretch.inside(t)) @ flat.reshape(state.shape)).ravel()

    solver = scipy.integrate.DOP853(
        slope,
        stretch.start,
        state.ravel(),
        stretch.stop,
        rtol=2.3e-14,
        atol=1e-15,
        max_step=max_step,
    )
    while solver.status == "running":
        problem = solver.step()
    if solver.status == "failed":
        raise TooLargeError(f"The exact evolution could not be integrated. {problem}")
    return solver.y.reshape(state.shape)


def _check_work(matrix: scipy.sparse.csr_matrix, norm: float, state: np.ndarray) -> None:
    if (matrix.nnz * (state.size // len(state)) + 5_000) * norm > _MAX_WORK:
        raise TooLargeError(
            f"The exact evolution would take about {3 * norm:.1g} products with a matrix of "
            f"{matrix.nnz:.1g} entries."
        )
