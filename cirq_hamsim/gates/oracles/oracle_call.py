"""One call to the oracle of a black-box Hamiltonian, as a Cirq gate."""

from __future__ import annotations

import functools
import math
from typing import Any, Self

import attrs
import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.arithmetic.integers import Classical, Register, cut
from cirq_hamsim.gates.arithmetic.lookup import Lookup
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.hamiltonians.sparse_oracle import OracleWires, SparseOracle


@attrs.frozen
class Clock:
    """The time is `start + interval * step`, for a step below `steps`."""

    start: float = 0.0
    interval: float = 0.0
    steps: int = 1

    @property
    def bits(self) -> int:
        """The width of the step register."""
        return (self.steps - 1).bit_length()

    def time(self, step: int) -> float:
        """The time of a step. Those past the end never occur, and stand for the last."""
        return self.start + self.interval * min(step, self.steps - 1)


def magnitude_of(part: float, max_entry: float, value_bits: int) -> int:
    """The size of a real or imaginary part, in units of max_entry / 2^value_bits."""
    return round(math.ldexp(min(abs(part) / max_entry, 1), value_bits)) if part else 0


@attrs.frozen(eq=False, repr=False, slots=False)
class OracleCall(Classical):
    """XORs an entry's position or value into the last registers. See `OracleWires`.

    A position call acts on (column, index, step, row, missing), and a value call on (column, index,
    imaginary, step, sign, magnitude).

    Attributes:
        oracle: The Hamiltonian.
        clock: What the step register means.
        value_bits: The precision of a value call, or None for a position call.
    """

    oracle: SparseOracle
    clock: Clock
    value_bits: int | None = None

    def sizes(self) -> tuple[int, ...]:
        oracle, bits = self.oracle, self.value_bits
        outputs = (oracle.num_qubits, 1, 0, 0) if bits is None else (0, 0, 1, bits + 1)
        imaginary = int(bits is not None and not oracle.real)
        index = (oracle.sparsity - 1).bit_length()
        return oracle.num_qubits, index, imaginary, self.clock.bits, *outputs

    def answer(self, column: int, index: int, imaginary: int, step: int) -> tuple[int, ...]:
        """The row, missing, sign and magnitude of one entry. Those not asked for are 0."""
        oracle = self.oracle
        entry = (
            oracle.read(column, index, self.clock.time(step)) if index < oracle.sparsity else None
        )
        row, value = entry or (0, 0j)
        if self.value_bits is None:
            return row, entry is None, 0, 0
        part = value.imag if imaginary else value.real
        return 0, 0, part < 0, magnitude_of(part, oracle.max_entry, self.value_bits)

    def apply(self, *values: int) -> tuple[int, ...]:
        inputs, outputs = values[:4], values[4:]
        return *inputs, *(old ^ new for old, new in zip(outputs, self.answer(*inputs), strict=True))

    @property
    def num_scratch(self) -> int:
        return self.oracle.scratch_qubits if callable(self.oracle.circuit) else 0

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        circuit = self.oracle.circuit
        if circuit is None:
            raise HamsimError(
                "This SparseOracle's calls are opaque, so they cannot be lowered to gates. Give it "
                'circuit=, a function that builds one call, or circuit="table" if it is small. '
                "Counting with resources() and simulating the plan need neither."
            )
        if not callable(circuit):
            return _table(self).on(*qubits)
        names = ("column", "index", "imaginary", "step", "row", "missing", "sign", "magnitude")
        registers = dict(zip(names, map(tuple, cut(qubits, *self.sizes())), strict=False))
        clock = self.clock
        wires = OracleWires(
            start=clock.start,
            interval=clock.interval,
            steps=clock.steps,
            scratch=tuple(scratch),
            **registers,
        )
        return _vetted(circuit(wires), {*qubits, *scratch})

    def cost(self) -> Cost:
        inside = Cost() if self.oracle.circuit is None else super().cost()
        return attrs.evolve(inside, queries=0, oracle_calls=max(1, inside.oracle_calls))

    def __pow__(self, exponent: object) -> Self:
        return self if exponent in (1, -1) else NotImplemented

    def label(self) -> str:
        return "Oracle"

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        names = ("Oracle", "index", "imag", "time", "row", "missing", "sign", "size")
        return tuple(
            name for name, size in zip(names, self.sizes(), strict=True) for _ in range(size)
        )


def _vetted(tree: Any, wires: set[cirq.Qid]) -> list[cirq.Operation]:
    try:
        operations = list(cirq.flatten_to_ops(tree))
    except TypeError as cause:
        raise HamsimError(f"The oracle's circuit must give Cirq operations: {cause}") from cause
    for operation in operations:
        if not wires.issuperset(operation.qubits):
            raise HamsimError(
                f"The oracle's circuit uses {operation}, which is not on its wires. Declare work "
                "space with scratch_qubits, and take it from wires.scratch."
            )
        if operation.gate is None or not cirq.has_unitary(operation):
            raise HamsimError(
                f"The oracle's circuit must hold only unitary gates, not {operation}."
            )
    return operations


@functools.lru_cache(maxsize=64)
def _table(call: OracleCall) -> Lookup:
    """Every answer to a constant oracle's calls of one kind."""
    rows, values = call.oracle.columns()
    columns, indices = np.indices(rows.shape).reshape(2, -1)
    sizes, bits = call.sizes(), call.value_bits
    keys = (columns << sizes[1] | indices) << sizes[2]
    if bits is None:
        default, words = 1, np.where(rows < 0, 1, 2 * rows).ravel().tolist()
    else:
        parts = np.concatenate([values.real.ravel(), values.imag.ravel()][: 1 + sizes[2]]).tolist()
        keys = np.concatenate([keys, keys + 1][: 1 + sizes[2]])
        largest = call.oracle.max_entry
        default, words = 0, [(x < 0) << (bits + 1) | magnitude_of(x, largest, bits) for x in parts]
    tree = DecisionTree.from_entries(
        sum(sizes[:3]), keys, np.arange(len(keys)) + 1, [default, *words]
    )
    return Lookup(tree, sum(sizes[4:]))
