"""qDRIFT (Campbell, arXiv:1811.08017): equal rotations about terms drawn by their weight."""

from __future__ import annotations

import cmath
import functools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value
from cirq_hamsim.dynamics.rotations import Masks, rotate
from cirq_hamsim.errors import check_count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.accuracy.commutators import anticommuting_weights
from cirq_hamsim.methods.accuracy.step_count import fewest_steps
from cirq_hamsim.methods.plan import Method, Plan, Task, check_size
from cirq_hamsim.methods.tasks import (
    check_fixed,
    pauli_form,
    phase_operations,
    required_error,
)
from cirq_hamsim.program import Emulator, Outcome, Section, Shot

# A shot is handed out in blocks of this many draws, so that its memory does not grow with them.
_BLOCK = 1 << 14
_MAX_EMULATED = 10**9


@attrs.frozen(kw_only=True, eq=False, slots=False)
class QDrift(Value, Method):
    """A random product formula, whose length depends on the terms' total weight alone.

    Its bound is for the average over circuits, so each shot draws anew. One circuit, such as
    `plan.circuit()`, is in general much further from the evolution than the bound.

    Attributes:
        samples: The rotations that a shot draws. By default they are chosen from the error.
        seed: Picks the draw that `plan.circuit()` gives. Shots use the simulation's seed.
    """

    samples: int | None = None
    seed: int = 0

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "seed", check_count("seed", self.seed, minimum=0))
        if self.samples is not None:
            object.__setattr__(self, "samples", check_count("samples", self.samples))

    def plan(self, task: Task) -> Plan:
        terms = pauli_form(task, "qDRIFT")
        angles = terms.coefficients * task.time
        # A term that commutes with all the others can be applied once, exactly.
        random = anticommuting_weights(terms.paulis, (angles != 0).astype(float)) > 0
        drawn, exact = (
            np.flatnonzero(random & (angles != 0)),
            np.flatnonzero(~random & (angles != 0)),
        )
        action = math.fsum(np.abs(angles[drawn]))
        samples = self.samples or fewest_steps(
            lambda samples: action**2 / samples, required_error(task, "qDRIFT", "the samples")
        )
        plan = QDriftPlan(
            task=task,
            terms=terms,
            drawn=drawn,
            exact=exact,
            action=action,
            samples=samples if action else 0,
            seed=self.seed,
        )
        check_fixed(task, plan.distance_bound, f"samples={samples}")
        return plan


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class QDriftPlan(Plan):
    """The terms `exact` once each, and `samples` draws from the terms `drawn`.

    `action` is the total weight of those that are drawn, times |t|.
    """

    method = "qdrift"
    task: Task
    terms: PauliHamiltonian
    drawn: np.ndarray
    exact: np.ndarray
    action: float
    samples: int
    seed: int

    @property
    def adaptive(self) -> bool:
        return self.samples > 0

    @property
    def is_averaged(self) -> bool:
        return self.samples > 0

    @property
    def _budget(self) -> Mapping[str, float]:
        return {"sampling": min(1.0, self.action**2 / max(1, self.samples))}

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {"samples": self.samples, "exact_terms": len(self.exact), "seed": self.seed}

    @functools.cached_property
    def _chances(self) -> np.ndarray:
        weights = np.abs(self.terms.coefficients[self.drawn])
        return weights / weights.sum()

    def _cost(self, *, capped: bool) -> Cost:
        ladders, total = 2 * (self.terms.paulis.weights() - 1), self.samples + len(self.exact)
        each = ladders[self.drawn].max(initial=0) if capped else ladders[self.drawn] @ self._chances
        gates = self.samples * each.item() + int(ladders[self.exact].sum())
        return Cost(queries=total, rotations=total, two_qubit_gates=gates)

    def cost(self) -> Cost:
        return self._cost(capped=False)

    def capped_cost(self) -> Cost | None:
        return self._cost(capped=True) if self.samples else None

    def rotations(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """One shot's terms and their angles, a block at a time."""
        angles = self.terms.coefficients * self.time
        if len(self.exact):
            yield self.exact, angles[self.exact]
        for start in range(0, self.samples, _BLOCK):
            rows = rng.choice(self.drawn, min(_BLOCK, self.samples - start), p=self._chances)
            yield rows, np.sign(angles[rows]) * (self.action / self.samples)

    def _blocks(self, rng: np.random.Generator) -> Iterator[cirq.FrozenCircuit]:
        check_size(self.samples)
        for rows, angles in self.rotations(rng):
            sweep = PauliSweeps(self.terms.paulis[rows], angles[None])
            yield cirq.FrozenCircuit(sweep.on(*self.system_qubits))
        if phase := phase_operations(self.terms.identity * self.time):
            yield cirq.FrozenCircuit(phase)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        if self.is_averaged:
            warnings.warn(
                f"A qDRIFT circuit is one random draw, whose error may be about "
                f"{self.distance_bound**0.5:.1g}. The bound of {self.error_bound:.3g} holds only "
                "for the average over draws: use simulate, or many seeds.",
                stacklevel=2,
            )
        return [Section(block) for block in self._blocks(np.random.default_rng(self.seed))]

    def shot(self, rng: np.random.Generator) -> Shot:
        # `yield from` would pass each block's records on to a generator that takes none.
        for block in self._blocks(rng):  # noqa: UP028
            yield block
        return Outcome(queries=self.samples + len(self.exact))

    def emulator(self) -> Emulator | None:
        return _DrawEmulator(self) if 0 < self.samples <= _MAX_EMULATED else None


@attrs.frozen
class _DrawEmulator:
    """Applies the very rotations that a shot draws, without making gates of them."""

    plan: QDriftPlan
    notes: tuple[str, ...] = ()
    estimates_error = False

    def run(self, state: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Outcome]:
        plan = self.plan
        masks = Masks.of(plan.terms.paulis)
        for rows, angles in plan.rotations(rng):
            state = rotate(masks, rows, angles, state)
        phase = cmath.exp(-1j * plan.terms.identity * plan.time)
        return phase * state, Outcome(queries=plan.samples + len(plan.exact))
