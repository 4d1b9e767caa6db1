import cirq
import networkx as nx
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError


def spectrum(hamiltonian):
    return np.linalg.eigvalsh(hamiltonian.matrix().toarray())


def terms(hamiltonian):
    return dict(zip(hamiltonian.paulis.labels(), hamiltonian.coefficients, strict=True))


def test_h2_has_the_known_energies_at_equilibrium():
    molecule = hs.h2()
    assert (molecule.num_qubits, len(molecule.paulis)) == (4, 14)
    assert spectrum(molecule)[0] == pytest.approx(-1.13727017, abs=2e-8)
    assert molecule.matrix()[0b1100, 0b1100].real == pytest.approx(-1.11668439, abs=2e-8)


def test_h2_matches_the_textbook_at_1_4_bohr():
    # Szabo and Ostlund, sections 3.5.2 and 4.1.1.
    molecule = hs.h2(1.4 * 0.529177210903)
    hartree_fock = molecule.matrix()[0b1100, 0b1100].real
    assert hartree_fock == pytest.approx(-1.1167, abs=1e-4)
    assert spectrum(molecule)[0] - hartree_fock == pytest.approx(-0.0206, abs=1e-4)


def test_h2_dissociates_into_two_atoms():
    assert spectrum(hs.h2(bond_length=20))[0] == pytest.approx(2 * -0.46658185, abs=1e-7)


@pytest.mark.parametrize("length", [0.05, 0.3, 2.5, 1000])
@pytest.mark.parametrize("mapping", ["bravyi_kitaev", "parity"])
def test_h2_has_one_spectrum_in_every_mapping(length, mapping):
    mapped = hs.h2(length, mapping=mapping)
    assert len(mapped.paulis) == 14
    np.testing.assert_allclose(spectrum(mapped), spectrum(hs.h2(length)), atol=1e-10)


def test_ising_ring():
    ring = hs.ising(3, coupling=-1, field=[0.1, 0.2, 0], longitudinal_field={2: 5}, periodic=True)
    assert list(terms(ring).items()) == [
        ("ZZI", -1), ("IZZ", -1), ("ZIZ", -1), ("XII", 0.1), ("IXI", 0.2), ("IIZ", 5),
    ]  # fmt: skip


def test_critical_ising_ring_has_its_exact_energy():
    assert spectrum(hs.ising(8, periodic=True))[0] == pytest.approx(-2 / np.sin(np.pi / 16))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 3), (4, 3)])
def test_grids_match_networkx(shape, periodic):
    field = np.arange(1.0, 1 + np.prod(shape)).reshape(shape)
    graph = nx.grid_2d_graph(*shape, periodic=periodic)
    expected = hs.ising(graph, field={node: field[node] for node in graph})
    assert terms(hs.ising(shape, field=field, periodic=periodic)) == terms(expected)


def test_heisenberg_orders():
    by_axis = hs.heisenberg(3, coupling=(1, 2, 3), field=[0, 0, 4], order="axis")
    assert by_axis.paulis.labels() == ["XXI", "IXX", "YYI", "IYY", "ZZI", "IZZ", "IIZ"]
    assert by_axis.coefficients.tolist() == [1, 1, 2, 2, 3, 3, 4]
    assert hs.heisenberg(3).paulis.labels() == ["XXI", "YYI", "ZZI", "IXX", "IYY", "IZZ"]
    assert spectrum(hs.heisenberg(4, periodic=True))[0] == pytest.approx(-8)


def test_a_graph_gives_its_qubits_and_weights():
    a, b, c = cirq.GridQubit.rect(1, 3)
    graph = nx.Graph([(c, a, {"weight": 0.5})])
    graph.add_node(b)
    model = hs.ising(graph, coupling=3, field=0)
    assert model.qubits == (a, b, c)
    assert terms(model) == {"ZIZ": 1.5}


def test_hubbard_dimer_has_its_exact_energy():
    matrix = hs.hubbard(2, hopping=1.5, interaction=3).matrix().toarray()
    half_filled = [state for state in range(16) if state.bit_count() == 2]
    lowest = np.linalg.eigvalsh(matrix[np.ix_(half_filled, half_filled)])[0]
    assert lowest == pytest.approx((3 - np.hypot(3, 4 * 1.5)) / 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hs.h2(0), "bond_length"),
        (lambda: hs.h2(float("nan")), "finite"),
        (lambda: hs.h2(mapping="other"), "jordan_wigner"),
        (lambda: hs.ising(0), "at least 1"),
        (lambda: hs.ising("chain"), "networkx"),
        (lambda: hs.ising(3, field=[1, 2]), "2 values, but there are 3 sites"),
        (lambda: hs.ising(3, field={7: 1}), "not a site"),
        (lambda: hs.ising(nx.Graph([(0, 0)])), "itself"),
        (lambda: hs.ising(nx.path_graph(3), periodic=True), "Add edges"),
        (lambda: hs.heisenberg(3, order="random"), "'edge' or 'axis'"),
        (lambda: hs.hubbard(2, hopping=1j), "hopping"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(hs.HamsimError, match=message):
        make()


def test_huge_lattice_is_refused():
    with pytest.raises(TooLargeError, match="sites"):
        hs.ising((10**6, 10**6))


@pytest.mark.parametrize("periodic", [(True, False), (False, True), (False, False)])
def test_each_side_of_a_grid_may_be_closed_alone(periodic):
    graph = nx.grid_2d_graph(3, 4, periodic=periodic)
    assert not (hs.ising((3, 4), periodic=periodic) - hs.ising(graph)).matrix().nnz


@pytest.mark.parametrize("periodic", ["no", (True,), (True, "x")])
def test_periodic_must_be_flags(periodic):
    with pytest.raises(hs.HamsimError, match="periodic"):
        hs.ising((3, 3), periodic=periodic)


def test_an_observable_from_another_encoding_is_encoded_afresh():
    own, other = hs.hubbard(3, mapping="auto"), hs.hubbard(3)
    plan = hs.evolve(own, 0, 1e-3, "trotter")
    result = hs.simulate(plan, own.state([1]), observables={"n": other.observable("1 [1^ 1]")})
    assert result.expectation("n") == pytest.approx(1)
