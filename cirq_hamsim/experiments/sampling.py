"""Runs a program on hardware, or on anything else that is a `cirq.Sampler`."""

from __future__ import annotations

import collections
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_hamsim._display import Tabular, chance
from cirq_hamsim.compiler.compiled import Compiled, DeviceWarning
from cirq_hamsim.dynamics.observables import as_observable, as_observables
from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.experiments.state_preparation import native_turn, prepare_state
from cirq_hamsim.hamiltonians.matrices import pauli_expansion
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.sparse_matrix import MatrixHamiltonian
from cirq_hamsim.methods.plan import Plan
from cirq_hamsim.simulation.results.result import with_error
from cirq_hamsim.simulation.runnable import Runnable, as_runnable
from cirq_hamsim.simulation.scope import scope_of

FORMAT, VERSION = "cirq_hamsim.Samples", 1
# Letters are coded 0, 1, 2, 3 for I, X, Z, Y. These turn each one's eigenbasis into Z's.
_Z = 2
_TURNS = {1: cirq.unitary(cirq.H), 3: cirq.unitary(cirq.X**0.5)}


class Samples(Tabular):
    """What a sampler returned. Counts and averages are over the shots that finished.

    Attributes:
        qubits: The system's qubits, most significant first.
        observables: The names of the observables that were given to `sample`.
        circuits: What was run, one circuit for each basis. The first measures Z on every qubit.
        results: The sampler's own result for each circuit.
        shots: The shots of all circuits together.
        finished: How many of them completed the evolution.
    """

    def __init__(
        self,
        qubits: tuple[cirq.Qid, ...],
        named: Mapping[str, PauliHamiltonian],
        bases: np.ndarray,
        circuits: Sequence[cirq.Circuit],
        results: Sequence[cirq.Result],
        readings: Sequence[np.ndarray],
        *,
        success_probability: float = 1.0,
    ) -> None:
        self._success_probability = success_probability
        self.qubits, self.observables = qubits, tuple(named)
        self.circuits, self.results = tuple(circuits), tuple(results)
        self.shots = sum(result.repetitions for result in results)
        self.finished = sum(map(len, readings))
        self._named, self._bases, self._readings = named, bases, readings

    @property
    def success_rate(self) -> float:
        """The fraction of shots that post-selection kept."""
        return self.finished / self.shots

    @property
    def counts(self) -> dict[str, int]:
        """The readings in the computational basis, with qubit 0 first."""
        rows = ("".join(map(str, bits)) for bits in self._readings[0].tolist())
        return dict(sorted(collections.Counter(rows).items()))

    def expectation(self, observable: Any) -> float:
        """The average, readout error included, of a named observable or any the bases cover."""
        mean = self._estimate(observable)[0]
        if math.isnan(mean):
            raise HamsimError(
                f"No shot finished in a basis that this observable needs ({self.finished} of "
                f"{self.shots} did in all). Take more shots, or a shorter time."
            )
        return mean

    def standard_error(self, observable: Any) -> float:
        """The standard error of `expectation`. It is NaN without two finished shots a basis."""
        return self._estimate(observable)[1]

    def _estimate(self, runnable: Any) -> tuple[float, float]:
        if isinstance(runnable, str) and runnable in self._named:
            operator = self._named[runnable]
        else:
            operator = _as_paulis(as_observable(runnable, self.qubits).operator)
        values: dict[int, np.ndarray] = {}
        for letters, weight in zip(operator.paulis.codes(), operator.coefficients, strict=True):
            covering = np.flatnonzero(((self._bases == letters) | (letters == 0)).all(axis=1))
            if not len(covering):
                label = "".join("IXZY"[letter] for letter in letters)
                raise HamsimError(f"{label} was not measured. Pass it to sample in observables.")
            basis = int(covering[0])
            parities = self._readings[basis][:, letters != 0].sum(axis=1) % 2
            values[basis] = values.get(basis, 0.0) + weight * (1.0 - 2.0 * parities)
        # Terms of one basis are summed shot by shot, so that their covariance counts.
        means = [shots.mean() if len(shots) else math.nan for shots in values.values()]
        spreads = [s.var(ddof=1) / len(s) if len(s) > 1 else math.nan for s in values.values()]
        return float(operator.identity + sum(means)), math.sqrt(sum(spreads))

    def to_json(self) -> str:
        """The figures, and the finished shots' counts in each basis."""
        estimates = {name: self._estimate(name) for name in self.observables}
        bases = {
            "".join("IXZY"[letter] for letter in basis): collections.Counter(
                "".join(map(str, bits)) for bits in readings.tolist()
            )
            for basis, readings in zip(self._bases, self._readings, strict=True)
        }
        return json.dumps(
            {
                "format": FORMAT,
                "version": VERSION,
                "qubits": list(map(str, self.qubits)),
                "shots": self.shots,
                "finished": self.finished,
                "success_probability": self._success_probability,
                "observables": {
                    name: {
                        "value": None if math.isnan(value) else value,
                        "standard_error": None if math.isnan(error) else error,
                    }
                    for name, (value, error) in estimates.items()
                },
                "counts": bases,
            }
        )

    def rows(self) -> list[tuple[str, str]]:
        """The main figures as labels and text, for display."""
        rate, expected = self.success_rate, self._success_probability
        return [
            ("circuits", str(len(self.circuits))),
            ("shots", f"{self.shots:,}, of which {self.finished:,} finished"),
            ("success rate", with_error(rate, math.sqrt(rate * (1 - rate) / self.shots))),
            *([("  expected without noise", chance(expected))] if expected < 1 else []),
            *((f"<{name}>", with_error(*self._estimate(name))) for name in self.observables),
        ]

    def __repr__(self) -> str:
        return f"<Samples: {self.finished:,} of {self.shots:,} shots finished>"


