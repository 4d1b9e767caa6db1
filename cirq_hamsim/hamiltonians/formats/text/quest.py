"""QuEST's files: on each line a coefficient, then 0 to 3 for I, X, Y or Z on each qubit."""

from __future__ import annotations

import contextlib
import itertools
import re

from cirq_hamsim._text.lines import content_lines, first_lines, on_line, shown
from cirq_hamsim._text.numerals import FLAGS, REAL
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_length
from cirq_hamsim.hamiltonians.formats.text.matrix_text import read_grid

_TERM = re.compile(rf"([+-]?{REAL})((?:[ \t]++[0-3](?!\S))++)", FLAGS)
_LETTERS = str.maketrans("0123", "IXYZ", " \t")


def is_quest(text: str, start: int) -> bool:
    """Whether most of the first lines are such terms. Whole numbers alone could be anything."""
    lines = first_lines(text, start)
    terms = [match for _, line in lines if (match := _TERM.fullmatch(line))]
    fractional = any(not term[1].lstrip("+-").isdigit() for term in terms)
    return fractional and 2 * len(terms) > len(lines)


def read_quest(text: str, start: int, reading: Reading) -> Hamiltonian:
    """Reads the terms, unless the numbers are a Hermitian matrix."""
    width = len(first_lines(text, start, 1)[0][1].split())
    square = width == sum(1 for _ in itertools.islice(content_lines(text, start), width + 1))
    if square:
        with contextlib.suppress(HamsimError):
            matrix = read_grid(text, start, reading)
            reading.format = "Matrix as text"
            reading.notes.notable.append(
                "The numbers were read as a matrix. If they are QuEST's terms, add a line of zeros."
            )
            return matrix
    # Two columns, or a square, may well be something else with a mistake in it.
    kept = reading.notes.notable if square or width == 2 else reading.notes.assumed
    kept.append("The numbers were read as QuEST's: a coefficient, then 0 to 3 for I, X, Y and Z.")
    check_length(text)
    sink = Sink(reading)
    for position, line in content_lines(text, start):
        try:
            term = _TERM.fullmatch(line)
            if term is None or len(label := term[2].translate(_LETTERS)) != width - 1:
                raise HamsimError(
                    f"Expected a coefficient and {width - 1} codes from 0 to 3, as QuEST writes, "
                    f"or a square of numbers, but found {shown(line)}."
                )
            sink.add(label, term[1])
        except HamsimError as error:
            raise on_line(error, text, position) from None
    return sink.build(text)
