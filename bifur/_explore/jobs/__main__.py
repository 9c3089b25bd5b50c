"""A worker: it reads pickled jobs from the server, and writes their progress and answers."""

import gc
import importlib
import os
import pickle
import queue
import sys
import threading
import time
import traceback
import warnings
from typing import Any

from bifur import _progress
from bifur.models._errors import ComputationError, InputError

#: Quick jobs end before their first report, so the page does not flicker.
_REPORT_SECONDS = 0.3


class JobRunner:
    """Jobs run in the main thread. One thread listens to the server, and one reports to it."""

    def __init__(self) -> None:
        # What a library prints must not fall among the messages.
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        self._jobs: queue.SimpleQueue[tuple[str, tuple[Any, ...]]] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._dropped = False
        self._started: float | None = None
        self._step: tuple[str, float | None] = ("", None)

    def serve(self) -> None:
        _progress.listeners.append(self._on_step)
        for helper in (self._listen, self._report):
            threading.Thread(target=helper, daemon=True).start()
        for module in ("plane", "point"):
            importlib.import_module(f"bifur._explore.jobs.{module}")
        while True:
            outcome = self._outcome(*self._jobs.get())
            with self._lock:
                self._started = None
                self._send(*outcome)

    def _outcome(self, job: str, arguments: tuple[Any, ...]) -> tuple[str, Any]:
        module, function = job.split(".")
        try:
            jobs = importlib.import_module(f"bifur._explore.jobs.{module}")
            return "answer", getattr(jobs, function)(*arguments)
        except KeyboardInterrupt:
            return "error", "dropped"
        except (InputError, ComputationError) as error:
            return "error", str(error)
        except Exception as error:
            traceback.print_exc()
            return "error", f"a fault in bifur ({type(error).__name__}: {error}); please report it"

    def _on_step(self, description: str, done: float, total: float | None) -> None:
        self._step = description, done / total if total else None
        if self._dropped and not description.startswith("Compiling"):
            raise KeyboardInterrupt

    def _listen(self) -> None:
        try:
            while True:
                message = pickle.load(sys.stdin.buffer)
                self._dropped = message is None
                if message is not None:
                    self._step, self._started = ("", None), time.monotonic()
                    self._jobs.put(message)
        finally:
            os._exit(0)  # the server has gone

    def _report(self) -> None:
        while True:
            time.sleep(_REPORT_SECONDS / 3)
            with self._lock:
                if self._started and time.monotonic() - self._started > _REPORT_SECONDS:
                    preparation = _preparation(self._step[0])
                    step = (preparation, None) if preparation else self._step
                    self._send("progress", (bool(preparation), *step))

    def _send(self, kind: str, content: Any) -> None:
        try:
            self._output.write(pickle.dumps((kind, content)))
            self._output.flush()
        except OSError:
            os._exit(0)


def _preparation(description: str) -> str:
    """Words for the present work, if it is of the kind that is done only once."""
    stacks = map(traceback.walk_stack, sys._current_frames().values())
    modules = {frame.f_globals.get("__name__") for stack in stacks for frame, _ in stack}
    if description.startswith("Compiling") or "bifur.continuation._compiler" in modules:
        return "Compiling, once after installing"
    return "Starting" if "importlib._bootstrap" in modules else ""


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # what matters to the user is in the results
    gc.set_threshold(50_000)  # importing sympy and Numba makes many objects and no garbage
    JobRunner().serve()
