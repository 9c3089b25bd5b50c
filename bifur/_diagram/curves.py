"""Bifurcation curves: the public type, and its conversion from and to the engine's traces."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bifur._points import Point, distinct, effects, in_words, point_at
from bifur._ranges import chosen_axes
from bifur._steady.assembly import searchable
from bifur._steady.setting import Setting
from bifur.continuation._axis import Axis
from bifur.continuation._engine import SINGULAR_NOISE, Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.tracer import LARGEST_PARAMETER_ERROR
from bifur.continuation._plane import LONGEST_TAIL
from bifur.continuation._switching import examine
from bifur.continuation._trace import Trace
from bifur.models._errors import ComputationError, InputError
from bifur.models._load import ModelLike, load
from bifur.models._text import printable

#: The curve that is followed must pass this close to its point, in u.
_ON_CURVE = 1e-4
#: So many of a tail's last points span two or three decades of its distance from the edge.
_FITTED_POINTS = 7
_ARRAYS = ("frequency", "lyapunov", "period", "otherwise_stable")


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A curve of bifurcations. Each array has an entry for each vertex.

    Attributes
    ----------
    kind : str
        Such as "hopf", "fold" or "transcritical".
    x, y : numpy.ndarray
        The horizontal and the vertical parameter.
    species : tuple of str
        The states that are present in the equilibrium or cycle that bifurcates.
    invader : tuple of str
        On a transcritical curve, the absent states whose growth rate changes sign.
    states : dict of numpy.ndarray
        Each state, by name.
    otherwise_stable : numpy.ndarray
        Whether all that does not bifurcate here is stable.
    frequency, lyapunov : numpy.ndarray or None
        On a Hopf curve, as in `Point`.
    period : numpy.ndarray or None
        On a curve of cycles.
    effects : tuple of str
        On a switch curve, as `effect` in `Point`.
    points : tuple of Point
        The codimension-two points on it.

    Examples
    --------
    >>> bifur.diagram("rosenzweig-macarthur").curves[1].invader
    ('y',)
    """

    kind: str
    x: np.ndarray
    y: np.ndarray
    species: tuple[str, ...] = ()
    invader: tuple[str, ...] = ()
    states: Mapping[str, np.ndarray] = field(default_factory=dict)
    otherwise_stable: np.ndarray | None = None
    frequency: np.ndarray | None = None
    lyapunov: np.ndarray | None = None
    period: np.ndarray | None = None
    points: tuple[Point, ...] = ()
    effects: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return {
            "kind": self.kind,
            "x": self.x.tolist(),
            "y": self.y.tolist(),
            "species": list(self.species),
            "invader": list(self.invader),
            "states": {name: column.tolist() for name, column in self.states.items()},
            **{name: array.tolist() for name, array in arrays.items() if array is not None},
            **({"effects": list(self.effects)} if self.effects else {}),
            "points": [point.to_dict() for point in self.points],
        }

    @classmethod
    def _from_dict(cls, document: Mapping[str, Any]) -> "Curve":
        x = np.array(document["x"], float)

        def column(values: Any, kind: type = float) -> np.ndarray:
            return np.array(values, kind).reshape(len(x))

        arrays: dict[str, Any] = {
            name: column(document[name], bool if name == "otherwise_stable" else float)
            for name in _ARRAYS
            if name in document
        }
        return cls(
            str(document["kind"]),
            x,
            column(document["y"]),
            tuple(document["species"]),
            tuple(document["invader"]),
            {name: column(values) for name, values in document["states"].items()},
            points=tuple(map(Point._from_dict, document["points"])),
            effects=tuple(map(str, document.get("effects", ()))),
            **arrays,
        )

    def _subject(self) -> str:
        residents = ", ".join(self.species) or "the empty system"
        subject = f"{', '.join(self.invader)} invading {residents}" if self.invader else residents
        if self.effects:
            return f"{subject} ({' or '.join(dict.fromkeys(self.effects[1:-1]))})"
        return subject if self.period is None else f"{subject} (cycling)"

    def __repr__(self) -> str:
        return printable(
            f"<{in_words(self.kind)} curve of {self._subject()}, {len(self.x)} points>"
        )


