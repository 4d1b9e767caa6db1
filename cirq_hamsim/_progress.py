"""Shows how far long work has come, without handing a callback down through every function."""

from __future__ import annotations

import contextlib
import contextvars
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

_PATIENCE = 2.0  # Seconds before anything is shown.
_BAR: contextvars.ContextVar[Any] = contextvars.ContextVar("bar", default=None)
_FORMAT = "{desc}: {percentage:3.0f}%|{bar:20}| {elapsed}{postfix}"


@contextlib.contextmanager
def shown(*, unless: bool = False) -> Iterator[None]:
    """Lets `report` draw a bar, in a terminal or a notebook. Nested uses share the outer bar."""
    is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    if unless or _BAR.get() is not None or not is_watched or os.environ.get("TQDM_DISABLE"):
        yield
        return
    import tqdm

    with tqdm.tqdm(total=1, delay=_PATIENCE, miniters=0, leave=False, bar_format=_FORMAT) as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)


def report(what: str, done: float = 0, total: float = 1) -> None:
    """Says what is being done, and how much of it."""
    if (bar := _BAR.get()) is not None:
        bar.set_description_str(what, refresh=False)
        bar.update(done / (total or 1) - bar.n)


def tick(what: str | None = None) -> None:
    """Keeps the bar's clock going, and may say what is being done now."""
    if (bar := _BAR.get()) is not None:
        if what is not None:
            bar.set_description_str(what, refresh=False)
        bar.update(0)


def part(which: str) -> None:
    """Says which of several like pieces of work the bar is about."""
    if (bar := _BAR.get()) is not None:
        bar.set_postfix_str(which, refresh=False)
        bar.update(0)


def reporter(what: str) -> Callable[[int, int], None]:
    """`report`, as a `progress` argument."""
    return lambda done, total: report(what, done, total)
