"""Picks the strongest judge that a question can afford."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cirq_hamsim.dynamics.chains import Chain
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.vectors import VectorEvolution
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.measured import Measured
from cirq_hamsim.methods.trotter.scoped.clusters import Cluster, System
from cirq_hamsim.methods.trotter.scoped.estimates import EstimatedState, EstimatedValues
from cirq_hamsim.methods.trotter.scoped.in_light_cones import (
    Cones,
    InLightCones,
    find_cones,
    regions,
)
from cirq_hamsim.methods.trotter.scoped.judges import Judge, WholeSystem
from cirq_hamsim.methods.trotter.scoped.solvers import (
    ChainSolver,
    MatrixSolver,
    ProvenSolver,
    Solver,
    VectorSolver,
)
from cirq_hamsim.methods.trotter.scoped.terms import Terms

# Limits on finding the exact evolution, in pairs of amplitudes: 5e8 take about a second.
_QUICK_WORK, _DEFAULT_WORK, _INSISTED_WORK = 2e9, 6e10, 1e13
_DEFAULT_AMPLITUDES, _INSISTED_AMPLITUDES = 1 << 24, 1 << 27
_CHAIN_WORK, _CHAIN_SIDE = 2e11, 512
# Where an estimate is accepted, a long verification is not worth the wait.
_HASTY_WORK, _HASTY_SIDE = 1e10, 128
_MATRIX_QUBITS, _MATRIX_WORK = 9, 4e9
# A chain is cut into regions of so many cones' widths, so that its cost stays linear.
_CONES_IN_A_REGION = 3
_ESTIMATE_WORK = 2e9
_VECTOR_LADDERS = [(size, size - 3, size - 6) for size in range(20, 9, -2)]
_MATRIX_LADDERS = [(9, 7, 5), (7, 5, 3)]


class Selection:
    """The judges for one question. `error` is a trace distance, and `verify` as for `Trotter`."""

    def __init__(
        self,
        terms: Terms,
        state: InitialState | None,
        measured: Measured,
        error: float,
        sequences: Sequence[np.ndarray],
        verify: bool | None,
    ) -> None:
        self._terms, self._state, self._measured = terms, state, measured
        self._error, self._sequences, self._verify = error, sequences, verify
        self._product = state if state is not None and state.is_product else None

    def judges(self, *, may_estimate: bool) -> Iterator[Judge]:
        """Each that can be made, in the order in which they are worth trying."""
        makers: list[Callable[[], Judge | None]] = []
        if self._verify is not False:
            is_hasty = may_estimate and not self._verify
            most = _INSISTED_WORK if self._verify else _HASTY_WORK if is_hasty else _DEFAULT_WORK
            chain = (most, _HASTY_SIDE) if is_hasty else (max(most, _CHAIN_WORK), _CHAIN_SIDE)
            makers += [
                functools.partial(self._vectors, _QUICK_WORK),
                functools.partial(self._vectors_in_cones, _QUICK_WORK),
                functools.partial(self._chains, *chain),
                functools.partial(self._vectors, most),
                functools.partial(self._vectors_in_cones, most),
                self._matrices,
            ]
        makers += [self._estimated_values, self._estimated_state] if may_estimate else []
        for make in [*makers, self._proven]:
            judge = None
            with contextlib.suppress(TooLargeError):
                judge = make()
            if judge is not None:
                yield judge

    @functools.cached_property
    def _system(self) -> System:
        return System(self._terms, self._product, self._measured.paulis, self._sequences)

    @functools.cached_property
    def _cones(self) -> Cones | None:
        return find_cones(self._system, self._error) if len(self._measured.paulis) else None

    def _in_cones(
        self, most_qubits: int, solver: Callable[[Cluster, PauliStrings, int], Solver], kind: str
    ) -> Judge | None:
        if self._cones is None:
            return None
        found = regions(self._system, self._cones.kinds, most_qubits)

        def one_of_them(cluster: Cluster, strings: PauliStrings) -> Solver:
            return solver(cluster, strings, len(found))

        return InLightCones(self._system, self._measured, self._cones, found, one_of_them, kind)

    def _vector_solver(
        self, terms: Terms, state: InitialState, strings: PauliStrings, work: float
    ) -> Solver:
        size = _INSISTED_AMPLITUDES if self._verify else _DEFAULT_AMPLITUDES
        evolution = VectorEvolution.of(terms.paulis, terms.drive, state, work=work, size=size)
        if evolution is None:
            raise TooLargeError("The state vector is too long.")
        return VectorSolver(terms, evolution, strings, self._error)

    def _cluster_solver(
        self, system: System, cluster: Cluster, strings: PauliStrings, work: float
    ) -> Solver:
        """By vectors, or by matrices where the state is not known qubit by qubit."""
        terms = system.inner_terms(cluster)
        if self._product is not None:
            return self._vector_solver(terms, self._product.on(cluster.qubits), strings, work)
        return _matrix_solver(terms, strings, work)

    def _vectors(self, work: float) -> Judge | None:
        if self._state is None:
            return None
        solver = self._vector_solver(self._terms, self._state, self._measured.paulis, work)
        return WholeSystem(solver, self._measured)

    def _vectors_in_cones(self, work: float) -> Judge | None:
        def solver(cluster: Cluster, strings: PauliStrings, count: int) -> Solver:
            return self._cluster_solver(self._system, cluster, strings, work / count)

        return self._in_cones(0, solver, "verified") if self._product else None

    def _chains(self, work: float, side: int) -> Judge | None:
        if (state := self._product) is None or (chain := Chain.of(self._terms.paulis)) is None:
            return None

        def solver(cluster: Cluster, strings: PauliStrings, count: int) -> Solver:
            terms, own = self._system.inner_terms(cluster), state.on(cluster.qubits)
            if (row := Chain.of(terms.paulis)) is None:
                return self._vector_solver(terms, own, strings, _QUICK_WORK)
            return ChainSolver(terms, row, own, strings, self._error, work / count, side)

        if self._cones is not None:
            widest = max(len(cone.cluster.qubits) for cone in self._cones.kinds)
            return self._in_cones(_CONES_IN_A_REGION * widest, solver, "verified")
        whole = ChainSolver(
            self._terms, chain, state, self._measured.paulis, self._error, work, side
        )
        return WholeSystem(whole, self._measured)

    def _matrices(self) -> Judge | None:
        def solver(cluster: Cluster, strings: PauliStrings, count: int) -> Solver:
            return _matrix_solver(self._system.inner_terms(cluster), strings, _MATRIX_WORK / count)

        if not len(strings := self._measured.paulis):
            return None
        with contextlib.suppress(TooLargeError):
            return WholeSystem(_matrix_solver(self._terms, strings, _MATRIX_WORK), self._measured)
        return self._in_cones(0, solver, "verified")

    def _proven(self) -> Judge | None:
        def solver(cluster: Cluster, strings: PauliStrings, count: int) -> Solver:
            return ProvenSolver(self._system.inner_terms(cluster), strings, self._error, count)

        return self._in_cones(0, solver, "proven")

    @functools.cached_property
    def _model(self) -> System:
        return System(
            self._terms, self._product, self._measured.paulis, self._sequences, cut_tails=True
        )

    def _estimated_values(self) -> Judge | None:
        if not len(self._measured.paulis):
            return None
        solver = functools.partial(self._cluster_solver, self._model)
        sizes = self._ladders(_VECTOR_LADDERS if self._product else _MATRIX_LADDERS)
        return EstimatedValues(self._model, self._measured, solver, sizes, _ESTIMATE_WORK)

    def _estimated_state(self) -> Judge | None:
        if self._product is None:
            return None
        solver = functools.partial(self._cluster_solver, self._model)
        sizes = self._ladders(_VECTOR_LADDERS)
        return EstimatedState(self._model, self._measured.unit, solver, sizes, _ESTIMATE_WORK)

    def _ladders(self, ladders: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [sizes for sizes in ladders if sizes[0] < self._terms.paulis.num_qubits]


def _matrix_solver(terms: Terms, strings: PauliStrings, work: float) -> Solver:
    qubits = terms.paulis.num_qubits
    if terms.driven or qubits > _MATRIX_QUBITS or 8**qubits * (4 + len(strings)) / 4 > work:
        raise TooLargeError("The matrices are too large.")
    return MatrixSolver(terms, strings)
