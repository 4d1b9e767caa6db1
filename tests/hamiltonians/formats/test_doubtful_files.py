"""Files that are easily taken for something else give the right operator, or name the doubt."""

import json
import math

import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.formats.choice import SeveralOperatorsError
from cirq_hamsim.hamiltonians.formats.sink import Sink
from cirq_hamsim.hamiltonians.loading import list_operators
from tests.hamiltonians.reading_support import SAVED_AS, loaded, refusal, terms, write

PLAIN = {
    '[{"label": "ZZ", "coeff": 1, "acts_on": [0, 2]}]': {"ZIZ": 1},
    '{"label": ["XZ", "Y"], "coeff": [1, 2], "qargs": [[2, 0], [1]]}': {"ZIX": 1, "IYI": 2},
    "pauli,acts on,coeff\nZZ,0 2,1": {"ZIZ": 1},
    ",pauli,coeff,note\n0,ZZ,1,a\n1,ZZ,2,b": {"ZZ": 3},
    "0.5 +ZZ\n0.25 -XI": {"ZZ": 0.5, "XI": -0.25},
    "0.5 ZZ\n-0.25 -XI\n+1 +YI": {"ZZ": 0.5, "XI": 0.25, "YI": 1},
    "0.5 +Z_\n0.25 -_X": {"ZI": 0.5, "IX": -0.25},
    "0.5 -Z0 Z1\n2 +X_1": {"ZZ": -0.5, "IX": 2},
    "0.5 * -ZZ": {"ZZ": -0.5},
    "H:\n- 0.5 * ZZ\n+ 0.25 * XI": {"ZZ": -0.5, "XI": 0.25},
    "H:\n- 0.5 ZZ\n  0.25 XI": {"ZZ": -0.5, "XI": 0.25},
    "H:\n- 0.5 ZZ + 0.25 XI": {"ZZ": -0.5, "XI": 0.25},
    "H =\n- 0.5 ZZ\n- 0.25 XI": {"ZZ": -0.5, "XI": -0.25},
    "terms:\n  - 0.5 ZZ\n  - -0.25 XI\n  - 2": {"II": 2, "ZZ": 0.5, "XI": -0.25},
    "- 0.5 ZZ\n- -0.25 XI": {"ZZ": 0.5, "XI": -0.25},
    '{"terms": ["0.5 ZZ", "0.25 XI"]}': {"ZZ": 0.5, "XI": 0.25},
    "-1.5\nX0 0.25\nZ0 1": {"I": -1.5, "X": 0.25, "Z": 1},
    "0.5 X0 + 0.25 Z0\n0.3 X1 - 1 Z1": {"XI": 0.5, "ZI": 0.25, "IX": 0.3, "IZ": -1},
    **{
        f"1.5{power} ZZ": {"ZZ": 0.0015}
        for power in (
            *("x10-3", "x10^-3", " x 10^-3", "×10⁻³", " × 10-3", "*10^-3", "*10**-3"),
            *("*10-3", "·10^(-3)", r" \times 10^{-3}", " * 10 ^ -3"),
        )
    },
    "ZZ;1,5x10-3": {"ZZ": 0.0015},
    "1.5X10-3Z0": {"I" * 10 + "X": 1.5, "Z" + "I" * 10: -3},
    "sqrt(2) Z0": {"Z": math.sqrt(2)},
    "pi/4 * Z0 Z1": {"ZZ": math.pi / 4},
    "-pi/4 [Z0] +\n2pi [X0]": {"Z": -math.pi / 4, "X": math.tau},
    "1/sqrt(2) X0 - np.pi**2 Z0": {"X": 0.5**0.5, "Z": -(math.pi**2)},
    "(X0 + Z0) / √2 + cos(pi/3) Y0": {"X": 0.5**0.5, "Z": 0.5**0.5, "Y": 0.5},
    "-2^2 X0 + (1 + 2)^2 Z0 + 1/2^3 Y0": {"X": -4, "Z": 9, "Y": 0.125},
    "Z0/2/4 + X0/(1 + 3) + pi/4/2 Y0": {"Z": 0.125, "X": 0.25, "Y": math.pi / 8},
    "ZZ π/2\nXI 1": {"ZZ": math.pi / 2, "XI": 1},
    "pauli,coeff\nZZ,pi/4\nXI,-1/sqrt(4)": {"ZZ": math.pi / 4, "XI": -0.5},
    '{"ZZ": "2*pi"}': {"ZZ": math.tau},
    "1.  +0.j ZZ\n0.25+0.j XI": {"ZZ": 1, "XI": 0.25},
    "[['ZZ' 'XI'], array([1.  +0.j, 0.25+0.j], dtype=complex64)]": {"ZZ": 1, "XI": 0.25},
    "0.5 I\n0.25 I": {"I": 0.75},
}

