import cirq
import numpy as np
import pytest

import cirq_hamsim as hs


def ring(column, i, t):
    return (column + (1, -1)[i]) % 2**30, 1.0


def test_a_pauli_sum_shows_its_terms():
    assert str(hs.as_hamiltonian("0.5 [X0 Z2] - 1.25 [Y1] + 2 []")).splitlines() == [
        "Hamiltonian  3 Pauli terms on 3 qubits",
        " 2           I",
        " 0.5         X0 Z2",
        "-1.25        Y1",
    ]


def test_a_drive_shows_its_schedules():
    h = hs.TimeDependent([("cos(2 * t)", "X0 + X1"), (([0, 1, 2], [0, 1, 0]), np.eye(4)[::-1])])
    first, formula, table = str(h).splitlines()
    assert first.endswith("2 scheduled parts on 2 qubits")
    assert formula.startswith("cos(2") and formula.endswith("2 Pauli terms")
    assert table.startswith("a table of 3 points") and table.endswith("4 nonzero entries")


def plan():
    return hs.evolve(hs.heisenberg(4), 0.3, 1e-2, "trotter")


def many_values():
    plan = hs.evolve(hs.ising(95), 0.1, method=hs.Trotter(1, steps=1))
    return hs.simulate(plan, engine="pauli", observables=[f"Z{site}" for site in range(95)])


def test_a_long_table_keeps_its_notes_and_all_its_rows():
    result = many_values()
    assert result.notes and all(note in str(result) for note in result.notes)
    assert sum(label.startswith("<Z") for label, _ in result.rows()) == 95


def test_a_scan_without_shots_has_no_columns_for_them():
    series = hs.sweep(
        lambda t: cirq.Circuit(cirq.rx(t).on_each(cirq.LineQubit.range(20))),
        [1],
        engine="pauli",
        observables=["Z0"],
    )
    assert series.rows()[0] == ["value", "<Z0>"]


@pytest.mark.parametrize(
    ("make", "fact"),
    [
        (lambda: hs.ising(1000), "1,999 Pauli terms on 1,000 qubits"),
        (lambda: hs.as_hamiltonian({"XY" * 500: 1}), "X0 Y1"),
        (lambda: hs.as_hamiltonian(np.eye(256)), "256 nonzero entries on 8 qubits"),
        (lambda: hs.SparseOracle(ring, 30, 2, 1.0), "2-sparse oracle"),
        (lambda: hs.TimeDependent([(f"t + {k}", f"X{k}") for k in range(40)]), "40 scheduled"),
        (lambda: hs.as_device("willow105"), "182"),
        (plan, "trotter"),
        (many_values, "more in rows()"),
        (lambda: hs.compile(plan(), "willow105"), "willow105"),
        (lambda: hs.simulate(plan(), shots=3), "fidelity"),
    ],
)
def test_everything_prints_briefly_in_a_terminal_and_a_notebook(make, fact):
    formatters = pytest.importorskip("IPython.core.formatters")
    value = make()
    shown, _ = formatters.DisplayFormatter().format(value)
    for text in str(value), shown["text/plain"], shown["text/html"]:
        assert fact in text and len(text) < 4000
    assert max(map(len, str(value).splitlines())) <= 100
