"""What Python calls to trace a curve, to refine one, and to ask whether a point lies on one."""

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.arcs import load_arc, near_arcs
from bifur.continuation._equilibria.climb import climb
from bifur.continuation._equilibria.corrector import correct, measure
from bifur.continuation._equilibria.events import between
from bifur.continuation._equilibria.face import linearise, record, select_face
from bifur.continuation._equilibria.lyapunov import first_lyapunov
from bifur.continuation._equilibria.systems import table as systems
from bifur.continuation._equilibria.tracer import follow
from bifur.continuation._equilibria.vectors import copy, distance
from bifur.continuation._jit import nonallocating, nonallocating_kernel, pointer_to

# What `run` does, and the iterations that it allows each row.
TRACE, SETTLE, DESCRIBE, APPROACH, SUBDIVIDE, CLIMB, DISTANCES = range(7)
_ITERATIONS = (25, 25, 0, 45, 25)
#: A start this close to a curve, in u, lies on it.
SAME_CURVE = 2e-4
#: A new point this far from its guess, as a share of the chord, belongs to another curve.
LONGEST_CORRECTION = 0.05


@nonallocating_kernel
def run(
    space: np.ndarray,
    task: int,
    groups: np.ndarray,
    kind: int,
    subject: int,
    along: int,
    extent: int,
    longest: int,
    starts: np.ndarray,
    numbers: np.ndarray,
    table: np.ndarray,
    outcomes: np.ndarray,
) -> int:
    """Do a task from rows that hold u, a direction (in the tangent's place) and a frequency.

    SETTLE corrects every row at right angles to its direction, and APPROACH by the shortest way.
    DESCRIBE computes eigenvalues and tangents and moves nothing. CLIMB is `climb`. Each of these
    writes a row for each start. The others, which use `numbers`, are functions below.

    It is one function because each entry point would compile its own engine.
    """
    w, given = pointer_to(space), pointer_to(numbers)
    select_face(w, groups, 1 if kind == ws.EQUILIBRIUM else 2, along)
    w.kind, w.condition.subject, w.extent = kind, subject, extent
    w.spectrum.guessed = 0  # no result depends on what the workspace did before
    if task == TRACE:
        return _trace(w, starts, given, table, longest, outcomes)
    if task == SUBDIVIDE:
        return _subdivide(w, starts, given, table)
    if task == DISTANCES:  # of points, which are just u, from the trace in the table
        w.face.unknowns = starts.shape[1]
        near_arcs(w, table, starts, 0, given)
        return len(starts)
    for row in range(len(starts)):
        start, mark = pointer_to(starts[row]), int(starts[row, ws.MARK])
        ready = climb(w, start) if task == CLIMB else _begin(w, task, start, 1.0)
        if mark == ws.HOPF:
            w.point.frequency = start[ws.FREQUENCY]
            w.point.lyapunov = first_lyapunov(w, w.point.frequency)
        record(w, table[row], mark if ready else ws.FAILED)
    return len(starts)


@nonallocating
def _trace(
    w: ws.Workspace,
    starts: np.ndarray,
    squares: np.ndarray,
    table: np.ndarray,
    longest: int,
    outcomes: np.ndarray,
) -> int:
    """Follow the curve from each row, ahead and then behind, for at most `longest` rows each way.

    Gives how many starts are done when the table is full. `outcomes` gets, by start and direction,
    the row at which that stretch stops and why. A start on a branch of the same line is passed
    over: `squares` keeps the square of each one's distance from those that are traced.
    """
    used = 0
    for row in range(len(starts)):
        if used + 2 * longest > len(table):
            return row
        first, end, later = used, ws.NO_CONVERGENCE, _end_of_line(w, starts, row)
        for side in range(2):
            is_due = used > first and end != ws.CLOSED if side else squares[row] >= SAME_CURVE**2
            if is_due:
                count, end, start = 0, ws.NO_CONVERGENCE, table[first] if side else starts[row]
                if _begin(w, TRACE, pointer_to(start), 1.0 - 2.0 * side):
                    count, end = follow(w, table[used : used + longest])
                stretch, others = table[used : used + count], starts[row + 1 : later]
                near_arcs(w, stretch, others, ws.STATE + 3 * w.n, squares[row + 1 :])
                used += count
            outcomes[row, side, 0], outcomes[row, side, 1] = used, end
    return len(starts)


@nonallocating
def _end_of_line(w: ws.Workspace, starts: np.ndarray, row: int) -> int:
    """The end of the rows from here on that are of branches, with the other axis at one value."""
    end, fixed = row + 1, ws.VALUES + _other_axis(w)
    while (
        w.kind == ws.EQUILIBRIUM and end < len(starts) and starts[end, fixed] == starts[row, fixed]
    ):
        end += 1
    return end


@nonallocating
def _subdivide(w: ws.Workspace, rows: np.ndarray, parts: np.ndarray, table: np.ndarray) -> int:
    """Copy the rows, with each arc cut into `parts` by true points. Gives how many there are."""
    count, size = 0, w.face.unknowns
    for row in range(len(rows)):
        copy(pointer_to(rows[row]), pointer_to(table[count]), rows.shape[1])
        count += 1
        for part in range(1, int(parts[row]) if row + 1 < len(rows) else 0):
            load_arc(w, rows, row, row + 1)
            length = distance(w.start.u, w.end.u, size)
            between(w, part / parts[row])
            copy(w.point.u, w.end.u, size)
            is_found = length > 0.0 and _corrected(w, SUBDIVIDE, pointer_to(rows[row]))
            if is_found and distance(w.point.u, w.end.u, size) < LONGEST_CORRECTION * length:
                record(w, table[count], ws.UNMARKED)
                count += 1
    return count


@nonallocating
def _begin(w: ws.Workspace, task: int, start: np.ndarray, sense: float) -> bool:
    """Make a row the current point, corrected as the task asks."""
    size, offset = w.face.unknowns, ws.STATE + 3 * w.n
    for j in range(size):
        w.point.u[j], w.newton.normal[j] = start[offset + j], sense * start[offset + size + j]
    w.point.memory = start[ws.FREQUENCY]
    return _corrected(w, task, start)


@nonallocating
def _corrected(w: ws.Workspace, task: int, row: np.ndarray) -> bool:
    """Correct a first point. A branch has the other axis where the row has it."""
    other = _other_axis(w)
    if w.kind == ws.EQUILIBRIUM and w.coordinates.free_index[other] >= 0:
        w.field.p[w.coordinates.free_index[other]] = row[ws.VALUES + other]
    linearise(w)
    ready = systems.begin(w, w.kind)
    return ready and correct(w, _ITERATIONS[task], task == APPROACH) and measure(w)


@nonallocating
def _other_axis(w: ws.Workspace) -> int:
    return w.n + 1 - w.face.column[w.face.present]
