"""Compiles random circuits, and compares what they do with what Cirq says the source does.

Both act on one random state. For every list of records that can occur, the unnormalised density
matrices that they leave must agree. That covers the unitary, and the exact law of the records.

    python -m benchmarks.against_cirq [circuits] [first seed]
"""

import collections
import functools
import re
import sys
import time
import warnings

import cirq
import cirq_google
import networkx as nx
import numpy as np

import cirq_hamsim as hs
from benchmarks.cirq_circuits import draw, gate_of

TOLERANCE = 1e-12
MOST_ROUNDS = 2  # Longer runs of a loop are left out on both sides.
NATIVE = {"cz": cirq.CZ, "sqrt_iswap": cirq.SQRT_ISWAP, "syc": cirq_google.SYC}
QASM_GATES = {**NATIVE, "cx": cirq.CNOT, "swap": cirq.SWAP, "ccx": cirq.CCX}
GRAPHS = nx.path_graph(4), nx.star_graph(3), nx.cycle_graph(5), nx.complete_graph(4)
DEVICES = [*map(hs.as_device, GRAPHS), hs.as_device("grid:2x3"), hs.as_device("sycamore23")]


def run(circuit, axes, branches):
    """Takes branches through a circuit. Each is its records, and a tensor of states on axis 0."""
    for operation in circuit.all_operations():
        branches = _operate(operation, axes, branches)
    return branches


def _operate(operation, axes, branches):
    if conditions := operation.classical_controls:
        fires = [all(_holds(c, records) for c in conditions) for records, _ in branches]
        on, off = ([b for b, f in zip(branches, fires, strict=True) if f == w] for w in (1, 0))
        return off + (_operate(operation.without_classical_controls(), axes, on) if on else [])
    operation = operation.untagged
    gate, places = gate_of(operation), [axes[qubit] for qubit in operation.qubits]
    if type(gate) is cirq.PhasedXZGate or any(gate is each for each in NATIVE.values()):
        matrix = gate._unitary_() if len(places) == 1 else _native_matrix(gate)
        return [(records, _times(matrix, states, places)) for records, states in branches]
    if isinstance(operation, cirq.CircuitOperation):
        return _subcircuit(operation, axes, branches)
    if isinstance(gate, cirq.MeasurementGate):
        return [found for branch in branches for found in _measure(gate, places, *branch)]
    if cirq.has_unitary(operation):
        return [
            (records, cirq.apply_unitary(operation, cirq.ApplyUnitaryArgs(s.copy(), s * 0, places)))
            for records, s in branches
        ]
    if isinstance(gate, cirq.PauliMeasurementGate | cirq_google.InternalGate):
        return run(cirq.Circuit(cirq.decompose_once(operation)), axes, branches)
    operators = cirq.kraus(operation)
    return [(records, _channel(operators, states, places)) for records, states in branches]


def _channel(operators, states, places):
    """Drops the states that cannot occur, or each reset would double their number."""
    found = np.concatenate([_times(matrix, states, places) for matrix in operators])
    sizes = np.abs(found).reshape(len(found), -1).max(axis=1)
    return found[sizes >= sizes.max() * TOLERANCE / 100]


_native_matrix = functools.cache(cirq.unitary)


def _times(matrix, states, places):
    order = [*places, *(axis for axis in range(states.ndim) if axis not in places)]
    moved = states.transpose(order)
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return product.transpose(sorted(range(len(order)), key=order.__getitem__))


@functools.lru_cache(maxsize=1 << 12)
def _holds(condition, records):
    data = cirq.ClassicalDataDictionaryStore()
    for key, bits in records:
        data.record_measurement(key, bits, cirq.LineQubit.range(len(bits)))
    return condition.resolve(data)


def _measure(gate, places, records, states):
    for index, projector in enumerate(np.eye(2 ** len(places))):
        left = _times(np.diag(projector), states, places)
        if np.linalg.norm(left) < TOLERANCE / 100:
            continue
        first, *others = cirq.big_endian_int_to_bits(index, bit_count=len(places))
        for seen, chance in enumerate(gate.confusion_map.get((0,), np.eye(2))[first]):
            if chance:
                bits = tuple((np.array([seen, *others]) ^ gate.full_invert_mask()).tolist())
                after = sorted([*records, (gate.mkey, bits)], key=lambda record: str(record[0]))
                yield tuple(after), left * np.sqrt(chance)


def _subcircuit(operation, axes, branches):
    if operation.repeat_until is None:
        return run(operation.mapped_circuit(), axes, branches)
    body, until = operation._mapped_single_loop(), operation._mapped_repeat_until
    done = []
    for _ in range(MOST_ROUNDS):
        branches = run(body, axes, branches)
        done += [branch for branch in branches if _holds(until, branch[0])]
        branches = [branch for branch in branches if not _holds(until, branch[0])]
    return done


