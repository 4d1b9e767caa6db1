"""Each part of the mitigation against the noise that it is for, and all of it on a device."""

import json

import cirq
import cirq_google
import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from cirq_hamsim.experiments.samples import MitigationWarning

pytestmark = pytest.mark.filterwarnings("ignore:The terms were compiled", "ignore:.* lacks")
a, b, c = cirq.LineQubit.range(3)
LOCAL = ["Z0", "Z1", "Z2", "Z0 Z1", "Z1 Z2"]


def chain(h, device="line:4", gate=None, time=0.6, steps=3):
    return hs.compile(hs.evolve(h, time, method=hs.Trotter(2, steps=steps)), device, gate)


def ideal(compiled, state, observables=LOCAL):
    result = hs.simulate(compiled, state, engine="fast")
    return np.array([result.expectation(each) for each in observables])


def values(samples, **options):
    return np.array([samples.expectation(each, **options) for each in samples.observables])


def errors(samples, **options):
    return np.array([samples.standard_error(each, **options) for each in samples.observables])


def noisy(seed=1, **figures):
    return hs.Sampler("line:6", noise=hs.ParametricNoise(**figures), seed=seed)


@pytest.mark.parametrize("gate", ["cz", "cphase", "syc", "sqrt_iswap"])
def test_every_circuit_is_native_and_does_the_same(gate):
    compiled, sampler = chain(hs.ising(3), "line:3", gate, steps=1), hs.Sampler("line:3", seed=1)
    mitigation = hs.Mitigation(twirl=True, decouple=True, extrapolate=(1, 2, 3))
    plain = hs.sample(compiled, sampler, "+01", 1).circuits[0]
    samples = hs.sample(compiled, sampler, "+01", 200, mitigation=mitigation)
    assert samples.shots == 200 and len(set(map(repr, samples.circuits))) > 20
    sizes = []
    for circuit in samples.circuits:
        cirq.testing.assert_allclose_up_to_global_phase(
            circuit.unitary(), plain.unitary(), atol=1e-9
        )
        pairs = [op for op in circuit[:-1].all_operations() if len(op.qubits) == 2]
        sizes.append(len(pairs) / compiled.two_qubit_gates)
    assert np.reshape(sizes, (3, 8)).mean(axis=1) == pytest.approx([1, 2, 3])


def test_readout_correction_and_its_standard_error():
    circuit = cirq.Circuit(cirq.ry(0.5)(a), cirq.CZ(a, b), cirq.X(b))
    observable, expected = "1 [Z0 Z1] + 0.5 [Z0]", -0.5 * np.cos(0.5)
    options = {"observables": [observable], "mitigation": hs.Mitigation(readout=True)}
    runs = [
        hs.sample(circuit, noisy(seed, readout_error=0.1), 0, 1000, **options)
        for seed in range(100)
    ]
    found, stated = (np.array(list(map(figure, runs))) for figure in (values, errors))
    assert abs(found.mean() - expected) < 4 * found.std() / 10
    assert found.std() == pytest.approx(stated.mean(), rel=0.2)
    raw = np.mean([values(each, raw=True) for each in runs])
    assert raw == pytest.approx((0.4 - 0.64) * np.cos(0.5), abs=0.01)


def test_twirling_stops_a_coherent_error_from_adding_up(tmp_path):
    coupler = {"qubits": [0, 1], "cz": {"gate_error": 0, "fsim_error": [0, 0, 0, 0.04, 0]}}
    (path := tmp_path / "pair.json").write_text(json.dumps({"gates": "cz", "couplers": [coupler]}))
    with pytest.warns(UserWarning, match="perfect"):
        sampler = hs.Sampler(path, seed=1)
    circuit = cirq.Circuit([cirq.CZ(a, b)] * 30)
    plain, twirled = (
        hs.sample(circuit, sampler, "+0", 4000, observables=["X0"], mitigation=each)
        for each in (None, hs.Mitigation(twirl=32))
    )
    assert plain.expectation("X0") == pytest.approx(np.cos(30 * 0.04), abs=0.05)
    assert twirled.expectation("X0") == pytest.approx(np.cos(0.04) ** 30, abs=0.03)


