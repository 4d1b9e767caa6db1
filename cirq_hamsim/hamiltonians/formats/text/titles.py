"""Tells a title above the terms from a term with a typing error, which must not be skipped."""

from __future__ import annotations

import re

from cirq_hamsim._text.lines import content_lines, first_lines, line_number, shown
from cirq_hamsim._text.numerals import FLAGS, NUMBER, REAL
from cirq_hamsim.hamiltonians.formats.labels import FACTOR
from cirq_hamsim.hamiltonians.notes import Notes

_NOT_PROSE = re.compile(
    r"pauli[xyz]|identity|wires|qml|np|numpy|math|π|float|complex|nan|inf|im|[jqt]|pi|sin|cos|tanh?|exp"
    r"|log|ln|sqrt|sinh|cosh|atan|erf|abs|min|max|piecewise|true|const|constant|offset|id",
    FLAGS,
)
_WORD = re.compile(r"[^\W\d_]+")
_EXPONENT = re.compile(r"(?<=[\d.])[ed](?=[+-]?\d)", FLAGS)
_DECIMAL = re.compile(r"\d[.,]\d|\de[+-]?\d", FLAGS)
_DATE_OR_RULE = re.compile(r"\d{4}-\d\d-\d\d[\d:T .Z+-]*|\d\d?/\d\d?/\d{4}[\d: ]*|[-=*_~]{3,}")
_SETTING = re.compile(rf"[^\W\d][\w ]*+[=:]\s*+[+-]?{REAL}", re.IGNORECASE)
_NAMING = re.compile(r"([A-Za-z_][\w ]{0,40}+(?:\(t\))?) ?[=:][ \t]*+")
_DENSE_WORD = re.compile(r"(?<![\w-])[ixyz]++(?![\w(-])", FLAGS)
_LONGEST = 1000


def skip_title(text: str, notes: Notes, *, stop: int | None = None) -> int:
    """The position of the first term, after any title and any "H =" before it.

    The line at `stop` is known to be a term.
    """
    lines = first_lines(text)
    label = _label_pattern([line for _, line in lines])
    for position, line in lines:
        if position == stop:
            return position
        naming = _NAMING.match(line)
        if naming and _prose(naming[1]):
            rest = line[naming.end() : _LONGEST]
            if re.search(rf"{label}|^[\[({{]", rest, FLAGS) and not is_title(rest, label):
                return position + naming.end()
        if not is_title(line, label):
            return position
        # Without a digit, it cannot have been meant as a term.
        kept = notes.notable if re.search(r"\d", line) else notes.assumed
        kept.append(f"Line {line_number(text, position)} was taken as a title: {shown(line)}.")
    return lines[-1][0] if len(lines) == 40 else len(text)


def note_titles(text: str, notes: Notes) -> None:
    """Reports the lines of `text`, which stands above a header."""
    for _, line in content_lines(text):
        kept = notes.notable if re.search(r"\d", line) else notes.assumed
        kept.append(f"A line above the header was taken as a title: {shown(line)}.")


def is_title(line: str, label: str) -> bool:
    """Whether a line reads as words. `label` is the pattern of this file's Pauli strings."""
    if len(line) > _LONGEST or line.startswith(("{", "[", "(")):
        return False
    if _DATE_OR_RULE.fullmatch(line) or not line.strip(",;|\t\"'"):
        return True
    prose = _prose(line)
    if re.search(label, line, FLAGS):
        beside_number = rf"{label}[\s,;|:=\"']*+[+-]?{NUMBER}|\d[\s,;|\"']++{label}|[*+\[]"
        long_words = sum(len(word) >= 3 for word in prose)
        return long_words >= 2 and not re.search(beside_number, line, FLAGS)
    if _DECIMAL.match(line.lstrip("+- \"'")):
        return False
    if len(prose) != 1 or _SETTING.fullmatch(line):
        return len(prose) >= 1
    short_after_number = line.lstrip("+- ")[:1].isdigit() and len(prose[0]) < 4
    return not (_DECIMAL.search(line) or "[" in line or short_after_number)


def _prose(line: str) -> list[str]:
    """The words that are neither part of a term nor a mistyped label."""
    return [
        word
        for word in _WORD.findall(_EXPONENT.sub("", line))
        if not _NOT_PROSE.fullmatch(word) and 2 * sum(map(word.lower().count, "ixyz")) < len(word)
    ]


def _label_pattern(lines: list[str]) -> str:
    """Matches an indexed factor, or a dense label of the length that the last line has."""
    words = (word for line in reversed(lines) for word in _DENSE_WORD.findall(line))
    length = len(next(words, "I"))
    return rf"(?:(?<![a-z]){FACTOR}|(?<![a-z])[ixyz]{{{length}}}(?![\w-]))"
