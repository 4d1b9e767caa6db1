"""Lattices and fermions at fixed steps, against the circuits that experimenters write by hand.

Every circuit that is counted is checked against its plan's rotations by pauli_checks.py. The last
two tables compare whole evolutions, with true errors from _answers.py.
"""

import numpy as np
import pauli_checks
from _answers import ising_chain_error, vector_error
from _common import print_header, print_row

import cirq_hamsim as hs


def checked(plan, device, gate="cz"):
    compiled = hs.compile(plan, device, gate)
    (operation,) = (op for op in compiled.plan.circuit().all_operations() if op.qubits)
    sweeps, rows, angles = operation.gate, [], []
    for table, repetitions in sweeps.periods():
        for sweep, row in [*enumerate(table)] * repetitions:
            acting = np.flatnonzero(row)[:: -1 if sweeps.mirrored and sweep % 2 else 1]
            rows, angles = [*rows, *acting], [*angles, *row[acting]]
    layouts = compiled.initial_layout, compiled.final_layout
    start, end = ([layout[qubit] for qubit in plan.system_qubits] for layout in layouts)
    claim = pauli_checks.Claim(sweeps.paulis.codes()[rows], np.array(angles), start, end)
    assert pauli_checks.by_tracking(compiled.circuit, claim) < 1e-6
    return compiled


def hubbard(shape, **options):
    return hs.hubbard(shape, mapping="auto", **options)


def fixed_steps():
    print_header("model", "order x steps", "device, gate", "gates", "depth", "by hand")
    willow, whole_chip = ("willow105", "cz"), hs.ising(hs.as_device("willow105").graph)
    for name, model, order, steps, where, by_hand in [
        ("Ising, 4 x 4", hs.ising((4, 4)), 2, 10, willow, "480, 80"),
        ("Ising, whole chip", whole_chip, 2, 10, willow, "3,640, 80"),
        ("Hubbard, 8", hubbard(8), 1, 10, ("sycamore53", "sqrt_iswap"), "440"),
        ("Hubbard, 20", hubbard(20), 2, 10, willow, "1,560 on a straight ladder"),
        ("Hubbard, 6 x 6", hubbard((6, 6)), 2, 3, willow, ""),
        ("Hubbard, 5 x 7", hubbard((5, 7)), 2, 3, willow, ""),
        ("Hubbard, 4 x 4 torus", hubbard((4, 4), periodic=True), 2, 3, willow, ""),
        ("Hubbard, 6 x 6, default mapping", hs.hubbard((6, 6)), 2, 3, willow, ""),
    ]:  # fmt: skip
        # No bound holds for every sequence at this time, so the compiled plan lists its own.
        compiled = checked(hs.evolve(model, 2.3, method=hs.Trotter(order, steps=steps)), *where)
        figures = f"{compiled.two_qubit_gates:,}", compiled.two_qubit_depth
        print_row([name, f"{order} x {steps}", ", ".join(where), *figures, by_hand])


def equal_error():
    print_header("Hubbard, t = 1, state within 0.01", "mapping", "CZ on willow105", "true error")
    for shape in 6, (2, 3), (2, 4):
        for mapping in "jordan_wigner", "auto":
            model = hs.hubbard(shape, mapping=mapping)
            state = model.state(2 * site + site % 2 for site in range(model.num_qubits // 2))
            plan = hs.evolve(model, 1, 1e-2, "trotter", initial_state=state)
            compiled = hs.compile(plan, "willow105", "cz")
            error = vector_error(compiled, state, [])
            assert error <= 1e-2
            print_row([shape, mapping, f"{compiled.two_qubit_gates:,}", f"{error:.2g}"])


def free_fermions():
    print_header("Ising chain of 50, error 1e-8: time", "method", "CZ", "depth", "true error of X")
    for duration in 1, 100, 1000:
        plan = hs.evolve(hs.ising(50), duration, 1e-8, "auto")
        compiled = checked(plan, "willow105")
        error = ising_chain_error(compiled.plan)
        assert error <= 2e-8
        figures = f"{compiled.two_qubit_gates:,}", compiled.two_qubit_depth, f"{error:.1g}"
        print_row([duration, compiled.plan.method, *figures])


if __name__ == "__main__":
    for table in fixed_steps, equal_error, free_fermions:
        table()
        print()
