"""Equilibria and irregular motion in a chart's coordinates, and what they share with cycles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bifur.continuation._core.corrector import NewtonControl, newton
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import LogChart, MeshOrbit, linearisation
from bifur.continuation._periodic.compiled.collocation import GAUSS, TINY
from bifur.continuation._periodic.compiled.floquet import log_eigenvalues, transfers
from bifur.continuation._periodic.ode import ODE, Face, state_of

#: Coordinates are logarithms, so no correction changes a density by more than an e-fold.
_NEWTON = NewtonControl(tolerance=1e-9, most_iterations=12, damped_above=1.0)
#: An eigenvalue below this share of the typical rate has no sign.
NO_RATE = 1e-10
#: The parts of a run whose means give a standard error, and the fewest peaks that show a trend.
BATCHES, _FEWEST_PEAKS = 12, 8
#: A rare group's growth is followed in steps of at most this many e-folds.
INVADER_STIFFNESS = 2.0


@dataclass(eq=False)
class RestPoint:
    ode: ODE
    face: Face
    point: np.ndarray
    free: np.ndarray
    is_complex = False

    @property
    def state(self) -> np.ndarray:
        return self.ode.states(self.face, self.point, self.free)

    mean = state

    @cached_property
    def _linearisation(self) -> tuple[np.ndarray, np.ndarray]:
        point, free = (np.array(each, float) for each in (self.point, self.free))
        return linearisation(self.ode.chart(self.face), point, free)

    @property
    def jacobian(self) -> np.ndarray:
        """Within the face, in its coordinates."""
        return self._linearisation[0][:, : len(self.point)]

    @cached_property
    def rates(self) -> np.ndarray:
        """The growth rate of each absent group."""
        n = len(self.ode.scales)
        whole = self._linearisation[1][2 * n :].reshape(n, n + 2)
        groups = ([*map(state_of, group)] for group in self.ode.groups(self.face))
        return np.array([_leading(whole[np.ix_(group, group)]) for group in groups])

    @cached_property
    def leading(self) -> float:
        """The largest real part of an eigenvalue within the face."""
        return _leading(self.jacobian)

    def attracts(self, within: Face) -> bool:
        zero = NO_RATE * self.ode.rate
        return (
            self.leading < -zero and self.ode.largest_within(self.face, within, self.rates) <= zero
        )

    def time_series(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(1), self.state[None]

    def corrected(self) -> "RestPoint | None":
        """The equilibrium near this guess."""

        def solve(point: np.ndarray) -> tuple[np.ndarray, float] | None:
            guess = replace(self, point=point)
            if not np.isfinite(guess.jacobian).all():
                return None
            change = np.linalg.solve(guess.jacobian, -guess._linearisation[0][:, len(point)])
            return change, np.abs(change).max(initial=0.0)

        found = newton(solve, self.point, _NEWTON)
        return found and replace(self, point=found.point)


@dataclass(eq=False)
class Motion:
    """A stretch of an orbit on a face."""

    ode: ODE
    face: Face
    orbit: MeshOrbit

    @property
    def chart(self) -> LogChart:
        return self.ode.chart(self.face)

    @property
    def free(self) -> np.ndarray:
        return self.orbit.free

    @property
    def state(self) -> np.ndarray:
        """The point at which the rarest density is as common as it gets."""
        logs = self.log_sizes()[1][:, 0]
        best = (logs - logs.max(axis=0)).min(axis=1).argmax()
        return self.ode.states(self.face, self.orbit.nodes[best, 0], self.free)

    @property
    def mean(self) -> np.ndarray:
        """Of each state over time, by Gauss quadrature."""
        durations = np.exp(self.orbit.spans)
        return durations @ (GAUSS.weights @ self.states()[:, 1:]) / durations.sum()

    @cached_property
    def invasion(self) -> np.ndarray:
        """The log of the factor by which each absent group grows."""
        return np.array([self.log_growth(group) for group in range(len(self.chart.groups) - 1)])

    def log_growth(self, group: int) -> float:
        size = int(self.chart.groups[group + 1] - self.chart.groups[group])
        maps, growth, flow = transfers(self.chart, self.orbit, group, size, INVADER_STIFFNESS)
        return float(
            growth.sum() + (log_eigenvalues(maps, flow, False)[0].max() if size > 1 else 0)
        )

    def states(self) -> np.ndarray:
        """The model's states at every node: [interval, node, state]."""
        return self.ode.states(self.face, self.orbit.nodes, self.free)

    def time_series(self) -> tuple[np.ndarray, np.ndarray]:
        return orbits.node_times(self.orbit).ravel(), np.concatenate(self.states())

    def log_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """The face's members, and the log of the size of each at every node, or its coordinate."""
        ode, chart, logs = self.ode, self.chart, self.orbit.nodes
        members = chart.present
        if len(chart.logits):
            members = np.append(members, ~members[chart.logits])
            logs = np.dstack([logs, -logs[:, :, chart.logits]])
            odds = ode.frequency[np.maximum(members, ~members)]
            logs = np.where(odds, np.minimum(logs, 0), logs)
        if others := [state for state in ode.eliminated(self.face) if ode.can_vanish(state)]:
            sizes = (self.states() / ode.scales)[:, :, others]
            members = np.append(members, others)
            logs = np.dstack([logs, np.log(np.maximum(sizes, TINY))])
        return members, logs


class Irregular(Motion):
    """Motion that did not settle: a torus, chaos, a heteroclinic cycle, or a long transient."""

    is_complex = True

    @cached_property
    def _batches(self) -> np.ndarray:
        """A row for each part of the run: the log growth of each absent group, and the duration."""
        nodes, spans, free = self.orbit
        parts = zip(np.array_split(nodes, BATCHES), np.array_split(spans, BATCHES), strict=True)
        batches = (Motion(self.ode, self.face, MeshOrbit(*part, free)) for part in parts)
        return np.array([[*each.invasion, np.exp(each.orbit.spans).sum()] for each in batches])

    @cached_property
    def drifting(self) -> bool:
        """Whether the peaks only creep one way, as they do near a bifurcation."""
        if self.orbit.nodes.shape[2] < 3:
            return True  # A plane has no room for a torus or for chaos.
        heights = orbits.peaks(self.orbit)[1]
        if len(heights) < _FEWEST_PEAKS:
            return False
        # Every other peak, since they alternate near a period doubling.
        changes = np.diff(heights[::2, np.ptp(heights[::2], axis=0).argmax()])
        return bool((changes > 0).all() or (changes < 0).all())

    @property
    def rates(self) -> np.ndarray:
        """The mean growth rate of each absent group."""
        return self._batches[:, :-1].sum(axis=0) / self._batches[:, -1].sum()

    @property
    def errors(self) -> np.ndarray:
        """Standard errors of `rates`, from batch means."""
        misses = self._batches[:, :-1] - self._batches[:, -1:] * self.rates
        variances = (misses**2).sum(axis=0) * BATCHES / (BATCHES - 1)
        return np.sqrt(variances) / self._batches[:, -1].sum()


def _leading(matrix: np.ndarray) -> float:
    if not np.isfinite(matrix).all():
        return np.nan
    values = matrix if len(matrix) == 1 else np.linalg.eigvals(matrix)
    return float(values.real.max(initial=-np.inf))
