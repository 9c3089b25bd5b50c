"""PyDSTool really runs here. Its results are held against closed forms and the native engine."""

import numpy as np
import pytest
import shapely

import bifur
from tests.bifur.backend.support import BAZYKIN, BUDWORM, CLOSE_POINTS, model_of


def only(items, kind):
    (item,) = (each for each in items if each.kind == kind)
    return item


def test_rosenzweig_macarthur_diagram_has_its_closed_forms():
    result = bifur.diagram("rosenzweig-macarthur", backend="pydstool")
    native = bifur.diagram("rosenzweig-macarthur")
    assert isinstance(result, bifur.Diagram) and result.complete and result.warnings == ()
    r, a, h, e, mx = 1.42, 0.77, 0.5, 0.36, 0.145
    for kind, slope, offset in (("transcritical", 1, 0), ("hopf", 2, 1 / (a * h))):
        curve, ours = only(result.curves, kind), only(native.curves, kind)
        prey = curve.y / (a * (e - h * curve.y))
        assert curve.x == pytest.approx((slope * prey + offset) / (1 - mx / r), abs=1e-6)
        assert (curve.y.min(), curve.x.max()) == (0, 50)
        # All vertices but the start are PyCont's own, and dense enough to stand for the curve.
        assert np.isin(curve.x[1:-1], ours.x).sum() <= 1
        lines = (shapely.linestrings(c.x / 50, c.y / 0.8) for c in (curve, ours))
        assert shapely.hausdorff_distance(*lines) < 2e-5
    assert [region.label for region in result.regions] == [each.label for each in native.regions]
    shares = [region.share for region in native.regions]
    assert [region.share for region in result.regions] == pytest.approx(shares, abs=1e-5)
    assert result.audit.agreed == result.audit.probes


def test_inducible_defence_branch_has_the_published_points():
    # Kovach-Orr (2014), chapter 3, recomputed with AUTO-07p.
    result = bifur.branch("inducible-post-encounter", K=(0, 50), m=0.15, backend="pydstool")
    hopf, invasion = only(result.points, "hopf"), only(result.points, "transcritical")
    assert hopf.parameters["K"] == pytest.approx(3.6174192284716, abs=1e-9)
    assert hopf.frequency == pytest.approx(0.2712132563954, abs=1e-9)
    assert hopf.criticality == "supercritical"
    assert invasion.parameters["K"] == pytest.approx(0.7612614424, abs=1e-9)
    assert invasion.invader == ("y",)
    assert np.ravel(result.bands) == pytest.approx([0.7612614424, 3.6174192284716], abs=1e-8)
    assert result.complete and len(result.branches) == 3


@pytest.mark.parametrize(
    ("model", "ranges", "curves", "points"),
    [
        ("inducible-post-encounter", {}, {"hopf", "transcritical"}, set()),
        ("web-1", {}, {"hopf", "transcritical"}, None),
        (BAZYKIN, {"a": (0, 1), "d": (0, 1)}, {"fold", "hopf"}, {"cusp", "bogdanov-takens"}),
    ],
    ids=["inducible defence", "tritrophic web", "folds"],
)
def test_both_back_ends_agree(model, ranges, curves, points):
    check = bifur.cross_check(model, **ranges)
    assert check.agrees and 0 < check.largest_distance < 1e-5, check
    assert {curve.kind for curve in check.curves} >= curves
    assert points is None or {point.kind for point in check.points} >= points


def test_fold_curve_and_cusp_have_their_closed_form():
    # Ludwig, Jones and Holling (1978).
    result = bifur.diagram(BUDWORM, r=(0.05, 1), K=(1, 30), backend="pydstool")
    curve = only(result.curves, "fold")
    x = curve.states["x"]
    assert curve.x == pytest.approx(2 * x**3 / (1 + x**2) ** 2, abs=1e-8)
    assert curve.y == pytest.approx(2 * x**3 / (x**2 - 1), abs=1e-7)
    cusp = {"r": 3 * 3**0.5 / 8, "K": 3 * 3**0.5}
    assert only(result.points, "cusp").parameters == pytest.approx(cusp, abs=1e-8)
    assert result.complete


