"""What the readers of one file share: the user's options, the notes, and what was found."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs

from cirq_hamsim._text.numerals import Numerals
from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.integrals import DEFAULT_CUTOFF
from cirq_hamsim.hamiltonians.fermions.mappings import mapping_name
from cirq_hamsim.hamiltonians.notes import Notes

Operators = Mapping[str, Callable[[], Hamiltonian]]
"""For each key of a file, the function that reads its operator."""


def _cutoff(value: object) -> float:
    cutoff = check_real("cutoff", value)
    if cutoff < 0:
        raise HamsimError(f"cutoff must not be negative, but it is {cutoff}.")
    return cutoff


@attrs.define(kw_only=True)
class Reading:
    """The options are those of `load`.

    Attributes:
        format: The name of the format, once it is known.
        saw_dense_labels: Whether `reverse` had anything to act on.
        has_sections: Whether comments or headers stand between the terms.
    """

    mapping: str = attrs.field(default="jordan_wigner", converter=mapping_name)
    reverse: bool = False
    encoding: str | None = None
    decimal: str | None = None
    cutoff: float = attrs.field(default=DEFAULT_CUTOFF, converter=_cutoff)
    notes: Notes = attrs.Factory(Notes)
    format: str = ""
    saw_dense_labels: bool = False
    has_sections: bool = False

    def __attrs_post_init__(self) -> None:
        Numerals(self.decimal)  # Refuses a bad mark whether or not the file is text.
