"""The units in a device table, such as gate_error (%) or T1 (µs)."""

from __future__ import annotations

import decimal
import re

import attrs

from cirq_hamsim._text.lines import shown
from cirq_hamsim._text.numerals import Numerals
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.device import QubitCalibration
from cirq_hamsim.hardware.generic import GATES

FIGURES = tuple(attrs.fields_dict(QubitCalibration))

# Each unit as a power of ten of the plain one.
_TIMES = {"": 0, "ns": 0, "ps": -3, "us": 3, "µs": 3, "μs": 3, "ms": 6, "s": 9}
_SHARES = {"": 0, "%": -2, "percent": -2, "pct": -2, "‰": -3, "ppm": -6}
_UNIT = re.compile(r"(.*?)(?:[(\[](.*)[)\]]|(?:in )?([%‰])|[ _](?:in )?(percent|pct|ppm))")
_POWER = re.compile(r"[x×*]? ?(?:1e|10\^)(-\d)")


@attrs.frozen
class Column:
    """A column's name as a device file's field, and its unit as a power of ten."""

    name: str
    power: int = 0

    @classmethod
    def headed(cls, cell: str) -> Column:
        """Refuses a figure in a unit that is not known."""
        match = _UNIT.fullmatch(cell.lower())
        title, *units = match.groups() if match else (cell.lower(),)
        unit = "".join(filter(None, units)).strip().removeprefix("in ")
        name = re.sub(r"\W+", "_", title).strip("_") or "unnamed"
        if name.endswith("_ns") and name in FIGURES:
            powers = {"": 0, "ns": 0}
        elif unit and f"{name}_ns" in FIGURES:
            name, powers = f"{name}_ns", _TIMES
        elif name in FIGURES or name in GATES:
            powers = _SHARES | ({unit: int(power[1])} if (power := _POWER.fullmatch(unit)) else {})
        else:
            return cls(name)
        if unit not in powers or not re.fullmatch(r"[\w -]*+", title):
            raise HamsimError(
                f"The unit of {shown(cell)} is not understood. Write it as in gate_error (%) "
                "or t1 (us)."
            )
        return cls(name, powers[unit])

    def value(self, cell: str, numerals: Numerals) -> float | str:
        """A figure in the plain unit. Any other cell stays as it is."""
        if self.name not in FIGURES and self.name not in GATES:
            return cell
        power = self.power
        if cell.endswith("%") and not self.name.endswith("_ns") and power in (0, -2):
            cell, power = cell[:-1].rstrip(), -2
        return float(decimal.Decimal(repr(numerals.real(cell))).scaleb(power))
