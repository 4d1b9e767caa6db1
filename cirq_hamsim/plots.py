"""Pictures of layouts, walks, costs, budgets and observables.

Each function draws on `ax`, or on a new pyplot figure, and returns what it drew on.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import cirq
import matplotlib.collections
import matplotlib.figure
import matplotlib.ticker
import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from cirq_hamsim._display import figure, printable
from cirq_hamsim.compiler.compiled import Compiled
from cirq_hamsim.errors import HamsimError, NotApplicableError, TooLargeError
from cirq_hamsim.hamiltonians.conversion import as_hamiltonian
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.loading import DeviceLike, as_device
from cirq_hamsim.methods.evolve import evolve
from cirq_hamsim.methods.plan import Method, Plan

if TYPE_CHECKING:
    from cirq_hamsim.methods.comparison import Comparison
    from cirq_hamsim.simulation.results.result import Result
    from cirq_hamsim.simulation.scans import Sweep

__all__ = ["budget", "chip", "comparison", "cost", "counts", "layout", "observables", "walk"]

_COUNTS = {"qubits": "qubits", "queries": "queries", "two_qubit_gates": "two-qubit gates"}
_MOST_BARS = 32
_MOST_LABELS = 160


def layout(source: Compiled | DeviceLike, *, ax: Axes | None = None) -> Axes:
    """A device with its couplers' errors, and for a compiled program the qubits that it uses."""
    compiled = source if isinstance(source, Compiled) else None
    device = source.device if isinstance(source, Compiled) else as_device(source)
    gate = compiled.gate if compiled else device.gates[0]
    ax, places = _axes(ax, (6.4, 5.4)), _places(device)
    lines = matplotlib.collections.LineCollection(
        [[places[a], places[b]] for a, b in device.couplers], linewidths=5, zorder=1
    )
    ax.add_collection(lines)
    if device.calibration and (errors := device.calibration.couplers.get(gate)):
        lines.set_array([100 * errors[pair].gate_error for pair in device.couplers])
        lines.set_cmap("YlOrRd")
        ax.figure.colorbar(lines, ax=ax, label=f"{gate} error (%)", shrink=0.7)
    else:
        lines.set_color("0.8")

    names = dict.fromkeys(compiled.qubits, "") if compiled else {}
    if compiled:
        names |= {at: _short(logical) for logical, at in compiled.initial_layout.items()}
    size = min(520.0, 16_000 / len(places))
    fills = ["C0" if qubit in names else "white" for qubit in places]
    xs, ys = zip(*places.values(), strict=True)
    ax.scatter(xs, ys, s=size, c=fills, edgecolors="0.3", zorder=2, clip_on=False)
    for qubit, name in names.items():
        ax.annotate(name, places[qubit], ha="center", va="center", color="white", fontsize=8)
    used = f": {len(names)} qubits in use" if compiled else ""
    _frame(ax, places, _plain(device.name) + used)
    return ax


