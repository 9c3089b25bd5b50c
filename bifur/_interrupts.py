"""Ctrl-C that waits for a safe moment.

Numba calls back into Python to convert a kernel's arguments and results, and does not expect an
exception there: one crashes the process. A finaliser or a callback of LLVM swallows it instead.
"""

import _thread
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.005
#: A command has this long to tidy up.
_GRACE_SECONDS = 1.2
#: Numba itself, and the constructors of the records that kernels return.
_CALLED_BY_KERNELS = ("numba", "namedtuple_", "enum")


#: Not empty from Ctrl-C until the work that it was meant for has ended. An Event could deadlock.
_pressed: list[int] = []


@contextmanager
def safe_interrupts() -> Iterator[None]:
    """Within this, Ctrl-C is raised only where it is safe. A user's own handler is left alone."""
    if not _is_main() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    retry: threading.Timer | None = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal retry
        _pressed.append(number)
        if retry is not None:
            retry.cancel()
        retry = None
        if _is_safe(frame):
            raise KeyboardInterrupt
        retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
        retry.start()

    _pressed.clear()
    try:
        signal.signal(signal.SIGINT, handle)
        yield
    except Exception:
        # An import, or a library's own handler, may have made another error of it.
        if not _pressed:
            raise
    finally:
        was_pressed = bool(_pressed)
        _pressed.clear()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if retry is not None:
            retry.cancel()
    if was_pressed:
        raise KeyboardInterrupt


def raise_if_interrupted() -> None:
    """Call between pieces of work, in case a library has swallowed the KeyboardInterrupt."""
    if _pressed and _is_main():
        raise KeyboardInterrupt


def exit_soon_after_interrupt() -> None:
    """End a command's process with status 130, even while LLVM keeps Python from its handlers."""
    if os.name != "posix":
        return
    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(heard, 1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_SECONDS)
        os._exit(130)

    threading.Thread(target=watch, daemon=True).start()


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_safe(frame: FrameType | None) -> bool:
    """Whether no call of Numba's lies between bifur and this frame, unless it is a compilation."""
    in_numba = False
    while frame is not None:
        package, function = (
            frame.f_globals.get("__name__", "").partition(".")[0],
            frame.f_code.co_name,
        )
        # Under load a retry can arrive while the handler itself still runs, wherever that was.
        in_handler = function == "handle" and frame.f_globals is globals()
        if package == "llvmlite" or function == "__del__" or in_handler:
            return False
        if package == "bifur" or function == "compile_extra":
            return package != "bifur" or not in_numba
        in_numba |= package.startswith(_CALLED_BY_KERNELS)
        frame = frame.f_back
    return True
