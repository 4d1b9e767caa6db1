"""A product formula with fixed steps, whose time or coefficients are symbols."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
import sympy

from cirq_hamsim._display import figure
from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import sweeps_cost
from cirq_hamsim.gates.symbolic_rotations import SymbolicSweeps
from cirq_hamsim.hamiltonians.commutation import keeps_product
from cirq_hamsim.hamiltonians.symbolic_sum import SymbolicSum, real_value
from cirq_hamsim.methods.accuracy.scales import check_scales
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import permutation
from cirq_hamsim.methods.trotter.formulas import Formula
from cirq_hamsim.methods.trotter.method import Trotter
from cirq_hamsim.program import FreeOrder, Measured, Section


def fixed_trotter(method: Method, error: float | None) -> Trotter:
    """Refuses what would have to know the symbols' values."""
    if not isinstance(method, Trotter) or method.steps is None or error is not None:
        raise HamsimError(
            "A time or coefficient with symbols needs fixed steps and no error, as in "
            "method=Trotter(2, steps=4): an error depends on the symbols' values. "
            "cirq.resolve_parameters then gives each value's plan, with its bound. If the symbol "
            "is the time of a drive, use TimeDependent([(coefficient, operator), ...])."
        )
    return method


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class SymbolicPlan(Plan):
    """It has no bound until `cirq.resolve_parameters` makes an ordinary plan of it.

    Attributes:
        task: What was asked for, with stand-ins for the Hamiltonian and the time.
        is_resequenced: Whether the terms have left their listed order in a way that matters.
    """

    method = "trotter"
    task: Task
    terms: SymbolicSum
    duration: sympy.Expr
    options: Trotter
    is_resequenced: bool = False

    @property
    def hamiltonian(self) -> Any:
        return self.terms

    @property
    def time(self) -> Any:
        return self.duration

    @property
    def _formula(self) -> Formula:
        return self.options._formulas()[0]

    @property
    def _steps(self) -> int:
        assert self.options.steps is not None
        return self.options.steps

    @property
    def _budget(self) -> Mapping[str, float]:
        return {"symbols without values": math.inf}

    @property
    def advice(self) -> None:
        return None

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {
            "order": self._formula.order,
            "formula": self._formula.name,
            "steps": self._steps,
            "terms": len(self.terms.paulis),
            "symbols": ", ".join(sorted(self._parameter_names_())),
        }

    def cost(self) -> Cost:
        sweeps = len(self._formula.weights) * self._steps * bool(len(self.terms.paulis))
        return sweeps_cost(self.terms.paulis, sweeps, mirrored=self._formula.mirrored)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        operations, formula = [], self._formula
        if len(self.terms.paulis):
            whole = [each * self.duration / self._steps for each in self.terms.coefficients]
            angles = np.array([[w * angle for angle in whole] for w in formula.weights])
            gate = SymbolicSweeps(
                self.terms.paulis, angles, mirrored=formula.mirrored, repetitions=self._steps
            )
            operations.append(gate.on(*self.system_qubits))
        if not self.terms.identity.is_zero:
            # Cirq's global phase would take its exponential for a symbol that is not yet resolved.
            turns = -self.terms.identity * self.duration / math.pi
            phase = cirq.X(self.system_qubits[0]), cirq.Z(self.system_qubits[0]) ** turns
            operations += phase * 2
        return [Section(cirq.FrozenCircuit(operations))]

    def free_order(self) -> FreeOrder | None:
        is_free = self.options.reorder and len(self.terms.paulis)
        return FreeOrder(self.terms.paulis, self._formula.mirrored) if is_free else None

    def in_order(self, order: Iterable[int]) -> SymbolicPlan:
        terms, rows = self.terms, permutation(order, len(self.terms.paulis))
        coefficients = tuple(terms.coefficients[row] for row in rows)
        return attrs.evolve(
            self,
            terms=attrs.evolve(terms, paulis=terms.paulis[rows], coefficients=coefficients),
            options=attrs.evolve(self.options, reorder=False),
            is_resequenced=not keeps_product(terms.paulis, rows),
        )

    def resequencing_note(self, order: np.ndarray) -> None:
        return None  # It depends on the values, so `task_at` gives it.

    def with_rounding(
        self, rounding: float, measure: Callable[[], Measured | None]
    ) -> tuple[Plan, str]:
        return self, ""

    def _parameter_names_(self) -> set[str]:
        return {*cirq.parameter_names(self.terms), *cirq.parameter_names(self.duration)}

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Plan:
        terms = self.terms._resolve_parameters_(resolver, recursive)
        time = resolver.value_of(self.duration, recursive)
        if isinstance(terms, SymbolicSum) or cirq.parameter_names(time):
            terms = terms if isinstance(terms, SymbolicSum) else SymbolicSum.of(terms)
            return attrs.evolve(self, terms=terms, duration=sympy.sympify(time))
        return self.options.plan(self.task_at(resolver))

    def task_at(self, resolver: cirq.ParamResolver) -> Task:
        """Checks values for all symbols, and warns if they make the order of terms matter."""
        terms = self.terms._resolve_parameters_(resolver, True)
        time = real_value(self.duration, resolver.value_of(self.duration))
        task = attrs.evolve(self.task, hamiltonian=terms, time=time)
        check_scales(task)
        if self.is_resequenced:
            proven = attrs.evolve(self.options, verify=False, reorder=True)
            plain = Task(hamiltonian=terms, time=task.time, error=None)
            if proven.plan(plain).distance_bound >= 1:
                warnings.warn(
                    "The terms were compiled in another order than they were listed in. At some "
                    "values the steps are so long that the result may differ entirely from that of "
                    "plan.circuit(). To keep the listed order, give the method reorder=False.",
                    InputWarning,
                    stacklevel=3,
                )
        return task

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"time": str(self.time), "error_bound": None, "budget": {}}

    def error_text(self) -> str:
        return "none until the symbols have values"

    def rows(self) -> list[tuple[str, str]]:
        rows = [("method", self.method), ("time", str(self.time))]
        rows += [(name, figure(value)) for name, value in self.parameters.items()]
        return [*rows, ("error bound", self.error_text()), *self.resources().rows()]

    def __repr__(self) -> str:
        return f"<trotter plan on {len(self.system_qubits)} qubits for time {self.time}>"
