"""Sends chunks of shots to threads, processes or a Dask cluster."""

from __future__ import annotations

import collections
import concurrent.futures
import contextlib
import pickle
import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from cirq_hamsim.errors import HamsimError, import_extra
from cirq_hamsim.simulation.distribution.chunks import AnyJob, AnyWorker
from cirq_hamsim.simulation.results.tally import Tally

_CONNECT_SECONDS = 15


class Pool:
    """Runs chunks in the calling thread, one at a time.

    Attributes:
        width: How many chunks should be under way at once.
    """

    width = 1

    def __init__(self, jobs: Sequence[AnyJob]) -> None:
        self._jobs = jobs
        self._held: dict[int, Any] = {}

    def submit(self, job: int, seed: int, chunk: int) -> Future[Tally]:
        """Starts one chunk of the job with this index."""
        future: Future[Tally] = Future()
        future.set_result(self._worker(job).run(seed, chunk))
        return future

    def release(self, job: int) -> None:
        """Frees what was held for a job that is done."""
        self._held.pop(job, None)

    def stop(self) -> None:
        """Abandons the chunks that are running in this process."""
        for held in self._held.values():
            if not isinstance(held, tuple):
                held.stop()

    def _worker(self, job: int) -> AnyWorker:
        if job not in self._held:
            self._held[job] = self._jobs[job].worker()
        return self._held[job]


class _ThreadPool(Pool):
    def __init__(self, jobs: Sequence[AnyJob], executor: concurrent.futures.Executor) -> None:
        super().__init__(jobs)
        self._executor, self.width = executor, _width(executor)

    def submit(self, job: int, seed: int, chunk: int) -> Future[Tally]:
        return self._executor.submit(self._worker(job).run, seed, chunk)


class _RemotePool(_ThreadPool):
    def submit(self, job: int, seed: int, chunk: int) -> Future[Tally]:
        if job not in self._held:
            self._held[job] = uuid.uuid4().hex, self._share(_serialise(self._jobs[job]))
        name, payload = self._held[job]
        return self._executor.submit(_run_remotely, name, payload, seed, chunk)

    def _share(self, payload: bytes) -> Any:
        return payload


class _DaskPool(_RemotePool):
    def __init__(self, jobs: Sequence[AnyJob], client: Any) -> None:
        self._client = client
        self._jobs, self._held = jobs, {}
        self._executor = client.get_executor(pure=False)
        self.width = max(16, 2 * sum(client.nthreads().values()))

    def _share(self, payload: bytes) -> Any:
        # Unlike scattered data, a task's result is made again if its worker dies.
        return self._client.submit(bytes, payload, pure=False)


def _width(executor: concurrent.futures.Executor) -> int:
    return 2 * getattr(executor, "_max_workers", 128)


def _serialise(job: AnyJob) -> bytes:
    try:
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    try:
        return pickler.dumps(job)
    except (pickle.PicklingError, TypeError, AttributeError) as cause:
        raise HamsimError(
            f"This simulation cannot be sent to another process ({cause}). Define its functions "
            "and noise model at the top level of a module, or use a ThreadPoolExecutor."
        ) from cause


_workers: collections.OrderedDict[str, AnyWorker] = collections.OrderedDict()
_workers_lock = threading.Lock()


def _run_remotely(name: str, payload: bytes, seed: int, chunk: int) -> Tally:
    """Unpacks a job once in each process, so that its blocks are prepared once."""
    with _workers_lock:
        if name not in _workers:
            _workers[name] = pickle.loads(payload).worker()
            if len(_workers) > 4:
                _workers.popitem(last=False)
        worker = _workers[name]
    return worker.run(seed, chunk)


@contextlib.contextmanager
def open_pool(executor: Any, jobs: Sequence[AnyJob]) -> Iterator[Pool]:
    """Takes None, a `concurrent.futures` executor, a Dask client or a Dask scheduler's address."""
    if executor is None:
        threads = min(job.threads() for job in jobs)
        if threads == 1:
            yield Pool(jobs)
        else:
            with concurrent.futures.ThreadPoolExecutor(threads) as own:
                yield _ThreadPool(jobs, own)
    elif isinstance(executor, concurrent.futures.ThreadPoolExecutor):
        yield _ThreadPool(jobs, executor)
    elif isinstance(executor, concurrent.futures.Executor):
        yield _RemotePool(jobs, executor)
    elif isinstance(executor, str):
        with _connect(executor) as client:
            yield _DaskPool(jobs, client)
    elif hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        yield _DaskPool(jobs, executor)
    else:
        raise HamsimError(
            "executor must be a concurrent.futures.Executor, a Dask client or the address of a "
            f"Dask scheduler, not {type(executor).__name__}."
        )


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", extra="dask", purpose="Running on a Dask scheduler")
    if not address.strip():
        raise HamsimError("The address of the Dask scheduler is empty.")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise HamsimError(f"Cannot reach a Dask scheduler at {address}: {cause}") from cause
