"""Compiled work on the spare cores. Kernels release the GIL, and Python goes on meanwhile."""

import contextlib
import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

T = TypeVar("T")
#: Beyond this many, threads only wait for the Python between the kernels.
_MOST_THREADS = 8
#: A job is at most so many times the shortest, since Ctrl-C waits for it.
_LONGEST_JOB = 16

#: An entry for each job, so that all callers share the spare cores, first come first served.
_QUEUE: deque["Jobs[Any]"] = deque()
_WORKERS: list[threading.Thread] = []


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tapering(count: int, least: int, threaded: bool = True) -> list[slice]:
    """The items of each job, of which there is always one.

    The first are large, since a thread waits for the GIL between two. The last are small, so that
    the threads finish together.
    """
    parts: list[slice] = []
    start, most = 0, least * (_LONGEST_JOB if threaded else 1)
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
        wanted = min(
            min(available_cores(), _MOST_THREADS) - 1, len(self._results) if threaded else 0
        )
        if wanted > 0:
            _QUEUE.extend([self] * len(self._results))
            _WORKERS[:] = [worker for worker in _WORKERS if worker.is_alive()]
            for _ in range(wanted - len(_WORKERS)):
                _WORKERS.append(worker := threading.Thread(target=_work, args=[_other_cores()]))
                worker.start()

    def __iter__(self) -> Iterator[T]:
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


def _other_cores() -> set[int]:
    """Those that this thread is not on. Linux often leaves a new thread on its parent's core."""
    if sys.platform != "linux":
        return set()
    return os.sched_getaffinity(0) - {_libc().sched_getcpu()}


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.PyDLL(None)


def _work(cores: set[int]) -> None:
    with contextlib.suppress(OSError):
        if cores:
            os.sched_setaffinity(0, cores)  # of this thread alone
    with contextlib.suppress(IndexError):
        while threading.main_thread().is_alive():
            _QUEUE.popleft().do_next()
