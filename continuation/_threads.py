"""Compiled work on the spare cores. Kernels release the GIL, and Python goes on meanwhile."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from queue import SimpleQueue
from typing import Generic, TypeVar

T = TypeVar("T")
#: Beyond this many, threads only wait for the Python between the kernels.
_MOST_THREADS = 8


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        count = len(self._results)
        if threaded and count > 1:
            for _ in range(min(available_cores(), _MOST_THREADS, count) - 1):
                threading.Thread(target=self._work).start()

    def __iter__(self) -> Iterator[T]:
        try:
            for result in self._results:
                while result.empty() and self._do_next():
                    pass
                if isinstance(outcome := result.get(), Exception):
                    raise outcome
                yield outcome
        finally:
            self._pending.clear()

    def _work(self) -> None:
        while threading.main_thread().is_alive() and self._do_next():
            pass

    def _do_next(self) -> bool:
        try:
            job, result = self._pending.popleft()
        except IndexError:
            return False
        try:
            result.put(job())
        except Exception as error:
            result.put(error)
        return True
