"""The engine's data: one record that all compiled functions share, and the layout of results.

The unknowns u are the present states and then the free parameters, in coordinates without units:
a density is unit·exp(u), and anything else is centre + unit·sinh(u).
"""

import math
from typing import Any

import numpy as np

from bifur.continuation._jit import call, lean
from bifur.continuation._linalg import EPS, lu_solve_transposed

MAX_STATES = 48
MAX_PARAMETERS = 4096
#: Absent states are held at this share of their unit. At exactly zero, x/y would be undefined.
TRACE_AMOUNT = 1e-60
#: Even a double root is located better than this, in u. Nothing further off is put on a bound.
NEAR_BOUND = 1e-6

# What is traced.
EQUILIBRIUM, FOLD, HOPF, INVASION, BRANCHING, BOUNDARY = range(6)
# What else marks a point. CROSSING is an eigenvalue's change of sign that has no name.
BOGDANOV_TAKENS, CUSP, BAUTIN, ZERO_HOPF, DOUBLE_HOPF, CROSSING = range(6, 12)
UNMARKED = 0
# Why a trace ends. ASYMPTOTE: the parameters have converged while a state runs to 0 or infinity.
# STATE_BOUND: a state leaves its admissible range.
WINDOW_EDGE, CLOSED, ASYMPTOTE, TERMINAL_POINT, NO_CONVERGENCE, TOO_LONG, STATE_BOUND = range(7)

# A row of results holds these columns, then the state, the real and the imaginary parts of the
# eigenvalues (n columns each), then u and the tangent.
VALUES, MARK, GROUP, FREQUENCY, LYAPUNOV, RIVAL, NOISE, STATE = 0, 2, 3, 4, 5, 6, 7, 8

_SIDE = MAX_STATES + 4
_INTEGERS = (
    "n", "present", "unknowns", "kind",
    "along",  # which of the two parameters a branch follows
    "linear", "curvature", "taylor", "balance",  # addresses of the model's functions
    "critical_start", "critical_size",  # the block of `order` whose eigenvalue is held at zero
    "pinned",  # BOUNDARY: the unknown held fixed. BRANCHING: the equation replaced.
    "first", "second",  # HOPF: the critical pair of eigenvalues
)  # fmt: skip
_REALS = (
    "pinned_value", "root_product", "frequency", "lyapunov", "rate", "fold_quadratic", "blur",
    "natural_rate", "lyapunov_size",
    "condition_scale",  # what the bifurcation condition's row was divided by
)  # fmt: skip
_INTEGER_VECTORS = (
    "order",  # the present states, then the absent ones group by group
    "block_end",  # for each place in `order`, where its block ends
    "column",  # each unknown's column in the extended Jacobian
    "free_index", "density", "pivots",
)  # fmt: skip
_REAL_VECTORS = (
    "x", "size",  # by state; size is dx/du, or the unit of an absent state
    "centre", "unit", "lower", "upper", "longest",  # by column of the extended Jacobian
    "least", "most",  # by state: the admissible range, of which lower and upper are the u
    "uncertainty",  # by equation: its residual and rounding error
    "u", "slope", "residual", "normal", "tangent", "guess",
    "across",  # BRANCHING: a direction across the curve, in the two parameters
    "middle",  # by state: the u about which the search for equilibria spreads its starts
    "last_u", "last_tangent", "last_tests", "next_u", "next_tangent", "next_tests",
    "real", "imag", "tests", "test_imag", "direction", "work",
    "right", "left", "right_border", "left_border",
)  # fmt: skip
WORKSPACE = np.dtype(
    [(name, "i8") for name in _INTEGERS]
    + [(name, "f8") for name in _REALS]
    + [(name, "i8", _SIDE) for name in _INTEGER_VECTORS]
    + [(name, "f8", _SIDE) for name in _REAL_VECTORS]
    + [(name, "c16", _SIDE) for name in ("q", "adjoint", "h11", "h20")]
    + [(name, "f8", (_SIDE, _SIDE)) for name in ("matrix", "square", "samples")]
    + [("shifted", "c16", (_SIDE, _SIDE))]
    + [(name, "f8", 2 * _SIDE * _SIDE) for name in ("out", "bend", "bend_imag")]
    + [("p", "f8", MAX_PARAMETERS)],
    align=True,
)
Workspace = Any


