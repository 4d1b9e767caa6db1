"""Walks over the lines of a text, and says on which of them an error lies."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

from cirq_hamsim.errors import HamsimError

_CONTENT = re.compile(r"\S[^\n]*")
# A spreadsheet's #N/A is a missing value, and a # before a delimiter heads a column.
_HASH = r"\#(?![,;]|N/A|(?:VALUE|DIV/0|REF|NUM|NULL)!|NAME\?|\#\#+[,;\t])"
_COMMENT = re.compile(rf'^[ \t]*+(?:[%!]|"\#).*|(?:{_HASH}|//).*', re.MULTILINE)
_QUOTED_OR_COMMENT = re.compile(rf'("(?!\#)[^"\n]*+")|{_COMMENT.pattern}', re.MULTILINE)


def without_comments(text: str) -> str:
    """Empties what follows # or //, and lines that start with % or !. Line numbers stay."""
    if not any(mark in text for mark in ("#", "//", "%", "!")):
        return text
    if '"' in text:
        return _QUOTED_OR_COMMENT.sub(r"\1", text)
    return _COMMENT.sub("", text)


def has_inner_comment(text: str) -> bool:
    """Whether a line of comment follows a line with a digit, as one that heads a section does."""
    if not any(mark in text for mark in ("#", "//", "%", "!")):
        return False
    first = re.search(r"^[ \t]*+(?![#%!/])[^\d\n]*+\d", text, re.MULTILINE)
    inner = re.compile(r"\n[ \t]*+(?:[#%!]|//)")
    return first is not None and inner.search(text, first.end()) is not None


def content_lines(text: str, start: int = 0) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, each with its position in `text`."""
    for match in _CONTENT.finditer(text, start):
        yield match.start(), match[0].rstrip()


def first_lines(text: str, start: int = 0, count: int = 40) -> list[tuple[int, str]]:
    """A sample from which to tell a format. Very long lines are cut."""
    lines = itertools.islice(content_lines(text, start), count)
    return [(position, line[:100_000]) for position, line in lines]


def whole_line(text: str, position: int, line: str) -> str:
    """A line of `content_lines` with its indentation, which may hold a tab before an empty cell."""
    return text[text.rfind("\n", 0, position) + 1 : position] + line


def split_cells(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one row of a table, without their quotes."""
    if '"' not in line:
        return [cell.strip(" \t'") for cell in line.split(delimiter, 10_000)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as cause:
        raise HamsimError(f"This row cannot be split into cells: {cause}.") from None
    return [cell.strip(" \t'") for cell in cells]


def line_number(text: str, position: int) -> int:
    """Counts from 1."""
    return text.count("\n", 0, position) + 1


def on_line(error: HamsimError | str, text: str, position: int) -> HamsimError:
    """The error, with the number of the line in front."""
    kind = type(error) if isinstance(error, HamsimError) else HamsimError
    return kind(f"Line {line_number(text, position)}: {error}")


def shown(value: object) -> str:
    """A short quotation for a message."""
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    spelled = repr(value)
    return spelled if len(spelled) <= 60 else spelled[:57] + "..."
