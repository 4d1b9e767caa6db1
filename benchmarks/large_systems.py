"""The engines for large systems: their answers, their errors, and their speed against peers.

    python benchmarks/large_systems.py [kicked] [deep] [chain] [noise] [chip] [bcs] [honesty]
                                       [libraries] [auto]

`kicked`, `deep` and part of `libraries` need the published values for 127 qubits: see --data.
Everything runs on one core, and times are processor seconds with the kernels compiled.
"""

import argparse
import gc
import itertools
import os
import resource
import sys
import time
import warnings
from pathlib import Path

# The peers read these as they are imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", monoprop_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import cirq
import networkx as nx
import numpy as np
from _common import print_header, print_row

import cirq_hamsim as hs
from cirq_hamsim.simulation.engines import sizing
from tests.simulation.engines import references


def timed(function, *arguments, **options):
    gc.collect()
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def trotter(h, duration, steps, order=2):
    return hs.evolve(h, duration, method=hs.Trotter(order, steps=steps))


def misses(result, exact):
    """The true errors, and the reported ones."""
    true = [abs(result.expectation(name) - exact[name]) for name in exact]
    return np.array(true), np.array([result.truncation_error(name) for name in exact])


def kicked_series(edges, angles, text, steps, **options):
    def build(angle):
        return hs.compile(references.kicked_ising(edges, angle, steps), "heavy_hex:127")

    return hs.sweep(build, angles, engine="pauli", observables={"o": text}, **options)


def kicked(arguments):
    """Five kicked Ising steps on 127 qubits, at 17 angles. The seconds include compiling."""
    edges, angles, observables = references.published(arguments.data)
    print_header("Observable", "Largest error", "Largest reported", "Covered", "Bounds", "Seconds")
    for name, (text, steps, values) in observables.items():
        if steps == 5:
            series, seconds = timed(kicked_series, edges, angles, text, steps)
            true, reported = abs(series.expectation("o") - values), series.truncation_error("o")
            bounds = sum(result.truncation_is_bound("o") for result in series)
            figures = f"{true.max():.1e}", f"{reported.max():.1e}", (true <= reported).sum()
            print_row([name, *figures, bounds, f"{seconds:.0f}"])


def deep(arguments):
    """Z62 after 20 steps, with a tolerance of 0.05. The published values are good to about 0.01."""
    edges, angles, observables = references.published(arguments.data)
    text, steps, values = observables["z62_20_steps"]
    print_header("Angle / (π/32)", "Published", "Found", "Reported error", "Converged", "Seconds")
    for index, angle in enumerate(angles):
        options = {"tolerance": 0.05, "time_limit": arguments.time_limit}
        (result,), seconds = timed(kicked_series, edges, [angle], text, steps, **options)
        found = f"{result.expectation('o'):.3f}", f"{result.truncation_error('o'):.3f}"
        print_row([index, f"{values[index]:.3f}", *found, result.converged, f"{seconds:.0f}"])


def chain(arguments):
    """Every <X> and <ZZ> of a 100-site Ising chain at t = 2, against free fermions."""
    exact = references.free_fermions(100, 2.0)
    compiled = hs.compile(trotter(hs.ising(100), 2.0, 14, order=4), "line:100")
    print_header("Engine", "Largest error, with the formula's", "Largest reported", "Seconds")
    for engine in "pauli", "mps":
        result, seconds = timed(hs.simulate, compiled, engine=engine, observables=list(exact))
        true, reported = misses(result, exact)
        print_row([engine, f"{true.max():.1e}", f"{reported.max():.1e}", f"{seconds:.1f}"])


def noise(arguments):
    """Every <Z> of 2 x 5 Ising with calibrated noise, against the density matrix."""
    compiled = hs.compile(trotter(hs.ising((2, 5)), 0.4, 1), "willow105")
    options = {"noise": "calibrated", "observables": [f"Z{i}" for i in range(10)], "seed": 1}
    whole = hs.simulate(compiled, engine="density_matrix", reference=False, **options)
    exact = {name: whole.expectation(name) for name in whole.observables}
    print(f"{len(compiled.qubits)} qubits\n")
    print_header("Engine", "Largest error", "Largest share of what it reports", "Seconds")
    for engine in "pauli", "mps", "qsim", "auto":
        result, seconds = timed(hs.simulate, compiled, shots=1000, engine=engine, **options)
        true, reported = misses(result, exact)
        reported += 3 * np.array([result.standard_error(name) for name in exact])
        print_row([engine, f"{true.max():.1e}", f"{(true / reported).max():.2f}", f"{seconds:.1f}"])


