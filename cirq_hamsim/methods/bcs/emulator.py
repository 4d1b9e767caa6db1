"""The noiseless protocol on the system's state alone, at any segment size.

It runs the same walk as the circuits, and applies each attempt's own operator: the truncation,
the faults and the corrections. Nothing here knows the exact evolution.
"""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
import scipy.integrate

from cirq_hamsim.dynamics.exact import Stretch, smooth_stretches
from cirq_hamsim.dynamics.states import as_columns
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.bcs import transfer
from cirq_hamsim.methods.bcs.caps import Caps
from cirq_hamsim.methods.bcs.encoding import Encoding
from cirq_hamsim.methods.bcs.query_laws import QueryLaw, RecycledLaw, TruncatedLaw
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.segments import Piece
from cirq_hamsim.methods.bcs.transfer import LinearMap
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.bcs.undo import Attempt, Walk
from cirq_hamsim.program import Outcome

_MAX_SEGMENTS = 10**6
_MAX_REGISTER = 22
# Up to this size, a step that is used many times is kept as a dense matrix.
_MAX_DENSE = 400
_BINOMIAL_TERMS = 14  # the next is below 1e-19
# For H(t), beyond this many steps in a segment, applying each gives way to their limit.
_MAX_STEPS_APPLIED = 128
# A recycled plan on a large system is quicker gate by gate, while it has no more queries than this.
_MAX_GATE_LEVEL_QUERIES = 10**6


def emulator_for(
    encoding: Encoding, caps: Caps, phase: float, plus_qubits: int
) -> BCSEmulator | None:
    """An emulator, or None where running the circuits themselves is the better way."""
    if not encoding.steps:
        return None
    if isinstance(encoding, Recycled):
        cost, large = encoding.cost(), 1 << len(encoding.register) > _MAX_DENSE
        if large and not cost.scratch and cost.queries <= _MAX_GATE_LEVEL_QUERIES:
            return None
        return BCSEmulator(RecycledLaw(encoding), caps, phase, plus_qubits)
    assert isinstance(encoding, Truncated)
    return BCSEmulator(TruncatedLaw(encoding), caps, phase, plus_qubits)


