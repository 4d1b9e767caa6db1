"""What `sample` returns."""

from __future__ import annotations

import collections
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_hamsim._display import Tabular, chance
from cirq_hamsim.dynamics.observables import as_observable
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.experiments.estimates import Estimate
from cirq_hamsim.experiments.experiment import Experiment, as_paulis
from cirq_hamsim.simulation.results.result import with_error
from cirq_hamsim.simulation.results.setup import finite

FORMAT, VERSION = "cirq_hamsim.Samples", 1


class MitigationWarning(UserWarning):
    """A corrected value cannot be trusted. The message says why."""


class Samples(Tabular):
    """What a sampler returned. Counts and averages are over the shots that finished.

    Attributes:
        qubits: The system's qubits, most significant first.
        observables: The names of the observables that were given to `sample`.
        mitigation: What was done about noise.
        circuits: What was run, basis by basis. The first measures Z on every qubit.
        results: The sampler's own result for each circuit.
        shots: The shots of all circuits together.
        finished: How many of them ran to the end without a fault.
    """

    def __init__(self, experiment: Experiment, results: Sequence[cirq.Result]) -> None:
        self._experiment, self._corrected = experiment, experiment.estimator(results)
        self._raw = self._corrected.uncorrected()
        self._known: dict[tuple[Any, bool], Estimate] = {}
        self.qubits, self.observables = experiment.runnable.system, tuple(experiment.named)
        self.mitigation, self.results = experiment.mitigation, tuple(results)
        self.circuits = tuple(trial.circuit for trial in experiment.trials)
        self.shots = sum(result.repetitions for result in results)
        self._calibrating = sum(t.repetitions for t in experiment.trials if t.basis is None)
        evolved = sum(len(each.bits) for basis in self._corrected.readings for each in basis)
        self.finished = evolved + self._calibrating

    @property
    def success_rate(self) -> float:
        """The fraction of the evolution's shots that finished."""
        return (self.finished - self._calibrating) / (self.shots - self._calibrating)

    @property
    def counts(self) -> dict[str, int]:
        """The uncorrected readings in the computational basis, with qubit 0 first."""
        return dict(sorted(self._counts(0).items()))

    def _counts(self, basis: int) -> collections.Counter[str]:
        rows = self._raw.readings[basis][0].bits.tolist()
        return collections.Counter("".join(map(str, bits)) for bits in rows)

    def expectation(self, observable: Any, *, raw: bool = False) -> float:
        """The average of a named observable, or of any that the bases cover.

        It has whatever correction `mitigation` makes. The `raw` one is the plain average of the
        circuits that were not folded, readout error included.

        Warns:
            MitigationWarning: If the correction cannot be trusted.
        """
        mean, _, doubt = self._estimate(observable, raw)
        if math.isnan(mean):
            raise HamsimError(
                "No shot finished, and passed post-selection, in a basis that this observable "
                f"needs ({self.finished} of {self.shots} finished in all). Take more shots or a "
                "shorter time, and check any values in post_select."
            )
        if doubt:
            message = f"This corrected value cannot be trusted: {doubt}."
            warnings.warn(message, MitigationWarning, stacklevel=2)
        return mean

    def standard_error(self, observable: Any, *, raw: bool = False) -> float:
        """That of `expectation`, with all that the correction adds to the scatter, but no bias.

        It is NaN without two finished shots a basis.
        """
        return self._estimate(observable, raw).standard_error

    def doubt(self, observable: Any) -> str | None:
        """Why the corrected value cannot be trusted, or None if no test of it failed."""
        return self._estimate(observable, False).doubt

    def _estimate(self, source: Any, raw: bool) -> Estimate:
        if isinstance(source, str) and source in self._experiment.named:
            operator = self._experiment.named[source]
        else:
            operator = as_paulis(as_observable(source, self.qubits).operator)
        if (found := self._known.get((operator, raw))) is None:
            found = (self._raw if raw else self._corrected).estimate(operator)
            if not raw and self._experiment.blind_spot:
                found = found._replace(doubt=self._experiment.blind_spot)
            self._known[operator, raw] = found
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what post-selection kept, and on each named value that is in doubt."""
        notes = []
        pairs = zip(
            self._corrected.bases, self._corrected.selected, self._raw.readings, strict=True
        )
        for basis, (kept, _), (whole,) in pairs if self._corrected.conserved else ():
            share = len(kept[0].bits) / max(1, len(whole.bits))
            notes.append(
                f"Post-selection kept {share:.1%} of the shots in the basis {_label(basis)}."
            )
        doubts = {name: self.doubt(name) for name in self.observables}
        return (*notes, *(f"<{k}> cannot be trusted: {why}." for k, why in doubts.items() if why))

    @property
    def _is_mitigated(self) -> bool:
        return self.mitigation != type(self.mitigation)()

    def summary(self) -> dict[str, Any]:
        """The main figures, in types that JSON has. One that is not known is None."""

        def figures(name: str, raw: bool) -> dict[str, Any]:
            value, error, _ = self._estimate(name, raw)
            return {"value": finite(value), "standard_error": finite(error)}

        observables = {name: figures(name, False) for name in self.observables}
        for name, entry in observables.items() if self._is_mitigated else ():
            entry |= {"raw": figures(name, True), "doubt": self.doubt(name)}
        return {
            "qubits": list(map(str, self.qubits)),
            "shots": self.shots,
            "finished": self.finished,
            "success_probability": self._experiment.runnable.success_probability,
            "mitigation": str(self.mitigation),
            "observables": observables,
            "notes": list(self.notes),
        }

    def to_json(self) -> str:
        """The figures, and the uncorrected counts in each basis."""
        counts = {_label(basis): self._counts(k) for k, basis in enumerate(self._raw.bases)}
        return json.dumps(
            {"format": FORMAT, "version": VERSION, **self.summary(), "counts": counts}
        )

    def rows(self) -> list[tuple[str, str]]:
        """The main figures as labels and text, for display."""
        rate, expected = self.success_rate, self._experiment.runnable.success_probability
        spread = math.sqrt(rate * (1 - rate) / (self.shots - self._calibrating))
        rows = [
            ("circuits", str(len(self.circuits))),
            ("shots", f"{self.shots:,}, of which {self.finished:,} finished"),
            ("success rate", with_error(rate, spread)),
        ]
        rows += [("  expected without noise", chance(expected))] if expected < 1 else []
        rows += [("mitigation", str(self.mitigation))] * self._is_mitigated
        for name in self.observables:
            rows.append((f"<{name}>", self._text(name, raw=False)))
            rows += [("  raw", self._text(name, raw=True))] * self._is_mitigated
        return rows + [("note", note) for note in self.notes]

    def _text(self, name: str, *, raw: bool) -> str:
        value, error, doubt = self._estimate(name, raw)
        return with_error(value, error) + " (in doubt)" * bool(doubt)

    def __repr__(self) -> str:
        return f"<Samples: {self.finished:,} of {self.shots:,} shots finished>"


def _label(basis: np.ndarray) -> str:
    return "".join("IXZY"[letter] for letter in basis)


class SampleSweep(Tabular):
    """The samples at each point of a sweep. It can be indexed and iterated like a list of them.

    Attributes:
        values: At each point, that of a lone symbol, or else those of all symbols by name.
    """

    def __init__(self, values: Iterable[Any], results: Iterable[Samples]) -> None:
        self.values, self.results = tuple(values), tuple(results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Samples:
        return self.results[index]

    def __iter__(self) -> Iterator[Samples]:
        return iter(self.results)

    def expectation(self, observable: Any, *, raw: bool = False) -> np.ndarray:
        """The observable's average at each point, as in `Samples.expectation`."""
        return np.array([each.expectation(observable, raw=raw) for each in self])

    def standard_error(self, observable: Any, *, raw: bool = False) -> np.ndarray:
        """The standard error of each average."""
        return np.array([each.standard_error(observable, raw=raw) for each in self])

    def to_json(self) -> str:
        """The values, and what `Samples.to_json` gives at each."""
        results = [json.loads(each.to_json()) for each in self]
        header = {"format": "cirq_hamsim.SampleSweep", "version": VERSION}
        return json.dumps({**header, "values": self.values, "results": results})

    def rows(self) -> list[list[str]]:
        """A header, and a row of text for each point."""
        kinds = (False, True) if self[0]._is_mitigated else (False,)
        columns = [(name, raw) for name in self[0].observables for raw in kinds]
        rows = [["value", "shots", *(f"<{name}>" + " raw" * raw for name, raw in columns)]]
        for value, each in zip(self.values, self, strict=True):
            label = f"{value:.6g}" if isinstance(value, float) else str(value)
            rows.append([label, str(each.shots), *(each._text(n, raw=raw) for n, raw in columns)])
        return rows

    def __repr__(self) -> str:
        return f"<Samples at {len(self)} values>"
