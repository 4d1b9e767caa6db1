"""Chooses the formula, the steps and the terms to drop, for a Pauli sum."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.pauli_sweeps import step_gates
from cirq_hamsim.hamiltonians.layers import layered_sequences
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.trotter.bounds import PauliBounds, StepBound
from cirq_hamsim.methods.trotter.formulas import Formula, suzuki
from cirq_hamsim.methods.trotter.verification import Verifier

# For the series of one formula: a few seconds at most.
_SERIES_WORK = 8e8
# Dropped terms take no more of the error than this, so that any other order can still meet it.
_MAX_DROPPED_SHARE = 0.5
# Dropping is not worth another bound unless it saves this share of the gates.
_WORTH_DROPPING = 0.01
# Past this many sweeps the optimized formulas of high order win, so the others get no trial.
_MANY_SWEEPS = 100
_WORTH_LAYERING = 0.7


class Certificate(NamedTuple):
    """A bound by parts, how it was found, and whether it holds for every order of the terms."""

    budget: Mapping[str, float]
    guarantee: str
    any_sequence: bool


class Choice(NamedTuple):
    """`steps` of `formula` over the terms `rows`, in that order."""

    formula: Formula
    steps: int
    rows: np.ndarray
    certificate: Certificate


def sweep_price(formula: Formula, steps: int) -> float:
    """The sweeps, with a surcharge where they cannot merge as they turn round."""
    return len(formula.weights) * steps * (1.25 if steps > 1 and not formula.mirrored else 1)


def cheap_sequence(paulis: PauliStrings) -> np.ndarray:
    """The terms in layers, if that saves enough gates to pay for a few more steps."""
    listed = np.arange(len(paulis))
    layered = next(iter(layered_sequences(paulis)), listed)
    pays = step_gates(paulis[layered]) < _WORTH_LAYERING * step_gates(paulis)
    return layered if pays else listed


class Search:
    """Plans exp(-i Σ angles[j] P_j). `verify` is as for `Trotter`."""

    def __init__(self, paulis: PauliStrings, angles: np.ndarray, *, verify: bool | None) -> None:
        self._paulis, self._angles, self._verify = paulis, angles, verify

    @functools.cached_property
    def verifier(self) -> Verifier | None:
        """What checks errors on the matrices, if that is wanted and affordable."""
        if self._verify is False:
            return None
        verifier = Verifier.of(self._paulis, self._angles, insist=bool(self._verify))
        if verifier is None and self._verify and not self.bounds(slice(None)).commuting:
            raise TooLargeError(
                f"Verifying {len(self._paulis)} terms on {self._paulis.num_qubits} qubits would "
                "take matrices larger than about 4096 x 4096. Leave out verify=True to get a "
                "proven bound."
            )
        return verifier

    def bounds(self, rows: np.ndarray | slice) -> PauliBounds:
        """The proven bounds for some of the terms."""
        return PauliBounds(self._paulis[rows], self._angles[rows])

    def certify(
        self, formula: Formula, steps: int, rows: np.ndarray, *, any_sequence: bool
    ) -> Certificate:
        """The best bound on given steps, for this order of the terms or for any."""
        bounds = self.bounds(rows)
        general = bounds.any_sequence(formula)(steps)
        if any_sequence or not general:
            return self._proven(general, rows, any_sequence=True)
        if self.verifier:
            allowance = self.verifier.allowance(formula, steps)
            if allowance < min(general, 1):
                error = self.verifier.error(formula, steps, rows)
                if error + allowance < general + self._dropped_weight(rows) and error > allowance:
                    return _verified(error, allowance)
        specific = bounds.listed_sequence(formula, max_work=_SERIES_WORK)(steps)
        return self._proven(specific, rows, any_sequence=specific >= general)

    def choose(self, formulas: Sequence[Formula], error: float) -> Choice:
        """The cheapest way that was found to meet `error`, with the terms in their listed order."""
        # Dropping all that the error allows may leave terms that commute, which need one sweep.
        rest = self._kept(self._most_within(error))
        if self.bounds(rest).commuting:
            return self.choose_for(formulas, error, rest)
        dropped = self._worth_dropping(
            error, order=min(formulas[0].order, 4 if self.verifier else 2)
        )
        choice = self.choose_for(formulas, error, self._kept(dropped))
        return self._spend_the_rest(choice, error, dropped)

    def choose_for(self, formulas: Sequence[Formula], error: float, rows: np.ndarray) -> Choice:
        """As `choose`, for exactly the terms `rows` in that order."""
        bounds, room = self.bounds(rows), error - self._dropped_weight(rows)
        if bounds.commuting and room >= 0:
            return Choice(suzuki(1), 1, rows, self._proven(0.0, rows, any_sequence=True))

        def proven(formula: Formula, bound: StepBound) -> Choice:
            steps = fewest_steps(bound, room * (1 - 1e-12))
            certificate = self._proven(bound(steps), rows, any_sequence=len(bound.polynomials) == 1)
            return Choice(formula, steps, rows, certificate)

        general = [proven(each, bounds.any_sequence(each)) for each in formulas if room > 0]
        best = min(general, key=_price, default=None)
        if verified := self._verified_choice(formulas, error, rows, bounds, best):
            return verified
        if best is None:
            # The dropped terms were only known to be harmless on the matrices.
            return self.choose_for(formulas, error, np.concatenate([rows, self._others(rows)]))
        for formula in sorted(formulas, key=lambda formula: len(formula.weights)):
            outclassed = formula.order == 1 < best.formula.order and _price(best) > _MANY_SWEEPS
            if outclassed or sweep_price(formula, 1) >= _price(best):
                continue
            _progress.report(f"Bounding the error of order {formula.order}")
            work = _SERIES_WORK / min(2, len(formulas))
            bound = bounds.listed_sequence(formula, max_work=work, error=room)
            if len(bound.polynomials) == 1:
                break  # the series was too long, and a longer formula's would be too
            best = min(best, proven(formula, bound), key=_price)
        return best

    def _verified_choice(
        self,
        formulas: Sequence[Formula],
        error: float,
        rows: np.ndarray,
        bounds: PauliBounds,
        to_beat: Choice | None,
    ) -> Choice | None:
        if not self.verifier:
            return None

        def likely_steps(formula: Formula) -> int:
            return fewest_steps(bounds.any_sequence(formula), error) // (2 * formula.order)

        best, price = None, _price(to_beat) if to_beat else 2.0**40
        if sweep_price(formulas[0], likely_steps(formulas[0])) > _MANY_SWEEPS**2:
            formulas = sorted(formulas, key=lambda formula: -formula.order)
        for formula in formulas:
            most = math.ceil(price / len(formula.weights))
            if not formula.mirrored:
                most = max(1, math.ceil(price / 1.25))
            if sweep_price(formula, most) >= price:
                most -= 1
            # One long step is often far too precise, and the next formula's steps are shorter.
            is_coarse = best and best.steps == 1 and formula is formulas[1]
            if (
                best
                and not is_coarse
                and (
                    (price > _MANY_SWEEPS and (formula.name == "suzuki" or formula.order == 2))
                    or not self.verifier.can_spare(formula, most)
                )
            ):
                continue
            guess = most if best else likely_steps(formula)
            result = self.verifier.fewest_steps(formula, rows, error, guess=guess, most=most)
            if result:
                steps, measured = result
                certificate = _verified(measured, self.verifier.allowance(formula, steps))
                best = Choice(formula, steps, rows, certificate)
                price = _price(best)
        return best

    def _worth_dropping(self, error: float, *, order: int) -> int:
        """How many terms to drop before choosing steps, which grow as less error is left."""
        best, best_price = 0, self._gates_left[0]
        # On the matrices, dropped terms often cost a small part of their total weight.
        shares = (0.02, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16) if self.verifier else (0.02, 0.1, 0.25, 0.5)
        for count in sorted({self._most_within(share * error) for share in shares}):
            if self._gates_left[count] > (1 - _WORTH_DROPPING) * best_price:
                continue
            used = self._dropping_error(count) / error
            if used > _MAX_DROPPED_SHARE:
                break
            price = self._gates_left[count] / (1 - used) ** (1 / order)
            if price < best_price:
                best, best_price = count, price
        return best

    def _spend_the_rest(self, choice: Choice, error: float, dropped: int) -> Choice:
        """Steps are whole, so some error is left over. Drops what further terms it pays for."""
        formula, steps, _, certificate = choice
        verifier = self.verifier if certificate.guarantee == "verified" else None
        spare = error - certificate.budget["product formula"]
        limit = 16 * error if verifier else min(spare, _MAX_DROPPED_SHARE * error)
        low, high = dropped, self._most_within(limit) + 1
        for _ in range(5 if verifier else 1):
            count = (low + high) // 2 if verifier else high - 1
            if (
                count <= low
                or self._gates_left[high - 1] > (1 - _WORTH_DROPPING) * self._gates_left[low]
            ):
                break
            if verifier and not verifier.can_spare(formula, steps):
                break
            rows = self._kept(count)
            if not verifier:
                certificate = self.certify(
                    formula, steps, rows, any_sequence=certificate.any_sequence
                )
            elif self._dropping_error(count) <= _MAX_DROPPED_SHARE * error:
                measured = verifier.error(formula, steps, rows, give_up=error)
                certificate = _verified(measured, verifier.allowance(formula, steps))
            else:
                high = count
                continue
            if math.fsum(certificate.budget.values()) <= error:
                low, choice = count, Choice(formula, steps, rows, certificate)
            else:
                high = count
        return choice

    @functools.cached_property
    def _gates(self) -> np.ndarray:
        # A one-qubit term is nearly free, so it is the last to go.
        return 2.0 * (self._paulis.weights() - 1) + 0.05

    @functools.cached_property
    def _by_worth(self) -> np.ndarray:
        """The terms, with the least weight for their gates first."""
        return np.argsort(np.abs(self._angles) / self._gates, kind="stable")

    @functools.cached_property
    def _gates_left(self) -> np.ndarray:
        """A sweep's gates, by the number of terms dropped."""
        return np.append(np.cumsum(self._gates[self._by_worth][::-1])[::-1], 0.0)

    def _most_within(self, weight: float) -> int:
        totals = np.cumsum(np.abs(self._angles[self._by_worth]))
        return int(np.searchsorted(totals, weight * (1 - 1e-9), side="right"))

    def _kept(self, dropped: int) -> np.ndarray:
        return np.sort(self._by_worth[dropped:])

    def _others(self, rows: np.ndarray) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self._angles)), rows, assume_unique=True)

    def _dropped_weight(self, rows: np.ndarray) -> float:
        return float(np.abs(self._angles[self._others(rows)]).sum())

    def _dropping_error(self, dropped: int) -> float:
        rows = self._kept(dropped)
        weight = self._dropped_weight(rows)
        return min(weight, self.verifier.dropping_error(rows)) if self.verifier else weight

    def _proven(self, bound: float, rows: np.ndarray, *, any_sequence: bool) -> Certificate:
        # No two unitaries are further apart than 2.
        budget = {"product formula": min(bound, 2.0)}
        if dropped := self._dropped_weight(rows):
            budget["dropped terms"] = dropped
        return Certificate(budget, "proven", any_sequence)


def _verified(error: float, allowance: float) -> Certificate:
    return Certificate(
        {"product formula": error, "rounding allowance": allowance}, "verified", False
    )


def _price(choice: Choice) -> float:
    return sweep_price(choice.formula, choice.steps)
