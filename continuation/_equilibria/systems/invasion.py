"""A transcritical curve between two faces: the block of the absent state `subject` is singular."""

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.spectrum import watch_eigenvalues
from bifur.continuation._equilibria.systems import bordered
from bifur.continuation._equilibria.systems.system import CompiledSystem, register
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating


@nonallocating
def _begin(w: Workspace) -> bool:
    face, start = w.face, w.face.present
    for k in range(face.present, w.n):
        start = k if k == face.block_end[start] else start
        if face.order[k] == w.condition.subject:
            return bordered.start_borders(w, start, face.block_end[k] - start)
    return False


@nonallocating
def _test_functions(w: Workspace) -> None:
    watch_eigenvalues(w, w.condition.start, -1)


register(
    CompiledSystem(
        ws.INVASION,
        {ws.INVASION: "transcritical"},
        begin=_begin,
        equations=bordered.singularity_row,
        test_functions=_test_functions,
        adapt=bordered.renew_borders,
    )
)
