"""A curve on which an entry of the Jacobian, in row `first` and column `second`, has a pole.

An eigenvalue changes sign there through infinity. That is no bifurcation, but it bounds a region.
"""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.face import jacobian
from bifur.continuation._equilibria.spectrum import modulus, watch_eigenvalues
from bifur.continuation._equilibria.systems.system import CompiledSystem, finish_row, register
from bifur.continuation._equilibria.vectors import fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import call, nonallocating

#: The curve is traced this far from the pole, in u, where the equations are still finite.
_STAND_OFF = 1e-9


@nonallocating
def _begin(w: Workspace) -> bool:
    order, size, best = w.face.order, w.field.size, 0.0
    for a in range(w.n):
        for b in range(w.n):
            entry = abs(jacobian(w, order[a], order[b])) * size[order[b]] / size[order[a]]
            if w.face.block_end[a] == w.face.block_end[b] and entry > best:
                best, w.condition.first, w.condition.second = entry, order[a], order[b]
    return best > 0.0


@nonallocating
def _equations(w: Workspace) -> bool:
    """The entry's reciprocal vanishes. Value and gradient are both multiplied by its square."""
    field, c, row = w.field, w.condition, w.face.present
    fill(field.direction, 0.0, w.n + 2)
    field.direction[c.second] = 1.0
    call(field.curvature, field.x, field.p, field.direction, field.bend)
    for j in range(w.face.unknowns):
        w.newton.matrix[row, j] = -field.bend[c.first * (w.n + 2) + w.face.column[j]]
        w.newton.matrix[row, j] *= field.slope[j]
    finish_row(w, row, jacobian(w, c.first, c.second))
    w.newton.residual[row] -= _STAND_OFF
    return True


@nonallocating
def _test_functions(w: Workspace) -> None:
    infinite = 0
    for k in range(w.n):
        if modulus(w, k) > modulus(w, infinite):
            infinite = k
    watch_eigenvalues(w, infinite, -1)
    w.condition.rate = 0.0  # a reciprocal near zero has no rounding error to speak of


register(
    CompiledSystem(
        ws.POLE,
        {ws.POLE: "boundary"},
        begin=_begin,
        equations=_equations,
        test_functions=_test_functions,
    )
)
