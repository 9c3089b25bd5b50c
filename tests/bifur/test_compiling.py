"""Engines that compile side by side."""

import math

import pytest

import bifur
from bifur import _compiling
from bifur._cycles.warm_up import small_cycle
from bifur._progress import Progress
from bifur.continuation import _cache, _warm_up
from bifur.continuation._equilibria import entry
from bifur.continuation._kernels import Kernels


def test_the_engine_of_cycles_is_warmed_without_that_of_equilibria(monkeypatch):
    for method in ("_run_in", "search"):
        monkeypatch.delattr(Kernels, method)
    assert small_cycle().period == pytest.approx(2 * math.pi)


def test_the_tracer_is_warmed_for_the_arguments_that_a_diagram_gives_it():
    bifur.diagram("web-1")
    _warm_up.compile_tracer()
    assert len(entry.run._entries) == 1


@pytest.mark.parametrize(
    ("cycles", "cores", "expected"), [(True, 2, 1), (True, 8, 2), (False, 8, 1), (False, 1, 0)]
)
def test_helpers_start_at_the_first_compile_and_are_ended(monkeypatch, cycles, cores, expected):
    started, start = [], _compiling._start_helper

    def noted(module):
        started.append(start(module))
        return started[-1]

    monkeypatch.setattr(_compiling, "available_cores", lambda: cores)
    monkeypatch.setattr(_compiling, "_start_helper", noted)
    with Progress("") as progress, _compiling.compiling_shown(progress, cycles=cycles):
        assert not started
        for _ in range(3):
            _cache.WATCHERS[-1]("equilibria")
    assert len(started) == expected and all(each.returncode is not None for each in started)
    assert not _cache.WATCHERS
