import numpy as np
import pytest

import cirq_hamsim as hs
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.simulation.engines.sizing import LongRunWarning

H = "1.0 [X0 X1] + 0.5 [Z0]"


@pytest.mark.parametrize("bits", [[1, 0], (True, False), np.array([1, 0])])
def test_a_list_of_bits_is_a_basis_state(bits):
    result = hs.simulate(hs.evolve(H, 0, 0.1), initial_state=bits, shots=1)
    np.testing.assert_allclose(result.density_matrix, np.diag([0, 0, 1, 0]))


def test_two_numbers_for_one_qubit_are_amplitudes():
    result = hs.simulate(hs.evolve("1.0 [Z0]", 0, 0.1), initial_state=[1, 0], shots=1)
    np.testing.assert_allclose(result.density_matrix, np.diag([1, 0]))


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_gives_a_seed_that_repeats_the_run(make):
    def run(seed):
        return hs.simulate(hs.evolve(H, 1, 0.1), shots=10, seed=seed, engine="fast")

    generator = make(1)
    first, second = run(generator), run(generator)
    assert first.seeds == run(make(1)).seeds != second.seeds
    np.testing.assert_array_equal(first.attempts, run(first.seeds[0]).attempts)


def test_a_long_run_starts_with_a_warning():
    def stop(done, total):
        raise InterruptedError

    with (
        pytest.warns(LongRunWarning, match='hours.*engine="fast"'),
        pytest.raises(InterruptedError),
    ):
        hs.simulate(hs.evolve(H, 1, 1e-12, hs.BCS("recycled")), progress=stop)


def test_a_billion_measurements_in_cirq_are_refused():
    plan = hs.evolve(H, 1, method=hs.BCS("recycled", steps=25 * 10**7))
    with pytest.raises(TooLargeError, match="One shot would take"):
        hs.simulate(plan, shots=1)
