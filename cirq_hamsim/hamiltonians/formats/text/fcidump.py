"""FCIDUMP, the integral file of Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989)."""

from __future__ import annotations

import array
import math
import re

import attrs
import numpy as np

from cirq_hamsim._text.lines import content_lines, on_line, shown, without_comments
from cirq_hamsim._text.numerals import FLAGS, Numerals, whole_number
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.integrals import check_orbitals, from_integrals
from cirq_hamsim.hamiltonians.fermions.symmetries import Listed
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.notes import Notes

FCIDUMP_START = re.compile(r"^[ \t]*+[&$]FCI\b", FLAGS | re.MULTILINE)

_HEADER_END = re.compile(r"[&$]END|/(?:[&$]END)?", FLAGS)
_FIELD = re.compile(r"\b([a-z]\w*+)\s*+=\s*+([^\s,;=]*+)", FLAGS)
_TRUE = re.compile(r"\.?T|0*+[1-9]", FLAGS)
# These describe the state that is wanted, or the orbitals' symmetry, and leave the operator alone.
_HARMLESS = re.compile(r"MS2|ORBSYM|ISYM|SYML|SYMLZ|OCC|CLOSED|PNTGRP|NPROP|PROPBITLEN|NROOT")
# Fortran drops the E of an exponent that has three digits.
_LONG_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)", FLAGS)
# The spins of Molpro's blocks: three of two-electron integrals, two of one, and the constant.
_BLOCKS = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 0, 0], [0] * 4])


def read_fcidump(text: str, start: int, reading: Reading) -> Hamiltonian:
    """Reads real integrals, restricted or not. `start` is where the header begins."""
    end = _HEADER_END.search(text, start)
    if end is None:
        raise on_line("The FCIDUMP header has no end, which is / or &END.", text, start)
    try:
        count, electrons, unpaired, unrestricted = _header(text[start : end.start()], reading.notes)
    except HamsimError as error:
        raise on_line(error, text, start) from None
    body = "\n" * text.count("\n", 0, end.end()) + without_comments(text[end.end() :])
    listed = _listed(body, count, Numerals(reading.decimal))
    is_constant = listed.orbitals[:, 0] == 0
    if unrestricted and is_constant.sum() > 1:
        listed = _from_blocks(listed)
    elif unrestricted or listed.orbitals.max(initial=0) > count:
        listed = _from_spin_orbitals(listed, unrestricted, reading.notes)
    check_orbitals(listed.count)

    first, _, third, _ = listed.orbitals.T
    if first[third == 0].max(initial=0) <= unrestricted * listed.count:
        raise HamsimError("The FCIDUMP lacks one-electron integrals. Was it cut short?")
    if first.all():
        reading.notes.notable.append("The FCIDUMP has no core energy. Was it cut short?")
    return from_integrals(
        *listed.completed(listed.infer_fold(reading.notes)),
        reading.notes,
        mapping=reading.mapping,
        cutoff=reading.cutoff,
        electrons=electrons,
        unpaired=unpaired,
    )