def row_length(states: int, unknowns: int) -> int:
    return STATE + 3 * states + 2 * unknowns


@lean
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@lean
def dot(a: np.ndarray, b: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@lean
def distance(a: np.ndarray, b: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += (a[i] - b[i]) ** 2
    return math.sqrt(total)


@lean
def select_face(w: Workspace, groups: np.ndarray, free: int) -> None:
    """`groups` is -1 for a present state; absent states that invade together share a number."""
    place = 0
    for group in range(-1, w.n):
        start = place
        for i in range(w.n):
            if groups[i] == group:
                w.order[place] = i
                place += 1
        for k in range(start, place):
            w.block_end[k] = place
        if group == -1:
            w.present = place
    w.unknowns = w.present + free
    for i in range(w.n):
        w.x[i], w.size[i] = TRACE_AMOUNT * w.unit[i], w.unit[i]
    for j in range(w.unknowns):
        w.column[j] = w.order[j] if j < w.present else w.n + w.along + j - w.present


@lean
def place_unknowns(w: Workspace) -> None:
    """Set the state and the free parameters from u."""
    for j in range(w.unknowns):
        column = w.column[j]
        if w.density[column]:
            value = slope = w.unit[column] * math.exp(w.u[j])
        else:
            sinh = math.sinh(w.u[j])
            value = w.centre[column] + w.unit[column] * sinh
            slope = w.unit[column] * math.sqrt(1.0 + sinh * sinh)
        w.slope[j] = slope
        if j < w.present:
            w.x[column], w.size[column] = value, slope
        else:
            w.p[w.free_index[column - w.n]] = value


@lean
def snap_to_bounds(w: Workspace, factored: bool) -> None:
    """Put on its bound each state that lies within its own error of it.

    The error is |matrix⁻¹|·uncertainty. A matrix that could not be factored bounds nothing.
    """
    for j in range(w.present):
        i = w.order[j]
        above = w.upper[i] - w.u[j] < w.u[j] - w.lower[i]
        bound = w.upper[i] if above else w.lower[i]
        if abs(w.u[j] - bound) < NEAR_BOUND:
            error = 0.0 if factored else math.inf
            if factored:
                for a in range(w.unknowns):
                    w.work[a] = 1.0 if a == j else 0.0
                lu_solve_transposed(w.matrix, w.unknowns, w.pivots, w.work)
                for a in range(w.unknowns):
                    error += abs(w.work[a]) * w.uncertainty[a]
            if not abs(w.u[j] - bound) > 4.0 * (error + EPS * abs(bound)):
                w.u[j], w.x[i] = bound, w.most[i] if above else w.least[i]


@lean
def linearise(w: Workspace) -> None:
    place_unknowns(w)
    call(w.linear, w.x, w.p, w.direction, w.out)


@lean
def jacobian(w: Workspace, row: int, column: int) -> float:
    return w.out[2 * w.n + row * (w.n + 2) + column]


@lean
def load_block(w: Workspace, start: int, count: int) -> None:
    """Put a diagonal block of the Jacobian in `square`, freed of the states' units."""
    for a in range(count):
        i = w.order[start + a]
        per_size = 1.0 / w.size[i]
        for b in range(count):
            j = w.order[start + b]
            w.square[a, b] = jacobian(w, i, j) * w.size[j] * per_size


@lean
def record(w: Workspace, row: np.ndarray, mark: int) -> None:
    """Write the current point, whose tests are up to date, as a row of results."""
    n = w.n
    for k in range(2):
        row[VALUES + k] = w.p[w.free_index[k]] if w.free_index[k] >= 0 else 0.0
    row[MARK], row[GROUP], row[FREQUENCY], row[LYAPUNOV] = mark, -1.0, w.frequency, w.lyapunov
    row[RIVAL], row[NOISE] = -math.inf, noise(w)
    for k in range(n):
        i = w.order[k]
        row[STATE + i] = w.x[i] if k < w.present else 0.0
        row[STATE + n + k], row[STATE + 2 * n + k] = w.real[k], w.imag[k]
        row[RIVAL] = max(row[RIVAL], w.tests[k])
    for j in range(w.unknowns):
        row[STATE + 3 * n + j], row[STATE + 3 * n + w.unknowns + j] = w.u[j], w.tangent[j]


@lean
def noise(w: Workspace) -> float:
    """The size below which a real part cannot be told from zero."""
    return 5e-14 * w.rate
