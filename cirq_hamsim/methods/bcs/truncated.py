"""What the unary and compressed encodings share: equal queries, and only k of them applied."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import cirq

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.compression.segment_select import SegmentSelect
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.fractional_query import fault_probability
from cirq_hamsim.methods.bcs.caps import Averages, Caps
from cirq_hamsim.methods.bcs.encoding import BLOCK_CACHE_SIZE, FAULT_KEY, Encoding
from cirq_hamsim.methods.bcs.segments import Segment, Window, cut_positions, hazard
from cirq_hamsim.methods.bcs.undo import Attempt
from cirq_hamsim.methods.plan import Task, fresh_ancillas
from cirq_hamsim.methods.terms.base import EqualTerms
from cirq_hamsim.methods.terms.mirrored import MirroredTerms
from cirq_hamsim.methods.terms.timeline import Timeline
from cirq_hamsim.program import Section

_MAX_ANCILLAS = 100_000


class _Prices(NamedTuple):
    """The cost of each thing that `Averages` counts."""

    attempt: Cost
    corrected_attempt: Cost
    fault: Cost
    correction: Cost

    def total(self, amounts: Averages) -> Cost:
        return sum((price * amount for price, amount in zip(self, amounts, strict=True)), Cost())


@attrs.frozen(kw_only=True, eq=False)
class Truncated(Encoding):
    """Segments of 2^width queries by one angle.

    Attributes:
        one_norm: λ, with any padding.
        max_weight: k.
        max_hazard: Minus the logarithm of the least chance that a segment has no fault.
    """

    select_type: ClassVar[type[SegmentSelect]]
    task: Task
    register: tuple[cirq.Qid, ...]
    terms: EqualTerms
    one_norm: float
    steps: int
    timeline: Timeline
    max_weight: int
    max_hazard: float

    @abc.abstractmethod
    def num_controls(self, width: int) -> int: ...

    @abc.abstractmethod
    def rough_gates(self, width: int) -> tuple[float, float]:
        """For each unit of k, about how many gates find the positions, and locate one fault."""

    @abc.abstractmethod
    def prepare(self, width: int, sign: int) -> list[cirq.Operation]:
        """Prepares the controls, or with a `sign` of -1 returns them to |0>."""

    @abc.abstractmethod
    def preparation_cost(self, width: int) -> Cost:
        """The cost of `prepare`."""

    @abc.abstractmethod
    def _readout_costs(self, width: int) -> tuple[Cost, Cost]:
        """The cost of preparing and measuring the controls, and the extra for each fault."""

    @property
    def positions(self) -> int:
        return self.steps << self.terms.offset_bits

    @functools.cached_property
    def angle(self) -> float:
        """s, with the sign of the time."""
        return self.one_norm * self.task.time / self.positions

    @functools.cached_property
    def windows(self) -> list[Window]:
        return cut_positions(self.positions, self.angle, self.max_hazard)

    @property
    def num_segments(self) -> int:
        return sum(window.repeats for window in self.windows)

    def segments(self) -> Iterator[Segment]:
        for window in self.windows:
            yield from window.segments(self.terms.offset_bits)

    def weight(self, width: int) -> int:
        """The number of queries in a segment, which is at most its size."""
        return min(self.max_weight, 1 << width)

    @property
    def truncates(self) -> bool:
        """Whether any segment has more positions than queries."""
        return self.max_weight < 1 << self.windows[0].width

    @property
    def num_ancillas(self) -> int:
        return self.num_controls(self.windows[0].width)

    @functools.cached_property
    def ancillas(self) -> tuple[cirq.Qid, ...]:  # type: ignore[override]
        if self.num_ancillas > _MAX_ANCILLAS:
            raise TooLargeError(
                f"The {self.name} encoding would need {self.num_ancillas:.2g} control qubits here. "
                'Use encoding="compressed", or count the plan with resources().'
            )
        return fresh_ancillas(self.register, self.num_ancillas, prefix="control")

    def controls(self, width: int) -> tuple[cirq.Qid, ...]:
        return self.ancillas[: self.num_controls(width)]

    @property
    def parameters(self) -> Mapping[str, Any]:
        width = self.windows[0].width
        return {
            "order": 2 if isinstance(self.terms, MirroredTerms) else 1,
            "steps": self.steps,
            "segments": self.num_segments,
            "segment_size": 1 << width,
            "max_weight": self.weight(width),
            "term_weight": math.ldexp(self.one_norm, -self.terms.offset_bits),
        }

    def select(self, attempt: Attempt) -> SegmentSelect:
        step, _, piece = attempt.segment
        width = width_of(attempt.segment)
        return self.select_type(
            self.terms.select((step << self.terms.offset_bits) + piece.first, width),
            width,
            self.weight(width),
            -self.angle if attempt.backward else self.angle,
            backward=attempt.backward,
            corrections=map(attempt.place, attempt.corrections),
        )

    def _queries(self, attempt: Attempt, *, unprepare: bool) -> cirq.FrozenCircuit:
        """Prepares the controls and queries. With `unprepare`, measures them all as well."""
        attempt = attempt._replace(segment=self.representative(attempt.segment))
        return self._query_blocks(attempt, unprepare)

    def representative(self, segment: Segment) -> Segment:
        """The first segment that has the same queries."""
        return segment if self.task.hamiltonian.is_time_dependent else segment._replace(step=0)

    @functools.cached_property
    def _query_blocks(self) -> Callable[..., cirq.FrozenCircuit]:
        return functools.lru_cache(BLOCK_CACHE_SIZE)(self._build_queries)

    def _build_queries(self, attempt: Attempt, unprepare: bool) -> cirq.FrozenCircuit:
        width = width_of(attempt.segment)
        controls = self.controls(width)
        moments = [self.prepare(width, 1), [self.select(attempt).on(*controls, *self.register)]]
        if unprepare:
            moments += [self.prepare(width, -1), [cirq.measure(controls, key=self._key(width))]]
        return cirq.FrozenCircuit.from_moments(*moments)

    def _key(self, width: int) -> str:
        # Cirq wants every measurement under one key to have the same size.
        return f"{FAULT_KEY}_{width}"

    @functools.cached_property
    def _resets(self) -> Callable[[int], cirq.FrozenCircuit]:
        return functools.cache(lambda w: cirq.FrozenCircuit(cirq.reset_each(*self.controls(w))))

    def post_selected(self, segment: Segment) -> list[Section]:
        return [Section(self._queries(Attempt(segment), unprepare=True))]

    def _query_count(self, attempt: Attempt) -> int:
        return self.weight(width_of(attempt.segment)) + 2 * len(attempt.corrections)

    def averages(self, window: Window) -> Averages:
        return Averages.of(
            hazard=math.ldexp(hazard(self.angle), window.width),
            faults_per_attempt=math.ldexp(fault_probability(self.angle), window.width),
        )

    @property
    def hazards(self) -> Sequence[tuple[float, float]]:
        return [(math.ldexp(hazard(self.angle), w.width), w.repeats) for w in self.windows]

    def expected_attempts(self) -> float:
        return math.fsum(w.repeats * self.averages(w).attempts for w in self.windows)

    @functools.cached_property
    def _prices(self) -> list[tuple[_Prices, _Prices]]:
        """For each window, the prices with the mean cost of a query, and with the greatest."""
        result = []
        for window in self.windows:
            segment = next(window.segments(self.terms.offset_bits))
            select = self.select(Attempt(segment, corrections=(0,)))
            always, with_corrections, each_correction = select.overheads()
            readout, fault = self._readout_costs(window.width)
            prices = []
            for query in self.terms.select_cost(window.width, window.start, window.stop):
                borrowed = max(query.scratch, each_correction.scratch)
                scratch = Cost(scratch=select.num_scratch + borrowed)
                attempt = always + readout + query * select.max_weight + scratch
                prices.append(
                    _Prices(attempt, with_corrections, fault, each_correction + 2 * query)
                )
            result.append((prices[0], prices[1]))
        return result

    def cost(self) -> Cost:
        pairs = zip(self.windows, self._prices, strict=True)
        return sum((mean.total(self.averages(w)) * w.repeats for w, (mean, _) in pairs), Cost())

    def capped_cost(self, caps: Caps) -> Cost:
        # The search stops at the first fault beyond the cap.
        most = Averages(caps.attempts, caps.attempts, caps.faults + 1, caps.corrections)
        by_window = zip(*(bound for _, bound in self._prices), strict=True)
        return _Prices(*(_greatest(costs) for costs in by_window)).total(most)


def width_of(segment: Segment) -> int:
    """The bits of a position in a segment whose size is a power of two."""
    return segment.size.bit_length() - 1


def _greatest(costs: tuple[Cost, ...]) -> Cost:
    return Cost(**{name: max(getattr(c, name) for c in costs) for name in attrs.fields_dict(Cost)})
