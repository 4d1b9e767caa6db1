import json

import numpy as np
import pytest
import scipy.sparse.linalg

from cirq_hamsim.hamiltonians.loading import list_operators, read
from tests.support import DATA, needs_data

pytestmark = needs_data
EXPECTED = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}
if DATA.is_dir():
    FORMATS = json.loads((DATA / "formats" / "expected.json").read_text())
    EXPECTED |= {f"formats/{name}": figures for name, figures in FORMATS.items()}
MATRIX_ROWS = {"karate": 34, "ntpoly": 7, "fmm": 3}


def lowest_eigenvalue(matrix):
    if matrix.shape[0] <= 256:
        return np.linalg.eigvalsh(matrix.toarray())[0]
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    shift = 2 * abs(matrix).sum(axis=1).max()  # ARPACK can miss an eigenvalue of exactly 0.
    shifted = matrix - shift * scipy.sparse.identity(matrix.shape[0])
    return scipy.sparse.linalg.eigsh(shifted, k=1, which="SA", v0=start, tol=1e-12)[0][0] + shift


@pytest.mark.parametrize("name", EXPECTED)
def test_file_has_its_expected_figures(name):
    expected = EXPECTED[name]
    loaded = read(DATA / name, key=expected.get("key"))
    figures = loaded.describe()
    if "operators" in expected:
        assert len(list_operators(DATA / name)) == expected["operators"]
    assert (figures["qubits"], figures["terms"]) == (expected["qubits"], expected["terms"])
    assert figures["one_norm"] == pytest.approx(expected["one_norm"], rel=1e-9)
    assert figures["identity"] == pytest.approx(expected["identity"], rel=1e-9, abs=1e-12)
    if expected["lowest_eigenvalue"] is not None:
        rows = MATRIX_ROWS.get(name.removeprefix("wild/").partition("_")[0])
        lowest = lowest_eigenvalue(loaded.hamiltonian.matrix()[:rows, :rows])
        assert lowest == pytest.approx(expected["lowest_eigenvalue"], abs=1e-7)


def test_every_file_is_covered():
    files = {f"{path.parent.name}/{path.name}" for path in DATA.glob("[fhw]*/*")}
    assert files - {"formats/expected.json"} == set(EXPECTED)


def test_the_named_operator_is_taken_among_others():
    path = DATA / "wild" / "symmer_H3plus.json"
    assert len(list_operators(path)) == 5
    assert "'hamiltonian' was taken" in read(path).warnings[0]
    assert read(path, key="number_operator").hamiltonian.identity == 3
