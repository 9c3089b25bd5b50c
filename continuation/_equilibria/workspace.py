"""The engine's data: its constants, the layout of its results, and the records that it works in.

The unknowns u are the present states and then the free parameters, in coordinates without units:
a density is unit·exp(u), and anything else is centre + unit·sinh(u).

Compiled code in this package never indexes from the end: `_shortcuts` leaves that out. It gets
the records and their arrays as bare pointers, which have no length (see `_pointers`).

A map F is handed over as the field F(x) − x, so each eigenvalue is a multiplier less one.

Each class below describes a NumPy record. Its docstring says who writes it; all others only
read. Arrays have room for the largest model.
"""

from typing import Annotated, get_args

import numpy as np

MAX_STATES = 48
MAX_PARAMETERS = 4096
MAX_KINKS = 120
#: Absent states are held at this share of their unit. At exactly zero, x/y would be undefined.
TRACE_AMOUNT = 1e-60
#: Even a double root is located better than this, in u. Nothing further off is put on a bound.
NEAR_BOUND = 1e-6
#: The value of a test function that does not apply.
IDLE = -1e300

# What is traced. The same number marks the point of a branch from which such a curve starts.
EQUILIBRIUM, FOLD, HOPF, INVASION, BRANCHING, BOUNDARY, POLE = range(7)
# What else marks a point. CROSSING is an eigenvalue's change of sign that has no name.
BOGDANOV_TAKENS, CUSP, BAUTIN, ZERO_HOPF, DOUBLE_HOPF, CROSSING = range(7, 13)
# Curves that only maps have (a multiplier of −1), and only models with kinks.
FLIP, SWITCH = range(13, 15)
# Points that only maps have. There HOPF is a Neimark–Sacker point, and BOGDANOV_TAKENS is 1:1.
RESONANCE_2, RESONANCE_3, RESONANCE_4, FOLD_FLIP, GENERALISED_FLIP = range(15, 20)
UNMARKED, FAILED = 0, -1
# Why a trace ends. ASYMPTOTE: the parameters have converged while a state runs to 0 or infinity.
# STATE_BOUND: a state leaves its admissible range.
WINDOW_EDGE, CLOSED, ASYMPTOTE, TERMINAL_POINT, NO_CONVERGENCE, TOO_LONG, STATE_BOUND = range(7)
# UNWATCHED: the curve was followed only while it was stable, or while none could invade.
UNWATCHED, NO_END = 7, -1
# How much of a curve is followed.
WHOLE, WHILE_UNINVADED, WHILE_STABLE = range(3)

# A row of results holds these columns, then the state, the real and the imaginary parts of the
# eigenvalues (n columns each), then u and the tangent.
VALUES, MARK, GROUP, FREQUENCY, LYAPUNOV, ABSCISSA, NOISE, STATE = 0, 2, 3, 4, 5, 6, 7, 8


def row_length(states: int, unknowns: int) -> int:
    return STATE + 3 * states + 2 * unknowns


_SIDE = MAX_STATES + 12
Indices = Annotated[np.ndarray, "i8", _SIDE]
Vector = Annotated[np.ndarray, "f8", _SIDE]
Matrix = Annotated[np.ndarray, "f8", (_SIDE, _SIDE)]
ComplexVector = Annotated[np.ndarray, "c16", _SIDE]
ComplexMatrix = Annotated[np.ndarray, "c16", (_SIDE, _SIDE)]
Output = Annotated[np.ndarray, "f8", 2 * _SIDE * _SIDE]


class Coordinates:
    """Units and ranges, by column of the extended Jacobian. Written by `Kernels`."""

    density: Indices
    centre: Vector
    unit: Vector
    lower: Vector  # in u
    upper: Vector
    least: Vector  # a state's `lower` and `upper` in its own units, exactly
    most: Vector
    longest: Vector  # the largest change of a parameter in one step
    middle: Vector  # the u about which the search for equilibria spreads its starts
    free_index: Indices  # the two axes' places among the parameters, or -1
    natural_rate: float
    discrete: int  # whether the field stands for a map
    band: int  # no rate depends on a state that is further from its own in the list
    phase: float  # of the search's sequence of starts; written by `multistart`


class VectorField:
    """The model's functions, with their arguments and values.

    `Kernels` writes the addresses and the fixed parameters, and `face` the point and `out`.
    `direction` and the two `bend`s are scratch for any caller of a higher derivative.
    """

    linear: int
    curvature: int
    taylor: int
    balance: int
    p: Annotated[np.ndarray, "f8", MAX_PARAMETERS]
    x: Vector
    size: Vector  # by state: dx/du, or the unit of an absent state
    slope: Vector  # the same by unknown
    out: Output  # of `linear`
    parts: Output  # of `balance` alone, which need not write its zeros
    direction: Vector
    bend: Output
    bend_imag: Output


