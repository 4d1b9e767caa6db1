"""Device files that are easily taken for something else."""

import warnings

import cirq
import pytest

import cirq_hamsim as hs
from tests.hamiltonians.reading_support import write

LINE = [(0, 1), (1, 2), (2, 3)]
COUPLER_LISTS = [
    ("4 3\n0 1\n1 2\n2 3", LINE, "read as counts"),
    ("4\n0,1\n1,2\n2,3", LINE, "read as counts"),
    ("4\n3\n0 1\n1 2\n2 3", LINE, "read as counts"),
    ("3 2\n1 2\n1 3", [(1, 2), (1, 3)], "read as counts"),
    ("4 4\n0 1\n1 2\n2 3\n0 3", sorted([*LINE, (0, 3)]), "read as counts"),
    ("3 2\n2 1\n1 0", LINE, "read as a coupler"),
    ("7 2\n0 1\n1 2", [*LINE[:2], (2, 7)], "read as naming qubits"),
    ("qubit,t1\n0,1\n1,2", LINE[:2], "taken as a title: 'qubit,t1'"),
    ("0 1\n[[1, 2]]", [(1, 2)], "above the data was ignored"),
    ("a b\n4 3\n0 1\n1 2\n2 3", [*LINE, (3, 4)], ""),
    ("(0, 1)\n(1, 2)", LINE[:2], ""),
    ("# pairs\n(0,1),\n(1,2),  # the middle\n(2,3)\n", LINE, ""),
    ("(0, 1), (1, 2), (2, 3)", LINE, ""),
    ("(0, 1)", LINE[:1], ""),
    ("0-1\n1 -- 2\n2 <-> 3", LINE, ""),
    ("0 1 {}\n1 2 {}", LINE[:2], ""),
]


def read(folder, text):
    with warnings.catch_warnings(record=True, action="always") as caught:
        device = hs.as_device(write(folder, text))
    return device, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("text", "couplers", "doubt"), COUPLER_LISTS)
def test_lists_of_couplers(tmp_path, text, couplers, doubt):
    device, said = read(tmp_path, text)
    assert [(a.x, b.x) for a, b in device.couplers] == couplers
    assert {q.x for q in device.qubits} == {x for pair in couplers for x in pair}
    assert doubt in said if doubt else not said


@pytest.mark.parametrize(
    "text", ["(0, 0) (0, 1)", "((0, 0), (0, 1))\n((0, 1), (0, 0))", "(0, 0)\n(0,0) (0,1)"]
)
def test_pairs_of_pairs_are_grid_qubits(tmp_path, text):
    assert read(tmp_path, text)[0].couplers == (tuple(cirq.GridQubit.rect(1, 2)),)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,gate_error (%)\n0,1,0.3",
        "a b gate_error [%]\n0 1 0.3",
        "a b gate_error %\n0 1 0.3",
        "a;b;Gate error in percent\n0;1;0,3",
        "a,b,gate_error (1e-3)\n0,1,3",
        "a,b,gate_error\n0,1,0.3%",
        "a,b,CZ (%)\n0,1,0.3",
        "a,b,gate_error,cz\n0,1,0.5,0.003",
    ],
)
def test_errors_in_any_unit(tmp_path, text):
    (figures,) = read(tmp_path, text)[0].calibration.couplers["cz"].values()
    assert figures.gate_error == 0.003


def test_times_in_any_unit(tmp_path):
    device, _ = read(tmp_path, "a,b,T1 (µs),Tphi [ms]\n0,,70,0.08\n1,,70,0.08\n0,1")
    figures = device.calibration.qubits[cirq.LineQubit(0)]
    assert (figures.t1_ns, figures.tphi_ns) == (70_000, 80_000)


@pytest.mark.parametrize("name", ["gate_error (dB)", "t1_ns (us)", "t1 (%)", "√gate_error"])
def test_an_unknown_unit_is_refused(tmp_path, name):
    with pytest.raises(hs.HamsimError, match="Line 1: The unit of"):
        read(tmp_path, f"a,b,{name}\n0,1,0.3")
