"""Noise is the same for a compiled program, its circuit and that circuit's JSON."""

import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.compiler import native_program
from cirq_hamsim.simulation.runnable import as_runnable

DECAY = hs.ParametricNoise(t1_ns=20_000, tphi_ns=20_000)
Q = cirq.LineQubit.range(5)
pytestmark = pytest.mark.filterwarnings("ignore:The terms were compiled in another order")


def repeated(times, *operations, **options):
    body = cirq.FrozenCircuit(operations)
    return cirq.CircuitOperation(body, repetitions=times, use_repetition_ids=False, **options)


def final_states(compiled, noise, **options):
    """The spectrum of the final state, which no layout changes, for each way of handing it over."""
    saved = cirq.read_json(json_text=cirq.to_json(compiled.circuit))
    return [
        np.linalg.eigvalsh(
            hs.simulate(each, noise=noise, engine="density_matrix", **options).density_matrix
        )
        for each in (compiled, compiled.circuit, saved)
    ]


@pytest.mark.parametrize(
    ("device", "method", "noise"),
    [
        ("line:4", hs.Trotter(1, steps=10), DECAY),
        ("line:4", hs.Trotter(2, steps=7), cirq.depolarize(1e-3)),
        ("sycamore53", hs.Trotter(1, steps=6), DECAY),
        ("willow105", hs.Trotter(2, steps=6), DECAY),
    ],
    ids=range(4),
)
def test_a_product_formula(device, method, noise):
    compiled = hs.compile(hs.evolve(hs.heisenberg(4), 1.0, method=method), device)
    first, *others = final_states(compiled, noise)
    assert first.max() < 0.95
    np.testing.assert_allclose(others, [first, first], atol=1e-10)


def test_the_fast_engine_keeps_the_same_time():
    compiled = hs.compile(
        hs.evolve(hs.heisenberg(4), 1.0, method=hs.Trotter(1, steps=10)), "line:4"
    )
    state = hs.simulate(compiled, noise=DECAY, engine="fast", shots=4000, seed=1).density_matrix
    assert np.trace(state @ state).real == pytest.approx(
        (final_states(compiled, DECAY)[1] ** 2).sum(), abs=0.02
    )


def test_a_condition_waits_for_a_measurement_in_an_earlier_repeat(monkeypatch):
    flip = cirq.X(Q[1]).with_classical_controls("m")
    start = cirq.H(Q[2]), cirq.measure(Q[0], key="m")
    circuit = cirq.Circuit(
        start, repeated(5, flip, cirq.CZ(Q[1], Q[2]), cirq.measure(Q[0], key="m"))
    )
    compiled = hs.compile(circuit, "line:3")
    first, *others = final_states(compiled, DECAY, shots=1)
    np.testing.assert_allclose(others, [first, first], atol=1e-10)
    monkeypatch.setattr(native_program, "_MAX_WHOLE_ROWS", 3)
    assert "one after another" in hs.simulate(compiled, shots=1, noise=DECAY).notes[-1]


@pytest.mark.parametrize("seed", range(8))
def test_the_blocks_hold_the_circuits_own_moments(seed):
    rng = np.random.default_rng(seed)

    def body():
        # Few gates leave groups of qubits apart, which then run at different rates.
        for first in rng.integers(4, size=rng.integers(2, 5)):
            yield cirq.CZ(Q[first], Q[first + 1]), cirq.X(Q[first]) ** rng.random()
        if seed % 2:
            yield cirq.measure(*rng.choice(Q, 2, replace=False), key="m")

    circuit = cirq.Circuit(repeated(int(rng.integers(30, 90)), *body()) for _ in range(3))
    compiled = hs.compile(
        circuit, "line:5", initial_layout=Q[: len(circuit.all_qubits())], effort=0
    )
    shot, moments = as_runnable(compiled).timed().shot(rng), []
    with pytest.raises(StopIteration):
        moments += next(shot).moments
        while True:
            moments += shot.send({}).moments
    assert moments == compiled.circuit.moments


def test_a_long_circuit_stays_rolled_up():
    def distinct_moments(steps):
        plan = hs.evolve(hs.heisenberg(6), 1.0, method=hs.Trotter(2, steps=steps))
        playlist = as_runnable(hs.compile(plan, "line:6")).timed().origin._code._playlist
        return sum(len(block.circuit) for block, _ in playlist)

    assert distinct_moments(10**8) < 2 * distinct_moments(50) < 1000
