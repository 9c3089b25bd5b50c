"""What Python calls to trace a curve, to refine one, and to ask whether a point lies on one."""

import math

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.corrector import correct, measure
from bifur.continuation._equilibria.events import between
from bifur.continuation._equilibria.face import linearise, record, select_face
from bifur.continuation._equilibria.lyapunov import first_lyapunov
from bifur.continuation._equilibria.systems import table as systems
from bifur.continuation._equilibria.tracer import follow
from bifur.continuation._equilibria.vectors import copy
from bifur.continuation._jit import nonallocating, nonallocating_kernel

# What `run` does, and the iterations that it allows each row.
TRACE, SETTLE, DESCRIBE, APPROACH = range(4)
_ITERATIONS = (25, 25, 0, 45)


@nonallocating_kernel
def run(
    space: np.ndarray,
    task: int,
    groups: np.ndarray,
    kind: int,
    subject: int,
    along: int,
    starts: np.ndarray,
    table: np.ndarray,
) -> tuple[int, int]:
    """Do a task from rows that hold u, a direction (in the tangent's place) and a frequency.

    TRACE follows the curve from the first row. SETTLE corrects every row at right angles to its
    direction, and APPROACH by the shortest way. DESCRIBE computes eigenvalues and tangents and
    moves nothing. It is one function because each entry point would compile its own engine.
    """
    w = space[0]
    select_face(w, groups, 1 if kind == ws.EQUILIBRIUM else 2, along)
    w.kind, w.condition.subject = kind, subject
    point, size, offset = w.point, w.face.unknowns, ws.STATE + 3 * w.n
    for row in range(len(starts)):
        copy(starts[row, offset:], point.u, size)
        copy(starts[row, offset + size :], w.newton.normal, size)
        point.memory = starts[row, ws.FREQUENCY]
        if kind == ws.EQUILIBRIUM and w.coordinates.free_index[1 - along] >= 0:
            w.field.p[w.coordinates.free_index[1 - along]] = starts[row, ws.VALUES + 1 - along]
        linearise(w)
        ready = systems.begin(w, kind)
        ready = ready and correct(w, _ITERATIONS[task], task == APPROACH) and measure(w)
        if task == TRACE:
            return follow(w, table) if ready else (0, ws.NO_CONVERGENCE)
        mark = int(starts[row, ws.MARK])
        if mark == ws.HOPF:
            point.frequency = starts[row, ws.FREQUENCY]
            point.lyapunov = first_lyapunov(w, point.frequency)
        record(w, table[row], mark if ready else ws.FAILED)
    return len(starts), ws.NO_END


@nonallocating_kernel
def distances_to_trace(
    space: np.ndarray, path: np.ndarray, tangents: np.ndarray, points: np.ndarray, out: np.ndarray
) -> None:
    """How far each point, in u, lies from the smooth curve through a trace's points."""
    for k in range(len(points)):
        out[k] = _distance(space[0], path, tangents, points[k])


@nonallocating
def _distance(w: ws.Workspace, path: np.ndarray, tangents: np.ndarray, u: np.ndarray) -> float:
    w.face.unknowns = size = len(u)
    nearest = math.inf
    for row in range(len(path)):
        after = min(row + 1, len(path) - 1)
        along = chord = away = 0.0
        for j in range(size):
            along += (u[j] - path[row, j]) * (path[after, j] - path[row, j])
            chord += (path[after, j] - path[row, j]) ** 2
            away += (u[j] - path[row, j]) ** 2
        nearest = min(nearest, away)
        if 0.0 < along < chord and away < 2.0 * chord:
            for j in range(size):
                w.start.u[j], w.start.tangent[j] = path[row, j], tangents[row, j]
                w.end.u[j], w.end.tangent[j] = path[after, j], tangents[after, j]
            between(w, along / chord)
            away = along = 0.0
            for j in range(size):
                away += (u[j] - w.point.u[j]) ** 2
                along += (u[j] - w.point.u[j]) * w.newton.normal[j]
            nearest = min(nearest, max(away - along * along, 0.0))
    return math.sqrt(nearest)
