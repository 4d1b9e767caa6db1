"""Unpacks gzip and zip files in memory, within the limit on a file's size."""

from __future__ import annotations

import contextlib
import gzip
import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, cast

from cirq_hamsim._files import check_size, read_all
from cirq_hamsim.errors import HamsimError

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"

_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
    *(zipfile.BadZipFile, zlib.error, struct.error),
)


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except HamsimError:
        raise
    except _DAMAGE as cause:
        raise HamsimError(f"The archive cannot be unpacked: {str(cause)[:200]}.") from None


def gunzip(data: bytes) -> bytes:
    """The content of a gzip file."""
    with _unpacking():
        return read_all(cast(IO[bytes], gzip.GzipFile(fileobj=io.BytesIO(data))))


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Reads the list of members."""
    with _unpacking():
        return zipfile.ZipFile(io.BytesIO(data))


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """The content of one member."""
    check_size(member.file_size)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The other methods are unpacked whole, whatever size the archive declares.
        raise HamsimError("The archive uses an unusual kind of compression. Unpack it first.")
    with _unpacking(), archive.open(member) as stream:
        return read_all(stream)


def only_member(archive: zipfile.ZipFile) -> bytes:
    """The content of an archive that wraps one file, as HamLib's do."""
    members = [m for m in archive.infolist() if m.file_size and "__MACOSX/" not in m.filename]
    if any(m.filename in ("[Content_Types].xml", "mimetype") for m in members):
        raise HamsimError("This is a spreadsheet or an office document. Save it as CSV or text.")
    if len(members) != 1:
        raise HamsimError(f"The archive holds {len(members)} files. Unpack it and choose one.")
    return read_member(archive, members[0])
