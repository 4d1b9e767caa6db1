import gzip
import io
import json
import pickle
import zipfile

import cirq
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import InputWarning
from cirq_hamsim.hamiltonians.formats.choice import SeveralOperatorsError
from cirq_hamsim.hamiltonians.loading import list_operators
from tests.hamiltonians.reading_support import (
    SAVED_AS,
    loaded,
    refusal,
    terms,
    with_decimal_commas,
    write,
)

EXPECTED = {"III": -1.5, "XIZ": 0.25, "IYI": -2e-3}

TEXTS = {
    "OpenFermion": "-1.5 [] +\n0.25 [X0 Z2] +\n-0.002 [Y1]\n",
    "header": "QubitOperator:\n(-1.5+0j) [] +\n(0.25-0j) [X0 Z2] +\n(-0.002+0j) [Y1]\n",
    "one line": "-1.5 [] + 0.25 [X0 Z2] - 2.0e-3 [Y1]",
    "wrapped": "H = -1.5 [] + 0.25 [X0\n Z2] -\n 2.0e-3 *\n [Y1]",
    "old PennyLane": "  (-1.5) [I0]\n+ (0.25) [X0 Z2]\n+ (-0.002) [Y1]\n",
    "PennyLane": "-1.5 * I([0, 1, 2]) + 0.25 * (X(0) @ Z(2)) + -0.002 * Y(1)",
    "PennyLane, repr": "(\n    -1.5 * I()\n  + 0.25 * (X(0) @ Z(2))\n  + -0.002 * Y(1)\n)\n",
    "wires": "(-1.5*(Identity(wires=[0]))) + (0.25*(PauliX(wires=[0]) @ PauliZ(wires=[2])))"
    " + (-0.002*(PauliY(wires=[1])))",
    "Cirq": "-1.5000*I+0.2500*X(q(0))*Z(q(2))-0.0020*Y(q(1))",
    "brackets": "0.5 * (X0 Z2 / 2 - 3) - 0.002 Y1",
    "number first": "-1.5 III\n0.25 XIZ\n-0.002 IYI\n",
    "detached signs": "- 1.5 * III\n\n+ 0.25 * XIZ\n- 0.002 * IYI\n",
    "label first": "III -1.5\nXIZ 0.25\nIYI -0.002\n",
    "label first, detached": "III - 1.5\nXIZ + 0.25\nIYI - 0.002\n",
    "colons": "III: -1.5\nXIZ: 0.25\nIYI: -0.002\n",
    "two parts": "III -1.5 0.0\nXIZ 0.25 0.0\nIYI -0.002 -0.0\n",
    "two parts first": "-1.5 0.0 III\n0.25 0.0 XIZ\n-0.002 0.0 IYI\n",
    "indexed": "h2 bk 3\n-1.5 I0 I1\n0.25 X0 Z2\n-0.002 Y1\n",
    "indexed, bare constant": "-1.5\n0.25 X0Z2\n-0.002 Y_1\n",
    "indexed, label first": "I -1.5\nX0*Z2 0.25\nY1 -0.002\n",
    "spaced indices": "-1.5 I\n0.25 X 0 Z 2\n-0.002 Y 1\n",
    "spaced letters": "-1.5 I I I\n0.25 X⊗I⊗Z\n-0.002 I Y I\n",
    "alternate": "III\n-1.5\nXIZ\n0.25\nIYI\n-0.002\n",
    "alternate, number first": "-1.5\nIII\n0.25\nXIZ\n-0.002\nIYI\n",
    "comments": "# 9 ZZZ\n-1.5 III # 9 ZZZ\n% 9 ZZZ\n0.25 XIZ // 9\n-0.002 IYI\n",
    "fractions": "-3/2 III\n1/4 XIZ\n-1/500 IYI\n",
    "column names": "pauli coefficient\nIII -1.5\nXIZ 0.25\nIYI -0.002\n",
    "CSV": "III,-1.5\nXIZ,0.25\nIYI,-0.002\n",
    "CSV, header": "coefficient,pauli\n-1.5,III\n0.25,XIZ\n,\n-0.002,IYI\n",
    "CSV, quoted": '"label","coeff"\n"","-1.5"\n"X0 Z2","0.25"\n"Y1","(-0.002+0j)"\n',
    "CSV, pandas": ",term,real,imag,note\n0,III,-1.5,0.0,a\n1,XIZ,0.25,0.0,\n2,IYI,-0.002,0.0,\n",
    "CSV, qubits": "pauli,qubits,weight\nI,,-1.5\nXZ,0 2,0.25\nY,1,-0.002\n",
    "CSV, Excel": "sep=,\nPauli string,Coefficient (Ha)\nIII,-1.5\nXIZ,0.25\nIYI,-0.002\n",
    "TSV": "label\tvalue\n\t-1.5\nX0 Z2\t0.25\nY1\t-0.002\n",
    "Markdown": "| term | coeff |\n|---|---|\n| III | -1.5 |\n| XIZ | 0.25 |\n| IYI | -0.002 |\n",
}
PAIRS = [[label, value] for label, value in EXPECTED.items()]
DOCUMENTS = {
    "mapping": EXPECTED,
    "indexed mapping": {"": -1.5, "X0 Z2": "0.25", "Y1": [-0.002, 0.0], "n_qubits": 3},
    "pairs": PAIRS,
    "reversed pairs": [pair[::-1] for pair in PAIRS],
    "triples": [[*pair, 0.0] for pair in PAIRS],
    "sparse list": [["", [], -1.5], ["XZ", [0, 2], 0.25], ["Y", [1], -0.002]],
    "factors": [[[], -1.5], [[[0, "X"], [2, "Z"]], 0.25], [[[1, "Y"]], -0.002]],
    "records": [{"label": p, "coeff": {"real": c, "imag": 0.0}} for p, c in PAIRS],
    "flat records": [{"id": 7, "pauli": p, "re": c, "im": 0.0} for p, c in PAIRS],
    "unnamed records": [{"a": p, "b": f"({c}+0j)"} for p, c in PAIRS],
    "one-key records": [{p: c} for p, c in PAIRS],
    "parallel": {"paulis": list(EXPECTED), "coeffs": list(EXPECTED.values()), "hf": [1, 1, 0]},
    "two lists": [list(EXPECTED), list(EXPECTED.values())],
    "pandas": {"label": dict(enumerate(EXPECTED)), "coeff": dict(enumerate(EXPECTED.values()))},
    "nested": {
        "at": {"x": 0.5, "y": 1.5},
        "model": "XXZ",
        "runs": [{"operator": {"terms": PAIRS}}],
    },
    "text": {"basis": "sto-3g", "qubit_op": TEXTS["OpenFermion"]},
    "lines": {"hamiltonian": ["-1.5 * III", "0.25 * XIZ", "-0.002 * IYI"]},
    "Cirq": json.loads(cirq.to_json(hs.as_hamiltonian(EXPECTED))),
}
FILES = {
    **TEXTS,
    **{f"JSON {name}": json.dumps(data, indent=1) for name, data in DOCUMENTS.items()},
    "JSON Lines": "\n".join(json.dumps({"pauli": p, "coeff": c}) for p, c in PAIRS),
    "Python list": "[('III', (-1.5+0j)), ('XIZ', np.float64(0.25)), ('IYI', -2.0e-3),]",
    "Python terms": "{(): -1.5, ((0, 'X'), (2, 'Z')): 0.25, ((1, 'Y'),): -0.002}",
    "Python lines": "('III', -1.5),\n('XIZ', 0.25),  # a comment\n('IYI', -0.002)\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_survives_every_way_of_saving(tmp_path, name):
    assert list(terms(loaded(tmp_path, FILES[name]).hamiltonian).items()) == list(EXPECTED.items())
    for way, save in SAVED_AS.items():
        if (name, way) != ("JSON text", "Fortran exponents"):
            assert terms(loaded(tmp_path, save(FILES[name])).hamiltonian) == EXPECTED, way


@pytest.mark.parametrize("name", [n for n in FILES if n not in ("PennyLane", "JSON Cirq")])
def test_decimal_commas(tmp_path, name):
    text = with_decimal_commas(FILES[name].replace("1.5000", "1.5"))
    assert terms(loaded(tmp_path, text).hamiltonian) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Z + 2I", {"I": 2, "Z": 1}),
        ("Z0 - 0.5", {"I": -0.5, "Z": 1}),
        ("Z0\n+ 2", {"I": 2, "Z": 1}),
        ("ZZ -0.5", {"ZZ": -0.5}),
        ("X0 X1\n+ Y0 Y1\n- Z0", {"XX": 1, "YY": 1, "ZI": -1}),
        ("[X0] - [Z0]", {"X": 1, "Z": -1}),
        ("1j [X0 Y0]", {"Z": -1}),
        ("-0.5+0.1j [X0] + -0.5-0.1j [X0]", {"X": -1}),
        ("(0.5,0) [X0] + (0,25) [Z0]", {"X": 0.5, "Z": 0.25}),
        ("(1 + X0) * (1 - Z1) / 4", {"II": 0.25, "IZ": -0.25, "XI": 0.25, "XZ": -0.25}),
        ("1e20 X\n1 X\n-1e20 X", {"X": 1}),
        ('{"X": 1, "Z": 5, "X": 2}', {"X": 3, "Z": 5}),
        ('{"terms": {"Z0": 1}, "num_qubits": 2}', {"ZI": 1}),
        ('{"ZZ": 1, "constant": 2}', {"II": 2, "ZZ": 1}),
        ("XX;1,234\nZZ;2,500", {"XX": 1.234, "ZZ": 2.5}),
        ("XX;1.234,5\nZZ;0,5", {"XX": 1234.5, "ZZ": 0.5}),
        ('XX,"1,234.5"\nZZ,0.5', {"XX": 1234.5, "ZZ": 0.5}),
        ("2024-05-01\n0.5 XX", {"XX": 0.5}),
        ("XXZ chain of 2 sites\n0.5 XX", {"XX": 0.5}),
        ("0", {}),
    ],
)
def test_readings(tmp_path, text, expected):
    assert terms(loaded(tmp_path, text).hamiltonian) == expected


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("0.5 [X0] +\n\n0.5 [Q1]", 3, "Q1"),
        ("0.5 [X0 Q1] +\n0.5 [Z1]", 1, "Q1"),
        ("0.5 XQ\n0.5 ZZ", 1, "XQ"),
        ("O.5 XX\n0.5 ZZ", 1, "O.5"),
        ("AB 0.5\nZZ 0.5", 1, "AB"),
        ("H2 0.735\n0.5 ZZ", 1, "put # before it"),
        ("J * X0\n0.5 * Z0", 1, "J"),
        ("0.5 XX\nZZ\n0.5 YY", 2, "no coefficient"),
        ("0.5 XX\n0.3\n0.5 YY", 2, "no label"),
        ("0.5 XX\n0.3 ZZZ", 2, "3 letters"),
        ("0.5 XX 0.3 ZZ", 1, "between two terms"),
        ("0.5 [X0] [Z1]", 1, "between two terms"),
        ("0.5 * X * Z", 1, "between two terms"),
        ("0.5 [X0] +\n0.5 [Z0] +\n", 2, "cut short"),
        ("0.5 [X0] +\n0.5 [Z0", 2, "Z0"),
        ("0.5 * (X0 + Z0", 1, "cut short"),
        ("0.5 XX\nend of data", 2, "end of data"),
        ("XX\n0.5\nZZ\nYY\n0.5", 4, "alternate"),
        ("XX\n0.5\nZZ", 3, "no coefficient"),
        ("2\n0.5 X0\n0.5 Z1", 1, "a count or a constant"),
        ("ZZ -0.5 + XX -0.3", 1, "ambiguous"),
        ("0 ZZ -0.5\n1 XX -0.3", 1, "ambiguous"),
        ("1,234 XX\n2,500 ZZ", 1, "ambiguous"),
        ("XX;0,5\nZZ;1.234", 2, "ambiguous"),
        ("XX,0,5\nZZ,0,25", 1, "ambiguous"),
        ("label,coeff\nXX,0,5", 2, "decimal comma"),
        ("label,coeff\nXX,0.5\nZZ,", 3, "missing"),
        ("coeff,label\n0.5,XX\n#N/A,ZZ", 3, "#N/A"),
        ("label,coeff,sign\nXX,0.5,-1", 2, "sign"),
        ("label,coeff_a,coeff_b\nXX,0.5,1", 2, "Both"),
        ("0,XX,0.5\n1,ZZ,0.5", 1, "header"),
        ("some words,0.5\nZZ,0.5", 1, "some words"),
        ("XX,0.5\nZZ,(0.5)", 2, "negative numbers"),
        ("XX,1,000", 1, "ambiguous"),
        ("XX 1 000", 1, "between two terms"),
        ("XX,0.5\nZQ,0.5", 2, "ZQ"),
        ("0.5 [X0] +\nnan [Z0]", 2, "[Z0] is nan"),
        ("1e999 X", 1, "finite"),
        ("10² X", 1, "²"),
        ("1/0 X", 1, "zero"),
        ("0.5 [X0] + 1 [0^ 0]", 1, "X0"),
        ('{\n"XX": 0.5,\n"ZQ": 0.5\n}', 3, "ZQ"),
        ('{\n"XX": 0.5,\n"ZZ": null\n}', 3, "missing"),
        ('{\n"XX": 0.5,\n"ZZ": true\n}', 3, "not a number"),
        ('{\n"XX": 0.5\n"ZZ": 1\n}', 3, "Expected ','"),
        ('{\n"XX": 0,5}', 2, "decimal comma"),
        ('[["XX", 0.5],\n["ZZ"]]', 2, "Expected a Pauli string and a coefficient"),
        ('[["XX", 0.5],\n["ZZ", 0.5', 2, "cut short"),
        ('{"paulis": ["XX", "ZZ"], "coeffs": [1]}', 1, "differ in length"),
        ('{"paulis": ["XX", "ZZ"], "coeffs": [1,\n"one"]}', 2, "'one'"),
        ('[{"pauli": "XX", "qubits": [0], "coeff": 1}]', 1, "one letter for each"),
    ],
)
def test_an_error_gives_its_line_and_cause(tmp_path, text, line, cause):
    message = refusal(tmp_path, text)
    assert f"file: Line {line}" in message
    assert cause in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "No terms"),
        ("# nothing\n", "No terms"),
        ("coefficient\n0.5\n0.25\n", "no Pauli strings"),
        ("Just some words.\n", "No terms"),
        ('{"a": [1, 2]}', "No operator"),
        ("<!DOCTYPE html><html>", "HTML"),
        ("BosonOperator:\n1.0 [0^ 0]", "Map it to qubits"),
        (pickle.dumps({"X": 1}), "pickle"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        (gzip.compress(b"1 X", mtime=0)[:-6], "cannot be unpacked"),
        ("(0.2+0.7j) [Z0]", "not Hermitian: the term [Z0]"),
    ],
)
def test_what_is_not_a_hamiltonian(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


def test_unreadable_paths(tmp_path):
    for path in (tmp_path / "absent", tmp_path, "a\0b"):
        with pytest.raises(hs.HamsimError, match="Cannot read"):
            hs.load(path)


def test_the_decimal_mark_settles_an_ambiguous_number(tmp_path):
    assert terms(loaded(tmp_path, "1,234 X", decimal=",").hamiltonian) == {"X": 1.234}
    assert terms(loaded(tmp_path, "1,234 X", decimal=".").hamiltonian) == {"X": 1234}
    assert terms(loaded(tmp_path, "1.234 X", decimal=",").hamiltonian) == {"X": 1234}
    assert "decimal mark" in refusal(tmp_path, "0,5 X", decimal=".")


def test_encoding(tmp_path):
    content = "\u22120.5 X".encode("shift_jis")
    assert terms(loaded(tmp_path, content, encoding="shift_jis").hamiltonian) == {"X": -0.5}
    assert "Line 1" in refusal(tmp_path, content)
    assert "Unknown encoding" in refusal(tmp_path, content, encoding="other")


def test_order_of_dense_labels(tmp_path):
    forward, backward = (loaded(tmp_path, "1 XIZ", reverse=flag) for flag in (False, True))
    assert (terms(forward.hamiltonian), terms(backward.hamiltonian)) == ({"XIZ": 1}, {"ZIX": 1})
    assert "qubit 0 first" in forward.notes[0]
    assert "qubit 0 last" in backward.notes[0]
    assert "no effect" in loaded(tmp_path, "1 X0 Z2", reverse=True).warnings[0]


def test_printed_qiskit_operator(tmp_path):
    text = "SparsePauliOp(['XI', 'ZZ'],\n              coeffs=[ 0.5+0.j, -1. +0.j])"
    result = loaded(tmp_path, text, reverse=True)
    assert terms(result.hamiltonian) == {"IX": 0.5, "ZZ": -1}
    assert not result.warnings
    assert "reverse" in loaded(tmp_path, text).warnings[0]


def test_a_skipped_line_with_a_number_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="Line 1 was taken as a title: 'shift = 0.7'"):
        hs.load(write(tmp_path, "shift = 0.7\n1 X"))
    assert "not added" in loaded(tmp_path, '{"terms": {"X": 1}, "offset": 2}').warnings[0]


