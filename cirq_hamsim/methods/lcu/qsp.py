"""Quantum signal processing on a qubitized walk.

The walk is that of Low and Chuang (arXiv:1610.06546), and the sequence of rotations is the
generalized one of Motlagh and Wiebe (arXiv:2308.01501).
"""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value
from cirq_hamsim.errors import HamsimError, TooLargeError, check_count
from cirq_hamsim.gates.composite import count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.block_encoding import FlipSign
from cirq_hamsim.methods.lcu import phases
from cirq_hamsim.methods.lcu.encoding import BlockEncoding, block_encodings
from cirq_hamsim.methods.lcu.plan import EncodedPlan
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import cheapest, check_fixed, required_error
from cirq_hamsim.methods.tidying import with_tidying
from cirq_hamsim.program import Section

# The rotations take time quadratic in the degree: about a minute here.
MAX_BUILT_DEGREE = 50_000
# The polynomial shrinks by this many tails, to stay below 1. It is then 2.5 tails from the
# evolution, and as much again is lost to the ancillas.
_SHRINK, _TAILS_IN_BOUND = 1.5, 5


@attrs.frozen(kw_only=True, eq=False, slots=False)
class QSP(Value, Method):
    """Quantum signal processing: about 2λ|t| queries, and few more for each digit of precision.

    Attributes:
        degree: That of the polynomial in H, at least λ|t|. By default it is chosen from the error.
    """

    degree: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.degree is not None:
            object.__setattr__(self, "degree", check_count("degree", self.degree))

    def plan(self, task: Task) -> Plan:
        if self.degree is None:
            required_error(task, "QSP", "the degree")
        return with_tidying(task, self._cheapest, expand=True)

    def _cheapest(self, task: Task) -> QSPPlan:
        return cheapest(self._plan(task, each) for each in block_encodings(task, "QSP"))

    def _plan(self, task: Task, encoding: BlockEncoding) -> QSPPlan:
        action, degree = abs(encoding.one_norm * task.time), self.degree
        if degree is None:
            assert task.error is not None
            room = (task.error - encoding.rounding) * (1 - 1e-9)
            degree = phases.least_degree(action, room / _TAILS_IN_BOUND)
        elif degree < action:
            raise HamsimError(f"degree must be at least λ|t| = {action:.6g}, not {degree}.")
        plan = QSPPlan(task=task, encoding=encoding, degree=degree)
        check_fixed(task, plan.distance_bound, f"degree={degree}")
        return plan


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class QSPPlan(EncodedPlan):
    """The Jacobi-Anger series to `degree`, from that many steps of the walk each way."""

    method = "qsp"
    truncation_name = "polynomial truncation"
    degree: int

    @property
    def num_controls(self) -> int:
        return 1

    @functools.cached_property
    def _tail(self) -> float:
        return phases.bessel_tail(self.action, self.degree)

    @property
    def truncation(self) -> float:
        return min(1.0, _TAILS_IN_BOUND * self._tail)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {"degree": self.degree, "one_norm": self.encoding.one_norm}

    @functools.cached_property
    def _polynomial(self) -> np.ndarray:
        if self.degree > MAX_BUILT_DEGREE:
            raise TooLargeError(
                f"This polynomial has degree {self.degree:,}, and the limit for building it is "
                f"{MAX_BUILT_DEGREE:,}. Ask for a shorter time, or count it with resources()."
            )
        floor = _TAILS_IN_BOUND * phases.LEAST_MARGIN
        if self.task.error is not None and self.task.error < floor * (1 - 1e-9):
            raise HamsimError(
                f"Floating point cannot give QSP's rotations for an error below {floor:.1g}. Ask "
                "for a larger error, or count the plan with resources()."
            )
        return phases.evolution_polynomial(self.action, self.degree, 1 / (1 + _SHRINK * self._tail))

    @functools.cached_property
    def _walks(self) -> tuple[list[cirq.Operation], list[cirq.Operation]]:
        """A step forwards where the control is 0, and one backwards where it is 1.

        A step is select and then a reflection about the prepared state. Only a rotation of the
        control comes between the two reflections, so the index stays unprepared between them.
        """
        (control,), prepare = self.controls, self.encoding.prepare(self.index)
        reflect = [cirq.Z(control), FlipSign("1" + "0" * len(self.index)).on(control, *self.index)]
        forwards = [self.query(control), *(op**-1 for op in prepare), *reflect]
        backwards = [*reflect, *prepare, self.query(control)]
        return [cirq.X(control), *forwards, cirq.X(control)], backwards

    def series_sections(self) -> list[Section]:
        return [Section(self._circuit)]

    @functools.cached_property
    def _circuit(self) -> cirq.FrozenCircuit:
        (control,), prepare = self.controls, self.encoding.prepare(self.index)
        *tangents, last = phases.rotation_tangents(self._polynomial)[::-1].tolist()
        walks = [cirq.Circuit(walk).moments for walk in self._walks]
        moments = [cirq.Moment(cirq.X(control), prepare)]
        for step, tangent in enumerate(tangents):
            moments += [cirq.Moment(_rotation(tangent).on(control)), *walks[step % 2]]
        moments.append(cirq.Moment(_rotation(last).on(control), cirq.inverse(prepare)))
        return cirq.FrozenCircuit.from_moments(*moments)

    def series_cost(self) -> Cost:
        ends = count(self.encoding.prepare(self.index)) * 2
        return count(self._walks) * self.degree + ends + Cost(rotations=2 * self.degree + 1)

    def apply_polynomial(self, state: np.ndarray) -> np.ndarray:
        # On the prepared state, z^k + z^-k of the walk is twice the Chebyshev polynomial T_k(H/λ).
        constant, *others = self._polynomial[self.degree :].tolist()
        total, before, current = constant * state, state, self.encoding.operator @ state
        for coefficient in others:
            total = total + 2 * coefficient * current
            before, current = current, 2 * (self.encoding.operator @ current) - before
        return total


def _rotation(tangent: complex) -> cirq.Gate:
    """[[1, F], [-conj(F), 1]], made unitary."""
    return cirq.PhasedXPowGate(
        exponent=2 * math.atan(abs(tangent)) / math.pi,
        phase_exponent=-cmath.phase(1j * tangent) / math.pi,
        global_shift=-0.5,
    )
