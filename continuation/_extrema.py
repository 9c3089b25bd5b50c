"""Where, on the branches of parallel lines, an eigenvalue's real part comes closest to zero."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from bifur.continuation._axis import Axis
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._jit import nonallocating, nonallocating_kernel, pointer_to
from bifur.continuation._trace import Trace

#: A dip, and what is left to zero, are rounding error below this share of the fastest eigenvalue.
_LEAST_DIP = 1e-10
#: Extrema on neighbouring lines that are this close along them lie on one ridge.
_SAME_RIDGE = 0.15


def extrema(
    ranked: Sequence[tuple[int, Trace]], groups: np.ndarray, axis: Axis
) -> list[tuple[float, Trace]]:
    """Those of the branches of one face, each given with its line's rank; one for each ridge.

    Each is its size over the eigenvalue's largest, and its row with the eigenvalue in GROUP.
    """
    like, found = ranked[0][1], []
    rows = np.concatenate([trace.rows for _, trace in ranked])
    ends = np.array([0, *accumulate(len(trace) for _, trace in ranked)])
    largest, dips = np.zeros(like.n), np.empty((len(rows) * like.n // 2, 5))
    count = _dips(rows, ends, np.sort(groups), largest, dips)
    lines: dict[tuple[float, int], list[tuple[float, float]]] = defaultdict(list)
    for branch, _, column, value, place in (listed := dips[:count].tolist()):
        lines[column, ranked[int(branch)][0]].append((value, place))
    # Of a ridge that neighbouring lines cross, the point nearest to zero is kept.
    reach = _SAME_RIDGE * (axis.edges[1] - axis.edges[0])
    for branch, row, column, value, place in listed:
        rank = ranked[int(branch)][0]
        beside = lines[column, rank - 1] + lines[column, rank + 1]
        if not any(0 < other / value < 1 and abs(at - place) < reach for other, at in beside):
            start = like.with_rows(rows[None, int(row)].copy())
            start.rows[0, ws.GROUP] = column
            found.append((abs(value) / largest.item(int(column)), start))
    return found


@nonallocating_kernel
def _dips(
    rows: np.ndarray, ends: np.ndarray, groups: np.ndarray, largest: np.ndarray, dips: np.ndarray
) -> int:
    """Write the branch, row, eigenvalue, value and place along the line of each. Gives how many."""
    n, count = len(groups), 0
    along = (rows.shape[1] + ws.STATE + 3 * n) // 2 - 1
    for branch in range(len(ends) - 1):
        first, last = ends[branch], ends[branch + 1] - 1
        for row in range(first, last + 1):
            real = pointer_to(rows[row])[ws.STATE + n :]
            before = pointer_to(rows[max(row - 1, first)])[ws.STATE + n :]
            after = pointer_to(rows[min(row + 1, last)])[ws.STATE + n :]
            for k in range(n):
                size = abs(real[k])
                largest[k] = max(largest[k], size)
                if size < abs(before[k]) and size <= abs(after[k]) and row < last:
                    dip = min(max(abs(before[k]), abs(after[k])) - size, size)
                    is_plain = (before[k] > 0.0) == (after[k] > 0.0) and not rows[row, ws.MARK]
                    if is_plain and _is_next_to_cross(real, pointer_to(groups), n, k, dip):
                        out = pointer_to(dips[count])
                        out[0], out[1], out[2] = branch, row, k
                        out[3], out[4] = real[k], rows[row, along]
                        count += 1
    return count


@nonallocating
def _is_next_to_cross(real: np.ndarray, groups: np.ndarray, n: int, k: int, dip: float) -> bool:
    """That is the nearest to zero on its side. Of an absent group, only the first matters."""
    imag = real[n:]
    for j in range(n):
        if not dip * dip > _LEAST_DIP**2 * (real[j] ** 2 + imag[j] ** 2):
            return False
        is_before = 0.0 < real[j] / real[k] < 1.0 or (groups[k] >= 0 and real[j] > real[k])
        if groups[j] == groups[k] and is_before:
            return False
    return imag[k] >= 0.0
