"""True answers from SciPy, quimb and free fermions, for a circuit to be checked against."""

import functools

import cirq
import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse.linalg
from _native import native_of

import cirq_hamsim as hs

LETTERS = {"0": [1, 0], "1": [0, 1], "+": [0.5**0.5] * 2, "-": [0.5**0.5, -(0.5**0.5)]}
PAULIS = {name: cirq.unitary(getattr(cirq, name)) for name in "IXYZ"}


def vector_of(letters):
    return functools.reduce(np.kron, [LETTERS[letter] for letter in letters]).astype(complex)


def exact_vector(hamiltonian, duration, vector):
    if not hamiltonian.is_time_dependent:
        return scipy.sparse.linalg.expm_multiply(-1j * duration * hamiltonian.matrix(), vector)
    parts = [(schedule, operator.matrix()) for schedule, operator in hamiltonian.terms]

    def slope(t, state):
        return -1j * sum(schedule(t) * (matrix @ state) for schedule, matrix in parts)

    span = 0, duration
    solved = scipy.integrate.solve_ivp(
        slope, span, vector, "DOP853", [duration], rtol=1e-8, atol=1e-10
    )
    return solved.y[:, -1]


def value_in(vector, factors):
    """Of a Pauli string, given as (letter, qubit) pairs."""
    turned = vector
    for letter, qubit in factors:
        turned = (PAULIS[letter] @ turned.reshape(1 << qubit, 2, -1)).ravel()
    return np.vdot(vector, turned).real


def texts(strings):
    """Those strings, as `observables` takes them."""
    return [f"1 [{' '.join(f'{letter}{q}' for letter, q in each)}]" for each in strings] or None


def vector_error(compiled, letters, strings, exact=None):
    """The largest error of any string, or the trace distance if there are none."""
    plan, start = compiled.plan, vector_of(letters)
    exact = exact_vector(plan.hamiltonian, plan.time, start) if exact is None else exact
    final = native_of(compiled).apply(start)
    if not strings:
        return np.linalg.norm(final - np.vdot(exact, final) / np.vdot(exact, exact) * exact)
    return max(abs(value_in(final, each) - value_in(exact, each)) for each in strings)


def chain_error(compiled, letters, strings):
    """As `vector_error` for one-qubit strings on a long chain, by quimb's matrix product states."""
    import quimb.tensor as qtn

    plan, size, cutoff = compiled.plan, len(letters), 1e-12
    start = qtn.MPS_product_state([np.array(LETTERS[letter], complex) for letter in letters])
    bonds = {(site, site + 1): np.zeros((4, 4), complex) for site in range(size - 1)}
    terms = zip(plan.hamiltonian.paulis.labels(), plan.hamiltonian.coefficients, strict=True)
    for label, coefficient in terms:
        site = min(size - len(label.lstrip("I")), size - 2)
        bonds[site, site + 1] += coefficient * np.kron(*(PAULIS[x] for x in label[site : site + 2]))
    exact = qtn.TEBD(
        start, qtn.LocalHam1D(size, bonds), split_opts={"cutoff": 1e-10}, progbar=False
    )
    exact.update_to(plan.time, dt=plan.time / 8, order=4)
    sites = {compiled.initial_layout[qubit]: site for site, qubit in enumerate(plan.system_qubits)}
    assert compiled.initial_layout == compiled.final_layout
    final = qtn.CircuitMPS(psi0=start, cutoff=cutoff)
    for op in cirq.merge_k_qubit_unitaries(compiled.circuit, k=2).all_operations():
        final.apply_gate_raw(cirq.unitary(op), [sites[qubit] for qubit in op.qubits])
    wanted = {(qubit,): PAULIS[letter] for ((letter, qubit),) in strings}
    first, second = (
        state.compute_local_expectation_canonical(wanted, return_all=True)
        for state in (exact.pt, final.psi)
    )
    return max(abs(first[key] - second[key]) for key in wanted)


def ising_chain_error(plan):
    """The largest error of any X from all plus, for a chain of ZZ and X terms at any length.

    Each term is a product of two Majorana operators, so it only rotates their covariances.
    """
    size = plan.hamiltonian.num_qubits

    def plane(label):
        """The two operators that a string turns. X stands where Jordan and Wigner have Z."""
        site, letters = size - len(label.lstrip("I")), label.strip("I")
        if letters == "X":
            return 2 * site, 2 * site + 1
        return {"ZZ": (2 * site + 1, 2 * site + 2), "YY": (2 * site + 3, 2 * site)}[letters]

    generator = np.zeros((2 * size, 2 * size))
    terms = zip(plan.hamiltonian.paulis.labels(), plan.hamiltonian.coefficients, strict=True)
    for label, coefficient in terms:
        generator[plane(label)] = 2 * coefficient * plan.time
    exact = scipy.linalg.expm(generator - generator.T)
    (gate,) = (op.gate for op in plan.circuit().all_operations() if len(op.qubits) == size)
    product = np.eye(2 * size)
    for sweep, angles in enumerate(gate.angles):
        listed = list(zip(gate.paulis.labels(), 2 * angles, strict=True))
        for label, angle in listed[:: -1 if gate.mirrored and sweep % 2 else 1]:
            if (letter := label.strip("I")) in ("Y", "Z"):
                # A lone one is a whole Pauli gate, which negates those that it anticommutes with.
                assert angle == np.pi
                product[2 * label.index(letter) + (letter == "Z")] *= -1
                product[2 * label.index(letter) + 2 :] *= -1
                continue
            rows = list(plane(label))
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            product[rows] = turn @ product[rows]
    start = np.kron(np.eye(size), [[0, 1], [-1, 0]])
    product = np.linalg.matrix_power(product, gate.repetitions)
    return np.abs(np.diag(exact @ start @ exact.T - product @ start @ product.T, 1)[::2]).max()


def anneal(size, duration):
    """From -ΣX to -ΣZZ on a chain, at a steady rate."""
    fields = " + ".join(f"-1 [X{site}]" for site in range(size))
    bonds = " + ".join(f"-1 [Z{site} Z{site + 1}]" for site in range(size - 1))
    return hs.TimeDependent([(f"1 - t / {duration}", fields), (f"t / {duration}", bonds)])
