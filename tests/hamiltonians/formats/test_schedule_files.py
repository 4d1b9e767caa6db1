import json
import math

import numpy as np
import pytest
import sympy

import cirq_hamsim as hs
from cirq_hamsim.hamiltonians.schedules.formula_text import TIME, parse_formula
from tests.hamiltonians.reading_support import SAVED_AS, loaded, refusal

PARTS = [
    {"schedule": "1.0 - t", "terms": "1.0 [X0]"},
    {"schedule": {"times": [0, 1.0], "values": [0, 0.5]}, "terms": {"ZZ": 1}},
    {"schedule": -2.0, "terms": [["Z1", 1]]},
]
FILES = [
    json.dumps({"format": "cirq_hamsim.hamiltonian", "version": 1, "parts": PARTS}, indent=1),
    "(1 - t) [X0] +\n0.5 * t [Z0 Z1] +\n-2.0 [Z1]\n",
    "H(t) = (1 - t) * XI + t/2 * ZZ - 2.0 * IZ\n",
    "1 X0\n-t X0\n0.5*t Z0 Z1\n-2.0 Z1\n",
    "label,coefficient\nXI,1 - t\nZZ,0.5*t\nIZ,-2.0\n",
    '{"XI": "1 - t", "ZZ": "0.5*t", "IZ": -2.0}',
]


@pytest.mark.parametrize("text", FILES)
def test_time_dependent_files(tmp_path, text):
    expected = hs.as_hamiltonian("0.75 XI + 0.125 ZZ - 2 IZ").matrix().toarray()
    for way, save in {**SAVED_AS, "as it is": str}.items():
        hamiltonian = loaded(tmp_path, save(text)).hamiltonian
        np.testing.assert_allclose(hamiltonian.matrix(0.25).toarray(), expected, err_msg=way)
    assert loaded(tmp_path, text).describe()["time_dependent"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-t**2", -0.09),
        ("2^3^t", 2**3**0.3),
        ("2 ** -t * 3", 3 * 2**-0.3),
        ("1 - t - 2 / 4 / t", 0.7 - 0.5 / 0.3),
        ("0.5D0 * SIN(2*pi*T) + E", 0.5 * math.sin(0.6 * math.pi) + math.e),
        ("max(t, 0.5, -t) + abs(t - 1) + sqrt(t) + ln(t)", 1.2 + math.sqrt(0.3) + math.log(0.3)),
        ("Piecewise((t, t < 0.2), (0.2, True))", 0.2),
        ("t - t + 3", 3),
    ],
)
def test_formulas(text, value):
    assert float(parse_formula(text).subs(TIME, 0.3)) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9", "finite"),
        ("t * 9**9**9**9", "finite"),
        ("(t - t + 9)**9**9", "finite"),
        ("exp(exp(exp(t + 1e300)))", "finite"),
        ("((t**99)**99 + 1)**99", "power"),
        ("t**1e9", "power"),
        ("t / 0", "finite"),
        ("sqrt(-1) * t", "finite real"),
        ("1e999", "finite"),
        ("(" * 100 + "t" + ")" * 100, "nested"),
        ("t+" * 5000 + "t", "characters"),
        ("__import__('os').getcwd()", "'__import__'"),
        ("t.real", "an operator"),
        ("2 t", "an operator such as"),
        ("omega * t", "'omega'"),
        ("sin(t, t)", "arguments"),
        ("sin(t", "ends"),
        ("Piecewise((1, t), (0, True))", "< or >"),
        ("Piecewise((1, Piecewise((t, t < 1), (0, True)) < 1))", "inside a condition"),
        ("Piecewise((1, " + "(" * 100 + "t < 1" + ")" * 100 + "))", "nested"),
        ("mod(t, 0)", "finite"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_formulas(text, cause):
    with pytest.raises(hs.HamsimError, match=cause):
        parse_formula(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILES[0].replace('"version": 1', '"version": 2'), "Upgrade"),
        (FILES[0].replace("1.0 - t", "1 - x"), "Line 6 (parts/0/schedule)"),
        (FILES[0].replace('"terms"', '"term"', 1), "Line 7 (parts/0/term)"),
        (FILES[0].replace('"values"', '"times"'), "at most one each"),
        (FILES[0].replace("[X0]", "[Q0]"), "In line 1 of the text"),
        ("1 [Z0] +\n1 - t [X0] + t", "Line 2"),
        ("1 [Z0] +\nfoo(t) [X0]", "Line 2: The formula"),
    ],
    ids=range(7),
)
def test_bad_files(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


def test_round_trip(tmp_path):
    s = sympy.Symbol("s", real=True)
    ramp = sympy.Piecewise((s / 3, s < 0.5), (sympy.Rational(1, 6), True))
    original = hs.TimeDependent(
        [
            (sympy.cos(sympy.pi * s / 7) ** 2 * sympy.exp(-s) + sympy.Abs(s - 0.1), "1 [X0]"),
            (ramp + sympy.Max(s, 0.3) / sympy.sqrt(1 + s), "1 [Y1]"),
            (([0, 0.1, 1], [1 / 3, 2, -1]), np.diag([1, 2, 3, 4])),
            (1 / 7, "1 [Z0 Z1]"),
        ]
    )
    hs.save(original, tmp_path / "h.json")
    for t in (0, 0.2, 0.9):
        assert abs(hs.load(tmp_path / "h.json").matrix(t) - original.matrix(t)).max() < 1e-14
    with pytest.raises(hs.HamsimError, match=r"only be saved as \.json"):
        hs.save(original, tmp_path / "h.txt")
