"""Finding, locating and marking the special points within one step, from `start` to `end`."""

import math
from types import FunctionType

import numpy as np

from bifur.continuation._core.interpolation import hermite
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.corrector import OWN_TESTS, correct, measure
from bifur.continuation._equilibria.face import record
from bifur.continuation._equilibria.spectrum import oscillates
from bifur.continuation._equilibria.systems import table as systems
from bifur.continuation._equilibria.systems.table import DETECTED
from bifur.continuation._equilibria.vectors import copy, distance, fill, swap
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating

#: What `record_events` gives if the step must be shorter.
AMBIGUOUS = -1
_ITERATIONS = 10
#: A zero is located to this share of the step.
_ROOT_TOLERANCE, _MOST_ROOT_ITERATIONS = 1e-12, 120
#: Over this share of a step a test's slope tells how far off its zero is.
_LINEAR = 1e-4
#: After this many secants, every other guess is a bisection.
_SECANTS = 8
#: A test that is this many times larger at its change of sign than at the step's ends has a pole.
_POLE_GROWTH = 1e3
#: A singular point is interpolated from points this far apart, in u, which still have 12 digits.
_STAND_OFF = 5e-4
#: On a curve whose radius is below the reciprocal of this, they move closer in proportion.
_TIGHT_BEND = 10.0

# The interpreted core's own code, compiled as a part of this engine.
compiled_hermite = nonallocating(FunctionType(hermite.__code__, globals()))


@nonallocating
def _changes_sign(w: Workspace, test: int) -> bool:
    before, after = w.start.tests[test], w.end.tests[test]
    if math.isnan(before + after) or (before > 0.0) == (after > 0.0):
        return False
    return max(abs(before), abs(after)) > max(w.start.noise[test], w.end.noise[test])


@nonallocating
def between(w: Workspace, share: float) -> None:
    """Set u on the cubic Hermite arc of the step, and `normal` along its chord."""
    start, end = w.start, w.end
    length = distance(start.u, end.u, w.face.unknowns)
    for j in range(w.face.unknowns):
        slopes = length * start.tangent[j], length * end.tangent[j]
        w.point.u[j] = compiled_hermite(start.u[j], end.u[j], slopes[0], slopes[1], share)
        w.newton.normal[j] = (end.u[j] - start.u[j]) / length
    w.point.memory = start.memory + share * (end.memory - start.memory)


@nonallocating
def record_events(w: Workspace, table: np.ndarray, count: int, insist: bool) -> tuple[int, bool]:
    """Append the step's special points, in order. Gives the new count, and if the curve has ended.

    Near a Bogdanov–Takens point a Hopf point and a fold can hide each other within one step.
    Then the points found do not explain the signs at its ends, and unless told to `insist`,
    the count is AMBIGUOUS.
    """
    event, first, terminal_share = w.event, count, math.inf
    real_crossings, odd_crossings = 0, False
    for test in range(w.face.present):
        odd_crossings ^= (w.start.tests[test] > 0.0) != (w.end.tests[test] > 0.0)
    event.turns = w.kind == ws.EQUILIBRIUM and _changes_sign(w, w.n)
    flips = w.kind == ws.EQUILIBRIUM and _changes_sign(w, w.n + 1)
    if flips and not insist and (event.turns or not odd_crossings):
        return AMBIGUOUS, False
    conjugate = -1
    for test in range(w.n + OWN_TESTS):
        if test == conjugate or (flips and test == w.n + 1):
            continue
        # At a fold the eigenvalue's test finds the point.
        if not _changes_sign(w, test) or (test == w.n and event.turns and odd_crossings):
            continue
        share = _locate(w, test)
        if test < w.face.present and not (insist or event.is_pole):
            paired = oscillates(w, test)
            partner = test + 1 if w.point.imag[test] > 0.0 else test - 1
            real_crossings += not paired
            if (paired and not _changes_sign(w, partner)) or (event.turns and real_crossings > 1):
                return AMBIGUOUS, False
        if test + 1 < w.face.present and oscillates(w, test) and not event.is_pole:
            conjugate = test + 1 if w.point.imag[test + 1] == -w.point.imag[test] < 0.0 else -1
        mark = _mark(w, test)
        if mark == ws.UNMARKED:
            continue
        if event.singular:
            _interpolate_singular(w, test, share)
        if event.terminal:
            terminal_share = min(share, terminal_share)
        record(w, table[count], mark)
        table[count, ws.GROUP] = event.subject
        if event.is_pole:
            table[count, ws.NOISE] = math.inf
        count = _insert_in_order(event.shares, share, table, first, count)
    while count > first and event.shares[count - first - 1] > terminal_share:
        count -= 1
    return count, terminal_share < math.inf


