"""Pseudo-arclength continuation of any of the defining systems. Lengths are in u."""

import math

import numpy as np

from bifur.continuation._equilibria import kinks
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.corrector import (
    OWN_TESTS,
    ROUNDING,
    correct,
    in_window,
    measure,
    parameter_error,
)
from bifur.continuation._equilibria.events import AMBIGUOUS, record_events
from bifur.continuation._equilibria.face import record
from bifur.continuation._equilibria.systems import table as systems
from bifur.continuation._equilibria.vectors import copy, distance, dot, fill, largest
from bifur.continuation._equilibria.workspace import CurvePoint, Workspace
from bifur.continuation._jit import nonallocating, pointer_to

_FIRST_STEP, _SHORTEST_STEP = 2e-3, 1e-10
#: No unknown changes by more than this in a step, however many there are.
_LONGEST_STEP = 0.3
_ITERATIONS = 8
#: Radians a step: the next one is sized for the first, and one beyond the second is refused.
_AIMED_TURN, _LARGEST_TURN = 0.1, 0.22
#: Factors on the length: after a failed step, a failed landing, and at most after a good step.
_RETREAT, _LANDING_RETREAT, _MOST_GROWTH = 0.4, 0.6, 2.0
#: Zeros of one test function that are closer than this may be stepped over.
_RESOLUTION = 1e-3
#: A step aims this far towards a test's extrapolated zero, if the test is this far above its noise.
_PAST_ROOT, _CLEAR = 1.2, 10.0
#: A step this short is taken even if its special points are ambiguous.
_INDIVISIBLE = 1e-7
#: Rounding error in a point that has landed on the window's edge, and in its tangent.
_ON_EDGE, _PARALLEL = 1e-13, 1e-14
#: A curve that fails this close to the edge has reached it: models are often singular there.
_NEAR_EDGE = 1e-6
#: A point this near the first, with a tangent this much like it, closes the curve.
_SAME_POINT, _LEAST_COSINE = 1e-6, 0.9
#: The first point is aimed at if it lies this little beyond the step, or off the tangent.
_REACH = 1.1
#: On a tail the parameters move this slowly, and steps may be longer.
_TAIL_SPEED, _LONGEST_TAIL_STEP = 1e-3, 1.2
#: Where they move this slowly they have reached their limit, if the curve is also this straight.
_STILL, _STRAIGHT = 1e-9, 1e-3
#: Below this speed, special points of a curve cannot be told from its end.
_LEAST_MARKED_SPEED = 1e-6
#: A tail also ends when its parameters are this uncertain, or a state is e to this from its unit.
LARGEST_PARAMETER_ERROR, _DEEPEST_LOG = 2e-9, 120.0
#: Steps stop short of a kink by this share, or less as they get close, until it is this near.
_SHORT_OF_KINK, _AT_KINK = 0.05, 1e-7
#: Beyond a kink the same curve is within this distance. A smaller change than the second is none.
_ACROSS_KINK, _SAME_ON_BOTH_SIDES = 1e-4, 1e-6


@nonallocating
def follow(w: Workspace, table: np.ndarray) -> tuple[int, int]:
    """Follow the curve from the current point along its tangent. Gives (rows, why it ended)."""
    record(w, table[0], ws.UNMARKED)
    _copy_point(w, w.point, w.start)
    count, length, waiting = 1, _FIRST_STEP, table[len(table) - 1]
    origin = pointer_to(table[0])[ws.STATE + 3 * w.n :]
    while count + w.n + OWN_TESTS + 1 < len(table):
        edge, to_edge = _distance_to_edge(w)
        if to_edge < _SHORTEST_STEP:
            return count, ws.WINDOW_EDGE
        kink, to_kink = kinks.kink_ahead(w)
        if to_kink + _SHORTEST_STEP < to_edge:
            if to_kink < _AT_KINK:
                sides = _cross_kink(w, kink, table[count:])
                count, length = count + sides, _FIRST_STEP
                if sides < 2:
                    return count, ws.TERMINAL_POINT if sides else ws.NO_CONVERGENCE
                continue
            short = min(_SHORT_OF_KINK, 10.0 * to_kink) * to_kink
            length = min(length, to_kink - max(short, _AT_KINK / 2))
        length = min(length, _longest_step(w))
        to_origin = _distance_to_origin(w, origin, length) if count > 4 else math.inf
        length = min(length, to_edge, to_origin)
        landing = edge if length == to_edge else -1
        turn = _take_step(w, length, landing)
        if not turn < _LARGEST_TURN:
            length *= _LANDING_RETREAT if landing >= 0 else _RETREAT
            if length < _SHORTEST_STEP:
                return count, _why_stuck(w, to_edge)
            continue
        _copy_point(w, w.point, w.end)
        record(w, waiting, ws.UNMARKED)  # the special points before it will disturb the workspace
        error = parameter_error(w)
        systems.adapt(w, w.kind)
        speed = max(_speed(w, w.start), _speed(w, w.end))
        if w.kind == ws.EQUILIBRIUM or speed > _LEAST_MARKED_SPEED:
            with_events, terminal = record_events(w, table, count, length < _INDIVISIBLE)
            if with_events == AMBIGUOUS:
                length *= _RETREAT
                continue
            count = with_events
            if terminal:
                return count, ws.TERMINAL_POINT
        end = systems.ending(w, w.kind)
        if end != ws.NO_END:
            return count, end
        copy(pointer_to(waiting), pointer_to(table[count]), len(waiting))
        count += 1
        if w.extent != ws.WHOLE and _grows(w):
            return count, ws.UNWATCHED
        if landing >= 0:
            return count, ws.WINDOW_EDGE
        if length == to_origin and _is_origin(w, origin):
            return count, ws.CLOSED
        if _has_reached_limit(w, turn / length, error):
            return count, ws.ASYMPTOTE
        taken = length
        length = min(length * min(_MOST_GROWTH, _AIMED_TURN / turn), _step_to_next_root(w, length))
        _move_on(w, taken)
    return count, ws.TOO_LONG


