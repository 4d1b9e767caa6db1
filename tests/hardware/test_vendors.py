"""Devices as Google, IBM, Braket, Qiskit and Cirq describe them."""

import json
import math
import random
import statistics
from pathlib import Path

import attrs
import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.cli import main
from cirq_hamsim.errors import InputWarning
from tests.hamiltonians.reading_support import SAVED_AS, mutated
from tests.hardware import vendor_samples as samples
from tests.support import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("ignore::cirq_hamsim.errors.InputWarning")

Q = cirq.LineQubit.range(4)
GOOGLE = Path(cirq_google.__file__).parent / "devices"
EXPECTED = json.loads((DATA / "devices/expected.json").read_text()) if DATA.is_dir() else {}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def infidelity(pauli_error, num_qubits):
    """Worked out from the channel itself."""
    kraus, size = cirq.kraus(cirq.depolarize(pauli_error, num_qubits)), 2**num_qubits
    return 1 - (size + sum(abs(np.trace(k)) ** 2 for k in kraus)) / (size * (size + 1))


def assert_is_the_ring(device, readout=(samples.MISREAD_0, samples.MISREAD_1)):
    assert (device.qubits, device.gates) == (tuple(Q), ("cz",))
    assert device.couplers == ((Q[0], Q[1]), (Q[1], Q[2]), (Q[2], Q[3]))
    assert device.dead_couplers == ((Q[0], Q[3]),)
    for a, b in device.couplers:
        error = device.calibration.couplers["cz"][a, b].gate_error
        assert infidelity(error, 2) == pytest.approx(samples.TWO_QUBIT[a.x, b.x])
    for q, figures in enumerate(map(device.calibration.qubits.get, Q)):
        assert figures.t1_ns == pytest.approx(1000 * samples.T1_US[q])
        assert infidelity(figures.gate_error, 1) == pytest.approx(samples.ONE_QUBIT[q])
        assert (figures.readout_error_0, figures.readout_error_1) == pytest.approx(readout)
        t2_us = min(samples.T2_US[q], 2 * samples.T1_US[q])
        coherence = math.exp(-1000 * t2_us * (0.5 / figures.t1_ns + 1 / figures.tphi_ns))
        assert coherence == pytest.approx(1 / math.e)


@pytest.mark.parametrize("name", samples.RINGS)
def test_every_maker_describes_the_same_ring(saved, tmp_path, name):
    device = hs.as_device(saved(samples.RINGS[name]))
    assert_is_the_ring(device)
    hs.save(device, tmp_path / "ours.json")
    assert attrs.asdict(hs.as_device(tmp_path / "ours.json"), recurse=False) == attrs.asdict(
        device, recurse=False
    )


def test_ibms_table_survives_a_spreadsheet(saved):
    text = samples.IBM_TABLE.replace("√x (sx)", "Pauli-X")
    for save in SAVED_AS.values():
        assert_is_the_ring(hs.as_device(saved(save(text))))
    assert_is_the_ring(hs.as_device(saved(text.replace(",", ";").replace(".", ","))))
    assert_is_the_ring(hs.as_device(saved(text.replace(",", "\t").replace('"', ""))))


def test_a_second_file_calibrates_the_first(saved):
    configuration = saved(samples.IBM_CONFIGURATION, "configuration")
    properties = saved(samples.IBM_PROPERTIES, "properties")
    assert hs.as_device(configuration).calibration is None
    device = hs.as_device(configuration, calibration=properties)
    assert_is_the_ring(device)
    assert (device.name, device.reset, device.feed_forward) == ("ring", True, False)
    assert (device.durations_ns["cz"], device.durations_ns["one_qubit"]) == (400, 36)
    with pytest.raises(hs.HamsimError, match="wrong way round"):
        hs.as_device(properties, calibration=configuration)
    with pytest.raises(hs.HamsimError, match=r"another device: it lacks q\(4\)"):
        hs.as_device("line:8", calibration=properties)
    with pytest.warns(InputWarning, match=r"lacks was taken as dead: q\(4\), q\(3\)-q\(4\)"):
        larger = hs.as_device(nx.Graph([*samples.TWO_QUBIT, (3, 4)]), calibration=properties)
    assert larger.dead_qubits == (cirq.LineQubit(4),)