def law(circuit, state, start, end, others=()):
    """The states that each list of records leaves, as rows. `others` start in |0> and come last."""
    start, end = ([*order, *(q for q in others if q not in order)] for order in (start, end))
    padded = np.kron(state, np.eye(2 ** len(start) // len(state))[0])
    axes = {qubit: axis for axis, qubit in enumerate(start, start=1)}
    found = collections.defaultdict(list)
    for records, states in run(circuit, axes, [((), padded.reshape(1, *(2,) * len(start)))]):
        found[records].extend(states.transpose(0, *map(axes.get, end)).reshape(len(states), -1))
    return found


def distance(expected, got):
    """The largest difference in an entry of the density matrices."""
    worst = 0.0
    for records in {*expected, *got}:
        ours, theirs = (np.atleast_2d(each.get(records) or [0]) for each in (got, expected))
        if records in expected and records in got:
            theirs = np.kron(theirs, np.eye(ours.shape[1] // theirs.shape[1])[0])
        worst = max(worst, np.abs(ours.T @ ours.conj() - theirs.T @ theirs.conj()).max())
    return worst


def from_qasm(text):
    """Reads the unitary gates that `to_qasm` writes, since Qiskit would take too long."""
    for name, angles, targets in re.findall(r"^(\w+)(?:\((.*)\))? (q\[.*);$", text, re.MULTILINE):
        if name == "U":
            theta, phi, lam = map(float, angles.split(","))
            turns = cirq.rz(lam), cirq.ry(theta), cirq.rz(phi)
        else:
            turns = [cirq.cphase(float(angles)) if name == "cp" else QASM_GATES[name]]
        qubits = [cirq.LineQubit(int(number)) for number in re.findall(r"\d+", targets)]
        yield from (turn(*qubits) for turn in turns)


def _is_native(gate, name):
    return isinstance(gate, cirq.CZPowGate) if name == "cphase" else gate == NATIVE[name]


def _check_form(source, compiled, circuit):
    """Every gate is native and on a coupler, the counts are true, and kept gates are there."""
    pairs = kept = 0
    for operation in circuit.all_operations():
        bare = operation.without_classical_controls().untagged
        kept += "no_compile" in operation.tags
        if isinstance(bare, cirq.CircuitOperation):
            more = _check_form(None, compiled, bare.circuit)
            pairs, kept = pairs + more[0], kept + more[1]
        elif type(bare.gate) is cirq.PhasedXZGate or isinstance(bare.gate, cirq.WaitGate):
            continue
        elif _is_native(bare.gate, compiled.gate):
            assert compiled.device.graph.has_edge(*bare.qubits), f"{bare} is on no coupler"
            pairs += 1
        else:
            assert not cirq.has_unitary(bare), f"{bare} is not native"
    if source is not None:
        tagged = [op for op in source.all_operations() if "no_compile" in op.tags]
        assert kept >= sum(bool(gate_of(op) and op.qubits) for op in tagged), "a kept gate is gone"
        assert pairs == compiled.two_qubit_gates, "two_qubit_gates is wrong"
    return pairs, kept


def check(seed, source, meaning):
    """Returns the distance for one circuit, on a device and with options that the seed picks."""
    rng = np.random.default_rng([seed, 1])
    device, qubits = DEVICES[rng.integers(len(DEVICES))], sorted(source.all_qubits())
    layout = None
    if len(device.qubits) < 7 and rng.random() < 0.5:
        layout = [device.qubits[i] for i in rng.permutation(len(device.qubits))[: len(qubits)]]
    gate, effort = str(rng.choice(device.gates)), int(rng.choice(3, p=[0.7, 0.28, 0.02]))
    compiled = hs.compile(source, device, gate, effort=effort, seed=seed, initial_layout=layout)
    _check_form(source, compiled, circuit := compiled.circuit)

    state = [1, 1j] @ rng.normal(size=(2, 2 ** len(qubits)))
    state /= np.linalg.norm(state)
    expected = law(meaning, state, qubits, qubits)
    ends = ([at[q] for q in qubits] for at in (compiled.initial_layout, compiled.final_layout))
    worst = distance(expected, law(circuit, state, *ends, compiled.qubits))
    if seed % 8 == 1 and all(map(cirq.has_unitary, source.all_operations())):
        written, line = (
            cirq.Circuit(from_qasm(hs.to_qasm(source))),
            cirq.LineQubit.range(len(qubits)),
        )
        worst = max(worst, distance(expected, law(written, state, line, line)))
    return worst


def compare(seeds):
    """Yields each seed with its distance, or with the exception that it raised."""
    for seed in seeds:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield seed, check(seed, *draw(seed))
        except Exception as error:
            yield seed, error


def main(count=1000, first=0):
    start, worst, failures = time.process_time(), 0.0, 0
    for seed, outcome in compare(range(first, first + count)):
        if isinstance(outcome, Exception) or not outcome <= TOLERANCE:
            failures += 1
            print(f"seed {seed}: {outcome!r:.200}", flush=True)
        else:
            worst = max(worst, outcome)
        if (done := seed - first + 1) % 5000 == 0 or done == count:
            seconds = time.process_time() - start
            print(
                f"{done:,} in {seconds:.0f} s: {failures} failed, the rest within {worst:.1e}",
                flush=True,
            )
    return failures


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
