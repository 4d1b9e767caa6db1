"""What the benchmarks share: the HamLib files, and Markdown tables."""

import argparse
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "hamlib"

# Most benchmarks fix long steps and let the compiler reorder them, on purpose.
warnings.filterwarnings("ignore", "The terms were compiled in another order")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, default=DATA, help="a folder of HamLib text files")
    parser.add_argument("--files", nargs="*", default=[], help="only names containing any of these")


def hamlib_files(arguments: argparse.Namespace) -> list[Path]:
    """The files that `--data` and `--files` select. Exits with a message if there are none."""
    files = sorted(arguments.data.glob("*.txt"))
    files = [f for f in files if not arguments.files or any(p in f.name for p in arguments.files)]
    if not files:
        sys.exit(f"No HamLib files in {arguments.data}. Give a folder of them with --data.")
    return files


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print_row(names)
    print("|---" * len(names) + "|")
