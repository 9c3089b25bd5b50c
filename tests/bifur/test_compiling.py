"""Engines that compile side by side."""

import math

import pytest

from bifur import _compiling
from bifur._cycles.warm_up import small_cycle
from bifur._progress import Progress
from bifur.continuation import _cache
from bifur.continuation._kernels import Kernels


def test_the_engine_of_cycles_is_warmed_without_that_of_equilibria(monkeypatch):
    for method in ("_run", "search"):
        monkeypatch.delattr(Kernels, method)
    assert small_cycle().period == pytest.approx(2 * math.pi)


@pytest.mark.parametrize(("cycles", "expected"), [(True, 1), (False, 0)])
def test_one_helper_starts_at_the_first_compile_and_is_ended(monkeypatch, cycles, expected):
    started, start = [], _compiling._start_helper
    monkeypatch.setattr(_compiling, "available_cores", lambda: 2)
    monkeypatch.setattr(_compiling, "_start_helper", lambda: started.append(start()) or started[0])
    with Progress("") as progress, _compiling.compiling_shown(progress, cycles=cycles):
        assert not started
        for _ in range(3):
            _cache.WATCHERS[-1]("equilibria")
    assert len(started) == expected and all(each.returncode is not None for each in started)
    assert not _cache.WATCHERS
