"""The child process in which PyDSTool runs: its start, its time limit and its end."""

import contextlib
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from bifur._progress import time_limit
from bifur.models._errors import ComputationError, InputError
from bifur.models._model import Model

TIME_LIMIT_VARIABLE = "BIFUR_PYDSTOOL_SECONDS"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def check_ready(model: Model | None = None) -> None:
    """Refuse, before the survey, what would stop PyDSTool from starting after it."""
    if model is not None:
        check_smooth_flow(model)
    time_limit(TIME_LIMIT_VARIABLE)
    if importlib.util.find_spec("PyDSTool") is None:
        raise ComputationError(
            "PyDSTool is missing; run pip install pydstool==0.91.0, or use the native back end"
        )


def check_smooth_flow(model: Model) -> None:
    kinds = {
        "is a map": model.time == "discrete",
        "depends on time": model._time is not None,
        "has kinks": model._is_kinked,
    }
    if found := [kind for kind, holds in kinds.items() if holds]:
        raise InputError(
            "the PyDSTool back end traces the equilibria of smooth, unforced differential "
            f"equations, and this model {found[0]}; use the native back end"
        )


class Child:
    """A context manager. On leaving it, the process and its folder are gone."""

    def __enter__(self) -> "Child":
        self._seconds, self._expired = time_limit(TIME_LIMIT_VARIABLE), False
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="bifur-", ignore_cleanup_errors=True)
            )
            self._log = Path(folder, "log")
            self._process = _start(folder, stack.enter_context(self._log.open("wb")))
            stack.callback(self._stop)
            timer = threading.Timer(self._seconds, self._expire)
            timer.daemon = True
            timer.start()
            stack.callback(timer.join)
            stack.callback(timer.cancel)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def ask(self, task: str, *arguments: Any) -> Any:
        try:
            pickle.dump((task, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise ComputationError(self._cause()) from error

    def _cause(self) -> str:
        if self._expired:
            return (
                f"PyDSTool did not finish within {self._seconds:g} s; narrow the ranges, raise "
                f"{TIME_LIMIT_VARIABLE}, or use the native back end"
            )
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        lines = self._log.read_text("utf-8", "replace").strip().splitlines()
        last_words = lines[-1] if lines else f"exit status {self._process.returncode}"
        return (
            f"PyDSTool failed ({last_words[:200]}); check that pydstool 0.91.0 is installed, or "
            "use the native back end"
        )

    def _expire(self) -> None:
        self._expired = True
        self._process.kill()

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()


def _start(folder: str, log: Any) -> Any:
    # The child must import the same packages as we do, from another working folder.
    given = [each for each in os.environ.get("PYTHONPATH", "").split(os.pathsep) if each]
    paths = os.pathsep.join(os.path.abspath(each) for each in (*given, *sys.path))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", "-m", "bifur.continuation._pycont"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=folder,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths},
        )
    except OSError as error:
        raise ComputationError(
            f"PyDSTool's process could not be started ({error}); use the native back end"
        ) from error
