"""A branch of equilibria in one parameter. Test n is the parameter's rate along it.

For a map, test n + 1 shows a period doubling that a fold in the same step would hide.
"""

import math

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.lyapunov import first_lyapunov
from bifur.continuation._equilibria.spectrum import is_flip, watch_eigenvalues
from bifur.continuation._equilibria.systems.flip import FLIPPING
from bifur.continuation._equilibria.systems.system import CompiledSystem, register
from bifur.continuation._equilibria.workspace import Workspace
from bifur.continuation._jit import nonallocating

#: A rate of the parameter along a branch that is rounding error.
MOTIONLESS = 1e-12
#: A Hopf pair's frequency exceeds its noise by at least this factor.
_CLEAR = 1e3


@nonallocating
def _test_functions(w: Workspace) -> None:
    watch_eigenvalues(w, -1, -1)
    w.point.tests[w.n], w.point.noise[w.n] = w.point.tangent[w.face.present], MOTIONLESS
    if w.coordinates.discrete:
        w.point.tests[w.n + 1] = _flip_test(w)


@nonallocating
def _flip_test(w: Workspace) -> float:
    """Of size 1, with the sign of det(J + 2): it changes whenever a multiplier passes −1."""
    product = 1.0
    for k in range(w.face.present):
        if w.spectrum.imag[k] == 0.0:
            gap = w.spectrum.real[k] - FLIPPING
            product *= gap / math.hypot(gap, 1.0)
    return product


@nonallocating
def _special_point(w: Workspace) -> int:
    event, point, test = w.event, w.point, w.event.test
    if test < w.face.present and point.imag[test] > _CLEAR * point.noise[test]:
        point.frequency = math.hypot(point.real[test], point.imag[test])
        point.lyapunov = first_lyapunov(w, point.frequency)
        return ws.HOPF
    if w.face.present <= test < w.n:
        event.subject = w.face.order[test]
        return ws.FLIP if is_flip(w, test) else ws.INVASION
    if test < w.n and is_flip(w, test):
        point.lyapunov = first_lyapunov(w, -FLIPPING)
        return ws.FLIP
    # A turn at which no eigenvalue changes sign is the arm of a pitchfork.
    event.singular = test == w.n or not event.turns
    return ws.BRANCHING if event.singular else ws.FOLD


# CROSSING: on a branch, stability changes where the parameter moves by less than rounding error.
register(
    CompiledSystem(
        ws.EQUILIBRIUM,
        {ws.CROSSING: "unresolved"},
        test_functions=_test_functions,
        special_point=_special_point,
    )
)