def whole_willow():
    device = hs.as_device("willow105")
    h = hs.ising(nx.Graph(list(device.couplers)))
    return hs.compile(trotter(h, 1.0, 5), device), [cirq.Z(qubit) for qubit in h.qubits]


def chip(arguments):
    """Every <Z> of Ising on all of willow105, with calibrated noise."""
    compiled, observables = whole_willow()
    options = {"noise": "calibrated", "engine": "auto"}
    result, seconds = timed(
        hs.simulate, compiled, observables=observables, tolerance=1e-2, **options
    )
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    finer = hs.simulate(
        compiled, observables=observables[3::26], tolerance=3e-3, time_limit=60, **options
    )
    true, _ = misses(result, {name: finer.expectation(name) for name in finer.observables})
    reported = max(map(result.truncation_error, result.observables))
    print_header(
        "Engine", "Largest reported", "Largest change of four at 3e-3", "Seconds", "Peak GB"
    )
    print_row(
        [result.engine, f"{reported:.1e}", f"{true.max():.1e}", f"{seconds:.0f}", f"{memory:.2f}"]
    )
    if arguments.plot:
        hs.plots.chip(result, compiled).figure.savefig(arguments.plot, dpi=90)


def bcs(arguments):
    """Recycled BCS on a 40-site Ising chain to t = 0.3, against free fermions."""
    exact = references.free_fermions(40, 0.3)
    plan = hs.evolve(hs.ising(40), 0.3, 1e-2, hs.BCS("recycled"))
    print_header("Program", "Faults a shot", "Aborted", "Largest error", "Seconds a shot")
    for name, program in ("the plan", plan), ("on line:41", hs.compile(plan, "line:41")):
        options = {"shots": 3, "seed": 1, "engine": "mps", "observables": list(exact)}
        result, seconds = timed(hs.simulate, program, **options)
        counts = f"{result.faults.mean():.0f}", result.aborted.sum()
        print_row([name, *counts, f"{misses(result, exact)[0].max():.1e}", f"{seconds / 3:.1f}"])


def honesty(arguments):
    """Reported against true errors, on random problems that played no part in their design."""
    print_header("Engine", "Values", "Bounds", "Not converged", "Understated", "Worst", "Median")
    for engine in "pauli", "mps":
        rng, rows = np.random.default_rng(arguments.seed), []
        for _ in range(20):
            shape = [(14,), (2, 7), (3, 4), (3, 5)][rng.integers(4)]
            fields = {"field": rng.uniform(0.5, 2.5), "longitudinal_field": rng.integers(2) * 0.6}
            h = hs.ising(shape, **fields) if rng.random() < 0.6 else hs.heisenberg(shape)
            plan = trotter(h, rng.uniform(0.3, 1.3), int(rng.integers(3, 9)))
            state = "".join(rng.choice(list(["0", "01", "01+-"][rng.integers(3)]), h.num_qubits))
            sites = rng.integers(h.num_qubits - 1, size=3)
            names = [f"Z{sites[0]}", f"X{sites[1]}", f"Z{sites[2]} Y{sites[2] + 1}"]
            options = {"initial_state": state, "observables": names, "reference": False}
            whole = hs.simulate(plan, engine="fast", **options)
            for tolerance in 3e-2, 3e-3:
                limits = {"tolerance": tolerance, "time_limit": 1.5}
                result = hs.simulate(plan, engine=engine, **limits, **options)
                true, reported = misses(result, {n: whole.expectation(n) for n in names})
                bounds = map(result.truncation_is_bound, names)
                rows += zip(true / reported, bounds, reported > tolerance, strict=True)
        ratios, bounds, short = np.array(rows).T
        figures = (ratios > 1).sum(), f"{ratios.max():.2f}", f"{np.median(ratios):.1g}"
        print_row([engine, len(rows), int(bounds.sum()), int(short.sum()), *figures])


def by_qsim(circuit, observables):
    import qsimcirq

    simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(max_fused_gate_size=4))
    return np.real(simulator.simulate_expectation_values(circuit, observables))


def by_quimb(gates, sites):
    import quimb
    import quimb.tensor

    circuit = quimb.tensor.CircuitMPS(sites)
    for matrix, where in gates:
        circuit.apply_gate_raw(matrix, where)
    return [circuit.local_expectation(quimb.pauli("X"), site).real for site in range(sites)]


