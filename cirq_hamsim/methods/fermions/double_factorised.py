"""Double factorisation: how many factors and steps a molecule needs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim._values import Value
from cirq_hamsim.dynamics.power_series import UNIT_ROUNDING, Drive
from cirq_hamsim.dynamics.vectors import VectorEvolution
from cirq_hamsim.errors import NotApplicableError, TooLargeError, check_count
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.fermions.form import Fermions, Integrals
from cirq_hamsim.hamiltonians.fermions.integrals import from_integrals
from cirq_hamsim.hamiltonians.notes import Notes
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.accuracy.measured import Measured
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.fermions.factor_circuit import Fragments
from cirq_hamsim.methods.fermions.factors import Factors
from cirq_hamsim.methods.fermions.line_plan import LinePlan, as_gate
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import check_fixed, required_error

_NAME = "double-factorised"
_MOST_AMPLITUDES = 200_000
# The circuit is listed gate by gate. Only fixed steps are worth a long wait.
_MOST_GATES, _MOST_FIXED_GATES = 50_000, 500_000
# For all the trials of one search, in two-qubit gates times amplitudes, and a few for each call.
_TRIAL_WORK, _CALL_AMPLITUDES = 5e9, 50_000
_MOST_FITTED_ORBITALS = 24
# Steps that cut the error by less than this have met what the factors miss.
_STALLED = 0.7
_ASYMMETRY = 1e-9


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class DoubleFactorisedPlan(LinePlan):
    """Givens rotations into each factor's orbitals, and a swap network there."""

    method = _NAME


@attrs.frozen(eq=False, slots=False)
class DoubleFactorised(Value, Method):
    """Second-order steps over the factors of a molecule's two-electron integrals.

    Attributes:
        steps: The number of steps. By default, the fewest that are known to meet the error.
        factors: The number of factors, which are then fitted to the integrals.
    """

    steps: int | None = attrs.field(default=None, kw_only=True)
    factors: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name in "steps", "factors":
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name)))

    def plan(self, task: Task) -> Plan:
        molecule = _Molecule(task)
        if self.steps is None:
            required_error(task, _NAME, "the steps")
        plan = None
        if task.question.guarantee != "proven" and (judge := _Judge.of(molecule)):
            plan = self._verified(molecule, judge)
        plan = plan or self._proven(molecule)
        check_fixed(task, plan.distance_bound, f"steps={plan.parameters['steps']}")
        return plan

    def _verified(self, molecule: _Molecule, judge: _Judge) -> Plan | None:
        task, best, fewest = molecule.task, None, math.inf
        error, is_fixed = task.error or math.inf, self.factors or task.error is None
        for factors in [molecule.factors(self.factors)] if is_fixed else molecule.fits():
            fragments = Fragments.of(molecule.integrals, factors, judge.filling)
            steps, missed = self.steps or 1, math.inf
            if fragments.gates(steps) >= fewest:
                break
            while fragments.gates(steps) < fewest and judge.can_afford(fragments.gates(steps)):
                gate = molecule.gate(fragments, steps)
                parts, before = judge.budget(gate), missed
                if (missed := math.fsum(parts.values())) <= error or (self.steps and is_fixed):
                    best = molecule.plan(gate, factors, steps, parts, "verified")
                    fewest = fragments.gates(steps)
                elif self.steps or _STALLED * before < missed < 0.3:
                    break
                likely = int(steps * math.sqrt(missed / error))
                if not judge.can_afford(fragments.gates(likely)):
                    break
                steps = max(steps + 1, min(2 * steps, likely))
            if not judge.can_afford(fragments.gates(1)):
                break
        return best

    def _proven(self, molecule: _Molecule) -> Plan:
        task, integrals = molecule.task, molecule.integrals
        factors = molecule.factors(self.factors)
        if self.factors is None and task.error is not None:
            tails = np.cumsum(factors.norms()[::-1]) * abs(task.time)
            factors = factors.first(max(1, int((tails > task.error / 4).sum())))
        missed = Factors.of(integrals.two_body - factors.two_body()).norms().sum()
        truncation = float(missed + molecule.unlisted_weight()) * abs(task.time)
        if task.error is not None and truncation >= task.error:
            raise NotApplicableError(
                f"What the factors miss may add {truncation * task.question.unit:.2g} to the "
                "error. Take more of them or a larger error. With an initial_state on a few "
                "qubits, that is measured and not bounded."
            )
        fragments = Fragments.of(integrals, factors, np.ones(len(integrals.one_body)))
        constant = _second_order_constant(fragments) * abs(task.time) ** 3
        room = (task.error or 0) - truncation
        steps = self.steps or fewest_steps(lambda count: constant / count**2, room * (1 - 1e-3))
        if fragments.gates(steps) > (_MOST_FIXED_GATES if self.steps else _MOST_GATES):
            raise TooLargeError(
                f"{_NAME} would need {fragments.gates(steps):.2g} two-qubit gates here. Fix fewer "
                "steps and factors, or give an initial_state if there are at most 20 qubits."
            )
        gate = molecule.gate(fragments, steps)
        parts = {
            "product formula": min(constant / steps**2, 1.0),
            "truncation": truncation,
            "rounding allowance": 16 * UNIT_ROUNDING * gate.angles.size,
        }
        return molecule.plan(gate, factors, steps, parts, "proven")


def _second_order_constant(fragments: Fragments) -> float:
    """As for any terms of known norms. The one-body term is two halves, one at each end."""
    energies = np.linalg.eigvalsh(fragments.one_body)
    half = np.abs(energies).sum() / 2
    norms = np.array([half, *fragments.factors.norms(), half])
    later = norms.sum() - np.cumsum(norms)
    return float((norms * later**2 / 3 + norms**2 * later / 6).sum())


