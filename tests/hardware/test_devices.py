import json
import pickle
import random
import runpy
import warnings
from pathlib import Path

import attrs
import cirq
import networkx as nx
import pytest
from cirq_google import engine
from hypothesis import given
from hypothesis import strategies as st

import cirq_hamsim as hs
from cirq_hamsim.errors import InputWarning, TooLargeError
from cirq_hamsim.hardware.loading import BUILT_IN_DEVICES
from tests.hamiltonians.reading_support import SAVED_AS, mutated, with_decimal_commas, write

FOLDER = Path(__file__).parents[2] / "devices"
A, B, C = cirq.LineQubit.range(3)

FIGURES = {
    "t1_ns": 2e4,
    "tphi_ns": 3e4,
    "gate_error": 0.001,
    "readout_error_0": 0.01,
    "readout_error_1": 0.05,
}
JSON = json.dumps(
    {
        "format": "cirq_hamsim.device",
        "version": 1,
        "name": "mine",
        "gates": ["CZ", "SYC"],
        "durations_ns": {"cz": 40.5},
        "feed_forward": False,
        "qubits": [{"qubit": k, **FIGURES} for k in range(3)],
        "couplers": [
            {
                "qubits": [1, 0],
                "cz": {"gate_error": 0.02, "fsim_error": [0.0, 0.0, 0.0, 0.0, -0.1]},
            },
            {"qubits": [1, 2], "cz": 0.03},
        ],
    },
    indent=1,
)
TABLE = """A,B,gate_error,t1_ns,tphi_ns,readout_error_0,readout_error_1
0,,1.0e-3,20000,30000,0.01,0.05
1,,0.001,20000,30000,0.01,0.05
2,,0.001,20000,30000,0.01,0.05
0,1,0.02
1,2,0.03
"""


def fields(device):
    return attrs.asdict(device, recurse=False)


def test_the_files_are_those_that_cirq_google_gives_today():
    script = runpy.run_path(str(FOLDER / "generate.py"))
    assert sorted(path.stem for path in FOLDER.glob("*.json")) == sorted(BUILT_IN_DEVICES)
    for name in BUILT_IN_DEVICES:
        assert fields(hs.as_device(name)) == fields(script["describe"](name))


@pytest.mark.parametrize(
    ("name", "processor", "size", "gates", "reset", "measurement_ns"),
    [
        ("sycamore23", "rainbow", (23, 32), ("syc", "sqrt_iswap", "cz"), False, 4000),
        ("sycamore53", "weber", (53, 86), ("syc", "sqrt_iswap", "cz"), False, 4000),
        ("willow105", "willow_pink", (105, 182), ("cz",), True, 600),
    ],
)
def test_built_in_devices(name, processor, size, gates, reset, measurement_ns):
    device, google = hs.as_device(name), engine.create_device_from_processor_id(processor)
    assert (len(device.qubits), len(device.couplers)) == size
    assert set(map(frozenset, device.couplers)) == google.metadata.qubit_pairs
    assert (device.gates, device.reset, device.feed_forward) == (gates, reset, False)
    assert device.durations_ns["measurement"] == measurement_ns
    assert hs.as_device(google).durations_ns["measurement"] == measurement_ns

    noise, calibration = engine.load_device_noise_properties(processor), device.calibration
    assert {q: c.t1_ns for q, c in calibration.qubits.items()} == noise.t1_ns
    assert {q: c.tphi_ns for q, c in calibration.qubits.items()} == noise.tphi_ns
    for qubit, errors in noise.readout_errors.items():
        figures = calibration.qubits[qubit]
        assert [figures.readout_error_0, figures.readout_error_1] == list(errors)
    names = {"SycamoreGate": "syc", "ISwapPowGate": "sqrt_iswap", "CZPowGate": "cz"}
    for operation, gate in noise.fsim_errors.items():
        table = calibration.couplers[names[operation.gate_type.__name__]]
        figures = table[tuple(sorted(operation.qubits))]
        assert figures.gate_error == noise.gate_pauli_errors[operation]
        assert cirq.approx_eq(cirq.PhasedFSimGate(*figures.fsim_error), gate, atol=1e-14)


def test_shapes_and_graphs():
    line, grid = hs.as_device("line:3"), hs.as_device(" Grid:2X3")
    assert (line.couplers, line.gates[0]) == (((A, B), (B, C)), "cz")
    assert line.reset and line.feed_forward and line.calibration is None
    assert grid.qubits == tuple(cirq.GridQubit.rect(2, 3))
    assert len(grid.couplers) == 7
    assert all(a.is_adjacent(b) for a, b in grid.couplers)
    assert hs.as_device(nx.DiGraph([(1, 0), (0, 1), (2, 1), (2, 2)])).couplers == line.couplers
    assert hs.as_device(nx.Graph([("b", "a")])).qubits == tuple(map(cirq.NamedQubit, "ab"))
    assert hs.as_device(line) is line
    assert fields(pickle.loads(pickle.dumps(grid))) == fields(grid)


def test_a_cirq_device_is_asked_what_it_accepts():
    class OnlyCZ(cirq.Device):
        metadata = cirq.DeviceMetadata([A, B, C], nx.Graph([(A, B)]))

        def validate_operation(self, operation):
            if operation.gate is None or (len(operation.qubits) == 2 and operation.gate != cirq.CZ):
                raise ValueError("refused")

    device = hs.as_device(OnlyCZ())
    assert (device.qubits, device.couplers, device.gates) == ((A, B, C), ((A, B),), ("cz",))
    assert (device.reset, device.feed_forward) == (True, False)


