"""Both sides of each size at which the compiler changes its path.

Two more have tests beside their code: `strategies._MOST_TERMS`, and the bits of a formula in
OpenQASM. A threshold is patched only where its true size would take too long.
"""

import itertools

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest

import cirq_hamsim as hs
from benchmarks.against_cirq import distance, law
from benchmarks.pauli_checks import Claim, by_tracking
from cirq_hamsim.compiler import compiled as compiled_module
from cirq_hamsim.compiler import native_program, pipeline, qasm, tape
from cirq_hamsim.compiler.read import flattening
from cirq_hamsim.compiler.route import router
from cirq_hamsim.compiler.synthesise import on_device
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.gates.pauli_sweeps import PauliSweeps
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from tests.compiler.checks import assert_same_unitary

a, b, c, d = QUBITS = cirq.LineQubit.range(4)


def assert_right(source, compiled):
    """Quicker than `assert_same_unitary` on a long circuit."""
    qubits = list(compiled.initial_layout)
    state = cirq.testing.random_superposition(2 ** len(qubits), random_state=0)
    ends = (list(at.values()) for at in (compiled.initial_layout, compiled.final_layout))
    got = law(compiled.circuit, state, *ends, compiled.qubits)
    assert distance(law(source, state, qubits, qubits), got) < 1e-11


def blocks(count):
    """Gates around a triangle, of which no two merge or are the same."""
    pairs = itertools.cycle([(a, b), (b, c), (c, a)])
    return cirq.Circuit.from_moments(
        *(cirq.ISWAP(*next(pairs)) ** (0.1 + index / 1e4) for index in range(count))
    )


@pytest.mark.parametrize("size", [10, 11])
@pytest.mark.parametrize(
    ("gate", "values"),
    [
        (cirq.X, None),
        (cirq.Y**1e-7, [0, (0, 1), False]),
        (cirq.GlobalPhaseGate(1j), cirq.SumOfProducts([(0, 1), (1, 0)])),
        (cirq_google.SYC, None),
    ],
    ids=["X", "tiny", "phase", "SYC"],
)
def test_controls(size, gate, values):
    inner = cirq.ControlledGate(gate, control_values=values)
    wide = cirq.ControlledGate(inner, size - inner.num_qubits())
    source = cirq.Circuit(wide.on(*cirq.LineQubit.range(size)))
    assert_same_unitary(source, hs.compile(source, nx.complete_graph(size), effort=0), atol=1e-12)


@pytest.mark.parametrize("size", [7, 8])
def test_checking_a_decomposition(size):
    angles = [1e-9 * (-1) ** sum(bits) for bits in itertools.product((0, 1), repeat=size)]
    gate = cirq.DiagonalGate([0.3 + angle for angle in angles]).controlled()
    source = cirq.Circuit(gate.on(*cirq.LineQubit.range(size + 1)))
    assert_same_unitary(source, hs.compile(source, nx.complete_graph(9), effort=0), atol=1e-12)


def test_the_widest_matrix(monkeypatch):
    monkeypatch.setattr(flattening, "_MAX_MATRIX_QUBITS", 3)
    narrow, wide = (
        cirq.MatrixGate(cirq.testing.random_unitary(n, random_state=1)) for n in (8, 16)
    )
    assert_right(source := cirq.Circuit(narrow(a, b, c)), hs.compile(source, "line:3"))
    with pytest.raises(TooLargeError, match="only by its matrix"):
        hs.compile(cirq.Circuit(wide(a, b, c, d)))


@pytest.mark.parametrize("count", [7, 8])
def test_the_fewest_rotations_of_a_network(count):
    gates, pairs = itertools.cycle([cirq.XX, cirq.ZZ, cirq.YY]), itertools.permutations(QUBITS, 2)
    source = cirq.Circuit(next(gates)(*next(pairs)) ** 0.3 for _ in range(count))
    assert_right(source, hs.compile(source, "line:4"))


@pytest.mark.parametrize("count", [2, 3])
def test_the_fewest_gates_among_which_any_cancel(count):
    source = cirq.Circuit([cirq.CNOT(a, b), cirq.CZ(a, c), cirq.CNOT(a, b)][:count])
    assert_right(source, hs.compile(source, "line:3"))


# A body is turned from 3 repetitions, and its depth is extrapolated from 360 after that.
@pytest.mark.parametrize("times", [1, 2, 3, 4, 5, 361, 362, 363])
@pytest.mark.parametrize("last", [cirq.CZ(b, c), cirq.T(c)], ids=["chain", "separate"])
def test_repetitions(times, last):
    body = cirq.FrozenCircuit(cirq.H(a), cirq.CZ(a, b), cirq.X(b) ** 0.3, last)
    compiled = hs.compile(cirq.Circuit(cirq.CircuitOperation(body, times)), "line:3")
    power = np.linalg.matrix_power(body.unitary(), times)
    assert_right(cirq.Circuit(cirq.MatrixGate(power)(a, b, c)), compiled)
    assert compiled.depth == len(compiled.circuit)


