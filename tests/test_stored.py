"""Files that a release wrote must open, whole, for ever. Never edit those in stored/."""

from pathlib import Path

import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_hamsim as hs
from tests.support import apply, trace_distance

STORED = Path(__file__).parent / "stored" / "1"
XX, ZI = (cirq.unitary(cirq.DensePauliString(label)) for label in ("XX", "ZI"))
QUBITS = cirq.LineQubit.range(2)


def exact(time):
    return scipy.linalg.expm(-1j * time * (0.5 * XX + 0.25 * ZI))


def test_a_device():
    device = hs.as_device(STORED / "device.json")
    assert (device.name, device.gates, device.durations_ns["cz"]) == ("pair", ("cz",), 40)
    assert device.reset and not device.feed_forward
    assert device.calibration.qubits[QUBITS[1]].readout_error_1 == 0.02
    assert device.calibration.couplers["cz"][tuple(QUBITS)].gate_error == 0.003


def test_a_hamiltonian():
    matrix = hs.load(STORED / "hamiltonian.json").matrix(0.6).toarray()
    np.testing.assert_allclose(matrix, 0.5 * np.cos(0.6) * XX + 0.075 * ZI, atol=1e-15)


def test_a_compiled_circuit():
    circuit = hs.read_json(STORED / "compiled.json")
    _, final = hs.Compiled.read_layouts(circuit)
    state = circuit.final_state_vector(qubit_order=[final[qubit] for qubit in QUBITS])
    assert trace_distance(state, exact(1)[:, 0]) <= 1e-3


def test_a_product_formula():
    assert np.linalg.norm(hs.read_json(STORED / "trotter.json").unitary() - exact(1), 2) <= 1e-3


@pytest.mark.parametrize("encoding", ["recycled", "unary", "compressed"])
def test_a_bcs_circuit(encoding):
    circuit = hs.read_json(STORED / f"{encoding}.json")
    qubits = [*sorted(circuit.all_qubits() - set(QUBITS)), *QUBITS]
    state = cirq.one_hot(shape=2 ** len(qubits), dtype=complex)
    for op in circuit.all_operations():
        if cirq.is_measurement(op):
            state[4:] = 0
        else:
            state = apply([op], qubits, state)
    step = scipy.linalg.expm(-0.05j * ZI) @ scipy.linalg.expm(-0.05j * XX)
    np.testing.assert_allclose(state[:4], step[:, 0] / (1 + np.sin(0.1)), atol=1e-12)


def test_a_result_and_a_sweep():
    result = hs.Result.from_json((STORED / "result.json").read_text())
    assert (result.shots, result.seeds) == (3, (1,)) and result.faults.sum() > 0
    assert result.error == pytest.approx(trace_distance(result.density_matrix, exact(1)[:, 0]))

    series = hs.Sweep.from_json((STORED / "sweep.json").read_text())
    expected = [(exact(t).conj().T @ ZI @ exact(t))[0, 0].real for t in series.values]
    np.testing.assert_allclose(series.expectation("Z0"), expected, atol=2e-3)


@pytest.mark.parametrize("version", ["1", "2"])
def test_checkpoints(version):
    folder, name = STORED.with_name(version), "z" if version == "2" else "observable 0"
    result = hs.Result.from_json((folder / "checkpoint.json").read_text())
    final = exact(1)[:, 0]
    assert (result.shots, result.seeds, result.qubits) == (3, (1,), tuple(QUBITS))
    assert result.faults.sum() > 0 and sum(result.counts.values()) == 3
    assert trace_distance(result.density_matrix, final) <= 1e-2
    assert result.fidelity == pytest.approx((final.conj() @ result.density_matrix @ final).real)
    assert result.expectation(name) == pytest.approx(result.expectation("Z0"))
    assert str(hs.Result.from_json(result.to_json())) == str(result)

    series = hs.Sweep.from_json((folder / "sweep_checkpoint.json").read_text())
    assert series.values == ((0.5, 1.0) if version == "2" else (0, 1))
    expected = [(exact(t).conj().T @ ZI @ exact(t))[0, 0].real for t in (0.5, 1.0)]
    np.testing.assert_allclose(series.expectation("Z0"), expected, atol=2e-3)
    assert "Z0" not in str(series) and series.to_json()


def test_a_result_of_a_mixed_state_with_readout_error():
    result = hs.Result.from_json((STORED.with_name("2") / "result.json").read_text())
    final = exact(1) @ np.diag([0.75, 0, 0, 0.25]) @ exact(1).conj().T
    assert result.error == pytest.approx(trace_distance(result.density_matrix, final))
    assert result.expectation("z", readout_error=True) == pytest.approx(
        0.8 * result.expectation("z")
    )


def test_results_of_the_engines_for_large_systems():
    folder = STORED.with_name("3")
    cat = hs.Result.from_json((folder / "result.json").read_text())
    assert set(cat.counts) == {"0" * 60, "1" * 60} and cat.engine == "mps"
    assert abs(cat.expectation("Z0 Z59") - 1) <= cat.truncation_error("Z0 Z59") < 1e-9

    part = hs.Result.from_json((folder / "checkpoint.json").read_text())
    expected = (exact(1).conj().T @ ZI @ exact(1))[0, 0].real
    assert part.observables == ("z",) and part.truncation_is_bound("z") and part.converged
    assert part.expectation("z") == pytest.approx(expected, abs=2e-3)
    with pytest.raises(hs.HamsimError, match="has not reached 'x'"):
        part.expectation("x")
