"""Reads a Hamiltonian from a file."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import cirq

from cirq_hamsim._files import PathLike, as_path, opened
from cirq_hamsim.errors import InputWarning
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.description import describe
from cirq_hamsim.hamiltonians.fermions.integrals import DEFAULT_CUTOFF
from cirq_hamsim.hamiltonians.formats.detection import open_operators, read_file
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.relabelling import on_qubits
from cirq_hamsim.hamiltonians.time_dependent import for_users


def load(
    path: PathLike,
    *,
    key: str | None = None,
    mapping: str = "jordan_wigner",
    reverse: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    cutoff: float = DEFAULT_CUTOFF,
    qubits: Iterable[cirq.Qid] | None = None,
) -> Hamiltonian:
    """Reads Pauli text or tables, JSON, YAML, HDF5, fermion operators, integrals or a matrix.

    The format is told from the content, and nothing in the file is run. A choice that its owner
    should know about, such as padding, is issued as a warning.

    Args:
        path: The file, which may be packed with gzip or zip.
        key: Which operator to take, where the file holds several.
        mapping: For fermions: "jordan_wigner", "bravyi_kitaev", "parity", or "auto"
            for the one that is cheapest on a grid of qubits.
        reverse: Reads dense labels such as "IXZ" with qubit 0 last, as Qiskit writes them.
        encoding: Of a text file. Only needed where it cannot be told.
        decimal: "." or ",". Only needed where a number such as 1,234 is ambiguous.
        cutoff: For a molecule's integrals only: smaller terms are dropped as noise.
        qubits: As for `as_hamiltonian`.

    Raises:
        HamsimError: With the file's name, the line where there is one, and the cause.
    """
    loaded = read(
        path,
        key=key,
        mapping=mapping,
        reverse=reverse,
        encoding=encoding,
        decimal=decimal,
        cutoff=cutoff,
        qubits=qubits,
    )
    for note in loaded.warnings:
        warnings.warn(f"{as_path(path).name}: {note}", InputWarning, stacklevel=2)
    return loaded.hamiltonian


@attrs.frozen
class Loaded:
    """A Hamiltonian, and how it was read.

    Attributes:
        notes: All that was assumed or chosen, as sentences.
        warnings: Those of the notes that deserve attention.
    """

    hamiltonian: Hamiltonian
    format: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def describe(self) -> dict[str, Any]:
        """The format, the figures of `description.describe` and the notes, ready for JSON."""
        return {"format": self.format, **describe(self.hamiltonian), "notes": list(self.notes)}


def read(
    path: PathLike,
    *,
    key: str | None = None,
    qubits: Iterable[cirq.Qid] | None = None,
    **options: Any,
) -> Loaded:
    """As `load`, with the same options, but returns the notes instead of warning."""
    reading = Reading(**options)
    hamiltonian = for_users(read_file(path, key, reading))
    if qubits is not None:
        hamiltonian = on_qubits(hamiltonian, qubits, named=False)
    notable = tuple(dict.fromkeys(reading.notes.notable))
    notes = (*notable, *dict.fromkeys(reading.notes.assumed))
    return Loaded(hamiltonian, reading.format, notes, notable)


def list_operators(path: PathLike, *, encoding: str | None = None) -> list[str]:
    """The values that `key` can take for this file. There are none if it is one bare operator."""
    with (
        opened(as_path(path)) as stream,
        open_operators(stream, Reading(encoding=encoding)) as found,
    ):
        return [] if list(found) == [""] else list(found)
