"""The truncated Taylor series (Berry, Childs, Cleve, Kothari and Somma, arXiv:1412.4687).

The paper gives each power of H its own index register. Here one serves them all: if a query leaves
it away from 0, a bit of the unary order register is cleared, and no valid order has such a gap.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value
from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.gates.composite import count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.block_encoding import FlipSign, multiplexed_ry
from cirq_hamsim.methods.lcu.encoding import BlockEncoding, block_encodings
from cirq_hamsim.methods.lcu.plan import EncodedPlan
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import cheapest, check_fixed, required_error
from cirq_hamsim.methods.tidying import with_tidying
from cirq_hamsim.program import Section

# Two order qubits are needed to hold the weight that pads the series to 2.
_MIN_ORDER, _MAX_ORDER = 2, 150
# An amplified segment is within this many times the series' remainder of the exact one.
_AMPLIFICATION = 2.2


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Taylor(Value, Method):
    """The Taylor series of each segment of time, made certain by amplitude amplification.

    Attributes:
        order: The highest power of H, at least 2. By default it is chosen from the error.
    """

    order: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", check_count("order", self.order, minimum=_MIN_ORDER))
            if self.order > _MAX_ORDER:
                raise HamsimError(f"order must be at most {_MAX_ORDER}, not {self.order}.")

    def plan(self, task: Task) -> Plan:
        if self.order is None:
            required_error(task, "Taylor", "the order")
        return with_tidying(task, self._cheapest, expand=True)

    def _cheapest(self, task: Task) -> TaylorPlan:
        return cheapest(self._plan(task, each) for each in block_encodings(task, "Taylor"))

    def _plan(self, task: Task, encoding: BlockEncoding) -> TaylorPlan:
        action = abs(encoding.one_norm * task.time)
        fewest = max(1, math.ceil(action / math.log(2)))

        def segments(order: int) -> int:
            if task.error is None or not action:
                return fewest
            room = (task.error - encoding.rounding) * (1 - 1e-9)
            excess = _log_truncation(action, order, 1) - math.log(room)
            return max(fewest, math.ceil(math.exp(min(excess / order, 600))))

        orders = [self.order] if self.order else range(_MIN_ORDER, _MAX_ORDER + 1)
        order = min(orders, key=lambda order: order * segments(order))
        plan = TaylorPlan(task=task, encoding=encoding, order=order, segments=segments(order))
        check_fixed(task, plan.distance_bound, f"order={order}")
        return plan


def _log_truncation(action: float, order: int, segments: int) -> float:
    remainder = (order + 1) * math.log(action / segments) - math.lgamma(order + 2)
    return math.log(_AMPLIFICATION * segments) + remainder


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class TaylorPlan(EncodedPlan):
    """`segments` equal segments, each the series to the power `order`."""

    method = "taylor"
    truncation_name = "series truncation"
    order: int
    segments: int

    @property
    def num_controls(self) -> int:
        return self.order

    @property
    def truncation(self) -> float:
        return min(2.0, math.exp(_log_truncation(abs(self.action), self.order, self.segments)))

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {"order": self.order, "segments": self.segments, "one_norm": self.encoding.one_norm}

    def series_sections(self) -> list[Section]:
        return [Section(cirq.FrozenCircuit(self._segment), self.segments)]

    def series_cost(self) -> Cost:
        return count(self._segment) * self.segments

    @functools.cached_property
    def _segment(self) -> list[cirq.Operation]:
        """-A R A† R A, where the corner of A is half the series."""
        half = list(cirq.flatten_to_ops(self._half_series()))
        back = [operation**-1 for operation in reversed(half)]
        ancillas = (*self.controls, *self.index)
        reflect = FlipSign("0" * len(ancillas)).on(*ancillas)
        return [*half, reflect, *back, reflect, *half, cirq.global_phase_operation(-1)]

    def _half_series(self) -> Iterator[cirq.OP_TREE]:
        prepare, previous = self.encoding.prepare(self.index), None
        yield self._prepare_order(padded=True)
        for control in self.controls:
            if previous is not None and self.index:
                marked = FlipSign("11" + "0" * len(self.index)).on(previous, control, *self.index)
                yield cirq.H(previous), cirq.CZ(previous, control), marked, cirq.H(previous)
            yield cirq.S(control) ** (-1 if self.time > 0 else 1)
            yield prepare, self.query(control), cirq.inverse(prepare)
            previous = control
        yield cirq.inverse(self._prepare_order(padded=False))

    def _prepare_order(self, *, padded: bool) -> list[cirq.Operation]:
        """The order k in unary, with probability in proportion to the series' k-th weight.

        The weights sum to less than 2, and amplification needs exactly 2. So `padded` moves the
        difference to patterns that start 01, which unpreparing never accepts.
        """
        step = abs(self.action) / self.segments
        # beyond[k] is the weight of the orders past k, over that of k.
        beyond = [0.0] * (self.order + 1)
        for k in reversed(range(self.order)):
            beyond[k] = step / (k + 1) * (1 + beyond[k + 1])
        total = 1 + beyond[0]
        padding = max(0.0, 4 / total - total) if padded else 0.0

        def turn(odds: float) -> float:
            return 2 * math.atan(math.sqrt(odds))

        operations = [cirq.ry(turn(beyond[0] / (1 + padding))).on(self.controls[0])]
        for k in range(1, self.order):
            angles = (turn(padding) if k == 1 else 0.0, turn(beyond[k]))
            operations += multiplexed_ry(angles, self.controls[k - 1 : k], self.controls[k])
        return operations

    def apply_polynomial(self, state: np.ndarray) -> np.ndarray:
        def series(vector: np.ndarray, step: float) -> np.ndarray:
            total = vector
            for k in range(self.order, 0, -1):
                total = vector + (-1j * step / k) * (self.encoding.operator @ total)
            return total

        step = self.action / self.segments
        for _ in range(self.segments):
            once = series(state, step)
            state = 1.5 * once - 0.5 * series(series(once, -step), step)
        return state
