"""Repeats an approximate calculation ever more finely, until it meets a tolerance or a limit."""

from __future__ import annotations

import abc
import concurrent.futures
import contextlib
import math
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.simulation.results.tally import STOPPED


class Limits(NamedTuple):
    """The error to meet, and the processor time and the bytes that one refinement may take."""

    tolerance: float
    seconds: float
    memory: int


class Level(NamedTuple):
    """One calculation at one fineness.

    Attributes:
        fineness: The threshold or the bond dimension.
        values: What it found.
        errors: How far each value may be off, given the levels before.
        bounded: Whether each of those is a bound, and not an estimate.
        error: The largest of those that must meet the tolerance.
        cost: A model of its seconds, which is the same on every machine.
        detail: What its ladder needs to judge the later levels.
    """

    fineness: float
    values: np.ndarray
    errors: np.ndarray
    bounded: np.ndarray
    error: float
    cost: float
    detail: Any


class OutOfTime(Exception):
    """A level was abandoned at its deadline."""


class OutOfMemory(Exception):
    """A level would not fit."""


class Watch:
    """What a level consults now and then, to learn whether it should go on."""

    def __init__(self, seconds: float = math.inf, stopped: threading.Event | None = None) -> None:
        self._deadline, self._stopped = time.thread_time() + seconds, stopped

    def check(self) -> None:
        """Raises `OutOfTime`, or `CancelledError` if the run was interrupted."""
        _progress.tick()
        if self._stopped is not None and self._stopped.is_set():
            raise concurrent.futures.CancelledError
        if time.thread_time() > self._deadline:
            raise OutOfTime


class Ladder(abc.ABC):
    """The levels of one calculation. Each follows from those before, so any process can go on."""

    @abc.abstractmethod
    def climb(self, levels: Sequence[Level], watch: Watch) -> Level:
        """The next level. Raises `OutOfMemory`, but never for the first."""

    @abc.abstractmethod
    def next_cost(self, levels: Sequence[Level]) -> float:
        """A guess at the next level's `cost`. It is infinite if no level could be finer."""

    @abc.abstractmethod
    def forecast(self, levels: Sequence[Level]) -> float:
        """A guess at the `cost` of all the levels that the tolerance still needs."""

    def last_resort(self, level: Level, watch: Watch) -> Level:
        """The best that can be made of a last level that misses the tolerance."""
        return level

    def dead_end(self, levels: Sequence[Level]) -> str | None:
        """Why finer levels are not worth their time, if so."""
        return None


def refine(
    ladder: Ladder,
    limits: Limits,
    stopped: threading.Event | None = None,
    levels: Sequence[Level] = (),
) -> tuple[Level, str | None]:
    """The finest level, and what stopped it short of the tolerance, if anything did.

    It goes on from `levels`. The first level runs to its end, whatever the limits.
    """
    level, cause = _climb(ladder, limits, stopped, levels)
    if cause:
        with contextlib.suppress(OutOfTime, OutOfMemory):
            level = ladder.last_resort(level, Watch(limits.seconds / 4, stopped))
    return level, cause


def _climb(
    ladder: Ladder, limits: Limits, stopped: threading.Event | None, levels: Sequence[Level]
) -> tuple[Level, str | None]:
    levels, start = list(levels), time.thread_time()
    pace = 1.0
    while not levels or levels[-1].error > limits.tolerance:
        began = time.thread_time()
        left = limits.seconds - (began - start) if levels else math.inf
        if math.isinf(cost := ladder.next_cost(levels)):
            return levels[-1], f"{STOPPED} rounding allows no better."
        if levels and (cause := ladder.dead_end(levels)):
            return levels[-1], f"{STOPPED} {cause}"
        try:
            if cost * pace > left:
                raise OutOfTime
            if levels:
                _progress.tick(f"refining from an error of {levels[-1].error:.1g}")
            levels.append(ladder.climb(levels, Watch(left, stopped)))
        except OutOfTime:
            return levels[-1], (
                f"{STOPPED} a finer level would pass its {limits.seconds:.3g} s of the time_limit."
            )
        except OutOfMemory:
            return levels[-1], (
                f"{STOPPED} a finer level would pass the memory_limit of {limits.memory:.3g} bytes."
            )
        # Pauses such as compiling a kernel say nothing of the next level.
        pace = min(4.0, (time.thread_time() - began) / levels[-1].cost)
    return levels[-1], None
