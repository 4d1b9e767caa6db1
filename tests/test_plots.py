import cirq
import matplotlib
import matplotlib.figure
import networkx as nx
import numpy as np
import pytest

import cirq_hamsim as hs

H = "0.5 [X0 X1] + 0.3 [Z0]"


@pytest.fixture
def ax():
    axes = matplotlib.figure.Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def test_the_layout_marks_each_qubit_where_it_was_placed(ax):
    compiled = hs.compile(hs.evolve(H, 1, 0.1, "trotter"), "sycamore23")
    hs.plots.layout(compiled, ax=ax)
    expected = {str(q.x): (at.col, -at.row) for q, at in compiled.initial_layout.items()}
    assert {text.get_text(): text.xy for text in ax.texts} == expected
    couplers = compiled.device.calibration.couplers["syc"].values()
    assert sorted(ax.collections[0].get_array()) == sorted(100 * c.gate_error for c in couplers)


def test_the_chip_shows_each_value_where_its_qubit_ends(ax):
    qubits = cirq.LineQubit.range(4)
    swaps = [cirq.SWAP(qubits[0], qubits[3]), cirq.CZ(qubits[0], qubits[1])]
    turns = [cirq.rx(0.5 * q.x)(q) for q in qubits]
    compiled = hs.compile(cirq.Circuit(swaps, turns), "sycamore23")
    result = hs.simulate(compiled, engine="pauli", observables=["Z0", "Z1", "Z3"])
    hs.plots.chip(result, compiled, ax=ax)
    ends = [compiled.final_layout[qubits[index]] for index in (0, 1, 3)]
    expected = dict(zip(["1.00", "0.88", "0.07"], [(q.col, -q.row) for q in ends], strict=True))
    assert {text.get_text(): text.xy for text in ax.texts} == expected
    with pytest.raises(hs.HamsimError, match="no qubit's <X>"):
        hs.plots.chip(result, compiled, letter="X", ax=ax)


def test_any_graph_can_be_drawn_whatever_its_name(ax):
    graph = nx.petersen_graph()
    graph.name = r"$\nonsense{$"
    hs.plots.layout(graph, ax=ax)
    assert len(ax.collections[0].get_segments()) == 15


def test_each_walk_ends_at_the_number_of_segments(ax):
    plan = hs.evolve(H, 1, 0.01)
    result = hs.simulate(plan, shots=1, seed=1, engine="fast")
    path, faults, _ = hs.plots.walk(result, ax=ax).lines
    assert path.get_xydata()[-1].tolist() == [result.attempts[0], plan.parameters["segments"]]
    assert len(faults.get_xdata()) == np.count_nonzero(result.outcomes[0].walk) > 0
    with pytest.raises(hs.HamsimError, match="Only BCS"):
        hs.plots.walk(hs.simulate(hs.evolve(H, 1, 0.01, "trotter")), ax=ax)


def test_cost_leaves_out_a_method_that_does_not_apply(ax):
    driven = hs.TimeDependent([(([0, 1], [0, 1]), "1 [X0 X1]"), (1, "1 [Z0]")])
    bcs, qsp = hs.plots.cost(driven, 1, errors=[0.1, 0.01], methods=["bcs", "qsp"], ax=ax).lines
    assert bcs.get_ydata()[1] == hs.evolve(driven, 1, 0.01).resources().two_qubit_gates
    assert len(qsp.get_ydata()) == 0


def test_the_budget_has_a_bar_for_each_part(ax):
    plan = hs.evolve(H, 1, 1e-6, hs.BCS("compressed"))
    widths = [bar.get_width() for bar in hs.plots.budget(plan, ax=ax).patches]
    assert widths == [*plan.budget.values(), plan.error_bound]


def test_observables_stand_beside_the_exact_curve(ax):
    times = [0.0, 0.5, 1.0]
    series = hs.sweep(lambda t: hs.evolve("1 [X0]", t, 1e-3, "trotter"), times, observables=["Z0"])
    exact, measured = hs.plots.observables(series, ax=ax).lines[:2]
    for line in (exact, measured):
        np.testing.assert_allclose(np.array(line.get_ydata(), float), np.cos([0, 1, 2]), atol=1e-9)


def test_a_plan_shows_its_figures_in_a_terminal_and_a_notebook():
    plan = hs.evolve(H, 1, 1e-3)
    for shown in (str(plan), plan._repr_html_()):
        assert f"{plan.error_bound:.3g} (proven)" in shown and "attempt cap" in shown
