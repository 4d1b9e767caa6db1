"""The recycled encoding: one control qubit, measured and reset after every query."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.fractional_query import (
    ExactRotation,
    FractionalQuery,
    correction_angle,
)
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from cirq_hamsim.methods.bcs.caps import Averages, Caps
from cirq_hamsim.methods.bcs.encoding import (
    BLOCK_CACHE_SIZE,
    FAULT_KEY,
    AttemptRun,
    Encoding,
    in_sequence,
)
from cirq_hamsim.methods.bcs.segments import MAX_HAZARD, Piece, Segment, cut_step
from cirq_hamsim.methods.bcs.undo import Attempt, Report
from cirq_hamsim.methods.plan import Task, check_size, fresh_ancillas
from cirq_hamsim.methods.terms.base import WeightedTerms
from cirq_hamsim.methods.terms.timeline import Timeline
from cirq_hamsim.program import Section

_COUNTS = [name for name in attrs.fields_dict(Cost) if name != "scratch"]
_QUERY_TURNS = Cost(rotations=2)
_CORRECTION_TURN = Cost(rotations=1)
# Where H depends on time, the chance of success is summed over this many steps, or a sample of it.
_SAMPLED_STEPS = 4096


class Query(NamedTuple):
    """exp(-i angle U), on the register's qubits at `targets`."""

    gate: SelfInverse
    targets: tuple[int, ...]
    angle: float


