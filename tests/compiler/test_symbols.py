"""A circuit with symbols is compiled once, and is right at every value."""

import cirq
import cirq_google
import numpy as np
import openfermion
import pytest
import sympy

import cirq_hamsim as hs
from tests.compiler.checks import assert_same_outcomes, assert_same_unitary
from tests.methods.references import exact

a, b, c, d = QUBITS = cirq.LineQubit.range(4)
t, g = sympy.symbols("t g")
STEPS = hs.Trotter(2, steps=4)
pytestmark = pytest.mark.filterwarnings("ignore:The terms were compiled", "ignore:With symbols")
GATES = [
    *(gate**t for gate in (cirq.X, cirq.Y, cirq.H, cirq.XX, cirq.YY, cirq.CZ, cirq.CNOT)),
    *(gate ** (g - 2 * t) for gate in (cirq.Z, cirq.ZZ, cirq.SWAP, cirq.ISWAP, cirq.CCX)),
    cirq.rx(t * g),
    cirq.ms(sympy.cos(t)),
    cirq.FSimGate(t, g),
    cirq.PhasedFSimGate(t, g, 0.3, t, 0.2),
    cirq.PhasedXPowGate(phase_exponent=g, exponent=t),
    cirq.PhasedXZGate(x_exponent=t, z_exponent=g, axis_phase_exponent=t),
    cirq.PhasedISwapPowGate(phase_exponent=g, exponent=t),
    cirq.givens(t),
    cirq.DiagonalGate([t, g, 0.3, -t]),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=t, exponent_pos=g),
    cirq.ControlledGate(cirq.ry(t), control_values=[False, True]),
    cirq.ControlledGate(cirq.H**t),
    cirq.ControlledGate(cirq.FSimGate(t, g)),
    cirq.ParallelGate(cirq.X**t, 2),
    cirq.PhaseGradientGate(num_qubits=2, exponent=t),
]
NUMERIC = [
    cirq.H,
    cirq.T,
    cirq.S,
    cirq.X,
    cirq.rx(0.3),
    cirq.CZ,
    cirq.CNOT,
    cirq.SWAP,
    cirq.ZZ**0.2,
]


def assert_right_at_some_values(source, compiled, check=assert_same_unitary):
    for values in ({"t": 0.37, "g": -2.6}, {"t": 0, "g": 1}):
        resolved = cirq.resolve_parameters(compiled, values)
        check(cirq.resolve_parameters(source, values), resolved)
        assert resolved.circuit == cirq.resolve_parameters(compiled.circuit, values)


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: type(gate).__name__)
def test_each_gate(gate):
    source = cirq.Circuit(gate.on(*QUBITS[: gate.num_qubits()]))
    assert_right_at_some_values(source, hs.compile(source, "line:4", effort=0))


@pytest.mark.parametrize("seed", range(16))
def test_random_circuits(seed):
    rng, source = np.random.default_rng(seed), cirq.Circuit()
    for _ in range(14):
        gates = GATES[:14] if rng.random() < 0.4 else NUMERIC
        gate = gates[rng.integers(len(gates))]
        operation = gate.on(*(QUBITS[k] for k in rng.permutation(3)[: gate.num_qubits()]))
        source.append(operation.with_tags("no_compile") if rng.random() < 0.1 else operation)
    gate = ["cz", "cphase", "syc", "sqrt_iswap"][seed % 4]
    assert_right_at_some_values(source, hs.compile(source, "line:3", gate, effort=0))


def test_conditions_and_repeats():
    body = cirq.FrozenCircuit(
        [cirq.X(a) ** t, cirq.ZZ(a, c) ** g, cirq.Z(b) ** t, cirq.measure(a, b, key="m")],
        [op.with_classical_controls("m") for op in (cirq.ISWAP(b, c) ** t, cirq.Y(a) ** g)],
    )
    source = cirq.Circuit(cirq.CircuitOperation(body, 3, use_repetition_ids=False))
    assert_right_at_some_values(source, hs.compile(source, "line:3"), assert_same_outcomes)


