"""What every method takes, and what it returns."""

from __future__ import annotations

import abc
import copy
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
import cirq
import numpy as np

from cirq_hamsim._display import Tabular, chance, figure
from cirq_hamsim.errors import TooLargeError, check_count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.commutation import keeps_product
from cirq_hamsim.methods.precision import (
    LEAST_CHARGED,
    SHOWS,
    excess_warning,
    measured_error,
)
from cirq_hamsim.methods.question import Question
from cirq_hamsim.program import Measured, Outcome, Program, Shot

MAX_OPERATIONS = 5_000_000
_EVERYTHING = Question()
_PRACTICAL_GATES = 10_000
_BLIND_TO_QUESTIONS = ("bcs", "qdrift", "taylor", "qsp")
# The model of T gates lets the synthesis of rotations add this share to the error.
_SYNTHESIS_SHARE, _EXACT_PLANS_ERROR = 0.1, 1e-9
_COUNT_LABELS = {
    "queries": "queries",
    "oracle_calls": "oracle calls",
    "toffolis": "Toffolis",
    "rotations": "rotations",
    "two_qubit_gates": "two-qubit gates",
}


@attrs.frozen(kw_only=True)
class Task:
    """Evolve under `hamiltonian` from `start_time` for `time`, which may be zero or negative.

    `error` is a distance, whatever the question. It is None where the user fixed the method's
    parameters instead.
    """

    hamiltonian: Hamiltonian
    time: float
    error: float | None
    start_time: float = 0.0

    @property
    def question(self) -> Question:
        """What the error is for."""
        return _EVERYTHING

    @property
    def asked_error(self) -> float | None:
        """The error in the units of the answer, as the user gave it."""
        return self.error


@attrs.frozen(kw_only=True)
class AskedTask(Task):
    """A task with a question of its own. Any method may ignore that, and meet `error` for all."""

    _question: Question
    _asked_error: float | None

    @property
    def question(self) -> Question:
        return self._question

    @property
    def asked_error(self) -> float | None:
        return self._asked_error


@attrs.frozen(kw_only=True)
class Resources(Tabular):
    """The cost of one shot before routing, with any pair of qubits coupled.

    Attributes:
        qubits: The system, the ancillas, and the scratch that the decomposed gates borrow.
        queries: Controlled self-inverse gates, or exponentials of single terms.
        oracle_calls: Calls to a sparse Hamiltonian's oracle.
        toffolis: Toffoli gates.
        rotations: Non-Clifford one-qubit gates outside the Toffolis.
        two_qubit_gates: CNOTs and CZs, those in the Toffolis included.
        t_gates: A model of the T gates: 4 for a Toffoli, and 1.149 log2(1/e) + 9.2, rounded up,
            for a rotation that is synthesised to within e.
        synthesis_error: The sum of those e. It comes on top of the plan's `error_bound`.
        capped: Bounds that no shot exceeds, where the figures above are averages.
    """

    qubits: int
    queries: float
    oracle_calls: float
    toffolis: float
    rotations: float
    two_qubit_gates: float
    t_gates: float = 0
    synthesis_error: float = 0.0
    capped: Resources | None = None

    def rows(self) -> list[tuple[str, str]]:
        """Each count that is not zero as text, with its cap."""
        rows = [("qubits", figure(self.qubits))]
        for name, label in _COUNT_LABELS.items():
            if mean := getattr(self, name):
                most = getattr(self.capped or self, name)
                cap = f" expected, at most {figure(most)}" if most != mean else ""
                rows.append((label, figure(mean) + cap))
        if self.t_gates:
            adds = f", whose synthesis adds an error of {self.synthesis_error:.2g}"
            rows.append(("T gates (model)", figure(self.t_gates) + adds * bool(self.rotations)))
        return rows


