import subprocess
import sys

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
