"""Chaos, tori and unbounded growth, against published exponents and thresholds."""

import numpy as np
import pytest

import bifur
from bifur._cycles.community import NamedCommunity
from bifur._cycles.flow import SimulatedFlow
from bifur._steady.setting import make_axis, prepared
from bifur.continuation._attractors.fates import Outcome
from bifur.continuation._attractors.survey import AttractorSurvey
from tests.bifur.cycles.test_hard_cases import radial

LORENZ = bifur.Model(
    {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"},
    {"r": 28, "s": 10},
    signed=[*"xyz"],
)


def roessler(unit=1.0, pace=1.0):
    """With u = unit × x, and time that runs `pace` times as fast."""
    equations = {"u": "-w*k*(y + z)", "y": "w*(u/k + a*y)", "z": "w*(0.2 + z*(u/k - c))"}
    return bifur.Model(equations, {"a": 0.2, "c": 5.7, "k": unit, "w": pace}, signed=["u", "y"])


def records(model, name, values, starts=6):
    """What runs come to at each value, with no help from the others."""
    axis = make_axis(model, name, (0.9 * min(values), 1.1 * max(values)))
    flow, found = SimulatedFlow(NamedCommunity(prepared(model, [axis])), lambda: None), []
    for value in values:
        survey = AttractorSurvey(flow, 1)
        survey.visit(np.array([[axis.to_share(value)]]), starts)
        survey.settle()
        found += survey.findings
    return found


@pytest.mark.parametrize(("unit", "pace"), [(1, 1), (1e6, 1e-3)])
def test_the_cascade_of_roesslers_system_in_any_units(unit, pace):
    # Sprott (2003), Chaos and Time-Series Analysis, appendix A, gives 0.0714 at c = 5.7.
    *cycles, (chaos,) = (
        r.attractors for r in records(roessler(unit, pace), "c", [2.5, 3.5, 4, 5.7])
    )
    assert [(fate.outcome, fate.turns) for (fate,) in cycles] == [
        (Outcome.CYCLE, k) for k in (1, 2, 4)
    ]
    assert (chaos.outcome, chaos.exponent) == (
        Outcome.APERIODIC,
        pytest.approx(0.0714 * pace, rel=0.15),
    )


def test_transient_chaos_is_not_an_attractor():
    # Lorenz's attractor is born in a crisis at r = 24.06, and has the exponent 0.9056 at 28.
    before, after = records(LORENZ, "r", [22, 28])
    assert (before.rests, before.attractors) == (True, [])
    assert [fate.exponent for fate in after.attractors] == [pytest.approx(0.9056, rel=0.05)]


def test_a_torus_is_irregular_but_not_chaotic():
    second = {"z": "z*(a - z**2 - w**2) - 2**0.5*w", "w": "w*(a - z**2 - w**2) + 2**0.5*z"}
    ((torus,),) = (r.attractors for r in records(radial("1 - s", {"a": 1}, **second), "a", [1]))
    assert (torus.outcome, torus.exponent) == (Outcome.APERIODIC, 0)


def test_a_heteroclinic_cycle_is_irregular_and_keeps_its_species():
    pairs = zip("xyz", "yzx", "zxy", strict=True)
    may_leonard = bifur.Model(
        {x: f"{x}*(1 - {x} - a*{y} - 0.8*{z})" for x, y, z in pairs}, {"a": 1.5}
    )
    (found,) = records(may_leonard, "a", [1.5], 3)
    assert [(f.outcome, f.alive) for f in found.attractors] == [(Outcome.APERIODIC, (True,) * 3)]


@pytest.mark.parametrize("rate", ["-a*1e-3", "-a*1e-4*s", "a*1e-4"])
def test_a_slow_spiral_is_no_attractor(rate):
    (found,) = records(radial(rate, {"a": 1}, z="-z"), "a", [1])
    assert found.attractors == []


def test_unbounded_growth_is_its_own_outcome(monkeypatch):
    # Selkov's cycle is born at a = v², and grows without bound near a = 1.23 v².
    model = bifur.Model({"x": "v - x*y^2", "y": "a*y*(x*y - 1)"}, {"v": 1, "a": 1.1})
    for name in ("_LINES", "_EVEN_PROBES"):
        monkeypatch.setattr(f"bifur._cycles.regions.{name}", 2)
    plane = bifur.diagram(model, a=(1.4, 2), v=(0.7, 1), cycles=True)
    assert [region.label for region in plane.regions] == ["unbounded growth"]
    assert plane.complete and not plane.regions[0].irregular
    line = bifur.branch(model, a=(0.5, 2), cycles=True)
    assert line.orbit_diagram is None and "chaos" not in repr(line)


@pytest.fixture(scope="module")
def crisis():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bifur._cycles.regions._BUDGET_IN_CHAOS", 0.1)
        patch.setattr("bifur._cycles.estimates._MOST_POINTS", 250)
        return bifur.diagram(LORENZ, r=(5, 45), s=(9.9, 10.1), cycles=True)


def test_a_crisis_is_an_estimated_edge(crisis):
    assert crisis.complete, crisis.warnings
    counts = [crisis.regime_at(r=r, s=10) for r in (20, 22.5, 24.4, 30)]
    assert [(len(c.stable_states), len(c.irregular)) for c in counts] == [
        (2, 0),
        (2, 0),
        (2, 1),
        (0, 1),
    ]
    # Before the crisis chaos is a transient, which at r = 22 ends within the runs.
    for edge in crisis.estimated_edges:
        assert 22 < edge.x.min() <= edge.x.max() < 24.06 + 40 * edge.resolution
    assert np.ptp(np.concatenate([edge.y for edge in crisis.estimated_edges])) == pytest.approx(0.2)


def test_the_resolution_is_printed_stored_and_drawn(crisis, tmp_path):
    crisis.save(tmp_path / "d.json")
    loaded = bifur.load_diagram(tmp_path / "d.json")
    assert loaded.to_dict()["estimated_edges"] == crisis.to_dict()["estimated_edges"] != []
    assert "Estimated by simulation" in repr(loaded) and "1.0% of the window" in repr(loaded)
    legend = [text.get_text() for text in loaded.plot().get_legend().get_texts()]
    assert "estimated edge" in legend and len(legend) <= 8


def test_an_orbit_diagram_shows_where_the_cascade_ends():
    line = bifur.branch(roessler(), c=(3.9, 4.6), cycles=True)
    orbits = line.orbit_diagram
    # The doublings accumulate at c = 4.20.
    assert orbits.ranges[0][0] == pytest.approx(4.2, abs=0.025)
    assert (orbits.exponents[orbits.values > 4.3] > 0).mean() > 0.8
    (cycle,) = (each for each in line.cycles_at(c=orbits.values[0]) if each.stable)
    assert len(orbits.maxima["u"][0]) == 4
    assert orbits.maxima["u"][0].max() == pytest.approx(cycle.maximum["u"], rel=1e-3)
    panels = line.plot()
    assert panels[-1].get_ylabel() == "Lyapunov exponent" and "Chaos" in repr(line)


def test_a_phenotype_dies_out_with_what_induces_it():
    # Without its carnivore the herbivore is never defended, however slowly that type fades.
    for found in records(bifur.load("web-8", K=40), "m", [0.38, 0.44, 0.5], 12):
        assert [fate.alive for fate in found.attractors] == [(True, True, False, False, True)]


def test_a_long_plateau_feigns_no_chaos():
    found = records(bifur.load("web-8", K=28), "m", [0.018, 0.02, 0.022], 3)
    assert [[fate.outcome for fate in each.attractors] for each in found] == [[Outcome.CYCLE]] * 3
