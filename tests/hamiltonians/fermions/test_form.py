"""States and observables follow a Hamiltonian's own encoding."""

import pickle

import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
import scipy.linalg

import cirq_hamsim as hs

MAPPINGS = ["jordan_wigner", "bravyi_kitaev", "parity", "auto"]
CURRENT = "1j [0^ 6] - 1j [6^ 0] + 0.5 [3^ 3]"
FCIDUMP = "&FCI NORB=2, NELEC={}, MS2={}, &END\n0.6 1 1 1 1\n-1 1 1 0 0\n-0.4 2 2 0 0\n0.7 0 0 0 0"


def value(operator, vector):
    return np.vdot(vector, operator @ vector).real


def true_current():
    h = openfermion.fermi_hubbard(2, 2, 1.0, 4.0, periodic=False)
    h, current = (
        openfermion.get_sparse_operator(each, 8).toarray()
        for each in (h, openfermion.FermionOperator(CURRENT.replace("- 1j", "+ -1j")))
    )
    return value(current, scipy.linalg.expm(-0.7j * h)[:, 0b10011000])


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("qubits", [None, cirq.LineQubit.range(9)[::-1], cirq.GridQubit.rect(2, 4)])
def test_every_encoding_gives_the_same_physics(mapping, qubits):
    h = hs.as_hamiltonian(hs.hubbard((2, 2), mapping=mapping), qubits=qubits)
    h = pickle.loads(pickle.dumps(h))
    final = scipy.linalg.expm(-0.7j * h.matrix().toarray())[:, int(h.state([0, 3, 4]), 2)]
    assert value(h.observable(CURRENT).matrix(), final) == pytest.approx(true_current())


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_a_fermion_observable_is_encoded_as_the_plan_is(mapping):
    h = hs.hubbard((2, 2), mapping=mapping)
    plan = hs.evolve(h, 0.7, 1e-3, "trotter", initial_state=h.state([0, 3, 4]), observables=CURRENT)
    for observables in None, CURRENT:
        result = hs.simulate(plan, engine="fast", observables=observables)
        assert result.expectation(CURRENT) == pytest.approx(true_current(), abs=1e-3)


@pytest.mark.parametrize(
    "electrons, unpaired, bits", [(2, 0, "1100"), (2, 2, "1010"), (1, -1, "0100")]
)
def test_the_reference_state_follows_the_header(electrons, unpaired, bits, tmp_path):
    (path := tmp_path / "FCIDUMP").write_text(FCIDUMP.format(electrons, unpaired))
    assert hs.load(path).reference_state == bits
    assert hs.load(path, mapping="auto").reference_state == bits[::2] + bits[1::2]


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_hydrogen_has_its_hartree_fock_energy(mapping):
    h = hs.h2(mapping=mapping)
    index = int(h.reference_state, 2)
    assert h.matrix()[index, index].real == pytest.approx(-1.1167, abs=1e-4)


def test_molecular_data_gives_its_electrons():
    path = f"{openfermion.config.DATA_DIRECTORY}/H1-Li1_sto-3g_singlet_1.45"
    for h in hs.load(f"{path}.hdf5"), hs.as_hamiltonian(openfermion.MolecularData(filename=path)):
        assert h.reference_state == "1111" + "0" * 8


def test_the_form_changes_neither_equality_nor_the_stored_format():
    h = hs.hubbard(2)
    stored = cirq.read_json(json_text=cirq.to_json(h))
    assert stored == h and hash(stored) == hash(h)
    with pytest.raises(hs.HamsimError, match="is for fermions"):
        stored.state([0])


def test_bad_modes_are_named():
    h = hs.hubbard((2, 2), mapping="auto")
    for call, message in [
        (lambda: h.state([8]), "no mode 8"),
        (lambda: h.state([-1]), "no mode -1"),
        (lambda: h.state([1, 1]), "twice"),
        (lambda: h.state("0101"), "list of modes"),
        (lambda: h.observable("1 [9^ 9]"), "no mode 9"),
        (lambda: h.observable("1 [Z0]"), r"such as 0.5 \[0\^ 1\]"),
        (lambda: h.observable("1 [0^ 1]"), "Hermitian"),
        (lambda: h.reference_state, "electrons"),
        (lambda: hs.TimeDependent([(1, h), ("t", "1 [1^ 1]")]), "different ways"),
    ]:
        with pytest.raises(hs.HamsimError, match=message):
            call()
    assert hs.TimeDependent([(1, h), ("t", h.observable("1 [1^ 1]"))]).state([1]) == h.state([1])


@pytest.mark.parametrize("seed", range(6))
def test_any_graph_keeps_its_spectrum(seed):
    graph = nx.gnm_random_graph(4, seed, seed=seed)
    auto, plain = (hs.hubbard(graph, mapping=each).matrix().toarray() for each in MAPPINGS[::-3])
    assert np.linalg.eigvalsh(auto) == pytest.approx(np.linalg.eigvalsh(plain))
