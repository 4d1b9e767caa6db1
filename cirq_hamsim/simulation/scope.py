"""What a run takes from its plan's question, and whether the plan's bound then holds for it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from cirq_hamsim._display import first_of
from cirq_hamsim.dynamics.observables import Observable, as_observables
from cirq_hamsim.dynamics.states import as_initial_state
from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.plan import Plan
from cirq_hamsim.simulation.runnable import Runnable


class Scope(NamedTuple):
    """The arguments with their defaults filled in, and what the result may say of its error.

    Attributes:
        error_bound: The plan's bound on the error of the final state, if it has one for this run.
    """

    initial_state: Any
    observables: Any
    error_bound: float | None = None
    notes: tuple[str, ...] = ()
    is_own_state: bool = True


def scope_of(runnable: Runnable, initial_state: Any, observables: Any) -> Scope:
    """None stands for the plan's own state or observables, and else for all zeros and none."""
    plan = runnable.plan
    if not isinstance(plan, Plan):
        return Scope(0 if initial_state is None else initial_state, observables)
    question, is_own_state = plan.task.question, True
    if initial_state is None:
        initial_state = question.state or 0
    elif question.state is not None:
        try:
            is_own_state = question.state.is_same(as_initial_state(initial_state, runnable.system))
        except HamsimError:
            is_own_state = False
    named = question.observables if observables is None else {}
    fermions = plan.hamiltonian._fermions
    if observables is not None and (fermions or question.observables):
        named = as_observables(observables, runnable.system, fermions)
        if question.observables:
            _warn_of_others(named, plan)
    observables = {name: each.operator for name, each in named.items()} or observables
    if not is_own_state:
        note = f"No bound holds for this initial state. The plan is only for {plan.scope}."
    elif plan.guarantee == "estimated":
        note = (
            f"No bound holds. The error is estimated as {plan.error_bound:.3g}, for {plan.scope}."
        )
    elif question.observables:
        note = (
            f"The plan's bound of {plan.error_bound:.3g} holds without noise for {plan.scope}. "
            "None holds for other observables, or for the error and fidelity of the whole state."
        )
    else:
        return Scope(initial_state, observables, float(plan.error_bound))
    return Scope(initial_state, observables, None, (note,), is_own_state)


def _warn_of_others(asked: Mapping[str, Observable], plan: Plan) -> None:
    """A circuit that was made for some observables may leave out terms that others depend on."""
    own = plan.task.question.observables.values()
    keys = {each.key for each in own}
    # A sum of strings that are each covered is as right as they are.
    covered = {labels[0] for labels in map(_strings, own) if labels and len(labels) == 1}
    others = [
        name
        for name, each in asked.items()
        if each.key not in keys and not covered.issuperset(_strings(each) or [""])
    ]
    if others:
        warnings.warn(
            f"{first_of(others, 3)} may be wholly wrong: the plan is only for {plan.scope}. Plan "
            "for every observable that you need, or for the state alone.",
            InputWarning,
            stacklevel=5,
        )


def _strings(observable: Observable) -> list[str] | None:
    operator = observable.operator
    return list(operator.paulis.labels()) if isinstance(operator, PauliHamiltonian) else None