def by_monoprop(rotations, sites, string, threshold):
    import monoprop

    def operator(letters, qubits):
        return monoprop.PauliOperator({monoprop.Pauli(letters, qubits): 1.0}, num_qubits=sites)

    gates = [monoprop.ExpGate(operator(letters, qubits)) for letters, qubits, _ in rotations]
    circuit = monoprop.Circuit(gates, sites, parameters=[-angle / 2 for *_, angle in rotations])
    propagator = monoprop.PauliPropagator(operator(*string), [], cutoff=sites, lower_atol=threshold)
    propagator.propagate(circuit)
    return propagator.expectation_value()


def by_pauli_prop(rotations, sites, string, threshold):
    import pauli_prop
    import qiskit

    circuit = qiskit.QuantumCircuit(sites)
    for letters, qubits, angle in rotations:
        getattr(circuit, f"r{letters.lower()}")(angle, *qubits)
    operator = qiskit.quantum_info.SparsePauliOp.from_sparse_list([(*string, 1)], sites)
    final, _ = pauli_prop.propagate_through_circuit(operator, circuit, 5_000_000, threshold, "h")
    return final.coeffs[~final.paulis.x.any(axis=1)].sum().real


def libraries(arguments):
    """Each engine's whole call against a library that is called directly."""
    print_header("Engine", "Problem", "Peer", "Errors", "Seconds", "Ratio")

    def row(engine, problem, peer, errors, ours, theirs):
        errors = " / ".join(f"{error:.0e}" for error in errors)
        print_row(
            [engine, problem, peer, errors, f"{ours:.2f} / {theirs:.2f}", f"{ours / theirs:.2f}"]
        )

    for shape in (4, 5), (4, 6):
        h = hs.ising(shape)
        compiled = hs.compile(trotter(h, 1.0, 10), "willow105")
        circuit, observables = compiled.circuit, [cirq.Z(qubit) for qubit in h.qubits]
        placed = [cirq.Z(compiled.final_layout[qubit]) for qubit in h.qubits]
        result, ours = timed(hs.simulate, compiled, engine="qsim", observables=observables)
        values, theirs = timed(by_qsim, circuit, placed)
        gap = np.abs(values - np.array([result.expectation(each) for each in observables])).max()
        row("qsim", f"Ising {shape[0]} x {shape[1]}, 10 steps", "qsimcirq", [gap], ours, theirs)

    by_quimb([(cirq.unitary(cirq.CZ), (0, 1))], 2)
    for duration, steps in (1.0, 20), (2.5, 25):
        compiled = hs.compile(trotter(hs.ising(100), duration, steps), "line:100")
        # quimb gets the gates multiplied together pair by pair, as the engine does it.
        merged = cirq.merge_k_qubit_unitaries(compiled.circuit, k=2)
        sites = {at: qubit.x for qubit, at in compiled.final_layout.items()}
        gates = [
            (cirq.unitary(op), [sites[q] for q in op.qubits]) for op in merged.all_operations()
        ]
        options = {"observables": [f"X{site}" for site in range(100)]}
        finer = hs.simulate(compiled, engine="pauli", tolerance=1e-8, **options)
        exact = np.array([finer.expectation(name) for name in finer.observables])
        result, ours = timed(hs.simulate, compiled, engine="mps", **options)
        values, theirs = timed(by_quimb, gates, 100)
        found = np.array([result.expectation(name) for name in result.observables])
        errors = abs(found - exact).max(), abs(values - exact).max()
        row("mps", f"Ising 100, t = {duration:g}", "quimb", errors, ours, theirs)

    edges, angles, observables = references.published(arguments.data)
    for name, index in ("z62_5_steps", 8), ("weight_10", 9), ("weight_17", 11):
        text, steps, values = observables[name]
        circuit = references.kicked_ising(edges, angles[index], steps)
        rotations = [
            ("X", (op.qubits[0].x,), angles[index])
            if len(op.qubits) == 1
            else ("ZZ", tuple(sorted(q.x for q in op.qubits)), -np.pi / 2)
            for op in circuit.all_operations()
        ]
        string = "".join(t[0] for t in text.split()), tuple(int(t[1:]) for t in text.split())
        compiled = hs.compile(circuit, "heavy_hex:127")
        result, ours = timed(hs.simulate, compiled, engine="pauli", observables={"o": text})
        for peer, function in ("monoprop", by_monoprop), ("pauli-prop", by_pauli_prop):
            # A peer is timed on one run, at the threshold that the engine's tolerance would take at
            # the least: the first, in halvings, that is within it of the answer twice running.
            runs = []
            for threshold in (2.0**-power for power in itertools.count(6)):
                value, seconds = timed(function, rotations, 127, string, threshold)
                runs.append((abs(value - values[index]), seconds))
                if max(error for error, _ in runs[-2:]) <= 1e-3 and len(runs) > 1:
                    runs.pop()
                    break
                if seconds > 15:
                    break
            errors = abs(result.expectation("o") - values[index]), runs[-1][0]
            row("pauli", f"{name}, angle {index}", peer, errors, ours, runs[-1][1])


