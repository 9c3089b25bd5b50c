"""Newton's method from far starts, with deflation, in every lane at once.

Nearly all steps belong to starts that never converge, and ten digits serve those. A lane that
comes near a root is evaluated alone, and only such a lane can be found to have converged.
"""

import math

from bifur.continuation._equilibria.balance import balance_rows, evaluate_alone, evaluate_together
from bifur.continuation._equilibria.corrector import ROUNDING
from bifur.continuation._equilibria.face import band_ends
from bifur.continuation._equilibria.lanes import (
    ALONE,
    GOING,
    ONCE_ALONE,
    REGULAR,
    SINGULAR,
    TOGETHER,
    SearchLanes,
)
from bifur.continuation._equilibria.workspace import FAILED, Workspace
from bifur.continuation._jit import nonallocating
from bifur.continuation._lanes import (
    LANES,
    Lanes,
    Mask,
    bits,
    everywhere,
    larger,
    quick_log,
    skip,
    smaller,
    sqrt,
    where,
)

MOST_STEPS = 26
#: A pivot below this, in equations of size 1, makes a root singular.
SMALLEST_PIVOT = 1e-13
#: Converged: the step is below the first, or below the second with a residual of rounding error.
_SMALL_STEP, _STALLED_STEP = 1e-9, 1e-6
#: A small step with a residual above this comes of a huge derivative, and not of a root.
_LARGEST_ERROR = 1e-6
#: Near a root the step or the residual is below this, which is far above what ten digits blur.
_NEAR = 1e-5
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
#: A change beyond this, in u, has overflowed.
_OVERFLOW = 1e300


@nonallocating
def take_step(w: Workspace, s: SearchLanes) -> int:
    """In each active lane. Gives, as bits, those whose start has ended, with its `outcome`."""
    active, alone = s.is_active[0] > 0.0, s.evaluation[0] > float(TOGETHER)
    if bits(active & ~alone):
        evaluate_together(w, s)
    singled = bits(active & alone)
    for lane in range(LANES if singled else 0):
        if singled >> lane & 1:
            evaluate_alone(w, s, lane)
    error = balance_rows(w, s)
    finite, regular = error < math.inf, _newton_step(w, s)
    usable = regular
    if bits(active & finite & ~regular):
        usable = regular | (~_has_vanished(w, s) & _least_squares_step(w, s, error, regular))
    step = everywhere(0.0)
    for j in range(w.face.present):
        step = larger(abs(s.change[j]), step)
    at_singular = ~regular & (error < ROUNDING)
    inside = _move(w, s, active & finite & usable & ~at_singular, step)
    converged = regular & ((step < _SMALL_STEP) | ((error < ROUNDING) & (step < _STALLED_STEP)))
    outcome = where(converged, where(error < _LARGEST_ERROR, REGULAR, FAILED), GOING)
    outcome = where(~regular & (step < _AT_MINIMUM * error), FAILED, outcome)
    outcome = where(finite & usable & inside, where(at_singular, SINGULAR, outcome), FAILED)
    # Together, some functions have no value where they have one alone: a negative base's powers.
    again = ~alone & (~finite | (outcome > 0.0))
    s.steps_left[0] -= where(again, 0.0, 1.0)
    outcome = where(again, GOING, outcome)
    s.outcome[0] = outcome = where(_is_going(outcome) & (s.steps_left[0] < 1.0), FAILED, outcome)
    evaluation = where(smaller(step, error) < _NEAR, ONCE_ALONE, TOGETHER)
    s.evaluation[0] = where(finite & (s.evaluation[0] < float(ALONE)), evaluation, ALONE)
    return bits(active & ~_is_going(outcome))


@nonallocating
def _is_going(outcome: Lanes) -> Mask:
    return abs(outcome - float(GOING)) < 0.5


@nonallocating
def _move(w: Workspace, s: SearchLanes, moving: Mask, step: Lanes) -> Mask:
    """Take the step, shortened where it is long. Gives the lanes that have not run off."""
    # On a known root the factor is huge, and would throw u far off as it counts as converged.
    deflation = where(step < _STALLED_STEP, 1.0, _deflation(w, s))
    inside, per_capita = s.is_active[0] > 0.0, s.per_capita[0] > 0.0
    for j in range(w.face.present):
        down = s.change[j] * deflation
        size = abs(down)
        factor = smaller(larger(1.0 - down, 1.0 / _LARGEST_FACTOR), _LARGEST_FACTOR)
        is_density = w.coordinates.density[w.face.order[j]]
        by_factor = per_capita & (size > (_SMALL_STEP if is_density else math.inf))
        logarithm = quick_log(where(by_factor, factor, size), everywhere(1.0))
        down = where(size < 1.0, down, where(down < 0.0, -1.0, 1.0) * (1.0 + logarithm))
        s.u[j] += where(moving, where(by_factor, logarithm, 0.0 - down), 0.0)
        inside = inside & (size < _OVERFLOW) & (abs(s.u[j] - s.middle[j]) < _FURTHEST)
    return inside


