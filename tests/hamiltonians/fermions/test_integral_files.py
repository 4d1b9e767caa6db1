"""Integrals in each layout and symmetry, against the sum written out with ladder matrices."""

import functools
import itertools
import json
import re

import numpy as np
import pytest
import yaml

from tests.hamiltonians.fermions.test_fermion_inputs import FCIDUMP
from tests.hamiltonians.reading_support import SAVED_AS, loaded, refusal

N = 3
PAIRS = list(itertools.product(range(N), repeat=2))
LOWER = [(p, q) for p, q in PAIRS if p >= q]

BROOMBRIDGE = """format: {version: '0.2'}
problem_description:
- coulomb_repulsion: {units: hartree, value: 0.5}
  energy_offset: {units: hartree, value: 0.2143}
  hamiltonian:
    one_electron_integrals:
      format: sparse
      units: hartree
      values:
      - [1, 1, -1.2528]
      - [2, 2, -0.4756]
    two_electron_integrals:
      index_convention: mulliken
      values:
      - [1, 1, 1, 1, 0.6746]
      - [2, 1, 2, 1, 0.1813]
      - [2, 2, 1, 1, 0.6636]
      - [2, 2, 2, 2, 0.6975]
  n_electrons: 2
  n_orbitals: 2
"""
IN_BLOCKS = "&FCI NORB=1,IUHF=1 /\n" + "0 0 0 0 0\n".join(
    ["1 1 1 1 1\n", "2 1 1 1 1\n", "3 1 1 1 1\n", "4 1 1 0 0\n", "5 1 1 0 0\n", "6 0 0 0 0\n"]
)


def written_out(constant, one, two):
    """`one[spin]` and `two[spin, spin]` as a matrix, by Jordan and Wigner."""
    factors = [np.diag([1, -1])] * 2 * N, [np.array([[0, 1], [0, 0]])], [np.eye(2)] * 2 * N
    a = [
        functools.reduce(np.kron, (factors[0][:k] + factors[1] + factors[2])[: 2 * N])
        for k in range(2 * N)
    ]
    total = constant * np.eye(4**N)
    for x, (p, q) in itertools.product((0, 1), PAIRS):
        total += one[x][p, q] * a[2 * p + x].T @ a[2 * q + x]
        for y, (r, s) in itertools.product((0, 1), PAIRS):
            ladders = a[2 * p + x].T @ a[2 * r + y].T @ a[2 * s + y] @ a[2 * q + x]
            total += two[x, y][p, q, r, s] / 2 * ladders
    return total


def restricted(constant, one, two):
    return written_out(constant, [one, one], dict.fromkeys(itertools.product((0, 1), (0, 1)), two))


def row(value, *orbitals):
    return f"{float(value)!r} " + " ".join(map(str, [*(k + 1 for k in orbitals), 0, 0, 0, 0][:4]))


def assert_matrix(result, expected):
    np.testing.assert_allclose(result.hamiltonian.matrix().toarray(), expected, atol=1e-12)


def symmetric(rng, *shape):
    values = rng.normal(size=(*shape, N, N))
    return values + values.swapaxes(-1, -2)


@pytest.mark.parametrize("layout", ["blocks", "in turn", "one after the other"])
def test_unrestricted(tmp_path, layout):
    rng = np.random.default_rng(0)
    one, factors = symmetric(rng, 2), symmetric(rng, 2, 4)
    spins = [(0, 0), (1, 1), (0, 1), (1, 0)]
    two = {(x, y): np.einsum("kpq,krs->pqrs", factors[x], factors[y]) for x, y in spins}
    header, number = {
        "blocks": (f"NORB={N},IUHF=1", lambda p, spin: p),
        "in turn": (f"NORB={2 * N},UHF=.TRUE.", lambda p, spin: 2 * p + spin),
        "one after the other": (f"NORB={N}", lambda p, spin: p + N * spin),
    }[layout]
    lines, end = [f"&FCI {header} /"], [row(0)] * (layout == "blocks")
    for x, y in spins[:3]:
        for (p, q), (r, s) in itertools.product(LOWER, LOWER):
            if x != y or (p, q) >= (r, s):
                orbitals = number(p, x), number(q, x), number(r, y), number(s, y)
                lines.append(row(two[x, y][p, q, r, s], *orbitals))
        lines += end
    for x in (0, 1):
        lines += [row(one[x][p, q], number(p, x), number(q, x)) for p, q in LOWER] + end
    assert_matrix(loaded(tmp_path, "\n".join([*lines, row(0.7)])), written_out(0.7, one, two))
    assert re.search("cut short|blocks|beyond NORB", refusal(tmp_path, "\n".join(lines[:30])))


def test_each_block_has_its_spins(tmp_path):
    assert_matrix(loaded(tmp_path, IN_BLOCKS), np.diag([6, 6 + 5, 6 + 4, 6 + 4 + 5 + 3]))
    assert "Line 4: This integral" in refusal(tmp_path, IN_BLOCKS.replace("2 1 1 1 1", "2 1 1 0 0"))


def fcidump(one, two, keep):
    lines = [row(two[k], *k) for k in np.ndindex(two.shape) if two[k] and keep(*k)]
    lines += [row(one[p, q], p, q) for p, q in LOWER if one[p, q]]
    return "\n".join([f"&FCI NORB={N} /", *lines, row(0.7)])