@nonallocating
def _mark(w: Workspace, test: int) -> int:
    event = w.event
    event.test, event.subject, event.singular, event.terminal = test, -1, False, False
    if event.is_pole:
        if test >= w.n:
            return ws.UNMARKED
        return ws.POLE if w.kind == ws.EQUILIBRIUM else ws.CROSSING
    if test >= w.n + 3:
        return DETECTED[test - w.n - 3]
    may_be_double = w.kind == ws.FOLD or w.kind == ws.FLIP  # noqa: SIM109 (a tuple compiles slowly)
    if w.point.imag[test] < 0.0 and (not may_be_double or oscillates(w, test)):
        return ws.UNMARKED  # its conjugate has marked the point
    return systems.special_point(w, w.kind)


@nonallocating
def _insert_in_order(
    shares: np.ndarray, share: float, table: np.ndarray, first: int, count: int
) -> int:
    """Move row `count` to its place among the step's rows. Gives their new end."""
    place = count - first
    shares[place] = share
    while place > 0 and shares[place] < shares[place - 1]:
        swap(shares, place, place - 1)
        upper, lower = table[first + place - 1], table[first + place]
        for column in range(len(upper)):
            upper[column], lower[column] = lower[column], upper[column]
        place -= 1
    return count + 1


@nonallocating
def _locate(w: Workspace, test: int) -> float:
    """Regula falsi (Anderson–Björck). It stops at the zero, and gives its share of the step."""
    old, new = 0.0, 1.0
    at_old, at_new = w.start.tests[test], w.end.tests[test]
    size = max(abs(at_old), abs(at_new), max(w.start.radius, w.end.radius) if test < w.n else 0.0)
    if test == w.n and w.kind == ws.EQUILIBRIUM:
        size = 1.0  # of a unit tangent, which at a branch point may be the other branch's
    other_side = abs(at_old)
    for iteration in range(_MOST_ROOT_ITERATIONS):
        share = new - at_new * (new - old) / (at_new - at_old)
        if (iteration > _SECANTS and iteration % 2) or max(abs(at_new), other_side) > size:
            share = 0.5 * (old + new)  # secants crawl along a test that is flat on one side
        between(w, share)
        if not (correct(w, _ITERATIONS, False) and measure(w)) or math.isnan(w.point.tests[test]):
            # Newton's method fails only right at a singular point, which is then the root.
            between(w, share)
            correct(w, 0, False)
            measure(w)
            new = share
            break
        if (w.point.tests[test] > 0.0) != (at_new > 0.0):
            old, at_old, other_side = new, at_new, abs(at_new)
        else:
            shrinking = 1.0 - w.point.tests[test] / at_new
            at_old *= shrinking if shrinking > 0.5 else 0.5
        moved, change = abs(share - new), abs(w.point.tests[test] - at_new)
        new, at_new = share, w.point.tests[test]
        if at_new == 0.0 or abs(new - old) < _ROOT_TOLERANCE:
            break
        is_linear = moved < _LINEAR and other_side <= size
        if is_linear and abs(at_new) * moved < _ROOT_TOLERANCE * change:
            break
    w.event.is_pole = max(abs(at_new), other_side) > _POLE_GROWTH * size
    return new


@nonallocating
def _interpolate_singular(w: Workspace, test: int, share: float) -> None:
    """Interpolate a singular point from four regular ones: at it, Newton loses half the digits."""
    size, u, samples = w.face.unknowns, w.point.u, w.event.samples
    length = distance(w.start.u, w.end.u, size)
    radius = length / distance(w.start.tangent, w.end.tangent, size)
    spacing = _STAND_OFF * min(1.0, _TIGHT_BEND * radius) / length
    found, usable = samples[4], True
    copy(u, found, size)
    for k in range(4):
        between(w, share + spacing * (k - 2.0 if k < 2 else k - 1.0))
        usable = usable and correct(w, _ITERATIONS, False) and measure(w)
        copy(u, samples[k], size)
        samples[k, size] = w.point.tests[test]
    fill(u, 0.0, size)
    for k in range(4):
        weight = 1.0
        for other in range(4):
            if other != k:
                weight *= samples[other, size] / (samples[other, size] - samples[k, size])
        for j in range(size):
            u[j] += weight * samples[k, j]
    if not (usable and distance(u, found, size) < _STAND_OFF):
        copy(found, u, size)
    correct(w, 0, False)
    measure(w)
    for j in range(size):
        w.point.tangent[j] = (1.0 - share) * w.start.tangent[j] + share * w.end.tangent[j]
    if test == w.n and w.kind == ws.EQUILIBRIUM:
        w.point.tangent[size - 1] = 0.0  # which is what was located
