"""Matrices as text: Matrix Market, and a plain square of numbers.

SciPy's reader is not used, since it takes neither decimal commas nor Fortran exponents, and reads
an entry that a symmetric file lists in both triangles as twice its value.
"""

from __future__ import annotations

import array
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from cirq_hamsim._text.lines import content_lines, first_lines, on_line, shown, without_comments
from cirq_hamsim._text.numerals import FLAGS, Numerals, is_number, whole_number
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.matrices import check_entries, check_shape, from_matrix

MATRIX_MARKET_START = re.compile(r"^[ \t]*+%%? ?MatrixMarket\b(.*)", FLAGS | re.MULTILINE)

_NUMBERS_IN_ENTRY = {"pattern": 0, "real": 1, "double": 1, "integer": 1, "complex": 2}
_LONE_UNIT = re.compile(r"(?:^|(?<=[+-]))[iIj]$")
_SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")


def read_matrix_market(text: str, banner: re.Match[str], reading: Reading) -> Hamiltonian:
    """Reads the coordinate or the array layout, in any field and symmetry."""
    match banner[1].lower().replace(";", " ").replace(",", " ").split():
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _NUMBERS_IN_ENTRY
            and symmetry in _SYMMETRIES
            and (layout, field) != ("array", "pattern")
        ):
            pass
        case _:
            raise on_line(
                "Expected a banner such as %%MatrixMarket matrix coordinate real symmetric, "
                f"but found {shown(banner[0])}.",
                text,
                banner.start(),
            )
    body = "\n" * text.count("\n", 0, banner.end()) + without_comments(text[banner.end() :])
    numerals = Numerals(reading.decimal)
    numerals.expect_commas = ";" in body
    size, rows, columns, values = _entries(body, layout, field, symmetry, numerals)
    numerals.finish(body)

    listed = scipy.sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    if listed.nnz < len(rows):
        reading.notes.notable.append("Entries that were listed more than once were added up.")
    if symmetry != "general":
        both = scipy.sparse.tril(listed.multiply(listed.T), k=-1).tocoo()
        if both.nnz:
            row, column = both.row[0] + 1, both.col[0] + 1
            raise HamsimError(
                f"A {symmetry} file lists one triangle, but this has both {row} {column} and "
                f"{column} {row}. Change {symmetry} to general in its banner."
            )
        off = rows != columns
        mirrored = {"symmetric": np.positive, "hermitian": np.conj, "skew-symmetric": np.negative}
        values = np.append(values, mirrored[symmetry](values[off]))
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    matrix = scipy.sparse.coo_matrix((values, (rows, columns)), shape=(size, size))
    return from_matrix(matrix, reading.notes)


def _rows_of_cells(body: str) -> Iterator[tuple[int, list[str]]]:
    for position, line in content_lines(body):
        if cells := line.replace(";", " ").split(maxsplit=5):
            yield position, cells