def first_of_four(p, q, r, s):
    return (p, q, r, s) == max((p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p))


def plane_waves():
    two = np.zeros((N,) * 4)
    for p, q, r, s in np.ndindex(two.shape):
        two[p, q, r, s] = (p - q + r - s == 0) / (1 + (p - q) ** 2)
    return np.diag([1.0, 0.0, 1.0]), two


def any_four_fold():
    rng = np.random.default_rng(1)
    two = rng.normal(size=(N,) * 4)
    two = two + two.transpose(2, 3, 0, 1)
    return symmetric(rng), two + two.transpose(1, 0, 3, 2)


@pytest.mark.parametrize("integrals", [plane_waves, any_four_fold])
@pytest.mark.parametrize("keep", [lambda *k: True, lambda *k: k[:2] >= k[2:], first_of_four])
def test_four_fold_symmetry_is_told_from_the_integrals(tmp_path, integrals, keep):
    result = loaded(tmp_path, fcidump(*integrals(), keep))
    assert_matrix(result, restricted(0.7, *integrals()))
    assert "four-fold" in result.warnings[0]


def test_real_orbitals_stay_real_whichever_of_eight_is_listed(tmp_path):
    rng = np.random.default_rng(2)
    one, factors = symmetric(rng), symmetric(rng, 4)
    two = np.einsum("kpq,krs->pqrs", factors, factors)
    expected = restricted(0.7, one, two)
    for keep in (
        lambda *k: True,
        lambda p, q, r, s: p >= q and r >= s,
        lambda p, q, r, s: p >= q and r <= s and (p, q) >= (s, r),
        first_of_four,
    ):
        result = loaded(tmp_path, fcidump(one, two, keep))
        assert_matrix(result, expected)
        assert not result.warnings


def test_a_lone_exchange_integral_is_a_doubt(tmp_path):
    text = FCIDUMP.replace("2 1 2 1", "2 1 1 2")
    result = loaded(tmp_path, text)
    assert result.hamiltonian == loaded(tmp_path, FCIDUMP).hamiltonian
    assert "taken to be real" in result.warnings[0]
    assert "four-fold" in loaded(tmp_path, text + "0 2 1 2 1").warnings[0]


def test_an_unknown_field_of_the_header_is_reported(tmp_path):
    assert "'ECORE'" in loaded(tmp_path, FCIDUMP.replace("MS2=0", "ECORE=1.5")).warnings[0]
    assert "relativistic" in refusal(tmp_path, FCIDUMP.replace("MS2=0", "TREL=.TRUE."))


def test_broombridge_agrees_with_fcidump(tmp_path):
    expected = loaded(tmp_path, FCIDUMP).hamiltonian.matrix().toarray()
    as_json = json.dumps(yaml.safe_load(BROOMBRIDGE))
    old = BROOMBRIDGE.replace("problem_description", "integral_sets")
    for text in (as_json, old, *(save(BROOMBRIDGE) for save in SAVED_AS.values())):
        assert_matrix(loaded(tmp_path, text), expected)
    in_ev = BROOMBRIDGE.replace("hartree, value: 0.5", "eV, value: 13.60569312299")
    assert_matrix(loaded(tmp_path, in_ev), expected)
    two = BROOMBRIDGE + BROOMBRIDGE.split("description:\n")[1].replace("0.2143", "1.2143")
    assert_matrix(loaded(tmp_path, two, key="1"), expected + np.eye(16))
    extra = BROOMBRIDGE.replace("  hamiltonian:\n", "  hamiltonian:\n    three_body: 1\n")
    assert "'three_body'" in loaded(tmp_path, extra).warnings[0]


@pytest.mark.parametrize("symmetry", ["fourfold", "trivial"])
def test_broombridge_declares_its_symmetry(tmp_path, symmetry):
    one, two = plane_waves()

    def listed(array, keep=lambda *k: True):
        places = [k for k in np.ndindex(array.shape) if array[k] and keep(*k)]
        return [{"key": [p + 1 for p in k], "value": float(array[k])} for k in places]

    values = listed(two) if symmetry == "trivial" else listed(two, first_of_four)
    hamiltonian = {
        "one_electron_integrals": {"values": listed(one)},
        "two_electron_integrals": {"symmetry": {"permutation": symmetry}, "values": values},
    }
    text = yaml.safe_dump({"problem_description": [{"hamiltonian": hamiltonian}]})
    assert_matrix(loaded(tmp_path, text), restricted(0, one, two))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mulliken", "dirac", "index_convention must be mulliken"),
        ("units: hartree\n", "units: kelvin\n", "units must be"),
        ("[2, 2, -0.4756]", "[0, 2, -0.4756]", "from 1"),
        ("[2, 2, -0.4756]", "[1, 1, -0.4756]", "an earlier line"),
        ("-0.4756", ".nan", "not a number"),
        ("n_orbitals: 2", "n_orbitals: 1", "n_orbitals"),
        ("n_orbitals: 2", "n_orbitals: 2000", "limit"),
    ],
)
def test_bad_broombridge(tmp_path, old, new, cause):
    assert cause in refusal(tmp_path, BROOMBRIDGE.replace(old, new))
