"""Self-inverse gates U, which every query applies under a control."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.cost import Cost

_PAULIS = {"X": cirq.X, "Y": cirq.Y, "Z": cirq.Z}


class SelfInverse(Composite):
    """A Hermitian unitary U under a control: |0><0| ⊗ I + |1><1| ⊗ U. It counts as one query.

    The first qubit is the control.
    """

    @abc.abstractmethod
    def operator(self) -> scipy.sparse.csr_matrix:
        """U, on the qubits after the control."""

    def cost(self) -> Cost:
        return attrs.evolve(super().cost(), queries=1)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        operator = self.operator()
        tensor[1] = (operator @ tensor[1].reshape(operator.shape[0], -1)).reshape(tensor[1].shape)
        return args.target_tensor

    def __pow__(self, exponent: object) -> SelfInverse:
        return self if exponent in (1, -1) else NotImplemented

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return ("@", *[self.label()] * (self.num_qubits() - 1))


@attrs.frozen(eq=False, repr=False, slots=False)
class ControlledPauli(SelfInverse):
    """U = sign * P for a Pauli string P.

    Attributes:
        letters: One of X, Y and Z for each target. With none, U is the sign alone.
        sign: 1 or -1.
    """

    letters: str
    sign: int = 1

    def _num_qubits_(self) -> int:
        return 1 + len(self.letters)

    def operator(self) -> scipy.sparse.csr_matrix:
        result = scipy.sparse.csr_matrix([[complex(self.sign)]])
        for letter in self.letters:
            result = scipy.sparse.kron(result, cirq.unitary(_PAULIS[letter]), format="csr")
        result.eliminate_zeros()
        return result

    def build(
        self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]
    ) -> Iterator[cirq.OP_TREE]:
        control, *targets = qubits
        if self.sign < 0:
            yield cirq.Z(control)
        for letter, target in zip(self.letters, targets, strict=True):
            if letter == "Y":
                yield cirq.S(target) ** -1, cirq.CNOT(control, target), cirq.S(target)
            else:
                yield (cirq.CNOT if letter == "X" else cirq.CZ)(control, target)

    def cost(self) -> Cost:
        return Cost(queries=1, two_qubit_gates=len(self.letters))

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        qubits = cirq.LineQubit.range(self.num_qubits())
        result = cirq.apply_unitaries(cirq.flatten_to_ops(self.build(qubits, ())), qubits, args)
        assert result is not None
        return result

    def label(self) -> str:
        return f"{'-' if self.sign < 0 else ''}{self.letters or 'I'}"

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return ("@" if self.sign > 0 else "-@", *self.letters)
