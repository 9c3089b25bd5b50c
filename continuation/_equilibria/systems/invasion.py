"""A transcritical curve between two faces: the block of the absent state `subject` is singular."""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems import bordered
from bifur.continuation._equilibria.systems.system import CompiledSystem, register
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating


@nonallocating
def _begin(w: Workspace) -> bool:
    return bordered.start_borders(w, w.condition.subject, 0.0)


register(
    CompiledSystem(
        ws.INVASION,
        {ws.INVASION: "transcritical"},
        begin=_begin,
        equations=bordered.singularity_row,
        test_functions=bordered.watch_the_others,
        adapt=bordered.renew_borders,
    )
)