def test_a_gap_gets_the_worst_figure_and_a_qubit_may_be_off(saved):
    text = samples.IBM_TABLE.replace('"120"', '""').replace('0:400","Yes"', '0:400","No"')
    with pytest.warns(InputWarning, match=r"without t1_ns got the worst of the rest: q\(1\)"):
        device = hs.as_device(saved(text))
    assert device.calibration.qubits[Q[1]].t1_ns == 80_000
    assert (device.dead_qubits, device.couplers) == ((Q[3],), ((Q[0], Q[1]), (Q[1], Q[2])))


def test_a_circuit_avoids_the_dead_coupler_and_runs_with_the_noise(saved):
    device = hs.as_device(saved(samples.IBM_TABLE))
    plan = hs.evolve(hs.ising(4, periodic=True), 0.3, method=hs.Trotter(1, steps=1))
    compiled = hs.compile(plan, device)
    pairs = {tuple(sorted(op.qubits)) for op in compiled.circuit.all_operations() if op.qubits[1:]}
    assert pairs == set(device.couplers)
    counts = hs.simulate(compiled, "0000", noise="calibrated", shots=20, seed=1).counts
    assert sum(counts.values()) == 20


@pytest.mark.parametrize(
    "figures",
    [
        {
            "provider": {
                "fidelity": {"1Q": {"mean": 0.9998}, "2Q": {"mean": 0.992}, "spam": {"mean": 0.99}},
                "timing": {"T1": 10, "T2": 1, "2Q": 6e-4},
            }
        },
        {
            "standardized": {
                "T1": {"value": 10, "unit": "s"},
                "singleQubitFidelity": [{"fidelity": 0.9998}],
                "twoQubitGateFidelity": [{"fidelity": 0.992}],
                "readoutFidelity": [{"fidelity": 0.99}],
                "twoQubitGateDuration": {"value": 600, "unit": "us"},
            }
        },
    ],
)
def test_brakets_trapped_ions(saved, figures):
    paradigm = {"qubitCount": 4, "nativeGateSet": ["GPI", "MS"]}
    paradigm["connectivity"] = {"fullyConnected": True, "connectivityGraph": {}}
    device = hs.as_device(saved(json.dumps({"paradigm": paradigm, **figures})))
    assert device.couplers == hs.as_device("all:4").couplers
    assert device.durations_ns["cz"] == pytest.approx(6e5)
    assert device.calibration.couplers["cz"][Q[1], Q[3]].gate_error == pytest.approx(0.01)
    qubit = device.calibration.qubits[Q[2]]
    assert (qubit.t1_ns, qubit.gate_error, qubit.readout_error_1) == pytest.approx(
        (1e10, 3e-4, 0.01)
    )


def test_two_iswaps_make_a_cz(saved):
    with pytest.warns(InputWarning, match="two iswap gates"):
        device = hs.as_device(saved(samples.BRAKET.replace("cz", "iswap").replace("CZ", "ISWAP")))
    assert device.calibration.couplers["cz"][Q[0], Q[1]].gate_error == pytest.approx(0.02)


def test_qiskits_objects():
    transpiler = pytest.importorskip("qiskit.transpiler")
    from qiskit.circuit import Measure, library
    from qiskit.providers import QubitProperties
    from qiskit.providers.fake_provider import GenericBackendV2

    figures, times = (
        transpiler.InstructionProperties,
        zip(samples.T1_US, samples.T2_US, strict=True),
    )
    lifetimes = [QubitProperties(t1=t1 * 1e-6, t2=t2 * 1e-6) for t1, t2 in times]
    target = transpiler.Target(num_qubits=4, qubit_properties=lifetimes)
    errors = {(q,): figures(36e-9, error) for q, error in enumerate(samples.ONE_QUBIT)}
    target.add_instruction(library.SXGate(), errors)
    target.add_instruction(Measure(), {(q,): figures(1e-6, 0.02) for q in range(4)})
    with pytest.raises(hs.HamsimError, match=r"None of the gates \(measure, sx\)"):
        hs.as_device(target)
    errors = {pair: figures(4e-7, error) for pair, error in samples.TWO_QUBIT.items()}
    target.add_instruction(library.CXGate(), errors)
    device = hs.as_device(target)
    assert_is_the_ring(device, readout=(0.02, 0.02))
    assert (device.durations_ns["cz"], device.reset) == (pytest.approx(400), False)

    line = transpiler.CouplingMap.from_line(4)
    backend = hs.as_device(GenericBackendV2(4, coupling_map=line, control_flow=True, seed=1))
    assert backend.couplers == hs.as_device(line).couplers == device.couplers
    assert backend.reset and backend.feed_forward and backend.calibration
    anywhere = transpiler.Target.from_configuration(["u", "cx"], num_qubits=4)
    assert hs.as_device(anywhere).couplers == hs.as_device("all:4").couplers
    with pytest.raises(hs.HamsimError, match="is no device"):
        hs.as_device(library.CXGate())


