"""Plans without a Hamiltonian's numerical noise where that is cheaper, and charges the difference.

Noise of 1e-16 fills a sparse matrix, and parts its equal entries. Each new entry and each new value
then costs as many gates as a real one.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from cirq_hamsim.errors import HamsimError, NotApplicableError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.plan import Plan, Task
from cirq_hamsim.methods.tasks import cheapest, pauli_form

# Sizes that may be noise, as shares of the largest. The first is that of single precision.
_LEVELS = (1e-6, 1e-8, 1e-10, 1e-12, 1e-13, 1e-14, 1e-15)
# The share of the error, or of a default one, that may go to it.
_SHARE, _DEFAULT_ERROR = 0.1, 1e-9
# Among many values a few are close by chance. Merging them is not worth a second plan.
_LEAST_GAIN = 0.9


class Chargeable(Protocol):
    """A plan that can stand for a slightly different task."""

    def charged(self, task: Task, dropped: float) -> Plan:
        """The same circuits as a plan for `task`, with `dropped` added to the budget."""


class _Tidy(NamedTuple):
    """A Hamiltonian, and a bound on its distance from the one that was given."""

    hamiltonian: Hamiltonian
    distance: float


def with_tidying(task: Task, plan: Callable[[Task], Chargeable], *, expand: bool = False) -> Plan:
    """The cheapest of the plans for H as given and without its noise.

    With `expand`, the Pauli terms of a matrix are tidied too.
    """
    plans, mostly_noise = [], False
    for hamiltonian, distance in _candidates(task, expand):
        dropped = distance * abs(task.time)
        error = task.error and (task.error - dropped) * (1 - 1e-12)
        # Parameters that the user fixed may leave no room for the charge.
        with contextlib.suppress(HamsimError):
            tidied = plan(attrs.evolve(task, hamiltonian=hamiltonian, error=error))
            plans.append(tidied.charged(task, dropped))
            mostly_noise |= _is_far_sparser(hamiltonian, task.hamiltonian)
    if not mostly_noise:  # Otherwise this plan would be slow to make, and far dearer.
        try:
            plans.insert(0, plan(task).charged(task, 0.0))
        except HamsimError:
            if not plans:
                raise
    return cheapest(plans)


def _is_far_sparser(first: Hamiltonian, second: Hamiltonian) -> bool:
    return (
        isinstance(first, MatrixHamiltonian)
        and isinstance(second, MatrixHamiltonian)
        and 2 * first.entries.nnz < second.entries.nnz
    )


def _candidates(task: Task, expand: bool) -> Iterator[_Tidy]:
    if not task.time:
        return
    allowed = _SHARE * min(task.error or _DEFAULT_ERROR, 1) / abs(task.time)
    h = task.hamiltonian
    tidy = _tidy_sum(h, task, allowed) if isinstance(h, TimeDependent) else _tidy(h, allowed)
    if tidy:
        yield tidy
    if expand and isinstance(h, MatrixHamiltonian):
        matrix, spent = tidy or (h, 0.0)
        with contextlib.suppress(NotApplicableError):
            terms = pauli_form(attrs.evolve(task, hamiltonian=matrix), "")
            if fewer := _tidy_terms(terms, allowed - spent):
                yield _Tidy(fewer.hamiltonian, spent + fewer.distance)


def _tidy(hamiltonian: Hamiltonian, allowed: float) -> _Tidy | None:
    if isinstance(hamiltonian, PauliHamiltonian):
        return _tidy_terms(hamiltonian, allowed)
    if isinstance(hamiltonian, MatrixHamiltonian):
        return _tidy_matrix(hamiltonian, allowed)
    return None


def _tidy_sum(hamiltonian: TimeDependent, task: Task, allowed: float) -> _Tidy | None:
    terms, distance = [], 0.0
    for schedule, operator in hamiltonian.terms:
        size = schedule.bound(task.start_time, task.start_time + task.time)
        tidy = _tidy(operator, allowed / len(hamiltonian.terms) / size) if size else None
        terms.append((schedule, tidy.hamiltonian if tidy else operator))
        distance += size * tidy.distance if tidy else 0.0
    return _Tidy(TimeDependent(terms, qubits=hamiltonian.qubits), distance) if distance else None


def _tidy_terms(hamiltonian: PauliHamiltonian, allowed: float) -> _Tidy | None:
    """Drops tiny terms, the smallest first."""
    sizes = np.abs(hamiltonian.coefficients)
    tiny = np.flatnonzero(sizes <= _LEVELS[0] * sizes.max(initial=0))
    tiny = tiny[np.argsort(sizes[tiny], kind="stable")]
    dropped = tiny[np.cumsum(sizes[tiny]) <= allowed]
    if not sizes[dropped].any():
        return None
    kept = np.delete(np.arange(len(sizes)), dropped)
    paulis, coefficients = hamiltonian.paulis[kept], hamiltonian.coefficients[kept]
    fewer = PauliHamiltonian(hamiltonian.qubits, paulis, coefficients, hamiltonian.identity)
    return _Tidy(fewer, float(sizes[dropped].sum()))


def _tidy_matrix(hamiltonian: MatrixHamiltonian, allowed: float) -> _Tidy | None:
    """Gives one size to real and imaginary parts that nearly share it, which may be 0.

    Sizes are all that it looks at, so the result is Hermitian.
    """
    entries = hamiltonian.entries
    parts = np.concatenate([[0.0], entries.data.real, entries.data.imag])
    sizes, owners = np.unique(np.abs(parts), return_inverse=True)
    for level in _LEVELS:
        starts = np.diff(sizes, prepend=-np.inf) > level * sizes[-1]
        firsts = np.flatnonzero(starts)
        if len(firsts) > _LEAST_GAIN * len(sizes) and starts[1:2].all():
            return None
        merged = sizes[(firsts + np.append(firsts[1:], len(sizes))) // 2]
        merged[0] = 0.0
        real, imag = np.split((np.sign(parts) * merged[np.cumsum(starts) - 1][owners])[1:], 2)
        tidied = entries.copy()
        tidied.data = real + 1j * imag
        tidied.eliminate_zeros()
        # The largest column sum of a Hermitian matrix bounds its norm.
        if (distance := float(abs(entries - tidied).sum(axis=0).max())) <= allowed:
            return _Tidy(MatrixHamiltonian(hamiltonian.qubits, tidied), distance)
    return None
