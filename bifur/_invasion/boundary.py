"""`invasion_boundary`: thresholds along one parameter, or curves in a plane."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bifur._branch.compute import line_faults
from bifur._cycles.along import cycle_faults
from bifur._cycles.community import NamedCommunity
from bifur._cycles.curves import curve_faults, public_curve
from bifur._cycles.results import CYCLE, EQUILIBRIUM
from bifur._diagram.curves import curve_of, part_of
from bifur._invasion.rates import State, invader_of, not_isolated, orbit_invader
from bifur._invasion.results import InvasionBoundary, RateProfile
from bifur._points import Point, distinct, point_at
from bifur._progress import Progress
from bifur._ranges import chosen_axes
from bifur._steady.setting import prepared
from bifur.continuation._core.events import runs
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._periodic.invader import Invader
from bifur.continuation._periodic.line import CycleLine
from bifur.continuation._periodic.plane import CyclePlane, spread_lines
from bifur.continuation._periodic.system import CycleControl
from bifur.continuation._periodic.transients import Attractor
from bifur.continuation._plane import Plane
from bifur.continuation._smoothing import shares, smoothed
from bifur.continuation._trace import Trace
from bifur.models._declaration import mapping
from bifur.models._load import load
from bifur.models._model import Model

_PROBES, _LINES, _CYCLE_LINES = 10, 12, 6
#: A boundary that is lost this close to the window's edge, as a share of it, has reached it.
_AT_EDGE = 1e-3

Range = tuple[float, float] | float


def invasion_boundary(
    model: Model | str,
    invader: State,
    vary: Mapping[str, Range] | Mapping[State, Range] | None = None,
    *,
    residents: Iterable[State] | None = None,
    log: str | None = None,
    **ranges: Range,
) -> InvasionBoundary:
    """Where a rare species can just invade the residents' equilibria and cycles.

    Parameters
    ----------
    model, invader, residents
        As in `invade`.
    vary : mapping, optional
        Like `ranges`, for names that cannot be keywords.
    log : {"x", "y", "xy"}, optional
        The logarithmic axes; by default those whose range spans three decades.
    **ranges : (low, high) or float
        One range gives thresholds, and two give curves; none, the model's own window. A single
        number sets a parameter.

    Returns
    -------
    InvasionBoundary

    Examples
    --------
    >>> found = bifur.invasion_boundary("two-predators-2a", "y", EAy=(0, 1))
    >>> round(found.points[0].parameters["EAy"], 6)
    0.320119
    """
    given = {**mapping(vary, "the ranges"), **ranges}.values()
    count = 1 if sum(not isinstance(each, numbers.Real) for each in given) == 1 else 2
    model, axes = chosen_axes(load(model), vary, ranges, count, log=log)
    setting = prepared(model, axes)
    if setting.discrete:
        with Progress("Following the residents") as progress, np.errstate(all="ignore"):
            return orbit_invader(setting, invader, residents).boundary(progress)
    community = NamedCommunity(setting)
    rare = invader_of(community, invader, residents)
    with Progress("Following the residents") as progress, np.errstate(all="ignore"):
        return _thresholds(community, rare) if count == 1 else _curves(community, rare, progress)


def _thresholds(community: NamedCommunity, rare: Invader) -> InvasionBoundary:
    setting, within = community.setting, community.within
    line = Line(community.engine).find_branches(setting.axes[0].samples(_PROBES))
    cycling = CycleLine(community, line, CycleControl()).from_hopf_points().from_probes()
    line.traces = [trace for trace in line.traces if community.includes(trace.face)]
    points: list[Point] = []
    stretches: list[tuple[str, Sequence[Attractor], np.ndarray]] = []
    for trace in line.traces:
        points += [point_at(setting, trace, row) for row in rare.thresholds(trace)]
        for run, rests in rare.stable_runs(trace):
            stretches.append((EQUILIBRIUM, rests, trace.values[run, 0].copy()))
    for branch in cycling.branches:
        ours = (event for event in branch.events if rare.state in event.invaders)
        points += [community.point(each) for each in ours if each.cycle.otherwise_stable(within)]
        for cycles in (branch.cycles[run] for run in runs(branch.stability(within), 2)):
            values = np.array([community.ode.values(cycle.free)[0] for cycle in cycles])
            stretches.append((CYCLE, cycles, values))
    profiles = (
        RateProfile(
            kind, community.species(each[0].face), values, np.array([*map(rare.rate_on, each)])
        )
        for kind, each, values in stretches
    )
    result = _result(community, rare, line_faults(setting, line), [cycling])
    return replace(result, points=tuple(distinct(setting, points)), profiles=tuple(profiles))


def _curves(community: NamedCommunity, rare: Invader, progress: Progress) -> InvasionBoundary:
    setting, engine = community.setting, community.engine
    plane = Plane(engine)
    for along in (1, 0):
        for fixed in setting.axes[1 - along].samples(_LINES):
            plane.cut(along, fixed, setting.axes[along].samples(_PROBES // 2))
            progress.advance()
    cycling = CyclePlane(community, progress.advance, lambda event: rare.state in event.invaders)
    cycling.leave_hopf_curves(plane.curves)
    for line in spread_lines(community, plane.lines, _CYCLE_LINES):
        cycling.cut(line)
    ours = [t for t in plane.curves if t.kind == ws.INVASION and rare.comes_with(t, t.subject)]
    curves, sides = [], []
    for trace in (smoothed(engine, each) for each in ours):
        whole = curve_of(setting, engine, trace)
        for run, rests in rare.stable_runs(trace):
            curves.append(part_of(whole, run))
            sides.append(rare.steady_side(rests))
    for curve in cycling.curves:
        whole = public_curve(community, cycling, curve)
        for run in runs(np.asarray(whole.otherwise_stable), 2):
            middle = (run.start + run.stop) // 2 * len(curve.steps) // len(whole.x)
            curves.append(part_of(whole, run))
            sides.append(rare.cycling_side(curve.steps[middle].start))
    paths = [shares(setting.axes, trace.values) for trace in plane.curves]
    faults = [*_lost_ends(community, ours), *curve_faults(community, cycling, paths)]
    result = _result(community, rare, faults, cycling.lines)
    return replace(result, curves=tuple(curves), _sides=tuple(sides))


def _result(
    community: NamedCommunity, rare: Invader, faults: list[str], lines: list[CycleLine]
) -> InvasionBoundary:
    faults = faults + [fault for line in lines for fault in cycle_faults(community, line)]
    if continua := {face for line in lines for face in line.continua}:
        faults.append(
            f"The {not_isolated(community, continua)}, so the rate there depends on the start and "
            "no boundary is traced; bifur invade gives it from the initial values."
        )
    elif irregular := [each for line in lines for each in line.irregular]:
        faults.append(
            "The residents move irregularly in places, for example at "
            f"{community.where(irregular[0].free)}. No boundary can be traced there; bifur "
            "invade gives the rate at single points."
        )
    setting, names, warnings = (
        community.setting,
        community.names(rare.members),
        dict.fromkeys(faults),
    )
    return InvasionBoundary(
        setting.declared, names, setting.axes, tuple(warnings), not faults, **setting.interpretation
    )


def _lost_ends(community: NamedCommunity, traces: list[Trace]) -> Iterator[str]:
    for trace in traces:
        for end in (0, -1):
            free = community.ode.free_at(trace.values[end])
            inside = min(*free, *(1 - free)) > _AT_EDGE
            if inside and trace.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG):
                yield f"The boundary could not be followed beyond {community.where(free)}."
