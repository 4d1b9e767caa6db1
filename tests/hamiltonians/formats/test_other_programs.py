"""YAML, and the files of pytket, QuEST and XACC."""

import json

import cirq
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError
from tests.hamiltonians.reading_support import SAVED_AS, loaded, refusal, terms

EXPECTED = {"III": -1.5, "XIZ": 0.25, "IYI": -2e-3}


def pytket_terms(*qubits):
    strings = [[], [[qubits[0], "X"], [qubits[2], "Z"]], [[qubits[0], "I"], [qubits[1], "Y"]]]
    records = zip(strings, EXPECTED.values(), strict=True)
    return json.dumps([{"string": string, "coefficient": [c, 0.0]} for string, c in records])


FILES = {
    "YAML lines": "terms:\n- -1.5 III\n- 0.25 XIZ\n- -2.0e-3 IYI\n",
    "YAML pairs": "n_qubits: 3\nterms:\n  - [III, -1.5]\n  - [XIZ, 0.25]\n  - - IYI\n    - -2e-3\n",
    "YAML records": "- label: III\n  coeff: -1.5\n- {label: XIZ, coeff: 0.25}\n- IYI: -0.002\n",
    "YAML mapping": "name: a\nhamiltonian:\n  III: -1.5\n  XIZ: 0.5\n  IYI: -0.002\n  XIZ: -0.25",
    "YAML lists": "paulis: [III, XIZ, IYI]\ncoeffs: [-1.5, 0.25, -0.002]\n",
    "YAML text": "name: pair\nhamiltonian: |\n  -1.5 [] +\n  0.25 [X0 Z2] +\n  -0.002 [Y1]\n",
    "YAML aliases": "terms:\n- &a {label: III, coeff: -0.75}\n- *a\n"
    "- {<<: *a, label: XIZ, coeff: 0.25}\n- {label: IYI, coeff: -0.002}\n",
    "pytket": pytket_terms(["q", [0]], ["q", [1]], ["q", [2]]),
    "QuEST": "-1.5 0 0 0\n0.25 1 0 3\n-0.002 0 2 0\n",
}
XACC = "(1.5, 0)\n(0, 0.5)0^ 1\n(0,-0.5) 1^ 0 +\n(2,0) 1^ 0^ 0 1 + (0,1) 0^ 2 + (0,-1) 2^ 0\n"


@pytest.mark.parametrize("name", FILES)
def test_every_form_survives_every_way_of_saving(tmp_path, name):
    assert not loaded(tmp_path, FILES[name]).warnings
    for way, save in SAVED_AS.items():
        assert terms(loaded(tmp_path, save(FILES[name])).hamiltonian) == EXPECTED, way


def test_xacc(tmp_path):
    expected = hs.as_hamiltonian(
        "1.5 [] + 0.5j [0^ 1] - 0.5j [1^ 0] + 2 [1^ 0^ 0 1] + 1j [0^ 2] - 1j [2^ 0]"
    )
    for way, save in SAVED_AS.items():
        assert loaded(tmp_path, save(XACC)).hamiltonian == expected, way


def test_pytket_registers_become_named_qubits(tmp_path):
    result = loaded(tmp_path, pytket_terms(["a", [2]], ["a", [10]], ["b", [0]])).hamiltonian
    assert result.qubits == tuple(map(cirq.NamedQubit, ["a[2]", "a[10]", "b[0]"]))
    assert terms(result) == EXPECTED
    gap = loaded(tmp_path, pytket_terms(["node", [3]], ["node", [1]], ["node", [0]])).hamiltonian
    assert terms(gap) == {"IIII": -1.5, "ZIIX": 0.25, "IYII": -2e-3}


def test_quest_or_a_matrix(tmp_path):
    square = loaded(tmp_path, "1.0 1 1\n1.0 2 2\n0.5 3 3")
    assert terms(square.hamiltonian) == {"XX": 1, "YY": 1, "ZZ": 0.5}
    assert "QuEST" in square.warnings[0]
    matrix = loaded(tmp_path, "0.5 1\n1 0")
    assert matrix.hamiltonian.matrix().toarray().tolist() == [[0.5, 1], [1, 0]]
    assert "read as a matrix" in matrix.warnings[0]
    assert terms(loaded(tmp_path, "0.5 1 3", reverse=True).hamiltonian) == {"ZX": 0.5}


def test_yaml_does_not_read_octal(tmp_path):
    assert terms(loaded(tmp_path, "h:\n- [Z, 010]").hamiltonian) == {"Z": 10}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5 1 3\n0.5 1 3\n0.5 1 4\n0.5 0 0", "Line 3: Expected a coefficient and 2 codes"),
        ("0 1\n1 2\n2 3", "not square"),
        ("(1, 0) 0^ 0\n(1, 0) 1^ x", "Line 2: Expected a term such as (0.5, 0)"),
        (FILES["pytket"].replace('"Y"', '"Q"'), "not a Pauli string"),
        (FILES["pytket"].replace("[1]", "1"), "Term 2"),
        ("terms:\n- !!python/object/apply:os.getcwd []\n", "Line 2: This is not plain YAML"),
        ("terms:\n- [ZZ, 1\n- a: b\n", "not plain YAML"),
        ("terms: &a\n- *a\n", "nothing complete"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0\n- 1\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40)),
        "a0: &a0\n- 1\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(5000)),
        "terms:\n- " + "[" * 100_000,
    ],
    ids=["doubling", "deep through aliases", "deep"],
)
def test_yaml_bombs(tmp_path, text):
    with pytest.raises(TooLargeError, match="limit"):
        loaded(tmp_path, text)
