"""Webs with too many faces to list, which are followed by assembly."""

from itertools import product

import numpy as np
import pytest

import bifur
from benchmarks.large_webs import KINDS, Web, area_in_dispute, by_assembly, disagreements
from bifur._diagram import builder
from bifur._steady import assembly
from bifur.continuation._assembly.plane import AssemblyPlane
from tests.models.structure.test_structure import model_of

NOTE = "Unstable sub-communities were not all listed"


def independent(count, **options):
    """Species i persists, at K − i, once K exceeds i. Every subset is a face."""
    rates = (f"x{i}' = x{i}*(K - {i}*m - x{i})" for i in range(1, count + 1))
    return model_of("; ".join(rates), {"K": 4.5, "m": 1}, **options)


def stable_states(found):
    return sorted(tuple(each.state.values()) for each in found if each.stable)


def test_independent_species_have_their_closed_forms():
    model = independent(10)
    found = bifur.equilibria(model, K=9.5)
    assert stable_states(found) == [pytest.approx([max(9.5 - i, 0) for i in range(1, 11)])]
    line = bifur.branch(model, K=(0.5, 12))
    assert [point.parameters["K"] for point in line.points] == pytest.approx(range(1, 11))
    assert [point.invader for point in line.points] == [(f"x{i}",) for i in range(1, 11)]
    assert line.bands == (pytest.approx((10, 12)),)
    plane = bifur.diagram(model, K=(0, 12), m=(0.5, 1))
    for curve in plane.curves:
        assert curve.x == pytest.approx(int(curve.invader[0][1:]) * curve.y, rel=1e-8)
    assert (len(plane.curves), len(plane.regions)) == (10, 11)
    assert plane.breadth(m=1) == pytest.approx(2)
    for result in (line, plane):
        assert result.complete and NOTE in result.warnings[0]


def test_a_web_of_twelve_agrees_with_simulation_and_draws_a_short_legend():
    web = Web.seeded(12, 0.3, seed=0)
    result = bifur.diagram(web.model())
    wrong = list(disagreements(web, result, 6))
    assert result.complete and len(wrong) >= 3 and not any(wrong)
    assert len(result.plot().get_legend().get_texts()) <= 14
    assert NOTE in bifur.equilibria(web.model()).warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_both_ways_find_the_same_stable_states(kind):
    model = Web.seeded(6, seed=1, **KINDS[kind]).model()
    for K, m in product((0.7, 3, 8), (0.05, 0.4)):
        listed = bifur.equilibria(model, K=K, m=m)
        with by_assembly():
            assembled = bifur.equilibria(model, K=K, m=m)
        assert assembled.complete
        assert np.allclose(stable_states(assembled), stable_states(listed), rtol=1e-9, atol=0)
        assert assembled.regime.stable_states == listed.regime.stable_states


@pytest.mark.parametrize("name", ["web-7", "web-8", "two-predators-3"])
def test_both_ways_draw_the_same_regions(name):
    area, *complete = area_in_dispute(bifur.load(name))
    assert area < 1e-5 and all(complete)


def test_the_label_says_where_nothing_is_stable():
    with by_assembly():
        result = bifur.diagram("rosenzweig-macarthur")
    assert result.regions[0].label == "no stable equilibrium"


def test_the_audit_notices_curves_that_assembly_loses(monkeypatch):
    monkeypatch.setattr(builder, "_REPAIR_ROUNDS", 0)
    monkeypatch.setattr(AssemblyPlane, "_follow", lambda self, start: True)
    with by_assembly():
        assert not bifur.diagram("rosenzweig-macarthur").complete


def test_the_limits_are_stated(monkeypatch):
    with pytest.raises(bifur.InputError, match="smooth, unforced flows"):
        bifur.equilibria(independent(10, options={"time": "discrete"}), K=12)
    with pytest.raises(bifur.InputError, match="at most 48 states"):
        bifur.equilibria(independent(49))
    monkeypatch.setattr(assembly, "MOST_COMMUNITIES", 5)
    with pytest.raises(bifur.ComputationError, match="narrow the ranges"):
        bifur.branch(independent(10), K=(0.5, 12))
