"""Branch and prune: find every equilibrium, and its stability, over one box of parameters.

What is known of a box is a list of cells, by face, which hold every equilibrium between them. A
cell is a row: its face, its standing, and the ends of each state. The halves of a box start from
its cells, so that nothing is proved twice.
"""

import math
from typing import NamedTuple

import numpy as np

from bifur.continuation._jit import nonallocating, nonallocating_kernel
from bifur.continuation._proof import affine as af
from bifur.continuation._proof import intervals as iv
from bifur.continuation._proof import krawczyk as kr
from bifur.continuation._proof import tapes as tp
from bifur.continuation._proof.affine import CENTRE, ERROR, LINEAR, SPREAD
from bifur.continuation._proof.tapes import AXES

FACE, STANDING, ENDS = range(3)
#: An OPEN cell may hold anything. Each other cell stands for exactly one equilibrium.
OPEN, COUNTED, STABLE, UNSTABLE = range(4)
MOST_ROOTS = 64
_TIGHT, _ALONE = range(2)
_FOUND, _MISSED = range(2)
#: After so many roots that were seen but not proved, the box of parameters is taken to be too
#: large, and only so many cells for each state are worth keeping.
_MOST_MISSES, _CELLS_IN_VAIN = 2, 2
#: Cells that are examined on a face, for each that may be left open.
_VISITS = 8
#: Contraction is repeated while some state keeps less than this share of its width.
_PROGRESS, _MOST_SWEEPS = 0.7, 8
#: A state that spans this multiple of its smaller end counts as near 0 or infinity.
_WIDE = 1.0
#: States are bisected evenly in u/(1 + |u|/_HORIZON), with u = asinh(state/SMALL): a finite range.
_HORIZON = 12.0
#: Bisection ends at this width in that measure, and at this u.
_NARROWEST, _FURTHEST = 1e-11, 200.0
#: An image this narrow, relative to its state, is worth trying to isolate a root in.
_PROMISING = 0.3


class Ledger(NamedTuple):
    """One thread's open cells, its roots (each a tube, and a wider one with no other), and output.

    `blame` has each axis's share in what stays undecided: a row for the box, and one for a cell.
    """

    queue: np.ndarray
    roots: np.ndarray
    counts: np.ndarray
    cells: np.ndarray
    blame: np.ndarray


@nonallocating
def _measure(x: float, small: float) -> float:
    u = math.asinh(x / small)
    return math.copysign(_HORIZON, x) if math.isinf(u) else u / (1 + abs(u) / _HORIZON)


@nonallocating
def _load(box: np.ndarray, cells: np.ndarray, k: int) -> None:
    for j in range(len(box) - AXES):
        box[AXES + j, 0], box[AXES + j, 1] = cells[k, ENDS + 2 * j], cells[k, ENDS + 2 * j + 1]


@nonallocating
def _store(cells: np.ndarray, k: int, face: int, standing: int, box: np.ndarray) -> None:
    cells[k, FACE], cells[k, STANDING] = face, standing
    for j in range(len(box) - AXES):
        cells[k, ENDS + 2 * j], cells[k, ENDS + 2 * j + 1] = box[AXES + j, 0], box[AXES + j, 1]


@nonallocating
def _blame_movement(
    t: tp.Tapes, face: int, tube: np.ndarray, weight: float, blame: np.ndarray
) -> None:
    """Blame each axis by how far it moves the states, relative to their sizes."""
    first, second = 0.0, 0.0
    for j in range(AXES, AXES + t.faces[face, tp.SIZE]):
        small = t.states[face, j, tp.SMALL] if t.states[face, j, tp.LOWEST] < 0 else iv.TINY
        size = abs(tube[j, CENTRE]) + tube[j, SPREAD] + small
        first += (tube[j, LINEAR] / size) ** 2
        second += (tube[j, LINEAR + 1] / size) ** 2
    if first + second > 0:
        blame[0] += weight * first / (first + second)
        blame[1] += weight * second / (first + second)


@kr.merged
def _stability(t: tp.Tapes, s: kr.Scratch, face: int, blame: np.ndarray) -> int:
    """The standing of the equilibrium that `box` and `tube` hold."""
    program, f, entries = t.programs[face, tp.STABILITY], s.forms, t.faces[face, tp.ENTRIES]
    af.linearise(t, program, s.box, s.tube, s.ranges, f)
    doubtful = -1
    for i in range(program[tp.OUTPUTS]):
        k = t.outputs[program[tp.FIRST_OUTPUT] + i]
        low, high = -math.inf, math.inf
        if af.size(f, k) < math.inf:
            low, high = af.ends(f, k)
            low, high = max(low, s.ranges[k, 0]), min(high, s.ranges[k, 1])
        elif i < entries:
            return COUNTED
        if i >= entries and high < 0:
            return UNSTABLE
        if i >= entries and not low > 0 and doubtful < 0:
            doubtful = k
    if doubtful < 0:
        return STABLE
    total = f[doubtful, SPREAD] + f[doubtful, ERROR] + iv.TINY
    if total < math.inf:
        for axis in range(AXES):
            blame[axis] += abs(f[doubtful, LINEAR + axis]) / total
        _blame_movement(t, face, s.tube, f[doubtful, ERROR] / total, blame)
    return COUNTED


