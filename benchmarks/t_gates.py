"""`resources().t_gates` against Qualtran's counts. It needs `pip install qualtran`."""

import cirq
from _common import print_header, print_row
from qualtran.bloqs.chemistry.trotter.ising import IsingXUnitary, IsingZZUnitary
from qualtran.bloqs.chemistry.trotter.trotterized_unitary import TrotterizedUnitary
from qualtran.cirq_interop import cirq_gate_to_bloq
from qualtran.cirq_interop.t_complexity_protocol import TComplexity
from qualtran.resource_counting import GateCounts, QECGatesCost, get_cost_value

import cirq_hamsim as hs
from cirq_hamsim.gates.arithmetic.toffoli import CHEAP_TOFFOLI, TOFFOLI


def ising_by_qualtran(sites, steps):
    """Qualtran's own first-order formula for a ring, which shares no code with ours."""
    parts = (IsingXUnitary(sites, 0.0), IsingZZUnitary(sites, 0.0))
    step = TrotterizedUnitary(parts, (0, 1), (1.0, 1.0), 1 / steps)
    return get_cost_value(step, QECGatesCost()) * steps


def circuit_by_qualtran(plan):
    """Qualtran's count of our circuit, decomposed as far as Toffolis."""

    def is_counted(operation):
        is_small = len(operation.qubits) <= 2 and not hasattr(operation.gate, "build")
        return is_small or operation.gate in (CHEAP_TOFFOLI, TOFFOLI)

    total, known = GateCounts(), {}
    for operation in cirq.decompose(plan.circuit(), keep=is_counted):
        gate = cirq.CCX if len(operation.qubits) == 3 else operation.gate
        if operation.qubits:
            if gate not in known:
                known[gate] = get_cost_value(cirq_gate_to_bloq(gate), QECGatesCost())
            total += known[gate]
    return total


def main():
    ring = hs.evolve(hs.ising(20, periodic=True), 1, method=hs.Trotter(1, steps=100))
    cases = {"Ising ring of 20, 100 steps": (ring, ising_by_qualtran(20, 100))}
    for method in ("taylor", "qsp", "bcs-amplify"):
        plan = hs.evolve(hs.h2(), 1, 1e-3, method)
        cases[f"H2 at 1e-3, {method}"] = plan, circuit_by_qualtran(plan)
    print_header("Case", "Toffolis", "Rotations", "T gates", "Qualtran's three counts")
    for name, (plan, theirs) in cases.items():
        ours = plan.resources()
        each = TComplexity.rotation_cost(ours.synthesis_error / ours.rotations)
        counts = theirs.toffoli, theirs.rotation, theirs.total_t_count(ts_per_rotation=each)
        mine = (f"{count:,.0f}" for count in (ours.toffolis, ours.rotations, ours.t_gates))
        print_row([name, *mine, " / ".join(f"{count:,}" for count in counts)])


if __name__ == "__main__":
    main()
