"""Reads a user's file within a size limit, and writes one whole or not at all."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from cirq_hamsim.errors import HamsimError, TooLargeError

MAX_FILE_BYTES = 256 << 20

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Checks that `path` can be one, and expands `~`."""
    if not isinstance(path, str | os.PathLike):
        raise HamsimError(f"Expected the path of a file, not a {type(path).__name__}.")
    spelled = os.fsdecode(path)
    # No user's name has a zero byte. Opening the path will say so.
    return Path(spelled if "\0" in spelled else os.path.expanduser(spelled))


@contextlib.contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Opens a file for reading. An error about its content is prefixed with its name."""
    try:
        stream = path.open("rb")
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise HamsimError(f"Cannot read {str(path)[:200]}: {reason}.") from None
    try:
        with stream:
            yield stream
    except HamsimError as error:
        error.args = (f"{path}: {error}",)
        raise
    except OSError as cause:
        raise HamsimError(f"Cannot read {path}: {cause.strerror or cause}.") from None
    except MemoryError:
        raise TooLargeError(f"{path}: There is not enough memory to read it.") from None


def check_size(size: int) -> None:
    """Refuses content of more than `MAX_FILE_BYTES`."""
    if size > MAX_FILE_BYTES:
        raise TooLargeError(
            f"The content is at least {size / 2**20:,.0f} MiB, beyond the limit of "
            f"{MAX_FILE_BYTES >> 20} MiB. Save only the part that you need."
        )


def read_all(stream: IO[bytes]) -> bytes:
    """Reads to the end, unless that is beyond the limit. The stream may be endless."""
    blocks, size = [], 0
    while block := stream.read(1 << 22):
        blocks.append(block)
        size += len(block)
        check_size(size)
    return b"".join(blocks)


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Writes beside `path` and renames, so that a failure leaves any older file as it was."""
    target = as_path(path)
    content = data.encode("utf-8") if isinstance(data, str) else data
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device must not be replaced.
            target.write_bytes(content)
            return
        real = Path(os.path.realpath(target))
        draft = real.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(content)
            if real.exists():
                draft.chmod(real.stat().st_mode)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise HamsimError(f"Cannot write {target}: {reason}.") from None
