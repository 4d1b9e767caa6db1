"""A time-dependent sum that holds a black box, as one time-dependent black box."""

from __future__ import annotations

import functools
import math

import cirq

from cirq_hamsim.gates.oracles.oracle_call import Clock
from cirq_hamsim.hamiltonians.sparse_oracle import Entry, OracleWires, SparseOracle
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.terms.columns import columns_of
from cirq_hamsim.methods.terms.merged_call import MergedCall, Summands
from cirq_hamsim.methods.terms.timeline import Drive


def merged_oracle(
    hamiltonian: TimeDependent, start: float, time: float
) -> tuple[SparseOracle, list[Drive]]:
    """One oracle for the whole sum, with bounds that hold for `time` from `start`, and its drives.

    The bound on its derivative holds between the drives' jumps. It has a circuit if every oracle
    in the sum has one.
    """
    terms = tuple((schedule, columns_of(operator)) for schedule, operator in hamiltonian.terms)
    size, slope = (
        math.fsum(f.bound(start, start + time, order) * columns.max_entry for f, columns in terms)
        for order in (0, 1)
    )
    summands = Summands(terms, size, start, time)
    is_opaque = not all(columns.has_circuit for _, columns in terms)
    oracle = SparseOracle(
        functools.partial(_entry, summands),
        hamiltonian.num_qubits,
        sum(columns.sparsity for _, columns in terms),
        size,
        max_derivative=slope,
        real=all(columns.real for _, columns in terms),
        circuit=None if is_opaque else functools.partial(_circuit, summands),
        qubits=hamiltonian.qubits,
    )
    return oracle, [(f, columns.sparsity * columns.max_entry) for f, columns in terms]


def _entry(summands: Summands, column: int, index: int, t: float) -> Entry | None:
    entries = _column(summands, column, t)
    return entries[index] if index < len(entries) else None


@functools.lru_cache(maxsize=4)
def _column(summands: Summands, column: int, t: float) -> list[Entry | None]:
    """Every term's slots in turn. The first slot with a row holds its sum, and the rest none."""
    sums: dict[int, complex] = {}
    rows: list[int | None] = []
    for schedule, columns in summands.terms:
        factor = schedule(t)
        for slot in range(columns.sparsity):
            entry = columns.entry(column, slot)
            rows.append(None if entry is None or entry[0] in sums else entry[0])
            if entry is not None:
                sums[entry[0]] = sums.get(entry[0], 0) + factor * entry[1]
    return [None if row is None else (row, sums[row]) for row in rows]


def _circuit(summands: Summands, wires: OracleWires) -> cirq.Operation:
    inputs = wires.column, wires.index, wires.imaginary, wires.step
    outputs = (*wires.row, *wires.missing, *wires.sign, *wires.magnitude)
    value_bits = len(wires.magnitude) - 1 if wires.magnitude else None
    # Positions are the same at all times, so all those calls are one gate.
    clock = Clock(wires.start, wires.interval, wires.steps) if wires.magnitude else Clock()
    gate = MergedCall(summands, (*map(len, inputs), len(outputs)), clock, value_bits)
    return gate.on(*(qubit for register in inputs for qubit in register), *outputs)
