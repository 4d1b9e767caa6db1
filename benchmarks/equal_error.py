"""Two-qubit gates at equal true error: method="auto" against Qiskit at its best.

Both run on sycamore53 in CZ, for the time 1 / (the largest coefficient). Qiskit gets each order of
formula with the fewest steps that meet the error, its two orders of the terms, and each synthesis.
Every counted circuit's error is then measured from its native gates.

Qiskit takes minutes on a long circuit. So there it compiles one step, with the synthesis that did
best on one sweep, and is charged that times the steps, with nothing to restore the layout.
Its optimiser approximates, so its circuit may miss an error that its formula meets. Such a circuit
is marked "missed" and counted all the same. Both choices are meant to favour Qiskit.
"""

import argparse
import functools
import itertools
import json
import statistics
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import qiskit
import scipy.linalg
import scipy.sparse
from _common import add_data_options, hamlib_files, print_header, print_row
from _native import Native, native_of
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.synthesis.evolution.product_formula import reorder_paulis
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import HLSConfig

import cirq_hamsim as hs
from cirq_hamsim.methods.trotter.formulas import suzuki
from cirq_hamsim.methods.trotter.verification import Verifier

MAX_QUBITS = 10
# A formula with more sweeps than this times the fewest is not worth Qiskit's time.
NEAR_ENOUGH = 1.5
# Up to this many rotations, Qiskit compiles the whole circuit with every synthesis.
WHOLE_ROTATIONS = 800


def ours(hamiltonian, duration, error, device):
    """The compiled circuit of "auto", and what it chose."""
    compiled = hs.compile(hs.evolve(hamiltonian, duration, error, "auto"), device=device, gate="cz")
    native = native_of(compiled)
    chosen = compiled.plan.parameters
    text = "{formula} {order} x {steps}".format(**chosen) if "formula" in chosen else ""
    if compiled.plan.method == "qdrift":
        text = "(one draw; its bound is on the average)"
    return native, f"{compiled.plan.method} {text}"


def qiskit_formulas(hamiltonian, duration, error):
    """(terms in order, order of formula, steps), for those with close to the fewest sweeps."""
    labels, angles = hamiltonian.paulis.labels(), hamiltonian.coefficients * duration
    sparse = [
        (label.replace("I", ""), [q for q, letter in enumerate(label) if letter != "I"], row)
        for row, label in enumerate(labels)
    ]
    listings = {tuple(range(len(labels))), tuple(row for _, _, row in reorder_paulis(sparse))}
    verifier = Verifier.of(hamiltonian.paulis, angles, insist=True)
    found, fewest = [], 10**6
    for order, rows in itertools.product((4, 2, 6, 1), sorted(listings)):
        formula = suzuki(order)
        most = int(NEAR_ENOUGH * fewest) // len(formula.weights)
        guess = most if found else 2
        result = verifier.fewest_steps(formula, np.array(rows), error, guess=guess, most=most)
        if result:
            sweeps = result[0] * len(formula.weights)
            fewest = min(fewest, sweeps)
            terms = tuple((labels[row][::-1], angles[row]) for row in rows)
            found.append((sweeps, terms, order, result[0]))
    return [entry[1:] for entry in found if entry[0] <= NEAR_ENOUGH * fewest]


@functools.cache
def transpiled(terms, order, steps, duration, synthesis):
    """`steps` of a formula over the time `duration`, at Qiskit's highest level."""
    device = hs.as_device("sycamore53")
    couplers = CouplingMap([tuple(map(device.qubits.index, pair)) for pair in device.couplers])
    couplers.make_symmetric()
    operator = SparsePauliOp.from_list(terms)
    formula = LieTrotter(reps=steps) if order == 1 else SuzukiTrotter(order, reps=steps)
    circuit = qiskit.QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, duration, synthesis=formula), circuit.qubits)
    name, _, free = synthesis.partition(" ")
    options = {"preserve_order": not free, "upto_phase": True}
    return qiskit.transpile(
        circuit,
        coupling_map=couplers,
        basis_gates=["cz", "rz", "sx", "x"],
        optimization_level=3,
        seed_transpiler=1,
        hls_config=None if name == "default" else HLSConfig(PauliEvolution=[(name, options)]),
    )


def cz_count(circuit):
    return circuit.count_ops().get("cz", 0)


