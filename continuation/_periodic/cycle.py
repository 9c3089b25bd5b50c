"""A periodic orbit on a face, with its multipliers and the growth rates of absent states."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._core.tracer import Step
from bifur.continuation._periodic import kinks, orbits
from bifur.continuation._periodic.attractors import Motion
from bifur.continuation._periodic.compiled.chart import MeshOrbit
from bifur.continuation._periodic.compiled.floquet import (
    ACROSS,
    VOLUME,
    log_eigenvalues,
    transfers,
)
from bifur.continuation._periodic.compiled.mesh import extremes
from bifur.continuation._periodic.compiled.newton import Constraints, correct
from bifur.continuation._periodic.ode import LARGEST_LOG, ODE, Face
from bifur.continuation._periodic.orbits import Mesh

#: A logarithm of a multiplier that is closer to zero than this has no sign.
NEUTRAL = 1e-8
#: One this close to zero may be the critical one of a bifurcation, located or interpolated.
CRITICAL = 1e-3
#: Cycles whose signatures differ by less are one; a smaller amplitude is an equilibrium's.
_SAME_CYCLE, _NO_AMPLITUDE = 1e-3, 1e-5
#: Below this amplitude, cycles must agree more closely, and be solved more finely, in proportion.
_SMALL = 0.1
#: A coordinate with less than this share of the largest range does not oscillate.
_FLAT = 1e-3
#: Limits on Newton's last correction, whose square is about the error.
LOOSE, TIGHT = 1e-4, 1e-8
#: Gauss collocation follows a rate well enough for stability up to this many e-folds an interval.
_STIFFNESS, _FINE_STIFFNESS = 5.0, 1.0
#: In a stiff model, a log multiplier this far below the next is taken from Liouville's formula.
_LOST = 30
#: Far above the error of a located cycle, and small enough for a linear response.
_MISMATCH = 1e-6
_MOST_MESHES = 8
_UNCONSTRAINED = Constraints(np.empty((0, 0)), np.empty((0, 0)))
#: For conditions that are linearised afresh between the solutions of the collocation equations.
_TIED = NewtonControl(LOOSE, most_iterations=9, longest=1.5, contracts_after=2)


class Solution(NamedTuple):
    """An orbit, and its unit changes that keep to the second condition and to the first."""

    orbit: MeshOrbit
    along: MeshOrbit
    across: MeshOrbit
    #: The length of the first correction.
    distance: float


@dataclass(eq=False)
class Cycle(Motion):
    stiffness: float = _STIFFNESS

    @cached_property
    def period(self) -> float:
        return float(np.exp(self.orbit.spans).sum())

    @cached_property
    def logs(self) -> np.ndarray:
        """Rows: log modulus and argument of the multipliers within the face, largest first.

        The multiplier 1, along the cycle, is left out.
        """
        n = self.orbit.nodes.shape[2]
        if n == 2:
            # Liouville's formula is exact however stiff the model is.
            growth = transfers(self.chart, self.orbit, VOLUME, 1, self.stiffness)[1]
            return np.array([[growth.sum()], [0.0]])
        maps, growth, flow = transfers(self.chart, self.orbit, ACROSS, n, self.stiffness)
        logs = log_eigenvalues(maps, flow, True)
        logs[0] += growth.sum()
        logs = logs[:, (-logs[0]).argsort(kind="stable")]
        if growth.any() and logs[0, -1] < logs[0, -2] - _LOST:
            volume = transfers(self.chart, self.orbit, VOLUME, 1, math.inf)[1].sum()
            logs[0, -1] = min(volume - logs[0, :-1].sum(), logs[0, -1])
        return logs

    @property
    def multipliers(self) -> np.ndarray:
        moduli, angles = self.logs
        turns = np.where(np.abs(angles) == np.pi, -1, np.exp(1j * angles))
        return np.exp(np.minimum(moduli, LARGEST_LOG)) * turns

    @cached_property
    def nearest_to_one(self) -> float:
        """The log of the positive multiplier that is nearest to 1; infinite if there is none."""
        real = (modulus for modulus, angle in zip(*self.logs.tolist(), strict=True) if not angle)
        return min(real, key=abs, default=math.inf)

    @property
    def rates(self) -> np.ndarray:
        return self.invasion / self.period

    @cached_property
    def exponents(self) -> np.ndarray:
        """All the numbers that are negative on an attractor."""
        return np.append(self.logs[0], self.invasion) if len(self.chart.absent) else self.logs[0]

    def attracts(self, within: Face) -> bool:
        return bool(self.logs[0, 0] < -NEUTRAL) and self.leading_exponent(within) < NEUTRAL

    def otherwise_stable(self, within: Face) -> bool:
        """Whether a bifurcating cycle is stable in all directions but the critical ones."""
        return self.leading_exponent(within) < CRITICAL

    def leading_exponent(self, within: Face) -> float:
        """The largest of `exponents`, where only the states of a larger face may invade."""
        invasion = self.ode.largest_within(self.face, within, self.invasion)
        return max(float(self.logs[0, 0]), invasion)

    @cached_property
    def extent(self) -> np.ndarray:
        """Rows: the lowest and the highest value of each coordinate."""
        return extremes(self.orbit.nodes)

    @cached_property
    def amplitude(self) -> float:
        return max(high - low for low, high in zip(*self.extent.tolist(), strict=True)) / 2

    @cached_property
    def signature(self) -> np.ndarray:
        """Numbers that tell one cycle from another, whatever the phase and the mesh."""
        low, high = self.extent
        return np.concatenate([self.free, [math.log(self.period)], high, np.arcsinh(high - low)])

    def same_as(self, other: "Cycle") -> bool:
        if self.face != other.face:
            return False
        distance = np.abs(self.signature - other.signature).max()
        return bool(distance < _SAME_CYCLE * min(1.0, self.amplitude / _SMALL))

    @property
    def turns(self) -> int:
        """How many peaks a period has, in the coordinate that has the fewest."""
        slopes, sizes = orbits.velocities(self.orbit)[:, 2], self.extent[1] - self.extent[0]
        counts = ((slopes > 0) & (np.roll(slopes, -1, axis=0) <= 0)).sum(axis=0)
        return max(int(counts[sizes > _FLAT * sizes.max()].min()), 1)

    @cached_property
    def asymmetry(self) -> float:
        """How far its two halves differ. It vanishes where a doubled cycle is born."""
        later = (orbits.mesh_times(self.orbit)[:-1] + self.period / 2) % self.period
        return float(np.abs(orbits.points_at(self.orbit, later) - self.orbit.nodes[:, 0]).max())

    @property
    def is_complex(self) -> bool:
        """Cycles of three turns or more, such as the windows of chaos hold, count as irregular."""
        return self.turns > 2

    def time_series(self) -> tuple[np.ndarray, np.ndarray]:
        time, states = super().time_series()
        return np.append(time, self.period), np.vstack([states, states[0]])

    def ranges(self) -> np.ndarray:
        """Rows: the minimum and the maximum of each of the model's states."""
        ranges = self.ode.states(self.face, self.extent, self.free)
        if others := self.ode.eliminated(self.face):
            ranges[:, others] = extremes(self.states()[:, :, others].copy(order="C"))
        return ranges

    @property
    def admissible(self) -> bool:
        """Whether every state keeps to its bounds."""
        ode = self.ode
        return not (ode.bounded or ode.pivots(self.face)) or ode.admits(*self.ranges())

    def stretching(self, change: MeshOrbit) -> float:
        """The change in the log of the period."""
        return float(np.exp(self.orbit.spans) @ change.spans) / self.period

    def with_orbit(self, orbit: MeshOrbit) -> "Cycle":
        return Cycle(self.ode, self.face, orbit, self.stiffness)

    def onto_face(self, face: Face) -> MeshOrbit:
        """The orbit in another face's coordinates. Shared ones are copied, as some underflow."""
        old, new = self.chart.present, self.ode.chart(face).present
        nodes = self.ode.coordinates(face, self.states()).copy(order="C")
        nodes[:, :, np.isin(new, old)] = self.orbit.nodes[:, :, np.isin(old, new)]
        return self.orbit._replace(nodes=nodes)

    def solve(
        self,
        length: float,
        first: MeshOrbit,
        second: MeshOrbit,
        tolerance: float,
        ends: Callable[[MeshOrbit], np.ndarray] | None = None,
    ) -> Solution | None:
        """Go `length` along `first`, then correct at right angles to it and to `second`.

        `ends` gives conditions in place of periodicity, linearised at an orbit: see `Constraints`.
        """
        ode, face, chart = self.ode, self.face, self.chart
        pinned = kinks.pinned(ode, face, self.orbit)
        if not pinned and not ends:
            orbit, along, across, solved, moved = correct(
                chart, self.orbit, length, first, second, tolerance, _UNCONSTRAINED
            )
            return Solution(orbit, along, across, moved) if solved else None

        def once(last: Solution) -> tuple[Solution, float]:
            orbit = last.orbit
            pins = kinks.pins(ode, face, orbit, pinned)
            constraints = Constraints(ends(orbit) if ends else _UNCONSTRAINED.ends, pins)
            orbit, along, across, solved, moved = correct(
                chart, orbit, 0.0, first, second, math.inf, constraints
            )
            found = Solution(orbit, along, across, last.distance or moved)
            return found, moved if solved else math.inf

        guess = Solution(orbits.mix(1.0, self.orbit, length, first), first, second, 0.0)
        # The length of a correction is a mean, and some times less than its largest part.
        control = _TIED._replace(tolerance=max(tolerance / 4, TIGHT))
        solved = newton(once, guess, control, lambda _, new, __: new)
        return solved and solved.point

    def critical_mode(self, multiplier: float) -> MeshOrbit | None:
        """The unit change that comes back times a multiplier of ±1, which the cycle must have.

        It is the response to a small mismatch at the join. Unlike a perturbation that is carried
        round, that survives any growth and decay on the way.
        """
        ode, face, orbit, n = self.ode, self.face, self.orbit, self.orbit.nodes.shape[2]
        mismatch = _MISMATCH * np.sin(1.0 + 2.3 * np.arange(n))
        constant = mismatch + (multiplier - 1) * orbit.nodes[0, 0]
        ends = np.column_stack([np.eye(n), -multiplier * np.eye(n), np.zeros((n, 2)), constant])
        pins = kinks.pins(ode, face, orbit, kinks.pinned(ode, face, orbit))
        held = orbits.parameter_change(orbit, 0), orbits.parameter_change(orbit, 1)
        moved, _, _, solved, _ = correct(
            self.chart, orbit, 0.0, *held, math.inf, Constraints(ends, pins)
        )
        return (
            orbits.unit(self.chart, orbit, orbits.mix(1.0, moved, -1.0, orbit)) if solved else None
        )

    def better_mesh(self, mesh: Mesh) -> tuple[np.ndarray | None, bool]:
        """Places of better mesh points, if worth the move; and whether to solve again on them."""
        mesh = Mesh(mesh.tolerance * min(1.0, self.amplitude / _SMALL), mesh.intervals)
        places, coarse = orbits.better_mesh(self.chart, self.orbit, mesh)
        if not self.ode.kinks(self.face):
            return places, coarse
        places, misfit = kinks.mesh_on_kinks(self.ode, self.face, self.orbit, places)
        return places, coarse or misfit


