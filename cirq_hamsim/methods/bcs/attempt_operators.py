"""What one attempt at a segment does to the system's state, at any segment size.

It applies the attempt's own operator: the truncation, the faults and the corrections. Nothing here
knows the exact evolution.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
import scipy.integrate

from cirq_hamsim.dynamics.exact import Stretch, smooth_stretches
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.bcs import transfer
from cirq_hamsim.methods.bcs.query_laws import QueryLaw
from cirq_hamsim.methods.bcs.segments import MAX_HAZARD, Piece
from cirq_hamsim.methods.bcs.transfer import LinearMap
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.bcs.undo import Attempt

_MAX_SEGMENTS = 10**6
_MAX_REGISTER = 22
# Up to this size, a step that is used many times is kept as a dense matrix.
MAX_DENSE = 400
# For segments that are undone and for those that are amplified. The next term is below 1e-19.
_BINOMIAL_TERMS = (14, 23)
# For H(t), beyond this many steps in a segment, applying each gives way to their limit.
_MAX_STEPS_APPLIED = 128


class AttemptOperators:
    """Applies attempts under one law, and keeps the operators that they share.

    Attributes:
        in_limit: Whether the steps between faults are modelled by a differential equation.
    """

    def __init__(self, law: QueryLaw) -> None:
        self._law, self._encoding = law, (encoding := law.encoding)
        if encoding.num_segments > _MAX_SEGMENTS or len(encoding.register) > _MAX_REGISTER:
            raise TooLargeError(
                f"This plan has {encoding.num_segments:.2g} segments on {len(encoding.register)} "
                f"qubits, and the fast engine takes {_MAX_SEGMENTS:.0e} on {_MAX_REGISTER}. Ask "
                "for a shorter time or a smaller system, or count it with resources()."
            )
        self._constant = not encoding.task.hamiltonian.is_time_dependent
        self.in_limit = not self._constant and next(encoding.segments()).steps > _MAX_STEPS_APPLIED
        self._step_changes = functools.lru_cache(2 * _MAX_STEPS_APPLIED)(self._step_change)
        is_long = isinstance(encoding, Truncated) and encoding.max_hazard > MAX_HAZARD
        self._binomial_terms = _BINOMIAL_TERMS[is_long]

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence if the steps are modelled."""
        limit = (
            "Between faults, the steps are modelled by their limit for large m. What the middle "
            "step of each stretch gets wrong stands for all, so the error and the fidelity are "
            "estimates."
        )
        return (limit,) if self.in_limit else ()

    def apply(self, attempt: Attempt, faults: Iterable[int], state: np.ndarray) -> np.ndarray:
        """The state after an attempt that faults at the given positions.

        Without faults its norm is the amplitude of that outcome. With them it has no meaning.
        """
        (first, _, piece), sign = attempt.segment, -1 if attempt.backward else 1
        entering, leaving = self._law.ends
        levels = np.outer(state, entering).astype(complex)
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
        return levels @ leaving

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
            # (I + X)^n by the binomial theorem. Within a segment, n|X| is below twice λt.
            change, term = self._step_changes(0, piece, sign), levels
            for order in range(min(count, self._binomial_terms)):
                term = change(term) * ((count - order) / (order + 1))
                levels = levels + term
            return levels
        cuts: Iterable[int] = steps[1:]
        if self.in_limit:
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
        reused = self.in_limit or (self._constant and self._encoding.steps > 1)
        if reused and dimension * levels <= MAX_DENSE:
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