WARNED = [
    ("terms:\n- 0.5 ZZ\n- 0.25 XI", {"ZZ": 0.5, "XI": 0.25}, "marks of a YAML list"),
    ("---\n- 0.5 [Z0]\n- 0.25 [X0]", {"Z": 0.5, "X": 0.25}, "marks of a YAML list"),
    ("- 0.5 ZZ\n- 0.25 XI", {"ZZ": -0.5, "XI": -0.25}, "read as a minus sign"),
    ("0.5 X0 + 0.25\nZ0 Z1 + 0.3 X1", {"XI": 0.5, "ZZ": 0.25, "IX": 0.3}, "Line 2 was read as the"),
    ("0.5 X0 + 0.25 Z0\nZ1 + 0.3 X1", {"XI": 0.5, "ZZ": 0.25, "IX": 0.3}, "rest of the term"),
    ("0.5 [X0] +\n0.25\n[Z0]", {"X": 0.5, "Z": 0.25}, "Line 3 was read as the rest"),
    ("0.5 XI - 0.25\n * ZZ", {"XI": 0.5, "ZZ": -0.25}, "rest of the term"),
    ("1 X0 + 0.2\n5 Z0", {"I": 0.2, "X": 1, "Z": 5}, "Line 2 begins a new term"),
    ("X0 + Y0\nY1 + Z0", {"XI": 1, "YI": 1, "IY": 1, "ZI": 1}, "broken in two"),
    ("0.5 -ZZ", {"II": 0.5, "ZZ": -1}, "a constant and a term"),
    ("0.5 + ZZ\n0.25 - XI", {"II": 0.75, "ZZ": 1, "XI": -1}, "Line 2 begins a new term"),
    ('[{"label": "ZZ", "coeff": 1, "where": [0, 2]}]', {"ZZ": 1}, "'where'"),
    ('[{"label": "Z", "coeff": 1}, {"label": "X", "coeff": 1, "by": 2}]', {"Z": 1, "X": 1}, "'by'"),
    ('{"h": {"label": "ZZ", "coeff": 1, "index": [0, 2]}}', {"ZZ": 1}, "'index'"),
    ('{"paulis": ["ZZ", "XI"], "coeffs": [1, 2], "J": [3, 4]}', {"ZZ": 1, "XI": 2}, "'J'"),
    ("pauli,index,coeff\nZ,0,1\nZ,1,1", {"Z": 2}, "'index'"),
    ("pauli,coeff,scale\nZZ,1,2\nXI,1,2", {"ZZ": 1, "XI": 1}, "'scale'"),
    ("group,pauli,coeff\na,ZZ,1\na,ZI,1\nb,XI,1", {"ZZ": 1, "ZI": 1, "XI": 1}, "'group'"),
    ("# R = 0.7\n1 ZZ\n# R = 0.8\n2 ZZ", {"ZZ": 3}, "several sections"),
    ("pauli,coeff\nZZ,1\npauli,coeff\nZZ,2", {"ZZ": 3}, "several sections"),
    ('{"terms": {"ZZ": 1}, "prefactor": 0.5}', {"ZZ": 1}, "not multiplied"),
    ('{"shift": 2, "op": {"text": "1 [Z0]"}}', {"Z": 1}, "not added"),
    ('{"terms": {"XZ": 1}, "endianness": "little"}', {"XZ": 1}, "option reverse"),
    ('{"terms": {"XZ": 1}, "qubits": [3, 5]}', {"XZ": 1}, "option qubits"),
    ('{"n_qubits": 3, "hamiltonian": "1 [Z0]"}', {"Z": 1}, "'n_qubits' is 3"),
]

