"""From a compiled circuit to a number: sweeps over a symbol, and mitigation.

python -m benchmarks.experiments sweep
python -m benchmarks.experiments mitigation [seeds]
python -m benchmarks.experiments virtual_machine [shots]
python -m benchmarks.experiments parts
"""

import sys
import time
import warnings

import cirq
import cirq_google
import numpy as np
import sympy

import cirq_hamsim as hs

SHOTS = 100_000
LOCAL = [f"Z{i}" for i in range(6)] + [f"Z{i} Z{i + 1}" for i in range(5)]
# The model, its initial state, and the time and second-order steps of a short and a long circuit.
MODELS = {
    "ising(6)": (hs.ising(6), "000000", [(1.0, 10), (2.0, 30)]),
    "heisenberg(6)": (hs.heisenberg(6), "010101", [(0.5, 7), (1.2, 19)]),
    "hubbard(3)": (hs.hubbard(3), "100110", [(0.7, 4), (1.5, 11)]),
}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def final_state(circuit, compiled):
    """From a fixed state that is a product, in the order of the logical qubits."""
    start = [cirq.ry(1 + k)(place) for k, place in enumerate(compiled.initial_layout.values())]
    order = list(dict.fromkeys([*compiled.final_layout.values(), *compiled.qubits]))
    state = (cirq.Circuit(start) + circuit).final_state_vector(qubit_order=order, dtype=complex)
    return state[:: 1 << (len(order) - len(compiled.final_layout))]


def sweep():
    """One compilation with a symbol for the time, against one for each of 50 times."""
    header(
        "Model",
        "Gate",
        "Two-qubit gates / fewest at a point",
        "All gates, ratio",
        "Distance",
        "Seconds",
    )
    t, method = sympy.Symbol("t"), hs.Trotter(2, steps=4)
    models = {name: h for name, (h, _, _) in MODELS.items()}
    models |= {"ising((3, 3))": hs.ising((3, 3)), "h2()": hs.h2()}
    targets = [(name, "willow105", "cz") for name in models]
    targets += [("ising(6)", "line:6", "cphase"), ("ising(6)", "sycamore53", "syc")]
    for name, device, gate in targets:
        hs.compile(hs.evolve(models[name], 1.0, method=method), device, gate)  # loads the kernels
        start = time.process_time()
        once = hs.compile(hs.evolve(models[name], t, method=method), device, gate)
        circuit, middle = once.circuit, time.process_time()
        times = np.linspace(0.04, 2, 50).tolist()
        each = [hs.compile(hs.evolve(models[name], x, method=method), device, gate) for x in times]
        sizes = [len(list(single.circuit.all_operations())) for single in each]
        seconds = f"{middle - start:.2f} / {time.process_time() - middle:.1f}"
        if device != "line:6":
            cirq_google.CIRCUIT_SERIALIZER.serialize(circuit)
        distance = 0.0
        for value, single in zip(times, each, strict=True):
            ours = final_state(cirq.resolve_parameters(circuit, {t: value}), once)
            theirs = final_state(single.circuit, single)
            distance = max(distance, np.linalg.norm(ours - np.vdot(theirs, ours) * theirs))
        fewest = min(single.two_qubit_gates for single in each)
        gates = f"{once.two_qubit_gates} / {fewest} = {once.two_qubit_gates / fewest:.2f}"
        ratio = len(list(circuit.all_operations())) / min(sizes)
        row(name, gate, gates, f"{ratio:.2f}", f"{distance:.0e}", seconds)


def circuits(device="willow105", gate=None, lengths=2):
    """Each with its initial state, and the values that it gives without noise."""
    for name, (h, state, settings) in MODELS.items():
        for duration, steps in settings[:lengths]:
            plan = hs.evolve(h, duration, method=hs.Trotter(2, steps=steps))
            compiled = hs.compile(plan, device, gate)
            ideal = hs.simulate(compiled, state, engine="fast")
            yield name, compiled, state, np.array([ideal.expectation(each) for each in LOCAL])


def measure(compiled, sampler, state, mitigation, shots=SHOTS, seed=None):
    """The values, standard errors and doubts of the local observables."""
    samples = hs.sample(
        compiled, sampler, state, shots, observables=LOCAL, mitigation=mitigation, seed=seed
    )
    figures = samples.expectation, samples.standard_error, lambda o: bool(samples.doubt(o))
    return np.array([list(map(figure, LOCAL)) for figure in figures])


def mitigation(seeds=20):
    """The gain of "auto" on willow105, and whether its standard errors are true."""
    header("Model", "CZ", "Error without", "With", "Gain", "Bias", "Scatter / stated", "In doubt")
    for name, compiled, state, ideal in circuits():
        plain = measure(compiled, hs.Sampler("willow105", seed=0), state, None)[0]
        samplers = (hs.Sampler("willow105", seed=seed) for seed in range(seeds))
        runs = [measure(compiled, sampler, state, "auto") for sampler in samplers]
        values, errors, doubts = np.swapaxes(runs, 0, 1)
        before, after = np.abs(plain - ideal).mean(), np.abs(values - ideal).mean()
        bias = np.abs(values.mean(axis=0) - ideal).mean()
        scatter = np.sqrt(values.var(axis=0, ddof=1).mean() / (errors**2).mean())
        cells = f"{before:.3f}", f"{after:.4f}", f"{before / after:.1f}", f"{bias:.4f}"
        row(name, compiled.two_qubit_gates, *cells, f"{scatter:.2f}", f"{doubts.mean():.0%}")


def virtual_machine(shots=SHOTS):
    """The same call, with Google's sampler in the place of ours."""
    header("Model", "CZ", "Error without", "With", "Gain", "Seconds")
    machine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "willow_pink", simulator_class=cirq.DensityMatrixSimulator, seed=1
    )
    for name, compiled, state, ideal in circuits(lengths=1):
        start, sampler = time.process_time(), machine.get_sampler("willow_pink")
        before, after = (
            np.abs(measure(compiled, sampler, state, each, shots, seed=1)[0] - ideal).mean()
            for each in (None, "auto")
        )
        cells = f"{before:.3f}", f"{after:.4f}", f"{before / after:.1f}"
        row(name, compiled.two_qubit_gates, *cells, f"{time.process_time() - start:.0f}")


def parts():
    """The mean error under each choice, on the short Heisenberg circuit."""
    base = {"readout": True, "twirl": True}
    choices = {
        "None": None,
        "Readout": hs.Mitigation(readout=True),
        "and decouple": hs.Mitigation(readout=True, decouple=True),
        "Readout, twirl": hs.Mitigation(**base),
        "and post-select": hs.Mitigation(**base, post_select=True),
        "and extrapolate": hs.Mitigation(**base, extrapolate=True),
        "and both": hs.Mitigation(**base, extrapolate=True, post_select=True),
        "auto": "auto",
    }
    header("Device and gate", *choices)
    for device, gate in (("willow105", "cz"), ("sycamore53", "syc"), ("sycamore53", "sqrt_iswap")):
        _, compiled, state, ideal = list(circuits(device, gate, lengths=1))[1]
        found = [measure(compiled, hs.Sampler(device, seed=1), state, c) for c in choices.values()]
        row(f"{device}, {gate}", *(f"{np.abs(each[0] - ideal).mean():.3f}" for each in found))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {each.__name__: each for each in (sweep, mitigation, virtual_machine, parts)}
    tables[sys.argv[1]](*map(int, sys.argv[2:]))
