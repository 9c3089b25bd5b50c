"""Ctrl-C that waits for a safe moment.

Numba calls back into Python to convert a kernel's arguments and results, and does not expect an
exception there: one crashes the process. A finaliser or a callback of LLVM swallows it instead.
"""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.005
#: Numba itself, and the constructors of the records that kernels return.
_CALLED_BY_KERNELS = ("numba", "namedtuple_", "enum")


@contextmanager
def safe_interrupts() -> Iterator[None]:
    """Within this, Ctrl-C is raised only where it is safe. A user's own handler is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    retry: threading.Timer | None = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal retry
        if retry is not None:
            retry.cancel()
        retry = None
        if _is_safe(frame):
            raise KeyboardInterrupt
        retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
        retry.start()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if retry is not None:
            retry.cancel()
            raise KeyboardInterrupt


def _is_safe(frame: FrameType | None) -> bool:
    """Whether no call of Numba's lies between bifur and this frame, unless it is a compilation."""
    in_numba = False
    while frame is not None:
        package, function = (
            frame.f_globals.get("__name__", "").partition(".")[0],
            frame.f_code.co_name,
        )
        if package == "llvmlite" or function == "__del__":
            return False
        if package == "bifur" or function == "compile_extra":
            return package != "bifur" or not in_numba
        in_numba |= package.startswith(_CALLED_BY_KERNELS)
        frame = frame.f_back
    return True
