"""The circuits that `sample` runs, and the readings that their results hold."""

from __future__ import annotations

import collections
import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.compiled import Compiled
from cirq_hamsim.dynamics.observables import as_observable, as_observables
from cirq_hamsim.dynamics.states import as_initial_state
from cirq_hamsim.errors import HamsimError, InputWarning
from cirq_hamsim.experiments.estimates import Estimator, Readings
from cirq_hamsim.experiments.mitigation import schedule
from cirq_hamsim.experiments.mitigation.gauges import SET_SIZE
from cirq_hamsim.experiments.mitigation.layers import Layered
from cirq_hamsim.experiments.mitigation.options import Mitigation
from cirq_hamsim.experiments.mitigation.readout import Readout
from cirq_hamsim.experiments.mitigation.symmetries import Conserved, conserved_by
from cirq_hamsim.experiments.mitigation.variants import decoupled, variants
from cirq_hamsim.experiments.state_preparation import native_turn, prepare_state
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.hamiltonians.time_dependent import TimeDependent
from cirq_hamsim.methods.plan import Plan
from cirq_hamsim.simulation.runnable import Runnable
from cirq_hamsim.simulation.scope import scope_of

# Letters are coded 0, 1, 2, 3 for I, X, Z, Y. These turn each one's eigenbasis into Z's.
_Z = 2
_TURNS = {1: cirq.unitary(cirq.H), 3: cirq.unitary(cirq.X**0.5)}


class Trial(NamedTuple):
    """A circuit, with its place among the bases, scales and random draws.

    The two that calibrate the readout, with all zeros and all ones, have no basis.
    """

    circuit: cirq.Circuit
    repetitions: int
    basis: int | None = None
    scale: int = 0
    draw: int = 0


