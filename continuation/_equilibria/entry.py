"""What Python calls to trace a curve, to refine one, and to ask whether a point lies on one."""

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.corrector import correct, measure
from bifur.continuation._equilibria.events import between
from bifur.continuation._equilibria.face import linearise, record, select_face
from bifur.continuation._equilibria.lyapunov import first_lyapunov
from bifur.continuation._equilibria.systems import table as systems
from bifur.continuation._equilibria.tracer import follow
from bifur.continuation._equilibria.vectors import copy, distance
from bifur.continuation._jit import nonallocating, nonallocating_kernel, pointer_to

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
    extent: int,
    starts: np.ndarray,
    table: np.ndarray,
    longest: int,
    outcomes: np.ndarray,
) -> int:
    """Do a task from rows that hold u, a direction (in the tangent's place) and a frequency.

    SETTLE corrects every row at right angles to its direction, and APPROACH by the shortest way.
    DESCRIBE computes eigenvalues and tangents and moves nothing. TRACE follows the curve from each
    row, ahead and then behind, for at most `longest` rows each way and while the table has room;
    `outcomes` gets, by start and direction, the row at which that stretch stops and why.

    Gives how many starts are done. It is one function because each entry point would compile its
    own engine.
    """
    w, used = pointer_to(space), 0
    select_face(w, groups, 1 if kind == ws.EQUILIBRIUM else 2, along)
    w.kind, w.condition.subject, w.extent = kind, subject, extent
    w.spectrum.guessed = 0  # no result depends on what the workspace did before
    for row in range(len(starts)):
        if task != TRACE:
            mark, ready = int(starts[row, ws.MARK]), _begin(w, task, starts[row], along, 1.0)
            if mark == ws.HOPF:
                w.point.frequency = starts[row, ws.FREQUENCY]
                w.point.lyapunov = first_lyapunov(w, w.point.frequency)
            record(w, table[row], mark if ready else ws.FAILED)
            continue
        if used + 2 * longest > len(table):
            return row
        first, end = used, ws.NO_CONVERGENCE
        for side in range(2):
            if side == 0 or (used > first and end != ws.CLOSED):
                count, end = 0, ws.NO_CONVERGENCE
                if _begin(w, task, table[first] if side else starts[row], along, 1.0 - 2.0 * side):
                    count, end = follow(w, table[used : used + longest])
                used += count
            outcomes[row, side, 0], outcomes[row, side, 1] = used, end
    return len(starts)


@nonallocating
def _begin(w: ws.Workspace, task: int, start: np.ndarray, along: int, sense: float) -> bool:
    """Make a row the current point, corrected as the task asks."""
    size, offset = w.face.unknowns, ws.STATE + 3 * w.n
    for j in range(size):
        w.point.u[j], w.newton.normal[j] = start[offset + j], sense * start[offset + size + j]
    w.point.memory = start[ws.FREQUENCY]
    if w.kind == ws.EQUILIBRIUM and w.coordinates.free_index[1 - along] >= 0:
        w.field.p[w.coordinates.free_index[1 - along]] = start[ws.VALUES + 1 - along]
    linearise(w)
    ready = systems.begin(w, w.kind)
    return ready and correct(w, _ITERATIONS[task], task == APPROACH) and measure(w)


@nonallocating_kernel
def distances_to_trace(
    space: np.ndarray, path: np.ndarray, tangents: np.ndarray, points: np.ndarray, out: np.ndarray
) -> None:
    """How far each point, in u, lies from the smooth curve through a trace's points.

    `out` holds at first the squares of the furthest that is of interest, and gets squares.
    """
    w, size = pointer_to(space), path.shape[1]
    w.face.unknowns = size
    for row in range(len(path)):
        after = min(row + 1, len(path) - 1)
        start, end = pointer_to(path[row]), pointer_to(path[after])
        chord = distance(start, end, size) ** 2
        for k in range(len(points)):
            u = pointer_to(points[k])
            # The last parameter alone rules out nearly all.
            if (u[size - 1] - start[size - 1]) ** 2 < max(out[k], 2.0 * chord):
                away, along = distance(u, start, size) ** 2, 0.0
                for j in range(size):
                    along += (u[j] - start[j]) * (end[j] - start[j])
                out[k] = min(out[k], away)
                if 0.0 < along < chord and away < 2.0 * chord:
                    copy(start, w.start.u, size)
                    copy(end, w.end.u, size)
                    copy(pointer_to(tangents[row]), w.start.tangent, size)
                    copy(pointer_to(tangents[after]), w.end.tangent, size)
                    out[k] = min(out[k], _off_arc(w, u, along / chord))


@nonallocating
def _off_arc(w: ws.Workspace, u: np.ndarray, share: float) -> float:
    """The square of the distance across the step's arc, at this share of it."""
    between(w, share)
    away = along = 0.0
    for j in range(w.face.unknowns):
        away += (u[j] - w.point.u[j]) ** 2
        along += (u[j] - w.point.u[j]) * w.newton.normal[j]
    return max(away - along * along, 0.0)
