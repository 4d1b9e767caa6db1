"""H as a weighted sum of self-inverse terms, in the corner of a larger unitary."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.errors import NotApplicableError
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.queries.block_encoding import PrepareWeights
from cirq_hamsim.gates.queries.pauli_select import PauliSelect
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.plan import Task
from cirq_hamsim.methods.tasks import forms
from cirq_hamsim.methods.terms.base import EqualTerms, Splitting
from cirq_hamsim.methods.terms.paulis import PauliSplitting

# The share of the error that rounding the weights of a sparse Hamiltonian's terms may take. Each
# halving costs one more index bit, and leaving more to the series would save next to nothing.
_ROUNDING_SHARE = 0.25
_DEFAULT_ERROR = 1e-9


@attrs.frozen(kw_only=True, eq=False, slots=False)
class BlockEncoding:
    """<0| unprepare · select · prepare |0> = (H - its identity term) / `one_norm`.

    Attributes:
        terms: Pauli terms, which are selected by their weights, or terms of equal weight. None if
            only the phase is left.
        phase: The evolution's factor exp(-i phase).
        rounding: What the terms' distance from H adds to the error of the whole evolution.
        doubled: Whether the terms act on a further qubit, which must be in |+>.
    """

    terms: PauliHamiltonian | EqualTerms | None
    one_norm: float
    phase: float
    rounding: float = 0.0
    doubled: bool = False

    @property
    def index_bits(self) -> int:
        """The qubits that pick a term."""
        if isinstance(self.terms, PauliHamiltonian):
            return (len(self.terms.paulis) - 1).bit_length()
        return self.terms.offset_bits if self.terms else 0

    @functools.cached_property
    def select(self) -> SelfInverse:
        """One query. It acts on a control, the index and the register."""
        if isinstance(self.terms, EqualTerms):
            return self.terms.select(0, self.index_bits)
        assert self.terms is not None
        codes = PauliSplitting(self.terms, 0.0).codes
        return PauliSelect(Pieces(self.index_bits, range(len(codes)), codes), self.terms.num_qubits)

    def prepare(self, index: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Gives each term's index the square root of its share of the weight."""
        if isinstance(self.terms, PauliHamiltonian) and index:
            return [PrepareWeights(np.abs(self.terms.coefficients)).on(*index)]
        return [cirq.H(qubit) for qubit in index]

    @functools.cached_property
    def operator(self) -> scipy.sparse.csr_matrix:
        """The encoded matrix, on the register."""
        if isinstance(self.terms, EqualTerms):
            return self.terms.mean_operator(0.0)
        assert self.terms is not None
        return self.terms.matrix() / self.one_norm


def block_encodings(task: Task, method: str) -> list[BlockEncoding]:
    """Each way to encode the task's Hamiltonian: a matrix may have two."""
    if task.hamiltonian.is_time_dependent:
        raise NotApplicableError(
            f'{method} needs a Hamiltonian that is constant in time. Use "trotter" or "bcs".'
        )
    return [
        _from_paulis(form, task) if isinstance(form, PauliHamiltonian) else _from_parts(form, task)
        for form in forms(task)
    ]


def _from_paulis(hamiltonian: PauliHamiltonian, task: Task) -> BlockEncoding:
    paulis, phase = hamiltonian.paulis, hamiltonian.identity * task.time
    if not len(paulis) or not task.time:
        return BlockEncoding(terms=None, one_norm=0.0, phase=phase)
    # Select applies only the differences between neighbours, so like strings should be adjacent.
    order = np.lexsort([*paulis.z.T, *paulis.x.T])
    terms = PauliHamiltonian(hamiltonian.qubits, paulis[order], hamiltonian.coefficients[order])
    return BlockEncoding(terms=terms, one_norm=math.fsum(np.abs(terms.coefficients)), phase=phase)


def _from_parts(splitting: Splitting, task: Task) -> BlockEncoding:
    if not splitting.one_norm or not task.time:
        return BlockEncoding(terms=None, one_norm=0.0, phase=splitting.phase)
    allowed = _ROUNDING_SHARE * min(task.error or _DEFAULT_ERROR, 1)
    terms = splitting.equal_terms(allowed / abs(task.time), steps=1)
    return BlockEncoding(
        terms=terms,
        one_norm=splitting.one_norm,
        phase=splitting.phase,
        rounding=terms.rounding * abs(task.time),
        doubled=splitting.doubled,
    )
