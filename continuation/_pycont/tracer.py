"""PyCont's corrector and test functions as a defining system of the continuation core."""

import enum
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bifur.continuation._core.tracer import (
    Continuation,
    DefiningSystem,
    Step,
    StepControl,
    Stop,
)
from bifur.continuation._pycont.detection import TAIL, Detector, TestedPoint
from bifur.continuation._pycont.messages import CurveTask, PyContStop, Vertex
from bifur.continuation._pycont.systems import FAILURES, KINDS, PyContCurve

#: The tangent turns by about 0.12 radians a step, and by 0.3 at most.
_CONTROL = StepControl(
    first=0.02, shortest=1e-8, longest=math.inf, most_steps=6000,
    aimed_bend=0.06, largest_bend=0.15, least_cosine=math.cos(0.3), resolution=2e-3,
)  # fmt: skip
_LONGEST_STEP, _LONGEST_TAIL_STEP = 0.3, 1.0
#: The longest step over which an eigenvalue may change sign, or shrink to the given share.
_CAREFUL_STEP, _NEARLY_ZERO = 0.04, 0.1
#: Eigenvalues within these multiples of their noise do not slow the steps, nor shorten them.
_AUDIBLE, _CLEAR = 10, 1e3
#: The parameters' share of the tangent at a limit. A curve has fewer digits than a branch.
_BRANCH_AT_LIMIT, _CURVE_AT_LIMIT = 1e-9, 1e-7
#: Below this share, the tests along a curve, and soon its defining condition, are rounding error.
_DEEP_TAIL = 1e-5
#: In a tail, a curve ends after this many failures, or when it needs a step this short.
_TAIL_FAILURES, _SHORTEST_TAIL_STEP = 3, 1e-3
#: How far a chord may stray from between its tangents in a tail: by share, and in all.
_STRAY_SHARE, _STRAY = 0.02, 1e-9
#: A state of e^120 or e^-120 has gone as far as it needs to.
_DEEPEST_LOG = 120.0
#: Distances from the window's edge: rounding error, a landing beside a singular edge, a special
#: point on it (at m = 0 every starving species has a zero growth rate), and a curve lost at it.
_ROUNDING, _INSET, _ON_EDGE, _NEAR_EDGE = 1e-13, 5e-11, 1e-10, 1e-6
#: A smaller component of the tangent leads to no edge.
_PARALLEL = 1e-12
#: A landing that moves a state further has failed for another reason than a singular edge.
_FAR = 0.1
#: On one smooth arc the chord bisects the tangents at its ends, to within this angle.
_SAME_ARC = 0.03


def trace(task: CurveTask, start: Vertex) -> tuple[list[Vertex], tuple[enum.Enum, enum.Enum]]:
    """The whole curve through a point near `start`, if PyCont finds one, and its ends."""
    (first,) = settle(task, [start])
    if first is None:
        return [], (Stop.NO_CONVERGENCE, Stop.NO_CONVERGENCE)
    curve = KINDS[task.kind](task, first)
    ahead, end = PyContSystem(curve, first).follow()
    if end is Stop.CLOSED:
        return ahead, (end, end)
    behind, beginning = PyContSystem(curve, _turned(first)).follow()
    return [*map(_turned, behind[:0:-1]), *ahead], (beginning, end)


def settle(task: CurveTask, guesses: list[Vertex]) -> list[Vertex | None]:
    """Each guess moved onto the curve by PyCont's corrector; None where that fails."""
    np.random.seed(0)  # PyCont draws from numpy's global generator
    curve, points = None, []
    for guess in guesses:
        point = None
        with suppress(*FAILURES):
            curve = curve or KINDS[task.kind](task, guess)
            curve.centre_on(guess)
            x, v = curve.vector(guess), curve.direction(guess.tangent)
            point = curve.vertex(x, v) if curve.correct(x, v) else None
        points.append(point)
    return points