def _entries(
    body: str, layout: str, field: str, symmetry: str, numerals: Numerals
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    lines = _rows_of_cells(body)
    position, cells = next(lines, (len(body), []))
    places, parts = array.array("i"), array.array("d")
    indices, numbers = 2 * (layout == "coordinate"), _NUMBERS_IN_ENTRY[field]
    try:
        size, expected = _sizes(cells, layout, symmetry)
        found = 0
        for position, cells in lines:  # noqa: B007
            if len(cells) != indices + numbers:
                raise HamsimError(
                    f"An entry of this file has {indices + numbers} numbers, but this one is "
                    f"{shown(' '.join(cells))}."
                )
            if (found := found + 1) > expected:
                raise HamsimError(f"There are more entries than the {expected:,} announced.")
            for cell in cells[:indices]:
                if not 1 <= (index := whole_number(cell, "A row or column")) <= size:
                    raise HamsimError(f"Rows and columns run from 1 to {size}, so not {index}.")
                places.append(index - 1)
            parts.extend(map(numerals.real, cells[indices:]))
        if found < expected:
            raise HamsimError(f"The file ends after {found:,} of {expected:,} entries.")
    except HamsimError as error:
        raise on_line(error, body, position) from None

    values = np.frombuffer(parts, complex if numbers == 2 else float) if numbers else np.ones(found)
    rows: np.ndarray
    columns: np.ndarray
    if layout == "coordinate":
        rows, columns = np.frombuffer(places, dtype=np.intc).reshape(-1, 2).T
    elif symmetry == "general":
        columns, rows = np.divmod(np.arange(found), size)
    else:
        columns, rows = np.triu_indices(size, k=symmetry == "skew-symmetric")
    return size, rows, columns, values


def _sizes(cells: list[str], layout: str, symmetry: str) -> tuple[int, int]:
    """The number of rows, and of entries in the file."""
    wanted = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
    if len(cells) != 2 + (layout == "coordinate"):
        raise HamsimError(f"Expected the numbers of {wanted}, but found {shown(' '.join(cells))}.")
    size, columns, *announced = (whole_number(cell, "A size") for cell in cells)
    check_shape((size, columns))
    triangle = size * (size - 1 if symmetry == "skew-symmetric" else size + 1) // 2
    entries = announced[0] if announced else size * size if symmetry == "general" else triangle
    check_entries(entries if symmetry == "general" else 2 * entries - size)
    return size, entries


def _grid_cells(line: str) -> list[str]:
    if ";" in line:
        return [cell.strip() for cell in line.strip(";").split(";")]
    cells = line.split()
    if len(cells) == 1 or cells[0].endswith(","):
        return [cell.strip() for cell in line.strip(",").split(",")]
    return cells


def with_unit(cell: Any) -> Any:
    """Spells a matrix's entry i, or 1-i, with the 1 that makes it a number."""
    return _LONE_UNIT.sub("1j", cell) if isinstance(cell, str) and len(cell) < 100 else cell


def is_square_with_units(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether a square of numbers has a lone i, and not on its diagonal, where it would be I."""
    units = [(j, k) for j, row in enumerate(rows) for k, c in enumerate(row) if with_unit(c) != c]
    return (
        bool(units)
        and all(j != k for j, k in units)
        and all(len(row) == len(rows) for row in rows)
        and all(is_number(str(with_unit(cell))) for row in rows for cell in row)
    )


def is_grid(text: str, start: int) -> bool:
    """Whether the first two lines each hold several numbers and nothing else."""
    rows = [_grid_cells(line)[:100] for _, line in first_lines(text, start, 3)]
    if len(rows) < 2 or min(map(len, rows[:2])) < 2:
        return False
    # Only two columns could also be terms.
    if len(rows[0]) > 2:
        rows = [list(map(with_unit, row)) for row in rows]
    return all(map(is_number, rows[0] + rows[1])) or is_square_with_units(rows)


def read_grid(text: str, start: int, reading: Reading) -> Hamiltonian:
    """Reads a square of numbers, as numpy.savetxt or a spreadsheet writes it."""
    numerals = Numerals(reading.decimal)
    numerals.expect_commas = ";" in text
    rows: list[np.ndarray] = []
    for position, line in content_lines(text, start):
        try:
            if not line.strip(",;"):
                continue
            check_entries(len(line) // 2)
            cells = _grid_cells(line)
            check_entries(len(cells) ** 2)
            if rows and (len(cells) != len(rows[0]) or len(rows) == len(cells)):
                raise HamsimError(
                    "The text holds only numbers, so it was read as a matrix, but it is not square."
                )
            if re.search(r"(?<![\d.])[iIj]", line):
                cells = list(map(with_unit, cells))
            rows.append(np.array([numerals.number(cell) for cell in cells]))
        except HamsimError as error:
            raise on_line(error, text, position) from None
    numerals.finish(text)
    return from_matrix(np.array(rows), reading.notes)
