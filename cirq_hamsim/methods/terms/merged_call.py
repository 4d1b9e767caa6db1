"""The circuit of one call to a sum of oracles and other Hamiltonians, each times its schedule."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import attrs
import cirq

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.gates.arithmetic.horner import Horner
from cirq_hamsim.gates.arithmetic.integers import Add, Register, Scale, cut
from cirq_hamsim.gates.arithmetic.ripple import flip
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI, conjugated
from cirq_hamsim.gates.composite import Composite
from cirq_hamsim.gates.oracles.oracle_call import Clock
from cirq_hamsim.gates.queries.block_encoding import FlipSign
from cirq_hamsim.hamiltonians.schedules.coefficients import Schedule
from cirq_hamsim.methods.terms.columns import Columns
from cirq_hamsim.methods.terms.curves import Curve, CurveTable, Steps, approximate


@attrs.frozen(eq=False)
class Summands:
    """The terms of the sum, a bound on its entries, and the evolution's start and length."""

    terms: tuple[tuple[Schedule, Columns], ...]
    max_entry: float
    start: float
    time: float


@attrs.frozen(eq=False, repr=False, slots=False)
class MergedCall(Composite):
    """Acts on the column, index, imaginary, step and output wires of `OracleWires`.

    It finds the row in the index's slot, which is missing if an earlier term has it too. A value is
    the sum over terms of the schedule times that row's entry, with guard bits that keep it within
    half a unit before it is rounded. Simulators use the shortcut of the call that holds this gate.
    """

    summands: Summands
    sizes: tuple[int, ...]
    clock: Clock
    value_bits: int | None

    def _num_qubits_(self) -> int:
        return sum(self.sizes)

    @functools.cached_property
    def _guard_bits(self) -> int:
        # In units of the last guard bit, a term errs by 1.5 for each addend, 1 for each digit of
        # its schedule, and less than 3 from that schedule's own error.
        each = [1.5 * columns.most_addends + 3 for _, columns in self.summands.terms]
        digits = (self.value_bits or 0) + 2
        return next(
            g for g in itertools.count(1) if sum(each) + len(each) * (digits + g) < 2 ** (g - 1)
        )

    @property
    def _point(self) -> int:
        """The bits after the point of an entry and of a schedule. Their product has one fewer."""
        return (self.value_bits or 0) + self._guard_bits + 1

    @functools.cached_property
    def _curves(self) -> list[tuple[Horner, int]]:
        """For each term, the arithmetic for its factor in the sum, and the low bits to drop."""
        if self.value_bits is None or self.clock.steps == 1:
            return []
        total, count, point = self.summands, self.clock.steps, self._point
        steps, curves = Steps(Fraction(total.start), Fraction(total.time) / count, count), []
        for schedule, columns in total.terms:
            share = Fraction(columns.max_entry) / Fraction(total.max_entry)
            tolerance = math.ldexp(1 / (share or 1), -point)
            pieces, error = approximate(schedule, steps, tolerance, point)
            if error > 2 * tolerance:
                raise HamsimError(
                    f"The coefficients cannot be evaluated to within {tolerance:.2g}."
                )
            for extra in itertools.count(1):
                curve = Curve(pieces, share * 2 ** (point - 1 + extra))
                if (table := CurveTable([curve], point + 1 + extra)).layout.error <= 1 << (
                    extra - 1
                ):
                    break
            curves.append((table.window(0, steps.bits), extra))
        return curves

    def _scratch_sizes(self) -> list[int]:
        terms, answer = self.summands.terms, self.sizes[0] + 1
        work = max(columns.num_work(self._point) for _, columns in terms)
        sizes = [answer, answer, len(terms), len(terms), 2, work]
        if self.value_bits is None:
            return sizes
        factor = max((horner.num_scratch for horner, _ in self._curves), default=self._point + 1)
        return [*sizes, *[self._point + 2] * 3, factor]

    @property
    def num_scratch(self) -> int:
        return sum(self._scratch_sizes())

    def build(self, qubits: Register, scratch: Register) -> cirq.OP_TREE:
        column, index, imaginary, step, outputs, _ = cut(qubits, *self.sizes)
        row, other, chosen, seen, (present, flag), work, *numbers = cut(
            scratch, *self._scratch_sizes()
        )
        terms = [columns for _, columns in self.summands.terms]

        def if_same_row(
            columns: Columns, slot: int, also: Register, bits: str, target: cirq.Qid
        ) -> cirq.OP_TREE:
            """Toggles `target` if a slot has the row that was found, and `also` reads `bits`."""
            compare = [columns.position(slot, column, other, work), map(cirq.CNOT, row[:-1], other)]
            return list(
                conjugated(compare, _toggle([*other, *also], "0" * len(other) + bits, target))
            )

        find: list[cirq.OP_TREE] = []
        slots = (
            (k, columns, slot)
            for k, columns in enumerate(terms)
            for slot in range(columns.sparsity)
        )
        for number, (k, columns, slot) in enumerate(slots):
            pick = _toggle(index, f"{number:0{len(index)}b}"[: len(index)], flag)
            copy = [CHEAP_TOFFOLI(flag, *pair) for pair in zip(other, row, strict=True)]
            later = [cirq.CNOT(flag, earlier) for earlier in chosen[:k]]
            find.append(
                list(conjugated([pick, columns.position(slot, column, other, work)], [copy, later]))
            )
        for k, columns in enumerate(terms[:-1]):
            find += [
                if_same_row(columns, s, [chosen[k]], "1", seen[k]) for s in range(columns.sparsity)
            ]
        find.append(_toggle([row[-1], *seen], "0" * (1 + len(seen)), present))
        if self.value_bits is None:
            copy = [TOFFOLI(present, *pair) for pair in zip(row[:-1], outputs[:-1], strict=True)]
            return conjugated(find, [copy, cirq.CNOT(present, outputs[-1]), cirq.X(outputs[-1])])

        entry, addend, total, factor, _ = numbers

        def read(columns: Columns) -> Iterator[cirq.OP_TREE]:
            """Adds a term's entry in that row to `entry`."""
            for slot in range(columns.sparsity):
                for each in columns.addends(slot, column, imaginary, self._point, work):
                    wanted = [] if each.imaginary is None else imaginary
                    match = if_same_row(
                        columns,
                        slot,
                        [present, *wanted],
                        f"1{each.imaginary}"[: 1 + len(wanted)],
                        flag,
                    )
                    # The complement stands for the negative, and is short of it by one unit.
                    sources = [each.sign, *each.magnitude]
                    load = [
                        CHEAP_TOFFOLI(flag, *pair) for pair in zip(sources, addend, strict=False)
                    ]
                    load += [cirq.CNOT(addend[0], bit) for bit in addend[1:]]
                    yield conjugated(
                        [match, each.operations, load], Add(len(entry)).on(*addend, *entry)
                    )

        guard = self._guard_bits
        compute: list[cirq.OP_TREE] = [flip(total, 1 << (guard - 1))]
        for k, columns in enumerate(terms):
            if columns.max_entry:
                evaluate, digits = self._factor(k, step, factor)
                product = Scale(len(digits), len(entry)).on(*digits, *entry, *addend)
                add = Add(len(total)).on(*addend, *total)
                compute.append(
                    conjugated([read(columns), evaluate, cirq.X(digits[0]), product], add)
                )
        sign, size = total[0], total[-guard - len(outputs) + 1 : -guard]
        compute += (
            [cirq.CNOT(sign, bit) for bit in size],
            Add(len(size)).on(*addend[: len(size) - 1], sign, *size),
        )
        return conjugated([find, compute], list(map(cirq.CNOT, [sign, *size], outputs)))

    def _factor(
        self, term: int, step: Register, scratch: Register
    ) -> tuple[cirq.OP_TREE, Register]:
        """Half a term's schedule times its share of the largest entry, in two's complement."""
        size = self._point + 1
        if self._curves:
            horner, extra = self._curves[term]
            operations, result = horner.compute((), step, scratch[: horner.num_scratch])
            return operations, result[-size - extra : -extra]
        schedule, columns = self.summands.terms[term]
        value = schedule(self.clock.start) * columns.max_entry / self.summands.max_entry
        return flip(scratch[:size], math.floor(math.ldexp(value, self._point - 1))), scratch[:size]


def _toggle(controls: Register, bits: str, target: cirq.Qid) -> list[cirq.Operation]:
    """Flips `target` where the controls read `bits`."""
    return [cirq.H(target), FlipSign(bits + "1").on(*controls, target), cirq.H(target)]
