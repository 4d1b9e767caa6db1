"""Random questions whose true answers are known, to see whether bounds and estimates hold.

Each is planned twice: for a bound, and for an estimate. Estimates come from clusters well below
the system's size, as they must on a large one. Some bounds are kept from whole state vectors too.
"""

import collections
import contextlib
import statistics
import sys
from unittest import mock

import numpy as np
from _answers import anneal, exact_vector, ising_chain_error, texts, vector_error, vector_of
from _common import print_header, print_row

import cirq_hamsim as hs
from cirq_hamsim.methods.trotter.scoped import selection

SIZE = 14
# Longer circuits, which only worst-case bounds give, are too slow to check.
MOST_GATES = 30_000
REFERENCE_ERROR = 1e-7
SMALL_LADDERS = [(10, 7, 4)]


def summed(terms):
    return hs.as_hamiltonian(" +\n".join(f"{float(c)!r} [{factors}]" for c, factors in terms))


def blockaded(size):
    """The PXP chain, whose Néel state comes back at about t = 4.7."""
    terms = []
    for site in range(size):
        guards = [f"Z{other}" for other in (site - 1, site + 1) if 0 <= other < size]
        choices = [[], *([guard] for guard in guards), *([guards] * (len(guards) == 2))]
        terms += [(1 / len(choices), " ".join([f"X{site}", *each])) for each in choices]
    return summed(terms)


def draw(rng, family):
    """A Hamiltonian, a time and a state."""
    duration = float(np.exp(rng.uniform(np.log(0.3), np.log(8))))
    states = ["01" * 50, "0" * 100, "+" * 100, "".join(rng.choice(list("01+-"), 100))]
    letters, fields = states[rng.integers(4)], rng.uniform(-1, 1, SIZE) * rng.choice([0, 1, 4])
    strength = rng.uniform(0.5, 3)
    if family == "chain":
        h = hs.ising(SIZE, field=strength + fields / 2, longitudinal_field=rng.uniform(0, 1))
    elif family == "disorder":
        h = hs.heisenberg(SIZE, coupling=(1, 1, strength - 1), field=fields + 0.1)
    elif family == "ladder":
        h, duration = hs.heisenberg((2, 7), coupling=(1, 1, strength - 0.5)), duration / 2
    elif family == "grid":
        h, duration = hs.ising((3, 5), field=strength), duration / 2
    elif family == "front":
        h = hs.heisenberg(SIZE, coupling=(1, 1, strength / 2 - 0.25))
        letters, duration = ("1" * rng.integers(1, 4)).ljust(SIZE, "0"), rng.uniform(1, 5)
    elif family == "scars":
        h, duration, letters = blockaded(SIZE), rng.choice([2.35, 4.7, 9.4]), states[0]
        duration += rng.normal(0, 0.1)
    elif family == "revival":
        h = hs.ising(SIZE, coupling=strength / 10, field=1)
        duration = np.pi * rng.integers(1, 4) + rng.normal(0, 0.05)
    elif family == "anneal":
        h, letters = anneal(SIZE, round(duration, 2)), states[2]
        duration = round(duration, 2)
    elif family == "hubbard":
        h, duration, letters = hs.hubbard(7, interaction=2 * strength), duration / 2, "1001" * 4
    elif family == "long range":
        pairs = [(a, b) for b in range(SIZE) for a in range(b)]
        bonds = [((b - a) ** -(1 + strength), f"Z{a} Z{b}") for a, b in pairs]
        h = summed([*bonds, *((1, f"X{site}") for site in range(SIZE))])
    else:
        h, letters = hs.ising(40, field=rng.uniform(0.3, strength, 40)), states[2]
    return h, float(duration), letters[: h.num_qubits]


FAMILIES = ["chain", "disorder", "ladder", "grid", "scars", "revival", "anneal", "hubbard"]
FAMILIES += ["long range", "free", "front"]


def draw_strings(rng, size):
    letter, site = rng.choice(list("XZZ")), int(rng.integers(size - 1))
    options = [
        [],
        [[(letter, site)]],
        [[(letter, each)] for each in range(size)],
        [[(letter, each), (letter, each + 1)] for each in range(0, size - 1, 3)],
    ]
    return options[rng.integers(4)]


def outcomes(seed):
    """For each of its two plans: its guarantee, and its true error over its stated one."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    hamiltonian, duration, letters = draw(rng, family)
    size, error = hamiltonian.num_qubits, float(rng.choice([1e-3, 1e-2, 1e-2, 5e-2]))
    is_large = family == "free"
    strings = [[("X", site)] for site in range(size)] if is_large else draw_strings(rng, size)
    if family == "front":
        strings = [[("Z", int(rng.integers(size - 5, size)))]]
    exact = None if is_large else exact_vector(hamiltonian, duration, vector_of(letters))
    guarantee = "proven" if rng.random() < 0.15 or (is_large and duration > 1) else "verified"
    bound_limits = {"_QUICK_WORK": 0} if duration < 1 and not is_large else {}
    ladders = {} if is_large else {"_VECTOR_LADDERS": SMALL_LADDERS}
    for method, asked, limits in [
        ("trotter", guarantee, bound_limits),
        (hs.Trotter("auto", verify=False), "estimated", ladders),
    ]:
        with mock.patch.multiple(selection, **limits) if limits else contextlib.nullcontext():
            question = {"initial_state": letters, "observables": texts(strings)}
            plan = hs.evolve(hamiltonian, duration, error, method, guarantee=asked, **question)
        if is_large:
            yield plan.guarantee, ising_chain_error(plan) / plan.error_bound
        elif plan.cost().two_qubit_gates < MOST_GATES:
            compiled = hs.compile(plan, f"all:{size}", "cz", effort=0)
            true_error = max(0, vector_error(compiled, letters, strings, exact) - REFERENCE_ERROR)
            yield compiled.plan.guarantee, true_error / compiled.plan.error_bound


def run_random(arguments):
    ratios = collections.defaultdict(list)
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.problems):
        for guarantee, ratio in outcomes(seed):
            ratios[guarantee].append(ratio)
            print(seed, FAMILIES[seed % len(FAMILIES)], guarantee, f"{ratio:.3f}", file=sys.stderr)
    print_header("guarantee", "plans", "exceeded", "true over stated: median", "worst")
    for guarantee, found in ratios.items():
        figures = statistics.median(found), max(found)
        print_row(
            [guarantee, len(found), sum(x > 1 for x in found), *(f"{x:.2f}" for x in figures)]
        )
