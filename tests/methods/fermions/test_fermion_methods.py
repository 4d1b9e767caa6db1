"""Free fermions and double factorisation, judged by their circuits."""

import cirq
import networkx as nx
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.gates.composite import count
from cirq_hamsim.hamiltonians.fermions.integrals import from_integrals
from cirq_hamsim.hamiltonians.notes import Notes
from tests.methods.references import exact
from tests.methods.trotter.test_questions import true_error

QUADRATIC = {
    "ising": hs.ising(5, field=[1, 0.3, 2, 0, 1]),
    "xy": hs.heisenberg(4, coupling=(1, 0.4, 0), field=0.3),
    "other letters": hs.heisenberg(4, coupling=(0, 0.4, 1)),
    "scrambled": hs.ising(nx.Graph([(3, 0), (0, 4), (4, 1), (2, 5)])),
    "hubbard": hs.hubbard(3, interaction=0, potential=0.2),
    "pairing": hs.as_hamiltonian("1 [0^ 3^] + 1 [3 0] + 0.4j [1^ 3] - 0.4j [3^ 1] + 0.7 [2^ 2]"),
}


def up_to_a_phase(circuit, plan):
    found = circuit.unitary(qubit_order=plan.system_qubits)
    true = exact(plan.hamiltonian, plan.time)
    return np.linalg.norm(found * np.exp(1j * np.angle(np.vdot(found, true))) - true, 2)


@pytest.mark.parametrize("name", QUADRATIC)
@pytest.mark.parametrize("time, error", [(0.1, 1e-2), (-np.pi / 2, 1e-9), (300.0, 1e-9)])
def test_free_fermions_meet_the_error_at_any_time(name, time, error):
    plan = hs.evolve(h := QUADRATIC[name], time, error, "free-fermion")
    difference = plan.circuit().unitary(qubit_order=h.qubits) - exact(h, time)
    assert np.linalg.norm(difference, 2) <= plan.error_bound + 1e-12 <= error
    gates = count(cirq.decompose_once(next(plan.circuit().all_operations()))).two_qubit_gates
    assert gates == plan.resources().two_qubit_gates <= h.num_qubits * (h.num_qubits - 1)
    assert true_error(plan, ("01+" * 2)[: h.num_qubits]) <= error


@pytest.mark.parametrize("time", [0.7, np.pi, 40.0])
def test_a_long_chain_of_free_fermions_keeps_its_phase(time):
    # Hopping leaves the vacuum alone, and a chain of pairs keeps the state a product.
    h = hs.heisenberg(
        nx.Graph([(2 * k, 2 * k + 1) for k in range(32)]), coupling=(1, 1, 0), field=0.3
    )
    circuit = cirq.Circuit(
        cirq.decompose_once(op, [op])
        for op in hs.evolve(h, time, 1e-9, "free-fermion").circuit().all_operations()
    )
    amplitude = np.prod([op.gate.coefficient for op in circuit.all_operations() if not op.qubits])
    for pair in zip(h.qubits[::2], h.qubits[1::2], strict=True):
        own = [op for op in circuit.all_operations() if op.qubits and op.qubits[0] in pair]
        amplitude *= cirq.Circuit(own).unitary(qubit_order=pair)[0, 0]
    assert amplitude == pytest.approx(np.exp(-64j * 0.3 * time))


def test_auto_takes_free_fermions_whose_cost_does_not_grow():
    short, long, longer = (hs.evolve(hs.ising(30), t, 1e-8, "auto") for t in (0.3, 100, 1000))
    assert short.method == long.method == longer.method == "free-fermion"
    gates = [hs.compile(plan, "willow105", "cz").two_qubit_gates for plan in (short, long, longer)]
    assert 2 * gates[0] < gates[1] == gates[2] == 30 * 29


@pytest.mark.parametrize(
    "h", [hs.heisenberg(4), hs.ising(4, periodic=True), hs.ising(3, longitudinal_field=1)]
)
def test_interacting_fermions_are_not_taken_for_free(h):
    with pytest.raises(hs.HamsimError, match="quadratic"):
        hs.evolve(h, 1.0, 1e-3, "free-fermion")
    assert "free-fermion" not in str(hs.compare(h, 0.1, 1e-2))


