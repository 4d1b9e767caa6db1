"""The result of a simulation."""

from __future__ import annotations

import collections
import functools
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from cirq_hamsim._display import Tabular
from cirq_hamsim.dynamics.observables import Observable, as_observable
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.program import Outcome
from cirq_hamsim.simulation.noise.readout import Misread
from cirq_hamsim.simulation.results.ensemble import Batch, Ensemble
from cirq_hamsim.simulation.results.ledgers import finished_jobs, is_checkpoint
from cirq_hamsim.simulation.results.setup import Setup, check_format, finite, labelled
from cirq_hamsim.simulation.results.tally import STOPPED, Tally

FORMAT, VERSION = "cirq_hamsim.Result", 3
_MAX_MATRIX_QUBITS = 13
# A smaller scatter is rounding, and is not displayed.
_ROUNDING = 1e-14


class Result(Tabular):
    """The shots of one simulation. `simulate` makes one, and results of the same run add with `+`.

    Averages are over all shots. An aborted shot enters `density_matrix`, `expectation` and `counts`
    in the state where it stopped, and counts as wholly wrong in `error` and `fidelity`. Readout
    error is in `counts` and `records`, and in `expectation` only on request.

    Attributes:
        qubits: The system's qubits, most significant first.
        seeds: The seed of each run that was added into this result.
        error_bound: The plan's bound on the error without noise, or None for a plain circuit.
        engine: The engine that ran, which is never "auto".
    """

    def __init__(self, setup: Setup, tally: Tally, seeds: tuple[int, ...]) -> None:
        self._setup, self._tally = setup, tally
        self.qubits, self.seeds, self.error_bound = setup.qubits, seeds, setup.error_bound
        self.engine = setup.engine

    @property
    def shots(self) -> int:
        """The number of shots, aborted ones included. Pauli propagation has none."""
        return self._tally.shots

    @functools.cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        """What happened in each shot. `walk` has the number of faults in each of its attempts."""
        return tuple(outcome for part in self._tally.outcomes for outcome in part)

    @property
    def attempts(self) -> np.ndarray:
        """Attempts at segments and undos in each shot, or 1 for a method that has none."""
        plain = int(self._setup.method != "bcs")
        return _counts(len(outcome.walk) or plain for outcome in self.outcomes)

    @property
    def faults(self) -> np.ndarray:
        """The faults that were recorded in each shot."""
        return _counts(sum(outcome.walk) for outcome in self.outcomes)

    @property
    def queries(self) -> np.ndarray:
        """The queries, or exponentials of single terms, in each shot."""
        return _counts(outcome.queries for outcome in self.outcomes)

    @property
    def aborted(self) -> np.ndarray:
        """Whether each shot hit a cap before it finished."""
        return np.array([outcome.aborted for outcome in self.outcomes], dtype=bool)

    @property
    def counts(self) -> dict[str, int]:
        """One final reading of the system for each shot, with readout error. Qubit 0 is first."""
        if not self._tally.bitstrings:
            raise HamsimError(
                "This result holds only the observables that were named, and no bit strings. For "
                'those, leave observables out with engine="auto", or use engine="mps".'
            )
        counter = collections.Counter(np.concatenate(self._tally.bitstrings).tolist())
        return {f"{index:0{len(self.qubits)}b}": counter[index] for index in sorted(counter)}

    @functools.cached_property
    def records(self) -> dict[str, np.ndarray]:
        """A plain circuit's measurements: key -> bits of shape (shots, times measured, qubits).

        Where a loop ran fewer times in some shots, their rows are filled with -1.
        """
        return self._tally.joined_records()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was modelled, assumed or left out."""
        return self._tally.notes + shortfall(self)[:1]

    @functools.cached_property
    def density_matrix(self) -> np.ndarray:
        """The system's final state, averaged over shots, with every other qubit traced out."""
        ensemble = self._ensemble()
        if len(self.qubits) > _MAX_MATRIX_QUBITS:
            raise TooLargeError(
                f"A density matrix on {len(self.qubits)} qubits would take "
                f"{16 * 4 ** len(self.qubits) / 2**30:,.0f} GiB. Use expectation or counts."
            )
        return ensemble.density_matrix()

    @functools.cached_property
    def error(self) -> float | None:
        """The trace distance from the exact final state, or None where either is not at hand."""
        exact, ensemble = self._setup.exact_state, self._tally.ensemble
        return None if exact is None or ensemble is None else ensemble.distance_from(exact)

    @property
    def error_is_estimate(self) -> bool:
        """Whether `error` and `fidelity` come from a model of the steps. `notes` says which."""
        return self._setup.error_is_estimate

    @functools.cached_property
    def sampling_error(self) -> float | None:
        """An estimate of how much of `error` may come from the finite number of shots."""
        if self._tally.repeats:
            return 0.0
        return self._tally.ensemble.scatter() if self._tally.ensemble else None

    @property
    def fidelity(self) -> float | None:
        """<exact|ρ|exact>, or Uhlmann's for a mixed exact state. None where that is unknown."""
        return self._fidelity[0]

    @property
    def fidelity_standard_error(self) -> float | None:
        """The standard error of `fidelity`."""
        return self._fidelity[1]

    @functools.cached_property
    def _fidelity(self) -> tuple[float, float] | tuple[None, None]:
        setup, tally = self._setup, self._tally
        if math.isnan(tally.means[0]):
            return None, None
        if setup.exact_values is not None and not setup.mixed_reference:
            return 1 - float(tally.means[0]), self._spread(0)
        if setup.exact_state is None or tally.ensemble is None:
            return None, None
        value, error = tally.ensemble.fidelity_with(setup.exact_state)
        return value, 0.0 if tally.repeats else error

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables that were given to `simulate`."""
        # A checkpoint of Pauli propagation has only some of them.
        found = zip(self._setup.observables, self._tally.means[1:].tolist(), strict=False)
        return tuple(name for name, mean in found if not math.isnan(mean))

    def expectation(self, observable: Any, *, readout_error: bool = False) -> float:
        """The average of an observable: a name in `observables`, or any form of Hamiltonian.

        It is that of the final state. With `readout_error`, it is what a device would report from
        measuring each Pauli string, as `counts` does for those of Z.
        """
        return self._estimate(observable, readout_error)[0]

    def standard_error(self, observable: Any, *, readout_error: bool = False) -> float:
        """The standard error of `expectation`. It is NaN after a single random shot.

        Under noise it allows for an error so rare that none of the shots had it.
        """
        return self._estimate(observable, readout_error)[1]

    def truncation_error(self, observable: Any = None, *, readout_error: bool = False) -> float:
        """How far an approximate engine may have moved `expectation`. It is 0 for an exact one.

        Without an observable it is the same for the final state, in trace distance, and so for the
        distribution behind `counts`. It comes on top of `standard_error`, and of the plan's error.
        """
        return self._truncation(observable, readout_error)[0]

    def truncation_is_bound(self, observable: Any = None, *, readout_error: bool = False) -> bool:
        """Whether `truncation_error` is a proven bound. Otherwise it is an estimate."""
        return self._truncation(observable, readout_error)[1]

    @property
    def converged(self) -> bool:
        """Whether the truncation errors meet the tolerance. If not, `notes` says why."""
        return not shortfall(self)

    def _truncation(self, source: Any, readout_error: bool) -> tuple[float, bool]:
        truncation, column, scale = self._tally.truncation, 0, 1.0
        if source is not None:
            found = self._column(source, readout_error)
            column, scale = (found, 1.0) if isinstance(found, int) else (0, found.spread)
        if not column and not self._tally.bitstrings:
            raise HamsimError("This result has no final state. Name one of its observables.")
        if truncation is None:
            return 0.0, True
        return scale * float(truncation.errors[column]), bool(truncation.bounded[column])

    def exact_expectation(self, observable: Any) -> float | None:
        """The observable's value in the exact final state, or None where that is unknown."""
        found, setup = self._find(observable), self._setup
        if isinstance(found, int):
            return None if setup.exact_values is None else setup.exact_values[found]
        state = setup.exact_state
        return None if state is None else found.in_state(state)

    def _find(self, source: Any, *, misread: bool = False) -> int | Observable:
        """The place of an observable among those given in advance, or else the observable."""
        given = self._setup.observables
        if isinstance(source, str) and source in given:
            return list(given).index(source)
        observable, keys = as_observable(source, self.qubits), list(given.values())
        tallied = keys and observable.key in keys and (self._tallied_misread or not misread)
        return keys.index(observable.key) if tallied else observable

    @property
    def _tallied_misread(self) -> bool:
        return len(self._tally.means) > 1 + len(self._setup.observables)

    def _column(self, source: Any, readout_error: bool) -> int | Observable:
        """The place of an observable's mean in the tally, or else what to ask of the states."""
        errors = self._setup.readout_errors if readout_error else ()
        if errors is None:
            raise HamsimError(
                "This result was stored without its readout errors. Its counts include them."
            )
        found = self._find(source, misread=bool(errors))
        if not isinstance(found, int):
            return Misread(found.operator, errors) if errors else found
        if errors and not self._tallied_misread:
            raise HamsimError(
                f"{source!r} was not averaged with readout error. Ask for the operator itself, "
                "as Pauli terms, and not for its name."
            )
        if math.isnan(self._tally.means[1 + found]):
            raise HamsimError(f"This checkpoint has not reached {source!r}. Resume its run.")
        return 1 + found + (len(self._setup.observables) if errors else 0)

    def _estimate(self, source: Any, readout_error: bool = False) -> tuple[float, float]:
        found = self._column(source, readout_error)
        if isinstance(found, int):
            return float(self._tally.means[found]), self._spread(found)
        batches = self._ensemble().batches
        sums = np.array([_total(found, batch) for batch in batches])
        sizes = np.array([batch.shots for batch in batches])
        mean = float(sums.sum() / self.shots)
        squares = float(((sums - sizes * mean) ** 2 / sizes).sum())
        return mean, self._scale(squares, len(batches), found.jump)

    def _spread(self, column: int) -> float:
        ranges = self._setup.jumps
        unseen = 1.0 if not column else ranges[(column - 1) % len(ranges)] if ranges else 0.0
        return self._scale(float(self._tally.squares[column]), self.shots, unseen)

    def _scale(self, squares: float, samples: int, unseen: float) -> float:
        if self._tally.repeats:
            return 0.0
        if samples < 2:
            return math.nan
        scatter = math.sqrt(squares / (samples - 1) / self.shots)
        is_sampled = self._setup.jumps is not None and self._setup.engine != "density_matrix"
        # Few trajectories under weak noise may all be alike. One more could differ by a jump.
        return math.hypot(scatter, unseen / self.shots) if is_sampled else scatter

    def _ensemble(self) -> Ensemble:
        if not self._tally.bitstrings:
            raise HamsimError(
                "This result holds only the observables that were named. Pass all that you want to "
                "measure to simulate as observables=[...]."
            )
        if self._tally.ensemble is None:
            raise TooLargeError(
                f"The final states of {self.shots:,} shots on {len(self.qubits)} qubits were too "
                "large to keep. Pass what you want to measure to simulate as observables=[...]."
            )
        return self._tally.ensemble

    def __add__(self, other: Result) -> Result:
        if not isinstance(other, Result):
            return NotImplemented
        mine, theirs = self._setup.identity, other._setup.identity
        if differences := [part for part in mine if mine[part] != theirs.get(part)]:
            raise HamsimError(f"These results differ in their {' and '.join(differences)}.")
        if not self.shots:
            raise HamsimError("Pauli propagation takes no shots, so its results have none to add.")
        if shared := set(self.seeds) & set(other.seeds):
            raise HamsimError(
                f"Both results used seed {min(shared)}, so their shots are not independent."
            )
        return Result(self._setup, self._tally + other._tally, self.seeds + other.seeds)

    def __radd__(self, other: object) -> Result:
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def summary(self) -> dict[str, Any]:
        """The main figures, in types that JSON has. One that is not known is None."""
        setup = self._setup
        return {
            **{name: getattr(setup, name) for name in ("method", "device", "engine", "noise")},
            "time": setup.time,
            "qubits": len(self.qubits),
            "shots": self.shots,
            "seeds": list(self.seeds),
            "aborted": int(self.aborted.sum()),
            "mean_attempts": _mean(self.attempts),
            "mean_faults": _mean(self.faults),
            "mean_queries": _mean(self.queries),
            "error": self.error,
            "error_is_estimate": self.error_is_estimate,
            "sampling_error": finite(self.sampling_error),
            "error_bound": finite(self.error_bound),
            "fidelity": self.fidelity,
            "fidelity_standard_error": finite(self.fidelity_standard_error),
            "tolerance": setup.tolerance,
            "converged": self.converged,
            **self._truncation_figures(None),
            "observables": {
                name: {
                    "value": self.expectation(name),
                    "standard_error": finite(self.standard_error(name)),
                    **self._truncation_figures(name),
                    "exact": self.exact_expectation(name),
                    "with_readout_error": self._misread_figures(name),
                }
                for name in self.observables
            },
            "notes": list(self.notes),
        }

    def _misread_figures(self, name: str) -> dict[str, float | None] | None:
        if self._setup.readout_errors is None or (
            self._setup.readout_errors and not self._tallied_misread
        ):
            return None
        value, error = self._estimate(name, readout_error=True)
        return {"value": value, "standard_error": finite(error)} | self._truncation_figures(
            name, True
        )

    def _truncation_figures(self, name: str | None, readout_error: bool = False) -> dict[str, Any]:
        """Nothing for an exact engine, or for a state that was not simulated."""
        if self._tally.truncation is None or (name is None and not self._tally.bitstrings):
            return {}
        error, is_bound = self._truncation(name, readout_error)
        return {"truncation_error": error, "truncation_is_bound": is_bound}

    def to_json(self) -> str:
        """The whole result as text, from which `from_json` restores every bit."""
        setup = self._setup.to_dict()
        stored = {"format": FORMAT, "version": VERSION, "summary": self.summary(), "setup": setup}
        return json.dumps({**stored, "tally": self._tally.to_dict()}, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> Result:
        """Reads what `to_json` wrote, or the finished shots in a checkpoint of `simulate`."""
        try:
            stored = json.loads(text)
            if is_checkpoint(stored):
                if len(stored["jobs"]) > 1:
                    raise HamsimError("it is the checkpoint of a sweep. Use Sweep.from_json.")
                ((_, setup, tally, seed),) = finished_jobs(stored)
                return cls(setup, tally, (seed,))
            check_format(stored, FORMAT, VERSION)
            setup, tally = Setup.from_dict(stored["setup"]), Tally.from_dict(stored["tally"])
            setup = labelled(setup, tally) if stored["version"] == 1 else setup
            return cls(setup, tally, tuple(stored["summary"]["seeds"]))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as cause:
            raise HamsimError(f"Cannot read this as a stored result: {cause}") from cause

    def rows(self) -> list[tuple[str, str]]:
        """The summary as labels and text, for display."""
        figures = self.summary()
        rows = [(name, str(figures[name])) for name in ("method", "device", "engine", "noise")]
        rows = [(name, text) for name, text in rows if figures[name] is not None]
        if self.shots:
            rows.append(("shots", f"{self.shots:,}, of which {figures['aborted']:,} aborted"))
        if any(outcome.walk for outcome in self.outcomes):
            rows.append(("attempts a shot", f"{figures['mean_attempts']:,.1f}"))
            undone = "" if figures["aborted"] or figures["noise"] else " undone"
            rows.append((f"faults{undone} a shot", f"{figures['mean_faults']:,.1f}"))
        if figures["mean_queries"]:
            rows.append(("queries a shot", f"{figures['mean_queries']:,.1f}"))
        if self.error is not None:
            spread = figures["sampling_error"] or 0.0
            sampling = f" (sampling alone: about {spread:.1g})" if spread > _ROUNDING else ""
            rows.append(
                (
                    f"{'estimated' if self.error_is_estimate else 'measured'} error",
                    f"{self.error:.3g}{sampling}",
                )
            )
        if self.error_bound is not None:
            scope = " (without noise)" if figures["noise"] else ""
            rows.append(("error bound", f"{self.error_bound:.3g}{scope}"))
        if self.fidelity is not None:
            label = "estimated fidelity" if self.error_is_estimate else "fidelity"
            rows.append((label, with_error(self.fidelity, figures["fidelity_standard_error"])))
        if "truncation_error" in figures and not self.observables:
            rows.append(("truncation error", _truncation_text(*self._truncation(None, False))))
        misread = misread_texts(self)
        for name, entry in figures["observables"].items():
            exact = "" if entry["exact"] is None else f" (exact: {entry['exact']:.6g})"
            rows.append((f"<{name}>", value_text(self, name) + exact))
            if name in misread:
                rows.append(("  with readout error", misread[name]))
        return rows + [("note", note) for note in self.notes]

    def __repr__(self) -> str:
        size = f"{self.shots:,} shots" if self.shots else f"{len(self.observables)} observables"
        return f"<Result of {size} on {len(self.qubits)} qubits>"


def misread_texts(result: Result) -> dict[str, str]:
    """Each named observable with readout error, for display. Empty if there is none."""
    names = result.observables if result._setup.readout_errors and result._tallied_misread else ()
    return {name: value_text(result, name, readout_error=True) for name in names}


def value_text(result: Result, name: str, *, readout_error: bool = False) -> str:
    """An observable's value with its standard error and its truncation error, for display."""
    text = with_error(*result._estimate(name, readout_error))
    if result._tally.truncation is None:
        return text
    return f"{text} (truncation {_truncation_text(*result._truncation(name, readout_error))})"


def _truncation_text(error: float, is_bound: bool) -> str:
    # A bound is never rounded down.
    return f"at most {error * 1.05:.2g}" if is_bound else f"estimated as {error:.2g}"


def shortfall(result: Result) -> tuple[str, ...]:
    """Nothing if a result met its tolerance. Otherwise what it reached, and what stopped it."""
    tolerance, names = result._setup.tolerance, result.observables or (None,)
    if tolerance is None or result._tally.truncation is None:
        return ()
    errors = {name: result._truncation(name, False) for name in names}
    missed = [name for name in names if errors[name][0] > tolerance]
    if not missed:
        return ()
    worst = max(missed, key=lambda name: errors[name][0])
    what = "the state" if worst is None else f"<{worst}>"
    others = f", and so are {len(missed) - 1} more" if len(missed) > 1 else ""
    reached = (
        f"Not converged: {what} is outside the tolerance of {tolerance:g}{others}. Its truncation "
        f"error is {_truncation_text(*errors[worst])}."
    )
    return reached, *(note for note in result._tally.notes if note.startswith(STOPPED))


def with_error(value: float, error: float | None) -> str:
    """A value, and its standard error if it has one."""
    return f"{value:.6g} ± {error:.2g}" if error and error > _ROUNDING else f"{value:.6g}"


def _counts(values: Iterable[int]) -> np.ndarray:
    return np.array(list(values))


def _mean(counts: np.ndarray) -> float | None:
    return float(counts.mean()) if len(counts) else None


def _total(observable: Observable, batch: Batch) -> float:
    if batch.is_dense:
        return float(np.trace(observable.times(batch.data)).real)
    return float(observable.in_columns(batch.data).sum())
