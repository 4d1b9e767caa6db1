"""Ways to compare a trial with the exact evolution, on a system that is small enough for them."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.dynamics.chains import Chain, ChainState
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.power_series import UNIT_ROUNDING
from cirq_hamsim.dynamics.rotations import apply_sweeps
from cirq_hamsim.dynamics.vectors import Final, VectorEvolution
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.layers import layered_sequences
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.trotter.formulas import OPTIMIZED, Formula
from cirq_hamsim.methods.trotter.scoped.terms import Terms, Trial

# Work is counted in pairs of amplitudes, of which a processor does about 5e8 a second.
_CHAIN_GATE_WORK = 1e6
_LEAST_CHAIN_ERROR = 1e-8
# The shares of the error that a chain gives to its reference's formula, and to each run's cuts.
_REFERENCE_SHARE, _CUT_SHARE = 0.08, 0.02


class Difference(NamedTuple):
    """How a trial differs from the exact evolution.

    Attributes:
        errors: One for each measured string, or the trace distance alone if there are none.
        slack: A bound on the trace distance by which the two computations together may be off.
        distance: The trace distance of the final states, where it is known.
    """

    errors: np.ndarray
    slack: float
    distance: float = 1.0


class Solver(abc.ABC):
    """Making one finds the exact evolution, or raises `TooLargeError`.

    Attributes:
        signed: Whether errors have their signs, and so may cancel in a sum.
        values: The exact value of each measured string, where there is one state.
    """

    signed = True
    values: np.ndarray = np.zeros(0)

    @abc.abstractmethod
    def compare(self, trial: Trial) -> Difference:
        """Runs a trial."""

    @abc.abstractmethod
    def work(self, trial: Trial) -> float:
        """What that takes. It is infinite for a trial that cannot be run."""

    def effects(self) -> np.ndarray | None:
        """About how far leaving out each term would move the result, if that can be told."""
        return None


class VectorSolver(Solver):
    """State vectors, within the symmetry sector of the initial state."""

    def __init__(
        self, terms: Terms, evolution: VectorEvolution, measured: PauliStrings, error: float
    ) -> None:
        self._terms, self._evolution, self._measured = terms, evolution, measured
        self._exact = evolution.exact(min(0.05 * error, 1e-7))
        self.values = evolution.expectations(self._exact, measured)

    def compare(self, trial: Trial) -> Difference:
        final: Final = self._evolution.run(trial.rows, self._terms.gate(trial))
        distance = self._evolution.distance(self._exact, final)
        errors = self._evolution.expectations(final, self._measured) - self.values
        slack = self._exact.error + final.error
        return Difference(errors if len(errors) else np.array([distance]), slack, distance)

    def work(self, trial: Trial) -> float:
        return self._evolution.sweep_work(trial.rows) * self._terms.sweeps(trial)

    def effects(self) -> np.ndarray | None:
        return self._evolution.effects(self._exact)


class ChainSolver(Solver):
    """Matrix product states. The reference is a formula with a proven error."""

    def __init__(
        self,
        terms: Terms,
        chain: Chain,
        state: InitialState,
        measured: PauliStrings,
        error: float,
        most_work: float,
        most_side: int,
    ) -> None:
        self._terms, self._chain, self._state, self._measured = terms, chain, state, measured
        if error < _LEAST_CHAIN_ERROR:
            raise TooLargeError("A chain's rounding would hide so small an error.")
        self._most_side = most_side
        self._cut, allowed = _CUT_SHARE * error, _REFERENCE_SHARE * error
        rows = next(iter(layered_sequences(terms.paulis)), np.arange(len(terms.paulis)))
        formula = OPTIMIZED[4 if allowed > 1e-6 else 6]
        bound = terms.bound(formula, rows, refine_to=allowed)
        trial = Trial(formula, fewest_steps(bound, allowed), rows)
        if self.work(trial) > most_work:
            raise TooLargeError("The exact evolution of this chain would take too many gates.")
        self._exact = self._run(trial, "Evolving the chain exactly")
        self._slack = bound(trial.steps) + self._exact.error
        self.values = self._exact.expectations(measured)

    def compare(self, trial: Trial) -> Difference:
        try:
            final = self._run(trial, f"Trying {trial.steps} steps of order {trial.formula.order}")
        except TooLargeError:
            return Difference(np.full(max(1, len(self._measured)), 2.0), 1.0)
        if len(self._measured):
            errors = final.expectations(self._measured) - self.values
        else:
            errors = np.array([final.distance(self._exact)])
        return Difference(errors, self._slack + final.error)

    def work(self, trial: Trial) -> float:
        sites = len(self._chain.qubits) / self._chain.width
        return _CHAIN_GATE_WORK * self._terms.sweeps(trial) * sites / 2

    def _run(self, trial: Trial, what: str) -> ChainState:
        state = ChainState(self._chain, self._state, self._most_side)
        state.apply(self._terms.gate(trial), self._cut, what)
        return state


class MatrixSolver(Solver):
    """For every state at once: the norm by which each measured string evolves differently."""

    signed = False

    def __init__(self, terms: Terms, measured: PauliStrings) -> None:
        self._terms, self._size = terms, 1 << terms.paulis.num_qubits
        matrix = _matrix(terms.paulis, terms.shares[0] * terms.time).toarray()
        energies, vectors = np.linalg.eigh(matrix)
        self._inverse = (vectors * np.exp(1j * energies)) @ vectors.conj().T
        self._strings = [_matrix(measured[[k]], np.ones(1)) for k in range(len(measured))]

    def compare(self, trial: Trial) -> Difference:
        # ‖V†PV - U†PU‖ is the norm of P's commutator with VU†, which is PVU† - VU†P.
        mismatch = apply_sweeps(self._terms.gate(trial), self._inverse)
        commutators = (string @ mismatch - mismatch @ string for string in self._strings)
        squares = [np.linalg.eigvalsh(each.conj().T @ each)[-1] for each in commutators]
        units = self._terms.sweeps(trial) * (len(trial.rows) + self._size)
        units += self._size * (1 + self._terms.sizes.sum())
        return Difference(np.sqrt(np.abs(squares)), 4 * UNIT_ROUNDING * units, 0.0)

    def work(self, trial: Trial) -> float:
        rotations = len(trial.formula.weights) * len(trial.rows)
        return self._size**2 * (rotations + self._size * (4 + len(self._strings)) / 4)


class ProvenSolver(Solver):
    """For every state at once, from commutators alone."""

    signed = False

    def __init__(self, terms: Terms, measured: PauliStrings, error: float, rivals: int) -> None:
        """`rivals` is the number of such solvers, which share the work of refining their bounds."""
        self._terms, self._count, self._error = terms, len(measured), error
        self._share = 1 / rivals
        self._bound = functools.cache(self._find_bound)

    def compare(self, trial: Trial) -> Difference:
        distance = self._bound(trial.formula, trial.rows.tobytes())(trial.steps)
        return Difference(np.full(self._count, 2 * distance if distance < math.inf else 1e9), 0.0)

    def work(self, trial: Trial) -> float:
        # Only the tails take longer with more steps.
        return 10.0 * self._terms.sweeps(trial) * len(trial.rows)

    def _find_bound(self, formula: Formula, rows: bytes) -> Callable[[int], float]:
        kept = np.frombuffer(rows, np.int64)
        return self._terms.bound(formula, kept, refine_to=self._error, effort=self._share)


def _matrix(paulis: PauliStrings, coefficients: np.ndarray) -> scipy.sparse.csr_matrix:
    return PauliHamiltonian(cirq.LineQubit.range(paulis.num_qubits), paulis, coefficients).matrix()
