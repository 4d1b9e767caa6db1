"""The error of the product formula that the queries follow, by its steps."""

from __future__ import annotations

import math
from typing import NamedTuple


class FormulaError(NamedTuple):
    """In r equal steps, a formula errs by at most `linear` / r + `quadratic` / r²."""

    order: int
    linear: float
    quadratic: float = 0.0

    def __call__(self, steps: float) -> float:
        return (self.linear + self.quadratic / steps) / steps

    def fewest_steps(self, error: float) -> int:
        """The least r that stays within `error`."""
        half = self.linear / 2
        return max(
            1, math.ceil((half + math.hypot(half, math.sqrt(self.quadratic * error))) / error)
        )

    def across(self, jumps: float) -> FormulaError:
        """The same for steps that run across jumps of H. `jumps` is their size times the time."""
        return self._replace(linear=self.linear + jumps)
