import functools
import itertools

import numpy as np
import pytest
import scipy.linalg

from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.accuracy import commutators
from tests.methods.references import distance, pauli


def terms(seed, count=4):
    rng = np.random.default_rng(seed)
    paulis = PauliStrings.from_codes(rng.integers(0, 4, (count, 2)))
    coefficients = rng.normal(size=count)
    matrices = [c * pauli(label) for c, label in zip(coefficients, paulis.labels(), strict=True)]
    return paulis, coefficients, matrices


def nest(matrices):
    return np.linalg.norm(functools.reduce(lambda a, b: b @ a - a @ b, matrices), 2)


@pytest.mark.parametrize("seed", range(4))
def test_sums_match_the_matrices(seed):
    paulis, coefficients, matrices = terms(seed)
    pairs = sum(map(nest, itertools.combinations(matrices, 2)))
    assert commutators.commutator_sum(paulis, coefficients) == pytest.approx(pairs)
    for depth, bound in enumerate(commutators.nested_sums(paulis, coefficients, 3)):
        assert sum(map(nest, itertools.product(matrices, repeat=depth + 1))) <= bound + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_second_order_constant_holds_for_every_order(seed):
    paulis, coefficients, matrices = terms(seed)
    bound = commutators.second_order_constant(paulis, coefficients) * 0.1**3
    target = scipy.linalg.expm(-0.1j * sum(matrices))
    for order in itertools.permutations([scipy.linalg.expm(-0.05j * m) for m in matrices]):
        assert distance(np.linalg.multi_dot([*order, *order[::-1]]), target) <= bound + 1e-14


def test_second_order_constant_of_three_strings_that_all_anticommute():
    constant = commutators.second_order_constant(PauliStrings.from_labels("XYZ"), np.ones(3))
    assert constant == pytest.approx(3 * (4 / 12 + 4 / 24))


def test_wide_strings_and_the_linear_fallback(monkeypatch):
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 4, (60, 150)) * (rng.random((60, 150)) < 0.05)
    paulis, weights = PauliStrings.from_codes(codes), rng.random(60)
    clashes = ((codes[:, None] != codes) & (codes[:, None] * codes != 0)).sum(axis=2)
    np.testing.assert_allclose(
        commutators.anticommuting_weights(paulis, weights), clashes % 2 @ weights
    )
    monkeypatch.setattr(commutators, "_MAX_PAIR_WORDS", 0)
    np.testing.assert_allclose(
        commutators.anticommuting_weights(paulis, weights), clashes @ weights
    )
