"""All equilibria at some parameter points: Newton's method from many starts, face by face.

Each lane makes the starts of one point, and then takes up the next point that is waiting. If there
are few points, several lanes may share the starts of one.
"""

import math

import numpy as np

from bifur.continuation._equilibria import lanes, starts
from bifur.continuation._equilibria.balance import balance_rows, evaluate_alone
from bifur.continuation._equilibria.corrector import ROUNDING
from bifur.continuation._equilibria.face import band_ends, record, select_face, snap_to_bounds
from bifur.continuation._equilibria.lanes import SINGULAR, SearchLanes
from bifur.continuation._equilibria.newton import MOST_STEPS, SMALLEST_PIVOT, take_step
from bifur.continuation._equilibria.spectrum import watch_eigenvalues, whole_spectrum
from bifur.continuation._equilibria.vectors import copy, fill
from bifur.continuation._equilibria.workspace import FAILED, GROUP, MARK, STATE, Workspace
from bifur.continuation._jit import call, nonallocating, nonallocating_kernel, pointer_to
from bifur.continuation._lanes import LANES, bits
from bifur.continuation._linalg import lu_factor

MOST_EQUILIBRIA = 2000
#: Beside terms this many times the natural rate, a singular root is made by rounding.
_VAST = 1e9
#: Roots closer than this in u are one. A singular one is located less well.
_SAME_ROOT, _SAME_SINGULAR_ROOT = 2e-6, 1e-2
#: More singular solutions than this on one face add nothing: they form a continuum.
_ENOUGH_SINGULAR = 4
#: So many roots outside the states' ranges prolong a search. An angle has them without end.
_MOST_OUTSIDE = 6
#: Combinations of states at their bounds that are searched on one face: 12 frequencies.
_MOST_CORNERS = 4096
#: A relative rate below this, at an arbitrary point of a bound, means that the flow keeps to it.
_INVARIANT = 1e-12


@nonallocating_kernel
def find_equilibria(
    space: np.ndarray,
    lane_space: np.ndarray,
    parameters: int,
    may_share: bool,
    faces: np.ndarray,
    points: np.ndarray,
    hints: np.ndarray,
    hint_ends: np.ndarray,
    effort: int,
    tables: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill each point's table, as far as it has room, and count its rows from zero.

    Rows have the face in GROUP, and REGULAR or SINGULAR in MARK. Faces come smallest first. A hint
    is a state to start from, on the face that its zeros show; those of point k lie between
    `hint_ends` k and k + 1. There are at most MOST_POINTS.
    """
    w, s = pointer_to(space), pointer_to(lane_space)
    w.search.shares = may_share and 2 * len(points) <= LANES
    for k in range(parameters if s.balance else 0):
        s.p[k] = w.field.p[k]
    for k in range(2 * w.n * (w.n + 1)):
        s.parts[k] = 0.0
    for face in range(len(faces) if len(points) else 0):
        select_face(w, faces[face], 0, 0)
        w.search.face, w.search.corners = face, 1
        w.search.patience = effort * (4 + 2 * min(w.face.present, 6))
        for i in range(w.n):
            s.x[i] = w.field.x[i]
        for j in range(w.face.present):
            w.search.corners = min(w.search.corners * starts.places(w, j), _MOST_CORNERS)
        # The bounds come first, so that their roots repel the search of the interior.
        for corner in range(w.search.corners - 1, -1, -1):
            w.search.corner = corner
            _search(w, s, points, hints, hint_ends, tables, counts)


@nonallocating
def _search(
    w: Workspace,
    s: SearchLanes,
    points: np.ndarray,
    hints: np.ndarray,
    hint_ends: np.ndarray,
    tables: np.ndarray,
    counts: np.ndarray,
) -> None:
    """At every point, from starts with some states at their bounds."""
    for k in range(len(points)):
        first = counts[k]
        while first > 0 and tables[k, first - 1, GROUP] == w.search.face:
            first -= 1
        s.first[k], s.before[k] = first, counts[k]
        s.fruitless[k] = s.singular[k] = s.outside[k] = 0
        is_first = w.search.corner == w.search.corners - 1
        s.attempt[k] = hint_ends[k] - hint_ends[k + 1] if is_first else 0
    s.is_active[0] = s.deflated[0] = 0.0
    used = LANES if w.search.shares else min(len(points), LANES)
    for lane in range(used):
        _take_up(w, s, lane, lane % len(points), points)
    waiting, ended = used, 0
    while True:
        for lane in range(used):
            if ended >> lane & 1:
                k, s.is_active[0, lane] = s.point[lane], 0.0
                counts[k] += _conclude(w, s, lane, tables[k], counts[k])
        # A lane that is idle asks again, since a root that another finds prolongs the search.
        for lane in range(used):
            while not s.is_active[0, lane]:
                k = s.point[lane]
                point, own = pointer_to(points[k]), hints[hint_ends[k] :]
                s.is_active[0, lane] = _start(w, s, lane, point, own, tables[k], counts[k])
                if s.is_active[0, lane] or waiting >= len(points):
                    break
                _take_up(w, s, lane, waiting, points)
                waiting += 1
        if not bits(s.is_active[0] > 0.0):
            return
        ended = 0
        while not ended:
            ended = take_step(w, s)


@nonallocating
def _take_up(w: Workspace, s: SearchLanes, lane: int, k: int, points: np.ndarray) -> None:
    s.point[lane], point = k, pointer_to(points[k])
    for axis in range(2):
        index = w.coordinates.free_index[axis]
        if index >= 0:
            s.p[index, lane] = point[axis]
    for j in range(w.face.present):
        s.middle[j, lane] = point[lanes.MIDDLE + w.face.order[j]]


@nonallocating
def _start(
    w: Workspace,
    s: SearchLanes,
    lane: int,
    point: np.ndarray,
    hints: np.ndarray,
    table: np.ndarray,
    count: int,
) -> bool:
    """Set a lane's next start. False if its point's search is over."""
    k, m = s.point[lane], w.face.present
    first, attempt = s.first[k], s.attempt[k] + 1
    s.deflated[0, lane] = 0.0
    while attempt <= 0 and not starts.start_at_hint(w, pointer_to(hints[-attempt])):
        attempt += 1
    is_spent = attempt > 0 and s.fruitless[k] >= w.search.patience
    if is_spent or _has_enough(w, s, k, len(table), count):
        s.attempt[k] = attempt - 1
        return False
    if attempt > 0:
        w.coordinates.phase = point[lanes.PHASE]
        copy(point[lanes.MIDDLE :], w.coordinates.middle, w.n)
        starts.choose_start(w, attempt, table, first, count)
        starts.move_to_bounds(w, w.search.corner)
    for j in range(m):
        s.u[j, lane] = w.point.u[j]
    if attempt > 0:
        # Where the flow does not keep to the bounds, a root lies on them only by chance.
        is_likely = w.search.corner == 0 or _stays_on_bounds(w, s, lane)
        s.fruitless[k] += 1 if is_likely else w.search.patience // 2
    if attempt > 0 and attempt % 5 != 0 and s.singular[k] == 0 and count > first:
        s.deflated[0, lane] = deflated = min(count - first, lanes.KNOWN_STATES // m)
        for root in range(deflated):
            for j in range(m):
                s.known[root * m + j, lane] = table[count - 1 - root, STATE + 3 * w.n + j]
    s.attempt[k], s.steps_left[0, lane] = attempt, MOST_STEPS
    s.per_capita[0, lane] = attempt > 0 and attempt // 2 % 2 == 1
    s.evaluation[0, lane] = lanes.TOGETHER if s.balance else lanes.ALONE
    return True


@nonallocating
def _has_enough(w: Workspace, s: SearchLanes, k: int, room: int, count: int) -> bool:
    has_the_only_one = w.face.present == 0 and count > s.first[k]
    return count == room or s.singular[k] >= _ENOUGH_SINGULAR or has_the_only_one


@nonallocating
def _conclude(w: Workspace, s: SearchLanes, lane: int, table: np.ndarray, count: int) -> bool:
    """Write the root at which a lane's start has ended as row `count`, if it is a new one."""
    k, outcome = s.point[lane], int(s.outcome[0, lane])
    if outcome == FAILED or _has_enough(w, s, k, len(table), count):
        return False
    if not _is_new(w, s, lane, table, count):
        return False
    _linearise(w, s, lane)
    if (outcome == SINGULAR and _is_rounding(w)) or not _describe(w, s, lane):
        return False
    record(w, table[count], outcome)
    table[count, GROUP] = w.search.face
    s.singular[k] += outcome == SINGULAR
    s.outside[k] += not _is_admissible(w)
    if s.outside[k] <= _MOST_OUTSIDE or _is_admissible(w):
        # Two solutions on one face suggest more.
        s.fruitless[k] = -w.search.patience if count > s.before[k] else 0
    return True


@nonallocating
def _linearise(w: Workspace, s: SearchLanes, lane: int) -> bool:
    """Make a lane the workspace's point, with its equations in the per-capita form."""
    s.per_capita[0, lane] = 1.0
    evaluate_alone(w, s, lane)
    return bits(balance_rows(w, s) < math.inf) >> lane & 1 == 1


@nonallocating
def _is_admissible(w: Workspace) -> bool:
    inside = True
    for j in range(w.face.present):
        i = w.face.order[j]
        inside = inside and w.coordinates.lower[i] <= w.point.u[j] <= w.coordinates.upper[i]
    return inside


@nonallocating
def _stays_on_bounds(w: Workspace, s: SearchLanes, lane: int) -> bool:
    stays = _linearise(w, s, lane)
    for j in range(w.face.present):
        u, i = w.point.u[j], w.face.order[j]
        inside = w.coordinates.lower[i] != u != w.coordinates.upper[i]
        stays = stays and (inside or abs(s.residual[j, lane]) < _INVARIANT)
    return stays


@nonallocating
def _describe(w: Workspace, s: SearchLanes, lane: int) -> bool:
    """Put a root's states on the bounds that they are at, and find its eigenvalues."""
    field, newton, m = w.field, w.newton, w.face.present
    for a in range(m):
        i, (left, right) = w.face.order[a], band_ends(w, a, m, 1)
        terms = (abs(field.parts[i]) + abs(field.parts[w.n + i])) * s.per_size[a, lane]
        fill(newton.matrix[a], 0.0, m)
        for b in range(left, right):
            newton.matrix[a, b] = s.jacobian[a * m + b, lane]
            terms += abs(newton.matrix[a, b] * field.x[w.face.order[b]] / field.slope[b])
        newton.uncertainty[a] = abs(s.residual[a, lane]) + ROUNDING * terms
    snap_to_bounds(w, lu_factor(newton.matrix, m, m, newton.pivots, SMALLEST_PIVOT))
    call(field.linear, field.x, field.p, field.direction, field.out)
    w.spectrum.guessed = 0
    regular = whole_spectrum(w)
    watch_eigenvalues(w, -1, -1)
    return regular


@nonallocating
def _is_new(w: Workspace, s: SearchLanes, lane: int, table: np.ndarray, count: int) -> bool:
    for row in range(s.first[s.point[lane]], count):
        gap = 0.0
        for j in range(w.face.present):
            gap = max(gap, abs(table[row, STATE + 3 * w.n + j] - s.u[j, lane]))
        singular = s.outcome[0, lane] == SINGULAR or table[row, MARK] == SINGULAR
        if gap < (_SAME_SINGULAR_ROOT if singular else _SAME_ROOT):
            return False
    return True


@nonallocating
def _is_rounding(w: Workspace) -> bool:
    """Whether gains and losses are so vast that ordinary terms vanish beside them."""
    for a in range(w.face.present):
        usual = w.coordinates.natural_rate * w.field.slope[a]
        if abs(w.field.parts[w.face.order[a]]) > _VAST * usual:
            return True
    return False