class FaceLayout:
    """Which states are present. Written by `face.select_face`."""

    present: int
    unknowns: int
    order: Indices  # the present states, then the absent ones group by group
    block_end: Indices  # for each place in `order`, where its block ends
    column: Indices  # each unknown's column in the extended Jacobian


class CurvePoint:
    """A point with its test functions. `corrector` writes u and the tangent, a system the rest.

    The first n tests are growth rates of eigenvalues, and the next three are the system's own.
    """

    u: Vector
    tangent: Vector
    curvature: Vector  # the tangent's change, per unit of the step that led here
    tests: Vector
    noise: Vector  # by test: the size below which it cannot be told from zero
    real: Vector  # by test: its eigenvalue's two parts
    imag: Vector
    radius: float  # the largest modulus of an eigenvalue
    frequency: float
    lyapunov: float
    memory: float  # whatever a system needs in order to recognise its curve at the next point
    drift: float  # its change, per unit of that step


class LinearSystem:
    """One step of Newton's method, in rows of size 1. A system fills it; `corrector` solves."""

    matrix: Matrix
    residual: Vector
    normal: Vector  # the last row: the correction is at right angles to it
    pivots: Indices
    uncertainty: Vector  # by equation: its residual and rounding error
    work: Vector  # scratch


class Eigensystem:
    """The Jacobian's eigenvalues, in the face's order. Written by `spectrum` and `lyapunov`."""

    real: Vector
    imag: Vector
    scale: Vector  # by eigenvalue: the size of the rates whose rounding errors it carries
    rate: float  # the fastest of these among the present states
    q: ComplexVector  # a right and a left eigenvector
    adjoint: ComplexVector
    lyapunov_size: float
    guesses: ComplexVector  # for `aberth`, which writes them
    guessed: int  # how many; a caller sets it to 0 when it leaves a curve
    # Scratch.
    block: Matrix
    shifted: ComplexMatrix
    pivots: Indices
    weights: Vector
    row_rates: Vector
    work: Vector
    work_imag: Vector
    h11: ComplexVector
    h20: ComplexVector
    minors: ComplexMatrix
    slopes: ComplexMatrix


class Condition:
    """The equation that makes a curve of bifurcations. Written by the system that is traced."""

    subject: int  # as in `Trace`
    first: int  # which eigenvalues, equations or entries it concerns
    second: int
    value: float
    gradient: float  # what its row was divided by
    rate: float  # the size of the rates whose rounding errors it carries
    # For `systems.bordered`.
    start: int  # the block of `order` that is singular
    size: int
    shift: float  # the eigenvalue that the block has: 0, or −2 at a flip
    bordered: Matrix
    pivots: Indices
    right: Vector
    left: Vector
    right_border: Vector
    left_border: Vector
    across: Vector


class SignChange:
    """The zero of a test function that `events` has located. A system's `special_point` answers."""

    test: int
    turns: int  # whether a branch turns back within the step
    is_pole: int
    # The answer, beside the mark.
    subject: int  # of the curve that starts here
    singular: int  # whether Newton's method is singular here
    terminal: int  # whether the curve ends here
    # Scratch.
    shares: Vector
    samples: Matrix


class KinkDistances:
    """Where the kinks lie, seen from a point. `Kernels` writes the first two, `kinks` the rest."""

    switching: int
    count: int
    offsets: Annotated[np.ndarray, "f8", MAX_KINKS]  # signed distances in u
    before: Annotated[np.ndarray, "f8", MAX_KINKS]  # the same at the step's start
    normals: Annotated[np.ndarray, "f8", (MAX_KINKS, _SIDE)]


class SearchPlace:
    """Where the search for equilibria is at. Written by `multistart`."""

    face: int
    corner: int  # its digits say which states start on their bounds
    corners: int
    patience: int  # how many fruitless starts end the search there
    shares: int  # whether several lanes make the starts of one point


class Workspace:
    """All that one thread needs. `entry` writes `kind` and `extent`, `tracer` the step's ends."""

    n: int
    kind: int
    extent: int  # how much of a curve is followed
    coordinates: Coordinates
    field: VectorField
    face: FaceLayout
    point: CurvePoint  # where the field was last evaluated
    start: CurvePoint
    end: CurvePoint
    newton: LinearSystem
    spectrum: Eigensystem
    condition: Condition
    event: SignChange
    kinks: KinkDistances
    search: SearchPlace


def dtype_of(kind: type) -> np.dtype:
    if kind in (int, float):
        return np.dtype("i8" if kind is int else "f8")
    if array := get_args(kind):
        return np.dtype(array[1:])
    fields = [(name, dtype_of(each)) for name, each in kind.__annotations__.items()]
    return np.dtype(fields, align=True)


WORKSPACE = dtype_of(Workspace)
