"""The file from which a run resumes. No other file is ever replaced by it."""

from __future__ import annotations

import json
import os
import time
import warnings
from collections.abc import Sequence
from typing import Any

from cirq_hamsim._files import as_path, write_atomically
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.results.ledgers import FORMAT, VERSION, Ledger, is_checkpoint
from cirq_hamsim.simulation.results.setup import check_format

# Writing the file may take at most one part in this many of the time.
_PATIENCE = 20
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)


class Checkpoint:
    """A JSON file with the ledgers of one run, which `identity` tells from any other run.

    Args:
        path: Where it is.
        identity: A digest of all that the shots depend on, but for the seed.
        jobs: For each job, the fields that let its shots be read without the run.
    """

    def __init__(self, path: Any, identity: str, jobs: Sequence[dict[str, Any]]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise HamsimError(f"checkpoint must be the path of a file, not {path!r}.")
        # The working directory may change while the run goes on.
        self._path, self._identity, self._jobs = as_path(path).absolute(), identity, jobs
        self._next_write, self._given_up = 0.0, False
        self._last_seen: tuple[int, ...] | None = None

    def load(self, seed: int | None) -> tuple[int, list[Ledger]] | None:
        """The seed and the ledgers, or None if the run has not started."""
        stored, way_out = None, "Choose another checkpoint."
        try:
            self._last_seen = self._signature()
            if self._last_seen is None or str(self._path) == os.devnull:
                return None
            if not self._path.is_file():
                raise HamsimError("it is not a regular file.")
            if not (text := self._path.read_text(encoding="utf-8")):
                return None
            stored = json.loads(text)
            check_format(stored, FORMAT, VERSION)
            if stored["identity"] != self._identity or seed not in (None, stored["seed"]):
                way_out = (
                    "Repeat the original call, or choose another checkpoint. "
                    f"{'Sweep' if len(stored['jobs']) > 1 else 'Result'}.from_json opens its shots."
                )
                raise HamsimError("it belongs to a run with other arguments, or another release.")
            return int(stored["seed"]), [Ledger.from_dict(entry) for entry in stored["jobs"]]
        except _UNREADABLE as cause:
            what = "" if is_checkpoint(stored) else "it cannot be read as a checkpoint: "
            raise HamsimError(
                f"Cannot resume from {self._path}: {what}{str(cause).rstrip('.')}. The file was "
                f"left alone. {way_out}"
            ) from cause

    def save(self, seed: int, ledgers: Sequence[Ledger], *, now: bool) -> None:
        """Replaces the file, unless `now` is false and that was done a moment ago."""
        start = time.monotonic()
        if self._given_up or (not now and start < self._next_write):
            return
        jobs = [job | ledger.to_dict() for job, ledger in zip(self._jobs, ledgers, strict=True)]
        header = {"format": FORMAT, "version": VERSION, "identity": self._identity, "seed": seed}
        text = json.dumps({**header, "jobs": jobs})
        if self._signature() != self._last_seen:
            try:
                self.load(seed)
            except HamsimError:
                # Stopping would lose the shots, and writing would lose someone's file.
                self._given_up = True
                warnings.warn(
                    f"Something else has written to {self._path}. It is left alone, and the run "
                    "goes on without a checkpoint.",
                    stacklevel=2,
                )
                return
        write_atomically(self._path, text)
        self._last_seen = self._signature()
        self._next_write = start + _PATIENCE * (time.monotonic() - start)

    def _signature(self) -> tuple[int, ...] | None:
        """What changes when the file does. None if there is no file."""
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns
