"""Where a curve stands towards the kinks of `min`, `max` and `abs`. Distances are in u.

A step never crosses a kink, so no piece of a model is evaluated beyond its own side.
"""

import math

from bifur.continuation._equilibria.face import place_unknowns
from bifur.continuation._equilibria.vectors import copy, dot
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating

#: The two points that stand for a crossing lie this far from the kink, one on each side.
BESIDE = 1e-10
#: Nearer than this a point is on the kink, as all those of a curve that runs along it are.
_ON = BESIDE / 4
#: A gradient this much smaller than that by the absent states comes from their trace amounts.
_TRACE_SIZED = 1e-40


@nonallocating
def measure_kinks(w: Workspace) -> None:
    """Each kink's offset and normal at the placed point. One that it cannot reach gets NaN."""
    field, face, kinks, n = w.field, w.face, w.kinks, w.n
    call(kinks.switching, field.x, field.p, field.direction, field.bend)
    for k in range(kinks.count):
        gradient, normal, by_absent = field.bend[kinks.count + k * (n + 2) :], kinks.normals[k], 0.0
        for j in range(face.unknowns):
            normal[j] = gradient[face.column[j]] * field.slope[j]
        for j in range(face.present, n):
            by_absent += abs(gradient[face.order[j]]) * field.size[face.order[j]]
        length = math.sqrt(dot(normal, normal, face.unknowns))
        per_length = 1.0 / length if _TRACE_SIZED * by_absent < length < math.inf else math.nan
        kinks.offsets[k] = field.bend[k] * per_length
        for j in range(face.unknowns):
            normal[j] *= per_length


@nonallocating
def kink_ahead(w: Workspace) -> tuple[int, float]:
    """The kink that the tangent at the step's start meets first, and after what length."""
    kinks, first, nearest = w.kinks, -1, math.inf
    if kinks.count:
        copy(w.start.u, w.point.u, w.face.unknowns)
        place_unknowns(w)
        measure_kinks(w)
        copy(kinks.offsets, kinks.before, kinks.count)
    for k in range(kinks.count):
        reach = -kinks.offsets[k] / dot(kinks.normals[k], w.start.tangent, w.face.unknowns)
        if abs(kinks.offsets[k]) > _ON and 0.0 < reach < nearest:
            first, nearest = k, reach
    return first, nearest


@nonallocating
def has_crossed(w: Workspace) -> bool:
    """Whether a kink lies between the step's start and the placed point."""
    kinks, crossed = w.kinks, False
    if kinks.count:
        measure_kinks(w)
    for k in range(kinks.count):
        before, now = kinks.before[k], kinks.offsets[k]
        crossed = crossed or (before * now < 0.0 and min(abs(before), abs(now)) > _ON)
    return crossed


@nonallocating
def aim_beside(w: Workspace, kink: int, side: float) -> None:
    """Put the guess beside a kink, on the start's side (1) or the other (-1), heading across."""
    before, normal = w.kinks.before[kink], w.kinks.normals[kink]
    own = math.copysign(1.0, before)
    for j in range(w.face.unknowns):
        w.point.u[j] = w.start.u[j] + (side * own * BESIDE - before) * normal[j]
        w.newton.normal[j] = -own * normal[j]
    w.point.memory = w.start.memory