class PyContSystem(DefiningSystem[TestedPoint]):
    """One direction from a point on the curve. It gathers the vertices of the accepted steps."""

    def __init__(self, curve: PyContCurve, start: Vertex) -> None:
        self.curve, self.task, self.n = curve, curve.task, curve.n
        self.is_branch = self.task.kind == "branch"
        self.detector, self.vertices = Detector(curve), [start]
        self._steps = self._failures = 0
        self._slowing = False
        #: Why the curve ends, if the step that is being tried is accepted.
        self._end: enum.Enum | None = None

    def follow(self) -> tuple[list[Vertex], enum.Enum]:
        widths = np.sinh(self.task.upper) - np.sinh(self.task.lower)
        most = _CONTROL.most_steps + int(10 * (widths / self.task.longest).max())
        try:
            start = self._recentred(self.vertices[0])
        except FAILURES:
            return self.vertices, Stop.NO_CONVERGENCE
        steps = Continuation(self, start, _CONTROL._replace(most_steps=most))
        for _ in steps:
            self._steps += 1
        return self.vertices, steps.end

    def adapt(self, point: TestedPoint) -> TestedPoint:
        self._failures = 0
        if self._steps and self._steps % self.curve.steps_between_borders == 0:
            with suppress(*FAILURES):
                return self._recentred(point.vertex)
        return point

    def correct(self, start: TestedPoint, length: float) -> tuple[TestedPoint, float] | None:
        if self._failures and self._has_drowned(start.vertex, length):
            return None
        self._failures += 1  # until the step is accepted
        curve, first, self._end = self.curve, self.vertices[0], None
        if self._closes(start.vertex, length):
            self._end = Stop.CLOSED
            return self._tested(curve.vector(first), curve.direction(first.tangent), first.u)
        x = start.x + length * start.v / np.linalg.norm(start.v[curve.places])
        guess, v = x[curve.places], start.v.copy()
        return self._tested(x, v, guess) if curve.correct(x, v) else None

    def land(self, start: TestedPoint, length: float) -> tuple[TestedPoint, float] | None:
        """Step onto the window's edge, or just inside if the equations are singular on it."""
        here, curve, self._end = start.vertex, self.curve, Stop.WINDOW_EDGE
        edge = self.n + int(self._reaches(here).argmin())
        for inset in (0.0, _INSET):
            u = here.u + length * here.tangent
            u[edge] = self._edges_ahead(here)[edge - self.n] - math.copysign(
                inset, here.tangent[edge]
            )
            x, v = curve.vector(here._replace(u=u)), start.v.copy()
            if curve.correct(x, v, hold=edge) and (landed := self._tested(x, v, u)):
                return landed
            if np.abs(x[curve.places] - u)[: self.n].max(initial=0.0) > _FAR:
                break
        return None

    def cosine(self, start: TestedPoint, end: TestedPoint) -> float:
        return float(start.vertex.tangent @ end.vertex.tangent)

    def test_functions(self, point: TestedPoint) -> Sequence[float | None]:
        floor = _AUDIBLE * point.spectrum.noise
        return [rate if floor < abs(rate) < math.inf else None for rate in point.spectrum.rates]

    def longest_step(self, point: TestedPoint) -> float:
        here = point.vertex
        longest = _LONGEST_TAIL_STEP if self._speed(here) < TAIL else _LONGEST_STEP
        rates = np.abs(here.tangent * np.cosh(here.u))[self.n :] / self.task.longest
        return self.task.stride / max(1 / longest, rates.max())

    def distance_to_edge(self, point: TestedPoint) -> float:
        if self._margin(point.vertex) < -_ROUNDING:
            return -math.inf
        return max(float(self._reaches(point.vertex).min()), 0.0)

    def accepts(self, step: Step[TestedPoint]) -> bool:
        """Take the step and its special points, unless it is noise or may hide some of them."""
        here, there = step.start.vertex, step.end.vertex
        speeds, found = (self._speed(here), self._speed(there)), []
        if not self.is_branch and speeds[0] < TAIL and self._is_noise(here, there):
            return False
        if self.is_branch or max(speeds) > _DEEP_TAIL:
            if self._end is None and step.length > _CAREFUL_STEP and _is_eventful(step):
                self._failures = 0
                return False
            try:
                found = self.detector.between(step.start, step.end)
            except FAILURES:
                return False
        for point in found:
            if self._margin(point) > _ON_EDGE:
                self.vertices.append(point)
                if point.label == "BT" and self.task.kind == "hopf":
                    self._end = PyContStop.BOGDANOV_TAKENS
                    return True
        if self.task.kind == "hopf" and step.end.x[-1] <= 0 and self._end is None:
            self._end = PyContStop.ASYMPTOTE  # the frequency has sunk into rounding error
            return True
        self.vertices.append(there)
        self._slowing = speeds[1] <= speeds[0] + math.ulp(1.0)
        straight = np.linalg.norm(there.tangent - here.tangent) < TAIL
        at_limit = _BRANCH_AT_LIMIT if self.is_branch else _CURVE_AT_LIMIT
        at_rest = max(speeds) < at_limit and straight and self._slowing
        if self._end is None and (at_rest or _is_too_deep(there)):
            self._end = PyContStop.ASYMPTOTE
        return True

    def ending(self, step: Step[TestedPoint]) -> enum.Enum | None:
        return self._end

    def recover(self, point: TestedPoint) -> enum.Enum:
        here = point.vertex
        if self._has_drowned(here, 0.0):
            return PyContStop.ASYMPTOTE
        if self._margin(here) < _NEAR_EDGE:
            return Stop.WINDOW_EDGE
        return PyContStop.ASYMPTOTE if self._speed(here) < _CURVE_AT_LIMIT else Stop.NO_CONVERGENCE

    def _recentred(self, here: Vertex) -> TestedPoint:
        self.curve.centre_on(here)
        x, v = self.curve.vector(here), self.curve.direction(here.tangent)
        if self.task.kind == "hopf":
            self.curve.correct(x, v)  # for the frequency's part of the tangent
        return self.detector.tested(x, v)

    def _tested(
        self, x: np.ndarray, v: np.ndarray, guess: np.ndarray
    ) -> tuple[TestedPoint, float] | None:
        with suppress(*FAILURES):
            return self.detector.tested(x, v), float(np.linalg.norm(x[self.curve.places] - guess))
        return None

    def _has_drowned(self, here: Vertex, length: float) -> bool:
        """As a tail goes on, its defining condition drowns in rounding error, and steps fail."""
        speed = self._speed(here)
        hopeless = self._failures > _TAIL_FAILURES or length < _SHORTEST_TAIL_STEP
        in_tail = self._slowing and not self.is_branch and speed < TAIL
        return in_tail and (hopeless or speed < _DEEP_TAIL)

    def _is_noise(self, here: Vertex, there: Vertex) -> bool:
        """On a smooth tail, each parameter's part of the chord lies between the tangents'."""
        chord = (there.u - here.u)[self.n :] / np.linalg.norm(there.u - here.u)
        low, high = np.sort([here.tangent[self.n :], there.tangent[self.n :]], axis=0)
        outside = np.maximum(low - chord, chord - high).max()
        rising = self._speed(there) > 5 * np.abs(chord).max()
        return bool(rising or outside > _STRAY_SHARE * self._speed(here) + _STRAY)

    def _closes(self, here: Vertex, length: float) -> bool:
        first = self.vertices[0]
        gap = first.u - here.u
        if len(self.vertices) <= 5 or not 0 < gap @ here.tangent < 1.1 * length:
            return False
        middle = (here.tangent + first.tangent) / 2
        return bool(np.linalg.norm(gap / np.linalg.norm(gap) - middle) < _SAME_ARC)

    def _edges_ahead(self, point: Vertex) -> np.ndarray:
        return np.where(point.tangent[self.n :] > 0, self.task.upper, self.task.lower)

    def _reaches(self, point: Vertex) -> np.ndarray:
        """How far the tangent leads before each parameter leaves its range."""
        gaps, rates = self._edges_ahead(point) - point.u[self.n :], point.tangent[self.n :]
        return np.divide(gaps, rates, np.full_like(gaps, math.inf), where=abs(rates) > _PARALLEL)

    def _margin(self, point: Vertex) -> float:
        values = point.u[self.n :]
        return float(np.minimum(values - self.task.lower, self.task.upper - values).min())

    def _speed(self, point: Vertex) -> float:
        return float(np.abs(point.tangent[self.n :]).max())


def _is_eventful(step: Step[TestedPoint]) -> bool:
    """Whether a rate changes sign in the step, or nearly does."""
    before, now = step.start.spectrum.rates, step.end.spectrum.rates
    clear = np.isfinite(before) & (np.abs(before) > _CLEAR * step.end.spectrum.noise)
    return bool((now[clear] / before[clear] < _NEARLY_ZERO).any())


def _is_too_deep(point: Vertex) -> bool:
    fastest = np.abs(point.tangent).argmax()
    return bool(point.u[fastest] * np.sign(point.tangent[fastest]) > _DEEPEST_LOG)


def _turned(vertex: Vertex) -> Vertex:
    return vertex._replace(tangent=-vertex.tangent)