class Detuned(cirq.NoiseModel):
    """The first qubit turns about Z in every moment."""

    def noisy_moment(self, moment, system_qubits):
        return [moment, cirq.Moment(cirq.rz(0.05)(a))]


def test_decoupling_undoes_slow_noise_on_an_idle_qubit():
    circuit = cirq.Circuit(cirq.CZ(a, b), [cirq.X(b)] * 30, cirq.CZ(a, b))
    sampler = hs.Sampler("line:2", noise=Detuned(), seed=1)
    plain, echoed = (
        hs.sample(circuit, sampler, "+0", 500, observables=["X0"], mitigation=each).expectation(
            "X0"
        )
        for each in (None, hs.Mitigation(decouple=True))
    )
    assert plain < 0.2 and echoed > 0.9


@pytest.mark.parametrize(
    ("h", "state", "sector"),
    [
        (hs.heisenberg(4), "0110", lambda bits: sum(bits) == 2),
        (hs.hubbard(2), "1001", lambda bits: sum(bits[::2]) == sum(bits[1::2]) == 1),
        (
            hs.as_hamiltonian("1 [X0 X1] + 1 [X1 X2] + 1 [Z0] + 1 [Z3]"),
            "100+",
            lambda bits: sum(bits[:3]) % 2,
        ),
    ],
    ids=["spin", "each spin's particles", "parity"],
)
def test_post_selection_finds_what_is_conserved(h, state, sector):
    mitigation, sampler = hs.Mitigation(post_select=True), noisy(two_qubit_error=0.02)
    samples = hs.sample(chain(h), sampler, state, 2000, mitigation=mitigation)
    kept = {bits: n for bits, n in samples.counts.items() if sector(list(map(int, bits)))}
    total = sum(kept.values())
    assert 200 < total < 1900
    expected = sum((-1) ** int(bits[0]) * n for bits, n in kept.items()) / total
    assert samples.expectation("Z0") == pytest.approx(expected)
    assert f"kept {total / 2000:.1%}" in str(samples)


def test_post_selection_on_a_given_law_takes_the_place_of_readout_correction():
    mitigation = hs.Mitigation(readout=True, post_select={"Z0 Z1": 1})
    circuit, sampler = cirq.Circuit(cirq.I.on_each(a, b, c)), noisy(readout_error=0.05)
    samples = hs.sample(
        circuit, sampler, 0, 20_000, observables=["Z0", "Z2"], mitigation=mitigation
    )
    assert values(samples) == pytest.approx([1, 1], abs=0.04) and samples.expectation("Z0") <= 1


@pytest.mark.filterwarnings("error::cirq_hamsim.experiments.samples.MitigationWarning")
def test_auto_on_willow():
    compiled = chain(hs.heisenberg(4), "willow105", time=0.5, steps=16)
    observables, sampler = [*LOCAL, "X1 X2"], hs.Sampler("willow105", seed=1)
    samples = hs.sample(
        compiled, sampler, "0101", 20_000, observables=observables, mitigation="auto"
    )
    expected = ideal(compiled, "0101", observables)
    assert samples.shots == 2 * 20_000 and samples.success_rate == 1
    misses = np.abs(values(samples) - expected)
    assert 3 * misses.mean() < np.abs(values(samples, raw=True) - expected).mean()
    assert (misses < 4 * errors(samples)).all() and (
        errors(samples) > errors(samples, raw=True)
    ).all()
    stored = json.loads(samples.to_json())["observables"]["Z0"]
    assert stored["raw"]["value"] == samples.expectation("Z0", raw=True) and not stored["doubt"]


def test_the_scatter_of_an_extrapolation_matches_its_standard_error():
    compiled = chain(hs.ising(3), steps=1)
    options = {"observables": LOCAL, "mitigation": "auto"}
    samplers = (noisy(seed, two_qubit_error=0.04, readout_error=0.03) for seed in range(30))
    runs = [hs.sample(compiled, sampler, "000", 2000, **options) for sampler in samplers]
    found, stated = (np.array(list(map(figure, runs))) for figure in (values, errors))
    assert 0.7 < np.sqrt(found.var(axis=0, ddof=1).mean() / (stated**2).mean()) < 1.25
    assert np.abs(found.mean(axis=0) - ideal(compiled, "000")).max() < 0.05


