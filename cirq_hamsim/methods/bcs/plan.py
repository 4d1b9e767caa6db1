"""A BCS plan: an encoding, the caps on its walk, and the error budget."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.bcs import unrolled
from cirq_hamsim.methods.bcs.caps import Caps, choose_caps
from cirq_hamsim.methods.bcs.emulator import emulator_for
from cirq_hamsim.methods.bcs.encoding import FAULT_KEY
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.segmented_plan import SegmentedPlan
from cirq_hamsim.methods.bcs.segments import log_finishing
from cirq_hamsim.methods.bcs.undo import Walk
from cirq_hamsim.methods.plan import check_size
from cirq_hamsim.methods.tasks import permutation
from cirq_hamsim.program import Emulator, FreeOrder, Section, Shot


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class BCSPlan(SegmentedPlan):
    """The Berry-Cleve-Somma protocol for one evolution, with its recursive undo.

    Attributes:
        reorder: Whether the compiler may choose the order of the terms.
    """

    caps: Caps
    reorder: bool

    @property
    def _budget(self) -> Mapping[str, float]:
        caps = dict.fromkeys(("attempt cap", "fault cap", "query cap"), self.caps.risk / 3)
        return {**self.approximations, **caps}

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {
            "encoding": self.encoding.name,
            **self.encoding.parameters,
            "expected_attempts": self.encoding.expected_attempts(),
            "attempt_cap": self.caps.attempts,
        }

    @property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        return self._plus_qubits + self.encoding.ancillas

    @property
    def num_ancillas(self) -> int:
        return len(self._plus_qubits) + self.encoding.num_ancillas

    @property
    def adaptive(self) -> bool:
        return self.encoding.steps > 0

    @property
    def requirements(self) -> frozenset[str]:
        return frozenset({"reset", "feed_forward"} if self.adaptive else ())

    def cost(self) -> Cost:
        return self.encoding.cost()

    def capped_cost(self) -> Cost:
        return self.encoding.capped_cost(self.caps)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        check_size(self.encoding.num_segments)
        if self._unrolls(attempts):
            assert isinstance(self.encoding, Recycled)
            body = unrolled.unroll(self.encoding, attempts)
        else:
            pieces = (
                s for seg in self.encoding.segments() for s in self.encoding.post_selected(seg)
            )
            body = [
                Section(block, sum(section.repetitions for section in run))
                for block, run in itertools.groupby(pieces, key=lambda section: section.block)
            ]
        before, after = self._bookends(self.phase)
        return [*map(Section, before), *body, *map(Section, after)]

    def _unrolls(self, attempts: int) -> bool:
        if attempts > 1 and not isinstance(self.encoding, Recycled):
            raise HamsimError(
                f"The undo of the {self.encoding.name} encoding is built from the faults that were "
                f'found, so it has no fixed circuit. For attempts={attempts}, use BCS(encoding="'
                'recycled").'
            )
        return attempts > 2 and self.adaptive

    def shot(self, rng: np.random.Generator) -> Shot:
        before, after = self._bookends(self.phase)
        for block in before:
            _ = yield block
        walk = Walk(self.encoding.segments(), self.caps)
        for attempt in walk:
            walk.record((yield from self.encoding.run(attempt, walk.fault_allowance)))
        for block in after:
            _ = yield block
        return walk.outcome()

    def finished(
        self, records: cirq.Result | Mapping[str, np.ndarray], *, attempts: int = 1
    ) -> np.ndarray:
        arrays = records.records if isinstance(records, cirq.Result) else records
        mismatch = HamsimError(f"These are not records of this plan with attempts={attempts}.")
        if self._unrolls(attempts):
            assert isinstance(self.encoding, Recycled)
            try:
                return unrolled.finished(self.encoding, arrays, attempts)
            except KeyError:
                raise mismatch from None
        faults = {key: bits for key, bits in arrays.items() if key.startswith(FAULT_KEY)}
        if self.adaptive and (not faults or any(key.count("_") > 1 for key in faults)):
            raise mismatch
        done = super().finished(arrays)
        for bits in faults.values():
            done &= ~np.any(bits, axis=(1, 2))
        return done

    def success_probability(self, attempts: int = 1) -> float:
        tries = attempts if self._unrolls(check_count("attempts", attempts)) else 1
        logs = (times * log_finishing(hazard, tries) for hazard, times in self.encoding.hazards)
        return math.exp(math.fsum(logs))

    def free_order(self) -> FreeOrder | None:
        encoding = self.encoding
        if not (self.reorder and self.adaptive and isinstance(encoding, Recycled)):
            return None
        # The encoding's own Hamiltonian lacks the terms that were dropped.
        if not isinstance(h := encoding.task.hamiltonian, PauliHamiltonian):
            return None
        return FreeOrder(h.paulis[list(encoding.sequence)], encoding.mirrored, encoding.ancillas[0])

    def in_order(self, order: Iterable[int]) -> BCSPlan:
        assert isinstance(self.encoding, Recycled)
        listed = self.encoding.sequence
        sequence = tuple(listed[index] for index in permutation(order, len(listed)))
        encoding = attrs.evolve(self.encoding, sequence=sequence)
        # The bound holds for every order, but a step may now be cut into more segments.
        caps = choose_caps(encoding.num_segments, self.caps.risk)
        return attrs.evolve(self, encoding=encoding, caps=caps, reorder=False)

    def emulator(self) -> Emulator | None:
        return emulator_for(self.encoding, self.caps, self.phase, len(self._plus_qubits))