@attrs.frozen(kw_only=True, eq=False)
class Experiment:
    """One call of `sample`, before it has run.

    Attributes:
        key: That of the final measurement.
        renamed: The keys that stand for each one that the program repeats.
        blind_spot: Why no extrapolation of this circuit can be trusted, if that is so.
    """

    runnable: Runnable
    named: Mapping[str, PauliHamiltonian]
    bases: np.ndarray
    mitigation: Mitigation
    conserved: Sequence[Conserved]
    trials: Sequence[Trial]
    key: str
    renamed: Mapping[str, list[str]]
    blind_spot: str | None

    @classmethod
    def of(
        cls,
        runnable: Runnable,
        initial_state: Any,
        observables: Any,
        shots: int,
        mitigation: Mitigation | str | None,
        rng: np.random.Generator,
    ) -> Experiment:
        """Takes the arguments of `sample`."""
        scope = scope_of(runnable, initial_state, observables)
        initial_state, observables = scope.initial_state, scope.observables
        if not scope.is_own_state:
            warnings.warn(scope.notes[0], stacklevel=4)
        given = as_observables(observables, runnable.system)
        named = {name: as_paulis(observable.operator) for name, observable in given.items()}
        bases, outputs = _choose_bases(list(named.values()), len(runnable.system)), runnable.outputs
        body, renamed = _with_unique_keys(_fixed_circuit(runnable))
        body = cirq.Circuit.from_moments(*prepare_state(initial_state, runnable), *body)
        key = _unused("result", cirq.measurement_key_names(body))
        ending = cirq.Moment(cirq.measure(*outputs, key=key))

        layered = Layered.of(body if mitigation else cirq.Circuit())
        if not isinstance(mitigation, Mitigation):
            conserves = functools.partial(_conserves, runnable, initial_state)
            mitigation = schedule.automatic(layered, conserves) if mitigation else Mitigation()
        spared = max(1, round(schedule.CALIBRATION_SHARE * shots)) if mitigation.readout else 0
        shares = schedule.repetitions(mitigation, shots - 2 * spared)
        trials = []
        for index, basis in enumerate(bases.tolist()):
            turns = {q: _TURNS[code] for code, q in zip(basis, outputs, strict=True) if code != _Z}
            for place, counts in enumerate(shares):
                if mitigation.twirl or mitigation.extrapolate:
                    scale, twirl = (mitigation.extrapolate or (1,))[place], bool(mitigation.twirl)
                    drawn = variants(
                        layered.then(turns), len(counts), rng, scale=scale, twirl=twirl
                    )
                else:
                    drawn = [body + cirq.Circuit(map(native_turn, turns.values(), turns))]
                for number, (circuit, count) in enumerate(zip(drawn, counts, strict=True)):
                    circuit = cirq.Circuit.from_moments(*circuit, ending)
                    circuit = decoupled(circuit) if mitigation.decouple else circuit
                    trials.append(Trial(circuit, count, index, place, number // SET_SIZE))
        if spared:
            flips = cirq.Moment(native_turn(cirq.unitary(cirq.X), qubit) for qubit in outputs)
            for moments in ([ending], [flips, ending]):
                trials.append(Trial(cirq.Circuit.from_moments(*moments), spared * len(bases)))
        return cls(
            runnable=runnable,
            named=named,
            bases=bases,
            mitigation=mitigation,
            conserved=_conserved(mitigation, runnable, initial_state),
            trials=trials,
            key=key,
            renamed=renamed,
            blind_spot=schedule.blind_spot(layered, mitigation),
        )

    def estimator(self, results: Sequence[cirq.Result]) -> Estimator:
        """Gathers the finished shots, from a result for each trial."""
        scales = np.array(self.mitigation.extrapolate or (1.0,))
        parts: list[list[list[Readings]]] = [[[] for _ in scales] for _ in self.bases]
        calibration = []
        for trial, result in zip(self.trials, results, strict=True):
            bits = result.records[self.key][:, 0].astype(np.int8)
            if trial.basis is None:
                calibration.append(bits)
                continue
            if (plan := self.runnable.plan) is not None:
                records = dict(result.records)
                for name, keys in self.renamed.items():
                    records[name] = np.concatenate([records.pop(key) for key in keys], axis=1)
                bits = bits[plan.finished(records, attempts=self.runnable.attempts)]
            parts[trial.basis][trial.scale].append(Readings(bits, np.full(len(bits), trial.draw)))
        size = len(self.runnable.system)
        return Estimator(
            bases=self.bases,
            scales=scales,
            readings=[list(map(Readings.joined, each)) for each in parts],
            readout=Readout.measured(*calibration) if calibration else Readout.perfect(size),
            conserved=self.conserved,
        )


def _conserves(runnable: Runnable, initial_state: Any) -> bool:
    try:
        return bool(_conserved(Mitigation(post_select=True), runnable, initial_state))
    except HamsimError:
        return False


def _conserved(mitigation: Mitigation, runnable: Runnable, initial_state: Any) -> list[Conserved]:
    if mitigation.post_select is not True:
        laws = [
            Conserved.of(as_paulis(as_observable(operator, runnable.system).operator), value)
            for operator, value in mitigation.post_select or ()
        ]
        if laws and isinstance(runnable.plan, Plan):
            _check_laws(laws, runnable, initial_state)
        return laws
    advice = "Give post_select the operators and their values."
    if not isinstance(runnable.plan, Plan):
        raise HamsimError(f"A plain circuit has no Hamiltonian to tell what it conserves. {advice}")
    state = as_initial_state(initial_state, runnable.system)
    if not (found := conserved_by(_parts(runnable.plan), state)):
        raise HamsimError(
            "No particle number or parity is both conserved by this Hamiltonian and fixed by the "
            f"initial state. {advice}"
        )
    return found


def _parts(plan: Plan) -> list[PauliHamiltonian]:
    h = plan.hamiltonian
    return [as_paulis(p) for _, p in h.terms] if isinstance(h, TimeDependent) else [as_paulis(h)]


def _check_laws(laws: list[Conserved], runnable: Runnable, initial_state: Any) -> None:
    """Warns of a user's law that the initial state breaks, or a parity that H does."""
    assert isinstance(runnable.plan, Plan)
    try:
        state, parts = as_initial_state(initial_state, runnable.system), _parts(runnable.plan)
    except HamsimError:
        return  # Too large to tell.
    for law in laws:
        if cause := law.contradiction(parts, state):
            warnings.warn(
                f"A law in post_select does not hold without noise either: {cause}. Selecting on "
                "it changes the answer.",
                InputWarning,
                stacklevel=6,
            )


def _fixed_circuit(runnable: Runnable) -> cirq.AbstractCircuit:
    origin = runnable.origin
    if isinstance(origin, Compiled):
        return origin.circuit
    if isinstance(origin, Plan):
        return origin.circuit()
    if isinstance(origin, cirq.FrozenCircuit):
        return origin
    moments = (m for block, times in origin.sections() for m in tuple(block.moments) * times)
    return cirq.Circuit.from_moments(*moments)


def as_paulis(operator: Any) -> PauliHamiltonian:
    """An operator as the strings that can be measured."""
    if isinstance(operator, PauliHamiltonian):
        return operator
    return pauli_expansion(MatrixHamiltonian(operator.qubits, operator.matrix()))


def _choose_bases(operators: Sequence[PauliHamiltonian], qubits: int) -> np.ndarray:
    """Puts each string, heaviest first, in the first basis that agrees with it on every qubit."""
    bases = np.full((1, qubits), _Z, dtype=np.uint8)
    strings = [letters for operator in operators for letters in operator.paulis.codes()]
    for letters in sorted(strings, key=lambda letters: -np.count_nonzero(letters)):
        fitting = np.flatnonzero(((bases == letters) | (bases == 0) | (letters == 0)).all(axis=1))
        if len(fitting):
            bases[fitting[0]] |= letters
        else:
            bases = np.vstack([bases, letters])
    return np.where(bases == 0, _Z, bases)


def _with_unique_keys(
    circuit: cirq.AbstractCircuit,
) -> tuple[cirq.AbstractCircuit, dict[str, list[str]]]:
    """Renames repeated keys, which many samplers and noise models mix up. Returns the new names.

    A key that a condition or a subcircuit uses is left alone.
    """
    uses: collections.Counter[str] = collections.Counter()
    fixed: set[str] = set()
    for operation in circuit.all_operations():
        if isinstance(operation.gate, cirq.MeasurementGate):
            uses[operation.gate.key] += 1
        elif operation.gate is None:
            fixed.update(map(str, cirq.measurement_keys_touched(operation)))
    taken = fixed | set(uses)
    renamed: dict[str, list[str]] = {k: [] for k in uses if uses[k] > 1 and k not in fixed}

    def rename(operation: cirq.Operation) -> cirq.Operation:
        gate = operation.gate
        if not isinstance(gate, cirq.MeasurementGate) or gate.key not in renamed:
            return operation
        name = _unused(f"{gate.mkey.name}_{len(renamed[gate.key])}", taken)
        taken.add(name)
        renamed[gate.key].append(name)
        return gate.with_key(name).on(*operation.qubits)

    if renamed:
        circuit = cirq.Circuit.from_moments(*(cirq.Moment(map(rename, m)) for m in circuit))
    return circuit, renamed


def _unused(name: str, taken: set[str] | frozenset[str]) -> str:
    while name in taken:
        name += "_"
    return name