def follow(
    model: ModelLike,
    point: Point,
    vary: Mapping[Any, Any] | None = None,
    *,
    max_step: float | None = None,
    **ranges: tuple[float, float] | float,
) -> Curve:
    """The one curve through a point that `branch` found: `follow(model, p, K=(0, 50), m=(0, 1))`.

    Parameters
    ----------
    model : Model, str or path
        With the parameter values at which the point was found.
    point : Point
        A fold, Hopf, transcritical or pitchfork point, or a map's torus or period doubling.
    vary, **ranges
        Two parameters' ranges, as in `diagram`.
    max_step : float, optional
        The largest change of the first parameter from one vertex to the next.

    Examples
    --------
    >>> hopf = bifur.branch("rosenzweig-macarthur", K=(0, 50)).points[-1]
    >>> bifur.follow("rosenzweig-macarthur", hopf, K=(0, 50), m=(0, 0.8)).kind
    'hopf'
    """
    model, axes = chosen_axes(load(model), vary, ranges, 2, max_step=max_step)
    names = [axis.name for axis in axes]
    setting = searchable(model, axes)
    kind = _system(setting, point) if isinstance(point, Point) else None
    if kind is None:
        raise InputError("give a fold, Hopf, transcritical or pitchfork point from bifur.branch")
    if not set(point.parameters) <= set(names) or tuple(point.state) != setting.model.states:
        raise InputError("the point belongs to another model or plane; give its parameter a range")
    values = [point.parameters.get(name, model.parameters[name]) for name in names]
    if not all(axis.low <= value <= axis.high for axis, value in zip(axes, values, strict=True)):
        raise InputError(f"the point {tuple(values)} lies outside the ranges; widen them")
    engine, state = setting.engine(), np.array(list(point.state.values()))
    face = setting.face_of(setting.names((state != 0) | ~setting.density))
    trace = None
    if face is not None:
        subject = setting.model.states.index(point.invader[0]) if point.invader else -1
        held = 1 if names[0] in point.parameters else 0
        start = engine.points(kind, face, state, values, subject=subject, along=held)
        turning = point.frequency or 0.0
        start.frequency[:] = 2 * np.sin(turning / 2) if setting.discrete else turning
        trace = engine.trace(start)
    if trace is None or np.abs(trace.u - start.u).max(axis=1).min() > _ON_CURVE:
        raise ComputationError(
            "no curve passes through this point; give the model with the parameter values at "
            "which the point was found"
        )
    if {ws.NO_CONVERGENCE, ws.TOO_LONG} & set(trace.ends):
        raise ComputationError("the curve could not be followed to its ends; narrow the ranges")
    return curve_of(setting, engine, trace)


def curve_of(setting: Setting, engine: Engine, trace: Trace) -> Curve:
    invader = setting.invaders(trace.face, trace.subject) if trace.kind == ws.INVASION else ()
    values = plane_values(setting, trace)
    is_hopf, kinds = trace.kind == ws.HOPF and not setting.discrete, setting.kinds
    named = (row for row in trace.marked if ws.CROSSING != trace.marks[row] in kinds)
    is_cycle = setting.period(values[0]) is not None
    return Curve(
        "pitchfork" if not is_cycle and _is_pitchfork(engine, trace) else kinds[trace.kind],
        values[:, 0],
        values[:, 1],
        setting.species[trace.face],
        invader,
        dict(zip(setting.model.states, trace.states.T, strict=True)),
        otherwise_stable=(trace.abscissa <= trace.noise) | _borders_on_stable(trace),
        frequency=np.abs(trace.frequency) if is_hopf else None,
        lyapunov=trace.lyapunov if is_hopf else None,
        period=np.array([*map(setting.period, values)], float) if is_cycle else None,
        effects=tuple(effects(setting, trace, trace.subject)) if trace.kind == ws.SWITCH else (),
        points=tuple(distinct(setting, (point_at(setting, trace, row) for row in named))),
    )


def part_of(curve: Curve, run: slice) -> Curve:
    """A stretch on which all else is stable."""
    return replace(
        curve,
        x=curve.x[run],
        y=curve.y[run],
        states={name: column[run] for name, column in curve.states.items()},
        otherwise_stable=np.ones(len(curve.x[run]), bool),
        period=None if curve.period is None else curve.period[run],
        points=(),
    )


