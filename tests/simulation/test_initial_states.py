import cirq
import numpy as np
import pytest

import cirq_hamsim as hs


@pytest.mark.parametrize("seed", [None, 3])
def test_qiskits_states_agree_with_its_operators(seed):
    info = pytest.importorskip("qiskit.quantum_info")
    state = info.random_statevector(4, seed=seed) if seed else info.Statevector.from_label("01")
    h, seen = (
        info.SparsePauliOp(["ZI", "ZZ"], [0.4, 0.3]),
        info.SparsePauliOp(["IZ", "XI"], [1, 0.5]),
    )
    values, vectors = np.linalg.eigh(h.to_matrix())
    final = state.evolve(vectors @ np.diag(np.exp(-1j * values)) @ vectors.conj().T)
    wanted = final.expectation_value(seen).real
    plan = hs.evolve(h, 1.0, 1e-9, "trotter")

    result = hs.simulate(plan, state, reference=final)
    assert result.expectation(seen) == pytest.approx(wanted, abs=1e-9) and result.error < 1e-9
    scan = hs.sweep(lambda _: plan, [0], initial_state=state)
    assert scan.expectation(seen) == pytest.approx([wanted], abs=1e-9)
    samples = hs.sample(plan, cirq.Simulator(seed=1), state, 4000, observables={"o": seen})
    assert samples.expectation("o") == pytest.approx(wanted, abs=4 * samples.standard_error("o"))
