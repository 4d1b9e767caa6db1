"""Shots of a light cone, which tell of the observables and of nothing else."""

from __future__ import annotations

import attrs
import numpy as np

from cirq_hamsim.program import Outcome
from cirq_hamsim.simulation.distribution.chunks import AnyJob, AnyWorker
from cirq_hamsim.simulation.results.tally import Tally


@attrs.frozen(eq=False)
class ConeJob:
    """A job on a cut circuit, with the outcome and the notes of the whole one."""

    inner: AnyJob
    outcome: Outcome
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        """The number of shots."""
        return self.inner.size

    @property
    def chunk_size(self) -> int:
        """The shots in a chunk."""
        return self.inner.chunk_size

    @property
    def chunks(self) -> int:
        """The number of chunks."""
        return self.inner.chunks

    @property
    def may_repeat(self) -> bool:
        """Whether the first shot may stand for all."""
        return self.inner.may_repeat

    def threads(self) -> int:
        """How many chunks this process should run at once."""
        return self.inner.threads()

    def worker(self) -> ConeWorker:
        """What runs its chunks."""
        return ConeWorker(self, self.inner.worker())


@attrs.frozen(eq=False)
class ConeWorker:
    """Drops the states and the bit strings, which are wrong outside the observables' qubits."""

    job: ConeJob
    inner: AnyWorker

    def run(self, seed: int, chunk: int) -> Tally:
        """Runs a chunk."""
        tally = self.inner.run(seed, chunk)
        return attrs.evolve(
            tally,
            outcomes=((self.job.outcome,) * tally.shots,),
            bitstrings=(),
            means=np.append(np.nan, tally.means[1:]),
            ensemble=None,
            notes=(*self.job.notes, *tally.notes),
        )

    def stop(self) -> None:
        """Makes the chunks that other threads are running raise `CancelledError`."""
        self.inner.stop()
