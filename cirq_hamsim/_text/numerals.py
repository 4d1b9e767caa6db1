"""Reads numbers in their usual spellings, and notices when a comma or point is ambiguous."""

from __future__ import annotations

import re

from cirq_hamsim._text.lines import on_line, shown
from cirq_hamsim.errors import HamsimError

FLAGS = re.IGNORECASE | re.ASCII

# These patterns have no groups and no sign of their own, so that others can be built from them.
REAL = r"(?:(?:\d++(?:[.,]\d++){0,8}\.?|\.\d++)(?:[ed][+-]?\d++)?|(?:nan|inf(?:inity)?)(?![a-z]))"
# 2I is twice the identity, and the i of 2ixz or 2i0 is a Pauli factor.
_UNIT = r"(?:im|j|(?-i:i))(?![a-z0-9(_])"
# NumPy aligns complex numbers with spaces, as in 1.  +0.j.
_BARE = rf"{REAL}(?: *+[+-] ?{REAL}{_UNIT}|{_UNIT}|/\d++(?![.,ed]| ?(?:\^|\*\*)))?"
PAIR = rf"\( *+[+-]?{REAL} *+[,;] *+[+-]?{REAL} *+\)"
_WRAPPER = r"(?:np\.|numpy\.)?(?:float|complex)\d{0,3}"
NUMBER = (
    rf"(?:{_BARE}|(?:{_WRAPPER})?"
    rf"(?:\( *+[+-]?(?:{REAL} ?[+-] ?{REAL}I|{_BARE}) *+\)|{PAIR}))"
)

_CELL = re.compile(rf"[+-]? *+(?:{REAL} *+[+-] ?{REAL} ?\*?i|{NUMBER})", FLAGS)
_REAL = re.compile(rf"[+-]?{REAL}", FLAGS)
_WRAPPED = re.compile(rf"([+-]?) *(?:{_WRAPPER})?\((.*)\)", FLAGS)
_COMPLEX = re.compile(rf"([+-]?{REAL}(?=[+-]))?([+-]?{REAL})\*?(?:im|[ij])", FLAGS)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", FLAGS)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?(?:e.*)?", FLAGS),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?(?:e.*)?", FLAGS),
}
_OTHER = {".": ",", ",": "."}
_LONGEST = 1000


def is_number(token: str) -> bool:
    """Whether `Numerals.number` is meant to read it."""
    return len(token) <= _LONGEST and _CELL.fullmatch(token) is not None


def whole_number(digits: str, what: str) -> int:
    """Reads an index or a count."""
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 18):
        raise HamsimError(f"{what} must be a whole number from 0 to 10^18, not {shown(digits)}.")
    return int(digits)


class Numerals:
    """The numbers of one file. Call `finish` after the last of them.

    Attributes:
        expect_commas: Set where the file's delimiter, a semicolon, suggests decimal commas.
    """

    def __init__(self, decimal: str | None = None) -> None:
        """`decimal` is the decimal mark, if the user has named it."""
        if decimal not in (None, ".", ","):
            raise HamsimError(f"decimal must be '.' or ',', not {decimal!r}.")
        self.expect_commas = False
        self._decimal = decimal
        # For each mark, a number in which it must be decimal, and one in which it may group.
        self._sure: dict[str, str] = {}
        self._doubtful: dict[str, str] = {}

    def number(self, token: str) -> complex:
        """Reads a real or complex number, or a fraction."""
        if token[-1:].isdigit() and _REAL.fullmatch(token):
            return self._real(token)
        if not is_number(token):
            raise HamsimError(f"{shown(token)} is not a number.")
        if wrapped := _WRAPPED.fullmatch(token):
            value = self._bracketed(wrapped[2].strip())
            return -value if wrapped[1] == "-" else value
        return self._bare(token.replace(" ", ""))

    def real(self, token: str) -> float:
        """Reads a real number."""
        if not _REAL.fullmatch(token):
            raise HamsimError(f"{shown(token)} is not a real number.")
        return self._real(token)

    def finish(self, text: str, advice: str = "Give the decimal mark, '.' or ','.") -> None:
        """Refuses a file in which 1,234 or 1.234 could as well mean 1234."""
        commas = "," in self._sure or "," in self._doubtful
        points = "." in self._sure or "." in self._doubtful
        token = None
        if commas and points:
            token = self._doubtful.get("." if "," in self._sure else ",")
        elif commas and "," not in self._sure and not self.expect_commas:
            token = self._doubtful[","]
        if token is not None and self._decimal is None:
            raise on_line(
                f"{token} is ambiguous: it may mean {token.replace(',', '.')} or "
                f"{re.sub('[.,]', '', token)}. {advice}",
                text,
                max(0, text.find(token)),
            )

    def _bracketed(self, inside: str) -> complex:
        # (0,5) is a half, but (0.5,0) and (0, 5) are a real and an imaginary part.
        if re.search(r";|, |,[+-]", inside) or ("," in inside and "." in inside):
            parts = inside.split(";") if ";" in inside else re.split(r", |,(?=[+-])", inside)
            parts = parts if len(parts) == 2 else inside.split(",")
            if len(parts) != 2:
                raise HamsimError(f"{shown(inside)} is not a number.")
            return complex(self.real(parts[0].strip()), self.real(parts[1].strip()))
        return self._bare(inside.replace(" ", ""))

    def _bare(self, token: str) -> complex:
        if parts := _COMPLEX.fullmatch(token):
            return complex(self._real(parts[1] or "0"), self._real(parts[2]))
        above, slash, below = token.partition("/")
        if not slash:
            return self.real(token)
        if not self.real(below):
            raise HamsimError(f"{shown(token)} divides by zero.")
        return self.real(above) / self.real(below)

    def _real(self, token: str) -> float:
        if "," not in token and self._decimal != ",":
            try:
                value = float(token)
            except ValueError:
                pass
            else:
                if "." in token:
                    self._saw(".", token)
                return value
        return self._unusual_real(token)

    def _unusual_real(self, token: str) -> float:
        plain = token.lower().replace("d", "e")
        marks = re.sub(r"[^.,]", "", plain)
        mark = self._decimal
        if mark is None:
            # A mark that is repeated groups thousands. Otherwise the last one is decimal.
            mark = marks[-1:] or "."
            mark = _OTHER[mark] if marks.count(mark) > 1 else mark
            if marks:
                self._saw(mark, token)
        if _GROUPED[mark].fullmatch(plain):
            plain = plain.replace(_OTHER[mark], "")
        if _OTHER[mark] not in plain and plain.count(mark) <= 1:
            return float(plain.replace(",", "."))
        raise HamsimError(f"{shown(token)} is not a number whose decimal mark is '{mark}'.")

    def _saw(self, mark: str, token: str) -> None:
        doubtful = len(token) <= 8 and _THOUSANDS.fullmatch(token)
        (self._doubtful if doubtful else self._sure).setdefault(mark, token)
