"""Parses sums and products of Pauli strings and numbers, with brackets, over many lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NoReturn

from cirq_hamsim._text.documents import check_nesting
from cirq_hamsim._text.lines import shown
from cirq_hamsim._text.numerals import FLAGS, NUMBER, REAL, whole_number
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.formats.constants import CONSTANT, constant_value
from cirq_hamsim.hamiltonians.formats.labels import DENSE, FACTOR, INDEXED
from cirq_hamsim.hamiltonians.formats.sink import Sink
from cirq_hamsim.hamiltonians.pauli_strings import Masks
from cirq_hamsim.hamiltonians.term_collector import multiply

Term = tuple[Masks, complex]

_SPACE = re.compile(r"[^\S\n]*+")
_SPACE_AND_LINES = re.compile(r"\s*+")
_NUMBER = re.compile(rf"[+-]?{NUMBER}", FLAGS)
# A divisor ends at the next / or +, although a number may hold either.
_DIVISOR = re.compile(rf"[+-]?{REAL}(?= *+[/+-])", FLAGS)
_SPELLED_OUT = re.compile(rf"[+-]?(?:{CONSTANT.pattern})", re.IGNORECASE)
_GOES_ON = re.compile(r" ?(?:\^|\*\*|[a-hl-wπ√])", FLAGS)
_NEXT_LINE = re.compile(rf"\s++[*@]?[ \t]*+(?:(\(?{FACTOR})|\[|{DENSE})", FLAGS)
_OWN_NUMBER = re.compile(rf"[^\n+-]*?(?:[ \t:=*]|->)[ \t]*+[+-]?{NUMBER}[ \t]*+(?:$|\+$|\n)", FLAGS)
_INDEXED = re.compile(INDEXED, FLAGS)
_DENSE = re.compile(DENSE, FLAGS)
_BRACKETED = re.compile(
    rf"\[\s*+(?:{DENSE}\s*+|(?:{FACTOR}[\s*@]*+){{0,{limits.MAX_QUBITS}}})\]", FLAGS
)
_WIDE_IDENTITY = re.compile(r"(?:qml\.)?(?:i|identity)\((?:wires=)?(?:\[[\d, ]*+\])?\)", FLAGS)
_SPACED = re.compile(rf"[ixyz] \d++(?: [ixyz] \d++){{0,{limits.MAX_QUBITS}}}(?![.,\w])", FLAGS)
_TIMES = frozenset("*@⊗·⋅×")
_ENDS = frozenset(["+", "-", ")", "\n", ""])
_IDENTITY = (0, 0)
# Products of sums grow exponentially with the length of the text.
_MAX_EXPANDED = 1_000_000


class AlgebraParser:
    """Reads one sum at a time from a text.

    Attributes:
        position: How far it has come, which after an error is where the error lies.
        wrapped: The position of the first line that was read as the rest of a term.
        shapes: For the first and last term of the last sum, whether each had a number, and whether
            an operator. A sum of one term has one entry.
    """

    def __init__(self, text: str, sink: Sink) -> None:
        self.position = 0
        self.wrapped: int | None = None
        self.shapes: list[tuple[bool, bool]] = []
        self._text, self._sink = text, sink
        self._depth = 0
        self._expanded = 0

    def read_sum(self, start: int, *, alone: bool) -> None:
        """Adds the terms up to the end of a line that leaves nothing open.

        `alone` says that no sign joins it to the lines around it, and that there are such lines.
        A label or a number by itself has then lost its other half.
        """
        self.position, self.shapes = start, []
        for masks, coefficient in self._sum(alone):
            self._sink.terms.add(masks, coefficient)
        if self._peek() == ")":
            self._fail("+ or -")

    def _peek(self, *, lines: bool = False) -> str:
        space = (_SPACE_AND_LINES if lines or self._depth else _SPACE).match(
            self._text, self.position
        )
        self.position = space.end() if space else self.position
        return self._text[self.position : self.position + 1]

    def _take(self, pattern: re.Pattern[str]) -> str | None:
        match = pattern.match(self._text, self.position)
        if match is None:
            return None
        self.position = match.end()
        return match[0]

    def _fail(self, expected: str) -> NoReturn:
        found = self._text[self.position : self.position + 40].partition("\n")[0]
        if self.position >= len(self._text):
            self.position = len(self._text.rstrip())
            raise HamsimError(f"Expected {expected}, but the text ends. Was it cut short?")
        raise HamsimError(f"Expected {expected}, but found {shown(found)}.")

    def _sum(self, alone: bool = False) -> Iterator[Term]:
        first = True
        while first or self._peek() in ("+", "-"):
            # In "ZZ -0.5" the number may belong to the label.
            clings = not first and self._text[self.position - 1] in " \t"
            clings = clings and _NUMBER.match(self._text, self.position) is not None
            start = self.position
            terms, has_number, has_operator = self._product(in_sum=not (first and alone))
            if not self._depth:
                self.shapes[1:] = [(has_number, has_operator)]
            spelled = self._text[start : min(self.position, start + 100)].strip()
            if clings and not has_operator:
                raise HamsimError(
                    f"{shown(spelled)} is ambiguous: it may be a constant, or the coefficient of "
                    "the label before it. Put coefficients before their labels, and a space after "
                    "the sign of a constant."
                )
            if alone and first and self._peek() not in ("+", "-"):
                self._check_whole(spelled, has_number, has_operator)
            yield from terms
            first = False

    def _check_whole(self, spelled: str, has_number: bool, has_operator: bool) -> None:
        if not has_number and spelled[0] not in "+-[(":
            raise HamsimError(f"The label {shown(spelled)} has no coefficient.")
        if not has_operator and self._sink.terms.label_length:
            raise HamsimError(f"The coefficient {shown(spelled)} has no label.")

    def _product(self, *, in_sum: bool) -> tuple[list[Term], bool, bool]:
        """The terms, and whether a number and whether an operator was among the factors."""
        sign = 1
        while (mark := self._peek(lines=True)) in ("+", "-"):
            if _NUMBER.match(self._text, self.position):
                break
            sign, self.position = -sign if mark == "-" else sign, self.position + 1
        terms: list[Term] = [(_IDENTITY, sign)]
        kinds: list[str] = []
        joined = True
        while True:
            start = self.position
            factor, kind = self._factor(after_number=kinds == ["number"])
            if not _may_follow(kinds, kind, joined):
                self.position = start
                self._fail("+ or - between two terms")
            terms = self._multiplied(terms, factor)
            if kind not in kinds:
                kinds.append(kind)
            while self._peek() == "/":
                terms = self._divided(terms)
            following = self._peek()
            if following == "\n" and self._is_wrapped(kinds, in_sum):
                following = self._peek(lines=True)
                self.wrapped = self.wrapped or self.position
            if following in _ENDS:
                return terms, "number" in kinds, kinds != ["number"]
            if joined := following in _TIMES:
                self.position += 1
                self._peek(lines=True)

    def _is_wrapped(self, kinds: list[str], in_sum: bool) -> bool:
        """Whether the next line goes on with this term: a label with no coefficient of its own."""
        rest = _NEXT_LINE.match(self._text, self.position) if kinds[0] == "number" else None
        if rest is None or _OWN_NUMBER.match(self._text[rest.end() : rest.end() + 1000]):
            return False
        return kinds == ["number"] or (in_sum and kinds[1:] == ["indexed"] and bool(rest[1]))

    def _number(self, pattern: re.Pattern[str] = _NUMBER) -> complex | None:
        match = pattern.match(self._text, self.position)
        if match is None:
            return None
        if _GOES_ON.match(self._text, match.end()) and (value := self._constant()) is not None:
            return value
        self.position = match.end()
        return self._sink.numerals.number(match[0])

    def _constant(self) -> complex | None:
        token = self._take(_SPELLED_OUT)
        return None if token is None else constant_value(token)

    def _factor(self, *, after_number: bool) -> tuple[list[Term], str]:
        if (value := self._number()) is not None:
            return [(_IDENTITY, value)], "number"
        if token := self._take(_INDEXED) or (self._take(_SPACED) if after_number else None):
            return [self._sink.masks(token)], "indexed"
        if token := self._take(_BRACKETED):
            return [self._sink.masks(token)], "whole"
        if token := self._take(_WIDE_IDENTITY):
            for index in re.findall(r"\d+", token):
                self._sink.terms.reserve(whole_number(index, "A qubit's index") + 1)
            return [(_IDENTITY, 1)], "indexed"
        if token := self._take(_DENSE):
            return [self._sink.masks(token)], "dense"
        start = self.position
        bracket = self._bracket() if self._peek() == "(" else None
        if bracket and not (bracket[1] == "number" and _GOES_ON.match(self._text, self.position)):
            return bracket
        # A bracket may be the base of a power.
        end, self.position = self.position, start
        if (value := self._constant()) is not None:
            return [(_IDENTITY, value)], "number"
        self.position = end
        return bracket or self._fail("a number, or a Pauli string such as IXZ, X1 Z2 or [X1 Z2]")

    def _bracket(self) -> tuple[list[Term], str]:
        self._depth += 1
        check_nesting(self._depth)
        self.position += 1
        terms = []
        for term in self._sum():
            terms.append(term)
            if len(terms) * (64 + self._sink.terms.num_qubits) > 256 * limits.MAX_TERMS_IN_BRACKETS:
                raise TooLargeError("Too many terms stand inside one bracket. Remove the bracket.")
        if self._peek() != ")":
            self._fail("')'")
        self._depth -= 1
        self.position += 1
        return terms, "number" if all(masks == _IDENTITY for masks, _ in terms) else "bracket"

    def _divided(self, terms: list[Term]) -> list[Term]:
        self.position += 1
        self._peek()
        start = self.position
        if (divisor := self._number(_DIVISOR)) is None:
            parts, kind = self._factor(after_number=False)
            if kind != "number":
                self.position = start
                self._fail("a number")
            divisor = sum(value for _, value in parts)
        if not divisor:
            raise HamsimError("A term is divided by zero.")
        return [(masks, coefficient / divisor) for masks, coefficient in terms]

    def _multiplied(self, left: list[Term], right: list[Term]) -> list[Term]:
        if len(left) > 1:
            self._expanded += len(left) * len(right) * (1 + self._sink.terms.num_qubits // 256)
            if self._expanded > _MAX_EXPANDED:
                raise TooLargeError(
                    f"The brackets multiply out to more than {_MAX_EXPANDED:,} terms, which is "
                    "the limit. List the terms of the result instead."
                )
        elif left == [(_IDENTITY, 1)]:
            return right
        products = []
        for first, a in left:
            for second, b in right:
                masks, phase = multiply(first, second)
                products.append((masks, a * b if phase == 1 else a * b * phase))
        return products


def _may_follow(kinds: list[str], kind: str, joined: bool) -> bool:
    """Whether factors make one term. A missing sign must not turn two terms into a product."""
    operators = [k for k in kinds if k != "number"]
    if kind == "number":
        return joined or "number" not in kinds
    if not operators:
        return True
    if "dense" in (kind, *operators):
        return False
    return joined or "whole" not in (kind, *operators)
