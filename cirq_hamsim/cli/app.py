"""Assembles the commands, and turns a user's mistake into one message."""

from __future__ import annotations

import sys
import warnings
from typing import Annotated, Any

import typer

from cirq_hamsim._display import printable
from cirq_hamsim._version import __version__
from cirq_hamsim.cli import inspecting, planning, running, sampling
from cirq_hamsim.cli.options import with_groups
from cirq_hamsim.cli.output import with_flags
from cirq_hamsim.errors import HamsimError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(with_groups(running.run))
app.command("sample")(with_groups(sampling.sample))
app.command("compile")(with_groups(planning.compile_to_file))
app.command("estimate")(with_groups(planning.estimate))
app.command("compare")(with_groups(planning.compare))
app.command("info")(with_groups(inspecting.info))
app.command("devices")(with_groups(inspecting.devices))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cirq-hamsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turn a Hamiltonian, a time and an error into a device circuit that meets the error."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Note: {printable(with_flags(str(message)))}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Runs the command line, and exits."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="cirq-hamsim")
        except (HamsimError, OSError, MemoryError) as error:
            cause = "There is not enough memory." if isinstance(error, MemoryError) else str(error)
            print(
                "Error:", "\n".join(map(printable, with_flags(cause).splitlines())), file=sys.stderr
            )
            sys.exit(1)
