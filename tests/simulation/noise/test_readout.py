import functools
import itertools
import json

import cirq
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.simulation.noise import readout

NOISE = hs.ParametricNoise(readout_error=0.1)


@pytest.mark.parametrize("engine", ["cirq", "fast", "density_matrix"])
def test_both_expectations_are_offered_and_named(engine):
    circuit = cirq.Circuit(cirq.X(cirq.LineQubit(0)))
    result = hs.simulate(circuit, shots=5, seed=1, noise=NOISE, engine=engine, observables=["Z0"])
    for each in (result, hs.Result.from_json(result.to_json())):
        assert each.expectation("Z0") == pytest.approx(-1)
        assert each.expectation("Z0", readout_error=True) == pytest.approx(-0.8)
        assert each.expectation("2 Z0 + 1", readout_error=True) == pytest.approx(-0.6)
    entry = result.summary()["observables"]["Z0"]
    assert entry["with_readout_error"]["value"] == pytest.approx(-0.8)
    assert ("  with readout error", "-0.8") in result.rows()
    assert any("readout_error=True" in note for note in result.notes)


def test_a_sweep_offers_both():
    circuit = cirq.Circuit(cirq.X(cirq.LineQubit(0)))
    scan = hs.sweep(
        lambda scale: {"program": circuit, "noise_scale": scale},
        [0, 2],
        noise=NOISE,
        shots=3,
        observables=["Z0"],
    )
    assert scan.expectation("Z0", readout_error=True) == pytest.approx([-1, -0.6])
    assert "with readout error" in scan.rows()[0][-1] and scan.rows()[2][-1] == "-0.6"


def test_unequal_errors_agree_with_the_counts():
    a, b, c = cirq.LineQubit.range(3)
    compiled = hs.compile(cirq.Circuit(cirq.H(a), cirq.CNOT(a, c), cirq.X(b)), "sycamore53")
    result = hs.simulate(
        compiled, 0, 100_000, seed=1, noise="calibrated", noise_scale=3, engine="density_matrix"
    )
    for text, places in {"Z0": [0], "Z1": [1], "Z0 Z1 Z2": [0, 1, 2], "Z0 Z2": [0, 2]}.items():
        total = sum(
            n * (-1) ** sum(int(bits[k]) for k in places) for bits, n in result.counts.items()
        )
        assert result.expectation(text, readout_error=True) == pytest.approx(total / 1e5, abs=0.012)
        assert abs(result.expectation(text) - total / 1e5) > 0.03


@pytest.mark.parametrize("small", [10, 0], ids=["as a matrix", "term by term"])
def test_each_string_is_read_in_its_own_basis(small, monkeypatch):
    monkeypatch.setattr(readout, "_SMALL_QUBITS", small)
    errors, state = (
        ((0.02, 0.2), (0.15, 0.05)),
        cirq.testing.random_superposition(4, random_state=1),
    )
    turns = {"I": cirq.I, "Z": cirq.I, "X": cirq.H, "Y": cirq.X**0.5}
    confusion = functools.reduce(np.kron, [[[1 - up, down], [up, 1 - down]] for up, down in errors])
    for letters in itertools.product("IXYZ", repeat=2):
        read = confusion @ abs(np.kron(*(cirq.unitary(turns[p]) for p in letters)) @ state) ** 2
        signs = np.kron(*([1, 1 if p == "I" else -1] for p in letters))
        observable = readout.Misread(hs.as_hamiltonian(f"1 {''.join(letters)}"), errors)
        assert observable.in_state(state) == pytest.approx(signs @ read)


def test_a_result_stored_without_its_readout_errors_says_so():
    options = {"shots": 3, "noise": NOISE, "observables": ["Z0"]}
    circuit = cirq.Circuit(cirq.X(cirq.LineQubit(0)))
    stored = json.loads(hs.simulate(circuit, seed=1, **options).to_json()) | {"version": 1}
    del (
        stored["setup"]["readout_errors"],
        stored["tally"]["means"][2],
        stored["tally"]["squares"][2],
    )
    old, new = hs.Result.from_json(json.dumps(stored)), hs.simulate(circuit, seed=2, **options)
    with pytest.raises(hs.HamsimError, match="stored without"):
        old.expectation("Z0", readout_error=True)
    assert (new + old).expectation(cirq.Z(cirq.LineQubit(0)), readout_error=True) == pytest.approx(
        -0.8
    )
    assert (new + old).summary()["observables"]["Z0"]["with_readout_error"] is None
