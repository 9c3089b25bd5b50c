"""Verdicts on models with kinks, against closed forms; and why maps and forcing get none."""

import math

import pytest

import bifur

VALUES = {"r": 1.1, "K": 3, "a": 1.3, "h": 0.6, "e": 0.45, "m": 0.2}
TYPE_2 = "(a*x/(1 + a*h*x))"


def predator_prey(f, gain=None, capacity="K", **values):
    equations = {"x": f"r*x*(1 - x/{capacity}) - {f}*y", "y": f"(e*{gain or f} - m)*y"}
    used = {name: value for name, value in VALUES.items() if name in f"{equations}"}
    return bifur.Model(equations, used | values)


def type_2(x):
    return 1.3 * x / (1 + 0.78 * x)


def checked(model, verdict, limit):
    found = bifur.classify(model)
    assert (found.verdict, found.warnings) == (verdict, ())
    assert found.breadth_limit == pytest.approx(limit, rel=1e-6)
    return found


def test_a_linear_response_with_a_ceiling_is_complete():
    checked(predator_prey("min(a*x, 1/h)"), "complete", 0.45 / 0.6)


def test_a_kink_that_is_never_reached_changes_nothing():
    found = checked(predator_prey(f"min({TYPE_2}, 2/h)"), "weak", 0)
    assert found.smallest_destabilising == pytest.approx(1 / 0.78, rel=1e-6)


def test_a_refuge_is_strong():
    """The risk to each prey rises until those outside it number sqrt(R/(a h))."""
    model = predator_prey("(a*max(x - R, 0)/(1 + a*h*max(x - R, 0)))", R=0.4)
    checked(model, "strong", 0.45 * type_2(math.sqrt(0.4 / 0.78)))


@pytest.mark.parametrize("unit", [1, 1e4])
def test_stability_can_end_at_a_kink(unit):
    """The response is b x² below their crossing, and of type 2 above it."""
    crossing = (math.sqrt(1 + 4 * 0.78 * 1.3 / 0.9) - 1) / (2 * 0.78)
    model = predator_prey(f"min(b*x^2, {TYPE_2})", b=0.9 / unit**2, a=1.3 / unit)
    found = checked(model, "strong", 0.45 * type_2(crossing))
    assert found.bands[0].upper_kind == "switch"
    hopf = 2 * crossing + 1 / 0.78
    assert found.smallest_destabilising == pytest.approx(unit * hopf, rel=1e-5)


def test_a_branch_can_turn_back_at_a_kink():
    """The gain peaks at x = 2, and beyond it lie saddles."""
    model = predator_prey("a*x", gain="a*min(x, 8/(2 + x))")
    (band,) = checked(model, "complete", 0.45 * 1.3 * 2).bands
    assert band.upper_kind == "switch"


@pytest.mark.parametrize("ceiling", [6, 1e9])
def test_a_second_resource_ends_the_enrichment(ceiling):
    model = predator_prey(TYPE_2, capacity="min(K, C)", C=ceiling)
    checked(model, "strong", 0.45 * (type_2(ceiling) - type_2((ceiling - 1 / 0.78) / 2)))


def test_a_stoichiometric_grazer_agrees_with_its_diagram():
    """Loladze, Kuang & Elser (2000). Poor food closes the band, and cycles start at K = a."""
    f, free = "c*x/(a + x)", "(P - theta*y)"
    equations = {
        "x": f"b*x*(1 - x/min(K, {free}/q)) - {f}*y",
        "y": f"e*min(1, {free}/x/theta)*{f}*y - m*y",
    }
    values = {"K": 0.75, "P": 0.025, "b": 1.2, "c": 0.81, "a": 0.25, "e": 0.8, "m": 0.25}
    model = bifur.Model(equations, values | {"theta": 0.03, "q": 0.0038})
    assert bifur.branch(model, m=(0, 1), K=100).bands == ()
    assert checked(model, "weak", 0).smallest_destabilising == pytest.approx(0.25, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            lambda: bifur.Model({"N": "N*exp(1 - N/K - m)"}, {"K": 1, "m": 0}, time="discrete"),
            "map",
        ),
        (lambda: bifur.Model({"N": "R*N/(1 + N)"}, {"R": 2}, time="discrete"), "map"),
        (lambda: predator_prey(TYPE_2, capacity="(K*(2 + sin(t)))"), "forced"),
    ],
)
def test_maps_and_forced_models_are_never_taken_for_autonomous_flows(model, words):
    found = bifur.classify(model())
    assert (found.verdict, found.complete) == ("undetermined", False)
    assert words in found.headline
