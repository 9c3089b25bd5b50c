"""All equilibria at one parameter point: Newton's method from a fixed sequence of starts.

Starts take turns between two forms of the equations. log(gains / losses) is nearly linear in log
densities where one term dominates, so it converges from starts that are wrong by orders of
magnitude. The per-capita rate is nearly linear in the densities where many terms compete.
"""

import math

import numpy as np

from bifur.continuation._equilibria.corrector import IDLE
from bifur.continuation._equilibria.spectrum import whole_spectrum
from bifur.continuation._equilibria.workspace import (
    GROUP,
    MARK,
    STATE,
    Workspace,
    place_unknowns,
    record,
    select_face,
    snap_to_bounds,
)
from bifur.continuation._jit import call, kernel, lean
from bifur.continuation._linalg import EPS, lu_factor, lu_solve

FAILED, REGULAR, SINGULAR = range(3)
_SPREADS = (1.0, 2.5, 4.0, 7.0, 1.7, 11.0)  # half-widths of the starts, in u
_SMALLEST_PIVOT = 1e-13
#: More singular solutions than this on one face add nothing: they form a continuum.
_ENOUGH_SINGULAR = 4
#: Combinations of states at their bounds that are searched on one face: 12 frequencies.
_MOST_CORNERS = 4096
#: A relative rate below this, at an arbitrary point of a bound, means that the flow keeps to it.
_INVARIANT = 1e-12


@kernel
def find_equilibria(
    space: np.ndarray, faces: np.ndarray, hints: np.ndarray, effort: int, table: np.ndarray
) -> int:
    """Fill the table, with the face in GROUP and REGULAR or SINGULAR in MARK; gives the rows.

    Faces come smallest first. A hint is a state to start from, on the face that its zeros show.
    """
    w = space[0]
    count = 0
    for face in range(len(faces)):
        select_face(w, faces[face], 0)
        first, corners = count, 1
        for j in range(w.present):
            corners = min(corners * _places(w, j), _MOST_CORNERS)
        # The bounds come first, so that their roots repel the search of the interior.
        for corner in range(corners - 1, -1, -1):
            given = hints if corner == corners - 1 else hints[:0]
            count = _search(w, faces[face], corner, given, effort, table, first, count)
        for row in range(first, count):
            table[row, GROUP] = face
    return count


