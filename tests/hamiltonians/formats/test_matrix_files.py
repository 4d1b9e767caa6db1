import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.hamiltonians.reading_support import SAVED_AS, loaded, refusal

REAL = np.array([[1.5, -2, 0, 0], [-2, 0, 0.25, 0], [0, 0.25, 3, 7], [0, 0, 7, 0]])
IMAGINARY = 1j * (np.triu(REAL, 1) - np.tril(REAL, -1))
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"


def saved(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def dense(folder, content, **options):
    return loaded(folder, content, **options).hamiltonian.matrix().toarray()


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.coo_matrix])
@pytest.mark.parametrize(
    ("matrix", "symmetry"),
    [
        (REAL, "general"),
        (REAL, "symmetric"),
        ((4 * REAL).astype(int), "symmetric"),
        (REAL + IMAGINARY, "general"),
        (REAL + IMAGINARY, "hermitian"),
        (IMAGINARY, "skew-symmetric"),
    ],
)
def test_matrix_market_as_scipy_writes_it(tmp_path, layout, matrix, symmetry):
    text = saved(scipy.io.mmwrite, layout(matrix), symmetry=symmetry).decode()
    ways = {**SAVED_AS, "commas": lambda text: text.replace(".", ","), "as it is": str}
    for way, save in ways.items():
        np.testing.assert_array_equal(dense(tmp_path, save(text)), matrix, err_msg=way)


def test_a_pattern_is_padded_and_says_so(tmp_path):
    result = loaded(tmp_path, BANNER.replace("real", "pattern") + "3 3 1\n3 1\n")
    assert result.warnings == ("The 3x3 matrix was padded with zeros to 4x4.",)
    assert dict(result.hamiltonian.matrix().todok()) == {(0, 2): 1, (2, 0): 1}


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_npz(tmp_path, layout):
    matrix = scipy.sparse.coo_array(REAL + IMAGINARY).asformat(layout)
    content = saved(scipy.sparse.save_npz, matrix)
    np.testing.assert_array_equal(dense(tmp_path, content), REAL + IMAGINARY)


@pytest.mark.parametrize("dtype", [">c16", "complex64"])
def test_npy(tmp_path, dtype):
    matrix = np.asfortranarray(REAL + IMAGINARY).astype(dtype)
    np.testing.assert_array_equal(dense(tmp_path, saved(np.save, matrix)), REAL + IMAGINARY)


def test_npz_with_several_arrays(tmp_path):
    content = saved(np.savez, S=np.eye(4), H=REAL, energies=np.ones(4))
    np.testing.assert_array_equal(dense(tmp_path, content), REAL)
    np.testing.assert_array_equal(dense(tmp_path, content, key="S"), np.eye(4))
    content = saved(np.savez, paulis=["Z", "I"], coeffs=[1.0, 2.0])
    np.testing.assert_array_equal(dense(tmp_path, content), np.diag([3, 1]))


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t", ", "])
@pytest.mark.parametrize("matrix", [REAL, REAL + IMAGINARY])
def test_a_square_of_numbers(tmp_path, delimiter, matrix):
    content = saved(np.savetxt, matrix, delimiter=delimiter, header="a matrix")
    np.testing.assert_array_equal(dense(tmp_path, content), matrix)


def test_a_matrix_in_json(tmp_path):
    expected = [[0, -1j], [1j, 0]]
    for text in ('[[0, "-1j"], ["1j", 0]]', '{"n": 2, "matrix": [[0, [0, -1]], [[0, 1], 0]]}'):
        np.testing.assert_array_equal(dense(tmp_path, text), expected)


def sparse_npz(**changes):
    arrays = {"format": "csr", "shape": [2, 2], "data": [1.0], "indices": [0], "indptr": [0, 1, 1]}
    return saved(np.savez, **arrays | changes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BANNER + "2 2 2\n1 1 1.0\n", "Line 3: The file ends after 1 of 2"),
        (BANNER + "2 2 1\n1 1 1.0\n2 2 1.0\n", "Line 4: There are more entries"),
        (BANNER + "2 2 1\n% note\n0 1 1.0\n", "Line 4: Rows and columns run from 1"),
        (BANNER + "2 2 1\n1 1 one\n", "Line 3: 'one'"),
        (BANNER + "2 2 1\n1 1 1.0 2.0\n", "Line 3: An entry of this file has 3 numbers"),
        (BANNER + "2 3 1\n1 1 1.0\n", "square"),
        (BANNER + "2 2 2\n1 2 1.0\n2 1 1.0\n", "one triangle"),
        (BANNER.replace("symmetric", "skew-symmetric") + "2 2 1\n2 1 1.0\n", "not Hermitian"),
        ("%%MatrixMarket vector coordinate real general\n", "Line 1: Expected a banner"),
        ("1 2\n2 1\n3 4\n", "Line 3: The text holds only numbers"),
        (saved(np.save, np.array([{}], dtype=object)), "never unpickled"),
        (saved(np.save, REAL)[:-8], "cut short"),
        (saved(np.save, np.ones(4)), "square"),
        (saved(np.savez, np.ones(4)), "square"),
        (sparse_npz(indices=[9]), "damaged"),
        (sparse_npz(indptr=[0, 5, 0]), "damaged"),
        (sparse_npz(format="lil"), "damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_bad_files(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)
