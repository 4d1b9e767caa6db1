"""The noiseless protocols on the system's state alone, where their circuits are too large."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

import numpy as np

from cirq_hamsim.dynamics.states import as_columns
from cirq_hamsim.methods.bcs.attempt_operators import MAX_DENSE, AttemptOperators
from cirq_hamsim.methods.bcs.caps import Caps
from cirq_hamsim.methods.bcs.encoding import Encoding
from cirq_hamsim.methods.bcs.query_laws import AdjointLaw, QueryLaw, RecycledLaw, TruncatedLaw
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.segments import Segment, padding_amplitude
from cirq_hamsim.methods.bcs.truncated import Truncated
from cirq_hamsim.methods.bcs.undo import Attempt, Walk
from cirq_hamsim.program import Outcome

# A recycled plan on a large system is quicker gate by gate, while it has no more queries than this.
_MAX_GATE_LEVEL_QUERIES = 10**6


def emulator_for(
    encoding: Encoding, caps: Caps, phase: float, plus_qubits: int
) -> BCSEmulator | None:
    """An emulator, or None where running the circuits themselves is the better way."""
    if not encoding.steps:
        return None
    if isinstance(encoding, Recycled):
        cost, large = encoding.cost(), 1 << len(encoding.register) > MAX_DENSE
        if large and not cost.scratch and cost.queries <= _MAX_GATE_LEVEL_QUERIES:
            return None
        return BCSEmulator(RecycledLaw(encoding), caps, phase, plus_qubits)
    assert isinstance(encoding, Truncated)
    return BCSEmulator(TruncatedLaw(encoding), caps, phase, plus_qubits)


class BCSEmulator:
    """Runs the same walk of attempts and undos as the circuits."""

    def __init__(self, law: QueryLaw, caps: Caps, phase: float, plus_qubits: int) -> None:
        self._law, self._caps, self._phase, self._plus_qubits = law, caps, phase, plus_qubits
        self._encoding, self._operators = law.encoding, AttemptOperators(law)

    @property
    def notes(self) -> tuple[str, ...]:
        drawn = (
            "Faults are drawn from the law of the untruncated protocol, which differs from that of "
            "the circuit by less than the truncation error."
        )
        is_cut = isinstance(self._encoding, Truncated) and self._encoding.truncates
        return (drawn,) * is_cut + self._operators.notes

    @property
    def estimates_error(self) -> bool:
        return self._operators.in_limit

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
        state = self._operators.apply(attempt, faults, state)
        return state / np.linalg.norm(state)


class AmplifiedEmulator:
    """Applies 3A - 4AA†A for each segment, where A is its padded and truncated operator.

    That is exactly what the circuit does where the ancillas are in |0> before and after.
    """

    def __init__(
        self, encoding: Truncated, phase: float, plus_qubits: int, outcome: Outcome
    ) -> None:
        self._encoding, self._phase, self._plus_qubits = encoding, phase, plus_qubits
        self._forward = AttemptOperators(TruncatedLaw(encoding))
        self._adjoint = AttemptOperators(AdjointLaw(encoding))
        self._outcome = outcome
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        left_out = (
            "The branch in which a segment leaves its ancillas outside |0> is left out. Its "
            "weight is below the square of the truncation error."
        )
        return (left_out,) * self._encoding.truncates + self._forward.notes

    @property
    def estimates_error(self) -> bool:
        return self._forward.in_limit

    def run(self, state: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Outcome]:
        # Nothing is random, so the shots of one state share their work.
        if self._last is None or not np.array_equal(self._last[0], state):
            self._last = state.copy(), self._evolve(state)
        return self._last[1].copy(), self._outcome

    def _evolve(self, state: np.ndarray) -> np.ndarray:
        columns = np.tile(as_columns(state), (1 << self._plus_qubits, 1)).T
        for segment in self._encoding.segments():
            columns = np.array([self.amplify(segment, column) for column in columns])
        final = columns.T * cmath.exp(-1j * self._phase) / np.linalg.norm(columns)
        # With the qubit in |+> traced out, the state has twice the columns.
        return np.hstack(np.split(final, 2)) if self._plus_qubits else final.reshape(state.shape)

    def amplify(self, segment: Segment, state: np.ndarray) -> np.ndarray:
        """The part of the state after one segment in which the ancillas read 0."""
        forth, back = Attempt(segment), Attempt(segment, backward=True)
        pad = padding_amplitude(segment.size, self._encoding.angle)
        returned = self._adjoint.apply(back, (), self._forward.apply(forth, (), state))
        return pad * self._forward.apply(forth, (), 3 * state - 4 * pad**2 * returned)


def _discard_plus_qubit(state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Measures the first qubit in the X basis, which traces it out on average."""
    zero, one = np.split(state / math.sqrt(2), 2)
    kept = zero - one if rng.random() < np.linalg.norm(zero - one) ** 2 else zero + one
    return kept / np.linalg.norm(kept)
