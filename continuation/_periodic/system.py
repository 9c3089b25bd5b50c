"""What all defining systems of cycles share: the norm, the window, the mesh and the ends."""

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._core.tracer import Continuation, DefiningSystem, StepControl, Stop
from bifur.continuation._periodic import kinks, orbits
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.collocation import TINY
from bifur.continuation._periodic.compiled.geometry import dot
from bifur.continuation._periodic.cycle import Corrected, Cycle, CyclePoint, CycleStep
from bifur.continuation._periodic.ends import End, degeneration, lingers
from bifur.continuation._periodic.orbits import Mesh

#: Cycles start from, and end at, a Hopf point at this amplitude.
SMALLEST_AMPLITUDE = 4e-3
#: How far from a bifurcation a new branch is picked up.
FIRST_STEP = 3e-3
#: A step this short is taken even if special points may hide one another in it.
_RESOLUTION = 4e-3
#: And this one, even if the cycle comes to cross a kink in it.
_KINK_RESOLUTION = 1e-3
#: The most of the window that one step may cross.
_LONGEST_SHARE = 0.05
#: A parameter's coordinate, or its part of a tangent, is exact to this.
_ROUNDING = 1e-9
#: The parameters' motion, for each e-fold of the period, at which a stalled branch has converged.
_CONVERGED_PACE = 1e-3
#: A stalled branch's period may be diverging if it is this many times its least value.
_LONG_PERIOD = 3
#: A cycle may move this many times the mesh's tolerance for no other reason than a new mesh.
_REMESHING = 20
#: A step aims at these shares of the longest change in a parameter, and of the way to no amplitude.
_SAFETY, _APPROACH = 0.9, 0.7
#: A step that leaves this share of the amplitude, or of the asymmetry, has jumped to where it is 0.
_JUMP = 0.1
#: The factor by which a stalled branch tightens the mesh's tolerance.
_TIGHTENING = 50


class CycleControl(NamedTuple):
    steps: StepControl = StepControl(FIRST_STEP, 1e-5, 0.5, 4000, resolution=_RESOLUTION)
    mesh: Mesh = Mesh()
    #: In each axis' own longest steps.
    longest_parameter_step: float = 3.0
    #: Before it gives up, a continuation tightens the mesh's tolerance until it is below this.
    finest_tolerance: float = 1e-9
    smallest_amplitude: float = SMALLEST_AMPLITUDE


