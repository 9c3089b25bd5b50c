"""Where the search for equilibria starts. A point has the same sequence on every run and thread."""

import math

import numpy as np

from bifur.continuation._equilibria.workspace import MAX_STATES, STATE, Workspace
from bifur.continuation._jit import nonallocating

#: Half-widths of the starts, in u, in the order in which they are used.
_SPREADS = (1.0, 2.5, 4.0, 7.0, 1.7, 11.0)
#: A signed state has two sides to cover, so all but its widest spreads are narrower by this.
_SIGNED_SPREAD, _WIDE = 0.6, 5.0
#: Shares that are nearly a half, since symmetry often puts a singular point exactly midway.
_OFF_CENTRE = 0.47
#: A start beside a known root is this share of a spread away.
_BESIDE = 0.03
#: So many equilibria of smaller faces lend their states. A vector has room for their rows.
_MOST_BORROWED = MAX_STATES


@nonallocating
def choose_start(w: Workspace, attempt: int, table: np.ndarray, first: int, count: int) -> None:
    """Set u. Rows `first` to `count` are this face's roots; those before are smaller faces'."""
    _spread(w, attempt)
    if attempt % 3 == 0 and count > first:
        _among(w, table[first:count], attempt // 3)
    elif attempt % 6 == 2 and count > first and _has_signed(w):
        _mirror(w, table[count - 1 - attempt // 6 % (count - first)])
    elif attempt % 4 != 1:
        _borrow(w, table[:first], attempt)


@nonallocating
def _set(w: Workspace, j: int, value: float) -> None:
    i = w.face.order[j]
    scaled = value / w.coordinates.unit[i]
    w.point.u[j] = math.log(scaled) if w.coordinates.density[i] else math.asinh(scaled)


@nonallocating
def _fraction(number: float) -> float:
    return number - int(number)  # it is never negative


@nonallocating
def _spread(w: Workspace, attempt: int) -> None:
    c, u = w.coordinates, w.point.u
    spread = _SPREADS[attempt % len(_SPREADS)] if attempt > 1 else 0.0
    for j in range(w.face.present):
        i = w.face.order[j]
        # A hash, not a generator.
        noise = _fraction((12.9898 * attempt + 78.233 * j + c.phase) ** 2)
        scatter = 2.0 * _fraction(43758.5453 * noise * (1.0 + noise)) - 1.0
        offset = spread * scatter * (1.0 if c.density[i] or spread > _WIDE else _SIGNED_SPREAD)
        u[j] = c.middle[i] + offset
        if not c.lower[i] < u[j] < c.upper[i]:
            least = max(c.least[i], 0.0) if c.density[i] else c.least[i]
            if c.most[i] - least < math.inf:
                _set(w, j, least + (c.most[i] - least) * (abs(scatter) if spread else _OFF_CENTRE))
            elif u[j] <= c.lower[i]:
                u[j] = c.lower[i] + (abs(offset) if spread else _OFF_CENTRE)
            else:
                u[j] = c.upper[i] - (abs(offset) if spread else _OFF_CENTRE)


@nonallocating
def _among(w: Workspace, known: np.ndarray, turn: int) -> None:
    """Start between two known roots, where a saddle lies, or beside one, where a fold puts one."""
    u, offset = w.point.u, STATE + 3 * w.n
    one, other = turn % len(known), (turn + 1 + turn // len(known)) % len(known)
    for j in range(w.face.present):
        u[j] = (u[j] - w.coordinates.middle[w.face.order[j]]) * (_BESIDE if one == other else 0.0)
        u[j] += _OFF_CENTRE * known[one, offset + j] + (1 - _OFF_CENTRE) * known[other, offset + j]


@nonallocating
def _has_signed(w: Workspace) -> bool:
    for i in range(w.n):  # noqa: SIM110 (compiled code has no generators)
        if not w.coordinates.density[i] and w.coordinates.lower[i] < 0.0:
            return True
    return False


@nonallocating
def _mirror(w: Workspace, known: np.ndarray) -> None:
    """Start at a known root with its signed states' signs changed, where symmetry puts another."""
    for j in range(w.face.present):
        i, u = w.face.order[j], known[STATE + 3 * w.n + j]
        flips = not w.coordinates.density[i] and -u > w.coordinates.lower[i]
        w.point.u[j] = (-u if flips else u) + _BESIDE * w.point.u[j]


@nonallocating
def _borrow(w: Workspace, smaller: np.ndarray, attempt: int) -> None:
    """Take what it can from the equilibria of the largest faces within this one.

    An odd attempt starts midway between two of them, where a narrow coexistence band has its root.
    """
    face, inside, count = w.face, w.newton.pivots, 0
    for row in range(len(smaller) - 1, -1, -1):
        fits = count < _MOST_BORROWED
        for k in range(face.present, w.n):
            fits = fits and smaller[row, STATE + face.order[k]] == 0.0
        if fits:
            inside[count] = row
            count += 1
    if count == 0:
        return
    one = other = inside[(attempt // 2 - 1) % count]
    if attempt % 2:
        turn, few = attempt // 4, min(count, 3 + attempt // 16)
        one, other = inside[turn % few], inside[(turn + 1 + turn // few) % few]
    for j in range(face.present):
        mean = 0.5 * (smaller[one, STATE + face.order[j]] + smaller[other, STATE + face.order[j]])
        if mean != 0.0:
            _set(w, j, mean)


@nonallocating
def start_at_hint(w: Workspace, hint: np.ndarray) -> bool:
    """False if the hint's zeros show another face."""
    for k in range(w.n):
        i = w.face.order[k]
        if w.coordinates.density[i] and (hint[i] > 0.0) != (k < w.face.present):
            return False
    for j in range(w.face.present):
        _set(w, j, hint[w.face.order[j]])
    return True


@nonallocating
def places(w: Workspace, j: int) -> int:
    """Where a state can start: inside its range, and on each finite bound."""
    i = w.face.order[j]
    return 1 + (w.coordinates.upper[i] < math.inf) + (w.coordinates.lower[i] > -math.inf)


@nonallocating
def move_to_bounds(w: Workspace, corner: int) -> None:
    """Put on their bounds the states that the digits of `corner` name."""
    for j in range(w.face.present):
        lower, upper = w.coordinates.lower[w.face.order[j]], w.coordinates.upper[w.face.order[j]]
        place = corner % places(w, j)
        corner //= places(w, j)
        if place:
            w.point.u[j] = upper if place == 1 and upper < math.inf else lower