@pytest.mark.parametrize(
    ("name", "processor"), [("sycamore53", "weber"), ("willow105", "willow_pink")]
)
def test_googles_files_agree_with_googles_noise_model(name, processor):
    (calibration,) = GOOGLE.glob(f"calibrations/{processor}*calibration.json")
    expected = hs.as_device(name)
    as_object = cirq_google.engine.load_median_device_calibration(processor)
    for specification, figures in zip(
        sorted(GOOGLE.glob(f"specifications/{processor}*.txt")) * 2,
        (calibration, as_object),
        strict=False,
    ):
        device = hs.as_device(specification, calibration=figures)
        assert (device.couplers, device.gates) == (expected.couplers, expected.gates)
        assert device.durations_ns[device.gates[0]] == expected.durations_ns[device.gates[0]]
        for qubit, theirs in expected.calibration.qubits.items():
            ours = device.calibration.qubits[qubit]
            assert attrs.astuple(ours) == pytest.approx(attrs.astuple(theirs))
        for gate, table in expected.calibration.couplers.items():
            for pair, theirs in table.items():
                ours = device.calibration.couplers[gate][pair]
                # The other three angles are from a file of Z phases.
                assert ours.gate_error == theirs.gate_error
                assert ours.fsim_error[::4] == pytest.approx(theirs.fsim_error[::4])


def test_a_cirq_device_may_have_only_cnot_in_one_direction_and_on_some_couplers():
    class Directed(cirq.Device):
        metadata = cirq.DeviceMetadata(Q, list(nx.cycle_graph(Q).edges))

        def validate_operation(self, operation):
            assert operation in (cirq.CNOT(Q[1], Q[0]), cirq.CNOT(Q[1], Q[2]))

    with pytest.warns(InputWarning, match="CNOT, which counts as CZ"):
        device = hs.as_device(Directed())
    assert (device.gates, device.couplers) == (("cz",), ((Q[0], Q[1]), (Q[1], Q[2])))

    class Unfinished(cirq.Device):
        @property
        def metadata(self):
            raise NotImplementedError

    with pytest.raises(hs.HamsimError, match="metadata of this Unfinished"):
        hs.as_device(Unfinished())


