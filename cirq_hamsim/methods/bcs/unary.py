"""The unary encoding: a qubit for each control, as in the paper's Fig. 1."""

from __future__ import annotations

import math

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.compression.segment_select import UnarySelect
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.fractional_query import control_turn
from cirq_hamsim.methods.bcs.encoding import AttemptRun
from cirq_hamsim.methods.bcs.truncated import Truncated, width_of
from cirq_hamsim.methods.bcs.undo import Attempt, Report


@attrs.frozen(kw_only=True, eq=False)
class Unary(Truncated):
    """m controls, k queries, and one measurement of all the controls."""

    name = "unary"
    select_type = UnarySelect

    def num_controls(self, width: int) -> int:
        return 1 << width

    def prepare(self, width: int, sign: int) -> list[cirq.Operation]:
        return (control_turn(self.angle) ** sign).on_each(self.controls(width))

    def preparation_cost(self, width: int) -> Cost:
        return Cost(rotations=1 << width)

    def _readout_costs(self, width: int) -> tuple[Cost, Cost]:
        return 2 * self.preparation_cost(width), Cost()

    def rough_gates(self, width: int) -> tuple[float, float]:
        return math.ldexp(13 * (width + 1), width), 0

    def run(self, attempt: Attempt, fault_allowance: int) -> AttemptRun:
        width = width_of(attempt.segment)
        records = yield self._queries(attempt, unprepare=True)
        yield self._resets(width)
        places = np.flatnonzero(records[self._key(width)]).tolist()
        return self.report(attempt, [attempt.place(place) for place in places])

    def report(self, attempt: Attempt, faults: list[int]) -> Report:
        return Report(faults, self._query_count(attempt), tests=1)
