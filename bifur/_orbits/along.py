"""What `cycles` adds to the one-parameter diagram of a map or a forced model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bifur._branch.orbit_diagram import OrbitDiagram
from bifur._cycles.results import CycleBranch, Orbit
from bifur._orbits.stepper import Stepper
from bifur._points import Point, point_at
from bifur._progress import Progress
from bifur._steady.setting import Setting, prepared
from bifur._tables import assignments
from bifur.continuation._axis import Axis
from bifur.continuation._core.events import without_repeats
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._maps.all_periods import OrbitLines
from bifur.continuation._maps.line import OrbitLine
from bifur.continuation._trace import Trace
from bifur.models._model import Model

#: At how many values a map, and a forced model, is run.
_VALUES_OF_MAPS, _VALUES_OF_FORCED = 400, 60
#: So many points of each run are kept for the orbit diagram.
_DRAWN = 80
#: An envelope is for drawing, and needs fewer samples in a period than an orbit gets.
_ENVELOPE_SAMPLES = 48
#: Two points of one period are one if their parameters are this close, in u.
_SAME_PLACE = 1e-7
_ENDS = {
    ws.WINDOW_EDGE: "leaves the window",
    ws.CLOSED: "closes on itself",
    ws.ASYMPTOTE: "a state vanishes or diverges",
    ws.TERMINAL_POINT: "joins a shorter orbit",
    ws.STATE_BOUND: "reaches a bound",
}


@np.errstate(all="ignore")
def orbits_along(
    setting: Setting, line: Line, progress: Progress
) -> tuple[list[CycleBranch], list[Point], list[str], bool, OrbitDiagram | None]:
    """As `cycles_along` gives them for a flow."""
    count, stepper = _VALUES_OF_FORCED if setting.forced else _VALUES_OF_MAPS, Stepper(setting)
    finder = stepper.finder()
    progress.stage("Following cycles", count + finder.longest)
    lines = OrbitLines(finder, line, count, progress.advance)
    cycles, points, faults = [], list[Point](), list[str]()
    for steps, own in lines.by_steps.items():
        repeated = setting.repeated(steps)
        cycles += [_branch(repeated, stepper, own, trace) for trace in own.traces]
        points += _points(repeated, own)
        faults += lost_orbits(repeated, own)
    faults += list(_unlisted(setting, lines))[:3]
    return cycles, points, [*faults, *_remarks(lines)], not faults, _orbit_diagram(stepper, lines)


def lost_orbits(setting: Setting, line: Line) -> Iterator[str]:
    """An unstable orbit that is lost is no fault: not all of those are listed anyway."""
    for trace in line.traces:
        for end in (0, -1):
            is_lost = trace.ends[end] not in _ENDS and not line.at_edge(trace.u[end, -1])
            if is_lost and trace.abscissa[end] < 0 and line.junction(trace, end) is None:
                where = assignments(setting.position(trace.values[end]))
                period = setting.period(trace.values[end])
                yield f"The stable orbit of period {period:g} could not be followed beyond {where}."


def _unlisted(setting: Setting, lines: OrbitLines) -> Iterator[str]:
    """The audit: each short orbit that a run reached must lie on a branch."""
    for value, each in lines.found:
        line = lines.by_steps.get(each.steps, lines.rests if each.steps == 1 else None)
        face = setting.face_of(setting.names(np.array(each.present)))
        if line and (face is None or not line.passes(line.start_at(face, each.points[0], value))):
            yield (
                f"At {line.axis.name} = {value:.6g}, runs reach an orbit that no branch holds, "
                f"through {assignments(setting.state(each.points[0]))}."
            )


def _remarks(lines: OrbitLines) -> Iterator[str]:
    if any(not each.repeats for _, each in lines.found):
        yield "Irregular motion can hold countless unstable orbits. Only some of them are listed."
    runs = zip(lines.values, lines.runs, strict=True)
    for value in [value for value, outcome in runs if not (outcome.found or outcome.unsettled)][:1]:
        yield (
            f"No start reaches an attractor at {lines.rests.axis.name} = {value:.6g}: the states "
            "grow without bound or turn negative."
        )


def _points(setting: Setting, line: OrbitLine) -> list[Point]:
    """Each once, although a closed branch may pass through every point of its orbit."""
    marked = (trace.take(row) for trace in line.traces for row in trace.marked)
    return [point_at(setting, point, 0) for point in without_repeats(marked, _same_point)]


def _same_point(one: Trace, other: Trace) -> bool:
    alike = (one.face, one.marks[0]) == (other.face, other.marks[0])
    return alike and abs(one.u[0, -1] - other.u[0, -1]) < _SAME_PLACE


def _branch(setting: Setting, stepper: Stepper, line: OrbitLine, trace: Trace) -> CycleBranch:
    stable, table = np.zeros(len(trace), bool), []
    for first, last, is_stable in trace.pieces():
        stable[first : last + 1] |= is_stable
    for row, values in enumerate(trace.values):
        points, parameters = line.shifts.of(trace, row), setting.parameters_at(values)
        motion = stepper.motion(points, parameters, _ENVELOPE_SAMPLES)
        table.append([motion.min(axis=0), motion.max(axis=0), motion.mean(axis=0)])
    states = setting.model.states
    minima, maxima, means = (
        dict(zip(states, part, strict=True)) for part in np.transpose(table, (1, 2, 0))
    )
    one, other = (
        "ends at a kink" if mark == ws.SWITCH else _ENDS.get(end, "could not be followed")
        for end, mark in zip(trace.ends, trace.marks[[0, -1]], strict=True)
    )
    return CycleBranch(
        setting.species[trace.face],
        line.axis.snap(trace.values[:, 0].copy()),
        np.array([setting.period(values) for values in trace.values], float),
        stable,
        minima,
        maxima,
        means,
        (one, other),
        line.axis,
        partial(_orbits_at, setting.declared, line.axis, setting.steps, trace),
    )


def _orbits_at(model: Model, axis: Axis, steps: int, trace: Trace, value: float) -> list[Orbit]:
    setting = prepared(model, [axis])
    engine, stepper = setting.repeated(steps).engine(), Stepper(setting)
    found = engine.solve([value], trace.states_at(value), effort=0)
    return [
        stepper.orbit(stepper.points(state, setting.parameters_at([value]), steps), [value], stable)
        for state, stable in zip(found.states, (found.growth < 0).tolist(), strict=True)
    ]


def _orbit_diagram(stepper: Stepper, lines: OrbitLines) -> OrbitDiagram | None:
    setting, rows = stepper.setting, lines.found
    if all(each.steps == 1 for _, each in rows):
        return None
    drawn = [each.points[-_DRAWN:] for _, each in rows]
    return OrbitDiagram(
        np.array([value for value, _ in rows]),
        np.array([e.exponent / stepper.duration(setting.parameters_at([v])) for v, e in rows]),
        np.array([not each.repeats for _, each in rows]),
        {name: [path[:, i] for path in drawn] for i, name in enumerate(setting.model.states)},
        1 / len(lines.values),
    )
