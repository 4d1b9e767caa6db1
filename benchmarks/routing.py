"""The general router on sycamore53 in CZ, against Qiskit's level 3 on one thread.

Both compilers get the same one- and two-qubit gates. Times are warm CPU seconds.
"""

import os
import time

import cirq
import numpy as np
import qiskit
from _common import print_header, print_row

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.toffoli import TOFFOLI
from cirq_hamsim.gates.composite import Composite

DEVICE = hs.as_device("sycamore53")


def elementary(operations):
    """The unitary operations, decomposed, with scratch qubits reused."""
    context = cirq.DecompositionContext(cirq.GreedyQubitManager("work", maximize_reuse=True))

    def expand(op):
        if len(op.qubits) <= 2 and not isinstance(op.gate, Composite):
            yield from [op] if op.qubits else []
            return
        for inner in cirq.decompose_once(op, flatten=False, context=context):
            for leaf in cirq.flatten_to_ops(inner):
                yield from expand(leaf)

    return cirq.Circuit(expand(op) for op in operations if cirq.has_unitary(op))


def cases():
    rng, line, h2 = np.random.default_rng(0), cirq.LineQubit.range(20), hs.h2()
    for steps in (2, 16):
        plan = hs.evolve(h2, 0.3, method=hs.BCS("compressed", steps=steps, max_weight=2))
        yield f"Compressed segment of H2, steps={steps}", plan.sections()[0].block.all_operations()
    for method in ("taylor", "qsp"):
        yield f"H2 by {method}", hs.evolve(h2, 1.0, 1e-2, method).circuit().all_operations()
    yield "Random Toffolis", [TOFFOLI(*rng.choice(line[:14], 3, replace=False)) for _ in range(60)]
    yield "Fourier transform", [cirq.qft(*line[:16], without_reverse=True)]
    pairs = np.concatenate([rng.permutation(line) for _ in range(12)]).reshape(-1, 2)
    blocks = [cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=i)) for i in range(120)]
    yield "Random blocks", [block(*pair) for block, pair in zip(blocks, pairs, strict=True)]


def ours(circuit, effort):
    start = time.process_time()
    compiled = hs.compile(circuit, DEVICE, "cz", effort=effort)
    gates = sum(len(op.qubits) == 2 for op in compiled.circuit.all_operations())
    return gates, time.process_time() - start


def with_qiskit(circuit):
    numbers = {qubit: index for index, qubit in enumerate(sorted(circuit.all_qubits()))}
    source = qiskit.QuantumCircuit(len(numbers))
    for op in circuit.all_operations():
        wires = [numbers[qubit] for qubit in op.qubits]
        if op.gate in (cirq.CZ, cirq.CNOT):
            (source.cz if op.gate == cirq.CZ else source.cx)(*wires)
        else:
            source.unitary(cirq.unitary(op), wires[::-1])
    edges = [[DEVICE.qubits.index(qubit) for qubit in pair] for pair in DEVICE.couplers]
    start = time.process_time()
    result = qiskit.transpile(
        source,
        coupling_map=edges + [edge[::-1] for edge in edges],
        basis_gates=["cz", "rz", "sx", "x"],
        optimization_level=3,
        seed_transpiler=1,
    )
    return result.count_ops()["cz"], time.process_time() - start


def main():
    os.environ["RAYON_NUM_THREADS"] = "1"
    warm_up = elementary([cirq.qft(*cirq.LineQubit.range(5))])
    ours(warm_up, 1)
    with_qiskit(warm_up)
    columns = [
        f"{name} {unit}"
        for name in ("Qiskit", "Effort 0", "Effort 1", "Effort 2")
        for unit in ("CZ", "s")
    ]
    print_header("Circuit", "Qubits", *columns)
    ratios = []
    for name, operations in cases():
        circuit = elementary(operations)
        results = [with_qiskit(circuit), *(ours(circuit, effort) for effort in range(3))]
        ratios.append(np.divide(results, results[0]).ravel())
        cells = [cell for gates, seconds in results for cell in (gates, f"{seconds:.2f}")]
        print_row([name, len(circuit.all_qubits()), *cells])
    means = np.exp(np.log(ratios).mean(axis=0))
    print_row(["Geometric mean of the ratio to Qiskit", "", *(f"{mean:.2f}" for mean in means)])


if __name__ == "__main__":
    main()