@pytest.mark.parametrize(
    ("gates", "cz", "cphase"),
    [
        ([cirq.ZZ**t], 2, 1),
        ([cirq.ZZ**t, cirq.ZZ**-t], 0, 0),
        ([cirq.ISWAP**t], 2, 2),
        ([cirq.XX**t, cirq.YY**g, cirq.ZZ**t], 3, 3),
        ([cirq.XX**t, cirq.YY**g, cirq.ZZ**t, cirq.SWAP], 3, 3),
    ],
)
def test_blocks_take_the_gates_that_numbers_would(gates, cz, cphase):
    source = cirq.Circuit(gate(a, b) for gate in gates)
    assert [hs.compile(source, "line:2", n).two_qubit_gates for n in ("cz", "cphase")] == [
        cz,
        cphase,
    ]


@pytest.mark.parametrize(
    "h", [hs.ising(4), hs.heisenberg(4, field=0.3), hs.hubbard(2)], ids=["ising", "xxx", "hubbard"]
)
def test_a_time_sweep_compiles_once_and_matches_each_point(h):
    compiled, sweep = (
        hs.compile(hs.evolve(h, t, method=STEPS), "willow105"),
        cirq.Linspace(t, 0.1, 2, 3),
    )
    order = list(compiled.final_layout.values())
    found = cirq.Simulator(dtype=complex).simulate_sweep(
        cirq.X(compiled.initial_layout[b]) + compiled.circuit, sweep, order
    )
    for point, result in zip(sweep, found, strict=True):
        single = hs.compile(hs.evolve(h, point["t"], method=STEPS), "willow105")
        state = single.plan.circuit().final_state_vector(initial_state=0b0100)
        assert abs(np.vdot(state, result.final_state_vector)) == pytest.approx(1, abs=1e-12)
        assert compiled.two_qubit_gates <= 1.15 * single.two_qubit_gates

    cirq_google.engine.create_device_from_processor_id("willow_pink").validate_circuit(
        compiled.circuit
    )
    serialiser = cirq_google.CIRCUIT_SERIALIZER
    sent = serialiser.deserialize(serialiser.serialize(compiled.circuit))
    both = (
        cirq.resolve_parameters(each, {"t": 0.6}).unitary() for each in (sent, compiled.circuit)
    )
    cirq.testing.assert_allclose_up_to_global_phase(*both, atol=1e-4)


@pytest.mark.parametrize(
    "source",
    [
        lambda x: {"ZZ": 2 * x, "XI": 0.5, "IY": 1 - x, "II": x},
        lambda x: [cirq.PauliString(cirq.X(a), cirq.X(b), coefficient=x), 0.3 * cirq.Z(b)],
        lambda x: cirq.PauliString(cirq.X(a), coefficient=x * x) + cirq.Z(a) * cirq.Z(b),
        lambda x: (
            openfermion.hermitian_conjugated(hop := openfermion.FermionOperator("0^ 1", 1)) * x
            + hop * x
        ),
        lambda x: hs.ising(3, coupling=-x, field=[x, 0.2, 0]),
        lambda x: hs.hubbard(2, interaction=x),
    ],
    ids=["dict", "strings", "sum", "fermions", "ising", "hubbard"],
)
@pytest.mark.parametrize("control", [None, cirq.NamedQubit("control")])
def test_coefficients(source, control):
    method = hs.Trotter(2, steps=1, reorder=False)
    plan = hs.evolve(source(g), t, method=method, control=control)
    single = hs.evolve(source(0.7), 0.4, method=method, control=control)
    values, order = {"t": 0.4, "g": 0.7}, single.system_qubits
    stored = cirq.read_json(json_text=cirq.to_json(plan.circuit()))
    for circuit in [stored] if control else [stored, cirq.Circuit(cirq.decompose(stored))]:
        found = cirq.resolve_parameters(circuit, values).unitary(order)
        np.testing.assert_allclose(found, single.circuit().unitary(order), atol=1e-12)
    in_two_goes = cirq.resolve_parameters(cirq.resolve_parameters(plan, {"g": 0.7}), {"t": 0.4})
    assert in_two_goes.error_bound == pytest.approx(single.error_bound)