@nonallocating
def _deflation(w: Workspace, s: SearchLanes) -> Lanes:
    """The factor on Newton's step that makes known roots repel."""
    m, denominator, root = w.face.present, everywhere(1.0), 0
    while bits(s.deflated[0] > float(root)):
        squared = towards = everywhere(0.0)
        for j in range(m):
            offset = s.u[j] - s.known[root * m + j]
            squared += offset * offset
            towards += offset * s.change[j]
        repulsion = towards / (squared * (1.0 + sqrt(squared)))
        denominator -= where(s.deflated[0] > float(root), repulsion, 0.0)
        root += 1
    return 1.0 / denominator


@nonallocating
def _newton_step(w: Workspace, s: SearchLanes) -> Mask:
    """Put the step in `change`. Gives the lanes whose Jacobian is regular."""
    m = w.face.present
    for a in range(m):
        s.change[a] = s.residual[a]
        (left, right), (_, end) = band_ends(w, a, m, 1), band_ends(w, a, m, 2)
        for b in range(a * m + left, a * m + right):
            s.matrix[b] = s.jacobian[b]
        for b in range(a * m + right, a * m + end):
            s.matrix[b] = 0.0
    return _eliminate(s, m, w.coordinates.band, SMALLEST_PIVOT)


@nonallocating
def _least_squares_step(w: Workspace, s: SearchLanes, error: Lanes, kept: Mask) -> Mask:
    """Levenberg–Marquardt, which converges on a continuum too, in the lanes that are not `kept`."""
    m = w.face.present
    for a in range(m):
        left, right = band_ends(w, a, m, 4)
        for b in range(a * m + left, a * m + right):
            s.matrix[b] = 0.0
        s.spare[a], s.change[a] = s.change[a], 0.0
        s.matrix[a * m + a] = _LEAST_DAMPING + _DAMPING * error * error
    for k in range(m):
        row, (left, right) = skip(s.jacobian, k * m), band_ends(w, k, m, 1)
        for a in range(left, right):
            if bits(abs(row[a]) > 0.0):
                s.change[a] += row[a] * s.residual[k]
                for b in range(left, right):
                    s.matrix[a * m + b] += row[a] * row[b]
    solved = _eliminate(s, m, 2 * w.coordinates.band, 0.0)
    for a in range(m):
        s.change[a] = where(kept, s.spare[a], s.change[a])
    return solved


@nonallocating
def _eliminate(s: SearchLanes, m: int, band: int, least_pivot: float) -> Mask:
    """Solve `matrix` for `change`, as `lu_factor` would, with each lane's own exchanges."""
    b, regular = s.change, s.is_active[0] > 0.0
    for k in range(m):
        row, bottom, right = skip(s.matrix, k * m), min(k + band + 1, m), min(k + 2 * band + 1, m)
        for i in range(k + 1, bottom):
            other = skip(s.matrix, i * m)
            if bits(abs(other[k]) > 0.0):
                exchange = abs(other[k]) > abs(row[k])
                b[k], b[i] = where(exchange, b[i], b[k]), where(exchange, b[k], b[i])
                for j in range(k, right):
                    upper, lower = row[j], other[j]
                    row[j], other[j] = where(exchange, lower, upper), where(exchange, upper, lower)
        regular = regular & (abs(row[k]) > least_pivot) & (abs(row[k]) < math.inf)
        row[k] = 1.0 / row[k]
        for i in range(k + 1, bottom):
            other = skip(s.matrix, i * m)
            factor = other[k] * row[k]
            b[i] -= factor * b[k]
            for j in range(k + 1, right if bits(abs(other[k]) > 0.0) else 0):
                other[j] -= factor * row[j]
    for i in range(m - 1, -1, -1):
        row, total = skip(s.matrix, i * m), b[i]
        for j in range(min(i + 2 * band, m - 1), i, -1):
            total -= row[j] * b[j]
        b[i] = total * row[i]
    return regular


@nonallocating
def _has_vanished(w: Workspace, s: SearchLanes) -> Mask:
    """Whether a density has run so far that it no longer matters: a root of another face."""
    m, vanished = w.face.present, s.is_active[0] < 0.0
    for b in range(m):
        influence, (top, bottom) = everywhere(0.0), band_ends(w, b, m, 1)
        for a in range(top, bottom):
            influence = larger(abs(s.jacobian[a * m + b]), influence)
        vanished = vanished | ((abs(s.u[b] - s.middle[b]) > _FAR) & (influence < _NO_INFLUENCE))
    return vanished
