"""A schedule from what a user gives: a number, an expression or a table."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule
from cirq_hamsim.hamiltonians.schedules.formulas import Formula
from cirq_hamsim.hamiltonians.schedules.sampled import Samples, real_column


def as_schedule(coefficient: Any) -> Schedule:
    """Converts a number, a SymPy expression or a table."""
    if isinstance(coefficient, Schedule):
        return coefficient
    if isinstance(coefficient, numbers.Complex | sympy.Expr):
        return Formula(coefficient)
    if isinstance(coefficient, np.ndarray) and not coefficient.ndim:
        return Formula(coefficient.item())
    if isinstance(coefficient, Mapping):
        order = np.argsort(times := real_column(list(coefficient)))
        return Samples(times[order], real_column(list(coefficient.values()))[order])
    if isinstance(coefficient, tuple | list | np.ndarray):
        return _table(coefficient)
    raise HamsimError(
        "A coefficient is a number, a SymPy expression or a table (times, values), not "
        f"a {type(coefficient).__name__}. Bounds cannot be derived from anything else."
    )


def _table(rows: Sequence[Any] | np.ndarray) -> Samples:
    """Reads `(times, values)` or a list of points `(time, value)`."""
    lists = [real_column(row) for row in rows] if all(map(np.iterable, rows)) else []
    if len(lists) == 2 and (isinstance(rows, tuple) or any(len(row) != 2 for row in lists)):
        return Samples(*lists)
    if not lists or any(len(row) != 2 for row in lists):
        raise HamsimError("A table is (times, values), or a list of points (time, value).")
    if len(lists) == 2:
        (a, b), (c, d) = lists
        if a < b and a < c and b != c:
            raise HamsimError(
                f"The table [[{a:g}, {b:g}], [{c:g}, {d:g}]] could be two points, or times and "
                "values. Give a tuple (times, values), or a dict from times to values."
            )
        if a < b:
            return Samples(*lists)
    return Samples(*np.transpose(lists))
