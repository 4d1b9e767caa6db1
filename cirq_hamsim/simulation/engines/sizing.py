"""Rough estimates of a shot's memory and time, to refuse absurd runs and to size chunks."""

from __future__ import annotations

import contextlib
import math
import os
import warnings
from pathlib import Path

import cirq

from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.methods.plan import Plan
from cirq_hamsim.simulation.runnable import Runnable

MAX_SHOT_SECONDS = 86_400
MAX_LOCAL_SECONDS = 30 * 86_400
_NOTED_SECONDS = 600
_CHUNK_SECONDS = 0.25
_CHUNK_AMPLITUDES = 1 << 16
# The state, a buffer, and copies made while the result is summed.
_COPIES = 6
# Each call of qsim copies the state in, so gates are saved up for one until they are this many.
MAX_QSIM_GATES = 200_000
_TRY_AUTO = 'engine="auto" reaches larger systems, above all with observables=[...].'


class LongRunWarning(UserWarning):
    """A simulation is about to take long. The message says what would be quicker."""


def cores() -> int:
    """The processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory() -> int:
    """The bytes that this process may use: the machine's, a container's or a limit of its own."""
    try:
        import resource
    except ImportError:  # on Windows
        return 16 << 30
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def shot_bytes(qubits: int, engine: str) -> int:
    """The memory that one shot in progress takes."""
    if engine == "qsim":
        return 9 << qubits
    return 16 * _COPIES << (2 * qubits if engine == "density_matrix" else qubits)


def simulated_qubits(runnable: Runnable, *, emulated: bool) -> int:
    """The qubits of the state that a shot holds."""
    return len(runnable.system if emulated else runnable.qubits) + len(runnable.partners)


def check_memory(runnable: Runnable, engine: str, *, emulated: bool, copies: int = 1) -> None:
    """Refuses a state that would not fit."""
    qubits = simulated_qubits(runnable, emulated=emulated)
    needed = copies * shot_bytes(qubits, engine)
    if needed <= memory():
        return
    if engine == "density_matrix":
        way_out = 'Use engine="fast", which holds a state vector only.'
    elif runnable.partners:
        way_out = f"A mixed initial state takes {len(runnable.partners)} of them. Give a pure one."
    elif qubits > len(runnable.system) and shot_bytes(len(runnable.system), "fast") <= memory():
        way_out = (
            f"The system itself has {len(runnable.system)}: simulate the plan, not compiled and "
            'without noise, with engine="fast".'
        )
    else:
        way_out = "Simulate a smaller system, or count the plan with resources()."
    size = f"{needed / 2**30:,.0f} GiB" if needed < 1 << 60 else f"2^{needed.bit_length()} bytes"
    raise TooLargeError(
        f"Simulating {qubits} qubits would take about {size}, and this machine has "
        f"{memory() / 2**30:,.0f} GiB. {_TRY_AUTO} {way_out}"
    )


def check_reference(runnable: Runnable) -> None:
    """Refuses a reference state that would not fit."""
    if shot_bytes(len(runnable.system), "fast") > memory():
        raise TooLargeError(
            f"A reference state on {len(runnable.system)} qubits would not fit. Leave it out."
        )


def shot_seconds(runnable: Runnable, engine: str, *, noisy: bool, emulated: bool) -> float:
    """The time of one shot, to within a factor of about ten. It is the same on every machine."""
    plan = runnable.plan
    if emulated:
        attempts = plan.parameters.get("expected_attempts", 10) if isinstance(plan, Plan) else 10
        driven = isinstance(plan, Plan) and plan.hamiltonian.is_time_dependent
        each = (3e-4 + 1e-6 * 2 ** len(runnable.system)) * 2 ** len(runnable.partners)
        return attempts * each * (20 if driven else 1)
    gates = gate_count(runnable)
    measurements = plan.cost().queries if isinstance(plan, Plan) and plan.adaptive else 0.0
    if engine == "mps":
        # With the smallest bonds.
        return 1e-3 + 5e-5 * (gates + measurements)
    qubits = simulated_qubits(runnable, emulated=False)
    amplitudes = (4.0 if engine == "density_matrix" else 2.0) ** qubits
    if engine == "fast":
        return 5e-5 + gates * (5e-8 + 1e-9 * amplitudes)
    if engine == "qsim":
        passes = gates * (0.6 if noisy else 0.2) + 30 * measurements
        return 1e-3 + 3e-6 * gates + 1e-3 * measurements + passes * 1e-9 * amplitudes
    # In Cirq, a measurement with its reset takes as long as ten gates.
    steps = gates * (10 if noisy else 1) + 10 * measurements
    return 1e-3 + steps * (3e-5 + 4e-9 * amplitudes)


def reading_seconds(qubits: int, terms: int, engine: str) -> float:
    """The time to take bit strings and the values of Pauli terms from a final state."""
    if engine == "density_matrix":
        return 8.0**qubits * 2e-9
    return 2.0**qubits * ((5 + terms) * 1e-9 if engine == "qsim" else (5 + terms) * 2e-8)


def rounding_error(gates: float, qubits: int) -> float:
    """An estimate of the trace distance that single precision leaves after so many gates.

    A gate that recurs is rounded alike each time, so errors add along the circuit's depth. Across
    its width they add as squares.
    """
    return 3e-7 + 3e-8 * gates / qubits**0.5


def gate_count(runnable: Runnable) -> float:
    """Roughly how many gates a shot has. It is found without reading the shot."""
    if isinstance(runnable.plan, Plan):
        cost = runnable.plan.cost()
        return cost.queries if runnable.is_logical else 2 * cost.two_qubit_gates + cost.queries
    if isinstance(runnable.origin, cirq.FrozenCircuit):
        return _operations(runnable.origin)
    return getattr(runnable.origin, "two_qubit_gates", 1_000)


def _operations(circuit: cirq.AbstractCircuit) -> float:
    total = 0.0
    for operation in circuit.all_operations():
        inner = operation if operation.gate else operation.without_classical_controls().untagged
        if isinstance(inner, cirq.CircuitOperation):
            total += abs(float(inner.repetitions)) * _operations(inner.circuit)
        else:
            total += 1
    return total


def check_time(seconds: float, runs: int, runnable: Runnable, engine: str) -> None:
    """Refuses a shot, or `runs` of them on this machine, that nobody would wait for.

    It warns of a run that is merely long.
    """
    is_slow = engine in ("cirq", "density_matrix")
    quicker = ', use engine="fast"' if is_slow else ""
    if runnable.plan is not None and not runnable.is_logical and (is_slow or engine == "fast"):
        quicker = ', use engine="fast" on the plan without compiling it'
    if seconds > MAX_SHOT_SECONDS:
        raise TooLargeError(
            f"One shot would take roughly {seconds / 86_400:.2g} days. Ask for a larger error or a "
            f"shorter time{quicker}, or count the plan with resources(). {_TRY_AUTO}"
        )
    if seconds * runs > MAX_LOCAL_SECONDS:
        raise TooLargeError(
            f"{runs:,} shots would take roughly {seconds * runs / 86_400:.2g} days. Ask for fewer, "
            f"{'use the fast engine, ' if is_slow else ''}or pass a cluster as executor. "
            + _TRY_AUTO
        )
    if (minutes := seconds * runs / 60) > _NOTED_SECONDS / 60:
        span = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:.0f} hours"
        shots = " or fewer shots" if runs > 1 else ""
        warnings.warn(
            f"This simulation may take roughly {span} of processor time. Ask for a larger error"
            f"{shots}{quicker}, or count the plan with resources().",
            LongRunWarning,
            stacklevel=6,
        )


def chunk_size(shots: int, seconds: float, qubits: int) -> int:
    """Small enough to lose little on an interrupt, to fill 32 batches, and to hold in memory."""
    limits = _CHUNK_SECONDS / seconds, math.ceil(shots / 32), _CHUNK_AMPLITUDES >> qubits, 1024
    return max(1, int(min(limits)))
