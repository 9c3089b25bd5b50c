"""Where, on the branches of parallel lines, an eigenvalue's real part comes closest to zero."""

from collections.abc import Sequence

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
    like, groups, found = ranked[0][1], np.sort(groups), []
    rows = np.concatenate([trace.rows for _, trace in ranked])
    ends = np.cumsum([0, *(len(trace) for _, trace in ranked)])
    largest, places = np.zeros(like.n), np.empty((len(rows) * like.n // 2, 3), np.int64)
    count = _dips(rows, ends, groups, largest, places)
    if not count:
        return []
    owners, at, columns = places[:count].T
    ranks, values = np.take([r for r, _ in ranked], owners), rows[at, ws.STATE + like.n + columns]
    # Of a ridge that neighbouring lines cross, the point nearest to zero is kept.
    along = rows[at, -like.unknowns - 1]
    alike = (columns == columns[:, None]) & (np.abs(ranks - ranks[:, None]) == 1)
    alike &= np.abs(along - along[:, None]) < _SAME_RIDGE * (axis.edges[1] - axis.edges[0])
    shares = values / values[:, None]
    for k in (~(alike & (shares > 0) & (shares < 1)).any(axis=1)).nonzero()[0].tolist():
        start = like.with_rows(rows[at[k], None].copy())
        start.rows[0, ws.GROUP] = columns[k]
        found.append((abs(values.item(k)) / largest.item(columns[k]), start))
    return found


@nonallocating_kernel
def _dips(
    rows: np.ndarray, ends: np.ndarray, groups: np.ndarray, largest: np.ndarray, places: np.ndarray
) -> int:
    """Write the branch, row and eigenvalue of each. Gives how many."""
    n, count = len(groups), 0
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
                        places[count, 0], places[count, 1], places[count, 2] = branch, row, k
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