class CyclePoint(NamedTuple):
    cycle: Cycle
    #: Unit changes: along the family, and across it among the cycles of two free parameters.
    tangent: MeshOrbit
    normal: MeshOrbit

    @property
    def pace(self) -> float:
        """The rate of change of the parameter, where only one varies."""
        return sum(self.tangent.free.tolist())

    def corrected(self, length: float = 0.0, tolerance: float = TIGHT) -> "Corrected":
        """The point of a branch that lies `length` along the tangent."""
        cycle, tangent, normal = self
        if not (found := cycle.solve(length, tangent, normal, tolerance)):
            return None
        return CyclePoint(cycle.with_orbit(found.orbit), found.along, normal), found.distance

    def finer(self) -> "CyclePoint":
        """The same point with every interval of its mesh halved, not yet corrected."""
        orbit, *changes = orbits.split(self.cycle.orbit, self.tangent, self.normal)
        return CyclePoint(replace(self.cycle, orbit=orbit, stiffness=_FINE_STIFFNESS), *changes)

    def reversed(self) -> "CyclePoint":
        return self._replace(tangent=orbits.scaled(-1.0, self.tangent))


CycleStep = Step[CyclePoint]
#: A point, and how far the corrector moved it; None on failure.
Corrected = tuple[CyclePoint, float] | None


def converge(ode: ODE, face: Face, guess: MeshOrbit, mesh: Mesh) -> Cycle | None:
    """The cycle near `guess` at its own parameters, on a mesh that suits it."""
    orbit = guess
    for _ in range(_MOST_MESHES):
        held = orbits.parameter_change(orbit, 0), orbits.parameter_change(orbit, 1)
        if not (found := Cycle(ode, face, orbit).solve(0.0, *held, TIGHT)):
            return None
        cycle = Cycle(ode, face, found.orbit._replace(free=guess.free))
        if cycle.amplitude < _NO_AMPLITUDE or not cycle.admissible:
            return None
        places, coarse = cycle.better_mesh(mesh)
        if places is None or not coarse:
            return cycle
        (orbit,) = orbits.on_places(places, cycle.orbit)
    return None


def polished(cycle: Cycle) -> Cycle:
    """The cycle on a mesh twice as fine, with even its smallest multipliers resolved."""
    (orbit,) = orbits.split(cycle.orbit)
    finer = converge(cycle.ode, cycle.face, orbit, Mesh(math.inf))
    return Cycle(cycle.ode, cycle.face, (finer or cycle).orbit, _FINE_STIFFNESS)
