"""Every method's cost for one task, and the method that takes the cheapest."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import cirq

from cirq_hamsim import _progress
from cirq_hamsim._display import figure, html_table, printable, text_table
from cirq_hamsim.errors import HamsimError, NotApplicableError
from cirq_hamsim.methods.by_name import single_method
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.request import make_task

FORMAT_VERSION = 1
# Of two methods with equal gates, the earlier wins: it needs less of the hardware.
_CANDIDATES = ("trotter", "qdrift", "qsp", "taylor", "bcs-amplify", "bcs")
# These suit few Hamiltonians, so the table leaves them out where they do not apply.
_SPECIALISTS = ("free-fermion", "double-factorised")
_HEADINGS = ("method", "qubits", "queries", "two-qubit gates", "error bound", "choices")
# Compiling can shorten a product formula, against the other methods, by up to about this factor.
_COMPILER_FAVOUR = 10
# The other methods take minutes to route past this many gates, and routing then multiplies them.
_SLOW_GATES, _ROUTED_FAVOUR = 1e5, 50
# A circuit that finishes less often than this can only be simulated, or run with feed-forward.
_HOPELESS = 1e-4


@attrs.frozen
class Entry:
    """One method's plan, or the reason why it has none."""

    method: str
    plan: Plan | None = None
    reason: str | None = None

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON. They are absent where the method does not apply."""
        if self.plan is None:
            return {"method": self.method, "applies": False, "reason": self.reason}
        resources = self.plan.resources()
        return {
            "method": self.method,
            "applies": True,
            "qubits": resources.qubits,
            "queries": resources.queries,
            "oracle_calls": resources.oracle_calls,
            "two_qubit_gates": resources.two_qubit_gates,
            "t_gates": resources.t_gates,
            **self.plan.error_summary(),
            "parameters": dict(self.plan.parameters),
        }


@attrs.frozen(repr=False)
class Comparison:
    """What `compare` returns: the entries by their expected two-qubit gates before routing.

    It prints as a table.
    """

    task: Task
    entries: tuple[Entry, ...]

    @property
    def best(self) -> Plan:
        """The plan with the fewest two-qubit gates, of those whose bound holds for each circuit."""
        if self._best.plan is None:
            reasons = " ".join(f"{entry.method}: {entry.reason}" for entry in self.entries)
            raise NotApplicableError(f"No method applies. {reasons}")
        return self._best.plan

    @property
    def _best(self) -> Entry:
        sure = (entry for entry in self.entries if entry.plan and not entry.plan.is_averaged)
        return next(sure, self.entries[0])

    @property
    def plans(self) -> dict[str, Plan]:
        """The plans of the methods that apply, cheapest first."""
        return {entry.method: entry.plan for entry in self.entries if entry.plan}

    def summary(self) -> dict[str, Any]:
        """Everything in the table, ready for JSON."""
        return {
            "version": FORMAT_VERSION,
            "time": self.task.time,
            "error": self.task.asked_error,
            "best": self._best.method if self._best.plan else None,
            "methods": [entry.summary() for entry in self.entries],
        }

    def _table(self) -> tuple[list[tuple[str, ...]], list[str]]:
        """The rows of the methods that apply, and a sentence for each of the others."""
        summaries = [(entry.plan, entry.summary()) for entry in self.entries if entry.plan]
        rows = [
            (
                row["method"],
                *(figure(row[name]) for name in ("qubits", "queries", "two_qubit_gates")),
                plan.error_text(),
                ", ".join(f"{name}={figure(value)}" for name, value in row["parameters"].items()),
            )
            for plan, row in summaries
        ]
        refusals = [f"{e.method} does not apply: {e.reason}" for e in self.entries if not e.plan]
        headings = list(_HEADINGS)
        if any(plan.guarantee == "estimated" for plan, _ in summaries):
            headings[headings.index("error bound")] = "error"
        if self.task.question.is_narrow:
            refusals.insert(0, f"The error is that of {self.task.question.describe()}.")
        return [tuple(headings), *rows], refusals

    def __str__(self) -> str:
        rows, refusals = self._table()
        return "\n".join([text_table(rows), *map(printable, refusals)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        rows, refusals = self._table()
        return html_table(rows) + "".join(f"<p>{html.escape(text)}</p>" for text in refusals)


def compare(
    hamiltonian: Any,
    time: float,
    error: float,
    *,
    methods: Iterable[str | Method] | None = None,
    start_time: float = 0.0,
    control: cirq.Qid | None = None,
    initial_state: Any = None,
    observables: Any = None,
    guarantee: str = "verified",
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Plans one evolution with each method, and tabulates qubits, queries, gates and bounds.

    Args:
        hamiltonian, time, error, start_time, control: As for `evolve`.
        initial_state, observables, guarantee: Likewise.
        methods: Names or configured methods. By default, all that suit the task.
        progress: Called with (methods done, methods in all).
    """
    task = make_task(
        hamiltonian,
        time,
        error,
        start_time=start_time,
        control=control,
        initial_state=initial_state,
        observables=observables,
        guarantee=guarantee,
    )
    if isinstance(methods, str | Method):
        methods = [methods]
    with _progress.shown(unless=progress is not None):
        table = _compare(task, _candidates(task) if methods is None else list(methods), progress)
    return table if methods is not None else _without_refused_specialists(table)


