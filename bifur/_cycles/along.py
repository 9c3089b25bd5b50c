"""The cycles of a one-parameter diagram."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bifur._cycles.community import NamedCommunity, public_kind
from bifur._cycles.results import CycleBranch, Orbit
from bifur._points import Point, in_words
from bifur._progress import Progress
from bifur._steady.setting import Setting, prepared
from bifur.continuation._axis import Axis
from bifur.continuation._line import Line
from bifur.continuation._periodic.branch import StoredSteps, TracedBranch
from bifur.continuation._periodic.cycle import polished
from bifur.continuation._periodic.ends import End
from bifur.continuation._periodic.events import cycles_at
from bifur.continuation._periodic.line import CycleLine
from bifur.continuation._periodic.starts import HopfPoint
from bifur.continuation._periodic.system import CycleControl
from bifur.models._model import Model


@np.errstate(all="ignore")
def cycles_along(
    setting: Setting, line: Line, progress: Progress, search: bool = True
) -> tuple[list[CycleBranch], list[Point], list[str], bool]:
    """The branches, their special points, warnings, and whether nothing was lost.

    Without `search`, only what the line's Hopf points lead to.
    """
    progress.stage("Following cycles")
    community = NamedCommunity(setting)
    found = CycleLine(community, line, _control_on(line.axis), tick=progress.advance)
    found.from_hopf_points()
    if search:
        found.from_initial_state().from_probes()
    branches = [
        _branch(community, each, found.hopf_points) for each in found.branches if each.steps
    ]
    points = [community.point(event) for event in found.distinct_events()]
    faults = list(cycle_faults(community, found))
    return branches, points, [*faults, *_remarks(community, found)], not faults


def cycle_faults(community: NamedCommunity, found: CycleLine) -> Iterator[str]:
    """What was lost on a line, as sentences."""
    for cycle, end in found.lost_ends():
        yield (
            f"The cycles of {', '.join(community.species(cycle.face))} could not be followed "
            f"beyond {community.where(cycle.free)}: {end.value}."
        )
    if found.cut_short:
        yield "The cycles are too intricate to follow them all; narrow the range."
    for kind, free in found.unfollowed:
        what = in_words(public_kind(kind))
        yield f"No cycles could be followed from the {what} point at {community.where(free)}."


def _control_on(axis: Axis) -> CycleControl:
    """Envelopes need fewer points than equilibria, unless the user has set the step."""
    usual = Axis.over(axis.name, axis.index, (axis.low, axis.high), 1.0).longest_step
    return CycleControl() if axis.longest_step == usual else CycleControl(longest_parameter_step=1)


def _remarks(community: NamedCommunity, found: CycleLine) -> Iterator[str]:
    if found.irregular:
        places = "; ".join(community.where(each.free) for each in found.irregular[:3])
        yield (
            f"Some motion settles on no equilibrium or isolated cycle, for example at {places}. "
            "It may be a torus, chaos or a heteroclinic cycle; bifur simulate shows it."
        )
    if found.cascades:
        places = "; ".join(community.where(each.cycle.free) for each in found.cascades[:3])
        yield f"A cascade of period doublings goes on beyond {places}, and is not followed further."
    for free in found.unbounded[:1]:
        yield (
            f"Some starts reach no attractor at {community.where(free)}: the states grow without "
            "bound or turn negative."
        )
    for branch in found.branches:
        if branch.end is End.ZERO:
            yield (
                f"A density reaches zero on the cycle at {community.where(branch.cycles[-1].free)}"
                "; if it may be negative, list it under `signed`."
            )
        for cycle in (cycle for cycle, end in branch.ends if end is End.BOUND):
            yield (
                f"A state reaches its bound on the cycle at {community.where(cycle.free)}. Cycles "
                "that go beyond a bound are left out."
            )


def _branch(
    community: NamedCommunity, branch: TracedBranch, hopf_points: list[HopfPoint]
) -> CycleBranch:
    ode, cycles = community.ode, branch.cycles
    values = np.array([ode.values(cycle.free)[0] for cycle in cycles])
    periods = np.array([cycle.period for cycle in cycles])
    table = np.array([[*cycle.ranges(), cycle.mean] for cycle in cycles])
    for row, (cycle, end) in zip((0, -1), branch.ends, strict=True):
        points = (each for each in hopf_points if end is End.HOPF and each.bears(cycle))
        if hopf := next(points, None):
            values[row], periods[row] = ode.values(hopf.free)[0], hopf.period
            table[row] = hopf.state
    minima, maxima, means = map(community.columns, table.swapaxes(0, 1))
    return CycleBranch(
        community.species(cycles[0].face),
        values,
        periods,
        branch.stability(community.within),
        minima,
        maxima,
        means,
        (branch.beginning.value, branch.end.value),
        ode.axes[0],
        partial(_cycles_at, community.setting.declared, ode.axes[0], StoredSteps(branch)),
    )


def _cycles_at(model: Model, axis: Axis, steps: StoredSteps, value: float) -> list[Orbit]:
    community = NamedCommunity(prepared(model, [axis]))
    cycles = cycles_at(steps.on(community.ode), 0, community.ode.free_at([value])[0])
    return [community.orbit(polished(cycle)) for cycle in cycles]
