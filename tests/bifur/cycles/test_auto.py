"""The cycle points that AUTO-07p finds on its demonstration problems, with no start given."""

import json
from pathlib import Path

import pytest

import bifur
from tests.bifur.cycles.support import model_of, values_of

CASES = json.loads(Path(__file__).with_name("auto_cycles.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_points_periods_and_extremes(name):
    case = CASES[name]
    model = model_of(case["equations"], case["parameters"], signed=case["signed"])
    diagram = bifur.branch(model, {k: tuple(v) for k, v in case["vary"].items()}, cycles=True)
    for expected in case["points"]:
        if expected["kind"] == "value":
            # The reference has one of two mirror images.
            orbits = diagram.cycles_at(expected["at"])
            orbit = min(
                orbits,
                key=lambda each: abs(
                    each.maximum[model.states[0]] - expected["max"][model.states[0]]
                ),
            )
            assert orbit.period == pytest.approx(expected["period"], rel=1e-6)
            assert orbit.maximum == pytest.approx(expected["max"], abs=1e-5)
            assert orbit.minimum == pytest.approx(expected["min"], abs=1e-5)
        else:
            points = [p for p in diagram.points if p.kind == expected["kind"]]
            point = min(points, key=lambda each: abs(each.period - expected["period"]))
            assert point.parameters[diagram.parameter] == pytest.approx(expected["at"], rel=1e-7)
            # At a fold the period is sensitive, and the reference closes only to 5e-6.
            assert point.period == pytest.approx(expected["period"], rel=1e-5)


def test_a_branch_ends_at_the_homoclinic_explosion_of_the_lorenz_system():
    case = CASES["lrz"]
    model = model_of(case["equations"], case["parameters"], signed=case["signed"])
    diagram = bifur.branch(model, rho=(10, 30), cycles=True)
    from_hopf = [each for each in diagram.cycles if each.ends[0] == "shrinks to a Hopf point"]
    assert len(from_hopf) == 2
    for branch in from_hopf:
        assert branch.ends[1] == "the period diverges"
        assert branch.values[-1] == pytest.approx(13.926557, abs=2e-6)  # Sparrow (1982): 13.926
        assert not branch.stable.any()
    assert values_of(diagram, "homoclinic", False) == [pytest.approx(13.926557, abs=1e-6)]
    simulated = diagram.orbit_diagram
    assert simulated.irregular[simulated.values > 25].all() and simulated.values.max() > 29
