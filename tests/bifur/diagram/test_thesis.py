"""Kovach-Orr (2014): closed forms, and its tables as separate scripts recompute them."""

import numpy as np
import pytest
import sympy as sp

import bifur
from tests.bifur.diagram.support import assert_clean, close, diagram_of, values_of

PRE, POST, EATEN = (
    f"inducible-{k}" for k in ("pre-encounter", "post-encounter", "post-consumption")
)


def test_rosenzweig_macarthur_curves_lie_on_their_closed_forms():
    hopf, transcritical = diagram_of("rosenzweig-macarthur").curves

    def mortality(x):
        return 0.36 * 0.77 * x / (1 + 0.77 * 0.5 * x)

    share = 1 - 0.145 / 1.42
    assert transcritical.y == close(mortality(transcritical.x * share), 1e-10)
    assert hopf.y == close(mortality((hopf.x * share - 1 / 0.385) / 2), 1e-9)
    assert (hopf.x.min(), hopf.y.min(), hopf.x.max()) == close((1 / 0.385 / share, 0, 50), 1e-8)
    assert (hopf.lyapunov < 0).all()
    # Smooth when drawn: between its vertices a curve is within a tenth of a pixel.
    between = np.linspace(0.5, 50, 5000)
    drawn = np.interp(between, transcritical.x, transcritical.y)
    assert drawn == close(mortality(between * share), 1e-4)


@pytest.mark.parametrize("key", ["f2", "f3", "f4", "f4b", "f5a", "f5b", "f6", "f7"])
def test_response_curves_lie_on_their_closed_forms(key):
    model, result = bifur.load(f"response-{key}"), diagram_of(f"response-{key}")
    x, y = model.equations
    values = {model.symbols[name]: value for name, value in (model.parameters | {"m": 0}).items()}
    response = (model.equations[y] / y).subs(values)
    f, slope = sp.lambdify(x, response), sp.lambdify(x, response.diff(x))
    assert_clean(result)
    for curve in result.curves:
        inside = curve.y > 1e-4
        g = curve.states["x"][inside]
        capacity = g if curve.kind == "transcritical" else g + g * f(g) / (f(g) - g * slope(g))
        assert curve.y[inside] == close(f(g), 1e-9)
        assert curve.x[inside] == pytest.approx(capacity, rel=1e-8)


@pytest.mark.parametrize(
    ("key", "expected"),
    {
        "f2": [8.18181818], "f3": [8.19440277], "f4": [7.96692793], "f4b": [7.96692793],
        "f5a": [4.29309634, 7.87976585], "f5b": [0.934795707, 2.33017096, 8.16713139],
        "f6": [2.45052703, 7.95875901], "f7": [0.0455682261, 8.21267924],
    }.items(),
)  # fmt: skip
def test_hopf_points_of_the_responses(key, expected):
    assert values_of(diagram_of(f"response-{key}").section(K=100), "hopf") == close(expected, 1e-8)


def test_f7_has_a_fold_at_high_enrichment():
    result = bifur.diagram("response-f7", K=(0, 2000), m=(0, 10))
    (fold,) = (curve for curve in result.curves if curve.kind == "fold")
    assert fold.y == close(np.full(len(fold.y), 9.2788071), 1e-7)
    assert fold.x.min() == close(469.195, 1e-3)
    assert_clean(result)


@pytest.mark.parametrize(
    ("name", "threshold"),
    [("rosenzweig-macarthur", 2.8928), (PRE, 6.1883), (POST, 1.4308), (EATEN, 2.9765)],
)
def test_table_3_1(name, threshold):
    assert diagram_of(name).smallest_destabilising == close(threshold, 5e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (PRE, [0.169577337, 0.561440143, 0.719991091]),
        (POST, [0.259556235, 0.326906079, 0.346152856]),
        (EATEN, [0.187521305, 0.307297596, 0.346151941]),
    ],
)
def test_hopf_points_of_the_defences(name, expected):
    found = [values_of(bifur.branch(name, K=K, m=(0, 0.8)), "hopf") for K in (10, 50, 1e6)]
    assert np.ravel(found) == close(expected, 1e-9)