def auto(arguments):
    """`engine="auto"` against each engine that runs, and meets the tolerance, in 15 s."""
    line, z = "line:100", {"observables": ["Z7"]}
    every_x = {"observables": [f"X{site}" for site in range(100)]}
    noisy = {"noise": "calibrated", "observables": ["Z2", "X3"]}
    willow, all_z = whole_willow()
    neel = {"initial_state": "01" * 11, "observables": ["Z10", "X10 X11"]}
    cases = [
        ("Heisenberg 12, counts", trotter(hs.heisenberg(12), 2, 200), {}, "fast qsim"),
        ("Ising 3 x 7, counts", trotter(hs.ising((3, 7)), 1, 10), {}, "fast qsim"),
        (
            "Heisenberg 2 x 11, two values",
            trotter(hs.heisenberg((2, 11)), 1.5, 10),
            neel,
            "qsim pauli",
        ),
        ("Ising 100, counts", hs.compile(trotter(hs.ising(100), 1, 10), line), {}, "mps"),
        ("Ising 100, one value", hs.compile(trotter(hs.ising(100), 1, 10), line), z, "mps pauli"),
        (
            "Ising 100, 100 values",
            hs.compile(trotter(hs.ising(100), 2, 20), line),
            every_x,
            "mps pauli",
        ),
        (
            "Heisenberg 60, one value",
            trotter(hs.heisenberg(60), 1, 10),
            {"initial_state": "01" * 30, **z},
            "mps pauli",
        ),
        (
            "Ising 2 x 3 with noise",
            hs.compile(trotter(hs.ising((2, 3)), 2, 10), "willow105"),
            noisy,
            "density_matrix pauli",
        ),
        (
            "Ising on willow105 with noise",
            willow,
            {**noisy, "observables": all_z[::30], "tolerance": 1e-2},
            "pauli",
        ),
    ]
    print_header("Problem", "Seconds", "Chosen", "Its seconds", "Ratio to the best")
    for name, program, options, engines in cases:
        options = {"time_limit": 15, "reference": False, **options}
        runs = {e: timed(hs.simulate, program, engine=e, **options) for e in engines.split()}
        result, seconds = timed(hs.simulate, program, engine="auto", **options)
        met = {engine: taken for engine, (each, taken) in runs.items() if each.converged}
        listed = ", ".join(f"{e} {met[e]:.2f}" if e in met else f"{e} misses" for e in runs)
        chosen = result.engine + " misses" * (not result.converged)
        print_row([name, listed, chosen, f"{seconds:.2f}", f"{seconds / min(met.values()):.2f}"])


def main():
    parts = {
        f.__name__: f for f in (kicked, deep, chain, noise, chip, bcs, honesty, libraries, auto)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART")
    parser.add_argument(
        "--data", type=Path, default=references.KICKED_ISING, help="their JSON file"
    )
    parser.add_argument("--time-limit", type=float, default=10, help="for each angle of `deep`")
    parser.add_argument("--seed", type=int, default=0, help="for `honesty`")
    parser.add_argument("--plot", type=Path, help="where `chip` saves its picture")
    arguments = parser.parse_args()
    if not arguments.data.exists() and {"kicked", "deep", "libraries"} & set(arguments.parts):
        sys.exit(f"There is no {arguments.data}. Give the published values with --data.")
    warnings.simplefilter("ignore")
    sizing.cores = lambda: 1
    for engine in "fast", "qsim", "mps", "pauli":
        hs.simulate(
            hs.compile(trotter(hs.ising(6), 1, 2), "line:6"), engine=engine, observables=["X0"]
        )
    for name in arguments.parts:
        print(f"\n{parts[name].__doc__}\n")
        parts[name](arguments)


if __name__ == "__main__":
    main()