@pytest.mark.filterwarnings("ignore:.*Results of run 12")
@pytest.mark.parametrize("text", [JSON, TABLE], ids=["JSON", "table"])
def test_files_survive_every_way_of_saving(tmp_path, text):
    device = hs.as_device(write(tmp_path, text))
    assert device.couplers == ((A, B), (B, C))
    assert attrs.asdict(device.calibration.qubits[C]) == FIGURES | {"reset_error": 0}
    assert device.calibration.couplers["cz"][B, C].gate_error == 0.03
    commas = {"commas": lambda text: with_decimal_commas(text.replace("000.0", "000"))}
    for way, save in (SAVED_AS | commas).items():
        assert fields(hs.as_device(write(tmp_path, save(text)))) == fields(device), way


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n",
        "q0,q1\nq1,q2\n",
        "A qubit chain\nsource\ttarget\n0\t1\n1\t2\n",
        "[[0, 1], [1, 0], [1, 2]]",
        '[["0", "1"], ["1", "2"]]',
        "```text\n0 1\n1 2\n```\n",
        "[(0, 1), (1, 2)]",
        '{"qubits": 3, "couplers": [[0, 1], [1, 2]]}',
    ],
)
def test_the_shortest_files(tmp_path, text):
    expected = fields(hs.as_device("line:3")) | {"name": "file"}
    assert fields(hs.as_device(write(tmp_path, text))) == expected


def test_columns_may_come_in_any_order_and_unknown_ones_are_reported(tmp_path):
    expected = fields(hs.as_device(write(tmp_path, TABLE)))
    rows = [(line.split(",") + [""] * 4)[6::-1] for line in TABLE.splitlines()]
    text = "\n".join(",".join([*row, "remark"]) for row in rows)
    with pytest.warns(InputWarning, match="'remark' was ignored"):
        assert fields(hs.as_device(write(tmp_path, text))) == expected


def test_figures_that_no_qubit_has_are_reported(tmp_path):
    with pytest.warns(InputWarning, match="No qubit has t1_ns"):
        device = hs.as_device(write(tmp_path, "a b gate_error\n3_4 3_5 0,01"))
    assert device.qubits == (cirq.GridQubit(3, 4), cirq.GridQubit(3, 5))
    assert device.calibration.couplers["cz"][device.qubits].gate_error == 0.01


@given(
    st.sampled_from([*BUILT_IN_DEVICES, "line:1", nx.path_graph(["0", "1.0"])])
    | st.builds(nx.gnp_random_graph, st.integers(1, 8), st.just(0.4), st.integers(0, 99))
    | st.builds(nx.path_graph, st.lists(st.text(min_size=1), min_size=1, unique=True))
)
def test_round_trip(tmp_path_factory, spec):
    device, path = hs.as_device(spec), tmp_path_factory.getbasetemp() / "device.json"
    hs.save(device, path)
    assert fields(hs.as_device(path)) == fields(device)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (JSON.replace('"version": 1', '"version": 2'), "Upgrade"),
        (JSON.replace('"SYC"', '"cnot"'), r"Line 7 \(gates/1\): The gates must be among"),
        (
            JSON.replace("feed_forward", "feedforwad"),
            "Line 12.*'feedforwad' is unknown. Is it feed_forward",
        ),
        (JSON.replace("0.05", "5", 1), "Line 20.*from 0 to 1"),
        (JSON.replace("20000.0", "NaN", 1), "Line 16"),
        (JSON.replace('"t1_ns": 20000.0,', "", 1), r"q\(0\) lacks t1_ns"),
        (JSON.replace('"qubit": 2', '"qubit": 7'), r"q\(2\) is not among"),
        (JSON.replace('"qubit": 2', '"qubit": 1'), "listed twice"),
        (JSON[:-20], "cut short"),
        ('{"qubits": 3}', "needs .couplers."),
        ("0 1\n1 1\n", "Line 2: A coupler joins two different qubits"),
        ("0,l\n1,2\n", "Line 1: 'l' is not a qubit"),
        ("0,1,0.5\n", "Line 1.*need a header"),
        ("a,b,t1_us\n0,,20\n", "Line 2.*Is it t1_ns"),
        ("1.0 [X0 X1]", "not a device file"),
        ("", "not a device file"),
    ],
    ids=range(16),
)
def test_bad_files(tmp_path, text, cause):
    with pytest.raises(hs.HamsimError, match=cause):
        hs.as_device(write(tmp_path, text))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("sycamore54", "Unknown device 'sycamore54'. Give one of sycamore23"),
        ("grid:3", "Unknown device"),
        (None, "Unknown device"),
        ("line:0", "at least one qubit"),
        (cirq.UNCONSTRAINED_DEVICE, "no metadata"),
        (nx.Graph([(0, A)]), "both stand for"),
        (nx.Graph([(cirq.LineQid(0, 3), B)]), "3 levels"),
    ],
)
def test_bad_devices(spec, cause):
    with pytest.raises(hs.HamsimError, match=cause):
        hs.as_device(spec)


def test_huge_devices_are_refused(tmp_path):
    for spec in ("grid:999999x999999", write(tmp_path, '{"qubits": 99999999999, "couplers": []}')):
        with pytest.raises(TooLargeError, match="limit"):
            hs.as_device(spec)


def test_a_mutated_file_gives_a_device_or_our_own_error(tmp_path):
    rng, outcomes = random.Random(0), {"read": 0, "refused": 0}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        for text in [JSON, TABLE, "[[0, 1], [1, 2]]"] * 300:
            try:
                hs.as_device(write(tmp_path, mutated(text.encode(), rng)))
                outcomes["read"] += 1
            except hs.HamsimError:
                outcomes["refused"] += 1
    assert min(outcomes.values()) > 20
