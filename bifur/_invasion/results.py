"""The results of `invade` and `invasion_boundary`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._cycles.results import CYCLE, EQUILIBRIUM, Orbit
from bifur._diagram.curves import Curve
from bifur._output import PathLike
from bifur._points import Point
from bifur._steady.interpretation import Interpreted
from bifur._tables import Report, assignments
from bifur._views import frames, tables
from bifur._views.style import styled
from bifur.continuation._axis import Axis
from bifur.models._model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A rate has a sign if it exceeds this many times its error.
_SURE = 3


@dataclass(frozen=True)
class Rate:
    """The invader's growth on one attractor of the residents.

    Attributes
    ----------
    resident : Orbit
        The attractor.
    rate, error : float
        The mean per-capita growth rate, and an estimate of its error.
    """

    resident: Orbit
    rate: float
    error: float

    @property
    def invades(self) -> bool | None:
        """Whether the rate is positive; None if it cannot be told from zero."""
        return self.rate > 0 if abs(self.rate) > _SURE * self.error else None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""
        numbers = {"rate": self.rate, "error": self.error, "invades": self.invades}
        return {"resident": self.resident.to_dict(), **numbers}


@dataclass(frozen=True, eq=False, repr=False)
class Invasion(Interpreted):
    """The growth rate of a rare species on each resident attractor, from `invade`.

    Attributes
    ----------
    model : Model
        With the parameter values that were used.
    invader : tuple of str
        The states that invade together.
    rates : tuple of Rate
        Each with `resident`, `rate`, `error` and `invades`; the richest community first.
    warnings : tuple of str
    signed, counters, assumptions : tuple of str
        How the equations were read, as in `Equilibria`.
    """

    model: Model
    invader: tuple[str, ...]
    rates: tuple[Rate, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `bifur invade --json` prints."""
        return {
            "format": "bifur-invasion",
            "version": 1,
            "invader": list(self.invader),
            "parameters": dict(self.model.parameters),
            "rates": [rate.to_dict() for rate in self.rates],
            "warnings": list(self.warnings),
            **self._interpretation(),
        }

    to_dataframe = frames.of_invasion
    save = tables.save_invasion

    def _report(self) -> Report:
        words = {True: "invades", False: "cannot invade", None: "undetermined: the rate is about 0"}
        rows = [["resident attractor", "rate", "error", ""]]
        for each in self.rates:
            numbers = f"{each.rate:+.8g}", f"{each.error:.0e}"
            rows.append([each.resident.label, *numbers, words[each.invades]])
        title = f"{self.model.name}: growth rate of {', '.join(self.invader)} when rare"
        return Report(title, [rows], [*self.warnings, *self._remarks()])


@dataclass(frozen=True, eq=False)
class RateProfile:
    """The invader's growth rate along a stretch of resident attractors of one kind.

    Attributes
    ----------
    kind : {"equilibrium", "cycle"}
    species : tuple of str
        The residents that are present.
    values, rates : ndarray
        The varied parameter, and the growth rate there.
    """

    kind: str
    species: tuple[str, ...]
    values: np.ndarray
    rates: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON."""
        arrays = {"values": self.values.tolist(), "rates": self.rates.tolist()}
        return {"kind": self.kind, "species": list(self.species), **arrays}


@dataclass(frozen=True, eq=False, repr=False)
class InvasionBoundary(Interpreted):
    """Where an invader's growth rate on a resident attractor is zero.

    Attributes
    ----------
    model : Model
    invader : tuple of str
        The states that invade together.
    points : tuple of Point
        Along one parameter, the thresholds. Those on a cycle have a `period`.
    profiles : tuple of RateProfile
        Along one parameter, the rate itself: `kind`, `species`, `values` and `rates`.
    curves : tuple of Curve
        In a plane, the boundary. Its cycling parts have a `period`.
    complete : bool
        False if a branch or a curve was lost; `warnings` says where.
    warnings : tuple of str
    signed, counters, assumptions : tuple of str
        How the equations were read, as in `Equilibria`.
    """

    model: Model
    invader: tuple[str, ...]
    _axes: tuple[Axis, ...]
    warnings: tuple[str, ...]
    complete: bool
    points: tuple[Point, ...] = ()
    profiles: tuple[RateProfile, ...] = ()
    curves: tuple[Curve, ...] = ()
    #: For each curve, 1 if the invader grows on its left and −1 if on its right.
    _sides: tuple[int, ...] = ()

    @property
    def window(self) -> Mapping[str, tuple[float, float]]:
        """The range of each varied parameter."""
        return {axis.name: (axis.low, axis.high) for axis in self._axes}

    @styled
    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the rate, or the boundary with ticks on the side of invasion.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw, such as on a diagram; by default a new figure.
        **style
            Properties of the lines.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bifur._views.invasion import draw_boundary

        return draw_boundary(self, ax, style)

    @styled
    def save(self, path: PathLike) -> None:
        """Write the result to a file.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the form: .json, .csv, or a figure as .png, .svg or .pdf.
        """
        from bifur._views.invasion import save_boundary

        save_boundary(self, path)

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes as JSON."""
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
            **self._interpretation(),
            "complete": self.complete,
        }

    to_dataframe = frames.of_boundary

    def _report(self) -> Report:
        spans = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in self.window.items())
        title = f"{self.model.name}, {spans}: where {', '.join(self.invader)} can just invade"
        points = [["resident attractor", "threshold"]]
        for point in self.points:
            present = [name for name, value in point.state.items() if value]
            points.append(_row(point, present, assignments(point.parameters, 9)))
        curves = [["resident attractor", "from", "to"]]
        for curve in self.curves:
            ends = [f"({curve.x[end]:.6g}, {curve.y[end]:.6g})" for end in (0, -1)]
            curves.append(_row(curve, curve.species, *ends))
        crossed = self.points or self.curves
        notes = [] if crossed else ["Its growth rate nowhere passes through zero."]
        return Report(title, [points, curves], [*notes, *self.warnings, *self._remarks()])


def _row(item: Point | Curve, species: Sequence[str], *places: str) -> list[str]:
    kind = EQUILIBRIUM if item.period is None else CYCLE
    return [f"{kind} of {', '.join(species) or 'nothing'}", *places]
