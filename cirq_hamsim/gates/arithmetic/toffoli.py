"""Toffoli gates with the fewest two-qubit gates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost


@attrs.frozen(eq=False, repr=False, slots=False)
class Toffoli(Composite):
    """|a, b, t> -> |a, b, t ^ ab>, in six CNOTs where Cirq's own decomposition takes eight."""

    def _num_qubits_(self) -> int:
        return 3

    def build(
        self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]
    ) -> Iterator[cirq.OP_TREE]:
        a, b, target = qubits
        yield cirq.H(target)
        for control, power in ((b, -1), (a, 1), (b, -1), (a, 1)):
            yield cirq.CNOT(control, target), cirq.T(target) ** power
        yield cirq.H(target)
        yield cirq.T(b), cirq.CNOT(a, b), cirq.T(a), cirq.T(b) ** -1, cirq.CNOT(a, b)

    def cost(self) -> Cost:
        return Cost(toffolis=1, two_qubit_gates=6)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return cirq.apply_unitary(cirq.CCX, args)

    def __pow__(self, exponent: object) -> Toffoli:
        return self if exponent in (1, -1) else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return "@", "@", "X"


@attrs.frozen(eq=False, repr=False, slots=False)
class CheapToffoli(Composite):
    """The Margolus gate: a Toffoli in three CNOTs, but for a factor -1 on |1, 0, 1>.

    It is exact when it computes into |0> or uncomputes back to it. On any target, its signs
    cancel between a computation and its reverse.
    """

    def _num_qubits_(self) -> int:
        return 3

    def build(
        self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]
    ) -> Iterator[cirq.OP_TREE]:
        a, b, target = qubits
        turn, back = cirq.ry(np.pi / 4)(target), cirq.ry(-np.pi / 4)(target)
        yield turn, cirq.CNOT(b, target), turn, cirq.CNOT(a, target)
        yield back, cirq.CNOT(b, target), back

    def cost(self) -> Cost:
        return Cost(toffolis=1, two_qubit_gates=3)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        args.target_tensor[args.subspace_index(0b101)] *= -1
        return cirq.apply_unitary(cirq.CCX, args)

    def __pow__(self, exponent: object) -> CheapToffoli:
        return self if exponent in (1, -1) else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return "@", "@", "X~"


TOFFOLI = Toffoli()
CHEAP_TOFFOLI = CheapToffoli()


def conjunction(
    controls: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]
) -> tuple[list[cirq.Operation], cirq.Qid]:
    """Computes the AND of `controls` in `len(controls) - 1` scratch qubits.

    Returns the operations, which run backwards to uncompute, and the qubit that holds the answer.
    """
    result, operations = controls[0], []
    for control, target in zip(controls[1:], scratch[: len(controls) - 1], strict=True):
        operations.append(CHEAP_TOFFOLI(result, control, target))
        result = target
    return operations, result


def fold(
    controls: Sequence[cirq.Qid], clean: Sequence[cirq.Qid]
) -> tuple[list[cirq.Operation], Sequence[cirq.Qid]]:
    """Leaves the AND of `controls` as that of one or two qubits, in place but for one clean qubit.

    Where a pair is not 11 the answer is 0 anyway. So once its AND is stored, the pair serves as
    scratch for the pairs after it (Khattar and Gidney, arXiv:2407.17966).

    Returns the operations, which run backwards to restore the controls, and those qubits.
    """
    if len(controls) <= 2:
        return [], controls
    operations = [CHEAP_TOFFOLI(controls[0], controls[1], clean[0])]
    pairs = range(2, len(controls) - 1, 2)
    for first in pairs:
        free = controls[first - 1]
        operations += [cirq.X(free), CHEAP_TOFFOLI(controls[first], controls[first + 1], free)]
    held = [controls[first - 1] for first in pairs] + [controls[-1]] * (len(controls) % 2)
    rest = held[-1]
    for index in reversed(range(len(held) - 1)):
        free = controls[2 * index]
        operations += [cirq.X(free), CHEAP_TOFFOLI(held[index], rest, free)]
        rest = free
    return operations, (clean[0], rest)


def conjugated(compute: cirq.OP_TREE, middle: cirq.OP_TREE) -> Iterator[cirq.OP_TREE]:
    """Runs `compute`, then `middle`, then the inverse of `compute`."""
    operations = list(cirq.flatten_to_ops(compute))
    yield operations
    yield middle
    yield [operation**-1 for operation in reversed(operations)]
