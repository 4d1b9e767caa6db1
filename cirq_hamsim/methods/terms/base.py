"""The interface between a kind of Hamiltonian and the methods that query it."""

from __future__ import annotations

import abc
import collections
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.gates.queries.select import Select
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from cirq_hamsim.methods.terms.timeline import Drive


class Term(NamedTuple):
    """`weight` times a self-inverse U, which acts on `targets`: indices into the register."""

    weight: float
    gate: SelfInverse
    targets: tuple[int, ...]


class Splitting(abc.ABC):
    """H(t) as a multiple of the identity plus a sum of parts, over one interval of time.

    A part is a Pauli string, or a real or imaginary 1-sparse matrix. The parts act on a register:
    the system's qubits, after one more in |+> if `doubled`. Then they sum to X ⊗ H. Every norm
    here is a proven bound over the whole interval.
    """

    @property
    def doubled(self) -> bool:
        """Whether the register starts with a qubit in |+>."""
        return False

    @property
    @abc.abstractmethod
    def phase(self) -> float:
        """The integral of the identity's coefficient. The evolution gains exp(-i phase)."""

    @property
    @abc.abstractmethod
    def one_norm(self) -> float:
        """λ, the total weight of the self-inverse terms. It is 0 if there are no parts."""

    @property
    @abc.abstractmethod
    def part_norms(self) -> Sequence[float]:
        """The norm of each part. They sum to λ."""

    @property
    @abc.abstractmethod
    def commutator_norm(self) -> float:
        """The sum over pairs of parts of the norm of their commutator."""

    @property
    @abc.abstractmethod
    def derivative_norm(self) -> float:
        """The norm of the time derivative of the sum of the parts, between their jumps."""

    @property
    def curvature_norm(self) -> float:
        """The norm of their second derivative between the breaks of the drives, or infinity."""
        return math.inf

    @property
    def drives(self) -> Sequence[Drive]:
        """The known schedules, each with the norm of the parts that it multiplies."""
        return ()

    @abc.abstractmethod
    def weighted_terms(self, tolerance: float) -> WeightedTerms:
        """The fewest terms, of any weights, whose `rounding` is within `tolerance`."""

    @abc.abstractmethod
    def equal_terms(self, tolerance: float, *, steps: int, min_bits: int = 0) -> EqualTerms:
        """Terms of one weight, in the fewest offset bits that keep `rounding` within `tolerance`.

        They are sampled at the middle of each of `steps` equal steps through the interval.
        """

    def padded_terms(self, tolerance: float, *, bits: range) -> Iterator[EqualTerms]:
        """Other terms of one weight, with any of `bits`, in which spare offsets hold U = I."""
        return iter(())

    @abc.abstractmethod
    def exponentials(self, tolerance: float) -> Exponentials:
        """The exponential of each part, with `rounding` within `tolerance`."""


class Exponentials(abc.ABC):
    """The exponentials of the parts, for product formulas.

    Attributes:
        rounding: A bound on the sum over parts of the norm of (part - what is exponentiated).
    """

    rounding: float

    @abc.abstractmethod
    def gate(self, index: int, angle: float, t: float) -> tuple[cirq.Gate, tuple[int, ...]]:
        """exp(-i angle part(t)), and the indices in the register on which it acts."""

    @abc.abstractmethod
    def cost(self) -> Cost:
        """The cost of every part's gate, once each, at angles that are not special."""