def _header(header: str, notes: Notes) -> tuple[int, int | None, int | None, bool]:
    """The numbers of orbitals, electrons and unpaired ones, and whether it is unrestricted."""
    fields: dict[str, str] = {}
    for name, value in _FIELD.findall(without_comments(header)):
        if fields.setdefault(name.upper(), value) != value:
            raise HamsimError(f"The FCIDUMP header gives {shown(name)} twice.")
    if _TRUE.match(fields.pop("TREL", "")):
        raise HamsimError("A relativistic FCIDUMP cannot be read. Write a fermion operator.")
    if "NORB" not in fields:
        raise HamsimError("The FCIDUMP header does not give NORB.")
    count, electrons = whole_number(fields.pop("NORB"), "NORB"), fields.pop("NELEC", "")
    unrestricted = any(map(_TRUE.match, [fields.pop("UHF", ""), fields.pop("IUHF", "")]))
    check_orbitals(-(-count // (1 + unrestricted)))  # NORB may count spin orbitals.
    for name, value in fields.items():
        if not _HARMLESS.fullmatch(name) and not re.fullmatch(r"0|\.?F\w*\.?", value, FLAGS):
            notes.notable.append(f"The header's field {shown(name)} was ignored.")
    total, unpaired = (
        int(text) if re.fullmatch("[+-]?[0-9]{1,9}", text) else None
        for text in (electrons, fields.get("MS2", ""))
    )
    return count, total, unpaired, unrestricted


def _listed(body: str, count: int, numerals: Numerals) -> Listed:
    orbitals, values, positions = array.array("h"), array.array("d"), array.array("i")
    for position, line in content_lines(body):
        try:
            if row := _row(line, count, numerals):
                orbitals.extend(row[1])
                values.append(row[0])
                positions.append(position)
        except HamsimError as error:
            raise on_line(error, body, position) from None
    numerals.finish(body)
    return Listed(
        np.array(orbitals).reshape(-1, 4),
        np.array(values),
        count,
        lambda row, problem: on_line(problem, body, positions[row]),
    )


def _row(line: str, count: int, numerals: Numerals) -> tuple[float, list[int]] | None:
    cells = line.replace(";", " ").split(maxsplit=6)
    if len(cells) != 5:
        cells = line.replace(",", " ").split(maxsplit=6) if cells else cells
    if not cells:
        return None
    if len(cells) != 5:
        raise HamsimError(f"Expected a real number and four orbitals, but found {shown(line)}.")
    value = numerals.real(_LONG_EXPONENT.sub("e", cells[0].rstrip(",")))
    p, q, r, s = orbitals = [whole_number(cell.rstrip(","), "An orbital") for cell in cells[1:]]
    if not math.isfinite(value):
        raise HamsimError(f"The integral is {value}, which is not a finite number.")
    if max(orbitals) > 2 * count:
        raise HamsimError(f"Orbital {max(orbitals)} is beyond NORB = {count}.")
    if p and not (q or r or s):
        return None  # An orbital's energy is no part of the Hamiltonian.
    if (bool(p), bool(q), bool(r), bool(s)) not in ((1, 1, 1, 1), (1, 1, 0, 0), (0, 0, 0, 0)):
        raise HamsimError(f"The orbitals {p} {q} {r} {s} name no integral. They count from 1.")
    return value, orbitals


def _from_blocks(listed: Listed) -> Listed:
    """Molpro's layout, in which a row of zeros ends the block of each combination of spins."""
    rows, ends = listed.orbitals, listed.orbitals[:, 0] == 0
    block = np.cumsum(ends) - ends
    if block[-1] != len(_BLOCKS) - 1:
        raise HamsimError(
            f"An unrestricted FCIDUMP has {len(_BLOCKS)} blocks, each ended by four zeros, but "
            f"this has {block[-1] + 1}."
        )
    sizes = np.array([4, 4, 4, 2, 2, 0])[block]
    fits = np.where(ends, (listed.values == 0) | (sizes == 0), (rows > 0).sum(axis=1) == sizes)
    for row in np.flatnonzero(~fits | (rows > listed.count).any(axis=1))[:1]:
        raise listed.blame(row, "This integral does not belong in its block of spins.")
    return attrs.evolve(
        listed,
        orbitals=rows + listed.count * _BLOCKS[block] * ~ends[:, None],
        values=np.where(ends, listed.values[-1], listed.values),
    )


def _from_spin_orbitals(listed: Listed, declared: bool, notes: Notes) -> Listed:
    """The layouts that give each spin its own numbers: in turn, or spin down after spin up."""
    rows = listed.orbitals
    beyond = np.flatnonzero((rows > listed.count).any(axis=1))
    count = listed.count if len(beyond) else -(-listed.count // 2)
    layouts = {"spin down follows spin up": rows}
    if declared:
        in_turn = (rows + 1) // 2 + count * ((rows > 0) & (rows % 2 == 0))
        layouts = {"odd orbitals have spin up": in_turn, **layouts}
    for name, orbitals in layouts.items():
        down = orbitals > count
        if (down[:, ::2] == down[:, 1::2]).all() and (down[:, 0] & (rows[:, 2] == 0)).any():
            kept = notes.assumed if declared else notes.notable
            kept.append(f"The integrals were read as unrestricted, where {name}.")
            return attrs.evolve(listed, orbitals=orbitals, count=count)
    if not declared:
        raise listed.blame(beyond[0], f"Orbital {rows[beyond[0]].max()} is beyond NORB = {count}.")
    raise HamsimError(
        "Unrestricted integrals come in blocks, or number each spin's orbitals apart, and these "
        "do neither. Was the file cut short?"
    )
