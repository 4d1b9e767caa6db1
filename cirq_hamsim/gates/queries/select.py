"""The base of the gates that apply the self-inverse term named by an index register."""

from __future__ import annotations

import abc
import functools

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.arithmetic.integers import Register, cut
from cirq_hamsim.gates.arithmetic.ripple import flip
from cirq_hamsim.gates.queries.self_inverse import SelfInverse

MAX_OPERATOR_QUBITS = 26

# A matrix with one entry in each row and column, as (the row of each column, its entry).
Action = tuple[np.ndarray, np.ndarray]


def basis_states(num_qubits: int) -> np.ndarray:
    """Every index of a register, where that fits in memory."""
    if num_qubits > MAX_OPERATOR_QUBITS:
        raise TooLargeError(
            f"A matrix on {num_qubits} qubits has 2^{num_qubits} columns, and the limit is "
            f"2^{MAX_OPERATOR_QUBITS}. Count this plan with resources() instead of simulating it."
        )
    return np.arange(1 << num_qubits)


def as_matrix(action: Action) -> scipy.sparse.csr_matrix:
    """The sparse matrix of an action."""
    rows, entries = action
    pointers = np.arange(len(rows) + 1, dtype=np.int32)
    columns = np.empty(len(rows), dtype=np.int32)
    columns[rows] = pointers[:-1]
    return scipy.sparse.csr_matrix(
        (entries[columns].astype(complex), columns, pointers), shape=(len(rows), len(rows))
    )


def apply_rotation(args: cirq.ApplyUnitaryArgs, swap: Action, angles: np.ndarray) -> np.ndarray:
    """Applies exp(-i S diag(angles)), for a self-inverse S that commutes with the diagonal."""
    rows, entries = swap
    tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
    states = tensor.reshape(len(rows), -1)
    moved = ((-1j * entries * np.sin(angles))[:, None] * states)[rows]
    tensor[...] = (np.cos(angles)[:, None] * states + moved).reshape(tensor.shape)
    return args.target_tensor


class Select(SelfInverse):
    """The sum over j of |j><j| ⊗ U(j), where each U(j) has one entry in each column."""

    @property
    @abc.abstractmethod
    def width(self) -> int:
        """The number of qubits that hold j."""

    @abc.abstractmethod
    def action(self, index: int) -> Action:
        """U(index)."""

    def operator(self) -> scipy.sparse.csr_matrix:
        return self._operator

    @functools.cached_property
    def _operator(self) -> scipy.sparse.csr_matrix:
        size = len(basis_states(self.num_qubits() - 1)) >> self.width
        actions = [self.action(index) for index in range(1 << self.width)]
        rows = np.concatenate([rows + size * index for index, (rows, _) in enumerate(actions)])
        return as_matrix((rows, np.concatenate([entries for _, entries in actions])))

    def label(self) -> str:
        return "U"

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        targets = self.num_qubits() - 1 - self.width
        return ("@", *["j"] * self.width, *["U(j)" if self.width else "U"] * targets)


@attrs.frozen(eq=False, repr=False, slots=False)
class Window(Select):
    """The terms of another select at the 2^size indices from `start`, a multiple of 2^size.

    Index bits that `whole` lacks are ignored, and those that the window lacks are constants.
    """

    whole: Select
    start: int
    size: int

    @property
    def width(self) -> int:
        return self.size

    def _num_qubits_(self) -> int:
        return self.whole.num_qubits() - self.whole.width + self.size

    def action(self, index: int) -> Action:
        return self.whole.action((self.start + index) % (1 << self.whole.width))

    @property
    def num_scratch(self) -> int:
        return max(0, self.whole.width - self.size)

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        control, _, rest = cut(qubits, 1, max(0, self.size - self.whole.width))
        constants = flip(scratch, self.start >> self.size)
        return constants, self.whole.on(*control, *scratch, *rest), constants


def window(whole: Select, start: int, size: int) -> Select:
    """As `Window`, but `whole` itself where the window is all of it."""
    return whole if size == whole.width else Window(whole, start % (1 << whole.width), size)


@attrs.frozen(eq=False, repr=False, slots=False)
class MirroredSelect(Select):
    """The terms of another select, with each sweep of 2^`sweep_bits` followed by its reverse.

    With `reverse_only`, the sweeps are only reversed, and the index is no wider than before.
    """

    sweeps: Select
    sweep_bits: int
    reverse_only: bool = False

    @property
    def width(self) -> int:
        return self.sweeps.width + (not self.reverse_only)

    def _num_qubits_(self) -> int:
        return self.sweeps.num_qubits() + (not self.reverse_only)

    def action(self, index: int) -> Action:
        sweep, offset = divmod(index, 1 << self.sweep_bits)
        sweep, backward = (sweep, 1) if self.reverse_only else divmod(sweep, 2)
        offset ^= backward * ((1 << self.sweep_bits) - 1)
        return self.sweeps.action(sweep << self.sweep_bits | offset)

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        upper, turning, offset, targets = cut(
            qubits, 1 + self.sweeps.width - self.sweep_bits, not self.reverse_only, self.sweep_bits
        )
        mirror = [cirq.CNOT(*turning, bit) if turning else cirq.X(bit) for bit in offset]
        return mirror, self.sweeps.on(*upper, *offset, *targets), mirror
