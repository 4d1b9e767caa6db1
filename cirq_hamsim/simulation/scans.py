"""Many simulations in one run: a time series, or a scan of any other setting."""

from __future__ import annotations

import inspect
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cirq_hamsim._display import Tabular
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.preparation import prepare
from cirq_hamsim.simulation.results.result import Result, check_format, with_error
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

    def expectation(self, observable: Any) -> np.ndarray:
        """The observable's average at each value."""
        return np.array([result.expectation(observable) for result in self])

    def standard_error(self, observable: Any) -> np.ndarray:
        """The standard error of each average."""
        return np.array([result.standard_error(observable) for result in self])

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
        stored = {"format": FORMAT, "version": VERSION, "values": self.values, "results": results}
        return json.dumps(
            stored, default=lambda v: v.item() if isinstance(v, np.generic) else str(v)
        )

    @classmethod
    def from_json(cls, text: str) -> Sweep:
        """Reads what `to_json` wrote."""
        try:
            stored = json.loads(text)
            check_format(stored, FORMAT, VERSION)
            return cls(
                stored["values"], [Result.from_json(json.dumps(r)) for r in stored["results"]]
            )
        except (ValueError, LookupError, TypeError, RecursionError) as cause:
            raise HamsimError(f"Cannot read this as a stored sweep: {cause}") from cause

    def rows(self) -> list[list[str]]:
        """A header, and a row of text for each value."""
        names = [name for name in self[0].observables if all(name in r.observables for r in self)]
        rows = [["value", "shots", "aborted", "fidelity", *(f"<{name}>" for name in names)]]
        for value, result in zip(self.values, self, strict=True):
            fidelity = result.fidelity
            rows.append(
                [
                    f"{value:.6g}" if isinstance(value, float) else str(value),
                    str(result.shots),
                    str(result.aborted.sum()),
                    ""
                    if fidelity is None
                    else with_error(fidelity, result.fidelity_standard_error),
                    *(with_error(result.expectation(n), result.standard_error(n)) for n in names),
                ]
            )
        return rows

    def __repr__(self) -> str:
        return f"<Sweep over {len(self)} values>"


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
    for value in values:
        built = build(value)
        arguments: dict[str, Any] = {"program": None, **options}
        arguments |= built if isinstance(built, Mapping) else {"program": built}
        if unknown := [name for name in arguments if name not in known]:
            raise HamsimError(f"A sweep cannot set {unknown[0]!r}. It can set {', '.join(known)}.")
        prepared.append(prepare(**arguments, local=executor is None))
    results = run(prepared, seed=seed, executor=executor, checkpoint=checkpoint, progress=progress)
    return Sweep(values, results)
