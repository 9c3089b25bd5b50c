"""A point on a face: from its unknowns to the state and the Jacobian, and to a row of results."""

import math

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.vectors import fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating
from bifur.continuation._linalg import EPS, lu_solve_transposed

#: Error bounds are of first order, and so are given this margin.
_MARGIN = 4.0
#: Below this, sinh as a difference of exponentials would lose more than its last digit.
_CANCELLING = 0.5


@nonallocating
def select_face(w: Workspace, groups: np.ndarray, free: int, along: int) -> None:
    """`groups` is -1 for a present state; absent states that invade together share a number.

    `free` parameters are unknowns too, starting with axis `along`.
    """
    face, unit, place = w.face, w.coordinates.unit, 0
    for group in range(-1, w.n):
        start = place
        for i in range(w.n):
            if groups[i] == group:
                face.order[place] = i
                place += 1
        for k in range(start, place):
            face.block_end[k] = place
        if group == -1:
            face.present = place
    face.unknowns = face.present + free
    for i in range(w.n):
        w.field.x[i], w.field.size[i] = ws.TRACE_AMOUNT * unit[i], unit[i]
    for j in range(face.unknowns):
        face.column[j] = face.order[j] if j < face.present else w.n + along + j - face.present


@nonallocating
def place_unknowns(w: Workspace) -> None:
    """Set the state and the free parameters from u."""
    field, coordinates = w.field, w.coordinates
    for j in range(w.face.unknowns):
        column = w.face.column[j]
        unit = coordinates.unit[column]
        if coordinates.density[column]:
            value = slope = unit * math.exp(w.point.u[j])
        else:
            grown = math.exp(w.point.u[j])
            sinh, slope = 0.5 * (grown - 1.0 / grown), 0.5 * unit * (grown + 1.0 / grown)
            if abs(w.point.u[j]) < _CANCELLING:
                sinh = math.sinh(w.point.u[j])
            value = coordinates.centre[column] + unit * sinh
        field.slope[j] = slope
        if j < w.face.present:
            field.x[column], field.size[column] = value, slope
        else:
            field.p[coordinates.free_index[column - w.n]] = value


@nonallocating
def snap_to_bounds(w: Workspace, factored: bool) -> None:
    """Put on its bound each state that lies within its own error of it.

    The error is |matrix⁻¹|·uncertainty. A matrix that could not be factored bounds nothing.
    """
    coordinates, newton, u, size = w.coordinates, w.newton, w.point.u, w.face.unknowns
    for j in range(w.face.present):
        i = w.face.order[j]
        above = coordinates.upper[i] - u[j] < u[j] - coordinates.lower[i]
        bound = coordinates.upper[i] if above else coordinates.lower[i]
        if abs(u[j] - bound) < ws.NEAR_BOUND:
            error = 0.0 if factored else math.inf
            if factored:
                fill(newton.work, 0.0, size)
                newton.work[j] = 1.0
                lu_solve_transposed(newton.matrix, size, size, newton.pivots, newton.work)
                for a in range(size):
                    error += abs(newton.work[a]) * newton.uncertainty[a]
            if not abs(u[j] - bound) > _MARGIN * (error + EPS * abs(bound)):
                u[j] = bound
                w.field.x[i] = coordinates.most[i] if above else coordinates.least[i]


@nonallocating
def linearise(w: Workspace) -> None:
    place_unknowns(w)
    call(w.field.linear, w.field.x, w.field.p, w.field.direction, w.field.out)


@nonallocating
def jacobian(w: Workspace, row: int, column: int) -> float:
    return w.field.out[2 * w.n + row * (w.n + 2) + column]


@nonallocating
def band_ends(w: Workspace, a: int, count: int, multiple: int) -> tuple[int, int]:
    """The ends of a block's columns within this many times the Jacobian's band of column a."""
    reach = multiple * w.coordinates.band
    return max(a - reach, 0), min(a + reach + 1, count)


@nonallocating
def load_block(w: Workspace, start: int, count: int, target: np.ndarray) -> None:
    """Copy a diagonal block of the Jacobian, freed of the states' units."""
    order, size = w.face.order, w.field.size
    for a in range(count):
        i = order[start + a]
        per_size, (left, right) = 1.0 / size[i], band_ends(w, a, count, 1)
        if right - left < count:
            fill(target[a], 0.0, count)
        for b in range(left, right):
            j = order[start + b]
            target[a, b] = jacobian(w, i, j) * size[j] * per_size


@nonallocating
def record(w: Workspace, row: np.ndarray, mark: int) -> None:
    """Write the current point, whose tests are up to date, as a row of results."""
    n, point, unknowns = w.n, w.point, w.face.unknowns
    for k in range(2):
        index = w.coordinates.free_index[k]
        row[ws.VALUES + k] = w.field.p[index] if index >= 0 else 0.0
    row[ws.MARK], row[ws.GROUP] = mark, -1.0
    row[ws.FREQUENCY], row[ws.LYAPUNOV] = point.frequency, point.lyapunov
    leading = -math.inf
    for k in range(n):
        i = w.face.order[k]
        row[ws.STATE + i] = w.field.x[i] if k < w.face.present else 0.0
        row[ws.STATE + n + k], row[ws.STATE + 2 * n + k] = w.spectrum.real[k], w.spectrum.imag[k]
        leading = max(leading, point.tests[k])
    # Stability needs every eigenvalue to be surely negative; instability, one surely positive.
    upward, downward = 0.0, math.inf
    for k in range(n):
        upward = max(upward, point.noise[k] - (leading - point.tests[k]))
        downward = min(downward, point.noise[k] + (leading - point.tests[k]))
    row[ws.ABSCISSA], row[ws.NOISE] = leading, downward if leading > 0.0 else upward
    for j in range(unknowns):
        row[ws.STATE + 3 * n + j] = point.u[j]
        row[ws.STATE + 3 * n + unknowns + j] = point.tangent[j]
