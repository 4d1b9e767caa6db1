"""The checked arguments of one simulation, before an engine is chosen for them."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.observables import Observable
from cirq_hamsim.dynamics.states import as_state
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.simulation.distribution.chunks import bind_noise
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.refinement import Limits
from cirq_hamsim.simulation.engines.unrolling import (
    Opening,
    Start,
    count,
    light_cone,
    opening_of,
    start_of,
    unrolled,
)
from cirq_hamsim.simulation.instructions import kraus_of
from cirq_hamsim.simulation.noise.readout import ReadoutErrors, misread_terms
from cirq_hamsim.simulation.runnable import Runnable

# The default time_limit, and the least that it leaves each observable or shot.
_SECONDS, _LEAST_SECONDS = 300.0, 10.0
_MEMORY = 2_000_000_000
_MOST_CUT_INSTRUCTIONS = 500_000


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Problem:
    """What to simulate, and how well.

    Attributes:
        initial_state: As the user gave it.
        readout: That of the qubits on which the system ends.
        local: Whether this machine does all the work.
        has_channels: Whether there is noise in the circuit itself, as there is once it is cut.
    """

    runnable: Runnable
    initial_state: Any
    observables: tuple[Observable, ...]
    noise: Any
    noise_scale: float
    readout: ReadoutErrors
    shots: int
    tolerance: float
    time_limit: float | None
    memory_limit: float | None
    local: bool
    has_channels: bool = False

    @property
    def is_noisy(self) -> bool:
        """Whether it has a noise model, or the channels of one."""
        return self.noise is not None or self.has_channels

    @functools.cached_property
    def branches(self) -> bool:
        """Whether measurements or chance, apart from noise, make shots differ before their end."""
        return not self.bare_opening.is_static or self.bare_opening.acts_after_measuring

    def limits(self, pieces: int) -> Limits:
        """Those of each of so many observables or shots."""
        seconds = (self.time_limit or _SECONDS) / pieces
        return Limits(
            self.tolerance,
            seconds if self.time_limit else max(seconds, _LEAST_SECONDS),
            int(min(self.memory_limit or min(_MEMORY, sizing.memory() / 2), sizing.memory() * 0.8)),
        )

    @functools.cached_property
    def state(self) -> np.ndarray:
        """The initial state in full, pure or mixed."""
        return as_state(self.initial_state, self.runnable.system)

    @functools.cached_property
    def start(self) -> Start:
        """The initial state, for engines that never hold it in full."""
        return start_of(self.initial_state, self.runnable)

    @functools.cached_property
    def bare_opening(self) -> Opening:
        """The shot, without its noise model."""
        return opening_of(self.runnable, None)

    @functools.cached_property
    def _noisy_opening(self) -> tuple[Opening, tuple[str, ...]]:
        if (noise := bind_noise(self.noise, self.runnable, self.noise_scale)) is None:
            return self.bare_opening, ()
        opening = opening_of(self.runnable, noise)
        noise.check_acted()
        return opening, tuple(noise.notes)

    @property
    def opening(self) -> Opening:
        """The shot, with its noise."""
        return self._noisy_opening[0]

    @property
    def noise_notes(self) -> tuple[str, ...]:
        """What the noise model assumed for `opening`."""
        return self._noisy_opening[1]

    @functools.cached_property
    def pauli_sums(self) -> list[PauliHamiltonian]:
        """The observables as Pauli terms."""
        return [
            operator
            if isinstance(operator, PauliHamiltonian)
            else pauli_expansion(MatrixHamiltonian(operator.qubits, operator.matrix()))
            for operator in (observable.operator for observable in self.observables)
        ]

    @functools.cached_property
    def misread_sums(self) -> list[tuple[PauliHamiltonian, float]]:
        """Each with readout error, if there is any, and a bound on the terms that it lacks."""
        sums = self.pauli_sums if self.readout else []
        return [misread_terms(each, self.readout, self.tolerance / 100) for each in sums]

    def cut(self) -> Problem | None:
        """The observables' light cone as a circuit of its own. None if that saves no qubit."""
        runnable, start = self.runnable, self.start
        if not self.observables or start.columns is not None:
            return None
        if not self.bare_opening.is_static or self.bare_opening.measures:
            return None
        if count(items := [*start.instructions, *self.opening.items]) > _MOST_CUT_INSTRUCTIONS:
            return None
        if not all(isinstance(each.operator, PauliHamiltonian) for each in self.observables):
            return None
        codes = [each.paulis.codes() for each in self.pauli_sums]
        used = np.flatnonzero(np.vstack(codes).any(axis=0)).tolist() or [0]
        measured = [runnable.outputs[column] for column in used]
        instructions, reached = light_cone(unrolled(items), measured)
        if len(reached) == len(runnable.qubits):
            return None
        axes = [axis for axis, qubit in enumerate(runnable.qubits) if qubit in reached]
        qubits = tuple(runnable.qubits[axis] for axis in axes)
        places = [qubits.index(qubit) for qubit in measured]
        observables = []
        for operator, letters in zip(self.pauli_sums, codes, strict=True):
            moved = np.zeros((len(letters), len(qubits)), dtype=np.uint8)
            moved[:, places] = letters[:, used]
            paulis = PauliStrings.from_codes(moved)
            observables.append(Observable(attrs.evolve(operator, qubits=qubits, paulis=paulis)))
        errors = dict(zip(runnable.outputs, self.readout, strict=False))
        circuit = cirq.FrozenCircuit(cirq.GateOperation(*each[:2]) for each in instructions)
        gates = {id(each.gate): each.gate for each in instructions if len(each.qubits) <= 2}
        return attrs.evolve(
            self,
            runnable=Runnable(
                origin=circuit, plan=None, device=None, system=qubits, qubits=qubits, outputs=qubits
            ),
            initial_state=InitialState(start.factors[axes]),
            observables=tuple(observables),
            noise=None,
            noise_scale=1.0,
            readout=tuple(errors.get(qubit, (0.0, 0.0)) for qubit in qubits) if errors else (),
            has_channels=any(len(kraus_of(gate)) > 1 for gate in gates.values()),
        )
