"""All equilibria at one parameter point: Newton's method from many starts, with deflation.

Starts take turns between two forms of the equations. log(gains / losses) is nearly linear in log
densities where one term dominates, so it converges from starts that are wrong by orders of
magnitude. The per-capita rate is nearly linear in the densities where many terms compete.

Nearly all the time goes to starts that never converge. A brisk search gives up on a start once its
steps have failed to shrink twice, makes fewer starts, and takes a sixth as long.
"""

import math

import numpy as np

from bifur.continuation._equilibria import starts
from bifur.continuation._equilibria.corrector import ROUNDING
from bifur.continuation._equilibria.face import place_unknowns, record, select_face, snap_to_bounds
from bifur.continuation._equilibria.spectrum import watch_eigenvalues, whole_spectrum
from bifur.continuation._equilibria.vectors import copy, fill, largest
from bifur.continuation._equilibria.workspace import FAILED, GROUP, MARK, STATE, Workspace
from bifur.continuation._jit import call, nonallocating, nonallocating_kernel
from bifur.continuation._linalg import band_solve, lu_factor

REGULAR, SINGULAR = 1, 2
MOST_EQUILIBRIA = 2000
_ITERATIONS = 26
#: A brisk search allows so many steps that are above this share of the step before.
_SETBACKS, _SHRINKING = 1, 0.95
#: It ends after so many fruitless starts, and one for each two states, unless it has two roots.
_BRISK_STARTS = 4
#: Converged: the step is below the first, or below the second with a residual of rounding error.
_SMALL_STEP, _STALLED_STEP = 1e-9, 1e-6
#: A small step with a residual above this comes of a huge derivative, and not of a root.
_LARGEST_ERROR = 1e-6
#: A pivot below this, in equations of size 1, makes a root singular.
_SMALLEST_PIVOT = 1e-13
#: Levenberg–Marquardt's damping: at least the first, and the second times the squared residual.
_LEAST_DAMPING, _DAMPING = 1e-10, 1e-2
#: A least-squares step this much shorter than the residual is at a minimum that is no root.
_AT_MINIMUM = 1e-3
#: In the per-capita form, one step changes a density by at most this factor.
_LARGEST_FACTOR = 10.0
#: An iterate this far from the middle, in u, is about to overflow.
_FURTHEST = 110.0
#: A density this far from the middle, in u, that moves no equation by this much, has vanished.
_FAR, _NO_INFLUENCE = 12.0, 1e-6
#: Beside terms this many times the natural rate, a singular root is made by rounding.
_VAST = 1e9
#: Terms below this share of the natural rate, that grow with this power of absent states, vanish.
_TRACE_SIZED, _LEAST_POWER = 1e-25, 0.4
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
    faces: np.ndarray,
    brisk: np.ndarray,
    points: np.ndarray,
    hints: np.ndarray,
    hint_ends: np.ndarray,
    effort: int,
    table: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Search at points in turn, while the table has room. Gives how many, and each one's rows.

    A point is the parameters and then `middle`. Rows have the face in GROUP, and REGULAR or
    SINGULAR in MARK. Faces come smallest first. A hint is a state to start from, on the face that
    its zeros show; those of point k lie between `hint_ends` k and k + 1. `brisk` is by face.
    """
    w, used = space[0], 0
    parameters = points.shape[1] - w.n
    for k in range(len(points)):
        if used + MOST_EQUILIBRIA > len(table):
            return k
        copy(points[k], w.field.p, parameters)
        copy(points[k, parameters:], w.coordinates.middle, w.n)
        # Neighbouring points get different starts, so that they do not all miss the same root.
        w.coordinates.phase = 0.0
        for index in w.coordinates.free_index[:2]:
            w.coordinates.phase += math.frexp(w.field.p[index])[0] if index >= 0 else 0.0
        given, room = hints[hint_ends[k] : hint_ends[k + 1]], table[used : used + MOST_EQUILIBRIA]
        counts[k] = _search_faces(w, faces, brisk, given, effort, room)
        used += counts[k]
    return len(points)


@nonallocating
def _search_faces(
    w: Workspace,
    faces: np.ndarray,
    brisk: np.ndarray,
    hints: np.ndarray,
    effort: int,
    table: np.ndarray,
) -> int:
    count = 0
    for face in range(len(faces)):
        select_face(w, faces[face], 0, 0)
        first, corners = count, 1
        for j in range(w.face.present):
            corners = min(corners * starts.places(w, j), _MOST_CORNERS)
        # The bounds come first, so that their roots repel the search of the interior.
        for corner in range(corners - 1, -1, -1):
            given = hints[: len(hints) if corner == corners - 1 else 0]
            count = _search(w, faces[face], corner, given, effort, brisk[face], table, first, count)
        for row in range(first, count):
            table[row, GROUP] = face
    return count


@nonallocating
def _search(
    w: Workspace,
    groups: np.ndarray,
    corner: int,
    hints: np.ndarray,
    effort: int,
    brisk: bool,
    table: np.ndarray,
    first: int,
    count: int,
) -> int:
    """Add to the face's rows, `first` to `count`, from starts with some states at their bounds."""
    before, singular, outside = count, 0, 0
    usual = effort * (4 + 2 * min(w.face.present, 6))
    patience = min(effort * (_BRISK_STARTS + w.face.present // 2), usual) if brisk else usual
    attempt, fruitless = -len(hints), 0
    while count < len(table) and singular < _ENOUGH_SINGULAR:
        if attempt >= 0 and fruitless >= patience:
            break
        attempt += 1
        if attempt > 0:
            starts.choose_start(w, attempt, table, first, count)
            starts.move_to_bounds(w, corner)
            # Where the flow does not keep to the bounds, a root lies on them only by chance.
            fruitless += 1 if corner == 0 or _stays_on_bounds(w) else patience // 2
        elif not starts.start_at_hint(w, groups, hints[-attempt]):
            continue
        deflate = attempt > 0 and attempt % 5 != 0 and singular == 0
        known = table[first : count if deflate else first]
        setbacks = _SETBACKS if brisk and attempt > 1 and count - first < 2 else _ITERATIONS
        outcome = _newton(w, attempt > 0 and attempt // 2 % 2 == 1, known, setbacks)
        if outcome != FAILED and _is_new(w, table[first:count], outcome) and _describe(w):
            record(w, table[count], outcome)
            count += 1
            singular += outcome == SINGULAR
            outside += not _is_admissible(w)
            if outside <= _MOST_OUTSIDE or _is_admissible(w):
                # Two solutions on one face suggest more.
                fruitless = patience - 2 * usual if count - before > 1 else 0
        if w.face.present == 0:
            break
    return count


@nonallocating
def _is_admissible(w: Workspace) -> bool:
    inside = True
    for j in range(w.face.present):
        i = w.face.order[j]
        inside = inside and w.coordinates.lower[i] <= w.point.u[j] <= w.coordinates.upper[i]
    return inside


@nonallocating
def _stays_on_bounds(w: Workspace) -> bool:
    stays = _balance_rows(w, True) < math.inf
    for j in range(w.face.present):
        u, i = w.point.u[j], w.face.order[j]
        inside = w.coordinates.lower[i] != u != w.coordinates.upper[i]
        stays = stays and (inside or abs(w.newton.residual[j]) < _INVARIANT)
    return stays


@nonallocating
def _describe(w: Workspace) -> bool:
    """Put a root's states on the bounds that they are at, and find its eigenvalues."""
    field = w.field
    _balance_rows(w, True)
    regular = _newton_step(w)
    for a in range(w.face.present):
        _load_row(w, a, w.face.present)
    snap_to_bounds(w, regular and lu_factor(w.newton.matrix, w.face.present, w.newton.pivots))
    call(field.linear, field.x, field.p, field.direction, field.out)
    regular = whole_spectrum(w)
    watch_eigenvalues(w, -1, -1)
    return regular


@nonallocating
def _is_new(w: Workspace, known: np.ndarray, outcome: int) -> bool:
    for row in range(len(known)):
        gap = 0.0
        for j in range(w.face.present):
            gap = max(gap, abs(known[row, STATE + 3 * w.n + j] - w.point.u[j]))
        singular = outcome == SINGULAR or known[row, MARK] == SINGULAR
        if gap < (_SAME_SINGULAR_ROOT if singular else _SAME_ROOT):
            return False
    return True


@nonallocating
def _newton(w: Workspace, per_capita: bool, known: np.ndarray, setbacks: int) -> int:
    u, change, order, before = w.point.u, w.newton.work, w.face.order, math.inf
    for _ in range(_ITERATIONS):
        error = _balance_rows(w, per_capita)
        if not error < math.inf:
            return FAILED
        regular = _newton_step(w)
        if not regular and not _least_squares_step(w, error):
            return FAILED
        if error < ROUNDING and not regular:
            return FAILED if _has_vanished(w) or _is_rounding(w) else SINGULAR
        step = largest(change, w.face.present)
        # Steps of least squares shrink at a minimum too.
        progress = step if regular else error
        setbacks -= progress > max(_SHRINKING * before, _STALLED_STEP)
        if setbacks < 0:
            return FAILED
        before = progress
        # On a known root the factor is huge, and would throw u far off as it counts as converged.
        deflation = _deflation(w, known) if step >= _STALLED_STEP else 1.0
        for j in range(w.face.present):
            down = change[j] * deflation
            if per_capita and w.coordinates.density[order[j]]:
                u[j] += math.log1p(min(max(-down, 1 / _LARGEST_FACTOR - 1), _LARGEST_FACTOR - 1))
            else:
                u[j] -= down if abs(down) < 1.0 else math.copysign(1.0 + math.log(abs(down)), down)
            if not abs(u[j] - w.coordinates.middle[order[j]]) < _FURTHEST:
                return FAILED
        if regular and (step < _SMALL_STEP or (error < ROUNDING and step < _STALLED_STEP)):
            return REGULAR if error < _LARGEST_ERROR else FAILED
        if not regular and step < _AT_MINIMUM * error:
            return FAILED
    return FAILED


@nonallocating
def _deflation(w: Workspace, known: np.ndarray) -> float:
    """The factor on Newton's step that makes known roots repel."""
    denominator = 1.0
    for row in range(len(known)):
        squared = towards = 0.0
        for j in range(w.face.present):
            offset = w.point.u[j] - known[row, STATE + 3 * w.n + j]
            squared += offset * offset
            towards += offset * w.newton.work[j]
        denominator -= towards / (squared * (1.0 + math.sqrt(squared)))
    return 1.0 / denominator


@nonallocating
def _balance_rows(w: Workspace, per_capita: bool) -> float:
    """The residual, and its Jacobian's band in `unfactored`. Gives the largest residual."""
    n, m, order, field, newton = w.n, w.face.present, w.face.order, w.field, w.newton
    place_unknowns(w)
    call(field.balance, field.x, field.p, field.direction, field.parts)
    parts, slope, matrix, error = field.parts, field.slope, newton.unfactored, 0.0
    for a in range(m):
        i = order[a]
        gain, loss, density = parts[i], parts[n + i], w.coordinates.density[i]
        gains, losses = (2 + i) * n, (2 + n + i) * n
        left, right = _band(w, a, 1)
        tiny = abs(gain) + abs(loss) < _TRACE_SIZED * w.coordinates.natural_rate * slope[a]
        if tiny and _is_trace(w, a):
            residual = per_gain = per_loss = 0.0
        elif density and not per_capita and gain > 0.0 and loss > 0.0:
            residual, per_gain, per_loss = math.log(gain / loss), 1.0 / gain, 1.0 / loss
        else:
            size = abs(gain) + abs(loss)
            for b in range(left, right):
                size += abs(parts[gains + order[b]] - parts[losses + order[b]]) * slope[b]
            per_gain = per_loss = 1.0 / size if size > 0.0 else 0.0
            residual = (gain - loss) * per_gain
        if not abs(residual) < math.inf:
            return math.inf
        terms = abs(gain) * per_gain + abs(loss) * per_loss
        for b in range(left, right):
            entry = parts[gains + order[b]] * per_gain - parts[losses + order[b]] * per_loss
            matrix[a, b] = entry * slope[b]
            terms += abs(entry * field.x[order[b]])
        if density and per_capita:
            matrix[a, a] -= residual
        newton.residual[a], newton.uncertainty[a] = residual, abs(residual) + ROUNDING * terms
        error = max(error, abs(residual))
    return error


@nonallocating
def _is_trace(w: Workspace, a: int) -> bool:
    """Whether absent states' trace amounts make all of an equation, which is then truly zero."""
    n, i, parts = w.n, w.face.order[a], w.field.parts
    size, through_absent = abs(parts[i]) + abs(parts[n + i]), 0.0
    for k in range(w.face.present, n):
        j = w.face.order[k]
        slope = abs(parts[(2 + i) * n + j]) + abs(parts[(2 + n + i) * n + j])
        through_absent += slope * w.field.x[j]
    return through_absent > _LEAST_POWER * size


@nonallocating
def _band(w: Workspace, a: int, multiple: int) -> tuple[int, int]:
    """The ends of the columns within this many times the Jacobian's band of column a."""
    reach = multiple * w.coordinates.band
    return max(a - reach, 0), min(a + reach + 1, w.face.present)


@nonallocating
def _load_row(w: Workspace, a: int, multiple: int) -> None:
    """Copy a row's band to `matrix`, with zeros as far as this multiple of it."""
    (start, end), (left, right) = _band(w, a, multiple), _band(w, a, 1)
    for b in range(start, end):
        w.newton.matrix[a, b] = w.newton.unfactored[a, b] if left <= b < right else 0.0


@nonallocating
def _newton_step(w: Workspace) -> bool:
    """Put the step in `work`; False if the Jacobian is singular."""
    m, newton = w.face.present, w.newton
    for a in range(m):
        newton.work[a] = newton.residual[a]
        _load_row(w, a, 2)
    return band_solve(newton.matrix, m, w.coordinates.band, newton.work, _SMALLEST_PIVOT)


@nonallocating
def _least_squares_step(w: Workspace, error: float) -> bool:
    """Levenberg–Marquardt, which converges on a continuum of solutions too."""
    m, newton, jacobian = w.face.present, w.newton, w.newton.unfactored
    if error > ROUNDING and _has_vanished(w):
        return False
    for a in range(m):
        fill(newton.matrix[a], 0.0, m)
        newton.work[a], newton.matrix[a, a] = 0.0, _LEAST_DAMPING + _DAMPING * error * error
    for row in range(m):
        left, right = _band(w, row, 1)
        for a in range(left, right):
            if jacobian[row, a] != 0.0:
                newton.work[a] += jacobian[row, a] * newton.residual[row]
                for b in range(left, right):
                    newton.matrix[a, b] += jacobian[row, a] * jacobian[row, b]
    return band_solve(newton.matrix, m, 2 * w.coordinates.band, newton.work, 0.0)


@nonallocating
def _has_vanished(w: Workspace) -> bool:
    """Whether a density has run so far that it no longer matters: a root of another face."""
    for b in range(w.face.present):
        influence = 0.0
        top, bottom = _band(w, b, 1)
        for a in range(top, bottom):
            influence = max(influence, abs(w.newton.unfactored[a, b]))
        far = abs(w.point.u[b] - w.coordinates.middle[w.face.order[b]]) > _FAR
        if far and influence < _NO_INFLUENCE:
            return True
    return False


@nonallocating
def _is_rounding(w: Workspace) -> bool:
    """Whether gains and losses are so vast that ordinary terms vanish beside them."""
    for a in range(w.face.present):
        usual = w.coordinates.natural_rate * w.field.slope[a]
        if abs(w.field.parts[w.face.order[a]]) > _VAST * usual:
            return True
    return False
