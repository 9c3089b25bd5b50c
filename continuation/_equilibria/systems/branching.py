"""A curve on which two branches cross within one face: transcritical points, or pitchforks.

The Jacobian is singular, and one equilibrium equation, `first`, is redundant. Its place goes to the
condition that moving the parameters `across` the curve keeps F in the range of the Jacobian, which
is what sets a branch point apart from a fold.
"""

import numpy as np

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.face import jacobian
from bifur.continuation._equilibria.systems import bordered
from bifur.continuation._equilibria.systems.system import CompiledSystem, register
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating
from bifur.continuation._linalg import lu_solve


@nonallocating
def _begin(w: Workspace) -> bool:
    w.condition.first = 0
    ready = bordered.start_borders(w, -1, 0.0)
    _orient(w, w.newton.normal)
    return ready


@nonallocating
def _adapt(w: Workspace) -> None:
    bordered.renew_borders(w)
    _orient(w, w.point.tangent)


@nonallocating
def _orient(w: Workspace, along: np.ndarray) -> None:
    c, present = w.condition, w.face.present
    c.across[0], c.across[1] = along[present + 1], -along[present]
    for a in range(present):
        if abs(c.left[a]) > abs(c.left[c.first]):
            c.first = a


@nonallocating
def _equations(w: Workspace) -> bool:
    if not bordered.singularity_row(w):
        return False
    c, m, n, direction, work = w.condition, w.face.present, w.n, w.field.direction, w.newton.work
    for k in range(2):
        direction[n + k] = c.across[k] * w.field.slope[m + k]
    for a in range(m):
        i = w.face.order[a]
        push = jacobian(w, i, n) * direction[n] + jacobian(w, i, n + 1) * direction[n + 1]
        work[a] = -push / w.field.size[i]
    work[m] = 0.0
    lu_solve(c.bordered, m + 1, m, c.pivots, work)
    bordered.corner_row(w, c.first, work)
    return True


register(
    CompiledSystem(
        ws.BRANCHING,
        {ws.BRANCHING: "transcritical"},
        begin=_begin,
        equations=_equations,
        test_functions=bordered.watch_the_others,
        adapt=_adapt,
    )
)
