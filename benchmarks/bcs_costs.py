"""What compressed BCS costs with each correction, and that it fits and runs on a device."""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import scipy.linalg
from _common import DATA, print_header, print_row
from crossovers import problems

import cirq_hamsim as hs

ERRORS = (1e-3, 1e-12)
SMALL = "1 [X0] + 0.5 [Z0]"


def counts(**options):
    """(Qubits, two-qubit gates, queries) for each problem and error, and then for HamLib."""
    public = [(hs.load(path), 1) for path in sorted(DATA.glob("*.txt"))]
    cases = itertools.product([*problems().values(), *public], ERRORS)
    method = hs.BCS("compressed", **options)
    found = (hs.evolve(h, t, error, method).resources() for (h, t), error in cases)
    return [(each.qubits, each.two_qubit_gates, each.queries) for each in found]


def report_costs(baseline):
    columns = {"undo": counts(), "amplify": counts(correction="amplify")}
    if baseline:
        command = [sys.executable, __file__, "--counts"]
        environment = {**os.environ, "PYTHONPATH": str(baseline.resolve())}
        columns["baseline"] = json.loads(subprocess.check_output(command, env=environment))
    ratios = ["undo / amplify", *["baseline / undo"] * bool(baseline)]
    print_header(
        "Problem", "Error", *(f"{name}: qubits, gates, queries" for name in columns), *ratios
    )
    for (title, error), *cells in zip(
        itertools.product(problems(), ERRORS), *columns.values(), strict=False
    ):
        undo, amplify, *older = (gates for _, gates, _ in cells)
        texts = [f"{qubits}, {gates:.2e}, {queries:.0f}" for qubits, gates, queries in cells]
        print_row(
            [
                title,
                f"{error:.0e}",
                *texts,
                f"{undo / amplify:.1f}",
                *(f"{n / undo:.1f}" for n in older),
            ]
        )
    report_public(columns)


def report_public(columns):
    """The ratios over the HamLib files, whose counts follow those of the problems."""
    gates = {
        name: np.array(rows[len(problems()) * len(ERRORS) :]) for name, rows in columns.items()
    }
    if not len(gates["undo"]):
        return
    print()
    print_header("HamLib, t = 1", "Error", "Least", "Median", "Greatest", "Files at 2 or more")
    for top, bottom in (("baseline", "undo"), ("undo", "amplify"))[len(columns) < 3 :]:
        for k, error in enumerate(ERRORS):
            ratios = (gates[top][:, 1] / gates[bottom][:, 1])[k :: len(ERRORS)]
            spread = (f"{value:.1f}" for value in np.percentile(ratios, [0, 50, 100]))
            print_row(
                [
                    f"{top} / {bottom}",
                    f"{error:.0e}",
                    *spread,
                    f"{(ratios >= 2).sum()} of {len(ratios)}",
                ]
            )


def report_shares():
    """Where the gates of the undo go, from the prices and the means that `resources()` uses."""
    print()
    print_header("H2, error", "Attempts", "Finding faults", "Corrections")
    for error in ERRORS:
        encoding = hs.evolve(hs.h2(), 1, error, hs.BCS("compressed")).encoding
        ((prices, _),), (window,) = encoding._prices, encoding.windows
        pairs = zip(prices, encoding.averages(window), strict=True)
        attempts, merging, faults, corrections = gates = [p.two_qubit_gates * n for p, n in pairs]
        shares = np.array([attempts, faults, merging + corrections]) / sum(gates)
        print_row([f"{error:.0e}", *(f"{share:.0%}" for share in shares)])


def faulty_shot(compiled, run):
    """The last value of `run`, and the outcome, for the first seed whose shot undoes a fault."""
    for seed in itertools.count():
        shot, records, state = compiled.shot(np.random.default_rng(seed)), None, 0
        simulator = cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)
        try:
            while True:
                state, records = run(simulator, shot.send(records), state)
        except StopIteration as stop:
            if stop.value.correction_queries:
                return state, stop.value


def state_error(state, duration):
    """Of the first qubit, from the exact evolution of |0>."""
    exact = scipy.linalg.expm(-1j * duration * hs.as_hamiltonian(SMALL).matrix().toarray())[:, 0]
    reduced = state.reshape(2, -1) @ state.reshape(2, -1).conj().T
    return np.abs(np.linalg.eigvalsh(reduced - np.outer(exact, exact.conj()))).sum() / 2


def report_small():
    print()
    print_header("X + 0.5 Z", "Time", "m", "Qubits", "What ran", "Error", "Bound")
    willow = cirq_google.engine.create_device_from_processor_id("willow_pink")
    for correction, duration in itertools.product(("undo", "amplify"), (0.1, 0.25)):
        method = hs.BCS("compressed", correction=correction, steps=2, max_weight=2)
        plan = hs.evolve(SMALL, duration, method=method)
        compiled = hs.compile(plan, "willow105")
        system = compiled.final_layout[plan.system_qubits[0]]
        qubits = [system, *(qubit for qubit in compiled.qubits if qubit != system)]

        def run(simulator, block, state, qubits=qubits):
            step = simulator.simulate(block, qubit_order=qubits, initial_state=state)
            return step.final_state_vector, {k: np.array([v]) for k, v in step.measurements.items()}

        if correction == "undo":
            state, outcome = faulty_shot(compiled, run)
            ran = f"{len(outcome.walk)} attempts, {sum(outcome.walk)} of them faults"
        else:
            willow.validate_circuit(compiled.circuit + cirq.Moment(cirq.measure(system)))
            state = compiled.circuit.final_state_vector(qubit_order=qubits)
            ran = f"{compiled.two_qubit_gates} CZ, valid for Willow"
        size, error = plan.parameters["segment_size"], state_error(state, duration)
        print_row(
            [
                correction,
                duration,
                size,
                len(qubits),
                ran,
                f"{error:.1e}",
                f"{plan.error_bound:.1e}",
            ]
        )


def report_h2():
    print()
    print_header("H2 at 1e-3 on willow105", "Qubits", "CZ gates", "Counted over", "CPU seconds")
    methods = {
        "undo": hs.BCS("compressed"),
        "amplify, ancillas=70": hs.BCS(correction="amplify", ancillas=70),
    }
    for name, method in methods.items():
        start = time.process_time()
        compiled = hs.compile(hs.evolve(hs.h2(), 1, 1e-3, method), "willow105")
        scope = "one attempt at each segment" if compiled.plan.adaptive else "the whole circuit"
        gates, seconds = compiled.two_qubit_gates, time.process_time() - start
        print_row([name, len(compiled.qubits), f"{gates:,}", scope, f"{seconds:.0f}"])


def report_unrolled():
    print()
    print_header("Recycled H2, t = 0.3", *(f"attempts={attempts}" for attempts in (1, 3, 5)))
    plan = hs.evolve(hs.h2(), 0.3, 1e-2, hs.BCS("recycled"))
    for device, gate in (("willow105", "cz"), ("sycamore53", "syc")):
        sizes = (hs.compile(plan, device, gate, attempts=n).two_qubit_gates for n in (1, 3, 5))
        print_row([f"{gate} gates on {device}", *sizes])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="a checkout of another version, to compare")
    parser.add_argument("--counts", action="store_true", help="only the undo's counts, as JSON")
    arguments = parser.parse_args()
    if arguments.counts:
        print(json.dumps(counts()))
        return
    warnings.filterwarnings("ignore", ".*feed-forward")
    report_costs(arguments.baseline)
    report_shares()
    report_h2()
    report_small()
    report_unrolled()


if __name__ == "__main__":
    main()
