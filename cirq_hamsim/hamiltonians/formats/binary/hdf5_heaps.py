"""Checks the heaps of an HDF5 file, which hold its strings, before the HDF5 library parses them.

The library loops for ever on a heap whose objects' sizes are damaged. The layout is that of the
"Global Heap" section of the HDF5 file format specification.
"""

from __future__ import annotations

import io
from typing import IO, Any

from cirq_hamsim.errors import HamsimError

_SIGNATURE = b"GCOL\x01"
_HEADER = 16


class CheckedHeaps(io.RawIOBase):
    """A view of a file that refuses to hand over the start of a damaged heap."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        superblock = self._bytes_at(0, 16).ljust(16, b"\0")
        self._length_bytes = superblock[14 if superblock[8] < 2 else 10]

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readinto(self, buffer: Any) -> int:
        start, target = self._stream.tell(), memoryview(buffer).cast("B")
        data = self._stream.read(len(target))
        if data.startswith(_SIGNATURE):
            self._check(start)
            self._stream.seek(start + len(data))
        target[: len(data)] = data
        return len(data)

    def check_string(self, position: int) -> None:
        """Refuses a string whose record, at `position`, claims more bytes than the file has.

        The library would allocate them before it looked.
        """
        claimed = int.from_bytes(self._bytes_at(position, 4), "little")
        if claimed > self._stream.seek(0, io.SEEK_END):
            raise HamsimError("The HDF5 file is damaged: a string is longer than the file.")

    def _bytes_at(self, position: int, count: int) -> bytes:
        self._stream.seek(position)
        return self._stream.read(count)

    def _size(self, header: bytes) -> int:
        return int.from_bytes(header[8 : 8 + self._length_bytes], "little")

    def _check(self, start: int) -> None:
        position, end = start + _HEADER, start + self._size(self._bytes_at(start, _HEADER))
        while position + _HEADER <= end:
            header = self._bytes_at(position, _HEADER)
            # Object 0 is the free space, whose size alone includes its header.
            is_free = not any(header[:2])
            step = self._size(header) if is_free else _HEADER + -(-self._size(header) // 8) * 8
            if not _HEADER <= step <= end - position:
                raise HamsimError("The HDF5 file is damaged: its heap of strings is inconsistent.")
            position += step
