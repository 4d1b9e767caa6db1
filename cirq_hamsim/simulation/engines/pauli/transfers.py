"""A noisy circuit as Pauli transfer matrices on pairs of qubits, listed from the last to the first.

Letters are numbered 0 to 3 for I, X, Z and Y, and a pair of them is 4 a + b.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim._jit import kernel
from cirq_hamsim.simulation.engines.clusters import clusters_of, embedded
from cirq_hamsim.simulation.instructions import Instruction, kraus_of
from cirq_hamsim.simulation.noise.readout import PAULIS

# Smaller entries are what rounding leaves of a zero.
_ROUNDING = 1e-14
# Ordering takes the cube of the qubits in a cone, which is about a second for this many.
_MOST_ORDERED_QUBITS = 1500
_BASES = {2: PAULIS.reshape(4, 4), 4: np.einsum("aij,bkl->abikjl", PAULIS, PAULIS).reshape(16, 16)}


class Transfers(NamedTuple):
    """Each turns the pair of letters p into the sum over q of `matrices[i, p, q]` times q.

    Attributes:
        pairs: The two qubits of each. A lone qubit is paired with a spare one, numbered last.
        matrices: Where a qubit starts in a state of its own, its first one also takes the
            expectation in that state, and leaves I.
        guesses: Shape (transfers, 2, 4). Rough expectations of the letters that each one leaves.
        final_guesses: Those of each qubit at the end of the circuit.
    """

    pairs: np.ndarray
    matrices: np.ndarray
    guesses: np.ndarray
    final_guesses: np.ndarray


def transfers_of(
    instructions: Sequence[Instruction],
    qubits: Sequence[cirq.Qid],
    bloch: np.ndarray,
    separate: np.ndarray,
) -> Transfers:
    """Takes instructions on one or two qubits, without measurements or conditions.

    Args:
        instructions: The gates and channels.
        qubits: The qubits, in the order that numbers them.
        bloch: The expectations of the four letters on each qubit at the start.
        separate: Marks the qubits that start in a state of their own.
    """
    numbers, spare = {qubit: number for number, qubit in enumerate(qubits)}, len(qubits)
    instructions = _in_sweeps(instructions, numbers)
    # So every qubit has a first transfer, even if it is idle.
    clusters = clusters_of([*(Instruction(cirq.I, (qubit,)) for qubit in qubits), *instructions])
    pairs, matrices = np.full((len(clusters), 2), spare), np.empty((len(clusters), 16, 16))
    known: dict[tuple[int, tuple[int, ...]], np.ndarray] = {}
    for index, cluster in enumerate(reversed(clusters)):
        pairs[index, : len(cluster.qubits)] = [numbers[qubit] for qubit in cluster.qubits]
        product = np.eye(16)
        for gate, targets, _, _ in cluster.instructions:
            key = id(gate), tuple(map(cluster.qubits.index, targets))
            if key not in known:
                known[key] = embedded(_transfer_matrix(gate), key[1], 2, 4)
            product = known[key] @ product
        matrices[index] = product
    bloch, separate = np.vstack([bloch, [1, 0, 0, 0]]), np.append(separate, False)
    is_first = _first_uses(pairs, spare + 1)
    _turn_to_sparse_axes(pairs, matrices, is_first)
    guesses = _mean_field(pairs, matrices, final := bloch.copy())
    for index, side in zip(*np.nonzero(is_first & separate[pairs]), strict=True):
        letters = np.moveaxis(matrices[index].reshape(16, 4, 4), 1 + side, -1)
        letters[..., 0] = letters @ bloch[pairs[index, side]]
        letters[..., 1:] = 0
    matrices[np.abs(matrices) < _ROUNDING] = 0
    return Transfers(pairs, matrices, guesses, final)


def _in_sweeps(
    instructions: Sequence[Instruction], numbers: dict[cirq.Qid, int]
) -> list[Instruction]:
    """Lists each layer of diagonal gates qubit by qubit, so that a front can follow it closely.

    Side by side, as a device runs them, each would have to wait for the others on its qubits.
    """
    is_diagonal: dict[int, bool] = {}
    barriers, latest, keys = [0] * len(numbers), [0] * len(numbers), []
    for gate, qubits, _, _ in instructions:
        if id(gate) not in is_diagonal:
            operators = kraus_of(gate)
            is_diagonal[id(gate)] = not (operators * (1 - np.eye(operators.shape[1]))).any()
        wires = sorted(numbers[qubit] for qubit in qubits)
        layer = 1 + max((barriers if is_diagonal[id(gate)] else latest)[wire] for wire in wires)
        for wire in wires:
            latest[wire] = max(latest[wire], layer)
            barriers[wire] = barriers[wire] if is_diagonal[id(gate)] else layer
        keys.append((layer, wires))
    return [instructions[index] for index in sorted(range(len(keys)), key=keys.__getitem__)]


def _transfer_matrix(gate: cirq.Gate) -> np.ndarray:
    """Entry (p, q) is the weight of q in the letter p taken back through the gate."""
    operators = kraus_of(gate)
    basis = _BASES[size := operators.shape[1]]
    channel = np.einsum("kab,kcd->acbd", operators, operators.conj()).reshape(size**2, -1)
    return (basis.conj() @ channel @ basis.T).real / size


def _first_uses(pairs: np.ndarray, count: int) -> np.ndarray:
    earliest = np.zeros(count, dtype=int)
    np.maximum.at(earliest, pairs, np.arange(len(pairs))[:, np.newaxis])
    return (earliest[pairs] == np.arange(len(pairs))[:, np.newaxis]) | (pairs == count - 1)


@kernel
def _turn_to_sparse_axes(pairs: np.ndarray, matrices: np.ndarray, is_first: np.ndarray) -> None:
    """Recovers the Cliffords that a compiler has merged into its one-qubit gates.

    Between two transfers a qubit's three letters may stand for any three perpendicular axes. Those
    are taken that concentrate the later transfer in the fewest entries: plane by plane, the turn
    that maximises the sum of the entries' fourth powers, which is known as quartimax.
    """
    axes = np.zeros((pairs.max() + 1, 4, 4))
    for letter in range(4):
        axes[:, letter, letter] = 1
    for index in range(len(pairs)):
        matrix = matrices[index]
        for side in range(2):
            own, stride, other = axes[pairs[index, side]], 4 - 3 * side, 1 + 3 * side
            before = matrix.copy()
            matrix[:] = 0
            for new in range(4):
                for old in range(4):
                    for rest in range(4):
                        for column in range(16):
                            matrix[new * stride + rest * other, column] += (
                                own[old, new] * before[old * stride + rest * other, column]
                            )
            for new in range(4):
                for old in range(4):
                    own[old, new] = old == new
        for _ in range(100):
            largest = 0.0
            for side in range(2):
                for first in range(1, 4):
                    if not is_first[index, side]:
                        own = axes[pairs[index, side]]
                        largest = max(largest, _turn(matrix, own, side, first, first % 3 + 1))
            if largest < 1e-15:
                break


@kernel
def _turn(matrix: np.ndarray, axes: np.ndarray, side: int, first: int, second: int) -> float:
    """Makes the best turn in the plane of two letters, and returns its size."""
    stride, other = 4 - 3 * side, 1 + 3 * side
    fourth = 0j
    for row in range(16):
        for rest in range(0, 4 * other, other):
            point = complex(matrix[row, first * stride + rest], matrix[row, second * stride + rest])
            fourth += (point * point) * (point * point)
    angle = np.angle(fourth) / 4 if abs(fourth) > 1e-9 else 0.0
    cosine, sine = np.cos(angle), np.sin(angle)
    for row in range(16):
        for rest in range(0, 4 * other, other):
            x, y = matrix[row, first * stride + rest], matrix[row, second * stride + rest]
            matrix[row, first * stride + rest] = cosine * x + sine * y
            matrix[row, second * stride + rest] = cosine * y - sine * x
    for row in range(4):
        x, y = axes[row, first], axes[row, second]
        axes[row, first], axes[row, second] = cosine * x + sine * y, cosine * y - sine * x
    return abs(angle)


def _mean_field(pairs: np.ndarray, matrices: np.ndarray, bloch: np.ndarray) -> np.ndarray:
    """Takes `bloch` to the end as if qubits never correlated. Returns it before each transfer."""
    guesses = np.empty((len(pairs), 2, 4))
    for index in range(len(pairs) - 1, -1, -1):
        first, second = guesses[index] = bloch[pairs[index]]
        after = matrices[index] @ np.outer(first, second).ravel()
        bloch[pairs[index]] = after[::4], after[:4]
        # Its rounding would double with every transfer.
        bloch[pairs[index], 0] = 1
    return guesses


def order_for(pairs: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The transfers in the light cone of the marked qubits, in an order that keeps a sum short.

    A qubit's letters vanish into its initial state at its first transfer. So the qubit that is
    nearest to that point is taken there next, and the cone is crossed as a front.
    """
    inside = np.flatnonzero(_in_cone(pairs, np.append(measured, False)))
    own = np.where(pairs[inside] == len(measured), pairs[inside, :1], pairs[inside])
    qubits, numbers = np.unique(own, return_inverse=True)
    if len(qubits) > _MOST_ORDERED_QUBITS:
        return inside
    return inside[np.argsort(_rounds(numbers.reshape(-1, 2), len(qubits)), kind="stable")]