@attrs.frozen(kw_only=True, eq=False)
class Recycled(Encoding):
    """Queries of any weights, one after another.

    Attributes:
        sequence: The terms' indices, in the order in which they act.
        mirrored: Whether a step is a half sweep and its reverse, which is of second order.
    """

    name = "recycled"
    task: Task
    register: tuple[cirq.Qid, ...]
    terms: WeightedTerms
    sequence: tuple[int, ...]
    mirrored: bool
    steps: int
    timeline: Timeline

    @functools.cached_property
    def _period(self) -> tuple[int, ...]:
        return self.sequence + self.sequence[::-1] if self.mirrored else self.sequence

    @property
    def _sweeps(self) -> int:
        """The sweeps in a step."""
        return 2 if self.mirrored else 1

    def widest_angles(self, piece: Piece) -> np.ndarray:
        """The size of each query's angle, or the most that it reaches where H depends on time."""
        return self._angles[piece.first : piece.first + piece.length] / piece.divisor

    @functools.cached_property
    def _angles(self) -> np.ndarray:
        return np.asarray(self.terms.weights)[list(self._period)] * (
            self.grid.longest / self._sweeps
        )

    @functools.cached_property
    def _pieces(self) -> list[Piece]:
        return cut_step(self._angles.tolist()) if self.steps else []

    @functools.cached_property
    def _steps_per_segment(self) -> int:
        if self._pieces != [Piece(0, len(self._period))]:
            return 1
        hazard = float(np.log1p(np.sin(2 * self._angles)).sum())
        fits_whole = hazard * self.steps <= MAX_HAZARD
        return self.steps if fits_whole else max(1, math.floor(MAX_HAZARD / hazard))

    @functools.cached_property
    def _kinds(self) -> list[tuple[Segment, int]]:
        """Each size of segment, and how often it occurs."""
        full, rest = divmod(self.steps, self._steps_per_segment)
        kinds = [(Segment(0, self._steps_per_segment, p), full * p.divisor) for p in self._pieces]
        return kinds + [(Segment(0, rest, piece), 1) for piece in self._pieces if rest]

    @property
    def num_segments(self) -> int:
        return sum(times for _, times in self._kinds)

    def segments(self) -> Iterator[Segment]:
        for step in range(0, self.steps, self._steps_per_segment):
            steps = min(self._steps_per_segment, self.steps - step)
            for piece in self._pieces:
                for _ in range(piece.divisor):
                    yield Segment(step, steps, piece)

    @property
    def num_ancillas(self) -> int:
        return 1 if self.steps else 0

    @functools.cached_property
    def ancillas(self) -> tuple[cirq.Qid, ...]:  # type: ignore[override]
        return fresh_ancillas(self.register, self.num_ancillas, prefix="control")

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {
            "order": 2 if self.mirrored else 1,
            "steps": self.steps,
            "segments": self.num_segments,
            "segment_size": max((segment.size for segment, _ in self._kinds), default=0),
        }

    def query(self, step: int, piece: Piece, index: int) -> Query:
        """One query of a piece, as it runs forwards."""
        middle, sweep_time = self.grid.middle(step), self.grid.length(step) / self._sweeps
        weight, gate, targets = self.terms.term(self._period[piece.first + index], middle)
        return Query(gate, targets, weight * sweep_time / piece.divisor)

    def on_register(self, gate: cirq.Gate, query: Query) -> cirq.Operation:
        """`gate` on the control and the targets of `query`."""
        return gate.on(self.ancillas[0], *(self.register[target] for target in query.targets))

    def _block(
        self, step: int, piece: Piece, backward: bool, corrections: tuple[int, ...], *, reset: bool
    ) -> cirq.FrozenCircuit:
        distinct_step = step if self.task.hamiltonian.is_time_dependent else 0
        return self._blocks(distinct_step, piece, backward, corrections, reset)

    @functools.cached_property
    def _blocks(self) -> Callable[..., cirq.FrozenCircuit]:
        return functools.lru_cache(BLOCK_CACHE_SIZE)(self._build_block)

    def _build_block(
        self, step: int, piece: Piece, backward: bool, corrections: tuple[int, ...], reset: bool
    ) -> cirq.FrozenCircuit:
        indices = range(piece.length)[:: -1 if backward else 1]
        if corrections:
            # Sharing the plain block's moments saves building and hashing them for every undo.
            moments = list(self._blocks(step, piece, backward, (), reset))
            for index in sorted(corrections, key=indices.index, reverse=True):
                query = self.query(step, piece, index)
                turn = correction_angle(-query.angle if backward else query.angle)
                exact = self.on_register(ExactRotation(query.gate, turn), query)
                moments.insert((indices.index(index) + 1) * (2 + reset), cirq.Moment(exact))
            return cirq.FrozenCircuit.from_moments(*moments)
        control = self.ancillas[0]
        readout = [cirq.measure(control, key=FAULT_KEY), *[cirq.reset(control)] * reset]
        operations: list[cirq.Operation] = []
        for index in indices:
            query = self.query(step, piece, index)
            fractional = FractionalQuery(query.gate, -query.angle if backward else query.angle)
            operations += [self.on_register(fractional, query), *readout]
        return in_sequence(operations)

    def run(self, attempt: Attempt, fault_allowance: int) -> AttemptRun:
        (first_step, steps, piece), backward = attempt.segment, attempt.backward
        corrections = [divmod(position, piece.length) for position in attempt.corrections]
        faults: list[int] = []
        for step in range(steps)[:: -1 if backward else 1]:
            here = tuple(index for at, index in corrections if at == step)
            records = yield self._block(first_step + step, piece, backward, here, reset=True)
            bits = np.ravel(records[FAULT_KEY])[:: -1 if backward else 1]
            faults += [step * piece.length + index for index in np.flatnonzero(bits).tolist()]
        return self.report(attempt, faults)

    def report(self, attempt: Attempt, faults: list[int]) -> Report:
        return Report(faults, attempt.segment.size + 2 * len(attempt.corrections))

    def post_selected(self, segment: Segment) -> list[Section]:
        first, steps, piece = segment
        if not self.task.hamiltonian.is_time_dependent:
            return [Section(self._block(first, piece, False, (), reset=False), steps)]
        check_size(2 * self.steps * len(self._period))
        return [
            Section(self._block(step, piece, False, (), reset=False))
            for step in range(first, first + steps)
        ]

    @functools.cached_property
    def _averages(self) -> list[tuple[Segment, int, np.ndarray, Averages]]:
        """Each kind of segment, with the fault probabilities of its piece and its walk's means."""
        result = []
        for segment, times in self._kinds:
            sines = np.sin(2 * self.widest_angles(segment.piece))
            odds, hazard = sines / (1 + sines), segment.steps * float(np.log1p(sines).sum())
            averages = Averages.of(hazard=hazard, faults_per_attempt=segment.steps * odds.sum())
            result.append((segment, times, odds, averages))
        return result

    @functools.cached_property
    def hazards(self) -> Sequence[tuple[float, float]]:  # type: ignore[override]
        if not self.task.hamiltonian.is_time_dependent or not self.steps:
            return [
                (s.steps * _hazards(self.widest_angles(s.piece)).sum(), n) for s, n in self._kinds
            ]
        each = self._steps_per_segment
        result: list[tuple[float, float]] = []
        full, rest = divmod(self.steps, each)
        groups = [(index * each, each, times) for index, times in _spread(full, _SAMPLED_STEPS)]
        groups += [(full * each, rest, 1)] if rest else []
        firsts, divisors = np.array([(piece.first, piece.divisor) for piece in self._pieces]).T
        shares = 1 / np.repeat(divisors, [piece.length for piece in self._pieces]) / self._sweeps
        for first, steps, times in groups:
            total = np.zeros(len(shares))
            for index, count in _spread(steps, 2 * _SAMPLED_STEPS // len(groups)):
                middle, length = self.grid.middle(first + index), self.grid.length(first + index)
                weights = self.terms.weights_at(middle)[list(self._period)]
                total += float(count) * _hazards(weights * shares * abs(length))
            result += zip(np.add.reduceat(total, firsts), divisors * float(times), strict=True)
        return result

    def expected_attempts(self) -> float:
        return math.fsum(times * averages.attempts for _, times, _, averages in self._averages)

    def _piece_costs(self, piece: Piece) -> np.ndarray:
        return self._term_costs[piece.first : piece.first + piece.length]

    @functools.cached_property
    def _term_costs(self) -> np.ndarray:
        """A row of counts for each query of a step."""
        rows = list(map(operator.attrgetter(*_COUNTS), self.terms.term_costs()))
        return np.array(rows, dtype=float)[list(self._period)]

    def cost(self) -> Cost:
        return self._expected_cost

    @functools.cached_property
    def _expected_cost(self) -> Cost:
        counts, queries, corrections = np.zeros(len(_COUNTS)), 0.0, 0.0
        for segment, times, odds, averages in self._averages:
            # A correction falls where a fault did, and takes two queries.
            shares = odds / odds.sum() if odds.any() else odds
            uses = segment.steps * averages.attempts + 2 * averages.corrections * shares
            counts += float(times) * (uses @ self._piece_costs(segment.piece))
            queries += times * segment.size * averages.attempts
            corrections += times * float(averages.corrections)
        return self._as_cost(counts) + _QUERY_TURNS * queries + _CORRECTION_TURN * corrections

    def capped_cost(self, caps: Caps) -> Cost:
        if not self.steps:
            return Cost()
        sums = [float(s.steps) * self._piece_costs(s.piece).sum(axis=0) for s, _ in self._kinds]
        attempt = self._as_cost(np.max(sums, axis=0))
        attempt += _QUERY_TURNS * self.parameters["segment_size"]
        correction = 2 * self.terms.dearest_cost() + _CORRECTION_TURN
        return attempt * caps.attempts + correction * caps.corrections

    def _as_cost(self, counts: np.ndarray) -> Cost:
        scratch = self.terms.dearest_cost().scratch if self.steps else 0
        return Cost(**dict(zip(_COUNTS, counts.tolist(), strict=True)), scratch=scratch)


def _hazards(angles: np.ndarray) -> np.ndarray:
    return np.log1p(np.sin(2 * angles))


def _spread(count: int, most: int) -> list[tuple[int, int]]:
    """At most `most` evenly spread numbers below `count`, each with how many it stands for."""
    cells = min(count, most)
    edges = [cell * count // cells for cell in range(1, cells + 1)]
    return [((low + high) // 2, high - low) for low, high in itertools.pairwise([0, *edges])]
