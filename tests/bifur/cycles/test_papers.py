"""Cycles of the catalogue's models. The values come from shooting with DOP853 at 1e-12."""

import pytest

import bifur
from tests.bifur.cycles.support import nearest, stable_cycles, values_of


def test_post_encounter_periods():
    diagram = bifur.branch("inducible-post-encounter", K=(1.2, 10), m=0.15, cycles=True)
    (at_six,), (at_ten,) = diagram.cycles_at(K=6), diagram.cycles_at(K=10)
    assert at_six.period == pytest.approx(34.78108387, rel=1e-9)
    assert at_six.maximum["x1"] == pytest.approx(0.03009556, rel=1e-6)
    assert at_ten.period == pytest.approx(51.808118, rel=1e-8)
    (branch,) = diagram.cycles
    assert branch.stable.all() and diagram.complete
    assert branch.values[0] == pytest.approx(3.6174192284716, rel=1e-9)
    assert branch.periods[-1] == pytest.approx(51.808118, rel=1e-8)


def test_chemostat_cycles_in_their_own_units():
    diagram = bifur.branch("chemostat", N_I=(50, 250), p1=0.1, K1=70, cycles=True)
    for supply, period, means, span in [
        (160, 13.94109019, (67.841242, 166622.21, 13.975093), (17003, 398490)),
        (240, 19.06517698, (117.593090, 253939.11, 13.015123), (1960.4, 638020)),
    ]:
        (orbit,) = stable_cycles(diagram, supply)
        assert orbit.species == ("N", "A2", "P")
        assert orbit.period == pytest.approx(period, rel=1e-8)
        assert [orbit.mean[name] for name in orbit.species] == pytest.approx(means, rel=1e-7)
        assert (orbit.minimum["A2"], orbit.maximum["A2"]) == pytest.approx(span, rel=1e-4)


def test_chemostat_coexistence_cycle():
    diagram = bifur.branch("chemostat", N_I=(50, 250), p1=0.05, K1=10, cycles=True)
    (orbit,) = stable_cycles(diagram, 160)
    assert orbit.period == pytest.approx(17.4229024, rel=1e-8)
    assert abs(orbit.multipliers[0]) == pytest.approx(0.181571, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "axis", "at", "others", "period"),
    [
        ("3", "EAy", 0.492, {"EHz": 4}, 53.193020),
        ("3", "EAy", 0.55, {"EHz": 4}, 56.512750),
        ("2a", "EAy", 0.5106, {"EAz": 0.54}, 56.862109),
        ("1a", "fA", 0.75, {"EAz": 0.25, "C": 2}, 49.862135),
        ("1b", "nH", 2.5, {"EHz": 2.5, "C": 2}, 57.047420),
        ("4", "EAy", 0.0, {"EAz": 0.7, "C": 2}, 48.123514),
        ("5a", "EAy", 0.8, {"EAz": 0.25, "C": 2}, 61.158648),
        ("5b", "EAy", 0.7, {"EHz": 3.5, "C": 2}, 58.212882),
    ],
)
def test_cycles_that_coexist_with_stable_equilibria(name, axis, at, others, period):
    model = bifur.load(f"two-predators-{name}", **others)
    diagram = bifur.branch(model, {axis: model.window[axis]}, cycles=True)
    assert [orbit.period for orbit in stable_cycles(diagram, at)] == [pytest.approx(period, 1e-7)]


@pytest.fixture(scope="module")
def exchange():
    return bifur.branch("exchange-diffusive", chi_max=(0.001, 1), cycles=True)


def test_pitchforks_of_cycles_and_the_folds_beside_them(exchange):
    for kind, value in [
        ("cycle-branch", 0.01837246),
        ("cycle-branch", 0.07608042),
        ("cycle-fold", 0.01836863),
        ("cycle-fold", 0.07613760),
    ]:
        assert nearest(values_of(exchange, kind), value) == pytest.approx(value, abs=1e-8)
    assert exchange.complete


@pytest.mark.parametrize(
    ("chi_max", "count", "period", "multipliers"),
    [
        (0.005, 1, 52.7866399, (0.381286, 0.004326)),
        (0.05, 2, 55.3193729, (0.201949, -0.132545)),
        (0.5, 1, 59.5994095, (0.179140, 0.017811)),
    ],
)
def test_three_kinds_of_synchrony(exchange, chi_max, count, period, multipliers):
    orbits = stable_cycles(exchange, chi_max)
    assert len(orbits) == count
    for orbit in orbits:
        assert orbit.period == pytest.approx(period, rel=1e-8)
        assert orbit.multipliers[:2] == pytest.approx(multipliers, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "span", "kind", "value"),
    [
        ("avoidant", {}, (0.001, 0.025), "torus", 0.02378021),
        ("avoidant", {}, (0.9, 1), "cycle-branch", 0.9648321),
        ("fitness", {}, (0.04, 0.067), "torus", 0.06497507),
        ("fitness", {}, (0.155, 1), "cycle-branch", 0.15621699),
        ("fitness", {}, (0.23, 1), "period-doubling", 0.26094221),
        ("diffusive", {"K": 1, "c": 0.1}, (0.05, 1), "torus", 0.0537649),
    ],
)
def test_bifurcations_under_other_exchange_rules(name, settings, span, kind, value):
    diagram = bifur.branch(f"exchange-{name}", chi_max=span, cycles=True, **settings)
    assert nearest(values_of(diagram, kind), value) == pytest.approx(value, rel=1e-6)
