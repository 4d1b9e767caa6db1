"""The exact evolution, against which a result's error is measured."""

from __future__ import annotations

import itertools
import math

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


def exact_state(
    hamiltonian: Hamiltonian, state: np.ndarray, time: float, start: float = 0.0
) -> np.ndarray:
    """Evolves `state` without circuits. Raises `TooLargeError` if that would take too long."""
    if time == 0:
        return state
    matrix = hamiltonian.matrix(start)
    if hamiltonian.is_time_dependent:
        final = _integrate(hamiltonian, state, time, start)
    else:
        # The trace only turns the phase, but a large one would cost time and precision.
        shift = matrix.diagonal().real.mean()
        matrix = matrix - shift * scipy.sparse.identity(len(state), format="csr")
        final = np.exp(-1j * shift * time) * _exponentiate(matrix * time, state)
    return final / np.linalg.norm(final)


def _exponentiate(matrix: scipy.sparse.csr_matrix, state: np.ndarray) -> np.ndarray:
    norm = abs(matrix).sum(axis=0).max()
    if len(state) <= _MAX_DIAGONALISED and norm > _SLICE_NORM:
        energies, vectors = np.linalg.eigh(matrix.toarray())
        return vectors @ (np.exp(-1j * energies) * (vectors.conj().T @ state))
    _check_work(matrix, norm)
    slices = max(1, math.ceil(norm / _SLICE_NORM))
    generator = matrix * (-1j / slices)
    for _ in range(slices):
        state = scipy.sparse.linalg.expm_multiply(generator, state, traceA=0.0)
    return state


def _integrate(
    hamiltonian: Hamiltonian, state: np.ndarray, time: float, start: float
) -> np.ndarray:
    end = start + time
    samples = [hamiltonian.matrix(t) for t in np.linspace(start, end, 5)]
    norm = max(abs(matrix).sum(axis=0).max() for matrix in samples) * abs(time)
    _check_work(samples[2], 100 * norm)
    # A narrow pulse in a table could fall between the solver's steps, so it stops at each corner.
    terms = hamiltonian.terms if isinstance(hamiltonian, TimeDependent) else ()
    kinks = {float(t) for schedule, _ in terms for t in schedule.kinks(start, end)}
    for begin, stop in itertools.pairwise(sorted({start, *kinks, end}, reverse=end < start)):
        state = _solve(hamiltonian, state, begin, stop, abs(time) / 32)
    return state


def _solve(
    hamiltonian: Hamiltonian, state: np.ndarray, start: float, end: float, max_step: float
) -> np.ndarray:
    solver = scipy.integrate.DOP853(
        lambda t, vector: -1j * (hamiltonian.matrix(t) @ vector),
        start,
        state,
        end,
        rtol=2.3e-14,
        atol=1e-15,
        max_step=max_step,
    )
    while solver.status == "running":
        problem = solver.step()
    if solver.status == "failed":
        raise TooLargeError(f"The exact evolution could not be integrated. {problem}")
    return solver.y


def _check_work(matrix: scipy.sparse.csr_matrix, norm: float) -> None:
    if (matrix.nnz + 5_000) * norm > _MAX_WORK:
        raise TooLargeError(
            f"The exact evolution would take about {3 * norm:.1g} products with a matrix of "
            f"{matrix.nnz:.1g} entries."
        )
