"""FCIDUMP, the integral file of Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989)."""

from __future__ import annotations

import math
import re

import numpy as np

from cirq_hamsim._text.lines import content_lines, on_line, shown, without_comments
from cirq_hamsim._text.numerals import FLAGS, Numerals, whole_number
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.integrals import check_orbitals, from_integrals
from cirq_hamsim.hamiltonians.formats.reading import Reading

FCIDUMP_START = re.compile(r"^[ \t]*+[&$]FCI\b", FLAGS | re.MULTILINE)

_HEADER_END = re.compile(r"[&$]END|/(?:[&$]END)?", FLAGS)
_UNRESTRICTED = re.compile(r"\b(?:I?UHF|TREL)\s*+=\s*+(?:\.?T|[1-9])", FLAGS)
# Fortran drops the E of an exponent that has three digits.
_LONG_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)", FLAGS)
_AGREEMENT = 1e-7


def read_fcidump(text: str, start: int, reading: Reading) -> Hamiltonian:
    """Reads real, spin-restricted integrals. `start` is where the header begins."""
    end = _HEADER_END.search(text, start)
    if end is None:
        raise on_line("The FCIDUMP header has no end, which is / or &END.", text, start)
    try:
        count = _orbitals(text[start : end.start()], reading)
    except HamsimError as error:
        raise on_line(error, text, start) from None

    # Index 0 stands for an absent orbital, so that one table holds every kind of integral.
    table = np.full((count + 1,) * 4, np.nan)
    body = "\n" * text.count("\n", 0, end.end()) + without_comments(text[end.end() :])
    numerals = Numerals(reading.decimal)
    for position, line in content_lines(body):
        try:
            _enter(table, line, numerals)
        except HamsimError as error:
            raise on_line(error, body, position) from None
    numerals.finish(body)

    if np.isnan(table[1:, 1:, 0, 0]).all():
        raise HamsimError("The FCIDUMP has no one-electron integrals. Was it cut short?")
    if np.isnan(table[0, 0, 0, 0]):
        reading.notes.notable.append("The FCIDUMP has no core energy. Was it cut short?")
    np.nan_to_num(table, copy=False)
    return from_integrals(
        table[0, 0, 0, 0],
        table[1:, 1:, 0, 0],
        table[1:, 1:, 1:, 1:],
        reading.notes,
        mapping=reading.mapping,
        cutoff=reading.cutoff,
    )


def _orbitals(header: str, reading: Reading) -> int:
    if _UNRESTRICTED.search(header):
        raise HamsimError(
            "Unrestricted and relativistic FCIDUMP files cannot be read. "
            "Write restricted integrals, or a fermion operator."
        )
    orbitals = re.search(r"\bNORB\s*+=\s*+([^\s,;]*)", header, FLAGS)
    if orbitals is None:
        raise HamsimError("The FCIDUMP header does not give NORB.")
    count = whole_number(orbitals[1], "NORB")
    check_orbitals(count)
    if electrons := re.search(r"\bNELEC\s*+=\s*+(\d{1,9})", header, FLAGS):
        reading.notes.assumed.append(
            f"The molecule has {electrons[1]} electrons, but the operator spans every number."
        )
    return count


def _enter(table: np.ndarray, line: str, numerals: Numerals) -> None:
    cells = line.replace(";", " ").split(maxsplit=6)
    if len(cells) != 5:
        cells = line.replace(",", " ").split(maxsplit=6) if cells else cells
    if not cells:
        return
    if len(cells) != 5:
        raise HamsimError(f"Expected a real number and four orbitals, but found {shown(line)}.")
    value = numerals.real(_LONG_EXPONENT.sub("e", cells[0].rstrip(",")))
    p, q, r, s = (whole_number(cell.rstrip(","), "An orbital") for cell in cells[1:])
    if not math.isfinite(value):
        raise HamsimError(f"The integral is {value}, which is not a finite number.")
    if max(p, q, r, s) >= len(table):
        raise HamsimError(f"Orbital {max(p, q, r, s)} is beyond NORB = {len(table) - 1}.")
    if p and not (q or r or s):
        return  # An orbital's energy is no part of the Hamiltonian.
    if (bool(p), bool(q), bool(r), bool(s)) not in ((1, 1, 1, 1), (1, 1, 0, 0), (0, 0, 0, 0)):
        raise HamsimError(f"The orbitals {p} {q} {r} {s} name no integral. They count from 1.")
    earlier = table[p, q, r, s]
    if abs(earlier - value) > _AGREEMENT * max(1.0, abs(value)):
        raise HamsimError(
            f"The integral is {value}, but an earlier line gives {earlier} for one that equals it "
            "by symmetry. Only real, spin-restricted orbitals can be read."
        )
    for a, b in ((p, q), (q, p)):
        for c, d in ((r, s), (s, r)):
            table[a, b, c, d] = table[c, d, a, b] = value
