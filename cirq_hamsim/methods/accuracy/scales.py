"""Refuses tasks whose units or origin of time floating point cannot serve."""

from __future__ import annotations

import math

import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.sparse_oracle import SparseOracle
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.plan import Task

# The bounds take powers of the time and of the norm, which must neither overflow nor vanish.
_RANGE = 1e50
# An origin this many durations away rounds times more coarsely than the arithmetic does anyway.
_FAR = 16
# The share of the error, or of a default one, that the rounding of times may reach.
_NEGLIGIBLE, _DEFAULT_ERROR = 0.01, 1e-9


def check_scales(task: Task) -> None:
    """Raises a `HamsimError` that says which units or origin to change."""
    _check_range("time", abs(task.time))
    if not task.time:
        return
    with np.errstate(over="ignore"):
        norm = _norm_bound(task.hamiltonian, task)
    _check_range("The Hamiltonian's norm", norm)
    if task.hamiltonian.is_time_dependent and abs(task.start_time) > _FAR * abs(task.time):
        blur = norm * math.ulp(abs(task.start_time) + abs(task.time))
        if blur > _NEGLIGIBLE * (task.error or _DEFAULT_ERROR):
            raise HamsimError(
                f"Near start_time={task.start_time:g}, the rounding of times alone could add "
                f"{blur:.1g} to the error. Shift the origin of time closer to the evolution."
            )


def _check_range(name: str, size: float) -> None:
    if size and not 1 / _RANGE <= size <= _RANGE:
        raise HamsimError(
            f"{name}, of size {size:.3g}, is too {'small' if size < 1 else 'large'} to work with. "
            f"Choose units in which it lies between {1 / _RANGE:g} and {_RANGE:g}."
        )


def _norm_bound(hamiltonian: Hamiltonian, task: Task) -> float:
    if isinstance(hamiltonian, PauliHamiltonian):
        return float(np.abs(hamiltonian.coefficients).sum()) + abs(hamiltonian.identity)
    if isinstance(hamiltonian, MatrixHamiltonian):
        return float(abs(hamiltonian.entries).sum(axis=1).max())
    if isinstance(hamiltonian, SparseOracle):
        return hamiltonian.sparsity * hamiltonian.max_entry
    if isinstance(hamiltonian, TimeDependent):
        span = task.start_time, task.start_time + task.time
        return sum(f.bound(*span) * _norm_bound(part, task) for f, part in hamiltonian.terms)
    return 0.0
