"""Writes a Hamiltonian to a file."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import cirq

from cirq_hamsim._files import PathLike, as_path, write_atomically
from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.hamiltonians.formats import writing
from cirq_hamsim.hamiltonians.formats.binary.hdf5 import hamlib_bytes
from cirq_hamsim.hamiltonians.formats.json.own_json import native_text
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.device_file import device_text


def _terms(hamiltonian: Any) -> PauliHamiltonian:
    if isinstance(hamiltonian, MatrixHamiltonian):
        return pauli_expansion(hamiltonian)
    return hamiltonian


def _hamlib(hamiltonian: Hamiltonian) -> bytes:
    terms = _terms(hamiltonian)
    attributes = {
        "nqubits": terms.num_qubits,
        "terms": len(terms.paulis) + bool(terms.identity),
        "one_norm": abs(terms.coefficients).sum() + abs(terms.identity),
    }
    return hamlib_bytes(writing.openfermion_text(terms), attributes)


_WRITERS: dict[str, Callable[[Hamiltonian], str | bytes]] = {
    ".json": native_text,
    ".txt": lambda h: writing.openfermion_text(_terms(h)),
    ".csv": lambda h: writing.table_text(_terms(h), ","),
    ".tsv": lambda h: writing.table_text(_terms(h), "\t"),
    ".hdf5": _hamlib,
    ".h5": _hamlib,
    ".mtx": lambda h: writing.matrix_market_text(h.matrix()),
    ".npz": lambda h: writing.npz_bytes(h.matrix()),
    ".npy": lambda h: writing.npy_bytes(h.matrix()),
}


def save(hamiltonian: Any, path: PathLike) -> None:
    """Writes a Hamiltonian, whole or not at all, so that `load` gives it back exactly.

    Args:
        hamiltonian: Anything that `as_hamiltonian` takes, except a `SparseOracle`. A `Device` is
            written as a device file.
        path: Its suffix chooses the format. ".json" holds any Hamiltonian and keeps its qubits.
            ".txt" is OpenFermion's text, ".csv" and ".tsv" are tables, and ".hdf5" is HamLib's
            layout. ".mtx", ".npz" and ".npy" hold the matrix.
    """
    if isinstance(hamiltonian, Device):
        write_atomically(path, device_text(hamiltonian))
        return
    if isinstance(path, Hamiltonian | Device):
        raise HamsimError("save takes what to write first, and the path second.")
    suffix = as_path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise HamsimError(f"The name {path} must end in one of {', '.join(_WRITERS)}.")
    operator = as_hamiltonian(hamiltonian)
    if not isinstance(operator, PauliHamiltonian | MatrixHamiltonian):
        parts = [part for _, part in getattr(operator, "terms", [(1, operator)])]
        if not all(isinstance(part, PauliHamiltonian | MatrixHamiltonian) for part in parts):
            raise HamsimError("An oracle is code, and cannot be saved. Save its matrix instead.")
        if suffix != ".json":
            raise HamsimError("A time-dependent Hamiltonian can only be saved as .json.")
    write_atomically(path, _WRITERS[suffix](operator))
    if suffix != ".json" and list(operator.qubits) != cirq.LineQubit.range(operator.num_qubits):
        warnings.warn(
            f"A {suffix} file numbers the qubits from 0. Only .json keeps their names.",
            InputWarning,
            stacklevel=2,
        )
