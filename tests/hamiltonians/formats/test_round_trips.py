import random
import warnings

import cirq
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import cirq_hamsim as hs
from cirq_hamsim.errors import InputWarning
from tests.hamiltonians.fermions import test_fermion_inputs, test_integral_files
from tests.hamiltonians.formats import (
    test_doubtful_files,
    test_other_programs,
    test_pauli_files,
    test_schedule_files,
)
from tests.hamiltonians.reading_support import loaded, mutated

TERM_FORMATS = [".json", ".txt", ".csv", ".tsv", ".hdf5"]
MATRIX_FORMATS = [".json", ".mtx", ".npz", ".npy"]
NUMBERS = st.floats(-1e100, 1e100) | st.sampled_from([1.234, -1.0, 5e-324])


@st.composite
def pauli_sums(draw):
    size = draw(st.sampled_from([1, 2, 5, 64, 65]))
    labels = st.text("IXYZ", min_size=size, max_size=size) | st.just("I" * size)
    return hs.as_hamiltonian(draw(st.lists(st.tuples(labels, NUMBERS), min_size=1, max_size=8)))


@st.composite
def matrices(draw):
    size = draw(st.sampled_from([2, 4, 16]))
    index = st.integers(0, size - 1)
    matrix = np.zeros((size, size), dtype=complex)
    for row, column, real, imag in draw(st.lists(st.tuples(index, index, NUMBERS, NUMBERS))):
        matrix[row, column] = complex(real, imag)
    return hs.as_hamiltonian(matrix + matrix.conj().T)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def path_for(folder, suffix):
    if suffix == ".hdf5":
        pytest.importorskip("h5py")
    return folder / f"h{suffix}"


@pytest.mark.parametrize("suffix", TERM_FORMATS)
@given(pauli_sums())
def test_pauli_sums_come_back_exactly(folder, suffix, hamiltonian):
    hs.save(hamiltonian, path := path_for(folder, suffix))
    assert hs.load(path) == hamiltonian


@pytest.mark.parametrize("suffix", MATRIX_FORMATS)
@given(matrices())
def test_matrices_come_back_exactly(folder, suffix, hamiltonian):
    hs.save(hamiltonian, path := path_for(folder, suffix))
    np.testing.assert_array_equal(hs.load(path).matrix().toarray(), hamiltonian.matrix().toarray())


def test_other_programs_read_what_is_written(tmp_path):
    openfermion = pytest.importorskip("openfermion")
    hamiltonian = hs.as_hamiltonian("0.5 XYI - 2 III + 1e-5 ZII")
    readers = {
        ".mtx": lambda path: scipy.io.mmread(path).toarray(),
        ".npz": lambda path: scipy.sparse.load_npz(path).toarray(),
        ".npy": np.load,
        ".txt": lambda path: openfermion.get_sparse_operator(
            openfermion.QubitOperator(path.read_text()), 3
        ).toarray(),
    }
    for suffix, read in readers.items():
        for source in (hamiltonian, hamiltonian.matrix()):
            hs.save(source, path := tmp_path / f"h{suffix}")
            np.testing.assert_allclose(read(path), hamiltonian.matrix().toarray(), atol=1e-15)


def test_only_json_keeps_the_qubits(tmp_path):
    qubits = [cirq.NamedQubit("a"), cirq.GridQubit(2, -3), cirq.LineQubit(0)]
    hamiltonian = hs.as_hamiltonian("XZI", qubits=qubits)
    hs.save(hamiltonian, tmp_path / "h.json")
    assert hs.load(tmp_path / "h.json") == hamiltonian
    with pytest.warns(InputWarning, match="keeps their names"):
        hs.save(hamiltonian, tmp_path / "h.txt")


def test_a_failed_save_loses_nothing(tmp_path):
    (path := tmp_path / "h.npy").write_text("precious")
    oracle = hs.SparseOracle(lambda column, i, t: (column, 1.0), 1, 1, 1.0)
    failures = [
        (hs.ising(14), path, "limit"),
        (oracle, path, "cannot be saved"),
        ("1 X", tmp_path / "h.doc", "must end in"),
        ("1 X", tmp_path / "absent" / "h.txt", "Cannot write"),
    ]
    for source, target, cause in failures:
        with pytest.raises(hs.HamsimError, match=cause):
            hs.save(source, target)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("h.npy", "precious")]


def seed_files(folder):
    texts = [
        *test_pauli_files.FILES.values(),
        *test_schedule_files.FILES,
        *test_other_programs.FILES.values(),
        *test_doubtful_files.SCANS.values(),
        test_other_programs.XACC,
        test_integral_files.BROOMBRIDGE,
        test_fermion_inputs.FCIDUMP,
        test_fermion_inputs.HOPPING,
        cirq.to_json(0.5 * cirq.X(cirq.GridQubit(0, 1)) + 1),
        "1 2\n2 1\n",
    ]
    seeds = [text.encode() for text in texts]
    for suffix in [*MATRIX_FORMATS, ".hdf5"]:
        hs.save(hs.as_hamiltonian("1 XY + 2 ZI").matrix(), path := path_for(folder, suffix))
        seeds += [path.read_bytes()] * 3
    return seeds


@pytest.mark.parametrize("seed", range(3))
def test_a_mutated_file_gives_a_result_or_our_own_error(tmp_path, seed):
    rng, outcomes = random.Random(seed), {"read": 0, "refused": 0}
    with warnings.catch_warnings(action="error"):
        for content in seed_files(tmp_path) * 10:
            try:
                loaded(tmp_path, mutated(content, rng))
                outcomes["read"] += 1
            except hs.HamsimError:
                outcomes["refused"] += 1
    assert min(outcomes.values()) > 50
