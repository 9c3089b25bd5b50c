"""A curve of period doublings of a map. Test n + 1 is the cubic coefficient of the normal form.

The multiplier −1 is one of the present states, or else of the block of the absent `subject`.
"""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.lyapunov import watch_lyapunov
from bifur.continuation._equilibria.spectrum import is_flip, oscillates
from bifur.continuation._equilibria.systems import bordered
from bifur.continuation._equilibria.systems.system import CompiledSystem, has_vanished, register
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating

#: The eigenvalue of F(x) − x at which the multiplier is −1.
FLIPPING = -2.0


@nonallocating
def _begin(w: Workspace) -> bool:
    return bordered.start_borders(w, w.condition.subject, FLIPPING)


@nonallocating
def _test_functions(w: Workspace) -> None:
    bordered.watch_the_others(w)
    if w.condition.subject < 0:
        watch_lyapunov(w, -FLIPPING)


@nonallocating
def _special_point(w: Workspace) -> int:
    test = w.event.test
    if test > w.n:
        return ws.GENERALISED_FLIP if has_vanished(w) else ws.UNMARKED
    if test >= w.face.present or w.condition.subject >= 0:
        return ws.CROSSING
    if is_flip(w, test) and bordered.is_defective(w):
        w.event.singular = True
        return ws.RESONANCE_2
    return ws.CROSSING if is_flip(w, test) or oscillates(w, test) else ws.FOLD_FLIP


register(
    CompiledSystem(
        ws.FLIP,
        {
            ws.FLIP: "period-doubling",
            ws.FOLD_FLIP: "fold-flip",
            ws.GENERALISED_FLIP: "generalised-flip",
            ws.RESONANCE_2: "resonance-1:2",
        },
        begin=_begin,
        equations=bordered.singularity_row,
        test_functions=_test_functions,
        special_point=_special_point,
        adapt=bordered.renew_borders,
    )
)
