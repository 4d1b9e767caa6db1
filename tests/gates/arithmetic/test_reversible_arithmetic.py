import random

import cirq
import hypothesis
import hypothesis.strategies as st
import numpy as np
import pytest

from cirq_hamsim.gates.arithmetic.basis_simulation import follow
from cirq_hamsim.gates.arithmetic.decision_tree import DecisionTree
from cirq_hamsim.gates.arithmetic.integers import (
    Add,
    Less,
    PhaseIfLess,
    Scale,
    cut,
    signed,
    times_constant,
)
from cirq_hamsim.gates.arithmetic.lookup import Lookup
from cirq_hamsim.gates.arithmetic.piecewise import Pieces
from cirq_hamsim.gates.arithmetic.ripple import set_bits
from tests.methods.terms.checks import assert_circuit_gives, assert_counted
from tests.support import assert_matches_decomposition

TREE = DecisionTree.from_entries(3, np.array([6, 1, 3]), np.array([1, 2, 1]), [2, 5, 0])
GATES = [
    Less(1),
    Less(3),
    PhaseIfLess(3),
    Add(1),
    Add(4),
    Add(3, -1),
    Scale(1, 2),
    Scale(3, 4),
    Scale(2, 4) ** -1,
    Lookup(TREE, 3),
    Lookup(TREE, 3, has_control=True),
    Lookup(Pieces(4, [0, 3, 8, 13], [1, 0, 3, 2]), 2),
]


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_shortcut_circuit_and_cost_agree(gate):
    assert_matches_decomposition(gate)
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate


@hypothesis.given(st.integers(0, 2**70 - 1), st.integers(0, 2**70 - 1))
def test_wide_registers_add_and_compare(a, b):
    assert_circuit_gives(Add(70), a << 70 | b, {a << 70 | (a + b) % 2**70: 1})
    assert_circuit_gives(Less(70), (a << 70 | b) << 1, {(a << 70 | b) << 1 | (a < b): 1})


@hypothesis.given(st.integers(0, 2**30 - 1), st.integers(-(2**39), 2**39 - 1))
def test_scale_is_within_its_bound(digits, value):
    product = signed(Scale(30, 40).apply(digits, value % 2**40, 0)[2], 40)
    assert abs(product - value * ((2 * digits + 1) / 2**30 - 1)) < 30


@pytest.mark.parametrize("factor", [3, 6, 7, 11])
def test_times_constant(factor):
    extra = factor.bit_length()
    value, product, zeros = cut(cirq.LineQubit.range(10 + 2 * extra), 5, 5 + extra)
    for x in (0, 9, 31):
        state = follow(times_constant(factor, value, product, zeros), set_bits(value, x))
        assert state == pytest.approx(
            {frozenset(set_bits(value, x) + set_bits(product, factor * x)): 1}
        )


@pytest.mark.parametrize("count", [1, 3, 14])
def test_pieces_hold_their_values_up_to_each_edge(count):
    rng = random.Random(count)
    starts = sorted(
        {0, 1 << 65, *(rng.getrandbits(rng.choice([66, 66, 40])) for _ in range(count))}
    )
    values = [rng.randrange(8) for _ in starts]
    gate = Lookup(Pieces(66, starts, values), 3)
    for start, end, value in zip(starts, [*starts[1:], 1 << 66], values, strict=True):
        for key in (start, end - 1):
            assert_circuit_gives(gate, key << 3, {key << 3 | value: 1})
    assert_counted(gate)


def test_a_tree_skips_bits_that_do_not_matter():
    keys = np.arange(1 << 12)
    tree = DecisionTree.from_entries(12, keys, keys >> 3 & 1, [7, 9])
    assert len(tree.nodes) == 1
    assert [tree(key) for key in (0, 8, 4087, 4095)] == [7, 9, 7, 9]