SCANS = {
    "long": "distance,pauli,coeff\n0.7,ZZ,0.25\n0.7,XI,1\n0.8,ZZ,0.22\n0.8,XI,2",
    "by label": "pauli,coeff,R,bar\nZZ,0.25,0.7,1\nZZ,0.22,0.8,2\nXI,1,0.7,3\nXI,2,0.8,4",
    "labels on top": "R,11,ZZ,XI\n0.7,0,0.25,1\n0.8,0,0.22,2",
    "labels on top, spaces": "R Z0Z1 X0\n0.7 0.25 1\n0.8 0.22 2",
    "labels at the side": "pauli,0.7,0.8\nZZ,0.25,0.22\nXI,1,2",
    "Markdown": "| R | ZZ | XI |\n|---|---|---|\n| 0.7 | 0.25 | 1 |\n| 0.8 | 0.22 | 2 |",
    "records": json.dumps(
        [
            {"R": r, "pauli": p, "coeff": c}
            for r, p, c in [(0.7, "ZZ", 0.25), (0.7, "XI", 1), (0.8, "ZZ", 0.22), (0.8, "XI", 2)]
        ]
    ),
    "lists": '{"R": [0.7, 0.7, 0.8, 0.8], "label": ["ZZ", "XI", "ZZ", "XI"],'
    ' "coeff": [0.25, 1, 0.22, 2]}',
    "YAML": "0.7:\n  ZZ: 0.25\n  XI: 1\n0.8:\n  ZZ: 0.22\n  XI: 2\n",
}


@pytest.mark.parametrize("text", PLAIN)
def test_the_right_operator_without_a_warning(tmp_path, text):
    result = loaded(tmp_path, text)
    assert terms(result.hamiltonian) == pytest.approx(PLAIN[text], rel=1e-15)
    assert not result.warnings


@pytest.mark.parametrize(("text", "expected", "doubt"), WARNED)
def test_a_doubt_is_named(tmp_path, text, expected, doubt):
    result = loaded(tmp_path, text)
    assert terms(result.hamiltonian) == expected
    assert doubt in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5X10-3 Z0", "may be a number, or a term on qubit 10"),
        ("1/2pi Z0", "between two terms"),
        ("sqrt(-2) Z0", "not a finite real number"),
        ("9^9^9^9 Z0", "not a finite real number"),
        ("Z0 / X0", "Expected a number"),
        ("pauli,coeff (x10^-3)\nZZ,1.5", "The scale in"),
        ("terms:\n- 0.5 ZZ\n- - 0.25 XI", "0.25 XI"),
        ("R,ZZ,XI\n0.7,0.25\n", "Line 2"),
        ("R,ZZ,XI\n0.7,0.25,1\n0.8,0.22\n", "Line 3: The row has 2 cells"),
        ("x,y,z\n1,2,3", "Line"),
        ("[[1, 2 3]]", "Expected ','"),
    ],
)
def test_what_cannot_be_settled_is_refused(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        *((text, [[0, -1j], [1j, 0]]) for text in ("0 -i\ni 0", "0,-i\ni,0", "0\t-I\nI\t0")),
        *((text, [[0, -1j], [1j, 0]]) for text in ("[[0, -i], [i, 0]]", "0;-j\n+j;0")),
        ("1 1-i\n1+i 2", [[1, 1 - 1j], [1 + 1j, 2]]),
        ("1 0 0\n0 0 i\n0 -i 0", [[1, 0, 0, 0], [0, 0, 1j, 0], [0, -1j, 0, 0], [0] * 4]),
        *((str(np.array(m)), m) for m in ([[1, 0.25j], [-0.25j, 0.5]], [[1, -2], [-2, 10]])),
        (repr(np.array(m := [[1, 0.25j], [-0.25j, 0.5]]))[6:-1], m),
    ],
)
def test_matrices_as_people_write_them(tmp_path, text, rows):
    np.testing.assert_array_equal(loaded(tmp_path, text).hamiltonian.matrix().toarray(), rows)