class PeriodicSystem(DefiningSystem[CyclePoint]):
    """One direction of a family of cycles. A subclass gives `solve` and `solve_on_edge`."""

    #: About how many linearisations a step takes.
    cost = 5

    def __init__(self, start: CyclePoint, control: CycleControl) -> None:
        self.start, self.control = start, control
        #: The last step that was accepted, and the angle through which the tangent turned in it.
        self.last_step: CycleStep | None = None
        self.last_turn = 0.0
        self.doubled = start.cycle.turns > 1
        self._refreshed: CyclePoint | None = None
        self._shortest_period, self._at_bound = start.cycle.period, False

    def continuation(self) -> Continuation[CyclePoint]:
        return Continuation(self, self.start, self.control.steps)

    def solve(self, start: CyclePoint, length: float) -> Corrected:
        """The point `length` further on."""
        raise NotImplementedError

    def solve_on_edge(self, start: CyclePoint, guess: MeshOrbit, axis: int) -> Corrected:
        """The point near `guess` that has its value of one parameter."""
        raise NotImplementedError

    def mesh_for(self, cycle: Cycle) -> Mesh:
        return self.control.mesh

    def hides_something(self, step: CycleStep) -> bool:
        """Whether the step should be shortened, to tell apart what happens in it."""
        return False

    def correct(self, start: CyclePoint, length: float) -> Corrected:
        found = self.solve(start, length)
        noise = _REMESHING * self.control.mesh.tolerance
        return found and (found[0], max(found[1] - noise, 0.0))

    def land(self, start: CyclePoint, length: float) -> Corrected:
        axis = _nearest_edge(start)[1]
        guess = orbits.mix(1.0, start.cycle.orbit, length, start.tangent)
        guess.free[axis] = round(guess.free[axis])
        if not (found := self.solve_on_edge(start, guess, axis)):
            return None
        found[0].cycle.free[axis] = guess.free[axis]
        return found[0] if start.tangent.free[axis] > 0 else found[0].reversed(), 0.0

    def cosine(self, start: CyclePoint, end: CyclePoint) -> float:
        self._cosine = dot(end.cycle.chart, end.cycle.orbit, start.tangent, end.tangent)
        return self._cosine

    def distance_to_edge(self, point: CyclePoint) -> float:
        return max(_nearest_edge(point)[0], 0.0)

    def longest_step(self, point: CyclePoint) -> float:
        ode, longest = point.cycle.ode, math.inf
        slopes, paces = ode.slopes(point.cycle.free), point.tangent.free.tolist()
        for axis, slope, pace in zip(ode.axes, slopes, paces, strict=False):
            share = _SAFETY * self.control.longest_parameter_step * axis.longest_step / slope
            longest = min(longest, min(share, _LONGEST_SHARE) / (abs(pace) + TINY))
        # Stay short of zero amplitude or asymmetry, beyond which the same cycles come again.
        longest = min(longest, _APPROACH * self.reach(lambda cycle: cycle.amplitude))
        if self.doubled:
            reach = self.reach(lambda cycle: cycle.asymmetry)
            return min(longest, max(_APPROACH * reach, FIRST_STEP))
        return longest

    def reach(self, size: Callable[[Any], float]) -> float:
        """How far beyond the last step a size would vanish, if it went on shrinking as it has."""
        if not (last := self.last_step):
            return math.inf
        before, after = size(last.start.cycle), size(last.end.cycle)
        return last.length * after / (before - after) if after < before else math.inf

    def accepts(self, step: CycleStep) -> bool:
        before, after = step.start.cycle, step.end.cycle
        ode, free = after.ode, after.free.tolist()
        if min(free) < -_ROUNDING or max(free) > 1 + _ROUNDING:
            return False
        moves = zip(ode.axes, ode.values(before.free), ode.values(after.free), strict=True)
        most = self.control.longest_parameter_step
        if any(abs(new - old) > most * axis.longest_step for axis, old, new in moves):
            return False
        self._at_bound = not after.admissible
        if self._at_bound:
            return False
        if after.amplitude < _JUMP * before.amplitude:
            return False
        jumps = self.doubled and after.asymmetry < _JUMP * before.asymmetry
        if step.length > _RESOLUTION and (jumps or self.hides_something(step)):
            return False
        if step.length > _KINK_RESOLUTION and kinks.overruns(ode, after.face, after.orbit):
            return False
        self.last_step, self.last_turn = step, math.acos(min(self._cosine, 1.0))
        ode.charge(after.orbit, self.cost)
        return True

    def ending(self, step: CycleStep) -> enum.Enum | None:
        before, after = step.start.cycle, step.end.cycle
        self._shortest_period = min(self._shortest_period, after.period)
        if after.amplitude < min(self.control.smallest_amplitude, before.amplitude):
            return End.HOPF
        return degeneration(before, after, self._shortest_period)

    def adapt(self, point: CyclePoint) -> CyclePoint:
        for _ in range(4):
            cycle = point.cycle
            places, coarse = cycle.better_mesh(self.mesh_for(cycle))
            if places is None:
                break
            orbit, tangent, normal = orbits.on_places(places, cycle.orbit, *point[1:])
            moved = cycle.with_orbit(orbit)
            # The same cycle, to within the tolerance, needs no second examination.
            moved.__dict__ = cycle.__dict__ | {"orbit": orbit}
            point = CyclePoint(moved, tangent, normal)
            if not coarse or not (corrected := self.solve(point, 0.0)):
                break
            point = corrected[0]
        return point

    def recover(self, point: CyclePoint) -> CyclePoint | enum.Enum:
        if self._at_bound:
            return End.BOUND
        # The norm weighs all intervals alike, so a tangent can be far off on a new mesh.
        fresh = point is not self._refreshed and self.solve(point, 0.0)
        if fresh and self.cosine(point, fresh[0]) <= self.control.steps.least_cosine:
            self._refreshed = fresh[0]
            return fresh[0]
        # Stiff and ill-conditioned cycles need more intervals than their shape alone asks for.
        cycle, mesh = point.cycle, self.control.mesh
        if not mesh.intervals and mesh.tolerance >= self.control.finest_tolerance:
            self.control = self.control._replace(mesh=Mesh(mesh.tolerance / _TIGHTENING))
            return self.adapt(point)
        stretching = abs(cycle.stretching(point.tangent))
        converged = np.abs(point.tangent.free).max() < _CONVERGED_PACE * stretching
        long = cycle.period > _LONG_PERIOD * self._shortest_period
        if converged and long and lingers(cycle, np.exp(cycle.orbit.spans) * point.tangent.spans):
            return End.PERIOD
        return Stop.NO_CONVERGENCE


def _nearest_edge(point: CyclePoint) -> tuple[float, int]:
    """How far the tangent leads to the window's edge, and across which axis."""
    nearest, across = math.inf, 0
    places, paces = point.cycle.free.tolist(), point.tangent.free.tolist()
    for axis, (q, pace) in enumerate(zip(places, paces, strict=True)):
        if abs(pace) > _ROUNDING and (distance := ((pace > 0) - q) / pace) < nearest:
            nearest, across = distance, axis
    return nearest, across
