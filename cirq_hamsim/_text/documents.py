"""JSON, and its near relations: Python's printed lists and dicts, comments, and JSON Lines.

Nothing is evaluated. Strict JSON goes through the standard library, and the rest through a small
parser, which also finds the line of a value for error messages.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from cirq_hamsim._text.lines import line_number, on_line, shown
from cirq_hamsim.errors import HamsimError, TooLargeError

MAX_NESTING = 64
MAX_DOCUMENT_BYTES = 900 << 20

Address = tuple[Any, ...]
"""The keys and indices that lead to a value."""

_SPACE = re.compile(r"\s*+(?:(?:\#|//)[^\n]*+|/\*(?s:.*?)\*/)?")
_STRING = re.compile(r""""[^"\\\n]*+(?:\\.[^"\\\n]*+)*"|'[^'\n]*+'|[“”„][^“”\n]*+[“”]|‘[^’\n]*+’""")
_WORD = r"""[^\s,:;=\[\]{}()"'\#]++"""
# NumPy aligns complex numbers with spaces, as in 1. +0.j.
_BARE = re.compile(rf"{_WORD}(?: ++[+-][\d.eE+-]++j)?")
_BARE_WITH_COMMA = re.compile(rf"{_WORD}(?:(?<=\d),(?=\d){_WORD}){{0,2}}")
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d{1,18}|(\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?)", re.ASCII)
_KEYWORD = re.compile(r"(\w++)\s*+=")
_WORDS = {"true": True, "false": False, "null": None, "none": None}
_CLOSING = {"[": "]", "(": ")", "{": "}"}


class RepeatedKeys(dict[Any, Any]):
    """An object that lists a key twice. Ask `pairs` for all of its entries."""

    listed: list[tuple[Any, Any]]


def pairs(node: Any) -> Iterable[tuple[Any, Any]]:
    """Every key and value of an object, repeats included."""
    return node.listed if isinstance(node, RepeatedKeys) else node.items()


def check_nesting(depth: int) -> None:
    """Refuses brackets nested beyond `MAX_NESTING`."""
    if depth > MAX_NESTING:
        raise TooLargeError(f"Brackets are nested beyond the limit of {MAX_NESTING}. Flatten them.")


class Document:
    """Parsed data that can tell where each value came from.

    Attributes:
        root: The data.
        text: What it was parsed from. Empty for data that was never text.
    """

    def __init__(self, root: Any, text: str = "", start: int = 0) -> None:
        self.root, self.text, self._start = root, text, start

    @classmethod
    def parse(cls, text: str, start: int = 0) -> Document:
        """Several values in a row make a list. Unusual numbers are left as strings."""
        size = 200 * text.count("{") + 90 * (text.count("[") + text.count("("))
        size += 60 * (text.count(",") + text.count(";"))
        if size > MAX_DOCUMENT_BYTES:
            raise TooLargeError(
                f"This JSON would take about {size >> 20:,} MiB once parsed, and the limit is "
                f"{MAX_DOCUMENT_BYTES >> 20} MiB. Save it as text or CSV, which need far less."
            )
        try:
            return cls(json.loads(text[start:], object_pairs_hook=as_object), text, start)
        except (ValueError, RecursionError):
            values = _Parser(text, start).values()
        return cls(values[0] if len(values) == 1 else values, text, start)

    def at(self, address: Address, error: HamsimError | str) -> HamsimError:
        """The error, with the line and address of the value in front."""
        where = "/".join(str(step)[:60] for step in address)
        # The search is slow, and for huge files the address alone will do.
        if 0 < len(self.text) < 1 << 24:
            for target in ((0, *address), address):
                try:
                    _Parser(self.text, self._start, list(target)).values()
                except _FoundError as found:
                    line = f"Line {line_number(self.text, found.args[0])}"
                    where = f"{line} ({where})" if where else line
                    break
                except HamsimError:
                    break
        kind = type(error) if isinstance(error, HamsimError) else HamsimError
        return kind(f"{where}: {error}" if where else str(error))


def as_object(listed: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """The object with these keys and values, which remembers any repeats."""
    plain = dict(listed)
    if len(plain) == len(listed):
        return plain
    repeated = RepeatedKeys(plain)
    repeated.listed = listed
    return repeated


def plain_value(word: str) -> Any:
    """What a word without quotes stands for. An unusual number stays a string."""
    if number := _PLAIN_NUMBER.fullmatch(word):
        return float(word.lower().replace("d", "e")) if number[1] else int(word)
    return _WORDS.get(word.lower(), word)


def hashable(key: Any) -> Any:
    """Turns the lists in a key into tuples."""
    return tuple(map(hashable, key)) if isinstance(key, list) else key


class _FoundError(Exception):
    """The parser has reached the address that it was asked for."""


class _Parser:
    def __init__(self, text: str, start: int, target: list[Any] | None = None) -> None:
        self._text, self._position, self._target = text, start, target
        self._address: list[Any] = []
        # Where semicolons separate the values, a comma between digits is a decimal mark.
        self._bare = _BARE
        if ";" in text:
            outside = re.sub(rf"{_STRING.pattern}|(?:\#|//).*", "''", text[start:])
            if re.search(r";\s*+[^\s']|;\s*+''\s*+[:,;\]}]", outside):
                self._bare = _BARE_WITH_COMMA

    def values(self) -> list[Any]:
        values: list[Any] = []
        while next_character := self._peek():
            if next_character not in _CLOSING and not self._call_follows():
                self._fail("the end of the data")
            values.append(self._child(len(values)))
            if self._peek() in (",", ";"):
                self._position += 1
        return values

    def _call_follows(self) -> bool:
        word = _BARE.match(self._text, self._position)
        return word is not None and self._text.startswith("(", word.end())

    def _peek(self) -> str:
        while (space := _SPACE.match(self._text, self._position)) and space[0]:
            self._position = space.end()
        return self._text[self._position : self._position + 1]

    def _fail(self, expected: str) -> NoReturn:
        found = self._text[self._position : self._position + 30].partition("\n")[0]
        problem = f"found {shown(found)}." if found else "the text ends. Was it cut short?"
        if re.search(r"\d,\d", self._text[max(0, self._position - 25) : self._position + 1]):
            problem += " In JSON, a number with a decimal comma needs quotes."
        raise on_line(f"Expected {expected}, but {problem}", self._text, self._position)

    def _child(self, step: Any) -> Any:
        self._address.append(step)
        self._peek()
        if self._address == self._target:
            raise _FoundError(self._position)
        try:
            check_nesting(len(self._address) - 1)
        except TooLargeError as error:
            raise on_line(error, self._text, self._position) from None
        value = self._value()
        self._address.pop()
        return value

    def _value(self) -> Any:
        if self._peek() in _CLOSING:
            return self._container()
        if string := _STRING.match(self._text, self._position):
            try:
                value = json.loads(string[0], strict=False) if string[0][0] == '"' else None
            except ValueError:
                self._fail("a string with valid escapes")
            self._position = string.end()
            return string[0][1:-1] if value is None else value
        word = self._bare.match(self._text, self._position)
        if not word:
            self._fail("a value")
        if self._call_follows():
            return self._call(word)
        self._position = word.end()
        return plain_value(word[0])

    def _container(self) -> Any:
        opening = self._peek()
        self._position += 1
        items: list[Any] = []
        separated = spaced = False
        while self._peek() != _CLOSING[opening]:
            if opening == "{":
                key = hashable(self._child(...))
                if not isinstance(key, str) and "{" in repr(key):
                    self._fail("a simpler key")
                if self._peek() != ":":
                    self._fail("':'")
                self._position += 1
                items.append((key, self._child(key)))
            else:
                keyword = _KEYWORD.match(self._text, self._position) if opening == "(" else None
                self._position = keyword.end() if keyword else self._position
                items.append(self._child(len(items)))
                if keyword and keyword[1] == "dtype":
                    items.pop()
                    separated = False
            following = self._peek()
            if following in (",", ";") and not spaced:
                self._position += 1
                separated = True
            elif following != _CLOSING[opening]:
                # NumPy prints an array with spaces alone between its items.
                spaced = opening == "[" and not separated and following not in ",;"
                if not spaced or not self._text[self._position - 1].isspace():
                    self._fail(f"',' or '{_CLOSING[opening]}'")
        self._position += 1
        if opening == "{":
            return as_object(items)
        return items[0] if opening == "(" and len(items) == 1 and not separated else items

    def _call(self, word: re.Match[str]) -> Any:
        """What Python prints for NumPy values and Qiskit operators."""
        name = word[0].rpartition(".")[2].rstrip("0123456789").lower()
        if name not in ("array", "float", "int", "complex", "str_", "sparsepauliop"):
            self._fail("plain data")
        self._position = word.end()
        return self._container()
