"""The smooth arcs between the rows of a trace: distances from them, and true points on them."""

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.events import between
from bifur.continuation._equilibria.vectors import copy, distance
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating, pointer_to


@nonallocating
def load_arc(w: Workspace, rows: np.ndarray, first: int, second: int) -> None:
    """Make two rows the ends of the step."""
    size, offset = w.face.unknowns, ws.STATE + 3 * w.n
    for point, row in ((w.start, pointer_to(rows[first])), (w.end, pointer_to(rows[second]))):
        copy(row[offset:], point.u, size)
        copy(row[offset + size :], point.tangent, size)
        point.memory = row[ws.FREQUENCY]


@nonallocating
def near_arcs(
    w: Workspace, rows: np.ndarray, points: np.ndarray, column: int, squares: np.ndarray
) -> None:
    """Lower each square to that of its point's distance from the curve through the rows.

    A point's u starts at this column.
    """
    size, offset = w.face.unknowns, ws.STATE + 3 * w.n
    for row in range(len(rows) if len(points) else 0):
        after = min(row + 1, len(rows) - 1)
        start, end = pointer_to(rows[row])[offset:], pointer_to(rows[after])[offset:]
        chord = 0.0
        for j in range(size):
            chord += (end[j] - start[j]) ** 2
        for k in range(len(points)):
            u = pointer_to(points[k])[column:]
            # The last parameter alone rules out nearly all.
            if (u[size - 1] - start[size - 1]) ** 2 < max(squares[k], 2.0 * chord):
                away, along = distance(u, start, size) ** 2, 0.0
                for j in range(size):
                    along += (u[j] - start[j]) * (end[j] - start[j])
                squares[k] = min(squares[k], away)
                if 0.0 < along < chord and away < 2.0 * chord:
                    load_arc(w, rows, row, after)
                    squares[k] = min(squares[k], _across(w, u, along / chord))


@nonallocating
def _across(w: Workspace, u: np.ndarray, share: float) -> float:
    """The square of the distance across the step's arc, at this share of it."""
    between(w, share)
    away = along = 0.0
    for j in range(w.face.unknowns):
        away += (u[j] - w.point.u[j]) ** 2
        along += (u[j] - w.point.u[j]) * w.newton.normal[j]
    return max(away - along * along, 0.0)
