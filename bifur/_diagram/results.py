"""The result of `diagram`, and the questions that it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import shapely

from bifur._branch.bands import breadth
from bifur._branch.compute import branch
from bifur._branch.results import BranchDiagram
from bifur._diagram import measures
from bifur._diagram.curves import Curve
from bifur._diagram.edges import EstimatedEdge, resolution_in_words
from bifur._diagram.regions import Region
from bifur._output import PathLike
from bifur._points import Point, in_words, meanings, points_table
from bifur._proof.results import Proof
from bifur._ranges import LogAxes
from bifur._steady.assembly import searchable
from bifur._steady.interpretation import Interpreted
from bifur._steady.listing import equilibria
from bifur._steady.regime import Regime
from bifur._steady.setting import Setting, checked_position
from bifur._tables import Report, counted
from bifur._views import frames
from bifur._views.style import styled
from bifur.continuation._axis import Axis
from bifur.continuation._smoothing import shares
from bifur.models._checks import finite_number
from bifur.models._errors import ComputationError, InputError, unknown_name
from bifur.models._model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT, VERSION = "bifur-diagram", 1
_CURVE_KINDS = (
    "transcritical", "pitchfork", "fold", "hopf", "boundary", "switch",
    "cycle-fold", "period-doubling", "torus", "cycle-branch", "homoclinic",
)  # fmt: skip
_LONGEST_LIST = 20
#: A curve that spans less than this share of the window is not listed.
_VISIBLE = 1e-4


@dataclass(frozen=True)
class Audit:
    """How many probes agreed with their region, and where (x, y) the others lie.

    At `simulated` of them, the plain equations were integrated too.
    """

    probes: int
    agreed: int
    disagreements: tuple[tuple[float, float], ...] = ()
    simulated: int = 0

    def __str__(self) -> str:
        also = f"; {self.simulated} were also simulated" if self.simulated else ""
        return f"Audit: {self.agreed} of {self.probes} probes agree with the regions{also}."


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Interpreted):
    """A two-parameter bifurcation diagram.

    Attributes
    ----------
    curves : tuple of Curve
        All of them, whether or not they change the outcome.
    points : tuple of Point
        The codimension-two points.
    regions : tuple of Region
        Largest first; together they tile the window.
    audit
        The counts `probes`, `agreed` and `simulated`, and the places of the `disagreements`.
    complete : bool
        False if a curve was lost or a probe disagrees; `warnings` says where.
    proof : Proof or None
        With `prove=True`: the `boxes` that are proved, and their `share` of the window.
    estimated_edges : tuple of EstimatedEdge
        Edges of regions that were located by simulation, each with its `resolution`.
    signed, counters, assumptions : tuple of str
        As in `Equilibria`.

    Examples
    --------
    >>> plane = bifur.diagram("rosenzweig-macarthur")
    >>> plane.regime_at(K=3, m=0.2).label
    'stable coexistence'
    """

    model: Model
    _axes: tuple[Axis, ...]
    curves: tuple[Curve, ...]
    points: tuple[Point, ...]
    regions: tuple[Region, ...]
    warnings: tuple[str, ...]
    audit: Audit
    complete: bool
    estimated_edges: tuple[EstimatedEdge, ...] = ()
    proof: Proof | None = None

    @property
    def window(self) -> dict[str, tuple[float, float]]:
        """The two parameters and their ranges, the horizontal one first."""
        return {axis.name: (axis.low, axis.high) for axis in self._axes}

    def regime_at(self, /, **position: float) -> Regime:
        """The regime at a point: `regime_at(K=10, m=0.3)`.

        It is solved afresh, so it is right however close the point lies to a curve. A diagram
        with cycles gives the regime of the region that holds the point.
        """
        values = checked_position(self._axes, position)
        if len(values) < 2:
            raise InputError(f"give both {' and '.join(self.window)}")
        for name, (low, high) in self.window.items():
            if not low <= values[name] <= high:
                raise InputError(
                    f"{name} = {values[name]:g} lies outside the diagram ({low:g} to {high:g}); "
                    "bifur.equilibria answers for any value"
                )
        if all(region.stable_cycles is None for region in self.regions):
            return equilibria(self.model._with_signed(self.signed), values).regime
        place = shares(self._axes, np.array([[values[name] for name in self.window]]))[0]
        return self.regions[shapely.distance(self._shapes(), shapely.Point(place)).argmin()].regime

    def breadth(self, value: float | None = None, /, **position: float) -> float:
        """The total length of stable coexistence where one parameter is fixed: `breadth(K=10)`.

        Mortality counts from zero upwards, whatever the window; another parameter within it.
        """
        model, free = self._along(value, position)
        span = None if free.name == model.mortality else (free.low, free.high)
        length = breadth(model, free.name, span)
        if np.isnan(length):
            raise ComputationError(
                f"a stable branch could not be followed along {free.name}; bifur.branch shows where"
            )
        return length

    def section(self, value: float | None = None, /, **position: float) -> BranchDiagram:
        """The one-parameter diagram where one parameter is fixed: `section(K=10)`."""
        model, free = self._along(value, position)
        return branch(model, {free.name: (free.low, free.high)}, log=free.log)

    @property
    def smallest_destabilising(self) -> float | None:
        """The least horizontal value in the window at which stable coexistence loses stability."""
        return measures.leftmost_destabilisation(self._setting(), self.curves)

    def crossings(self, other: "Diagram", kind: str = "hopf") -> list[dict[str, float]]:
        """Where this diagram's curves of one kind cross another's."""
        check_same_plane([self, other])
        if kind not in (*_CURVE_KINDS, *(curve.kind for curve in self.curves)):
            raise unknown_name("kind of curve", kind, _CURVE_KINDS)
        ours, theirs = ([c for c in each.curves if c.kind == kind] for each in (self, other))
        places = measures.crossings(self._setting(), ours, other._setting(), theirs)
        return [dict(zip(self.window, place, strict=True)) for place in places]

    @styled
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        all_curves: bool = False,
        log: LogAxes = None,
        legend: bool | str = True,
    ) -> "Axes":
        """Draw the regions, and the curves that change the outcome. Returns the axes."""
        from bifur._views.diagram import draw_diagram

        return draw_diagram(self, ax, all_curves, log, bool(legend))

    @styled
    def plot_breadth(
        self, ax: "Axes | None" = None, *, log: LogAxes = None, **style: Any
    ) -> "Axes":
        """Draw the breadth against the horizontal parameter. Returns the axes."""
        from bifur._views.comparison import draw_breadth

        return draw_breadth(self, ax, log, style)

    @styled
    def save(self, path: PathLike) -> None:
        """Write JSON (which `load_diagram` opens), CSV of the curves, or a figure, by suffix."""
        from bifur._views.tables import save_diagram

        save_diagram(self, path)

    def to_dict(self) -> dict[str, Any]:
        """As plain data: what `save` writes as JSON."""
        from bifur.models._files import model_to_document

        return {
            "format": FORMAT,
            "version": VERSION,
            "model": model_to_document(self.model),
            "axes": [{"name": a.name, "range": [a.low, a.high], "log": a.log} for a in self._axes],
            "curves": [curve.to_dict() for curve in self.curves],
            "points": [point.to_dict() for point in self.points],
            "regions": [region.to_dict() for region in self.regions],
            "estimated_edges": [edge.to_dict() for edge in self.estimated_edges],
            "warnings": list(self.warnings),
            "audit": asdict(self.audit),
            "complete": self.complete,
            **({"proof": self.proof.to_dict()} if self.proof else {}),
            **self._interpretation(),
        }

    to_dataframe = frames.of_diagram

    def _setting(self) -> Setting:
        return searchable(self.model, self._axes)

    def _shapes(self) -> list[Any]:
        """The regions as polygons in the unit square."""
        rings = ([shares(self._axes, ring) for ring in each.polygon] for each in self.regions)
        return [shapely.Polygon(outer, holes) for outer, *holes in rings]

    def _along(self, value: float | None, position: Mapping[str, float]) -> tuple[Model, Axis]:
        fixed = checked_position(self._axes, position)
        if len(fixed) + (value is not None) != 1:
            raise InputError(f"give one value, of {' or '.join(self.window)}")
        fixed = fixed or {self._axes[0].name: finite_number(value, self._axes[0].name)}
        (free,) = (axis for axis in self._axes if axis.name not in fixed)
        return self.model._with_signed(self.signed).with_parameters(fixed), free

    def _report(self) -> Report:
        spans = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in self.window.items())
        counts = f"{counted(len(self.curves), 'curve')}, {counted(len(self.regions), 'region')}"
        areas: dict[str, float] = {}
        for region in self.regions:
            areas[region.label] = areas.get(region.label, 0.0) + region.share
        regions = [("region", "share"), *((k, f"{100 * v:.3g}%") for k, v in areas.items())]
        if rest := [*areas.values()][_LONGEST_LIST:]:
            others = counted(len(rest), "other label"), f"{100 * sum(rest):.3g}%"
            regions[1 + _LONGEST_LIST :] = [others]
        curves = [("curve", "of", "from", "to")]
        visible = [
            c
            for c in self.curves
            if np.ptp(shares(self._axes, np.c_[c.x, c.y]), 0).max() > _VISIBLE
        ]
        for c in visible[:_LONGEST_LIST]:
            ends = [
                f"({x:.6g}, {y:.6g})"
                for x, y in sorted(zip(c.x[[0, -1]], c.y[[0, -1]], strict=True))
            ]
            last = "itself" if ends[0] == ends[1] else ends[1]
            curves.append((in_words(c.kind), c._subject(), ends[0], last))
        points = points_table(self.points[:_LONGEST_LIST])
        notes = [
            *meanings(self.points[:_LONGEST_LIST]),
            *resolution_in_words(self.estimated_edges),
            str(self.audit),
            *([str(self.proof)] if self.proof else []),
            *self.warnings,
            *self._remarks(),
        ]
        if unlisted := len(self.curves) + len(self.points) + 2 - len(curves) - len(points):
            notes.insert(0, f"Curves and points too small or too many to list here: {unlisted}.")
        return Report(f"{self.model.name}, {spans}: {counts}", [regions, curves, points], notes)


Diagrams = Sequence[Diagram] | Mapping[str, Diagram]


@overload
def plot_diagrams(diagrams: Diagrams, *, overlay: Literal[True], **options: Any) -> "Axes": ...
@overload
def plot_diagrams(diagrams: Diagrams, *, overlay: bool = False, **options: Any) -> np.ndarray: ...
@styled
def plot_diagrams(
    diagrams: Diagrams,
    *,
    overlay: bool = False,
    ax: "Axes | Sequence[Axes] | None" = None,
    columns: int | None = None,
    log: LogAxes = None,
) -> "Axes | np.ndarray":
    """Several diagrams in panels with one legend, or their curves overlaid. Returns the axes.

    Parameters
    ----------
    diagrams : list or dict of Diagram
        A dict's keys become the titles.
    overlay : bool
        Draw all the curves on one pair of axes.
    ax : Axes or list of Axes, optional
        Where to draw. Panels need one for each diagram.
    columns : int, optional
        Of panels.
    log : str or bool, optional
        "x", "y" or "xy".

    Examples
    --------
    >>> planes = {f"h = {h}": bifur.diagram("rosenzweig-macarthur", h=h) for h in (0.5, 1)}
    >>> len(bifur.plot_diagrams(planes))
    2
    """
    from bifur._views.comparison import draw_overlay, draw_panels

    items = list(diagrams.values() if isinstance(diagrams, Mapping) else diagrams)
    if not items or not all(isinstance(item, Diagram) for item in items):
        raise InputError("give a list or a dict of results of bifur.diagram")
    titles = list(diagrams) if isinstance(diagrams, Mapping) else [d.model.name for d in items]
    if overlay:
        check_same_plane(items)
        return draw_overlay(items, titles, ax, log)
    return draw_panels(items, titles, ax, columns, log)


def check_same_plane(diagrams: Sequence[Diagram]) -> None:
    if not all(isinstance(each, Diagram) for each in diagrams):
        raise InputError("give a result of bifur.diagram to compare with")
    if len({tuple(each.window) for each in diagrams}) > 1:
        raise InputError("the diagrams have different axes; compute them over the same parameters")