@pytest.mark.parametrize(
    ("error", "gate", "options", "cause"),
    [
        (0.5, "cz", {"twirl": True}, "erased"),
        (0.13, "cz", {"twirl": True}, "more than half"),
        (0.001, "cz", {}, "nothing is twirled"),
        (0.001, "sqrt_iswap", {"twirl": True}, "only in part"),
    ],
)
def test_a_fit_that_cannot_be_trusted_says_so(error, gate, options, cause):
    compiled, mitigation = (
        chain(hs.ising(3), gate=gate, time=0.2),
        hs.Mitigation(extrapolate=True, **options),
    )
    sampler = noisy(two_qubit_error=error)
    samples = hs.sample(compiled, sampler, 0, 4000, observables=["Z1"], mitigation=mitigation)
    with pytest.warns(MitigationWarning, match=cause):
        samples.expectation("Z1")
    assert cause in samples.doubt("Z1") and cause in samples.notes[0]


def test_auto_leaves_measurements_and_their_records_alone():
    plan = hs.evolve("1 [X0]", 0.14, method=hs.BCS("recycled", steps=1))
    compiled = hs.compile(plan, "line:2", attempts=3)
    samples = hs.sample(compiled, hs.Sampler("line:2", seed=1), shots=2000, mitigation="auto")
    assert samples.mitigation.twirl and not samples.mitigation.extrapolate
    assert samples.success_rate == pytest.approx(plan.success_probability(3), abs=0.03)
    assert samples.expectation("Z0") == pytest.approx(np.cos(0.28), abs=0.03)


@pytest.mark.parametrize("mitigation", [None, "auto"])
def test_a_sweep(mitigation):
    compiled = chain("1 [X0 X1] + 0.5 [Z1 Z2]", time=sympy.Symbol("t"), steps=1)
    params, sampler = cirq.Linspace("t", 0, 1, 3), hs.Sampler("line:4", seed=1)
    series = hs.sample(
        compiled, sampler, 0, 3000, observables=["Z0"], params=params, mitigation=mitigation
    )
    expected = [ideal(cirq.resolve_parameters(compiled, at), 0, ["Z0"])[0] for at in params]
    assert series.values == (0, 0.5, 1) and "<Z0>" in str(series) and series.to_json()
    assert (
        abs(series.expectation("Z0") - expected) <= 4 * series.standard_error("Z0") + 1e-9
    ).all()


def test_the_same_call_runs_on_the_quantum_virtual_machine():
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "willow_pink", simulator_class=cirq.DensityMatrixSimulator, seed=1
    )
    compiled = chain(hs.ising(2), "willow105", time=0.3, steps=1)
    sampler, options = engine.get_sampler("willow_pink"), {"mitigation": "auto", "seed": 1}
    samples = hs.sample(compiled, sampler, "01", 2000, observables=["Z1"], **options)
    for circuit in samples.circuits:
        cirq_google.CIRCUIT_SERIALIZER.serialize(circuit)
        assert all(len({len(op.qubits) for op in moment}) == 1 for moment in circuit)
    assert abs(values(samples) - ideal(compiled, "01", ["Z1"])) < 4 * errors(samples) < 0.3


def test_mistakes_are_named():
    compiled, sampler = chain(hs.ising(2)), hs.Sampler("line:4")
    for mitigation, shots, cause in [
        (lambda: "zne", 100, "mitigation must be"),
        (lambda: "auto", 10, "too few shots"),
        (lambda: hs.Mitigation(extrapolate=(3, 1)), 100, "rise from 1"),
        (lambda: hs.Mitigation(readout="yes"), 100, "True or False"),
        (lambda: hs.Mitigation(post_select=True), 100, "No particle number"),
        (lambda: hs.Mitigation(post_select={"X0": 1}), 100, "only Zs"),
        (lambda: hs.Mitigation(post_select="Z0"), 100, "with their values"),
    ]:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.sample(compiled, sampler, 0, shots, mitigation=mitigation())