@pytest.mark.parametrize(
    ("text", "old", "new", "fault"),
    [
        (samples.IBM_CONFIGURATION, '"n_qubits": 4', '"n_qubits": 3', r"coupling_map/2.*q\(3\)"),
        (samples.IBM_CONFIGURATION, '"coupling_map"', '"map"', "'coupling_map' is missing"),
        (samples.IBM_PROPERTIES, '"ms"', '"weeks"', r"Line \d+ \(qubits/0/1/value.*'weeks'"),
        (samples.IBM_PROPERTIES, "0.008", "8", "gates/8/.* between 0 and 1"),
        (samples.IBM_PROPERTIES, '"ecr"', '"magic"', r"None of the gates \(magic\)"),
        (samples.IBM_PROPERTIES[:-40], "", "", "cut short"),
        (samples.IBM_TABLE, "3:0.02", "7:0.02", r"Line 4: The qubit q\(7\) is not among"),
        (samples.IBM_TABLE, '"2:0.02"', '"0.02"', "Line 5: Expected a qubit and a figure"),
        (samples.IBM_TABLE, '"3","90"', '"2","90"', "Line 5: .* listed twice"),
        (samples.IBM_TABLE, '"120"', '"-120"', "Line 3: A time cannot be"),
        (samples.IBM_TABLE, "T1 (us)", "T1", "The unit '' is not"),
        (samples.IBM_TABLE[:-30], "", "", "Line 5: The row has"),
        (samples.BRAKET, "0.992", "99.2", "twoQubitProperties/0-1/.* between 0 and 1"),
        (samples.BRAKET, '"1-2"', '"1-9"', r"q\(9\) is not among"),
        (samples.BRAKET, '"nativeGateSet"', '"gates"', "'nativeGateSet' is missing"),
        (json.dumps(samples.BRAKET)[:-9], "", "", "holds the JSON is broken"),
        (samples.GOOGLE_SPECIFICATION, "42000", "soon", "Line 4: .*soon"),
        (samples.GOOGLE_SPECIFICATION, 'ids: "0_1"', 'ids: "0_2"', "0_2"),
        (samples.GOOGLE_SPECIFICATION, "valid_gates", "# ", "no valid_gates"),
        (samples.GOOGLE_CALIBRATION, "0.004", "4", "cz_gate_xeb.* between 0 and 1"),
        (samples.GOOGLE_CALIBRATION, "_qubit_", "_", "none of the metrics"),
    ],
    ids=lambda value: value[:25],
)
def test_a_broken_file_names_its_fault(saved, text, old, new, fault):
    with pytest.raises(hs.HamsimError, match=fault):
        hs.as_device(saved(text.replace(old, new)))


def test_a_mutated_file_gives_a_device_or_our_own_error(saved):
    rng, outcomes = random.Random(1), set()
    texts = [*samples.RINGS.values(), samples.GOOGLE_SPECIFICATION, samples.GOOGLE_CALIBRATION]
    for text in texts * 20:
        try:
            outcomes.add(type(hs.as_device(saved(mutated(text.encode(), rng)))))
        except hs.HamsimError:
            outcomes.add(None)
    assert outcomes == {hs.Device, None}


def test_the_command_line_takes_a_calibration(saved, capsys):
    files = saved(samples.IBM_CONFIGURATION, "a"), saved(samples.IBM_PROPERTIES, "b.json")

    def call(*words):
        with pytest.raises(SystemExit):
            main(list(map(str, words)))
        return capsys.readouterr()

    shown = json.loads(call("devices", files[0], "--calibration", files[1], "--json").out)
    assert [shown["devices"][0][name] for name in ("couplers", "dead_couplers")] == [3, 1]
    line = "compile", saved("1 [Z0 Z1]"), "-m", "trotter", "-d", files[0], "--calibration", files[1]
    assert "ring" in call(*line).out
    assert "already uses that file" in " ".join(call(*line, "--output", files[1]).err.split())


@needs_data
@pytest.mark.parametrize("name", EXPECTED)
def test_public_files_have_their_figures(name):
    expected, folder = EXPECTED[name], DATA / "devices"
    second = folder / expected["second_file"] if "second_file" in expected else None
    device = hs.as_device(folder / name, calibration=second)
    assert len(device.qubits) == expected["qubits"]
    assert len(device.dead_couplers) == expected["dead_couplers"]
    assert len(device.couplers) == expected["couplers"] - expected["dead_couplers"]
    if expected["gate"] is None:
        assert device.calibration is None
        return
    assert device.gates[0] == expected["gate"].replace("cx", "cz").replace("ecr", "cz")
    table = device.calibration.couplers[device.gates[0]]
    error = statistics.median(table[pair].gate_error for pair in device.couplers)
    if expected["error_convention"] == "average infidelity":
        error = infidelity(error, 2)
    assert error == pytest.approx(expected["median_two_qubit_error"])
    t1 = statistics.median(figures.t1_ns for figures in device.calibration.qubits.values())
    assert t1 == pytest.approx(expected["median_t1_ns"])


@pytest.mark.parametrize("content", [b"\x0b;", b"\x0c,\n", b"\x1f;\x0b"])
def test_a_table_of_blank_characters_is_refused(tmp_path, content):
    (tmp_path / "device.txt").write_bytes(content)
    with pytest.raises(hs.HamsimError):
        hs.as_device(tmp_path / "device.txt")
