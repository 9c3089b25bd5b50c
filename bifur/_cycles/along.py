"""The cycles of a one-parameter diagram."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bifur._branch.orbit_diagram import OrbitDiagram
from bifur._cycles.community import NamedCommunity, public_kind
from bifur._cycles.maxima import orbit_diagram
from bifur._cycles.results import CycleBranch, Orbit
from bifur._interrupts import safe_interrupts
from bifur._points import Point, in_words
from bifur._progress import Progress
from bifur._steady.setting import Setting, prepared
from bifur.continuation._axis import Axis
from bifur.continuation._line import Line
from bifur.continuation._periodic.branch import StoredSteps, TracedBranch
from bifur.continuation._periodic.connections import Connection
from bifur.continuation._periodic.cycle import Cycle, polished
from bifur.continuation._periodic.ends import End
from bifur.continuation._periodic.events import HOMOCLINIC, cycles_at, verified
from bifur.continuation._periodic.line import CycleLine
from bifur.continuation._periodic.starts import HopfPoint
from bifur.continuation._periodic.system import CycleControl
from bifur.models._model import Model

#: Homoclinic points this close, as a share of the window, are mirror images.
_SAME_PLACE = 1e-7


@np.errstate(all="ignore")
def cycles_along(
    setting: Setting, line: Line, progress: Progress, search: bool = True
) -> tuple[list[CycleBranch], list[Point], list[str], bool, OrbitDiagram | None]:
    """The branches, their points, warnings, whether nothing was lost, and an orbit diagram.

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
    points, unverified = [], [cycle for branch in found.branches for cycle in branch.unresolved]
    for event in found.distinct_events():
        if exact := verified(event):
            points.append(community.point(exact))
        else:
            unverified.append(event.cycle)
    faults = list(cycle_faults(community, found))
    remarks = [*_remarks(community, found), *_unverified(community, unverified)]
    points += _homoclinic_points(community, found)
    maxima = orbit_diagram(community, found, progress) if search else None
    if found.irregular and maxima is None:
        places = community.places(found.irregular)
        remarks.append(
            f"Some runs had not settled when they were stopped, for example at {places}. "
            "They may be slow, or near a heteroclinic cycle; bifur simulate shows them."
        )
    return branches, points, faults + remarks, not faults, maxima


def _homoclinic_points(community: NamedCommunity, found: CycleLine) -> Iterator[Point]:
    """One for each orbit and its mirror images, with the state of the saddle that it leaves."""
    seen: list[float] = []
    for _, _, point in found.homoclinic_ends():
        if point and isinstance(link := point.cycle, Connection):
            q, setting = float(link.free[found.axis]), community.setting
            if 0 <= q <= 1 and all(abs(q - other) > _SAME_PLACE for other in seen):
                seen.append(q)
                place = setting.position(community.ode.values(link.free))
                yield Point(HOMOCLINIC, place, setting.state(link.source))


def _unverified(community: NamedCommunity, cycles: list[Cycle]) -> Iterator[str]:
    if places := list(dict.fromkeys(community.where(cycle.free) for cycle in cycles)):
        yield (
            f"Cycles may fold or double near {'; '.join(places[:4])}"
            f"{' and elsewhere' if len(places) > 4 else ''}, but a multiplier changes too abruptly "
            "there to be verified, so no point is reported."
        )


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
    if found.cascades:
        places = community.places([each.cycle for each in found.cascades])
        yield f"A cascade of period doublings goes on beyond {places}, and is not followed further."
    if found.in_canards:
        places = community.places(found.in_canards)
        yield f"The doubled cycles that are born in canard explosions at {places} are not followed."
    for reason in (End.TOO_SLOW, End.EXPLOSIVE):
        ends = (each for branch in found.branches for each in branch.ends)
        if last := [cycle for cycle, end in ends if end is reason]:
            yield f"Cycles are not followed beyond {community.places(last)}: {reason.value}."
    for search in found.unbounded[:1]:
        cause = "grow without bound" if search.escaped else "grow without bound or turn negative"
        place = community.where(search.free)
        yield f"Some starts reach no attractor at {place}: the states {cause}."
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
    ends = [end for _, end in branch.ends]
    for row, (cycle, end) in zip((0, -1), branch.ends, strict=True):
        points = (each for each in hopf_points if end is End.HOPF and each.bears(cycle))
        if hopf := next(points, None):
            values[row], periods[row] = ode.values(hopf.free)[0], hopf.period
            table[row] = hopf.state
        elif end is End.HOPF and ode.kinks(cycle.face):
            ends[row] = End.EQUILIBRIUM
    minima, maxima, means = map(community.columns, table.swapaxes(0, 1))
    return CycleBranch(
        community.species(cycles[0].face),
        values,
        periods,
        branch.stability(community.within),
        minima,
        maxima,
        means,
        (ends[0].value, ends[1].value),
        ode.axes[0],
        partial(_cycles_at, community.setting.declared, ode.axes[0], StoredSteps(branch)),
    )


@np.errstate(all="ignore")
@safe_interrupts()
def _cycles_at(model: Model, axis: Axis, steps: StoredSteps, value: float) -> list[Orbit]:
    community = NamedCommunity(prepared(model, [axis]))
    cycles = cycles_at(steps.on(community.ode), 0, community.ode.free_at([value])[0])
    return [community.orbit(polished(cycle)) for cycle in cycles]