class WeightedTerms(abc.ABC):
    """The parts in order, each as a sum of commuting self-inverse terms.

    Attributes:
        rounding: A bound on the sum over parts of the norm of (part - its terms), at any time.
        weights: The most that each term weighs at any time. They sum to at most λ.
        part_sizes: How many consecutive terms each part has.
    """

    rounding: float
    weights: Sequence[float]
    part_sizes: Sequence[int]

    @abc.abstractmethod
    def term(self, index: int, t: float) -> Term:
        """One term at time `t`. Its sign is in its gate, so its weight is not negative."""

    def weights_at(self, t: float) -> np.ndarray:
        """The weight of every term at time `t`."""
        return np.asarray(self.weights)

    @abc.abstractmethod
    def term_costs(self) -> Sequence[Cost]:
        """The cost of each term's gate, found without building it. It is the same at all times."""

    def cost(self) -> Cost:
        """The cost of every term's gate, once each."""
        return sum((cost * times for cost, times in self._tally), Cost())

    def dearest_cost(self) -> Cost:
        """A bound on each count of any one term's gate."""
        return mean_and_bound(self._tally)[1]

    @functools.cached_property
    def _tally(self) -> list[tuple[Cost, int]]:
        return list(collections.Counter(self.term_costs()).items())


class EqualTerms(abc.ABC):
    """The parts as 2^offset_bits terms of weight λ / 2^offset_bits in each step, held lazily.

    A position is step * 2^offset_bits + offset, a Python integer of any size. Within a step the
    terms of a part are adjacent, and commute.

    Attributes:
        rounding: As for `WeightedTerms`, with the error of any arithmetic on the time.
        offset_bits: The bits of a position that pick the term.
        scale: A factor on the weight of every term.
        padding: The total weight of the terms that are the identity, and are no part of H.
    """

    rounding: float
    offset_bits: int
    scale = 1.0
    padding = 0.0

    @abc.abstractmethod
    def select(self, start: int, width: int) -> Select:
        """The sum over j of |j><j| ⊗ U(start + j), as one query.

        It acts on the control, `width` qubits holding j (most significant first), and the
        register. `start` is a multiple of 2^width. `width` may be 0, or exceed `offset_bits`.
        Its size is polynomial in `width`. For a constant H it depends on `start` only through
        the offset.
        """

    def rough_select_gates(self, width: int) -> float:
        """About how many two-qubit gates `select` has, found without building anything."""
        return 30 * (self.offset_bits + 1)

    def select_cost(self, width: int, start: int, stop: int) -> tuple[Cost, Cost]:
        """The mean cost of `select`, and a bound on each of its counts.

        Both are over the aligned windows of 2^width positions that meet `range(start, stop)`.
        """
        first = start >> width
        last = max(first + 1, -(-stop >> width))
        return mean_and_bound(self._window_costs(width, first, last))

    @abc.abstractmethod
    def _window_costs(self, width: int, first: int, last: int) -> Iterable[tuple[Cost, int]]:
        """(A cost, how many windows have it), for the windows numbered `first` up to `last`."""

    @abc.abstractmethod
    def operator(self, position: int) -> scipy.sparse.csr_matrix:
        """U at one position, on the whole register."""

    @abc.abstractmethod
    def runs(self, start: int, stop: int) -> Iterator[tuple[int, scipy.sparse.csr_matrix]]:
        """The positions from `start` up to `stop`, all in one step, as (how many, their U)."""

    @abc.abstractmethod
    def mean_operator(self, t: float) -> scipy.sparse.csr_matrix:
        """The average of U over the offsets: the rounded sum of the parts, over λ × `scale`.

        For a time-dependent H it is unrounded, so that it is smooth between the breaks.
        """


def mean_and_bound(costs: Iterable[tuple[Cost, int]]) -> tuple[Cost, Cost]:
    """The mean of some costs, each with how often it occurs, and the largest of each count."""
    pairs = [(cost, times) for cost, times in costs if times]
    total = sum(times for _, times in pairs)
    shares = [times / total for _, times in pairs]
    mean, bound = {}, {}
    for name in attrs.fields_dict(Cost):
        counts = [getattr(cost, name) for cost, _ in pairs]
        bound[name] = mean[name] = max(counts, default=0)
        if name != "scratch" and min(counts, default=0) < bound[name]:
            mean[name] = math.fsum(share * n for share, n in zip(shares, counts, strict=True))
    return Cost(**mean), Cost(**bound)
