"""Regions at the limit of what chords can resolve."""

import numpy as np
import pytest
import shapely

import bifur
from benchmarks.brute_force import Web, census
from benchmarks.random_webs import WINDOW, as_model
from bifur._diagram.regions import Partition
from bifur._progress import Progress
from bifur._steady.regime import Regime


def test_the_wedge_between_curves_that_touch_stays_open():
    # A Hopf curve touches a fold at a zero-Hopf point, and two stable states lie between them.
    result = bifur.diagram(as_model(Web.random(166)), WINDOW)
    assert result.complete
    place = shapely.Point(0.30006234687, 0.13248933536)
    (region,) = (
        r for r in result.regions if shapely.Polygon(r.polygon[0], r.polygon[1:]).contains(place)
    )
    assert region.stable_coexistence == 2


def test_the_wedge_between_an_invasion_and_its_fold_has_both_equilibria():
    """The top predator invades backwards, and is rare in the second equilibrium."""
    web, place = Web.random(82), (19.99335, 0.455613)
    regions = bifur.diagram(as_model(web), WINDOW).regions
    (wedge,) = (r for r in regions if shapely.Polygon(r.polygon[0]).contains(shapely.Point(place)))
    assert wedge.coexistence_equilibria == census(web, *place)[0] == 2 and wedge.share < 1e-5


def test_only_a_sliver_excuses_a_probe():
    usual, other = Regime("usual", 0, 0, ()), Regime("other", 1, 1, ())
    cuts = [np.array([[0, y], [1, y]]) for y in (0.3, 0.3 + 4e-9, 0.6, 0.6 + 1e-7)]
    with Progress("test") as progress:
        partition = Partition(cuts, lambda rows: [usual] * len(rows), progress)
    heights = (0.3 + 2e-9, 0.3 + 1e-7, 0.6 + 5e-8)
    excused = [partition.offers(np.array([0.5, y]), other, 2e-5) for y in heights]
    assert excused == [True, False, False]


def test_a_curve_that_is_met_again_beyond_its_tail_is_listed_once():
    """Two copies of this Hopf curve would cut the window into thousands of slivers."""
    plane = bifur.diagram("web-6", K=(0, 20), m=(0, 0.5))
    assert [len(c.species) for c in plane.curves if c.kind == "hopf"] == [4, 3] and plane.complete


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_tail_that_runs_along_an_axis_raises_no_warning():
    """The supply q moves no curve, so y invades at K = 3/7 and cycles from 13/7."""
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.3)", "w": "q - w"}
    plane = bifur.diagram(bifur.Model(equations, {"K": 1, "q": 1}), K=(0, 5), q=(0, 2))
    places = {"transcritical": 3 / 7, "hopf": 13 / 7}
    assert plane.complete and {curve.kind for curve in plane.curves} == {*places}
    assert all(curve.x == pytest.approx(places[curve.kind], abs=1e-9) for curve in plane.curves)
