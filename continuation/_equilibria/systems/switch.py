"""A curve on which an equilibrium lies on the kink `subject`.

Along a kink the pieces on its two sides agree, so Newton's method may use either.
"""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.kinks import measure_kinks
from bifur.continuation._equilibria.systems.system import CompiledSystem, finish_row, register
from bifur.continuation._equilibria.vectors import copy, fill
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating


@nonallocating
def _equations(w: Workspace) -> bool:
    measure_kinks(w)
    kink, row = w.condition.subject, w.face.present
    copy(w.kinks.normals[kink], w.newton.matrix[row], w.face.unknowns)
    finish_row(w, row, w.kinks.offsets[kink])
    return True


@nonallocating
def _test_functions(w: Workspace) -> None:
    """No eigenvalue is watched: each side has its own."""
    fill(w.point.tests, ws.IDLE, w.n)
    fill(w.point.noise, 0.0, w.n)
    w.condition.rate = 0.0


register(
    CompiledSystem(
        ws.SWITCH, {ws.SWITCH: "switch"}, equations=_equations, test_functions=_test_functions
    )
)
