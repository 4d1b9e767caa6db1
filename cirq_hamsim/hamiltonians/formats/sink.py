"""Takes the terms that a reader finds, as they are spelled, and makes the Hamiltonian."""

from __future__ import annotations

import itertools
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import cirq

from cirq_hamsim._text.documents import pairs
from cirq_hamsim._text.lines import shown
from cirq_hamsim._text.numerals import Numerals, is_number, whole_number
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.constants import constant_value, is_constant
from cirq_hamsim.hamiltonians.formats.labels import check_label_cell, is_label_cell, split_label
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.pauli_strings import Masks
from cirq_hamsim.hamiltonians.schedules.formula_text import mentions_time, parse_formula
from cirq_hamsim.hamiltonians.schedules.scheduled_sum import ScheduledSum
from cirq_hamsim.hamiltonians.term_collector import TermCollector

_PARTS = {"real": 0, "re": 0, "r": 0, "imag": 1, "im": 1, "i": 1, "imaginary": 1}
_TYPE_TAGS = {"cirq_type", "__complex__", "__type__", "type"}
_LETTERS = ("I", "X", "Y", "Z")
# Labels in quotes, one after another, with nothing between them that could end their operator.
_QUOTED_LABELS = re.compile(
    r"""(?:["'][IXYZ][IXYZ\d ]*+["'](?:[^"'{}\]]++|\](?!\],\s*+\[\s*+\[))*+)++"""
)


def _complex_parts(value: Any) -> Sequence[Any] | None:
    """The real and imaginary parts of a complex number that is spelled as a list or an object."""
    if isinstance(value, list | tuple):
        return value if len(value) in (1, 2) else None
    if not isinstance(value, Mapping) or len(value) > 3:
        return None
    fields = {str(key).lower(): part for key, part in pairs(value)}
    if fields.get("__type__") == "complex" and "__value__" in fields:
        return _complex_parts(fields["__value__"])
    named = [(_PARTS.get(key), part) for key, part in fields.items() if key not in _TYPE_TAGS]
    parts = dict(named)
    if None in parts or len(parts) != len(named) or len(fields) != len(list(pairs(value))):
        return None
    return (parts.get(0, 0), parts.get(1, 0)) if parts else None


def _is_scalar(value: Any) -> bool:
    if isinstance(value, str):
        return is_number(value.strip())
    return isinstance(value, numbers.Complex) and not isinstance(value, bool)


def _is_formula(text: str) -> bool:
    return mentions_time(text) or is_constant(text.strip())


def is_coefficient(value: Any) -> bool:
    """Whether `value` is spelled as a number, or as a formula."""
    if _is_scalar(value) or (isinstance(value, str) and _is_formula(value)):
        return True
    parts = _complex_parts(value)
    return parts is not None and all(map(_is_scalar, parts))


def _is_factor(value: Any) -> bool:
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    letter, index = value if isinstance(value[0], str) else value[::-1]
    return isinstance(letter, str) and letter.upper() in _LETTERS and _is_index(index)