def test_close_points_are_not_stepped_over():
    result = bifur.branch(CLOSE_POINTS, p=(0, 1), backend="pydstool")
    assert [point.kind for point in result.points] == ["fold", "hopf", "fold", "hopf"]
    values = [point.parameters["p"] for point in result.points]
    assert values == pytest.approx([0.1312014, 0.1315513, 0.1318027, 0.1325024], abs=1e-7)


def test_a_pitchfork_is_found_from_its_arms_too():
    model = model_of({"u": "-u*(p + u^2)"}, {"p": 0.1}, signed=["u"])
    check = bifur.cross_check(bifur.branch(model, p=(-1, 1)))
    assert check.agrees and len(check.curves) == 2
    assert [point.parameters["p"] for point in check.points] == pytest.approx([0, 0], abs=1e-9)


def test_a_closed_curve_closes():
    model = model_of({"x": "1 - p^2 - q^2 - x^2"}, {"p": 0, "q": 0}, signed=["x"])
    circle = only(bifur.diagram(model, p=(-2, 2), q=(-2, 2), backend="pydstool").curves, "fold")
    assert np.hypot(circle.x, circle.y) == pytest.approx(1, abs=1e-9)
    assert abs(shapely.Polygon(np.c_[circle.x, circle.y]).area) == pytest.approx(np.pi, abs=1e-3)
    assert (circle.x[0], circle.y[0]) == pytest.approx((circle.x[-1], circle.y[-1]))


def test_a_pitchfork_curve_with_awkward_names():
    model = model_of({"e1": "-e1*(pi1 + tau^2 + e1^2)"}, {"pi1": 0, "tau": 0}, signed=["e1"])
    result = bifur.diagram(model, pi1=(-1, 1), tau=(-0.7, 0.8), backend="pydstool")
    curve = only(result.curves, "pitchfork")
    assert curve.x == pytest.approx(-(curve.y**2), abs=1e-9)
    assert result.complete


def places(result, name):
    return sorted(point.parameters[name] for point in result.points)


@pytest.mark.parametrize("speed", [0.1, 1e-7])
def test_a_frequency_ends_at_its_bound(speed):
    # The mixed state has p = (r - 0.3)/0.5, so it enters at r = 0.3 and leaves at r = 0.8.
    equations = {"n": "n*(r - 0.3*p - n)", "p": "v*p*(1 - p)*(n - 0.3 - 0.2*p)"}
    model = model_of(equations, {"r": 1, "v": speed}, bounds={"p": [0, 1]})
    result = bifur.branch(model, r=(0.31, 2), backend="pydstool")
    (mixed,) = (each for each in result.branches if np.ptp(each.states["p"]) > 0.5)
    assert mixed.states["p"] == pytest.approx((mixed.values - 0.3) / 0.5, abs=1e-6)
    assert (mixed.values.max(), mixed.states["p"].max()) == pytest.approx((0.8, 1), abs=1e-6)
    assert places(result, "r") == pytest.approx([0.8] * len(result.points), abs=1e-6)
    assert result.points and result.complete


def test_a_total_that_is_only_in_a_start_is_varied():
    # The consumer needs N = d/a, which the total must exceed.
    equations = {"N": "d*P - a*N*P", "P": "a*N*P - d*P"}
    parameters = {"a": 2, "d": 0.5, "total": 1}
    model = model_of(equations, parameters, initial={"N": "0.9*total", "P": "0.1*total"})
    result = bifur.branch(model, total=(0.1, 2), backend="pydstool")
    assert places(result, "total") == pytest.approx([0.25]) and result.complete


def test_an_undeclared_signed_state_crosses_zero():
    # FitzHugh's nerve has its Hopf points where v² = 1 - b c.
    model = model_of({"v": "v - v^3/3 - w + J", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"J": 0})
    result = bifur.branch(model, J=(0, 2), backend="pydstool")
    v = np.sqrt(1 - 0.064) * np.array([-1, 1])
    assert places(result, "J") == pytest.approx((v + 0.7) / 0.8 - v + v**3 / 3, abs=1e-8)
    assert result.complete and result.signed == ("v", "w")