@pytest.mark.parametrize(("inner", "outer"), [(3, 20), (20, 3)])
def test_which_of_two_repetitions_stays_rolled_up(inner, outer):
    held = cirq.CircuitOperation(blocks(2).freeze(), inner)
    source = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(held, cirq.H(a)), outer))
    assert_right(source, hs.compile(source, "line:3"))


# Placement sees the first 500 gates, the search takes 2,048 at a time, and lowering 4,096.
@pytest.mark.parametrize(
    ("count", "device"),
    [
        *((count, "line:3") for count in (500, 501, 2047, 2048)),
        *((count, nx.complete_graph(3)) for count in (4096, 4097)),
    ],
)
def test_long_circuits(count, device):
    assert_right(source := blocks(count), hs.compile(source, device, effort=0))


@pytest.mark.parametrize("count", [20, 21, 300])
def test_the_beam_narrows(monkeypatch, count):
    monkeypatch.setattr(router, "_WIDTHS", [(24, 20)] * 3)
    assert_right(source := blocks(count), hs.compile(source, "line:3"))


@pytest.mark.parametrize("size", [256, 257])
def test_a_device_that_is_cut_down(size):
    assert_right(source := blocks(4), hs.compile(source, f"line:{size}", effort=0))


@pytest.mark.parametrize("most", [11, 12])
def test_the_most_rotations_that_are_tried_as_plain_gates(monkeypatch, most):
    monkeypatch.setattr(pipeline, "_MOST_PLAIN_ROTATIONS", most)
    method = hs.Trotter(1, steps=2, reorder=False)
    plan = hs.evolve(hs.heisenberg(4, periodic=True), 0.3, method=method)
    assert len(plan.hamiltonian.paulis) == 12
    assert_right(plan.circuit(), hs.compile(plan, "line:4"))


# Qubits: a cluster has up to 10, a frame of 18 rows is small, patches are tabulated up to 18
# and a search sees 62. Terms: the last stage takes 48, and a window in a set order 128.
@pytest.mark.parametrize(
    ("qubits", "terms"),
    [
        *((qubits, 12) for qubits in (9, 10, 11, 18, 19, 62, 63)),
        *((5, terms) for terms in (48, 49, 128, 129)),
    ],
)
def test_networks(qubits, terms):
    rng, logical = np.random.default_rng(qubits + terms), cirq.LineQubit.range(qubits)
    codes = np.zeros((terms, qubits), dtype=np.uint8)
    for index, row in enumerate(codes):
        support = rng.permutation(qubits)[:4] if index else np.arange(qubits)
        row[support] = rng.integers(1, 4, len(support))
    angles = rng.uniform(-0.4, 0.4, terms)
    source = cirq.Circuit(PauliSweeps(PauliStrings.from_codes(codes), [angles]).on(*logical))
    compiled = hs.compile(source, "grid:8x8" if qubits > 19 else f"line:{qubits}", effort=0)
    if qubits <= 11:  # Tracking loses its way where many strings crowd onto few qubits.
        assert_right(source, compiled)
        return
    ends = ([at[q] for q in logical] for at in (compiled.initial_layout, compiled.final_layout))
    assert by_tracking(compiled.circuit, Claim(codes, angles, *ends, None)) < 1e-7


def test_caches_that_overflow_change_nothing(monkeypatch):
    def shots():
        plan = hs.evolve("1 [X0 X2] + 0.5 [Z0 Z1] + 0.4 [Y1]", 0.6, 0.1, hs.BCS("recycled"))
        return hs.simulate(hs.compile(plan, "line:4"), shots=6, seed=1, engine="fast")

    roomy = shots()
    monkeypatch.setattr(native_program, "_CACHED_ROWS", 0)
    monkeypatch.setattr(on_device, "_MOST_KNOWN", 1)
    np.testing.assert_allclose(shots().density_matrix, roomy.density_matrix, atol=1e-13)
    assert roomy.faults.sum() > 4 and roomy.error <= 0.1


@pytest.mark.parametrize(
    ("module", "name", "convert"),
    [
        (tape, "MAX_ROWS", hs.compile),
        (compiled_module, "MAX_UNROLLED", lambda source: hs.compile(source).circuit),
        (qasm, "MAX_GATES", hs.to_qasm),
    ],
)
def test_the_limits_on_size(monkeypatch, module, name, convert):
    monkeypatch.setattr(module, name, 3)
    assert convert(cirq.Circuit(cirq.H.on_each(a, b, c)))
    with pytest.raises(TooLargeError):
        convert(cirq.Circuit(cirq.H.on_each(a, b, c, d)))


@pytest.mark.parametrize("longest", [19, 20])
def test_long_products_of_pairs_go_to_the_router(longest, monkeypatch):
    monkeypatch.setattr(on_device, "_LONG", longest)
    monkeypatch.setattr(on_device, "_WIDE", 3)
    pairs = itertools.cycle(itertools.combinations(QUBITS, 2))
    gates = [(cirq.XX, cirq.YY, cirq.ZZ, cirq.XX)[k % 4] ** (0.1 + k / 50) for k in range(20)]
    circuit = cirq.Circuit(gate(*next(pairs)) for gate in gates)
    assert_same_unitary(circuit, hs.compile(circuit, "line:4"))