def test_simulate_takes_a_sweep_and_each_point_has_its_bound():
    plan = hs.evolve(hs.ising(3, field=g), t, method=STEPS)
    assert plan.summary()["error_bound"] is None and "none until" in str(plan)
    params = cirq.Points("g", [0, 0.8]) * cirq.Linspace("t", 0, 1, 3)
    series = hs.simulate(hs.compile(plan), "0+0", params=params, engine="fast")
    assert series.values[-1] == {"g": 0.8, "t": 1}
    for values, result in zip(series.values, series, strict=True):
        start = np.kron([1, 0], np.kron([1, 1], [1, 0])) / 2**0.5
        state = exact(hs.ising(3, field=values["g"]), values["t"]) @ start
        distance = np.abs(np.linalg.eigvalsh(result.density_matrix - np.outer(state, state.conj())))
        assert distance.sum() / 2 <= result.error_bound + 1e-12 < 0.3


@pytest.mark.filterwarnings("error")
def test_long_steps_in_another_order_get_their_warning_with_their_value():
    compiled = hs.compile(hs.evolve(hs.heisenberg(6), t, method=hs.Trotter(1, steps=2)), "line:6")
    cirq.resolve_parameters(compiled, {"t": 0.01})
    with pytest.warns(UserWarning, match="reorder=False"):
        cirq.resolve_parameters(compiled, {"t": 3})
    with pytest.warns(UserWarning, match="reorder=False"):
        hs.sample(compiled, hs.Sampler("line:6"), shots=1, params={"t": 3})


def test_fermions_with_symbols_keep_their_encoding():
    symbolic, numeric = (hs.hubbard(3, interaction=each, mapping="auto") for each in (g, 2.0))
    state, method = symbolic.state([0, 3]), hs.Trotter(2, steps=2, reorder=False)
    assert state == numeric.state([0, 3]) != hs.hubbard(3).state([0, 3])
    density = {"n": "1 [3^ 3]"}
    compiled = hs.compile(hs.evolve(symbolic, t, method=method), "line:6")
    (found,) = hs.simulate(compiled, state, observables=density, params={"t": 0.5, "g": 2})
    expected = hs.simulate(hs.evolve(numeric, 0.5, method=method), state, observables=density)
    assert found.expectation("n") == pytest.approx(expected.expectation("n"))
    assert found.expectation(symbolic.observable("1 [3^ 3]")) == pytest.approx(
        found.expectation("n")
    )


def test_mistakes_are_named():
    compiled = hs.compile(hs.evolve(hs.ising(2, field=g), t, method=STEPS), "line:2")
    driven = hs.TimeDependent([("t", "1 [X0]")])
    repeats = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a)), t))
    for call, cause in [
        (lambda: hs.evolve(hs.ising(2), t, 1e-3, "trotter"), "fixed steps"),
        (lambda: hs.evolve(driven, t, method=STEPS), "constant"),
        (lambda: hs.compare(hs.ising(2, field=g), 1, 1e-3), "has symbols"),
        (lambda: hs.EvolutionGate(hs.ising(2), t, method=STEPS), "time must be"),
        (lambda: hs.compile(repeats), "unresolved"),
        (lambda: hs.to_qasm(compiled), "unresolved"),
        (lambda: hs.to_qasm(compiled.plan), "unresolved"),
        (lambda: hs.simulate(compiled), r"unresolved symbols \(g, t\)"),
        (lambda: hs.simulate(compiled, params={"t": 1}), "no value to g"),
        (lambda: hs.simulate(compiled, params={"t": 1, "g": np.nan}), "g must be"),
        (lambda: hs.simulate(compiled, params=3), "cirq.Sweep"),
        (lambda: cirq.resolve_parameters(compiled, {"t": 1j, "g": 1}), "real"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            call()
