"""Pauli sums as free text: one term a line, labels and numbers in turn, or one long sum."""

from __future__ import annotations

import re

from cirq_hamsim._text.lines import content_lines, first_lines, on_line, shown
from cirq_hamsim._text.numerals import FLAGS, NUMBER, REAL, is_number
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.labels import LABEL, is_label
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_length
from cirq_hamsim.hamiltonians.formats.text.pauli_algebra import AlgebraParser
from cirq_hamsim.hamiltonians.schedules.formula_text import mentions_time

# An imaginary part may follow the real one, but 1 000 is more likely a thousand.
_PART = rf"(?!000)[+-]?{REAL}"
# A sign at the end of a line is only taken as a joint where a term follows it.
_END = r"[ \t]*+(?:\+|[,;]*+)"
_NUMBER_FIRST = re.compile(
    rf"(?:([+-])[ \t]*+)??([+-]?{NUMBER})(?:[ \t]++({_PART})(?=[ \t]))?"
    rf"[ \t]*+[*:]?[ \t]*+({LABEL}){_END}",
    FLAGS,
)
_LABEL_FIRST = re.compile(
    rf"(?:\+[ \t]*+)?({LABEL})(?:[ \t]*+(?:[:=*]|->|=>)[ \t]*+|[ \t]++)"
    rf"([+-][ \t]++)?([+-]?{NUMBER})(?:[ \t]++({_PART}))?{_END}",
    FLAGS,
)
_SCHEDULED = re.compile(rf"(.*?[^\s*])[ \t]*+\*?[ \t]*+(?<![a-z_.])({LABEL}){_END}", FLAGS)
_CONTENT = re.compile(r"\S[^\n]*")
_LONGEST_SCHEDULED_LINE = 4000


def read_pauli_text(text: str, start: int, reading: Reading) -> Hamiltonian:
    """Reads `text`, which has no comments, from `start`."""
    sink = Sink(reading)
    sample = [line for _, line in first_lines(text, start)]
    check_length(text, lines_per_term=1 + _alternates(sample))
    if _alternates(sample):
        _read_alternating(text, start, sink)
    else:
        if len(sample) > 1 and re.fullmatch(r"\d++", sample[0]) and sample[1][0] not in "+-*":
            raise on_line(
                f"{shown(sample[0])} is ambiguous: it may be a count or a constant term. "
                "Put # before a count, or I after a constant.",
                text,
                start,
            )
        _Lines(text, sink, sample).read(start)
        if len(sample) > 1 and all(map(is_number, sample)) and not sink.terms.num_qubits:
            raise HamsimError("There are numbers, but no Pauli strings for them to multiply.")
    return sink.build(text)


def _alternates(sample: list[str]) -> bool:
    kinds = ["label" if is_label(s) else "number" if is_number(s) else "" for s in sample[:3]]
    if len(kinds) == 2 and (sample[1][0] == "+" or sample[1].startswith("- ")):
        return False  # Z0 on one line and + 2 on the next is a sum.
    return all(kinds) and set(kinds[:2]) == {"label", "number"}


def _read_alternating(text: str, start: int, sink: Sink) -> None:
    lines = content_lines(text, start)
    label_first = None
    for position, line in lines:
        try:
            label_first = is_label(line) if label_first is None else label_first
            _check_half(line, is_a_label=label_first)
            position, partner = next(lines, (position, ""))
            if not partner:
                missing = "coefficient" if label_first else "label"
                raise HamsimError(f"{shown(line)} has no {missing} on the next line.")
            _check_half(partner, is_a_label=not label_first)
            sink.add(*((line, partner) if label_first else (partner, line)))
        except HamsimError as error:
            raise on_line(error, text, position) from None


def _check_half(line: str, *, is_a_label: bool) -> None:
    if not (is_label(line) if is_a_label else is_number(line)):
        raise HamsimError(
            f"Labels and coefficients alternate, so a {'label' if is_a_label else 'number'} "
            f"should be here, but there is {shown(line)}."
        )


class _Lines:
    """Reads the usual one-term lines by pattern, and leaves the rest to the algebra parser."""

    def __init__(self, text: str, sink: Sink, sample: list[str]) -> None:
        self._text, self._sink = text, sink
        self._algebra = AlgebraParser(text, sink)
        self._several = len(sample) > 1
        # "Z0 - 0.5" is a sum, except in a list of labels that are each followed by a number.
        self._is_list = sum(_LABEL_FIRST.fullmatch(line) is not None for line in sample) > 1

    def read(self, position: int) -> None:
        open_sum = None
        while found := _CONTENT.search(self._text, position):
            line, position = found[0].rstrip(), found.end()
            try:
                simple = self._one_term(line) or self._scheduled(line)
            except HamsimError as error:
                raise on_line(error, self._text, found.start()) from None
            if simple:
                open_sum = found.start() if line.endswith("+") else None
                continue
            try:
                alone = self._several and open_sum is None and not self._sign_at(position)
                self._algebra.read_sum(found.start(), alone=alone)
            except HamsimError as error:
                if self._several and not self._sink.terms.listed:
                    error.args = (f"{error} If the line is a title, put # before it.",)
                raise on_line(error, self._text, self._algebra.position) from None
            position, open_sum = self._algebra.position, None
        if open_sum is not None:
            raise on_line("The text ends after a +. Was it cut short?", self._text, open_sum)

    def _sign_at(self, position: int) -> bool:
        return (
            re.compile(r"\s*+(?:\+|-\s|-[\[(ixyz])", FLAGS).match(self._text, position) is not None
        )

    def _one_term(self, line: str) -> bool:
        if match := _NUMBER_FIRST.fullmatch(line):
            sign, number, imaginary, label = match.groups()
        elif (match := _LABEL_FIRST.fullmatch(line)) and (self._is_list or not match[2]):
            label, sign, number, imaginary = match.groups()
        else:
            return not line.strip(",;")
        value = self._sink.numerals.number(number)
        value = -value if sign and sign[0] == "-" else value
        if imaginary:
            value += 1j * self._sink.numerals.real(imaginary)
        masks, phase = self._sink.masks(label)
        self._sink.terms.add(masks, value if phase == 1 else value * phase)
        return True

    def _scheduled(self, line: str) -> bool:
        """Reads a term whose coefficient is a formula in t."""
        if len(line) > _LONGEST_SCHEDULED_LINE or not mentions_time(line):
            return False
        depth, start, terms = 0, 0, []
        for mark in re.finditer(r"[()]|(?<![\d.][ed])(?<![*/^])[+-]", line, FLAGS):
            depth += {"(": 1, ")": -1}.get(mark[0], 0)
            if not depth and mark[0] in "+-" and line[start : mark.start()].strip(" \t+-*"):
                terms.append(line[start : mark.start()])
                start = mark.start()
        if line[start:] != "+":
            terms.append(line[start:])
        for term in map(str.strip, terms):
            if self._one_term(term):
                continue
            match = _SCHEDULED.fullmatch(term)
            if not match:
                raise HamsimError(
                    f"{shown(term)} is not a coefficient followed by a Pauli string. "
                    "Put a coefficient that is a sum in brackets, as in (1 - t) [X0]."
                )
            self._sink.add(match[2], match[1] + "1" if match[1] in ("+", "-") else match[1])
        return True
