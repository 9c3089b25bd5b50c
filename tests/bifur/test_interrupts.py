import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from bifur import _interrupts
from bifur._progress import Progress
from tests.manual.pages import ROOT

SCRIPT = """
import os, random, signal, threading, time, bifur
signal.signal(signal.SIGINT, signal.default_int_handler)
def work():
    bifur.branch("two-predators-2a", cycles=True)
work()
random.seed(0)
for _ in range(60):
    timer = threading.Timer(random.uniform(0.01, 0.2), os.kill, (os.getpid(), signal.SIGINT))
    began = time.process_time()
    try:
        timer.start()
        while time.process_time() < began + 2.2:
            work()
        print("too late")
    except KeyboardInterrupt:
        print("stopped")
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""


def test_ctrl_c_stops_the_work_cleanly_at_any_moment():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split("\n")) == (0, ["stopped"] * 60 + [""]), done.stderr


STUCK = """
import ctypes, os, signal, threading
from bifur._interrupts import exit_soon_after_interrupt
signal.signal(signal.SIGINT, lambda *_: None)
exit_soon_after_interrupt()
threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
while True:
    ctypes.CDLL(None).sleep(30)
"""


@pytest.mark.skipif(os.name != "posix", reason="the watchdog needs a pipe for signals")
def test_a_command_ends_even_if_python_never_raises():
    assert subprocess.run([sys.executable, "-c", STUCK], cwd=ROOT, timeout=25).returncode == 130


@pytest.mark.parametrize("instead", [None, ImportError])
def test_an_interrupt_that_a_library_hides_is_raised_again(instead):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Progress("") as progress:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if instead:
                    raise instead from None
            progress.advance()
            pytest.fail("the work went on")
        with Progress("") as progress:
            progress.advance()
    finally:
        signal.signal(signal.SIGINT, usual)


def test_the_handler_is_never_interrupted_by_its_own_retry():
    # It may be running inside a call of Numba's, which an exception would crash.
    frame = SimpleNamespace(f_globals=vars(_interrupts), f_code=SimpleNamespace(co_name="handle"))
    assert not _interrupts._is_safe(frame)