def sample(
    program: Any,
    sampler: cirq.Sampler,
    initial_state: Any = None,
    shots: int = 1000,
    *,
    observables: Any = None,
) -> Samples:
    """Prepares a state, runs a program's fixed circuit, measures, and keeps the finished shots.

    Args:
        program: The result of `compile`. For a simulator, a plan or a circuit will do too.
        sampler: Any `cirq.Sampler`.
        initial_state: A pure state in any form that `simulate` takes, such as bits or a circuit.
            It and `observables` default to those that the plan was made for.
        shots: The repetitions of each circuit. There is one for each basis that is measured.
        observables: What to measure besides bit strings, as a list or by name.

    Warns:
        DeviceWarning: Before it runs, if probably no shot will pass post-selection.
    """
    runnable, shots = as_runnable(program), check_count("shots", shots)
    if not isinstance(sampler, cirq.Sampler):
        raise HamsimError(f"sampler must be a cirq.Sampler, not {type(sampler).__name__}.")
    initial_state, observables, *_ = scope_of(runnable, initial_state, observables)
    given = as_observables(observables, runnable.system)
    named = {name: _as_paulis(observable.operator) for name, observable in given.items()}
    bases = _choose_bases(list(named.values()), len(runnable.system))
    attempts = getattr(program, "attempts", 1)
    success = runnable.plan.success_probability(attempts) if runnable.plan else 1.0
    if (1 - success) ** shots > 0.5:
        warnings.warn(
            f"Probably none of {shots:,} shots will finish: the circuit is post-selected, and its "
            f"success probability is {chance(success)}. Take more shots, a shorter time or another "
            "method.",
            DeviceWarning,
            stacklevel=2,
        )
    preparation = prepare_state(initial_state, runnable)
    body, renamed = _with_unique_keys(_fixed_circuit(runnable))
    key = _unused("result", cirq.measurement_key_names(body))
    circuits = []
    for basis in bases.tolist():
        pairs = zip(basis, runnable.outputs, strict=True)
        turns = cirq.Circuit(native_turn(_TURNS[code], q) for code, q in pairs if code != _Z)
        ending = cirq.Moment(cirq.measure(*runnable.outputs, key=key))
        circuits.append(cirq.Circuit.from_moments(*preparation, *body, *turns, ending))
    results = [sweep[0] for sweep in sampler.run_batch(circuits, repetitions=shots)]
    readings = []
    for result in results:
        records = dict(result.records)
        for name, parts in renamed.items():
            records[name] = np.concatenate([records.pop(part) for part in parts], axis=1)
        bits = records[key][:, 0].astype(np.int8)
        if runnable.plan is not None:
            bits = bits[runnable.plan.finished(records, attempts=attempts)]
        readings.append(bits)
    return Samples(
        runnable.system, named, bases, circuits, results, readings, success_probability=success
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


def _as_paulis(operator: Any) -> PauliHamiltonian:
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
