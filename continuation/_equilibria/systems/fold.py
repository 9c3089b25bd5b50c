"""A curve of folds. Test n + 1 is the quadratic coefficient of the normal form."""

import math

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.spectrum import oscillates
from bifur.continuation._equilibria.systems import bordered
from bifur.continuation._equilibria.systems.system import CompiledSystem, has_vanished, register
from bifur.continuation._equilibria.vectors import dot
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating

#: The coefficient has size 1, and half the digits where the curve is nearly singular.
_COEFFICIENT_NOISE = 1e-7
#: Left and right null vectors with a smaller cosine belong to a Jordan block.
_DEFECTIVE = 1e-3


@nonallocating
def _begin(w: Workspace) -> bool:
    return bordered.start_borders(w, 0, w.face.present)


@nonallocating
def _equations(w: Workspace) -> bool:
    if not bordered.singularity_row(w):
        return False
    w.condition.value = dot(w.newton.matrix[w.face.present], w.condition.right, w.face.present)
    return True


@nonallocating
def _test_functions(w: Workspace) -> None:
    bordered.watch_all_but_zero(w)
    w.point.tests[w.n + 1], w.point.noise[w.n + 1] = w.condition.value, _COEFFICIENT_NOISE


@nonallocating
def _special_point(w: Workspace) -> int:
    test, present, left, right = w.event.test, w.face.present, w.condition.left, w.condition.right
    if test > w.n:
        return ws.CUSP if has_vanished(w) else ws.UNMARKED
    size = math.sqrt(dot(left, left, present) * dot(right, right, present))
    defective = abs(dot(left, right, present)) < _DEFECTIVE * size
    w.event.singular = test < present and (defective or oscillates(w, test))
    if not w.event.singular:
        return ws.CROSSING
    return ws.ZERO_HOPF if oscillates(w, test) else ws.BOGDANOV_TAKENS


register(
    CompiledSystem(
        ws.FOLD,
        {ws.FOLD: "fold", ws.CUSP: "cusp", ws.BOGDANOV_TAKENS: "bogdanov-takens"},
        begin=_begin,
        equations=_equations,
        test_functions=_test_functions,
        special_point=_special_point,
        adapt=bordered.renew_borders,
    )
)