@kernel
def _in_cone(pairs: np.ndarray, reached: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(pairs), dtype=np.bool_)
    for index in range(len(pairs)):
        if reached[pairs[index, 0]] or reached[pairs[index, 1]]:
            inside[index] = reached[pairs[index, 0]] = reached[pairs[index, 1]] = True
            reached[-1] = False
    return inside


@kernel
def _rounds(pairs: np.ndarray, count: int) -> np.ndarray:
    """The round in which each transfer is due, where each round finishes one qubit."""
    # Finishing the qubit q takes the first needs[q, r] transfers of each qubit r.
    needs, numbers = np.zeros((count, count), dtype=np.int32), np.empty(len(pairs), dtype=np.int32)
    for index in range(len(pairs)):
        first, second = pairs[index, 0], pairs[index, 1]
        for qubit in range(count):
            need = max(needs[first, qubit], needs[second, qubit])
            needs[first, qubit] = needs[second, qubit] = need + (qubit in (first, second))
        numbers[index] = needs[first, first]
    # By the end of the round k, so are done[k + 1, r].
    done = np.zeros((count + 1, count), dtype=np.int32)
    for turn in range(count):
        best, least = 0, 1 << 62
        for candidate in range(count):
            if done[turn, candidate] < needs[candidate, candidate]:
                missing = 0
                for qubit in range(count):
                    missing += max(0, needs[candidate, qubit] - done[turn, qubit])
                if missing < least:
                    best, least = candidate, missing
        for qubit in range(count):
            done[turn + 1, qubit] = max(done[turn, qubit], needs[best, qubit])
    rounds, turns = np.empty(len(pairs), dtype=np.int64), np.zeros(count, dtype=np.int64)
    for index in range(len(pairs)):
        qubit = pairs[index, 0]
        while done[turns[qubit], qubit] < numbers[index]:
            turns[qubit] += 1
        rounds[index] = turns[qubit]
    return rounds
