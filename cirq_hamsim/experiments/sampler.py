"""A `cirq.Sampler` that stands in for a device."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.compiler.emit.cirq_objects import is_native
from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.loading import DeviceLike, as_device
from cirq_hamsim.simulation.preparation import prepare
from cirq_hamsim.simulation.results.result import Result
from cirq_hamsim.simulation.runnable import Runnable, as_runnable
from cirq_hamsim.simulation.running import Seed, run

_CHUNK = 1024
# Up to here, choosing an engine for each circuit would take longer than it could save.
_FEW_QUBITS = 16


class Sampler(cirq.Sampler):
    """Runs native circuits as they stand, moment by moment, with a device's noise.

    Nothing is merged, moved or routed, so folded circuits and echoes get the noise of every gate.

    Args:
        device: Anything that `as_device` takes.
        noise: As for `simulate`. By default "calibrated" if the device has a calibration.
        seed: Fixes the results of a series of calls.
        noise_scale: Multiplies every error probability and decay rate.
        engine: Any engine of `simulate` that gives shots. By default "fast" for a circuit of up to
            16 qubits, and "auto" for a larger one.
    """

    def __init__(
        self,
        device: DeviceLike,
        *,
        noise: Any = "default",
        seed: Seed = None,
        noise_scale: float = 1.0,
        engine: str | None = None,
    ) -> None:
        self.device = as_device(device)
        if isinstance(noise, str) and noise == "default":
            noise = "calibrated" if self.device.calibration else None
        self._options: dict[str, Any] = {"noise": noise, "noise_scale": noise_scale}
        self._engine = engine
        if isinstance(seed, np.random.Generator | np.random.RandomState):
            seed = int.from_bytes(seed.bytes(6))
        self._rng = np.random.default_rng(seed and check_count("seed", seed, minimum=0))

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """One result for each point of `params`.

        Raises:
            HamsimError: If the circuit measures nothing, or is not native to the device.
        """
        if not isinstance(program, cirq.AbstractCircuit):
            raise HamsimError(
                f"A sampler runs a cirq.Circuit, not a {type(program).__name__}. For the result of "
                "compile, use sample(compiled, sampler)."
            )
        repetitions = check_count("repetitions", repetitions, minimum=0)
        if not cirq.is_measurement(program):
            raise HamsimError("The circuit has no measurements to sample.")
        results = []
        for resolver in cirq.to_resolvers(params):
            circuit = cirq.resolve_parameters(program, resolver)
            records = self._records(circuit.freeze(), max(repetitions, 1))
            kept = {key: bits[:repetitions] for key, bits in records.items()}
            results.append(cirq.ResultDict(params=resolver, records=kept))
        return results

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """The results of each circuit, in turn and under one progress bar."""
        sweeps, counts = self._normalize_batch_args(programs, params_list, repetitions)
        results = []
        with _progress.shown():
            for index, arguments in enumerate(zip(programs, sweeps, counts, strict=True)):
                _progress.part(f"circuit {index + 1} of {len(programs)}")
                results.append(self.run_sweep(*arguments))
        return results

    def _records(self, circuit: cirq.FrozenCircuit, shots: int) -> dict[str, np.ndarray]:
        whole = as_runnable(circuit)
        _check_native(circuit, self.device)
        runnable = attrs.evolve(whole, device=self.device, is_stored=False)
        final = _final_measurements(circuit)
        if not final or isinstance(self._options["noise"], cirq.NoiseModel | cirq.Gate):
            # As in Cirq, zeros fill the records of a shot whose loop ended early.
            records = self._simulate(runnable, shots).records
            return {key: bits.clip(min=0) for key, bits in records.items()}
        # Every engine reads its qubits out at the end, and one noiseless run then serves all shots.
        counts = self._simulate(attrs.evolve(runnable, origin=circuit[:-1]), shots).counts
        distinct = np.frombuffer("".join(counts).encode(), np.int8).reshape(len(counts), -1) & 1
        bits = self._rng.permutation(np.repeat(distinct, list(counts.values()), axis=0))
        return {
            gate.key: bits[:, np.newaxis, [whole.system.index(qubit) for qubit in qubits]]
            ^ np.array(gate.full_invert_mask(), dtype=np.int8)
            for gate, qubits in final
        }

    def _simulate(self, runnable: Runnable, shots: int) -> Result:
        engine = self._engine or ("fast" if len(runnable.qubits) <= _FEW_QUBITS else "auto")
        prepared = prepare(runnable, shots=shots, engine=engine, reference=False, **self._options)
        # No states are wanted, and no batches of them, so small ones can run in large chunks.
        size = max(prepared.job.chunk_size, min(_CHUNK, (_CHUNK << 4) >> len(runnable.qubits)))
        job: Any = prepared.job
        prepared = prepared._replace(job=attrs.evolve(job, keeps_states=False, chunk_size=size))
        return run([prepared], seed=self._rng, executor=None, checkpoint=None, progress=None)[0]

    def __repr__(self) -> str:
        return f"<Sampler for {self.device.name}, with noise={self._options['noise']!r}>"


def _final_measurements(
    circuit: cirq.FrozenCircuit,
) -> list[tuple[cirq.MeasurementGate, tuple[cirq.Qid, ...]]]:
    """The last moment, if it holds plain measurements alone and there are no others."""
    last = [(op.gate, op.qubits) for op in circuit[-1]]
    plain = [
        (g, on) for g, on in last if isinstance(g, cirq.MeasurementGate) and not g.confusion_map
    ]
    is_plain = len({gate.key for gate, _ in plain}) == len(last)
    return plain if is_plain and not circuit[:-1].has_measurements() else []


def _check_native(circuit: cirq.AbstractCircuit, device: Device) -> None:
    advice = "Compile the circuit for this device first."
    for qubit in sorted(circuit.all_qubits()):
        if qubit not in device.graph or qubit in device.dead_qubits:
            raise HamsimError(f"{device.name} has no working qubit {qubit!r}. {advice}")
    for operation in circuit.all_operations():
        if len(operation.qubits) < 2:
            continue
        bare = operation.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            _check_native(
                bare.replace(
                    repeat_until=None, repetitions=1, repetition_ids=None
                ).mapped_circuit(),
                device,
            )
        elif not isinstance(bare.gate, cirq.WaitGate | cirq.IdentityGate) and cirq.has_unitary(
            bare
        ):
            gate = cirq.SQRT_ISWAP if bare.gate == cirq.SQRT_ISWAP_INV else bare.gate
            names = [name for name in device.gates if is_native(gate, name)]
            if not names:
                gates = ", ".join(device.gates)
                raise HamsimError(
                    f"{bare} is not native to {device.name}, which has {gates}. {advice}"
                )
            pair = min(bare.qubits), max(bare.qubits)
            if not device.graph.has_edge(*pair) or not device.works(names[0], pair):
                raise HamsimError(f"{bare} is on no working coupler of {device.name}. {advice}")