@kr.merged
def _contract(t: tp.Tapes, s: kr.Scratch, face: int) -> bool:
    for _ in range(_MOST_SWEEPS):
        program = tp.CONSTRAINTS
        for j in range(AXES, AXES + t.faces[face, tp.SIZE]):
            kr.copy(s.hull, j, s.box, j)
            if not _WIDE * min(abs(s.box[j, 0]), abs(s.box[j, 1])) > s.box[j, 1] - s.box[j, 0]:
                program = tp.MORE_CONSTRAINTS
        if not iv.contract(t, t.programs[face, program], s.box, s.ranges, s.narrowed):
            return False
        gains = False
        for j in range(AXES, AXES + t.faces[face, tp.SIZE]):
            gains |= s.box[j, 1] - s.box[j, 0] < _PROGRESS * (s.hull[j, 1] - s.hull[j, 0])
        if not gains:
            break
    return True


@nonallocating
def _is_covered(tube: np.ndarray, roots: np.ndarray, found: int, n: int, everywhere: bool) -> bool:
    covered = False
    for k in range(found):
        covered |= kr.is_within(tube, roots[k, _ALONE], n, everywhere)
    return covered


@nonallocating
def _add_root(s: kr.Scratch, roots: np.ndarray, found: int, n: int) -> int:
    """Isolated roots that differ at the centre of the parameters' box differ all over it."""
    for k in range(found):
        differs = False
        for j in range(AXES, AXES + n):
            gap = abs(s.image[j, CENTRE] - roots[k, _TIGHT, j, CENTRE]) * (1 - af.ROUNDING)
            differs |= gap > s.image[j, ERROR] + roots[k, _TIGHT, j, ERROR]
        if not differs:
            return found
    for j in range(AXES, AXES + n):
        kr.copy(roots[found, _TIGHT], j, s.image, j)
        kr.copy(roots[found, _ALONE], j, s.wide, j)
    return found + 1


@kr.merged
def _examine(t: tp.Tapes, s: kr.Scratch, book: Ledger, face: int) -> bool:
    """Shrink the cell in `box`, and note any root near it. Gives whether it holds no other."""
    n, found = t.faces[face, tp.SIZE], book.counts[_FOUND]
    if not _contract(t, s, face):
        return True
    for j in range(AXES, AXES + n):
        if not s.box[j, 1] - s.box[j, 0] < 1 / iv.TINY:
            return False
    kr.enclose(t, s, face)
    if _is_covered(s.tube, book.roots, found, n, True):
        return True
    outcome = kr.tighten(t, s, face)
    if outcome != kr.MAPPED:
        return outcome == kr.NO_ROOT
    is_promising = found < MOST_ROOTS and t.faces[face, tp.IS_SQUARE] != 0
    is_promising &= book.counts[_MISSED] < _MOST_MISSES
    for j in range(AXES, AXES + n):
        size = abs(s.image[j, CENTRE]) + t.states[face, j, tp.SMALL]
        is_promising &= s.image[j, ERROR] < max(s.tube[j, ERROR], _PROMISING * size)
        kr.copy(s.kept, j, s.image, j)
    _blame_movement(t, face, s.image, 1.0, book.blame[1])
    if is_promising and not _is_covered(s.kept, book.roots, found, n, False):
        is_seen, is_proved = kr.isolate(t, s, face)
        book.counts[_MISSED] += is_seen and not is_proved
        if is_proved:
            book.counts[_FOUND] = found = _add_root(s, book.roots, found, n)
    is_covered = _is_covered(s.tube, book.roots, found, n, True)
    return is_covered or _is_covered(s.kept, book.roots, found, n, True)


