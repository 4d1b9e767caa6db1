"""HDF5 files: HamLib's datasets of operator text, OpenFermion's MolecularData, and matrices."""

from __future__ import annotations

import contextlib
import functools
import io
from collections.abc import Callable, Container, Iterator
from typing import IO, Any

import cirq
import numpy as np

from cirq_hamsim._files import check_size
from cirq_hamsim._text.decoding import decode
from cirq_hamsim.errors import HamsimError, import_extra
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.integrals import from_openfermion_integrals
from cirq_hamsim.hamiltonians.formats.binary.hdf5_heaps import CheckedHeaps
from cirq_hamsim.hamiltonians.formats.json.surroundings import note_modifiers
from cirq_hamsim.hamiltonians.formats.reading import Operators, Reading
from cirq_hamsim.hamiltonians.formats.text.operator_text import read_operator_text
from cirq_hamsim.hamiltonians.matrices import check_shape, from_matrix
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.relabelling import renamed
from cirq_hamsim.hamiltonians.term_collector import check_qubit_count

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

_MOLECULE = ("nuclear_repulsion", "one_body_integrals", "two_body_integrals")
_ELECTRONS = ("n_electrons", "multiplicity")


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except HamsimError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, OverflowError) as cause:
        raise HamsimError(f"The HDF5 file is damaged: {str(cause)[:200]}.") from None


@contextlib.contextmanager
def hdf5_operators(stream: IO[bytes], reading: Reading) -> Iterator[Operators]:
    """The operators, which can be read while the file is open. Links are not followed."""
    h5py = import_extra("h5py", extra="hdf5", purpose="Reading an HDF5 file")
    with _guarded():
        file = h5py.File(heaps := CheckedHeaps(stream), "r")
    try:
        with _guarded():
            readers = _readers(file, heaps, h5py, reading)
        yield readers
    finally:
        with _guarded():
            file.close()


def _readers(file: Any, heaps: CheckedHeaps, h5py: Any, reading: Reading) -> Operators:
    kinds: dict[str, Callable[[Any, Reading], Hamiltonian] | None] = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            if item.dtype.kind == "O" and (position := item.id.get_offset()) is not None:
                heaps.check_string(position)
            if h5py.check_string_dtype(item.dtype) and item.size == 1:
                kinds[name] = _text
            elif item.ndim == 2 and item.shape[0] == item.shape[1] and item.dtype.kind in "biufc":
                kinds[name] = _matrix
            else:
                kinds[name] = None

    file.visititems(visit)
    if all(name in kinds for name in _MOLECULE):
        reading.format = "OpenFermion MolecularData"
        return {"": functools.partial(_molecule, file, kinds, reading)}
    reading.format = "HDF5"
    return {
        str(name): functools.partial(_dataset, read, file, name, reading)
        for name, read in kinds.items()
        if read is not None
    }


def _dataset(
    read: Callable[[Any, Reading], Hamiltonian], file: Any, name: str, reading: Reading
) -> Hamiltonian:
    with _guarded():
        dataset = file[name]
        note_modifiers(_numbers_beside(dataset), reading.notes)
    return read(dataset, reading)


def _numbers_beside(dataset: Any) -> Iterator[tuple[str, Any]]:
    """The attributes of a dataset and of its group that are one number each."""
    for attributes in (dataset.attrs, dataset.parent.attrs):
        for name in attributes:
            stored = attributes.get_id(name)
            if stored.shape == () and stored.dtype.kind in "iufc":
                yield name, attributes[name].item()


def _content(dataset: Any) -> Any:
    with _guarded():
        if dataset.is_virtual or dataset.external:
            raise HamsimError("The dataset is stored in another file. Load that one.")
        check_size(dataset.size * dataset.dtype.itemsize)
        return dataset[()]


def _matrix(dataset: Any, reading: Reading) -> Hamiltonian:
    check_shape(dataset.shape)
    return from_matrix(_content(dataset), reading.notes)


def _text(dataset: Any, reading: Reading) -> Hamiltonian:
    content = _content(dataset)
    data = content.item() if isinstance(content, np.ndarray) else content
    check_size(len(data))
    text, _ = decode(bytes(data), reading.encoding)
    hamiltonian = read_operator_text(text, reading)
    reading.format = "HDF5"
    with _guarded():
        declared = dataset.attrs.get("nqubits")
    if isinstance(hamiltonian, PauliHamiltonian) and isinstance(declared, np.integer):
        # The text does not mention qubits that are idle.
        check_qubit_count(count := max(int(declared), hamiltonian.num_qubits))
        return renamed(hamiltonian, cirq.LineQubit.range(count))
    return hamiltonian


def _molecule(file: Any, names: Container[str], reading: Reading) -> Hamiltonian:
    with _guarded():
        datasets = [file[name] for name in _MOLECULE]
        counted = [file[name] if name in names else None for name in _ELECTRONS]
    constant, one_body, two_body = map(_content, datasets)
    electrons, multiplicity = (None if each is None else _content(each) for each in counted)
    return from_openfermion_integrals(
        constant,
        one_body,
        two_body,
        electrons,
        multiplicity,
        reading.notes,
        mapping=reading.mapping,
        cutoff=reading.cutoff,
    )


def hamlib_bytes(text: str, attributes: dict[str, Any]) -> bytes:
    """A file with one dataset, "hamiltonian", in HamLib's layout."""
    h5py = import_extra("h5py", extra="hdf5", purpose="Writing an HDF5 file")
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.create_dataset("hamiltonian", data=text).attrs.update(attributes)
    return buffer.getvalue()
