"""Tells a file's format from its content, whatever its name."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterator
from typing import IO

from cirq_hamsim._files import PathLike, as_path, check_size, opened, read_all
from cirq_hamsim._text.decoding import decode
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.binary import archives
from cirq_hamsim.hamiltonians.formats.binary.hdf5 import HDF5_MAGIC, hdf5_operators
from cirq_hamsim.hamiltonians.formats.binary.numpy_files import NPY_MAGIC, npz_operators, parse_npy
from cirq_hamsim.hamiltonians.formats.choice import choose
from cirq_hamsim.hamiltonians.formats.json.openings import document_in
from cirq_hamsim.hamiltonians.formats.json.operator_search import find_operators
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.text.operator_text import plain_text_operators
from cirq_hamsim.hamiltonians.matrices import from_matrix

_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_OTHER_COMPRESSION = (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def read_file(path: PathLike, key: str | None, reading: Reading) -> Hamiltonian:
    """The operator of a file that `key` names, or the only plain choice."""
    with opened(as_path(path)) as stream, open_operators(stream, reading) as operators:
        return read_chosen(operators, key, reading)


@contextlib.contextmanager
def open_operators(stream: IO[bytes], reading: Reading) -> Iterator[Operators]:
    """The operators of a file, which can be read until the context ends."""
    if stream.seekable():
        # An HDF5 file may be of any size, since only one dataset is read.
        is_hdf5 = stream.read(len(HDF5_MAGIC)) == HDF5_MAGIC
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        if is_hdf5:
            with hdf5_operators(stream, reading) as operators:
                yield operators
            return
        check_size(size)
    content = _content(stream, reading)
    if isinstance(content, bytes):
        with hdf5_operators(io.BytesIO(content), reading) as operators:
            yield operators
    else:
        yield content


def _content(stream: IO[bytes], reading: Reading) -> Operators | bytes:
    """The operators, or the bytes of an HDF5 file that was packed or piped."""
    data = read_all(stream)
    if data.startswith(archives.GZIP_MAGIC):
        data = archives.gunzip(data)
    if data.startswith(archives.ZIP_MAGIC):
        archive = archives.open_zip(data)
        if any(name.endswith(".npy") for name in archive.namelist()):
            reading.format = "NumPy .npz"
            return npz_operators(archive, reading)
        data = archives.only_member(archive)
    if data.startswith(HDF5_MAGIC):
        return data
    if data.startswith(NPY_MAGIC):
        reading.format = "NumPy .npy"
        return {"": lambda: from_matrix(parse_npy(data), reading.notes)}
    if data.startswith(_PICKLES):
        raise HamsimError(
            "This is a pickle, which could run code and so is never read. If you trust it, "
            "unpickle it yourself and pass the result to as_hamiltonian."
        )
    if data.startswith((*_OTHER_COMPRESSION, archives.GZIP_MAGIC, archives.ZIP_MAGIC)):
        raise HamsimError("This is a compressed archive. Unpack it first.")
    text, note = decode(data, reading.encoding)
    data = b""
    if note:
        reading.notes.assumed.append(note)
    return text_operators(text, reading)


def text_operators(text: str, reading: Reading) -> Operators:
    """The operators of a tidied text."""
    document = document_in(text, reading)
    return find_operators(document, reading) if document else plain_text_operators(text, reading)


def read_chosen(operators: Operators, key: str | None, reading: Reading) -> Hamiltonian:
    """Reads the operator that `key` names, or the only plain choice."""
    if not operators:
        raise HamsimError(
            "No operator was found. Expected Pauli strings with coefficients, such as "
            '{"ZZ": 1.0, "XI": 0.5}, operator text, or a square matrix.'
        )
    hamiltonian = operators[choose(list(operators), key, reading.notes)]()
    if reading.reverse and not reading.saw_dense_labels:
        reading.notes.notable.append("The reverse order had no effect: there are no dense labels.")
    return hamiltonian
