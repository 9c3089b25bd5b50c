"""Where a branch turns or changes its stability, and the stretches between such places."""

import itertools
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from bifur.continuation._core.events import locate, sign_changes
from bifur.continuation._core.scalar import Real
from bifur.continuation._core.tracer import Step
from bifur.continuation._precise.corrector import (
    DETERMINANT_TEST,
    FIRST_INVASION_TEST,
    HOPF_TEST,
    MOVING,
    BranchState,
    FaceSystem,
)
from bifur.continuation._precise.linalg import ONE, ZERO, log
from bifur.continuation._precise.tracer import LostBranch

TestFunction = Callable[[BranchState], Decimal]

#: The arclength to which a special point is located: the breadth is then good to nine digits.
_LOCATED = 1e-11
#: Newton's method is singular at a branch point, so a bracket of this length must do there.
_LOCATED_AT_BRANCH_POINT = 1e-6
#: Two roots between neighbours put a kink of at least 1.1 in the logarithm of a test function.
_KINK = 0.4
#: A test function such as exp(−x) curves without end, but this steeply it hides no root.
_TOO_STEEP = 100.0
#: Roots that are closer than this may be missed; halving a long step so often gets there.
_RESOLUTION, _MOST_HALVINGS = 1e-5, 25
#: Beyond a branch's last point, m converges geometrically, within this much more arclength.
_TAIL = 100.0
#: An end's m is never uncertain by more than this share, however slowly it converges.
_MOST_SLACK = 1e-6


class StretchEnd(NamedTuple):
    """The least or greatest m of a stretch. The true value is at most `slack` further out.

    `kind` names the bifurcation there, if there is one.
    """

    m: Real
    slack: Real
    kind: str | None
    point: BranchState | None = None


class Stretch(NamedTuple):
    """A part of a branch on which the stability does not change, and a point well inside it."""

    stable: bool | None
    lower: StretchEnd
    upper: StretchEnd
    middle: BranchState | None = None


def with_special_points(system: FaceSystem, points: list[BranchState]) -> list[BranchState]:
    """The branch with points added: it turns, or changes stability, only between close ones."""
    points = list(points)
    for _ in range(_MOST_HALVINGS):
        steps = [system.step(*pair) for pair in itertools.pairwise(points)]
        if not (doubtful := _may_hide_roots(steps)):
            break
        for index in sorted(doubtful, reverse=True):
            if (middle := system.between(steps[index], 0.5)) is None:
                raise LostBranch(points[index].values)
            points.insert(index + 1, middle)
    pairs = itertools.pairwise(points)
    return [points[0], *(point for pair in pairs for point in _bracketed(system, *pair))]


def bracket(system: FaceSystem, step: Step[BranchState], test: TestFunction) -> Step[BranchState]:
    """Two close points of a step, between which the test function changes sign."""
    narrow = locate(step, test, system.between, _LOCATED).step
    if narrow.length > _LOCATED_AT_BRANCH_POINT:
        raise LostBranch(narrow.start.values)
    return narrow


def test_function(index: int) -> TestFunction:
    return lambda point: point.tests[index] or ZERO


def stretches(system: FaceSystem, points: list[BranchState], closed: bool) -> Iterator[Stretch]:
    """Those of a branch that has its special points."""
    for stable, group in itertools.groupby(range(len(points)), lambda k: points[k].stable):
        inside = list(group)
        first, last = inside[0], inside[-1]
        turns = (k for k in range(first, last) if _turns(points[k], points[k + 1]))
        extremes = [(first, -1), (last, 1), *((k, 1) for k in turns)]
        ends = [_end(system, points, *extreme, closed) for extreme in extremes]
        ends.sort(key=lambda end: end.m)
        centre = (points[first].m + points[last].m) / 2
        middle = min((points[k] for k in inside), key=lambda point: abs(point.m - centre))
        yield Stretch(stable, ends[0], ends[-1], middle)