def test_choice_among_operators(tmp_path):
    named = write(tmp_path, '{"spin": {"Z": 1}, "problem": {"Hamiltonian": {"X": 1}}}', "named")
    with pytest.warns(InputWarning, match="'problem/Hamiltonian' was taken"):
        assert terms(hs.load(named)) == {"X": 1}
    assert terms(hs.load(named, key="spin")) == {"Z": 1}
    assert list_operators(named) == ["spin", "problem/Hamiltonian"]

    unnamed = write(tmp_path, '{"a": {"Z": 1}, "b": [{"X": 1, "Z": 1}, {"Y": 1, "Z": 2}]}')
    with pytest.raises(SeveralOperatorsError, match="'a', 'b/0', 'b/1'") as caught:
        hs.load(unnamed)
    assert pickle.loads(pickle.dumps(caught.value)).keys == ["a", "b/0", "b/1"]
    assert terms(hs.load(unnamed, key="b/1")) == {"Y": 1, "Z": 2}
    with pytest.raises(hs.HamsimError, match="No operator has the key 'c'"):
        hs.load(unnamed, key="c")
    assert "2 operators" in refusal(tmp_path, '{"h": {"X": 1}, "h": {"Z": 1}}')
    assert "leave out" in refusal(tmp_path, "1 X", key="a")


