"""Theorem 1 of Berry, Cleve and Somma, and the laws of its appendix, for the compressed encoding.

The scaling and the errors are for both corrections. Costs are the expected ones of
`resources()`. Errors and laws come from simulated shots.
"""

import argparse
import math
from pathlib import Path

import matplotlib.figure
import numpy as np
import scipy.stats
from _common import print_header, print_row

import cirq_hamsim as hs
from cirq_hamsim.methods.bcs.caps import first_passage

COMPRESSED = hs.BCS(encoding="compressed")
CORRECTIONS = {"undo": COMPRESSED, "amplify": hs.BCS(encoding="compressed", correction="amplify")}
ERRORS = [1e-3, 1e-6, 1e-9, 1e-12]


def circulant(sparsity: int) -> hs.SparseOracle:
    """Hopping to the nearest `sparsity` sites of a ring of 2^20."""

    def entry(column: int, index: int, t: float) -> tuple[int, float]:
        return (column + (index // 2 + 1) * (-1) ** index) % 2**20, 1.0

    return hs.SparseOracle(entry, num_qubits=20, sparsity=sparsity, max_entry=1.0, real=True)


def ramp(slope: float) -> hs.TimeDependent:
    """A field that turns from -1 to 1 at the given rate."""
    schedule = ([0, 0.5 - 1 / slope, 0.5 + 1 / slope, 1], [-1, -1, 1, 1])
    return hs.TimeDependent([(schedule, "1.0 [X0]"), (1, "1.0 [Z0]")])


def sweep(slope: float) -> hs.SparseOracle:
    """Hopping that oscillates at the given rate. Of its speed, only that bound is known."""

    def entry(column: int, index: int, t: float) -> tuple[int, float]:
        return (column + (1, -1)[index]) % 2**20, math.sin(slope * t)

    return hs.SparseOracle(entry, 20, 2, 1.0, real=True, max_derivative=slope)


def scans(method: hs.BCS) -> dict[str, dict[float, hs.Plan]]:
    h2 = hs.h2()
    return {
        "1 / error (H2, t = 1)": {1 / e: hs.evolve(h2, 1, e, method) for e in ERRORS},
        "time (H2, error 1e-6)": {t: hs.evolve(h2, t, 1e-6, method) for t in (1, 100, 1e4, 1e6)},
        "sparsity (oracle, error 1e-6)": {
            d: hs.evolve(circulant(d), 1, 1e-6, method) for d in (2, 4, 8, 16, 32)
        },
        "norm of H' (ramp, error 1e-6)": {
            slope: hs.evolve(ramp(slope), 1, 1e-6, method) for slope in (10, 1e4, 1e7, 1e10)
        },
        "norm of H' (oracle, error 1e-6)": {
            slope: hs.evolve(sweep(slope), 1, 1e-6, method) for slope in (10, 1e4, 1e7, 1e10)
        },
    }


def report_scans(picture: Path) -> None:
    figure = matplotlib.figure.Figure(figsize=(13.5, 3.1), layout="constrained")
    counts = ("Queries", "Two-qubit gates", "Power of queries", "Power of gates")
    print_header("Varied", "From", "To", "Correction", *counts)
    guides = [(0.5, "second-order Trotter"), (1, "linear"), (2, "quadratic"), *[(1, "linear")] * 2]
    found = {correction: scans(method) for correction, method in CORRECTIONS.items()}
    for ax, name, (power, guide) in zip(figure.subplots(1, 5), found["undo"], guides, strict=True):
        for correction, style in zip(CORRECTIONS, ("o-", "s:"), strict=True):
            plans = found[correction][name]
            values, cells, powers = np.array(list(plans)), [], []
            for colour, count in enumerate(("queries", "two_qubit_gates")):
                costs = np.array([getattr(plan.resources(), count) for plan in plans.values()])
                growth, label = costs / costs[0], f"{count.split('_')[-1]}, {correction}"
                ax.loglog(values, growth, style, color=f"C{colour}", label=label)
                cells.append(f"{costs[0]:.3g} to {costs[-1]:.3g} (x{growth[-1]:.3g})")
                powers.append(f"{math.log(growth[-1], values[-1] / values[0]):.2f}")
            print_row([name, f"{values[0]:g}", f"{values[-1]:g}", correction, *cells, *powers])
        ax.loglog(values, (values / values[0]) ** power, "--", color="0.5", label=guide)
        ax.set(xlabel=name)
        ax.xaxis.set_minor_formatter("")
        ax.legend(fontsize=7)
    figure.axes[0].set_ylabel("growth")
    figure.axes[2].set_xscale("log", base=2)
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=110)


def driven_ring(column: int, index: int, t: float) -> tuple[int, float]:
    """A wave of hopping on a ring of 8 sites, which does not commute with itself at other times."""
    bond = (column - index) % 8
    return (column + (1, -1)[index]) % 8, math.cos(t + bond)


def report_errors() -> None:
    print()
    print_header("Problem", "Correction", "Error asked", "k", "log₂ m", "Bound", "Measured")
    oracle = hs.SparseOracle(driven_ring, 3, 2, 1.0, real=True, max_derivative=1.0)
    cases = [("H2", hs.h2(), "1100", correction) for correction in CORRECTIONS]
    for name, h, state, correction in [*cases, ("driven oracle", oracle, "000", "amplify")]:
        for error in ERRORS:
            plan = hs.evolve(h, 1, error, CORRECTIONS[correction])
            result = hs.simulate(plan, state, shots=20, seed=1, engine="fast")
            weight, size = plan.parameters["max_weight"], plan.parameters["segment_size"]
            measured = f"{result.error:.2g}" + " (estimate)" * result.error_is_estimate
            shape = weight, size.bit_length() - 1
            print_row([name, correction, f"{error:g}", *shape, f"{plan.error_bound:.2g}", measured])
            assert result.error <= plan.error_bound <= error


def report_laws(shots: int) -> None:
    print("\n| Engine | Quantity | Predicted | Measured |\n|---|---|---|---|")
    h, time = "0.5 [X0] + 0.5 [Z0]", 0.575
    small = hs.BCS(encoding="compressed", steps=8, max_weight=2)
    runs = {"cirq": hs.evolve(h, time, method=small), "fast": hs.evolve(h, time, 1e-9, COMPRESSED)}
    for engine, plan in runs.items():
        result = hs.simulate(plan, shots=shots, seed=1, engine=engine)
        segments, size = plan.parameters["segments"], plan.parameters["segment_size"]
        sine = math.sin(2 * time / segments / size)
        hazard = size * math.log1p(sine)
        attempts = 1 / (2 * math.exp(-hazard) - 1)
        faults, width = attempts * size * sine / (1 + sine), size.bit_length() - 1
        laws = {
            "attempts": (segments * attempts, result.attempts),
            "correction queries": (
                2 * segments * faults * attempts,
                [outcome.correction_queries for outcome in result.outcomes],
            ),
            "measurement steps": (
                segments * (attempts + faults * (width + 1)),
                [outcome.tests for outcome in result.outcomes],
            ),
        }
        if engine == "fast":
            tail = 1 - first_passage(segments, np.arange(4), hazard).sum()
            laws[f"share with over {segments + 6} attempts"] = (
                tail,
                result.attempts > segments + 6,
            )
        for name, (predicted, samples) in laws.items():
            mean, spread = np.mean(samples), scipy.stats.sem(samples)
            measured = f"{mean:.3g} ± {spread:.2g}"
            print(f"| {engine}, m = 2^{width} | {name} | {predicted:.3g} | {measured} |")
        assert np.all(laws["measurement steps"][1] <= result.attempts + 2 * result.faults * width)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[1] / "docs" / "images" / "theorem.png"
    parser.add_argument("--plot", type=Path, default=default)
    parser.add_argument("--shots", type=int, default=2000)
    arguments = parser.parse_args()
    report_scans(arguments.plot)
    report_errors()
    report_laws(arguments.shots)


if __name__ == "__main__":
    main()
