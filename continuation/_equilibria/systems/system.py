"""What a defining system consists of, and the equations that all of them share."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bifur.continuation._equilibria.face import band_ends, jacobian
from bifur.continuation._equilibria.vectors import fill, largest
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating
from bifur.continuation._linalg import EPS

#: Keeps a row of zeros from being divided by zero.
_TINY = 1e-300
#: A coefficient that changes sign without falling below this share of its size has a pole.
_VANISHED = 1e-3


class CompiledSystem(NamedTuple):
    """The equilibrium equations of a face, and for a curve in two parameters one more.

    The functions are compiled, and take the workspace. Any may be left out.

    Attributes
    ----------
    kind
        Its number, which also marks the points of a branch from which it starts.
    names
        What users call it and its special points, by mark.
    begin
        Prepares `condition` at the first point; False if it cannot.
    equations
        Adds its row to Newton's system; False if it cannot.
    test_functions
        Calls `watch_eigenvalues`, and may set tests n to n + 2. By default all are watched.
    special_point
        The mark of the zero in `event`. By default CROSSING.
    adapt
        Prepares `condition` for the next step.
    ending
        Why the curve ends short of the step's end, or NO_END.
    detect
        A test function of size 1 on branches, for points that no eigenvalue's sign reveals.
    """

    kind: int
    names: Mapping[int, str]
    begin: Callable[[Workspace], bool] | None = None
    equations: Callable[[Workspace], bool] | None = None
    test_functions: Callable[[Workspace], None] | None = None
    special_point: Callable[[Workspace], int] | None = None
    adapt: Callable[[Workspace], None] | None = None
    ending: Callable[[Workspace], int] | None = None
    detect: Callable[[Workspace], float] | None = None


SYSTEMS: dict[int, CompiledSystem] = {}


def register(system: CompiledSystem) -> None:
    if SYSTEMS.setdefault(system.kind, system) is not system:
        raise ValueError(f"two defining systems have the number {system.kind}; choose a new one")


@nonallocating
def equilibrium_rows(w: Workspace) -> float:
    """The model's own equations, once linearised. Gives the largest relative residual."""
    face, field, matrix, error = w.face, w.field, w.newton.matrix, 0.0
    for a in range(face.present):
        i, (left, right) = face.order[a], band_ends(w, a, face.present, 1)
        size, end = field.out[w.n + i], right + face.unknowns - face.present
        if right - left < face.present:
            fill(matrix[a], 0.0, face.present)
        for b in range(left, end):
            j = b if b < right else face.present + b - right  # the band, then the parameters
            matrix[a, j] = jacobian(w, i, face.column[j]) * field.slope[j]
            if j < face.present:
                size += abs(matrix[a, j])
        if not size + abs(field.out[i]) < math.inf:
            return math.inf
        # Newton's method must not chase a residual that is only rounding error.
        value = field.out[i] if abs(field.out[i]) > 0.5 * EPS * size else 0.0
        if w.coordinates.density[i]:
            matrix[a, a] -= value  # per-capita form
        factor = 1.0 / size if size > 0.0 else 1.0
        for b in range(left, end):
            matrix[a, b if b < right else face.present + b - right] *= factor
        w.newton.residual[a] = value * factor
        error = max(error, abs(value * factor))
    return error


@nonallocating
def finish_row(w: Workspace, row: int, value: float) -> None:
    """Give its value to a row that holds a condition's gradient, and scale both to size 1."""
    gradient = w.newton.matrix[row]
    size = max(largest(gradient, w.face.unknowns), _TINY)
    for j in range(w.face.unknowns):
        gradient[j] /= size
    w.newton.residual[row] = value / size
    if row == w.face.present:
        w.condition.gradient = size


@nonallocating
def has_vanished(w: Workspace) -> bool:
    """Whether the located test is zero: a normal-form coefficient also changes sign at a pole."""
    test = w.event.test
    size = max(abs(w.start.tests[test]), abs(w.end.tests[test]))
    return abs(w.point.tests[test]) < _VANISHED * size
