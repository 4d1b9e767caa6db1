"""Holds a user's oracle circuit against the function that it should compute."""

from __future__ import annotations

import functools
import math
import random

import cirq

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.gates.arithmetic.basis_simulation import follow
from cirq_hamsim.gates.arithmetic.integers import cut
from cirq_hamsim.gates.arithmetic.ripple import set_bits
from cirq_hamsim.gates.oracles.oracle_call import Clock, OracleCall
from cirq_hamsim.hamiltonians.sparse_oracle import SparseOracle

# Inputs are tried until about this many of the circuit's operations have run.
_OPERATIONS = 3000
_MOST_INPUTS = 32
_NAMES = ("column", "index", "imaginary", "step", "row", "missing", "sign", "magnitude", "scratch")


@functools.lru_cache(maxsize=256)
def check_circuit(oracle: SparseOracle, clock: Clock, value_bits: int) -> None:
    """Runs both kinds of call on a seeded sample of inputs, where basis states can be followed."""
    if not callable(oracle.circuit):
        return
    rng, columns = random.Random(0), oracle.sample_columns()
    for call in (OracleCall(oracle, clock), OracleCall(oracle, clock, value_bits)):
        size, sizes = call.num_qubits(), call.sizes()
        qubits = cirq.LineQubit.range(size + call.num_scratch)
        operations = list(cirq.flatten_to_ops(call.build(qubits[:size], qubits[size:])))
        registers = cut(qubits, *sizes)
        for trial in range(min(_MOST_INPUTS, 2 + _OPERATIONS // (1 + len(operations)))):
            index = (trial >> sizes[2]) % oracle.sparsity
            inputs = rng.choice(columns), index, trial & sizes[2], rng.randrange(clock.steps)
            # Every other trial starts with full outputs, since a call also has to clear them.
            held = (
                (*inputs, *call.answer(*inputs), 0) if rng.random() < 0.5 else (*inputs, *[0] * 5)
            )
            start = [
                q
                for wires, value in zip(registers, held, strict=True)
                for q in set_bits(wires, value)
            ]
            try:
                state = follow(operations, start)
            except TooLargeError:
                return
            found, amplitude = max(state.items(), key=lambda item: item[1].real)
            changed = found.symmetric_difference(start)
            changes = [sum((q in changed) << k for k, q in enumerate(r[::-1])) for r in registers]
            if problem := _problem(call, inputs, changes, amplitude):
                raise HamsimError(
                    f"The oracle's circuit disagrees with entry({inputs[0]}, {index}, "
                    f"{clock.time(inputs[3])}): {problem}."
                )


def _problem(
    call: OracleCall, inputs: tuple[int, int, int, int], changes: list[int], amplitude: complex
) -> str | None:
    if abs(amplitude - 1) > 1e-8:
        return "it leaves a phase or a superposition"
    wanted = [0, 0, 0, 0, *map(int, call.answer(*inputs)), 0]
    if call.value_bits is not None and _is_rounding(call, inputs, *changes[6:8]):
        wanted[6:8] = changes[6:8]
    for name, change, value in zip(_NAMES, changes, wanted, strict=True):
        if change != value:
            return f"it XORs {change} into wires.{name}, where {value} is right"
    return None


def _is_rounding(call: OracleCall, inputs: tuple[int, int, int, int], sign: int, size: int) -> bool:
    """Whether an answer is one of the two whole numbers next to the true value."""
    oracle, bits, (column, index, imaginary, step) = call.oracle, call.value_bits or 0, inputs
    _, value = oracle.read(column, index, call.clock.time(step)) or (0, 0j)
    exact = math.ldexp((value.imag if imaginary else value.real) / oracle.max_entry, bits)
    slack = math.ldexp(1, bits - 50)  # The function's own floating-point error.
    reach = 0.5 if oracle.value_bits is not None else 1 - 1e-9 + slack
    return size <= 1 << bits and abs((-size if sign else size) - exact) < reach