def qiskit_run(terms, order, steps, synthesis, *, whole):
    """The native circuit, compiled whole or as one step that repeats."""
    repeats = 1 if whole else steps
    circuit = transpiled(terms, order, steps // repeats, 1 / repeats, synthesis)
    number = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    gates = [(tuple(number[q] for q in each.qubits), each.matrix) for each in circuit.data]
    start = circuit.layout.initial_index_layout(filter_ancillas=True)
    return Native(gates, start, circuit.layout.final_index_layout(), repeats)


def qiskit_best(hamiltonian, duration, error, exact):
    """(gates, measured error, description) of the shortest circuit for a sufficient formula."""
    queues = {True: [], False: []}
    for terms, order, steps in qiskit_formulas(hamiltonian, duration, error):
        sweeps, syntheses = steps * len(suzuki(order).weights), ["default", "mcts"]
        syntheses += ["rustiq"] if len(terms) <= WHOLE_ROTATIONS else []
        # Freeing the order of all the rotations leaves a valid formula only for one sweep.
        syntheses += ["mcts unordered", "rustiq unordered"] if sweeps == 1 else []
        whole = len(terms) * sweeps <= WHOLE_ROTATIONS
        for synthesis in syntheses:
            probe = transpiled(terms, *((order, steps) if whole else (1, 1)), 1, synthesis)
            gates = cz_count(probe) * (1 if whole else sweeps)
            queues[whole].append((gates, terms, order, steps, synthesis))
    found = []
    for whole, queue in queues.items():
        for _, terms, order, steps, synthesis in sorted(queue):
            native = qiskit_run(terms, order, steps, synthesis, whole=whole)
            measured = float(native.error(exact, give_up=error))
            if measured <= error or "unordered" not in synthesis:
                text = f"order {order} x {steps}, {synthesis}{'' if whole else ', by steps'}"
                found.append((native.two_qubit_gates, measured, text))
                break
    return min(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_options(parser)
    parser.add_argument("--errors", nargs="+", type=float, default=[1e-2, 1e-4])
    parser.add_argument("--time", type=float, default=1.0, help="in units of 1 / max |coefficient|")
    parser.add_argument("--quick", action="store_true", help="only files of up to 6 qubits")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps Qiskit's results")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", scipy.sparse.SparseEfficiencyWarning)  # from inside Qiskit
    cache = arguments.cache
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    device, began = hs.as_device("sycamore53"), time.process_time()
    ratios = {error: [] for error in arguments.errors}
    print_header(
        "file", "error", "auto", "CZ", "true error", "Qiskit's best", "CZ", "true error", "ratio"
    )
    for path in hamlib_files(arguments):
        hamiltonian = hs.load(path)
        if hamiltonian.num_qubits > (6 if arguments.quick else MAX_QUBITS):
            continue
        duration = arguments.time / np.abs(hamiltonian.coefficients).max()
        exact = scipy.linalg.expm(-1j * duration * hamiltonian.matrix().toarray())
        for error in arguments.errors:
            native, choice = ours(hamiltonian, duration, error, device)
            measured = native.error(exact, give_up=error)
            # The bound of qDRIFT is on the average over its circuits, and no one of them meets it.
            if measured > error and not choice.startswith("qdrift"):
                sys.exit(f"{path.name}: our circuit's error is {measured:.3g}, above {error:g}.")
            key = f"{path.name} {arguments.time} {error}"
            if key not in known:
                known[key] = qiskit_best(hamiltonian, duration, error, exact)
                if cache:
                    cache.write_text(json.dumps(known))
            gates, their_error, their_choice = known[key]
            ratios[error].append(max(1, native.two_qubit_gates) / max(1, gates))
            mine = choice, native.two_qubit_gates, f"{measured:.1e}"
            theirs = their_choice, gates, f"{their_error:.1e}" + " missed" * (their_error > error)
            print_row([path.stem, f"{error:g}", *mine, *theirs, f"{ratios[error][-1]:.2f}"])
    if not any(ratios.values()):
        sys.exit("None of these files is small enough.")
    print()
    for error, values in ratios.items():
        mean = statistics.geometric_mean(values)
        print(f"At {error:g}: geometric mean {mean:.2f}, worst {max(values):.2f}.")
    print(f"{time.process_time() - began:.0f} s of processor time.")


if __name__ == "__main__":
    main()
