"""Checks that every kind of splitting must pass."""

import itertools
import random

import attrs
import cirq
import numpy as np
import pytest
import scipy.linalg

from cirq_hamsim.gates.arithmetic.basis_simulation import follow
from cirq_hamsim.gates.arithmetic.ripple import set_bits
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI
from cirq_hamsim.gates.composite import gate_cost
from cirq_hamsim.gates.cost import Cost
from tests.support import apply, lower

X = cirq.unitary(cirq.X)


def norm(matrix):
    return np.linalg.norm(matrix, 2)


def target(hamiltonian, splitting, t):
    """What the parts should add up to, but for a multiple of the identity."""
    matrix = hamiltonian.matrix(t).toarray()
    return np.kron(X, matrix) if splitting.doubled else matrix


def distance_up_to_identity(first, second):
    eigenvalues = np.linalg.eigvalsh(first - second)
    return (eigenvalues[-1] - eigenvalues[0]) / 2


def embedded(matrix, targets, size):
    qubits = cirq.LineQubit.range(size)
    operation = cirq.MatrixGate(matrix).on(*(qubits[index] for index in targets))
    return cirq.Circuit(operation).unitary(qubit_order=qubits)


def assert_counted(gate):
    """The counted cost is that of the built circuit."""
    qubits = cirq.LineQubit.range(gate.num_qubits())
    operations, scratch = lower(gate(*qubits), keep=lambda op: op.gate in _KEPT)
    kept = [_KEPT.get(op.gate, int(len(op.qubits) == 2)) for op in operations]
    cost = gate_cost(gate)
    assert cost.two_qubit_gates == sum(kept)
    assert cost.toffolis == sum(gates > 1 for gates in kept)
    assert cost.scratch >= len(scratch)


_KEPT = {cirq.CNOT: 1, CHEAP_TOFFOLI: 3, TOFFOLI: 6}


def assert_circuit_gives(gate, state, expected):
    """The gate's circuit takes a basis state to the given amplitudes, and cleans its scratch."""
    qubits = cirq.LineQubit.range(gate.num_qubits())
    wanted = {frozenset(set_bits(qubits, key)): a for key, a in expected.items() if abs(a) > 1e-10}
    found = follow(gate(*qubits), set_bits(qubits, state))
    assert {key: a for key, a in found.items() if abs(a) > 1e-10} == pytest.approx(wanted, abs=1e-9)


def assert_circuit_matches_shortcut(gate, samples=6):
    size, qubits = 1 << gate.num_qubits(), cirq.LineQubit.range(gate.num_qubits())
    for state in random.Random(0).sample(range(size), min(size, samples)):
        column = apply(
            [gate(*qubits)], qubits, cirq.one_hot(index=state, shape=size, dtype=complex)
        )
        assert_circuit_gives(gate, state, dict(enumerate(column)))
    assert_counted(gate)


def assert_select_applies_operators(terms, start, width, samples=4):
    """Follows basis states through the circuit, however wide the index is."""
    gate, rng = terms.select(start, width), random.Random(width)
    targets = gate.num_qubits() - 1 - width
    for control in [0] + [1] * samples:
        index, column = rng.randrange(1 << width), rng.randrange(1 << targets)
        above = (control << width | index) << targets
        matrix = terms.operator(start + index).toarray() if control else np.eye(1 << targets)
        expected = {above | row: entry for row, entry in enumerate(matrix[:, column])}
        assert_circuit_gives(gate, above | column, expected)


