"""Processes that compute for the pages, so that no model can freeze the server."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from tornado.ioloop import IOLoop

#: A job that is dropped stops at its next step. If it takes none for this long, it is killed.
_GRACE_SECONDS = 3.0


@dataclass(eq=False)
class Task:
    """A call of `job`, "module.function" in the package `jobs`.

    `listener` is told ("progress", (words, share or None)), then ("answer", data) or
    ("error", words). When a newer task takes its key, it may run until `patience` seconds after
    its start: that keeps pictures coming while a slider is dragged.
    """

    key: Hashable
    job: str
    arguments: tuple[Any, ...]
    listener: Callable[[str, Any], None]
    patience: float = 0.0
    started: float = 0.0
    dropped: float | None = None


class JobProcess:
    """One worker and its queue, which keeps the newest task of each key. Use it on the loop."""

    def __init__(self, loop: IOLoop) -> None:
        self._loop = loop
        self._waiting: dict[Hashable, Task] = {}
        self._running: Task | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._preparing = False

    def start(self) -> None:
        if self._process is not None:
            return
        # The worker imports the bifur that runs here, and nothing from the working folder.
        paths = os.pathsep.join(path for path in sys.path if path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bifur._explore.jobs"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": paths, "MPLBACKEND": "agg"},
            start_new_session=True,  # Ctrl-C is the server's to handle
        )
        self._preparing = True
        threading.Thread(target=self._read, args=(self._process,), daemon=True).start()

    def submit(self, task: Task) -> None:
        self.drop(task.key, patiently=True)
        self._waiting[task.key] = task
        self._next()

    def drop(self, key: Hashable, *, patiently: bool = False) -> None:
        self._waiting.pop(key, None)
        if (task := self._running) is not None and task.key == key:
            wait = task.started + task.patience - time.monotonic() if patiently else 0.0
            if wait > 0:
                self._loop.call_later(wait, self._interrupt, task)
            else:
                self._interrupt(task)

    def stop(self) -> None:
        process, self._process, self._running = self._process, None, None
        if process is not None:
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()  # type: ignore[union-attr]

    def _next(self) -> None:
        if self._running is None and self._waiting:
            self.start()
            self._running = task = self._waiting.pop(next(iter(self._waiting)))
            task.started = time.monotonic()
            self._send((task.job, task.arguments))

    def _interrupt(self, task: Task) -> None:
        if task is self._running and task.dropped is None:
            task.dropped = time.monotonic()
            self._send(None)
            self._loop.call_later(_GRACE_SECONDS, self._kill_if_stuck, task)

    def _kill_if_stuck(self, task: Task) -> None:
        if task is not self._running:
            return
        if self._preparing:  # its successor would have to import and compile the same
            self._loop.call_later(_GRACE_SECONDS, self._kill_if_stuck, task)
        else:
            self.stop()
            self._next()

    def _send(self, message: object) -> None:
        assert self._process is not None and self._process.stdin is not None
        with contextlib.suppress(OSError):  # the reader reports a worker's death
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def _read(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout is not None
        with process.stdout, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._loop.add_callback(self._received, process, *pickle.load(process.stdout))
        self._loop.add_callback(self._received, process, "died", None)

    def _received(self, process: object, kind: str, content: Any) -> None:
        if process is not self._process:
            return
        task = self._running
        if kind == "died":
            self.stop()
            kind, content = "error", "the computation crashed, or ran out of memory; try again"
        if kind == "progress":
            self._preparing, content = content[0], content[1:]
        else:
            self._preparing, self._running = False, None
            self._next()
        if task is not None and task.dropped is None:
            task.listener(kind, content)