class Plan(Program, Tabular):
    """A way to carry out one evolution, with its guarantee. `evolve` makes one."""

    method: ClassVar[str]
    task: Task
    _rounding = 0.0

    @property
    def is_averaged(self) -> bool:
        """Whether the bound is for the average over random circuits, and not for each."""
        return False

    @property
    def hamiltonian(self) -> Hamiltonian:
        """What the system evolves under."""
        return self.task.hamiltonian

    @property
    def time(self) -> float:
        """For how long it evolves."""
        return self.task.time

    @property
    def system_qubits(self) -> tuple[cirq.Qid, ...]:
        return self.hamiltonian.qubits

    @property
    def num_ancillas(self) -> int:
        """How many ancillas there are, even where they are too many to list."""
        return len(self.ancillas)

    @property
    def scratch_qubits(self) -> int:
        return (self.capped_cost() or self.cost()).scratch

    @property
    @abc.abstractmethod
    def _budget(self) -> Mapping[str, float]:
        """The parts of the error of this plan's own circuits, by name."""

    @property
    def _ceiling(self) -> float | None:
        """A bound on whatever the compiler may make of this plan, if `_budget` is not one."""
        return None if self.alternative is None else self.task.error

    @property
    def budget(self) -> Mapping[str, float]:
        """The parts of `error_bound`, by name."""
        return {name: self.task.question.unit * part for name, part in self._distances.items()}

    @property
    def _distances(self) -> Mapping[str, float]:
        parts, ceiling = dict(self._budget), self._ceiling
        if self._rounding and (self.task.error or self._rounding > SHOWS * sum(parts.values())):
            parts["double precision"] = self._rounding
        if ceiling is not None and (room := ceiling - math.fsum(parts.values())) > 0:
            # Rounding must not lift the sum above an error that was asked for.
            while math.fsum([*parts.values(), room]) > ceiling:
                room = min(math.nextafter(room, 0), room - math.ulp(ceiling) / 2)
            parts["left to the compiler"] = max(room, 0.0)
        return parts

    @property
    def error_bound(self) -> float:
        """A bound on the error within `scope`, unless the `guarantee` is only "estimated".

        It is the sum of `budget`. `compile` adds the rounding of its gates.
        """
        return math.fsum(self.budget.values())

    @property
    def distance_bound(self) -> float:
        """`error_bound` in the units of `task.error`, which methods compare it with."""
        return math.fsum(self._distances.values())

    @property
    def scope(self) -> str:
        """What the error covers, in words."""
        return self.task.question.describe()

    @property
    def advice(self) -> str | None:
        """How a weaker promise would shorten the circuit, where it is too long to be practical."""
        if self.task.question.is_narrow and self.method in _BLIND_TO_QUESTIONS:
            return 'This method gains little from a state or observables. Try method="auto".'
        if self.guarantee != "proven" or self.cost().two_qubit_gates < _PRACTICAL_GATES:
            return None
        return self.task.question.advice()

    @property
    def guarantee(self) -> str:
        """How the bound was obtained: "proven", "verified" for this problem, or "estimated"."""
        return "proven"

    @property
    @abc.abstractmethod
    def parameters(self) -> Mapping[str, Any]:
        """What the method chose, as numbers and text."""

    @abc.abstractmethod
    def cost(self) -> Cost:
        """The expected cost of one shot."""

    def capped_cost(self) -> Cost | None:
        """The most that a shot can cost, where shots differ."""
        return None

    def gate_count(self) -> float:
        cost = self.cost()
        return cost.two_qubit_gates + cost.rotations

    def with_rounding(
        self, rounding: float, measure: Callable[[], Measured | None]
    ) -> tuple[Plan, str]:
        error = self.task.error
        if rounding <= (LEAST_CHARGED if error is None else SHOWS * error):
            return self, ""
        if error is None or math.fsum([*self._budget.values(), rounding]) <= error:
            return self._charged(rounding), ""
        # The allowance is generous, and a small circuit may prove to need less of it.
        distance = (
            math.inf if self.ancillas else measured_error(self.hamiltonian, self.time, measure)
        )
        if distance <= self.distance_bound:
            return self, ""
        if distance <= error * (1 - SHOWS):
            return self._charged((error - math.fsum(self._budget.values())) * (1 - 1e-9)), ""
        charged = self._charged(rounding)
        unit = self.task.question.unit
        return charged, excess_warning(unit * error, unit * rounding, charged.error_bound)

    def _charged(self, rounding: float) -> Plan:
        charged = copy.copy(self)
        object.__setattr__(charged, "_rounding", rounding)
        return charged

    def resources(self) -> Resources:
        """Expected qubits, queries and gates, found without building a circuit."""
        qubits = len(self.system_qubits) + self.num_ancillas + self.scratch_qubits

        def report(cost: Cost, capped: Resources | None = None) -> Resources:
            counts = attrs.asdict(cost, filter=lambda field, _: field.name != "scratch")
            modelled = {"t_gates": cost.t_gates(each), "synthesis_error": each * cost.rotations}
            return Resources(qubits=qubits, capped=capped, **counts, **modelled)

        mean, cap = self.cost(), self.capped_cost()
        error = min(self.task.error or self.distance_bound or _EXACT_PLANS_ERROR, 1)
        each = _SYNTHESIS_SHARE * error / max(1, mean.rotations)
        return report(mean, None if cap is None else report(cap))

    def circuit(self, *, attempts: int = 1) -> cirq.Circuit:
        """The plan as one circuit, with `attempts` tries at each segment where it has segments."""
        sections = self.sections(attempts=check_count("attempts", attempts))
        check_size(sum(len(block) * repetitions for block, repetitions in sections))
        moments = [moment for block, times in sections for moment in list(block) * times]
        circuit = cirq.Circuit.from_moments(*moments)
        # An idle qubit still belongs to the system: the circuit's unitary must keep its size.
        idle = set(self.system_qubits) - circuit.all_qubits()
        if idle:
            circuit.insert(0, cirq.Moment(cirq.I.on_each(sorted(idle))))
        return circuit

    def caveat(self) -> str | None:
        if not self.task.question.is_narrow:
            return None
        return f"This circuit is good only for {self.scope}, with the error {self.error_text()}."

    def resequencing_note(self, order: np.ndarray) -> str | None:
        free = self.free_order()
        if free is None or self.distance_bound < 1 or keeps_product(free.paulis, order):
            return None
        return (
            "The terms were compiled in another order than they were listed in. These steps are so "
            "long that no bound holds, so the result may differ entirely from that of "
            "plan.circuit(). To keep the listed order, give the method reorder=False."
        )

    def shot(self, rng: np.random.Generator) -> Shot:
        yield from super().shot(rng)
        return Outcome(queries=round(self.cost().queries))

    def summary(self) -> dict[str, Any]:
        """The guarantee, the parameters and the resources, in types that JSON has."""
        return {
            "method": self.method,
            "time": self.time,
            **self.error_summary(),
            "budget": dict(self.budget),
            "parameters": dict(self.parameters),
            "success_probability": self.success_probability(),
            "resources": attrs.asdict(self.resources()),
        }

    def error_summary(self) -> dict[str, Any]:
        """The part of `summary` that tells the error. An estimate is never given as a bound."""
        error: dict[str, Any] = {"error_bound": self.error_bound}
        if self.guarantee == "estimated":
            error = {"error_bound": None, "error_estimate": self.error_bound}
        return error | {"guarantee": self.guarantee, "scope": self.scope}

    def error_text(self) -> str:
        """The bound, with how far it can be trusted."""
        averaged = ", for the average over shots" if self.is_averaged else ""
        return f"{self.error_bound:.3g} ({self.guarantee}{averaged})"

    def rows(self) -> list[tuple[str, str]]:
        """The same as names and text, for a table."""
        rows = [("method", self.method), ("time", f"{self.time:g}")]
        rows += [(name.replace("_", " "), figure(value)) for name, value in self.parameters.items()]
        is_estimate = self.guarantee == "estimated"
        rows.append(("error estimate" if is_estimate else "error bound", self.error_text()))
        rows += [(f"  {name}", f"{part:.3g}") for name, part in self.budget.items()]
        if self.task.question.is_narrow:
            rows.append(("scope", self.scope))
        if (success := self.success_probability()) < 1:
            rows.append(("post-selected success", chance(success)))
        return rows + self.resources().rows() + [("note", self.advice or "")] * bool(self.advice)

    def __repr__(self) -> str:
        return f"<{self.method} plan on {len(self.system_qubits)} qubits for time {self.time:g}>"


class Method(abc.ABC):
    """A frozen choice of algorithm and its options."""

    @abc.abstractmethod
    def plan(self, task: Task) -> Plan:
        """Chooses the parameters. Raises `NotApplicableError` if the method cannot do the task."""


def check_size(operations: float) -> None:
    """Refuses a circuit that would not fit in memory."""
    if operations > MAX_OPERATIONS:
        raise TooLargeError(
            f"This circuit would hold about {operations:.2g} operations, and the limit is "
            f"{MAX_OPERATIONS:.0e}. Ask for a larger error or a shorter time, count it with "
            'resources(), or simulate the plan with engine="fast".'
        )


def fresh_ancillas(system: tuple[cirq.Qid, ...], size: int, *, prefix: str) -> tuple[cirq.Qid, ...]:
    """Named qubits that differ from all of the system's."""
    while True:
        ancillas = tuple(cirq.NamedQubit.range(size, prefix=prefix))
        if set(system).isdisjoint(ancillas):
            return ancillas
        prefix += "_"
