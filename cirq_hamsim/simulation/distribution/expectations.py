"""A simulation by Pauli propagation, in which each observable is a chunk and there are no shots."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.simulation.distribution.blas import single_threaded
from cirq_hamsim.simulation.engines import sizing
from cirq_hamsim.simulation.engines.pauli.propagation import PauliLadder, Propagator
from cirq_hamsim.simulation.engines.refinement import Level, Limits, refine
from cirq_hamsim.simulation.results.tally import Tally, Truncation


@attrs.frozen(kw_only=True, eq=False)
class PauliJob:
    """Everything that a worker needs.

    Attributes:
        misread: Each observable with readout error, if there is any, and what its terms lack.
        found: The levels that are already known for some of the observables.
    """

    propagator: Propagator
    observables: Sequence[PauliHamiltonian]
    misread: Sequence[tuple[PauliHamiltonian, float]]
    limits: Limits
    notes: tuple[str, ...]
    found: Mapping[int, Sequence[Level]] = attrs.field(factory=dict)

    chunk_size = 1
    may_repeat = False

    @property
    def chunks(self) -> int:
        """The number of observables."""
        return len(self.observables)

    @property
    def size(self) -> int:
        """The number of observables."""
        return self.chunks

    def threads(self) -> int:
        """The kernel lets go of the interpreter's lock."""
        return max(1, min(sizing.cores(), sizing.memory() // max(1, self.limits.memory) - 1))

    def worker(self) -> PauliWorker:
        """What runs its chunks."""
        return PauliWorker(self)

    def ladder(self, chunk: int) -> PauliLadder:
        """The levels of one observable."""
        return PauliLadder(self.propagator, self.observables[chunk], self.limits)


class PauliWorker:
    """Refines one observable at a time."""

    def __init__(self, job: PauliJob) -> None:
        self._job, self._stopped = job, threading.Event()

    @single_threaded()
    def run(self, seed: int, chunk: int) -> Tally:
        """A tally in which all other observables are NaN."""
        job, limits = self._job, self._job.limits
        columns = 1 + len(job.observables) + len(job.misread)
        (means, errors), bounded = np.full((2, columns), np.nan), np.ones(columns, dtype=bool)
        level, cause = refine(job.ladder(chunk), limits, self._stopped, job.found.get(chunk, ()))
        own = 1 + chunk
        means[own], errors[own], bounded[own] = level.values[0], level.error, level.bounded[0]
        if job.misread:
            misread, lacking = job.misread[chunk]
            gain, rest = _beyond(misread, job.observables[chunk])
            limits = Limits(
                max(limits.tolerance, level.error) / 8, limits.seconds / 4, limits.memory
            )
            more, _ = refine(PauliLadder(job.propagator, rest, limits), limits, self._stopped)
            other = own + len(job.observables)
            means[other] = gain * means[own] + more.values[0]
            errors[other] = abs(gain) * level.error + more.error + lacking
            bounded[other] = bounded[own] and more.bounded[0]
        return Tally(
            outcomes=(),
            bitstrings=(),
            records=(),
            means=means,
            squares=np.zeros(columns),
            ensemble=None,
            notes=(*job.notes, cause) if cause else job.notes,
            repeats=True,
            truncation=Truncation(errors, bounded),
            observables_done=1,
        )

    def stop(self) -> None:
        """Makes the chunks that other threads are running raise `CancelledError`."""
        self._stopped.set()


def _beyond(misread: PauliHamiltonian, plain: PauliHamiltonian) -> tuple[float, PauliHamiltonian]:
    """Writes `misread` as a multiple of `plain` and a rest, which is small and so costs little."""
    listed = np.vstack([misread.paulis.codes(), plain.paulis.codes()])
    codes, rows = np.unique(listed, axis=0, return_inverse=True)
    first, second = np.zeros((2, len(codes)))
    first[rows.ravel()[: len(misread.paulis)]] = misread.coefficients
    second[rows.ravel()[len(misread.paulis) :]] = plain.coefficients
    gain = float(first @ second / (second @ second or 1))
    rest = first - gain * second
    kept = np.abs(rest) > 1e-15 * np.abs(first)
    identity = misread.identity - gain * plain.identity
    paulis = PauliStrings.from_codes(codes[kept])
    return gain, PauliHamiltonian(plain.qubits, paulis, rest[kept], identity)