def _is_index(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 0


def is_pauli_string(value: Any) -> bool:
    """Whether `value` is a label, or a list of (qubit, letter) pairs as OpenFermion keeps them."""
    if isinstance(value, str):
        return is_label_cell(value)
    return isinstance(value, list | tuple) and all(map(_is_factor, value))


class Sink:
    """Collects constant terms, and terms whose coefficient is a formula in t.

    Attributes:
        terms: The constant ones.
        numerals: Reads the file's numbers.
    """

    def __init__(self, reading: Reading) -> None:
        self.terms = TermCollector(reverse=reading.reverse)
        self.numerals = Numerals(reading.decimal)
        self._reading = reading
        self._scheduled: dict[str, tuple[Any, list[tuple[Masks, complex]]]] = {}

    def number(self, value: Any) -> complex:
        """Reads a number in any spelling."""
        if type(value) is float:
            return value
        if _is_scalar(value):
            try:
                return self.numerals.number(value.strip()) if isinstance(value, str) else value + 0j
            except OverflowError:
                raise HamsimError("A coefficient is too large for a float.") from None
        if isinstance(value, str) and is_constant(value.strip()):
            return constant_value(value)
        parts = _complex_parts(value)
        if parts is None or not all(map(_is_scalar, parts)):
            missing = value is None or (isinstance(value, str) and not value)
            raise HamsimError(
                "The coefficient is missing." if missing else f"{shown(value)} is not a number."
            )
        real, imaginary = (*map(self.number, parts), 0j)[:2]
        return complex(real.real - imaginary.imag, real.imag + imaginary.real)

    def masks(self, label: str) -> tuple[Masks, complex]:
        """The string and phase of a label that is known to be valid."""
        parts = split_label(label)
        if isinstance(parts, str):
            return self.terms.label_masks(parts), 1
        return self.terms.product_masks(parts)

    def add(self, label: Any, coefficient: Any, qubits: Any = None) -> None:
        """Adds a term. With `qubits`, the label has one letter for each of them."""
        masks, phase = self._checked_masks(label, qubits)
        if isinstance(coefficient, str) and mentions_time(coefficient):
            self._add_scheduled(coefficient.strip(), masks, phase)
        else:
            value = self.number(coefficient)
            self.terms.add(masks, value if phase == 1 else value * phase)

    def _checked_masks(self, label: Any, qubits: Any) -> tuple[Masks, complex]:
        if not isinstance(label, str):
            if not is_pauli_string(label) or qubits is not None:
                raise HamsimError(f"{shown(label)} is not a Pauli string such as IXZ or X1 Z2.")
            factors = (f[::-1] if isinstance(f[0], str) else f for f in label)
            return self.terms.product_masks((int(index), letter) for index, letter in factors)
        check_label_cell(label)
        label = label.strip()
        sign = -1 if label.startswith("-") else 1
        label = label.lstrip("+- ")
        if qubits is None:
            masks, phase = self.masks(label)
            return masks, sign * phase
        letters, indices = split_label(label), _indices(qubits)
        if not indices and (not letters or set(letters) <= set("Ii")):
            return (0, 0), sign
        if not isinstance(letters, str) or len(letters) != len(indices):
            raise HamsimError(
                f"The label {shown(label)} needs one letter for each of the qubits {shown(qubits)}."
            )
        masks, phase = self.terms.product_masks(zip(indices, letters, strict=True))
        return masks, sign * phase

    def _add_scheduled(self, formula: str, masks: Masks, phase: complex) -> None:
        if formula not in self._scheduled:
            check_parts(len(self._scheduled) + 1, self.terms.num_qubits)
            self._scheduled[formula] = (parse_formula(formula), [])
        self._scheduled[formula][1].append((masks, phase))
        self.terms.add(masks, 0.0)  # Counts it against the limits.

    def build(self, text: str = "", qubits: Sequence[cirq.Qid] | None = None) -> Hamiltonian:
        """The Hamiltonian. `text` is what the numbers were read from."""
        self.numerals.finish(text)
        if not self.terms.listed:
            raise HamsimError("No terms were found. A term looks like 0.5 [X0 Z1] or 0.5 XZ.")
        if self.terms.label_length > 1:
            self._reading.saw_dense_labels = True
            self._reading.notes.assumed.append(
                "Dense labels were read with qubit 0 last, as Qiskit writes them."
                if self._reading.reverse
                else "Dense labels were read with qubit 0 first. Qiskit writes the reverse order."
            )
        constant = self.terms.build(qubits)
        if not self._scheduled:
            if self._reading.has_sections and 4 * self.terms.repeated >= self.terms.listed:
                self._reading.notes.notable.append(
                    "The same terms come again in several sections, and were summed. If those are "
                    "separate operators, give each its own file."
                )
            return constant

        check_parts(len(self._scheduled), constant.num_qubits)
        parts = [(1, constant)] if len(constant.paulis) or constant.identity else []
        for schedule, listed in self._scheduled.values():
            terms = TermCollector()
            terms.reserve(constant.num_qubits)
            for masks, phase in listed:
                terms.add(masks, phase)
            parts.append((schedule, terms.build(constant.qubits)))
        return ScheduledSum.of(parts)


def check_length(text: str, *, lines_per_term: int = 1) -> None:
    """Refuses a text that plainly has too many terms, without waiting to read them."""
    most_lines = (limits.MAX_TERMS + 1) * lines_per_term  # One may be a header.
    too_many = max(map(text.count, (" [", " + ", " - "))) > limits.MAX_TERMS
    if too_many or (
        text.count("\n") > most_lines
        and next(itertools.islice(re.finditer(r"\S.*", text), most_lines, None), None)
    ):
        raise _too_many_terms()


def check_document_length(text: str) -> None:
    """As `check_length`, for JSON that plainly holds one operator, without parsing it."""
    if text.count('"') + text.count("'") > 2 * limits.MAX_TERMS:
        runs = [run.span() for run in itertools.islice(_QUOTED_LABELS.finditer(text), 2)]
        if len(runs) == 1 and sum(text.count(q, *runs[0]) for q in "\"'") > 2 * limits.MAX_TERMS:
            raise _too_many_terms()


def _too_many_terms() -> TooLargeError:
    return TooLargeError(
        f"There are more than {limits.MAX_TERMS:,} terms, which is the limit. "
        "Merge or drop terms, or give the Hamiltonian as a SparseOracle."
    )


def check_parts(count: int, num_qubits: int, *, terms: int = 0, matrices: int = 0) -> None:
    """Refuses a time-dependent Hamiltonian whose parts would not fit together."""
    room = min(limits.MAX_SCHEDULES, limits.MAX_SCHEDULES_TIMES_QUBITS // max(1, num_qubits))
    if count > room:
        raise TooLargeError(
            f"There are more than {room:,} schedules, the limit on {num_qubits:,} qubits. "
            "Put the terms that share a schedule into one part."
        )
    rows = matrices << num_qubits
    if terms * num_qubits > limits.MAX_TERMS_TIMES_QUBITS or rows > 1 << limits.MAX_MATRIX_QUBITS:
        raise TooLargeError(
            f"Together, the parts on {num_qubits:,} qubits are beyond the limits for one "
            "Hamiltonian. Give it as a SparseOracle."
        )


def _indices(qubits: Any) -> list[int]:
    if isinstance(qubits, str):
        return [whole_number(q, "A qubit's index") for q in re.findall(r"[^\s,;()\[\]]+", qubits)]
    indices = qubits if isinstance(qubits, list | tuple) else [qubits]
    if not all(map(_is_index, indices)):
        raise HamsimError(f"{shown(qubits)} is not a list of qubits, numbered from 0.")
    return [int(index) for index in indices]
