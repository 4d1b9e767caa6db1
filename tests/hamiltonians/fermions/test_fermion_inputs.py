import itertools
import sys

import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import MissingExtraError
from cirq_hamsim.hamiltonians.fermions import mappings
from cirq_hamsim.hamiltonians.loading import list_operators
from tests.hamiltonians.reading_support import (
    SAVED_AS,
    loaded,
    refusal,
    terms,
    write,
)

# H2 at 1.4 bohr, from Szabo and Ostlund, section 3.5.2.
FCIDUMP = """ &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,5,
 &END
 0.6746 1 1 1 1
 0.1813 2 1 2 1
 0.6636 2 2 1 1
 0.6975 2 2 2 2
 -1.2528 1 1 0 0
 -0.4756 2 2 0 0
 -0.5782 1 0 0 0
 0.7143 0 0 0 0
"""
HOPPING = "FermionOperator:\n-0.5 [0^ 1] +\n(-0.5+0j) [1^ 0] +\n2.0 [1^ 1]\n"


@pytest.fixture(scope="module")
def openfermion():
    return pytest.importorskip("openfermion")


def assert_same(ours, theirs, openfermion):
    expected = openfermion.get_sparse_operator(theirs, ours.num_qubits)
    assert abs(ours.matrix() - expected).max() < 1e-10


def random_operator(openfermion, modes, seed):
    rng = np.random.default_rng(seed)
    operator = openfermion.FermionOperator()
    for length in rng.integers(0, 6, size=25):
        ladders = tuple((int(rng.integers(modes)), int(rng.integers(2))) for _ in range(length))
        operator += openfermion.FermionOperator(ladders, complex(*rng.normal(size=2)))
    return operator + openfermion.hermitian_conjugated(operator)


@pytest.mark.parametrize("modes", [1, 3, 6])
def test_mappings_match_openfermion(openfermion, modes, monkeypatch):
    operator = random_operator(openfermion, modes, seed=modes)
    theirs = {
        "JW": openfermion.jordan_wigner(operator),
        "bravyi-kitaev": openfermion.bravyi_kitaev(operator, modes),
    }
    if modes > 1:
        theirs["parity"] = openfermion.binary_code_transform(
            operator, openfermion.parity_code(modes)
        )
    monkeypatch.setattr(mappings, "_CHUNK_WORDS", 200)
    for mapping, expected in theirs.items():
        for source in (operator, str(operator)):
            assert_same(hs.as_hamiltonian(source, mapping=mapping), expected, openfermion)


def test_modes_beyond_one_word(openfermion):
    operator = openfermion.FermionOperator("[3^ 70] + [70^ 3]")
    ours = hs.as_hamiltonian(operator, mapping="bk")
    assert terms(ours) == terms(hs.as_hamiltonian(openfermion.bravyi_kitaev(operator)))


def test_hubbard_matches_openfermion(openfermion):
    theirs = openfermion.fermi_hubbard(3, 1, 1.5, 3.0, chemical_potential=0.25, periodic=True)
    ours = hs.hubbard(3, hopping=1.5, interaction=3, potential=-0.25, periodic=True)
    assert_same(ours, theirs, openfermion)


def test_openfermion_objects(openfermion):
    interaction = openfermion.random_interaction_operator(4, real=False, seed=1)
    assert_same(hs.as_hamiltonian(interaction), interaction, openfermion)
    qubit = openfermion.QubitOperator("X0 Y2", 0.5) + openfermion.QubitOperator("", 2)
    assert terms(hs.as_hamiltonian(qubit)) == {"III": 2, "XIY": 0.5}
    with pytest.raises(hs.HamsimError, match="BosonOperator"):
        hs.as_hamiltonian(openfermion.BosonOperator("0^ 0"))


def test_fcidump_and_molecular_data_match_openfermion(openfermion, tmp_path):
    rng = np.random.default_rng(3)
    one, two = rng.normal(size=(3, 3)), rng.normal(size=(3, 3, 3, 3))
    one = one + one.T
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        two = two + two.transpose(axes)
    molecule = openfermion.MolecularData(
        [("H", (0, 0, 0)), ("H", (0, 0, 1))], "sto-3g", 1, filename=str(tmp_path / "molecule")
    )
    molecule.save()
    with pytest.raises(hs.HamsimError, match="no integrals"):
        hs.load(tmp_path / "molecule.hdf5")
    molecule.nuclear_repulsion = 0.7
    molecule.one_body_integrals, molecule.two_body_integrals = one, two.transpose(0, 2, 3, 1)
    molecule.save()

    pairs = list(itertools.combinations_with_replacement(range(3), 2))
    lines = [
        "&FCI NORB=3 /",
        "0.7 0 0 0 0",
        *(f"{one[p, q]} {p + 1} {q + 1} 0 0" for p, q in pairs),
    ]
    for (p, q), (r, s) in itertools.combinations_with_replacement(pairs, 2):
        lines.append(f"{two[p, q, r, s]} {p + 1} {q + 1} {r + 1} {s + 1}")
    for source in (molecule, tmp_path / "molecule.hdf5", write(tmp_path, "\n".join(lines))):
        assert_same(hs.as_hamiltonian(source), molecule.get_molecular_hamiltonian(), openfermion)