def chip(
    result: Result,
    compiled: Compiled,
    *,
    letter: str = "Z",
    readout_error: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Each qubit's expectation of X, Y or Z, at the place on the device where it ends.

    Qubits for which the result has no value are left blank.
    """
    if letter not in ("X", "Y", "Z"):
        raise HamsimError(f'letter must be "X", "Y" or "Z", not {letter!r}.')
    if not isinstance(compiled, Compiled) or not set(result.qubits) <= set(compiled.final_layout):
        raise HamsimError("chip takes a result, and then the compiled program that it came from.")
    values = {}
    for qubit in result.qubits:
        with contextlib.suppress(HamsimError):
            value = result.expectation(getattr(cirq, letter)(qubit), readout_error=readout_error)
            values[compiled.final_layout[qubit]] = value
    if not values:
        raise HamsimError(
            f"This result has no qubit's <{letter}>. Pass observables=[cirq.{letter}(q) for q in "
            "h.qubits] to simulate."
        )
    device = compiled.device
    ax, places = _axes(ax, (7.4, 6.2)), _places(device)
    lines = [[places[a], places[b]] for a, b in device.couplers]
    ax.add_collection(matplotlib.collections.LineCollection(lines, colors="0.8", zorder=1))
    size = min(900.0, 50_000 / len(places))
    style: dict[str, Any] = {"s": size, "edgecolors": "0.3", "clip_on": False}
    xs, ys = zip(*places.values(), strict=True)
    ax.scatter(xs, ys, c="white", **style)
    xs, ys = zip(*(places[qubit] for qubit in values), strict=True)
    dots = ax.scatter(xs, ys, c=list(values.values()), cmap="viridis", **style)
    ax.figure.colorbar(dots, ax=ax, label=f"<{letter}>", shrink=0.7)
    low, high = dots.get_clim()
    for qubit, value in values.items() if len(places) <= _MOST_LABELS else ():
        colour = "white" if value < low + 0.6 * (high - low) else "black"
        ax.annotate(f"{value:.2f}", places[qubit], ha="center", va="center", c=colour, size=7)
    _frame(ax, places, _plain(device.name))
    return ax


def walk(result: Result, *, shots: int = 5, ax: Axes | None = None) -> Axes:
    """The first shots of a BCS run: up for each attempt that succeeds, and down for each fault."""
    walks = [outcome.walk for outcome in result.outcomes[:shots]]
    if not any(walks):
        raise HamsimError("This result has no attempts to draw. Only BCS makes them.")
    ax = _axes(ax)
    for number, faults in enumerate(walks):
        failed = np.array(faults) > 0
        # Shots are drawn a little apart, since they often take the same path.
        heights = np.cumsum([0.06 * (number - (len(walks) - 1) / 2), *np.where(failed, -1, 1)])
        (line,) = ax.plot(heights, label=f"shot {number}")
        at = np.flatnonzero(failed) + 1
        ax.plot(at, heights[at], "x", color=line.get_color())
    ax.plot([], [], "kx", label="faulted")
    ax.set(xlabel="attempts", ylabel="segments done, less attempts to undo")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(matplotlib.ticker.MaxNLocator(integer=True))
    ax.legend()
    return ax


def cost(
    hamiltonian: Any,
    time: float,
    *,
    errors: Iterable[float] = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10),
    methods: Mapping[str, str | Method] | Sequence[str] = ("bcs", "trotter", "taylor", "qsp"),
    count: str = "two_qubit_gates",
    start_time: float = 0.0,
    ax: Axes | None = None,
) -> Axes:
    """A count against the error asked for. Points at which a method does not apply are left out.

    `methods` lists names, or maps labels to methods. `count` is "two_qubit_gates", "queries" or
    "qubits".
    """
    if count not in _COUNTS:
        raise HamsimError(f"Cannot plot {count!r}. Choose from {', '.join(_COUNTS)}.")
    ax, hamiltonian, errors = _axes(ax), as_hamiltonian(hamiltonian), list(errors)
    labelled = methods if isinstance(methods, Mapping) else {name: name for name in methods}
    for label, method in labelled.items():
        points = {}
        for error in errors:
            with contextlib.suppress(NotApplicableError, TooLargeError):
                plan = evolve(hamiltonian, time, error, method, start_time=start_time)
                points[error] = float(getattr(plan.resources(), count))
        ax.plot(list(points), list(points.values()), "o-", label=_plain(label))
    ax.set(xscale="log", xlabel="error", ylabel=_COUNTS[count])
    ax.set_yscale("log" if any(np.any(line.get_ydata()) for line in ax.lines) else "linear")
    ax.xaxis.set_inverted(True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def budget(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The parts of a plan's error bound, beside the error that was asked for."""
    ax = _axes(ax, (6.4, 3.2))
    _bars(ax, {**plan.budget, "total": plan.error_bound}, "error")
    ax.patches[-1].set_color("C1")
    if plan.task.asked_error is not None:
        ax.axvline(plan.task.asked_error, color="0.3", linestyle="--", zorder=0)
    asked = "" if plan.task.asked_error is None else f", for {plan.task.asked_error:g} (dashed)"
    ax.set_title(f"Error budget of {plan.method}{asked}")
    return ax


def comparison(table: Comparison, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Qubits, queries, two-qubit gates and the bound for each method, on four axes."""
    if axes is None:
        axes = list(_new_figure((11, 3.2)).subplots(1, 4, sharey=True))
    plans = {entry.method: entry.plan for entry in table.entries if entry.plan}
    resources = {label: plan.resources() for label, plan in plans.items()}
    for ax, (name, title) in zip(axes, _COUNTS.items(), strict=False):
        _bars(ax, {label: getattr(each, name) for label, each in resources.items()}, title)
    is_estimate = any(plan.guarantee == "estimated" for plan in plans.values())
    title = "error bound or estimate" if is_estimate else "error bound"
    _bars(axes[3], {label: plan.error_bound for label, plan in plans.items()}, title)
    return axes


def observables(
    series: Sweep,
    *,
    names: Iterable[str] | None = None,
    xlabel: str = "time",
    ax: Axes | None = None,
) -> Axes:
    """Observables over a sweep with their standard and truncation errors, beside exact values."""
    names = list(series[0].observables if names is None else names)
    if not names:
        raise HamsimError("This sweep has no observables. Pass observables=[...] to sweep.")
    ax = _axes(ax)
    for name, colour in zip(names, itertools.cycle(f"C{index}" for index in range(10))):
        ax.plot(series.values, series.exact_expectation(name), color=colour, alpha=0.5)
        spread = np.nan_to_num(series.standard_error(name)) + series.truncation_error(name)
        ax.errorbar(
            series.values,
            series.expectation(name),
            spread,
            fmt="o",
            color=colour,
            capsize=3,
            label=_plain(name),
        )
    if any(result.exact_expectation(names[0]) is not None for result in series):
        ax.plot([], [], color="0.5", label="exact")
    ax.set(xlabel=_plain(xlabel), ylabel="expectation")
    if len(names) <= 10:  # Beyond that the colours repeat.
        ax.legend()
    return ax


def counts(result: Result, *, ax: Axes | None = None) -> Axes:
    """How often each of the commonest bit strings was read."""
    ax, tally = _axes(ax), result.counts
    shown = sorted(sorted(tally, key=lambda bits: -tally[bits])[:_MOST_BARS])
    ax.bar(shown, [tally[bits] for bits in shown])
    ax.set(xlabel="bit string, qubit 0 first", ylabel="shots")
    ax.tick_params(axis="x", labelrotation=90)
    return ax


def _bars(ax: Axes, values: Mapping[str, float], xlabel: str) -> None:
    sizes = [float(value) for value in values.values()]
    positive = [size for size in sizes if size > 0] or [1.0]
    low, high = min(positive) / 4, max(positive)
    ax.barh([_plain(label) for label in values], sizes)
    ax.set(xlim=(low, high * max(4, (high / low) ** 0.45)), xscale="log", xlabel=xlabel)
    ax.xaxis.set_minor_formatter(matplotlib.ticker.NullFormatter())
    ax.yaxis.set_inverted(True)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    for row, size in enumerate(sizes):
        text = figure(size) if size >= 1 else f"{size:.3g}"
        ax.annotate(
            text,
            (max(size, low), row),
            (4, 0),
            textcoords="offset points",
            va="center",
            bbox=backing,
        )


def _axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    return _new_figure(size).subplots() if ax is None else ax


def _new_figure(size: tuple[float, float]) -> matplotlib.figure.Figure:
    # Importing pyplot picks a display backend, which a caller with axes of its own can do without.
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def _places(device: Device) -> dict[cirq.Qid, tuple[float, float]]:
    grid = [qubit for qubit in device.qubits if isinstance(qubit, cirq.GridQubit)]
    if len(grid) == len(device.qubits):
        return {qubit: (qubit.col, -qubit.row) for qubit in grid}
    graph = device.graph
    if len(graph) > 300:
        places = nx.spectral_layout(graph)
    else:
        # From the usual start on a circle, a lattice ends up twisted.
        is_sheet = nx.is_connected(graph) and nx.diameter(graph) > 8 and nx.cycle_basis(graph)
        places = nx.kamada_kawai_layout(graph, pos=nx.spectral_layout(graph) if is_sheet else None)
    return {qubit: (x, y) for qubit, (x, y) in places.items()}


def _frame(ax: Axes, places: Mapping[cirq.Qid, tuple[float, float]], title: str) -> None:
    xs, ys = zip(*places.values(), strict=True)
    pad = 0.06 * max(np.ptp(xs), np.ptp(ys), 1)
    ax.set(xlim=(min(xs) - pad, max(xs) + pad), ylim=(min(ys) - pad, max(ys) + pad))
    ax.set(aspect="equal", title=title)
    ax.set_axis_off()


def _short(qubit: cirq.Qid) -> str:
    """A name that fits in a dot: 3 for LineQubit(3), and c0 for control0."""
    if isinstance(qubit, cirq.LineQubit):
        return str(qubit.x)
    name = str(qubit)
    return _plain(name if len(name) <= 3 else name[0] + "".join(filter(str.isdigit, name))[-2:])


def _plain(text: object) -> str:
    """Keeps Matplotlib from reading a user's text as mathematics."""
    return printable(str(text)).replace("$", r"\$")