@pytest.mark.parametrize(
    ("first", "second", "K", "m"),
    [
        ("rosenzweig-macarthur", POST, 4.99933, 0.19218),
        (PRE, POST, 14.19057, 0.28279),
        (PRE, EATEN, 10.86182, 0.19741),
    ],
)
def test_table_3_2(first, second, K, m):
    crossings = diagram_of(first).crossings(diagram_of(second))
    (crossing,) = (each for each in crossings if each["m"] > 0.1)
    assert crossing == close({"K": K, "m": m}, 5e-6)
    for name in (first, second):
        section = diagram_of(name).section(K=crossing["K"])
        assert values_of(section, "hopf") == close([crossing["m"]], 1e-9)


def test_post_encounter_along_enrichment():
    transcritical, hopf = bifur.branch(POST, K=(0, 50), m=0.15).points
    assert transcritical.parameters["K"] == close(0.7612614424, 1e-10)
    assert transcritical.invader == ("y",)
    assert (hopf.parameters["K"], hopf.frequency) == close(
        (3.6174192284716, 0.2712132563954), 1e-12
    )
    assert hopf.criticality == "supercritical"


def test_limiting_defences():
    assert diagram_of(PRE, a2=0).smallest_destabilising is None
    assert diagram_of(PRE, a2=0.01).smallest_destabilising is None
    rich = bifur.branch(PRE, a2=0.01, K=1e6, m=(0, 0.8))
    assert values_of(rich, "hopf") == close([0.719670269], 1e-9)
    sliver = [values_of(diagram_of(EATEN, e2=0).section(K=K), "hopf") for K in (5, 10, 20)]
    assert np.ravel(sliver) == close([0.000194, 0.000233, 0.000127], 5e-7)
    assert diagram_of(EATEN, e2=0).regime_at(K=10, m=1e-4).stable_coexistence == 0


@pytest.mark.parametrize(
    ("name", "settings", "edges"),
    [
        ("web-1", {"K": 10}, [0.407482, 0.446338]),
        ("web-6", {"K": 10}, [0.118256, 0.261143]),
        ("web-6", {"K": 50}, [0.295638, 0.333062]),
        ("web-6", {"K": 1e5}, [0.344343, 0.364838]),
        (
            "web-7",
            {"K": 10, "mu": 0.15},
            [0.239863, 0.24797, 0.274131, 0.334794, 0.407482, 0.446338],
        ),
        ("web-8", {"K": 10}, [0.214302, 0.446338]),
        ("web-8", {"K": 50}, [0.284077, 0.287924, 0.357613, 0.458632]),
        ("web-10", {"K": 10}, [0.048677, 0.261143]),
        ("web-10", {"K": 50}, [0.081377, 0.333062]),
        ("web-10", {"K": 1e5}, [0.100705, 0.364838]),
    ],
)
def test_stable_bands_of_the_webs(name, settings, edges):
    result = bifur.branch(name, m=(0, 0.8), **settings)
    assert np.ravel(result.bands) == close(edges, 5e-7)
    assert_clean(result)


def test_web_7_shows_its_separate_bands_as_regions():
    result = diagram_of("web-7", mu=0.15)
    labels = [result.regime_at(K=10, m=m).label for m in (0.244, 0.26, 0.3, 0.42)]
    assert labels == [
        "stable coexistence of Pu, Hd, C",
        "unstable coexistence (oscillation expected)",
        "stable coexistence",
        "stable coexistence of Pu, Hu, C",
    ]
    assert set(labels) <= {region.label for region in result.regions}
    assert result.breadth(K=10) == close(0.008107 + 0.060663 + 0.038856, 2e-6)


@pytest.mark.parametrize("name", list(bifur.catalogue()))
def test_every_catalogue_diagram_passes_its_audit(name):
    result = diagram_of(name)
    assert_clean(result)
    assert result.audit.agreed == result.audit.probes >= 200
    assert sum(region.share for region in result.regions) == close(1, 1e-9)
    assert "boundary" not in {curve.kind for curve in result.curves}
