"""Who computes the chunks: threads on this machine, or a Dask cluster."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

import bifur
from bifur._progress import time_limit
from bifur._sweep.chunks import compute_chunk
from bifur._sweep.job import Job
from bifur._sweep.outcomes import Chunk
from bifur.models._errors import ComputationError, InputError
from bifur.models._sources.text import notify

WAIT_VARIABLE = "BIFUR_WORKER_SECONDS"
#: A cluster that is without workers for less than this is only starting, or restarting one.
_QUIET_SECONDS = 3
_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 10
#: Lanes idle while a task's last cells run. Where cells end early that is a large share of a chunk,
#: so this many chunks are joined.
_MOST_JOINED = 4


class Workers(NamedTuple):
    #: Takes a chunk, and the number of chunks to compute from it on.
    submit: Callable[[int, int], Future[Chunk]]
    #: How many tasks to keep under way; bounded, so that memory does not grow with the grid.
    capacity: Callable[[], int]
    collect: Callable[[Future[Chunk]], Chunk] = Future.result


def finished_chunks(
    job: Job, workers: Workers, chunks: Iterable[int], tick: Callable[[], None]
) -> Generator[tuple[int, Chunk], None, None]:
    waiting, running = deque(chunks), dict[Future[Chunk], range]()
    most = 1 if job.protocol.measures else _MOST_JOINED
    try:
        while True:
            capacity = workers.capacity()
            while waiting and len(running) < capacity:
                task = _next_task(waiting, min(most, len(waiting) // capacity))
                running[workers.submit(task.start, len(task))] = task
            if not running:
                return
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                task, values = running.pop(future), workers.collect(future)
                for place, chunk in enumerate(task):
                    yield chunk, {name: each[job.cells(place)] for name, each in values.items()}
            tick()
    finally:
        for future in running:
            future.cancel()


def _next_task(waiting: deque[int], most: int) -> range:
    """Take one chunk, and those that follow it without a gap, up to `most` in all."""
    first = last = waiting.popleft()
    while waiting and waiting[0] == last + 1 < first + most:
        last = waiting.popleft()
    return range(first, last + 1)


@contextmanager
def local_threads(job: Job, threads: int) -> Iterator[Workers]:
    cancelled, pool = np.zeros(1, bool), ThreadPoolExecutor(threads)

    def submit(chunk: int, count: int) -> Future[Chunk]:
        return pool.submit(compute_chunk, job, chunk, count, cancelled)

    try:
        yield Workers(submit, lambda: 2 * threads)
    finally:
        cancelled[0] = True
        pool.shutdown(cancel_futures=True)


@contextmanager
def dask_cluster(job: Job, client: Any, processes: int) -> Iterator[Workers]:
    """`client` is a Dask client, a scheduler's address, or "local" to start a cluster here."""
    patience = time_limit(WAIT_VARIABLE)
    with ExitStack() as stack:
        client = _connect(client, processes, stack)
        executor, payload = client.get_executor(pure=False), pickle.dumps(job)
        yield Workers(
            partial(executor.submit, _compute_remotely, bifur.__version__, payload),
            _WorkerWatch(client, patience).capacity,
            _collect,
        )


def _connect(client: Any, processes: int, stack: ExitStack) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask; run pip install 'bifur[dask]'") from None
    if isinstance(client, distributed.Client):
        if client.asynchronous:
            raise InputError("the Dask client is asynchronous; give its scheduler's address")
        if client.status != "running":
            raise InputError("the Dask client is closed; connect a new one")
        return client
    if not isinstance(client, str) or not client.strip():
        raise InputError("client is not a Dask Client; give one, a scheduler's address or 'local'")
    if client == "local":
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        client = stack.enter_context(distributed.LocalCluster(n_workers=processes, **options))
    try:
        connected = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"no Dask scheduler answers at {client!r}; give the address that it prints, such as "
            "tcp://HOST:8786"
        ) from None
    stack.callback(connected.close)
    return connected


class _WorkerWatch:
    """A cluster may get its workers only once it has tasks, so having none is not yet a failure."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self._last_seen, self._told = time.monotonic(), False

    def capacity(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError) as error:
            raise _cluster_error(error) from error
        if threads:
            self._last_seen, self._told = time.monotonic(), False
        waited = time.monotonic() - self._last_seen
        if waited > self._patience:
            raise ComputationError(
                f"the Dask cluster has had no workers for {self._patience:g} s; start some, or "
                f"raise {WAIT_VARIABLE} if they wait in a queue"
            )
        if waited > _QUIET_SECONDS and not self._told:
            self._told = True
            notify(f"the Dask cluster has no workers; waiting up to {self._patience:g} s for one")
        return 16 + 4 * threads


def _collect(future: Future[Chunk]) -> Chunk:
    try:
        return future.result()
    except Exception as error:
        # Whatever went wrong on a worker arrives here, under any type.
        raise _cluster_error(error) from error


def _cluster_error(error: Exception) -> ComputationError:
    return ComputationError(
        f"the cluster failed ({type(error).__name__}: {error}); check that it is running with "
        f"bifur {bifur.__version__} on every worker, and run the sweep again"
    )


def _compute_remotely(version: str, payload: bytes, chunk: int, count: int) -> Chunk:
    if version != bifur.__version__:
        raise ComputationError(f"a worker has bifur {bifur.__version__}")
    return compute_chunk(_unpickled(payload), chunk, count)


@lru_cache(maxsize=4)
def _unpickled(payload: bytes) -> Job:
    """One job for all its chunks, so that a worker compiles the model once."""
    return pickle.loads(payload)