def assert_equal_terms_add_up(hamiltonian, splitting, terms, step=0, t=0.0):
    """Within a step the terms are self-inverse, and their mean is H / λ to within `rounding`."""
    size = 1 << terms.offset_bits
    position, total = step * size, 0
    for count, operator in terms.runs(position, position + size):
        matrix = operator.toarray()
        np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-14)
        np.testing.assert_allclose(matrix @ matrix, np.eye(len(matrix)), atol=1e-14)
        for end in (position, position + count - 1):
            assert (terms.operator(end) != operator).nnz == 0
        position, total = position + count, total + matrix * (count / size)
    assert position == (step + 1) * size
    wanted = target(hamiltonian, splitting, t)
    slack = 2e-15 * splitting.one_norm
    assert distance_up_to_identity(splitting.one_norm * total, wanted) <= terms.rounding + slack
    allowed = terms.rounding / splitting.one_norm if hamiltonian.is_time_dependent else 0
    assert norm(terms.mean_operator(t).toarray() - total) <= allowed + 1e-14


def assert_select_cost_is_exact(terms, width, start, stop):
    costs = [gate_cost(terms.select(first, width)) for first in range(start, stop, 1 << width)]
    mean, bound = terms.select_cost(width, start, stop)
    for name in attrs.fields_dict(Cost):
        counts = [getattr(cost, name) for cost in costs]
        assert getattr(bound, name) == max(counts)
        assert name == "scratch" or getattr(mean, name) == pytest.approx(np.mean(counts))


def weighted_parts(splitting, terms, size, t):
    """Each part's matrix, from its weighted terms, which must commute."""
    parts, indices = [], itertools.count()
    for count in terms.part_sizes:
        found = [terms.term(next(indices), t) for _ in range(count)]
        matrices = [embedded(u.gate.operator().toarray(), u.targets, size) for u in found]
        for first, second in itertools.pairwise(matrices):
            np.testing.assert_allclose(first @ second, second @ first, atol=1e-14)
        parts.append(sum(u.weight * matrix for u, matrix in zip(found, matrices, strict=True)))
    return parts


def assert_weighted_terms_add_up(hamiltonian, splitting, tolerance, t=0.0):
    terms, size = splitting.weighted_terms(tolerance), hamiltonian.num_qubits + splitting.doubled
    parts = weighted_parts(splitting, terms, size, t)
    assert terms.rounding <= tolerance
    assert sum(terms.weights) <= splitting.one_norm * (1 + 1e-14)
    assert sum(splitting.part_norms) == pytest.approx(splitting.one_norm)
    wanted = target(hamiltonian, splitting, t)
    assert distance_up_to_identity(sum(parts), wanted) <= terms.rounding + 1e-14
    for part, bound in zip(parts, splitting.part_norms, strict=True):
        assert norm(part) <= bound + 1e-14
    commutators = sum(norm(a @ b - b @ a) for a, b in itertools.combinations(parts, 2))
    assert (
        commutators <= splitting.commutator_norm + 4 * terms.rounding * splitting.one_norm + 1e-12
    )

    costs = [gate_cost(terms.term(index, t).gate) for index in range(len(terms.weights))]
    assert terms.cost() == sum(costs, Cost())
    assert terms.dearest_cost().two_qubit_gates == max(cost.two_qubit_gates for cost in costs)

    exponentials, total = splitting.exponentials(tolerance), Cost()
    for index, part in enumerate(parts):
        gate, targets = exponentials.gate(index, 0.7, t)
        unitary = embedded(cirq.unitary(gate), targets, size)
        allowed = 0.7 * (terms.rounding + exponentials.rounding) + 1e-12
        assert norm(unitary - scipy.linalg.expm(-0.7j * part)) <= allowed
        total += gate_cost(gate)
    assert exponentials.cost().two_qubit_gates == total.two_qubit_gates


def assert_weighted_circuits_match(splitting, tolerance, t=0.0, most=6):
    terms, exponentials = splitting.weighted_terms(tolerance), splitting.exponentials(tolerance)
    rng = random.Random(1)
    for index in rng.sample(range(len(terms.weights)), min(most, len(terms.weights))):
        assert_circuit_matches_shortcut(terms.term(index, t).gate)
    for index in rng.sample(range(len(terms.part_sizes)), min(most, len(terms.part_sizes))):
        assert_circuit_matches_shortcut(exponentials.gate(index, 0.7, t)[0], samples=3)
