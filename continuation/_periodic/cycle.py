"""A periodic orbit on a face, with its multipliers and the growth rates of absent states."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit
from bifur.continuation._periodic.compiled.extremes import extremes
from bifur.continuation._periodic.compiled.floquet import log_eigenvalues
from bifur.continuation._periodic.compiled.newton import correct
from bifur.continuation._periodic.compiled.variational import (
    PRESENT,
    VOLUME,
    transfers,
)
from bifur.continuation._periodic.ode import ODE, Face
from bifur.continuation._periodic.orbits import Mesh

#: A logarithm of a multiplier that is closer to zero than this has no sign.
NEUTRAL = 1e-8
#: One this close to zero may be the critical one of a bifurcation, located or interpolated.
CRITICAL = 1e-3
#: Cycles whose signatures differ by less are one; a smaller amplitude is an equilibrium's.
_SAME_CYCLE, _NO_AMPLITUDE = 1e-3, 1e-5
#: Limits on Newton's last correction, whose square is about the error.
LOOSE, TIGHT = 1e-4, 1e-8
#: Gauss collocation follows a rate well enough for stability up to this many e-folds an interval.
_STIFFNESS, FINE_STIFFNESS = 5.0, 1.0


@dataclass(eq=False)
class Cycle:
    ode: ODE
    face: Face
    orbit: MeshOrbit
    stiffness: float = _STIFFNESS

    @property
    def chart(self) -> LogChart:
        return self.ode.chart(self.face)

    @property
    def free(self) -> np.ndarray:
        return self.orbit.free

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
        maps, _, flow = transfers(self.chart, self.orbit, PRESENT, n, self.stiffness)
        logs = log_eigenvalues(maps, flow, True)
        return logs[:, (-logs[0]).argsort(kind="stable")]

    @property
    def multipliers(self) -> np.ndarray:
        moduli, angles = self.logs
        turns = np.where(np.abs(angles) == np.pi, -1, np.exp(1j * angles))
        return np.exp(np.minimum(moduli, 700)) * turns

    @cached_property
    def invasion(self) -> np.ndarray:
        """The log of the factor by which each absent group grows in a period."""
        groups = range(len(self.chart.groups) - 1)
        return np.array([log_growth(self.chart, self.orbit, group) for group in groups])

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
        leading = float(self.logs[0, 0])
        for group, exponent in zip(self.ode.groups(self.face), self.invasion, strict=True):
            if group[0] in within:
                leading = max(leading, float(exponent))
        return leading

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
        return bool(distance < _SAME_CYCLE * min(1.0, 10 * self.amplitude))

    def states(self) -> np.ndarray:
        """The model's states at every node: [interval, node, state]."""
        return self.ode.states(self.face, self.orbit.nodes, self.free)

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


def log_growth(chart: LogChart, orbit: MeshOrbit, group: int) -> float:
    """The log of the factor by which a rare group grows along an orbit."""
    size = int(chart.groups[group + 1] - chart.groups[group])
    maps, growth, flow = transfers(chart, orbit, group, size, 2.0)
    return float(growth.sum() + (log_eigenvalues(maps, flow, False)[0].max() if size > 1 else 0))


def converge(ode: ODE, face: Face, guess: MeshOrbit, mesh: Mesh) -> Cycle | None:
    """The cycle near `guess` at its own parameters, on a mesh that suits it."""
    chart, orbit = ode.chart(face), guess
    for _ in range(8):
        held = orbits.parameter_change(orbit, 0), orbits.parameter_change(orbit, 1)
        orbit, _, _, iterations, _ = correct(chart, orbit, 0.0, *held, TIGHT)
        cycle = Cycle(ode, face, orbit._replace(free=guess.free))
        if not iterations or cycle.amplitude < _NO_AMPLITUDE or not cycle.admissible:
            return None
        times, coarse = orbits.better_mesh(chart, orbit, mesh)
        if times is None or not coarse:
            return cycle
        (orbit,) = orbits.on_mesh(times, orbit)
    return None


def polished(cycle: Cycle) -> Cycle:
    """The cycle on a mesh twice as fine, with even its smallest multipliers resolved."""
    (orbit,) = orbits.split(cycle.orbit)
    finer = converge(cycle.ode, cycle.face, orbit, Mesh(math.inf))
    return Cycle(cycle.ode, cycle.face, (finer or cycle).orbit, FINE_STIFFNESS)
