"""Chooses the formula, the sequence, the steps and the terms to drop, by their gates."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.gates.pauli_sweeps import step_gates
from cirq_hamsim.hamiltonians.commutation import keeps_product
from cirq_hamsim.hamiltonians.layers import by_flips, layered_sequences
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.trotter.formulas import Formula
from cirq_hamsim.methods.trotter.scoped.judges import Budget, Judge
from cirq_hamsim.methods.trotter.scoped.terms import Terms, Trial
from cirq_hamsim.methods.trotter.verification import fewest_verified_steps

# In pairs of amplitudes: for any one trial, and for all those that could only improve a plan.
_TRIAL_WORK, _OPTIONAL_WORK = 1e11, 4e9
_MOST_ROTATIONS = 5e6
# A one-qubit rotation beside a two-qubit gate, so that it settles ties.
_ROTATION_PRICE = 0.01
# Terms are not dropped once their effects add up to this many times the error.
_HOPELESS = 4.0
# Candidates up to this much dearer than the cheapest may still win by dropping more terms.
_RIVAL = 1.6
_PRECISION = 0.01
# A sequence that the compiler likes is given up once it needs this many times the gates.
_DEAREST = 3.0
# A formula whose own error is below this share, and still fails, is held back by something else.
_SETTLED = 1e-3


class _NoUseError(Exception):
    """More steps would not help."""


class Choice(NamedTuple):
    """A trial, and the parts of its error."""

    trial: Trial
    budget: Budget


def sequences_of(paulis: PauliStrings) -> list[np.ndarray]:
    """The sequences that are worth a trial, with no two that give the same product."""
    found: list[np.ndarray] = []
    layered = layered_sequences(paulis)
    rivals = [*(layered or [by_flips(paulis)]), np.arange(len(paulis))]
    gates = [step_gates(paulis[rows]) for rows in rivals]
    for rows, own in zip(rivals, gates, strict=True):
        if own <= _RIVAL * min(gates) and not any(
            keeps_product(paulis[each], np.argsort(each)[rows]) for each in found
        ):
            found.append(rows)
    return found


class Search:
    """Looks for the cheapest trial whose error, by the judge's word, is within `error`.

    `effects` guesses how far leaving out each term would move the answer.
    """

    def __init__(
        self, terms: Terms, judge: Judge, error: float, effects: np.ndarray | None, patience: float
    ) -> None:
        self._terms, self.judge, self._error = terms, judge, error
        self._patience, self._spent = patience, 0.0
        self._droppable = _by_worth(terms.paulis, effects, _HOPELESS * error)

    def measured(self, trial: Trial, give_up: float = math.inf) -> Choice | None:
        """None if the trial cannot be judged."""
        can_judge = self.judge.work(trial) <= self._patience * _TRIAL_WORK
        return Choice(trial, self._judged(trial, give_up)) if can_judge else None

    def judged(self, trial: Trial) -> Choice | None:
        """None also if it misses the error."""
        choice = self.measured(trial, self._error)
        return choice if choice and math.fsum(choice.budget.values()) <= self._error else None

    def choose(
        self,
        formulas: Sequence[Formula],
        sequences: Sequence[np.ndarray],
        *,
        instead_of: Trial | None = None,
    ) -> Choice | None:
        """None if no trial that can be judged is good enough.

        `instead_of` is a trial of the same terms that passed, so no more of them are dropped.
        """
        self._spent = 0.0
        if (needed := self.judge.needed()) is not None:
            sequences = [rows[np.isin(rows, needed)] for rows in sequences]
        may_drop = bool(self._droppable) and instead_of is None
        # What was dropped may leave another sequence no room, however many steps it takes.
        dearest = math.inf if instead_of is None else _DEAREST * self.price(instead_of)
        rivalry = _RIVAL if may_drop else 1.0
        found: list[Choice] = []
        # The first finds an answer at any error. At the usual ones, order 2 is its best rival.
        formulas = [formulas[0], *sorted(formulas[1:], key=lambda each: each.order != 2)]
        pairs = list(itertools.product(formulas, sequences))
        for done, (formula, rows) in enumerate(pairs):
            _progress.report("Choosing the steps", done, len(pairs))
            if not (found or instead_of) and formula.order < formulas[0].order:
                continue  # What the higher order could not reach, this cannot.
            limit = min((rivalry * self.price(each.trial) for each in found), default=dearest)
            if choice := self._fewest_steps(
                Trial(formula, 1, rows), limit, is_optional=bool(found)
            ):
                found.append(choice)
        found.sort(key=lambda each: self.price(each.trial))
        best = next(iter(found), None)
        for choice in found if may_drop else ():
            assert best is not None
            best = self._drop(choice.trial, self.price(best.trial)) or best
        return best

    def price(self, trial: Trial) -> float:
        """Its two-qubit gates, and a little for the others."""
        cost = self._terms.cost(trial)
        return cost.two_qubit_gates + _ROTATION_PRICE * cost.rotations

    def _judged(self, trial: Trial, give_up: float) -> Budget:
        self._spent += self.judge.work(trial)
        return self.judge.budget(trial, give_up)

    def _can_spare(self, trial: Trial) -> bool:
        return self._spent + self.judge.work(trial) <= self._patience * _OPTIONAL_WORK

    def _fewest_steps(self, one: Trial, limit: float, *, is_optional: bool) -> Choice | None:
        def is_allowed(steps: int) -> bool:
            trial = one._replace(steps=steps)
            fits = self._terms.sweeps(trial) * max(1, len(one.rows)) <= _MOST_ROTATIONS
            return fits and self.price(trial) < limit

        most = _last(is_allowed)
        if not most or not (work := self.judge.work(one) + 1) <= self._patience * _TRIAL_WORK:
            return None
        most = min(most, int(self._patience * _TRIAL_WORK / work))
        if is_optional and not self._can_spare(one._replace(steps=most)):
            return None
        budgets: dict[int, Budget] = {}

        def measure(steps: int, give_up: float) -> float:
            budgets[steps] = self._judged(one._replace(steps=steps), give_up)
            total, own = math.fsum(budgets[steps].values()), budgets[steps]["product formula"]
            is_blurred = budgets[steps].get("reference", 0) >= self._error and own < 0.5
            if is_blurred or (total > self._error and own < _SETTLED * self._error):
                raise _NoUseError
            return total

        found = None
        with contextlib.suppress(_NoUseError):
            found = fewest_verified_steps(
                measure,
                lambda steps: 0.0,
                order=one.formula.order,
                error=self._error,
                guess=most if is_optional else 1,
                most=most,
                slack=_PRECISION,
            )
        if not is_optional:
            self._spent = 0.0
        return found and Choice(one._replace(steps=found[0]), budgets[found[0]])

    def _drop(self, trial: Trial, limit: float) -> Choice | None:
        """The trial without as many terms as the error allows, if that brings it under `limit`."""

        def without(count: int) -> Trial:
            dropped = np.concatenate([np.zeros(0, np.int64), *self._droppable[:count]])
            return trial._replace(rows=trial.rows[~np.isin(trial.rows, dropped)])

        groups = len(self._droppable)
        low = _last(lambda count: count <= groups and self.price(without(count)) >= limit)
        high, count, best = groups + 1, low + 1, None
        # The first trial of a rival shows whether it can win at all.
        count = count if self.price(trial) > limit else (low + high) // 2
        while low < count < high and self._can_spare(fewer := without(count)):
            if choice := self.judged(fewer):
                low, best = count, choice
            else:
                high = count
            if self.price(without(high)) > (1 - _PRECISION) * self.price(without(low)):
                break
            count = (low + high) // 2
        return best


def _by_worth(paulis: PauliStrings, effects: np.ndarray | None, most: float) -> list[np.ndarray]:
    """Groups of terms that may be dropped, with the least effect for their gates first."""
    if effects is None or not (effects <= most).any():
        return []
    # The strings of a hop go together, and diagonal ones each alone.
    alone = np.where(paulis.x.any(axis=1), 0, 1 + np.arange(len(paulis))).astype(np.uint64)
    groups = np.unique(np.column_stack([paulis.x, alone]), axis=0, return_inverse=True)[1].ravel()
    squares = np.zeros(groups.max() + 1)
    np.maximum.at(squares, groups, effects**2)
    gates = np.bincount(groups, np.minimum(paulis.weights() - 1, 3) + _ROTATION_PRICE)
    ranked = np.flatnonzero(squares <= most**2)
    ranked = ranked[np.argsort(squares[ranked] / gates[ranked], kind="stable")]
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    return [members[group] for group in ranked[np.cumsum(squares[ranked]) <= most**2]]


def _last(holds: Callable[[int], bool]) -> int:
    """The largest count up to which `holds`, or 0."""
    return fewest_steps(lambda count: float(holds(count)), 0.0) - 1
