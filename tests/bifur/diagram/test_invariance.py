"""Units, the order of the equations and repetition change no curve and no label."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely

import bifur
from benchmarks.random_webs import compare
from tests.bifur.diagram.support import assert_clean, close, diagram_of, model_of

LORENZ = {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}
MODELS = ["inducible-post-encounter", "web-7", "two-predators-2a", "chemostat", "lorenz"]


def original(name):
    if name == "lorenz":
        window = {"r": [0, 40], "s": [1, 30]}
        return model_of(LORENZ, {"r": 28, "s": 10}, signed="all", window=window)
    return bifur.load(name)


def transformed(model, factors, speed=1.0, order=None):
    """State i is measured in units that make it factors[i] times larger."""
    states = list(model.equations)
    old = {state: state / factor for state, factor in zip(states, factors, strict=True)}
    equations = {
        states[i]: speed * factors[i] * model.equations[states[i]].xreplace(old)
        for i in (range(len(states)) if order is None else order)
    }
    options = {"levels": model.levels, "signed": model.signed, "window": model.window}
    return bifur.Model(equations, model.parameters, **options)


def areas(result):
    totals = {}
    for region in result.regions:
        key = (region.coexistence_equilibria, *sorted(map(str, map(sorted, region.stable_states))))
        totals[key] = totals.get(key, 0) + region.share
    return totals


def assert_same(result, reference):
    assert_clean(result)
    assert areas(result) == close(areas(reference), 1e-5)
    size = np.ptp(list(reference.window.values()), axis=1)

    def drawing(diagram):
        paths = {}
        for c in diagram.curves:
            key = (c.kind, *sorted(c.species), *sorted(c.invader))
            paths.setdefault(key, []).append(np.column_stack([c.x, c.y]) / size)
        return paths

    ours, theirs = drawing(result), drawing(reference)
    assert {k: len(v) for k, v in ours.items()} == {k: len(v) for k, v in theirs.items()}
    for key in ours:
        lines = [shapely.MultiLineString(paths[key]) for paths in (ours, theirs)]
        assert shapely.hausdorff_distance(*lines) < 2e-5
    assert [p.kind for p in result.points] == [p.kind for p in reference.points]
    for point, twin in zip(result.points, reference.points, strict=True):
        assert point.parameters == close(twin.parameters, 1e-8)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", [0, 1])
def test_units_time_and_order(name, seed):
    model, rng = original(name), np.random.default_rng(seed)
    n = len(model.states)
    factors = [1e6 if (k + seed) % 2 else 1e-6 for k in range(n)]
    changed = transformed(model, factors, (1e-4, 3e3)[seed], rng.permutation(n))
    assert_same(bifur.diagram(changed), bifur.diagram(model))


def test_a_parameter_in_other_units():
    model = bifur.load("web-1")
    K = model.symbols["K"]
    equations = {state: right.subs(K, K / 1e6) for state, right in model.equations.items()}
    other = bifur.Model(equations, model.parameters | {"K": 5e6})
    result = bifur.diagram(other, K=(0, 5e7), m=(0, 0.8))
    assert areas(result) == close(areas(diagram_of("web-1")), 1e-5)


def test_runs_repeat_exactly_even_in_threads():
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: bifur.diagram("web-8").to_dict(), range(2))
    assert str(first) == str(second)


def test_a_window_a_thousand_times_wider_keeps_the_thin_band():
    result = bifur.diagram("rosenzweig-macarthur", K=(0, 50_000), m=(0, 0.8))
    (band,) = (region for region in result.regions if region.stable_coexistence)
    assert band.polygon[0][:, 0].max() == 50_000
    assert result.smallest_destabilising == close(1 / 0.385 / (1 - 0.145 / 1.42), 1e-7)
    assert_clean(result)


@pytest.mark.parametrize("seed", [4, 9, 11, 100])
def test_labels_agree_with_brute_force_on_random_webs(seed):
    result = compare(seed)
    assert result.complete and result.disagreements == []
