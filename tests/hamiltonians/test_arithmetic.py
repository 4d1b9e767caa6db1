import cirq
import numpy as np
import pytest

import cirq_hamsim as hs


def dense(h):
    return h.matrix().toarray()


def test_sums_and_multiples_match_the_matrices():
    a, b = hs.ising(3, field=0.3), hs.heisenberg(3, field=0.7)
    found = sum([np.float64(0.5) * a, b * 2]) - a + 1.5
    np.testing.assert_allclose(dense(found), 2 * dense(b) - dense(a) / 2 + 1.5 * np.eye(8))
    assert not dense(a - a).any() and (a - a).qubits == a.qubits


def test_a_sum_keeps_the_listed_order_and_joins_the_qubits():
    total = hs.as_hamiltonian("Z1 + X0") + hs.as_hamiltonian("Y2 + 2 Z1")
    assert total == hs.as_hamiltonian("3 Z1 + X0 + Y2")
    assert total.qubits == tuple(cirq.LineQubit.range(3))


def test_a_sum_keeps_the_encoding_of_its_fermions():
    h = hs.hubbard(3, mapping="auto")
    tilted = h + 0.4 * h.observable("1 [2^ 2] + 1 [3^ 3]")
    wanted = hs.hubbard(3, potential=[0, 0.4, 0], mapping="auto")
    np.testing.assert_allclose(dense(tilted), dense(wanted), atol=1e-14)
    assert tilted.state([1, 2]) == h.state([1, 2]) != hs.hubbard(3).state([1, 2])
    with pytest.raises(hs.HamsimError, match="different ways"):
        h + hs.hubbard(3)


@pytest.mark.parametrize(("factor", "error"), [(1j, TypeError), (np.nan, hs.HamsimError)])
def test_a_factor_must_be_real_and_finite(factor, error):
    with pytest.raises(error):
        factor * hs.ising(2)
