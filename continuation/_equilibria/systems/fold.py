"""A curve of folds. Test n + 1 is the quadratic coefficient of the normal form."""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.spectrum import is_flip, oscillates
from bifur.continuation._equilibria.systems import bordered
from bifur.continuation._equilibria.systems.system import CompiledSystem, has_vanished, register
from bifur.continuation._equilibria.vectors import dot
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating

#: The coefficient has size 1, and half the digits where the curve is nearly singular.
_COEFFICIENT_NOISE = 1e-7


@nonallocating
def _begin(w: Workspace) -> bool:
    return bordered.start_borders(w, -1, 0.0)


@nonallocating
def _equations(w: Workspace) -> bool:
    if not bordered.singularity_row(w):
        return False
    w.condition.value = dot(w.newton.matrix[w.face.present], w.condition.right, w.face.present)
    return True


@nonallocating
def _test_functions(w: Workspace) -> None:
    bordered.watch_the_others(w)
    w.point.tests[w.n + 1], w.point.noise[w.n + 1] = w.condition.value, _COEFFICIENT_NOISE


@nonallocating
def _special_point(w: Workspace) -> int:
    test, present = w.event.test, w.face.present
    if test > w.n:
        return ws.CUSP if has_vanished(w) else ws.UNMARKED
    if test < present and is_flip(w, test) and not oscillates(w, test):
        return ws.FOLD_FLIP
    w.event.singular = test < present and (bordered.is_defective(w) or oscillates(w, test))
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
