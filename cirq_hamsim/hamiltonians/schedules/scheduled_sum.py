"""A sum of constant Hamiltonians with coefficients that depend on time."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import scipy.sparse

from cirq_hamsim._display import counted
from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.hamiltonians.base import SHOWN_TERMS, FermionForm, Hamiltonian, first_few
from cirq_hamsim.hamiltonians.matrices import check_shape
from cirq_hamsim.hamiltonians.relabelling import has_named_qubits, on_qubits
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule
from cirq_hamsim.hamiltonians.schedules.conversion import as_schedule
from cirq_hamsim.hamiltonians.schedules.formula_text import parse_formula
from cirq_hamsim.hamiltonians.schedules.formulas import Formula
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian

_TIMES = {"t", "time", "tau", "τ"}


@attrs.frozen(slots=False)
class ScheduledSum(Hamiltonian):
    """What the readers make of H(t). Users get it as a `TimeDependent`, which also converts.

    Attributes:
        terms: Pairs of a schedule and a constant Hamiltonian on `qubits`.
    """

    terms: tuple[tuple[Schedule, Hamiltonian], ...]
    qubits: tuple[cirq.Qid, ...]

    @staticmethod
    def of(pairs: Sequence[tuple[Any, Hamiltonian]]) -> ScheduledSum:
        """Checks the coefficients, and puts the operators on their common qubits."""
        schedules = [as_schedule(parse_formula(f) if isinstance(f, str) else f) for f, _ in pairs]
        name = _only_symbol(schedules)
        # A schedule comes from an H(t) that was built before, and has had its warning.
        if name.casefold() not in _TIMES and not all(isinstance(f, Schedule) for f, _ in pairs):
            warnings.warn(
                f"The symbol {name} is taken for the time. If it is a parameter, substitute its "
                "value. If it is the time, call it t.",
                InputWarning,
                stacklevel=3,
            )
        operators = [operator for _, operator in pairs]
        if any(operator.is_time_dependent for operator in operators):
            raise HamsimError("Each Hamiltonian inside a TimeDependent must be constant.")
        if len({h._fermions.key for h in operators if h._fermions}) > 1:
            raise HamsimError(
                "The terms map their fermions to qubits in different ways. Map one of them, and "
                "make the others with its observable()."
            )
        register = _common_qubits(operators)
        operators = [_widened(operator, register) for operator in operators]
        operators = [on_qubits(h, register, named=has_named_qubits(h)) for h in operators]
        return ScheduledSum(tuple(zip(schedules, operators, strict=True)), register)

    @property
    def is_time_dependent(self) -> bool:
        return True

    @property
    def _fermions(self) -> FermionForm | None:
        forms = [operator._fermions for _, operator in self.terms if operator._fermions]
        return max(forms, key=lambda form: len(form.qubits), default=None)

    def _kind(self) -> str:
        return counted(len(self.terms), "scheduled part")

    def rows(self) -> list[tuple[str, str]]:
        shown = [(str(f), part._kind()) for f, part in self.terms[: SHOWN_TERMS + 1]]
        return [*super().rows(), *first_few(shown)]

    def matrix(self, t: float = 0.0) -> scipy.sparse.csr_matrix:
        pairs = zip(self.terms, self._matrices, strict=True)
        result = sum(schedule(t) * matrix for (schedule, _), matrix in pairs)
        return scipy.sparse.csr_matrix(result)

    @functools.cached_property
    def _matrices(self) -> list[scipy.sparse.csr_matrix]:
        return [operator.matrix() for _, operator in self.terms]

    def __getstate__(self) -> dict[str, Any]:
        return {"terms": self.terms, "qubits": self.qubits}


def _only_symbol(schedules: list[Schedule]) -> str:
    formulas = [schedule.expression for schedule in schedules if isinstance(schedule, Formula)]
    names = sorted({str(symbol) for formula in formulas for symbol in formula.free_symbols})
    if len(names) > 1:
        raise HamsimError(
            f"The coefficients use the symbols {', '.join(names)}. Only the time may be left: "
            "substitute the others."
        )
    return names[0] if names else "t"


def _common_qubits(operators: list[Hamiltonian]) -> tuple[cirq.Qid, ...]:
    """The qubits of the widest term in its order if they are all, and otherwise all, sorted."""
    widest = max((operator.qubits for operator in operators), key=len)
    every = {qubit for operator in operators for qubit in operator.qubits}
    return widest if len(widest) == len(every) else tuple(sorted(every))


def _widened(operator: Hamiltonian, register: tuple[cirq.Qid, ...]) -> Hamiltonian:
    """A matrix with identities on the qubits before and after its own."""
    if not isinstance(operator, MatrixHamiltonian) or operator.qubits == register:
        return operator
    before = register.index(operator.qubits[0])
    after = len(register) - before - operator.num_qubits
    if register[before : before + operator.num_qubits] != operator.qubits:
        raise HamsimError("A matrix's qubits must be neighbours, in order, among all the qubits.")
    check_shape((1 << len(register),) * 2)
    entries = scipy.sparse.kron(scipy.sparse.identity(1 << before), operator.entries, format="csr")
    entries = scipy.sparse.kron(entries, scipy.sparse.identity(1 << after), format="csr")
    return MatrixHamiltonian(register, entries)
