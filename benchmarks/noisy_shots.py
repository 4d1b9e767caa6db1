"""Shots a second on noisy adaptive circuits: the fast engine against the Cirq engine and Aer.

Each circuit is one BCS segment of an Ising chain with three attempts (a try, its undo and a second
try), compiled for willow105 and run under its calibration. Aer gets the same gates, conditions and
channels. Our times include preparing the circuit. Aer's leave out the seconds that its Python layer
spends on that, and are the better of those with and without its gate fusion.

    python benchmarks/noisy_shots.py [--quick] [--one-core] [--qubits 4 8 ...]
"""

import argparse
import concurrent.futures
import functools
import itertools
import math
import time
import tracemalloc
import warnings

import cirq
import numpy as np
import qiskit
import qiskit_aer
from _common import print_header, print_row
from qiskit.circuit.classical import expr

import cirq_hamsim as hs
from cirq_hamsim.compiler.compiled import DeviceWarning
from cirq_hamsim.simulation.instructions import kraus_of, layers_of
from cirq_hamsim.simulation.noise.models import CalibratedNoise
from cirq_hamsim.simulation.runnable import as_runnable

DEVICE, ATTEMPTS = "willow105", 3


def make_plan(qubits):
    """A chain that needs `qubits` with its ancilla, for about as long as one segment allows."""
    chain = hs.ising(qubits - 1)
    duration = 0.13 / abs(chain.coefficients).sum()
    return hs.evolve(chain, duration, method=hs.BCS(encoding="recycled", steps=1))


def for_aer(compiled):
    """The noisy circuit in Qiskit, and a noise model with its readout errors."""
    runnable = as_runnable(compiled)
    steps = CalibratedNoise(runnable, 1.0).apply(layers_of(compiled.circuit))
    keys = [step.gate.key for step in steps if cirq.is_measurement(step.gate)]
    circuit = qiskit.QuantumCircuit(len(runnable.qubits), len(keys))
    bits = dict(zip(keys, circuit.clbits, strict=True))
    readout = {}

    def append(step):
        gate, targets = step.gate, [runnable.qubits.index(qubit) for qubit in step.qubits]
        if isinstance(gate, cirq.MeasurementGate):
            circuit.measure(targets[0], bits[gate.key])
            readout[targets[0]] = gate.confusion_map[0,]
        elif isinstance(gate, cirq.ResetChannel):
            circuit.reset(targets[0])
        elif gate is cirq.CZ:
            circuit.cz(*targets)
        elif isinstance(gate, cirq.MixedUnitaryChannel):
            error = (1 - cirq.mixture(gate)[0][0]) / (1 - 4.0 ** -len(targets))
            circuit.append(qiskit_aer.noise.depolarizing_error(error, len(targets)), targets)
        elif len(operators := kraus_of(gate)) == 1:
            circuit.unitary(operators[0], targets[::-1])
        else:
            circuit.append(qiskit_aer.noise.kraus_error(list(operators)), targets[::-1])

    def test(condition):
        bit = expr.lift(bits[condition.key.name])
        return bit if isinstance(condition, cirq.KeyCondition) else expr.logic_not(bit)

    for conditions, run in itertools.groupby(steps, lambda step: step.conditions):
        if conditions:
            with circuit.if_test(functools.reduce(expr.logic_and, map(test, conditions))):
                list(map(append, run))
        else:
            list(map(append, run))
    model = qiskit_aer.noise.NoiseModel()
    for qubit, confusion in readout.items():
        model.add_readout_error(confusion, [qubit])
    return circuit, model


