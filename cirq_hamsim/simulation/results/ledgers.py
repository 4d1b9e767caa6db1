"""The chunks of a run that have finished, and their stored form, which is a checkpoint."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.results.setup import Setup, check_format, labelled
from cirq_hamsim.simulation.results.tally import Tally

FORMAT, VERSION = "cirq_hamsim.Checkpoint", 3


class Ledger(NamedTuple):
    """The finished chunks of one job.

    Chunks are summed in order, whatever order they finish in, so that rounding is always the same.

    Attributes:
        total: The sum of the first `summed` chunks.
        early: Later chunks, which wait for their turn.
    """

    total: Tally | None
    summed: int
    early: dict[int, Tally]

    @property
    def done(self) -> int:
        """The shots that have finished, or the observables of a job without shots."""
        tallies = [tally for tally in (self.total, *self.early.values()) if tally]
        return sum(tally.shots + tally.observables_done for tally in tallies)

    def has(self, chunk: int) -> bool:
        """Whether this chunk has finished."""
        return chunk < self.summed or chunk in self.early

    def with_chunk(self, chunk: int, tally: Tally) -> Ledger:
        """A new ledger, so that an interrupt never finds one half updated."""
        if self.has(chunk):
            return self
        total, summed, early = self.total, self.summed, {**self.early, chunk: tally}
        while summed in early:
            total = early.pop(summed) if total is None else total + early.pop(summed)
            summed += 1
        return Ledger(total, summed, early)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, in types that JSON has."""
        early = {str(chunk): tally.to_dict() for chunk, tally in self.early.items()}
        return {"total": self.total and self.total.to_dict(), "summed": self.summed, "early": early}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Ledger:
        """The inverse of `to_dict`."""
        early = {int(chunk): Tally.from_dict(tally) for chunk, tally in stored["early"].items()}
        total = Tally.from_dict(stored["total"]) if stored["total"] else None
        return cls(total, int(stored["summed"]), early)

    def finished(self, notes: tuple[str, ...]) -> Tally:
        """All finished shots, of which there must be some, with `notes` before their own."""
        tallies = [self.total, *(self.early[chunk] for chunk in sorted(self.early))]
        whole = functools.reduce(operator.add, [tally for tally in tallies if tally])
        return attrs.evolve(whole, notes=(*notes, *sorted(whole.notes)))


def job_seeds(seed: int, jobs: int) -> list[int]:
    """The first job takes the run's seed, and the others take seeds that follow from it."""
    return [seed, *np.random.default_rng(seed).integers(1 << 53, size=jobs - 1).tolist()]


def is_checkpoint(stored: Any) -> bool:
    """Whether parsed JSON says that it is one."""
    return isinstance(stored, dict) and stored.get("format") == FORMAT


def finished_jobs(stored: dict[str, Any]) -> list[tuple[Any, Setup, Tally, int]]:
    """The value in its scan, the setup, the shots and the seed of each job that has any shots."""
    check_format(stored, FORMAT, VERSION)
    found = []
    seeds = job_seeds(int(stored["seed"]), len(stored["jobs"]))
    for index, (job, seed) in enumerate(zip(stored["jobs"], seeds, strict=True)):
        if not (ledger := Ledger.from_dict(job)).done:
            continue
        if stored["version"] == 1:
            tally = ledger.finished((_VERSION_1_NOTE,))
            setup = _inferred_setup(tally, f"{stored['identity']} {index}")
            found.append((index, setup, tally, seed))
        else:
            tally = ledger.finished(tuple(job["notes"]))
            found.append((job["value"], Setup.from_dict(job["setup"]), tally, seed))
    if not found:
        raise HamsimError("it is a checkpoint in which no shot has finished yet.")
    return found


_VERSION_1_NOTE = (
    "These shots come from a checkpoint that did not describe its run. Qubits, observables and a "
    "sweep's values are numbered in order. Without final states, leading qubits that always read 0 "
    "are missing from the counts."
)


def _inferred_setup(tally: Tally, identity: str) -> Setup:
    """What the shots alone tell of their run."""
    readings = int(np.concatenate(tally.bitstrings).max())
    largest = tally.ensemble.dimension - 1 if tally.ensemble else max(1, readings)
    names = [f"observable {index}" for index in range(len(tally.means) - 1)]
    walked = any(outcome.walk for part in tally.outcomes for outcome in part)
    setup = Setup(
        identity={"checkpoint": identity},
        qubits=tuple(cirq.LineQubit.range(largest.bit_length())),
        engine=None,
        method="bcs" if walked else None,
        observables={name: name for name in names},
        # Without a reference, the infidelity was left at exactly 0.
        exact_values=(None,) * len(names) if tally.means[0] else None,
    )
    return labelled(setup, tally)
