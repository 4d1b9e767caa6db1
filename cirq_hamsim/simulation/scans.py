"""Many simulations in one run: a time series, or a scan of any other setting."""

from __future__ import annotations

import inspect
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim._display import Tabular
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.preparation import prepare
from cirq_hamsim.simulation.results.ledgers import finished_jobs, is_checkpoint
from cirq_hamsim.simulation.results.result import (
    Result,
    misread_texts,
    shortfall,
    value_text,
    with_error,
)
from cirq_hamsim.simulation.results.setup import check_format
from cirq_hamsim.simulation.running import Progress, run

FORMAT, VERSION = "cirq_hamsim.Sweep", 1


class Sweep(Tabular):
    """One result for each value. It can be indexed and iterated like a list of the results."""

    def __init__(self, values: Iterable[Any], results: Iterable[Result]) -> None:
        self.values, self.results = tuple(values), tuple(results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Result:
        return self.results[index]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def expectation(self, observable: Any, *, readout_error: bool = False) -> np.ndarray:
        """The observable's average at each value, as in `Result.expectation`."""
        return np.array(
            [result.expectation(observable, readout_error=readout_error) for result in self]
        )

    def standard_error(self, observable: Any, *, readout_error: bool = False) -> np.ndarray:
        """The standard error of each average."""
        return np.array(
            [result.standard_error(observable, readout_error=readout_error) for result in self]
        )

    def truncation_error(
        self, observable: Any = None, *, readout_error: bool = False
    ) -> np.ndarray:
        """An approximate engine's own error at each value, as in `Result.truncation_error`."""
        return np.array(
            [result.truncation_error(observable, readout_error=readout_error) for result in self]
        )

    def exact_expectation(self, observable: Any) -> np.ndarray:
        """Its value under the exact evolution, or NaN where that is unknown."""
        return np.array([result.exact_expectation(observable) for result in self], dtype=float)

    def __add__(self, other: Sweep) -> Sweep:
        if not isinstance(other, Sweep):
            return NotImplemented
        if len(self) != len(other):
            raise HamsimError(f"These sweeps have {len(self)} and {len(other)} values.")
        return Sweep(self.values, [a + b for a, b in zip(self, other, strict=True)])

    def to_json(self) -> str:
        """The whole sweep as text. A value that JSON cannot hold is stored as its `str`."""
        results = [json.loads(result.to_json()) for result in self]
        values = [_storable(value) for value in self.values]
        return json.dumps(
            {"format": FORMAT, "version": VERSION, "values": values, "results": results}
        )

    @classmethod
    def from_json(cls, text: str) -> Sweep:
        """Reads what `to_json` wrote, or the values of a checkpoint that have finished shots."""
        try:
            stored = json.loads(text)
            if is_checkpoint(stored):
                jobs = finished_jobs(stored)
                results = [Result(setup, tally, (seed,)) for _, setup, tally, seed in jobs]
                return cls([value for value, *_ in jobs], results)
            check_format(stored, FORMAT, VERSION)
            return cls(
                stored["values"], [Result.from_json(json.dumps(r)) for r in stored["results"]]
            )
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as cause:
            raise HamsimError(f"Cannot read this as a stored sweep: {cause}") from cause

    def rows(self) -> list[list[str]]:
        """A header, and a row of text for each value."""
        names = [name for name in self[0].observables if all(name in r.observables for r in self)]
        misread = [misread_texts(result) for result in self]
        noisy = [name for name in names if any(name in texts for texts in misread)]
        label = "estimated fidelity" if any(r.error_is_estimate for r in self) else "fidelity"
        rows = [["value", "shots", "aborted", label, *(f"<{name}>" for name in names)]]
        rows[0] += [f"<{name}> with readout error" for name in noisy]
        for value, result, texts in zip(self.values, self, misread, strict=True):
            fidelity = result.fidelity
            rows.append(
                [
                    f"{value:.6g}" if isinstance(value, float) else str(value),
                    str(result.shots),
                    str(result.aborted.sum()),
                    ""
                    if fidelity is None
                    else with_error(fidelity, result.fidelity_standard_error),
                    *(value_text(result, name) for name in names),
                    *(texts.get(name, "") for name in noisy),
                ]
            )
        # An engine without shots leaves some columns with nothing to say.
        idle = {3} if all(result.fidelity is None for result in self) else set()
        idle |= set() if all(result.shots for result in self) else {1, 2}
        return [[cell for column, cell in enumerate(row) if column not in idle] for row in rows]

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of the last result, and of any other that did not converge."""
        short = [note for result in self for note in shortfall(result)[:1]]
        return tuple(dict.fromkeys([*self[-1].notes, *short[:1]]))

    def __repr__(self) -> str:
        return f"<Sweep over {len(self)} values>"


def _storable(value: Any) -> Any:
    """A value in types that JSON has, with text for whatever it cannot hold."""
    try:
        text = json.dumps(
            value, default=lambda v: v.item() if isinstance(v, np.generic) else str(v)
        )
    except (TypeError, ValueError):  # such as a dictionary whose keys are qubits
        return str(value)
    return json.loads(text)


def sweep(
    build: Callable[[Any], Any],
    values: Iterable[Any],
    *,
    seed: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Simulates `build(value)` for each value. The shots of all values share the workers.

    Args:
        build: Returns a program, or a dictionary of arguments for `simulate` that has "program".
        values: Times, noise scales, or anything else that `build` takes.
        seed: Fixes all results. Each value gets a random stream of its own.
        executor: As for `simulate`.
        checkpoint: As for `simulate`. One file serves the whole sweep.
        progress: Called with the shots done and the total, over all values.
        **options: Other arguments of `simulate`, which all values share.
    """
    if not callable(build) or not isinstance(values, Iterable):
        raise HamsimError(
            "sweep takes a function and its values, as in "
            "sweep(lambda t: evolve(h, time=t, error=1e-3), [0.5, 1.0])."
        )
    values = tuple(values)
    if not values:
        raise HamsimError("There are no values to sweep over.")
    known = [name for name in inspect.signature(prepare).parameters if name != "local"]
    prepared = []
    with _progress.shown():
        for index, value in enumerate(values):
            _progress.part(f"point {index + 1} of {len(values)}")
            built = build(value)
            arguments: dict[str, Any] = {"program": None, **options}
            arguments |= built if isinstance(built, Mapping) else {"program": built}
            if unknown := [name for name in arguments if name not in known]:
                raise HamsimError(
                    f"A sweep cannot set {unknown[0]!r}. It can set {', '.join(known)}."
                )
            prepared.append(prepare(**arguments, local=executor is None))
    results = run(
        prepared,
        seed=seed,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
        values=[_storable(value) for value in values] if checkpoint else values,
    )
    return Sweep(values, results)
