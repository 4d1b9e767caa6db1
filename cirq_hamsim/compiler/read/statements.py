"""A circuit as the compiler has read it: statements, each of which is routed in its own way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.read.flattening import (
    TapeBuilder,
    flatten_period,
    width,
)
from cirq_hamsim.compiler.tape import Conditions, Tape
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings


@attrs.frozen(eq=False)
class QueryRun:
    """Consecutive queries of Pauli strings through one ancilla. Arrays have one entry a query.

    Attributes:
        paulis: The strings, which may include the identity.
        signs: The `sign` of each `ControlledPauli`.
        angles: The `angle` of each gate.
        exact: Whether the gate is an `ExactRotation` and not a `FractionalQuery`.
        measured: Whether the ancilla is measured after the gate.
        reset: Whether it is then reset.
        clean: Whether the ancilla may be taken to be |0> before the gate.
        when: The conditions under which the gate runs. It is empty if no gate has any.
    """

    paulis: PauliStrings
    signs: np.ndarray
    angles: np.ndarray
    exact: np.ndarray
    measured: np.ndarray
    reset: np.ndarray
    clean: np.ndarray
    when: tuple[Conditions, ...] = ()


class Repeat(NamedTuple):
    """Statements that run several times in a row."""

    statements: list[Statement]
    repetitions: int


class Until(NamedTuple):
    """The body of the `repeat_until` loop `source`."""

    statements: list[Statement]
    source: cirq.CircuitOperation


class Sweeps(NamedTuple):
    """A product formula on the logical qubits `wires`."""

    gate: PauliSweeps
    wires: list[int]

    @property
    def paulis(self) -> PauliStrings:
        """Its strings."""
        return self.gate.paulis

    def plainly(self) -> list[Statement]:
        """The same, as ordinary gates."""
        period = flatten_period(self.gate).renamed(np.array(self.wires))
        return [Repeat([period], self.gate.repetitions)]


class Queries(NamedTuple):
    """A run of queries on `wires`, with each query's measurement and all their operations."""

    run: QueryRun
    wires: list[int]
    measurements: list[cirq.Gate | None]
    operations: list[tuple[cirq.Operation, list[int], Conditions]]

    @property
    def paulis(self) -> PauliStrings:
        """Its strings."""
        return self.run.paulis

    def plainly(self) -> list[Statement]:
        """The same, as ordinary gates."""
        builder = TapeBuilder(0)
        for operation, wires, when in self.operations:
            builder.add(operation, wires, when)
        return [builder.finish()]


Statement: TypeAlias = Tape | Repeat | Until | Sweeps | Queries


def pauli_statements(statements: Iterable[Statement]) -> Iterator[Sweeps | Queries]:
    """The statements that a Pauli network can serve."""
    for statement in statements:
        if isinstance(statement, Sweeps | Queries):
            yield statement
        elif isinstance(statement, Repeat | Until):
            yield from pauli_statements(statement.statements)


def plain_statements(statements: Iterable[Statement]) -> list[Statement]:
    """The same statements with ordinary gates only."""
    result: list[Statement] = []
    for statement in statements:
        if isinstance(statement, Repeat | Until):
            result.append(statement._replace(statements=plain_statements(statement.statements)))
        else:
            result += [statement] if isinstance(statement, Tape) else statement.plainly()
    return result


def total_width(statements: Iterable[Statement]) -> int:
    """One more than the highest qubit that ordinary gates use, scratch included."""
    widths = [width(statement) for statement in statements if isinstance(statement, Tape)]
    widths += [
        total_width(statement.statements)
        for statement in statements
        if isinstance(statement, Repeat | Until)
    ]
    return max(widths, default=0)