@nonallocating
def _copy_point(w: Workspace, source: CurvePoint, target: CurvePoint) -> None:
    copy(source.u, target.u, w.face.unknowns)
    copy(source.tangent, target.tangent, w.face.unknowns)
    copy(source.tests, target.tests, w.n + OWN_TESTS)
    copy(source.noise, target.noise, w.n + OWN_TESTS)
    target.radius, target.memory, target.drift = source.radius, source.memory, 0.0
    fill(target.curvature, 0.0, w.face.unknowns)


@nonallocating
def _move_on(w: Workspace, length: float) -> None:
    """Make the step's end the next one's start."""
    start, end = w.start, w.end
    for j in range(w.face.unknowns):
        end.curvature[j] = (end.tangent[j] - start.tangent[j]) / length
    drift = (end.memory - start.memory) / length
    _copy_point(w, end, start)
    copy(end.curvature, start.curvature, w.face.unknowns)
    start.drift = drift


@nonallocating
def _take_step(w: Workspace, length: float, landing: int) -> float:
    """Predict and correct. Gives the angle that the curve turned by; infinite on failure."""
    point, size = w.point, w.face.unknowns
    _predict(w, length, landing)
    if not (correct(w, _ITERATIONS, False) and in_window(w, _ON_EDGE)) or kinks.has_crossed(w):
        return math.inf
    # A long correction between parallel tangents is a jump to another curve, or over an S-bend.
    bend = distance(point.u, w.end.u, size) / length
    turn = max(distance(point.tangent, w.start.tangent, size), 2 * bend)
    return turn if turn < _LARGEST_TURN and measure(w) else math.inf


@nonallocating
def _cross_kink(w: Workspace, kink: int, rows: np.ndarray) -> int:
    """Write a row on each side of a kink, and start afresh from the second. Gives how many.

    There is no second if the curve ends here, as a Hopf curve does where the Jacobian jumps.
    """
    point, size = w.point, w.face.unknowns
    for side in range(2):
        kinks.aim_beside(w, kink, 1.0 - 2.0 * side)
        near = correct(w, _ITERATIONS, False) and distance(point.u, w.start.u, size) < _ACROSS_KINK
        if not (near and measure(w)):
            return side
        record(w, rows[side], ws.SWITCH)
        rows[side, ws.GROUP] = kink
        _copy_point(w, point, w.start if side else w.end)
    change = distance(w.start.tangent, w.end.tangent, size)
    for k in range(ws.STATE + w.n, ws.STATE + 3 * w.n if w.kind != ws.SWITCH else 0):
        change += abs(rows[0, k] - rows[1, k]) / point.radius if rows[0, k] != rows[1, k] else 0.0
    if change < _SAME_ON_BOTH_SIDES:  # as where a third argument of `min` is the least
        rows[0, ws.MARK] = rows[1, ws.MARK] = ws.UNMARKED
    return 2


@nonallocating
def _predict(w: Workspace, length: float, landing: int) -> None:
    """Step along the tangent, and keep that guess in `end`. Unknown `landing` is on its edge."""
    start, u, normal, size = w.start, w.point.u, w.newton.normal, w.face.unknowns
    for j in range(size):
        u[j], normal[j] = start.u[j] + length * start.tangent[j], start.tangent[j]
    if landing >= 0:
        fill(normal, 0.0, size)
        normal[landing] = math.copysign(1.0, start.tangent[landing])
        u[landing] = _edge_ahead(w, landing)
    copy(u, w.end.u, size)
    # A parabola saves an iteration, unless the last step was so short that it is only noise.
    if landing < 0 and length * largest(start.curvature, size) < _LARGEST_TURN:
        ahead = dot(start.curvature, normal, size)  # a closed curve must land on its first point
        for j in range(size):
            u[j] += 0.5 * length * length * (start.curvature[j] - ahead * normal[j])
    change = length * start.drift
    w.point.memory = start.memory + (change if abs(change) < _AIMED_TURN * start.memory else 0.0)


