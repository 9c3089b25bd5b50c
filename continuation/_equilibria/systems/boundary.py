"""A curve on which the unknown `subject` keeps its value: a bound, or a depth near 0 or ∞."""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems.system import CompiledSystem, finish_row, register
from bifur.continuation._equilibria.vectors import fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating


@nonallocating
def _begin(w: Workspace) -> bool:
    w.condition.value = w.point.u[w.condition.subject]
    return True


@nonallocating
def _equations(w: Workspace) -> bool:
    row, c = w.face.present, w.condition
    fill(w.newton.matrix[row], 0.0, w.face.unknowns)
    w.newton.matrix[row, c.subject] = 1.0
    finish_row(w, row, w.point.u[c.subject] - c.value)
    return True


register(CompiledSystem(ws.BOUNDARY, {ws.BOUNDARY: "boundary"}, begin=_begin, equations=_equations))
