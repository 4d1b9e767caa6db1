"""Pauli rotations whose angles have symbols. With values, they become the ordinary gates."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np
import sympy

from cirq_hamsim._values import Value, frozen_array
from cirq_hamsim.gates.pauli_rotation import PauliRotation, support
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.symbolic_sum import real_value


def _expression(value: Any) -> sympy.Expr:
    # Google's serialiser knows numbers, sums, products and powers, and not π.
    return sympy.sympify(value, strict=True).xreplace({sympy.pi: sympy.Float(math.pi)})


@attrs.frozen(eq=False, repr=False, slots=False)
class SymbolicRotation(Value, cirq.Gate):
    """exp(-i angle P), phase included. `letters` has one of X, Y and Z for each qubit."""

    letters: str
    angle: sympy.Expr = attrs.field(converter=_expression)

    def _num_qubits_(self) -> int:
        return len(self.letters)

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names(self.angle))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> cirq.Gate:
        return rotation(self.letters, resolver.value_of(self.angle, recursive))

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        string, turns = cirq.DensePauliString(self.letters).on(*qubits), self.angle / math.pi
        return cirq.PauliStringPhasor(string, qubits, exponent_neg=turns, exponent_pos=-turns)


def rotation(letters: str, angle: Any) -> PauliRotation | SymbolicRotation:
    """exp(-i angle P), as whichever gate suits the angle."""
    if not isinstance(angle, sympy.Expr):
        return PauliRotation(letters, angle)
    return (SymbolicRotation if angle.free_symbols else _numeric)(letters, angle)


def _numeric(letters: str, angle: sympy.Expr) -> PauliRotation:
    return PauliRotation(letters, real_value("an angle", angle))


def _expressions(values: Any) -> np.ndarray:
    return frozen_array([[_expression(value) for value in row] for row in values], object)


@attrs.frozen(eq=False, repr=False, slots=False)
class SymbolicSweeps(PauliSweeps):
    """`PauliSweeps` whose angles are SymPy expressions."""

    angles: np.ndarray = attrs.field(converter=_expressions)

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        return self.paulis, tuple(self.angles.flat), self.mirrored, self.repetitions, self.reorder

    def _has_unitary_(self) -> bool:
        return False

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names(list(set(self.angles.flat))))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> PauliSweeps:
        values = {each: resolver.value_of(each, recursive) for each in set(self.angles.flat)}
        kind: Any = SymbolicSweeps
        if not cirq.parameter_names(list(values.values())):
            kind, values = PauliSweeps, {k: real_value(k, value) for k, value in values.items()}
        return kind(**self._fields() | {"angles": [list(map(values.get, r)) for r in self.angles]})

    def build(self, qubits: Sequence[cirq.Qid], scratch: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        terms = [support(label, qubits) for label in self.paulis.labels()]
        period = []
        for sweep, row in enumerate(self.angles):
            gates = [rotation(p, angle).on(*on) for (p, on), angle in zip(terms, row, strict=True)]
            period += gates[:: -1 if self.mirrored and sweep % 2 else 1]
        return period * self.repetitions