def trace_of(setting: Setting, engine: Engine, curve: Curve, rows: Iterable[int]) -> Trace | None:
    """Some vertices of a curve of equilibria as a trace again, with tangents; else None."""
    rows, kind, face = list(rows), _system(setting, curve), setting.face_of(curve.species)
    if kind is None or face is None or (kind == ws.HOPF and curve.frequency is None):
        return None
    subject = setting.model.states.index(curve.invader[0]) if curve.invader else -1
    states = np.column_stack(list(curve.states.values()))[rows]
    guess = engine.points(kind, face, states, np.c_[curve.x, curve.y][rows], subject=subject)
    if curve.frequency is not None:
        guess.frequency[:] = curve.frequency[rows]
    trace = engine.settle(engine.aimed(guess, guess.u, np.gradient(guess.u, axis=0)))
    return trace if (trace.marks == 0).all() else None


def plane_values(setting: Setting, trace: Trace) -> np.ndarray:
    """The parameters along a trace, with each end that only tends to a limit put on it."""
    axes = setting.axes
    values = trace.values.copy()
    for end in (0, -1):
        if trace.ends[end] == ws.ASYMPTOTE and len(trace) > 2:
            values[end] = [
                axis.from_u(u) for axis, u in zip(axes, _limit(axes, trace, end), strict=True)
            ]
    for k, axis in enumerate(axes):
        values[:, k] = np.minimum(np.maximum(values[:, k], axis.low), axis.high)
        ends = values[:: max(len(values) - 1, 1), k]
        ends[:] = axis.snap(ends)
    return values


def _limit(axes: Sequence[Axis], trace: Trace, end: int) -> np.ndarray:
    """The parameters' speed falls exponentially along a tail, which tells how far they will go."""
    before, outward = (1, -1) if end == 0 else (-2, 1)
    places, tangents = trace.u, trace.tangents
    heading, u = outward * tangents[end, -2:], places[end, -2:]
    speed, earlier = math.hypot(*heading.tolist()), math.hypot(*tangents[before, -2:].tolist())
    if not 0 < speed < earlier:
        return u
    reach = math.dist(places[end].tolist(), places[before].tolist()) / math.log(earlier / speed)
    if not 0 < reach * speed < LONGEST_TAIL:
        return u
    to_edge, at_edge = min(
        (abs((axis.edges[rate > 0] - place) / rate), k)
        for k, (axis, place, rate) in enumerate(
            zip(axes, u.tolist(), heading.tolist(), strict=True)
        )
        if rate
    )
    if not to_edge < 1.5 * reach:
        return u + heading * reach
    return _denoised(u + heading * to_edge, places[::-outward, -2:][:_FITTED_POINTS], at_edge)


def _denoised(limit: np.ndarray, tail: np.ndarray, at_edge: int) -> np.ndarray:
    """Rounding error grows as a tail nears the edge, so a parabola through it ends more exactly."""
    gaps, offsets = (tail - limit)[:, [at_edge, 1 - at_edge]].T
    if len(tail) < _FITTED_POINTS or not gaps.any():
        return limit
    gaps /= np.abs(gaps).max()
    shift = np.linalg.lstsq(gaps[:, None] ** [1, 2, 3], gaps * offsets, rcond=None)[0][0]
    return (
        limit + shift * (np.arange(2) != at_edge) if abs(shift) < LARGEST_PARAMETER_ERROR else limit
    )


def _borders_on_stable(trace: Trace) -> np.ndarray:
    """Special points at which a second eigenvalue is zero, give or take the point's accuracy."""
    return (trace.marks != 0) & (trace.abscissa < SINGULAR_NOISE * trace.noise)


def _system(setting: Setting, item: Point | Curve) -> int | None:
    """The defining system of a curve of the setting's own rests."""
    if item.period is not None:
        own = setting.period()
        if own is None or np.ndim(item.period) or not np.isclose(item.period, own):
            return None
    if item.invader:
        return ws.INVASION
    branching = dict.fromkeys(("pitchfork", "transcritical"), ws.BRANCHING)
    others = {setting.kinds[kind]: kind for kind in (ws.FOLD, ws.HOPF, ws.FLIP)}
    return (others | branching).get(item.kind)


def _is_pitchfork(engine: Engine, trace: Trace) -> bool:
    if trace.kind != ws.BRANCHING:
        return False
    row = len(trace) // 2
    across = int(np.abs(trace.tangents[row, -2:]).argmin())
    point = engine.points(
        ws.EQUILIBRIUM, trace.face, trace.states[row], trace.values[row], along=across
    )
    return examine(engine, point).pitchfork
