"""The driver and event location, on plane curves f(x, y) = 0 that are known in closed form."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._core.events import locate, runs, sign_changes
from bifur.continuation._core.interpolation import hermite
from bifur.continuation._core.tracer import (
    Continuation,
    DefiningSystem,
    StepControl,
    Stop,
    both_ways,
)

CONTROL = StepControl(first=0.01, shortest=1e-8, longest=0.5, most_steps=500)


class Place(NamedTuple):
    u: np.ndarray
    tangent: np.ndarray


def reverse(point):
    return Place(point.u, -point.tangent)


class PlaneCurve(DefiningSystem[Place]):
    """In the window |x| ≤ 2."""

    def __init__(self, function, tests=lambda point: ()):
        self.function, self.test_functions = function, tests

    def onto(self, guess, normal):
        def matrix(u):
            return [[self.function(*(u + 1e-30j * e)).imag / 1e-30 for e in np.eye(2)], normal]

        def solve(u):
            change = np.linalg.solve(matrix(u), [-self.function(*u), 0])
            return change, np.linalg.norm(change)

        if found := newton(solve, np.array(guess, float), NewtonControl(1e-10, 10)):
            tangent = np.linalg.solve(matrix(found.point), [0, 1])
            point = Place(found.point, tangent / np.linalg.norm(tangent))
            return point, np.linalg.norm(point.u - guess)
        return None

    def correct(self, start, length):
        return self.onto(start.u + length * start.tangent, start.tangent)

    def land(self, start, length):
        return self.onto(start.u + length * start.tangent, [np.sign(start.tangent[0]), 0])

    def cosine(self, start, end):
        return start.tangent @ end.tangent

    def distance_to_edge(self, point):
        return (math.copysign(2, point.tangent[0]) - point.u[0]) / point.tangent[0]

    def between(self, step, share):
        a, b, length = step
        guess = hermite(a.u, b.u, length * a.tangent, length * b.tangent, share)
        return self.onto(guess, a.tangent)[0]

    def follow(self, start, control=CONTROL):
        curve = Continuation(self, start, control)
        return list(curve), curve.end


@pytest.mark.parametrize("nested", [False, True])
def test_both_folds_of_a_cubic(nested):
    system = PlaneCurve(lambda x, y: x - y**3 + y)
    steps, ends = both_ways(system.follow, system.onto([0, 0], [0, 1])[0], reverse)
    assert ends == (Stop.WINDOW_EDGE, Stop.WINDOW_EDGE)
    assert (steps[0].start.u[0], steps[-1].end.u[0]) == pytest.approx((-2, 2), abs=1e-14)
    assert all((step.end.u - step.start.u) @ step.start.tangent > 0 for step in steps)
    folds = [
        locate(step, lambda point: point.tangent[0], system.between, 1e-11, nested=nested).step
        for step in steps
        if sign_changes(step.start.tangent[:1], step.end.tangent[:1])
    ]
    assert [fold.end.u[1] for fold in folds] == pytest.approx([-(3**-0.5), 3**-0.5], abs=1e-10)
    assert all(fold.length <= 1e-11 for fold in folds)


def test_a_closed_curve_is_followed_once_and_its_neighbour_not_at_all():
    class Rings(PlaneCurve):
        def ending(self, step):
            return Stop.CLOSED if step.start.u[0] < 0 <= step.end.u[0] else None

    system = Rings(lambda x, y: (x * x + y * y - 1) * (x * x + y * y - 0.8))
    steps, ends = both_ways(system.follow, system.onto([0, 1], [1, 0])[0], reverse)
    assert ends == (Stop.CLOSED, Stop.CLOSED)
    assert [np.linalg.norm(step.end.u) for step in steps] == pytest.approx([1] * len(steps))
    assert sum(step.length for step in steps) == pytest.approx(2 * math.pi, abs=0.4)


def test_two_close_zeros_are_both_seen():
    system = PlaneCurve(lambda x, y: y, lambda point: [(point.u[0] - 1.1) ** 2 - 1e-6, None])

    def zeros(control):
        steps, _ = system.follow(system.onto([0, 0], [1, 0])[0], control)
        return sum(len(sign_changes(*map(system.test_functions, step[:2]))) for step in steps)

    assert (zeros(CONTROL), zeros(CONTROL._replace(resolution=1e-3))) == (0, 2)


def test_a_failure_is_named_unless_the_system_recovers():
    class Blocked(PlaneCurve):
        wall, spare = 1.0, 0

        def accepts(self, step):
            return step.end.u[0] < self.wall

        def recover(self, point):
            self.wall, self.spare = 3.0, self.spare - 1
            return point if self.spare >= 0 else super().recover(point)

    system = Blocked(lambda x, y: y)
    start = system.onto([0, 0], [1, 0])[0]
    steps, end = system.follow(start)
    assert end is Stop.NO_CONVERGENCE and steps[-1].end.u[0] == pytest.approx(1, abs=1e-7)
    system.wall, system.spare = 1.0, 1
    assert system.follow(start)[1] is Stop.WINDOW_EDGE
    assert system.follow(start, CONTROL._replace(most_steps=3))[1] is Stop.TOO_LONG


def test_signs_and_runs():
    assert sign_changes([1, -1e-9, None, 0, 2], [-1, 1e-9, 1, 1, 3], noise=1e-8) == [0, 3]
    assert list(runs([1, 1, 0, 1])) == [slice(0, 2), slice(3, 4)]
    assert list(runs([])) == []
