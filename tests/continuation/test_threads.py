"""The workers on the spare cores."""

import subprocess
import sys
import threading
from functools import partial

import pytest

from bifur.continuation import _threads
from bifur.continuation._threads import Jobs, evenly

MEETING = """
import os, threading, time
from bifur.continuation import _threads
_threads.available_cores, _threads._LINGER = (lambda: 2), 600
def meet():
    both = threading.Barrier(2, timeout=60)
    return sorted(_threads.Jobs([both.wait, both.wait]))
"""


def run(script):
    done = subprocess.run([sys.executable, "-c", MEETING + script], capture_output=True, timeout=90)
    return done.stdout.decode().split()


def test_results_come_in_order_and_an_error_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(_threads, "available_cores", lambda: 3)
    assert [*Jobs(partial(pow, k, 2) for k in range(40))] == [k * k for k in range(40)]
    with pytest.raises(ZeroDivisionError):
        list(Jobs(partial(divmod, 1, k) for k in (2, 1, 0)))
    assert {*Jobs([threading.get_ident] * 9, threaded=False)} == {threading.get_ident()}


def test_the_process_ends_once_the_job_in_hand_is_done_and_no_later():
    script = """
begun = threading.Event()
def slow(): begun.set(); time.sleep(0.2); print("finished")
jobs = _threads.Jobs([slow, lambda: print("next")])
begun.wait()
"""
    assert run(script) == ["finished"]


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_process_has_workers_of_its_own():
    script = "meet()\nif os.fork(): os.wait()\nprint(sum(meet()), flush=True)"
    assert run(script) == ["1", "1"]


def test_even_jobs_hold_each_item_once():
    for count in range(70):
        parts = [range(count)[part] for part in evenly(count, 16)]
        assert [k for part in parts for k in part] == [*range(count)]
        assert max(map(len, parts)) <= min(16, min(map(len, parts)) + 1)
