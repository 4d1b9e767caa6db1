"""The options of a product formula, and the kind of plan that each Hamiltonian gets."""

from __future__ import annotations

import contextlib

import attrs
import numpy as np

from cirq_hamsim._values import Value
from cirq_hamsim.errors import HamsimError, NotApplicableError, check_count
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import cheapest, forms, pauli_form, required_error
from cirq_hamsim.methods.trotter.bounds import PauliBounds
from cirq_hamsim.methods.trotter.driven import DrivenTerms
from cirq_hamsim.methods.trotter.driven_plan import DrivenTrotterPlan
from cirq_hamsim.methods.trotter.formulas import MAX_ORDER, OPTIMIZED, Formula, suzuki
from cirq_hamsim.methods.trotter.parts_plan import PartsTrotterPlan
from cirq_hamsim.methods.trotter.pauli_plan import PauliTrotterPlan
from cirq_hamsim.methods.trotter.scoped.planning import scoped_plans
from cirq_hamsim.methods.trotter.scoped.terms import Terms


@attrs.frozen(eq=False, slots=False)
class Trotter(Value, Method):
    """A product formula: sweeps of the terms' exponentials, with the first listed acting first.

    Attributes:
        order: 1, an even number, or "auto" for the order and formula with the fewest sweeps.
        steps: The number of equal steps. By default, the fewest that are known to meet the error.
            Terms too small to matter are then dropped, and charged to the bound. Where H(t) jumps
            or has kinks, the steps are shared among the stretches in between.
        reorder: Whether the compiler may choose the order of the terms. The bound holds for the
            order that it emits, and `compiled.plan` may have a tighter one.
        formula: "suzuki", or "optimized" for formulas of order 2, 4 and 6 whose steps are longer
            and far more accurate.
        verify: Whether to measure the error on the matrices. By default, where that takes seconds:
            up to 10 qubits, and more if the terms have symmetries. For one initial state the
            default reaches about 24 qubits, and True allows minutes of work and 27.
    """

    order: int | str = 2
    steps: int | None = attrs.field(default=None, kw_only=True)
    reorder: bool = attrs.field(default=True, kw_only=True)
    formula: str = attrs.field(default="suzuki", kw_only=True)
    verify: bool | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.order != "auto":
            order = check_count("order", self.order)
            if (order > 1 and order % 2) or order > MAX_ORDER:
                raise HamsimError(
                    f'order must be 1, an even number up to {MAX_ORDER}, or "auto", not {order}.'
                )
            object.__setattr__(self, "order", order)
        if self.steps is not None:
            object.__setattr__(self, "steps", check_count("steps", self.steps))
            if self.order == "auto":
                raise HamsimError("Fixed steps need a fixed order, such as order=2.")
        if self.formula not in ("suzuki", "optimized"):
            raise HamsimError(f'formula must be "suzuki" or "optimized", not {self.formula!r}.')
        if self.formula == "optimized" and self.order not in ("auto", *OPTIMIZED):
            raise HamsimError(f"The optimized formulas have order 2, 4 or 6, not {self.order}.")
        if self.reorder not in (True, False):
            raise HamsimError(f"reorder must be True or False, not {self.reorder!r}.")
        if self.verify not in (True, False, None):
            raise HamsimError(f"verify must be True, False or None, not {self.verify!r}.")

    def plan(self, task: Task) -> Plan:
        if self.steps is None:
            required_error(task, "Trotter", "the steps")
        if task.question.guarantee == "proven" and self.verify is not False:
            if self.verify:
                raise HamsimError('verify=True gives a verified bound, not guarantee="proven".')
            return attrs.evolve(self, verify=False).plan(task)
        scoped = self._for_question(task) if task.question.is_narrow and task.time else None
        if scoped is None:
            return self._for_everything(task)
        if task.question.state is not None and scoped.guarantee != "proven":
            return scoped
        # For all states, a bound on the whole evolution may do as well as one on the observables.
        with contextlib.suppress(HamsimError):
            plans = [scoped, self._for_everything(task)]
            return cheapest(plans) if task.error else min(plans, key=lambda p: p.error_bound)
        return scoped

    def _for_question(self, task: Task) -> Plan | None:
        try:
            driven = DrivenTerms.of(task) if isinstance(task.hamiltonian, TimeDependent) else None
            terms = Terms.of(driven or pauli_form(task, "Trotter"), task.time)
        except NotApplicableError:
            return None
        if PauliBounds(terms.paulis, terms.sizes).commuting:
            return None
        plans = scoped_plans(
            task, terms, self._formulas(), self.steps, verify=self.verify, reorder=self.reorder
        )
        return next(plans, None)

    def _for_everything(self, task: Task) -> Plan:
        if isinstance(task.hamiltonian, TimeDependent):
            with contextlib.suppress(NotApplicableError):
                return self._driven_plan(task, DrivenTerms.of(task))
        found = [pauli_form(task, "Verification")] if self.verify else forms(task)
        return cheapest(
            self._pauli_plan(task, form)
            if isinstance(form, PauliHamiltonian)
            else PartsTrotterPlan.of(task, form, self._formulas(), self.steps)
            for form in found
        )

    def _driven_plan(self, task: Task, terms: DrivenTerms) -> Plan:
        if task.time and not terms.static_bounds.commuting:
            return DrivenTrotterPlan.of(
                task, terms, self._formulas(), self.steps, verify=self.verify, reorder=self.reorder
            )
        # Terms that commute evolve exactly as their averages over the time do.
        means = terms.integrals / (task.time or 1)
        coefficients = means @ terms.shares
        kept = np.flatnonzero(coefficients)
        identity = float(means @ terms.identities)
        qubits = task.hamiltonian.qubits
        average = PauliHamiltonian(qubits, terms.paulis[kept], coefficients[kept], identity)
        return self._pauli_plan(task, average)

    def _pauli_plan(self, task: Task, terms: PauliHamiltonian) -> Plan:
        formulas = self._formulas()
        if self.steps is None:
            return PauliTrotterPlan.for_error(
                task, terms, formulas, verify=self.verify, reorder=self.reorder
            )
        return PauliTrotterPlan.for_steps(
            task, terms, formulas[0], self.steps, verify=self.verify, reorder=self.reorder
        )

    def _formulas(self) -> tuple[Formula, ...]:
        """The formulas to try, with the likeliest winner first."""
        if isinstance(self.order, int):
            return (suzuki(self.order) if self.formula == "suzuki" else OPTIMIZED[self.order],)
        optimized = (OPTIMIZED[4], OPTIMIZED[2], OPTIMIZED[6])
        if self.formula == "optimized":
            return optimized
        return (*optimized, suzuki(2), suzuki(4), suzuki(1))
