"""Tables for a terminal and for a notebook, safe for any text that a user supplied."""

import abc
import html
from collections.abc import Iterable, Sequence

_MOST_ROWS, _MOST_COLUMNS = 60, 12


def printable(text: str) -> str:
    """Replaces control characters, which a terminal would obey, with spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def figure(value: object) -> str:
    """A count in full, any other number to a few digits, and anything else as it prints."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        whole = abs(value) < 1e9 and (abs(value) >= 1000 or value == round(value))
        return f"{round(value):,}" if whole else f"{value:.4g}"
    return str(value)


def counted(count: int, noun: str) -> str:
    """As in "1 qubit" and "1,024 qubits"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_of(names: Sequence[str], shown: int) -> str:
    """As in "a, b and 7 more"."""
    more = len(names) - shown
    return ", ".join(names[:shown]) + (f" and {more:,} more" if more > 0 else "")


def text_table(rows: Iterable[Iterable[str]]) -> str:
    """Aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(rows: Iterable[Iterable[str]]) -> str:
    """A table for a notebook, with all text escaped."""
    cell = '<td style="text-align:left">{}</td>'.format
    lines = ("".join(cell(html.escape(text)) for text in row) for row in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def abridged(rows: Iterable[Iterable[str]]) -> list[list[str]]:
    """A table without the middle of its rows or columns, if they are very many. Notes stay."""
    cells = [list(row) for row in rows]
    notes = [row for row in cells if row[0] == "note"]
    if len(cells) - len(notes) > _MOST_ROWS:
        body = [row for row in cells if row[0] != "note"]
        gap = [f"... {len(body) - 20:,} more in rows()", *[""] * (len(body[0]) - 1)]
        cells = [*body[:16], gap, *body[-4:], *notes]
    return [row if len(row) <= _MOST_COLUMNS else [*row[:6], "...", row[-1]] for row in cells]


class Tabular(abc.ABC):
    """Something that shows itself as a table, in a terminal and in a notebook."""

    @abc.abstractmethod
    def rows(self) -> Iterable[Iterable[str]]:
        """The table's cells."""

    def __str__(self) -> str:
        return text_table(abridged(self.rows()))

    def _repr_html_(self) -> str:
        return html_table(abridged(self.rows()))

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        # IPython would otherwise store the repr, which may list every number.
        return {"text/plain": str(self)}


def chance(probability: float) -> str:
    """A probability, with the odds where they are long."""
    if probability < 1e-300:
        return "below 1e-300"
    odds = (
        f", or one shot in {figure(float(f'{1 / probability:.2g}'))}" if probability < 0.01 else ""
    )
    return f"{probability:.3g}{odds}"
