"""Ctrl-C at many moments: `python -m benchmarks.interrupts [calls] [commands]`.

`calls` tries every moment at once: a timer ticks throughout each Python call, and the longest time
between two ticks at which Ctrl-C would be raised is the longest that it could take. Run it with
BIFUR_CACHE_DIR set to an empty folder to include the first compile.
`commands` sends real signals at seeded moments, and reads the status and the delay.
"""

import random
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from types import FrameType

import bifur
from bifur._interrupts import _is_safe

MOST_SECONDS, _TICK = 2.0, 0.01
_CALLS: dict[str, Callable[[], object]] = {
    "equilibria": lambda: bifur.equilibria("web-9"),
    "branch": lambda: bifur.branch("web-1", K=(1, 20), m=0.3, cycles=True),
    "diagram": lambda: bifur.diagram("web-9", cycles=True),
    "classify": lambda: bifur.classify("inducible-post-encounter"),
    "invade": lambda: bifur.invade("chemostat", "A1"),
    "simulate": lambda: bifur.simulate("web-9", 1e5),
    "sweep": lambda: bifur.sweep("web-9", K=[5, 10, 20], m=[0.1, 0.2, 0.3], protocol="rescue"),
}
#: Each with the latest moment that is tried, in seconds, and the number of trials.
_COMMANDS = {
    "diagram web-9 --cycles": (12.0, 12),
    "branch web-1 --vary K=1:20 --set m=0.3 --cycles": (4.0, 6),
    "diagram web-9": (2.0, 4),
    "diagram web-1 --prove": (4.0, 4),
    "classify inducible-post-encounter --vary h2=0.1:2": (3.0, 4),
    "invade chemostat --invader A1": (1.5, 4),
    "simulate web-9 --until 1e7": (3.0, 4),
    "sweep web-9 --grid K=1:20:400 --grid m=0.1:0.7:400 --protocol rescue": (3.0, 4),
    "reproduce": (4.0, 4),
}


def longest_wait(work: Callable[[], object]) -> tuple[float, str]:
    """In seconds of the main thread's own time, which load does not lengthen, and its place."""
    last, worst = time.thread_time(), (0.0, "")

    def tick(number: int, frame: FrameType | None) -> None:
        nonlocal last, worst
        if frame and _is_safe(frame):
            now = time.thread_time()
            last, worst = now, max(worst, (now - last, frame.f_code.co_qualname))

    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return worst


def interrupted(arguments: Sequence[str], moment: float) -> tuple[int, float, str] | None:
    """The status, the delay and the errors; None if the command had ended by then."""
    with subprocess.Popen(
        [sys.executable, "-m", "bifur", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.wait(moment)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGINT)
            began, errors = time.perf_counter(), process.communicate()[1]
            # A shell reports a death by the signal, before bifur has started, as 130 too.
            status = 130 if process.returncode == -signal.SIGINT else process.returncode
            return status, time.perf_counter() - began, errors
    return None


def main(parts: Sequence[str]) -> int:
    failures, moments = 0, random.Random(0)
    for name, work in _CALLS.items() if not parts or "calls" in parts else ():
        seconds, place = longest_wait(work)
        failures += seconds > MOST_SECONDS
        print(f"{name:11} at most {seconds:4.2f} s, in {place}", flush=True)
    for command, (latest, count) in _COMMANDS.items() if not parts or "commands" in parts else ():
        trials = (interrupted(command.split(), moments.uniform(0.1, latest)) for _ in range(count))
        results = [each for each in trials if each]
        wrong = [each for each in results if each[0] != 130 or each[1] > MOST_SECONDS]
        delay, failures = max((each[1] for each in results), default=0), failures + len(wrong)
        print(f"{command:55} {len(results)} signals, at most {delay:4.2f} s", *wrong, flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