def test_a_gate_refuses_methods_that_lose_the_phase():
    with pytest.raises(hs.HamsimError, match="phase"):
        hs.EvolutionGate(hs.ising(3), 1.0, 1e-3, "free-fermion")


def molecule(seed, mapping="jordan_wigner"):
    """Three orbitals with random integrals, and three electrons."""
    rng = np.random.default_rng(seed)
    one_body, *factors = (each + each.T for each in rng.normal(0, 0.12, (5, 3, 3)))
    two_body = np.einsum("lpq,lrs->pqrs", factors, factors)
    options = {"mapping": mapping, "cutoff": 1e-8, "electrons": 3}
    return from_integrals(0.3, one_body + np.diag([-1, 0, 1]), two_body, Notes(), **options)


@pytest.mark.parametrize("mapping", ["jordan_wigner", "auto"])
@pytest.mark.parametrize("observables", [None, ["1 [0^ 0]", "1 [0^ 4] + 1 [4^ 0]"]])
def test_double_factorisation_is_verified_on_the_state(mapping, observables):
    h = molecule(1, mapping)
    state = h.reference_state if observables else "1+01+0"
    plan = hs.evolve(
        h, -1.3, 2e-3, "double-factorised", initial_state=state, observables=observables
    )
    assert plan.guarantee == "verified" and plan.error_bound <= 2e-3
    assert true_error(plan, state, observables) == pytest.approx(plan.error_bound, abs=1e-6)


@pytest.mark.parametrize("factors", [1, 3, None])
def test_the_truncation_is_charged_for_all_states(factors):
    plan = hs.evolve(molecule(2), 0.2, method=hs.DoubleFactorised(steps=2, factors=factors))
    assert plan.guarantee == "proven" and (plan.budget["truncation"] > 1e-6) == bool(factors)
    assert plan.error_bound / 1000 < up_to_a_phase(plan.circuit(), plan) <= plan.error_bound


def test_a_proven_factorisation_meets_its_error():
    plan = hs.evolve(hs.h2(), 1.0, 1e-2, "double-factorised")
    assert up_to_a_phase(plan.circuit(), plan) <= plan.error_bound <= 1e-2


def test_double_factorisation_says_what_it_needs():
    for h, message in (hs.hubbard(2), "integrals"), (hs.h2(mapping="parity"), "mapping"):
        with pytest.raises(hs.HamsimError, match=message):
            hs.evolve(h, 1.0, 1e-2, "double-factorised")
    with pytest.raises(hs.HamsimError, match="factors miss"):
        hs.evolve(molecule(0), 1.0, 1e-3, hs.DoubleFactorised(factors=1))
    h = molecule(0)
    assert "double-factorised" in hs.compare(h, 1, 1e-2, initial_state=h.reference_state).plans


@pytest.mark.parametrize("mapping", ["jordan_wigner", "auto"])
def test_an_interaction_operator_is_factorised(mapping):
    openfermion = pytest.importorskip("openfermion")
    rng = np.random.default_rng(0)
    one, *squares = (each + each.T for each in rng.normal(size=(3, 3, 3)) / 4)
    chemists = sum(np.multiply.outer(each, each) for each in squares)
    tensors = openfermion.chem.molecular_data.spinorb_from_spatial(
        one, chemists.transpose(0, 2, 3, 1)
    )
    operator = openfermion.InteractionOperator(0.3, tensors[0], tensors[1] / 2)
    h = hs.as_hamiltonian(operator, mapping=mapping)
    plan = hs.evolve(h, 0.5, 1e-3, "double-factorised", initial_state=h.state([0, 1, 2]))
    assert hs.simulate(hs.compile(plan, "line:6"), engine="fast").error <= 1e-3

    operator.one_body_tensor[0, 0] += 0.1
    with pytest.raises(hs.HamsimError, match="both spins share"):
        hs.evolve(operator, 0.5, 1e-3, "double-factorised", initial_state="111000")
