"""Results to standard output, progress to standard error, and pictures to files."""

from __future__ import annotations

import contextlib
import io
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rich.box
import rich.console
import rich.table
import rich.text

from cirq_hamsim._display import printable
from cirq_hamsim._files import as_path, write_atomically
from cirq_hamsim.errors import HamsimError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JSON_VERSION = 1
_MOST_COLUMNS = 6
_PICTURE_KINDS = ("png", "svg", "pdf")

Progress = Callable[[int, int], None]


def print_json(command: str, content: Mapping[str, Any]) -> None:
    document = {"format": f"cirq_hamsim.{command}", "version": JSON_VERSION, **content}
    print(json.dumps(_finite(document), indent=2, default=lambda number: number.item()))


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def with_flags(message: str) -> str:
    """Spells the Python options that a message names as those of the command line."""
    message = message.replace("give the method reorder=False", "give --keep-order")
    message = re.sub(r"\bobservables=(\[\.\.\.\])?", "--observable", message)
    message = re.sub(r"\binitial_state=", "--initial-state", message)
    return re.sub(r'\b(engine|guarantee|method|gate|mapping|noise)="([\w-]+)"', r"--\1 \2", message)


def print_series(table: Iterable[Sequence[str]]) -> None:
    """A row for each time, or if those would not fit, a list for each."""
    (_, *names), *rows = table
    if len(names) <= _MOST_COLUMNS:
        print_table(rows, header=["time", *names])
        return
    for time, *cells in rows:
        print_table(zip(names, cells, strict=True), title=f"Time {time}")


def print_table(
    rows: Iterable[Sequence[str]], *, header: Sequence[str] = (), title: str = ""
) -> None:
    """Prints rows, or without a header a list of names and values."""
    box = rich.box.SIMPLE_HEAD if header else None
    table = rich.table.Table(box=box, show_header=bool(header), show_edge=False, pad_edge=False)
    for index, name in enumerate(header or ("", "")):
        table.add_column(name, style="cyan" if index == 0 else "", overflow="fold")
    for row in rows:
        table.add_row(*(rich.text.Text(printable(with_flags(cell))) for cell in row))
    console = rich.console.Console(width=None if sys.stdout.isatty() else 100)
    with console.capture() as captured:
        if title:
            console.print(rich.text.Text(printable(title), style="bold"))
        console.print(table)
    text = "\n".join(line.rstrip() for line in captured.get().splitlines())
    print(text.encode(console.encoding, "replace").decode(console.encoding), end="\n\n")


@contextlib.contextmanager
def progress_bar(description: str, unit: str) -> Iterator[Progress]:
    """A bar that appears once the work has taken a second."""
    import tqdm

    # In a log, where every update is kept, it is updated seldom.
    pause = 0.2 if sys.stderr.isatty() else 10.0
    with tqdm.tqdm(desc=description, unit=unit, delay=1, mininterval=pause, leave=False) as bar:

        def update(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield update


def check_destinations(
    *files: Path | None, plot: Path | None, sources: Iterable[Path | str | None] = ()
) -> None:
    """Refuses a file that cannot be written before the work is done, and not after."""
    if plot is not None and plot.suffix[1:].lower() not in _PICTURE_KINDS:
        raise HamsimError(f"Cannot draw {plot}: its name must end in .png, .svg or .pdf.")
    taken = {os.path.realpath(as_path(source)) for source in sources if source}
    for path in filter(None, (*files, plot)):
        if path.is_dir():
            raise HamsimError(f"Cannot write {path}: it is a folder.")
        if not path.parent.is_dir():
            raise HamsimError(f"Cannot write {path}: there is no folder {path.parent}.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise HamsimError(f"Cannot write {path}: permission denied.")
        if os.path.realpath(path) in taken:
            raise HamsimError(f"Cannot write {path}: this command already uses that file.")
        taken.add(os.path.realpath(path))


@contextlib.contextmanager
def picture(path: Path, size: tuple[float, float] = (6.4, 4.0)) -> Iterator[Figure]:
    """A figure that is written to `path` once it has been drawn."""
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=size, layout="constrained"), io.BytesIO()
    yield figure
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=130)
    write_atomically(path, content.getvalue())