@pytest.mark.parametrize(
    "title", ["", "My operator\n", "H = ", "Qubit Hamiltonian: ", "Run 3:\n\n"]
)
def test_qiskits_print_warns_of_its_order_under_any_title(tmp_path, title):
    qiskit = pytest.importorskip("qiskit.quantum_info")
    operator = qiskit.SparsePauliOp(["XZ", "IY", "ZI"], [1, 0.25, -10.125])
    assert "reverse" in loaded(tmp_path, f"{title}{operator}").warnings[0]
    result = loaded(tmp_path, f"{title}{operator}", reverse=True)
    assert result.hamiltonian == hs.as_hamiltonian(operator)


@pytest.mark.parametrize("name", SCANS)
def test_a_scan_is_several_operators(tmp_path, name):
    path = write(tmp_path, SCANS[name])
    assert list_operators(path) == ["0.7", "0.8"]
    with pytest.raises(SeveralOperatorsError, match=r"'0\.7', '0\.8'"):
        hs.load(path)
    assert terms(loaded(tmp_path, SCANS[name], key="0.70").hamiltonian) == {"ZZ": 0.25, "XI": 1}
    for way, save in SAVED_AS.items():
        result = loaded(tmp_path, save(SCANS[name]), key=0.8)
        assert terms(result.hamiltonian) == {"ZZ": 0.22, "XI": 2}, way


def test_scans_of_one_term_and_of_two_parameters(tmp_path):
    text = "distance,pauli,coeff\n0.7,ZZ,0.25\n0.8,ZZ,0.22"
    assert terms(loaded(tmp_path, text, key="0.8").hamiltonian) == {"ZZ": 0.22}
    rows = [f"{J},{h},{p},{c}" for J in (1, 2) for h in (3, 4) for p, c in (("ZZ", J), ("XI", h))]
    path = write(tmp_path, "\n".join(["J,h,pauli,coeff", *rows]))
    assert list_operators(path) == ["1/3", "1/4", "2/3", "2/4"]
    assert terms(hs.load(path, key="2/3")) == {"ZZ": 2, "XI": 3}


def test_numbers_beside_a_stored_matrix_are_reported(tmp_path):
    np.savez(tmp_path / "h.npz", H=np.eye(2), offset=0.5)
    with pytest.warns(UserWarning, match="'offset' lies outside"):
        hs.load(tmp_path / "h.npz")
    with pytest.importorskip("h5py").File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", data="1 [Z0]").attrs["scale"] = 0.5
    with pytest.warns(UserWarning, match="'scale' lies outside"):
        hs.load(tmp_path / "h.h5")


@pytest.mark.parametrize(
    "spell",
    [
        lambda labels: json.dumps(dict.fromkeys(labels, 1)),
        lambda labels: json.dumps([[label, 1] for label in labels]),
        lambda labels: json.dumps([{"label": label, "coeff": 1} for label in labels]),
        lambda labels: json.dumps({"paulis": labels, "coeffs": [1] * len(labels)}),
        lambda labels: json.dumps({"h": dict.fromkeys(labels, 1), "other": {"X": 1}}),
        lambda labels: repr([(label, 1 + 0j) for label in labels]),
        lambda labels: "\n".join(json.dumps({"label": label, "coeff": 1}) for label in labels),
    ],
)
def test_too_many_terms_in_json_are_refused_before_they_are_read(tmp_path, monkeypatch, spell):
    labels, added, add = [f"Z{k}" for k in range(100)], [], Sink.add
    monkeypatch.setattr(Sink, "add", lambda *arguments: added.append(add(*arguments)))
    monkeypatch.setattr(limits, "MAX_TERMS", 50)
    with pytest.raises(TooLargeError, match="more than 50 terms"):
        loaded(tmp_path, spell(labels))
    assert len(added) <= 1
    assert len(loaded(tmp_path, spell(labels[:50])).hamiltonian.paulis) == 50


def test_the_limit_on_terms_is_for_each_operator(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TERMS", 2)
    text = json.dumps([[["X", 1], ["Z", 2]], [["X", 3], ["Y", 4]]])
    assert terms(loaded(tmp_path, text, key="1").hamiltonian) == {"X": 3, "Y": 4}


def test_an_hdf5_string_that_claims_gigabytes_is_refused_before_it_is_read(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "h.h5", "w") as file:
        position = file.create_dataset("H", data="1 [Z0]").id.get_offset()
    content = bytearray((tmp_path / "h.h5").read_bytes())
    content[position + 3] = 0x7F
    assert "longer than the file" in refusal(tmp_path, bytes(content))