def test_cirq_json_keeps_its_qubits(tmp_path):
    a, b = cirq.GridQubit(1, 2), cirq.NamedQubit("b")
    for operator in (2 - 0.5 * cirq.X(a) * cirq.Y(b), 3 * cirq.Z(b), cirq.X(a), [cirq.X(a)] * 2):
        result = loaded(tmp_path, cirq.to_json({"h": operator}))
        assert (result.hamiltonian, result.format) == (hs.as_hamiltonian(operator), "Cirq JSON")
    dense = cirq.to_json(2 * cirq.DensePauliString("XYI"))
    assert terms(loaded(tmp_path, dense).hamiltonian) == {"XYI": 2}


def test_packed_files(tmp_path):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("terms.txt", TEXTS["CSV"])
    for content in (buffer.getvalue(), gzip.compress(TEXTS["CSV"].encode())):
        assert terms(loaded(tmp_path, content).hamiltonian) == EXPECTED


def test_description(tmp_path):
    figures = loaded(tmp_path, "1 XX\n1 YY\n-0.5 II").describe()
    assert json.loads(json.dumps(figures)) == {
        "format": "Pauli text",
        "qubits": 2,
        "time_dependent": False,
        "terms": 3,
        "identity": -0.5,
        "one_norm": 2.5,
        "max_entry": 2.0,
        "norm_bound": pytest.approx(2.5),
        "sparsity": 2,
        "sparsity_is_bound": False,
        "notes": ["Dense labels were read with qubit 0 first. Qiskit writes the reverse order."],
    }
    wide = loaded(tmp_path, "1 X0 X99 + 1 Y0 Y99 + 1 X5 + 3").describe()
    assert (wide["sparsity"], wide["sparsity_is_bound"], wide["norm_bound"]) == (3, True, 6)
