"""H(t), from coefficients and operators in any form that a user may hold."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import attrs
import cirq
import sympy

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.formats.objects import convert
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.schedules.scheduled_sum import (
    ScheduledSum,
)


@attrs.frozen(init=False, slots=False)
class TimeDependent(ScheduledSum):
    """H(t) = f_1(t) H_1 + f_2(t) H_2 + ...

    Args:
        terms: Pairs (f, H). H is anything constant that `as_hamiltonian` takes. f is a number, a
            real SymPy expression in one symbol or its text, or a table whose points are joined by
            straight lines: `(times, values)`, a list of `(time, value)` or a dict. It may
            jump, and between its jumps it must have a bounded derivative.
        qubits: The qubits, most significant first. By default, those of all the terms.

    Attributes:
        terms: Pairs of a schedule and a Hamiltonian on `qubits`.
    """

    def __init__(
        self, terms: Iterable[tuple[Any, Any]], *, qubits: Iterable[cirq.Qid] | None = None
    ) -> None:
        pairs = list(terms) if isinstance(terms, Iterable) else []
        if not pairs or not all(isinstance(p, tuple | list) and len(p) == 2 for p in pairs):
            raise HamsimError("TimeDependent takes a list of (coefficient, Hamiltonian) pairs.")
        if any(_is_scalar(h) for _, h in pairs):
            raise HamsimError("In each pair the coefficient comes first, then the Hamiltonian.")
        wanted = tuple(qubits) if isinstance(qubits, Iterable) else qubits
        converted = []
        for coefficient, source in pairs:
            reading = Reading()
            converted.append((coefficient, convert(source, wanted, reading)))
            reading.notes.warn()
        joined = ScheduledSum.of(converted)
        super().__init__(joined.terms, joined.qubits)


def for_users(hamiltonian: Hamiltonian) -> Hamiltonian:
    """What a reader made, with H(t) as the public class."""
    if type(hamiltonian) is ScheduledSum:
        return TimeDependent(hamiltonian.terms, qubits=hamiltonian.qubits)
    return hamiltonian


def _is_scalar(value: Any) -> bool:
    return isinstance(value, numbers.Number | sympy.Expr) and not hasattr(value, "rows")