@nonallocating
def _cut(t: tp.Tapes, face: int, box: np.ndarray) -> tuple[int, float]:
    """The state to bisect and where; -1 if the cell is too narrow or too far out."""
    state, widest, at = -1, _NARROWEST, 0.0
    for j in range(AXES, AXES + t.faces[face, tp.SIZE]):
        small = t.states[face, j, tp.SMALL]
        low, high = _measure(box[j, 0], small), _measure(box[j, 1], small)
        # Off centre, so that no cut falls on a root at zero.
        middle = 0.51 * low + 0.49 * high
        u = middle / (1 - abs(middle) / _HORIZON)
        if high - low > widest and abs(u) < _FURTHEST:
            x = small * math.sinh(u)
            if box[j, 0] < x < box[j, 1]:
                state, widest, at = j, high - low, x
    return state, at


@kr.merged
def _search(
    t: tp.Tapes, s: kr.Scratch, book: Ledger, face: int, waiting: int, most: int, end: int
) -> int:
    """Work through the queue, widest cells first, and write what is left from row `end` on."""
    queue, cells, n = book.queue, book.cells, t.faces[face, tp.SIZE]
    start, head, most = end, 0, most * n
    book.counts[_FOUND] = book.counts[_MISSED] = 0
    while head < waiting:
        _load(s.box, queue, head % len(queue))
        head += 1
        book.blame[1, 0] = book.blame[1, 1] = 0.0
        if _examine(t, s, book, face):
            continue
        if book.counts[_MISSED] >= _MOST_MISSES:
            most = min(most, _CELLS_IN_VAIN * n)
        state, at = -1, 0.0
        if head < _VISITS * most and waiting - head + end - start + 1 < most:
            state, at = _cut(t, face, s.box)
        if state < 0:
            _store(cells, end, face, OPEN, s.box)
            end += 1
            for axis in range(AXES):
                book.blame[0, axis] += book.blame[1, axis]
            continue
        for side in range(2):
            _store(queue, waiting % len(queue), face, OPEN, s.box)
            queue[waiting % len(queue), ENDS + 2 * (state - AXES) + side] = at
            waiting += 1
    # A root that was found late may account for a cell that was left open.
    held, end, found = end, start, book.counts[_FOUND]
    for row in range(start, held):
        _load(s.box, cells, row)
        kr.enclose(t, s, face)
        if not _is_covered(s.tube, book.roots, found, n, True):
            kr.copy(cells, end, cells, row)
            end += 1
    is_counted, is_decided, first_root = end == start, True, end
    for k in range(found):
        is_inside, is_outside = True, False
        for j in range(AXES, AXES + n):
            kr.copy(s.tube, j, book.roots[k, _TIGHT], j)
            low, high = af.ends(s.tube, j)
            least, greatest = t.states[face, j, tp.LOWEST], t.states[face, j, tp.HIGHEST]
            is_inside &= iv.up(least) < low and high < iv.down(greatest)
            is_outside |= high < least or low > greatest
            s.box[j, 0], s.box[j, 1] = max(low, least), min(high, greatest)
        if is_outside:
            continue
        if not is_inside:
            is_counted = False
            _blame_movement(t, face, s.tube, 1.0, book.blame[0])
        standing = _stability(t, s, face, book.blame[0]) if is_counted else OPEN
        is_decided &= standing >= STABLE
        _store(cells, end, face, standing, s.box)
        end += 1
    # A face is settled whole or not at all, since an open cell may hold one of these roots again.
    for row in range(first_root, first_root if is_decided else end):
        cells[row, STANDING] = COUNTED if is_counted else OPEN
    return end


@nonallocating_kernel
def advance(
    t: tp.Tapes,
    s: kr.Scratch,
    book: Ledger,
    boxes: np.ndarray,
    spans: np.ndarray,
    known: np.ndarray,
    most: int,
    ends: np.ndarray,
    blames: np.ndarray,
) -> int:
    """Refine, for each box, its span of the `known` cells, as far as `most` open cells for each
    state of a face allow.

    Box k's new cells end at row `ends[k]` of the ledger. Gives the boxes done before it was full.
    """
    end = 0
    for k in range(len(boxes)):
        for axis in range(AXES):
            kr.copy(s.box, axis, boxes[k], axis)
            book.blame[0, axis] = 0.0
        row = spans[k, 0]
        while row < spans[k, 1]:
            face, waiting = int(known[row, FACE]), 0
            if end + len(book.queue) + MOST_ROOTS > len(book.cells):
                return k
            if known[row, STANDING] >= STABLE:
                kr.copy(book.cells, end, known, row)
                row, end = row + 1, end + 1
                continue
            while row < spans[k, 1] and known[row, FACE] == face:
                kr.copy(book.queue, waiting, known, row)
                row, waiting = row + 1, waiting + 1
            end = _search(t, s, book, face, waiting, most, end)
        ends[k], blames[k, 0], blames[k, 1] = end, book.blame[0, 0], book.blame[0, 1]
    return len(boxes)
