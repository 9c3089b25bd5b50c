"""Newton's method on a hyperplane, the tangent, and the test functions at a converged point."""

import math

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.face import linearise, snap_to_bounds
from bifur.continuation._equilibria.spectrum import whole_spectrum
from bifur.continuation._equilibria.systems import table as systems
from bifur.continuation._equilibria.systems.system import equilibrium_rows
from bifur.continuation._equilibria.systems.table import DETECTED
from bifur.continuation._equilibria.vectors import copy, dot, fill, largest
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating
from bifur.continuation._linalg import EPS, lu_factor, lu_solve

#: How many test functions there are beside the eigenvalues' n.
OWN_TESTS = 3 + len(DETECTED)
#: A residual below this is rounding error, in equations of size 1.
ROUNDING = 1e-15
#: Converged: the last correction, in u, and the model's own residual are below these.
_SMALL_STEP, _SMALL_ERROR = 2e-9, 1e-14
#: From this iteration on, a looser test accepts what rounding keeps from converging further.
_LATE, _LATE_STEP, _LATE_ERROR = 6, 1e-6, 1e-11
#: A system may replace one of the model's equations, which must still hold to this.
_LARGEST_ERROR = 1e-10
#: Corrections are shortened to this, in u.
_DAMPED_ABOVE = 2.0
#: The same from afar, where it shrinks each time, to end the zigzag across a narrow valley.
_FIRST_RADIUS, _SHRINKING = 1.0, 0.88
#: A search from afar ends this far outside the window, or from the states' units, in u.
_BEYOND_WINDOW, _BEYOND_UNITS = 1.0, 14.0
#: A system's `detect` has size 1, and is made of eigenvalues with ten digits or more.
_DETECTION_NOISE = 1e-9


@nonallocating
def correct(w: Workspace, iterations: int, from_afar: bool) -> bool:
    """Move u onto the curve, at right angles to `normal`, and find the tangent there.

    With no iterations allowed, u stays where it is. `from_afar` takes the shortest corrections
    instead (Moore–Penrose), which reach a curve that no given hyperplane need cross.
    """
    newton, u, tangent, size = w.newton, w.point.u, w.point.tangent, w.face.unknowns
    last, step, radius = size - 1, math.inf, _FIRST_RADIUS if from_afar else _DAMPED_ABOVE
    for iteration in range(iterations + 1):
        linearise(w)
        error = equilibrium_rows(w)
        if not (error < math.inf and systems.equations(w, w.kind)):
            return False
        copy(newton.normal, newton.matrix[last], size)
        if not lu_factor(newton.matrix, size, size, newton.pivots, 0.0):
            return False
        newton.residual[last] = 0.0
        if iteration < _LATE:
            done = step < _SMALL_STEP and error < _SMALL_ERROR
        else:
            done = step < _LATE_STEP and error < _LATE_ERROR
        done = done or largest(newton.residual, last) < ROUNDING or iterations == 0
        if (done or from_afar) and not _find_tangent(w):
            return False
        if done:
            for j in range(size):
                newton.uncertainty[j] = abs(newton.residual[j]) + ROUNDING if j < last else 0.0
            snap_to_bounds(w, True)
            return error < _LARGEST_ERROR or iterations == 0
        lu_solve(newton.matrix, size, size, newton.pivots, newton.residual)
        if from_afar:
            along = dot(newton.residual, tangent, size)
            for j in range(size):
                newton.residual[j] -= along * tangent[j]
            copy(tangent, newton.normal, size)
            radius *= _SHRINKING
        step = math.sqrt(dot(newton.residual, newton.residual, size))
        damping = min(1.0, radius / step)
        for j in range(size):
            u[j] -= damping * newton.residual[j]
        if not step < math.inf or (from_afar and _has_strayed(w)):
            return False
    return False


@nonallocating
def _find_tangent(w: Workspace) -> bool:
    tangent, size = w.point.tangent, w.face.unknowns
    fill(tangent, 0.0, size)
    tangent[size - 1] = 1.0
    lu_solve(w.newton.matrix, size, size, w.newton.pivots, tangent)
    length = math.sqrt(dot(tangent, tangent, size))
    for j in range(size):
        tangent[j] /= length
    return length < math.inf


@nonallocating
def _has_strayed(w: Workspace) -> bool:
    return largest(w.point.u, w.face.present) > _BEYOND_UNITS or not in_window(w, _BEYOND_WINDOW)


@nonallocating
def in_window(w: Workspace, margin: float) -> bool:
    for j in range(w.face.present, w.face.unknowns):
        column, u = w.face.column[j], w.point.u[j]
        if not w.coordinates.lower[column] - margin <= u <= w.coordinates.upper[column] + margin:
            return False
    return True


@nonallocating
def parameter_error(w: Workspace) -> float:
    """How far rounding error in the bifurcation condition moves the parameters, in u.

    It uses the factors that `correct` has left, and the scale that `measure` has found.
    """
    if w.kind == ws.EQUILIBRIUM:
        return 0.0
    error, present, size = w.newton.work, w.face.present, w.face.unknowns
    fill(error, 0.0, size)
    error[present] = EPS * w.condition.rate / w.condition.gradient
    lu_solve(w.newton.matrix, size, size, w.newton.pivots, error)
    return abs(error[present]) + abs(error[present + 1])


@nonallocating
def measure(w: Workspace) -> bool:
    """Fill the point's test functions, each of which changes sign at a special point."""
    if not whole_spectrum(w):
        return False
    point = w.point
    for test in range(w.n, w.n + OWN_TESTS):
        point.tests[test], point.noise[test], point.imag[test] = ws.IDLE, _DETECTION_NOISE, 0.0
    point.frequency, point.lyapunov = 0.0, math.nan
    systems.test_functions(w, w.kind)
    for k in range(OWN_TESTS - 3 if w.kind == ws.EQUILIBRIUM else 0):
        point.tests[w.n + 3 + k] = systems.detect(w, DETECTED[k])
    return True
