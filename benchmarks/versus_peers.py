"""Gates and compile time for one Trotter step and one BCS segment, against Qiskit, tket and Cirq.

Each HamLib file is compiled for sycamore53 at time 0.37 / max |coefficient|, as one first-order
step. Every compiler may reorder the terms and leave the qubits permuted. tket and stock Cirq run
on files of up to 350 terms, and so does the segment: one query of each term, in SYC gates.

Each of our circuits is checked, by simulation up to 12 qubits and by tracking Paulis beyond.
Times are CPU seconds on one thread, from the Hamiltonian to the finished circuit.

    python benchmarks/versus_peers.py [--quick] [--files chem bh_] [--jobs 2] [--peers-csv FILE]
"""

import os

for variable in ("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"  # Before the libraries load, which is when they read it.

# ruff: noqa: E402
import argparse
import concurrent.futures
import csv
import functools
import math
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import peers
from _common import add_data_options, hamlib_files, print_header, print_row
from pauli_checks import Claim, by_simulation, by_tracking

import cirq_hamsim as hs
from cirq_hamsim.compiler.compiled import DeviceWarning
from cirq_hamsim.compiler.coupling import Target, coupling_of
from cirq_hamsim.compiler.synthesise.on_device import choose_sequence
from cirq_hamsim.gates.queries.fractional_query import fault_probability
from cirq_hamsim.program import FreeOrder

DEVICE = "sycamore53"
SMALL = 350
MOST_SIMULATED = 12
LARGEST_ERROR = 1e-5
CZ_PEERS = ("qiskit", "qiskit-rustiq", "qiskit-mcts", "tket")
COLUMNS = ("case", "qubits", "terms", "peer", "gates", "depth", "seconds")

COLD_START = """
import sys, time
import cirq_hamsim as hs
plan = hs.evolve(hs.load(sys.argv[1]), 0.1, method=hs.Trotter(order=1, steps=1, verify=False))
hs.compile(plan, "sycamore53", "cz").circuit
print(time.process_time())
"""


def step_time(hamiltonian):
    return 0.37 / np.abs(hamiltonian.coefficients).max()


def segment_plan(hamiltonian):
    duration = 0.1 / np.abs(hamiltonian.coefficients).sum()
    return hs.evolve(hamiltonian, duration, method=hs.BCS("recycled", steps=1, order=1))


def run_peer(path, peer):
    hamiltonian, device = hs.load(path), hs.as_device(DEVICE)
    if peer == "cirq-segment":
        return peers.stock_cirq(segment_plan(hamiltonian).circuit(), device)
    task = hamiltonian.paulis.labels(), hamiltonian.coefficients * step_time(hamiltonian), device
    if peer.startswith("qiskit"):
        return peers.run_qiskit(*task, peer.partition("-")[2] or None)
    return peers.run_tket(*task) if peer == "tket" else peers.run_cirq(*task)


def checked(compiled, codes, angles, success=None):
    """The gates and depth of a circuit that is native, on couplers and right."""
    native = cirq.CZ if compiled.gate == "cz" else cirq_google.SYC
    for op in compiled.circuit.all_operations():
        if len(op.qubits) > 1 and not (
            op.gate == native and compiled.device.graph.has_edge(*op.qubits)
        ):
            sys.exit(f"{op} does not run on the device.")
    logical = [*compiled.plan.system_qubits, *compiled.plan.ancillas]
    start, end = (
        [at[q] for q in logical] for at in (compiled.initial_layout, compiled.final_layout)
    )
    check = by_simulation if len(logical) <= MOST_SIMULATED else by_tracking
    error = check(compiled.circuit, Claim(codes, angles, start, end, success))
    if not error < LARGEST_ERROR:
        sys.exit(f"A circuit on {len(logical)} qubits is wrong: {check.__name__} gives {error}.")
    return peers.cirq_figures(compiled.circuit)


def our_step(hamiltonian, gate, effort):
    device, duration = hs.as_device(DEVICE), step_time(hamiltonian)
    start = time.process_time()
    plan = hs.evolve(hamiltonian, duration, method=hs.Trotter(order=1, steps=1, verify=False))
    compiled = hs.compile(plan, device, gate, effort=effort)
    assert compiled.circuit
    seconds = time.process_time() - start
    # The check needs the order that was chosen, and the same search finds it again.
    target = Target(coupling_of(device, gate), gate, effort)
    free = FreeOrder(hamiltonian.paulis, mirrored=False)
    order = choose_sequence(free, target, layout=None, restore=False).sequence
    angles = hamiltonian.coefficients[order] * duration
    return *checked(compiled, hamiltonian.paulis[order].codes(), angles), seconds


def our_segment(hamiltonian, effort):
    plan = segment_plan(hamiltonian)
    with warnings.catch_warnings(action="ignore", category=DeviceWarning):
        compiled = hs.compile(plan, DEVICE, "syc", effort=effort)
    queries = [op for op in compiled.plan.circuit().all_operations() if hasattr(op.gate, "term")]
    codes = np.zeros((len(queries), hamiltonian.num_qubits), dtype=np.uint8)
    for row, op in zip(codes, queries, strict=True):
        places = [hamiltonian.qubits.index(qubit) for qubit in op.qubits[1:]]
        row[places] = ["IXZY".index(letter) for letter in op.gate.term.letters]
    angles = np.array([op.gate.angle * op.gate.term.sign for op in queries])
    return checked(compiled, codes, angles, math.prod(1 - fault_probability(a) for a in angles))


@functools.cache
def warm_up():
    """Loads the kernels and the libraries, on inputs that are none of the files."""
    for hamiltonian in (hs.h2(), hs.heisenberg(5), hs.hubbard(7), hs.ising((3, 3), periodic=True)):
        for gate in ("cz", "syc"):
            our_step(hamiltonian, gate, 1)
        peers.run_qiskit(
            hamiltonian.paulis.labels(), hamiltonian.coefficients, hs.as_device(DEVICE)
        )


def run_case(path, known, effort, reuse_times):
    """All figures of one file, by the name of the compiler."""
    warm_up()
    hamiltonian, figures = hs.load(path), dict(known)
    small = len(hamiltonian.paulis) <= SMALL
    for peer in (*CZ_PEERS, "cirq-syc", "cirq-segment") if small else CZ_PEERS[:3]:
        if peer not in figures or (peer == "qiskit" and not reuse_times):
            figures[peer] = run_peer(path, peer)
    ours = {gate: our_step(hamiltonian, gate, effort) for gate in ("cz", "syc")[: 1 + small]}
    if small:
        ours["segment"] = our_segment(hamiltonian, effort)
    return hamiltonian.num_qubits, len(hamiltonian.paulis), figures, ours


def start_up_seconds(path):
    """A new process's time to a circuit, with no kernels on disk and then with them."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", COLD_START, str(path)]
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        return [float(subprocess.check_output(command, env=environment)) for _ in range(2)]


def read_peers(path):
    known = {}
    if path and path.exists():
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                figures = int(row["gates"]), int(row["depth"]), float(row["seconds"])
                known.setdefault(row["case"], {})[row["peer"]] = figures
    return known


def write_peers(path, results):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [COLUMNS]
            + [
                (case, qubits, terms, peer, gates, depth, round(seconds, 3))
                for case, (qubits, terms, figures, _) in results.items()
                for peer, (gates, depth, seconds) in figures.items()
            ]
        )


def print_case(case, result, ratios):
    """Prints one file's line, and adds its ratios to the lists in `ratios`."""
    qubits, terms, figures, ours = result
    rivals = [peer for peer in CZ_PEERS if peer in figures]
    best = min(rivals, key=figures.get)
    columns = {
        "CZ gates / best peer's": (ours["cz"][0], figures[best][0]),
        "CZ depth / least peer's": (ours["cz"][1], min(figures[peer][1] for peer in rivals)),
        "Seconds / Qiskit default's": (ours["cz"][2], figures["qiskit"][2]),
    }
    if "syc" in ours:
        columns["SYC gates / stock Cirq's"] = ours["syc"][0], figures["cirq-syc"][0]
        columns["Segment SYC / stock Cirq's"] = ours["segment"][0], figures["cirq-segment"][0]
    cells = [case, str(qubits), str(terms), best]
    for name, (mine, theirs) in columns.items():
        ratios.setdefault(name, []).append(mine / theirs)
        shown = f"{mine:.3f} / {theirs:.3f}" if isinstance(mine, float) else f"{mine} / {theirs}"
        cells.append(f"{shown} = {mine / theirs:.2f}")
    print_row(cells + [""] * (9 - len(cells)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_options(parser)
    parser.add_argument("--quick", action="store_true", help="up to 100 terms, and no cold start")
    parser.add_argument("--no-cold-start", action="store_true")
    parser.add_argument("--jobs", type=int, default=1, help="files to run at once")
    parser.add_argument("--effort", type=int, default=1)
    parser.add_argument("--peers-csv", type=Path, help="reuse these figures, and run the rest")
    parser.add_argument("--reuse-times", action="store_true", help="reuse Qiskit's times as well")
    parser.add_argument("--save-peers", type=Path, help="write the peers' figures here")
    options = parser.parse_args()
    paths = [p for p in hamlib_files(options) if not options.quick or len(hs.load(p).paulis) <= 100]
    if not paths:
        sys.exit("No file is small enough for --quick.")

    known, results, ratios = read_peers(options.peers_csv), {}, {}
    measures = "CZ", "Depth", "Seconds", "SYC", "Segment in SYC"
    print_header("File", "Qubits", "Terms", "Best peer", *measures)
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(options.jobs, context) as pool:
        run = functools.partial(run_case, effort=options.effort, reuse_times=options.reuse_times)
        found = pool.map(run, paths, [known.get(path.stem, {}) for path in paths])
        for path, result in zip(paths, found, strict=True):
            results[path.stem] = result
            print_case(path.stem, result, ratios)
    if options.save_peers:
        write_peers(options.save_peers, results)

    print()
    print_header("Ratio", "Files", "Geometric mean", "Worst")
    for name, values in ratios.items():
        mean = statistics.geometric_mean(values)
        print_row([name, len(values), f"{mean:.3f}", f"{max(values):.2f}"])
    print("\nEvery one of our circuits above passed its check.")
    if not (options.quick or options.no_cold_start):
        path = min(paths, key=lambda path: abs(results[path.stem][1] - SMALL))
        cold, cached = start_up_seconds(path)
        print(
            f"A new process takes {path.stem} to a circuit in {cold:.1f} s the first time, "
            f"which compiles the kernels, and in {cached:.1f} s afterwards."
        )


if __name__ == "__main__":
    main()
