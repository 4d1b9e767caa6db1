"""Each method's two-qubit gates before routing, against the error, and where the order changes."""

import argparse
import itertools
from pathlib import Path

import matplotlib.figure
import sympy
from _common import print_header, print_row

import cirq_hamsim as hs

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "crossovers.png"
ERRORS = [10.0**-digits for digits in range(1, 15)]
METHODS = {
    "BCS": "bcs",
    "amplified BCS": "bcs-amplify",
    "Trotter 1": hs.Trotter(order=1),
    "Trotter 2": hs.Trotter(order=2),
    "best Trotter": "trotter",
    "qDRIFT": "qdrift",
    "Taylor": "taylor",
    "QSP": "qsp",
}


def hopping(column, index, t):
    """A particle on a ring of 2^20 sites."""
    return (column + (1, -1)[index]) % 2**20, 1.0


def driven_hopping(column, index, t):
    """The same with a hopping that grows from 0 to 1."""
    return hopping(column, index, t)[0], t


def problems():
    """Name -> (Hamiltonian, time)."""
    t, ring = sympy.Symbol("t"), {"num_qubits": 20, "sparsity": 2, "max_entry": 1, "real": True}
    couplings, fields = hs.ising(4, field=0), hs.ising(4, coupling=0)
    return {
        "H2, t = 1": (hs.h2(), 1),
        "H2, t = 100": (hs.h2(), 100),
        "Ising chain of 20, t = 5": (hs.ising(20), 5),
        "anneal of 4 spins, t = 2": (
            hs.TimeDependent([(t / 2, couplings), (1 - t / 2, fields)]),
            2,
        ),
        "oracle on 20 qubits, t = 1": (hs.SparseOracle(hopping, **ring), 1),
        "driven oracle, t = 1": (hs.SparseOracle(driven_hopping, **ring, max_derivative=1), 1),
    }


def gates_by_method(hamiltonian, time):
    """Method -> its gates at each error, for the methods that apply."""
    table = {}
    for name, method in METHODS.items():
        try:
            plans = [hs.evolve(hamiltonian, time, error, method) for error in ERRORS]
        except hs.HamsimError:
            continue
        table[name] = [plan.resources().two_qubit_gates for plan in plans]
    return table


def winners(table):
    """The cheapest method, and the errors from which another takes over."""
    names = [name for name in table if not name.startswith("Trotter")]
    best = [min(names, key=lambda name: table[name][k]) for k in range(len(ERRORS))]
    runs = [next(run) for _, run in itertools.groupby(enumerate(best), key=lambda pair: pair[1])]
    return ", ".join(f"{name} from {ERRORS[k]:.0e}" if k else name for k, name in runs)


def overtaken(table, name, ours):
    """The error from which one form of BCS stays cheaper than a method."""
    if name not in table:
        return "n/a"
    behind = [k for k, gates in enumerate(table[ours]) if gates >= table[name][k]]
    if not behind:
        return "always"
    return "never" if behind[-1] == len(ERRORS) - 1 else f"{ERRORS[behind[-1] + 1]:.0e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=PICTURE, help="where to write the picture")
    arguments = parser.parse_args()
    figure = matplotlib.figure.Figure(figsize=(11, 6.6), layout="constrained")
    rivals, tables = list(METHODS)[2:], {}
    print_header("problem", "cheapest", *(f"beats {name} from" for name in rivals))
    for ax, (title, problem) in zip(figure.subplots(2, 3).flat, problems().items(), strict=True):
        table = tables[title] = gates_by_method(*problem)
        pairs = ([overtaken(table, name, ours) for ours in list(METHODS)[:2]] for name in rivals)
        print_row([title, winners(table), *(" / ".join(dict.fromkeys(pair)) for pair in pairs)])
        for name, gates in table.items():
            style = {
                "color": f"C{list(METHODS).index(name)}",
                "linewidth": 3 if "BCS" in name else 1.5,
            }
            ax.loglog(ERRORS, gates, label=name, **style)
        ax.set(title=title, xlabel="error", ylabel="two-qubit gates", xlim=(ERRORS[0], ERRORS[-1]))
        ax.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=8)
    arguments.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.plot, dpi=100)
    print()
    print_header("problem", "error", *METHODS)
    for (title, table), k in itertools.product(tables.items(), (2, 11)):
        cells = [f"{table[name][k]:.1e}" if name in table else "n/a" for name in METHODS]
        print_row([title, f"{ERRORS[k]:.0e}", *cells])


if __name__ == "__main__":
    main()
