"""NumPy's .npy and .npz, including SciPy's sparse matrices. Nothing is ever unpickled."""

from __future__ import annotations

import functools
import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
import scipy.sparse

from cirq_hamsim._files import check_size
from cirq_hamsim._text.documents import Document
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.binary.archives import read_member
from cirq_hamsim.hamiltonians.formats.json.operator_search import find_operators
from cirq_hamsim.hamiltonians.formats.json.surroundings import note_modifiers
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.matrices import check_entries, check_shape, from_matrix

NPY_MAGIC = b"\x93NUMPY"

_INDEX_ARRAYS = ("indices", "indptr", "row", "col", "coords", "offsets")


def parse_npy(data: bytes) -> np.ndarray:
    """The array, after checking that its header is true to its size."""
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            major, _ = np.lib.format.read_magic(stream)
            header = np.lib.format.read_array_header_1_0
            header = header if major == 1 else np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = header(stream)
    except Exception:  # The header is a Python literal, which can fail in many ways.
        raise HamsimError("The header of the .npy data is damaged.") from None
    if dtype.kind not in "biufcSU":
        raise HamsimError(
            "The array holds Python objects or records, and these are never unpickled. "
            "Save plain numbers, or use scipy.sparse.save_npz for a sparse matrix."
        )
    count = math.prod(shape)
    try:
        values = np.frombuffer(data, dtype, count=max(count, 0), offset=stream.tell())
        return values.reshape(shape, order="F" if fortran_order else "C")
    except (ValueError, OverflowError):
        raise HamsimError(f"The array of shape {shape} is incomplete. Was it cut short?") from None


def npz_operators(archive: zipfile.ZipFile, reading: Reading) -> Operators:
    """A sparse matrix, or each square array, and any parallel arrays of labels and numbers."""
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    check_size(sum(member.file_size for member in members))
    arrays = {m.filename.removesuffix(".npy"): parse_npy(read_member(archive, m)) for m in members}
    if {"data", "shape"} <= arrays.keys() and arrays.keys() & {"format", "indptr"}:
        return {"": lambda: from_matrix(_sparse(arrays), reading.notes)}
    return array_operators(arrays, reading)


def array_operators(arrays: dict[str, np.ndarray], reading: Reading) -> Operators:
    """The operators among named arrays."""
    found: dict[str, Any] = {
        name: functools.partial(_dense, values, reading)
        for name, values in arrays.items()
        if values.ndim == 2 and values.shape[0] == values.shape[1] and values.dtype.kind in "biufc"
    }
    scalars = ((n, a.item()) for n, a in arrays.items() if not a.ndim and a.dtype.kind in "iufc")
    note_modifiers(scalars, reading.notes)
    lists = {n: a for n, a in arrays.items() if a.ndim == 1 and len(a) <= limits.MAX_TERMS}
    if any(values.dtype.kind in "SU" for values in lists.values()):
        try:
            data = {
                n: (a.astype(str) if a.dtype.kind == "S" else a).tolist() for n, a in lists.items()
            }
        except (ValueError, SystemError):
            raise HamsimError("An array of labels holds bytes that are not text.") from None
        for key, read in find_operators(Document(data), reading).items():
            found[key or ("terms" if found else "")] = read
    if not found and len(arrays) == 1:
        check_shape(next(iter(arrays.values())).shape)
    return found


def _dense(values: np.ndarray, reading: Reading) -> Hamiltonian:
    return from_matrix(values, reading.notes)


def _sparse(arrays: dict[str, np.ndarray]) -> Any:
    """Builds what scipy.sparse.save_npz wrote, and checks its indices, which load_npz does not."""
    try:
        layout = arrays["format"].astype(str).item() if "format" in arrays else "csr"
        shape = tuple(int(side) for side in arrays["shape"][:3])
        check_shape(shape)
        check_entries(arrays["data"].size)
        data = arrays["data"].astype(np.result_type(arrays["data"].dtype, np.float32), "C")
        if any(a.dtype.kind not in "iu" for n, a in arrays.items() if n in _INDEX_ARRAYS):
            raise ValueError("the indices are not whole numbers")
        if layout == "coo":
            places = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            return scipy.sparse.coo_matrix((data, tuple(places)), shape=shape)
        if layout == "dia":
            if (np.abs(arrays["offsets"]) > shape[0]).any():
                raise ValueError("a diagonal lies outside the matrix")
            return scipy.sparse.dia_matrix((data, arrays["offsets"]), shape=shape)
        kinds = {"csr": scipy.sparse.csr_matrix, "csc": scipy.sparse.csc_matrix}
        kind = {**kinds, "bsr": scipy.sparse.bsr_matrix}[layout]
        if (np.diff(arrays["indptr"].astype(np.int64)) < 0).any():
            raise ValueError("the row pointers decrease")
        matrix = kind((data, arrays["indices"], arrays["indptr"]), shape=shape)
        matrix.check_format(full_check=True)
    except HamsimError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError) as cause:
        raise HamsimError(f"The sparse matrix is damaged: {cause}.") from None
    return matrix
