"""The result of `invasion_boundary`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur._diagram.curves import Curve
from bifur._output import PathLike, check_destination, to_json, write_csv, write_text
from bifur._points import Point
from bifur._tables import Report, Reported, assignments
from bifur._views.style import FIGURE_SUFFIXES, save_figure
from bifur.continuation._axis import Axis
from bifur.models._model import Model


@dataclass(frozen=True, eq=False)
class Profile:
    """The invader's growth rate along a stretch of resident attractors of one kind."""

    kind: str
    species: tuple[str, ...]
    values: np.ndarray
    rates: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        arrays = {"values": self.values.tolist(), "rates": self.rates.tolist()}
        return {"kind": self.kind, "species": list(self.species), **arrays}


@dataclass(frozen=True, eq=False, repr=False)
class InvasionBoundary(Reported):
    """Where an invader's growth rate on a resident attractor is zero.

    Attributes:
        points: along one parameter, the thresholds. Those on a cycle have a `period`.
        profiles: along one parameter, the rate itself: `.kind`, `.species`, `.values`, `.rates`.
        curves: in a plane, the boundary. Its cycling parts have a `period`.
        complete: False if a branch or curve was lost; `warnings` says where.
    """

    model: Model
    invader: tuple[str, ...]
    _axes: tuple[Axis, ...]
    warnings: tuple[str, ...]
    complete: bool
    points: tuple[Point, ...] = ()
    profiles: tuple[Profile, ...] = ()
    curves: tuple[Curve, ...] = ()
    #: For each curve, 1 if the invader grows on its left and −1 if on its right.
    _sides: tuple[int, ...] = ()

    @property
    def window(self) -> Mapping[str, tuple[float, float]]:
        return {axis.name: (axis.low, axis.high) for axis in self._axes}

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the rate, or the boundary with ticks on the side of invasion. Returns the axes."""
        from bifur._invasion.figure import draw

        return draw(self, ax, style)

    def save(self, path: PathLike) -> None:
        """Write JSON, CSV or a figure, by the suffix."""
        suffix = check_destination(path, (".json", ".csv", *FIGURE_SUFFIXES)).suffix.lower()
        if suffix == ".json":
            write_text(path, to_json(self.to_dict()))
        elif suffix == ".csv":
            last = ["rate"] if len(self._axes) == 1 else []
            write_csv(path, ["part", "resident", "species", *self.window, *last], self._rows())
        else:
            save_figure(self.plot(), path)

    def to_dict(self) -> dict[str, Any]:
        sides = ["left" if side > 0 else "right" for side in self._sides]
        return {
            "format": "bifur-invasion-boundary",
            "version": 1,
            "invader": list(self.invader),
            "parameters": dict(self.model.parameters),
            "window": dict(self.window),
            "points": [point.to_dict() for point in self.points],
            "profiles": [profile.to_dict() for profile in self.profiles],
            "curves": [
                curve.to_dict() | {"invades_on": side}
                for curve, side in zip(self.curves, sides, strict=True)
            ],
            "warnings": list(self.warnings),
            "complete": self.complete,
        }

    def _rows(self) -> list[list[Any]]:
        parts = [(p.kind, p.species, p.values, p.rates) for p in self.profiles]
        parts += [(resident_kind(c), c.species, c.x, c.y) for c in self.curves]
        return [
            [number, kind, " ".join(species), *row]
            for number, (kind, species, *columns) in enumerate(parts, 1)
            for row in np.column_stack(columns).tolist()
        ]

    def _report(self) -> Report:
        spans = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in self.window.items())
        title = f"{self.model.name}, {spans}: where {', '.join(self.invader)} can just invade"
        points = [["resident attractor", "threshold"]]
        for point in self.points:
            present = ", ".join(name for name, value in point.state.items() if value) or "nothing"
            points.append(
                [f"{resident_kind(point)} of {present}", assignments(point.parameters, 9)]
            )
        curves = [["resident attractor", "from", "to"]]
        for curve in self.curves:
            ends = [f"({curve.x[end]:.6g}, {curve.y[end]:.6g})" for end in (0, -1)]
            curves.append(
                [f"{resident_kind(curve)} of {', '.join(curve.species) or 'nothing'}", *ends]
            )
        notes = (
            [] if self.points or self.curves else ["Its growth rate nowhere passes through zero."]
        )
        return Report(title, [points, curves], [*notes, *self.warnings])


def resident_kind(item: Point | Curve) -> str:
    return "equilibrium" if item.period is None else "cycle"
