"""From where an eigenvalue's real part comes near zero on a branch, towards zero in the plane.

It is a trust-region Newton method, with differences. A place is a point of the unit square, to
which the window is stretched in u, written as a complex number. Heights are shares of the first.
"""

import math

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.corrector import correct, measure
from bifur.continuation._equilibria.vectors import copy, fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating

#: A place this near the window's edge is a limit of the model.
MARGIN = 1e-3
_STEPS, _ITERATIONS = 12, 25
#: The first trust radius, about half the lines' spacing; and the step of the differences.
_RADIUS, _DIFFERENCE = 0.04, 1e-4
_STENCIL = _DIFFERENCE * np.array([1, -1, 1j, -1j, 1 + 1j])
#: A climb is over at a summit that gains less than this share of what is left to zero.
_LEAST_GAIN = 0.05
#: A climb that ends below this height may have met a fold, where it cannot pass.
_NEARLY_ZERO = 0.1


@nonallocating
def climb(w: Workspace, start: np.ndarray) -> bool:
    """From a row with its eigenvalue's place in GROUP. True if it ends at a point worth a line."""
    column, f = int(start[ws.GROUP]), w.event.shares
    first = start[ws.STATE + w.n + column]
    copy(start[ws.STATE + 3 * w.n :], w.start.u, w.face.present)
    place = complex(_share(w, 0, start[ws.VALUES]), _share(w, 1, start[ws.VALUES + 1]))
    radius, best, step, gradient, turn, curvatures = _RADIUS, math.inf, 0j, 0j, 1 + 0j, (1.0, 1.0)
    for _ in range(_STEPS):
        trial = complex(_inside((place + step).real), _inside((place + step).imag))
        height = _real_part(w, trial, column) / first
        if height < 0.0:
            return True
        copy(w.point.u, w.end.u, w.face.present)
        for k in range(len(_STENCIL) if height < best else 0):
            f[k] = _real_part(w, trial + _STENCIL[k], column) / first - height
        if height < best and not math.isnan(f[0] + f[1] + f[2] + f[3] + f[4]):
            place, best, radius = trial, height, 1.5 * radius
            copy(w.end.u, w.start.u, w.face.present)
            gradient = complex(f[0] - f[1], f[2] - f[3]) * (0.5 / _DIFFERENCE)
            curvatures, turn = _principal_axes(f[0] + f[1], f[2] + f[3], f[4] - f[0] - f[2])
        else:
            radius = 0.3 * abs(step)
        if radius < _DIFFERENCE or gradient == 0j:
            break
        slopes = gradient * turn.conjugate()
        along = _down(slopes.real, curvatures[0], radius)
        step = turn * complex(along, _down(slopes.imag, curvatures[1], radius))
        if _leaves(place.real, step.real) or _leaves(place.imag, step.imag):
            return False
        gain = slopes.real**2 / curvatures[0] + slopes.imag**2 / curvatures[1]
        if curvatures[1] > 0.0 and gain < 2.0 * _LEAST_GAIN * best:
            break
    return best < _NEARLY_ZERO and not math.isnan(_real_part(w, place, column))


@nonallocating
def _real_part(w: Workspace, place: complex, column: int) -> float:
    """Of an eigenvalue of the equilibrium at a place, which is found from `start`; or NaN."""
    c, present = w.coordinates, w.face.present
    copy(w.start.u, w.point.u, present)
    fill(w.newton.normal, 0.0, present)
    w.newton.normal[present] = 1.0
    for axis in range(2):
        k, share = w.n + axis, place.imag if axis else place.real
        u = c.lower[k] + share * (c.upper[k] - c.lower[k])
        w.field.p[c.free_index[axis]] = c.centre[k] + c.unit[k] * math.sinh(u)
        if k == w.face.column[present]:
            w.point.u[present] = u
    return w.spectrum.real[column] if correct(w, _ITERATIONS, False) and measure(w) else math.nan


@nonallocating
def _share(w: Workspace, axis: int, value: float) -> float:
    c, k = w.coordinates, w.n + axis
    return (math.asinh((value - c.centre[k]) / c.unit[k]) - c.lower[k]) / (c.upper[k] - c.lower[k])


@nonallocating
def _inside(share: float) -> float:
    return min(max(share, MARGIN), 1.0 - MARGIN)


@nonallocating
def _leaves(share: float, change: float) -> bool:
    return (share <= MARGIN and change < 0.0) or (share >= 1.0 - MARGIN and change > 0.0)


@nonallocating
def _down(slope: float, curvature: float, radius: float) -> float:
    return -slope / max(curvature, abs(slope) / radius) if slope != 0.0 else 0.0


@nonallocating
def _principal_axes(xx: float, yy: float, xy: float) -> tuple[tuple[float, float], complex]:
    """From second differences: the curvatures, the larger first, and its unit direction."""
    mean, half_gap = 0.5 * (xx + yy), 0.5 * (xx - yy)
    spread, angle = math.hypot(half_gap, xy), 0.5 * math.atan2(xy, half_gap)
    curvatures = (mean + spread) / _DIFFERENCE**2, (mean - spread) / _DIFFERENCE**2
    return curvatures, complex(math.cos(angle), math.sin(angle))
