"""Edges located by classifying points, against shapes that are known exactly."""

import numpy as np
import pytest

from bifur._diagram.edge_search import RESOLUTION, EdgeSearch
from bifur._progress import Progress
from bifur._steady.regime import Regime
from bifur.continuation._axis import Axis

AXES = [Axis.over(name, k, (0.0, 1.0), 0.5) for k, name in enumerate("ab")]
INSIDE, OUTSIDE = Regime("inside", 0, 0, ()), Regime("outside", 0, 0, ())


def disc(seed, cuts=(), undecided=0.0, affordable=lambda: True):
    random = np.random.default_rng(seed)
    centre, radius = random.uniform(0.4, 0.6, 2), random.uniform(0.1, 0.3)

    def classify(positions):
        gaps = np.linalg.norm(positions - centre, axis=1) - radius
        return [None if abs(gap) < undecided else INSIDE if gap < 0 else OUTSIDE for gap in gaps]

    with Progress("") as progress:
        search = EdgeSearch(cuts, classify, progress)
        search.add(random.random((150, 2)))
        search.refine(affordable)
        regions, edges = search.partition(lambda at: OUTSIDE).regions(AXES), search.edges(AXES)
    for edge in edges:
        assert edge.between == ("inside", "outside")
        assert (
            abs(np.hypot(edge.x - centre[0], edge.y - centre[1]) - radius).max() < edge.resolution
        )
    share = sum(region.share for region in regions if region.label == "inside")
    return share / (np.pi * radius**2), max(edge.resolution for edge in edges), len(regions)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cuts", [[], [np.array([[0.0, 0.3], [1.0, 0.7]])]])
def test_an_edge_is_found_to_the_resolution_and_across_a_curve(seed, cuts):
    area, resolution, regions = disc(seed, cuts)
    assert (area, regions) == (pytest.approx(1, abs=0.02), 2)
    assert resolution < 1.6 * RESOLUTION


def test_the_stated_resolution_is_what_was_reached():
    assert disc(0, affordable=lambda: False)[1] > 3 * RESOLUTION
    assert disc(0, undecided=0.03)[1] >= 0.03
