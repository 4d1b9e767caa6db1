"""Runs jobs to the end on a pool, and saves their progress."""

from __future__ import annotations

import concurrent.futures
import contextlib
import secrets
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim._fingerprint import fingerprint
from cirq_hamsim.errors import check_count
from cirq_hamsim.simulation.distribution.blas import single_threaded
from cirq_hamsim.simulation.distribution.checkpoints import Checkpoint
from cirq_hamsim.simulation.distribution.chunks import AnyJob
from cirq_hamsim.simulation.distribution.executors import Pool, open_pool
from cirq_hamsim.simulation.preparation import Prepared
from cirq_hamsim.simulation.results.ledgers import Ledger, job_seeds
from cirq_hamsim.simulation.results.result import Result, shortfall
from cirq_hamsim.simulation.results.tally import Tally

Seed = int | np.random.Generator | np.random.RandomState | None
Progress = Callable[[int, int], None]

# How long an interrupted run with a checkpoint waits for the chunks that are under way.
_GRACE_SECONDS = 3.0


class ToleranceWarning(UserWarning):
    """An approximate engine stopped short of the tolerance. The message says what it reached."""


def run(
    prepared: Sequence[Prepared],
    *,
    seed: Seed,
    executor: Any,
    checkpoint: Any,
    progress: Progress | None,
    values: Sequence[Any] = (0,),
) -> list[Result]:
    """Runs the jobs. `values` are theirs in a scan, in types that JSON has."""
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes(seed.bytes(6))
    seed = None if seed is None else check_count("seed", seed, minimum=0)
    jobs = [one.job for one in prepared]
    file, ledgers = None, [Ledger(None, 0, {}) for _ in jobs]
    if checkpoint is not None:
        parts = [(one.setup.identity, one.job.size, one.job.chunk_size) for one in prepared]
        described = [
            {"value": value, "setup": one.setup.to_dict(), "notes": one.notes}
            for one, value in zip(prepared, values, strict=True)
        ]
        file = Checkpoint(checkpoint, fingerprint(parts), described)
        seed, ledgers = file.load(seed) or (seed, ledgers)
    # Any JSON reader keeps 53 bits.
    seed = secrets.randbits(53) if seed is None else seed
    seeds = job_seeds(seed, len(jobs))
    total = sum(job.size for job in jobs)

    def save(*, now: bool) -> None:
        if file is not None:
            file.save(seed, ledgers, now=now)

    def report() -> None:
        save(now=False)
        (progress or _progress.reporter("simulating"))(sum(each.done for each in ledgers), total)

    report()
    schedule = _Schedule(jobs, seeds, ledgers)
    bar = _progress.shown() if progress is None else contextlib.nullcontext()
    with bar, single_threaded(), open_pool(executor, jobs) as pool:
        try:
            schedule.run(pool, report)
        finally:
            try:
                schedule.wind_down(0 if file is None else _GRACE_SECONDS)
            finally:
                pool.stop()
                save(now=True)
    results = [
        Result(one.setup, ledger.finished(one.notes), (own_seed,))
        for one, ledger, own_seed in zip(prepared, ledgers, seeds, strict=True)
    ]
    if short := [result for result in results if not result.converged]:
        which = f"At {len(short)} of {len(results)} points, as here: " if len(results) > 1 else ""
        warnings.warn(which + " ".join(shortfall(short[0])), ToleranceWarning, stacklevel=3)
    return results


class _Schedule:
    """Keeps a pool busy, and enters finished chunks in `ledgers`."""

    def __init__(self, jobs: Sequence[AnyJob], seeds: Sequence[int], ledgers: list[Ledger]) -> None:
        self._jobs, self._seeds, self._ledgers = jobs, seeds, ledgers
        self._next = [ledger.summed for ledger in ledgers]
        self._running: dict[Future[Tally], tuple[int, int]] = {}

    def run(self, pool: Pool, report: Callable[[], None]) -> None:
        while True:
            while len(self._running) < pool.width and (task := self._take(4 * pool.width)):
                index, chunk = task
                self._running[pool.submit(index, self._seeds[index], chunk)] = task
            if not self._running:
                return
            done, _ = concurrent.futures.wait(self._running, return_when="FIRST_COMPLETED")
            for future in done:
                index = self._enter(future)
                if self._ledgers[index].done == self._jobs[index].size:
                    pool.release(index)
                report()

    def wind_down(self, seconds: float) -> None:
        """Cancels the chunks that have not started, and enters those that end in time."""
        started = [future for future in self._running if not future.cancel()]
        for future in concurrent.futures.wait(started, timeout=seconds).done:
            if not future.cancelled() and future.exception() is None:
                self._enter(future)

    def _enter(self, future: Future[Tally]) -> int:
        index, chunk = self._running[future]
        self._ledgers[index] = self._ledgers[index].with_chunk(chunk, future.result())
        del self._running[future]
        return index

    def _take(self, lead: int) -> tuple[int, int] | None:
        """The next chunk to start. None runs more than `lead` ahead, which bounds memory."""
        for index, (job, ledger) in enumerate(zip(self._jobs, self._ledgers, strict=True)):
            if ledger.done == job.size:
                continue
            while ledger.has(self._next[index]):
                self._next[index] += 1
            undecided = job.may_repeat and not ledger.summed
            if self._next[index] < (1 if undecided else min(job.chunks, ledger.summed + lead)):
                self._next[index] += 1
                return index, self._next[index] - 1
        return None
