"""Why a family of cycles ends, judged from its last step."""

import enum
import math

import numpy as np

from bifur.continuation._core.tracer import Stop
from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.compiled.chart import linearisation
from bifur.continuation._periodic.compiled.collocation import TINY
from bifur.continuation._periodic.cycle import Cycle

#: Ends that leave part of a family unknown.
UNFINISHED = (Stop.NO_CONVERGENCE, Stop.TOO_LONG)
#: Motion, for each e-fold of what diverges, below which all else counts as having converged.
_STILL, _STILL_AS_PEAK_FALLS, _NEARLY_STILL = 1e-6, 1e-5, 1e-4
#: A relative change this small leaves a period, or a density's peak, at rest.
_AT_REST = 1e-3
#: Multiples of its least value, at each of which a period needs less evidence that it diverges.
_GROWN, _LONG, _VERY_LONG = 1.5, 30, 1e4
#: Where a rate tends to zero at the window's edge, a branch gets only this close to the edge.
_NEAR_EDGE = 5e-4
#: Motion for each e-fold of the period that is slow, though not yet `_STILL`.
_SLOW = 2e-3
#: A cycle is passing an equilibrium where its speed is this share of one range a period.
_CRAWLING = 0.05
#: A log density that moves by this many amplitudes a period is plunging to zero.
_PLUNGING = 100
#: Peaks that fall by this share of the largest fall are vanishing together.
_FALLING = 0.1
#: A cycle has all but stopped where its coordinates move this share of the amplitude a period.
_STOPPED = 1e-6
#: Doubles cannot tell the times along a cycle apart once its period is this many short intervals.
_LONGEST_PERIOD = 1e16
#: A density is driven through zero if its decline persists when it is this many e-folds lower.
_LOWER = 20.0
#: Only a cycle of this amplitude can have run beyond all bounds.
_VAST = 10


class End(enum.Enum):
    """The reasons that cycles have besides those of `Stop`."""

    HOPF = "shrinks to a Hopf point"
    PERIOD = "the period diverges"
    EXTINCTION = "a species dies out"
    JUNCTION = "joins another branch of cycles"
    SINGLE = "the doubled cycles become single"
    RESONANCE = "the complex multipliers become real"
    NEUTRAL = "the cycles are neutral, not isolated"
    ZERO = "a density reaches zero"
    BOUND = "a state reaches its bound"
    UNBOUNDED = "the cycle grows without bound"
    UNSTABLE = "the cycles are unstable"
    EXPLOSIVE = "the doubled cycles are too unstable to matter"
    TOO_SLOW = "the period is too long to follow"
    EQUILIBRIUM = "shrinks to an equilibrium"
    SADDLE = "the saddle bifurcates"
    BUDGET = "the limit on work is reached"
    NOT_HOMOCLINIC = "the cycles are no longer close to a homoclinic orbit"


def degeneration(before: Cycle, after: Cycle, shortest_period: float) -> End | None:
    """What runs to zero or to infinity between two cycles, if anything does."""
    if after.amplitude > _VAST and not orbits.bounded(after.chart, after.extent[1]):
        return End.UNBOUNDED
    if _period_diverges(before, after, after.period / shortest_period):
        return End.PERIOD
    if after.period > _LONGEST_PERIOD * math.exp(after.orbit.spans.min()):
        return End.TOO_SLOW
    if abs(math.log(after.period / before.period)) > _AT_REST:
        return None
    if vanishing(before, after):
        return End.EXTINCTION
    return End.ZERO if _touches_zero(before, after) else None


def vanishing(before: Cycle, after: Cycle) -> list[int]:
    """The members of the face that fall between two cycles while all else has come to rest."""
    chart, fall = after.chart, before.extent[1] - after.extent[1]
    # As a frequency rises, its other type falls.
    rising = chart.frequency[chart.present] & (fall < 0)
    members, fall = np.where(rising, ~chart.present, chart.present), np.where(rising, -fall, fall)
    largest = float(fall.max())
    if not _has_converged(before, after, _STILL_AS_PEAK_FALLS * largest):
        return []
    falling = (fall > _FALLING * largest) & ~chart.linear[chart.present]
    resting = np.abs(fall[~falling]).max(initial=0.0) < _AT_REST * largest
    return members[falling].tolist() if resting else []


def lingers(cycle: Cycle, added: np.ndarray) -> bool:
    """Whether most of the time that is added to its intervals falls where the cycle all but stops.

    In a canard the parameter stands still too, but there the time goes into a longer journey.
    """
    low, high = cycle.ranges()
    states = cycle.states() / (high - low + TINY)
    speeds = np.abs(states[:, -1] - states[:, 0]).max(axis=1) * np.exp(-cycle.orbit.spans)
    return bool(added[speeds * cycle.period < _CRAWLING].sum() > added.sum() / 2 > 0)


def _period_diverges(before: Cycle, after: Cycle, ratio: float) -> bool:
    growth = math.log(after.period / before.period)
    if growth <= 0 or ratio < _GROWN:
        return False
    nodes, spans, _ = after.orbit
    speeds = np.abs(nodes[:, -1] - nodes[:, 0]).max(axis=1) * np.exp(-spans)
    if (least := speeds.min() * after.period / min(after.amplitude, 1.0)) < _STOPPED:
        return True
    drift = after.free - before.free
    pace = np.abs(drift) / growth
    if ratio > _VERY_LONG and pace.max() < _NEARLY_STILL:
        return True
    to_edge = np.abs((drift > 0) - after.free)
    if ratio > _LONG and ((to_edge < _NEAR_EDGE) & (drift != 0) & (pace < _SLOW)).any():
        return True
    # Troughs deepen near saddles on the boundary, but for a while they do so in a canard too.
    if pace.max() > _STILL or (least > _CRAWLING and ratio < _LONG):
        return False
    old, new = before.ranges(), after.ranges()
    if (np.abs(new - old) > _SLOW * growth * (new[1] - new[0])).any():
        return False
    return lingers(after, np.exp(spans) - np.exp(before.orbit.spans))


def _touches_zero(before: Cycle, after: Cycle) -> bool:
    """Whether a density's minimum sinks while all else rests, and in ever less time."""
    fall = float((before.extent[0] - after.extent[0]).max())
    if not _has_converged(before, after, _NEARLY_STILL * fall):
        return False
    densities = ~after.chart.linear[after.chart.present]
    speeds = (orbits.velocities(after.orbit) * densities).reshape(-1, len(densities))
    if -speeds.min() * after.period < _PLUNGING * after.amplitude:
        return False
    # A relaxation cycle plunges too, but there the decline is in proportion to the density.
    node, which = divmod(int(speeds.argmin()), len(densities))
    point = after.orbit.nodes.reshape(speeds.shape)[node].copy()
    point[which] -= _LOWER
    rate = linearisation(after.chart, point, after.free)[0][which, len(point)]
    return bool(rate < _PLUNGING * speeds.min())


def _has_converged(before: Cycle, after: Cycle, tolerance: float) -> bool:
    """Whether the parameters and the period have stopped moving."""
    return bool(np.abs(after.signature[:3] - before.signature[:3]).max() < tolerance)
