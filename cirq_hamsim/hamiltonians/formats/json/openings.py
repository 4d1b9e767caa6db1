"""Tells whether a text is JSON or YAML, below any title, and parses it."""

from __future__ import annotations

import re

from cirq_hamsim._text.documents import Document
from cirq_hamsim._text.lines import first_lines, without_comments
from cirq_hamsim._text.numerals import FLAGS
from cirq_hamsim._text.yaml_documents import parse_yaml, yaml_start
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import check_document_length
from cirq_hamsim.hamiltonians.formats.text.pauli_text import is_term_line
from cirq_hamsim.hamiltonians.formats.text.titles import skip_title
from cirq_hamsim.hamiltonians.notes import Notes

_OPENING = re.compile(
    r"""\{|/\*|SparsePauliOp\(|\[\s*+(?:[\[{"'“‘]|\]\s*+\Z|\([^\]]{0,200},)"""
    r"""|\((?:[^\n"']{0,80},\s*+)?["']""",
    FLAGS,
)
_QISKIT = re.compile(r"\bSparsePauliOp\(", FLAGS)
_ANOTHER_FIELD = re.compile(r"^ *+\w++:", re.MULTILINE)
_DASHED_TERM = re.compile(r"^[ \t]*+- ++([\w.(][^\n:]*+)$", re.MULTILINE)
_DASHED_SIGN = re.compile(r"^[ \t]*+- ++[+-][\d.]", re.MULTILINE)


def document_in(text: str, reading: Reading) -> Document | None:
    """The parsed data, or None if the text is of another kind."""
    head, titles = without_comments(text[: 1 << 16]), Notes()
    qiskit = _QISKIT.search(head)
    start = skip_title(head[: qiskit.start()] if qiskit else head, titles)
    if _OPENING.match(head, start) and not _is_field(head, start):
        reading.format = "JSON"
        reading.notes.extend(titles)
        if _QISKIT.search(head, start) and not reading.reverse:
            reading.notes.notable.insert(
                0, "This is Qiskit's printed form. It needs the reverse order."
            )
        check_document_length(text)
        return Document.parse(text, _uncut(text, head, start))

    first, titles = yaml_start(head), Notes()
    if first is not None and skip_title(head[:first], titles) == first:
        reading.format = "YAML"
        reading.notes.extend(titles)
        dashed = any(is_term_line(line.strip()) for line in _DASHED_TERM.findall(head))
        if dashed and not _DASHED_SIGN.search(head):
            reading.notes.notable.append(
                "The dashes were read as the marks of a YAML list. If they are minus signs, "
                "remove the space after each."
            )
        return parse_yaml(text, _uncut(text, head, first))
    lines = [line for _, line in first_lines(head, start)]
    if len(lines) > 1 and all(line.startswith("- ") for line in lines) and "=" not in head[:start]:
        reading.notes.notable.append(
            "Every line begins with a dash, which was read as a minus sign. If they mark a list, "
            "remove them."
        )
    return None


def _is_field(head: str, start: int) -> bool:
    """Whether the bracket at `start` opens one of several fields of YAML."""
    before = head[head.rfind("\n", 0, start) + 1 : start]
    return (
        ":" in before
        and yaml_start(head) is not None
        and _ANOTHER_FIELD.search(head, start) is not None
    )


def _uncut(text: str, head: str, start: int) -> int:
    """Comments were cut from the ends of lines only, so the line and column are as in `text`."""
    column, position = start - head.rfind("\n", 0, start) - 1, 0
    for _ in range(head.count("\n", 0, start)):
        position = text.index("\n", position) + 1
    return position + column