def _candidates(task: Task) -> list[str | Method]:
    # Without a state to measure it on, double factorisation has only a very loose bound.
    has_molecule = task.question.state is not None and task.hamiltonian._fermions is not None
    return [*_CANDIDATES, *_SPECIALISTS[: 1 + has_molecule]]


def _without_refused_specialists(table: Comparison) -> Comparison:
    kept = (entry for entry in table.entries if entry.plan or entry.method not in _SPECIALISTS)
    return attrs.evolve(table, entries=tuple(kept))


@attrs.frozen
class Auto(Method):
    """Of the methods that apply, the one with the fewest expected two-qubit gates.

    It never takes qDRIFT, whose bound does not hold for the one circuit that a user would run.
    Where a product formula comes close, the compiler tries that too, and keeps the shorter. A
    formula compiles in seconds at any length, so it also replaces a plan that would be slow.
    """

    def plan(self, task: Task) -> Plan:
        table = _compare(task, [name for name in _candidates(task) if name != "qdrift"], None)
        best = min(table.plans.values(), key=_practical_gates, default=None) or table.best
        formula = table.plans.get("trotter")
        if formula is None or formula is best:
            return best
        gates, rival = best.cost().two_qubit_gates, formula.cost().two_qubit_gates
        if gates > _SLOW_GATES and rival <= _ROUTED_FAVOUR * gates:
            return formula
        if not best.adaptive and rival <= _COMPILER_FAVOUR * gates:
            # The plan is frozen, but nobody else has seen it yet.
            object.__setattr__(best, "alternative", formula)
        return best


def _practical_gates(plan: Plan) -> float:
    penalty = _COMPILER_FAVOUR if plan.success_probability() < _HOPELESS else 1
    return penalty * plan.cost().two_qubit_gates


def as_method(method: str | Method) -> Method:
    """Looks a method up by name. A configured method is returned as it is."""
    is_auto = isinstance(method, str) and method.lower() == "auto"
    return Auto() if is_auto else single_method(method)


def _compare(
    task: Task, methods: list[str | Method], progress: Callable[[int, int], None] | None
) -> Comparison:
    if task.error is None:
        raise HamsimError("Comparing methods needs an error for them to aim for. Give error=.")
    if not methods:
        raise HamsimError("methods is empty, so there is nothing to compare.")
    chosen = [(m.lower() if isinstance(m, str) else _name(m), as_method(m)) for m in methods]
    priced: list[tuple[tuple[float, float], Entry]] = []
    for done, (name, method) in enumerate(chosen, 1):
        _progress.report(f"Planning with {name}", done - 1, len(chosen))
        try:
            plan = method.plan(task)
            # Without two-qubit gates, as on one qubit, the queries decide.
            cost = plan.cost()
            priced.append(((cost.two_qubit_gates, cost.queries), Entry(name, plan)))
        except HamsimError as refusal:
            priced.append(((float("inf"), 0), Entry(name, reason=str(refusal))))
        if progress:
            progress(done, len(chosen))
    priced.sort(key=lambda pair: pair[0])
    return Comparison(task, tuple(entry for _, entry in priced))


def _name(method: object) -> str:
    """A configured method, with the options that differ from their defaults."""
    if not attrs.has(type(method)):
        return type(method).__name__
    options = [
        f"{field.name}={getattr(method, field.name)!r}"
        for field in attrs.fields(type(method))  # type: ignore[arg-type]
        if getattr(method, field.name) != field.default
    ]
    return f"{type(method).__name__}({', '.join(options)})"
