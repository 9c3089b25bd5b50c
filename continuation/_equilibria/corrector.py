"""Newton's method on a hyperplane, the tangent, and the test functions at a converged point."""

import math

from bifur.continuation._equilibria.lyapunov import first_lyapunov
from bifur.continuation._equilibria.spectrum import whole_spectrum
from bifur.continuation._equilibria.systems import evaluate, pair_product
from bifur.continuation._equilibria.workspace import (
    BOUNDARY,
    BRANCHING,
    EQUILIBRIUM,
    FOLD,
    HOPF,
    INVASION,
    Workspace,
    dot,
    snap_to_bounds,
)
from bifur.continuation._jit import lean
from bifur.continuation._linalg import EPS, lu_factor, lu_solve

#: The value of a test that does not apply.
IDLE = -1e300


@lean
def correct(w: Workspace, iterations: int) -> bool:
    """Move u onto the curve, at right angles to `normal`, and find the tangent there.

    With no iterations allowed, u stays where it is.
    """
    last = w.unknowns - 1
    step = math.inf
    for iteration in range(iterations + 1):
        error = evaluate(w)
        if not error < math.inf:
            return False
        largest = 0.0
        for j in range(w.unknowns):
            w.matrix[last, j], w.tangent[j] = w.normal[j], 0.0
            largest = max(largest, abs(w.residual[j]) if j < last else 0.0)
        if not lu_factor(w.matrix, w.unknowns, w.pivots):
            return False
        # Late on, a looser test accepts what rounding error keeps from converging further.
        settled = step < 1e-6 and error < 1e-11 if iteration >= 6 else step < 2e-9 and error < 1e-14
        if largest < 1e-15 or settled or iterations == 0:
            w.tangent[last] = 1.0
            lu_solve(w.matrix, w.unknowns, w.pivots, w.tangent)
            length = math.sqrt(dot(w.tangent, w.tangent, w.unknowns))
            for j in range(w.unknowns):
                w.tangent[j] /= length
                w.uncertainty[j] = abs(w.residual[j]) + 4.0 * EPS if j < last else 0.0
            snap_to_bounds(w, True)
            return length < math.inf and (error < 1e-10 or iterations == 0)
        w.residual[last] = 0.0
        lu_solve(w.matrix, w.unknowns, w.pivots, w.residual)
        step = math.sqrt(dot(w.residual, w.residual, w.unknowns))
        if not step < math.inf:
            return False
        damping = min(1.0, 2.0 / step)
        for j in range(w.unknowns):
            w.u[j] -= damping * w.residual[j]
    return False


@lean
def blur(w: Workspace) -> float:
    """How far rounding error in the bifurcation condition moves the parameters, in u.

    Call it straight after `correct`, whose factors it uses.
    """
    if w.kind in (EQUILIBRIUM, BOUNDARY):
        return 0.0
    for j in range(w.unknowns):
        w.residual[j] = EPS * w.rate / w.condition_scale if j == w.present else 0.0
    lu_solve(w.matrix, w.unknowns, w.pivots, w.residual)
    return abs(w.residual[w.present]) + abs(w.residual[w.present + 1])


@lean
def measure(w: Workspace) -> bool:
    """Fill `tests`, each of which changes sign at a special point.

    The first n are the real parts of the eigenvalues that the curve does not hold at zero, sorted
    within each block. Only a true crossing changes their sign; a neutral saddle does not.
    Test n is the parameter's rate along a branch, or the product of a Hopf pair.
    Test n + 1 is the normal-form coefficient of a fold or a Hopf point.
    """
    if not whole_spectrum(w):
        return False
    n = w.n
    _watch_eigenvalues(w)
    w.tests[n] = w.tests[n + 1] = IDLE
    w.frequency, w.lyapunov = 0.0, math.nan
    if w.kind == EQUILIBRIUM:
        w.tests[n] = w.tangent[w.unknowns - 1]
    elif w.kind == FOLD:
        w.tests[n + 1] = w.fold_quadratic
    elif w.kind == HOPF:
        product = w.tests[n] = pair_product(w, w.first, w.second)
        w.root_product = math.copysign(math.sqrt(abs(product)), product)
        w.tests[n + 1] = math.nan
        if product > 0.0:
            w.frequency = w.root_product
            w.lyapunov = first_lyapunov(w, w.frequency)
            # With its size restored: if all its terms vanish together, their ratio jumps.
            w.tests[n + 1] = w.lyapunov * w.lyapunov_size
    return True


@lean
def _watch_eigenvalues(w: Workspace) -> None:
    first = second = -1
    if w.kind == HOPF:
        first, second = w.first, w.second
    elif w.kind in (FOLD, BRANCHING):
        first = 0
        for k in range(w.present):
            if abs(w.real[k]) + abs(w.imag[k]) < abs(w.real[first]) + abs(w.imag[first]):
                first = k
    for k in range(w.n):
        w.tests[k], w.test_imag[k] = IDLE, 0.0
    place = 0
    for k in range(w.present):
        if k not in (first, second):
            w.tests[place], w.test_imag[place] = w.real[k], w.imag[k]
            place += 1
    start = w.present
    while start < w.n:
        if w.kind != INVASION or start != w.critical_start:
            w.tests[start] = w.real[start]
        start = w.block_end[start]