class _Molecule:
    """A task's integrals. Making one raises `NotApplicableError` if it has none that will do."""

    def __init__(self, task: Task) -> None:
        terms, form = task.hamiltonian, task.hamiltonian._fermions
        if not (
            isinstance(terms, PauliHamiltonian) and isinstance(form, Fermions) and form.integrals
        ):
            raise NotApplicableError(
                f"{_NAME} needs a molecule's integrals, over real orbitals that both spins share, "
                "and no control. Give an FCIDUMP, MolecularData or its InteractionOperator."
            )
        if form.encoding.mapping != "jordan_wigner" or form.qubits != terms.qubits:
            raise NotApplicableError(
                f'{_NAME} needs the mapping "jordan_wigner" or "auto", and no other qubits.'
            )
        self.task, self.terms, self.places = task, terms, form.encoding.places
        self._given = constant, one_body, two_body = form.integrals
        for axes in (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1):
            two_body = (two_body + two_body.transpose(axes)) / 2
        self.integrals = Integrals(constant, (one_body + one_body.T) / 2, two_body)
        if np.abs(two_body - self._given.two_body).max() > _ASYMMETRY * np.abs(two_body).max():
            raise NotApplicableError(f"{_NAME} needs integrals with all eight symmetries.")

    def factors(self, count: int | None) -> Factors:
        """So many fitted ones, or else all the exact ones."""
        exact = Factors.of(self.integrals.two_body)
        if count is None or count >= len(exact.orbitals):
            return exact
        if len(self.integrals.one_body) > _MOST_FITTED_ORBITALS:
            return exact.first(count)
        return exact.first(0).extended(self.integrals.two_body, count)

    def fits(self) -> Iterator[Factors]:
        """Ever more fitted factors, and at last the exact ones."""
        exact = self.factors(None)
        factors, count = exact.first(0), 1
        while count < min(len(exact.orbitals), 3 * len(self.integrals.one_body)):
            _progress.report(f"Fitting {count} factors")
            yield (factors := factors.extended(self.integrals.two_body, count))
            count += 1 + count // 6
        yield exact

    def unlisted_weight(self) -> float:
        """A bound on how far the Pauli terms are from the integrals, by their cutoff."""
        whole = from_integrals(*self._given, Notes(), mapping="jordan_wigner", cutoff=0)
        dropped = np.abs(whole.coefficients).sum() - np.abs(self.terms.coefficients).sum()
        pairs = zip(self._given[1:], self.integrals[1:], strict=True)
        return abs(dropped) + 2 * sum(np.abs(given - used).sum() for given, used in pairs)

    def gate(self, fragments: Fragments, steps: int) -> PauliSweeps:
        """The circuit."""
        rotations = fragments.rotations(self.places, self.task.time, steps)
        return as_gate(rotations, np.arange(len(self.places)))

    def plan(
        self, gate: PauliSweeps, factors: Factors, steps: int, parts: dict[str, float], kind: str
    ) -> Plan:
        """The plan of that circuit."""
        chosen = {"steps": steps, "factors": len(factors.orbitals)}
        return DoubleFactorisedPlan(
            task=self.task, gate=gate, parts=parts, kind=kind, chosen=chosen
        )


class _Judge:
    """Runs a circuit's own rotations on the initial state, among the states of its electrons.

    Attributes:
        filling: The electrons that each orbital holds at the start.
    """

    def __init__(self, molecule: _Molecule, evolution: VectorEvolution) -> None:
        question = molecule.task.question
        self._evolution, self._work = evolution, _TRIAL_WORK
        self._exact = evolution.exact(min(1e-7, 0.05 * (molecule.task.error or 1)))
        self._measured = Measured.of(question, molecule.terms.num_qubits)
        self._values = evolution.expectations(self._exact, self._measured.paulis)
        space = self._exact.space
        bits = space.states >> (len(molecule.places) - 1 - np.array(molecule.places))[:, None] & 1
        self.filling = (bits @ np.abs(space.start()) ** 2).reshape(-1, 2).sum(axis=1)

    @classmethod
    def of(cls, molecule: _Molecule) -> _Judge | None:
        """None without a state, or if its vectors would be too long."""
        terms, state = molecule.terms, molecule.task.question.state
        drive = Drive(terms.coefficients[None], (), 0.0, molecule.task.time)
        if state is None or not molecule.task.time:
            return None
        evolution = VectorEvolution.by_number(terms.paulis, drive, state, size=_MOST_AMPLITUDES)
        return None if evolution is None else cls(molecule, evolution)

    def can_afford(self, gates: int) -> bool:
        """Whether there is work left for a trial."""
        return gates <= _MOST_GATES and gates * self._amplitudes <= self._work

    @property
    def _amplitudes(self) -> int:
        return self._exact.space.size + _CALL_AMPLITUDES

    def budget(self, gate: PauliSweeps) -> dict[str, float]:
        """The parts of the error, as distances."""
        self._work -= gate.cost().two_qubit_gates * self._amplitudes
        final, measured = self._evolution.run_conserving(gate), self._measured
        missed = self._evolution.distance(self._exact, final)
        if len(measured.paulis):
            errors = self._evolution.expectations(final, measured.paulis) - self._values
            missed = float(measured.totals(errors, signed=True).max()) / measured.unit
        return {"factors and steps": missed, "reference": self._exact.error + final.error}
