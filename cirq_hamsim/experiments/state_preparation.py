"""Circuits that prepare the system's initial state on a device."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.compiled import Compiled
from cirq_hamsim.compiler.pipeline import compile
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.states import as_product, as_state, check_circuit
from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.program import Program, Section
from cirq_hamsim.simulation.runnable import Runnable

_MAX_ENTANGLED_QUBITS = 14
_NEGLIGIBLE = 1e-13


def native_turn(matrix: np.ndarray, qubit: cirq.Qid) -> list[cirq.Operation]:
    """A one-qubit unitary in the gate that every device has, or nothing for the identity."""
    gate = cirq.single_qubit_matrix_to_phxz(matrix, atol=_NEGLIGIBLE)
    return [] if gate is None else [gate.on(qubit)]


def prepare_state(state: Any, runnable: Runnable) -> cirq.Circuit:
    """Takes |0...0> to `state`, on the qubits where the runnable's system starts."""
    size = len(runnable.system)
    if isinstance(state, InitialState) and state.circuit is not None:
        state = state.circuit
    if isinstance(state, cirq.AbstractCircuit):
        check_circuit(state, runnable.system)
        return _placed(state.unfreeze(), runnable)
    if (product := as_product(state, runnable.system)) is None:
        if (vector := as_state(state, runnable.system)).ndim > 1:
            raise HamsimError(
                "initial_state is mixed, and a circuit prepares one pure state. Sample each state "
                "of the mixture, or use simulate."
            )
        product = InitialState.of_vector(vector)
    if product.is_product:
        factors = product.amplitudes
        turns = [np.array([[a, -b.conjugate()], [b, a.conjugate()]]) for a, b in factors]
        return cirq.Circuit(map(native_turn, turns, runnable.qubits))
    if size > _MAX_ENTANGLED_QUBITS:
        raise TooLargeError(
            f"Preparing an arbitrary state of {size} qubits takes about {2 << size:,} two-qubit "
            "gates. Pass a circuit that prepares it as initial_state."
        )
    return _placed(cirq.Circuit(_amplitude_circuit(vector, runnable.system)), runnable)


def _amplitude_circuit(vector: np.ndarray, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Uniformly controlled rotations (Möttönen, Vartiainen, Bergholm and Salomaa, 2004)."""
    if not qubits:
        return
    sizes, phases = abs(vector).reshape(-1, 2), np.angle(vector).reshape(-1, 2)
    merged = np.hypot(*sizes.T) * np.exp(1j * phases.mean(axis=1))
    yield from _amplitude_circuit(merged, qubits[:-1])
    yield from _multiplexed(cirq.ry, 2 * np.arctan2(sizes[:, 1], sizes[:, 0]), qubits)
    yield from _multiplexed(cirq.rz, phases[:, 1] - phases[:, 0], qubits)


def _multiplexed(
    rotation: Any, angles: np.ndarray, qubits: Sequence[cirq.Qid]
) -> Iterator[cirq.Operation]:
    """Turns the last qubit by the angle that the others select."""
    if abs(angles).max() < _NEGLIGIBLE:
        return
    spectrum = angles.reshape((2,) * (len(qubits) - 1))
    spectrum = np.fft.fftn(spectrum).real.ravel() / len(angles) if spectrum.ndim else angles
    codes = [index ^ index >> 1 for index in range(len(angles))]
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        yield rotation(spectrum[code]).on(qubits[-1])
        if code != following:
            yield cirq.CNOT(qubits[-1 - (code ^ following).bit_length()], qubits[-1])


@attrs.frozen
class _InPlace(Program):
    """One block. It claims to be adaptive, so that it is compiled to keep its layout."""

    qubits: tuple[cirq.Qid, ...]
    block: cirq.FrozenCircuit

    @property
    def system_qubits(self) -> tuple[cirq.Qid, ...]:
        return self.qubits

    @property
    def adaptive(self) -> bool:
        return True

    def sections(self, *, attempts: int = 1) -> Sequence[Section]:
        return [Section(self.block)]


def _placed(circuit: cirq.Circuit, runnable: Runnable) -> cirq.Circuit:
    main = runnable.origin
    if not isinstance(main, Compiled):
        return circuit
    program = _InPlace(tuple(main.initial_layout), circuit.freeze())
    return compile(program, main.device, main.gate, initial_layout=main.initial_layout).circuit
