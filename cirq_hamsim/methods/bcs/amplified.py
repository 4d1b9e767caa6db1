"""Oblivious amplitude amplification in place of the undo: one unitary circuit that always finishes.

W prepares a segment's controls, queries, and unprepares them. One more qubit pads the chance that
all read 0 down to 1/4. With R the reflection about that state, -W R W† R W applies the segment.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.block_encoding import FlipSign
from cirq_hamsim.methods.bcs.emulator import AmplifiedEmulator
from cirq_hamsim.methods.bcs.encoding import BLOCK_CACHE_SIZE
from cirq_hamsim.methods.bcs.segmented_plan import SegmentedPlan
from cirq_hamsim.methods.bcs.segments import Segment, padding_amplitude
from cirq_hamsim.methods.bcs.truncated import Truncated, width_of
from cirq_hamsim.methods.bcs.undo import Attempt
from cirq_hamsim.methods.plan import check_size, fresh_ancillas
from cirq_hamsim.program import Emulator, Outcome, Section, Shot


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class AmplifiedPlan(SegmentedPlan):
    """Amplified segments, one after another on the same ancillas, which are never measured.

    Attributes:
        fixed_ancillas: How many ancillas were asked for. Those that it does not need stay idle.
    """

    encoding: Truncated
    fixed_ancillas: int | None = None

    @property
    def _budget(self) -> Mapping[str, float]:
        return self.approximations

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {"encoding": self.encoding.name, "correction": "amplify", **self.encoding.parameters}

    @property
    def num_ancillas(self) -> int:
        return max(self._used_ancillas, self.fixed_ancillas or 0)

    @property
    def _used_ancillas(self) -> int:
        return len(self._plus_qubits) + self.encoding.num_controls(self._widest) + 1

    @property
    def ancillas(self) -> tuple[cirq.Qid, ...]:
        unused = self.num_ancillas - self._used_ancillas
        idle = fresh_ancillas(self.encoding.register, unused, prefix="idle")
        return (*self._plus_qubits, *self.encoding.controls(self._widest), self._pad, *idle)

    @property
    def _widest(self) -> int:
        return self.encoding.windows[0].width

    @functools.cached_property
    def _pad(self) -> cirq.Qid:
        return fresh_ancillas(self.encoding.register, 1, prefix="pad")[0]

    def _pad_turn(self, width: int) -> cirq.Gate:
        return cirq.ry(2 * math.acos(padding_amplitude(1 << width, self.encoding.angle)))

    @functools.cached_property
    def _blocks(self) -> Callable[[Segment], cirq.FrozenCircuit]:
        return functools.lru_cache(BLOCK_CACHE_SIZE)(self._build_block)

    def _build_block(self, segment: Segment) -> cirq.FrozenCircuit:
        encoding, width = self.encoding, width_of(segment)
        controls, turn = encoding.controls(width), self._pad_turn(width)(self._pad)
        select = encoding.select(Attempt(segment)).on(*controls, *encoding.register)
        prepare, unprepare = encoding.prepare(width, 1), encoding.prepare(width, -1)
        reflect = [FlipSign("0" * (len(controls) + 1)).on(self._pad, *controls)]
        forth, back = (
            [[*prepare, turn], [select], unprepare],
            [[*prepare, turn**-1], [select**-1], unprepare],
        )
        return cirq.FrozenCircuit.from_moments(*forth, reflect, *back, reflect, *forth)

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        encoding = self.encoding
        check_size(encoding.num_segments)
        body = [
            Section(self._blocks(segment), sum(1 for _ in run))
            for segment, run in itertools.groupby(map(encoding.representative, encoding.segments()))
        ]
        # Each block leaves out the minus sign of its amplification.
        before, after = self._bookends(self.phase + math.pi * (encoding.num_segments % 2))
        return [*map(Section, before), *body, *map(Section, after)]

    def cost(self) -> Cost:
        return self._cost

    @functools.cached_property
    def _cost(self) -> Cost:
        encoding, total = self.encoding, Cost()
        for window in encoding.windows:
            width, controls = window.width, encoding.num_controls(window.width)
            select = encoding.select(Attempt(next(window.segments(encoding.terms.offset_bits))))
            query, _ = encoding.terms.select_cost(width, window.start, window.stop)
            once = select.overheads().always + query * select.max_weight
            once += 2 * encoding.preparation_cost(width) + gate_cost(self._pad_turn(width))
            once += Cost(scratch=select.num_scratch + query.scratch)
            total += (3 * once + 2 * FlipSign.cost_on(controls + 1)) * window.repeats
        # Every count is whole, but for the rounding in the mean of the queries.
        return Cost(**{name: round(value) for name, value in attrs.asdict(total).items()})

    @functools.cached_property
    def _outcome(self) -> Outcome:
        """Every shot makes one attempt at each segment, which cannot fault."""
        check_size(self.encoding.num_segments)
        return Outcome(queries=round(self.cost().queries), walk=(0,) * self.encoding.num_segments)

    def shot(self, rng: np.random.Generator) -> Shot:
        yield from super().shot(rng)
        return self._outcome

    def emulator(self) -> Emulator | None:
        return AmplifiedEmulator(self.encoding, self.phase, len(self._plus_qubits), self._outcome)
