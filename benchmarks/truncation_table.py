"""The true error of one truncated segment, from the unary and compressed circuits.

U cycles through X, Z, Y, Z on one qubit, and the angles sum to 0.1438. Every outcome of the
recursive measurement is followed, corrected ideally, and added to the Choi state.
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.stats

from cirq_hamsim.gates.compression.fault_search import FaultRemoval, FaultTest
from cirq_hamsim.gates.compression.gap_registers import GapRegisters
from cirq_hamsim.gates.compression.segment_select import CompressedSelect, UnarySelect
from cirq_hamsim.gates.queries.fractional_query import control_turn, control_weight
from cirq_hamsim.gates.queries.self_inverse import SelfInverse
from cirq_hamsim.methods.bcs.truncation import truncation_error

ACTION = 0.1438
CYCLE = (cirq.X, cirq.Z, cirq.Y, cirq.Z)
ROWS = [(4, 1), (4, 2), (4, 3), (8, 2), (8, 3), (8, 5)]


@attrs.frozen(eq=False, repr=False, slots=False)
class Cycle(SelfInverse):
    """U at position j is the j-th of X, Z, Y, Z, X, ..."""

    width: int

    def _num_qubits_(self) -> int:
        return self.width + 2

    def operator(self) -> scipy.sparse.csr_matrix:
        blocks = [
            scipy.sparse.csr_matrix(cirq.unitary(CYCLE[j % 4])) for j in range(1 << self.width)
        ]
        return scipy.sparse.block_diag(blocks, format="csr")

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        control, *_, high, low, target = qubits
        for j, pauli in enumerate(CYCLE):
            yield pauli(target).controlled_by(control, high, low, control_values=[1, *divmod(j, 2)])


Branches = Iterator[tuple[list[int], np.ndarray]]
BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


def run(operations: cirq.OP_TREE, state: np.ndarray) -> np.ndarray:
    """Applies gates on LineQubits. The last two qubits are the system and its reference."""
    qubits = cirq.LineQubit.range(state.size.bit_length() - 1)
    tensor = state.reshape((2,) * len(qubits)).astype(complex)
    args = cirq.ApplyUnitaryArgs(tensor, np.empty_like(tensor), range(len(qubits)))
    return cirq.apply_unitaries(cirq.flatten_to_ops(operations), qubits, args).reshape(-1, 2, 4)


def unary_branches(size: int, weight: int) -> Branches:
    """Each set of faults, with the state that it leaves."""
    width, angle = size.bit_length() - 1, ACTION / size
    *controls, system = cirq.LineQubit.range(size + 1)
    turn, select = control_turn(angle), UnarySelect(Cycle(width), width, weight, angle)
    circuit = [turn.on_each(controls), select(*controls, system), (turn**-1).on_each(controls)]
    final = run(circuit, np.kron(np.eye(2**size)[0], BELL)).reshape(-1, 1, 4)
    for bits, rows in zip(itertools.product([0, 1], repeat=size), final, strict=True):
        yield np.flatnonzero(bits).tolist(), rows


def compressed_branches(size: int, weight: int) -> Branches:
    """The same, by following every path of the recursive measurement."""
    width, angle = size.bit_length() - 1, ACTION / size
    registers = GapRegisters(weight, width, angle)
    *controls, flag, system = cirq.LineQubit.range(registers.num_qubits + 2)

    def test(boundary: int, state: np.ndarray) -> list[np.ndarray]:
        """The branch for each reading of the flag, after it has been reset."""
        tested = run(FaultTest(registers, boundary).on(*controls, flag), state)
        return [np.stack([tested[:, bit], 0 * tested[:, bit]], axis=1) for bit in (0, 1)]

    def search(state: np.ndarray, faults: list[int]) -> Branches:
        clean, faulty = test(0, state)
        yield faults, clean[:, 0]
        yield from bisect(faulty, faults, 0, size)

    def bisect(state: np.ndarray, faults: list[int], low: int, high: int) -> Branches:
        if np.linalg.norm(state) < 1e-8:  # a probability of 1e-16
            return
        if high - low == 1:
            cleared = run(FaultRemoval(registers, low).on(*controls), state)
            yield from search(cleared, [*faults, low])
            return
        middle = (low + high) // 2
        clean, faulty = test(middle, state)
        yield from bisect(clean, faults, low, middle)
        yield from bisect(faulty, faults, middle, high)

    select = CompressedSelect(Cycle(width), width, weight, angle).on(*controls, system)
    start = np.kron(cirq.one_hot(shape=2 << len(controls), dtype=complex), BELL)
    return search(run([registers.prepare(controls), select], start), [])


def assess(branches: Branches, size: int) -> tuple[float, float, float]:
    """Returns the total probability, that of no fault, and the error of the Choi state."""
    choi, no_fault = np.zeros((4, 4), dtype=complex), 0.0
    for faults, rows in branches:
        ideal = np.eye(2)
        for j in range(size):
            turn = np.pi / 4 if j in faults else -ACTION / size
            ideal = scipy.linalg.expm(1j * turn * cirq.unitary(CYCLE[j % 4])) @ ideal
        corrected = rows @ np.kron(ideal, np.eye(2)).conj()
        choi += corrected.T @ corrected.conj()
        no_fault += 0.0 if faults else np.linalg.norm(rows) ** 2
    error = np.abs(np.linalg.eigvalsh(choi - np.outer(BELL, BELL))).sum() / 2
    return np.trace(choi).real, no_fault, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-qubits", type=int, default=16, help="for the compressed circuits")
    limit = parser.parse_args().max_qubits
    print("| m | k | P(no fault) | τ | Error, unary | Error, compressed | Proven bound |")
    print("|---|---|---|---|---|---|---|")
    for size, weight in ROWS:
        total, no_fault, error = assess(unary_branches(size, weight), size)
        compressed, qubits = "", weight * size.bit_length() + 3
        if qubits <= limit:
            total, no_fault, value = assess(compressed_branches(size, weight), size)
            compressed = f"{value:.1e}"
        assert abs(total - 1) < 1e-12, "the outcomes' probabilities must sum to 1"
        tail = scipy.stats.binom.sf(weight, size, control_weight(ACTION / size))
        bound = truncation_error(size, ACTION / size, weight)
        print(
            f"| {size} | {weight} | {no_fault:.4f} | {tail:.1e} | {error:.1e} "
            f"| {compressed or f'not run ({qubits} qubits)'} | {bound:.1e} |"
        )


if __name__ == "__main__":
    main()