def test_fcidump_gives_the_textbook_energy(tmp_path):
    matrix = loaded(tmp_path, FCIDUMP).hamiltonian.matrix().toarray()
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(-1.1373, abs=2e-4)


@pytest.mark.parametrize("text", [FCIDUMP, HOPPING])
def test_every_way_of_saving(tmp_path, text):
    expected = loaded(tmp_path, text).hamiltonian
    for way, save in {**SAVED_AS, "commas": lambda text: text.replace(".", ",")}.items():
        assert loaded(tmp_path, save(text)).hamiltonian == expected, way


def test_tiny_terms_are_kept_or_reported(tmp_path):
    assert terms(hs.as_hamiltonian("2e-20 [0^ 0] + 2 [1^ 1]"))["ZI"] == -1e-20
    noisy = FCIDUMP + "4e-12 1 2 0 0\n"
    cut, whole = loaded(tmp_path, noisy), loaded(tmp_path, noisy, cutoff=0)
    assert "4 terms under 1e-08 were dropped" in cut.warnings[0]
    assert len(whole.hamiltonian.paulis) == len(cut.hamiltonian.paulis) + 4
    assert not whole.warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.0 [0^ 1]", "not Hermitian"),
        ("1.0 [0^ 0] +\n1.0 [1^^ 1]", "Line 2"),
        ("1.0 [0^ 0] +\n1.0 [1^ 1] +\n", "Line 2: The text ends"),
        ("1.0 [0^ 0] +\nnan [1^ 1]", "Line 2"),
        (FCIDUMP + "0.1 3 1 1 1", "Line 12: Orbital 3 is beyond NORB"),
        (FCIDUMP + "0.1 1 1 2 2", "Line 12: The integral is 0.1, but an earlier line"),
        (FCIDUMP + "0.1 1 1 2", "Line 12: Expected"),
        (FCIDUMP + "0.1 0 1 1 1", "name no integral"),
        (FCIDUMP.replace("MS2=0", "UHF=.TRUE."), "Unrestricted"),
        (FCIDUMP.replace("NORB=2,", ""), "NORB"),
        (FCIDUMP.replace("&END", ""), "no end"),
        (FCIDUMP[: FCIDUMP.index(" -1.25")], "cut short"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


def test_hamlib_layout(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "library"
    with h5py.File(path, "w") as file:
        file["ham_JW-2"] = b"(0.5+0j) [X0] +\n(1+0j) [Z0]"
        file["ham_JW-2"].attrs["nqubits"] = 2
        file["more/ham_molec-2"] = np.bytes_(HOPPING.encode())
        file["more/matrix"] = np.diag([1.0, 2.0])
        file["energies"] = [1.0, 2.0]
        file["elsewhere"] = h5py.ExternalLink("other.hdf5", "/")
    assert list_operators(path) == ["ham_JW-2", "more/ham_molec-2", "more/matrix"]
    with pytest.raises(hs.HamsimError, match="3 operators"):
        hs.load(path)
    assert terms(hs.load(path, key="/ham_JW-2")) == {"XI": 0.5, "ZI": 1}
    assert hs.load(path, key="ham_molec-2") == hs.as_hamiltonian(HOPPING)
    assert hs.load(path, key="matrix").matrix()[1, 1] == 2


def test_a_damaged_heap_does_not_hang_the_hdf5_library(tmp_path):
    pytest.importorskip("h5py")
    hs.save("1 XY + 2 ZI", tmp_path / "h.hdf5")
    content = bytearray((tmp_path / "h.hdf5").read_bytes())
    content[content.index(b"GCOL") + 24] = 200
    assert "heap of strings" in refusal(tmp_path, bytes(content))


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    command = r"pip install 'cirq_hamsim\[hdf5\]'"
    with pytest.raises(MissingExtraError, match=command):
        hs.load(write(tmp_path, b"\x89HDF\r\n\x1a\n" + bytes(100)))
    with pytest.raises(MissingExtraError, match=command):
        hs.save("1 X", tmp_path / "h.hdf5")


def test_fermions_need_no_openfermion(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openfermion", None)
    expected = {"II": 1, "IZ": -1, "XX": -0.25, "YY": -0.25}
    assert terms(loaded(tmp_path, HOPPING).hamiltonian) == expected
