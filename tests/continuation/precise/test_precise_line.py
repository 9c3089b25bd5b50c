"""The many-digit continuation on equations that are written out here, with closed forms."""

import math
from decimal import Decimal

import pytest
from pytest import approx

from bifur.continuation._precise.coordinates import coordinate_for
from bifur.continuation._precise.corrector import Precision
from bifur.continuation._precise.events import stretches
from bifur.continuation._precise.line import PreciseLine, Seed
from bifur.continuation._precise.problem import (
    FREE,
    LOWER,
    UPPER,
    FaceEquations,
    Linearised,
    StateRange,
)
from bifur.models._codegen.precise import decimal_digits

INF = math.inf
POSITIVE = StateRange(0.0, INF, 1.0, (LOWER,))
PRECISION = Precision(digits=150, decades=60)


class Circle(FaceEquations):
    """x' = x (1 − 1/K − (x − 2)² − (m − 2)²): a loop that is born at K = 1."""

    ranges, groups = [POSITIVE] * 3, ()

    def equations(self, face):
        return self

    def enclosing(self, face):
        return face

    def linearise(self, values, weights):
        x, m, K = values
        rate = 1 - 1 / K - (x - 2) ** 2 - (m - 2) ** 2
        return Linearised([[-2 * (x - 2) * x, -2 * (m - 2) * m, 1 / K, rate]], [], [])


class PreyAndPredator(FaceEquations):
    """x' = x (1 − x/K − y), y' = y (x/(1 + x) − m), on the face without y or with it."""

    ranges = [POSITIVE] * 4

    def __init__(self, face=(FREE, FREE)):
        self.groups = [(1,)] if face[1] == LOWER else []

    def equations(self, face):
        return PreyAndPredator(face)

    def enclosing(self, face):
        return (FREE, face[1])

    def linearise(self, values, weights):
        x, *y, m, K = values
        zero, gain = Decimal(0), x / (1 + x) - m
        if not y:
            return Linearised([[-x / K, zero, x / K, 1 - x / K]], [], [[[gain]]])
        prey = [-x / K, -y[0], zero, x / K, 1 - x / K - y[0]]
        return Linearised([prey, [x / (1 + x) ** 2, zero, -m, zero, gain]], [], [])


def explored(problem, enrichment, face, *values, tangent=None):
    line = PreciseLine(problem, Decimal(enrichment), PRECISION, lambda face: True)
    line.explore([Seed(face, tuple(map(Decimal, values)), tangent)])
    return line.branches


def test_a_loop_closes_and_its_folds_are_located():
    with decimal_digits(PRECISION.digits):
        (loop,) = explored(Circle(), 4, (FREE,), "2.7", 2, 2)
        ends = [end for part in stretches(*loop) if part.stable for end in (part.lower, part.upper)]
    folds = sorted(float(end.m) for end in ends if end.kind == "fold")
    assert loop.closed and folds == approx([2 - 0.75**0.5, 2 + 0.75**0.5], rel=1e-14)


def test_a_loop_that_shrinks_to_nothing_is_gone():
    with decimal_digits(PRECISION.digits):
        assert explored(Circle(), "0.5", (FREE,), "2.7", 2, 2) == []


def test_an_invader_is_let_in_and_an_edge_is_found_beyond_doubles():
    with decimal_digits(PRECISION.digits):
        alone, together = explored(PreyAndPredator(), "1e24", (FREE, LOWER), 3, "0.5", 3)
        (band,) = stretches(*together)
        assert (alone.system.face, band.stable, band.lower.m) == ((FREE, LOWER), True, 0)
        assert band.upper.kind == "transcritical"
        assert float(1 - band.upper.m) == approx(1e-24, rel=1e-12, abs=0)


@pytest.mark.parametrize("bounds", [(-INF, INF), (0, INF), (-INF, 1), (-2, 1)])
@pytest.mark.parametrize("step", [-30.0, -1e-20, 0.3, 30.0])
def test_a_coordinate_measures_its_own_steps(bounds, step):
    with decimal_digits(PRECISION.digits):
        coordinate = coordinate_for(StateRange(*bounds, 1.0, (LOWER, UPPER)), PRECISION.decades)
        start, tiny = Decimal("0.25"), 1e-40
        end = coordinate.moved(start, step)
        slope = (coordinate.moved(start, tiny) - start) / Decimal(tiny)
        assert float(slope) == approx(float(coordinate.weight(start)), rel=1e-14)
        assert coordinate.displacement(start, end) == approx(step, rel=1e-12, abs=1e-16)
        assert bounds[0] < end < bounds[1]
