"""`cross_check`: trace with the native engine and with PyDSTool, and compare."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from bifur._branch.results import BranchDiagram
from bifur._diagram.builder import DiagramBuilder
from bifur._diagram.results import Diagram
from bifur._output import PathLike
from bifur._points import in_words
from bifur._progress import Progress
from bifur._pydstool.agreement import Match, Pair, subject_of
from bifur._pydstool.process import check_ready
from bifur._pydstool.tracing import trace_all
from bifur._ranges import chosen_axes
from bifur._steady.assembly import searchable
from bifur._steady.setting import Setting, prepared
from bifur._tables import Report, Reported, assignments, counted
from bifur._views import frames
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems.table import KINDS
from bifur.continuation._line import Line
from bifur.continuation._trace import Trace
from bifur.models._checks import finite_number
from bifur.models._errors import InputError
from bifur.models._load import load
from bifur.models._model import Model

FORMAT, VERSION = "bifur-cross-check", 1
_LINES = _PROBES = 12


@dataclass(frozen=True)
class CurveDistance:
    """The largest distance between the two tracings of a curve, and the parameters there."""

    kind: str
    species: tuple[str, ...]
    invader: tuple[str, ...]
    description: str
    distance: float
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class PointDistance:
    """A special point. `distance` is None if only one back end finds it."""

    kind: str
    parameters: Mapping[str, float]
    distance: float | None
    found_by: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck(Reported):
    """The two back ends' curves and special points compared. Distances are shares of the window.

    Attributes
    ----------
    model, window
        What was traced.
    curves
        For each curve its `kind`, `species`, `invader`, `description`, largest `distance`, and
        the `parameters` there.
    points
        For each special point its `kind`, `parameters`, `found_by` and `distance`.
    tolerance
        The largest distance that counts as agreement.
    warnings
        What was not compared.

    Examples
    --------
    >>> check = bifur.cross_check(bifur.branch("rosenzweig-macarthur", K=(0, 2)))
    >>> check.largest_distance < check.tolerance
    True
    """

    model: Model
    window: Mapping[str, tuple[float, float]]
    curves: tuple[CurveDistance, ...]
    points: tuple[PointDistance, ...]
    tolerance: float
    warnings: tuple[str, ...]

    @property
    def largest_distance(self) -> float:
        """Over all curves, and the points that both find."""
        distances = [curve.distance for curve in self.curves]
        return max([*distances, *(point.distance or 0.0 for point in self.points)], default=0.0)

    @property
    def agrees(self) -> bool:
        """Whether both find the same points, and every distance is within the tolerance."""
        return not any(map(self._differs, (*self.curves, *self.points)))

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain data."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "window": {name: list(span) for name, span in self.window.items()},
            "agrees": self.agrees,
            "largest_distance": self.largest_distance,
            "tolerance": self.tolerance,
            "curves": [asdict(curve) for curve in self.curves],
            "points": [asdict(point) for point in self.points],
            "warnings": list(self.warnings),
        }

    to_dataframe = frames.of_cross_check

    def _differs(self, item: Any) -> bool:
        return item.distance is None or not item.distance <= self.tolerance

    def _report(self) -> Report:
        def row(name: str, item: Any) -> tuple[str, ...]:
            lone = item.distance is None
            distance = f"{item.found_by[0]} only" if lone else f"{item.distance:.1e}"
            return name, distance, assignments(item.parameters), "differs" * self._differs(item)

        curves = [("curve", "largest distance", "at", "")]
        points = [("point", "distance", "at", "")]
        tables: list[Any] = [
            [*curves, *(row(curve.description, curve) for curve in self.curves)],
            [*points, *(row(in_words(point.kind), point) for point in self.points)],
        ]
        verdict = "agree" if self.agrees else "do NOT agree"
        counts = f"{counted(len(self.curves), 'curve')} and {counted(len(self.points), 'point')}"
        title = (
            f"{self.model.name}: the native engine and PyDSTool {verdict} to {self.tolerance:g} "
            f"of the window on {counts}"
        )
        return Report(title, tables, self.warnings)


def cross_check(
    subject: Model | PathLike | Diagram | BranchDiagram,
    vary: Mapping[Any, Any] | None = None,
    *,
    tolerance: float = 1e-5,
    **ranges: float | tuple[float, float],
) -> CrossCheck:
    """Trace every curve with the native engine and with PyDSTool, and compare them.

    Parameters
    ----------
    subject
        A model; or a result of `diagram` or `branch`, whose model and window are then used.
    vary, **ranges
        For a model: two ranges, and any parameter values, as for `diagram`.
    tolerance
        The largest distance that counts as agreement, as a share of the window.

    Returns
    -------
    CrossCheck

    Examples
    --------
    >>> check = bifur.cross_check(bifur.branch("rosenzweig-macarthur", K=(0, 10)))
    >>> check.agrees, [point.kind for point in check.points]
    (True, ['transcritical', 'hopf'])
    """
    if not finite_number(tolerance, "tolerance") > 0:
        raise InputError(f"tolerance is {tolerance:g}; give a positive share of the window")
    check_ready(subject.model if isinstance(subject, Diagram | BranchDiagram) else load(subject))
    setting = _setting_of(subject, vary, ranges)
    with Progress("Finding curves") as progress:
        native = _native_traces(setting, progress)
        progress.stage("Tracing with PyDSTool", len(native))
        traced = trace_all(setting, native, smooth=False, advance=progress.advance)
    engine = setting.engine()
    pairs = [Pair(setting, engine, *traces) for traces in zip(native, traced, strict=True)]
    return CrossCheck(
        setting.model,
        {axis.name: (axis.low, axis.high) for axis in setting.axes},
        tuple(_curve_distance(setting, pair) for pair in pairs),
        tuple(_point_distance(setting, match) for pair in pairs for match in pair.points()),
        float(tolerance),
        tuple(_left_out(subject, native)),
    )


def _setting_of(subject: Any, vary: Mapping[Any, Any] | None, ranges: Mapping[str, Any]) -> Setting:
    if not isinstance(subject, Diagram | BranchDiagram):
        return searchable(*chosen_axes(load(subject), vary, ranges, 2), every_face=True)
    if vary or ranges:
        raise InputError("a diagram has its own window; leave the ranges out, or give the model")
    if isinstance(subject, Diagram):
        return subject._setting()
    span = {subject.parameter: subject.span}
    return prepared(*chosen_axes(subject.model, span, {}, 1, log=subject._log))


def _native_traces(setting: Setting, progress: Progress) -> list[Trace]:
    if len(setting.axes) == 1:
        return Line(setting.engine()).find_branches(setting.axes[0].samples(_PROBES)).traces
    survey = DiagramBuilder(setting, progress)
    survey.cut_lines(_LINES)
    survey.label_and_repair()
    return survey.plane.curves


def _curve_distance(setting: Setting, pair: Pair) -> CurveDistance:
    trace, (distance, values) = pair.native, pair.farthest()
    return CurveDistance(
        KINDS.get(trace.kind, "equilibrium"),
        setting.species[trace.face],
        setting.invaders(trace.face, trace.subject) if trace.kind == ws.INVASION else (),
        subject_of(setting, trace),
        distance,
        setting.position(values),
    )


def _point_distance(setting: Setting, match: Match) -> PointDistance:
    return PointDistance(match.kind, setting.position(match.values), match.distance, match.found_by)


def _left_out(subject: Any, native: Sequence[Trace]) -> list[str]:
    notes = [] if native else ["There is no curve in this window, so nothing was compared."]
    cycling = any(curve.period is not None for curve in getattr(subject, "curves", ()))
    if cycling or (isinstance(subject, BranchDiagram) and subject.cycles):
        notes.append("PyDSTool does not trace cycles here, so those curves were not compared.")
    return notes
