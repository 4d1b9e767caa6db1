"""Gates for one state or a few observables, against steps tuned with hindsight and against ffsim.

Each circuit's true error is found another way, in _answers.py. Seconds are processor time to plan
and compile, with the kernels already compiled.
"""

import argparse
import csv
import functools
import resource
import statistics
import time
import warnings
from pathlib import Path

import numpy as np
from _answers import anneal, chain_error, texts, vector_error
from _common import DATA, print_header, print_row
from _random_questions import run_random

import cirq_hamsim as hs

MOST_VECTOR_QUBITS = 20


def each(letter, size):
    return [[(letter, site)] for site in range(size)]


def timed(hamiltonian, duration, error, device, letters, strings, **options):
    began = time.process_time()
    question = {"initial_state": letters, "observables": texts(strings), **options}
    compiled = hs.compile(hs.evolve(hamiltonian, duration, error, "auto", **question), device, "cz")
    return compiled, time.process_time() - began


def hindsight(hamiltonian, duration, error, device, letters, strings):
    """The gates of Suzuki's formula of order 2 or 4, at the fewest steps that truly do."""
    best = np.inf
    for order in (4, 2):
        for steps in range(1, 200):
            plan = hs.evolve(hamiltonian, duration, method=hs.Trotter(order, steps=steps))
            with warnings.catch_warnings(action="ignore"):  # that few steps have no bound
                compiled = hs.compile(plan, device, "cz")
            if compiled.two_qubit_gates >= best:
                break
            if vector_error(compiled, letters, strings) <= error:
                best = compiled.two_qubit_gates
    return best


def spin_problems():
    """Each with the gates that were tuned by hand, or None to tune them here."""
    fields = np.random.default_rng(0).uniform(-2, 2, 12)
    ladder, disordered = (
        hs.heisenberg((2, 6), coupling=(1, 1, 0.5)),
        hs.heisenberg(12, field=fields),
    )
    square, oblong = hs.ising((4, 4), field=2), hs.ising((3, 4), field=3)
    chain = hs.heisenberg(100)
    return {
        "Ising, 4 x 4": (square, 1, 1e-2, "willow105", "0" * 16, each("Z", 16), 576),
        "Anneal, 12": (anneal(12, 5), 5, 1e-3, "line:12", "+" * 12, [], 936),
        "Disordered, 12": (disordered, 3, 1e-2, "line:12", "0011" * 3, each("Z", 12), None),
        "XXZ, 2 x 6": (ladder, 1, 1e-3, "willow105", "000111" * 2, [], None),
        "Ising, 3 x 4": (oblong, 2, 1e-2, "willow105", "+" * 12, each("X", 12), None),
        "Heisenberg, 100": (chain, 1, 1e-2, "line:100", "01" * 50, each("Z", 100), 2823),
    }


def report(name, problem, rival):
    compiled, seconds = timed(*problem)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    plan, (letters, strings) = compiled.plan, problem[-2:]
    check = vector_error if len(letters) <= MOST_VECTOR_QUBITS else chain_error
    true_error = check(compiled, letters, strings)
    assert true_error <= plan.error_bound + 1e-4 * (check is chain_error) + 1e-7, name
    ratio = compiled.two_qubit_gates / rival
    gates = f"{compiled.two_qubit_gates:,}", f"{rival:,}", f"{ratio:.2f}"
    errors = plan.error_text(), f"{true_error:.3g}"
    print_row([name, plan.method, *gates, *errors, f"{seconds:.0f}", f"{peak:.1f}"])
    return ratio


def header(rival):
    names = "method", "CZ", rival, "ratio", "bound", "true error", "seconds", "peak GB so far"
    print_header("problem", *names)


def run_spins(arguments):
    header("hindsight")
    for name, (*problem, by_hand) in spin_problems().items():
        report(name, problem, by_hand or hindsight(*problem))


def run_molecules(arguments):
    header("ffsim")
    ratios = []
    for row in csv.DictReader((arguments.molecules / "ffsim.csv").read_text().splitlines()):
        hamiltonian = hs.load(arguments.molecules / f"{row['name']}.fcidump")
        letters = hamiltonian.reference_state
        problem = hamiltonian, 1, 1e-2, "sycamore53", letters, []
        ratios.append(report(row["name"], problem, int(row["cz_sycamore53"])))
    print(f"Geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}.")


def run_scaling(arguments):
    print_header("chain", "sites", "CZ per bond", "guarantee", "seconds")
    random = np.random.default_rng(0).uniform
    models = {
        "Ising": functools.partial(hs.ising, field=1.5),
        "Ising, random fields": lambda size: hs.ising(size, field=random(0.5, 1.5, size)),
    }
    for name, model in models.items():
        for size in (100, 1000):
            began = time.process_time()
            question = {"initial_state": 0, "observables": texts(each("Z", size))}
            plan = hs.evolve(model(size), 1, 1e-2, "trotter", **question)
            gates, seconds = plan.cost().two_qubit_gates, time.process_time() - began
            print_row([name, size, round(gates / (size - 1)), plan.guarantee, f"{seconds:.1f}"])


def run_chip(arguments):
    """The README's example, which is too wide to verify."""
    print_header("guarantee", "CZ", "error", "seconds")
    h, wall = hs.ising(hs.as_device("willow105").graph), "0" * 52 + "1" * 53
    for guarantee in "proven", "estimated":
        problem = h, 0.5, 0.02, "willow105", wall, each("Z", 105)
        compiled, seconds = timed(*problem, guarantee=guarantee)
        figures = f"{compiled.two_qubit_gates:,}", compiled.plan.error_text(), f"{seconds:.0f}"
        print_row([guarantee, *figures])


PARTS = {
    "chip": run_chip,
    "spins": run_spins,
    "molecules": run_molecules,
    "scaling": run_scaling,
    "random": run_random,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--molecules", type=Path, default=DATA.parent / "molecules")
    parser.add_argument("--problems", type=int, default=300, help="how many random ones")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    timed(hs.heisenberg(30), 0.1, 1e-2, "line:30", "01" * 15, each("Z", 30))
    timed(hs.h2(), 1, 1e-2, "sycamore53", "1100", [])
    for part in arguments.parts:
        PARTS[part](arguments)
        print()


if __name__ == "__main__":
    main()