class BCSEmulator:
    """Runs shots of one plan, and keeps the operators that they share."""

    def __init__(self, law: QueryLaw, caps: Caps, phase: float, plus_qubits: int) -> None:
        self._law, self._caps, self._phase, self._plus_qubits = law, caps, phase, plus_qubits
        self._encoding = encoding = law.encoding
        if encoding.num_segments > _MAX_SEGMENTS or len(encoding.register) > _MAX_REGISTER:
            raise TooLargeError(
                f"This plan has {encoding.num_segments:.2g} segments on {len(encoding.register)} "
                f"qubits, and the fast engine takes {_MAX_SEGMENTS:.0e} on {_MAX_REGISTER}. Ask "
                "for a shorter time or a smaller system, or count it with resources()."
            )
        self._constant = not encoding.task.hamiltonian.is_time_dependent
        self._in_limit = not self._constant and next(encoding.segments()).steps > _MAX_STEPS_APPLIED
        self._step_changes = functools.lru_cache(2 * _MAX_STEPS_APPLIED)(self._step_change)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if isinstance(self._encoding, Truncated) and self._encoding.truncation_error():
            notes.append(
                "Faults are drawn from the law of the untruncated protocol, which differs from "
                "that of the circuit by less than the truncation error."
            )
        if self._in_limit:
            notes.append(
                "Between faults, the steps are modelled by their limit for large m. What the "
                "middle step of each stretch gets wrong stands for all, so the error and the "
                "fidelity are estimates."
            )
        return tuple(notes)

    @property
    def estimates_error(self) -> bool:
        return self._in_limit

    def run(self, state: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Outcome]:
        shape, columns = state.shape, np.tile(as_columns(state), (1 << self._plus_qubits, 1)).T
        sizes = np.linalg.norm(as_columns(state), axis=0)
        walk = Walk(self._encoding.segments(), self._caps)
        for attempt in walk:
            faults = sorted(self._law.draw_faults(attempt.segment, rng))
            # The law of the faults is the same for all states, so each column keeps its weight.
            columns = np.array([self.apply(attempt, faults, column) for column in columns])
            walk.record(self._encoding.report(attempt, faults))
        state = columns.T / np.linalg.norm(columns, axis=1) * sizes
        if self._plus_qubits:
            state = _discard_plus_qubit(state, rng)
        return state.reshape(shape) * cmath.exp(-1j * self._phase), walk.outcome()

    def apply(self, attempt: Attempt, faults: Iterable[int], state: np.ndarray) -> np.ndarray:
        """The normalised state after an attempt that faults at the given positions."""
        (first, _, piece), sign = attempt.segment, -1 if attempt.backward else 1
        levels = np.zeros((len(state), self._law.levels), dtype=complex)
        levels[:, 0] = state
        faults = set(faults)
        events = sorted(faults.union(attempt.corrections))
        bounds = [-1, *events, attempt.segment.size]
        for here, there in itertools.pairwise(bounds[::sign]):
            levels = self._succeed(levels, attempt, min(here, there) + 1, max(here, there))
            if there in events:
                step, index = divmod(there, piece.length)
                query = (first + step, piece, index, sign)
                if there in faults:
                    levels = self._law.fault(*query).apply(levels)
                else:
                    levels = self._succeed(levels, attempt, there, there + 1)
                for _ in range(attempt.corrections.count(there)):
                    levels = self._law.correction(*query).apply(levels)
        state = levels.sum(axis=1)
        return state / np.linalg.norm(state)

    def _succeed(self, levels: np.ndarray, attempt: Attempt, start: int, stop: int) -> np.ndarray:
        """Applies the queries from `start` up to `stop`, none of which faults."""
        (first, _, piece), sign = attempt.segment, -1 if attempt.backward else 1
        length = piece.length
        head_stop = min(stop, -(-start // length) * length)
        tail_start = max(head_stop, stop // length * length)
        for low, high in [(start, head_stop), (head_stop, tail_start), (tail_start, stop)][::sign]:
            step, index = divmod(low, length)
            if high - low >= length:
                steps = range(first + step, first + high // length)
                levels = self._whole_steps(levels, steps, piece, sign)
            elif high > low:
                indices = range(index, index + high - low)
                for factor in self._law.successes(first + step, piece, indices, sign)[::sign]:
                    levels = factor.apply(levels)
        return levels

    def _whole_steps(self, levels: np.ndarray, steps: range, piece: Piece, sign: int) -> np.ndarray:
        count = steps.stop - steps.start
        if self._constant:
            # (I + X)^n by the binomial theorem. Within a segment, n|X| is below 0.3.
            change, term = self._step_changes(0, piece, sign), levels
            for order in range(min(count, _BINOMIAL_TERMS)):
                term = change(term) * ((count - order) / (order + 1))
                levels = levels + term
            return levels
        cuts: Iterable[int] = steps[1:]
        if self._in_limit:
            cuts = [cut for cut in self._cuts if steps.start < cut < steps.stop]
        for first, end in list(itertools.pairwise([steps.start, *cuts, steps.stop]))[::sign]:
            if end - first > 1:
                levels = self._integrate(levels, range(first, end), piece, sign)
            else:
                levels = levels + self._step_changes(first, piece, sign)(levels)
        return levels

    @functools.cached_property
    def _cuts(self) -> list[int]:
        """The steps at which the limit starts afresh. One that holds a jump is applied alone."""
        task, cuts = self._encoding.task, set()
        terms = task.hamiltonian.terms if isinstance(task.hamiltonian, TimeDependent) else ()
        jumps = [f.jumps(task.start_time, task.start_time + task.time) for f, _ in terms]
        times = {Fraction(t) for low, high, _ in itertools.chain(*jumps) for t in (low, high)}
        for first, steps, start, length in self._encoding.grid.spans:
            shares = ((t - Fraction(start)) / Fraction(length) for t in times)
            holding = [first + math.floor(share * steps) for share in shares if 0 < share < 1]
            cuts |= {first, *holding, *(step + 1 for step in holding)}
        return sorted(cuts)

    def _step_change(self, step: int, piece: Piece, sign: int) -> LinearMap:
        """X, where one step without faults is I + X."""
        factors = self._law.successes(step, piece, range(piece.length), sign)[::sign]
        change = functools.partial(transfer.joint_change, factors)
        dimension, levels = 1 << len(self._encoding.register), self._law.levels
        reused = self._in_limit or (self._constant and self._encoding.steps > 1)
        if reused and dimension * levels <= _MAX_DENSE:
            return transfer.tabulated(change, dimension, levels)
        return change

    def _integrate(self, levels: np.ndarray, steps: range, piece: Piece, sign: int) -> np.ndarray:
        """The limit of many small steps: one differential equation for each level."""
        task, grid = self._encoding.task, self._encoding.grid
        middle = (steps.start + steps.stop) // 2
        change = self._step_changes(middle, piece, sign)
        smooth = self._law.rate(grid.middle(middle), sign)
        first, count, start, length = grid.span_of(middle)
        total = count * (task.time / length)

        def slope(done: float, flat: np.ndarray, stretch: Stretch) -> np.ndarray:
            now = flat.reshape(levels.shape)
            # What the middle step gets wrong, from its formula and its rounding, stands for all.
            error = total * transfer.logarithm(change, now) - smooth.change(now)
            rate = self._law.rate(stretch.inside(task.start_time + done * task.time), sign)
            return sign * (rate.change(now) + error).ravel()

        def done(t: float) -> float:
            return (t - task.start_time) / task.time

        low, high = (done(start) + (step - first) / total for step in (steps.start, steps.stop))
        for stretch in self._stretches[::sign]:
            ends = max(low, done(stretch.start)), min(high, done(stretch.stop))
            if ends[0] < ends[1]:
                solution = scipy.integrate.solve_ivp(
                    slope,
                    ends[::sign],
                    levels.ravel(),
                    "DOP853",
                    args=[stretch],
                    rtol=1e-13,
                    atol=1e-15,
                )
                levels = solution.y[:, -1].reshape(levels.shape)
        return levels

    @functools.cached_property
    def _stretches(self) -> list[Stretch]:
        task = self._encoding.task
        return smooth_stretches(task.hamiltonian, task.start_time, task.start_time + task.time)


def _discard_plus_qubit(state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Measures the first qubit in the X basis, which traces it out on average."""
    zero, one = np.split(state / math.sqrt(2), 2)
    kept = zero - one if rng.random() < np.linalg.norm(zero - one) ** 2 else zero + one
    return kept / np.linalg.norm(kept)
