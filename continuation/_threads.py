"""Compiled work on the spare cores. Kernels release the GIL, and Python goes on meanwhile."""

import atexit
import contextlib
import ctypes
import os
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

T = TypeVar("T")
#: Beyond this many, threads only wait for the Python between the kernels.
_MOST_THREADS = 8
#: A job is at most so many times the shortest, since Ctrl-C waits for it.
_LONGEST_JOB = 16
#: A worker waits so many seconds for more, since it takes as long to start as a job does to run.
_LINGER = 3.0


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tapering(count: int, least: int) -> list[slice]:
    """The items of each job, of which there is always one.

    The first are large, since a thread waits for the GIL between two. The last are small, so that
    the threads finish together.
    """
    parts: list[slice] = []
    start, most = 0, least * _LONGEST_JOB
    while start < count or not parts:
        size = min(max((count - start) // (2 * available_cores()), least), most)
        parts.append(slice(start, start := start + size))
    return parts


def evenly(count: int, most: int) -> list[slice]:
    """The items of each job, of which there is always one, in as few jobs as can be."""
    jobs = max(1, -(-count // most))
    return [slice(count * k // jobs, count * (k + 1) // jobs) for k in range(jobs)]


class Jobs(Generic[T]):
    """Jobs that begin at once. Iterate, once, for their results in order.

    A caller who has to wait does jobs too, so with one core, or not `threaded`, it does them all.
    Have the kernels compiled first: only the main thread can be interrupted.
    """

    def __init__(self, jobs: Iterable[Callable[[], T]], threaded: bool = True) -> None:
        self._pending: deque[tuple[Callable[[], T], SimpleQueue[T | Exception]]] = deque(
            (job, SimpleQueue()) for job in jobs
        )
        self._results = [result for _, result in self._pending]
        self._helpers = _spare_cores() if threaded and available_cores() > 1 else None
        if self._helpers:
            self._helpers.post(self, len(self._results))

    def __iter__(self) -> Iterator[T]:
        if self._helpers:
            self._helpers.awaited = weakref.ref(self)
        try:
            for result in self._results:
                while result.empty() and self.do_next():
                    pass
                if isinstance(outcome := result.get(), Exception):
                    raise outcome
                yield outcome
        finally:
            self._pending.clear()

    def do_next(self) -> bool:
        try:
            job, result = self._pending.popleft()
        except IndexError:
            return False
        try:
            result.put(job())
        except Exception as error:
            result.put(error)
        return True


class _SpareCores:
    """Workers that all callers share. Jobs go in turn, but for those that a caller waits for."""

    def __init__(self) -> None:
        #: An entry for each job; None dismisses a worker.
        self._queue: SimpleQueue[Jobs[Any] | None] = SimpleQueue()
        self._workers: list[threading.Thread] = []
        self._cores: set[int] = set()
        self._is_closing = False
        self.awaited: Callable[[], Jobs[Any] | None] = lambda: None

    def post(self, jobs: Jobs[Any], count: int) -> None:
        self._workers = [worker for worker in self._workers if worker.is_alive()]
        for _ in range(min(available_cores() - 1, _MOST_THREADS - 1, count) - len(self._workers)):
            (worker := threading.Thread(target=self._work, daemon=True)).start()
            self._workers, self._cores = [*self._workers, worker], set()
        self._keep_off_this_core()
        for _ in range(count):
            self._queue.put(jobs)

    def close(self) -> None:
        """Let the jobs that have begun finish, while their memory and machine code still exist."""
        self._is_closing = True
        for _ in self._workers:
            self._queue.put(None)
        for worker in self._workers:
            worker.join()

    def _keep_off_this_core(self) -> None:
        """Linux often leaves a thread on the core of the one that wakes it."""
        if sys.platform == "linux":
            cores = os.sched_getaffinity(0) - {_libc().sched_getcpu()}
            for worker in self._workers if cores != self._cores else ():
                with contextlib.suppress(OSError):  # it may have just ended
                    os.sched_setaffinity(worker.native_id or 0, cores)
            self._cores = cores

    def _work(self) -> None:
        with contextlib.suppress(Empty):
            while (jobs := self._queue.get(timeout=_LINGER)) and not self._is_closing:
                while (urgent := self.awaited()) and not self._is_closing and urgent.do_next():
                    pass
                jobs.do_next()
                del jobs, urgent  # and with them their results


@cache
def _spare_cores() -> _SpareCores:
    atexit.register((cores := _SpareCores()).close)
    return cores


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.PyDLL(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare_cores.cache_clear)
