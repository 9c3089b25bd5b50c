"""`branch`: from a model and a range to every branch and special point."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bifur._backends import retracer
from bifur._branch.audit import LineAudit, audit_line
from bifur._branch.bands import bands
from bifur._branch.results import Branch, BranchDiagram
from bifur._compiling import compiling_shown
from bifur._points import Point, distinct, point_at
from bifur._progress import Progress
from bifur._ranges import LogAxes, chosen_axes
from bifur._steady.assembly import searchable
from bifur._steady.regime import caveats
from bifur._steady.setting import Setting
from bifur._steady.wording import in_its_time, stable_and_whole
from bifur._tables import assignments
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._kink_sides import lies_on_kink
from bifur.continuation._line import Line
from bifur.continuation._switching import examine
from bifur.continuation._trace import Trace
from bifur.models._declaration import checked_state
from bifur.models._errors import ComputationError, InputError
from bifur.models._load import ModelLike, load

_PROBES = 12


def branch(
    model: ModelLike,
    vary: Mapping[Any, Any] | None = None,
    *,
    cycles: bool = False,
    backend: str = "native",
    log: LogAxes = None,
    through: Mapping[Any, float] | None = None,
    max_step: float | None = None,
    **ranges: tuple[float, float] | float,
) -> BranchDiagram:
    """Every branch of equilibria along one parameter: `branch(model, K=(0, 50))`.

    Parameters
    ----------
    model : Model, str or path
        A model, a catalogue name or a file.
    vary : dict, optional
        The same as `ranges`, for names that cannot be keywords.
    cycles : bool
        Also follow the limit cycles; or orbits of 2 to 8 steps of a map, or of 2 to 4 periods of
        the forcing.
    backend : {"native", "pydstool"}
        Who traces the branches.
    log : bool, optional
        A logarithmic axis; by default when the range spans three decades.
    through : dict, optional
        Follow only the branch that passes near this state at the model's own value of the
        parameter, and only the cycles that its Hopf points lead to. This is not audited.
    max_step : float, optional
        The largest change of the parameter from one point to the next.
    **ranges : (low, high) or float
        One parameter's range. A single number sets a parameter instead.

    Returns
    -------
    BranchDiagram

    Examples
    --------
    >>> [point.kind for point in bifur.branch("rosenzweig-macarthur", K=(0, 50)).points]
    ['transcritical', 'hopf']
    """
    model, axes = chosen_axes(load(model), vary, ranges, 1, log=log, max_step=max_step)
    retrace = retracer(backend, model)
    setting = searchable(model, axes, every_face=cycles or retrace is not None)
    (axis,) = axes
    line = setting.plane().line(0, 0.0)
    with (
        Progress("Following branches") as progress,
        compiling_shown(progress, cycles=cycles and model.time == "continuous"),
    ):
        if through is None:
            values = axis.samples(_PROBES)
            progress.stage("Following branches", len(values))
            line.start_from(line.engine.search(line.points(values))(progress.advance), values)
            line.find_branches(())
            faults, continua = audit_line(setting, line)
        else:
            line.add(_start_near(setting, line, through))
            faults, continua = [], []
        if retrace is not None:
            line.replace_traces(retrace(setting, line.traces, faults))
        result = _assemble(setting, line, LineAudit(faults, continua), loose_ends=through is None)
        if not cycles:
            return result
        if setting.discrete:
            from bifur._orbits.along import orbits_along

            with np.errstate(all="ignore"):
                along = orbits_along(setting, line, progress)
        else:
            from bifur._cycles.along import cycles_along

            along = cycles_along(setting, line, progress, through is None)
    found, points, warnings, complete, maxima = along
    return replace(
        result,
        cycles=tuple(found),
        points=tuple(sorted([*result.points, *points], key=lambda p: p.parameters[axis.name])),
        warnings=(*result.warnings, *warnings),
        complete=result.complete and complete,
        orbit_diagram=maxima,
        _with_cycles=True,
    )


def _assemble(setting: Setting, line: Line, audit: LineAudit, *, loose_ends: bool) -> BranchDiagram:
    axis, faults = line.axis, [*audit.faults, *line_faults(setting, line)]
    points = list(_special_points(setting, line))
    if loose_ends:
        points += [point_at(setting, trace, end, "boundary") for trace, end in line.loose_ends()]
    stable = bands(setting, line, stable=True)
    branches = sorted(line.traces, key=lambda t: (len(setting.species[t.face]), t.face))
    return BranchDiagram(
        setting.declared,
        axis.name,
        (axis.low, axis.high),
        tuple(_branch_of(setting, line, trace) for trace in branches),
        tuple(distinct(setting, points)),
        tuple((band.low.value, band.high.value) for band in stable),
        (*faults, *caveats(setting, audit.continua), *_neutral_notes(setting, line)),
        complete=not faults,
        _log=axis.log,
        _bands_title=in_its_time(setting.forced, stable_and_whole(setting.structure)),
        **setting.interpretation,
    )


def line_faults(setting: Setting, line: Line) -> list[str]:
    faults = [
        f"The branch with {', '.join(setting.species[trace.face])} could not be followed beyond "
        f"{assignments(setting.position(trace.values[end]))}."
        for trace in line.traces
        for end in (0, -1)
        if trace.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG)
        and not line.at_edge(trace.u[end, -1])
        and line.junction(trace, end) is None
    ]
    if line.overflowed:
        faults.append("There are too many branches to follow them all; narrow the range.")
    return faults


def _start_near(setting: Setting, line: Line, through: Mapping[Any, float]) -> Trace:
    model, axis = setting.model, line.axis
    given = checked_state(through, setting.declared.states, "the value")
    state = np.array([given.get(name, 0.0) for name in model.states])
    if negative := setting.names(setting.density & (state < 0)):
        raise InputError(f"{negative[0]} is a density, and cannot be negative; correct `through`")
    value = min(max(model.parameters[axis.name], axis.low), axis.high)
    found = line.engine.solve([value], state[None], effort=0)
    matching = np.flatnonzero(
        (setting.present[found.faces] == (state != 0) | ~setting.density).all(1)
    )
    if len(matching) == 0:
        raise ComputationError(
            f"no equilibrium lies near {assignments(given)} at {axis.name} = {value:g}; take one "
            "from bifur.equilibria, or leave `through` out to get every branch"
        )
    return line.start_at(int(found.faces[matching[0]]), found.states[matching[0]], value)


def _special_points(setting: Setting, line: Line) -> Iterator[Point]:
    for trace in line.traces:
        for row in trace.marked:
            pitchfork = (
                trace.marks[row] == ws.BRANCHING
                and not setting.forced
                and (examine(line.engine, trace.take(row)).pitchfork)
            )
            yield point_at(setting, trace, row, "pitchfork" if pitchfork else None)


def _neutral_notes(setting: Setting, line: Line) -> list[str]:
    return [
        f"The branch with {', '.join(setting.species[trace.face])} is neutrally stable: "
        "disturbances neither grow nor shrink, so it is not counted as stable and has no Hopf "
        "points."
        for trace in line.traces
        if (np.abs(trace.abscissa) <= trace.noise).mean() > 0.9
    ]


def _branch_of(setting: Setting, line: Line, trace: Trace) -> Branch:
    stable = np.zeros(len(trace), bool)
    for first, last, is_stable in trace.pieces():
        middle = (first + last) // 2
        is_sure = not setting.indefinite[trace.face] and not (
            setting.dynamics.kinks
            and lies_on_kink(line.engine, trace.face, trace.states[middle], trace.values[middle])
            and last - first > 1
        )
        stable[first : last + 1] |= is_stable and is_sure
    values, states, eigenvalues = trace.values[:, 0].copy(), trace.states.copy(), trace.eigenvalues
    for end in (0, -1):
        if (junction := line.junction(trace, end)) is not None:
            values[end], states[end] = junction.values[0, 0], junction.states[0]
            eigenvalues[end] = junction.eigenvalues[0]
    if setting.structure.totals:
        rows = zip(eigenvalues, states, values, strict=True)
        at = line.engine.parameters_at
        eigenvalues = np.array([setting.own_eigenvalues(z, x, at([p])) for z, x, p in rows])
    else:
        eigenvalues = setting.ordered(eigenvalues)
    return Branch(
        setting.species[trace.face],
        line.axis.snap(values),
        dict(zip(setting.model.states, states.T, strict=True)),
        stable,
        eigenvalues,
        multipliers=eigenvalues if setting.discrete else None,
        periods=np.array([setting.period([value]) for value in values]) if setting.forced else None,
    )