class Runner:
    """Times each simulator. A run returns each shot's faults, and what share of its time counts."""

    def __init__(self, seconds, one_core):
        self.seconds, self.one_core = seconds, one_core
        self.clock = time.process_time if one_core else time.perf_counter
        self.executor = concurrent.futures.ThreadPoolExecutor(1) if one_core else None

    def rate(self, run, *arguments):
        """Shots a second in a run that lasts long enough, and the faults in each of its shots."""
        shots = 1
        while True:
            start = self.clock()
            faults, share = run(*arguments, shots)
            elapsed = (self.clock() - start) * share
            if elapsed >= self.seconds:
                return shots / elapsed, faults
            shots = math.ceil(shots * min(16, max(2, 1.3 * self.seconds / elapsed)))

    def ours(self, program, engine, shots):
        options = {"noise": "calibrated", "reference": False, "executor": self.executor}
        result = hs.simulate(program, shots=shots, seed=1, engine=engine, **options)
        return result.faults + sum(bits.sum(axis=(1, 2)) for bits in result.records.values()), 1

    def aer(self, circuit, model, fusion, shots):
        backend = qiskit_aer.AerSimulator(
            method="statevector",
            noise_model=model,
            fusion_enable=fusion,
            max_parallel_threads=int(self.one_core),
            max_parallel_shots=0,
        )
        start = time.perf_counter()
        result = backend.run(circuit, shots=shots, seed_simulator=1, memory=True).result()
        share = result.results[0].time_taken / (time.perf_counter() - start)
        return np.array([line.count("1") for line in result.get_memory()]), share


def dynamic_circuit(qubits):
    """The compiled circuit as a program of its own, so that its conditions do the undoing."""
    compiled = hs.compile(make_plan(qubits), DEVICE, attempts=ATTEMPTS)
    in_place = {qubit: qubit for qubit in compiled.qubits}
    return hs.compile(compiled.circuit, DEVICE, initial_layout=in_place)


def rounded(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def mean(values):
    spread = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return f"{values.mean():.2f} ± {spread:.2f}"


def compare_on_circuits(runner, sizes):
    ratios, checks = ("Fast / Cirq", "Fast / Aer"), ("Faults in fast", "Faults in Aer")
    print_header("Qubits", "CZ", "Fast", "Cirq", "Aer", *ratios, *checks)
    for qubits in sizes:
        compiled = dynamic_circuit(qubits)
        circuit, model = for_aer(compiled)
        fast, faults = runner.rate(runner.ours, compiled, "fast")
        slow, _ = runner.rate(runner.ours, compiled, "cirq")
        both = [runner.rate(runner.aer, circuit, model, fusion) for fusion in (True, False)]
        aer, aer_faults = max(both, key=lambda timed: timed[0])
        figures = map(rounded, (fast, slow, aer, fast / slow, fast / aer))
        size = len(compiled.qubits), compiled.two_qubit_gates
        print_row([*size, *figures, mean(faults), mean(aer_faults)])


def compare_on_protocol(runner, sizes):
    print("\nThe protocol with undos to any depth. Both times include compiling each new undo:\n")
    print_header("Qubits", "Fast", "Cirq", "Fast / Cirq")
    for qubits in sizes:
        fast, slow = (
            runner.rate(runner.ours, hs.compile(make_plan(qubits), DEVICE), engine)[0]
            for engine in ("fast", "cirq")
        )
        print_row([qubits, *map(rounded, (fast, slow, fast / slow))])


def measure_memory(runner, qubits, counts):
    compiled = dynamic_circuit(qubits)
    print(f"\nMemory on {qubits} qubits, where one shot's state takes {16 << qubits:,} bytes:\n")
    print_header("Shots", "Peak (MB)", "Records (MB)", "Peak without records (MB)")
    for shots in counts:
        tracemalloc.start()
        result = hs.simulate(
            compiled, shots=shots, noise="calibrated", engine="fast", executor=runner.executor
        )
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        # Each shot also has a final reading and an outcome, of 8 bytes each.
        records = (sum(bits.nbytes for bits in result.records.values()) + 16 * shots) / 1e6
        print_row([f"{shots:,}", *map(rounded, (peak, records, peak - records))])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="fewer sizes and shorter runs")
    parser.add_argument("--one-core", action="store_true", help="one thread each, in CPU time")
    parser.add_argument("--qubits", type=int, nargs="+", help="sizes, the ancilla included")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DeviceWarning)
    sizes = arguments.qubits or ([4, 8] if arguments.quick else [4, 6, 8, 12, 16])
    runner = Runner(1.0 if arguments.quick else 3.0, arguments.one_core)
    runner.ours(dynamic_circuit(3), "fast", 1)  # Loads the kernels.
    print(f"Shots a second, on {'one core' if arguments.one_core else 'all cores'}:\n")
    compare_on_circuits(runner, sizes)
    compare_on_protocol(runner, [qubits for qubits in sizes if qubits <= 8])
    measure_memory(runner, 8, [10_000, 20_000] if arguments.quick else [10_000, 30_000, 90_000])


if __name__ == "__main__":
    main()
