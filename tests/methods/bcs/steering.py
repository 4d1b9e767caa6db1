"""Runs a protocol's own circuits while choosing, not sampling, what each measurement reads."""

import cirq
import numpy as np

from cirq_hamsim.gates.compression.fault_search import FaultRemoval, FaultTest
from cirq_hamsim.methods.bcs.recycled import Recycled
from cirq_hamsim.methods.bcs.undo import Walk
from tests.support import apply


class Steered:
    """A state of `qubits`, left unnormalised so that its norm gives the chance of the history."""

    def __init__(self, system, ancillas, state):
        self.qubits = [*system, *ancillas]
        self.size = len(state)
        self.state = np.kron(state, cirq.one_hot(shape=2 ** len(ancillas), dtype=complex))
        self.operations = []

    def system_state(self):
        return self.state.reshape(self.size, -1)[:, 0]

    def attempt(self, encoding, attempt, faults):
        """Makes exactly the positions in `faults` fault. Returns the protocol's report."""
        places = sorted(attempt.place(position) for position in faults)
        bits = iter([int(place in places) for place in range(attempt.segment.size)])
        run, records = encoding.run(attempt, fault_allowance=99), None
        while True:
            try:
                block = run.send(records)
            except StopIteration as stop:
                return stop.value
            records, answer = {}, None
            for op in block.all_operations():
                self.operations.append(op)
                if isinstance(op.gate, FaultTest):
                    answer = [int(any(place >= op.gate.boundary for place in places))]
                if isinstance(op.gate, FaultRemoval):
                    places.remove(op.gate.boundary)
                if cirq.is_measurement(op):
                    read = answer or [next(bits) for _ in op.qubits]
                    self._project(op.qubits, read)
                    records.setdefault(op.gate.key, []).append(read)
                elif isinstance(op.gate, cirq.ResetChannel):
                    self._reset(op.qubits[0])
                else:
                    self.state = apply([op], self.qubits, self.state)
            records = {key: np.array(rows) for key, rows in records.items()}

    def _halves(self, qubit):
        return self.state.reshape(2 ** self.qubits.index(qubit), 2, -1)

    def _project(self, qubits, bits):
        for qubit, bit in zip(qubits, bits, strict=True):
            self._halves(qubit)[:, 1 - bit] = 0

    def _reset(self, qubit):
        halves, norm = self._halves(qubit), np.linalg.norm(self.state)
        rows = halves.swapaxes(0, 1).reshape(2, -1)
        weights = np.linalg.eigvalsh(rows @ rows.conj().T)
        assert weights[0] <= 1e-13 * weights[1] + 1e-28, "a reset qubit is entangled"
        kept = halves[:, np.argmax(np.linalg.norm(rows, axis=1))].copy()
        halves[:, 0], halves[:, 1] = kept * norm / (np.linalg.norm(kept) or 1), 0


def steer(plan, state, history):
    """Runs a plan whose n-th attempt faults at `history[n]`, and whose later ones succeed."""
    encoding = plan.encoding
    assert isinstance(encoding, Recycled) or encoding.num_ancillas < 16
    steered = Steered(plan.system_qubits, plan.ancillas, state)
    walk, history, attempts = Walk(encoding.segments(), plan.caps), iter(history), []
    for attempt in walk:
        faults = next(history, [])
        report = steered.attempt(encoding, attempt, faults)
        assert sorted(report.faults) == sorted(faults)
        walk.record(report)
        attempts.append((attempt, faults))
    return steered, walk.outcome(), attempts
