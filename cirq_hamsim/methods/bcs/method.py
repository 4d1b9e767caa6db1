"""The Berry-Cleve-Somma method and its options."""

from __future__ import annotations

import attrs

from cirq_hamsim._values import Value
from cirq_hamsim.errors import HamsimError, TooLargeError, check_count
from cirq_hamsim.methods.bcs.compressed import Compressed
from cirq_hamsim.methods.bcs.corrections import CORRECTIONS
from cirq_hamsim.methods.bcs.parameters import Planner
from cirq_hamsim.methods.bcs.segmented_plan import SegmentedPlan
from cirq_hamsim.methods.bcs.unary import Unary
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import cheapest
from cirq_hamsim.methods.terms.split import split
from cirq_hamsim.methods.tidying import with_tidying

ENCODINGS = ("auto", "recycled", "unary", "compressed")
# Within these, every count and angle stays inside the range of a double.
_SMALLEST_ERROR = 1e-40
_LARGEST_ACTION = 1e15
_LARGEST_WEIGHT = 200


@attrs.frozen(eq=False, slots=False)
class BCS(Value, Method):
    """The algorithm of Berry, Cleve and Somma (arXiv:1308.5424).

    It runs a product formula as fractional queries, in segments, and undoes the attempts that
    fault or amplifies them away. Its error is the sum of the formula's, the rounding of H to
    self-inverse terms, the truncation to `max_weight` queries, and the chance of hitting a cap.

    Attributes:
        encoding: How a segment's controls are held. "recycled" reuses one qubit, and applies every
            query. "unary" has a qubit for each, and applies `max_weight` queries. "compressed" does
            that in polylogarithmic space. "auto" takes the fewest expected two-qubit gates.
        correction: "undo" measures the controls and undoes faults, as in the paper. "amplify"
            gives one unitary circuit that always finishes, in the unary or compressed encoding.
        steps: The steps of the product formula, or None to choose them from the error.
        max_weight: The queries in a unary or compressed segment, or None to choose them.
        order: 1, as in the paper, or 2 for mirrored steps. None means 1 if `steps` is fixed, and
            otherwise whichever is cheaper.
        ancillas: The ancillas of an amplified plan, without its scratch, or None to choose them.
            Fewer take shorter segments, and so more gates.
        reorder: Whether the compiler may choose the order of the terms. The bound holds for all.
    """

    encoding: str = "auto"
    correction: str = attrs.field(default="undo", kw_only=True)
    steps: int | None = attrs.field(default=None, kw_only=True)
    max_weight: int | None = attrs.field(default=None, kw_only=True)
    order: int | None = attrs.field(default=None, kw_only=True)
    ancillas: int | None = attrs.field(default=None, kw_only=True)
    reorder: bool = attrs.field(default=True, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.encoding not in ENCODINGS:
            choices = ", ".join(ENCODINGS)
            raise HamsimError(f"Unknown encoding {self.encoding!r}. Choose from {choices}.")
        for name in ("steps", "max_weight", "order", "ancillas"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name)))
        if self.order not in (None, 1, 2):
            raise HamsimError(f"BCS has product formulas of order 1 and 2, not {self.order}.")
        if self.max_weight is not None and self.max_weight > _LARGEST_WEIGHT:
            raise HamsimError(f"max_weight is at most {_LARGEST_WEIGHT}, not {self.max_weight}.")
        if self.max_weight is not None and self.encoding == "recycled":
            raise HamsimError("The recycled encoding applies every query, so has no max_weight.")
        if not isinstance(self.correction, str) or self.correction not in CORRECTIONS:
            choices = ", ".join(CORRECTIONS)
            raise HamsimError(f"Unknown correction {self.correction!r}. Choose from {choices}.")
        if self.ancillas is not None and self.correction != "amplify":
            raise HamsimError('ancillas is for correction="amplify". The recycled undo needs one.')
        if self.correction == "amplify" and self.encoding == "recycled":
            raise HamsimError(
                "Amplification needs all of a segment's controls at once, and the recycled "
                'encoding measures each in turn. Use "compressed" or "unary".'
            )

    def plan(self, task: Task) -> Plan:
        if task.error is None and self.steps is None and self.max_weight is None:
            raise HamsimError("Give an error, or fix the steps or max_weight of BCS.")
        if task.error is not None and task.error < _SMALLEST_ERROR:
            raise HamsimError(f"BCS plans for errors down to {_SMALLEST_ERROR}, not {task.error}.")
        return with_tidying(task, self._plan)

    def _plan(self, task: Task) -> SegmentedPlan:
        splitting = split(task.hamiltonian, start_time=task.start_time, time=task.time)
        planner = Planner(task, splitting, self.steps, self.max_weight, self.ancillas, self.reorder)
        if planner.action > _LARGEST_ACTION:
            raise TooLargeError(
                f"The time times the norm of H is {planner.action:.2g}, and BCS plans up to "
                f"{_LARGEST_ACTION:.0e}. Check the units, or ask for a shorter time."
            )
        if not planner.action:
            return planner.idle()

        plans = self._candidates(planner)
        if self.ancillas is not None:
            plans = [plan for plan in plans if plan.num_ancillas == self.ancillas]
            if not plans:
                raise HamsimError(f"BCS needs more than {self.ancillas} ancillas here. Raise them.")
        fitting = [
            plan for plan in plans if task.error is None or plan.distance_bound <= task.error
        ]
        if not fitting:
            values = {name: getattr(self, name) for name in ("steps", "max_weight", "ancillas")}
            fixed = " and ".join(f"{name}={value}" for name, value in values.items() if value)
            raise HamsimError(
                f"With {fixed}, BCS can promise an error of "
                f"{min(plan.error_bound for plan in plans):.3g}, not {task.asked_error:.3g}. "
                "Raise them, or leave out either them or the error."
            )
        return cheapest(fitting)

    def _candidates(self, planner: Planner) -> list[SegmentedPlan]:
        orders = [self.order] if self.order else [1] if self.steps else [1, 2]
        plans: list[SegmentedPlan] = []
        if (
            self.encoding in ("auto", "recycled")
            and self.correction == "undo"
            and not self.max_weight
        ):
            plans += [planner.recycled(order) for order in orders]
        if kinds := [kind for kind in (Compressed, Unary) if self.encoding in ("auto", kind.name)]:
            plans += planner.truncated(kinds, orders, CORRECTIONS[self.correction])
        return plans
