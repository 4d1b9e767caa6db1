"""The chunks of a run that have finished, and the file from which a run resumes."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cirq_hamsim._files import write_atomically
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.results.result import check_format
from cirq_hamsim.simulation.results.tally import Tally

FORMAT, VERSION = "cirq_hamsim.Checkpoint", 1
# Writing the file may take at most one part in this many of the time.
_PATIENCE = 20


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
    def shots(self) -> int:
        """The shots that have finished."""
        return sum(tally.shots for tally in (self.total, *self.early.values()) if tally)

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


class Checkpoint:
    """A JSON file with the ledgers of one run, which `identity` tells from any other run."""

    def __init__(self, path: Any, identity: str) -> None:
        if not isinstance(path, str | os.PathLike):
            raise HamsimError(f"checkpoint must be the path of a file, not {path!r}.")
        self._path, self._identity = Path(path), identity
        self._next_write = 0.0

    def load(self, seed: int | None) -> tuple[int, list[Ledger]] | None:
        """The seed and the ledgers, or None if the run has not started."""
        try:
            text = self._path.read_text(encoding="utf-8")
            if not text:
                return None
            stored = json.loads(text)
            check_format(stored, FORMAT, VERSION)
            if stored["identity"] != self._identity or seed not in (None, stored["seed"]):
                raise HamsimError("it belongs to a run with other arguments.")
            return int(stored["seed"]), [_load_ledger(entry) for entry in stored["jobs"]]
        except FileNotFoundError:
            return None
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
        ) as cause:
            raise HamsimError(
                f"Cannot resume from {self._path}: {str(cause).rstrip('.')}. The file was left "
                "alone. Repeat the original call, or choose another checkpoint."
            ) from cause

    def save(self, seed: int, ledgers: Sequence[Ledger], *, now: bool) -> None:
        """Replaces the file, unless `now` is false and that was done a moment ago."""
        start = time.monotonic()
        if not now and start < self._next_write:
            return
        jobs = [
            {
                "total": ledger.total and ledger.total.to_dict(),
                "summed": ledger.summed,
                "early": {str(chunk): tally.to_dict() for chunk, tally in ledger.early.items()},
            }
            for ledger in ledgers
        ]
        header = {"format": FORMAT, "version": VERSION, "identity": self._identity, "seed": seed}
        write_atomically(self._path, json.dumps({**header, "jobs": jobs}))
        self._next_write = start + _PATIENCE * (time.monotonic() - start)


def _load_ledger(stored: dict[str, Any]) -> Ledger:
    early = {int(chunk): Tally.from_dict(tally) for chunk, tally in stored["early"].items()}
    total = Tally.from_dict(stored["total"]) if stored["total"] else None
    return Ledger(total, int(stored["summed"]), early)