@lean
def _search(
    w: Workspace,
    groups: np.ndarray,
    corner: int,
    hints: np.ndarray,
    effort: int,
    table: np.ndarray,
    first: int,
    count: int,
) -> int:
    """Add to the face's rows, `first` to `count`, from starts with some states at their bounds."""
    before, singular = count, 0
    patience = effort * (4 + 2 * min(w.present, 6))
    attempt, fruitless = -len(hints), 0
    while count < len(table) and singular < _ENOUGH_SINGULAR:
        if attempt >= 0 and fruitless >= patience:
            break
        attempt += 1
        if attempt > 0:
            _spread_start(w, attempt)
            fruitless += 1
            if attempt % 3 == 0 and count > first:
                _start_among(w, table[first:count], attempt // 3)
            elif attempt % 4 != 1:
                _borrow_start(w, groups, table[:first], attempt)
            if corner and not _start_on_bounds(w, corner):
                fruitless += patience // 2  # a root lies there only by chance
        elif not _hinted_start(w, groups, hints[-attempt]):
            continue
        deflate = attempt > 0 and attempt % 5 != 0 and singular == 0
        known = table[first : count if deflate else first]
        outcome = _newton(w, attempt > 0 and attempt // 2 % 2 == 1, known)
        if outcome != FAILED and _is_new(w, table, first, count, outcome):
            _balance_rows(w, True)
            snap_to_bounds(w, _newton_step(w))
            call(w.linear, w.x, w.p, w.direction, w.out)
            if whole_spectrum(w):
                for k in range(w.n):
                    w.tests[k] = IDLE
                record(w, table[count], outcome)
                count += 1
                singular += outcome == SINGULAR
                # Two solutions on one face suggest more.
                fruitless = -patience if count - before > 1 else 0
        if w.present == 0:
            break
    return count


@lean
def _places(w: Workspace, j: int) -> int:
    """Where a state can start: inside its range, and on each finite bound."""
    return 1 + (w.upper[w.order[j]] < math.inf) + (w.lower[w.order[j]] > -math.inf)


@lean
def _start_on_bounds(w: Workspace, corner: int) -> bool:
    """Move to their bounds the states that the digits of `corner` name. Does the flow stay?"""
    for j in range(w.present):
        i, place = w.order[j], corner % _places(w, j)
        corner //= _places(w, j)
        w.guess[j] = place
        if place:
            w.u[j] = w.upper[i] if place == 1 and w.upper[i] < math.inf else w.lower[i]
    invariant = _balance_rows(w, True) < math.inf
    for j in range(w.present):
        invariant = invariant and (w.guess[j] == 0 or abs(w.residual[j]) < _INVARIANT)
    return invariant


@lean
def _spread_start(w: Workspace, attempt: int) -> None:
    spread = _SPREADS[attempt % len(_SPREADS)] if attempt > 1 else 0.0
    for j in range(w.present):
        i = w.order[j]
        # A hash, not a generator: the starts are the same on every run and in every thread.
        scatter = 2.0 * (abs(math.sin(12.9898 * attempt + 78.233 * j)) * 43758.5453 % 1.0) - 1.0
        if w.density[i]:
            w.u[j] = w.middle[i] + spread * scatter
        else:
            w.u[j] = 0.6 * spread * scatter
        if not w.lower[i] < w.u[j] < w.upper[i]:
            least = 0.0 if w.density[i] and w.least[i] < 0.0 else w.least[i]
            if w.most[i] - least < math.inf:
                share = abs(scatter) if attempt > 1 else 0.43
                _set_start(w, j, least + share * (w.most[i] - least))
            else:
                edge = w.lower[i] if w.u[j] <= w.lower[i] else w.upper[i]
                depth = 0.6 * spread * abs(scatter) + 0.1
                w.u[j] = edge + (depth if edge == w.lower[i] else -depth)


@lean
def _start_among(w: Workspace, known: np.ndarray, turn: int) -> None:
    """Start between two known roots, where a saddle lies, or beside one, where a fold puts one."""
    offset = STATE + 3 * w.n
    one, other = turn % len(known), (turn + 1 + turn // len(known)) % len(known)
    for j in range(w.present):
        w.u[j] = (w.u[j] - w.middle[w.order[j]]) * (0.03 if one == other else 0.0)
        w.u[j] += 0.47 * known[one, offset + j] + 0.53 * known[other, offset + j]


@lean
def _set_start(w: Workspace, j: int, value: float) -> None:
    i = w.order[j]
    w.u[j] = math.log(value / w.unit[i]) if w.density[i] else math.asinh(value / w.unit[i])


@lean
def _hinted_start(w: Workspace, groups: np.ndarray, hint: np.ndarray) -> bool:
    for i in range(w.n):
        if w.density[i] and (hint[i] > 0.0) != (groups[i] < 0):
            return False
    for j in range(w.present):
        _set_start(w, j, hint[w.order[j]])
    return True


@lean
def _borrow_start(w: Workspace, groups: np.ndarray, smaller: np.ndarray, attempt: int) -> None:
    """Take what it can from the equilibria of the largest faces within this one.

    An odd attempt starts midway between two of them, where a narrow coexistence band has its root.
    """
    inside, count = w.pivots, 0
    for row in range(len(smaller) - 1, -1, -1):
        fits = count < len(inside)
        for i in range(w.n):
            fits = fits and (groups[i] < 0 or smaller[row, STATE + i] == 0.0)
        if fits:
            inside[count] = row
            count += 1
    if count == 0:
        return
    one = other = inside[(attempt // 2 - 1) % count]
    if attempt % 2:
        turn, few = attempt // 4, min(count, 3 + attempt // 16)
        one, other = inside[turn % few], inside[(turn + 1 + turn // few) % few]
    for j in range(w.present):
        mean = 0.5 * (smaller[one, STATE + w.order[j]] + smaller[other, STATE + w.order[j]])
        if mean != 0.0:
            _set_start(w, j, mean)


@lean
def _is_new(w: Workspace, table: np.ndarray, first: int, count: int, outcome: int) -> bool:
    for row in range(first, count):
        gap = 0.0
        for j in range(w.present):
            gap = max(gap, abs(table[row, STATE + 3 * w.n + j] - w.u[j]))
        if gap < (1e-2 if outcome == SINGULAR or table[row, MARK] == SINGULAR else 2e-6):
            return False
    return True


@lean
def _newton(w: Workspace, per_capita: bool, known: np.ndarray) -> int:
    m = w.present
    for _ in range(26):
        error = _balance_rows(w, per_capita)
        if not error < math.inf:
            return FAILED
        regular = _newton_step(w)
        if not regular and not _least_squares_step(w, error):
            return FAILED
        step = 0.0
        for j in range(m):
            step = max(step, abs(w.work[j]))
        if error < 1e-15 and not regular:
            return FAILED if _has_vanished(w) or _is_rounding(w) else SINGULAR
        deflation = _deflation(w, known)
        for j in range(m):
            w.work[j] *= deflation
            size = abs(w.work[j])
            if per_capita and w.density[w.order[j]]:
                w.u[j] += math.log1p(min(max(-w.work[j], -0.9), 9.0))
            else:
                w.u[j] -= math.copysign(size if size < 1.0 else 1.0 + math.log(size), w.work[j])
            if not abs(w.u[j] - w.middle[w.order[j]]) < 110.0:
                return FAILED
        if regular and (step < 1e-9 or (error < 1e-15 and step < 1e-6)):
            return REGULAR if error < 1e-6 else FAILED
        if not regular and step < 1e-3 * error:
            return FAILED  # a least-squares minimum, not a root
    return FAILED


@lean
def _deflation(w: Workspace, known: np.ndarray) -> float:
    """The factor on Newton's step that makes known roots repel."""
    denominator = 1.0
    for row in range(len(known)):
        squared = towards = 0.0
        for j in range(w.present):
            offset = w.u[j] - known[row, STATE + 3 * w.n + j]
            squared += offset * offset
            towards += offset * w.work[j]
        denominator -= towards / (squared * (1.0 + math.sqrt(squared)))
    return 1.0 / denominator


@lean
def _balance_rows(w: Workspace, per_capita: bool) -> float:
    """The residual, and its Jacobian in `square`. Gives the largest residual."""
    n, error = w.n, 0.0
    place_unknowns(w)
    call(w.balance, w.x, w.p, w.direction, w.bend)
    for a in range(w.present):
        i = w.order[a]
        gain, loss = w.bend[i], w.bend[n + i]
        gains, losses = (2 + i) * n, (2 + n + i) * n
        if w.density[i] and not per_capita and gain > 0.0 and loss > 0.0:
            w.residual[a], per_gain, per_loss = math.log(gain / loss), 1.0 / gain, 1.0 / loss
        else:
            size = abs(gain) + abs(loss)
            for b in range(w.present):
                size += abs(w.bend[gains + w.order[b]] - w.bend[losses + w.order[b]]) * w.slope[b]
            per_gain = per_loss = 1.0 / size if size > 0.0 else 0.0
            w.residual[a] = (gain - loss) * per_gain
        if not abs(w.residual[a]) < math.inf:
            return math.inf
        terms = abs(gain) * per_gain + abs(loss) * per_loss
        for b in range(w.present):
            j = w.order[b]
            entry = w.bend[gains + j] * per_gain - w.bend[losses + j] * per_loss
            w.square[a, b] = entry * w.slope[b]
            terms += abs(entry * w.x[j])
        w.uncertainty[a] = abs(w.residual[a]) + 4.0 * EPS * terms
        if w.density[i] and per_capita:
            w.square[a, a] -= w.residual[a]
        error = max(error, abs(w.residual[a]))
    return error


@lean
def _newton_step(w: Workspace) -> bool:
    m = w.present
    for a in range(m):
        w.work[a] = w.residual[a]
        for b in range(m):
            w.matrix[a, b] = w.square[a, b]
    if not lu_factor(w.matrix, m, w.pivots):
        return False
    for a in range(m):
        if abs(w.matrix[a, a]) < _SMALLEST_PIVOT:
            return False
    lu_solve(w.matrix, m, w.pivots, w.work)
    return True


@lean
def _least_squares_step(w: Workspace, error: float) -> bool:
    """Levenberg–Marquardt, which converges on a continuum of solutions too."""
    m = w.present
    if error > 1e-15 and _has_vanished(w):
        return False
    for a in range(m):
        w.work[a] = 0.0
        for b in range(m):
            w.matrix[a, b] = 0.0
        w.matrix[a, a] = 1e-10 + 1e-2 * error * error
    for row in range(m):
        for a in range(m):
            if w.square[row, a] != 0.0:
                w.work[a] += w.square[row, a] * w.residual[row]
                for b in range(m):
                    w.matrix[a, b] += w.square[row, a] * w.square[row, b]
    if not lu_factor(w.matrix, m, w.pivots):
        return False
    lu_solve(w.matrix, m, w.pivots, w.work)
    return True


@lean
def _has_vanished(w: Workspace) -> bool:
    """Whether a density has run so far that it no longer matters: a root of another face."""
    for b in range(w.present):
        influence = 0.0
        for a in range(w.present):
            influence = max(influence, abs(w.square[a, b]))
        far = abs(w.u[b] - w.middle[w.order[b]]) > 12.0
        if far and influence < 1e-6:
            return True
    return False


@lean
def _is_rounding(w: Workspace) -> bool:
    """Whether gains and losses are so vast that ordinary terms vanish beside them."""
    for a in range(w.present):
        if abs(w.bend[w.order[a]]) > 1e9 * w.natural_rate * w.slope[a]:
            return True
    return False
