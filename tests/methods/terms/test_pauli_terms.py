import cirq
import hypothesis
import hypothesis.strategies as st
import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.gates.queries.self_inverse import ControlledPauli
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.methods.terms.offsets import Apportionment
from cirq_hamsim.methods.terms.split import split
from tests.methods.terms import checks
from tests.support import assert_matches_decomposition


def random_paulis(count, seed):
    rng = np.random.default_rng(seed)
    numbers = rng.permutation(63)[:count] + 1
    strings = PauliStrings.from_codes((numbers[:, None] >> [0, 2, 4] & 3).astype(np.uint8))
    coefficients = rng.normal(size=count) * 10.0 ** rng.integers(-4, 1, size=count)
    hamiltonian = PauliHamiltonian(cirq.LineQubit.range(3), strings, coefficients, 0.5)
    return hamiltonian, split(hamiltonian, start_time=0, time=1)


def test_weighted_terms_are_the_listed_strings():
    splitting = split(hs.as_hamiltonian("-2 [Z2] + 1 [X0 Y1] + 3 []"), start_time=5, time=-2)
    terms = splitting.weighted_terms(1e-3)
    assert terms.term(0, 0) == (2, ControlledPauli("Z", -1), (2,))
    assert terms.term(1, 0) == (1, ControlledPauli("XY"), (0, 1))
    assert (splitting.phase, splitting.one_norm, splitting.commutator_norm) == (-6, 3, 0)


@pytest.mark.parametrize(
    "text, bits", [("3 [Y0]", 0), ("0.1 [X0] + 0.1 [Z0]", 1), ("1 [X0] + -2 [Z0] + 1 [Y0]", 2)]
)
def test_simple_ratios_are_exact_in_few_bits(text, bits):
    terms = split(hs.as_hamiltonian(text), start_time=0, time=1).equal_terms(1e-30, steps=1)
    assert (terms.offset_bits, terms.rounding) == (bits, 0)
    assert_matches_decomposition(terms.select(0, bits + 1))


@hypothesis.given(
    st.integers(1, 20),
    st.integers(0, 99),
    st.sampled_from([0.3, 1e-3, 1e-9, 1e-25]),
    st.integers(0, 90),
)
def test_select_applies_the_rounded_terms(count, seed, tolerance, width):
    hamiltonian, splitting = random_paulis(count, seed)
    terms = splitting.equal_terms(tolerance, steps=3)
    assert terms.rounding <= tolerance
    checks.assert_equal_terms_add_up(hamiltonian, splitting, terms, step=2)
    checks.assert_select_applies_operators(terms, seed << width, width, samples=2)
    checks.assert_counted(terms.select(seed << width, width))


def test_select_is_right_on_both_sides_of_every_edge():
    _, splitting = random_paulis(12, 3)
    terms = splitting.equal_terms(1e-6, steps=1)
    size, edge = 1 << terms.offset_bits, 0
    gate = terms.select(0, terms.offset_bits)
    for count, operator in terms.runs(0, size):
        for offset in (edge, edge + count - 1):
            above = (size | offset) << 3
            column = operator.toarray()[:, 5]
            checks.assert_circuit_gives(
                gate, above | 5, {above | k: a for k, a in enumerate(column)}
            )
        edge += count


def test_weighted_terms_and_costs():
    hamiltonian, splitting = random_paulis(9, 1)
    checks.assert_weighted_terms_add_up(hamiltonian, splitting, 1e-9)
    terms = splitting.equal_terms(1.0, steps=50, min_bits=6)
    for width in (0, 1, 3, 5, 8):
        checks.assert_select_cost_is_exact(terms, width, 5 << width, 150 << width)


@hypothesis.given(st.lists(st.floats(1e-6, 1e3), min_size=1, max_size=12), st.floats(1e-9, 1))
def test_the_fewest_offset_bits_are_taken(norms, tolerance):
    shares = Apportionment(norms)
    offsets = next(shares.candidates(tolerance, 0))
    errors = np.abs(np.diff(offsets.edges) * float(offsets.unit) - norms)
    assert errors.sum() == pytest.approx(offsets.error, abs=1e-11)
    assert errors.max() <= offsets.unit * (1 + 1e-3)
    assert all(shares.offsets(bits).error > tolerance for bits in range(offsets.bits))
