"""Pauli sums as free text: one term a line, labels and numbers in turn, or one long sum."""

from __future__ import annotations

import re

from cirq_hamsim._text.lines import content_lines, first_lines, line_number, on_line, shown
from cirq_hamsim._text.numerals import FLAGS, NUMBER, REAL, is_number
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.labels import LABEL, is_label
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink, check_length
from cirq_hamsim.hamiltonians.formats.text.pauli_algebra import AlgebraParser
from cirq_hamsim.hamiltonians.notes import Notes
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
# Stim prints a sign before each label, and _ for I.
_SIGNED_LABEL = re.compile(
    rf"([+-]?{NUMBER})(?:[ \t]*+(\*)[ \t]*+|[ \t]++)([+-])([ixyz_]++(?![\w(\[])|{LABEL})[ \t,;]*+",
    FLAGS,
)
_SCHEDULED = re.compile(rf"(.*?[^\s*])[ \t]*+\*?[ \t]*+(?<![a-z_.])({LABEL}){_END}", FLAGS)
_CONTENT = re.compile(r"\S[^\n]*")
_DETACHED_SIGN = re.compile(r"\s*+[+-]\s")
_LONGEST_SCHEDULED_LINE = 4000

_UNJOINED = "begins a new term, although no sign joins it to the sum. Was a term broken in two?"
_WRAPPED = "was read as the rest of the term before it. If it is not, begin it with a +."
_SIGNED = (
    "was read as a constant and a term. If the sign is part of the label, move it to the number."
)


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
        _Lines(text, sink, sample, reading.notes).read(start)
        if len(sample) > 1 and all(map(is_number, sample)) and not sink.terms.num_qubits:
            raise HamsimError("There are numbers, but no Pauli strings for them to multiply.")
    return sink.build(text)


def is_term_line(line: str) -> bool:
    """Whether `line` is a coefficient and a label, in either order."""
    return bool(_NUMBER_FIRST.fullmatch(line) or _LABEL_FIRST.fullmatch(line))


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

    def __init__(self, text: str, sink: Sink, sample: list[str], notes: Notes) -> None:
        self._text, self._sink, self._notes = text, sink, notes
        self._algebra = AlgebraParser(text, sink)
        self._several = len(sample) > 1
        # "Z0 - 0.5" is a sum, except in a list of labels that are each followed by a number.
        self._is_list = sum(_LABEL_FIRST.fullmatch(line) is not None for line in sample) > 1

    def read(self, position: int) -> None:
        open_sum = None
        # Whether a line came before, and whether it ended in a sum's term that may be incomplete.
        follows = loose = False
        while found := _CONTENT.search(self._text, position):
            line, position = found[0].rstrip(), found.end()
            unjoined = follows and open_sum is None and line[0] not in "+-"
            try:
                simple = self._one_term(line) or self._scheduled(line)
                simple = simple or (open_sum is None and self._signed_label(line, found))
            except HamsimError as error:
                raise on_line(error, self._text, found.start()) from None
            if simple:
                if loose and unjoined:
                    self._doubt(_UNJOINED, found.start())
                open_sum = found.start() if line.endswith("+") else None
                follows, loose = True, False
                continue
            try:
                alone = self._several and open_sum is None and not self._sign_at(position)
                self._algebra.read_sum(found.start(), alone=alone)
            except HamsimError as error:
                if self._several and not self._sink.terms.listed:
                    error.args = (f"{error} If the line is a title, put # before it.",)
                raise on_line(error, self._text, self._algebra.position) from None
            first, *rest = self._algebra.shapes
            if unjoined and (loose or (rest and not all(first))):
                self._doubt(_UNJOINED, found.start())
            position, open_sum = self._algebra.position, None
            follows, loose = True, bool(rest) and not all(rest[0])
        if open_sum is not None:
            raise on_line("The text ends after a +. Was it cut short?", self._text, open_sum)
        if self._algebra.wrapped is not None:
            self._doubt(_WRAPPED, self._algebra.wrapped)

    def _doubt(self, doubt: str, position: int) -> None:
        """Warns of the first line of each kind."""
        if not any(note.endswith(doubt) for note in self._notes.notable):
            self._notes.notable.append(f"Line {line_number(self._text, position)} {doubt}")

    def _signed_label(self, line: str, found: re.Match[str]) -> bool:
        """Reads 0.25 -XI as one term, if it is in a list and not in a sum."""
        match = _SIGNED_LABEL.fullmatch(line)
        if match is None:
            return False
        number, times, sign, label = match.groups()
        if not times and (not self._several or _DETACHED_SIGN.match(self._text, found.end())):
            self._doubt(_SIGNED, found.start())
            return False
        dense = not re.search(r"\d", label)
        self._sink.add(sign + (label.replace("_", "I") if dense else label), number)
        return True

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
