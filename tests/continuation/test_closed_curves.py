"""Closed curves far smaller than the spacing of the lines. Each is an ellipse, known by hand."""

import numpy as np
import pytest

from bifur.continuation._equilibria import workspace as ws
from tests.bifur.diagram.support import close
from tests.continuation.support import plane_of

WINDOW = {"T": (0, 30), "S": (0, 40)}


def peak(centre, height):
    """A rate that exceeds 1 only near the centre."""
    return f"({height}*exp(-((T - {centre[0]})/12)^2 - ((S - {centre[1]})/14)^2))"


def assert_ellipse(plane, kind, centre, height):
    (curve,) = (curve for curve in plane.curves if curve.kind == kind)
    squares = (((curve.values - centre) / [12, 14]) ** 2).sum(axis=1)
    assert squares == close(np.full(len(curve), np.log(height)), 1e-10)
    assert curve.ends == (ws.CLOSED, ws.CLOSED)


CASES = [((18.3, 23.9), 1.0007), ((3.1, 33), 1.00001), ((27.7, 7.9), 1.0001)]


@pytest.mark.parametrize(("centre", "height"), CASES)
def test_a_hopf_bubble(centre, height):
    attack = f"(7/15*{peak(centre, height)})"
    eaten = f"{attack}*x*y/(1 + {attack}*x)"
    equations = {"x": f"x*(1 - x/5) - {eaten}", "y": f"{eaten}/2 - y/5"}
    assert_ellipse(plane_of(equations, {"T": 15, "S": 20}, **WINDOW), ws.HOPF, centre, height)


@pytest.mark.parametrize(("centre", "height"), CASES)
def test_a_small_niche(centre, height):
    equations = {"R": "1 - R - R*N", "N": f"N*({peak(centre, height)}*R - 1)"}
    assert_ellipse(plane_of(equations, {"T": 15, "S": 20}, **WINDOW), ws.INVASION, centre, height)


@pytest.mark.parametrize(("centre", "height"), CASES)
def test_an_isola_under_an_allee_effect(centre, height):
    equations = {"N": f"N*(2*{peak(centre, height)}*N/(1 + N^2) - 1)"}
    assert_ellipse(plane_of(equations, {"T": 15, "S": 20}, **WINDOW), ws.FOLD, centre, height)


def test_a_peak_that_falls_short_makes_no_curve():
    equations = {"R": "1 - R - R*N", "N": f"N*({peak((18.3, 23.9), 0.99999)}*R - 1)"}
    assert plane_of(equations, {"T": 15, "S": 20}, **WINDOW).curves == []