def _may_hide_roots(steps: list[Step[BranchState]]) -> set[int]:
    """The steps in which a test function may cross zero and return."""
    doubtful: set[int] = set()
    tests = [steps[0].start.tests, *(step.end.tests for step in steps)]
    corners = {k for k, step in enumerate(steps) if step.start.sides != step.end.sides}
    for column in zip(*tests, strict=False):
        logs = [log(abs(value)) if value else 0.0 for value in column]
        for k, (before, after) in enumerate(itertools.pairwise(step.length for step in steps)):
            trio = column[k : k + 3]
            if not all(trio) or len({value > 0 for value in trio}) > 1 or not before * after:
                continue
            if k in corners or k + 1 in corners:
                continue
            slopes = (logs[k + 1] - logs[k]) / before, (logs[k + 2] - logs[k + 1]) / after
            if max(map(abs, slopes)) * min(before, after) < _TOO_STEEP:
                kink = (slopes[1] - slopes[0]) / 2
                lengths = {k: before, k + 1: after}.items()
                doubtful.update(j for j, s in lengths if kink * s > _KINK and s > _RESOLUTION)
    return doubtful


def _bracketed(system: FaceSystem, start: BranchState, end: BranchState) -> list[BranchState]:
    """The points after `start` as far as `end`, with a close pair around each special point."""
    if start.sides != end.sides:
        return [end]
    changed = sign_changes(start.tests, end.tests)
    differs = {start.stable, end.stable} == {True, False}
    # A stable stretch between unstable ends takes two test functions to open and close it.
    if len(changed) > 1 or (differs and changed) or changed == [DETERMINANT_TEST]:
        test = test_function(changed[-1])
    elif differs:
        test = _is_stable
    elif _turns(start, end):
        test = _slope
    else:
        return [end]
    if (step := system.step(start, end)).length < 10 * _LOCATED:
        return [end]
    before, after, _ = bracket(system, step, test)
    if before is start and after is end:
        return [end]
    leading = [] if before is start else _bracketed(system, start, before)
    return [*leading, after, *([] if after is end else _bracketed(system, after, end))]


def _is_stable(point: BranchState) -> Decimal:
    return ONE if point.stable else -ONE


def _slope(point: BranchState) -> Decimal:
    return Decimal(point.tangent[-1])


def _turns(start: BranchState, end: BranchState) -> bool:
    """Whether m turns back. Where the Jacobian is singular all along, its slope is only noise."""
    is_regular = start.tests[DETERMINANT_TEST] and end.tests[DETERMINANT_TEST]
    return bool(is_regular) and (start.tangent[-1] > 0) != (end.tangent[-1] > 0)


def _end(
    system: FaceSystem, points: list[BranchState], index: int, outward: int, closed: bool
) -> StretchEnd:
    point, kind, beyond = points[index], None, 0.0
    if 0 <= index + outward < len(points):
        kind = _kind(point, points[index + outward])
        beyond = 2 * system.step(point, points[index + outward]).length
    elif not closed:
        extent = system.coordinates[-2].extent(point.m)
        if abs(extent) > 1 and abs(point.tangent[-1]) > MOVING:
            return StretchEnd(ZERO if extent < 0 else Decimal("Infinity"), ZERO, None, point)
        reached, beyond = system.face_reached(point.values), _TAIL
        if reached is not None:
            kind = "boundary" if reached == system.face else "transcritical"
    point = system.polished(point)
    slack = min(beyond * abs(point.tangent[-1]), _MOST_SLACK)
    return StretchEnd(point.m, point.m * Decimal(slack), kind, point)


def _kind(point: BranchState, neighbour: BranchState) -> str | None:
    if point.sides != neighbour.sides:
        return "switch"
    changed = sign_changes(point.tests, neighbour.tests)
    if changed and changed[-1] >= FIRST_INVASION_TEST:
        return "transcritical"
    if DETERMINANT_TEST in changed:
        return "fold" if _turns(point, neighbour) else "pitchfork"
    return "hopf" if HOPF_TEST in changed else "pitchfork" if _turns(point, neighbour) else None