@nonallocating
def _grows(w: Workspace) -> bool:
    """Whether a disturbance grows at the step's end: any, or only that of an absent group."""
    for test in range(0 if w.extent == ws.WHILE_STABLE else w.face.present, w.n):  # noqa: SIM110
        if w.end.tests[test] > w.end.noise[test]:
            return True
    return False


@nonallocating
def _speed(w: Workspace, point: CurvePoint) -> float:
    """How fast the parameters move along the curve."""
    return max(abs(point.tangent[w.face.present]), abs(point.tangent[w.face.unknowns - 1]))


@nonallocating
def _longest_step(w: Workspace) -> float:
    step = _LONGEST_STEP / largest(w.start.tangent, w.face.unknowns)
    if _speed(w, w.start) < _TAIL_SPEED:
        step = max(step, _LONGEST_TAIL_STEP)
    for j in range(w.face.present, w.face.unknowns):
        column = w.face.column[j]
        rate = abs(w.start.tangent[j]) * w.coordinates.unit[column] * math.cosh(w.start.u[j])
        step = min(step, w.coordinates.longest[column] / rate)
    return step


@nonallocating
def _step_to_next_root(w: Workspace, length: float) -> float:
    """Step only just past where a test is heading to vanish, to see both of two close roots."""
    step = math.inf
    for test in range(w.n + OWN_TESTS):
        before, now = w.start.tests[test], w.end.tests[test]
        if before * now > 0.0 and _CLEAR * w.end.noise[test] < abs(now) < abs(before):
            step = min(step, _PAST_ROOT * length * now / (before - now))
    return max(step, _RESOLUTION)


@nonallocating
def _distance_to_edge(w: Workspace) -> tuple[int, float]:
    """Which unknown the tangent first takes out of the window, and after what length."""
    edge, nearest = -1, math.inf
    for j in range(w.face.present, w.face.unknowns):
        if abs(w.start.tangent[j]) > _PARALLEL:
            reach = (_edge_ahead(w, j) - w.start.u[j]) / w.start.tangent[j]
            if reach < nearest:
                edge, nearest = j, reach
    return edge, nearest


@nonallocating
def _edge_ahead(w: Workspace, j: int) -> float:
    column = w.face.column[j]
    return w.coordinates.upper[column] if w.start.tangent[j] > 0.0 else w.coordinates.lower[column]


@nonallocating
def _distance_to_origin(w: Workspace, origin: np.ndarray, length: float) -> float:
    """How far ahead the trace's first point lies, if a step of this length may reach it."""
    start, size = w.start, w.face.unknowns
    ahead = dot(origin, start.tangent, size) - dot(start.u, start.tangent, size)
    in_line = distance(origin, start.u, size) ** 2 < _REACH * ahead * ahead
    return ahead if in_line and _INDIVISIBLE < ahead < _REACH * length else math.inf


@nonallocating
def _is_origin(w: Workspace, origin: np.ndarray) -> bool:
    size = w.face.unknowns
    near = distance(origin, w.end.u, size) < _SAME_POINT
    return near and dot(origin[size:], w.end.tangent, size) > _LEAST_COSINE


@nonallocating
def _why_stuck(w: Workspace, to_edge: float) -> int:
    if to_edge < _NEAR_EDGE:
        return ws.WINDOW_EDGE
    return ws.ASYMPTOTE if _speed(w, w.start) < _STILL else ws.NO_CONVERGENCE


@nonallocating
def _has_reached_limit(w: Workspace, curvature: float, error: float) -> bool:
    """Whether the step ends on a tail whose parameters have converged, as far as they can."""
    end, before, speed = w.end, _speed(w, w.start), _speed(w, w.end)
    # How far the fastest state has run from its unit; negative if it is coming back.
    fastest = depth = 0.0
    for j in range(w.face.present):
        if abs(end.tangent[j]) > fastest:
            fastest = abs(end.tangent[j])
            depth = end.u[j] * end.tangent[j] / fastest
    # A curve that still bends is only steep.
    at_rest = depth > 0.0 and curvature < _STRAIGHT and speed < before + ROUNDING
    for j in range(w.face.present, w.face.unknowns):
        # Each parameter has reached zero, or moves slowly even for its own size.
        size = min(abs(end.u[j]), 1.0) if abs(end.u[j]) > _CLEAR * _STILL else 1.0
        at_rest = at_rest and abs(end.tangent[j]) <= _STILL * size
    # As m → 0, a Hopf condition drowns in rounding error before the parameters come to rest.
    drowned = error > LARGEST_PARAMETER_ERROR and speed < before < _TAIL_SPEED
    return at_rest or drowned or depth > _DEEPEST_LOG
